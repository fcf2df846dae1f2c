"""Trunk, thigh and shank angles, and standing, sitting and lying. See docs/mobility.md."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, correlate, lfilter, lfilter_zi

from analysis.mobility.inertial import Inertial, Method, interpolate, smooth
from analysis.mobility.orientation import UP, angle_deg, main_axis, orient, unit
from analysis.quality.flags import Span, merged, within
from analysis.signals import low_pass, rms, runs
from daq.errors import DataError
from daq.recording import FloatArray
from daq.short_repr import short_repr
from daq.table import Table

# Which of a sensor's directions point up and forward when its wearer stands.

Mask = NDArray[np.bool_]

_STILL_S, _STILL_M_S2 = 1.0, 0.3
_UPRIGHT_DEG = {"back": 25.0, "thigh": 20.0, "ankle": 40.0}  # a walking shank leans far forward
_WALK_WITHIN_S = 3.0
_FIRST_SWING_S, _STILL_SWING_DEG = 1.5, 20.0
_RISING_LEAN_DEG = 15.0


def still_and_upright(sensor: Inertial, vertical: FloatArray, up: FloatArray, site: str) -> Mask:
    """The middles of the seconds without movement, in about the attitude `up`."""
    length = round(_STILL_S * sensor.rate_hz)

    def mean(values: FloatArray) -> FloatArray:
        return np.asarray(uniform_filter1d(values, length, axis=0))

    variance = (mean(sensor.acc_m_s2**2) - mean(sensor.acc_m_s2) ** 2).sum(axis=1)
    whole = mean(sensor.in_gap().astype(np.float64)) < 0.5 / length
    whole[: length // 2] = whole[-(length // 2) :] = False
    return np.asarray(
        whole & (variance < _STILL_M_S2**2) & (angle_deg(vertical, up) < _UPRIGHT_DEG[site])
    )


def not_seated(still: Mask, walking: Mask, vertical: FloatArray, rate_hz: float, site: str) -> Mask:
    """An upright thigh stands. A trunk or a shank may sit, unless a walk directly adjoins."""
    if site == "thigh":
        return still
    standing = np.zeros_like(still)
    for start, stop in runs(still):
        for edge, way in ((start, -1), (stop - 1, 1)):
            beyond = edge + way * np.arange(round((_STILL_S / 2 + _WALK_WITHIN_S) * rate_hz))
            beyond = beyond[(beyond >= 0) & (beyond < len(still))]
            moved_deg = angle_deg(vertical[beyond], vertical[edge])
            # To rise or to sit down, the trunk leans, and the shank waits before it swings.
            if site == "back":
                direct = moved_deg.max() < _RISING_LEAN_DEG
            else:
                soon = round((_STILL_S / 2 + _FIRST_SWING_S) * rate_hz)
                direct = moved_deg[:soon].max() > _STILL_SWING_DEG
            standing[start:stop] |= direct and walking[beyond].any()
    return standing


_FORWARD = np.array([1.0, 0.0, 0.0])
_RATE_HZ = 50.0
_BEST_JUDGE_FIRST = ("thigh", "back", "ankle")  # of standing; the first one decides for all
_WINDOW_S, _HOP_S = 3.5, 0.5
_BOUNCE_M_S2, _REGULARITY, _STEP_TO_STRIDE_S = 0.3, 0.3, (0.35, 2.0)
_STEADY_DEG = 12.0
_SWING_DEG = {"back": 12.0, "thigh": 25.0, "ankle": 35.0}  # RMS, beyond any walk's
_SAME_UP_DEG, _SAME_FORWARD_DEG = 30.0, 45.0
_CLEAR_CORRELATION, _CLEAR_SKEW = 0.6, 0.4

Source = Literal["axes", "walking", "standing"]


@dataclass(frozen=True, eq=False)
class Mounting:
    """Unit vectors in the sensor's axes."""

    found_from: Source
    up: FloatArray
    forward: FloatArray | None
    assumes_z_up: bool = False
    """Neither a walk nor a given time of standing showed which way is up."""
    spread_deg: float = 0.0
    """How far from `up` a tenth of the standing that was found is, at least."""


