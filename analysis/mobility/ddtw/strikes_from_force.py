"""Heel strikes from the force under one foot."""

import numpy as np
from numpy.typing import ArrayLike

from analysis.signals import low_pass, runs, sample_rate_hz
from daq.recording import FloatArray

_CONTACT, _LOADED = 0.1, 0.5  # shares of the force's range
_SHORTEST_SWING_S, _SHORTEST_STANCE_S = 0.12, 0.15
_LONGEST_GAP_S = 0.1


def heel_strikes(time_s: ArrayLike, force: ArrayLike) -> FloatArray:
    """Where the force, in any unit and of either sign, rises through a tenth of its range.

    The foot must have been in the air before, and must go on to take half of the range.
    """
    time, load = np.asarray(time_s, dtype=np.float64), np.asarray(force, dtype=np.float64)
    known = np.isfinite(time) & np.isfinite(load)
    time, load = time[known], load[known]
    if len(time) < 10 or np.median(np.diff(time)) <= 0:
        return np.empty(0)
    smooth = low_pass(load, sample_rate_hz(time), 25.0)
    low, high = sorted(np.percentile(smooth, [2, 98]), key=abs)
    # Noise, or sway on a foot that never lifts, has a range too.
    if abs(high - low) <= max(abs(high) / 2, 8 * float(np.std(load - smooth))):
        return np.empty(0)
    share = (smooth - low) / (high - low)
    strikes_s, lifted_s = [], time[0] - _SHORTEST_SWING_S
    for start, stop in runs(share > _CONTACT):
        if share[start:stop].max() < _LOADED or time[stop - 1] - time[start] < _SHORTEST_STANCE_S:
            continue
        swung = time[start] - lifted_s >= _SHORTEST_SWING_S
        if start and swung and time[start] - time[start - 1] <= _LONGEST_GAP_S:
            edge = slice(start - 1, start + 1)
            strikes_s.append(np.interp(_CONTACT, share[edge], time[edge]))
        lifted_s = time[stop - 1]
    return np.array(strikes_s, dtype=np.float64)
