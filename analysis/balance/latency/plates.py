"""Each leg's force response and the share of the weight, as in the Motor Control Test."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from analysis.balance.channels import grid
from analysis.balance.platform.perturbation import Perturbation
from analysis.balance.settings import GRID_HZ, Settings
from analysis.quality.channels import Channel, channel_of
from analysis.quality.samples import CLIPPED_SHARE, clipped_either_way
from analysis.signals import low_pass, median, rms
from daq.force_plate import LEAST_LOAD_N
from daq.legs import SIDES
from daq.recording import FloatArray, Recording

# When the active response starts, in the speed of a centre of pressure.
#
# The plate's inertia, and the damping and stiffness of the ankle, shift the centre of pressure from
# the first moment, in step with the platform's acceleration, speed and travel. Those are fitted
# together with a rise that starts later, and the start that fits best is the latency.

EARLIEST_S = 0.06
CUTOFF_HZ = 20.0
STRENGTH_S = 0.15

_RISES_S = (0.001, 0.02, 0.04, 0.07, 0.11)
_FROM_S = -0.05
_PAST_PEAK_S = 0.015
_LEAST_SEEN_S = 0.03
_EXPLAINED = 0.6
"""Of what the passive terms leave."""
_ACTIVE_SHARE = 0.3
"""Of the highest speed."""


def active_onset_s(
    time_s: FloatArray, shift_cm: FloatArray, accel_m_s2: FloatArray, least_cm: float
) -> float | None:
    """Both signals are on the analysis grid, and `shift_cm` is positive the way the body falls."""
    smooth_cm, accel = _smooth(shift_cm), _smooth(accel_m_s2)
    speed = np.gradient(smooth_cm) * GRID_HZ
    # The plate's signal may have been filtered before, and may be a little early or late.
    jerks = [np.gradient(accel), np.gradient(_smooth(accel))]
    inertia = np.column_stack([*jerks, np.gradient(jerks[0])])
    passive = np.column_stack([inertia, accel, np.cumsum(accel), np.ones(len(accel))])

    sizes = np.linalg.lstsq(np.diff(inertia, axis=0), np.diff(speed), rcond=None)[0]
    steady = uniform_filter1d(speed - inertia @ sizes, round(0.04 * GRID_HZ))
    steady[time_s < EARLIEST_S + _LEAST_SEEN_S] = 0
    needed_cm_s = max(least_cm / STRENGTH_S, _ACTIVE_SHARE * float(steady.max()))
    for peak in find_peaks(np.append(steady, 0), height=needed_cm_s)[0]:
        rows = (time_s >= _FROM_S) & (time_s <= time_s[peak] + _PAST_PEAK_S)
        start_s = _best_start_s(time_s[rows], speed[rows], passive[rows], needed_cm_s)
        if start_s is not None:
            # A passive shift the other way that ends, or comes back, also gains speed.
            after_cm = smooth_cm[(time_s >= start_s) & (time_s <= start_s + 2 * STRENGTH_S)]
            goes_far = after_cm.max() - max(after_cm[0], 0) >= least_cm
            # Nor is a passive shift that merely outlasts the pulse a response.
            gained_cm_s = steady[peak] - np.median(speed[(time_s > 0) & (time_s < start_s)])
            if goes_far and gained_cm_s >= least_cm / STRENGTH_S:
                return start_s
    return None


def _best_start_s(
    time_s: FloatArray, speed: FloatArray, passive: FloatArray, least_cm_s: float
) -> float | None:
    # Starts before the earliest are tried too, so that a passive rise is not pushed up to it.
    starts = np.flatnonzero((time_s >= EARLIEST_S / 2) & (time_s <= time_s[-1] - _LEAST_SEEN_S))
    count = len(time_s)
    since_s = np.arange(-count, count) / GRID_HZ
    places = count + np.arange(count)[:, None] - starts
    # Smoothed as the signal was, so the filter does not make the onset early.
    rises = np.hstack([_smooth(np.clip(since_s / s, 0, 1))[places] for s in _RISES_S])
    basis = np.linalg.qr(passive)[0]
    rest, own = speed - basis @ (basis.T @ speed), rises - basis @ (basis.T @ rises)
    overlap = np.maximum(rest @ own, 0)
    heights = overlap / np.maximum(np.sum(own**2, axis=0), 1e-12)
    best = int(np.argmax(heights * overlap))
    start_s = float(time_s[starts[best % len(starts)]])
    is_clear = heights[best] * overlap[best] > _EXPLAINED * (rest @ rest)
    is_strong = heights[best] * rises[-1, best] >= least_cm_s
    return start_s if is_clear and is_strong and start_s >= EARLIEST_S else None


def inertia_cm(shift_cm: FloatArray, accel_m_s2: FloatArray) -> FloatArray:
    """Find the part of a shift that is in step with the acceleration: the plate's own inertia.

    It is told by the acceleration's edges, which are sharper than anything that a muscle does.
    """
    accel = _smooth(accel_m_s2)
    terms = np.column_stack([accel, np.gradient(accel)])
    # The ankle's damping follows the speed, and would otherwise pass for a late inertia.
    edges = np.diff(np.column_stack([terms, np.cumsum(accel)]), 2, axis=0)
    sizes = np.linalg.lstsq(edges, np.diff(_smooth(shift_cm), 2), rcond=None)[0]
    return np.asarray(terms @ sizes[:2])


def _smooth(values: FloatArray) -> FloatArray:
    return low_pass(values, GRID_HZ, CUTOFF_HZ)


BOTH = "both"

_PLATE = re.compile(r"(?:(.+)_)?(?:cop_x_cm|force_z_n)")
_BEFORE_S = 1.0
_LIFTED_SHARE = 0.2
_LEAST_STANCE_CM = 8.0
_FIRST_SHARE = 0.3
"""The shift shows its direction when it first reaches this share of its greatest size."""
_BRAKING_FELT_S = 0.1
_OFF_AXIS = "a move to the side shifts weight between the feet, which needs one plate under both"
_UNCLEAR = "the response does not show which way the plate's axes point"
_STEPPED = "a step came before the response could be measured"


@dataclass(frozen=True)
class ForceResponse:
    latency_ms: float | None = None
    strength_cm_s: float | None = None
    """The mean speed of the centre of pressure over the response's first 150 ms, without the
    plate's inertia."""
    note: str | None = None
    """Why there is no latency, or no strength."""


