"""Figures of the Lyapunov analysis."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.balance.results import TrialResult
from analysis.balance.stability import LYAPUNOV_CHANNELS
from analysis.report.style import BLUE, FAINT, INK, mark_simulated, style_axes

_CHANNEL_TITLES = ("Ankle pitch rate", "Ankle fore-aft acceleration")


def exponent_trend_figure(trials: Sequence[TrialResult]) -> Figure:
    """Wolf's exponent against measured acceleration, for the trials of one series.

    Trials without an exponent are left out, and a channel without any says so.
    """
    figure = Figure(figsize=(10.4, 3.4))
    panels = figure.subplots(1, 2)
    figure.subplots_adjust(left=0.065, right=0.98, top=0.9, bottom=0.16, wspace=0.17)
    for axes, channel, title in zip(panels, LYAPUNOV_CHANNELS, _CHANNEL_TITLES, strict=True):
        _label(axes, title, "Measured acceleration (m/s²)", "Largest exponent (bits/s)")
        _trend(axes, trials, channel)
    mark_simulated(figure, any(trial.info.simulated for trial in trials))
    return figure


def _trend(axes: Axes, trials: Sequence[TrialResult], channel: str) -> None:
    rows = [
        (trial.accel_measured_m_s2, exponent.lle_bits_s, trial.strategy == "step")
        for trial in trials
        if (exponent := trial.lyapunov.get(channel))
        and exponent.lle_bits_s is not None
        and trial.accel_measured_m_s2 is not None
    ]
    if not rows:
        _say(axes, "No exponent for this channel")
        return
    accels, bits_s, stepped = np.array(rows, dtype=float).T
    for step, label, face in ((0, "No step", "none"), (1, "Step", BLUE)):
        if (chosen := stepped == step).any():
            axes.plot(accels[chosen], bits_s[chosen], "s", color=BLUE, mfc=face, label=label)
    if len(rows) >= 3 and np.ptp(accels) > 0.1 and np.ptp(bits_s) > 0:
        ends = np.array([accels.min(), accels.max()])
        line = np.polyval(np.polyfit(accels, bits_s, 1), ends)
        label = f"Least squares, r = {np.corrcoef(accels, bits_s)[0, 1]:.2f}".replace("-", "−")
        axes.plot(ends, line, color=INK, linewidth=0.9, linestyle="--", label=label)
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.15 * (high - low))  # room for the key
    axes.legend(loc="upper right", ncols=3, frameon=False, fontsize=8, borderaxespad=0)


def _label(axes: Axes, title: str, x: str, y: str) -> None:
    style_axes(axes)
    axes.set_title(title, fontsize=10, color=INK, loc="left")
    axes.set_xlabel(x, fontsize=9, color=INK)
    axes.set_ylabel(y, fontsize=9, color=INK)


def _say(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", fontsize=9, color=FAINT)
    axes.set(xticks=[], yticks=[])
