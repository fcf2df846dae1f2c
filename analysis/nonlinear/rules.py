"""Rules of motion that are fitted to a signal, and how fast they stretch a small difference.

A rule foretells the next value from the last few. Its slopes say how a difference grows, with no
need for two passes of the signal to lie close together, and a fit to thousands of samples
averages their noise away.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial.distance import cdist

from analysis.nonlinear.neighbours import embed, spread_out
from daq.recording import FloatArray

Shape = Literal["round", "ridge"]

_MAX_TERMS, _ROWS_PER_TERM, _MAX_ROWS = 300, 6, 3000
_MAX_CHAIN = 4000
_ROUND_STEPS = 10
"""A difference is scaled back to length one after each round of so many steps."""
_RUNS, _RUN_E_FOLDINGS, _FEWEST_ROUNDS, _MOST_ROUNDS = 20, 16, 12, 80
_LANDMARKS, _REGIONS, _COMPARED = 100, 20, 1000


@dataclass(frozen=True)
class Design:
    shape: Shape
    step: int
    """In samples, between the values that the rule sees."""
    dimension: int
    blur: float
    """In standard deviations. Blurred inputs teach a rule to return to the attractor."""


@dataclass(frozen=True)
class FreeRun:
    nats: float
    """Per sample, in the runs that stayed near the signal's states."""
    mismatch: float
    """The share of their time that those runs spend in other regions than the signal does."""


@dataclass(frozen=True)
class Forecast:
    """Typical errors, in standard deviations, on the last fifth after a fit to the rest."""

    nonlinear: float
    linear: float


class _Round:
    """Multiquadrics of the distance from centres that cover the points evenly."""

    def __init__(self, points: FloatArray, count: int) -> None:
        self._centres = _far_apart(points, count)
        self._across = -2 * self._centres.T
        self._offsets = np.square(self._centres).sum(axis=1) + points.shape[1] / 4

    def terms(self, points: FloatArray) -> FloatArray:
        squares = points @ self._across
        squares += self._offsets
        squares += np.square(points).sum(axis=1)[:, None]
        return np.sqrt(squares, out=squares)

    def slopes(self, points: FloatArray, terms: FloatArray, weights: FloatArray) -> FloatArray:
        shares = weights / terms
        return np.asarray(points * shares.sum(axis=1)[:, None] - shares @ self._centres)


class _Ridge:
    """Multiquadrics of one direction each. Most directions span only a few neighbouring values.

    They suit a force that depends on position and speed alone, as in a driven oscillator.
    """

    def __init__(self, points: FloatArray, count: int) -> None:
        rng, dimension = np.random.default_rng(1), points.shape[1]
        directions = rng.normal(size=(dimension, count))
        from_middle = np.abs(np.arange(dimension)[:, None] - rng.integers(0, dimension, count))
        directions *= from_middle <= rng.choice([0, 1, 2, dimension], count)
        spread = (points[::5] @ directions).std(axis=0)
        self._directions = directions / (0.7 * spread + 0.3 * np.linalg.norm(directions, axis=0))
        through = points[rng.integers(0, len(points), count)]
        self._offsets = -(through * self._directions.T).sum(axis=1)

    def terms(self, points: FloatArray) -> FloatArray:
        squares = points @ self._directions
        squares += self._offsets
        squares *= squares
        squares += 1
        return np.asarray(np.sqrt(squares, out=squares))

    def slopes(self, points: FloatArray, terms: FloatArray, weights: FloatArray) -> FloatArray:
        along = points @ self._directions + self._offsets
        return np.asarray((along * weights / terms) @ self._directions.T)


