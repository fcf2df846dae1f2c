"""What a signal shows of its exponent: the best value with its interval, or why there is none."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from analysis.nonlinear.embedding import (
    DimensionChoice,
    autocorrelation,
    choose_delay,
    choose_dimension,
    repeats,
)
from analysis.nonlinear.exponent import Bracketed
from analysis.nonlinear.model import model_exponent
from analysis.nonlinear.rosenstein import Divergence, divergence
from analysis.nonlinear.rules import forecast
from analysis.nonlinear.unfolded import Unfolded, is_smooth, roughness, unfold
from daq.recording import FloatArray

_WIDEST_GOOD, _WIDEST_ROUGH = 2.0, 3.0
"""An interval's upper end, as a multiple of its lower end."""
_ROUGH = "rough: the interval is wide, and the true exponent may be near either end"
_ROUGH_RISE_NATS, _ROUGH_BEND, _ROUGH_SHARE_OF_LINEAR = 1.7, 0.45, 0.55
_ROUGH_ENDS = 0.75, 1.9
"""Times Rosenstein's value, which reads low where neighbours start far apart."""

_UNFORESEEABLE = 0.85
_MAX_NOISE, _STRONG_NOISE, _MAX_FLOW_ERROR = 0.005, 0.07, 0.02
"""These four are errors of a forecast, in standard deviations."""
_MIN_CYCLES, _MIN_E_FOLDINGS = 12, 12
_MAX_FALSE = 0.05
_MIN_ABOVE_ROUNDING_NATS = 0.5
_CLEAN_MAP_RISE_NATS, _CLEAN_FLOW_RISE_NATS = 5.3, 3.7
"""Neighbours that part by so much before they level off began close enough to show the rate."""
_MIN_RISE_NATS, _MAX_BEND = 3.1, 0.4
_MAX_REGULAR_E_FOLDINGS, _UNSEEN_E_FOLDINGS = 1.5, 3.0
"""Over the whole signal. Growth that is slower than the second could go unseen."""
_VERY_CLOSE_NATS, _CLOSE_NATS, _LEVEL_NATS = 3.0, 2.0, 0.3
_LONGEST_MAP_CYCLE, _SAME = 16, 0.98