FILE_AXES = Mounting("axes", UP, _FORWARD, assumes_z_up=True)


def find_mountings(
    sensors: Mapping[str, Inertial], standing_at_s: float | None
) -> dict[str, Mounting]:
    """By site. The zero comes from standing: at the time given, or else wherever it is found."""
    mountings: dict[str, Mounting] = {}
    stands: tuple[FloatArray, Mask] | None = None
    for site in (site for site in _BEST_JUDGE_FIRST if site in sensors):
        slow = sensors[site].slowed_to(_RATE_HZ)
        fused = slow.gyr_deg_s is not None
        vertical = orient(slow).up if fused else smooth(slow.acc_m_s2, slow.rate_hz, 0.5)
        walking = _walking(slow, vertical, site)
        walking_up = unit(vertical[walking].mean(axis=0)) if walking.any() else UP
        if standing_at_s is not None:
            given_up = _standing(sensors[site], standing_at_s)
            mountings[site] = _mounting(slow, site, walking, walking_up, given_up)
            continue
        standing = still_and_upright(slow, vertical, walking_up, site)
        if stands is None:
            standing = not_seated(standing, walking, vertical, slow.rate_hz, site)
            stands = slow.time_s, standing
        else:
            standing &= np.interp(slow.time_s, *stands, left=0, right=0) == 1
        up = unit(np.median(vertical[standing], axis=0)) if standing.any() else None
        mountings[site] = _mounting(slow, site, walking, walking_up, up)
        if up is not None:
            spread_deg = float(np.percentile(angle_deg(vertical[standing], up), 90))
            mountings[site] = replace(
                mountings[site], assumes_z_up=not walking.any(), spread_deg=spread_deg
            )
    return mountings


def _mounting(
    sensor: Inertial,
    site: str,
    walking: Mask,
    walking_up: FloatArray,
    standing_up: FloatArray | None,
) -> Mounting:
    """Without standing, the file's own axes, unless a walk contradicts them."""
    up = walking_up if standing_up is None else standing_up
    forward, clear = _heading(sensor, walking, up, site) if walking.any() else (None, False)
    if angle_deg(up, UP) < _SAME_UP_DEG:
        # z does point up, more exactly than a walk can show, and it takes clear proof to doubt x.
        up = UP if standing_up is None else up
        if forward is None or not clear or angle_deg(forward, _FORWARD) < _SAME_FORWARD_DEG:
            if standing_up is None:
                return FILE_AXES
            forward = _FORWARD
    found_from: Source = "walking" if standing_up is None else "standing"
    return Mounting(found_from, up, None if forward is None else _level(forward, up))


def _level(vector: FloatArray, up: FloatArray) -> FloatArray:
    return unit(vector - (vector @ up) * up)


def _standing(sensor: Inertial, at_s: float) -> FloatArray:
    near = (np.abs(sensor.time_s - at_s) <= 0.5) & ~sensor.in_gap()
    if not near.any():
        raise DataError(
            f"no samples at {at_s:g} s, the time given for standing. "
            f"The recording runs from {sensor.time_s[0]:.2f} to {sensor.time_s[-1]:.2f} s."
        )
    return unit(sensor.acc_m_s2[near].mean(axis=0))


def _walking(sensor: Inertial, vertical: FloatArray, site: str) -> Mask:
    """Where the sensor bounces in a rhythm while its mean attitude holds."""
    rate_hz = sensor.rate_hz
    size = low_pass(np.linalg.norm(sensor.acc_m_s2, axis=1), rate_hz, 4.0)
    length = round(_WINDOW_S * rate_hz)
    lags = np.arange(*(round(lag_s * rate_hz) for lag_s in _STEP_TO_STRIDE_S))
    walking, missing = np.zeros(len(size), dtype=np.bool_), sensor.in_gap()
    windows = []
    for start in range(0, len(size) - length + 1, round(_HOP_S * rate_hz)):
        part = slice(start, start + length)
        if size[part].std() < _BOUNCE_M_S2 or missing[part].mean() > 0.2:
            continue
        bounce = size[part] - size[part].mean()
        echo = correlate(bounce, bounce, method="direct")[length - 1 :]
        # A slow swell also resembles itself a moment later, but has no trough before that.
        after_trough = np.minimum.accumulate(echo)[lags] < 0
        if (echo[lags] * after_trough).max() < _REGULARITY * echo[0]:
            continue
        first, second = (half.mean(axis=0) for half in np.array_split(vertical[part], 2))
        swing_deg = rms(angle_deg(vertical[part], first + second))
        if angle_deg(first, second) < _STEADY_DEG and swing_deg < _SWING_DEG[site]:
            windows.append((part, unit(first + second) * echo[0]))
    if windows:
        # Fidgeting in a chair has a rhythm too, but is weaker and in another attitude.
        attitudes = np.array([attitude for _, attitude in windows])
        off_deg = angle_deg(attitudes, attitudes.sum(axis=0))
        for index in np.flatnonzero(off_deg < off_deg.min() + _STEADY_DEG):
            walking[windows[index][0]] = True
    return walking


