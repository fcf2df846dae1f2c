"""Time the six phases of a Timed Up and Go, from the back, the thigh or both."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.optimize import least_squares
from scipy.signal import find_peaks

from analysis.mobility.inertial import Inertial, Method, interpolate, smooth
from analysis.mobility.orientation import Orientation, angle_deg, main_axis, orient, unit
from analysis.mobility.rhythm import USUAL_STRIDE_S, bridged, overlaps_gap, stride_period_s
from analysis.signals import low_pass, runs
from daq.errors import DataError
from daq.recording import FloatArray
from daq.short_repr import short_repr

# Rising from a chair and sitting down on it, as the back or the thigh shows them.
#
# Sitting down is rising played backwards, so each rule is written once, for a rise. `up` is the
# vertical in the sensor's axes, from some time before the rise until the walk is under way.

MOVING_DEG_S = 10.0
_LEAST_RISE_DEG = 12.0
_LONGEST_S = 5.0
_TRUNK_LEADS_S = 0.7


@dataclass(frozen=True)
class Rise:
    start: int
    upright: int
    size_deg: float


def thigh_rise(up: FloatArray, walking_up: FloatArray, rate_hz: float) -> Rise | None:
    """The last time that the thigh leaves a posture, far from walking, in which it had rested."""
    # A recording may stop before the person has settled, so its last posture counts as held.
    pad = round(2 * rate_hz)
    held = angle_deg(smooth(np.pad(up, ((pad, 0), (0, 0)), "edge"), rate_hz, 0.5)[pad:], walking_up)
    for start, stop in reversed(runs(held > max(_LEAST_RISE_DEG, held.max() / 2))):
        if stop == len(up) or (start > 0 and stop - start < rate_hz):
            continue
        first = max(start, stop - round(_LONGEST_S * rate_hz))
        seat = first + int(held[first:stop].argmax())
        # Measured from the seat, the angle goes on growing as the leg passes the vertical.
        risen, whole = low_pass(angle_deg(up, up[seat]), rate_hz, 3.0), float(held[seat])
        rate = np.gradient(risen) * rate_hz
        middle, near = _next(risen > whole / 2, seat), round(0.3 * rate_hz)
        peak = float(rate[max(0, middle - near) : middle + near].max())
        resting = (rate < min(MOVING_DEG_S, 0.2 * peak)) & (risen < 0.25 * whole)
        slowed = (rate < 0.4 * peak) & (risen > 0.75 * whole)
        # If the other leg steps first, this one never slows: it trails behind.
        began, upright = _last(resting, middle), _next(slowed | (risen > whole + 5), middle)
        kept_deg = angle_deg(up[max(0, middle - pad) : middle + 1].mean(axis=0), walking_up)
        return Rise(began, upright, float(kept_deg) if middle > near else 0.0)
    return None


def back_rise(up: FloatArray, walking_up: FloatArray, rate_hz: float) -> Rise | None:
    """The trunk's last large bow."""
    tipping = np.gradient(smooth(up, rate_hz, 0.5), axis=0)
    ahead = main_axis(tipping - np.outer(tipping @ walking_up, walking_up))
    tilt = low_pass(np.degrees(np.arctan2(up @ ahead, up @ walking_up)), rate_hz, 2.0)
    # Which way is forward is not known, but leaning back in the chair never comes last.
    bows = []
    for sign in (1, -1):
        reach = round(2 * _LONGEST_S * rate_hz)
        tops, shape = find_peaks(
            sign * tilt, height=5.0, prominence=_LEAST_RISE_DEG * 2 / 3, wlen=reach
        )
        sizes = shape["prominences"].tolist()
        bows += [(int(top), size, sign) for top, size in zip(tops, sizes, strict=True)]
    if not bows:
        return None
    largest = max(size for _, size, _ in bows)
    top, size, sign = max(bow for bow in bows if bow[1] >= 0.4 * largest)
    lean = sign * tilt
    rate, low = np.gradient(lean) * rate_hz, lean < lean[top] - size / 2
    bowing, lifting = _last(low, top), _next(low, top)
    resting = rate < min(MOVING_DEG_S, 0.2 * rate[bowing : top + 1].max())
    slowed = -rate < -0.3 * rate[top : lifting + 1].min()
    return Rise(_last(resting, bowing), _next(slowed, lifting), float(size))


