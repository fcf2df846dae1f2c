"""One worn sensor's samples on an even grid, which is what every mobility method takes."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.quality.flags import Flag, Span, merged
from analysis.quality.inertial import check_inertial, gravity_flag
from analysis.quality.samples import rows_per_sample
from analysis.signals import low_pass
from daq.errors import DataError
from daq.recording import FloatArray, Recording
from daq.short_repr import short_repr

Method = Literal["improved", "published"]

MAX_SAMPLES = 20_000_000
_MIN_RATE_HZ = 10.0
_SHORTEST_GAP_S = 0.1  # phones stall for less than this all the time
_BRIDGED_S = 0.5
_CHANNEL = re.compile(r"(?:(.+)_)?acc_[xyz]_m_s2")


@short_repr()
@dataclass(frozen=True, eq=False)
class Inertial:
    """One worn sensor's samples at even times. Make it with `from_arrays` or `from_recording`.

    Each row has x, y and z in the sensor's own axes, and times are the recording's own. The plain
    constructor checks and resamples nothing.
    """

    time_s: FloatArray
    acc_m_s2: FloatArray
    """With gravity."""
    gyr_deg_s: FloatArray | None = None
    gaps_s: tuple[tuple[float, float], ...] = ()
    """The last sample before each gap and the first after it. The rows between are made up."""
    flags: tuple[Flag, ...] = ()
    """The filler that was left out, what was corrected, and what could not be."""
    acc_clipped_s: tuple[Span, ...] = ()
    gyr_clipped_s: tuple[Span, ...] = ()
    """The first and last time of each stretch at the end of the sensor's range."""
    measured_hz: float | None = None
    """The sensor's own rate, if it is lower than that of the rows, which are then filled in."""

    @classmethod
    def from_arrays(
        cls,
        time_s: ArrayLike,
        acc_m_s2: ArrayLike,
        gyr_deg_s: ArrayLike | None = None,
        *,
        acc_range_m_s2: float | None = None,
        gyr_range_deg_s: float | None = None,
    ) -> Inertial:
        """Check a sensor's samples, and resample them to even times at their usual rate.

        Args:
            time_s: Shape (n,), at 10 Hz or more. Times may be uneven, but must not run backwards.
                Of samples with the same time, the first is kept.
            acc_m_s2: Shape (n, 3), with gravity.
            gyr_deg_s: Shape (n, 3), in the same axes. Counting steps and posture can do without.
            acc_range_m_s2: The full scale, if it is known. Clipping is found without it too.
            gyr_range_deg_s: The same for the gyroscope.

        A row with a NaN or with filler (zeros, held values, -9999) counts as missing. A break of
        over 0.1 s and three samples is a gap, and is listed in `gaps_s`. Straight lines bridge it,
        except that nothing turns in a gap of over 0.5 s. The gyroscope's unit, offset and
        handedness are corrected where the movement shows them, and `flags` says so.
        Unusable samples, or over 20 million, raise DataError.
        """
        time, values = _usable_rows(time_s, acc_m_s2, gyr_deg_s)
        check = check_inertial(
            time,
            values[:, :3],
            None if gyr_deg_s is None else values[:, 3:],
            acc_range_m_s2=acc_range_m_s2,
            gyr_range_deg_s=gyr_range_deg_s,
        )
        if check.gyr_deg_s is not None:
            values[:, 3:] = check.gyr_deg_s
        time, values = time[~check.missing], values[~check.missing]
        if len(time) < 2:
            raise DataError("fewer than two samples that are not filler, such as zeros or -9999")
        intervals = np.diff(time)
        # Not the median: stamps that are rounded or come in bursts have no typical interval.
        longest = max(_SHORTEST_GAP_S, 3 * float(np.median(intervals)))
        step_s = float(intervals[intervals <= longest].mean())
        if step_s > 1.05 / _MIN_RATE_HZ:
            raise DataError(
                f"sampled at {1 / step_s:.3g} Hz, and movement needs {_MIN_RATE_HZ:g} Hz at least. "
                "If the sensor was faster, check the unit of time."
            )
        if (time[-1] - time[0]) / step_s >= MAX_SAMPLES:
            raise DataError(
                f"{time[-1] - time[0]:.6g} s at {1 / step_s:.4g} Hz is over the limit of "
                f"{MAX_SAMPLES:,} samples, gaps included. Split the recording."
            )
        grid = np.linspace(time[0], time[-1], round((time[-1] - time[0]) / step_s) + 1)
        even = interpolate(grid, time, values)
        gaps = [(float(time[i]), float(time[i + 1])) for i in np.flatnonzero(intervals > longest)]
        for start, end in gaps:
            if end - start > _BRIDGED_S:
                even[np.searchsorted(grid, start, "right") : np.searchsorted(grid, end), 3:] = 0
        gyr = None if gyr_deg_s is None else even[:, 3:].copy()
        halves = np.hsplit(values, values.shape[1] // 3)
        repeat = max(rows_per_sample(rows, 1 / step_s) for rows in halves)
        return cls(
            grid,
            even[:, :3].copy(),
            gyr,
            tuple(gaps),
            check.flags,
            check.acc_clipped_s,
            check.gyr_clipped_s,
            1 / (repeat * step_s) if repeat > 1 else None,
        )

    @classmethod
    def from_recording(cls, recording: Recording, site: str) -> Inertial:
        """Take one sensor from a recording, and resample it as `from_arrays` does.

        `recording` is a session's trial, or comes from `daq.formats.read_recording`. `site` starts
        the sensor's channel names: ``back`` for ``back_acc_x_m_s2``, or ``""`` for a file's only,
        unnamed sensor. Without all three accelerations this raises DataError. The gyroscope may be
        absent, or have other times, in which case the span that both cover is kept.
        """
        prefix = f"{site}_" if site else ""
        acc = _triple(recording, f"{prefix}acc_{{}}_m_s2")
        if acc is None:
            raise DataError(f"no columns {prefix}acc_x_m_s2, and the same for y and z")
        gyr = _triple(recording, f"{prefix}gyr_{{}}_deg_s")
        acc_range = _range(recording, f"{prefix}acc_{{}}_m_s2")
        gyr_range = _range(recording, f"{prefix}gyr_{{}}_deg_s")
        if gyr is None:
            return cls.from_arrays(*acc, acc_range_m_s2=acc_range)
        if np.array_equal(gyr[0], acc[0]) and np.array_equal(np.isnan(gyr[1]), np.isnan(acc[1])):
            return cls.from_arrays(
                *acc, gyr[1], acc_range_m_s2=acc_range, gyr_range_deg_s=gyr_range
            )
        return cls.from_arrays(*acc, acc_range_m_s2=acc_range)._with_gyroscope(*gyr, gyr_range)

    def _with_gyroscope(
        self, time_s: FloatArray, gyr_deg_s: FloatArray, range_deg_s: float | None
    ) -> Inertial:
        """Add a gyroscope that was sampled apart, and so has its own gaps."""
        acc = interpolate(time_s, self.time_s, self.acc_m_s2)
        acc[(time_s < self.time_s[0]) | (time_s > self.time_s[-1])] = np.nan
        other = Inertial.from_arrays(time_s, acc, gyr_deg_s, gyr_range_deg_s=range_deg_s)
        assert other.gyr_deg_s is not None
        margin_s = 1 / other.rate_hz
        inside = (self.time_s >= other.time_s[0] - margin_s) & (self.time_s <= other.time_s[-1])
        if inside.sum() < 2:
            raise DataError("the accelerometer and the gyroscope were not recorded together")
        slowest_hz = min(part.measured_hz or part.rate_hz for part in (self, other))
        return replace(
            self,
            time_s=self.time_s[inside],
            acc_m_s2=self.acc_m_s2[inside],
            gyr_deg_s=interpolate(self.time_s[inside], other.time_s, other.gyr_deg_s),
            gaps_s=merged([*self.gaps_s, *other.gaps_s]),
            flags=tuple({flag.name: flag for flag in (*other.flags, *self.flags)}.values()),
            gyr_clipped_s=other.gyr_clipped_s,
            measured_hz=slowest_hz,
        )

    @property
    def rate_hz(self) -> float:
        return (len(self.time_s) - 1) / float(self.time_s[-1] - self.time_s[0])

    @property
    def duration_s(self) -> float:
        return float(self.time_s[-1] - self.time_s[0])

    def gyroscope_deg_s(self) -> FloatArray:
        """For the methods that cannot do without."""
        if self.gyr_deg_s is None:
            raise DataError("no angular rate. This method needs all three axes of a gyroscope.")
        mismatch = self.flag("gyroscope_mismatch")
        if mismatch:
            raise DataError(f"{mismatch.message}.")
        return self.gyr_deg_s

    def flag(self, name: str) -> Flag | None:
        return next((flag for flag in self.flags if flag.name == name), None)

    @property
    def may_be_mirrored(self) -> bool:
        """With left-handed axes, nothing tells left from right."""
        return bool(self.flag("left_handed") or self.flag("reversed_axis"))

    def require_gravity(self) -> None:
        """Raise DataError if the acceleration is in another unit, or lacks gravity."""
        flag = gravity_flag(self.time_s, self.acc_m_s2)
        if flag:
            raise DataError(f"{flag.message}.")

    def too_slow(self, needed_hz: float, what: str) -> str | None:
        """Say why the rate is too low for `what`, if it is."""
        rate_hz = self.measured_hz or self.rate_hz
        if rate_hz >= 0.95 * needed_hz:
            return None
        return f"the sample rate is {rate_hz:.3g} Hz, and {what} needs {needed_hz:g} Hz."

    def notes(self) -> tuple[str, ...]:
        """Say what was left out and what was corrected, as sentences."""
        corrections = (flag.sentence for flag in self.flags if not flag.invalidates)
        return (*self.gap_warnings(), *corrections)

    def without_gyroscope(self) -> Inertial:
        flags = tuple(flag for flag in self.flags if flag.name == "filler")
        return replace(self, gyr_deg_s=None, flags=flags, gyr_clipped_s=())

    def in_gap(self) -> NDArray[np.bool_]:
        mask = np.zeros(len(self.time_s), dtype=np.bool_)
        for start, end in self.gaps_s:
            first = np.searchsorted(self.time_s, start, "right")
            mask[first : np.searchsorted(self.time_s, end)] = True
        return mask

    def gap_warnings(self) -> tuple[str, ...]:
        if not self.gaps_s:
            return ()
        lost_s = sum(end - start for start, end in self.gaps_s)
        gaps = "1 gap" if len(self.gaps_s) == 1 else f"{len(self.gaps_s)} gaps"
        return (
            f"{lost_s:.2f} s of samples are missing in {gaps}, from {self.gaps_s[0][0]:.2f} s.",
        )

    def slowed_to(self, rate_hz: float) -> Inertial:
        """Every nth sample after smoothing, at no less than `rate_hz`. Not causal."""
        nth = int(self.rate_hz / rate_hz + 0.01)
        if nth < 2 or len(self.time_s) <= nth:
            return self

        def thin(values: FloatArray) -> FloatArray:
            return smooth(values, self.rate_hz, 0.4 * self.rate_hz / nth)[::nth].copy()

        gyr = None if self.gyr_deg_s is None else thin(self.gyr_deg_s)
        return replace(self, time_s=self.time_s[::nth], acc_m_s2=thin(self.acc_m_s2), gyr_deg_s=gyr)


def sensors_of(recording: Recording) -> list[str]:
    """The names of the sensors with three axes of acceleration. An unnamed one is ``""``."""
    matches = (_CHANNEL.fullmatch(name) for stream in recording.streams for name in stream.channels)
    names = [match[1] or "" for match in matches if match]
    return [name for name in dict.fromkeys(names) if names.count(name) >= 3]


def site_of(recording: Recording, name: str) -> str:
    """Give the site that ``ankle`` or ``thigh`` means: the first leg's that has such a sensor.

    Any other name, and one that no leg has, is returned as it is.
    """
    sensors = sensors_of(recording)
    for leg in recording.legs:
        if leg.site(name) in sensors:
            return leg.site(name)
    return name


def smooth(rows: FloatArray, rate_hz: float, cutoff_hz: float) -> FloatArray:
    """`low_pass` for each column."""
    return np.column_stack([low_pass(column, rate_hz, cutoff_hz) for column in rows.T])


def interpolate(at_s: FloatArray, time_s: FloatArray, rows: FloatArray) -> FloatArray:
    return np.column_stack([np.interp(at_s, time_s, column) for column in rows.T])


def _usable_rows(
    time_s: ArrayLike, acc: ArrayLike, gyr: ArrayLike | None
) -> tuple[FloatArray, FloatArray]:
    time = np.asarray(time_s, dtype=np.float64)
    parts = [np.asarray(part, dtype=np.float64) for part in (acc, gyr) if part is not None]
    if time.ndim != 1 or any(part.shape != (len(time), 3) for part in parts):
        raise DataError("acceleration and angular rate need one row of x, y and z for each time")
    values = np.hstack(parts)
    whole = np.isfinite(time) & np.isfinite(values).all(axis=1)
    time, values = time[whole], values[whole]
    backwards = np.flatnonzero(np.diff(time) < 0)
    if backwards.size:
        raise DataError(f"time runs backwards after {time[backwards[0]]:.6g} s")
    fresh = np.diff(time, prepend=-np.inf) > 0
    if fresh.sum() < 2:
        raise DataError("fewer than two complete samples")
    return time[fresh], values[fresh]


def _triple(recording: Recording, pattern: str) -> tuple[FloatArray, FloatArray] | None:
    names = [pattern.format(axis) for axis in "xyz"]
    stream = recording.stream_of(names[0])
    if stream is None or any(name not in stream.channels for name in names):
        return None
    return stream.time_s, np.column_stack([stream.channels[name] for name in names])


def _range(recording: Recording, pattern: str) -> float | None:
    stream = recording.stream_of(pattern.format("x"))
    if stream is None:
        return None
    return max(stream.ranges.get(pattern.format(axis), 0.0) for axis in "xyz") or None
