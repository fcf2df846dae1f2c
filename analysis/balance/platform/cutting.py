"""Cutting a long recording into trials, by the platform's acceleration.

Pulses of acceleration are paired into moves: a start, and the deceleration that undoes its speed.
A move is a perturbation unless it is the slow way back from one.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analysis.balance.platform.signal import (
    PLATFORM_CHANNELS,
    SIDEWAYS_CHANNELS,
    Origin,
    axis_signal,
)
from analysis.balance.settings import DEFAULTS, Settings
from analysis.quality.channels import Channel
from analysis.signals import low_pass, runs
from daq.recording import FloatArray, Recording, Stream

_SEARCH_HZ = 10.0
_DRIFT_S = 20.0
_AFTERSHOCK_S = 1.5
_LONGEST_CRUISE_S = 8.0
_CREEP_M_S2 = 0.15
_RETURN_M_S2 = 0.65
_SLOW_RAMP_S = 0.3
_MARGIN_S = 0.5
_SHORTEST_TRAVEL_M = 0.01


class _Pulse(NamedTuple):
    start_s: float
    stop_s: float
    speed_m_s: float
    """The signed change of speed."""
    peak_m_s2: float

    @property
    def width_s(self) -> float:
        return abs(self.speed_m_s) / self.peak_m_s2


class _Move(NamedTuple):
    push: _Pulse
    brake: _Pulse | None

    @property
    def stop_s(self) -> float:
        return (self.brake or self.push).stop_s

    @property
    def travel_m(self) -> float:
        push, brake = self.push, self.brake
        if brake is None:
            return push.speed_m_s * (push.stop_s - push.start_s)
        return push.speed_m_s * (brake.start_s + brake.stop_s - push.start_s - push.stop_s) / 2

    @property
    def peak_m_s2(self) -> float:
        return max(self.push.peak_m_s2, (self.brake or self.push).peak_m_s2)

    @property
    def has_equal_ramps(self) -> bool:
        return self.brake is not None and 0.75 < self.brake.peak_m_s2 / self.push.peak_m_s2 < 1.33


def cut_trials(recording: Recording, settings: Settings = DEFAULTS) -> list[Recording]:
    """One recording for each perturbation, still on the file's own time base.

    A session's trial, and a recording with no more than one move, come back whole.
    """
    return cut_with_rest(recording, settings)[0]


def cut_with_rest(recording: Recording, settings: Settings) -> tuple[list[Recording], list[float]]:
    """As `cut_trials`, and the times in s at which the moves that are no trials start."""
    if recording.info.number is not None:
        return [recording], []
    moves, wanted = _all_moves(recording, settings)
    chosen = [index for index, move in enumerate(moves) if move in wanted]
    if len(moves) < 2 or not chosen:
        return [recording], []
    trials = []
    for number, index in enumerate(chosen, 1):
        move = moves[index]
        start_s = move.push.start_s - settings.baseline_s - _MARGIN_S
        stop_s = move.stop_s + settings.settle_s + (_MARGIN_S if move.brake else 2.0)
        stop_s = max(stop_s, move.push.start_s + settings.lyapunov_length_s + _MARGIN_S)
        if index:
            start_s = max(start_s, moves[index - 1].stop_s)
        if index + 1 < len(moves):
            stop_s = min(stop_s, moves[index + 1].push.start_s)
        streams = tuple(_between(stream, start_s, stop_s) for stream in recording.streams)
        source = f"{recording.source}#{number}" if len(chosen) > 1 else recording.source
        trials.append(Recording(source, streams, recording.info))
    rest = sorted(set(range(len(moves))) - set(chosen))
    return trials, [float(moves[index].push.start_s) for index in rest]


def _all_moves(recording: Recording, settings: Settings) -> tuple[list[_Move], set[_Move]]:
    """Find the moves in order of time, and which of them are perturbations.

    A diagonal move shows on both axes, and any move leaks into the other axis. So where two
    overlap, the faster one stands for both.
    """
    moves, wanted = _axis_moves(recording, PLATFORM_CHANNELS, settings)
    sideways, sideways_wanted = _axis_moves(recording, SIDEWAYS_CHANNELS, settings)
    for move in sideways:
        rivals = [other for other in moves if _overlap(move, other)]
        fastest_m_s = max((abs(other.push.speed_m_s) for other in rivals), default=0.0)
        # A footfall shakes the platform sideways too, but has no braking after a cruise.
        is_a_shake = move.brake is None or abs(move.travel_m) < _SHORTEST_TRAVEL_M
        if is_a_shake or abs(move.push.speed_m_s) <= fastest_m_s:
            continue
        moves = [other for other in moves if other not in rivals]
        moves.append(move)
        if move in sideways_wanted:
            wanted.add(move)
    return sorted(moves, key=lambda move: move.push.start_s), wanted


def _axis_moves(
    recording: Recording, channels: Mapping[Origin, str], settings: Settings
) -> tuple[list[_Move], set[_Move]]:
    platform = axis_signal(recording, channels, settings)
    if platform is None:
        return [], set()
    moves = _pair(_pulses(platform.accel, settings))
    return moves, {moves[index] for index in _perturbations(moves)}


def _overlap(move: _Move, other: _Move) -> bool:
    """Tell whether two moves come together, counting the shaking that follows each."""
    return (
        other.push.start_s < move.stop_s + _AFTERSHOCK_S
        and move.push.start_s < other.stop_s + _AFTERSHOCK_S
    )


def _pulses(platform: Channel, settings: Settings) -> list[_Pulse]:
    time_s, rate_hz = platform.time_s, platform.rate_hz
    smooth = low_pass(platform.values, rate_hz, _SEARCH_HZ)
    smooth = smooth - _resting_level(time_s, smooth, rate_hz)
    # From sample to sample, since slow moves may fill much of the recording.
    step = float(np.median(np.abs(np.diff(platform.values))))
    noise = 1.48 * step * min(1.0, _SEARCH_HZ / rate_hz) ** 0.5
    noise = max(noise, 3.1 * float(np.quantile(np.abs(smooth), 0.25)))
    steps_s = np.minimum(np.gradient(time_s), 5 / rate_hz)
    found = []
    for sign in (1, -1):
        height = sign * smooth
        for start, stop in _bridged(
            runs(height > max(settings.min_accel_m_s2 / 2, 2 * noise)), time_s
        ):
            peak = float(height[start:stop].max())
            speed = float(height[start:stop] @ steps_s[start:stop])
            if peak >= max(settings.min_accel_m_s2, 5 * noise) and speed >= settings.min_speed_m_s:
                found.append(_Pulse(time_s[start], time_s[stop - 1], sign * speed, peak))
    return _without_aftershocks(sorted(found))


def _resting_level(time_s: FloatArray, values: FloatArray, rate_hz: float) -> FloatArray:
    """An accelerometer's offset drifts as it warms."""
    count = max(1, int(len(values) / (_DRIFT_S * rate_hz)))
    middles_s = [part[len(part) // 2] for part in np.array_split(time_s, count)]
    levels = [np.median(part) for part in np.array_split(values, count)]
    return np.asarray(np.interp(time_s, middles_s, levels), np.float64)


def _bridged(spans: list[tuple[int, int]], time_s: FloatArray) -> list[tuple[int, int]]:
    """Noise breaks a gentle ramp into pieces."""
    joined = spans[:1]
    for start, stop in spans[1:]:
        if time_s[start] - time_s[joined[-1][1] - 1] < 0.05:
            joined[-1] = joined[-1][0], stop
        else:
            joined.append((start, stop))
    return joined


def _without_aftershocks(pulses: list[_Pulse]) -> list[_Pulse]:
    """Ringing and footfalls are small beside the pulse that caused them."""

    def is_dwarfed(pulse: _Pulse, other: _Pulse) -> bool:
        near = other.start_s - 0.2 < pulse.stop_s and pulse.start_s < other.stop_s + _AFTERSHOCK_S
        is_sharp = other.peak_m_s2 > pulse.peak_m_s2 or other.width_s < _SLOW_RAMP_S
        return near and is_sharp and abs(pulse.speed_m_s) < abs(other.speed_m_s) / 4

    return [
        pulse
        for index, pulse in enumerate(pulses)
        if not any(is_dwarfed(pulse, other) for other in pulses[max(0, index - 20) : index + 5])
    ]


def _pair(pulses: list[_Pulse]) -> list[_Move]:
    """The pairing with the shortest cruises and the best matched speeds, over the whole file.

    Taking pulses two by two would turn every later deceleration into a perturbation, once one
    pulse was lost in a gap or before the recording began.
    """
    costs, paired = [0.0], [False]
    for index, pulse in enumerate(pulses):
        alone, together = costs[-1] + _LONGEST_CRUISE_S / 2, math.inf
        if index and (share := -pulse.speed_m_s / pulses[index - 1].speed_m_s) > 0:
            cruise_s = pulse.start_s - pulses[index - 1].stop_s
            together = costs[-2] + cruise_s + 3 * abs(math.log(share))
        costs.append(min(alone, together))
        paired.append(together < alone)
    moves, end = [], len(pulses)
    while end:
        push = pulses[end - 1 - paired[end]]
        moves.append(_Move(push, pulses[end - 1] if paired[end] else None))
        end -= 1 + paired[end]
    return moves[::-1]


def _perturbations(moves: list[_Move]) -> list[int]:
    sharp = [move for move in moves if move.brake and move.push.peak_m_s2 > _RETURN_M_S2]
    # Before the first perturbation, the platform may be sent home from anywhere.
    last, away_m = next(iter(sharp), None), math.nan
    weakest_m_s = min((abs(move.push.speed_m_s) for move in moves if move.brake), default=0.0)
    chosen = []
    for index, move in enumerate(moves):
        push = move.push
        homeward = move.has_equal_ramps if math.isnan(away_m) else away_m * push.speed_m_s < 0
        creeps = push.peak_m_s2 < _CREEP_M_S2 and (push.width_s > 0.2 or not move.brake)
        if creeps or (homeward and last is not None and _is_gentler(move, last, away_m)):
            away_m = 0.0 if homeward and move.brake else away_m
        elif move.brake or abs(push.speed_m_s) > weakest_m_s / 2:
            chosen.append(index)
            last = move if move.brake else last
            away_m = move.travel_m + (0.0 if math.isnan(away_m) else away_m)
    return chosen


def _is_gentler(move: _Move, perturbation: _Move, away_m: float) -> bool:
    """Whether a move has a return's shape: weak, and slow to start or ending at home."""
    push, before = move.push, perturbation.push
    most_m_s2 = max(_RETURN_M_S2, before.peak_m_s2 / 2 if move.brake else 0.0)
    if move.peak_m_s2 > most_m_s2:
        return False
    ends_home = abs(move.travel_m + away_m) < 0.3 * abs(away_m)
    if move.peak_m_s2 > _RETURN_M_S2 and not (ends_home or math.isnan(away_m)):
        return False
    if push.width_s > 1.5 * before.width_s:
        return True
    # After slow, equal ramps, a return differs from a perturbation only in being weaker.
    is_weaker = move.peak_m_s2 < min(_RETURN_M_S2, 0.75 * perturbation.peak_m_s2)
    if is_weaker and move.has_equal_ramps and ends_home:
        return True
    is_even = move.has_equal_ramps and not perturbation.has_equal_ramps
    return is_even and push.width_s > 0.6 * _SLOW_RAMP_S


def _between(stream: Stream, start_s: float, stop_s: float) -> Stream:
    rows = slice(*np.searchsorted(stream.time_s, (start_s, stop_s)))
    return replace(
        stream,
        time_s=stream.time_s[rows],
        channels={name: values[rows] for name, values in stream.channels.items()},
        device_time_ns=None,
        clock_jumps_s=tuple(at_s for at_s in stream.clock_jumps_s if start_s <= at_s <= stop_s),
    )
