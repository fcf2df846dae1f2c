"""Telling a step, and its leg, from sensors on one leg and the back.

A knee bends just as fast while its foot stays. Only in a swing does the foot overtake the hip.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d
from scipy.signal import find_peaks

from analysis.balance.settings import GRID_HZ, Settings
from analysis.balance.strategy.legs import REACTION, LegMotion, Stepping, heading_m, turned_deg
from analysis.balance.strategy.response import first_lobe_end
from analysis.signals import runs
from daq.recording import FloatArray

_TOGETHER = round(0.4 * GRID_HZ)
"""Shank and thigh reach their peaks at different moments of one swing."""
_LAG = round(0.08 * GRID_HZ)
"""The most that the trunk of a rigid body trails the legs."""
_DRIFT_DEG_S = 5.0

_MOVING_M_S = 0.1
_SHANK_DEG_S = 50.0
_KNEE_DEG = 15.0
"""A foot needs about this much knee flexion to clear the floor."""
_UNSURE = 0.7
"""From this share of a limit, one leg cannot tell."""

_EARLIEST_LOAD = round(0.36 * GRID_HZ)
"""Before this, a knee bends because both knees give way."""
_TOO_SOON_FOR_TWO = round(0.52 * GRID_HZ)
"""After real pushes, first steps began from 0.3 s, and second ones about 0.3 s after them."""
_FIRST_STEP_M = 0.16
"""A body whose pitch shows it further ahead at lift-off may have had a step already."""
_LEFT_BEHIND = 2.1
"""Only a trailing foot is this many times as far behind the weight when it lifts."""
_LOADED_KNEE_DEG_S = 22.0
"""Shank and thigh both turn this fast in a knee that gives under the whole weight."""
_OWN_BEND = round(0.165 * GRID_HZ)
"""A knee bends for its own swing no sooner before lift-off."""
_FIRST_BEND = round(0.45 * GRID_HZ)
"""Both knees give way before this. Later, one bends because it takes the whole weight."""
_FIRST_BEND_OVER = round(0.75 * GRID_HZ)
_ONE_STEP = round(0.3 * GRID_HZ)


@dataclass(frozen=True)
class LegSigns:
    """What this leg did. Each score is the measure over its limit."""

    fast: float
    fast_from: int | None
    """The sample from which it moved as only a step or a knee bend moves it."""
    rolled: float
    held_lean_deg: float
    roll_deg: float
    swing: "_Swing"


class _Swing(NamedTuple):
    score: float = 0.0
    lift_off: int = 0
    way: int = 1
    knee_deg: float = 0.0


def read_leg(
    leg: LegMotion, back: FloatArray, pulse_s: float, fall: int, settings: Settings
) -> LegSigns:
    mean = (leg.shank_deg_s + leg.thigh_deg_s) / 2
    lean_deg, roll_deg = _stance_roll(mean, back, pulse_s, settings)
    rolled = min(lean_deg / settings.lean_deg, roll_deg / settings.roll_deg)
    return LegSigns(
        *_fast_turn(leg.shank_deg_s, leg.thigh_deg_s, back, settings),
        max(rolled, _rolled_alone(mean, back, settings)),
        lean_deg,
        roll_deg,
        _first_swing(leg, back, fall, settings),
    )


def find_step(leg: LegMotion, back: FloatArray, signs: LegSigns, settings: Settings) -> Stepping:
    swing, weight_m = signs.swing, leg.weight_m(back)
    score = max(signs.fast, signs.rolled, min(swing.score, swing.knee_deg / _KNEE_DEG))
    if score >= 1 and swing.score >= 1:
        gone_share = abs(float(weight_m[swing.lift_off])) / _FIRST_STEP_M
        return replace(who_went_first(leg, swing.lift_off, gone_share, settings), score=score)
    if score < 1:
        return _by_the_knee(leg, Stepping(score, steps=0), settings)
    if swing.score < _UNSURE:
        bend = _knee_bend(leg, weight_m, signs, settings)
        if bend is not None:
            return _by_the_knee(leg, bend, settings)
    over_foot = signs.rolled >= 1 or np.abs(weight_m).max() >= _UNSURE * settings.reach_m
    if swing.score >= _UNSURE or not over_foot:
        sentence = (
            "The leg with the sensors moved as in a step, but it cannot tell which foot went."
        )
        return Stepping(score, sentence)
    lean_deg = np.abs(leg.shank_deg + leg.thigh_deg).max() / 2
    sentence = (
        f"The leg with the sensors did not swing. It leaned {lean_deg:.0f}° over its foot, "
        "so the other leg stepped."
    )
    return Stepping(score, sentence, "other")


def who_went_first(
    leg: LegMotion, lift_off: int, gone_share: float, settings: Settings
) -> Stepping:
    """Tell whether the other leg stepped before this one left the floor. The score is left at 1.

    In a run of quick steps, the second looks much like a first. So this leg is named only if it
    left too soon to be the second, or if nothing shows that it carried the body before.

    Args:
        leg: The one with the sensors.
        lift_off: Its sample.
        gone_share: How far the body had gone by then, as a share of the most for a first step.
        settings: With the speed of a knee that takes the whole weight.
    """
    at = f"{lift_off / GRID_HZ:.2f} s"
    gave_deg_s, _ = _late_bend(leg, lift_off - _ONE_STEP)
    if lift_off >= _TOO_SOON_FOR_TWO:
        if gone_share > _LEFT_BEHIND or gave_deg_s > 1.15 * settings.knee_deg_s:
            sentence = (
                f"The leg with the sensors carried the body before it swung at {at}, so the other "
                "leg stepped first."
            )
            return Stepping(1, sentence, "other")
        before = slice(max(lift_off - 2 * _ONE_STEP, _EARLIEST_LOAD), lift_off - _OWN_BEND)
        giving_deg_s = np.minimum(leg.shank_deg_s[before], -leg.thigh_deg_s[before])
        rising_deg_s = giving_deg_s[1:][np.diff(giving_deg_s) > 0]
        if gone_share >= 1 or rising_deg_s.max(initial=0.0) > _LOADED_KNEE_DEG_S:
            sentence = (
                f"The leg with the sensors swung at {at}. It cannot tell if the other went first."
            )
            return Stepping(1, sentence)
    sentence = f"The leg with the sensors left the floor first, at {at}."
    return Stepping(1, sentence, "instrumented", lift_off=lift_off)


def _by_the_knee(leg: LegMotion, in_place: Stepping, settings: Settings) -> Stepping:
    """A short step by the other leg leaves no lean. Only this knee shows it, as it gives way."""
    gave_deg_s, at = _late_bend(leg, len(leg.knee_deg))
    score = gave_deg_s / settings.knee_deg_s
    if score < _UNSURE**2:
        return in_place
    gave = f"knee gave way at {at / GRID_HZ:.2f} s, at {gave_deg_s:.0f} °/s"
    if score < 1:
        doubt = f"the {gave}; sensors on one leg cannot rule out a short step by the other"
        return Stepping(max(score, in_place.score), steps=0, doubt=doubt)
    sentence = f"The leg with the sensors did not swing. Its {gave}, as when the other leg steps."
    return Stepping(score, sentence, "other", doubt="only a knee bend shows this step; check it")


def _late_bend(leg: LegMotion, before: int) -> tuple[float, int]:
    """The fastest sudden flexion after the first bend of both knees, and its sample."""
    bending = leg.shank_deg_s - leg.thigh_deg_s
    peaks, shape = find_peaks(
        np.maximum(bending, 0), prominence=_DRIFT_DEG_S, width=(_LAG, _ONE_STEP)
    )
    # Shank and thigh share a bend of the knee, but not a knock on one sensor.
    late = (
        (min(float(height), 4 * float(min(leg.shank_deg_s[at], -leg.thigh_deg_s[at]))), int(at))
        for at, height, rise in zip(peaks, shape["prominences"], shape["left_ips"], strict=True)
        if rise > _FIRST_BEND - _LAG and _FIRST_BEND < at < before
    )
    return max(late, default=(0.0, 0))


def _knee_bend(
    leg: LegMotion, weight_m: FloatArray, signs: LegSigns, settings: Settings
) -> Stepping | None:
    """None unless the knee bent and straightened, and the body stayed over the feet."""
    deepest = int(leg.knee_deg.argmax())
    knee_deg = float(leg.knee_deg[deepest])
    shared = min(leg.shank_deg[deepest], -leg.thigh_deg[deepest]) > 0.1 * knee_deg
    if knee_deg < _KNEE_DEG or not shared or leg.knee_deg[deepest:].min() > knee_deg / 2:
        return None
    if np.diff(leg.knee_deg[: deepest + 1]).argmax() < _FIRST_BEND and deepest < _FIRST_BEND_OVER:
        gone_m = float(_held(np.abs(weight_m), settings).max())
    else:  # so late, a knee seldom bends unless it takes the whole weight
        gone_m = float(np.abs(weight_m).max()) / _UNSURE
    end_deg = abs(float(leg.shank_deg[-1] + leg.thigh_deg[-1])) / 2
    score = max(gone_m / settings.reach_m, end_deg / settings.lean_deg)
    if score >= 1:
        return None
    doubt = (
        f"the knee bent {knee_deg:.0f}° and straightened; sensors on one leg cannot rule out "
        "a short step by the other"
    )
    return Stepping(min(score, max(signs.fast, signs.rolled)), steps=0, doubt=doubt)


def _first_swing(leg: LegMotion, back: FloatArray, fall: int, settings: Settings) -> _Swing:
    """Where the body would have to fly back, if this foot were still down. Or the nearest thing.

    Bending at the hip sends the legs back too, but leaves the centre of mass where it is.
    """
    weight_m = leg.weight_m(back)
    weight_m_s = np.gradient(weight_m) * GRID_HZ
    candidates = [_Swing()]
    for way in (fall, -fall):
        gaining_m_s = np.minimum(-way * weight_m_s, -way * leg.hip_m_s)
        for start, stop in runs(gaining_m_s > _MOVING_M_S):
            if stop <= REACTION or (way != fall and way * heading_m(weight_m, start) <= 0):
                continue
            start = max(start, REACTION)
            score = min(
                float(gaining_m_s[start:stop].max()) / settings.swing_m_s,
                float((-way * leg.shank_deg_s[start:stop]).max()) / _SHANK_DEG_S,
                (stop - start) / _LAG,  # a knock is over sooner
            )
            knee_deg = float(np.ptp(leg.knee_deg[max(0, start - _ONE_STEP) : stop]))
            candidates.append(_Swing(score, leg.lift_off(start, stop, way), way, knee_deg))
    swings = [swing for swing in candidates if swing.score >= 1]
    return min(swings, key=lambda swing: swing.lift_off) if swings else max(candidates)


def _fast_turn(
    ankle: FloatArray, thigh: FloatArray, back: FloatArray, settings: Settings
) -> tuple[float, int | None]:
    def nearby(rate: FloatArray) -> FloatArray:
        return np.asarray(maximum_filter1d(np.abs(rate), _TOGETHER), dtype=np.float64)

    ankle, thigh, back = ankle[REACTION:], thigh[REACTION:], back[REACTION:]
    faster = np.maximum(np.abs(ankle), np.abs(thigh))
    slower = np.minimum(nearby(ankle), nearby(thigh))
    slow = settings.slow_swing_deg_s
    # A vigorous hip strategy also turns the legs fast, but never faster than the back.
    outruns = np.minimum(2 * slower / slow, faster / (1.2 * nearby(back) + 1e-9))
    # A rigid body is not a swing, however fast it turns.
    # Nor are legs that only lead the back a little, or that slow down while it goes on.
    low = np.minimum(0, minimum_filter1d(back, 2 * _LAG + 1))
    high = np.maximum(0, maximum_filter1d(back, 2 * _LAG + 1))
    legs_alone = np.maximum(*(np.abs(leg - np.clip(leg, low, high)) for leg in (ankle, thigh)))
    apart = 2 * np.minimum(nearby(thigh - back), nearby(legs_alone)) / slow
    score = np.min([faster / slow, apart, np.maximum(outruns, slower / settings.swing_deg_s)], 0)
    if score.max() < 1:
        return float(score.max()), None
    # Go back to the foot of the rise: the last dip, or the last moment of near rest.
    rise = faster[: int((score >= 1).argmax()) + 1]
    dips = (np.diff(rise) < 0) & (rise[:-1] < 0.6 * slow)
    feet = np.flatnonzero(dips | (rise[:-1] < 0.05 * slow))
    return float(score.max()), REACTION + (int(feet[-1]) + 1 if len(feet) else 0)


def _stance_roll(
    leg: FloatArray, back: FloatArray, pulse_s: float, settings: Settings
) -> tuple[float, float]:
    """The largest lean that the leg held, and how far it rolled that way ahead of the back.

    With both feet in place, a leg that stays far from upright puts the weight outside the feet.
    """
    angle = turned_deg(leg)
    held = _held(np.abs(angle), settings)
    middle = int(held.argmax())
    pushed = round(pulse_s * GRID_HZ) + REACTION
    # While the first response lasts, turning with the back is just the ankle strategy.
    first_stop = first_lobe_end(leg[: round((pulse_s + settings.early_s) * GRID_HZ)])
    early = np.arange(len(leg)) < first_stop
    ahead = np.sign(angle[middle]) * leg - np.where(early, 1.0, 0.5) * np.abs(back)
    return float(held[middle]), float(np.maximum(ahead[pushed : middle + 1], 0).sum()) / GRID_HZ


def _rolled_alone(leg: FloatArray, back: FloatArray, settings: Settings) -> float:
    """A short step leaves the standing leg leaning under an upright trunk, as no sway does."""
    angle, back_angle = turned_deg(leg), turned_deg(back)
    alone = np.where(np.abs(back_angle) < np.abs(angle) / 2, np.abs(angle), 0.0)
    held = _held(alone, settings)
    middle = int(held.argmax())
    way = np.sign(angle[middle])
    ahead = np.minimum(way * leg, way * (leg - back))[REACTION : middle + 1]
    return float(min(held[middle] / settings.lone_lean_deg, ahead.max(initial=0.0) / _DRIFT_DEG_S))


def _held(lean_deg: FloatArray, settings: Settings) -> FloatArray:
    """The least lean around each moment. A recording cut too soon to show a hold ends on one."""
    hold = round(settings.lean_hold_s * GRID_HZ)
    cut = len(lean_deg) < settings.min_response_s * GRID_HZ + hold
    padded = np.pad(lean_deg, (0, hold if cut else 0), "edge")
    return np.asarray(minimum_filter1d(padded, hold, mode="constant")[: len(lean_deg)])