class Support(NamedTuple):
    """What is under one leg, or under both. Time runs from the platform's onset."""

    time_s: FloatArray
    shift_cm: FloatArray
    """Of the centre of pressure from its resting place, the way that the body was thrown.
    NaN where it is unknown, as is `load_n`."""
    load_n: FloatArray
    rate_hz: float
    clipped_s: float = np.inf
    """When the signal first reached the end of its range."""
    axes: Literal["known", "found", "only x"] = "known"
    """Whether a rig file gave the plate's axes, or the shift itself had to show them."""
    plates: int = 1
    """How many plates' shifts were averaged."""

    @property
    def resting_n(self) -> float:
        return _at_rest(self.time_s, self.load_n)

    @property
    def lift_s(self) -> float:
        lifted = (self.time_s > 0) & (self.load_n < _LIFTED_SHARE * self.resting_n)
        stood = self.resting_n >= LEAST_LOAD_N
        return float(self.time_s[lifted.argmax()]) if stood and lifted.any() else np.inf


class Move(NamedTuple):
    """The platform's move, as a force response needs it."""

    measured: Perturbation
    accel: Channel
    step_s: float
    """The lift-off by other sensors: infinite with no step, and 0 if unknown."""

    def floor_m_s2(self, time_s: FloatArray) -> FloatArray:
        floor = self.accel.at(self.measured.onset_s + time_s)
        return floor - median(floor[time_s < 0])


def has_plates(recording: Recording) -> bool:
    return any(map(_PLATE.fullmatch, recording.labels))


