"""The centre of pressure from above, and against time."""

import numpy as np
import shapely
from matplotlib.figure import Figure

from analysis.balance.sway import Sway
from analysis.report.style import BLUE, GREEN, INK, ORANGE, VERMILION, style_axes


def sway_figure(sway: Sway) -> Figure:
    trace = sway.trace
    centre_cm = trace.points_cm.mean(axis=0)
    breaks = np.flatnonzero(~trace.drawn) + 1
    x_cm, y_cm = np.insert(trace.points_cm - centre_cm, breaks, np.nan, axis=0).T
    time_s = np.insert(trace.time_s - trace.time_s[0], breaks, np.nan)

    figure = Figure(figsize=(10, 4.8), layout="constrained")
    panels = figure.subplot_mosaic("ax;ay", width_ratios=(4, 5))
    above = panels["a"]
    label = "Not a valid test" if sway.reason else f"Path {sway.velocity_cm_s:.2f} cm/s"
    above.plot(x_cm, y_cm, color=BLUE, lw=0.5, label=label)
    if not sway.reason:
        label = f"Envelope {sway.envelope_area_cm2:.2f} cm²"
        for part in shapely.get_parts(sway.outline):
            x, y = (shapely.get_coordinates(part.exterior) - centre_cm).T
            above.fill(x, y, facecolor=(ORANGE, 0.3), edgecolor=ORANGE, zorder=1, label=label)
            label = ""
        x, y = (sway.ellipse_cm - centre_cm).T
        label = f"95% ellipse {sway.ellipse_area_cm2:.2f} cm²"
        above.plot(x, y, "--", color=INK, lw=1, label=label)
    above.set_aspect("equal", adjustable="datalim")
    # Nothing in a stand shows which way the person faced.
    above.set(xlabel="The sensor's x (cm)", ylabel="The sensor's y (cm)")

    panels["x"].sharex(panels["y"])
    panels["x"].sharey(panels["y"])
    for name, values, colour in (("x", x_cm, VERMILION), ("y", y_cm, GREEN)):
        panels[name].plot(time_s, values, color=colour, lw=0.8)
        panels[name].set_ylabel(f"{name} (cm)")
    panels["y"].set_xlabel("Time (s)")
    for axes in panels.values():
        style_axes(axes)
    figure.legend(loc="outside upper left", ncols=3, frameon=False, fontsize=9)
    return figure
