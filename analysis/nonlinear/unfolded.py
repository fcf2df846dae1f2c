"""A signal made ready for the methods: scaled, finely sampled and with its settings chosen."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

from analysis.nonlinear.embedding import mean_period
from daq.recording import FloatArray

_FINE_PACE = 20
_MAX_FINE_SAMPLES = 200_000
_MAX_FLOW_BEND = 0.7


@dataclass(frozen=True)
class Unfolded:
    """Values are in standard deviations. Times are in its own samples, `finer` to one given."""

    values: FloatArray
    finer: int
    dimension: int
    delay: int
    pace: int
    """The delay that the signal itself suggests, whichever one was asked for."""
    period: int
    smooth: bool
    """A flow, with a direction of travel at every point, and not a map."""
    noise: float
    """Zero for a map, where it cannot be told from the signal."""
    resolution: float
    """Distances under this mean nothing."""


def unfold(
    values: FloatArray, dimension: int, delay: int, pace: int, smooth: bool, noise: float
) -> Unfolded:
    """A coarsely sampled flow is interpolated, or no two passes would have samples side by side."""
    finer = max(1, min(math.ceil(_FINE_PACE / pace), _MAX_FINE_SAMPLES // len(values)))
    finer = finer if smooth else 1
    fine = values
    if finer > 1:
        spline = make_interp_spline(np.arange(len(values)), values, k=5)
        fine = spline(np.arange((len(values) - 1) * finer + 1) / finer)
    return Unfolded(
        values=fine,
        finer=finer,
        dimension=dimension,
        delay=delay * finer,
        pace=pace * finer,
        period=mean_period(values) * finer,
        smooth=smooth,
        noise=noise if smooth else 0.0,
        resolution=max(1e-6, float(np.diff(np.unique(values)).min()) / 2),
    )


def standardised(values: FloatArray) -> FloatArray:
    scaled = values / np.abs(values).max()  # so that no square overflows
    return np.asarray((scaled - scaled.mean()) / scaled.std(), dtype=np.float64)


def is_smooth(values: FloatArray) -> bool:
    """Whether a straight line through two samples roughly foretells the third."""
    return bool(np.std(np.diff(values, 2)) < _MAX_FLOW_BEND * np.std(values))


def roughness(values: FloatArray, order: int = 8) -> float:
    """A bound on the SD of white noise, which is what high differences leave of a flow."""
    typical = np.median(np.abs(np.diff(values, order))) / 0.6745
    return float(typical / math.sqrt(math.comb(2 * order, order)))
