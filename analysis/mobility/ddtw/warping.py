"""Derivative dynamic time warping (Keogh and Pazzani 2001), for many cycles at once."""

import numpy as np
from numpy.typing import NDArray

from daq.recording import FloatArray

_CELLS = 24_000  # of a diagonal across a block of cycles, so that three stay in the cache
_Steps = list[tuple[int, NDArray[np.bool_], NDArray[np.bool_]]]


def derivative(curves: FloatArray) -> FloatArray:
    """Along the last axis, at the inner points only."""
    before, here, after = curves[..., :-2], curves[..., 1:-1], curves[..., 2:]
    return ((here - before) + (after - before) / 2) / 2


def warp(
    series: FloatArray, template: FloatArray, band: int | None = None
) -> tuple[FloatArray, NDArray[np.int_]]:
    """The cost and the length of the best path, for each row of `series`.

    The template is one row, or one for each. The local cost is the absolute difference. Matched
    points lie at most `band` apart. Of equally good steps, the diagonal wins.
    """
    template = np.atleast_2d(template)
    block = max(_CELLS // (series.shape[1] if band is None else max(band + 1, 8)), 1)
    costs, lengths = np.empty(len(series)), np.empty(len(series), dtype=np.int_)
    for start in range(0, len(series), block):
        part = slice(start, start + block)
        own = template[part] if len(template) > 1 else template
        costs[part], lengths[part] = _sweep(series[part], own, band, None)
    return costs, lengths


def best_path(series: FloatArray, template: FloatArray, band: int | None) -> NDArray[np.int_]:
    """The path that `warp` costs, as rows of (index in series, index in template)."""
    steps: _Steps = []
    _sweep(series[None], template[None], band, steps)
    i = j = len(series) - 1
    path = [(i, j)]
    while i or j:
        first, straight, along_template = steps[i + j]
        if not straight[i - first, 0]:
            i, j = i - 1, j - 1
        elif along_template[i - first, 0]:
            j -= 1
        else:
            i -= 1
        path.append((i, j))
    return np.array(path[::-1])


def _sweep(
    series: FloatArray, template: FloatArray, band: int | None, steps: _Steps | None
) -> tuple[FloatArray, NDArray[np.int_]]:
    """Fill one anti-diagonal at a time: its cells depend only on the two before it.

    Row i + 1 of a diagonal holds cell (i, k - i), with the batch along the contiguous axis.
    """
    count, n = series.shape
    reach = n if band is None else band
    x, y = np.ascontiguousarray(series.T), np.ascontiguousarray(template.T[::-1])
    older, old, new = np.full((3, n + 2, count), np.inf)
    older_n, old_n, new_n = np.zeros((3, n + 2, count), dtype=np.min_scalar_type(2 * n))
    scratch = np.empty((n, count))
    older[0] = 0.0
    for k in range(2 * n - 1):
        first, stop = max(0, k - n + 1, (k - reach + 1) // 2), min(k, n - 1, (k + reach) // 2) + 1
        above, here = slice(first, stop), slice(first + 1, stop + 1)
        best, length, local = new[here], new_n[here], scratch[: stop - first]

        along_template = old[here] < old[above]
        np.minimum(old[here], old[above], out=best)
        straight = best < older[above]
        np.minimum(best, older[above], out=best)
        np.subtract(x[above], y[n - 1 - k + first : n - 1 - k + stop], out=local)
        best += np.abs(local, out=local)

        # Chosen by arithmetic, which may wrap harmlessly, as np.where is several times slower.
        np.subtract(old_n[here], old_n[above], out=length)
        length *= along_template.view(np.uint8)
        length += old_n[above]
        length -= older_n[above]
        length *= straight.view(np.uint8)
        length += older_n[above]
        length += 1

        new[first] = new[stop + 1] = np.inf
        if steps is not None:
            steps.append((first, straight, along_template))
        older, old, new = old, new, older
        older_n, old_n, new_n = old_n, new_n, older_n
    return old[n], old_n[n].astype(np.int_)
