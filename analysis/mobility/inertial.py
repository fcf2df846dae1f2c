"""One worn sensor's samples on an even grid, which is what every mobility method takes."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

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

    @classmethod
    def from_arrays(
        cls, time_s: ArrayLike, acc_m_s2: ArrayLike, gyr_deg_s: ArrayLike | None = None
    ) -> Inertial:
        """Check a sensor's samples, and resample them to even times at their usual rate.

        Args:
            time_s: Shape (n,), at 10 Hz or more. Times may be uneven, but must not run backwards.
                Of samples with the same time, the first is kept.
            acc_m_s2: Shape (n, 3), with gravity.
            gyr_deg_s: Shape (n, 3), in the same axes. Counting steps and posture can do without.

        A row with a NaN counts as missing. A break of over 0.1 s and three samples is a gap, and
        is listed in `gaps_s`. Straight lines bridge it, except that nothing turns in a gap of over
        0.5 s. Unusable samples, or over 20 million, raise DataError.
        """
        time, values = _usable_rows(time_s, acc_m_s2, gyr_deg_s)
        intervals = np.diff(time)
        # Not the median: stamps that are rounded or come in bursts have no typical interval.
        longest = max(_SHORTEST_GAP_S, 3 * float(np.median(intervals)))
        step_s = float(intervals[intervals <= longest].mean())
        if step_s > 1.05 / _MIN_RATE_HZ:
            raise DataError(
                f"sampled at {1 / step_s:.3g} Hz, and movement needs {_MIN_RATE_HZ:g} Hz at least. "
                "Check the unit of time."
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
        return cls(grid, even[:, :3].copy(), gyr, tuple(gaps))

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
        if gyr is None:
            return cls.from_arrays(*acc)
        if np.array_equal(gyr[0], acc[0]) and np.array_equal(np.isnan(gyr[1]), np.isnan(acc[1])):
            return cls.from_arrays(*acc, gyr[1])
        # Sampled apart, so each has its own gaps.
        first, second = cls.from_arrays(*acc), cls.from_arrays(*gyr)
        inside = (first.time_s >= second.time_s[0]) & (first.time_s <= second.time_s[-1])
        rate = interpolate(first.time_s, second.time_s, second.acc_m_s2)
        both = cls.from_arrays(first.time_s[inside], first.acc_m_s2[inside], rate[inside])
        return replace(both, gaps_s=tuple(sorted({*first.gaps_s, *second.gaps_s})))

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
        return self.gyr_deg_s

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
        return Inertial(self.time_s[::nth], thin(self.acc_m_s2), gyr, self.gaps_s)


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
    if np.abs(values).max() > 1e6:
        row = np.abs(values).max(axis=1).argmax()
        raise DataError(f"a value at {time[row]:.6g} s is beyond the range of any sensor")
    return time[fresh], values[fresh]


def _triple(recording: Recording, pattern: str) -> tuple[FloatArray, FloatArray] | None:
    names = [pattern.format(axis) for axis in "xyz"]
    stream = recording.stream_of(names[0])
    if stream is None or any(name not in stream.channels for name in names):
        return None
    return stream.time_s, np.column_stack([stream.channels[name] for name in names])
