"""Score how far a muscle's gait pattern lies from a healthy one. See docs/mobility.md."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from scipy.interpolate import CubicSpline

from analysis.mobility.inertial import MAX_SAMPLES, Method
from analysis.quality.samples import clipped, filler, missing_codes
from analysis.signals import low_pass, runs, sample_rate_hz
from daq.decoding import NotTextError, decode_text
from daq.errors import DataError
from daq.formats import Table
from daq.recording import FloatArray
from daq.short_repr import short_repr
from daq.store.outputs import save_output

# Heel strikes, from the force under one foot or from a table.

_CONTACT, _LOADED = 0.1, 0.5  # shares of the force's range
_SHORTEST_SWING_S, _SHORTEST_STANCE_S = 0.12, 0.15
_LONGEST_FORCE_GAP_S = 0.1


def heel_strikes(time_s: ArrayLike, force: ArrayLike) -> FloatArray:
    """Where the force, in any unit and of either sign, rises through a tenth of its range.

    The foot must have been in the air before, and must go on to take half of the range.
    """
    time, load = np.asarray(time_s, dtype=np.float64), np.asarray(force, dtype=np.float64)
    known = np.isfinite(time) & ~missing_codes(load)
    time, load = time[known], load[known]
    if len(time) < 10 or np.median(np.diff(time)) <= 0:
        return np.empty(0)
    smooth = low_pass(load, sample_rate_hz(time), 25.0)
    low, high = sorted(np.percentile(smooth, [2, 98]), key=abs)
    # Noise, or sway on a foot that never lifts, has a range too.
    if abs(high - low) <= max(abs(high) / 2, 8 * float(np.std(load - smooth))):
        return np.empty(0)
    share = (smooth - low) / (high - low)
    strikes_s, lifted_s = [], time[0] - _SHORTEST_SWING_S
    for start, stop in runs(share > _CONTACT):
        if share[start:stop].max() < _LOADED or time[stop - 1] - time[start] < _SHORTEST_STANCE_S:
            continue
        swung = time[start] - lifted_s >= _SHORTEST_SWING_S
        if start and swung and time[start] - time[start - 1] <= _LONGEST_FORCE_GAP_S:
            edge = slice(start - 1, start + 1)
            strikes_s.append(np.interp(_CONTACT, share[edge], time[edge]))
        lifted_s = time[stop - 1]
    return np.array(strikes_s, dtype=np.float64)


_COLUMN = "heel_strike_s"


def listed_strikes(table: Table, walk: Path, side: str | None, *, shared: bool) -> FloatArray:
    """The column ``heel_strike_s``, in the rows whose ``file`` and ``side``, if any, fit.

    A table that is `shared` by several walks must say which rows belong to which.
    """
    times_s = table.numbers(_COLUMN)
    rows = np.isfinite(times_s)
    if table.find("file"):
        rows &= np.array([_names(cell, walk) for cell in table.texts("file")], dtype=np.bool_)
        if not rows.any():
            raise DataError(f"{table.source}: the column file has no row for {walk.name}")
    elif shared:
        raise DataError(f"{table.source}: it needs a column, file, to serve several recordings")
    if side or table.find("side"):
        sides = np.array([cell[:1].upper() for cell in table.texts("side")], dtype=np.str_)
        present = sorted(set(sides[rows].tolist()))
        if side[:1].upper() not in present if side else len(present) > 1:
            raise DataError(
                f"{table.source}: choose the muscle's leg with --side, from: {', '.join(present)}"
            )
        if side:
            rows &= sides == side[:1].upper()
    return times_s[rows]


def _names(cell: str, walk: Path) -> bool:
    """By its name, with or without the ending, and with any of its folders."""
    parts = PureWindowsPath(cell.casefold()).parts  # which takes either slash
    *folders, name = (part.casefold() for part in walk.absolute().parts)
    spellings = (name, Path(name).stem, name.partition(".")[0])
    return bool(parts) and any((*folders, last)[-len(parts) :] == parts for last in spellings)


# A muscle's signal as gait cycles of 101 points, each scaled from 0 to 100.

POINTS = 101

_ARTEFACT_HZ = 20.0
_RAW_RATE_HZ = 200.0
_RAW_SHARE = 0.1  # of the power; low, as raw EMG may ride on a large movement artefact
_ENVELOPE_HZ = 6.0
_HARMONICS = 6.0
_LONGEST_GAP_S = 0.05
_MOST_CLIPPED_SHARE = 0.02
"""Of a cycle. A few clipped spikes hardly change an envelope."""
_STRIDE_S, _OF_MEDIAN = (0.4, 6.0), (0.7, 1.4)


@short_repr()
@dataclass(frozen=True, eq=False)
class Cycles:
    method: Method
    start_s: FloatArray
    end_s: FloatArray
    curves: FloatArray
    """One row for each cycle."""
    warnings: tuple[str, ...] = ()


def cut_cycles(
    time_s: ArrayLike, signal: ArrayLike, heel_strikes_s: ArrayLike, method: Method = "improved"
) -> Cycles:
    """Cut from each heel strike to the next. `signal` is raw EMG, or an envelope already.

    The patent application does not say how its envelope was made. Raw EMG, known by swinging both
    ways faster than 20 Hz, is high-passed there and rectified. ``published`` then smooths it at 6
    Hz, and takes an envelope as it comes. ``improved`` smooths either at six times the stride rate,
    so that a slow walk has no more ripples than a fast one, and leaves out pauses and missed
    strikes.
    """
    time, values, gaps_s, clipped_s = _evenly(time_s, signal)
    rate_hz = (len(time) - 1) / (time[-1] - time[0])
    strikes_s = np.unique(np.asarray(heel_strikes_s, dtype=np.float64))
    strikes_s = strikes_s[np.isfinite(strikes_s)]
    start_s, end_s = strikes_s[:-1], strikes_s[1:]
    duration_s = end_s - start_s
    gaps_s = gaps_s + np.array([1, -1]) * _LONGEST_GAP_S / 2  # a cycle can spare so little
    faults = {
        "outside the recording": (start_s < time[0]) | (end_s > time[-1]),
        "with missing samples": (
            np.searchsorted(gaps_s[:, 0], end_s) > np.searchsorted(gaps_s[:, 1], start_s, "right")
        ),
        "with a flat signal": _is_flat(values, np.searchsorted(time, strikes_s)),
        "with a clipped signal": (
            np.diff(np.searchsorted(clipped_s, strikes_s))
            > _MOST_CLIPPED_SHARE * duration_s * rate_hz
        ),
    }
    stride_s = None
    if method == "improved":
        usual = (duration_s >= _STRIDE_S[0]) & (duration_s <= _STRIDE_S[1])
        if usual.any():
            stride_s = float(np.median(duration_s[usual]))
            usual &= (duration_s >= _OF_MEDIAN[0] * stride_s) & (
                duration_s <= _OF_MEDIAN[1] * stride_s
            )
        faults["too long or too short for a stride"] = ~usual

    kept, warnings = np.ones(len(start_s), dtype=np.bool_), []
    for fault, affected in faults.items():
        count = int((affected & kept).sum())
        if count:
            warnings.append(f"Left out {count} of {len(kept)} cycles {fault}.")
        kept &= ~affected
    start_s, end_s = start_s[kept], end_s[kept]
    envelope = _envelope(values, rate_hz, stride_s)
    curves = np.empty((len(start_s), POINTS))
    for curve, start, end in zip(curves, start_s, end_s, strict=True):
        first, last = np.searchsorted(time, [start, end])
        part = slice(max(first - 3, 0), last + 3)
        curve[:] = CubicSpline(time[part], envelope[part])(np.linspace(start, end, POINTS))
    return Cycles(method, start_s, end_s, scaled(curves), tuple(warnings))


def scaled(curves: FloatArray) -> FloatArray:
    """From 0 to 100 along the last axis."""
    raised = curves - curves.min(axis=-1, keepdims=True)
    top = raised.max(axis=-1, keepdims=True)
    return np.asarray(100 * (raised / np.where(top > 0, top, 1)))


def _envelope(values: FloatArray, rate_hz: float, stride_s: float | None) -> FloatArray:
    fast = values - low_pass(values, rate_hz, _ARTEFACT_HZ)
    # Rectified EMG is fast too, but has no downward spikes.
    lowest, middle, highest = np.percentile(values, [1, 50, 99])
    two_sided = middle - lowest > 0.3 * (highest - middle)
    raw = two_sided and fast.var() > _RAW_SHARE * values.var()
    if raw and rate_hz < 0.99 * _RAW_RATE_HZ:
        raise DataError(f"raw EMG needs {_RAW_RATE_HZ:g} Hz at least, not {rate_hz:.3g} Hz")
    values = np.abs(fast) if raw else values
    if stride_s is not None:
        return low_pass(values, rate_hz, _HARMONICS / stride_s)
    return low_pass(values, rate_hz, _ENVELOPE_HZ) if raw else values


def _is_flat(values: FloatArray, edges: NDArray[np.intp]) -> NDArray[np.bool_]:
    changes = np.concatenate([[0, 0], np.cumsum(np.diff(values) != 0)])
    inside = changes[edges[1:]] - changes[np.minimum(edges[:-1] + 1, len(values))]
    return np.asarray(inside <= 0)


def _evenly(
    time_s: ArrayLike, signal: ArrayLike
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Time and values on an even grid, the start and end of each gap, and the clipped times."""
    time, values = np.asarray(time_s, dtype=np.float64), np.asarray(signal, dtype=np.float64)
    if time.ndim != 1 or time.shape != values.shape:
        raise DataError("the signal needs one value for each time")
    known = np.isfinite(time) & np.isfinite(values)
    time, first = np.unique(time[known], return_index=True)
    values = values[known][first]
    if len(time) >= 10:
        missing = filler(values, sample_rate_hz(time))
        # An envelope may rest on its floor, and raw EMG never does.
        if values.min() >= 0:
            missing &= values != values.min()
        time, values = time[~missing], values[~missing]
    if len(time) < 10:
        raise DataError("the signal has fewer than 10 samples")
    intervals = np.diff(time)
    gap = intervals > max(_LONGEST_GAP_S, 3 * np.median(intervals))
    count = (time[-1] - time[0]) / intervals[~gap].mean()
    if count >= MAX_SAMPLES:
        raise DataError(f"over the limit of {MAX_SAMPLES:,} samples, gaps included. Split it.")
    grid = np.linspace(time[0], time[-1], round(count) + 1)
    gaps_s = np.column_stack([time[:-1][gap], time[1:][gap]])
    return grid, np.interp(grid, time, values), gaps_s, time[clipped(values)]


