"""Acceleration and rate, with each trigger and the impact that followed."""

import numpy as np
from matplotlib.figure import Figure

from analysis.mobility.falls import Falls
from analysis.mobility.inertial import Inertial
from analysis.report.style import BLUE, GREEN, INK, VERMILION, style_axes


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
        if fall.impact_s is not None and fall.impact_m_s2 is not None:
            above.plot(fall.impact_s, fall.impact_m_s2, "v", color=INK, ms=5, clip_on=False)
            text = f"  impact, lead {1000 * (fall.impact_s - fall.trigger_s):.0f} ms"
            above.annotate(text, (fall.impact_s, fall.impact_m_s2), fontsize=8, va="center")
    below.set_xlabel("Time (s)")
    if triggers_s:
        below.legend(frameon=False, fontsize=9, loc="upper right")
    above.set_title(f"Falls ({result.method}): {len(triggers_s) or 'none found'}", loc="left")
    return figure
