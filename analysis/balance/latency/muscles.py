"""Each muscle's onset in a trial, or why it has none. docs/latency.md gives the method."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, pairwise, product
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d
from scipy.signal import butter, detrend, sosfilt, spectrogram

from analysis.balance.platform.perturbation import Perturbation
from analysis.balance.settings import Settings
from analysis.quality.channels import Channel, channel_of
from analysis.quality.samples import clipped, resolution
from analysis.signals import runs
from daq.recording import FloatArray, Recording

# Taking offset, drift, hum and movement artefact out of raw EMG.
#
# No filter here looks ahead, since one that does spreads a burst into the time before it.

Mask = NDArray[np.bool_]

_FROM_HZ, _TOP_HZ = (60.0, 100.0, 150.0), 300.0
_TOO_SOON_S = (0.015, 0.045)
_STIRRED = 4.5
"""Mean power over its median at rest. Noise alone gives 2.2."""
_SLOW_HZ, _DWARFED = 15.0, 15.0
_SETTLING_S, _LEAST_REST_S = 0.01, 0.08
_LOCAL_S = 0.025
_MAINS_HZ = np.concatenate([np.arange(-1, 1.01, 0.025) + mains for mains in (50, 60)])
_LINE_OVER_FLOOR = 8.0
_SPECTRUM_S = 32
_HUM_STEADY_S, _MOST_DEGREE = 0.2, 12


class Cleaned(NamedTuple):
    values: FloatArray
    upper: FloatArray
    """Only the higher frequencies of `values`."""
    usable: Mask
    """False in a gap, and until the filter has settled."""
    band_hz: tuple[float, float]


def clean(time_s: FloatArray, values: FloatArray, seen: Mask, rate_hz: float) -> Cleaned | None:
    """In the widest band that the move's artefact leaves quiet. None with too little rest."""
    settling = round(_SETTLING_S * rate_hz) | 1
    usable = ~maximum_filter1d(~seen, settling, origin=settling // 2)
    usable[:settling] = False
    resting = usable & (time_s < 0)
    if resting.sum() < _LEAST_REST_S * rate_hz:
        return None
    steps = _without_hum(np.diff(values, prepend=values[0]), usable, rate_hz)
    level = np.cumsum(steps * (seen & np.roll(seen, 1)))
    top_hz = min(_TOP_HZ, rate_hz / 2)
    if top_hz < 0.45 * rate_hz:
        level = sosfilt(_butterworth(2, round(top_hz / rate_hz, 3), "low"), level)
    bands = [sosfilt(_butterworth(4, round(hz / rate_hz, 3), "high"), level) for hz in _FROM_HZ]
    slow = sosfilt(_butterworth(2, round(_SLOW_HZ / rate_hz, 3), "high"), level)
    early = (time_s >= _TOO_SOON_S[0]) & (time_s <= _TOO_SOON_S[1])
    usual = [float(np.median(one[resting] ** 2)) for one in bands]
    quiet = [np.mean(one[early] ** 2) < _STIRRED * u for one, u in zip(bands, usual, strict=True)]
    # Slow waves that come later leak into the lowest band too.
    own, below = (
        uniform_filter1d(x**2, round(0.1 * rate_hz))[time_s > 0] for x in (bands[0], slow)
    )
    quiet[0] &= not np.any((below > _DWARFED * own) & (own > _STIRRED * usual[0]))
    chosen = [*quiet[:-1], True].index(True)
    upper = bands[min(chosen + 1, len(bands) - 1)]
    return Cleaned(bands[chosen], upper, usable, (_FROM_HZ[chosen], top_hz))


@lru_cache(maxsize=64)
def _butterworth(order: int, cycles_per_sample: float, kind: Literal["low", "high"]) -> FloatArray:
    return np.asarray(butter(order, cycles_per_sample, kind, fs=1.0, output="sos"), np.float64)


def _without_hum(values: FloatArray, usable: Mask, rate_hz: float) -> FloatArray:
    """Subtracted as sine waves whose size and phase may drift, because a notch filter rings."""
    size = round(_SPECTRUM_S * rate_hz)
    weighted = values * _weights(values, usable, rate_hz)
    power = np.abs(np.fft.rfft(weighted, size)) ** 2
    bins = np.rint(np.outer(_MAINS_HZ, np.arange(1, 10)) * _SPECTRUM_S).astype(int)
    near = 10 * _SPECTRUM_S
    inside = bins < len(power) - near
    bins = np.where(inside, bins, 0)
    mains = int(np.argmax((power[bins] * inside).sum(axis=1)))
    most = min(round(len(values) / rate_hz / _HUM_STEADY_S), _MOST_DEGREE)
    drifts = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(values)), most)
    terms = []
    for line in bins[mains][inside[mains]]:
        height = power[line] / np.median(power[line - near : line + near])
        if height > _LINE_OVER_FLOOR:
            phase = 2 * np.pi * line / size * np.arange(len(values))[:, None]
            # The drift of a weak line does no harm, and following it would take in some EMG.
            own = drifts[:, : round(3 * np.log10(height) - 1)]
            terms += [own * np.sin(phase), own * np.cos(phase)]
    return _unexplained(values, np.hstack(terms), usable, rate_hz) if terms else values


