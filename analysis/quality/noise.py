"""Taking a sensor's noise out of a slow movement, such as sway.

Noise lengthens a path, the more so the higher the rate, and no fixed filter suits every sensor. So
the noise is measured in the signal's own spectrum: a movement's power falls with frequency, and
that of noise does not. Each frequency is then scaled to the power that it would have without noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dct, idct
from scipy.ndimage import gaussian_filter1d
from scipy.special import gammainccinv

from daq.recording import FloatArray

FADE_HZ = (12.0, 15.0)
"""A standing body moves nothing faster. Above this are hum and the ringing of the plate."""

_MAINS_HZ = (50.0, 60.0)
_TONE_S, _HUM_RATIO = 0.5, 10.0
_FIT_FROM_HZ = 2.0
_BAND_RATIO = 1.25
_FEWEST_IN_A_BAND = 6
_UNLIKELY = 1e-3
_AS_LIKELY = 1.0
"""Twice the logarithm of a likelihood ratio: one standard error."""
_USUAL_SLOPE = 4.0
_SLOPES = np.arange(2.5, 8.1, 0.5)
"""Of sway's power against frequency, both as logarithms."""
_NOISE_SHARES = np.concatenate([[0.0], 1 / (1 + np.logspace(2, -4, 37)), [1.0]])
"""Of the power at the highest frequency that is fitted."""


@dataclass(frozen=True, eq=False)
class Cleaned:
    stretches: list[FloatArray]
    speed_power: float
    """The mean square speed of the movement."""
    speed_power_error: float
    """By how much the noise leaves that in doubt."""


def without_noise(
    stretches: Sequence[FloatArray], rate_hz: float, wanted_hz: float = np.inf
) -> Cleaned:
    """Clean one axis of a movement, given as unbroken stretches of even samples.

    If it will be smoothed at `wanted_hz`, what is faster leaves no doubt about its speed.
    """
    stretches = [without_hum(stretch, rate_hz) for stretch in stretches]
    spectra = [dct(stretch, norm="ortho") for stretch in stretches]
    frequencies = [np.arange(len(part)) * rate_hz / (2 * len(part)) for part in spectra]
    hz, power = np.concatenate(frequencies), np.concatenate(spectra) ** 2
    count = len(hz)
    order = np.flatnonzero((hz > 0) & (hz < FADE_HZ[1]))
    order = order[np.argsort(hz[order])]
    hz, power = hz[order], power[order]
    starts = _band_starts(hz)
    if len(starts) < 2 or not power.any():
        return Cleaned(list(stretches), 0.0, 0.0)
    sizes = np.diff(starts, append=len(hz))
    middles_hz, levels = (np.add.reduceat(values, starts) / sizes for values in (hz, power))

    noise, expected = _fit(middles_hz, levels, sizes, rate_hz)
    stands_out = levels > noise * _by_chance(sizes, _UNLIKELY)
    # A band with no such neighbour below it needs stronger evidence.
    stands_out[1:] &= stands_out[:-1] | (levels > noise * _by_chance(sizes, _UNLIKELY**2))[1:]
    movement = np.where(stands_out, levels - noise, 0.0)
    # Where the movement is lost in the noise, its power is taken to go on falling.
    for band in np.flatnonzero(~stands_out[1:]) + 1:
        fallen = movement[band - 1] * (middles_hz[band - 1] / middles_hz[band]) ** _USUAL_SLOPE
        movement[band] = min(fallen, max(expected[band], levels[band] - noise))
    gains = np.sqrt(movement / np.maximum(np.where(stands_out, levels, movement + noise), 1e-300))

    cleaned = []
    for spectrum, at_hz in zip(spectra, frequencies, strict=True):
        bands = np.maximum(np.searchsorted(hz[starts], at_hz, "right") - 1, 0)
        gain = gains[bands] * np.interp(at_hz, FADE_HZ, (1.0, 0.0))
        gain[0] = 1.0
        cleaned.append(idct(spectrum * gain, norm="ortho"))
    weights = (2 * np.pi * middles_hz) ** 2 * sizes / count
    weights /= (1 + (middles_hz / wanted_hz) ** 4) ** 2
    errors = np.where(stands_out, np.sqrt((2 * noise**2 + 4 * noise * movement) / sizes), movement)
    # The first band that is lost may hide as much as chance gives.
    lost = np.flatnonzero(stands_out).max(initial=-1) + 1
    if lost < len(errors):
        errors[lost] = max(errors[lost], noise * np.sqrt(2 / sizes[lost]))
    return Cleaned(cleaned, float(weights @ movement), float(np.linalg.norm(weights * errors)))