def _heading(
    sensor: Inertial, walking: Mask, up: FloatArray, site: str
) -> tuple[FloatArray | None, bool]:
    """Forward, and whether the movement shows it as clearly as a real walk does."""
    if site == "back":
        # As an inverted pendulum, the body gains forward speed while it sinks.
        rate_hz = sensor.rate_hz
        acc = smooth(sensor.acc_m_s2, rate_hz, 3.0) - smooth(sensor.acc_m_s2, rate_hz, 0.5)
        speed = np.cumsum(acc @ up)
        sinking = (low_pass(speed, rate_hz, 0.5) - speed)[walking]
        forward = _level(sinking @ acc[walking], up)
        ahead = acc[walking] @ forward
        return forward, bool(unit(sinking) @ unit(ahead) > _CLEAR_CORRELATION)
    if sensor.gyr_deg_s is None:
        return None, False
    rates = sensor.gyr_deg_s[walking]
    left = main_axis(rates - np.outer(rates @ up, up))
    # A leg swings forward faster than it goes back, and that swing is a negative pitch rate.
    pitch = rates @ left
    skew = np.mean(pitch**3) / max(rms(pitch), 1.0) ** 3
    return unit(np.cross(-left if skew > 0 else left, up)), bool(abs(skew) > _CLEAR_SKEW)


# One body segment's angles against the vertical.

_PUBLISHED_HZ = 3.0
_UNFUSED_HZ = 1.0
_BRIDGED_S = 0.25
_SIDEWAYS_DEG = 85.0
_HEALING_S = 5.0
"""How long gravity takes to undo the turn that a clipped gyroscope missed."""


@short_repr()
@dataclass(frozen=True, eq=False)
class Segment:
    """Angles are NaN in gaps. Without a forward direction, only `tilt_deg` is known."""

    time_s: FloatArray
    up: FloatArray
    """The vertical in the sensor's axes, a unit vector for each sample."""
    mounting: Mounting
    rough_s: tuple[Span, ...] = ()
    """Where clipping leaves the vertical good enough for a posture, but not for an angle."""
    may_be_mirrored: bool = False
    """Then roll has no sign, and so no value."""

    @property
    def tilt_deg(self) -> FloatArray:
        """From upright, in any direction: 0 to 180."""
        return angle_deg(self._exact_up(), self.mounting.up)

    @property
    def pitch_deg(self) -> FloatArray:
        """In the sagittal plane, ±180, positive with the upper end forward.

        NaN within 5° of lying on the side, where that plane is level.
        """
        forward, left, up = self._parts()
        pitch_deg = np.degrees(np.arctan2(-forward, up))
        return np.where(np.abs(left) < np.sin(np.radians(_SIDEWAYS_DEG)), pitch_deg, np.nan)

    @property
    def roll_deg(self) -> FloatArray:
        """Out of the sagittal plane, ±90, positive to the right."""
        if self.may_be_mirrored:
            return np.full(len(self.up), np.nan)
        return np.asarray(np.degrees(np.arcsin(np.clip(self._parts()[1], -1, 1))))

    def at(self, time_s: FloatArray) -> "Segment":
        """At other times, with NaN outside the recording."""
        up = unit(interpolate(time_s, self.time_s, self.up))
        up[(time_s < self.time_s[0]) | (time_s > self.time_s[-1])] = np.nan
        return replace(self, time_s=time_s, up=up)

    def _exact_up(self) -> FloatArray:
        if not self.rough_s:
            return self.up
        return np.where(within(self.time_s, self.rough_s)[:, None], np.nan, self.up)

    def _parts(self) -> FloatArray:
        forward, up = self.mounting.forward, self.mounting.up
        if forward is None:
            return np.full((3, len(self.up)), np.nan)
        return np.asarray(np.array([forward, np.cross(up, forward), up]) @ self._exact_up().T)


