"""Delay coordinates, and the nearest points that belong to another pass of the trajectory."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.spatial import KDTree

from daq.recording import FloatArray

Indices = NDArray[np.intp]

_MAX_CANDIDATES = 1 << 20
"""At one time, which bounds the memory."""
_MAX_RANK = 1024


def embed(values: FloatArray, dimension: int, delay: int) -> FloatArray:
    """A row for each point. It is a view, and costs no memory."""
    return sliding_window_view(values, (dimension - 1) * delay + 1)[:, ::delay]


def spread_out(count: int, most: int) -> Indices:
    """All of `count` indices or, if they are too many, `most` at even steps."""
    return np.linspace(0, count - 1, min(count, most)).astype(np.intp)


def nearest(
    points: FloatArray, origins: Indices, apart: int, floor: float = 0.0
) -> tuple[Indices, Indices]:
    """Each origin's nearest point that is over `apart` samples and a distance of `floor` away.

    Returns the origins that have such a neighbour, and those neighbours. Most find it among
    their first few candidates, so only the others ask the tree for more.
    """
    # Quantised signals repeat points, and a tree cannot split a heap of equal ones.
    kept = _without_heaps(points)
    tree = KDTree(points[kept], balanced_tree=False)
    found = np.full(len(origins), -1, dtype=np.intp)
    waiting, rank = np.arange(len(origins)), 3
    while len(waiting):
        rank = min(rank, len(kept), _MAX_RANK)
        for part in np.array_split(waiting, 1 + len(waiting) * rank // _MAX_CANDIDATES):
            here = origins[part]
            distances, candidates = tree.query(points[here], rank)
            candidates = kept[np.reshape(candidates, (len(part), rank))]
            allowed = np.abs(candidates - here[:, None]) > apart
            allowed &= np.reshape(distances, allowed.shape) > floor
            first = candidates[np.arange(len(part)), allowed.argmax(axis=1)]
            found[part] = np.where(allowed.any(axis=1), first, -1)
        if rank in (len(kept), _MAX_RANK):
            break
        waiting, rank = waiting[found[waiting] < 0], 4 * rank
    return origins[found >= 0], found[found >= 0]


def _without_heaps(points: FloatArray, most: int = 8) -> Indices:
    """The indices of all points but the later copies of one that occurs over `most` times."""
    key = (points * np.sqrt(np.arange(2.0, 2 + points.shape[1]) + np.pi)).sum(axis=1)
    ordered = np.sort(key)
    if not (ordered[most:] == ordered[:-most]).any():
        return np.arange(len(points))
    order = np.argsort(key, kind="stable")
    return np.sort(np.concatenate([order[:most], order[most:][ordered[most:] != ordered[:-most]]]))
