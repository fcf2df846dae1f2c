"""Chaotic systems, and their exponents from the equations. Each runs many starts at once."""

from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest

from analysis.nonlinear import evidence


@dataclass(frozen=True)
class System:
    rule: Callable
    """The next state of a map, or the slope of a flow."""
    start: tuple[float, ...]
    spread: float
    nats: float
    """The largest exponent, per unit of time."""
    step: float | None = None
    """The longest step that integrates a flow well. A map has none."""

    def advance(self, state, dt):
        if self.step is None:
            return np.array(self.rule(*state))
        parts = int(np.ceil(dt / self.step - 1e-9))
        h = dt / parts
        for _ in range(parts):
            a = np.array(self.rule(*state))
            b = np.array(self.rule(*(state + h / 2 * a)))
            c = np.array(self.rule(*(state + h / 2 * b)))
            d = np.array(self.rule(*(state + h * c)))
            state = state + h / 6 * (a + 2 * b + 2 * c + d)
        return state

    def settled(self, count, seed):
        rng = np.random.default_rng(seed)
        state = np.array(self.start)[:, None] + self.spread * rng.random((len(self.start), count))
        for _ in range(2000):
            state = self.advance(state, self.step)
        return state

    def series(self, dt, samples, count=1, seed=0, axis=0):
        """One coordinate, with a row for each start."""
        state, rows = self.settled(count, seed), np.empty((count, samples))
        for index in range(samples):
            state = self.advance(state, dt)
            rows[:, index] = state[axis]
        return rows


def _ikeda(x, y):
    turn = 0.4 - 6 / (1 + x * x + y * y)
    cos, sin = np.cos(turn), np.sin(turn)
    return 1 + 0.9 * (x * cos - y * sin), 0.9 * (x * sin + y * cos)


def _lorenz(x, y, z):
    return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z


def _rossler(x, y, z):
    return -y - z, x + 0.2 * y, 0.2 + z * (x - 5.7)


def _chen(x, y, z):
    return 35 * (y - x), -7 * x - x * z + 28 * y, x * y - 3 * z


def _ueda(x, v, t):
    return v, -(x**3) - 0.05 * v + 7.5 * np.sin(t), np.ones_like(t)


def _duffing(x, v, t):
    return v, x - x**3 - 0.25 * v + 0.4 * np.sin(t), np.ones_like(t)


def _rucklidge(x, y, z):
    return -2 * x + 6.7 * y - y * z, x, y * y - z


def _lozi(x, y):
    return 1 - 1.7 * np.abs(x) + 0.5 * y, x


def _van_der_pol(x, v, t):
    return v, 3 * (1 - x * x) * v - x + 5 * np.sin(1.788 * t), np.ones_like(t)


def _pendulum(v, x, t):
    return 0.6 * np.sin(0.7 * t) - np.sin(x) - 0.05 * v, v, np.ones_like(t)


def _halvorsen(x, y, z):
    return tuple(-1.27 * a - 4 * b - 4 * c - b * b for a, b, c in ((x, y, z), (y, z, x), (z, x, y)))


def _tinkerbell(x, y):
    return x * x - y * y + 0.9 * x - 0.6 * y, 2 * x * y + 2 * x + 0.5 * y


SYSTEMS = {
    "Lorenz": System(_lorenz, (-5, -5, 15), 10, 0.906, 0.01),
    "Rössler": System(_rossler, (-6, -2, 0), 3, 0.071, 0.05),
    "Hénon": System(lambda x, y: (1 - 1.4 * x * x + y, 0.3 * x), (0, 0), 0.2, 0.419),
    "logistic": System(lambda x: (4 * x * (1 - x),), (0.05,), 0.9, 0.693),
    "Ikeda": System(_ikeda, (0, 0), 0.2, 0.507),
    "Chen": System(_chen, (-10, 0, 30), 5, 2.03, 0.005),
    "Ueda": System(_ueda, (2.5, 0, 0), 0.1, 0.103, 0.05),
    "Duffing": System(_duffing, (0.5, 0, 0), 0.1, 0.157, 0.1),
    "Rucklidge": System(_rucklidge, (1, 0, 4.5), 0.5, 0.193, 0.05),
    "Lozi": System(_lozi, (0, 0), 0.1, 0.470),
    "van der Pol": System(_van_der_pol, (-1.9, 0, 0), 0.1, 0.193, 0.025),
    "pendulum": System(_pendulum, (0, 0, 0), 0.5, 0.141, 0.15),
    "Halvorsen": System(_halvorsen, (-5, 0, 0), 0.2, 0.79, 0.02),
    "Sprott B": System(lambda x, y, z: (y * z, x - y, 1 - x * y), (0.5, 0.5, 0), 0.2, 0.21, 0.1),
    "Ricker": System(lambda x: (20 * x * np.exp(-x),), (0.1,), 1, 0.385),
    "Tinkerbell": System(_tinkerbell, (-0.72, -0.64), 0.01, 0.19),
}


@cache
def sample(name, dt=1, samples=5000):
    """One series, which the tests share and so cannot change."""
    values = SYSTEMS[name].series(dt, samples, seed=100)[0]
    values.flags.writeable = False
    return values


@contextmanager
def fitting_once():
    """Let every method share a signal's fitted rules, which take most of the time."""
    fit, fitted = evidence.model_exponent, {}

    def fit_once(values):
        key = values.tobytes()
        if key not in fitted:
            fitted[key] = fit(values)
        return fitted[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(evidence, "model_exponent", fit_once)
        yield
