"""The simulated room: a controller moves the floor, the floor moves the person, sensors measure."""

import math
from collections.abc import Callable, Iterable, Set
from dataclasses import asdict
from typing import Any

import numpy as np

from daq.channels import platform_labels
from daq.recording import GRAVITY_M_S2, FloatArray
from rigs.mock.drive import STEP_S
from rigs.mock.imu import MockImu
from rigs.mock.makers_platform import MakersPlatform
from rigs.mock.motion import Move
from rigs.mock.person import Body
from rigs.mock.person.activities import ACTIVITIES, Activity
from rigs.mock.person.body import ACROSS_DEG
from rigs.mock.person.gestures import GESTURES
from rigs.mock.person.parameters import Person
from rigs.mock.person.sites import ALL_SITES, SITES
from rigs.mock.plc import MockPlc
from rigs.mock.recorder_signals import RecorderSignals, segment_of
from rigs.modbus.registers import ACTIVITY_CODES, State, StopCause
from rigs.schema.rig import RigSettings

TruthEvent = dict[str, Any]
MakePlc = Callable[[RigSettings, float, Callable[[str, object], None]], MockPlc]

STANDS_SIDEWAYS = "stands-sideways"
IGNORES_TURN = "ignores-turn"
TURNS_WRONG_WAY = "turns-wrong-way"
TURNS_UNASKED = "turns-unasked"

_HISTORY_MS = 32  # more than the longest burst and link delay
_RESPONSE_MS = 1000
_UNASKED_M = 0.002
_STILL_M_S = 0.005
_TILT_M_S2_PER_M = 0.4  # a bought platform gives a little under the load
# The truth file names four causes; `reason` gives the PLC's finer one.
_CAUSES = {
    "harness": "estop",
    "drive": "limit",
    "stall": "limit",
    "conflict": "host",
    "fall": "host",
}