def _unexplained(values: FloatArray, terms: FloatArray, usable: Mask, rate_hz: float) -> FloatArray:
    """Least squares in which a loud stretch, such as a burst, counts no more than a quiet one."""
    rest = values
    for _ in range(3):
        weighted = terms.T * _weights(rest, usable, rate_hz)
        normal = weighted @ terms
        normal += 1e-9 * np.trace(normal) / len(normal) * np.eye(len(normal))  # for long gaps
        rest = values - terms @ np.linalg.solve(normal, weighted @ values)
    return rest


def _weights(values: FloatArray, usable: Mask, rate_hz: float) -> FloatArray:
    power = uniform_filter1d(values**2, round(_LOCAL_S * rate_hz))
    floor = max(float(np.quantile(power[usable], 0.3)), 1e-12 * float(power.max()), 1e-100)
    return np.asarray(usable / np.maximum(power, floor), dtype=np.float64)


# When a burst starts, in EMG that has been cleaned.
#
# After the likelihood methods that Staude, Flachenecker, Daumer and Wolf (2001, EURASIP J Appl
# Signal Process 2001:67) found more robust than a threshold. Finding a burst and timing it are
# apart, so a strict test for the first does not make the second late. Our choices:
#
# - A burst is found by running medians of power, which a heartbeat or one motor unit cannot lift.
# - It must also show at high frequencies, where movement artefact does not.
# - A blip is passed over, unless the burst follows it closely, as after a stretch reflex.
# - Its onset is the median of the likelihood over many shapes of rise, and not the best single fit.

EARLIEST_S = 0.025
"""No reflex of the leg is faster."""

_BRIEF_S, _SHORT_S, _LONG_S = 0.005, 0.05, 0.1
_SPIKE = 6.0
_LOOK_BACK_S = 0.12
_RISES_S = (0.001, 0.005, 0.01, 0.02, 0.04, 0.08, 0.16)
_CURVES = (1, 2, 3, 4)
_PLAINLY_ON = 100.0
_FULL_BAND_HZ = 240.0
_FINE_S = 0.015
_RAISED = (2.5, 8.0)
"""Over the rest's power: the least and the most that activity must reach to count as going on."""
_LONGEST_LULL_S = 0.04
"""Within one response. The short and the medium reflex of the calf are closer than this."""
_WEAK, _DWARFING = 16.0, 10.0
"""Activity is weak below this power, and dwarfed by a later burst that has this many times more."""
_LEAST_STRONG_S, _LEAST_WEAK_S, _LEAST_DWARFED_S = 0.05, 0.07, 0.1
"""Anything shorter is a blip."""


class Burst(NamedTuple):
    onset_s: float | None
    disturbed: bool
    """Whether the signal was already raised too soon after the move for a response."""
    blip: bool = False
    """Whether activity that was too brief for a burst was passed over."""
    doubt_s: float = 0.0
    """How widely the onset's likelihood is spread."""


