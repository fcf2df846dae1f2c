"""Figures for the Timed Up and Go, steps and strides. Each result carries its signals."""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.mobility.gait import Gait
from analysis.mobility.steps import Steps
from analysis.mobility.tug import TimedUpAndGo
from analysis.report.style import BLUE, FAINT, GREEN, INK, ORANGE, VERMILION, style_axes

_PHASES = ("Stand up", "Walk", "Turn", "Walk", "Turn", "Sit down")
_SHADES = (ORANGE, "white", FAINT, "white", FAINT, ORANGE)

__all__ = ["gait_figure", "steps_figure", "tug_figure"]


def tug_figure(test: TimedUpAndGo) -> Figure:
    title = test.reason or f"Timed Up and Go: {test.total_s:.2f} s"
    figure, (tilt, yaw) = _panels(title, test.method, 2)
    for site, values in test.tilt_deg.items():
        colour, line = (VERMILION, "-") if site == "back" else (GREEN, "--")
        tilt.plot(test.time_s, values, line, color=colour, lw=1.2, label=site.capitalize())
    tilt.set_ylabel("Tilt from walking (°)")
    figure.legend(loc="outside upper right", ncols=2, frameon=False, fontsize=9)
    yaw.plot(test.time_s, test.yaw_deg_s, color=BLUE, lw=0.8)
    yaw.set_ylabel("Turning left (°/s)")
    times = list(test.boundaries_s.values())
    for (start, end), name, shade in zip(pairwise(times), _PHASES, _SHADES, strict=False):
        for axes in (tilt, yaw):
            axes.axvspan(start, end, color=shade, alpha=0.22, lw=0)
        place = {"transform": tilt.get_xaxis_transform(), "ha": "center", "va": "bottom"}
        tilt.text((start + end) / 2, 1.01, f"{name}\n{end - start:.2f} s", None, size=8, **place)
    if times:
        yaw.set_xlim(max(times[0] - 2, test.time_s[0]), min(times[-1] + 2, test.time_s[-1]))
    return figure


def steps_figure(steps: Steps) -> Figure:
    title = steps.reason or f"{steps.steps} steps, {steps.cadence_steps_min:.0f} a minute"
    figure, (axes,) = _panels(title, steps.method, 1)
    axes.plot(steps.time_s, steps.push_m_s2, color=BLUE, lw=0.8)
    for start, end in steps.bouts_s:
        axes.axvspan(start, end, facecolor=(FAINT, 0.22), edgecolor="white")
    heights = np.interp(steps.step_times_s, steps.time_s, steps.push_m_s2)
    axes.plot(steps.step_times_s, heights, "v", color=VERMILION, ms=4)
    axes.set_ylabel("Acceleration less gravity (m/s²)")
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, -1), max(high, 1))  # so that noise looks like noise
    return figure


def gait_figure(gait: Gait) -> Figure:
    title = gait.reason or (
        f"{len(gait.strides)} strides, {gait.stride_length_m:.2f} m, {gait.speed_m_s:.2f} m/s"
    )
    figure, (rate, length, speed) = _panels(title, gait.method, 3)
    rate.plot(gait.time_s, gait.forward_deg_s, color=BLUE, lw=0.7)
    rate.set_ylabel(f"{gait.segment.capitalize()} swing (°/s)")
    starts, ends = [one.start_s for one in gait.strides], [one.end_s for one in gait.strides]
    events = np.union1d(starts, ends)
    rate.plot(
        events, np.interp(events, gait.time_s, gait.forward_deg_s), "o", color=VERMILION, ms=3
    )
    for axes, values, label in (
        (length, [one.length_m for one in gait.strides], "Length (m)"),
        (speed, [one.speed_m_s for one in gait.strides], "Speed (m/s)"),
    ):
        axes.hlines(values, starts, ends, color=GREEN, lw=2)
        axes.set(ylabel=label, ylim=(0, 1.15 * max(values, default=1)))
    return figure


def _panels(title: str, method: str, count: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(10, 2.2 + 1.3 * count), layout="constrained")
    panels = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
    title += " (published method)" * (method == "published")
    figure.suptitle(title, x=0.01, ha="left", size=10, color=INK)
    for axes in panels:
        style_axes(axes)
        axes.margins(x=0)
    panels[-1].set_xlabel("Time (s)")
    return figure, panels