class World:
    """Its time moves only in `advance`. With no person, the platform is empty."""

    def __init__(
        self,
        settings: RigSettings,
        person: Person | None,
        seed: int,
        on_truth: Callable[[TruthEvent], None],
        make_plc: MakePlc = MockPlc,
    ) -> None:
        self.now_ms = 0
        self.perturbation_times_s: list[float] = []
        self.in_trial = False
        """From a perturbation until the platform sets off for home."""
        self._on_truth = on_truth
        load_kg = person.mass_kg if person else 0.0
        self.machine: MockPlc | MakersPlatform
        if settings.is_external:
            self.machine = MakersPlatform(
                load_kg,
                seed,
                self._on_plc_event,
                axes=settings.external.axes,
                is_treadmill=_records_only_speed(settings),
            )
        else:
            self.machine = make_plc(settings, load_kg, self._on_plc_event)
        self._body = Body(person, seed) if person else None
        self.imus = {
            site: MockImu(
                sensor, 0.2 if site == "platform" else 2.0, np.random.default_rng([seed, i])
            )
            for i, (site, sensor) in enumerate(settings.sensors.items())
        }
        places_m = {where[-1]: (one.x_m, one.y_m) for where, one in settings.plates.items()}
        wanted = settings.analog or settings.lsl or settings.trigno or settings.ximu3
        self.recorder_signals = RecorderSignals(self._body, places_m) if wanted else None
        self._kinetics = self.recorder_signals.kinetics if self.recorder_signals else None
        self._all_sites = bool(wanted) or any(segment_of(site) > len(SITES) for site in self.imus)
        self._floor_m_s2: list[float] = []
        self._shake_m_s2: list[float] = []
        self._stepping_phase = "stand"
        self._response_ms: int | None = None
        self._activity: Activity | None = None
        self._pulses = self._activity_calls = 0
        self._faults: Set[str] = frozenset()
        self._segments = {site: segment_of(site) for site in self.imus}
        self._unasked_m = 0.0
        self._signals = np.zeros((_HISTORY_MS, 1 + len(ALL_SITES if self._all_sites else SITES), 6))
        self._signals[:, :, 2] = GRAVITY_M_S2
        self._at_rest = self._signals[:1].copy()

    @property
    def now_s(self) -> float:
        return self.now_ms / 1000

    @property
    def plc(self) -> MockPlc:
        """For code that only a rig with a PLC can reach."""
        assert not isinstance(self.machine, MakersPlatform)
        return self.machine

    @property
    def busy(self) -> bool:
        return bool(self.machine.busy or self._response_ms)

    def advance(self, milliseconds: int) -> dict[str, bytes]:
        """Let time pass, and return what each sensor sent."""
        self._signals = self._signals[-_HISTORY_MS:]
        self._follow_instruction()
        if isinstance(self.machine, MakersPlatform):
            self._run_makers_platform(self.machine, milliseconds)
        else:
            self.run_plc(milliseconds)
        self._move_body()
        return {
            site: imu.stream(self.now_ms, self._signals[:, self._segments[site]])
            for site, imu in self.imus.items()
        }

    def act_out(self, faults: Set[str]) -> None:
        """From now on, the person has these faults and no others."""
        body, started, ended = self._body, faults - self._faults, self._faults - faults
        self._faults = faults
        if not body:
            return
        if STANDS_SIDEWAYS in started and self.now_ms == 0:
            body.heading_deg = ACROSS_DEG
        elif STANDS_SIDEWAYS in started:
            body.turn_to(ACROSS_DEG)
        elif STANDS_SIDEWAYS in ended:
            body.turn_to(0.0)
        if TURNS_UNASKED in started:
            body.turn_to(ACROSS_DEG if abs(body.heading_deg) < ACROSS_DEG / 2 else 0.0)

    def swap_sensors(self, pairs: Iterable[tuple[str, str]]) -> None:
        """From now on, each of these pairs of sensors is worn in the other's place."""
        worn_at = {site: site for site in self.imus}
        for first, second in pairs:
            worn_at[first], worn_at[second] = worn_at[second], worn_at[first]
        for site, place in worn_at.items():
            self._segments[site] = segment_of(place)
            self.imus[site].wear_like(self.imus[place])

    def run_plc(self, milliseconds: int) -> None:
        """The body and the sensors catch up at the end of the next `advance`."""
        plc, drive = self.plc, self.plc.drive
        end_ms = self.now_ms + milliseconds
        while self.now_ms < end_ms:
            state = plc.state
            most_ms = min(end_ms, self._response_ms or end_ms) - self.now_ms
            accels_m_s2 = plc.skip_scans(most_ms) or [plc.scan()]
            self._floor_m_s2 += accels_m_s2  # only now, since an event may replace the list
            self.now_ms += len(accels_m_s2)
            if drive.speed_m_s:
                self._watch_motion(state)
            if self._response_ms:
                if plc.move and plc.state != State.HOMING:
                    self._response_ms = self.now_ms + _RESPONSE_MS
                elif self.now_ms >= self._response_ms:
                    self._report_response()

    def _run_makers_platform(self, platform: MakersPlatform, milliseconds: int) -> None:
        if self._body and self._body.stepper.phase != self._stepping_phase:
            self._stepping_phase = self._body.stepper.phase
            platform.take_footfall()
        tilt_m_s2 = _TILT_M_S2_PER_M * self._body.cop_m if self._body else 0.0
        for _ in range(milliseconds):
            accel_m_s2 = platform.scan()
            self._floor_m_s2.append(accel_m_s2)  # only now, since an event may replace the list
            self._shake_m_s2.append(tilt_m_s2 + platform.shake_m_s2())
            self.now_ms += 1
            if self._response_ms and platform.move and not platform.is_homing:
                self._response_ms = self.now_ms + _RESPONSE_MS
            elif self._response_ms and self.now_ms >= self._response_ms:
                self._report_response()
                self.in_trial = False  # a treadmill never sets off for home

    def _watch_motion(self, before: State) -> None:
        """STOPPED and OFF promise that the drive moves nothing, and STOPPED that it is at rest."""
        state, axis = self.plc.state, self.plc.axis
        if state is not State.STOPPED and state is not State.OFF:
            self._unasked_m = 0.0
            return
        speed_m_s = abs(axis.drive.speed_m_s)
        if axis.pushed:
            return
        if state is State.STOPPED and before is not state and speed_m_s > _STILL_M_S:
            self.report("unasked_motion", kind="not_at_rest", state=state.name)
        if axis.on and self._unasked_m <= _UNASKED_M:
            self._unasked_m += speed_m_s * STEP_S
            if self._unasked_m > _UNASKED_M:
                self.report("unasked_motion", kind="driven", state=state.name)

    def _follow_instruction(self) -> None:
        wanted = next(
            (name for name in ACTIVITIES if ACTIVITY_CODES[name] == self.machine.activity), None
        )
        is_new_call = self.machine.activity_calls != self._activity_calls
        self._activity_calls = self.machine.activity_calls
        if wanted in GESTURES:
            if is_new_call:
                self._do_gesture(wanted)
            wanted = None
        if self._body and wanted != self._activity:
            self._activity, self._pulses = wanted, 0
            self._body.finish()
            if wanted:
                self._body.prepare(wanted)

    def _do_gesture(self, name: str) -> None:
        """A gesture is not recorded as a trial, so it starts at the call and not at a pulse."""
        if not self._body or (name.startswith("turn") and IGNORES_TURN in self._faults):
            return
        if name == "turn-across" and TURNS_WRONG_WAY in self._faults:
            self._body.turn_to(-ACROSS_DEG)
        else:
            self._body.perform(name)

    def _on_pulse(self) -> None:
        for imu in self.imus.values():
            imu.pulse(self.now_s)
        self._pulses += 1
        if self._pulses == 2:  # the first starts the recording
            self._begin_activity()

    def _begin_activity(self) -> None:
        if self._body and self._activity:
            self._move_body()
            self._body.perform(self._activity)

    def _move_body(self) -> None:
        floor_m_s2, self._floor_m_s2 = np.array(self._floor_m_s2), []
        new = self._at_rest.repeat(len(floor_m_s2), axis=0)
        new[:, :, 0] = floor_m_s2[:, None]
        if isinstance(self.machine, MakersPlatform):
            self._feel_makers_platform(self.machine.track_deg, new[:, 0])
        if self._body:
            impacts = self._body.impacts
            advance = self._body.advance_all if self._all_sites else self._body.advance
            new[:, 1:] = advance(floor_m_s2)
            for time_s in self._body.impacts_s[impacts:]:
                self._on_truth({"event": "impact", "time_s": time_s, "simulated": True})
        self._signals = np.concatenate([self._signals, new])
        if self.recorder_signals:
            self.recorder_signals.note_imus(new)

    def _feel_makers_platform(self, track_deg: float, signals: FloatArray) -> None:
        """Turn the move to the axis in use, and add what shakes the platform's own sensor."""
        shake_m_s2, self._shake_m_s2 = np.array(self._shake_m_s2), []
        along_m_s2, track_rad = signals[:, 0].copy(), math.radians(track_deg)
        if self.recorder_signals:
            self.recorder_signals.note_floor(along_m_s2, track_rad)
        signals[:, 0] = along_m_s2 * math.cos(track_rad) + shake_m_s2
        signals[:, 1] = along_m_s2 * math.sin(track_rad) + shake_m_s2 / 2
        if self._body:
            self._body.track_deg = track_deg

    def _report_response(self) -> None:
        self._move_body()
        self._response_ms = None
        if self._body:
            response = self._body.end_trial()
            latencies = self._kinetics.latencies if self._kinetics else None
            self.report(
                "response",
                strategy=response.strategy,
                leg=response.stepping_leg,
                steps=response.steps,
                lift_off_s=response.lift_off_s,
                footfalls=[asdict(step) for step in response.footfalls],
                trunk_peak_deg=response.trunk_peak_deg,
                leg_angle_deg=response.leg_angle_deg,
                margin_of_stability_m=response.margin_of_stability_m,
                caught_by_harness=response.caught_by_harness,
                **(asdict(latencies) if latencies else {}),
            )

    def _on_plc_event(self, name: str, detail: object) -> None:
        if name == "reset":
            self._unasked_m = 0.0
        if name == "pulse":
            self._on_pulse()
        if name == "begin":
            self._begin_activity()
        if isinstance(detail, StopCause):
            reason = detail.name.lower()
            self.report(name, cause=_CAUSES.get(reason, reason), reason=reason)
        elif isinstance(detail, Move):
            self.in_trial = name == "perturbation"
            if name == "perturbation":
                self._begin_trial()
            self.report(
                name,
                accel_set_m_s2=detail.profile.accel_m_s2,
                direction=detail.profile.direction,
                target_m=round(detail.target_m, 6),
                heading_deg=round(self._body.heading_deg, 1) if self._body else None,
            )
        else:
            self.report(name)

    def _begin_trial(self) -> None:
        if self._response_ms:
            self._report_response()
        self._move_body()
        if self._body:
            self._body.begin_trial()
        if self._kinetics:
            self._kinetics.begin_trial()
        self._response_ms = self.now_ms + _RESPONSE_MS
        self.perturbation_times_s.append(self.now_s)

    def report(self, name: str, **fields: object) -> None:
        self._on_truth({"event": name, **fields, "time_s": self.now_s, "simulated": True})


def _records_only_speed(settings: RigSettings) -> bool:
    """Whether the rig's platform shows its moves as a treadmill's belt does."""
    labels = [label for some in settings.declared.values() for one in some for label in one.labels]
    return "_vel_" in platform_labels(labels)[0]
