"""Noticing a platform's moves while they happen, from its acceleration or its speed.

The signal is cut into pulses, and pulses that follow each other at once form a burst. A stamp or a
knock is a burst that leaves no speed behind. A move gains speed, keeps it, and loses it again.
Only past samples are used. Vectors are complex: the real part is forward, the imaginary part left.
"""

import cmath
import math
from collections import deque
from dataclasses import dataclass
from itertools import accumulate, pairwise
from statistics import median

import numpy as np

from daq.recording import FloatArray
from protocols.profile import LEAST_SEEN_M, LEAST_SEEN_M_S2, Profile

_BIN_S = 0.01
_SMOOTHING_S = 0.05
_REST_MEMORY_S = 4.0
_REST_UPDATE_S = 0.25
_WARM_UP_S, _CALM_M_S2 = 0.5, 0.08
_QUIET_S = 0.08
"""A burst has ended after this long with no pulse."""
_LONGEST_BURST_S = 3.0
_SHORTEST_GAP_S = 0.015

_LEAST_PULSE_M_S2 = 0.05
_LEAST_PULSE_M_S = 0.006
_LAST_OF_A_RETURN_M = 0.015  # so short a way home has ramps as short as a push
_PULSE_OVER_NOISE = 3.0
_MOVE_OVER_NOISE = 6.0

_GENTLE_M_S2 = 0.65
"""A push from this size is taken for a move at once. A gentler one must brake first."""
_SURE_M_S = 0.06
_SLOW_RAMP_S = 0.45
_SOFT_M_S2, _SOFT_RAMP_S = 0.4, 0.17
_FASTEST_RETURN_M_S, _HARDEST_RETURN_M_S2 = 0.25, 1.0
_LONGEST_GENTLE_CRUISE_S = 2.7
_LONGEST_MOVE_S = 8.0
_LONGEST_RETURN_S = 30.0


@dataclass(frozen=True)
class Onset:
    """A move has begun. Its numbers are rough, and its time is by `MoveDetector.now_s`."""

    start_s: float
    heading_deg: float
    """0 is the platform's forward, and 90 its left."""
    accel_m_s2: float
    push_s: float


@dataclass(frozen=True)
class Expected:
    move: Profile
    heading_deg: float
    """On the platform's own axes."""


@dataclass(frozen=True)
class _Pulse:
    start_s: float
    stop_s: float
    gained_m_s: complex
    peak_m_s2: float
    sharpest_m_s2: float
    """The peak before smoothing."""
    level_m_s2: float
    """The median, which a knock on top of the pulse does not raise."""

    @property
    def middle_s(self) -> float:
        return (self.start_s + self.stop_s) / 2

    @property
    def speed_m_s(self) -> float:
        return abs(self.gained_m_s)

    @property
    def width_s(self) -> float:
        return self.speed_m_s / self.peak_m_s2

    @property
    def is_a_knock(self) -> bool:
        """Whether it is too short for any drive's push."""
        return self.width_s < 1.25 * _SMOOTHING_S and self.speed_m_s / self.sharpest_m_s2 < 0.035

    @property
    def is_slow(self) -> bool:
        """Whether it is like the ramps of a return, however short the way home is."""
        ramp_s = self.speed_m_s / self.level_m_s2
        if self.level_m_s2 < _SOFT_M_S2:
            return ramp_s > _SOFT_RAMP_S
        return self.level_m_s2 < _GENTLE_M_S2 and ramp_s > _SLOW_RAMP_S


@dataclass
class _Motion:
    """The platform is under way, after this push."""

    push: _Pulse
    velocity_m_s: complex
    is_move: bool = False

    def travel_m(self, until_s: float) -> complex:
        return self.push.gained_m_s * (until_s - self.push.middle_s)


