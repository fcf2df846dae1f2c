"""The papers' two figures. No text of the user's is drawn: captions belong to the page."""

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from analysis.balance.channels import BODY_SITES, PLATFORM_ACCEL, pitch_rates
from analysis.balance.mounting import straightened
from analysis.balance.platform.perturbation import travel_m
from analysis.balance.platform.signal import platform_signal
from analysis.balance.results import TrialResult
from analysis.balance.series import Series
from analysis.balance.settings import Settings
from analysis.balance.strategy.gyros import trace
from analysis.balance.thresholds.step_fit import StepFit, step_probability
from analysis.report.style import BLUE, FAINT, GREEN, INK, VERMILION, mark_simulated, style_axes
from daq.recording import FloatArray, Recording

_COLOURS = {"ankle": BLUE, "thigh": GREEN, "back": VERMILION}
_MARKERS = {"ankle": "s", "thigh": "^", "back": "o"}
_BANDS = {"ankle": "#E8F2F9", "mixed": "#F3F4F5", "hip": "#FCF1DC", "step": "#F5E6EF"}
_BANDS["in place"] = "white"
_LEAD_S = 0.3


def waveform_figure(trial: TrialResult, recording: Recording, settings: Settings) -> Figure:
    """Three pitch rates above the platform's acceleration and travel, with arrows at the peaks."""
    moved = trial.perturbation
    if moved is None or trial.stepped is None:
        raise ValueError(f"{trial.source} has no verdict to draw")
    recording = straightened(recording, trial.pitch_axes)  # as the verdict saw it
    figure = Figure(figsize=(4.6, 4.5))
    panels = figure.subplots(5, sharex=True, height_ratios=(3, 3, 3, 2, 2))
    figure.subplots_adjust(left=0.165, right=0.98, top=0.98, bottom=0.1, hspace=0.18)
    traces = {}
    channels = pitch_rates(recording)
    platform = platform_signal(recording, settings)
    if platform:
        channels[PLATFORM_ACCEL] = platform.accel
    for name, channel in channels.items():
        if channel:
            time_s, values = trace(channel, moved, settings)
            traces[name] = time_s[time_s >= -_LEAD_S], values[time_s >= -_LEAD_S]

    rates = np.concatenate([traces[site][1] for site in BODY_SITES])
    margin = 0.22 * np.ptp(rates)
    for axes, site in zip(panels, BODY_SITES, strict=False):
        axes.plot(*traces[site], color=_COLOURS[site], linewidth=1.3)
        axes.set_ylim(rates.min() - margin, rates.max() + margin)
        peak, swung = trial.sites[site], trial.strategy == "step" and site != "back"
        axes.annotate(
            f"{peak.peak_deg_s:.1f}",
            (peak.peak_time_ms / 1000, peak.peak_sign * peak.peak_deg_s),
            # A swing follows the early peak closely, so a step's label goes above it instead.
            xytext=(-4, 17 * peak.peak_sign) if swung else (17, 9 * peak.peak_sign),
            ha="center" if swung else "left",
            textcoords="offset points",
            va="center",
            fontsize=8,
            color=INK,
            arrowprops={"arrowstyle": "-|>", "color": INK, "linewidth": 0.8, "shrinkA": 0},
        )
    time_s, accel = traces[PLATFORM_ACCEL]
    panels[3].plot(time_s, accel, color=INK, linewidth=1.1)
    panels[4].plot(time_s, 100 * travel_m(time_s + moved.onset_s, accel, moved), color=INK)
    floor = "Platform\nm/s²" if moved.error_m_s2 is None else "Fitted\nm/s²"
    labels = ("Ankle\n°/s", "Thigh\n°/s", "Back\n°/s", floor, "Travel\ncm")
    for axes, label in zip(panels, labels, strict=True):
        style_axes(axes)
        axes.patch.set_visible(False)  # a peak's label may reach into the next panel
        axes.set_ylabel(label, fontsize=9, color=INK)
        axes.yaxis.set_label_coords(-0.115, 0.5)
        axes.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        axes.axhline(0, color=FAINT, linewidth=0.5, zorder=0)
        axes.axvline(0, color=FAINT, linewidth=0.7, linestyle=":", zorder=0)
        axes.tick_params(bottom=axes is panels[-1])
        axes.spines["bottom"].set_visible(axes is panels[-1])
    panels[3].margins(y=0.15)
    panels[4].margins(y=0.15)
    panels[4].set_xlim(-_LEAD_S, time_s[-1])
    panels[4].set_xlabel("Time from onset (s)", fontsize=9, color=INK)
    mark_simulated(figure, trial.info.simulated)
    return figure


