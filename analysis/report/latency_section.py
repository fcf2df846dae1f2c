"""What the report says of muscles' onsets and force responses."""

import base64
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from analysis.balance.latency_summary import leg_name, legs_in, like_moves, muscles_in
from analysis.balance.results import TrialResult
from analysis.balance.settings import Settings
from analysis.report.latency_figure import latency_figure
from analysis.report.style import save_figure
from daq.recording import Recording
from daq.store.outputs import Output


def latency_section(
    pairs: Sequence[tuple[TrialResult, Recording]],
    settings: Settings,
    output: Output,
    folder: Path,
    figures: str | None,
) -> dict[str, Any] | None:
    """For latency.html. None if no trial has EMG or a force plate."""
    trials = [trial for trial, _ in pairs]
    traces = []
    for place, (trial, recording) in enumerate(pairs, 1):
        if trial.latencies and trial.onset_s is not None:
            figure = latency_figure(trial, recording, settings)
            if figures:
                name = f"trial-{trial.info.number or place}-latency.{figures}"
                save_figure(figure, folder / "figures" / name, output)
            traces.append((trial, _png_url(figure)))
        elif trial.latencies and not trial.info.catch:
            traces.append((trial, ""))
    if not traces:
        return None
    return {
        "groups": like_moves(trials),
        "muscles": muscles_in(trials),
        "legs": legs_in(trials),
        "leg_name": leg_name,
        "traces": traces,
    }


def _png_url(figure: Figure) -> str:
    """As SVG, the noise in a session's traces would make the page several times as large."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=106)
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode("ascii")
