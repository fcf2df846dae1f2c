"""The six phases of a Timed Up and Go, from the back, the thigh or both."""

from dataclasses import dataclass, field
from typing import Any, Literal

from analysis.mobility.inertial import Inertial, Method, interpolate
from analysis.mobility.orientation import angle_deg, orient
from analysis.mobility.rhythm import overlaps_gap
from analysis.mobility.tug_phases import Phases, Search, Worn, rises_like_a_thigh
from analysis.mobility.tug_published import published_phases
from daq.errors import DataError
from daq.recording import FloatArray
from daq.short_repr import short_repr

BOUNDARIES = (
    "stand_up_start_s",
    "walk1_start_s",
    "turn1_start_s",
    "walk2_start_s",
    "turn2_start_s",
    "sit_down_start_s",
    "seated_s",
)
PHASES = ("stand_up", "walk1", "turn1", "walk2", "turn2", "sit_down")

_RATE_HZ = 100.0


@short_repr("method", "total_s", "boundaries_s", "reason", "warnings")
@dataclass(frozen=True, eq=False)
class TimedUpAndGo:
    """If no test was found, `boundaries_s` is empty and `reason` says why."""

    method: Method
    boundaries_s: dict[str, float]
    """Under the names in BOUNDARIES, in order."""
    turns_deg: tuple[float, float] | None
    """To the left is positive."""
    reason: str | None
    warnings: tuple[str, ...]
    time_s: FloatArray = field(repr=False)
    tilt_deg: dict[str, FloatArray] = field(repr=False)
    """By site, from the posture in walking."""
    yaw_deg_s: FloatArray = field(repr=False)

    @property
    def total_s(self) -> float | None:
        times = list(self.boundaries_s.values())
        return times[-1] - times[0] if times else None

    @property
    def durations_s(self) -> dict[str, float]:
        times = list(self.boundaries_s.values())
        return {name: times[i + 1] - times[i] for i, name in enumerate(PHASES) if times}

    def to_json(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "sites": list(self.tilt_deg),
            **{name: self.boundaries_s.get(name) for name in BOUNDARIES},
            "total_s": self.total_s,
            "durations_s": self.durations_s or None,
            "turns_deg": self.turns_deg,
            "reason": self.reason,
            "warnings": list(self.warnings),
        }


def time_up_and_go(
    *,
    back: Inertial | None = None,
    thigh: Inertial | None = None,
    hemiplegic: bool = False,
    method: Method = "improved",
) -> TimedUpAndGo:
    """Finds the first whole test. `hemiplegic` doubles how long a turn may falter.

    The modules tug_phases and tug_published describe the two methods.
    """
    sensors = _on_one_grid({"back": back, "thigh": thigh})
    worn = {site: Worn(sensor, orient(sensor)) for site, sensor in sensors.items()}
    search = Search(worn.get("back"), worn.get("thigh"), hemiplegic)
    tests, time_s = search.tests(), search.lead.sensor.time_s
    test: Phases | None = tests[0] if tests else None
    walk = (test.bounds[2], test.bounds[4]) if test else (0, len(time_s))
    reason = None if test else _why_none(len(search.turns))
    if test and method == "published":
        test = published_phases(search, test, hemiplegic)
        if test is None:
            reason = "The published rules put this test's phases out of order. Try the default."

    times = [float(time_s[bound]) for bound in test.bounds] if test else []
    warnings = [
        f"{site}: {warning}"
        for site, sensor in sensors.items()
        if not times or overlaps_gap(times[0], times[-1], sensor.gaps_s)
        for warning in sensor.gap_warnings()
    ]
    if test and len(tests) > 1:
        warnings.append(f"{len(tests)} tests found. This is the first.")
    if test and (test.bounds[0] == 0 or test.bounds[-1] == len(time_s) - 1):
        warnings.append("The recording starts or ends in movement, so the total may be too short.")
    return TimedUpAndGo(
        method,
        dict(zip(BOUNDARIES, times, strict=False)),
        test.turns_deg if test else None,
        reason,
        tuple(warnings),
        time_s,
        {site: angle_deg(one.pose.up, one.walking_up(*walk)) for site, one in worn.items()},
        search.yaw_deg_s,
    )


def likely_site(sensor: Inertial) -> Literal["back", "thigh"]:
    """Where a sensor sat during a Timed Up and Go, for a file that does not say."""
    sensor = sensor.slowed_to(_RATE_HZ)
    return "thigh" if rises_like_a_thigh(Worn(sensor, orient(sensor))) else "back"


def _on_one_grid(given: dict[str, Inertial | None]) -> dict[str, Inertial]:
    sensors = {site: sensor.slowed_to(_RATE_HZ) for site, sensor in given.items() if sensor}
    if not sensors:
        raise DataError("a Timed Up and Go needs a sensor on the back or the thigh")
    if len(sensors) == 1:
        return sensors
    back_s, thigh_s = (sensor.time_s for sensor in sensors.values())
    time_s = back_s[(back_s >= thigh_s[0]) & (back_s <= thigh_s[-1])]
    if len(time_s) < 2:
        raise DataError("the back and the thigh were not recorded at the same time")
    return {
        site: Inertial(
            time_s,
            interpolate(time_s, sensor.time_s, sensor.acc_m_s2),
            interpolate(time_s, sensor.time_s, sensor.gyroscope_deg_s()),
            sensor.gaps_s,
        )
        for site, sensor in sensors.items()
    }


def _why_none(turns: int) -> str:
    seen = {0: "no turn", 1: "only one turn"}.get(turns)
    return "No Timed Up and Go found: " + (
        f"there is {seen}, and a test has two."
        if seen
        else "no two turns come with a rise and a walk before them and sitting down after."
    )
