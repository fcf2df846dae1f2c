"""A score for each visit, after patent application JP 2023-104654. Lower is closer to healthy.

``published`` lets any two points of the cycle be matched, so a burst at the wrong moment costs
little. ``improved`` matches only points within 10% of a cycle of each other, and gives each
healthy walk the same weight in the reference, however long it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.mobility.ddtw.cycles import Cycles, scaled
from analysis.mobility.ddtw.reference import Reference
from analysis.mobility.inertial import Method
from daq.errors import DataError
from daq.recording import FloatArray
from daq.short_repr import short_repr

# Derivative dynamic time warping (Keogh and Pazzani 2001), on dtaidistance's C code.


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
    costs, lengths = np.empty(len(series)), np.empty(len(series), dtype=np.int_)
    for row, own in enumerate(np.broadcast_to(template, series.shape)):
        path, costs[row] = _match(series[row], own, band)
        lengths[row] = len(path)
    return costs, lengths


def best_path(series: FloatArray, template: FloatArray, band: int | None) -> NDArray[np.int_]:
    """The path that `warp` costs, as rows of (index in series, index in template)."""
    return np.array(_match(series, template, band)[0])[:, ::-1]


def _match(
    series: FloatArray, template: FloatArray, band: int | None
) -> tuple[list[tuple[int, int]], float]:
    # Only here, since every session imports this package, and none needs that one.
    from dtaidistance import dtw_cc  # type: ignore[import-untyped]

    # Not dtw.warping_path_fast, which drops `inner_dist` and squares the differences. The order
    # of the two decides ties, and so the scores. Copies, as C needs them contiguous and writable.
    path, cost = dtw_cc.warping_path(
        np.array(template, dtype=np.float64),
        np.array(series, dtype=np.float64),
        include_distance=True,
        window=0 if band is None else band + 1,
        inner_dist="euclidean",
    )
    return path, cost


_BAND = {"improved": 10, "published": None}
_FEW_CYCLES = 5


@short_repr("score", "cycles")
@dataclass(frozen=True, eq=False)
class Visit:
    cycles: Cycles
    template: FloatArray
    cycle_scores: FloatArray

    @property
    def score(self) -> float | None:
        return float(self.cycle_scores.mean()) if self.cycle_scores.size else None

    def alignment(self) -> tuple[FloatArray, NDArray[np.int_]]:
        """The cycle with the middle score, and rows of (its point, the template's point)."""
        curve = self.cycles.curves[np.argsort(self.cycle_scores)[len(self.cycle_scores) // 2]]
        path = best_path(derivative(curve), derivative(self.template), _BAND[self.cycles.method])
        return curve, path + 1

    def to_json(self) -> dict[str, Any]:
        count, cycles = len(self.cycle_scores), self.cycles
        few = [f"The score rests on only {count} of the walk's cycles."] * (0 < count < _FEW_CYCLES)
        rows = np.column_stack([cycles.start_s, cycles.end_s, self.cycle_scores]).tolist()
        return {
            "method": cycles.method,
            "score": self.score,
            "score_sd": float(self.cycle_scores.std(ddof=1)) if count > 1 else None,
            "cycles": [dict(zip(("start_s", "end_s", "score"), row, strict=True)) for row in rows],
            "reason": None if count else "No gait cycle: none found.",
            "warnings": [*cycles.warnings, *few],
        }


def score_visit(cycles: Cycles, reference: Reference) -> Visit:
    if cycles.method != reference.method:
        raise DataError(
            f"the reference was built with --method {reference.method}, "
            f"so it cannot score with --method {cycles.method}"
        )
    return Visit(cycles, reference.curve, _scores(cycles.curves, reference.curve, cycles.method))


def build_reference(walks: Sequence[Cycles], muscle: str) -> tuple[Reference, list[Visit]]:
    """The mean of healthy cycles, and each walk's own score, which shows what healthy looks like.

    A walk is scored against the other walks. If it is the only one, each of its cycles is
    scored against its other cycles.
    """
    used = [walk for walk in walks if len(walk.curves)]
    count = sum(len(walk.curves) for walk in used)
    if count < 2:
        raise DataError(f"a reference needs 2 gait cycles at least: {count or 'none'} found")
    method = used[0].method
    if any(walk.method != method for walk in used):
        raise DataError("the healthy walks were cut by different methods")
    shares = [
        walk.curves.sum(axis=0) / (max(len(walk.curves), 1) if method == "improved" else 1)
        for walk in walks
    ]
    total = np.sum(shares, axis=0)
    visits = []
    for walk, share in zip(walks, shares, strict=True):
        if len(used) > 1:
            shown = others = scaled(total - share)
        else:
            shown, others = scaled(total), scaled(walk.curves.sum(axis=0) - walk.curves)
        visits.append(Visit(walk, shown, _scores(walk.curves, others, method)))
    reference = Reference(
        muscle=muscle,
        method=method,
        cycles=count,
        healthy_scores=tuple(visit.score for visit in visits if visit.score is not None),
        pattern=tuple(scaled(total).tolist()),
    )
    return reference, visits


def trend_per_visit(scores: Sequence[float | None]) -> float | None:
    """The least-squares slope of the score on the visit's number. It takes three scores."""
    known = [(number, score) for number, score in enumerate(scores) if score is not None]
    if len(known) < 3:
        return None
    numbers, values = np.array(known).T
    return float(np.polyfit(numbers, values, 1)[0])


def _scores(curves: FloatArray, template: FloatArray, method: Method) -> FloatArray:
    costs, lengths = warp(derivative(curves), derivative(template), _BAND[method])
    return costs / lengths
