"""Preparing pairs of numbers."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from daq.errors import DataError
from daq.recording import FloatArray


def complete_pairs(x: ArrayLike, y: ArrayLike) -> tuple[FloatArray, FloatArray, NDArray[np.bool_]]:
    """The pairs in which both are finite, and which those were."""
    first, second = np.asarray(x, dtype=np.float64), np.asarray(y, dtype=np.float64)
    if first.ndim != 1 or first.shape != second.shape:
        raise DataError(f"give two lists of one length, not {first.shape} and {second.shape}")
    kept = np.isfinite(first) & np.isfinite(second)
    return first[kept], second[kept], kept


def is_flat(deviations: FloatArray, values: FloatArray) -> bool:
    """Whether the deviations are no more than the rounding of the values."""
    return bool(np.abs(deviations).max() <= 1e-13 * np.abs(values).max())
