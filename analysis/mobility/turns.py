"""Turns of about half a circle, from the rate about the vertical."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import least_squares

from analysis.signals import runs
from daq.recording import FloatArray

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
