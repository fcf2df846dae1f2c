"""Figures of the Lyapunov analysis."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from analysis.balance.results import TrialResult
from analysis.balance.stability import LYAPUNOV_CHANNELS
from analysis.gait_stability import GaitStability
from analysis.nonlinear import Estimate
from analysis.nonlinear.embedding import DelayChoice, DimensionChoice
from analysis.nonlinear.local_divergence import LONG, SHORT, LocalDivergence
from analysis.nonlinear.rosenstein import Divergence
from analysis.nonlinear.surrogates import SurrogateTest
from analysis.report.style import BLUE, FAINT, INK, VERMILION, mark_simulated, style_axes

_CHANNEL_TITLES = ("Ankle pitch rate", "Ankle fore-aft acceleration")


def exponent_trend_figure(trials: Sequence[TrialResult]) -> Figure:
    """Wolf's exponent against measured acceleration, for the trials of one series.

    Trials without an exponent are left out, and a channel without any says so.
    """
    figure = Figure(figsize=(10.4, 3.4))
    panels = figure.subplots(1, 2)
    figure.subplots_adjust(left=0.065, right=0.98, top=0.9, bottom=0.16, wspace=0.17)
    for axes, channel, title in zip(panels, LYAPUNOV_CHANNELS, _CHANNEL_TITLES, strict=True):
        _label(axes, title, "Measured acceleration (m/s²)", "Lyapunov index, weak (bits/s)")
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


def estimate_figure(estimate: Estimate, simulated: bool = False) -> Figure:
    """Mutual information, false neighbours, divergence and surrogates, under the result."""
    remarks = [remark for remark in (estimate.reason, *estimate.warnings) if remark]
    head_in = 0.8 + 0.17 * len(remarks)
    height_in = 5.8 + head_in
    figure = Figure(figsize=(9.2, height_in))
    (delay, dimension), (growth, tests) = figure.subplots(2, 2)
    top = 1 - head_in / height_in
    figure.subplots_adjust(left=0.08, right=0.98, top=top, bottom=0.09, hspace=0.42, wspace=0.22)
    headline = "No exponent"
    if estimate.lle_nats_s is not None:
        interval = f"{estimate.ci_low_nats_s:.3g} to {estimate.ci_high_nats_s:.3g}"
        headline = f"{estimate.lle_nats_s:.3g} nats/s (interval {interval})"
        headline += f", or {estimate.lle_bits_s:.3g} bits/s"
    headline += f". Method: {estimate.method}, {estimate.samples:,} samples"
    figure.text(0.08, 1 - 0.3 / height_in, headline, fontsize=12, color=INK)
    figure.text(
        0.08, 1 - 0.4 / height_in, "\n".join(remarks), va="top", fontsize=9, color="#8A4B00"
    )

    _label(delay, "Average mutual information", "Delay (samples)", "Bits")
    _label(dimension, "False nearest neighbours", "Dimension", "Share (%)")
    _label(growth, "Divergence of neighbours", "Time (s)", "Mean ln distance (in SD)")
    _label(tests, "Surrogates", "", "Largest exponent (nats/s)")
    if estimate.information and estimate.false_neighbours:
        _information(delay, estimate.information, estimate.delay)
        _false_neighbours(dimension, estimate.false_neighbours, estimate.dimension)
    if estimate.divergence and estimate.rate_hz:
        _divergence(growth, estimate.divergence, estimate.rate_hz)
    if estimate.surrogates:
        _surrogates(tests, estimate.surrogates)
    for axes in figure.axes:
        if axes.lines:
            axes.legend(frameon=False, fontsize=8)
        else:
            _say(axes, "Not computed")
    mark_simulated(figure, simulated)
    return figure


def stability_figure(result: GaitStability, simulated: bool = False) -> Figure:
    """The divergence curve with both fits, and its first stride enlarged."""
    remarks = [remark for remark in (result.reason, *result.warnings) if remark]
    head_in = 0.75 + 0.17 * len(remarks)
    height_in = 3.3 + head_in
    figure = Figure(figsize=(10, height_in))
    whole, start = figure.subplots(1, 2, width_ratios=(2, 1))
    top, bottom = 1 - head_in / height_in, 0.55 / height_in
    figure.subplots_adjust(left=0.07, right=0.98, top=top, bottom=bottom, wspace=0.2)
    headline = "No exponent"
    if result.curve:
        headline = f"Local divergence over {result.strides} strides of {result.stride_s:.2f} s"
    figure.text(0.07, 1 - 0.3 / height_in, headline, fontsize=12, color=INK)
    figure.text(
        0.07, 1 - 0.4 / height_in, "\n".join(remarks), va="top", fontsize=9, color="#8A4B00"
    )
    for axes, title in ((whole, "Divergence of neighbours"), (start, "The first stride")):
        _label(axes, title, "Strides", "Mean ln distance")
        if result.curve:
            _local_divergence(axes, result.curve, None if axes is whole else 2 * SHORT.stop)
        else:
            _say(axes, "Not computed")
    if result.curve:
        whole.legend(frameon=False, fontsize=9, loc="lower right")
    mark_simulated(figure, simulated)
    return figure


def _local_divergence(axes: Axes, curve: LocalDivergence, samples: int | None) -> None:
    strides = curve.after_strides[:samples]
    axes.plot(strides, curve.log_distance[:samples], color=BLUE, linewidth=1.2)
    for name, part, line, colour in (("Short", SHORT, "-", VERMILION), ("Long", LONG, "--", INK)):
        fit, interval = curve.line(part), curve.interval(part)
        if part.stop <= len(strides) and fit and interval:
            label = f"{name} term: {fit[0]:.3g} per stride ({interval[0]:.3g} to {interval[1]:.3g})"
            label = label.replace("-", "−")
            axes.plot(strides[part], np.polyval(fit, strides[part]), line, c=colour, label=label)


def _information(axes: Axes, choice: DelayChoice, used: int | None) -> None:
    axes.plot(choice.lags, choice.information_bits, color=BLUE, marker=".", markersize=3)
    axes.set_ylim(bottom=0)
    _mark_used(axes, used)


def _false_neighbours(axes: Axes, choice: DimensionChoice, used: int | None) -> None:
    percent = 100 * np.array(choice.false_shares)
    axes.plot(1 + np.arange(len(percent)), percent, color=BLUE, marker="o", markersize=4)
    axes.set_ylim(-4, 104)
    _mark_used(axes, used)


def _mark_used(axes: Axes, used: int | None) -> None:
    axes.axvline(used or 0, color=INK, linewidth=0.9, linestyle="--", label=f"Used: {used}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _divergence(axes: Axes, curve: Divergence, rate_hz: float) -> None:
    time_s, logs = np.array(curve.steps) / rate_hz, np.array(curve.log_distance)
    fitted = slice(curve.first, curve.last + 1)
    slope = curve.nats_per_sample * rate_hz
    line = logs[fitted].mean() + slope * (time_s[fitted] - time_s[fitted].mean())
    axes.axvspan(time_s[curve.first], time_s[curve.last], color="#FCF1DC", label="Fitted region")
    axes.plot(time_s, logs, color=BLUE, marker=".", markersize=3)
    axes.plot(time_s[fitted], line, color=VERMILION, label=f"Rosenstein: {slope:.3g} nats/s")
    if np.ptp(logs) < 1:  # a level curve should look level
        axes.set_ylim(logs.mean() - 1, logs.mean() + 1)


def _surrogates(axes: Axes, tests: Sequence[SurrogateTest]) -> None:
    for place, test in enumerate(tests):
        spread = np.linspace(-0.2, 0.2, len(test.surrogates_nats_s))
        axes.plot(place + spread, test.surrogates_nats_s, "o", color=BLUE, mfc="none", markersize=4)
    axes.axhline(tests[0].signal_nats_s, color=VERMILION, label="The signal")
    labels = [
        test.kind.replace("_", " ").capitalize() + ("" if test.p is None else f"\np = {test.p:.3f}")
        for test in tests
    ]
    axes.set_xticks(range(len(tests)), labels)
    axes.set_xlim(-0.5, len(tests) - 0.5)
    axes.margins(y=0.2)


def _label(axes: Axes, title: str, x: str, y: str) -> None:
    style_axes(axes)
    axes.set_title(title, fontsize=10, color=INK, loc="left")
    axes.set_xlabel(x, fontsize=9, color=INK)
    axes.set_ylabel(y, fontsize=9, color=INK)


def _say(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", fontsize=9, color=FAINT)
    axes.set(xticks=[], yticks=[])
