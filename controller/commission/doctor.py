"""Checking a rig without switching anything on.

It opens the parts one by one, not as a `Connection`, so that a broken one hides no other.
"""

import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import numpy as np

from controller.commission.findings import Finding, graded
from controller.commission.sensor_health import judge_legs, judge_sensor, judge_weight
from controller.session import safety
from daq.acquisition import Acquisition
from daq.errors import SourceError
from daq.samples import Rows
from rigs.clock import TICK_S, Clock, open_clock
from rigs.connection import make_sources
from rigs.errors import BadReply, PlcInUse, RigError, UnsafePlc
from rigs.markers.output import Output
from rigs.markers.sender import Sender, outputs_of
from rigs.modbus.link import ModbusLink
from rigs.modbus.platform import HEARTBEAT_PERIOD_S, Platform
from rigs.modbus.plc_check import ask_drive_rules, check_plc
from rigs.modbus.registers import COMMAND, MAP_VERSION, STATUS
from rigs.modbus.status import Status
from rigs.modbus.stop_line import StopLine
from rigs.schema.rig import Plc, RigSettings, cannot_stop

_ROUND_TRIPS = 50
_MOST_LOST = 3
_LISTEN_S = 3.0
_ROUNDING = 1e-3  # the PLC gives its speed and acceleration in whole millimetres
_IN_USE = Finding(
    "PLC program",
    "fail",
    "Another controller is using the PLC, so the sensors were left alone. End it first.",
)


def examine(settings: RigSettings, mass_kg: float | None = None) -> list[Finding]:
    """Check the PLC, the sensors and the marker outputs. A fault is a finding, not an exception.

    `mass_kg` is that of the person who stands on the force plates.
    """
    findings: list[Finding] = []
    try:
        with closing(open_clock(settings)) as clock:
            if settings.stopped_by:
                detail = f"Another controller moves it. {cannot_stop(settings.stopped_by)}"
                findings.append(Finding("platform", "ok", detail))
            else:
                findings += _check_plc(settings, clock)
            if _IN_USE not in findings:
                findings += _check_sensors(settings, clock, mass_kg)
                for output in outputs_of(settings.markers):
                    findings.append(_marker_output(output, clock))
    except RigError as error:
        findings.append(Finding("mock rig", "fail", str(error)))
    return findings


def _check_plc(settings: RigSettings, clock: Clock) -> Iterator[Finding]:
    """Check the PLC step by step. An error fails the step that `name` holds, and ends the rest."""
    plc = settings.own_plc
    name = "PLC link"
    try:
        with closing(ModbusLink(plc, clock)) as link:
            link.open()
            name = "register map"
            platform = Platform(plc, link, clock.now_s)
            name = "PLC link"
            kind = "a SIMULATOR" if platform.status.simulator else "a real PLC"
            yield Finding(name, "ok", f"{plc.url} answers as {kind}.")
            round_trips = _round_trips(link, plc)
            yield round_trips
            if round_trips.status != "fail":
                name = "register map"
                link.read(plc.command_offset, COMMAND.size)
                yield Finding(name, "ok", f"Version {MAP_VERSION}, {plc.word_order}.")
            name = "PLC program"
            program = _program(platform, clock, settings)
            yield program
            if program.status == "ok" and round_trips.status != "fail":
                name = "drive rules"
                yield _drive_rules(platform, clock)
            yield _inputs(platform.status)
            yield _limits(settings, platform.status)
            yield _timeout(plc, link)
            if program != _IN_USE:  # a second connection may throw that controller out
                name = "stop line"
                yield _stop_line(plc, link, clock)
    except RigError as error:
        yield Finding(name, "fail", str(error))


def _round_trips(link: ModbusLink, plc: Plc) -> Finding:
    times_ms: list[float] = []
    lost = 0
    while len(times_ms) < _ROUND_TRIPS and lost < _MOST_LOST:
        start_s = time.perf_counter()
        try:
            link.read(plc.status_offset, STATUS.size)
        except BadReply:
            lost += 1
        times_ms.append(1000 * (time.perf_counter() - start_s))
    median_ms, slow_ms = np.percentile(times_ms, [50, 95])
    return graded(
        "round trips",
        f"Median {median_ms:.1f} ms, slowest {max(times_ms):.1f} ms, "
        f"{lost} of {len(times_ms)} lost.",
        "A stop takes as long. Check the cable, the baud rate and the load on the network.",
        warn=bool(lost or slow_ms > 50),
        fail=bool(lost >= _MOST_LOST or median_ms > 1000 * HEARTBEAT_PERIOD_S),
    )


def _program(platform: Platform, clock: Clock, settings: RigSettings) -> Finding:
    try:
        check_plc(platform, clock, settings)
    except PlcInUse:
        return _IN_USE
    except RigError as error:
        return Finding("PLC program", "fail", str(error))
    status = platform.status
    seen = f"It is {status.state.name}, with a watchdog of {status.watchdog_s:g} s."
    return Finding("PLC program", "ok", seen)


