"""When a force plate's centre of pressure is that of a standing person."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from analysis.quality.flags import Flag, within
from analysis.quality.samples import (
    Mask,
    bridged,
    clipped_either_way,
    flat_extremes,
    held,
    missing_codes,
    spikes,
)
from analysis.signals import median, runs, sample_rate_hz
from daq.recording import FloatArray

UNUSUAL_CM = 90.0
"""A lone value beyond this is a code for a missing one."""
STEADY_SHARE = 0.1
"""A standing person's load stays this near their weight. On foam, real ones stayed within 6%."""
SETTLING_S = 1.0
"""So long after stepping on, or before stepping off, is not yet standing."""

_SMOOTHING_S = 0.1
_LONGEST_AT_ZERO_S = 0.25
_SHORTEST_HOLD_S = 0.1
_MOST_CLIPPED_SHARE = 0.01
_EMPTY_S = 0.25
_EMPTY_SHARES = (0.005, 0.4)
"""Of the full load: an empty plate's reading that is worth correcting, and the most it may be."""
_DEAD_STILL_SHARE = 0.002
"""Of the full load. A resting foot wavers by more."""
_MOST_ZERO_SHARE, _DEAD_STILL_CM = 0.8, 0.01
"""An empty plate may read even this much, if its centre of pressure is dead still too."""
_FAR_CM, _FAR_RADII, _NEAR_RADII = 3.0, 6.0, 2.5
"""From the middle of the stand. A radius is the median distance from there."""


@dataclass(frozen=True, eq=False)
class Stand:
    """What `check_stand` found. The arrays have a row for each sample that it was given."""

    points_cm: FloatArray
    """NaN where they cannot be trusted, and corrected for a plate that was not zeroed."""
    flags: list[Flag]


def check_stand(time_s: FloatArray, points_cm: FloatArray, load: FloatArray | None) -> Stand:
    """Keep the samples of a centre of pressure that were measured under a full, steady load.

    Times rise, and `points_cm` has a row of x and y for each. `load` is the vertical force in any
    unit, if it was recorded.
    """
    points_cm = points_cm.copy()
    count, flags = len(time_s), []
    rate_hz = sample_rate_hz(time_s)

    def leave_out(mask: Mask, name: str, why: str) -> None:
        mask = mask & np.isfinite(points_cm).all(axis=1)
        if mask.any():
            points_cm[mask] = np.nan
            flags.append(Flag(name, f"{mask.sum()} of {count} samples {why}"))

    is_empty = ~np.isfinite(points_cm).all(axis=1)
    if is_empty.any():
        points_cm[is_empty] = np.nan
        flags.append(Flag("gap", f"{is_empty.sum()} of {count} samples are empty"))
    codes = missing_codes(points_cm[:, 0], UNUSUAL_CM) | missing_codes(points_cm[:, 1], UNUSUAL_CM)
    leave_out(codes, "filler", "hold a code such as -9999. They are left out")
    dropouts = _dropouts(time_s, points_cm)
    leave_out(dropouts, "filler", "are at exactly (0, 0). They are left out as dropouts")

    if load is not None and np.nan_to_num(load).any():
        load = np.where(missing_codes(load), np.nan, load)
        load = load * np.sign(np.nansum(load))  # plates differ in whether a load is positive
        is_full, weight = _full_load(time_s, load, rate_hz)
        flags += _take_out_zero(points_cm, load, weight, rate_hz)
        leave_out(~is_full, "part_load", "are left out, as the load was not full and steady")
    else:
        load = None
    leave_out(_spikes(points_cm, rate_hz), "filler", "jump away and back. They are left out")
    if load is None:
        leave_out(_coming_and_going(time_s, points_cm), "stepping", "are left out as stepping")

    at_limit = _at_limit(points_cm, load, rate_hz)
    if at_limit.sum() > _MOST_CLIPPED_SHARE * np.isfinite(points_cm[:, 0]).sum():
        message = f"the plate's signal is clipped in {at_limit.sum()} of {count} samples"
        flags.append(Flag("clipping", message, invalidates=True))
    else:
        leave_out(_frozen(points_cm, rate_hz), "filler", "repeat one value. They are left out")
        leave_out(bridged(points_cm, rate_hz), "filler", "lie on a line. They are left out")
    return Stand(points_cm, flags)


def _dropouts(time_s: FloatArray, points_cm: FloatArray) -> Mask:
    """Mark samples at exactly (0, 0), unless the trace passes through there in ordinary steps."""
    zero = np.asarray(~points_cm.any(axis=1))
    if not zero.any() or not np.nan_to_num(points_cm).any():
        return np.zeros(len(zero), bool)
    steps_cm = np.linalg.norm(np.diff(points_cm, axis=0), axis=1)
    ordinary_cm = steps_cm[~zero[1:] & ~zero[:-1] & (steps_cm > 0)]
    reach_cm = 2 * float(np.percentile(ordinary_cm, 99)) if len(ordinary_cm) else 0.0
    for start, stop in runs(zero.copy()):
        is_brief = time_s[stop - 1] - time_s[start] <= _LONGEST_AT_ZERO_S
        if is_brief and steps_cm[max(0, start - 1) : stop].max() <= reach_cm:
            zero[start:stop] = False
    return zero