def find_burst(
    time_s: FloatArray, cleaned: Cleaned, jolts_s: Sequence[float], window_s: float, ratio: float
) -> Burst:
    """The first one that starts within `window_s` of time zero, and is `ratio` times the rest.

    `jolts_s` are the later times at which the platform's acceleration changes.
    """
    rate_hz = (len(time_s) - 1) / float(time_s[-1] - time_s[0])
    resting, first = cleaned.usable & (time_s < 0), int(np.searchsorted(time_s, EARLIEST_S))
    brief, upper = (_brief_power(one, resting, rate_hz) for one in (cleaned.values, cleaned.upper))
    usable = cleaned.usable & ~_echoes(time_s, brief, jolts_s, rate_hz)
    spikes = _widened(brief > _SPIKE * np.maximum(_median(brief, EARLIEST_S, rate_hz), 1), rate_hz)
    rows, kept = np.arange(len(brief)), usable & ~spikes
    fine = _median(brief, _FINE_S, rate_hz) * usable
    resting_peak = float(fine[resting].max())
    fine[:first] = 0
    if not (kept & resting).any():
        return Burst(None, disturbed=False)
    brief, upper = (np.interp(rows, rows[kept], one[kept]) for one in (brief, upper))

    # What the move itself stirs up dies away, and a burst has to rise from what is left of it.
    floor = np.ones(len(brief))
    floor[first:] = np.minimum.accumulate(_median(brief, EARLIEST_S, rate_hz)[first:]).clip(1)
    disturbed = bool(floor[first] > 2 * ratio**2)
    # Power scatters more in a narrow band.
    chance = (_FULL_BAND_HZ / (cleaned.band_hz[1] - cleaned.band_hz[0])) ** 0.4

    found = np.zeros(len(brief), dtype=bool)
    for span_s, least in ((_SHORT_S, 1.6 * ratio**2), (_LONG_S, 0.85 * ratio**2)):
        level = _median(brief, span_s, rate_hz)
        restless = 2 * float(np.quantile(level[resting], 0.9))
        is_raised = level > np.maximum(least * chance * floor, restless)
        found |= is_raised & (_median(upper, span_s, rate_hz) > least**0.5)
    found &= (time_s >= EARLIEST_S) & (time_s <= window_s + _SHORT_S)
    at, blip_end = _past_blips(found, fine / floor, cleaned.usable | (rows < first), rate_hz)
    if at is None:
        return Burst(None, disturbed, blip_end > 0)

    short = _median(brief, _SHORT_S, rate_hz)
    ahead = short[at : at + round(_LONG_S * rate_hz)]
    top = at + int(np.argmax(ahead >= min(0.8 * ahead.max(), _PLAINLY_ON * floor[at])))
    calm = np.flatnonzero(short[:at] < 1.5 * floor[:at]).max(initial=0)
    since = max(first, at - round(_LOOK_BACK_S * rate_hz), calm - round(_SHORT_S * rate_hz))
    since = max(since, min(blip_end + round(_BRIEF_S * rate_hz), at))
    reach = round(_SHORT_S * rate_hz)
    past_spikes = _past_resting_spikes(fine[: top + reach], since, resting_peak, rate_hz)
    # The start of a weak burst looks just like such spikes.
    if past_spikes > since and ahead.max() > _WEAK * floor[at]:
        since, top = past_spikes, max(top, past_spikes + reach)
    around = slice(since, top + round(0.02 * rate_hz))
    power = cleaned.values**2 / np.mean(cleaned.values[kept & resting] ** 2) / floor
    counted = np.where(rows < at, kept, usable)
    earliest_s, onset_s, latest_s = time_s[around][
        _change_point(power[around], counted[around], rate_hz)
    ].tolist()
    if onset_s > window_s:
        return Burst(None, disturbed, blip_end > 0)
    # A rise that takes long to be found may have started before the time that was searched.
    doubt_s = max(latest_s - earliest_s, (float(time_s[at]) - onset_s) / 2)
    return Burst(onset_s, disturbed, blip_end > 0, doubt_s)


def _past_blips(
    found: Mask, power: FloatArray, seen: Mask, rate_hz: float
) -> tuple[int | None, int]:
    """The first of `found` that belongs to a burst, and the last row of a blip before it, or 0.

    `power` is over that at rest. A gap counts as activity, since it may hide some.
    """
    near, lull = round(EARLIEST_S * rate_hz), round(_LONGEST_LULL_S * rate_hz)
    left, since, blip_end = found.copy(), 0, 0
    while left.any():
        at = int(left.argmax())
        peak = float(power[max(at - near, since) : at + near].max())
        is_raised = (power > np.clip(np.sqrt(peak), *_RAISED)) | ~seen
        is_raised[:since], is_raised[at] = False, True
        rows = np.flatnonzero(is_raised)
        spells = np.split(rows, np.flatnonzero(np.diff(rows) > lull) + 1)
        *earlier, raised = (spell for spell in spells if spell[0] <= at)
        for spell in earlier:
            if power[spell].max() > _RAISED[1]:
                blip_end = int(spell[-1])
        since = int(raised[-1]) + 1

        level = float(np.median(power[raised]))
        later = _median(power[since:], _SHORT_S, rate_hz).max(initial=0)
        least_s = _LEAST_STRONG_S
        if level < _WEAK:
            least_s = _LEAST_DWARFED_S if later > _DWARFING * level else _LEAST_WEAK_S
        elif _rests_and_then_bursts(power[since:], level, rate_hz):
            least_s = _LEAST_WEAK_S
        if len(raised) >= least_s * rate_hz or since == len(power):
            return at, blip_end
        blip_end = since - 1
        left[: since + near] = False
    return None, blip_end


