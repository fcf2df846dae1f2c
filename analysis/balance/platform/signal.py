"""The platform's acceleration: from its accelerometer, or else from its speed or its position."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from analysis.balance.channels import PLATFORM_ACCEL
from analysis.balance.platform.derivation import derive, roughness
from analysis.balance.platform.perturbation import ANY_TIME, Perturbation, find_perturbation
from analysis.balance.settings import GRID_HZ, Settings
from analysis.body.segments import nearest_direction
from analysis.quality.channels import Channel, channel_flags, channel_of
from analysis.quality.flags import Flag, Span
from analysis.signals import median, rms, runs
from daq.channels import imu_labels
from daq.recording import FloatArray, Recording, Stream, TrialInfo

Origin = Literal["accelerometer", "speed", "position"]

PLATFORM_CHANNELS: dict[Origin, str] = {
    "accelerometer": PLATFORM_ACCEL,
    "speed": "platform_vel_x_m_s",
    "position": "platform_pos_x_m",
}
"""The first that has samples is used. Each is the integral of the one before."""
SIDEWAYS_CHANNELS: dict[Origin, str] = {
    origin: name.replace("_x_", "_y_") for origin, name in PLATFORM_CHANNELS.items()
}
UNRESOLVED = "unresolved_accel"

ON_AXIS_DEG = 5.0
"""Within this, one axis alone reads under 0.4% low, and is used as it is."""

_WORTH_A_FLAG = 0.05
_FEWEST_IN_A_PULSE = 3
_LONGEST_HOLD_S = 0.25
_SLOW_RISE_S = 0.035
_CYCLES_IN_A_FLAT_PULSE = 1.0
"""A filtered pulse keeps its height if it lasts so many cycles of the filter's cutoff."""
_NOISE_HZ_PER_CUTOFF_HZ = 0.85
_MOST_SHAKE_M_S = 0.05
_AROUND_A_MOVE_S = 0.15


