"""The segments' angles above a strip of postures."""

import numpy as np
from matplotlib.figure import Figure

from analysis.mobility.posture import Posture
from analysis.mobility.posture.bouts import POSTURES
from analysis.report.style import BLUE, FAINT, GREEN, INK, VERMILION, style_axes
from daq.recording import FloatArray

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