def first_stir(start: int, speed_deg_s: FloatArray, rate_hz: float) -> int:
    """The trunk moves first, and stirs the thigh a little before the thigh itself turns."""
    first = max(0, start - round(_TRUNK_LEADS_S * rate_hz))
    stirring = np.append(speed_deg_s[first:start] > MOVING_DEG_S, True)
    return first + runs(bridged(stirring, 0.2 * rate_hz))[-1][0]


def _last(mask: NDArray[np.bool_], before: int) -> int:
    indices = np.flatnonzero(mask[: before + 1])
    return int(indices[-1]) if len(indices) else 0


def _next(mask: NDArray[np.bool_], after: int) -> int:
    indices = np.flatnonzero(mask[after:])
    return int(after + indices[0]) if len(indices) else len(mask) - 1


# Turns of about half a circle, from the rate about the vertical.

_TURNING_DEG_S = 8.0
_LEAST_PART_DEG = 20.0
_LEAST_DEG, _WHOLE_DEG, _MOST_DEG = 100.0, 135.0, 260.0
_TAIL_S = 0.28
"""So much of a turn's easing in and out is too slight for an observer to see."""


@dataclass(frozen=True)
class Turn:
    """Samples, as for a slice. To the left is positive."""

    start: int
    stop: int
    angle_deg: float
    halts: tuple[int, ...] = ()


