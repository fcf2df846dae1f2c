"""Smoothing and small array tools that the methods share."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.signal import butter, sosfiltfilt

from daq.recording import FloatArray


def low_pass(values: FloatArray, rate_hz: float, cutoff_hz: float) -> FloatArray:
    """A second-order Butterworth filter, run both ways so that it delays nothing."""
    if cutoff_hz >= 0.45 * rate_hz:
        return values
    padding = min(len(values) - 1, round(3 * rate_hz / cutoff_hz))
    # Mirrored, since the default padding pins each end to one noisy sample.
    smooth = sosfiltfilt(_butterworth(cutoff_hz / rate_hz), values, padtype="even", padlen=padding)
    return np.asarray(smooth, dtype=np.float64)


@lru_cache(maxsize=16)
def _butterworth(cycles_per_sample: float) -> FloatArray:
    return np.asarray(butter(2, cycles_per_sample, fs=1.0, output="sos"), dtype=np.float64)


def runs(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """Start and stop, as for a slice, of each stretch where `mask` holds."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def rms(values: FloatArray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def sample_rate_hz(time_s: FloatArray) -> float:
    """The usual rate, which gaps do not change."""
    return 1 / float(np.median(np.diff(time_s)))
