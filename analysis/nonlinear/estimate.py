"""From a signal to its exponent: the settings, the method, and what makes the result weak."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from analysis.nonlinear.embedding import (
    DelayChoice,
    DimensionChoice,
    choose_delay,
    choose_dimension,
)
from analysis.nonlinear.exponent import why_unusable
from analysis.nonlinear.model import Forecast, forecast, model_exponent
from analysis.nonlinear.rosenstein import Divergence, divergence
from analysis.nonlinear.surrogates import SurrogateTest, surrogate_tests
from analysis.nonlinear.unfolded import Unfolded, is_smooth, roughness, standardised, unfold
from analysis.nonlinear.wolf import tuned_wolf, wolf
from daq.recording import FloatArray
from daq.short_repr import short_repr

Method = Literal["auto", "wolf", "rosenstein", "published"]

MIN_SAMPLES, MAX_SAMPLES = 200, 1_000_000
_PUBLISHED_SAMPLES, _PUBLISHED_DIMENSION, _PUBLISHED_DELAY = 2000, 4, 11
_MAX_NOISE = 0.005
_MAX_MODEL_NOISE, _MAX_MODEL_ERROR = 0.015, 0.05
_MAX_FLOW_ERROR = 0.02
_MIN_ABOVE_ROUNDING_NATS = 0.5
_MIN_CYCLES = 12
_MIN_RISE_NATS = 2.3
_MAX_BEND = 0.6
_MAX_FALSE = 0.05
_MIN_E_FOLDINGS = {"model": 12, "other": 30}


@short_repr()
@dataclass(frozen=True)
class Estimate:
    """An exponent with its evidence. A reason or a warning has a fixed name before any colon."""

    method: str
    """The one that was used, which for ``auto`` is ``model`` or ``rosenstein``."""
    samples: int
    rate_hz: float | None
    dimension: int | None = None
    delay: int | None = None
    """In samples."""
    lle_nats_s: float | None = None
    reason: str | None = None
    """Why there is no value."""
    warnings: tuple[str, ...] = ()
    """Why the value is weak."""
    surrogates: tuple[SurrogateTest, ...] = ()
    information: DelayChoice | None = None
    false_neighbours: DimensionChoice | None = None
    divergence: Divergence | None = None

    @property
    def lle_bits_s(self) -> float | None:
        return None if self.lle_nats_s is None else self.lle_nats_s / math.log(2)

    def to_json(self) -> dict[str, Any]:
        return {
            "lle_nats_s": self.lle_nats_s,
            "lle_bits_s": self.lle_bits_s,
            "dimension": self.dimension,
            "delay": self.delay,
            "method": self.method,
            "samples": self.samples,
            "rate_hz": self.rate_hz,
            "reason": self.reason,
            "warnings": list(self.warnings),
            "surrogates": [asdict(test) for test in self.surrogates],
        }


def largest_exponent(
    values: ArrayLike,
    rate_hz: float,
    *,
    method: Method = "auto",
    dimension: int | None = None,
    delay: int | None = None,
    surrogates: int = 0,
    seed: int = 0,
) -> Estimate:
    """Estimate a signal's largest Lyapunov exponent, with settings chosen from the signal.

    For a walk, use `analysis.gait_stability` instead. docs/lyapunov.md explains each warning.

    Args:
        values: One evenly sampled signal in any unit, of 200 to 1,000,000 samples with no NaN.
        rate_hz: Its sampling rate, which makes the exponent one per second.
        method: ``rosenstein`` and ``wolf`` are those authors' methods, tuned to the signal.
            ``published`` is that of Acharya et al. (2008, doi:10.1243/09544119JMEIM454): Wolf's
            method on the first 2,000 samples, with dimension 4 and delay 11. ``auto`` is ours.
            It runs models that are fitted to a smooth signal with under 1.5% noise, if no
            setting is given and the models are sound. Otherwise it is ``rosenstein``.
        dimension: Of the embedding. By default, where false nearest neighbours stop falling
            (Kennel et al. 1992), and up to two more for a smooth signal.
        delay: Of the embedding, in samples. By default, the first minimum of mutual information
            (Fraser and Swinney 1986), or else the correlation time.
        surrogates: How many of each kind of `surrogate` to test against. 19 allow p = 0.05.
        seed: Fixes those surrogates. It has no effect on the exponent itself.

    Departures from the papers: in a smooth signal, ``rosenstein`` measures distance only across
    the direction of travel, and it chooses the region to fit by itself (see `divergence`).
    ``wolf`` keeps its neighbours above the noise, and averages several runs (see `tuned_wolf`).

    A signal that allows no estimate gives a result with a `reason`. A wrong argument raises
    ValueError. Compare values only at the same method, dimension, delay, length and rate.
    """
    signal = np.asarray(values, dtype=np.float64)
    if method not in get_args(Method):
        raise ValueError(f"method must be one of {', '.join(get_args(Method))}")
    if signal.ndim != 1 or not 0 < rate_hz < math.inf or surrogates < 0:
        raise ValueError("values must be one row, rate_hz positive and surrogates not negative")
    if any(setting is not None and setting < 1 for setting in (dimension, delay)):
        raise ValueError("dimension and delay must be positive")
    notes: tuple[str, ...] = ()
    if method == "published":
        dimension, delay = dimension or _PUBLISHED_DIMENSION, delay or _PUBLISHED_DELAY
        if len(signal) > _PUBLISHED_SAMPLES:
            notes = (f"cut: the published method takes the first {_PUBLISHED_SAMPLES} samples",)
        signal = signal[:_PUBLISHED_SAMPLES]
    asked = Estimate(method, len(signal), rate_hz, dimension, delay, warnings=notes)
    if len(signal) > MAX_SAMPLES:
        return replace(asked, reason=f"too long: at most {MAX_SAMPLES} samples")
    reason = why_unusable(signal, _needed(dimension or 2, delay or 1))
    if reason:
        return replace(asked, reason=reason)
    return _estimate(standardised(signal), rate_hz, asked, surrogates, seed)


def _needed(dimension: int, delay: int) -> int:
    return max(MIN_SAMPLES, 2 * dimension * delay)


def _estimate(
    values: FloatArray, rate_hz: float, asked: Estimate, surrogates: int, seed: int
) -> Estimate:
    information, smooth = choose_delay(values), is_smooth(values)
    delay = asked.delay or information.delay
    false = choose_dimension(values, delay)
    # Two spare coordinates keep a flow's neighbours from being close only by projection.
    unfolding = false.dimension + 2 if smooth else false.dimension
    room = max(false.dimension, len(values) // (4 * delay))
    dimension = asked.dimension or min(unfolding, room)
    result = replace(
        asked, dimension=dimension, delay=delay, information=information, false_neighbours=false
    )
    reason = why_unusable(values, _needed(dimension, delay))
    if reason:
        return replace(result, reason=reason)

    skill = forecast(values, unfolding, max(1, information.delay // 2))
    noise = min(roughness(values), skill.nonlinear)

    def unfolded(series: FloatArray) -> Unfolded:
        return unfold(series, dimension, delay, information.delay, smooth, noise)

    def nats_s(series: FloatArray) -> float | None:
        if asked.method == "published":
            return wolf(series, rate_hz, dimension=dimension, delay=delay).lle_nats_s
        if asked.method == "wolf":
            nats = tuned_wolf(unfolded(series))
            return None if nats is None else nats * rate_hz
        series_curve = curve if series is values else divergence(unfolded(series))
        if series_curve is None:
            return None
        return series_curve.nats_per_sample * rate_hz

    signal = unfolded(values)
    curve = divergence(signal)
    free = asked.dimension is None and asked.delay is None
    method = "rosenstein" if asked.method == "auto" else asked.method
    result = replace(result, method=method, divergence=curve)
    if free and skill.nonlinear > 0.85 and skill.linear > 0.85 and not (curve and curve.regular):
        return replace(result, reason="noise: the signal's past does not foretell its future")
    lle_nats_s = nats_s(values) if curve else None
    if curve is None or lle_nats_s is None:
        return replace(result, reason="too few neighbours")
    clean = smooth and noise < _MAX_MODEL_NOISE and skill.nonlinear < _MAX_MODEL_ERROR
    if asked.method == "auto" and free and clean and not curve.regular and not _is_noise(skill):
        nats = model_exponent(values, false.dimension, delay)
        if nats is not None:
            lle_nats_s = nats * rate_hz
            result = replace(result, method="model")
    e_foldings = lle_nats_s * len(values) / rate_hz
    warnings = list(_doubts(result, signal, curve, skill, e_foldings))
    periodic = any(warning.startswith("regular") for warning in warnings)
    if asked.delay is None and smooth and not information.at_minimum and not periodic:
        warnings.append("no minimum: mutual information has none, so autocorrelation set the delay")
    return replace(
        result,
        lle_nats_s=lle_nats_s,
        warnings=(*asked.warnings, *warnings),
        surrogates=surrogate_tests(values, nats_s, surrogates, seed),
    )


def _is_noise(skill: Forecast) -> bool:
    return skill.linear > 1e-3 and skill.nonlinear > 0.8 * skill.linear


def _doubts(
    result: Estimate, signal: Unfolded, curve: Divergence, skill: Forecast, e_foldings: float
) -> Iterator[str]:
    few_cycles = len(signal.values) < _MIN_CYCLES * signal.period
    if curve.regular and not few_cycles:
        yield "regular: neighbours stay close, as in a periodic signal, whose exponent is zero"
        return
    if _is_noise(skill):
        yield "noise: a linear rule foretells the signal as well as any, so this may not be chaos"
    elif signal.noise > _MAX_NOISE:
        yield f"noisy: the noise is about {signal.noise:.1%} of the signal's SD"
    elif not signal.smooth and skill.nonlinear > 2 * _MAX_NOISE:
        yield f"noisy: {skill.nonlinear:.1%} of the signal's SD is noise, or too fine to foretell"
    elif result.method != "model" and skill.nonlinear > _MAX_FLOW_ERROR:
        # Noise does not explain the error, so the passes lie too far apart to show the rule.
        yield "sparse: the signal seldom returns close to a state, so the value may be far too low"
    enough = _MIN_E_FOLDINGS.get(result.method, _MIN_E_FOLDINGS["other"])
    if few_cycles:
        yield f"short: the signal has under {_MIN_CYCLES} cycles"
    elif e_foldings < enough:
        yield f"short: the signal spans {max(0, e_foldings):.0f} e-folding times, under {enough}"
    if result.method != "model":
        yield from _doubts_about_neighbours(result, signal, curve)


def _doubts_about_neighbours(
    result: Estimate, signal: Unfolded, curve: Divergence
) -> Iterator[str]:
    if curve.log_distance[0] < math.log(signal.resolution) + _MIN_ABOVE_ROUNDING_NATS:
        yield "rounded: neighbours are closer than the signal's levels, so the value may be too low"
    if curve.rise_nats < _MIN_RISE_NATS or curve.bend > _MAX_BEND:
        yield "no linear region: the distance of neighbours does not grow at one rate for long"
    if result.false_neighbours and result.dimension:
        share = min(result.false_neighbours.false_shares[: result.dimension])
        if share > _MAX_FALSE:
            yield f"false neighbours: {share:.0%} or more, up to dimension {result.dimension}"