def _drive_rules(platform: Platform, clock: Clock) -> Finding:
    name = "drive rules"
    try:
        confirms = ask_drive_rules(platform, clock)
    except UnsafePlc as error:
        return Finding(name, "fail", str(error))
    if confirms:
        return Finding(name, "ok", "The PLC confirms them.")
    detail = (
        "The PLC could not be asked now, as after an interrupted move. "
        "A session asks it before anything is switched on."
    )
    return Finding(name, "warn", detail)


def _timeout(plc: Plc, link: ModbusLink) -> Finding:
    return graded(
        "timeout",
        f"A reply is awaited for {link.timeout_s:g} s.",
        f"With the rig file's {plc.timeout_s:g} s, a lost reply could set the watchdog off. "
        "Lower plc.timeout_s.",
        warn=link.timeout_s < plc.timeout_s and "timeout_s" in plc.model_fields_set,
    )


def _stop_line(plc: Plc, link: ModbusLink, clock: Clock) -> Finding:
    with closing(StopLine(plc, link, clock)) as line:
        if line.problem and plc.stop_url:
            return Finding("stop line", "fail", line.problem)
        if line.problem:
            return Finding("stop line", "warn", line.problem)
    if plc.is_serial and not plc.stop_url:
        return Finding("stop line", "ok", "Stops share the serial line, and go first on it.")
    return Finding("stop line", "ok", "Stops have a connection of their own.")


def _inputs(status: Status) -> Finding:
    problems = []
    for flag in status.inputs:
        try:
            safety.check_inputs(flag)
        except RigError as error:
            problems.append(str(error))
    if problems:
        return Finding("safety inputs", "fail", " ".join(problems))
    return Finding("safety inputs", "ok", "None is active.")


def _limits(settings: RigSettings, status: Status) -> Finding:
    """Check that the rig file's limits are within the PLC's, and the platform within them."""
    limits = settings.limits
    signs = {"min_position_m": -1, "max_position_m": 1, "max_speed_m_s": 1, "max_accel_m_s2": 1}
    wider = [
        f"{key}: {getattr(status, key):g}"
        for key, sign in signs.items()
        if sign * (getattr(limits, key) - getattr(status, key)) > _ROUNDING
    ]
    if wider:
        advice = f"Under limits, write {', '.join(wider)}."
        return Finding("limits", "fail", f"The rig file allows more than the PLC. {advice}")
    lowest_m = limits.min_position_m - safety.ARRIVAL_TOLERANCE_M
    highest_m = limits.max_position_m + safety.ARRIVAL_TOLERANCE_M
    return graded(
        "limits",
        f"The rig file's are within the PLC's. The platform is at {status.position_m:z.3f} m.",
        "That is outside them. Move it back from the machine's own panel.",
        fail=not lowest_m <= status.position_m <= highest_m,
    )


def _marker_output(output: Output, clock: Clock) -> Finding:
    """Open a marker output. Send nothing: that would start a capture, or end up in a recording."""
    name = f"{output.key} markers"
    try:
        with closing(Sender(output, clock)):
            return Finding(name, "ok", f"They can be sent to {output.title}. None was sent.")
    except RigError as error:
        return Finding(name, "fail", str(error))


def _check_sensors(settings: RigSettings, clock: Clock, mass_kg: float | None) -> Iterator[Finding]:
    """Listen to every sensor for a few seconds, and judge what each sent."""
    devices = [Acquisition([source], clock.now_s) for source in make_sources(settings)]
    if not settings.gives_verdicts:
        detail = "The rig has no IMUs for the person, so the operator gives each outcome."
        yield Finding("verdicts", "ok", detail)
    if not devices:
        return
    errors: dict[Acquisition, SourceError] = {}
    rows: dict[str, list[Rows]] = defaultdict(list)

    def start(device: Acquisition) -> None:
        try:
            device.open()
        except SourceError as error:
            errors[device] = error
            return
        clock.keep_reading(device)

    with ExitStack() as stack:
        pool = stack.enter_context(ThreadPoolExecutor(len(devices)))
        stack.callback(lambda: list(pool.map(Acquisition.close, devices)))
        list(pool.map(start, devices))
        until_s = clock.now_s() + _LISTEN_S
        while clock.now_s() < until_s and len(errors) < len(devices):
            working = [device for device in devices if device not in errors]
            clock.sleep(TICK_S)
            for device in working:
                error = _listen(device, rows)
                if error:
                    errors[device] = error
    all_heard = []
    for device in devices:
        discarded = sum(source.bytes_discarded for source in device.sources)
        for facts in device.facts:
            if device in errors:
                yield Finding(f"{facts.site} sensor", "fail", str(errors[device]))
            else:
                heard = np.concatenate([np.zeros(0, facts.row), *rows[facts.site]])
                yield from judge_sensor(facts, heard, discarded)
                all_heard.append((facts, heard))
    yield from judge_legs(all_heard)
    yield from judge_weight(all_heard, mass_kg)


def _listen(device: Acquisition, rows: dict[str, list[Rows]]) -> SourceError | None:
    """Add a device's new samples to `rows`, and return its fault if it has one."""
    for site, new in device.take().items():
        rows[site].append(new)
    try:
        device.check()
    except SourceError as error:
        return error
    return None