def supports(recording: Recording, move: Move | None, settings: Settings) -> dict[str, Support]:
    """Left and right if each has a plate, else both together. Empty with no plate."""
    matches = map(_PLATE.fullmatch, recording.labels)
    names = dict.fromkeys(match[1] for match in matches if match)
    if not names:
        return {}
    prefixes = [f"{name}_" if name else "" for name in names]
    time_s = grid(-_BEFORE_S, settings.latency_window_s + STRENGTH_S)
    plates = {prefix: _support(recording, prefix, time_s, move, settings) for prefix in prefixes}
    onset_s = move.measured.onset_s if move else 0.0
    sides = _named_sides(prefixes) or _placed_sides(recording, plates, onset_s)
    if move and not move.measured.is_fore_aft and "" in plates:
        return {BOTH: plates[""]}
    if sides:
        return {side: plates[prefix] for side, prefix in sides.items()}
    if "" in plates and len(plates) != 2:
        return {BOTH: plates[""]}
    named = [plate for prefix, plate in plates.items() if prefix]
    loaded = [plate for plate in named if not plate.resting_n < LEAST_LOAD_N] or named
    if len(loaded) < 2:
        if loaded and not np.isfinite(loaded[0].shift_cm).any():
            return {BOTH: plates.get("", loaded[0])}
        return {BOTH: loaded[0]} if loaded else {}
    # Shifts and not places, since each plate of a file may count from its own centre.
    load_n = np.sum([plate.load_n for plate in loaded], axis=0)
    shift_cm = np.sum([plate.shift_cm * plate.resting_n for plate in loaded], axis=0)
    shift_cm /= sum(plate.resting_n for plate in loaded)
    rate_hz = min(plate.rate_hz for plate in loaded)
    clipped_s = min(plate.clipped_s for plate in loaded)
    return {
        BOTH: Support(
            time_s, shift_cm, load_n, rate_hz, clipped_s, loaded[0].axes, plates=len(loaded)
        )
    }


def weight_left_percent(under: Mapping[str, Support]) -> float | None:
    """Just before the move. 50 is even."""
    if not all(side in under for side in SIDES):
        return None
    left_n, right_n = np.maximum([under[side].resting_n for side in SIDES], 0)
    return float(100 * left_n / (left_n + right_n)) if left_n + right_n >= LEAST_LOAD_N else None


def force_responses(
    under: Mapping[str, Support], move: Move, settings: Settings
) -> dict[str, ForceResponse]:
    """Time the active response under each support."""
    is_apart = any(leg != BOTH or support.plates > 1 for leg, support in under.items())
    if is_apart and not move.measured.is_fore_aft:
        return dict.fromkeys(under, ForceResponse(note=_OFF_AXIS))
    lift_s = min(support.lift_s for support in under.values())
    if weight_left_percent(under) is None:  # then the plates do not see every step
        lift_s = min(lift_s, move.step_s)
    return {leg: _response(support, move, lift_s, settings) for leg, support in under.items()}


def _response(support: Support, move: Move, lift_s: float, settings: Settings) -> ForceResponse:
    if support.resting_n < LEAST_LOAD_N:
        return ForceResponse(note="no load on the plate")
    if not np.isfinite(support.shift_cm).any():
        return ForceResponse(note="no centre of pressure")
    if support.rate_hz < 0.99 * settings.min_rate_hz:
        slow = f"sampled at {support.rate_hz:.3g} Hz, and it needs {settings.min_rate_hz:g} Hz"
        return ForceResponse(note=slow)
    start_s, lost_s = _unbroken_s(support.time_s, support.shift_cm)
    end_s = min(lost_s, lift_s, support.clipped_s)
    cut = f"no signal from {1000 * end_s:.0f} ms"
    if end_s > lift_s - 0.05:
        cut = _STEPPED
    elif end_s > support.clipped_s - 0.05:
        cut = f"the plate is clipped from {1000 * max(0.0, end_s):.0f} ms"
    if start_s > -0.99 * settings.min_baseline_s:
        return ForceResponse(note="too little signal before the move")
    if end_s < STRENGTH_S:
        return ForceResponse(note=cut)

    rows = (support.time_s > start_s) & (support.time_s < end_s)
    time_s, shift_cm = support.time_s[rows], support.shift_cm[rows]
    floor = move.floor_m_s2(time_s)
    own_cm = _smooth(shift_cm) - inertia_cm(shift_cm, floor)
    resting, lag = _smooth(shift_cm)[time_s < -0.02], round(STRENGTH_S * GRID_HZ)
    sway_cm = rms(resting[lag:] - resting[:-lag]) if len(resting) > lag else 0.0
    least_cm = max(settings.force_shift_cm, 3 * sway_cm)
    searched = time_s <= settings.latency_window_s
    onset_s = active_onset_s(time_s[searched], shift_cm[searched], floor[searched], least_cm)
    if onset_s is None:
        note = cut if end_s < settings.latency_window_s else _why_none(support, least_cm)
        return ForceResponse(note=note)
    if support.axes != "known" and _may_answer_the_braking(time_s, own_cm, onset_s, move):
        return ForceResponse(note=_UNCLEAR)
    if onset_s + STRENGTH_S > end_s:
        return ForceResponse(round(1000 * onset_s, 1), note=f"no strength: {cut}")
    start_cm, stop_cm = np.interp([onset_s, onset_s + STRENGTH_S], time_s, own_cm)
    return ForceResponse(round(1000 * onset_s, 1), float(stop_cm - start_cm) / STRENGTH_S)


