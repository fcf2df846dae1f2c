"""Figures for the Timed Up and Go, steps, strides, posture, falls and DDTW scores."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from analysis.mobility.ddtw import Reference, Visit, trend_per_visit
from analysis.mobility.falls import Falls
from analysis.mobility.gait import Gait
from analysis.mobility.inertial import Inertial
from analysis.mobility.posture import POSTURES, Posture
from analysis.mobility.steps import Steps
from analysis.mobility.tug import TimedUpAndGo
from analysis.report.style import BLUE, FAINT, GREEN, INK, ORANGE, VERMILION, style_axes
from daq.recording import FloatArray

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


# The segments' angles above a strip of postures.

_LINES = {"trunk": (VERMILION, "-"), "thigh": (GREEN, "--"), "shank": (BLUE, ":")}


def posture_figure(posture: Posture) -> Figure:
    figure = Figure(figsize=(10, 6.5), layout="constrained")
    pitch, tilt, strip = figure.subplots(3, sharex=True, height_ratios=(4, 2.5, 1.5))
    for name, segment in posture.segments.items():
        colour, line = _LINES[name]
        pitch.plot(segment.time_s, _broken(segment.pitch_deg), line, color=colour, lw=1.2)
        tilt.plot(segment.time_s, segment.tilt_deg, line, color=colour, lw=1.2, label=name.title())
    pitch.set(ylabel="Pitch, forward (°)", ylim=(-185, 185), yticks=range(-180, 181, 90))
    tilt.set(ylabel="Tilt (°)", ylim=(-5, 185), yticks=range(0, 181, 90))

    shown = [name for name in POSTURES if any(bout.posture == name for bout in posture.bouts)]
    for row, name in enumerate(shown):
        spans = [(b.start_s, b.end_s - b.start_s) for b in posture.bouts if b.posture == name]
        strip.broken_barh(spans, (row - 0.35, 0.7), color=FAINT if name == "unknown" else INK)
    strip.set_yticks(range(len(shown)), [name.replace("_", " ") for name in shown])
    strip.set(xlabel="Time (s)", ylim=(len(shown) - 0.4, -0.6))
    for axes in (pitch, tilt, strip):
        style_axes(axes)
    figure.legend(loc="outside upper left", ncols=3, frameon=False, fontsize=9)
    return figure


def _broken(angles_deg: FloatArray) -> FloatArray:
    """No line across the plot where the angle wraps."""
    return np.where(np.abs(np.diff(angles_deg, prepend=angles_deg[0])) > 180, np.nan, angles_deg)


# Acceleration and rate, with each trigger and the impact that followed.


def falls_figure(sensor: Inertial, result: Falls) -> Figure:
    figure = Figure(figsize=(10, 5), layout="constrained")
    above, below = figure.subplots(2, sharex=True)
    triggers_s, missing = [fall.trigger_s for fall in result.falls], sensor.in_gap()
    for axes, rows, colour, label in (
        (above, sensor.acc_m_s2, BLUE, "Acceleration (m/s²)"),
        (below, sensor.gyroscope_deg_s(), GREEN, "Angular rate (°/s)"),
    ):
        size = np.where(missing, np.nan, np.linalg.norm(rows, axis=1))
        axes.plot(sensor.time_s, size, color=colour, lw=0.8)
        across = axes.get_xaxis_transform()
        axes.vlines(triggers_s, 0, 1, transform=across, color=VERMILION, lw=1, label="Trigger")
        axes.set(ylabel=label, ylim=(0, None))
        style_axes(axes)
    for fall in result.falls:
        if fall.impact_s is not None:
            height_m_s2 = fall.impact_m_s2 or above.get_ylim()[1]
            above.plot(fall.impact_s, height_m_s2, "v", color=INK, ms=5, clip_on=False)
            text = f"  impact, lead {1000 * (fall.impact_s - fall.trigger_s):.0f} ms"
            above.annotate(text, (fall.impact_s, height_m_s2), fontsize=8, va="center")
    below.set_xlabel("Time (s)")
    if triggers_s:
        below.legend(frameon=False, fontsize=9, loc="upper right")
    above.set_title(f"Falls ({result.method}): {len(triggers_s) or 'none found'}", loc="left")
    return figure


# A visit's pattern aligned with the healthy one, and the score over visits.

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
