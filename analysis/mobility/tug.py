"""The six phases of a Timed Up and Go, from the back, the thigh or both."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from analysis.mobility.inertial import Inertial, Method, interpolate, smooth
from analysis.mobility.orientation import angle_deg, main_axis, orient
from analysis.mobility.rhythm import USUAL_STRIDE_S, overlaps_gap, stride_period_s
from analysis.mobility.transfers import MOVING_DEG_S
from analysis.mobility.tug_phases import Phases, Search, Worn, rises_like_a_thigh
from analysis.signals import low_pass
from daq.errors import DataError
from daq.recording import FloatArray
from daq.short_repr import short_repr

# The Timed Up and Go's phases by the rules of Higashi et al. 2006.
#
# The test starts when the back's pitch rate first reaches 10 °/s, and ends when it last does.
# Walking starts when the thigh's forward swing passes 10 °/s. A turn lasts while the yaw rate,
# smoothed at one over the gait cycle, is over 35% of its peak. Sitting down starts as the second
# turn ends.
#
# The paper had both sensors, square to the body, and recordings of the test alone. So we turn the
# axes to the body's, read from 2 s before the test to 2 s after it, and take the gait cycle from
# the walk's autocorrelation. A thigh alone stands in for the back. A back alone cannot show the
# first swing, so walking then starts where the default puts it.

_TURN_SHARE = 0.35
_MARGIN_S = 2.0


def published_phases(search: Search, test: Phases, hemiplegic: bool) -> Phases | None:
    """None if the paper's rules give the phases out of order."""
    rate_hz, margin = search.rate_hz, round(_MARGIN_S * search.rate_hz)
    first = max(0, test.bounds[0] - margin)
    part = slice(first, test.bounds[-1] + margin)
    pitch, yaw = (rate[part] for rate in _body_rates(search.lead, test))
    moving = np.flatnonzero(np.abs(pitch) >= MOVING_DEG_S)
    if not len(moving):
        return None
    stand, seated = int(moving[0]), int(moving[-1])

    walk = test.bounds[1] - first
    if search.thigh:
        swinging = _body_rates(search.thigh, test)[0][part] > MOVING_DEG_S
        passes = np.flatnonzero(swinging[stand + 1 :] & ~swinging[stand:-1])
        if not len(passes):
            return None
        walk = stand + 1 + int(passes[0])

    cycle_s = _gait_cycle_s(search, test)
    reach = round(cycle_s * (2 if hemiplegic else 1) * rate_hz)
    turning = low_pass(yaw, rate_hz, 1 / cycle_s)
    one = _grow_turn(turning, reach)
    turning[one[0] : one[1] + 1] = 0
    out, home = sorted([one, _grow_turn(turning, reach)])
    bounds = tuple(first + bound for bound in (stand, walk, *out, *home, seated))
    return Phases(bounds, test.turns_deg) if np.diff(bounds).min() > 0 else None


def _grow_turn(yaw_deg_s: FloatArray, reach: int) -> tuple[int, int]:
    peak = int(np.abs(yaw_deg_s).argmax())
    fast = np.flatnonzero(yaw_deg_s * yaw_deg_s[peak] >= _TURN_SHARE * yaw_deg_s[peak] ** 2)
    groups = np.split(fast, np.flatnonzero(np.diff(fast) > reach) + 1)
    return next((int(group[0]), int(group[-1])) for group in groups if group[-1] >= peak)


def _body_rates(worn: Worn, test: Phases) -> tuple[FloatArray, FloatArray]:
    """Pitch, signed so that a rising thigh's is negative, and yaw, about axes fixed in the body."""
    gyr, up = worn.sensor.gyroscope_deg_s(), worn.walking_up(test.bounds[2], test.bounds[4])
    rising = gyr[test.bounds[0] : test.bounds[1]]
    pitch = gyr @ main_axis(rising - np.outer(rising @ up, up))
    return -pitch if pitch[test.bounds[0] : test.bounds[1]].sum() > 0 else pitch, gyr @ up


def _gait_cycle_s(search: Search, test: Phases) -> float:
    rate_hz, thigh = search.rate_hz, search.thigh
    rows = thigh.pose.gyr_deg_s if thigh else search.lead.sensor.acc_m_s2
    rhythm = smooth(rows, rate_hz, 3.0) - smooth(rows, rate_hz, 0.4)
    walks = (rhythm[test.bounds[i] : test.bounds[i + 1]] for i in (1, 3))
    periods = [period for walk in walks if (period := stride_period_s(walk, rate_hz))]
    return float(np.mean(periods)) if periods else USUAL_STRIDE_S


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