# The healthy pattern of one muscle, and its file.

_LARGEST_BYTES = 1_000_000

_Percent = Annotated[float, Field(ge=0, le=100)]


class Reference(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    format_version: Literal[1] = 1
    muscle: str
    method: Method
    cycles: int = Field(ge=1)
    healthy_scores: tuple[Annotated[float, Field(ge=0)], ...]
    """Of each walk that went into it, scored without its own part in the pattern."""
    pattern: tuple[_Percent, ...] = Field(min_length=POINTS, max_length=POINTS, repr=False)

    @property
    def curve(self) -> FloatArray:
        return np.array(self.pattern)


def save_reference(reference: Reference, path: Path) -> Path:
    """Return where it went: under another name, unless `path` is free or our own untouched file."""
    return save_output(path, reference.model_dump_json(indent=2).encode("utf-8"))


def load_reference(path: Path) -> Reference:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise DataError(f"{path}: cannot be read: {error.strerror}") from None
    if len(content) > _LARGEST_BYTES:
        raise DataError(f"{path}: over 1 MB, so not a saved reference")
    try:
        return Reference.model_validate_json(decode_text(content))
    except NotTextError as error:
        raise DataError(f"{path}: not a saved reference: {error}") from None
    except ValidationError as error:
        first = error.errors()[0]
        if first["loc"] == ("format_version",):
            raise DataError(
                f"{path}: format_version is {first['input']!r}. Upgrade perturblab to open it."
            ) from None
        place = "".join(f"{part}: " for part in first["loc"])
        raise DataError(f"{path}: not a saved reference: {place}{first['msg']}") from None


# Derivative dynamic time warping (Keogh and Pazzani 2001) runs on dtaidistance's C code.


def derivative(curves: FloatArray) -> FloatArray:
    """Along the last axis, at the inner points only."""
    before, here, after = curves[..., :-2], curves[..., 1:-1], curves[..., 2:]
    return ((here - before) + (after - before) / 2) / 2


def warp(
    series: FloatArray, template: FloatArray, band: int | None = None
) -> tuple[FloatArray, NDArray[np.int_]]:
    """The cost and the length of the best path, for each row of `series`.

    The template is one row, or one for each. The local cost is the absolute difference. Matched
    points lie at most `band` apart. Of equally good steps, the diagonal wins.
    """
    costs, lengths = np.empty(len(series)), np.empty(len(series), dtype=np.int_)
    for row, pattern in enumerate(np.broadcast_to(template, series.shape)):
        path, costs[row] = _match(series[row], pattern, band)
        lengths[row] = len(path)
    return costs, lengths


def best_path(series: FloatArray, template: FloatArray, band: int | None) -> NDArray[np.int_]:
    """The path that `warp` costs, as rows of (index in series, index in template)."""
    return np.array(_match(series, template, band)[0])[:, ::-1]


def _match(
    series: FloatArray, template: FloatArray, band: int | None
) -> tuple[list[tuple[int, int]], float]:
    # Imported here, since every report imports this module and few of them score a muscle.
    from dtaidistance import dtw_cc  # type: ignore[import-untyped]

    # Not dtw.warping_path_fast, which drops `inner_dist` and squares the differences. The order
    # of the two decides ties, and so the scores. Copies, as C needs them contiguous and writable.
    path, cost = dtw_cc.warping_path(
        np.array(template, dtype=np.float64),
        np.array(series, dtype=np.float64),
        include_distance=True,
        window=0 if band is None else band + 1,
        inner_dist="euclidean",
    )
    return path, cost


# A score for each visit, after patent application JP 2023-104654. Lower is closer to healthy.
#
# ``published`` lets any two points of the cycle be matched, so a burst at the wrong moment costs
# little. ``improved`` matches only points within 10% of a cycle of each other, and gives each
# healthy walk the same weight in the reference, however long it is.

_BAND = {"improved": 10, "published": None}
_FEW_CYCLES = 5


@short_repr("score", "cycles")
@dataclass(frozen=True, eq=False)
class Visit:
    cycles: Cycles
    template: FloatArray
    cycle_scores: FloatArray

    @property
    def score(self) -> float | None:
        return float(self.cycle_scores.mean()) if self.cycle_scores.size else None

    def alignment(self) -> tuple[FloatArray, NDArray[np.int_]]:
        """The cycle with the middle score, and rows of (its point, the template's point)."""
        curve = self.cycles.curves[np.argsort(self.cycle_scores)[len(self.cycle_scores) // 2]]
        path = best_path(derivative(curve), derivative(self.template), _BAND[self.cycles.method])
        return curve, path + 1

    def to_json(self) -> dict[str, Any]:
        count, cycles = len(self.cycle_scores), self.cycles
        warnings = list(cycles.warnings)
        if 0 < count < _FEW_CYCLES:
            warnings.append(f"The score rests on only {count} of the walk's cycles.")
        rows = np.column_stack([cycles.start_s, cycles.end_s, self.cycle_scores]).tolist()
        return {
            "method": cycles.method,
            "score": self.score,
            "score_sd": float(self.cycle_scores.std(ddof=1)) if count > 1 else None,
            "cycles": [dict(zip(("start_s", "end_s", "score"), row, strict=True)) for row in rows],
            "reason": None if count else "No gait cycle: none found.",
            "warnings": warnings,
        }


def score_visit(cycles: Cycles, reference: Reference) -> Visit:
    if cycles.method != reference.method:
        raise DataError(
            f"the reference was built with --method {reference.method}, "
            f"so it cannot score with --method {cycles.method}"
        )
    return Visit(cycles, reference.curve, _scores(cycles.curves, reference.curve, cycles.method))


def build_reference(walks: Sequence[Cycles], muscle: str) -> tuple[Reference, list[Visit]]:
    """The mean of healthy cycles, and each walk's own score, which shows what healthy looks like.

    A walk is scored against the other walks. If it is the only one, each of its cycles is
    scored against its other cycles.
    """
    used = [walk for walk in walks if len(walk.curves)]
    count = sum(len(walk.curves) for walk in used)
    if count < 2:
        raise DataError(f"a reference needs 2 gait cycles at least: {count or 'none'} found")
    method = used[0].method
    if any(walk.method != method for walk in used):
        raise DataError("the healthy walks were cut by different methods")
    shares = [
        walk.curves.sum(axis=0) / (max(len(walk.curves), 1) if method == "improved" else 1)
        for walk in walks
    ]
    total = np.sum(shares, axis=0)
    visits = []
    for walk, share in zip(walks, shares, strict=True):
        if len(used) > 1:
            shown = others = scaled(total - share)
        else:
            shown, others = scaled(total), scaled(walk.curves.sum(axis=0) - walk.curves)
        visits.append(Visit(walk, shown, _scores(walk.curves, others, method)))
    reference = Reference(
        muscle=muscle,
        method=method,
        cycles=count,
        healthy_scores=tuple(visit.score for visit in visits if visit.score is not None),
        pattern=tuple(scaled(total).tolist()),
    )
    return reference, visits


def trend_per_visit(scores: Sequence[float | None]) -> float | None:
    """The least-squares slope of the score on the visit's number. It takes three scores."""
    known = [(number, score) for number, score in enumerate(scores) if score is not None]
    if len(known) < 3:
        return None
    numbers, values = np.array(known).T
    return float(np.polyfit(numbers, values, 1)[0])


def _scores(curves: FloatArray, template: FloatArray, method: Method) -> FloatArray:
    costs, lengths = warp(derivative(curves), derivative(template), _BAND[method])
    return costs / lengths