def _rests_and_then_bursts(power: FloatArray, level: float, rate_hz: float) -> bool:
    """Tell whether activity of this level is followed by true rest, and then by a lasting burst."""
    rest = power[: round(_LEAST_STRONG_S * rate_hz)]
    if len(rest) == 0 or np.median(rest) > _RAISED[0]:
        return False
    return bool(_median(power, 2 * _LEAST_DWARFED_S, rate_hz).max() > level / 4)


def _past_resting_spikes(power: FloatArray, since: int, resting_peak: float, rate_hz: float) -> int:
    """A motor unit or a heartbeat that shows at rest too is no reflex, however near the burst.

    `power` ends within the burst. The result is the first row that can hold the onset.
    """
    if resting_peak < _RAISED[1]:
        return since
    for (start, stop), (next_start, _) in pairwise(runs(power > _RAISED[1])):
        is_brief = stop - start < EARLIEST_S * rate_hz
        is_apart = next_start - stop >= _BRIEF_S * rate_hz
        if stop <= since:
            continue
        if not (is_brief and is_apart and power[start:stop].max() < 3 * resting_peak):
            break
        since = stop
    return since


def _brief_power(values: FloatArray, resting: Mask, rate_hz: float) -> FloatArray:
    """Over its median at rest."""
    brief = uniform_filter1d(values**2, round(_BRIEF_S * rate_hz) | 1)
    return np.asarray(brief / max(float(np.median(brief[resting])), 1e-100), dtype=np.float64)


def _echoes(
    time_s: FloatArray, brief: FloatArray, jolts_s: Sequence[float], rate_hz: float
) -> Mask:
    """Where a later jolt may have left no more than the move's start did."""
    start = (time_s > -_BRIEF_S) & (time_s < EARLIEST_S)
    shape = maximum_filter1d(brief, round(_BRIEF_S * rate_hz) | 1)[start]
    expected = np.zeros(len(brief))
    for jolt_s in jolts_s:
        expected += np.interp(time_s - jolt_s, time_s[start], shape, 0, 0)
    return (expected > _SPIKE) & (brief < 3 * expected)


def _widened(mask: Mask, rate_hz: float) -> Mask:
    return np.asarray(maximum_filter1d(mask, round(0.007 * rate_hz) | 1), dtype=bool)


def _median(values: FloatArray, span_s: float, rate_hz: float) -> FloatArray:
    return np.asarray(median_filter(values, round(span_s * rate_hz) | 1), dtype=np.float64)


def _change_point(power: FloatArray, counted: Mask, rate_hz: float) -> NDArray[np.intp]:
    """Where Gaussian noise of unit power starts to grow: the 10th, 50th and 90th percentiles."""
    count = len(power)
    since_s = (np.arange(count) + 0.5) / rate_hz
    ramps = np.array([np.minimum(since_s / s, 1) ** n for s, n in product(_RISES_S, _CURVES)])
    gains = np.geomspace(1, 10 * max(float(power.max()), 1), 24)
    variances = 1 + (gains[:, None, None] * ramps).reshape(-1, count).T

    def from_each_start(values: FloatArray) -> FloatArray:
        return sliding_window_view(np.append(values, np.zeros(count - 1)), count).copy()

    gained = from_each_start(power * counted) @ (1 - 1 / variances)
    paid = from_each_start(counted.astype(np.float64)) @ np.log(variances)
    # A quarter and not a half, since neighbouring samples are not independent.
    log_ratio = (gained - paid) / 4
    chances = np.cumsum(np.exp(log_ratio - log_ratio.max()).sum(axis=1))
    return np.asarray(np.searchsorted(chances, chances[-1] * np.array([0.1, 0.5, 0.9])), np.intp)