def without_hum(values: FloatArray, rate_hz: float) -> FloatArray:
    """Take out mains hum that a low rate has folded down among the movement's frequencies."""
    for mains_hz in _MAINS_HZ:
        alias_hz = abs(mains_hz - rate_hz * round(mains_hz / rate_hz))
        if not 2 * _FIT_FROM_HZ < alias_hz < min(FADE_HZ[1], 0.45 * rate_hz):
            continue
        below, hum, above = (_tone(values, (alias_hz + by) / rate_hz, rate_hz) for by in (-1, 0, 1))
        if hum.var() > _HUM_RATIO * max(below.var(), above.var()):
            values = values - hum
    return values


def _tone(values: FloatArray, cycles_per_sample: float, rate_hz: float) -> FloatArray:
    """Give the part of a signal near one frequency. Its size and phase may drift slowly."""
    quick = values - gaussian_filter1d(values, 0.5 / cycles_per_sample, mode="nearest")
    wave = np.exp(2j * np.pi * cycles_per_sample * np.arange(len(values)))
    share, mean = (
        gaussian_filter1d(part, _TONE_S * rate_hz, mode="constant")
        for part in (np.ones(len(values)), quick / wave)
    )
    return np.asarray(2 * (mean / share * wave).real)


def without_stairs(time_s: FloatArray, values: FloatArray) -> FloatArray:
    """Redraw a signal that is rounded so coarsely that it mostly stands still.

    Such rounding is no even noise. But at each step the true value was halfway between the two.
    """
    steps = np.flatnonzero(np.diff(values))
    if not 2 <= len(steps) < len(values) / 2:
        return values
    knots_s = (time_s[steps] + time_s[steps + 1]) / 2
    knots = (values[steps] + values[steps + 1]) / 2
    rises = values[steps + 1] > values[steps]
    turns = np.flatnonzero(rises[1:] != rises[:-1])
    knots_s = np.insert(knots_s, turns + 1, (knots_s[turns] + knots_s[turns + 1]) / 2)
    knots = np.insert(knots, turns + 1, values[steps[turns] + 1])
    return np.asarray(np.interp(time_s, knots_s, knots), dtype=np.float64)


def _by_chance(sizes: NDArray[np.intp], chance: float) -> FloatArray:
    """Give how many times its true power a band of noise exceeds, with this chance."""
    return np.asarray(gammainccinv(sizes / 2, chance) / (sizes / 2))


def _band_starts(hz: FloatArray) -> NDArray[np.intp]:
    """Part rising frequencies into bands that widen with frequency, and hold enough to average."""
    starts = [0]
    while starts[-1] < len(hz):
        wide_enough = int(np.searchsorted(hz, _BAND_RATIO * hz[starts[-1]]))
        starts.append(max(starts[-1] + _FEWEST_IN_A_BAND, wide_enough))
    starts.pop()
    if len(starts) > 1 and hz[-1] < np.sqrt(_BAND_RATIO) * hz[starts[-1]]:
        starts.pop()
    return np.array(starts, dtype=np.intp)


def _fit(
    hz: FloatArray, levels: FloatArray, sizes: NDArray[np.intp], rate_hz: float
) -> tuple[float, FloatArray]:
    """Fit the bands' power as a falling power law on a level floor. Give the floor and the law."""
    fitted = hz >= _FIT_FROM_HZ
    if fitted.sum() < 3:
        return 0.0, levels
    # At a low rate, faster movement is folded back into the bands.
    laws = hz ** -_SLOPES[:, None] + (rate_hz - hz) ** -_SLOPES[:, None]
    laws /= laws[:, -1:]
    shares = _NOISE_SHARES[:, None, None]
    shapes = shares + (1 - shares) * laws
    for _ in range(3):
        weights = sizes[fitted] / sizes[fitted].sum()
        scales = (levels[fitted] / shapes[..., fitted]) @ weights
        misfits = np.log(np.maximum(scales, 1e-300)) + np.log(shapes[..., fitted]) @ weights
        # Of the fits that are about as likely as the best, the one with the most noise counts.
        is_likely = misfits <= misfits.min() + _AS_LIKELY / sizes[fitted].sum()
        misfits[: np.flatnonzero(is_likely.any(axis=1))[-1]] = np.inf
        share, slope = np.unravel_index(misfits.argmin(), misfits.shape)
        scale = float(scales[share, slope])
        # A tremor is a peak above both, and is left out of the fit.
        excess = levels / (scale * shapes[share, slope] + 1e-300)
        excess *= fitted / _by_chance(sizes, _UNLIKELY)
        if excess.max() < 1 or fitted.sum() < 5:
            break
        fitted[excess.argmax()] = False
    noise = scale * float(_NOISE_SHARES[share])
    return noise, (scale - noise) * laws[slope]
