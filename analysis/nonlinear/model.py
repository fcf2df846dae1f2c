"""The exponent of a signal from several rules of motion that are fitted to it.

Each rule gives the exponent twice: along the signal's own states, and in runs on its own. A rule
counts only if the two agree and its runs retrace the signal. The spread among such rules sets most
of the interval's width. The constants were chosen on the tuning systems of the benchmark.
"""

import math
from dataclasses import dataclass

import numpy as np

from analysis.nonlinear.embedding import autocorrelation
from analysis.nonlinear.exponent import Bracketed
from analysis.nonlinear.rules import Design, Rule, Shape
from analysis.nonlinear.unfolded import roughness
from daq.recording import FloatArray

_Plans = tuple[tuple[Shape, float, int], ...]
"""For each rule: its shape, its step in paces, and its dimension."""

_CLEAN_FLOW: _Plans = (
    *(("round", 0.5, 7), ("round", 0.5, 10), ("round", 0.5, 14), ("round", 1, 5), ("round", 1, 10)),
    *(("ridge", 0.3, 12), ("ridge", 0.5, 10), ("ridge", 1, 8)),
)
_NOISY_FLOW: _Plans = (
    *(("round", 0.5, 14), ("round", 1, 10), ("round", 1, 14), ("round", 1, 18)),
    *(("ridge", 0.5, 10), ("ridge", 0.5, 16), ("ridge", 1, 8), ("ridge", 1, 14)),
)
"""These see more of the past, which averages the noise away."""
_BLURRED_FLOW: _Plans = (
    *(("round", 0.5, 10), ("round", 0.5, 14), ("round", 0.5, 18)),
    *(("round", 1, 7), ("round", 1, 10)),
)
_MAP: _Plans = (
    *(("round", 1, dimension) for dimension in (2, 3, 4, 6, 9)),
    *(("ridge", 1, dimension) for dimension in (3, 5, 8)),
)
_BLURRED_MAP: _Plans = tuple(("round", 1, dimension) for dimension in (3, 4, 6, 9, 12))

_PACE_CORRELATION = 0.85
"""A pace is the lag at which the autocorrelation falls under this: a tenth of a cycle, or so."""
_CLEAN_NOISE = 0.003
_SLIGHT_BLUR, _STRONG_BLUR = 5e-4, 0.025
_FEWEST_STEPS = 40

_MAX_SHARE_OF_LINEAR_ERROR = 0.9
_MAX_TIMES_BEST_ERROR = 3.0
_MAX_MISMATCH = 0.2
_MAX_DISAGREEMENT = 1.4
_FEWEST_SOUND, _ENOUGH_SOUND = 3, 5


@dataclass(frozen=True)
class _Sound:
    """A rule that counts, with its two exponents in nats per sample."""

    design: Design
    error: float
    along_signal: float
    free: float


def model_exponent(values: FloatArray) -> Bracketed | None:
    """In nats per sample, or None if too few rules are sound. `values` are in standard deviations.

    Where the signal's path nearly crosses itself, a close fit has slopes that are far too steep.
    So if few close fits are sound, rules that see the signal through a strong blur are added.
    """
    pace = max(1, int((autocorrelation(values) < _PACE_CORRELATION).argmax()))
    if pace == 1:
        close, blurred = _MAP, _BLURRED_MAP
    elif roughness(values) > _CLEAN_NOISE:
        close, blurred = _NOISY_FLOW, _BLURRED_FLOW
    else:
        close, blurred = _CLEAN_FLOW, _BLURRED_FLOW
    sound = _sound_rules(values, close, pace, _SLIGHT_BLUR)
    if len(sound) < _ENOUGH_SOUND:
        sound += _sound_rules(values, blurred, pace, _STRONG_BLUR)
    if len(sound) < _FEWEST_SOUND:
        return None
    return _combined(sound, len(values))


def _sound_rules(values: FloatArray, plans: _Plans, pace: int, blur: float) -> list[_Sound]:
    designs = [Design(shape, max(1, round(pace * step)), size, blur) for shape, step, size in plans]
    rules = [
        Rule(values, design)
        for design in designs
        if design.step * max(_FEWEST_STEPS, 4 * design.dimension) <= len(values)
    ]
    sound = []
    for rule in rules:
        # A rule that sees too little of the past foretells it worse than its peers do.
        best = min(peer.error for peer in rules if peer.design.step == rule.design.step)
        most = min(_MAX_TIMES_BEST_ERROR * best, _MAX_SHARE_OF_LINEAR_ERROR * rule.linear_error)
        along = rule.nats_along_signal
        if rule.error >= most or along <= 0:
            continue
        run = rule.free_run()
        if run is None or run.mismatch > _MAX_MISMATCH:
            continue
        if 1 / _MAX_DISAGREEMENT < run.nats / along < _MAX_DISAGREEMENT:
            sound.append(_Sound(rule.design, rule.error, along, run.nats))
    return sound


def _combined(sound: list[_Sound], samples: int) -> Bracketed:
    """The interval is even on a log scale, but for the slopes that a loose fit flattens."""
    along = np.log([rule.along_signal for rule in sound])
    free = np.log([rule.free for rule in sound])
    nats = math.exp(np.median((along + 2 * free) / 3))
    lower, upper = np.quantile([*along, *free], [0.15, 0.85])
    is_blurred = any(rule.design.blur == _STRONG_BLUR for rule in sound)
    reach = math.hypot(
        0.13 if is_blurred else 0.08,  # what all rules get wrong alike
        0.6 * (upper - lower),
        0.2 / math.sqrt(len(sound)),
        0.8 / math.sqrt(nats * samples),  # a short signal shows only part of the attractor
    )
    flattening = min(1.5 * float(np.median([rule.error for rule in sound])), 0.12)
    return Bracketed(nats, nats * math.exp(-reach), nats * math.exp(reach + flattening))