@dataclass(frozen=True, eq=False)
class PlatformSignal:
    origin: Origin
    recorded: Channel
    accel: Channel
    error_m_s2: FloatArray | None = None
    """The standard error of each sample of a derived acceleration."""
    other_axes: tuple[Channel, ...] = ()
    """Those that `accel` also draws on, because the move was not along x."""
    axis_deg: float = 0.0
    """The heading of the positive end of `accel`: 0 is the person's forward, and 90 their left."""
    known_move: Perturbation | None = None
    """The move along `accel`, if it was measured already to find its direction."""
    span_s: Span = ANY_TIME
    """Where to look for the move."""

    def perturbation(self, settings: Settings) -> Perturbation | None:
        """Measure the first move. None if the platform stood still."""
        moved = self.known_move or self._measure(settings)
        if moved is None:
            return None
        return moved.headed(moved.heading_deg + self.axis_deg)

    def reversed(self) -> "PlatformSignal":
        """Give the same signal, with its other end as the positive one."""
        known_move = None
        if self.known_move is not None:
            known_move = self.known_move.headed(self.known_move.heading_deg + 180)
        accel = replace(self.accel, values=-self.accel.values)
        axis_deg = math.remainder(self.axis_deg + 180, 360)
        return replace(self, accel=accel, axis_deg=axis_deg, known_move=known_move)

    def _measure(self, settings: Settings) -> Perturbation | None:
        moved = find_perturbation(self.accel.time_s, self.accel.values, settings, self.span_s)
        if moved is None or self.error_m_s2 is None:
            return moved
        # A fitted signal shows no noise, so its doubts come from the fit.
        error_m_s2 = self._error_in(moved.onset_s, moved.pulse_s)
        sampling_s = 0.5 / self.recorded.rate_hz
        blur_s = sampling_s + 2.5 * moved.pulse_s * error_m_s2 / moved.accel_m_s2
        braking = moved.braking
        if braking and braking.time_s and braking.decel_m_s2:
            start_s = moved.onset_s + moved.pulse_s + braking.cruise_s
            share = self._error_in(start_s, braking.time_s) / braking.decel_m_s2
            braking_blur_s = braking.blur_s + sampling_s + 2.5 * braking.time_s * share
            braking = replace(braking, blur_s=braking_blur_s)
        moved = replace(moved, braking=braking, blur_s=moved.blur_s + blur_s, error_m_s2=error_m_s2)
        filter_hz = self._filter_hz(moved)
        if filter_hz is None:
            return moved
        # A filter spreads an edge to both sides, and leaves its middle where it was.
        since_s = np.arange(0, moved.pulse_s, 1 / GRID_HZ)
        heights_m_s2 = np.abs(self.accel.at(moved.onset_s + since_s))
        rise_s = float(since_s[np.argmax(heights_m_s2 >= moved.plateau_m_s2 / 2)])
        return replace(moved, onset_s=moved.onset_s + rise_s, filter_hz=filter_hz)

    def flags(
        self,
        moved: Perturbation | None,
        needed: Span | None,
        exact: Span | None,
        settings: Settings,
    ) -> Iterator[Flag]:
        if self.origin == "accelerometer":
            for channel in (self.recorded, *self.other_axes):
                yield from channel_flags(channel, needed, exact, settings)
            return
        # The fit needs no sample in a gap, and its error tells what the gap cost.
        lenient = replace(settings, max_gap_s=2 * settings.max_gap_s)
        yield from channel_flags(self.recorded, needed, None, lenient)
        if moved is None or moved.error_m_s2 is None:
            return
        share, name = moved.error_m_s2 / moved.accel_m_s2, self.recorded.name
        if moved.pulse_s * self.recorded.rate_hz < _FEWEST_IN_A_PULSE:
            yield Flag(UNRESOLVED, f"{name} is too slow or too noisy for so short a pulse", True)
        elif share > settings.max_error_share:
            message = f"{name} is too noisy to give the acceleration of this move"
            yield Flag(UNRESOLVED, message, invalidates=True)
        elif share > _WORTH_A_FLAG:
            message = f"noise in {name} leaves the acceleration unsure by {share:.0%} (1 SD)"
            yield Flag("uncertain_accel", message)
        if moved.filter_hz is None:
            return
        if moved.pulse_s * moved.filter_hz < _CYCLES_IN_A_FLAT_PULSE:
            message = f"{name} was filtered, which flattens so short a pulse. Export it unfiltered"
            yield Flag(UNRESOLVED, message, invalidates=True)
        else:
            message = f"{name} was filtered, so the onset was taken at half of the pulse's height"
            yield Flag("filtered_signal", message)

    def _filter_hz(self, moved: Perturbation) -> float | None:
        """Estimate the cutoff of a filter that the signal went through, from its noise at rest.

        A belt also ripples smoothly, so there the pulse must rise slowly as well.
        """
        time_s, onset_s = self.recorded.time_s, moved.onset_s
        rest = (time_s > onset_s - 1) & (time_s < onset_s - 0.1)
        risen = abs(float(self.accel.at(np.array([onset_s + _SLOW_RISE_S]))[0]))
        if rest.sum() < 15 or (self.origin == "speed" and risen > 0.8 * moved.accel_m_s2):
            return None
        since_s, values = time_s[rest] - onset_s, self.recorded.values[rest]
        wander = float(np.std(values - np.polyval(np.polyfit(since_s, values, 1), since_s)))
        if wander <= 1e-9 + 5 * rms(roughness(since_s, values, 2)):
            return None
        # The filter spreads the move itself into the last of the rest.
        slopes = np.diff(values[: max(15, np.searchsorted(since_s, -0.25))])
        noise_hz = np.diff(slopes).std() / slopes.std() / (2 * np.pi * median(np.diff(since_s)))
        return float(noise_hz) / _NOISE_HZ_PER_CUTOFF_HZ

    def _error_in(self, start_s: float, length_s: float) -> float:
        assert self.error_m_s2 is not None
        middle_s = start_s + length_s * np.linspace(0.35, 0.65, 7)
        return median(np.interp(middle_s, self.accel.time_s, self.error_m_s2))


def platform_signal(recording: Recording, settings: Settings) -> PlatformSignal | None:
    """Give one trial's acceleration along its move. Positive is the person's forward or left."""
    signal = _along_the_move(recording, settings)
    if signal is None:
        return None
    alignment = recording.info.alignments.get("platform")
    if alignment is not None and alignment.left is not None:
        track_deg = math.degrees(math.atan2(-alignment.left[0], alignment.left[1]))
        signal = replace(signal, axis_deg=signal.axis_deg - track_deg)
    planned = recording.info.move
    if planned is not None and recording.info.external_axes != 2 and abs(signal.axis_deg) <= 45:
        # A track has one axis, so any more is a sensor that sits askew on it.
        signal = replace(signal, axis_deg=-90.0 if planned.is_sideways else 0.0)
    if nearest_direction(signal.axis_deg) in ("backward", "right"):
        return signal.reversed()
    return signal


