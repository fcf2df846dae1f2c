"""The default way to find a Timed Up and Go: two turns, a rise before and a sitting after."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.optimize import least_squares

from analysis.mobility.inertial import Inertial, smooth
from analysis.mobility.orientation import Orientation, angle_deg, unit
from analysis.mobility.rhythm import USUAL_STRIDE_S, bridged
from analysis.mobility.transfers import MOVING_DEG_S, Rise, back_rise, first_stir, thigh_rise
from analysis.signals import low_pass, runs
from daq.recording import FloatArray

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
        found: list[Phases] = []
        free = 0
        for index, (out, home) in enumerate(pairwise(self.turns)):
            if out.start < free:
                continue
            first = _middle(self.turns[index - 1]) if index else 0
            later = self.turns[index + 2 : index + 3]
            last = _middle(later[0]) if later else len(moving)
            if test := self._test(out, home, (max(first, free), last), moving, speed):
                found.append(test)
                free = test.bounds[-1]
        return found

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
