"""From a signal to its exponent and interval by the method that was asked for, or to a reason."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.nonlinear.embedding import DelayChoice, DimensionChoice
from analysis.nonlinear.evidence import Evidence, Finding, find_exponent
from analysis.nonlinear.exponent import WEAK, in_bits, interval_json, weakly_bracketed, why_unusable
from analysis.nonlinear.rosenstein import Divergence, divergence
from analysis.nonlinear.surrogates import SurrogateTest, surrogate_tests
from analysis.nonlinear.unfolded import is_smooth, standardised
from analysis.nonlinear.wolf import tuned_wolf, wolf
from analysis.quality.samples import NO_SENSOR_READS, clipped_either_way, held, missing_codes
from daq.recording import FloatArray
from daq.short_repr import short_repr

Method = Literal["auto", "wolf", "rosenstein", "published"]

MIN_SAMPLES, MAX_SAMPLES = 200, 1_000_000
_PUBLISHED_SAMPLES, _PUBLISHED_DIMENSION, _PUBLISHED_DELAY = 2000, 4, 11
_MAX_CLIPPED = 0.01
"""The share of clipped samples up to which the interval holds."""
_MAX_CHANCE_HOLDS = 0.005
_MAX_BIAS = 0.15
"""A value outside the interval is called biased if it is off our best by over this share."""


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
    """What else limits the result."""
    surrogates: tuple[SurrogateTest, ...] = ()
    information: DelayChoice | None = None
    false_neighbours: DimensionChoice | None = None
    divergence: Divergence | None = None
    ci_low_nats_s: float | None = None
    ci_high_nats_s: float | None = None
    """The interval that should hold the true exponent. Every value has one."""

    @property
    def lle_bits_s(self) -> float | None:
        return in_bits(self.lle_nats_s)

    @property
    def ci_low_bits_s(self) -> float | None:
        return in_bits(self.ci_low_nats_s)

    @property
    def ci_high_bits_s(self) -> float | None:
        return in_bits(self.ci_high_nats_s)

    def to_json(self) -> dict[str, Any]:
        return {
            "lle_nats_s": self.lle_nats_s,
            "lle_bits_s": self.lle_bits_s,
            **interval_json(self.ci_low_nats_s, self.ci_high_nats_s),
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
    """Estimate a signal's largest Lyapunov exponent, with an interval for the true one.

    For a walk, use `analysis.gait_stability` instead. docs/lyapunov.md explains each warning.

    Args:
        values: One evenly sampled signal in any unit, of 200 to 1,000,000 samples with no NaN.
        rate_hz: Its sampling rate, which makes the exponent one per second.
        method: ``rosenstein`` and ``wolf`` are those authors' methods, tuned to the signal.
            ``published`` is that of Acharya et al. (2008, doi:10.1243/09544119JMEIM454): Wolf's
            method on the first 2,000 samples, with dimension 4 and delay 11. ``auto`` is ours.
            It fits rules of motion to the signal, and is ``rosenstein`` for a clean map or a
            cycle, if the rules are unsound, or if a setting is given.
        dimension: Of the embedding. By default, where false nearest neighbours stop falling
            (Kennel et al. 1992), and up to two more for a smooth signal.
        delay: Of the embedding, in samples. By default, the first minimum of mutual information
            (Fraser and Swinney 1986), or else the correlation time.
        surrogates: How many of each kind of `surrogate` to test against. 19 allow p = 0.05.
        seed: Fixes those surrogates. It has no effect on the exponent itself.

    Departures from the papers: in a smooth signal, ``rosenstein`` measures distance only across
    the direction of travel, and it chooses the region to fit by itself (see `divergence`).
    ``wolf`` keeps its neighbours above the noise, and averages several runs (see `tuned_wolf`).

    Every method's interval is that of ``auto``, widened to hold the method's own value. Where
    ``auto`` gives no value, `reason` says why. A named method then gives its value as a ``weak``
    index, whose interval holds zero. For noise or a clipped signal, only ``published`` does.
    A wrong argument raises ValueError.
    """
    signal = np.asarray(values, dtype=np.float64)
    if method not in get_args(Method):
        raise ValueError(f"method must be one of {', '.join(get_args(Method))}")
    if signal.ndim != 1 or not 0 < rate_hz < math.inf or surrogates < 0:
        raise ValueError("values must be one row, rate_hz positive and surrogates not negative")
    if any(setting is not None and setting < 1 for setting in (dimension, delay)):
        raise ValueError("dimension and delay must be positive")
    notes: tuple[str, ...] = ()
    used = signal
    if method == "published":
        dimension, delay = dimension or _PUBLISHED_DIMENSION, delay or _PUBLISHED_DELAY
        if len(signal) > _PUBLISHED_SAMPLES:
            notes = (f"cut: the published method takes the first {_PUBLISHED_SAMPLES} samples",)
        used = signal[:_PUBLISHED_SAMPLES]
    asked = Estimate(method, len(used), rate_hz, dimension, delay, warnings=notes)
    needed = _needed(dimension or 2, delay or 1)
    reason = _why_refused(used, rate_hz, needed)
    if reason:
        return replace(asked, reason=reason)
    # The samples that the published method leaves out still make the interval surer.
    if used is not signal and _why_refused(signal, rate_hz, needed):
        signal = used
    return _estimate(signal, rate_hz, asked, surrogates, seed)


def _why_refused(signal: FloatArray, rate_hz: float, needed: int) -> str | None:
    if len(signal) > MAX_SAMPLES:
        return f"too long: at most {MAX_SAMPLES} samples"
    reason = why_unusable(signal, needed)
    if reason:
        return reason
    filled = np.count_nonzero(filler_in_any_unit(signal, rate_hz))
    return f"has gaps: {filled} samples are filler, not measurements" if filled else None


def filler_in_any_unit(values: FloatArray, rate_hz: float) -> NDArray[np.bool_]:
    """Mark held values, runs of zeros and codes such as -9999. `values` must be finite."""
    marked = np.zeros(len(values), dtype=np.bool_)
    # The unit is unknown, and in a small enough unit every value is as large as a code.
    if np.median(np.abs(values)) < NO_SENSOR_READS / 1000:
        marked = missing_codes(values)
    holds = held(values[~marked], rate_hz)
    # A rounded map that comes close to a fixed point stays on one level for a few samples.
    if holds.any() and (
        holds.mean() > _MAX_CHANCE_HOLDS or is_smooth(standardised(values[~marked]))
    ):
        marked[~marked] = holds
    return marked


def _needed(dimension: int, delay: int) -> int:
    return max(MIN_SAMPLES, 2 * dimension * delay)


def _estimate(
    signal: FloatArray, rate_hz: float, asked: Estimate, surrogates: int, seed: int
) -> Estimate:
    values = standardised(signal)
    evidence = Evidence(values)
    delay = asked.delay or evidence.information.delay
    false, dimension = evidence.dimension_at(delay)
    dimension = asked.dimension or dimension
    result = replace(
        asked,
        method="rosenstein" if asked.method == "auto" else asked.method,
        dimension=dimension,
        delay=delay,
        information=evidence.information,
        false_neighbours=false,
    )
    reason = why_unusable(values, _needed(dimension, delay))
    if reason:
        return replace(result, reason=reason)
    curve = evidence.curve
    if (dimension, delay) != (evidence.dimension, evidence.information.delay):
        curve = divergence(evidence.unfolded(values, dimension, delay))

    def nats_s(series: FloatArray) -> float | None:
        if asked.method == "published":
            return wolf(series, rate_hz, dimension=dimension, delay=delay).lle_nats_s
        if asked.method == "wolf":
            nats = tuned_wolf(evidence.unfolded(series, dimension, delay))
            return None if nats is None else nats * rate_hz
        series_curve = curve
        if series is not values:
            series_curve = divergence(evidence.unfolded(series, dimension, delay))
        return None if series_curve is None else series_curve.nats_per_sample * rate_hz

    used = values if asked.samples == len(signal) else standardised(signal[: asked.samples])
    result = replace(
        result, divergence=curve, surrogates=surrogate_tests(used, nats_s, surrogates, seed)
    )
    finding = _unless_clipped(find_exponent(evidence), values)
    if asked.method == "auto" and asked.dimension is None and asked.delay is None:
        return _with_finding(replace(result, method=finding.method), finding, rate_hz)
    if not (finding.best or finding.allows_index or asked.method == "published"):
        return _with_finding(result, finding, rate_hz)
    lle_nats_s = nats_s(used)
    if lle_nats_s is None:
        return replace(result, reason="too few neighbours")
    return _with_finding(result, _with_value(finding, lle_nats_s / rate_hz, values), rate_hz)


def _unless_clipped(finding: Finding, values: FloatArray) -> Finding:
    """A periodic signal stays periodic when it is clipped. Any other loses part of its states."""
    if finding.is_regular:
        return finding
    share = clipped_either_way(values).mean()
    if not share:
        return finding
    remarks = (f"clipped: {share:.1%} of the samples are at the sensor's limit", *finding.remarks)
    if share > _MAX_CLIPPED:
        return Finding(None, remarks)
    return replace(finding, remarks=remarks)


def _with_value(finding: Finding, nats: float, values: FloatArray) -> Finding:
    """Put the value of the method that was asked for in the place of our best."""
    best = finding.best
    if best is None:
        return Finding(weakly_bracketed(nats, values), (WEAK, *finding.remarks))
    remarks = finding.remarks
    is_far = abs(nats - best.nats) > _MAX_BIAS * best.nats
    if is_far and not best.low <= nats <= best.high:
        way = "low" if nats < best.nats else "high"
        bias = f"biased: this method and its settings read too {way} here. Use auto, with none"
        remarks = (bias, *remarks)
    return Finding(best.with_value(nats), remarks)


def _with_finding(result: Estimate, finding: Finding, rate_hz: float) -> Estimate:
    if finding.best is None:
        reason, *others = finding.remarks
        return replace(result, reason=reason, warnings=(*result.warnings, *others))
    return replace(
        result,
        lle_nats_s=finding.best.nats * rate_hz,
        ci_low_nats_s=finding.best.low * rate_hz,
        ci_high_nats_s=finding.best.high * rate_hz,
        warnings=(*result.warnings, *finding.remarks),
    )