def follow_segment(sensor: Inertial, mounting: Mounting, method: Method) -> Segment:
    """Each stretch between long gaps stands alone, since nobody knows what turned in them."""
    sensor.require_gravity()
    long_gaps = tuple(gap for gap in sensor.gaps_s if gap[1] - gap[0] > _BRIDGED_S)
    apart = Inertial(sensor.time_s, sensor.acc_m_s2, None, long_gaps).in_gap()
    up = np.full_like(sensor.acc_m_s2, np.nan)
    for start, stop in runs(~apart):
        if stop - start > _BRIDGED_S * sensor.rate_hz:
            part = slice(start, stop)
            gyr = None if sensor.gyr_deg_s is None else sensor.gyr_deg_s[part]
            up[part] = _vertical(Inertial(sensor.time_s[part], sensor.acc_m_s2[part], gyr), method)
    rough_s: tuple[Span, ...] = ()
    if method == "improved" and sensor.gyr_clipped_s:
        rough_s = merged((a - _HEALING_S, b + _HEALING_S) for a, b in sensor.gyr_clipped_s)
        is_rough = within(sensor.time_s, rough_s)
        up[is_rough] = _vertical(sensor.without_gyroscope(), method)[is_rough]
    up[sensor.in_gap()] = np.nan
    return Segment(sensor.time_s, up, mounting, rough_s, sensor.may_be_mirrored)


def _vertical(sensor: Inertial, method: Method) -> FloatArray:
    acc = sensor.acc_m_s2
    if method == "published":
        b, a = butter(1, _PUBLISHED_HZ, fs=sensor.rate_hz)
        return unit(lfilter(b, a, acc, axis=0, zi=np.outer(lfilter_zi(b, a), acc[0]))[0])
    if sensor.gyr_deg_s is None:
        return unit(smooth(acc, sensor.rate_hz, _UNFUSED_HZ))
    return orient(sensor).up


# Standing, sitting and lying, as far as the sensors that are there can tell them apart.

POSTURES = ("standing", "standing_or_sitting", "sitting", "sitting_or_lying", "lying", "unknown")
_STANDING, _UPRIGHT, _SITTING, _RESTING, _LYING, _UNKNOWN = range(len(POSTURES))

_STEP_S = 0.1
_SHORTEST_S = 1.0  # longer than a leg's swing
_LEVEL_FROM_DEG = {"trunk": 60.0, "thigh": 45.0, "shank": 60.0}

Codes = NDArray[np.int_]


@dataclass(frozen=True)
class Bout:
    posture: str
    """One of `POSTURES`."""
    start_s: float
    end_s: float


def find_bouts(segments: Mapping[str, Segment]) -> tuple[Bout, ...]:
    first_s = min(segment.time_s[0] for segment in segments.values())
    last_s = max(segment.time_s[-1] for segment in segments.values())
    edges_s = np.linspace(first_s, last_s, max(round((last_s - first_s) / _STEP_S), 1) + 1)
    time_s = (edges_s[:-1] + edges_s[1:]) / 2
    sampled = {
        name: replace(segment.at(time_s), rough_s=(), may_be_mirrored=False)
        for name, segment in segments.items()
    }
    codes = _without_flicker(_classify(sampled, time_s))
    return tuple(
        Bout(POSTURES[codes[start]], float(edges_s[start]), float(edges_s[stop]))
        for start, stop in _stretches(codes)
    )