def find_turns(
    yaw_deg_s: FloatArray, rate_hz: float, stride_s: float, pause_s: float
) -> list[Turn]:
    """Generous spans, in order. A turn may halt for `pause_s`."""
    # The mean over one stride cancels the twist that comes with every step.
    steady = uniform_filter1d(yaw_deg_s, round(stride_s * rate_hz), mode="constant")
    heading = np.concatenate([[0.0], np.cumsum(steady) / rate_hz])
    parts = [
        Turn(start, stop, float(heading[stop] - heading[start]))
        for sign in (1, -1)
        for span in runs(sign * steady > _TURNING_DEG_S)
        for start, stop in _split(span, sign * steady, rate_hz)
    ]
    turns: list[Turn] = []
    for part in sorted(parts, key=lambda part: part.start):
        if abs(part.angle_deg) < _LEAST_PART_DEG:
            continue
        if turns and _goes_on(turns[-1], part, pause_s * rate_hz):
            first = turns.pop()
            halts = (*first.halts, (first.stop + part.start) // 2)
            part = Turn(first.start, part.stop, first.angle_deg + part.angle_deg, halts)
        turns.append(part)
    return [turn for turn in turns if abs(turn.angle_deg) >= _LEAST_DEG]


def _split(span: tuple[int, int], rate_deg_s: FloatArray, rate_hz: float) -> list[tuple[int, int]]:
    """In a quick test, two turns the same way run together. Part them at the lull."""
    within = rate_deg_s[slice(*span)]
    turned = np.cumsum(within) / rate_hz
    if turned[-1] <= _MOST_DEG:
        return [span]
    first, last = np.searchsorted(turned, [_LEAST_DEG, turned[-1] - _LEAST_DEG]).tolist()
    lull = first + int(within[first : last + 1].argmin())
    if within[lull] > 0.4 * within.max():
        return [span]
    return [(span[0], span[0] + lull), (span[0] + lull, span[1])]


def _goes_on(turn: Turn, part: Turn, pause: float) -> bool:
    sizes = abs(turn.angle_deg), abs(part.angle_deg)
    same_way = turn.angle_deg * part.angle_deg > 0
    unfinished = max(sizes) < _WHOLE_DEG or abs(sum(sizes) - 180) < abs(max(sizes) - 180)
    return same_way and part.start - turn.stop <= pause and unfinished and sum(sizes) <= _MOST_DEG


def sharpen(turn: Turn, yaw_deg_s: FloatArray, rate_hz: float, within: tuple[int, int]) -> Turn:
    """The turn's own start and end. Where it halts, its first and last parts give them."""
    margin = round(0.5 * rate_hz)
    first, last = max(within[0], turn.start - margin), min(within[1], turn.stop + margin)
    edges = (first, *turn.halts, last)
    start = first + _fit(yaw_deg_s[first : edges[1]], rate_hz)[0]
    stop = edges[-2] + _fit(yaw_deg_s[edges[-2] : last], rate_hz)[1]
    return Turn(max(start, turn.start), min(stop, turn.stop - 1), turn.angle_deg)


def _fit(yaw_deg_s: FloatArray, rate_hz: float) -> tuple[int, int]:
    """Fit a rate that builds up, holds and dies away. Steps' twists average out of a fit."""
    if len(yaw_deg_s) < 0.3 * rate_hz:
        return 0, len(yaw_deg_s)
    heading = np.cumsum(yaw_deg_s) / rate_hz
    time_s = np.arange(len(heading)) / rate_hz

    def misfit(guess: FloatArray) -> FloatArray:
        middle_s, half_s, eased = guess
        rate = np.clip((half_s - np.abs(time_s - middle_s)) / (eased * half_s), 0, 1)
        shape = np.cumsum(rate)
        shape -= shape.mean()
        size = (shape @ heading) / max(shape @ shape, 1e-9)
        return np.asarray(heading - heading.mean() - size * shape)

    span_s = float(time_s[-1])
    halfway_s = float(time_s[np.abs(heading - heading[-1] / 2).argmin()])
    bounds = (0.0, 0.1, 0.2), (span_s, span_s, 1.0)
    middle_s, half_s, eased = least_squares(
        misfit, (halfway_s, max(span_s / 4, 0.11), 0.6), bounds=bounds
    ).x
    half_s -= min(_TAIL_S, eased * half_s / 2)
    return round((middle_s - half_s) * rate_hz), round((middle_s + half_s) * rate_hz)


# The default way to find a Timed Up and Go: two turns, a rise before and a sitting after.

_SEATED_THIGH_DEG, _BOW_DEG = 25.0, 15.0
"""The larger of rising and sitting down must reach this."""
_SHORTEST_WALK_S = 0.4
_HALT_S = 0.5
_MOVING_M_S2 = 0.3


@dataclass(frozen=True, eq=False)
class Worn:
    sensor: Inertial
    pose: Orientation

    def walking_up(self, start: int, stop: int) -> FloatArray:
        return unit(np.median(self.pose.up[start:stop], axis=0))

    def speed_deg_s(self) -> FloatArray:
        return low_pass(np.linalg.norm(self.pose.gyr_deg_s, axis=1), self.sensor.rate_hz, 5.0)

    def moving(self) -> NDArray[np.bool_]:
        rate_hz = self.sensor.rate_hz
        push = np.linalg.norm(smooth(self.pose.free_acc_m_s2, rate_hz, 3.0), axis=1)
        push -= np.percentile(push, 5)  # an accelerometer's scale is never exact
        return bridged(
            (self.speed_deg_s() > MOVING_DEG_S) | (push > _MOVING_M_S2), _HALT_S * rate_hz
        )


@dataclass(frozen=True)
class Phases:
    bounds: tuple[int, ...]
    """The seven samples that part the six phases."""
    turns_deg: tuple[float, float]


class Search:
    """Both sensors, if there are two, share one grid."""

    def __init__(self, back: Worn | None, thigh: Worn | None, hemiplegic: bool) -> None:
        lead = back or thigh
        assert lead is not None
        self.back, self.thigh, self.lead = back, thigh, lead
        self.rate_hz, self.yaw_deg_s = lead.sensor.rate_hz, lead.pose.yaw_rate_deg_s
        stride_s = USUAL_STRIDE_S * (2 if hemiplegic else 1)
        self.turns = find_turns(self.yaw_deg_s, self.rate_hz, stride_s, pause_s=2.5 * stride_s)

    def tests(self) -> list[Phases]:
        if len(self.turns) < 2:
            return []
        moving = (self.thigh or self.lead).moving()
        speed = (self.thigh or self.lead).speed_deg_s()
        tests: list[Phases] = []
        free = 0
        for index, (out, home) in enumerate(pairwise(self.turns)):
            if out.start < free:
                continue
            first = _middle(self.turns[index - 1]) if index else 0
            later = self.turns[index + 2 : index + 3]
            last = _middle(later[0]) if later else len(moving)
            if test := self._test(out, home, (max(first, free), last), moving, speed):
                tests.append(test)
                free = test.bounds[-1]
        return tests

    def _test(
        self,
        out: Turn,
        home: Turn,
        within: tuple[int, int],
        moving: NDArray[np.bool_],
        speed_deg_s: FloatArray,
    ) -> Phases | None:
        (first, last), between = within, (out.stop + home.start) // 2
        out = sharpen(out, self.yaw_deg_s, self.rate_hz, (first, between))
        home = sharpen(home, self.yaw_deg_s, self.rate_hz, (between, last))
        shortest = _SHORTEST_WALK_S * self.rate_hz
        if moving[out.stop : home.start].sum() < shortest:
            return None
        walk = out.start, home.start
        before, after = np.arange(first, _middle(out)), np.arange(last - 1, out.stop, -1)
        rise, sit = (self._rise(samples, walk, speed_deg_s) for samples in (before, after))
        least_deg = _SEATED_THIGH_DEG if self.thigh else _BOW_DEG
        if rise is None or sit is None or max(rise.size_deg, sit.size_deg) < least_deg:
            return None

        stand, walk1 = int(before[rise.start]), int(before[rise.upright])
        for start, stop in runs(~moving[walk1 : out.start]):
            if moving[walk1 : walk1 + start].sum() < self.rate_hz:  # stood before setting off
                walk1 += stop
                break
        lowering, seated = int(after[sit.upright]), int(after[sit.start])
        # People start to sit before they have quite turned. The overlap counts as turning.
        sitting = max(lowering, min(home.stop, (lowering + seated) // 2))
        bounds = (stand, walk1, out.start, out.stop, home.start, sitting, seated)
        if np.diff(bounds).min() <= 0 or out.start - walk1 < shortest:
            return None
        # The way out and the way back are the same 3 m.
        walked = sorted([moving[walk1 : out.start].sum(), moving[out.stop : home.start].sum()])
        if walked[1] > 3 * walked[0] + self.rate_hz:
            return None
        return Phases(bounds, (out.angle_deg, home.angle_deg))

    def _rise(
        self, samples: NDArray[np.intp], walk: tuple[int, int], speed_deg_s: FloatArray
    ) -> Rise | None:
        """Places in `samples`, which run backwards for sitting down."""
        rate_hz, back, thigh = self.rate_hz, self.back, self.thigh
        if len(samples) < rate_hz:
            return None
        if thigh is None:
            return back_rise(self.lead.pose.up[samples], self.lead.walking_up(*walk), rate_hz)
        legs = thigh_rise(thigh.pose.up[samples], thigh.walking_up(*walk), rate_hz)
        if legs is None:
            return None
        start = first_stir(legs.start, speed_deg_s[samples], rate_hz)
        if back:
            first = max(0, legs.start - round(3 * rate_hz))
            near = samples[first : legs.upright + round(rate_hz)]
            if bow := back_rise(back.pose.up[near], back.walking_up(*walk), rate_hz):
                start = min(legs.start, first + bow.start)
        return Rise(start, legs.upright, legs.size_deg)


def rises_like_a_thigh(worn: Worn) -> bool:
    """A thigh goes straight from its seated posture to its walking one. A back bows on the way."""
    rate_hz, up = worn.sensor.rate_hz, worn.pose.up
    for out, home in pairwise(Search(worn, None, hemiplegic=False).turns):
        walking = worn.walking_up(out.start, _middle(home))
        rise = thigh_rise(up[: _middle(out)], walking, rate_hz)
        if rise is None or rise.size_deg < _SEATED_THIGH_DEG:
            continue
        first = max(0, rise.start - round(2 * rate_hz))
        way = smooth(up[first : rise.upright + round(2 * rate_hz)], rate_hz, 0.7)
        detour = angle_deg(way, way[0]) + angle_deg(way, walking) - angle_deg(way[0], walking)
        # A phone may roll about in a pocket, but no back swings so fast or sits so far over.
        swing_deg_s = np.linalg.norm(np.cross(worn.pose.gyr_deg_s, up), axis=1)
        brisk = np.median(swing_deg_s[out.start : home.stop]) > 35
        if detour.max() < 2 * _BOW_DEG or brisk or angle_deg(way[0], walking) > 50:
            return True
    return False


def _middle(turn: Turn) -> int:
    return (turn.start + turn.stop) // 2


# The Timed Up and Go's phases by the rules of Higashi et al. 2006.
#
# The test starts when the back's pitch rate first reaches 10 °/s, and ends when it last does.
# Walking starts when the thigh's forward swing passes 10 °/s. A turn lasts while the yaw rate,
# smoothed at one over the gait cycle, is over 35% of its peak. Sitting down starts as the second
# turn ends. `time_up_and_go` lists our departures.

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
    faster = _grow_turn(turning, reach)
    turning[faster[0] : faster[1] + 1] = 0
    out, home = sorted([faster, _grow_turn(turning, reach)])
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
_HIDING_GAP_S = 0.5
"""A longer gap, within as long of a phase's start or end, may have moved it."""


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
    """Find the first whole Timed Up and Go in a recording, and time its six phases.

    Args:
        back: A sensor on the lower back, any way up: acceleration with gravity, and angular rate,
            at 50 Hz to 1 kHz. Alone, it needs a forward lean of 15° in rising.
        thigh: The same on a thigh, by the same clock. Give either sensor, or both. A thigh alone
            misses the trunk's first movement, and can give too short a total.
        hemiplegic: Let a turn falter for twice as long before it counts as ended.
        method: ``improved`` looks for two turns of 100° or more, with a rise before them and a
            sitting down after. ``published`` takes the test that was found so, and times it by
            the rules of Higashi et al. (2006), "Detection of task phase for the Timed Up-and-Go
            Test in hemiplegic patients": 10 °/s of pitch rate for starting and ending, and 35%
            of the peak yaw rate for a turn.

    The paper had both sensors, square to the body, and recordings of the test alone. So
    ``published`` departs from it:

    - The axes are turned to the body's, and only the test and 2 s to either side are read.
    - The gait cycle comes from the walk's autocorrelation.
    - A thigh alone stands in for the back. With a back alone, walking starts where ``improved``
      puts it.

    The total starts at the first movement, not at the word "go". Without a test, the result has a
    `reason`. No sensor, no gyroscope, or sensors that share no time raise DataError.
    """
    sensors = _on_one_grid({"back": back, "thigh": thigh})
    worn = {site: Worn(sensor, orient(sensor)) for site, sensor in sensors.items()}
    search = Search(worn.get("back"), worn.get("thigh"), hemiplegic)
    tests, time_s = search.tests(), search.lead.sensor.time_s
    test: Phases | None = None
    reason = None
    if tests:
        test = tests[0]
        walk = (test.bounds[2], test.bounds[4])
    else:
        reason = _why_none(len(search.turns))
        walk = (0, len(time_s))
    if test and method == "published":
        test = published_phases(search, test, hemiplegic)
        if test is None:
            reason = "The published rules put this test's phases out of order. Try the default."

    times = [float(time_s[bound]) for bound in test.bounds] if test else []
    warnings = [f"{site}: {note}" for site, sensor in sensors.items() for note in sensor.notes()]
    hidden = _hidden_by_a_gap(sensors, times)
    if hidden:
        test, times, reason = None, [], hidden
    turns_deg = test.turns_deg if test else None
    lead = search.lead.sensor
    if test and lead.may_be_mirrored:
        turns_deg = None
        warnings.append("The turns have no angle, as such axes do not tell left from right.")
    elif test and any(overlaps_gap(times[i], times[i + 1], lead.gyr_clipped_s) for i in (2, 4)):
        turns_deg = None
        warnings.append("The turns have no angle, as the gyroscope is clipped in them.")
    if test and len(tests) > 1:
        warnings.append(f"{len(tests)} tests found. This is the first.")
    if test and (test.bounds[0] == 0 or test.bounds[-1] == len(time_s) - 1):
        warnings.append("The recording starts or ends in movement, so the total may be too short.")
    return TimedUpAndGo(
        method,
        dict(zip(BOUNDARIES, times, strict=False)),
        turns_deg,
        reason,
        tuple(warnings),
        time_s,
        {site: angle_deg(part.pose.up, part.walking_up(*walk)) for site, part in worn.items()},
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
        site: replace(
            sensor,
            time_s=time_s,
            acc_m_s2=interpolate(time_s, sensor.time_s, sensor.acc_m_s2),
            gyr_deg_s=interpolate(time_s, sensor.time_s, sensor.gyroscope_deg_s()),
        )
        for site, sensor in sensors.items()
    }


def _hidden_by_a_gap(sensors: dict[str, Inertial], times_s: list[float]) -> str | None:
    for site, sensor in sensors.items():
        for start_s, stop_s in sensor.gaps_s:
            is_near = any(start_s - _HIDING_GAP_S < at < stop_s + _HIDING_GAP_S for at in times_s)
            if is_near and stop_s - start_s > _HIDING_GAP_S:
                return (
                    f"No times: the {site} has a gap from {start_s:.1f} s to {stop_s:.1f} s, "
                    "where a phase starts or ends."
                )
    return None


def _why_none(turns: int) -> str:
    if turns == 0:
        cause = "there is no turn, and a test has two."
    elif turns == 1:
        cause = "there is only one turn, and a test has two."
    else:
        cause = "no two turns come with a rise and a walk before them and sitting down after."
    return f"No Timed Up and Go found: {cause}"
