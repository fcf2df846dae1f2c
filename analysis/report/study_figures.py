"""Figures of studies and correlations. Users' text is drawn as it is, never as mathematics."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.lines import Line2D

from analysis.bounds import Bounds
from analysis.measures import Measure
from analysis.report.style import (
    BLUE,
    FAINT,
    GREEN,
    INK,
    ORANGE,
    PURPLE,
    VERMILION,
    mark_simulated,
    style_axes,
)
from analysis.stats import Correlation, Reliability
from analysis.stats.between import Association, Outcome
from analysis.stats.censored import Description
from analysis.stats.visits import visit_title
from analysis.stats.within import Comparison
from daq.recording import FloatArray

COLUMN_MM = 85
_LETTERS_ACROSS = 36
# By whether a lower and an upper limit are known.
_LIMITS = {
    (True, False): ("^", "above this"),
    (False, True): ("v", "this or less"),
    (True, True): ("D", "in this range"),
    (False, False): ("o", "unknown"),
}
_DETAILS = {"age_years": "Age (years)", "height_m": "Height (m)", "mass_kg": "Mass (kg)"}
_COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE)
_MARKERS = "os^DvP*X"
_EAST_ASIAN = ("Yu Gothic", "Microsoft YaHei", "Malgun Gothic", "Hiragino Sans", "Noto Sans CJK JP")
_MOST_NAMED, _MOST_DRAWN = 16, 200
_MEAN_MARKERS = "soPXh*"  # none that a limit has
_PANELS_ACROSS = 3


def course_figure(
    panels: Mapping[str, Sequence[Outcome]], group_of: Mapping[str, str], names: Sequence[str]
) -> Figure:
    """Draw one measure by group and visit, with a panel for each title in `panels`.

    `names` are the groups. With none, everyone is drawn as one.
    """
    first = next(iter(panels.values()))[0]
    across = 2 if len(panels) == 4 else min(len(panels), _PANELS_ACROSS)
    down = math.ceil(len(panels) / across)
    is_wide = across > 1 or max(map(len, panels.values())) * max(len(names), 1) > 6
    width_mm = COLUMN_MM * (2 if is_wide else 1)
    figure = Figure(figsize=(width_mm / 25.4, 0.5 + 2.4 * down), layout="constrained")
    grid = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
    styles = dict(zip(names or [""], zip(cycle(_COLOURS), cycle(_MEAN_MARKERS)), strict=False))
    for place, (title, course) in enumerate(panels.items()):
        axes = grid[place]
        _label(axes, "", "" if place % across else first.measure.label, 8, 34)
        for index, (name, style) in enumerate(styles.items()):
            members = {subject for subject in group_of if group_of[subject] == name}
            room = 0.6 / len(styles)
            shift = (index - (len(styles) - 1) / 2) * room
            _draw_group(axes, course, name, members, style, (shift, room))
        letters = _LETTERS_ACROSS * width_mm // COLUMN_MM // across
        _visit_ticks(axes, [visit_title(outcome.visit) for outcome in course], letters)
        if len(panels) > 1:
            title = textwrap.fill(title, letters, max_lines=2, placeholder="…")
            axes.set_title(title, fontsize=8, color=INK, parse_math=False, family=fonts())
    for axes in grid[len(panels) :]:
        axes.remove()
    values = [v for course in panels.values() for at in course for v in at.values.values()]
    _course_key(figure, styles, values, 2 * width_mm // COLUMN_MM + 1)
    mark_simulated(figure, first.setup.simulated)
    if first.setup.simulated:
        figure.supxlabel(" ", fontsize=8)  # room for the mark
    return figure


def _draw_group(
    axes: Axes,
    course: Sequence[Outcome],
    name: str,
    members: set[str],
    style: tuple[str, str],
    lane: tuple[float, float],
) -> None:
    """Draw a group's people faintly, and its means over them. `lane` is its shift and its width."""
    (colour, marker), (shift, room) = style, lane
    subjects = sorted({s for outcome in course for s in outcome.values if s in members or not name})
    # Side by side, so that people at the same limit do not hide each other.
    places = shift + min(room, 0.3) * np.linspace(-0.45, 0.45, len(subjects) + 2)[1:-1]
    points: dict[str, list[tuple[float, float]]] = {}
    for subject, place in zip(subjects, places, strict=True):
        had = [
            (x + place, at.values[subject]) for x, at in enumerate(course) if subject in at.values
        ]
        axes.plot([x for x, _ in had], [v.place for _, v in had], color=colour, alpha=0.2, lw=0.6)
        for x, value in had:
            mark = _limit_of(value)[0] if value.censored else "."
            points.setdefault(mark, []).append((x, value.place))
    for mark, where in points.items():
        face = colour if mark == "." else "none"
        axes.plot(*np.array(where).T, mark, color=colour, mfc=face, alpha=0.6, ms=4.5, mew=0.7)
    means = []
    for x, outcome in enumerate(course):
        summary = outcome.comparison.groups[name] if name else outcome.everyone
        means.append(math.nan if summary.mean is None else summary.mean)
        _draw_spread(axes, x + shift, summary, outcome.measure, colour)
    x_means = shift + np.arange(len(course))
    axes.plot(x_means, means, marker=marker, color=colour, lw=1.8, ms=6, mec="white", zorder=4)


