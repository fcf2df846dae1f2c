"""Signals with the same spectrum and no dynamics, and Theiler's test against them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from daq.recording import FloatArray

Kind = Literal["random_phase", "shuffled_phase", "amplitude_adjusted"]
KINDS: tuple[Kind, ...] = get_args(Kind)


@dataclass(frozen=True)
class SurrogateTest:
    kind: Kind
    signal_nats_s: float
    """The signal's exponent, found in just the way that the surrogates' were."""
    surrogates_nats_s: tuple[float, ...]
    p: float | None
    """The chance that linear noise would lie this far from the rest, to either side."""


def surrogate(values: FloatArray, kind: Kind, rng: np.random.Generator) -> FloatArray:
    """Make a random signal with the spectrum of `values`, but none of its nonlinear dynamics.

    A measure that comes out alike for a signal and its surrogates shows no more than linear noise
    (Theiler et al. 1992, doi:10.1016/0167-2789(92)90102-S). The kinds are the three that Acharya
    et al. (2008) list.

    Args:
        values: An array of one evenly sampled signal, with no NaN. It is treated as periodic.
        kind: ``random_phase`` draws new Fourier phases, and ``shuffled_phase`` reorders the
            signal's. Both keep the spectrum exactly. ``amplitude_adjusted`` keeps the values
            exactly, and the spectrum roughly.
        rng: Such as ``numpy.random.default_rng(0)``. Each call draws another surrogate from it.

    Departure from Acharya et al.: ``amplitude_adjusted`` is made as Theiler does, by way of a
    Gaussian copy, and not from the shuffled phases of the signal itself.
    """
    if kind not in KINDS:
        raise ValueError(f"kind must be one of {', '.join(KINDS)}")
    if kind == "amplitude_adjusted":
        gaussian = _ranked_like(rng.normal(size=len(values)), values)
        return _ranked_like(values, surrogate(gaussian, "random_phase", rng))
    spectrum = np.fft.rfft(values)
    free = slice(1, (len(values) + 1) // 2)  # the mean and the Nyquist term must stay real
    phases = np.angle(spectrum[free])
    if kind == "random_phase":
        phases = rng.uniform(-np.pi, np.pi, len(phases))
    else:
        rng.shuffle(phases)
    spectrum[free] = np.abs(spectrum[free]) * np.exp(1j * phases)
    return np.fft.irfft(spectrum, len(values))


def _ranked_like(values: FloatArray, pattern: FloatArray) -> FloatArray:
    ranked = np.empty(len(values))
    ranked[np.argsort(pattern, kind="stable")] = np.sort(values)
    return ranked


def surrogate_tests(
    values: FloatArray, nats_s: Callable[[FloatArray], float | None], count: int, seed: int
) -> tuple[SurrogateTest, ...]:
    """Rank the signal's exponent among those of `count` surrogates of each kind.

    `nats_s` estimates an exponent. The smallest possible p is 1 / (`count` + 1).
    """
    if not count:
        return ()
    signal_nats_s = nats_s(values)
    if signal_nats_s is None:
        return ()
    tests = []
    for kind, rng in zip(KINDS, np.random.default_rng(seed).spawn(len(KINDS)), strict=True):
        estimates = (nats_s(surrogate(values, kind, rng)) for _ in range(count))
        others = tuple(value for value in estimates if value is not None)
        p = None
        if others:
            pooled = np.array([signal_nats_s, *others])
            oddness = np.abs(pooled - pooled.mean())
            p = float(np.mean(oddness >= oddness[0] * (1 - 1e-9)))
        tests.append(SurrogateTest(kind, signal_nats_s, others, p))
    return tuple(tests)