def _spikes(points_cm: FloatArray, rate_hz: float) -> Mask:
    known = np.isfinite(points_cm[:, 0])
    mask = np.zeros(len(known), dtype=np.bool_)
    for values in points_cm[known].T:
        mask[known] |= spikes(values, rate_hz)
    return mask


def _coming_and_going(time_s: FloatArray, points_cm: FloatArray) -> Mask:
    """Mark stepping on and off without the load: the trace starts or ends far from the stand."""
    known = np.isfinite(points_cm[:, 0])
    mask = np.zeros(len(known), dtype=np.bool_)
    if not known.any():
        return mask
    distances_cm = np.linalg.norm(points_cm[known] - np.median(points_cm[known], axis=0), axis=1)
    radius_cm = median(distances_cm)
    far_cm = max(_FAR_CM, _FAR_RADII * radius_cm)
    near_s = time_s[known][distances_cm <= _NEAR_RADII * radius_cm]
    if distances_cm[0] > far_cm:
        mask |= time_s < near_s[0] + SETTLING_S
    if distances_cm[-1] > far_cm:
        mask |= time_s > near_s[-1] - SETTLING_S
    return mask


def _smoothed(load: FloatArray, rate_hz: float) -> FloatArray:
    known = np.isfinite(load)
    smooth = load.copy()
    smooth[known] = uniform_filter1d(load[known], max(1, round(_SMOOTHING_S * rate_hz)))
    return smooth


def _full_load(time_s: FloatArray, load: FloatArray, rate_hz: float) -> tuple[Mask, float]:
    """Mark where the whole weight rests on the plate, and give that weight."""
    smooth = _smoothed(load, rate_hz)
    known = np.sort(smooth[np.isfinite(smooth)])
    # Stepping on overshoots, but not for two seconds.
    high = known[-min(max(1, round(2 * rate_hz)), math.ceil(len(known) / 4))]
    weight = median(known[known >= high - 2 * STEADY_SHARE * abs(high)])
    is_unsteady = np.abs(smooth - weight) > STEADY_SHARE * weight
    spans = [(time_s[a] - SETTLING_S, time_s[b - 1] + SETTLING_S) for a, b in runs(is_unsteady)]
    return ~within(time_s, spans) & np.isfinite(load), weight


def _take_out_zero(
    points_cm: FloatArray, load: FloatArray, weight: float, rate_hz: float
) -> list[Flag]:
    """Correct the points in place, if the plate is seen empty and then reads a load.

    That load acts as a weight that never moves, which would make the sway too small.
    """
    length = max(4, round(_EMPTY_S * rate_hz))
    parts = _smoothed(load, rate_hz)[: len(load) // length * length].reshape(-1, length)
    levels = parts.mean(axis=1)
    places_cm = np.nan_to_num(points_cm[: parts.size]).reshape(-1, length, 2)
    wavering_cm = places_cm.std(axis=1).max(axis=1)
    most_share = np.where(wavering_cm < _DEAD_STILL_CM, _MOST_ZERO_SHARE, _EMPTY_SHARES[1])
    is_still = parts.std(axis=1) < _DEAD_STILL_SHARE * weight
    is_empty = is_still & (np.abs(levels) < most_share * weight)
    if not is_empty.any():
        return []
    is_empty &= levels <= levels[is_empty].min() + _EMPTY_SHARES[0] * weight
    zero = median(levels[is_empty])
    if abs(zero) < _EMPTY_SHARES[0] * weight:
        return []
    at_zero_cm = points_cm[: parts.size][np.repeat(is_empty, length)]
    at_zero_cm = at_zero_cm[np.isfinite(at_zero_cm[:, 0])]
    place_cm = np.median(at_zero_cm, axis=0) if len(at_zero_cm) else np.zeros(2)
    person = np.where(load - zero > STEADY_SHARE * weight, load - zero, np.inf)
    points_cm += (points_cm - place_cm) * (zero / person)[:, None]
    message = f"the empty plate reads {zero / weight:.0%} of the full load, which was subtracted"
    return [Flag("not_zeroed", message)]


def _at_limit(points_cm: FloatArray, load: FloatArray | None, rate_hz: float) -> Mask:
    """Mark flat tops in the centre of pressure, or in the load and moments that it came from."""
    known = np.isfinite(points_cm[:, 0])
    mask = np.zeros(len(known), dtype=np.bool_)
    if not known.any():
        return mask
    signals = list(points_cm[known].T)
    if load is not None:
        signals += [signal * load[known] for signal in signals]
        mask[known] |= flat_extremes(load[known], rate_hz)
    for signal in signals:
        mask[known] |= clipped_either_way(signal) | flat_extremes(signal, rate_hz)
    # Both axes at once stand still only in filler.
    mask[1:] &= np.diff(points_cm, axis=0).any(axis=1)
    return mask


def _frozen(points_cm: FloatArray, rate_hz: float) -> Mask:
    known = np.isfinite(points_cm[:, 0])
    mask = np.zeros(len(known), dtype=np.bool_)
    if known.any():
        for rows in (points_cm[known], *points_cm[known].T):
            mask[known] |= held(rows, rate_hz, restless_s=_SHORTEST_HOLD_S)
    return mask