def _draw_spread(axes: Axes, x: float, summary: Description, measure: Measure, colour: str) -> None:
    if summary.mean is not None and summary.sd is not None:
        ends = [measure.clip(summary.mean + side * summary.sd) for side in (-1, 1)]
        axes.plot([x, x], np.array(ends), "_-", color=colour, lw=1.1, ms=5, zorder=3)


def _limit_of(value: Bounds) -> tuple[str, str]:
    return _LIMITS[math.isfinite(value.low), math.isfinite(value.high)]


def _visit_ticks(axes: Axes, visits: Sequence[str], letters: int) -> None:
    labels = [textwrap.shorten(visit, 24, placeholder="") or visit[:24] for visit in visits]
    axes.set_xticks(range(len(visits)), labels, parse_math=False, family=fonts())
    if max(map(len, labels)) > letters // len(visits):
        for label in axes.get_xticklabels():
            label.set(rotation=35, ha="right", rotation_mode="anchor")
    axes.set_xlim(-0.45, len(visits) - 0.55)
    axes.locator_params(axis="y", nbins=5)


def _course_key(
    figure: Figure, styles: Mapping[str, tuple[str, str]], values: Sequence[Bounds], across: int
) -> None:
    keys = [
        (Line2D([], [], color=colour, marker=marker, ms=5), name[:24])
        for name, (colour, marker) in styles.items()
        if name
    ]
    for marker, words in dict.fromkeys(_limit_of(value) for value in values if value.censored):
        keys.append((Line2D([], [], color=INK, marker=marker, mfc="none", ls="", ms=4.5), words))
    if not keys:
        return
    lines, names = zip(*keys, strict=True)
    legend = figure.legend(
        lines,
        names,
        loc="outside upper center",
        ncols=across if max(map(len, names)) < 14 else across - 1,
        frameon=False,
        fontsize=8,
        columnspacing=1,
        handlelength=1.4,
    )
    for text in legend.get_texts():
        text.set(parse_math=False, family=fonts())


def groups_figure(
    groups: Mapping[str, tuple[Sequence[Bounds], Description]],
    measure: Measure,
    x_label: str,
    simulated: bool,
) -> Figure:
    """Each subject's value by group, beside the mean and SD."""
    figure, axes = _panel(x_label, measure.label, simulated)
    places: list[float] = []
    for place, (values, summary) in enumerate(groups.values()):
        places += (place + np.linspace(-0.36, 0.16, len(values) + 2)[1:-1]).tolist()
        _draw_spread(axes, place + 0.25, summary, measure, INK)
        if summary.mean is not None and summary.sd is not None:
            axes.plot(place + 0.25, summary.mean, "_", color=INK, markersize=8)
    _values(axes, places, [value for values, _ in groups.values() for value in values])
    _name_ticks(
        axes, list(groups), [f"n\u00a0=\u00a0{len(values)}" for values, _ in groups.values()]
    )
    axes.set_xlim(-0.55, len(groups) - 0.45)
    return figure