class Evidence:
    """A signal's own settings, noise and divergence. `values` are in standard deviations."""

    def __init__(self, values: FloatArray) -> None:
        self.values, self.smooth = values, is_smooth(values)
        self.information = choose_delay(values)
        delay = self.information.delay
        self.false_neighbours = choose_dimension(values, delay)
        self.dimension = self._with_spare(self.false_neighbours.dimension, delay)
        self.forecast = forecast(values, self.dimension, max(1, delay // 2))
        self.noise = min(roughness(values), self.forecast.nonlinear)
        self.signal = self.unfolded(values, self.dimension, delay)
        self.curve = divergence(self.signal)

    def dimension_at(self, delay: int) -> tuple[DimensionChoice, int]:
        """The false neighbours at any delay, and the dimension to use with it."""
        false = self.false_neighbours
        if delay != self.information.delay:
            false = choose_dimension(self.values, delay)
        return false, self._with_spare(false.dimension, delay)

    def unfolded(self, series: FloatArray, dimension: int, delay: int) -> Unfolded:
        """Prepare the signal, or one of its surrogates in the same way."""
        return unfold(series, dimension, delay, self.information.delay, self.smooth, self.noise)

    def _with_spare(self, dimension: int, delay: int) -> int:
        """Two spare coordinates keep a flow's neighbours from being close only by projection."""
        if not self.smooth:
            return dimension
        return min(dimension + 2, max(dimension, len(self.values) // (4 * delay)))

    @property
    def cycles(self) -> float:
        return len(self.signal.values) / self.signal.period

    @property
    def has_few_cycles(self) -> bool:
        return self.cycles < _MIN_CYCLES

    @property
    def is_linear(self) -> bool:
        linear = self.forecast.linear
        return linear > 1e-3 and self.forecast.nonlinear > 0.8 * linear

    @property
    def is_rounded(self) -> bool:
        least = math.log(self.signal.resolution) + _MIN_ABOVE_ROUNDING_NATS
        return self.curve is not None and self.curve.log_distance[0] < least


@dataclass(frozen=True)
class Finding:
    best: Bracketed | None
    remarks: tuple[str, ...]
    """What limits the result. Without a value, the first is the main cause."""
    method: Literal["model", "rosenstein"] = "rosenstein"
    is_regular: bool = False
    allows_index: bool = False
    """Without `best`: whether the signal may have an exponent, which it does not show clearly."""


def find_exponent(evidence: Evidence) -> Finding:
    """Take the first way that gives a narrow enough interval."""
    curve = evidence.curve
    if curve and _is_regular(evidence, curve):
        return _regular(evidence, curve)
    # In a few dozen cycles of a flow, the fit itself can be what fails.
    is_testable = not evidence.smooth or evidence.cycles >= 2 * _MIN_CYCLES
    if is_testable and min(evidence.forecast.nonlinear, evidence.forecast.linear) > _UNFORESEEABLE:
        return Finding(None, ("noise: the signal's past does not foretell its future",))
    if curve is None:
        return Finding(None, ("too few neighbours",), allows_index=True)
    by_neighbours = _by_neighbours(evidence, curve)
    if by_neighbours and not evidence.smooth and curve.rise_nats >= _CLEAN_MAP_RISE_NATS:
        return Finding(by_neighbours, ())
    by_model = _by_model(evidence, by_neighbours)
    if by_model and by_model.high <= _WIDEST_GOOD * by_model.low:
        return Finding(by_model, tuple(_limits(evidence, by_model.nats)), "model")
    limits = (*_limits(evidence, curve.nats_per_sample), *_limits_of_neighbours(evidence, curve))
    if by_neighbours and by_neighbours.high <= _WIDEST_GOOD * by_neighbours.low:
        return Finding(by_neighbours, limits)
    if evidence.is_linear:
        cause = "noise: a linear rule foretells the signal as well as any, so it shows no chaos"
        return Finding(None, (cause,))
    if by_model and by_model.high <= _WIDEST_ROUGH * by_model.low:
        return Finding(by_model, (_ROUGH, *_limits(evidence, by_model.nats)), "model")
    if _shows_rough_rate(evidence, curve):
        nats, (low, high) = curve.nats_per_sample, _ROUGH_ENDS
        return Finding(Bracketed(nats, low * nats, high * nats), (_ROUGH, *limits))
    causes = limits or ("unsure: the estimates differ too much for an interval",)
    return Finding(None, causes, allows_index=True)


def _by_model(evidence: Evidence, by_neighbours: Bracketed | None) -> Bracketed | None:
    """The rules' value, with more room above it wherever they are known to read low."""
    best = model_exponent(evidence.values)
    if best is None:
        return None
    noise = evidence.signal.noise if evidence.smooth else evidence.forecast.nonlinear
    high = best.high * (1 + 2 * max(0.0, noise - _STRONG_NOISE))
    if by_neighbours and not evidence.smooth:
        # A smooth rule rounds a map's corners off, and so reads low where neighbours do not.
        high = max(high, 1.1 * by_neighbours.nats)
    return replace(best, high=high)


def _shows_rough_rate(evidence: Evidence, curve: Divergence) -> bool:
    """Whether the signal clearly follows a nonlinear rule, and neighbours part at a steady rate."""
    if curve.regular or evidence.has_few_cycles or evidence.is_rounded:
        return False
    if evidence.signal.noise > _STRONG_NOISE:
        return False
    follows_rule = evidence.forecast.nonlinear < _ROUGH_SHARE_OF_LINEAR * evidence.forecast.linear
    is_steady = curve.rise_nats >= _ROUGH_RISE_NATS and curve.bend <= _ROUGH_BEND
    is_long = curve.nats_per_sample * len(evidence.values) >= _MIN_E_FOLDINGS
    return follows_rule and is_steady and is_long


def _is_regular(evidence: Evidence, curve: Divergence) -> bool:
    """Whether neighbours stay close for good. In narrow-band noise they settle further apart."""
    growth = abs(curve.nats_per_sample) * len(evidence.values)
    if not curve.regular or growth > _MAX_REGULAR_E_FOLDINGS:
        return False
    strangers = math.log(2 * evidence.dimension) / 2
    closeness = strangers - float(np.mean(curve.log_distance[curve.first :]))
    if evidence.has_few_cycles:
        return closeness > _VERY_CLOSE_NATS
    if closeness > _CLOSE_NATS or repeats(evidence.values, evidence.signal.noise):
        return True
    return closeness > _CLOSE_NATS / 2 and curve.rise_nats < _LEVEL_NATS


def _regular(evidence: Evidence, curve: Divergence) -> Finding:
    cycles = autocorrelation(evidence.values)[1 : _LONGEST_MAP_CYCLE + 1]
    if not evidence.smooth and cycles.max() > _SAME:
        cause = "regular: a cycle of a few values has an exponent of zero or any amount less"
        return Finding(None, (cause,), is_regular=True)
    reach = _UNSEEN_E_FOLDINGS / len(evidence.values)
    remark = "regular: neighbours stay close, as in a periodic signal, whose exponent is zero"
    return Finding(Bracketed(curve.nats_per_sample, -reach, reach), (remark,), is_regular=True)


def _by_neighbours(evidence: Evidence, curve: Divergence) -> Bracketed | None:
    """Rosenstein's value, if its curve is long and straight. The shorter, the lower it reads."""
    if curve.rise_nats < _MIN_RISE_NATS or curve.bend > _MAX_BEND:
        return None
    if evidence.is_linear or evidence.is_rounded:
        return None
    if evidence.smooth:
        below, above = 0.25, 0.15 + 0.5 * max(0.0, _CLEAN_FLOW_RISE_NATS - curve.rise_nats)
        if evidence.signal.noise > _MAX_NOISE:
            below, above = 0.15, above + 0.15
    else:
        below, above = 0.04, 0.05 + 0.2 * max(0.0, _CLEAN_MAP_RISE_NATS - curve.rise_nats)
    nats = curve.nats_per_sample
    luck = 1 / math.sqrt(nats * len(evidence.values))
    low, high = math.exp(-math.hypot(below, luck)), math.exp(math.hypot(above, luck))
    return Bracketed(nats, nats * low, nats * high)


def _limits(evidence: Evidence, nats: float) -> Iterator[str]:
    e_foldings, error = max(0.0, nats * len(evidence.values)), evidence.forecast.nonlinear
    if evidence.has_few_cycles:
        yield f"short: the signal has under {_MIN_CYCLES} cycles"
    elif e_foldings < _MIN_E_FOLDINGS:
        yield f"short: the signal spans under {_MIN_E_FOLDINGS} e-folding times"
    if evidence.signal.noise > _MAX_NOISE:
        yield f"noisy: the noise is about {evidence.signal.noise:.1%} of the signal's SD"
    elif not evidence.smooth and error > 2 * _MAX_NOISE:
        yield f"noisy: {error:.1%} of the signal's SD is noise, or too fine to foretell"


def _limits_of_neighbours(evidence: Evidence, curve: Divergence) -> Iterator[str]:
    is_clean_flow = evidence.smooth and evidence.signal.noise <= _MAX_NOISE
    if is_clean_flow and evidence.forecast.nonlinear > _MAX_FLOW_ERROR:
        yield "sparse: the signal seldom returns close to a state, so its rule cannot be learned"
    if evidence.is_rounded:
        yield "rounded: neighbours are closer than the signal's levels"
    if curve.rise_nats < _MIN_RISE_NATS or curve.bend > _MAX_BEND:
        yield "no linear region: the distance of neighbours does not grow at one rate for long"
    share = min(evidence.false_neighbours.false_shares)
    if share > _MAX_FALSE:
        yield f"false neighbours: {share:.0%} or more in every dimension"
    if evidence.smooth and not evidence.information.at_minimum:
        yield "no minimum: mutual information has none, so autocorrelation set the delay"