def _along_the_move(recording: Recording, settings: Settings) -> PlatformSignal | None:
    """Combine the platform's axes into the one along which it moved."""
    forward = axis_signal(recording, PLATFORM_CHANNELS, settings)
    left = axis_signal(recording, SIDEWAYS_CHANNELS, settings)
    if forward is None:
        return None if left is None else replace(left, axis_deg=90.0)
    up = None
    if forward.origin == "accelerometer":
        up = channel_of(recording, imu_labels("platform")[2])
    if left is None and up is None:
        return forward

    main, main_index = replace(forward, known_move=forward.perturbation(settings)), 0
    if left is not None:
        left = replace(left, known_move=left.perturbation(settings))
        if _is_stronger(left.known_move, main.known_move):
            main, main_index = replace(left, axis_deg=90.0), 1
    if main.known_move is None:
        return main
    signals = [forward, left, None if up is None else PlatformSignal("accelerometer", up, up)]
    axes = [None if signal is None else signal.accel for signal in signals]
    gained_m_s = _velocity_gained_m_s(axes, main.known_move)
    if not gained_m_s.any():
        return main
    along = gained_m_s / math.copysign(float(np.linalg.norm(gained_m_s)), gained_m_s[main_index])
    if along[main_index] > math.cos(math.radians(ON_AXIS_DEG)):
        return main

    values, other_axes = along[main_index] * main.accel.values, []
    for index, signal in enumerate(signals):
        is_used = (
            index != main_index and abs(along[index]) > math.sin(math.radians(ON_AXIS_DEG)) / 2
        )
        if signal is not None and is_used:
            values = values + along[index] * signal.accel.at(main.accel.time_s)
            other_axes.append(signal.recorded)
    return replace(
        main,
        accel=replace(main.accel, values=values),
        other_axes=tuple(other_axes),
        axis_deg=math.degrees(math.atan2(along[1], along[0])),
        known_move=None,
    )


def _is_stronger(sideways: Perturbation | None, along_x: Perturbation | None) -> bool:
    # A footfall shakes the platform sideways too, but only a move has a braking to match.
    if sideways is None:
        return False
    if along_x is None:
        return sideways.braking is not None or sideways.speed_m_s > _MOST_SHAKE_M_S
    if sideways.braking is None and along_x.braking is not None:
        return False
    return sideways.speed_m_s > along_x.speed_m_s


def _velocity_gained_m_s(axes: list[Channel | None], moved: Perturbation) -> FloatArray:
    """Measure the change of velocity on x, y and z in the trial's pulse."""
    before_s = moved.onset_s - np.linspace(0.02, 0.5, 100)
    pulse_s = moved.onset_s + np.linspace(0, moved.pulse_s, 100)
    gained_m_s = np.zeros(3)
    for index, channel in enumerate(axes):
        if channel is not None:
            accel_m_s2 = channel.at(pulse_s).mean() - median(channel.at(before_s))
            gained_m_s[index] = accel_m_s2 * moved.pulse_s
    return gained_m_s


def axis_signal(
    recording: Recording, channels: Mapping[Origin, str], settings: Settings
) -> PlatformSignal | None:
    """Give the acceleration along one axis, from the first of its `channels` that can give it."""
    for order, (origin, name) in enumerate(channels.items()):
        channel = channel_of(recording, name)
        if channel is None:
            continue
        span_s = _span_of_move_s(recording.info)
        if not order:
            return PlatformSignal(origin, channel, channel, span_s=span_s)
        derived = _derived(origin, channel, order, settings)
        if derived:
            return replace(derived, span_s=span_s)
    return None


def _span_of_move_s(info: TrialInfo) -> Span:
    """Leave out an external platform's slow return, which may come before or after the move."""
    if not (info.external_axes and info.perturbs):
        return ANY_TIME
    if info.command_s is None:  # none was seen, and the recording may begin with the last trial's
        return info.cue_s or math.inf, math.inf
    end_s = math.inf if info.move_end_s is None else info.move_end_s
    return info.command_s - _AROUND_A_MOVE_S, end_s + _AROUND_A_MOVE_S