class MoveDetector:
    """Feed it a platform's samples as they come. It reports each move once, and no slow return."""

    def __init__(self, rate_hz: float, *, is_speed: bool = False) -> None:
        self._rate_hz, self._is_speed = rate_hz, is_speed
        self._bin_size = max(round(_BIN_S * rate_hz), 1)
        self._bin_s = self._bin_size / rate_hz
        self.now_s = 0.0
        """How much signal it has seen."""
        self.expected: Expected | None = None
        """A motion like this one is a move, however gentle it is."""
        self.stop_s = -math.inf
        """When the last move ended."""
        self.noise_m_s2 = math.inf
        self._last_sample_s = math.inf
        self._unbinned = np.zeros(0, complex)
        self._last_speed_m_s: complex | None = None
        self._recent: deque[complex] = deque(maxlen=max(round(_SMOOTHING_S / self._bin_s), 2))
        self._history: deque[complex] = deque(maxlen=round(_REST_MEMORY_S / self._bin_s))
        self._rest_m_s2, self._rest_due_s = 0j, _WARM_UP_S
        self._rising: list[tuple[complex, float]] = []
        """The pulse under way: each bin's smoothed value, and its size before smoothing."""
        self._rising_sum_m_s2 = 0j
        self._burst: list[_Pulse] = []
        self._motion: _Motion | None = None
        self._last_move: _Motion | None = None
        self._ways_out_m: list[complex] = []
        """The travel of each move since the last return."""
        self._onsets: list[Onset] = []

    @property
    def is_in_a_move(self) -> bool:
        return self._motion is not None and self._motion.is_move

    @property
    def is_still(self) -> bool:
        is_ready = self.noise_m_s2 < math.inf
        return is_ready and self._motion is None and not self._burst

    @property
    def undecided_s(self) -> float:
        """How long ago something began that may yet turn out to be a move."""
        starts_s = [self.now_s - len(self._rising) * self._bin_s]
        starts_s += [pulse.start_s for pulse in self._burst]
        if self._motion and not self._motion.is_move and not self._motion.push.is_slow:
            starts_s.append(self._motion.push.start_s)
        return min(self.now_s - min(starts_s), _LONGEST_GENTLE_CRUISE_S + 1)

    @property
    def least_move_m_s2(self) -> float:
        """The gentlest push that it can tell from the noise."""
        return max(LEAST_SEEN_M_S2, _MOVE_OVER_NOISE * self.noise_m_s2)

    def feed(self, time_s: FloatArray, values: FloatArray) -> list[Onset]:
        """Take the next samples, with a column for forward and perhaps one for left."""
        vectors = values @ np.array([1, 1j])[: values.shape[1]]
        is_whole = np.isfinite(vectors)
        time_s, vectors = time_s[is_whole], vectors[is_whole]
        if not len(time_s):
            return []
        steps_s = time_s - np.concatenate([[self._last_sample_s], time_s[:-1]])
        self._last_sample_s = float(time_s[-1])
        is_gap = steps_s > max(_SHORTEST_GAP_S, 1.5 / self._rate_hz)
        if is_gap.any():  # a push that has lost samples must keep its speed
            repeats = np.where(is_gap, np.clip(steps_s, 0, 1) * self._rate_hz, 1)
            vectors = np.repeat(vectors, np.rint(repeats).astype(int))
        vectors = np.concatenate([self._unbinned, vectors])
        whole = len(vectors) - len(vectors) % self._bin_size
        self._unbinned = vectors[whole:]
        for total in vectors[:whole].reshape(-1, self._bin_size).sum(axis=1).tolist():
            self._take_bin(self._as_acceleration(total / self._bin_size))
        onsets, self._onsets = self._onsets, []
        return onsets

    # From samples to pulses.

    def _as_acceleration(self, value: complex) -> complex:
        if not self._is_speed:
            return value
        before, self._last_speed_m_s = self._last_speed_m_s, value
        if before is None:
            return 0j
        return (value - before) / self._bin_s

    def _take_bin(self, raw_m_s2: complex) -> None:
        self.now_s += self._bin_s
        self._recent.append(raw_m_s2)
        smooth_m_s2 = sum(self._recent) / len(self._recent)
        self._history.append(smooth_m_s2)
        if self.now_s >= self._rest_due_s:
            self._update_rest()
        level_m_s2 = max(_LEAST_PULSE_M_S2, _PULSE_OVER_NOISE * self.noise_m_s2)
        accel_m_s2 = smooth_m_s2 - self._rest_m_s2
        if self._rising and _along(accel_m_s2, self._rising_sum_m_s2) < level_m_s2 / 2:
            self._end_pulse()
        if self._rising or abs(accel_m_s2) > level_m_s2:
            self._rising.append((accel_m_s2, abs(raw_m_s2 - self._rest_m_s2)))
            self._rising_sum_m_s2 += accel_m_s2
        if self._burst and self._burst_has_ended():
            self._end_burst()
        self._give_up_on_braking()

    def _update_rest(self) -> None:
        """Follow the level at rest, which changes whenever the platform tilts under a load."""
        self._rest_due_s = self.now_s + _REST_UPDATE_S
        history = np.array(self._history)
        if self.noise_m_s2 == math.inf and self.now_s < _REST_MEMORY_S:
            # The signal may begin in the middle of a move, which must not be taken for rest.
            history = history[-round(_WARM_UP_S / self._bin_s) :]
            if np.abs(history - history.mean()).max() > _CALM_M_S2:
                return
            self._history = deque(history.tolist(), self._history.maxlen)
        middle = len(history) // 2
        self._rest_m_s2 = complex(np.sort(history.real)[middle], np.sort(history.imag)[middle])
        # From a low quantile, since motion may fill most of the history.
        self.noise_m_s2 = 2.5 * float(np.sort(np.abs(history - self._rest_m_s2))[middle // 2])

    def _end_pulse(self) -> None:
        """Keep the part round the peak, since a slow tilt may lead into a push."""
        bins, self._rising, self._rising_sum_m_s2 = self._rising, [], 0j
        sizes = [abs(value) for value, _ in bins]
        peak_m_s2 = max(sizes)
        first = last = sizes.index(peak_m_s2)
        while first > 0 and sizes[first - 1] > peak_m_s2 / 5:
            first -= 1
        while last + 1 < len(sizes) and sizes[last + 1] > peak_m_s2 / 5:
            last += 1
        began_s = self.now_s - (len(bins) + 1) * self._bin_s
        pulse = _Pulse(
            start_s=began_s + first * self._bin_s,
            stop_s=began_s + (last + 1) * self._bin_s,
            gained_m_s=sum(value for value, _ in bins[first : last + 1]) * self._bin_s,
            peak_m_s2=peak_m_s2,
            sharpest_m_s2=max(peak_m_s2, *(raw for _, raw in bins)),
            level_m_s2=median(sizes[first : last + 1]),
        )
        if pulse.speed_m_s < _LEAST_PULSE_M_S:
            return
        if self._burst and (pulse.is_slow or pulse.start_s > self._burst[-1].stop_s + 2 * _QUIET_S):
            self._end_burst()
        self._burst.append(pulse)
        if pulse.is_slow:
            self._end_burst()

    def _burst_has_ended(self) -> bool:
        if self.now_s > self._burst[0].start_s + _LONGEST_BURST_S:
            return True
        # The vibration of a running drive must not keep it open.
        largest_m_s2 = max(pulse.peak_m_s2 for pulse in self._burst)
        is_rising = any(abs(value) > largest_m_s2 / 8 for value, _ in self._rising)
        return not is_rising and self.now_s > self._burst[-1].stop_s + _QUIET_S

    # From bursts to moves.

    def _end_burst(self) -> None:
        pulses, self._burst = self._burst, []
        velocities_m_s = list(accumulate(pulse.gained_m_s for pulse in pulses))
        gained_m_s, top_m_s = velocities_m_s[-1], max(map(abs, velocities_m_s))
        main = next((p for p in pulses if p.speed_m_s > top_m_s / 2 and not p.is_a_knock), None)
        if abs(gained_m_s) < 0.45 * top_m_s:
            if main:
                self._take_move_with_no_cruise(main, pulses, velocities_m_s)
            return
        largest = max(pulses, key=lambda pulse: pulse.speed_m_s)
        if self._motion and self._is_braking(self._motion, largest, gained_m_s):
            self._brake(self._motion, largest, gained_m_s)
        elif main and abs(gained_m_s) > 0.7 * top_m_s:
            self._push(main, gained_m_s)

    def _take_move_with_no_cruise(
        self, push: _Pulse, pulses: list[_Pulse], velocities_m_s: list[complex]
    ) -> None:
        """Tell a short move from a shake, by how far it went and how long it took."""
        steps_s = [later.middle_s - earlier.middle_s for earlier, later in pairwise(pulses)]
        travel_m = sum((v * s for v, s in zip(velocities_m_s, steps_s, strict=False)), 0j)
        kept_s = _along(travel_m, push.gained_m_s) / push.speed_m_s
        if self.is_in_a_move or kept_s < 0.085:
            return
        if self._is_a_move(push, travel_m):
            self._confirm(_Motion(push, 0j))
            self._end_move(travel_m, pulses[-1].stop_s)

    def _is_braking(self, motion: _Motion, pulse: _Pulse, gained_m_s: complex) -> bool:
        share = -_along(gained_m_s, motion.push.gained_m_s) / motion.push.speed_m_s
        if motion.is_move:
            return share > 0.1 and (share > 0.55 or not pulse.is_a_knock)
        if not 0.55 < share < 1.8:
            return False
        if not (motion.push.is_slow or self._may_be_a_return(motion.push)):
            return True
        is_explained = self._is_homeward(motion.push) or self._is_expected(motion.push)
        if self._is_expected(pulse) and not (is_explained and pulse.is_slow):
            return False
        # What began may have been a tilt, and this may be a push of its own.
        is_alike = pulse.level_m_s2 < 2.6 * motion.push.level_m_s2
        return is_alike or pulse.is_a_knock or self._ends_home(motion.travel_m(pulse.middle_s))

    def _brake(self, motion: _Motion, brake: _Pulse, gained_m_s: complex) -> None:
        motion.velocity_m_s += gained_m_s
        left_m_s = _along(motion.velocity_m_s, motion.push.gained_m_s)
        if left_m_s > 0.45 * motion.push.speed_m_s:
            return
        travel_m = motion.travel_m(brake.middle_s)
        if not motion.is_move and self._is_a_move(motion.push, travel_m):
            self._confirm(motion)
        if motion.is_move:
            self._end_move(travel_m, brake.stop_s)
        elif self._is_homeward(motion.push) and abs(travel_m) > LEAST_SEEN_M:
            self._ways_out_m = []
        self._motion = None

    def _push(self, push: _Pulse, gained_m_s: complex) -> None:
        before = self._motion
        if before and before.is_move:
            if _along(gained_m_s, before.push.gained_m_s) > before.push.speed_m_s / 4:
                before.velocity_m_s += gained_m_s  # a push in two stages
            return
        is_sure = push.peak_m_s2 >= _GENTLE_M_S2 and push.speed_m_s >= _SURE_M_S
        if before and before.push.is_slow and self._is_homeward(before.push):
            # A knock can make a piece of the return's braking look sharp.
            is_sure = is_sure and push.speed_m_s > before.push.speed_m_s
        if push.peak_m_s2 < self.least_move_m_s2:
            if before is None or before.push.speed_m_s < push.speed_m_s:
                self._motion = _Motion(push, gained_m_s)
            return
        self._motion = _Motion(push, gained_m_s)
        if (is_sure or self._is_expected(push)) and not self._may_be_a_return(push):
            self._confirm(self._motion)

    def _give_up_on_braking(self) -> None:
        motion = self._motion
        if motion is None or self._burst or self._rising:
            return
        waited_s = self.now_s - motion.push.stop_s
        if motion.is_move:
            if waited_s > _LONGEST_MOVE_S:
                self._end_move(0j, self.now_s)
        elif motion.push.is_slow or motion.push.speed_m_s > _SURE_M_S / 2:
            if waited_s > _LONGEST_RETURN_S or not self._may_last(motion, waited_s):
                self._motion = None
        elif waited_s > _LONGEST_GENTLE_CRUISE_S:
            self._motion = None

    def _may_last(self, motion: _Motion, waited_s: float) -> bool:
        """Only the way home takes long, and it ends there."""
        if waited_s < _LONGEST_GENTLE_CRUISE_S:
            return True
        if not self._is_homeward(motion.push):
            return False
        return abs(motion.travel_m(self.now_s)) < 2 * sum(map(abs, self._ways_out_m))

    def _is_a_move(self, push: _Pulse, travel_m: complex) -> bool:
        """Judge a motion that has ended, and that was not plainly a move when it began."""
        if push.peak_m_s2 < self.least_move_m_s2 or abs(travel_m) < LEAST_SEEN_M:
            return False
        if self._is_expected(push):
            return not self._ends_home(travel_m) or self._is_as_expected(push, travel_m)
        if push.peak_m_s2 < _SOFT_M_S2 and abs(travel_m) < _LAST_OF_A_RETURN_M:
            return False
        took_s = abs(travel_m) / push.speed_m_s
        if push.is_slow or took_s > _LONGEST_GENTLE_CRUISE_S + _SLOW_RAMP_S:
            return False
        return not (self._may_be_a_return(push) and self._ends_home(travel_m))

    def _is_expected(self, push: _Pulse) -> bool:
        if self.expected is None:
            return False
        move = self.expected.move
        wanted_m_s = cmath.rect(move.peak_speed_m_s, math.radians(self.expected.heading_deg))
        if push.width_s > 1.25 * move.accel_time_s + _SMOOTHING_S:
            return False
        is_as_hard = 0.6 < push.peak_m_s2 / move.accel_m_s2 < 1.6
        return is_as_hard and abs(push.gained_m_s - wanted_m_s) < 0.45 * abs(wanted_m_s)

    def _is_as_expected(self, push: _Pulse, travel_m: complex) -> bool:
        """Tell the expected move from a return that began like it, by how long it went on."""
        assert self.expected is not None
        move = self.expected.move
        took_s, wanted_s = abs(travel_m) / push.speed_m_s, move.travel_m / move.peak_speed_m_s
        return abs(took_s - wanted_s) < 0.15 * wanted_s + _SMOOTHING_S

    def _is_homeward(self, push: _Pulse) -> bool:
        return any(
            _along(push.gained_m_s, way) < -0.7 * push.speed_m_s for way in self._ways_back()
        )

    def _ends_home(self, travel_m: complex) -> bool:
        return any(abs(travel_m + way_m) < 0.4 * abs(way_m) for way_m in self._ways_back())

    def _ways_back(self) -> list[complex]:
        """A return undoes the last move, or all since the last return. Gentle ones go unseen."""
        ways_m = self._ways_out_m
        return [way_m for way_m in (*ways_m[-1:], sum(ways_m, 0j)) if way_m]

    def _may_be_a_return(self, push: _Pulse) -> bool:
        """Whether it heads for home, with a gentle ramp that is unlike the push of the way out."""
        if self._last_move is None or not self._is_homeward(push):
            return False
        if push.speed_m_s > _FASTEST_RETURN_M_S or push.level_m_s2 > _HARDEST_RETURN_M_S2:
            return False
        is_unlike = abs(math.log(push.width_s / self._last_move.push.width_s)) > 0.3
        return push.is_slow or (is_unlike and push.width_s > _SOFT_RAMP_S)

    def _confirm(self, motion: _Motion) -> None:
        motion.is_move = True
        self._motion = self._last_move = motion
        push = motion.push
        heading_deg = math.degrees(cmath.phase(push.gained_m_s))
        self._onsets.append(Onset(push.start_s, heading_deg, push.peak_m_s2, push.width_s))

    def _end_move(self, travel_m: complex, stop_s: float) -> None:
        self._ways_out_m.append(travel_m)
        self._motion, self.stop_s = None, stop_s


def _along(vector: complex, direction: complex) -> float:
    """Give the part of a vector that points in this direction."""
    return (vector * direction.conjugate()).real / abs(direction)
