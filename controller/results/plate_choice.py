"""The centre of pressure to measure, in a recording that may have several force plates."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from daq.errors import DataError
from daq.force_plate import LEAST_LOAD_N
from daq.formats.choosing import chosen
from daq.formats.interpret.plates import LOAD_ENDINGS, plate_names
from daq.recording import FloatArray, Recording

_NEAREST_FEET_CM = 6.0
"""Feet that touch each other still press further apart."""
_OWN_SHARES = (0.6, 1.4)
"""Of a plate's usual load. Within these, a person with a foot on it has only shifted weight."""


class CentreOfPressure(NamedTuple):
    time_s: FloatArray
    x_cm: FloatArray
    y_cm: FloatArray
    load: FloatArray | None
    """What shows whether the person stood, if a force was recorded."""


def centres_of_pressure(
    recording: Recording, choice: str | None
) -> dict[str | None, CentreOfPressure]:
    """By plate. With no `choice`: the recording's own, under None, or else each plate's."""
    names = plate_names(name for stream in recording.streams for name in stream.channels)
    if not names:
        raise DataError(
            "no centre of pressure. It needs the columns cop_x_cm and cop_y_cm, or Fz, Mx and My "
            "with their units, or a mapping (--map) that names them."
        )
    if not choice:
        if "" in names:
            return {None: _centre(recording, "")}
        return {name: _centre(recording, f"{name}_") for name in names}
    if not (named := tuple(filter(None, names))):
        raise DataError("it has one plate only, so leave out --plate")
    plates = list(dict.fromkeys(chosen("--plate", word, named) for word in choice.split("+")))
    if len(plates) == 1:
        return {plates[0]: _centre(recording, f"{plates[0]}_")}
    return {"+".join(plates): _together(recording, plates)}


def _centre(recording: Recording, prefix: str) -> CentreOfPressure:
    stream = recording.stream_of(f"{prefix}cop_x_cm")
    assert stream
    time_s = stream.time_s
    x_cm, y_cm = stream.channels[f"{prefix}cop_x_cm"], _at(time_s, recording, f"{prefix}cop_y_cm")
    return CentreOfPressure(time_s, x_cm, y_cm, _load(time_s, recording, prefix))


def _load(time_s: FloatArray, recording: Recording, prefix: str) -> FloatArray | None:
    """Give a plate's load. With a foot on another plate, only the sum of both is steady."""
    loads = {}
    for label in recording.labels:
        for ending in LOAD_ENDINGS:
            if label.endswith(ending):
                loads[label.removesuffix(ending)] = _at(time_s, recording, label)
    if prefix not in loads:
        return np.asarray(np.sum(list(loads.values()), axis=0)) if loads and not prefix else None
    load = loads.pop(prefix)
    is_loaded = load > np.nan_to_num(load).max() / 2
    if not is_loaded.any():
        return load
    usual = float(np.median(load[is_loaded]))
    sharing = [other for other in loads.values() if np.median(other[is_loaded]) > usual / 10]
    is_own_share = (load > _OWN_SHARES[0] * usual) & (load < _OWN_SHARES[1] * usual)
    return np.where(is_own_share, load + np.sum(sharing, axis=0), load)


def _at(time_s: FloatArray, recording: Recording, channel: str) -> FloatArray:
    """Channels may start at different times. Where this one has no samples, it is NaN."""
    stream = recording.stream_of(channel)
    if stream is None:
        raise DataError(f"plates are added by their loads, but there is no {channel}")
    if np.array_equal(stream.time_s, time_s):
        return stream.channels[channel]
    if len(stream.time_s) < 2:
        return np.full(len(time_s), np.nan)
    steps_s = np.diff(stream.time_s, prepend=-np.inf, append=np.inf)
    in_gap = steps_s[np.searchsorted(stream.time_s, time_s)] > 2.5 * np.median(steps_s[1:-1])
    return np.where(in_gap, np.nan, np.interp(time_s, stream.time_s, stream.channels[channel]))


def _together(recording: Recording, plates: list[str]) -> CentreOfPressure:
    """The mean of the plates' centres, weighted by load. They must share their axes and origin."""
    time_s = _centre(recording, f"{plates[0]}_")[0]
    loads_n, x_cm, y_cm = (
        np.array([_at(time_s, recording, f"{plate}_{key}") for plate in plates])
        for key in ("force_z_n", "cop_x_cm", "cop_y_cm")
    )
    _check_one_origin(loads_n, x_cm, y_cm, plates)
    total_n = loads_n.sum(axis=0)
    loads_n = np.where(loads_n < LEAST_LOAD_N, 0.0, loads_n)
    with np.errstate(invalid="ignore"):
        shares = loads_n / loads_n.sum(axis=0)
    x_cm, y_cm = (np.where(shares == 0, 0.0, shares * one).sum(axis=0) for one in (x_cm, y_cm))
    return CentreOfPressure(time_s, x_cm, y_cm, total_n)


def _check_one_origin(
    loads_n: FloatArray, x_cm: FloatArray, y_cm: FloatArray, plates: list[str]
) -> None:
    """Refuse plates that each count from their own centre, as a shift of weight would be lost."""
    for first, second in combinations(range(len(plates)), 2):
        apart_cm = np.hypot(x_cm[first] - x_cm[second], y_cm[first] - y_cm[second])
        both = (loads_n[[first, second]] >= LEAST_LOAD_N).all(axis=0) & np.isfinite(apart_cm)
        if both.any() and np.median(apart_cm[both]) < _NEAREST_FEET_CM:
            raise DataError(
                f"plates {plates[first]} and {plates[second]} do not share one origin: the feet "
                f"would be {np.median(apart_cm[both]):.1f} cm apart. Export them in the "
                "laboratory's axes, or leave out --plate."
            )