def peaks_figure(trials: Sequence[TrialResult], step_acc_m_s2: float | None = None) -> Figure:
    """Peak rate against measured acceleration, for the valid trials of one series.

    A trial whose gyros gave no verdict has no markers, even if the operator gave it one.
    """
    ordered = sorted(trials, key=lambda trial: trial.accel_measured_m_s2 or 0.0)
    accels = np.array([trial.accel_measured_m_s2 for trial in ordered], dtype=float)
    stepped = [trial.strategy == "step" for trial in ordered]
    figure = Figure(figsize=(10.4, 4.0))
    axes = figure.subplots()
    figure.subplots_adjust(left=0.065, right=0.88, top=0.91, bottom=0.13)
    _mark_ranges(axes, accels.tolist(), [trial.strategy or "in place" for trial in ordered])
    drawn = [trial for trial in ordered if trial.verdict.automatic.word and trial.sites]
    handles = []
    for site in BODY_SITES:
        colour, marker = _COLOURS[site], _MARKERS[site]
        axes.scatter(
            np.array([trial.accel_measured_m_s2 for trial in drawn], dtype=float),
            [trial.sites[site].peak_deg_s for trial in drawn],
            s=42,
            marker=marker,
            edgecolors=colour,
            facecolors=[colour if trial.strategy == "step" else "none" for trial in drawn],
            linewidths=1.3,
            zorder=3,
        )
        handles.append(_key(site.capitalize(), marker, colour, "none"))
    if any(stepped):
        handles.append(_key("Filled: step", "o", INK, INK))
    if step_acc_m_s2 is not None:
        axes.axvline(step_acc_m_s2, color=INK, linewidth=0.9, linestyle="--")
        handles.append(Line2D([], [], color=INK, linewidth=0.9, linestyle="--", label="Step-Acc"))
    style_axes(axes)
    peaks = [site.peak_deg_s for trial in drawn for site in trial.sites.values()]
    axes.set_ylim(0, 1.1 * max(peaks, default=1.0))
    axes.set_xlabel("Measured acceleration (m/s²)", fontsize=9, color=INK)
    rate = "pitch rate" if trials[0].is_fore_aft else "rate along the move"
    axes.set_ylabel(f"Early peak of {rate} (°/s)", fontsize=9, color=INK)
    axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    mark_simulated(figure, any(trial.info.simulated for trial in trials))
    return figure


def _mark_ranges(axes: Axes, accels: list[float], strategies: list[str]) -> None:
    """Shade each run of one strategy, out to halfway to the next trial."""
    pad = max(0.1, 0.03 * (accels[-1] - accels[0]))
    edges = [accels[0] - pad, *((a + b) / 2 for a, b in pairwise(accels)), accels[-1] + pad]
    start = 0
    for strategy, run in groupby(strategies):
        stop = start + len(list(run))
        left, right = edges[start], edges[stop]
        axes.axvspan(left, right, facecolor=_BANDS[strategy], edgecolor="white", zorder=0)
        share = (right - left) / (edges[-1] - edges[0])
        axes.text(
            (left + right) / 2,
            1.02,
            strategy if share > 0.04 else strategy[0],
            transform=axes.get_xaxis_transform(),
            ha="center",
            fontsize=9,
            color=INK,
        )
        start = stop
    axes.set_xlim(edges[0], edges[-1])


def _key(label: str, marker: str, edge: str, face: str) -> Line2D:
    return Line2D(
        [], [], linestyle="", marker=marker, color=edge, markerfacecolor=face, label=label
    )


# The probability of stepping against acceleration.


class _Words(NamedTuple):
    yes: str
    no: str
    threshold: str
    axis: str


_STEP = _Words("Step", "No step", "Step-Acc", "Chance of a step")
_SEVERAL = _Words(
    "Several steps,\nor worse", "One or none", "Multiple-step\nthreshold", "Chance of several steps"
)


