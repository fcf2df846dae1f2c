"""A visit's pattern aligned with the healthy one, and the score over visits."""

from collections.abc import Sequence

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from analysis.mobility.ddtw import Reference, Visit, trend_per_visit
from analysis.report.style import BLUE, FAINT, GREEN, INK, style_axes

_LIFT = 130  # of the visit's curve above the reference, to make room for the matches


def alignment_figure(visit: Visit, muscle: str) -> Figure:
    figure = Figure(figsize=(10, 4.5), layout="constrained")
    if visit.score is None:
        figure.text(0.5, 0.5, "No gait cycle: none found", ha="center")
        return figure
    cycles, matches = figure.subplots(1, 2)
    curves, template = visit.cycles.curves, visit.template
    cycles.plot(curves[:: len(curves) // 200 + 1].T, color=BLUE, lw=0.6, alpha=0.35)
    cycles.plot(template, "--", color=GREEN, lw=2)
    cycles.set(ylabel="Activity (% of the cycle's range)")
    title = f"{muscle}: score {visit.score:.2f} over {len(curves)} cycles"
    cycles.set_title(title, loc="left", fontsize=10, parse_math=False)

    curve, path = visit.alignment()
    ties = [[(i, curve[i] + _LIFT), (j, template[j])] for i, j in path]
    matches.add_collection(LineCollection(ties, colors=FAINT, linewidths=0.5))
    matches.plot(curve + _LIFT, color=BLUE, lw=2, label="This walk")
    matches.plot(template, "--", color=GREEN, lw=2, label="Healthy reference")
    matches.set_yticks([0, 100, _LIFT, _LIFT + 100], ["0", "100"] * 2)
    matches.set_title("The cycle with the middle score, aligned", loc="left", fontsize=10)
    for axes in (cycles, matches):
        axes.set(xlabel="Gait cycle from heel strike (%)", xlim=(0, 100))
        style_axes(axes)
    figure.legend(loc="outside lower left", ncols=2, frameon=False, fontsize=9)
    return figure


def trend_figure(visits: Sequence[Visit], reference: Reference) -> Figure:
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    scored = [(number, v) for number, v in enumerate(visits, start=1) if v.score is not None]
    numbers = np.array([number for number, _ in scored])
    scores = np.array([visit.score for _, visit in scored])
    spreads = [v.cycle_scores.std(ddof=min(1, len(v.cycle_scores) - 1)) for _, v in scored]
    axes.errorbar(numbers, scores, spreads, fmt="o", color=BLUE, capsize=3, label="Mean ± SD")
    if (slope := trend_per_visit([visit.score for visit in visits])) is not None:
        line = scores.mean() + slope * (numbers - numbers.mean())
        axes.plot(numbers, line, "--", color=INK, lw=1, label=f"{slope:+.2f} per visit")
    if healthy := reference.healthy_scores:
        axes.axhspan(min(healthy), max(healthy), color=GREEN, alpha=0.3, label="Healthy walks")
    axes.set(xlabel="Visit", ylabel="Score (lower is closer to healthy)", ylim=(0, None))
    axes.set_xlim(0.5, len(visits) + 0.5)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_title(reference.muscle, loc="left", fontsize=10, parse_math=False)
    style_axes(axes)
    figure.legend(loc="outside lower left", ncols=3, frameon=False, fontsize=9)
    return figure
