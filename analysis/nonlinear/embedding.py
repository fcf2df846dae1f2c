"""The delay and the dimension that unfold a signal."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.fft import next_fast_len
from scipy.ndimage import gaussian_filter

from analysis.nonlinear.neighbours import Indices, embed, nearest, spread_out
from daq.recording import FloatArray

MAX_DIMENSION = 8
FALSE_RATIO = 11.0
FEW_FALSE = 0.01
_BINS = 48
_MAX_LAGS = 120
_MAX_PAIRS = 20_000
_MAX_ORIGINS = 1500


@dataclass(frozen=True)
class DelayChoice:
    delay: int
    at_minimum: bool
    """False if the autocorrelation had to decide."""
    lags: tuple[int, ...]
    information_bits: tuple[float, ...]


@dataclass(frozen=True)
class DimensionChoice:
    dimension: int
    false_shares: tuple[float, ...]
    """For dimension 1, 2 and so on."""


def choose_delay(values: FloatArray) -> DelayChoice:
    """The first minimum of average mutual information (Fraser and Swinney, 1986).

    The joint histogram is smoothed, or its noise would make false minima. A minimum counts
    within three correlation times; without one, the delay is the correlation time. So is it
    when that time is one sample, as in a map, where any longer delay only adds folds.
    """
    memory = correlation_time(values)
    longest = max(2, min(max(3 * memory, 12), len(values) // 4))
    lags = np.arange(0, longest + 1, math.ceil(longest / _MAX_LAGS))
    low, high = np.quantile(values, [0.001, 0.999])
    scaled = (values - low) / (high - low or np.ptp(values))
    bins = np.clip(scaled * _BINS, 0, _BINS - 1).astype(np.intp)
    first = spread_out(len(values) - longest, _MAX_PAIRS)
    bits = [_information_bits(bins[first] * _BINS + bins[first + lag]) for lag in lags]
    minima = [
        int(lags[k])
        for k in range(1, len(lags) - 1)
        if memory > 1 and lags[k] <= 3 * memory and bits[k] < min(bits[k + 1 : k + 2 + k // 4])
    ]
    delay = minima[0] if minima else memory
    return DelayChoice(delay, bool(minima), tuple(lags.tolist()), tuple(bits))


def _information_bits(cells: Indices) -> float:
    counts = np.bincount(cells, minlength=_BINS**2).reshape(_BINS, _BINS)
    joint = gaussian_filter(counts / len(cells), 1.5)
    independent = np.outer(joint.sum(axis=1), joint.sum(axis=0))
    seen = joint > 0
    return float(np.sum(joint[seen] * np.log2(joint[seen] / independent[seen])))


def choose_dimension(values: FloatArray, delay: int) -> DimensionChoice:
    """The dimension at which false nearest neighbours (Kennel et al., 1992) stop falling.

    A neighbour is false if the next coordinate parts it by over 11 times its distance, the ratio
    of Acharya et al., or leaves it over two standard deviations away. We take the first
    dimension within one percentage point of the lowest share; they took the crossing of 30%.
    """
    apart, size = mean_period(values), float(np.std(values))
    shares: list[float] = []
    for dimension in range(1, MAX_DIMENSION + 1):
        span = dimension * delay
        if dimension > 1 and span > len(values) // 4:
            break
        points = embed(values[:-delay], dimension, delay)
        here, there = nearest(points, spread_out(len(points), _MAX_ORIGINS), apart, 1e-9 * size)
        distance = np.linalg.norm(points[here] - points[there], axis=1)
        added = np.abs(values[here + span] - values[there + span])
        false = (added > FALSE_RATIO * distance) | (np.hypot(distance, added) > 2 * size)
        shares.append(float(false.mean()) if len(false) else 0.0)
        if len(shares) > 2 and shares[-3] <= FEW_FALSE:
            break
    enough = np.array(shares) <= min(shares) + FEW_FALSE
    return DimensionChoice(int(enough.argmax()) + 1, tuple(shares))


def correlation_time(values: FloatArray) -> int:
    """The first lag at which the autocorrelation is under 1/e, up to a tenth of the signal."""
    correlation = autocorrelation(values)[: max(2, len(values) // 10)]
    below = np.flatnonzero(correlation < 1 / math.e)
    return int(below[0]) if len(below) else len(correlation)


def repeats(values: FloatArray, noise: float = 0.0) -> bool:
    """Whether the signal matches itself a quarter to a half of its length later.

    `noise` is the SD of white noise, as a share of the signal's. That part cannot match.
    """
    lags = np.arange(len(values) // 4, len(values) // 2)
    match = (autocorrelation(values)[lags] / (1 - lags / len(values))).max()
    return bool(match > 0.97 * (1 - noise**2))


def autocorrelation(values: FloatArray) -> FloatArray:
    size = 2 * next_fast_len(len(values), real=True)
    sums = np.fft.irfft(np.abs(np.fft.rfft(values - values.mean(), size)) ** 2)
    return np.asarray(sums[: len(values)] / sums[0], dtype=np.float64)


def mean_period(values: FloatArray) -> int:
    """One over the power spectrum's mean frequency, in samples, up to a tenth of the signal."""
    power = np.abs(np.fft.rfft(values - values.mean())) ** 2
    period = power.sum() / (power * np.fft.rfftfreq(len(values))).sum()
    return max(1, min(math.ceil(period), len(values) // 10))