def _classify(segments: Mapping[str, Segment], time_s: FloatArray) -> Codes:
    """The first rule that holds wins. A segment that is absent or in a gap meets no condition."""
    absent = np.full(len(time_s), np.nan)
    tilt = {n: segments[n].tilt_deg if n in segments else absent for n in _LEVEL_FROM_DEG}
    pitch = {n: segments[n].pitch_deg if n in segments else absent for n in _LEVEL_FROM_DEG}
    level = {name: tilt[name] >= limit for name, limit in _LEVEL_FROM_DEG.items()}
    erect = {name: tilt[name] < limit for name, limit in _LEVEL_FROM_DEG.items()}
    roll = segments["trunk"].roll_deg if "trunk" in segments else absent
    stooped = (pitch["trunk"] > 0) & (np.abs(roll) < 45)
    rules = [
        (erect["thigh"], _STANDING),
        (level["trunk"] & stooped & (pitch["thigh"] < 0), _SITTING),
        (level["trunk"] & stooped & erect["shank"], _UPRIGHT),
        (level["trunk"], _LYING),
        (level["thigh"] & (erect["trunk"] | erect["shank"]), _SITTING),
        (level["shank"] & erect["trunk"], _SITTING),
        (level["thigh"] | level["shank"], _RESTING),
        (erect["trunk"] | erect["shank"], _UPRIGHT),
    ]
    return np.select([holds for holds, _ in rules], [code for _, code in rules], _UNKNOWN)


def _without_flicker(codes: Codes) -> Codes:
    """A brief posture goes to the lasting one before it, or at the start to the one after."""
    stretches = _stretches(codes)
    least = min(round(_SHORTEST_S / _STEP_S), max(b - a for a, b in stretches))
    held = next(codes[a] for a, b in stretches if b - a >= least)
    steady = codes.copy()
    for start, stop in stretches:
        held = codes[start] if stop - start >= least else held
        steady[start:stop] = held
    return steady


def _stretches(codes: Codes) -> list[tuple[int, int]]:
    return list(pairwise([0, *(np.flatnonzero(np.diff(codes)) + 1).tolist(), len(codes)]))


# Posture from whichever of the back, thigh and ankle sensors there are.

SEGMENT_AT = {"back": "trunk", "thigh": "thigh", "ankle": "shank"}
_ANGLES = ("pitch_deg", "roll_deg", "tilt_deg")
_ONE_STANCE_DEG = 10.0
_LONGEST_S = 14 * 86_400.0


@short_repr()
@dataclass(frozen=True, eq=False)
class Posture:
    method: Method
    segments: Mapping[str, Segment]
    """By name: ``trunk``, ``thigh``, ``shank``."""
    bouts: tuple[Bout, ...]
    warnings: tuple[str, ...]

    def time_in_s(self, posture: str) -> float | None:
        """None if some of the time may or may not have been spent so, and none surely was."""
        spans = [bout.end_s - bout.start_s for bout in self.bouts if bout.posture == posture]
        doubtful = any(posture in bout.posture.split("_or_") for bout in self.bouts)
        return None if doubtful and not spans else float(sum(spans))

    def to_json(self) -> dict[str, Any]:
        known = any(bout.posture != "unknown" for bout in self.bouts)
        return {
            "method": self.method,
            **{f"{posture}_s": self.time_in_s(posture) for posture in POSTURES},
            "bouts": [asdict(bout) for bout in self.bouts],
            "segments": {
                name: {"upright_from": segment.mounting.found_from}
                | {angle: _spread(getattr(segment, angle)) for angle in _ANGLES}
                for name, segment in self.segments.items()
            },
            "reason": None if known else "No posture: none found, as there are too few samples.",
            "warnings": list(self.warnings),
        }

    def to_table(self) -> Table[Sequence[object]]:
        """Tabulate the posture and the angles at each sample of the longest segment."""
        time_s = max((segment.time_s for segment in self.segments.values()), key=len)
        keys = ["time_s", "posture", *(f"{n}_{a}" for n in self.segments for a in _ANGLES)]
        together = [segment.at(time_s) for segment in self.segments.values()]
        angles = np.column_stack(
            [getattr(segment, a) for segment in together for a in _ANGLES]
        ).round(2)
        bouts = np.searchsorted([bout.start_s for bout in self.bouts], time_s, "right") - 1
        rows = []
        for now_s, bout, row in zip(time_s.tolist(), bouts, angles, strict=True):
            cells = (None if np.isnan(angle) else angle for angle in row.tolist())
            rows.append([round(now_s, 6), self.bouts[bout].posture, *cells])
        return Table.from_rows(keys, rows)


