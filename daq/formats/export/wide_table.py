"""A trial's sensors side by side in one table, with no sample changed."""

import numpy as np
from numpy.typing import NDArray

from daq.channels import is_plain_imu
from daq.legs import SEGMENTS, segment_of
from daq.recording import SITES, FloatArray, Recording, Stream

Columns = dict[str, NDArray[np.floating]]


def side_by_side(recording: Recording) -> Columns:
    """``time_s``, then the channels. A trial with no samples is one row of NaN.

    Sensors with clocks of their own are not interpolated. Each sample takes the nearest row of an
    even grid, and ``<sensor>_time_s`` keeps its exact time.
    """
    by_leg = recording.legs[0].sites != SEGMENTS
    streams = [one for one in recording.streams if len(one.time_s)]
    streams.sort(key=lambda one: _site_order(one, by_leg))
    if not streams:
        names = [name for one in recording.streams for name in one.channels]
        names += [
            f"{one.name}_time_s"
            for one in recording.streams
            if not is_plain_imu(one.name, one.channels, one.delay_s)
        ]
        return {"time_s": np.zeros(1)} | dict.fromkeys(names, np.full(1, np.nan))
    if all(np.array_equal(one.time_s, streams[0].time_s) for one in streams):
        channels = {n: v.astype(np.float32) for one in streams for n, v in one.channels.items()}
        return {"time_s": streams[0].time_s, **channels}
    steps_s = [np.median(np.diff(one.time_s)) for one in streams if len(one.time_s) > 1]
    step_s = max(round(float(min(steps_s, default=1e-3)), 6), 1e-6)
    start_s = min(float(one.time_s.min()) for one in streams)
    ticks = [grid_rows((one.time_s - start_s) / step_s) for one in streams]
    used = np.unique(np.concatenate(ticks))
    columns: Columns = {"time_s": np.round(start_s + used * step_s, 6)}
    clocks: Columns = {}
    for stream, own in zip(streams, ticks, strict=True):
        rows = np.searchsorted(used, own)
        for name, values in stream.channels.items():
            columns[name] = np.full(len(used), np.nan, np.float32)
            columns[name][rows] = values
        clocks[f"{stream.name}_time_s"] = exact_s = np.full(len(used), np.nan)
        exact_s[rows] = stream.time_s
    return columns | clocks


def delimited(columns: Columns, separator: str, missing: str) -> str:
    """The rows, each number in the fewest digits that read back to it."""
    texts = [np.where(np.isnan(one), missing, one.astype(str)).tolist() for one in columns.values()]
    return "".join(f"{separator.join(row)}\n" for row in zip(*texts, strict=True))


def _site_order(stream: Stream, by_leg: bool) -> int:
    site = segment_of(stream.name) if by_leg else stream.name
    return SITES.index(site) if site in SITES else len(SITES)


def grid_rows(places: FloatArray) -> NDArray[np.int64]:
    """A row for each sample, rising, and about as near as can be to its place on the grid."""
    # Whole steps leave no holes where a clock drifts across the middle between two rows.
    stepped = np.cumsum(np.append(np.rint(places[0]), np.maximum(np.rint(np.diff(places)), 1)))
    if np.abs(stepped - places).max() < 1:
        return stepped.astype(np.int64)
    order = np.arange(len(places))
    return np.asarray(np.maximum.accumulate(np.rint(places) - order) + order, np.int64)