def fit_figure(trials: Sequence[TrialResult], series: Series) -> Figure:
    """The outcomes of one series and, if they gave a threshold, the curve through them.

    If any trial drew several steps, a second panel does the same for those.
    """
    accels = np.array([trial.size_m_s2 for trial in trials], dtype=float)
    multi, beyond = series.multi_step, [trial.verdict.beyond_one_step for trial in trials]
    stepped: list[bool | None] = [bool(trial.stepped) for trial in trials]
    panels: list[tuple[_Words, list[bool | None], float | None, StepFit | None]]
    panels = [(_STEP, stepped, series.threshold.bounds.value, series.fit)]
    if any(beyond):
        panels.append((_SEVERAL, beyond, multi.bounds.value, multi.fit))
    height = 0.4 + 2.8 * len(panels)
    figure = Figure(figsize=(10.4, height))
    rows = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    figure.subplots_adjust(0.065, 0.51 / height, 0.82, 1 - 0.1 / height, hspace=0.1)
    fits = [fit for *_, fit in panels if fit]
    left = 0.9 * min(accels.min(), *(fit.low_m_s2 or np.inf for fit in fits))
    right = 1.05 * max(accels.max(), *(fit.high_m_s2 or 0.0 for fit in fits))
    for axes, panel in zip(rows, panels, strict=True):
        axes.set_xlim(left, right)
        _panel(axes, accels, *panel)
    kind = "Set" if trials[0].size_is_set else "Measured"
    rows[-1].set_xlabel(f"{kind} acceleration (m/s²)", fontsize=9, color=INK)
    mark_simulated(figure, any(trial.info.simulated for trial in trials))
    return figure


def _panel(
    axes: Axes,
    accels: FloatArray,
    words: _Words,
    drew: list[bool | None],
    lowest_m_s2: float | None,
    fit: StepFit | None,
) -> None:
    kinds = ((True, 1, words.yes, "o"), (False, 0, words.no, "o"), (None, 0.5, "Not counted", "x"))
    for kind, level, label, marker in kinds:
        chosen = accels[[result is kind for result in drew]]
        if len(chosen):
            face = INK if kind else "none"
            axes.plot(chosen, np.full(len(chosen), level), marker, color=INK, mfc=face, label=label)
    if lowest_m_s2 is not None:
        axes.axvline(lowest_m_s2, color=INK, lw=0.9, linestyle="--", label=words.threshold)
    if fit is None or fit.threshold_m_s2 is None:
        axes.text(0.5, 0.56, "No fit", transform=axes.transAxes, ha="center", color=INK)
    else:
        at = np.linspace(*axes.get_xlim(), 160, dtype=np.float64)
        _curve(axes, at, step_probability(accels, np.array(drew), at), fit)
    style_axes(axes)
    axes.axhline(0.5, color=FAINT, linewidth=0.5, zorder=0)
    axes.set(ylim=(-0.06, 1.06), yticks=(0, 0.25, 0.5, 0.75, 1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set_ylabel(words.axis, fontsize=9, color=INK)
    axes.legend(loc="upper left", bbox_to_anchor=(1.015, 1.03), frameon=False, fontsize=9)


def _curve(axes: Axes, at: FloatArray, chances: FloatArray, fit: StepFit) -> None:
    low, median, high = chances
    style, label = ("-", "Fit") if fit.width_m_s2 else (":", "Fit, steepness\nassumed")
    axes.plot(at, median, style, color=BLUE, label=label, zorder=1)
    axes.fill_between(at, low, high, color=BLUE, alpha=0.13, linewidth=0, label="95% band")
    for end, edge, arrow in ((fit.low_m_s2, at[0], "<"), (fit.high_m_s2, at[-1], ">")):
        axes.plot(
            np.array([fit.threshold_m_s2, end or edge]),
            [0.5, 0.5],
            color=VERMILION,
            marker="|" if end else arrow,
            markevery=[1],
            clip_on=False,
        )
    label = "50% threshold,\n95% interval"
    axes.plot(np.array([fit.threshold_m_s2]), [0.5], "D-", color=VERMILION, label=label)
