"""The exponent of a flow from models that are fitted to it and then run on their own.

A few dozen orbits do not stretch at the attractor's mean rate, so even an exact measure of their
divergence can be 20% off. Yet they show the rule of motion well, and a model of that rule can
run for thousands of orbits.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from analysis.nonlinear.neighbours import embed, spread_out
from daq.recording import FloatArray

_CENTRES = 300
_MAX_ROWS = 6000
_RUNS, _SETTLE_DELAYS, _RUN_DELAYS = 32, 30, 250
_NUDGE = 1e-4
_NEAR = 0.3
"""In standard deviations per coordinate."""
_AGREEMENT = 0.12


@dataclass(frozen=True)
class Forecast:
    """Typical errors, in standard deviations, on the last fifth after a fit to the rest."""

    nonlinear: float
    linear: float


class _Basis:
    """Multiquadrics around centres that cover the points evenly, plus a linear part."""

    def __init__(self, points: FloatArray) -> None:
        pool = points[spread_out(len(points), 2000)]
        chosen, gaps = [0], np.full(len(pool), np.inf)
        for _ in range(min(_CENTRES, len(points) // 10)):
            gaps = np.minimum(gaps, np.square(pool - pool[chosen[-1]]).sum(axis=1))
            chosen.append(int(gaps.argmax()))
        self._centres = pool[chosen]
        self._offsets = np.square(self._centres).sum(axis=1) + points.shape[1] / 4

    def __call__(self, points: FloatArray) -> FloatArray:
        squares = points @ (-2 * self._centres.T)
        squares += self._offsets
        squares += np.square(points).sum(axis=1)[:, None]
        return np.hstack([np.sqrt(squares, out=squares), _linear(points)])


def _linear(points: FloatArray) -> FloatArray:
    return np.column_stack([points, np.ones(len(points))])


def _weights(terms: FloatArray, targets: FloatArray) -> FloatArray:
    gram = terms.T @ terms
    gram += 1e-14 * np.trace(gram) / len(gram) * np.eye(len(gram))
    return np.asarray(np.linalg.solve(gram, terms.T @ targets), dtype=np.float64)


def _examples(values: FloatArray, dimension: int, step: int) -> tuple[FloatArray, FloatArray]:
    rows = embed(values, dimension + 1, step)
    rows = rows[spread_out(len(rows), _MAX_ROWS)]
    return rows[:, :-1], rows[:, -1]


def forecast(values: FloatArray, dimension: int, step: int) -> Forecast:
    """How well the next coordinate can be foretold. In noise, a linear rule is the best."""
    points, targets = _examples(values, dimension, step)
    cut = len(points) * 4 // 5
    errors = [
        float(np.median(np.abs(terms[cut:] @ _weights(terms[:cut], targets[:cut]) - targets[cut:])))
        for terms in (_Basis(points[:cut])(points), _linear(points))
    ]
    return Forecast(errors[0] / 0.6745, errors[1] / 0.6745)


def model_exponent(values: FloatArray, dimension: int, delay: int) -> float | None:
    """In nats per sample: the median of five models, if at least two are sound and agree.

    `values` are in standard deviations. The models see the past in steps of a half to a quarter
    of the delay, since a short step is the easier one to learn, and so need more coordinates.
    """
    designs = (
        (dimension + 2, 2, 1e-3),
        (2 * dimension, 2, 5e-4),
        (2 * dimension + 2, 2, 3e-4),
        (2 * dimension + 2, 3, 5e-4),
        (3 * dimension + 1, 4, 1e-3),
    )
    found = [
        _free_run(values, size, max(1, round(delay / parts)), parts, jitter)
        for size, parts, jitter in designs
    ]
    sound = np.array([nats for nats in found if nats is not None and nats > 0])
    if len(sound) < 2:
        return None
    median = float(np.median(sound))
    agreeing = np.count_nonzero(np.abs(sound - median) <= _AGREEMENT * median)
    return median if agreeing > len(sound) / 2 else None


def _free_run(
    values: FloatArray, dimension: int, step: int, per_delay: int, jitter: float
) -> float | None:
    """One model's exponent by Benettin's method, if its runs retrace the signal's attractor."""
    if dimension * step > len(values) // 4:
        return None
    points, targets = _examples(values, dimension, step)
    basis = _Basis(points)
    # Blurred inputs teach the model to return to the attractor when it has strayed.
    blur = np.random.default_rng(0).normal(0, jitter, points.shape)
    weights = _weights(basis(points + blur), targets)

    states = points[spread_out(len(points), _RUNS)]
    tangents = np.full_like(states, 1 / math.sqrt(dimension))
    limit, growth, visited = 2 * np.abs(values).max(), [], []
    for index in range(_RUN_DELAYS * per_delay):
        both = basis(np.vstack([states, states + _NUDGE * tangents])) @ weights
        states = np.column_stack([states[:, 1:], np.clip(both[:_RUNS], -limit, limit)])
        tangents = np.column_stack([tangents[:, 1:], (both[_RUNS:] - both[:_RUNS]) / _NUDGE])
        stretch = np.linalg.norm(tangents, axis=1) + 1e-300
        tangents /= stretch[:, None]
        if index >= _SETTLE_DELAYS * per_delay:
            growth.append(np.log(stretch).mean())
            visited.append(states)
    cloud = np.vstack(visited[:: 2 * per_delay + 1])
    if _share_far(cloud, points) > 0.03 or _share_far(points[::5], cloud) > 0.03:
        return None
    return float(np.mean(growth)) / step


def _share_far(points: FloatArray, others: FloatArray) -> float:
    near = _NEAR * math.sqrt(points.shape[1])
    return float(np.isinf(KDTree(others).query(points, distance_upper_bound=near)[0]).mean())