def scatter_figure(association: Association, label: str, simulated: bool) -> Figure:
    figure, axes = _panel(_DETAILS.get(association.column, association.column), label, simulated)
    _values(axes, association.x, association.y)
    if association.centre and association.result.slope is not None:
        ends = np.array([min(association.x), max(association.x)])
        axes.plot(
            ends,
            association.centre[1] + association.result.slope * (ends - association.centre[0]),
            color=INK,
            lw=1,
        )
    return figure


def pairs_figure(comparison: Comparison) -> Figure:
    figure, axes = _panel("", comparison.measure.label, comparison.setups[0].simulated)
    first, second = zip(*comparison.pairs.values(), strict=True)
    # Side by side, so that people at the same limit do not hide each other.
    shifts = np.linspace(-0.09, 0.09, len(first))
    ends = [[value.place for value in side] for side in (first, second)]
    axes.plot([shifts, 1 + shifts], ends, color=BLUE, alpha=0.4, lw=0.7)
    _values(axes, [*shifts, *(1 + shifts)], [*first, *second])
    if comparison.test.first_mean is not None and comparison.test.second_mean is not None:
        means = [comparison.test.first_mean, comparison.test.second_mean]
        axes.plot([0, 1], means, "s-", color=INK, lw=1.6, markersize=4, zorder=4)
    _name_ticks(axes, comparison.sides, ["", ""])
    axes.set_xlim(-0.4, 1.4)
    return figure


def agreement_figure(comparison: Comparison, reliability: Reliability) -> Figure:
    """Bland and Altman's plot."""
    unit = f" ({comparison.measure.unit})" if comparison.measure.unit else ""
    first, second = map(visit_title, comparison.sides)
    change = f"{second} − {first}{unit}"
    figure, axes = _panel(
        f"{comparison.measure.name}, mean of both{unit}", change, comparison.setups[0].simulated
    )
    pairs = list(comparison.pairs.values())
    _marks(
        axes,
        [(a.place + b.place) / 2 for a, b in pairs],
        [b.place - a.place for a, b in pairs],
        [Bounds(b.low - a.high, b.high - a.low) for a, b in pairs],
    )
    axes.axhline(0, color=FAINT, lw=0.6, zorder=0)
    for level, style in (
        (reliability.bias, "-"),
        (reliability.loa_low, "--"),
        (reliability.loa_high, "--"),
    ):
        if level is not None:
            axes.axhline(level, color=INK, lw=0.9, linestyle=style)
    axes.margins(0.12)
    return figure


def correlation_figure(
    subjects: Sequence[str],
    x: FloatArray,
    y: FloatArray,
    names: tuple[str, str],
    between: Correlation,
    within: Correlation,
) -> Figure:
    """Subjects' means, sized by their weight, beside each subject's own points and line."""
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True, sharey=True)
    rows: dict[str, list[int]] = {}
    for row, subject in enumerate(subjects):
        rows.setdefault(subject, []).append(row)
    most = max(map(len, rows.values()))
    means = np.array(
        [(x[indices].mean(), y[indices].mean(), len(indices)) for indices in rows.values()]
    )
    if len(rows) > _MOST_DRAWN:
        left.scatter(means[:, 0], means[:, 1], s=8, color=BLUE, alpha=0.4)
        right.scatter(x, y, s=8, color=BLUE, alpha=0.4)
    else:
        keys = []
        for indices, mean, colour, marker in zip(
            rows.values(), means, cycle(_COLOURS), cycle(_MARKERS), strict=False
        ):
            left.scatter(*mean[:2], s=10 + 110 * len(indices) / most, color=colour, marker=marker)
            keys.append(right.scatter(x[indices], y[indices], s=20, color=colour, marker=marker))
            _line(right, x[indices], y[indices], within.slope, colour)
        if len(rows) <= _MOST_NAMED:
            labels = [name[:24] for name in rows]
            legend = figure.legend(keys, labels, loc="outside right upper", frameon=False)
            for text in legend.get_texts():
                text.set(parse_math=False, fontsize=9, family=fonts())
    _line(left, np.repeat(means[:, 0], means[:, 2].astype(int)), y, between.slope, INK)
    for axes, title, correlation in ((left, "Between", between), (right, "Within", within)):
        result = (
            "no value"
            if correlation.p is None
            else f"r = {correlation.r:.2f}, p = {correlation.p:.2g}"
        )
        axes.set_title(f"{title} subjects: {result}".replace("= -", "= −"), fontsize=10, color=INK)
        _label(axes, names[0], names[1] if axes is left else "")
    return figure