NO_BURST = "no burst"

_LABEL = re.compile(r"(.+)[ _]emg(?:[ _]?[(\[]?[muμ]?v[)\]]?)?")
_LEAST_HZ = 500
_WORKING_HZ = 1000
_BEFORE_S, _AFTER_S = 1.0, 0.15
_HARMLESS_S = 0.003
_STUCK_S = 0.008
_ENVELOPE_SHARE = 0.1
_MOST_DOUBT_S = 0.05
_RISE_S = 0.05
"""So much of a burst times its onset. Clipping after that does no harm."""


@dataclass(frozen=True)
class MuscleOnset:
    onset_ms: float | None = None
    note: str | None = None
    """Why there is no onset, or why to look at its trace."""


class EmgTrace(NamedTuple):
    """Evenly spaced, at about 1 kHz or less. Time runs from the platform's onset."""

    time_s: FloatArray
    raw: FloatArray
    cleaned: Cleaned
    seen: Mask
    """False in a gap, and where the signal is stuck."""
    clipped_s: FloatArray
    """The time of each clipped sample."""


def muscle_labels(recording: Recording) -> dict[str, str]:
    """Also as people type them, such as ``Soleus EMG (µV)``. An onset does not need the unit."""
    matches = filter(None, map(_LABEL.fullmatch, recording.labels))
    return {match[1].replace(" ", "_"): match[0] for match in matches}


def muscle_onset(
    recording: Recording, label: str, moved: Perturbation, settings: Settings
) -> MuscleOnset:
    trace = emg_trace(recording, label, moved.onset_s, settings)
    if isinstance(trace, str):
        return MuscleOnset(note=trace)
    time_s, window_s = trace.time_s, settings.latency_window_s
    braking = moved.braking
    phases_s = [moved.pulse_s, *((braking.cruise_s, braking.time_s or 0.0) if braking else ())]
    jolts_s = list(accumulate(phases_s))
    burst = find_burst(time_s, trace.cleaned, jolts_s, window_s, settings.emg_burst_ratio)
    hidden = _blind_spell(trace, burst.onset_s, settings) or _clipping(trace, burst, window_s)
    if hidden:
        return MuscleOnset(note=hidden)
    if burst.doubt_s > _MOST_DOUBT_S:
        return MuscleOnset(note="a burst that rises too gently to be timed")
    early = f"raised within {1000 * EARLIEST_S:g} ms of the move, by artefact or anticipation"
    if burst.onset_s is not None:
        onset_ms = round(1000 * burst.onset_s, 1)
        if burst.disturbed:
            return MuscleOnset(onset_ms, early)
        return MuscleOnset(onset_ms, "an earlier blip was passed over" if burst.blip else None)
    if time_s[-1] < window_s:
        return MuscleOnset(note=f"{NO_BURST} until the signal ends, at {1000 * time_s[-1]:.0f} ms")
    if burst.disturbed:
        return MuscleOnset(note=f"{early}, with no later burst")
    return MuscleOnset(note=f"{NO_BURST}, only a blip" if burst.blip else NO_BURST)


def emg_trace(
    recording: Recording, label: str, onset_s: float, settings: Settings
) -> EmgTrace | str:
    """The signal as the detector sees it, or else why it is of no use."""
    channel = channel_of(recording, label)
    if channel is None:
        return "no samples"
    if channel.rate_hz < 0.98 * _LEAST_HZ:
        return f"sampled at {channel.rate_hz:.3g} Hz, and raw EMG needs {_LEAST_HZ} Hz"
    span_s = onset_s - _BEFORE_S, onset_s + settings.latency_window_s + _AFTER_S
    if any(onset_s <= jump_s <= span_s[1] for jump_s in channel.clock_jumps_s):
        return "its clock jumped"
    rows = slice(*np.searchsorted(channel.time_s, span_s))
    too_little = "too little signal before or after the move"
    if min(np.sum(side * (channel.time_s[rows] - onset_s) > 0.05) for side in (-1, 1)) < 10:
        return too_little
    if not np.ptp(channel.values[rows]):
        return "flat: is the electrode connected?"
    time_s, raw, seen = _evenly(channel, rows, onset_s)
    rate_hz = (len(time_s) - 1) / float(time_s[-1] - time_s[0])
    if _is_envelope(raw, rate_hz):
        return "an envelope already, whose smoothing has moved the onset: give raw EMG"
    cleaned = clean(time_s, raw, seen, rate_hz)
    if cleaned is None:
        return too_little
    is_clipped = clipped(channel.values[rows], channel.full_scale)
    return EmgTrace(time_s, raw, cleaned, seen, channel.time_s[rows][is_clipped] - onset_s)


