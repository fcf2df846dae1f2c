"""Smoothing and small array tools that the methods share."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from daq.recording import FloatArray


class _Filter(NamedTuple):
    numerator: FloatArray
    denominator: FloatArray
    steady_state: FloatArray
    """Its state after a long input of 1."""

    def run(self, values: FloatArray) -> FloatArray:
        """Filter as if the first value had always been there."""
        state = self.steady_state * values[0]
        return np.asarray(lfilter(self.numerator, self.denominator, values, zi=state)[0])


def low_pass(values: FloatArray, rate_hz: float, cutoff_hz: float) -> FloatArray:
    """Smooth with a second-order Butterworth filter, run both ways so that it delays nothing.

    This is SciPy's `filtfilt`, which takes longer to set up than to filter a trial.
    """
    if cutoff_hz >= 0.45 * rate_hz:
        return values
    padding = min(len(values) - 1, round(3 * rate_hz / cutoff_hz))
    # Mirrored, since the default padding pins each end to one noisy sample.
    padded = np.concatenate([values[padding:0:-1], values, values[-2 : -padding - 2 : -1]])
    butterworth = _butterworth(cutoff_hz / rate_hz)
    backward = butterworth.run(butterworth.run(padded)[::-1])
    return backward[::-1][padding : padding + len(values)]


def _butterworth(cycles_per_sample: float) -> _Filter:
    """Design the filter by the bilinear transform, as each sensor's clock gives another rate."""
    warped = math.tan(math.pi * cycles_per_sample)
    damping = math.sqrt(2) * warped
    scale = 1 + damping + warped**2
    numerator = np.array([1, 2, 1]) * (warped**2 / scale)
    denominator = np.array([scale, 2 * (warped**2 - 1), 1 - damping + warped**2]) / scale
    steady_state = np.array([1 - numerator[0], numerator[2] - denominator[2]])
    return _Filter(numerator, denominator, steady_state)


def runs(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """Find the start and stop, as for a slice, of each stretch where `mask` holds."""
    padded = np.zeros(len(mask) + 2, dtype=np.bool_)
    padded[1:-1] = mask
    edges = (padded[1:] != padded[:-1]).nonzero()[0].tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def median(values: FloatArray) -> float:
    """Give what `np.median` gives for one signal, in a third of the time."""
    if len(values) == 0:
        return math.nan
    middle = len(values) // 2
    parted = np.partition(values, middle)
    if math.isnan(parted[middle:].max()):  # NaN is ordered last
        return math.nan
    if len(values) % 2:
        return float(parted[middle])
    return float(parted[:middle].max() + parted[middle]) / 2


def rms(values: FloatArray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def sample_rate_hz(time_s: FloatArray) -> float:
    """The usual rate, which gaps do not change."""
    return 1 / median(time_s[1:] - time_s[:-1])