def _panel(x_label: str, y_label: str, simulated: bool) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(COLUMN_MM / 25.4, 2.9))
    figure.subplots_adjust(left=0.22, right=0.97, top=0.91, bottom=0.24)
    axes = figure.subplots()
    axes.locator_params(nbins=5)
    _label(axes, x_label, y_label, 8, 34)
    mark_simulated(figure, simulated)
    return figure, axes


def _values(axes: Axes, x: Sequence[float], values: Sequence[Bounds]) -> None:
    _marks(axes, x, [value.place for value in values], values)


def _marks(axes: Axes, x: Sequence[float], y: Sequence[float], values: Sequence[Bounds]) -> None:
    """An open mark is a limit and no measurement. The key above the axes says which kind."""
    kinds = [
        (math.isfinite(value.low), math.isfinite(value.high)) if value.censored else None
        for value in values
    ]
    for kind in dict.fromkeys(kinds):
        points = np.array(
            [(a, b) for a, b, mark in zip(x, y, kinds, strict=True) if mark == kind]
        ).T
        if kind is None:
            axes.plot(*points, "o", color=BLUE, alpha=0.8, markersize=4, markeredgewidth=0)
        else:
            marker, words = _LIMITS[kind]
            axes.plot(*points, marker, color=VERMILION, mfc="none", markersize=4.5, label=words)
    for place, value in zip(x, values, strict=True):
        if value.censored and value.closed:
            axes.plot([place, place], list(value), color=VERMILION, lw=0.7)
    if any(kinds):
        axes.legend(
            loc="lower right",
            bbox_to_anchor=(1.03, 1),
            ncols=4,
            frameon=False,
            fontsize=7,
            borderaxespad=0,
            handletextpad=0.1,
            handlelength=1.4,
            columnspacing=0.7,
        )


def _name_ticks(axes: Axes, names: Sequence[str], notes: Sequence[str]) -> None:
    """Names that do not fit side by side stand upright, and the figure grows to hold them."""
    width = _LETTERS_ACROSS // len(names)
    wrapped = [textwrap.wrap(name, width, break_long_words=False) for name in names]
    upright = (
        any(len(lines) > 2 or max(map(len, lines), default=0) > width for lines in wrapped)
        or width < 7
    )
    if upright:
        lines = 2 if len(names) <= 8 else 1
        named = (
            f"{name} ({note})" if note else name for name, note in zip(names, notes, strict=True)
        )
        labels = [textwrap.fill(name, 24, max_lines=lines, placeholder="…") for name in named]
        figure = axes.figure
        assert isinstance(figure, Figure)
        figure.set_figheight(4.0)
        figure.subplots_adjust(top=0.935, bottom=0.45)
    else:
        labels = ["\n".join([*parts, note]) for parts, note in zip(wrapped, notes, strict=True)]
    axes.set_xticks(
        range(len(names)), labels, rotation=90 if upright else 0, parse_math=False, family=fonts()
    )


def _label(axes: Axes, x_label: str, y_label: str, size_pt: int = 9, letters: int = 50) -> None:
    style_axes(axes)
    for put, text in ((axes.set_xlabel, x_label), (axes.set_ylabel, y_label)):
        wrapped = textwrap.fill(text, letters, max_lines=2, placeholder="…")
        put(wrapped, fontsize=size_pt, color=INK, parse_math=False, family=fonts())


def fonts() -> list[str]:
    """Matplotlib's own font has no East Asian letters, so whichever does is next in line."""
    installed = fontManager.get_font_names()
    return ["DejaVu Sans", *(name for name in _EAST_ASIAN if name in installed)]


def _line(axes: Axes, x: FloatArray, y: FloatArray, slope: float | None, colour: str) -> None:
    if slope is not None:
        ends = np.array([x.min(), x.max()])
        axes.plot(ends, y.mean() + slope * (ends - x.mean()), color=colour, lw=1)