def _why_none(support: Support, least_cm: float) -> str:
    if support.axes == "only x":
        return "no active response along the plate's x, and its y was not recorded"
    if -float(np.nanmean(support.shift_cm[support.time_s > 0])) > 2 * least_cm:
        return "no active response (is the plate's mounting right in the rig file?)"
    return "no active response"


def _may_answer_the_braking(
    time_s: FloatArray, own_cm: FloatArray, onset_s: float, move: Move
) -> bool:
    """A response to the braking goes the other way, against the passive shift before it."""
    braking = move.measured.braking
    if braking is None:
        return False
    braking_s = move.measured.pulse_s + braking.cruise_s
    passive_cm = float(np.interp(braking_s, time_s, own_cm))
    return onset_s > braking_s + _BRAKING_FELT_S and passive_cm <= 0


def _unbroken_s(time_s: FloatArray, values: FloatArray) -> tuple[float, float]:
    """Give the last hole before the move, and the first after it."""
    holes_s = time_s[~np.isfinite(values)]
    start_s = holes_s[holes_s < 0].max(initial=-np.inf)
    return float(start_s), float(holes_s[holes_s >= 0].min(initial=np.inf))


def _support(
    recording: Recording, prefix: str, time_s: FloatArray, move: Move | None, settings: Settings
) -> Support:
    onset_s = move.measured.onset_s if move else 0.0
    at_s = onset_s + time_s
    force = channel_of(recording, f"{prefix}force_z_n")
    load_n = _on_grid(force, at_s, settings)
    level = [channel_of(recording, f"{prefix}cop_{axis}_cm") for axis in "xy"]
    is_place = level[0] is not None
    if not is_place:
        level = [channel_of(recording, f"{prefix}moment_{axis}_n_m") for axis in "yx"]
    points_cm = np.column_stack([_on_grid(channel, at_s, settings) for channel in level])
    if not is_place:
        points_cm *= [-100, 100] / np.where(np.abs(load_n) >= LEAST_LOAD_N, load_n, np.nan)[:, None]
    shifts_cm = points_cm - [_at_rest(time_s, axis) for axis in points_cm.T]
    if _at_rest(time_s, load_n) < 0:  # plates differ in whether a load is positive
        load_n = -load_n
    rate_hz = min((channel.rate_hz for channel in (force, *level) if channel), default=0.0)
    fullness = channel_of(recording, f"{prefix}range_percent")
    clipped_s = _clipped_from_s(level, fullness, onset_s) - onset_s
    support = Support(time_s, shifts_cm[:, 0], load_n, rate_hz, clipped_s)
    if move is None or level[0] is None:
        return support
    if _is_a_rigs(recording, level[0].name) and move.measured.is_fore_aft:
        return support._replace(shift_cm=move.measured.fall_sign * shifts_cm[:, 0])
    if level[1] is None:
        shifts_cm = shifts_cm[:, :1]
    end_s = min(support.lift_s, move.step_s or np.inf, settings.latency_window_s)
    way = _way_thrown(time_s, shifts_cm, move, end_s, settings.force_shift_cm)
    return support._replace(shift_cm=shifts_cm @ way, axes="found" if level[1] else "only x")


def _is_a_rigs(recording: Recording, label: str) -> bool:
    """Only a rig's plates are known to have x forward, and to count from one origin."""
    stream = recording.stream_of(label)
    return stream is not None and label in stream.units


