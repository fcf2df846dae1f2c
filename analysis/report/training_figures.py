"""Figures of training: in one session, and from visit to visit."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from analysis.report.style import BLUE, GREEN, PURPLE, VERMILION, mark_simulated, style_axes
from analysis.training import Training

_LOOKS = {
    "backward": (BLUE, "v"),
    "forward": (VERMILION, "^"),
    "left": (GREEN, "<"),
    "right": (PURPLE, ">"),
}
_OTHER_LOOK = "grey", "o"


def session_figure(training: Training, *, simulated: bool) -> Figure:
    """Draw each move's size, and under it the steps that it caused."""
    figure = Figure(figsize=(9, 4.4), layout="constrained")
    sizes, steps = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    for direction, part in training.by_direction.items():
        colour, marker = _LOOKS.get(direction or "", _OTHER_LOOK)
        places = [training.moves.index(move) + 1 for move in part.moves]
        sizes_m_s2 = [move.size_m_s2 for move in part.moves]
        sizes.plot(places, sizes_m_s2, color=colour, marker=marker, linewidth=1, label=direction)
        for place, move in zip(places, part.moves, strict=True):
            if move.steps is None:
                steps.annotate("?", (place, 0), ha="center", va="bottom", color=colour)
            else:
                steps.vlines(place, 0, move.steps, color=colour, linewidth=1)
                steps.plot(place, move.steps, color=colour, marker=marker)
    most_steps = max(move.steps or 0 for move in training.moves)
    steps.set_ylim(-0.3, max(most_steps, 2) + 0.3)
    steps.yaxis.set_major_locator(MaxNLocator(integer=True))
    _finish(figure, {sizes: "Acceleration, m/s²", steps: "Steps"}, "Move of training", simulated)
    return figure


def visits_figure(visits: Sequence[Training], *, simulated: bool) -> Figure:
    """Draw each direction's median size and good recoveries, from visit to visit."""
    figure = Figure(figsize=(9, 3), layout="constrained")
    sizes, shares, steps = figure.subplots(1, 3, sharex=True)
    directions = dict.fromkeys(direction for visit in visits for direction in visit.by_direction)
    for direction in directions:
        colour, marker = _LOOKS.get(direction or "", _OTHER_LOOK)
        parts = {
            number: visit.by_direction[direction].figures()
            for number, visit in enumerate(visits, 1)
            if direction in visit.by_direction
        }
        panels = {sizes: "median_accel_m_s2", shares: "one_step_percent", steps: "mean_steps"}
        for axes, key in panels.items():
            values = [part[key] for part in parts.values()]
            axes.plot(list(parts), values, color=colour, marker=marker, lw=1, label=direction)
    shares.set_ylim(-5, 105)
    shares.yaxis.set_major_formatter(PercentFormatter())
    steps.set_ylim(bottom=0)
    labels = {sizes: "Median move, m/s²", shares: "At most one step", steps: "Mean steps"}
    _finish(figure, labels, "Visit of training", simulated)
    return figure


def _finish(figure: Figure, labels: dict[Axes, str], across: str, simulated: bool) -> None:
    for axes, label in labels.items():
        style_axes(axes)
        axes.set_ylabel(label, fontsize=9)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.supxlabel(across, fontsize=9)
    handles, names = next(iter(labels)).get_legend_handles_labels()
    figure.legend(handles, names, loc="outside upper center", ncols=4, frameon=False, fontsize=9)
    mark_simulated(figure, simulated)