def _derived(origin: Origin, raw: Channel, order: int, settings: Settings) -> PlatformSignal | None:
    steps = np.abs(np.diff(raw.values))
    resolution = float(steps[steps > 0].min()) if steps.any() and not steps.all() else 0.0
    values = np.where(_is_false(raw, order, resolution), np.nan, raw.values)
    stream = Stream("", raw.time_s, {raw.name: values}, clock_jumps_s=raw.clock_jumps_s)
    kept = channel_of(Recording("", (stream,)), raw.name)
    if kept is None:
        return None
    # A flat top is the cruise, and no clipping.
    kept = replace(kept, full_scale=np.inf, gaps_s=tuple(sorted({*raw.gaps_s, *kept.gaps_s})))
    recorded = _without_holds(kept)
    if recorded.rate_hz < settings.min_rate_hz:
        return PlatformSignal(origin, recorded, replace(recorded, values=0 * recorded.values))
    time_s, accel, error = derive(recorded.time_s, recorded.values, order, resolution, settings)
    if len(time_s) < 2:
        return None
    derived = replace(recorded, time_s=time_s, values=accel, rate_hz=GRID_HZ)
    return PlatformSignal(origin, recorded, derived, error)


def _is_false(channel: Channel, order: int, resolution: float) -> NDArray[np.bool_]:
    """Spikes, and a hidden marker that was written as zero or as its last position."""
    time_s, values = channel.time_s, channel.values
    steps = np.abs(np.diff(values, prepend=values[0]))
    rough = roughness(time_s, values, order)[(steps > 0) & (values != 0)]
    noise = max(1.48 * median(rough) if len(rough) else 0.0, resolution / 2)
    jump = 8 * noise + 3 * median_filter(steps, 7)
    false = np.abs(values - median_filter(values, 5, mode="nearest")) > jump
    for start, stop in runs(values == 0):
        # From a sample beside the zeros to the one beyond it, the signal moves at its own pace.
        sides = [values[i : i + 2 * way : way] for i, way in ((start - 1, -1), (stop, 1)) if i > 1]
        leaps = [abs(s[0]) > 8 * noise + 3 * abs(s[0] - s[1]) for s in sides if len(s) == 2]
        is_short = time_s[stop - 1] - time_s[start] < _LONGEST_HOLD_S
        if leaps and all(leaps) and (is_short or (order == 2 and abs(values).max() > 0.05)):
            false[start:stop] = True
    if order == 2 and np.mean(steps == 0) < 0.2:
        for start, stop in runs(steps == 0):
            if start and stop < len(steps) and time_s[stop] - time_s[start] < _LONGEST_HOLD_S:
                by_chance = stop - start == 1 and steps[stop] < 8 * noise
                false[start:stop] |= not by_chance
    return np.asarray(false)


def _without_holds(channel: Channel) -> Channel:
    """A logger that is faster than its source repeats each value, and only the first is on time."""
    time_s, steps = channel.time_s, np.diff(channel.values)
    changes = np.flatnonzero(steps)
    waits_s = np.diff(time_s[changes + 1])
    soon = waits_s < _LONGEST_HOLD_S
    if soon.sum() < 2 or steps.all():
        return channel
    # A coarse signal also waits for its next digit, so only the shortest waits show the source.
    by_wait = np.argsort(waits_s[soon])
    waits_s, moved = waits_s[soon][by_wait], np.cumsum(np.abs(steps[changes[1:]])[soon][by_wait])
    short_s = waits_s[np.searchsorted(moved, moved[-1] / 10)]
    hold_s = float(waits_s[waits_s < 1.3 * short_s + 1.2 / channel.rate_hz].mean())
    if hold_s * channel.rate_hz < 1.1:
        return channel
    bounds = np.concatenate([[0], changes + 1])
    run = np.searchsorted(bounds, np.arange(len(time_s)), "right") - 1
    # A value that stays is still news once in each hold, up to the last one before it changes.
    updates = np.floor((time_s - time_s[bounds[run]]) / hold_s)
    left_s = np.append(time_s[bounds[1:]], np.inf)[run] - time_s
    fresh = (np.diff(updates, prepend=0) > 0) & (left_s > 0.9 * hold_s)
    fresh[bounds] = True
    rate_hz = float(f"{1 / hold_s:.2g}")
    return replace(channel, time_s=time_s[fresh], values=channel.values[fresh], rate_hz=rate_hz)