def _way_thrown(
    time_s: FloatArray, shifts_cm: FloatArray, move: Move, end_s: float, least_cm: float
) -> FloatArray:
    """Find which way the body was thrown, as a unit vector in the plate's own axes.

    Once the plate's inertia is taken out, the centre of pressure first goes that way: passively,
    and then actively. Only later does it answer the braking, or prepare a step.
    """
    start_s, lost_s = _unbroken_s(time_s, shifts_cm.sum(axis=1))
    rows = (time_s > start_s) & (time_s < min(end_s, lost_s))
    time_s = time_s[rows]
    along_x = np.eye(shifts_cm.shape[1])[0]
    if len(time_s) == 0 or time_s[0] >= 0 or time_s[-1] <= EARLIEST_S:
        return np.asarray(along_x)
    floor = move.floor_m_s2(time_s)
    own_cm = np.column_stack([_smooth(cm) - inertia_cm(cm, floor) for cm in shifts_cm[rows].T])
    own_cm -= own_cm[time_s < 0][-round(EARLIEST_S * GRID_HZ) :].mean(axis=0)
    own_cm = own_cm[time_s >= EARLIEST_S]
    sizes_cm = np.linalg.norm(own_cm, axis=1)
    clear_cm = min(max(_FIRST_SHARE * sizes_cm.max(), 3 * least_cm), 0.8 * sizes_cm.max())
    first = int(np.argmax(sizes_cm >= clear_cm))
    way = own_cm[first : first + round(_LEAST_SEEN_S * GRID_HZ)].mean(axis=0)
    return np.asarray(way / np.linalg.norm(way) if way.any() else along_x)


def _clipped_from_s(
    level: Sequence[Channel | None], fullness: Channel | None, onset_s: float
) -> float:
    """Give the first time after the onset at which the plate is clipped."""
    times_s = [np.array([np.inf])]
    if fullness:
        times_s.append(fullness.time_s[fullness.values >= 100 * CLIPPED_SHARE])
    for channel in level:
        if channel:
            times_s.append(channel.time_s[clipped_either_way(channel.values)])
    clipped_s = np.concatenate(times_s)
    return float(clipped_s[clipped_s >= onset_s].min())


def _on_grid(channel: Channel | None, time_s: FloatArray, settings: Settings) -> FloatArray:
    if channel is None:
        return np.full(len(time_s), np.nan)
    if channel.rate_hz > 1.5 * GRID_HZ:  # or its noise would fold down
        channel = replace(channel, values=low_pass(channel.values, channel.rate_hz, GRID_HZ / 4))
    values = np.interp(time_s, channel.time_s, channel.values, np.nan, np.nan)
    gaps_s = [(a, b) for a, b in channel.gaps_s if b - a > settings.max_gap_s]
    for start_s, stop_s in (*gaps_s, *((at_s, at_s + 0.002) for at_s in channel.clock_jumps_s)):
        values[(time_s > start_s) & (time_s < stop_s)] = np.nan
    return np.asarray(values, dtype=np.float64)


def _at_rest(time_s: FloatArray, values: FloatArray) -> float:
    resting = values[(time_s >= -0.5) & (time_s < 0) & np.isfinite(values)]
    return float(resting.mean()) if len(resting) else np.nan


def _named_sides(prefixes: Sequence[str]) -> dict[str, str]:
    """Find the plate under each foot by a word in its name. Empty unless both are clear."""
    plates: dict[str, str] = {}
    for side in SIDES:
        named = [prefix for prefix in prefixes if {side, side[0]} & set(prefix.split("_"))]
        if len(named) != 1:
            return {}
        plates[side] = named[0]
    return plates


def _placed_sides(
    recording: Recording, plates: Mapping[str, Support], onset_s: float
) -> dict[str, str]:
    """Find the plate under each foot by where it lies. Empty unless they are a rig's."""
    places_cm = {}
    for prefix, plate in plates.items():
        label = f"{prefix}cop_y_cm"
        stream = recording.stream_of(label)
        if prefix and stream and label in stream.units and plate.resting_n >= LEAST_LOAD_N:
            places_cm[prefix] = _at_rest(stream.time_s - onset_s, stream.channels[label])
    if len(places_cm) != 2 or not np.ptp(list(places_cm.values())) >= _LEAST_STANCE_CM:
        return {}
    return dict(zip(SIDES, sorted(places_cm, key=lambda prefix: -places_cm[prefix]), strict=True))
