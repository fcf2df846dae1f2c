"""Standing, sitting and lying, as far as the sensors that are there can tell them apart."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from analysis.mobility.posture.angles import Segment
from daq.recording import FloatArray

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
    codes = _without_flicker(_classify({n: s.at(time_s) for n, s in segments.items()}, time_s))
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
