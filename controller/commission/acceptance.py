"""Testing a PLC, its drive and the trigger line on an empty platform."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial

from controller.commission import plc_tests
from controller.commission.findings import Finding, graded
from controller.commission.platform_tester import SETTLE_S, PlatformTester
from controller.planning.limits import envelope_problem
from controller.session import safety
from controller.session.launch import keep_awake, refuse_unattended
from controller.session.panel import Panel
from daq.alignment import Pulse, align, pulse_times_s
from daq.errors import SourceError
from daq.samples import Rows, SensorFacts
from daq.store.events import PhaseEntered
from protocols.profile import Profile
from rigs.connection import Connection
from rigs.errors import RigError
from rigs.modbus.platform import Order
from rigs.modbus.registers import Action, State
from rigs.schema.rig import RigSettings

LEVELS_M_S2 = (0.5, 1.0, 2.0, 3.0, 4.0, 5.0)
_USUAL_ERROR = 0.2
_HARD_STOP_M_S2 = 2.0
_ALIGNED_S = 0.0005
_STRONGEST_M_S2 = 5.0
_SHORT_PULSE_S = 0.04
_DOUBTFUL_STRETCH = 1.12
_WORST_STRETCH = 1.25
_UNMEASURED = (
    "With no sensor on the platform, nothing shows that it delivers what is set, or that its "
    "stops are gentle. Fix an accelerometer to it once, and run commission again."
)
_BY_HAND = (
    "This command cannot test a jam, a push, a halted PLC, the drive's following-error trip, its "
    "brake, or the safety switches. Do the tests by hand in docs/commissioning.md."
)


@dataclass(frozen=True)
class Level:
    accel_set_m_s2: float
    accel_measured_m_s2: float
    plateau_m_s2: float


@dataclass(frozen=True)
class Outcome:
    findings: tuple[Finding, ...]
    levels: tuple[Level, ...] = ()


def commission(settings: RigSettings, panel: Panel) -> Outcome:
    """Moves the platform: the caller must have had the operator confirm that it is empty."""
    vet = partial(refuse_unattended, panel, settings, "confirms that the platform is empty")
    try:
        rig = Connection(settings, vet)
    except (RigError, SourceError) as error:
        return Outcome((Finding("connection", "fail", str(error)),))
    with keep_awake(), closing(PlatformTester(rig, panel)) as tester:
        return _Run(tester).through()


class _Run:
    def __init__(self, tester: PlatformTester) -> None:
        self._tester = tester
        self._findings: list[Finding] = []
        self._levels: list[Level] = []

    def through(self) -> Outcome:
        # Nothing moves until both ways to stop are proven, and each test leans on those before.
        tests: dict[str, Callable[[PlatformTester], Finding | str | None]] = {
            "reset": plc_tests.reset,
            "program": plc_tests.program,
            "clock": plc_tests.clock,
            "stop at rest": plc_tests.stop_at_rest,
            "watchdog at rest": plc_tests.watchdog_at_rest,
            "drive off": plc_tests.drive_off,
            "reset behind a stop": plc_tests.reset_behind_a_stop,
            "check word": plc_tests.check_word,
            "sequence": plc_tests.sequence,
            "home": _home,
            "direction": _direction,
            "repeated move": plc_tests.repeated_move,
            "stop in motion": plc_tests.stop_in_motion,
            "watchdog in motion": plc_tests.watchdog_in_motion,
            "limits": plc_tests.limits,
            "trigger line": self._trigger_line,
            "jerk": _jerk,
            "acceleration": self._accelerations,
            "return": _release,
        }
        if (decel_m_s2 := self._tester.status.stop_decel_m_s2) > _HARD_STOP_M_S2:
            detail = f"A stop at {decel_m_s2:g} m/s² can make a person step. Lower it in the PLC."
            self._findings.append(Finding("stop deceleration", "warn", detail))
        left = list(tests)
        try:
            while left:
                self._begin(left[0])
                if seen := tests[left[0]](self._tester):
                    found = Finding(left[0], "ok", seen) if isinstance(seen, str) else seen
                    self._findings.append(found)
                del left[0]
            self._findings.append(Finding("by hand", "warn", _BY_HAND))
        except (RigError, SourceError, safety.Stopped) as error:
            self._findings.append(Finding(left[0], "fail", str(error)))
        finally:
            if left:
                self._findings.append(_abandon(self._tester, left[1:]))
        return Outcome(tuple(self._findings), tuple(self._levels))

    def _begin(self, name: str) -> None:
        tester = self._tester
        text = "Paused. Nothing moves until you go on."
        if tester.panel.pause_wanted and tester.ask("paused", text, "go", "quit") == "quit":
            raise safety.Stopped("The operator ended the run.")
        tester.log(PhaseEntered(name))

    def _trigger_line(self, tester: PlatformTester) -> None:
        sensors = tester.rig.sensors.facts
        one_clock = all(facts.sync == "shared" for facts in sensors)
        if unwired := [f.site for f in sensors if f.sync != "trigger" and not one_clock]:
            detail = (
                f"The rig file gives no trigger_pin for {', '.join(unwired)}. Those are aligned "
                "through the computer's clock. Where there is a pin, wire it for sharper latencies."
            )
            self._findings.append(Finding("trigger line", "warn", detail))
        if not (wired := [facts for facts in sensors if facts.sync == "trigger"]):
            if not unwired:
                self._findings.append(Finding("trigger line", "ok", "This rig needs none."))
            return
        tester.record()
        pulses = []
        for gap_s in (0.3, 0.45, 0.6, 0.5, None):
            tester.wait(gap_s or 0.55)
            if gap_s:
                tester.execute(Order(Action.MARK))
            else:
                tester.move(plc_tests.gentle_profile(tester, 0.0, top_speed_m_s=0.05))
            pulses.append(Pulse(tester.status.accepted_host_s, tester.status.accepted_ms / 1000))
        rows = tester.recorded()
        self._findings += [_judge_edges(facts, rows, pulses) for facts in wired]
        tester.go_home()

    def _accelerations(self, tester: PlatformTester) -> None:
        if not tester.can_measure:
            self._findings.append(Finding("acceleration", "warn", _UNMEASURED))
            return
        top_m_s2, gain = tester.limits.max_accel_m_s2, 1.0
        for set_m_s2 in sorted({min(level, top_m_s2) for level in LEVELS_M_S2}):
            self._begin("acceleration")
            profile = Profile(set_m_s2, 0.1, 0.4, min(1.0, top_m_s2), tester.direction)
            problem = envelope_problem(
                profile, tester.status.position_m, tester.limits, safety.ARRIVAL_TOLERANCE_M
            )
            if problem or set_m_s2 * gain > top_m_s2:
                break
            tester.record()
            tester.wait(SETTLE_S)
            tester.move(profile)
            if (felt := tester.measure()) is None:
                raise RigError(f"The platform's sensor did not feel {set_m_s2:g} m/s². Check it.")
            self._levels.append(Level(set_m_s2, felt.accel_m_s2, felt.plateau_m_s2))
            gain = felt.accel_m_s2 / set_m_s2
            seen = f"Delivered {felt.accel_m_s2:.2f} m/s² for {set_m_s2:g} ({gain - 1:+.0%})."
            advice = "Check the drive's tuning and scaling, and the sensor's calibration."
            if not 0.5 < gain < 2:
                raise RigError(f"{seen} {advice}")
            if gain > 1:
                advice = "A drive that is tuned for a person may overshoot when empty."
            name = f"acceleration {set_m_s2:g}"
            self._findings.append(graded(name, seen, advice, warn=abs(gain - 1) > _USUAL_ERROR))
            tester.go_home()
        if not self._levels:
            raise RigError("No level fits the limits. Check them and the home position.")


def _home(tester: PlatformTester) -> str:
    tester.go_home()
    return f"The platform is at {tester.status.position_m:z.3f} m."


def _direction(tester: PlatformTester) -> Finding | str:
    profile = plc_tests.gentle_profile(tester, 0.4, top_speed_m_s=0.1)
    tester.record()
    tester.wait(SETTLE_S)
    tester.move(profile)
    if not tester.can_measure:
        tester.go_home()
        detail = f"No sensor can check it. See by eye that the test moves go {profile.direction}."
        return Finding("direction", "warn", detail)
    felt = tester.measure()
    if felt is None or felt.speed_m_s < profile.peak_speed_m_s / 2:
        raise RigError(
            "The platform sensor's x axis felt little or none of the move. Check that it points "
            "along the track, its mounting in the rig file, and the PLC's scaling."
        )
    if felt.direction != profile.direction:
        raise RigError(
            f"The PLC moved {profile.direction}, and the platform's sensor felt {felt.direction}. "
            f"If the platform did go {profile.direction}, reverse forward and left in that "
            "sensor's mounting. If not, reverse the PLC's axis."
        )
    tester.go_home()
    return f"PLC and sensor agree that the test moves go {profile.direction}. Confirm that by eye."


def _jerk(tester: PlatformTester) -> Finding | None:
    """Compare two short pulses. A jerk limit stretches the stronger one; a load or a lag does not.

    That one needs a little more jerk than the strongest pulse of 0.1 s, but is too small to stall.
    """
    if not tester.can_measure:
        return None
    limits = tester.limits
    top_m_s2 = min(limits.max_accel_m_s2, limits.max_speed_m_s / 0.1, _STRONGEST_M_S2)
    weak_s = _felt_pulse_s(tester, round(top_m_s2 / 5, 3))
    strong_s = _felt_pulse_s(tester, round(top_m_s2 / 2, 3))
    if weak_s is None or strong_s is None:
        detail = (
            "The test pulses were too gentle for the platform's sensor. Check the jerk by hand."
        )
        return Finding("jerk", "warn", detail)
    seen = (
        f"Set to {_SHORT_PULSE_S * 1000:.0f} ms, a weak pulse lasted {weak_s * 1000:.0f} ms "
        f"and a strong one {strong_s * 1000:.0f} ms."
    )
    advice = (
        "The acceleration builds up too slowly, so strong moves come out weak or stall. "
        "Raise JERK_MM_S3 in the PLC's program, and the axis's own limit of jerk."
    )
    if strong_s > _WORST_STRETCH * weak_s:
        raise RigError(f"{seen} {advice}")
    return graded("jerk", seen, advice, warn=strong_s > _DOUBTFUL_STRETCH * weak_s)


def _felt_pulse_s(tester: PlatformTester, accel_m_s2: float) -> float | None:
    tester.record()
    tester.wait(SETTLE_S)
    tester.move(Profile(accel_m_s2, _SHORT_PULSE_S, 0.3, min(1.0, accel_m_s2), tester.direction))
    felt = tester.measure()
    tester.go_home()
    if felt is None:
        return None
    return felt.pulse_s


def _judge_edges(facts: SensorFacts, rows: dict[str, Rows], pulses: list[Pulse]) -> Finding:
    name, edges = f"{facts.site} trigger", int(rows[facts.site]["is_edge"].sum())
    seen = f"{edges} edges for {len(pulses)} pulses"
    if edges < len(pulses):
        return Finding(name, "fail", f"{seen}. Check the wire, its level and trigger_pin.")
    if edges > len(pulses):
        return Finding(name, "fail", f"{seen}. Use a transistor output and a shielded wire.")
    stream, *_ = align(rows, [facts], 0.0, pulse_times_s(pulses, 0.0))
    if stream.clock_jumps_s:
        return Finding(name, "fail", f"{seen}, but the sensor's clock jumped. Check its power.")
    advice = "Check that accepted_ms is the scan in which the output rises, and the PLC's clock."
    if stream.clock is None or stream.clock.method != "trigger":
        return Finding(name, "fail", f"{seen}, but {stream.clock_note}. {advice}")
    doubt_s = stream.clock.uncertainty_s
    seen += f", aligned within {doubt_s * 1000:.2f} ms."
    return graded(name, seen, advice, warn=doubt_s > _ALIGNED_S)


def _release(tester: PlatformTester) -> str:
    tester.go_home()
    tester.release()
    if (state := tester.status.state) != State.OFF:
        raise RigError(f"After RELEASE the PLC is {state.name}, not OFF. Mend its program.")
    return "The platform is at home, and the PLC reports OFF."


def _abandon(tester: PlatformTester, not_run: list[str]) -> Finding:
    rest = f" Not run: {', '.join(not_run)}." if not_run else ""
    if not tester.come_to_rest():
        detail = "The PLC has not confirmed the stop. PRESS THE EMERGENCY STOP."
        return Finding("ended early", "fail", detail + rest)
    detail = f"The platform is stopped at {tester.status.position_m:z.3f} m."
    return Finding("ended early", "warn", detail + rest)
