"""One trial's muscles and plates, with each onset marked, so that a person can check it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.balance.latency.muscles import emg_trace, muscle_labels
from analysis.balance.latency.plates import STRENGTH_S, supports
from analysis.balance.latency.summary import leg_name
from analysis.balance.latency.trial import move_of
from analysis.balance.results import TrialResult
from analysis.balance.settings import Settings
from analysis.report.style import BLUE, FAINT, GREEN, INK, VERMILION, mark_simulated, style_axes
from daq.errors import DataError
from daq.recording import FloatArray, Recording

_LEAD_S = 0.15
_ROW_IN, _PLATE_IN, _TOP_IN, _BOTTOM_IN = 0.46, 1.7, 0.3, 0.5
_LEG_STYLES = {"left": (BLUE, "-"), "right": (GREEN, "--"), "both": (INK, "-")}


def latency_figure(trial: TrialResult, recording: Recording, settings: Settings) -> Figure:
    """Each muscle as recorded and as the detector saw it, above each leg's pressure and load."""
    found = trial.latencies
    if not found or trial.onset_s is None:
        why = "the platform's onset is not known" if found else "it has no EMG and no force plate"
        raise DataError(f"{trial.source}: has no latencies to draw, as {why}.")
    heights_in = [_ROW_IN * len(found.muscles)] * bool(found.muscles) + [_PLATE_IN] * bool(
        found.legs
    )
    height_in = sum(heights_in) + _TOP_IN * len(heights_in) + _BOTTOM_IN
    figure = Figure(figsize=(10.4, height_in))
    rows = figure.subplots(len(heights_in), 2, sharex=True, squeeze=False, height_ratios=heights_in)
    top, bottom = 1 - _TOP_IN / height_in, _BOTTOM_IN / height_in
    figure.subplots_adjust(0.13, bottom, 0.93, top, 0.14, _TOP_IN / float(np.mean(heights_in)))
    span_s = -_LEAD_S, settings.latency_window_s + 0.05
    if found.muscles:
        _draw_muscles(rows[0][0], rows[0][1], trial, recording, settings, span_s)
    if found.legs:
        _draw_legs(rows[-1][0], rows[-1][1], trial, recording, settings, span_s)
    for axes in rows.flat:
        style_axes(axes)
        axes.axvline(0, color=INK, linewidth=0.7, linestyle=":")
        axes.set_xlim(1000 * span_s[0], 1000 * span_s[1])
    for axes in rows[-1]:
        axes.set_xlabel("Time from the platform's onset (ms)", fontsize=9, color=INK)
    mark_simulated(figure, trial.info.simulated)
    return figure


def _draw_muscles(
    raw: Axes,
    cleaned: Axes,
    trial: TrialResult,
    recording: Recording,
    settings: Settings,
    span_s: tuple[float, float],
) -> None:
    labels, muscles = muscle_labels(recording), trial.latencies.muscles
    for row, (muscle, found) in enumerate(muscles.items()):
        trace = emg_trace(recording, labels[muscle], trial.onset_s or 0.0, settings)
        if isinstance(trace, str):
            raw.text(1000 * span_s[0], -row, f" {trace}", fontsize=8, color=INK, va="center")
            continue
        shown = (trace.time_s >= span_s[0]) & (trace.time_s <= span_s[1])
        for axes, values, colour in (
            (raw, trace.raw, FAINT),
            (cleaned, trace.cleaned.values, BLUE),
        ):
            fitted = np.where(trace.seen[shown], _fitted(values[shown]), np.nan)
            axes.plot(1000 * trace.time_s[shown], fitted - row, color=colour, linewidth=0.6)
            if found.onset_ms is not None:
                ends = [-row - 0.45, -row + 0.45]
                axes.plot([found.onset_ms] * 2, ends, color=VERMILION, linewidth=1.1)
        text = "none" if found.onset_ms is None else f"{found.onset_ms:.0f} ms"
        cleaned.text(1000 * span_s[1], -row, f" {text}", fontsize=8, color=INK, va="center")
    names = [_drawable(name, number) for number, name in enumerate(muscles, 1)]
    raw.set_yticks(-np.arange(len(names)), names, parse_math=False)
    cleaned.set_yticks([])
    for axes, title in ((raw, "EMG as recorded"), (cleaned, "EMG without hum and artefact")):
        axes.set_ylim(0.5 - len(names), 0.5)
        _title(axes, f"{title}, each to its own scale")


def _drawable(name: str, number: int) -> str:
    if max(name) > "\u04ff":  # the font has no Japanese, for example
        return f"muscle {number}"
    return name if len(name) <= 22 else f"{name[:10]}…{name[-11:]}"


def _fitted(values: FloatArray) -> FloatArray:
    """To the height of a row."""
    middle = (values.max() + values.min()) / 2
    return np.asarray(0.92 * (values - middle) / (np.ptp(values) or 1.0), dtype=np.float64)


def _draw_legs(
    pressure: Axes,
    load: Axes,
    trial: TrialResult,
    recording: Recording,
    settings: Settings,
    span_s: tuple[float, float],
) -> None:
    for leg, support in supports(recording, move_of(recording, trial, settings), settings).items():
        colour, line = _LEG_STYLES[leg]
        shown = (support.time_s >= span_s[0]) & (support.time_s <= span_s[1])
        time_ms, shift_cm = 1000 * support.time_s[shown], support.shift_cm[shown]
        found = trial.latencies.legs[leg]
        text = "none" if found.latency_ms is None else f"{found.latency_ms:.0f} ms"
        label = f"{leg_name(leg)}: {text}"
        pressure.plot(time_ms, shift_cm, color=colour, linestyle=line, linewidth=1.2, label=label)
        load.plot(time_ms, support.load_n[shown], color=colour, linestyle=line, linewidth=1.0)
        if found.latency_ms is not None:
            marks_ms = found.latency_ms + np.array([0, 1000 * STRENGTH_S])
            start_cm, stop_cm = np.interp(marks_ms, time_ms, shift_cm)
            pressure.plot(marks_ms[0], start_cm, "|", color=VERMILION, markersize=18)
            if found.strength_cm_s is not None:
                pressure.plot(marks_ms[1], stop_cm, "o", color=colour, markersize=3.5)
    pressure.legend(frameon=False, fontsize=8, loc="best")
    _title(pressure, "Centre of pressure, the way that the body was thrown (cm)")
    load.set_ylim(0, max(100, 1.15 * load.get_ylim()[1]))
    _title(load, "Load (N)")


def _title(axes: Axes, text: str) -> None:
    axes.set_title(text, fontsize=9, color=INK, loc="left", pad=4)
