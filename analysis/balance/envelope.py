"""The region inside a trace's outer boundary."""

from contextlib import suppress

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.errors import GEOSException
from shapely.geometry.base import BaseGeometry

from daq.recording import FloatArray

_FIRST_BATCH = 200


def envelope(points: FloatArray, drawn: NDArray[np.bool_] | None = None) -> BaseGeometry:
    """Everything that cannot be reached from outside without crossing the trace.

    Unlike a convex hull, it leaves out bays and the space beside a lone excursion. `drawn` says
    which steps from one point to the next belong to the trace. A trace that ends within two
    steps of its start is closed.
    """
    steps = np.stack([points[:-1], points[1:]], axis=1)
    steps = steps if drawn is None else steps[drawn]
    lengths = np.linalg.norm(steps[:, 1] - steps[:, 0], axis=1)
    steps, lengths = steps[lengths > 0], lengths[lengths > 0]
    hull = shapely.LineString(points).convex_hull
    if not len(steps) or hull.area <= 1e-12 * hull.length**2:
        return shapely.Polygon()
    if 0 < np.linalg.norm(points[-1] - points[0]) <= 2 * max(lengths[0], lengths[-1]):
        steps = np.concatenate([steps, [[points[-1], points[0]]]])
    with np.errstate(all="ignore"):  # GEOS divides by zero for parallel lines, and copes
        return _fill(np.asarray(shapely.linestrings(steps)))


def _fill(lines: NDArray[np.object_]) -> BaseGeometry:
    if len(lines) > _FIRST_BATCH:
        # Noise can cross itself millions of times. Whatever half of the lines already enclose
        # cannot be on the boundary, so dropping it changes nothing.
        inner = _fill(lines[::2])
        shapely.prepare(inner)
        lines = lines[~shapely.contains_properly(inner, lines)]
    crossed = shapely.union_all(shapely.multilinestrings(lines))
    faces = shapely.get_parts(shapely.polygonize([crossed]))
    if not len(faces):
        return shapely.Polygon()
    with suppress(GEOSException, ValueError):
        quick = shapely.coverage_union_all(faces)
        if quick.is_valid:  # slivers can defeat it
            return quick
    return shapely.union_all(faces)
