"""Acceleration from speed or position: finding where it happens, and fitting each such stretch."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import least_squares

from analysis.balance.channels import grid
from analysis.balance.settings import Settings
from analysis.signals import runs
from daq.recording import FloatArray

# Pulses of acceleration, fitted to a stretch of speed or position.
#
# Differentiating a noisy signal needs so much smoothing that a short pulse comes out too low and
# too early. So nothing is differentiated: pulses are integrated, and held against the samples. Each
# has a middle, a width and a change of speed. All share the ways of the drive: how long an edge
# takes, and how a servo first falls short of the pulse and then catches up.

_DRIVE = np.array(
    [
        # Usual, its SD, lowest, highest. Where noise hides a value, the usual one stands in.
        (0.012, 0.015, 0.002, np.inf),  # an edge's duration in s
        (0.0, 0.15, -0.5, 0.6),  # the share by which the servo falls short
        (math.log(8), 0.5, math.log(3), math.log(40)),  # its bandwidth in rad/s, as a logarithm
    ]
).T
_NARROWEST_S = 0.015
_WORTH_A_PULSE = 25.0
"""The fall in chi-square that earns a further pulse: five standard errors."""
_MOST_ADDED = 5
_MOST_PLACES = 150


class Pulse(NamedTuple):
    middle_s: float
    width_s: float
    speed_m_s: float


@dataclass(frozen=True, eq=False)
class PulseFit:
    parameters: FloatArray
    """The drive's three, and then three for each pulse."""
    covariance: FloatArray

    def at(self, time_s: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The acceleration, and its standard error."""
        accel, slopes = _model(time_s, self.parameters, 0)
        variance = np.sum((slopes @ self.covariance) * slopes, axis=1)
        return accel, np.sqrt(np.maximum(variance, 0))


def fit_pulses(
    time_s: FloatArray, values: FloatArray, noise: FloatArray, order: int, guesses: list[Pulse]
) -> PulseFit:
    """`order` is 1 for speed and 2 for position. Any speed or place at the start is allowed.

    Further pulses are added while the samples call for them, as for ringing or a rounded top.
    """
    steady = np.linalg.qr(np.vander(time_s - time_s.mean(), order) / noise[:, None])[0]

    def whiten(columns: FloatArray) -> FloatArray:
        scaled = (columns.T / noise).T
        return np.asarray(scaled - steady @ (steady.T @ scaled), np.float64)

    target, pulses = whiten(values), list(guesses)
    start = np.array([*_DRIVE[0], *np.ravel(pulses)])
    places_s = np.linspace(time_s[0], time_s[-1], min(len(time_s), _MOST_PLACES))[4:-4]
    steps = whiten(_power(time_s[:, None] - places_s, order))
    while True:
        expected = np.array([*_DRIVE[0], *np.ravel(pulses)])
        doubts = [(0.1 + p.width_s, 0.1 + 2 * p.width_s, 2 * abs(p.speed_m_s)) for p in pulses]
        trust = 1 / np.array([*_DRIVE[1], *np.ravel(doubts)])

        def misfit(p: FloatArray, at: FloatArray = expected, by: FloatArray = trust) -> FloatArray:
            return np.append(whiten(_model(time_s, p, order)[0]) - target, (p - at) * by)

        def slopes(p: FloatArray, by: FloatArray = trust) -> FloatArray:
            return np.vstack([whiten(_model(time_s, p, order)[1]), np.diag(by)])

        low = np.array([*_DRIVE[2], *[time_s[0], _NARROWEST_S, -np.inf] * len(pulses)])
        high = np.array([*_DRIVE[3], *[time_s[-1], np.inf, np.inf] * len(pulses)])
        best = least_squares(
            misfit,
            np.clip(start, low, high),
            slopes,
            (low, high),
            x_scale="jac",
            ftol=1e-4,
            max_nfev=40,
        )
        left, jacobian = -best.fun[: len(time_s)], slopes(best.x)
        scatter = max(1.0, float(left @ left) / max(1, len(left) - len(start) - order))
        if len(pulses) == len(guesses) + _MOST_ADDED or len(left) < 3 * len(start) + 9:
            break
        gain, further = _best_further(places_s, steps, jacobian[: len(time_s)], left)
        # Against what would be left, since a missing pulse is itself most of the scatter.
        if gain < _WORTH_A_PULSE * max(1.0, scatter - gain / len(left)):
            break
        pulses.append(further)
        start = np.append(best.x, further._replace(speed_m_s=further.speed_m_s / 10))
    return PulseFit(best.x, scatter * np.linalg.pinv(jacobian.T @ jacobian, 1e-14, hermitian=True))


def _best_further(
    places_s: FloatArray, steps: FloatArray, slopes: FloatArray, left: FloatArray
) -> tuple[float, Pulse]:
    """Of all pulses from one place to another: the one that explains most, and how much."""
    known = np.linalg.qr(slopes)[0]
    steps = steps - known @ (known.T @ steps)
    overlap, match = steps.T @ steps, steps.T @ left
    sizes = np.diag(overlap)[:, None] + np.diag(overlap) - 2 * overlap
    usable = (places_s - places_s[:, None] > _NARROWEST_S) & (sizes > 1e-9 * sizes.max())
    heights = np.where(usable, (match[:, None] - match) / np.where(usable, sizes, 1), 0)
    gains = heights**2 * sizes
    start, stop = np.unravel_index(gains.argmax(), gains.shape)
    width_s = float(places_s[stop] - places_s[start])
    speed_m_s = float(heights[start, stop]) * width_s
    pulse = Pulse(float(places_s[start]) + width_s / 2, width_s, speed_m_s)
    return float(gains.max()), pulse


def _power(since_s: FloatArray, order: int) -> FloatArray:
    """A unit step, integrated `order` times."""
    result = (since_s > 0) / math.factorial(order)
    for _ in range(order):
        result = result * since_s
    return np.asarray(result, np.float64)


def _shortfall(since_s: FloatArray, bandwidth: float, order: int) -> list[FloatArray]:
    """What a critically damped servo lacks of a step, integrated `order` times and once more."""
    after_s = np.maximum(since_s, 0)
    phase = bandwidth * after_s
    fading = np.exp(-phase)
    integrals = (
        lambda: (since_s > 0) * (1 - phase) * fading,
        lambda: after_s * fading,
        lambda: (1 - (1 + phase) * fading) / bandwidth**2,
        lambda: (phase - 2 + (phase + 2) * fading) / bandwidth**3,
    )
    return [one() for one in integrals[order : order + 2]]


def _model(time_s: FloatArray, parameters: FloatArray, order: int) -> tuple[FloatArray, FloatArray]:
    """The acceleration integrated `order` times, and its slope along each parameter."""
    edge_s, share, log_bandwidth = parameters[:3]
    middle_s, width_s, speed_m_s = parameters[3:].reshape(-1, 3).T
    # By the side of an edge, the side of a pulse, time and pulse.
    sides = np.array([0.5, -0.5])[:, None, None]
    since_s = time_s[:, None] - middle_s + sides * width_s + sides[:, None] * edge_s
    lower_lack, upper_lack = _shortfall(since_s, math.exp(log_bandwidth), order)
    lower = _power(since_s, order) - share * lower_lack
    upper = _power(since_s, order + 1) - share * upper_lack

    def across(corners: FloatArray) -> FloatArray:
        return np.asarray(corners[0] - corners[1], np.float64)

    edges, rates = across(upper) / edge_s, across(lower) / edge_s
    shape, height = across(edges) / width_s, speed_m_s / width_s
    faster = (order + 1) * upper_lack - since_s * lower_lack
    slopes = np.empty((len(time_s), len(parameters)))
    slopes[:, 0] = across((lower[0] + lower[1]) / 2 - edges) @ height / edge_s
    slopes[:, 1] = -across(across(upper_lack)) @ height / edge_s
    slopes[:, 2] = share * across(across(faster)) @ height / edge_s
    slopes[:, 3::3] = -across(rates) * height
    slopes[:, 4::3] = ((rates[0] + rates[1]) / 2 - shape) * height
    slopes[:, 5::3] = shape
    return shape @ speed_m_s, slopes


_FASTEST_HZ = 250.0
_LONGEST_BRIDGE_S = 0.25
_FEWEST_SAMPLES = 15
_SCALES_S = {0.015: 8.0, 0.03: 8.0, 0.06: 7.0, 0.12: 5.0}
"""Each smoothing's SD, and how far a pulse must then stand above the noise."""
_NOISE_SCALE_S = 0.03
_MARGIN_S = 0.3
_MOST_PULSES = 6
_CLOSE_ENOUGH = {1: 0.004, 2: 0.0001}
"""By order: the misfit, for each m/s of a pulse, that changes its height by about 0.5%."""


def derive(
    time_s: FloatArray, values: FloatArray, order: int, resolution: float, settings: Settings
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Times on the analysis grid, the acceleration and its standard error. Long gaps stay gaps."""
    cuts = np.flatnonzero(np.diff(time_s) > _LONGEST_BRIDGE_S) + 1
    pieces = [
        _derive_piece(own_s, own, order, resolution, settings)
        for own_s, own in zip(np.split(time_s, cuts), np.split(values, cuts), strict=True)
    ]
    grid_s, accel, error = map(np.concatenate, zip(*pieces, strict=True))
    return grid_s, accel, error


def roughness(time_s: FloatArray, values: FloatArray, order: int) -> FloatArray:
    """What no steady acceleration explains, at each sample. White noise keeps its SD."""
    length = order + 2
    if len(values) < length:
        return np.zeros(len(values))
    times = sliding_window_view(time_s, length)
    weights = np.ones(times.shape)
    for shift in range(1, length):
        weights /= times - np.roll(times, shift, axis=1)
    found = np.sum(weights * sliding_window_view(values, length), axis=1)
    return np.pad(np.abs(found) / np.linalg.norm(weights, axis=1), (1, order), "edge")


def _derive_piece(
    time_s: FloatArray, values: FloatArray, order: int, resolution: float, settings: Settings
) -> tuple[FloatArray, FloatArray, FloatArray]:
    grid_s = grid(time_s[0], time_s[-1])
    accel, error = np.zeros((2, len(grid_s)))
    if len(time_s) < _FEWEST_SAMPLES or len(grid_s) < 100:
        return grid_s, accel, error
    block = max(1, round(len(time_s) / (time_s[-1] - time_s[0]) / _FASTEST_HZ))
    end = len(time_s) // block * block
    time_s, values = (one[:end].reshape(-1, block).mean(axis=1) for one in (time_s, values))
    rough = roughness(time_s, values, order)
    white = max(1.48 * float(np.median(rough)), 0.35 * resolution / block**0.5)
    guesses, noise = _guess(time_s, values, order, white, settings)
    for start_s, stop_s, own in _stretches(guesses):
        rows = slice(*np.searchsorted(time_s, (start_s, stop_s)))
        if len(own_s := time_s[rows]) < _FEWEST_SAMPLES:
            continue
        largest_m_s = max(abs(pulse.speed_m_s) for pulse in own)
        own = [pulse for pulse in own if abs(pulse.speed_m_s) > largest_m_s / 8]
        per_sample = (len(own_s) / (own_s[-1] - own_s[0]) / 100) ** 0.5
        floor = max(noise, _CLOSE_ENOUGH[order] * largest_m_s * per_sample)
        doubt = np.hypot(floor, _from_jitter(own_s, values[rows], rough[rows], floor))
        # From zero, since the search stops at a share of each value, and time may be a date.
        own = [pulse._replace(middle_s=pulse.middle_s - start_s) for pulse in own]
        fit = fit_pulses(own_s - start_s, values[rows], doubt, order, own)
        inside = slice(*np.searchsorted(grid_s, (start_s, stop_s)))
        accel[inside], error[inside] = fit.at(grid_s[inside] - start_s)
    return grid_s, accel, error


def _guess(
    time_s: FloatArray, values: FloatArray, order: int, white: float, settings: Settings
) -> tuple[list[Pulse], float]:
    """Rough pulses, each from the least smoothing that shows it, and the noise of a sample."""
    even_s, step_s = np.linspace(time_s[0], time_s[-1], len(time_s), retstep=True)
    raw = np.diff(np.interp(even_s, time_s, values), order) / step_s**order
    at_s = even_s[: len(raw)] + order * step_s / 2
    found: list[Pulse] = []
    taken, noise = {sign: np.zeros(len(raw), bool) for sign in (1, -1)}, white
    for scale_s, clearly in _SCALES_S.items():
        samples = float(scale_s / step_s)
        smooth, rim = gaussian_filter1d(raw, samples, truncate=5), round(3 * samples) + 1
        if len(smooth) <= 2 * rim:
            break
        # What white noise of SD 1 becomes in a Gaussian's first or second derivative.
        gain = ((0.141, 0.212)[order - 1] / samples) ** 0.5 / scale_s**order
        # Filtered markers and a belt's ripple are smooth from sample to sample, yet noisy.
        ripple = max(white * gain, 2.5 * float(np.quantile(np.abs(smooth[rim:-rim]), 0.25)))
        noise = ripple / gain if scale_s == _NOISE_SCALE_S else noise
        smooth[:rim] = smooth[-rim:] = 0
        for sign in (1, -1):
            for start, stop in runs(sign * smooth > max(2 * ripple, settings.min_accel_m_s2 / 4)):
                height = sign * smooth[start:stop]
                peak, speed_m_s = float(height.max()), float(height.sum() * step_s)
                is_clear = peak > max(clearly * ripple, settings.min_accel_m_s2 / 2)
                top = start + np.flatnonzero(height > peak / 2)
                if (
                    is_clear
                    and speed_m_s > settings.min_speed_m_s / 2
                    and not taken[sign][top].any()
                ):
                    taken[sign][top] = True
                    width_s = max((speed_m_s / peak) ** 2 - 2 * np.pi * scale_s**2, 0.05**2) ** 0.5
                    found.append(Pulse(float(at_s[top].mean()), width_s, sign * speed_m_s))
    return sorted(found), noise


def _stretches(pulses: list[Pulse]) -> Iterator[tuple[float, float, list[Pulse]]]:
    """Pulses that are close together are fitted together."""
    waiting = [(-np.inf, np.inf, pulses)] if pulses else []
    while waiting:
        start_s, stop_s, own = waiting.pop()
        spans = [(p.middle_s - p.width_s / 2, p.middle_s + p.width_s / 2) for p in own]
        rests_s = [after[0] - before[1] for before, after in pairwise(spans)]
        if len(own) > _MOST_PULSES or max(rests_s, default=0) > 2 * _MARGIN_S:
            cut = int(np.argmax(rests_s)) + 1
            cut_s = (spans[cut - 1][1] + spans[cut][0]) / 2
            waiting += [(start_s, cut_s, own[:cut]), (cut_s, stop_s, own[cut:])]
        else:
            first_s, last_s = float(np.min(spans)), float(np.max(spans))
            yield max(start_s, first_s - _MARGIN_S), min(stop_s, last_s + _MARGIN_S), own


def _from_jitter(
    time_s: FloatArray, values: FloatArray, rough: FloatArray, noise: float
) -> FloatArray:
    """A sample whose time is a little wrong is the more wrong, the faster the signal changes."""
    smooth_s, smooth = (gaussian_filter1d(one, 1.5) for one in (time_s, values))
    slope = np.abs(np.gradient(smooth) / np.gradient(smooth_s))
    moving = slope >= 0.4 * slope.max()
    scatter = 1.48 * float(np.median(rough[moving]))
    if scatter < 2 * noise or not slope.any():
        return np.zeros(len(values))
    return np.asarray(slope * scatter / np.median(slope[moving]), np.float64)