def measure_posture(
    sensors: Mapping[str, Inertial],
    method: Method = "improved",
    *,
    standing_at_s: float | None = None,
    known_axes: Collection[str] = (),
) -> Posture:
    """`sensors` are by site: ``back``, ``thigh`` or ``ankle``.

    ``published`` (Motoi et al. 2003) takes the direction of acceleration after a first-order
    low-pass at 3 Hz. ``improved`` fuses it with the gyroscope, over the whole recording. The paper
    gives angles only: the rules for standing, sitting and lying are ours under either method.

    Angles are zero in the second around `standing_at_s`. Without it, a site in `known_axes` has
    x forward, y left and z up. The others take their zero from standing still if the recording
    shows any, or else from those axes unless a walk contradicts them.
    """
    if not sensors or set(sensors) - set(SEGMENT_AT):
        raise DataError("posture needs sensors at back, thigh or ankle, and takes no others")
    ends_s = [sensor.time_s[end] for sensor in sensors.values() for end in (0, -1)]
    if max(ends_s) - min(ends_s) > _LONGEST_S:
        raise DataError("the sensors' times span over 14 days. Check that they share a clock.")
    mismatches = {site: sensor.flag("gyroscope_mismatch") for site, sensor in sensors.items()}
    sensors = {
        site: sensor.without_gyroscope() if mismatches[site] else sensor
        for site, sensor in sensors.items()
    }
    trusted_sites = set(known_axes) if standing_at_s is None else set()
    mountings = {}
    if not trusted_sites >= set(sensors):
        mountings = find_mountings(sensors, standing_at_s)
    segments, warnings = {}, []
    for site, name in SEGMENT_AT.items():
        sensor = sensors.get(site)
        if sensor is None:
            continue
        trusted = site in trusted_sites
        mounting = FILE_AXES if trusted else mountings[site]
        segments[name] = follow_segment(sensor, mounting, method)
        notes = [*sensor.notes(), *_doubts(segments[name], trusted)]
        mismatch = mismatches[site]
        if mismatch:
            notes.append(mismatch.sentence)
        if method == "improved" and sensor.gyr_deg_s is None:
            notes.append("No gyroscope, so the angles are right only in slow movement.")
        warnings += [f"{site}: {note}" for note in notes]
    return Posture(method, segments, find_bouts(segments), tuple(warnings))


def _doubts(segment: Segment, trusted: bool) -> Iterator[str]:
    if segment.rough_s:
        yield f"There are no angles within {_HEALING_S:g} s of where the gyroscope is clipped."
    if segment.may_be_mirrored:
        yield "There is no roll, as such axes do not tell left from right."
    if segment.mounting.forward is None:
        yield "Nothing shows which way is forward, so there is tilt but no pitch. Give the axes."
    if segment.mounting.found_from == "walking":
        yield (
            "No standing still was found, so the zero is the mean attitude in walking. "
            "A leg's angles can be 15° to 30° off. Give the axes or a time of standing."
        )
    if segment.mounting.spread_deg > _ONE_STANCE_DEG:
        yield (
            f"The wearer stood in attitudes {segment.mounting.spread_deg:.0f}° apart or more, "
            "so the zero may be a bent one. Give the axes or a time of standing."
        )
    tilt_deg = segment.tilt_deg[np.isfinite(segment.tilt_deg)]
    assumed = segment.mounting.assumes_z_up and not trusted
    if assumed and tilt_deg.size and np.mean(tilt_deg < 30) < 0.5:
        yield (
            "Mostly not upright, if its z axis points up in standing. "
            "If it does not, give the axes or a time of standing."
        )


def _spread(angles_deg: FloatArray) -> dict[str, float] | None:
    known = angles_deg[np.isfinite(angles_deg)]
    if not known.size:
        return None
    return {"min": float(known.min()), "median": float(np.median(known)), "max": float(known.max())}