def _evenly(channel: Channel, rows: slice, onset_s: float) -> tuple[FloatArray, FloatArray, Mask]:
    """Samples keep their own values: interpolation would make the noise swell and fade."""
    time_s, values = channel.time_s[rows], channel.values[rows]
    before_gap = np.isin(time_s[:-1], [start_s for start_s, _ in channel.gaps_s])
    strides = np.where(before_gap, np.maximum(np.rint(np.diff(time_s) * channel.rate_hz), 1), 1)
    slots = np.append(0, np.cumsum(strides)).astype(int)
    every = np.arange(slots[-1] + 1)
    seen = np.isin(every, slots[~_stuck(values, time_s < onset_s, channel.rate_hz)])
    for start, stop in runs(~seen):
        seen[start:stop] = stop - start < _HARMLESS_S * channel.rate_hz
    # Rounding can leave a quiet muscle with no noise at all, so its error is put back.
    digit = resolution(values)
    values = values + digit * np.random.default_rng(0).uniform(-0.5, 0.5, len(values))
    block = max(1, round(channel.rate_hz / _WORKING_HZ))

    def blocks(series: FloatArray) -> FloatArray:
        whole = series[: len(series) // block * block]
        return np.asarray(whole.reshape(-1, block).mean(axis=1), dtype=np.float64)

    times_s, filled = (blocks(np.interp(every, slots, one)) for one in (time_s - onset_s, values))
    return times_s, filled, blocks(seen.astype(np.float64)) == 1


def _stuck(values: FloatArray, resting: Mask, rate_hz: float) -> Mask:
    """A saturated amplifier, or a radio that repeats its last value or writes zeros."""
    same = np.diff(values, prepend=np.nan) == 0
    chance = min(float(np.mean(same[resting])), 0.999)
    stuck = np.zeros(len(values), dtype=bool)
    for start, stop in runs(same) if chance < 0.8 else ():
        if stop - start >= _STUCK_S * rate_hz and chance ** (stop - start) < 1e-5:
            stuck[start - 1 : stop] = True
    return stuck


def _is_envelope(values: FloatArray, rate_hz: float) -> bool:
    """Hardly ever negative, and with little at the frequencies of a muscle."""
    if np.quantile(values, 0.05) < 0:
        return False
    size = min(len(values), round(0.128 * rate_hz))
    hz, _, power = spectrogram(values, rate_hz, "hann", size, size // 2, detrend=detrend)
    high, low = (power[(hz >= a) & (hz <= b)].mean(axis=0) for a, b in ((70, 200), (20, 40)))
    return bool(np.mean(high < _ENVELOPE_SHARE * low) > 0.6)


def _blind_spell(trace: EmgTrace, burst_s: float | None, settings: Settings) -> str | None:
    """One that touches the onset, or is long enough to hide an earlier burst."""
    until_s = settings.latency_window_s if burst_s is None else burst_s
    for start, stop in runs(~trace.seen):
        start_s, stop_s = trace.time_s[start], trace.time_s[stop - 1]
        touches = burst_s is not None and start_s - 0.002 <= burst_s <= stop_s + 0.015
        hides = start_s < until_s and stop_s - max(start_s, EARLIEST_S) > settings.max_gap_s
        if hides or (touches and stop_s - start_s > _STUCK_S):
            return f"lost or saturated from {1000 * start_s:.0f} to {1000 * stop_s:.0f} ms"
    return None


def _clipping(trace: EmgTrace, burst: Burst, window_s: float) -> str | None:
    """Between the move and the burst's rise, where it could hide an onset or make one."""
    until_s = window_s if burst.onset_s is None else burst.onset_s + _RISE_S
    clipped_s = trace.clipped_s[(trace.clipped_s >= 0) & (trace.clipped_s <= until_s)]
    if not len(clipped_s):
        return None
    return f"clipped at {1000 * clipped_s[0]:.0f} ms: lower the amplifier's gain"