class Rule:
    """One design, fitted by least squares to `values`, which are in standard deviations.

    `error` and `linear_error` are the root mean square errors of this rule and of a linear one,
    on the last fifth after a fit to the rest. In linear noise, the linear rule is the better.
    """

    def __init__(self, values: FloatArray, design: Design) -> None:
        self.design, size = design, design.dimension
        # The mean over one step has less noise, and the same exponent.
        means = np.convolve(values, np.full(design.step, 1 / design.step), "valid")
        rows = embed(means, size + 1, design.step)
        self._chain = rows[:: design.step, :-1][:_MAX_CHAIN]
        rows = rows[spread_out(len(rows), _MAX_ROWS)]
        self._points, targets = rows[:, :-1], rows[:, -1]
        count = min(_MAX_TERMS, len(rows) // _ROWS_PER_TERM)
        self._basis = (_Round if design.shape == "round" else _Ridge)(self._points, count)

        blur = np.random.default_rng(0).normal(0, design.blur, self._points.shape)
        blurred = self._points + blur
        terms = np.column_stack([self._basis.terms(blurred), blurred, np.ones(len(rows))])
        weights, misses = _fit(terms, targets)
        _, linear_misses = _fit(terms[:, count:], targets)
        self.error = math.sqrt(np.mean(misses**2))
        self.linear_error = math.sqrt(np.mean(linear_misses**2))
        self._curved, self._linear, self._constant = weights[:count], weights[count:-1], weights[-1]
        self._stretches, self._directions = self._follow_signal()

    @property
    def nats_along_signal(self) -> float:
        """Per sample, along the states that the signal itself went through."""
        return self._per_sample(self._stretches[len(self._stretches) // 10 :])

    def free_run(self) -> FreeRun | None:
        """Let the rule run on its own from many of the signal's states, by Benettin's method.

        A few dozen orbits do not stretch at the attractor's mean rate, but the runs add thousands.
        None if over half of the runs leave the signal's states.
        """
        size, known = self.design.dimension, len(self._directions)
        each_round = max(float(self._stretches.mean()), 1e-9)
        rounds = min(max(round(_RUN_E_FOLDINGS / each_round), _FEWEST_ROUNDS), _MOST_ROUNDS)
        starts = np.linspace(known // 5, known - 1, _RUNS).astype(np.intp)
        states = np.empty((_RUNS, size + rounds * _ROUND_STEPS))
        differences = np.empty_like(states)
        states[:, :size] = self._chain[starts * _ROUND_STEPS]
        differences[:, :size] = self._directions[starts]
        limit, stretches = 2 * np.abs(self._points).max(), []
        for end in range(_ROUND_STEPS, (rounds + 1) * _ROUND_STEPS, _ROUND_STEPS):
            for at in range(end - _ROUND_STEPS, end):
                now = states[:, at : at + size]
                terms = self._basis.terms(now)
                following = terms @ self._curved + now @ self._linear + self._constant
                states[:, at + size] = np.minimum(np.maximum(following, -limit), limit)
                slopes = self._basis.slopes(now, terms, self._curved) + self._linear
                differences[:, at + size] = np.vecdot(slopes, differences[:, at : at + size])
            if (np.abs(states[:, : end + size]).max(axis=1) >= limit).mean() > 0.5:
                return None
            lengths = np.linalg.norm(differences[:, end : end + size], axis=1) + 1e-300
            differences[:, end : end + size] /= lengths[:, None]
            stretches.append(np.log(lengths))
        settled = rounds // 5
        visited = sliding_window_view(states[:, settled * _ROUND_STEPS :], size, axis=1)
        return self._judge(np.mean(stretches[settled:], axis=0), visited)

    def _judge(self, stretches: FloatArray, visited: FloatArray) -> FreeRun | None:
        """Compare the runs with the signal. `visited` has a row of states for each run."""
        # States are drawn at random, since an even step could fall in with a cycle.
        rng, size = np.random.default_rng(0), self.design.dimension
        landmarks = _far_apart(self._points, _LANDMARKS)
        of_signal = cdist(rng.choice(self._points, _COMPARED), landmarks)
        drawn = rng.choice(visited, _COMPARED // _RUNS, axis=1)
        of_runs = cdist(drawn.reshape(-1, size), landmarks)
        reach = max(2 * of_signal.min(axis=1).max(), 0.3 * math.sqrt(size))
        stayed = of_runs.min(axis=1).reshape(_RUNS, -1).max(axis=1) < reach
        if stayed.mean() < 0.5:
            return None
        signal_shares, run_shares = (
            np.bincount(each[:, :_REGIONS].argmin(axis=1), minlength=_REGIONS) / len(each)
            for each in (of_signal, of_runs[np.repeat(stayed, drawn.shape[1])])
        )
        mismatch = float(np.abs(signal_shares - run_shares).sum() / 2)
        return FreeRun(self._per_sample(stretches[stayed]), mismatch)

    def _follow_signal(self) -> tuple[FloatArray, FloatArray]:
        """For each round: the log of its stretch, and the direction in which it started."""
        chain, size = self._chain, self.design.dimension
        slopes = self._basis.slopes(chain, self._basis.terms(chain), self._curved) + self._linear
        rounds = len(chain) // _ROUND_STEPS
        slopes = slopes[: rounds * _ROUND_STEPS].reshape(rounds, _ROUND_STEPS, size)
        # What each round does to a difference is a matrix. All of them are built together.
        history = np.empty((rounds, size + _ROUND_STEPS, size))
        history[:, :size] = np.eye(size)
        for at in range(_ROUND_STEPS):
            history[:, size + at] = (slopes[:, at, None] @ history[:, at : at + size])[:, 0]
        stretches, directions = np.empty(rounds), np.empty((rounds, size))
        direction = np.linspace(1, 2, size) / np.linalg.norm(np.linspace(1, 2, size))
        for index, matrix in enumerate(history[:, _ROUND_STEPS:]):
            directions[index] = direction
            direction = matrix @ direction
            length = math.sqrt(direction @ direction) + 1e-300
            direction, stretches[index] = direction / length, math.log(length)
        return stretches, directions

    def _per_sample(self, stretches: FloatArray) -> float:
        return float(stretches.mean()) / (_ROUND_STEPS * self.design.step)


def forecast(values: FloatArray, dimension: int, step: int) -> Forecast:
    """How well the signal itself can be foretold. Unlike a rule's errors, these ignore outliers."""
    rows = embed(values, dimension + 1, step)
    rows = rows[spread_out(len(rows), _MAX_ROWS)]
    points, targets = rows[:, :-1], rows[:, -1]
    linear = np.column_stack([points, np.ones(len(rows))])
    curved = _Round(points, min(_MAX_TERMS, len(rows) // 12)).terms(points)
    errors = [
        float(np.median(np.abs(_fit(terms, targets)[1]))) / 0.6745
        for terms in (np.hstack([curved, linear]), linear)
    ]
    return Forecast(*errors)


def _fit(terms: FloatArray, targets: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The weights from all rows, and the misses on the last fifth after a fit to the rest."""
    cut = len(terms) * 4 // 5
    early, late = terms[:cut], terms[cut:]
    gram = early.T @ early
    gram += 1e-14 * np.trace(gram) / len(gram) * np.eye(len(gram))
    misses = late @ np.linalg.solve(gram, early.T @ targets[:cut]) - targets[cut:]
    weights = np.linalg.solve(gram + late.T @ late, terms.T @ targets)
    return np.asarray(weights, dtype=np.float64), misses


def _far_apart(points: FloatArray, count: int) -> FloatArray:
    """Each point that is chosen is the farthest from those before it."""
    pool = points[spread_out(len(points), 1500)]
    squares = np.square(pool).sum(axis=1)
    chosen, gaps = [0], np.full(len(pool), np.inf)
    for _ in range(count - 1):
        gaps = np.minimum(gaps, squares - pool @ (2 * pool[chosen[-1]]) + squares[chosen[-1]])
        chosen.append(int(gaps.argmax()))
    return pool[chosen]
