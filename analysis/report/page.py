"""report.html: one file that needs no network."""

import base64
import io
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from markupsafe import Markup
from matplotlib.figure import Figure

from analysis.balance.channels import BODY_SITES
from analysis.balance.first_steps import NEAR_THRESHOLD, paretic_share_text
from analysis.balance.latency.summary import leg_name, legs_in, like_moves, muscles_in
from analysis.balance.results import TrialResult
from analysis.balance.series import Series, SeriesResult
from analysis.balance.settings import Settings
from analysis.balance.wording import (
    PASSIVE_NOTE,
    basis_text,
    body_notes,
    derivation_text,
    direction_text,
    fitted_text,
    group_text,
    multi_fit_text,
    multi_step_text,
    near_word,
    step_acc_text,
)
from analysis.measures import ROMBERG
from analysis.report import page_tables
from analysis.report.assessment_figures import assessment_figures
from analysis.report.figures import fit_figure, peaks_figure, waveform_figure
from analysis.report.html import trial_name, write_page
from analysis.report.latency_figure import latency_figure
from analysis.report.lyapunov_figures import exponent_trend_figure
from analysis.report.replay import Replay, player_script, replay_of
from analysis.report.session_words import (
    LOSS_CAUSES,
    ToAdd,
    balance_questions,
    ending_text,
    loss_text,
    started_text,
)
from analysis.report.spreadsheet import assessments_table, results_table
from analysis.report.style import FIGURE_FORMATS, data_url, save_figure
from analysis.report.training_figures import session_figure, visits_figure
from analysis.summary import SessionSummary
from daq.channels import imu_sites
from daq.errors import DataError
from daq.recording import Recording
from daq.store.events import (
    BalanceKept,
    BalanceLost,
    Corrected,
    DamagedLine,
    DeliveryUnknown,
    DetailCorrected,
    Event,
    Faulted,
    LossWithdrawn,
    NoteCorrected,
    Noted,
    RatingCorrected,
    Recovered,
    Resumed,
    Stopped,
    Warned,
)
from daq.store.outputs import Output
from daq.verdict import OUTCOMES, STRATEGIES

_CORRECTIONS = (DetailCorrected, RatingCorrected, NoteCorrected)
_LISTED_EVENTS = (
    *(Faulted, Stopped, BalanceLost, LossWithdrawn, BalanceKept, DamagedLine, Recovered),
    *(Noted, Resumed, Warned, DeliveryUnknown, Corrected, *_CORRECTIONS),
)
_VERDICTS = (*STRATEGIES, *(outcome.replace("_", " ") for outcome in OUTCOMES))
_CLOCK_METHODS = {
    "shared": "one clock for all channels",
    "trigger": "aligned by the trigger line",
    "host": "aligned through the host's clock",
}
SERIES_FIGURES: dict[str, Callable[[Sequence[TrialResult], Series], Figure]] = {
    "peaks": lambda trials, series: peaks_figure(
        [_by_the_gyros(trial) for trial in trials], series.threshold.bounds.value
    ),
    "threshold": fit_figure,
    "lyapunov": lambda trials, _: exponent_trend_figure(trials),
}
"""Each takes the trials that count in a series, and that series."""


def write_report(
    output: Output,
    folder: Path,
    result: SeriesResult,
    recordings: Sequence[Recording],
    *,
    session: SessionSummary | None = None,
    events: Sequence[Event] = (),
    methods: Sequence[str | ToAdd] = (),
    figures: str | None = None,
    earlier: Sequence[SessionSummary] = (),
) -> Path:
    """Write report.html and its tables into `folder`, and return the report's path.

    `recordings` are those that `result` was made from, in the same order. Loose files have no
    `session`, `events` or `methods`. With `figures` ("svg", "pdf" or "png"), each figure of the
    page is also saved in figures/. `earlier` are the person's earlier visits, oldest first.
    """
    header = session.header if session else None
    if figures not in (None, *FIGURE_FORMATS):
        raise DataError(f"figures cannot be saved as '{figures}'. Choose svg, pdf or png.")
    if header and header.simulated:
        marked = (replace(t, info=replace(t.info, simulated=True)) for t in result.trials)
        result = replace(result, trials=tuple(marked))
    subject = header.subject if header else None
    output.write(folder / "results.csv", results_table(result, subject).to_csv())
    if result.assessments:
        output.write(folder / "assessments.csv", assessments_table(result, subject).to_csv())

    delivered = [recording for recording in recordings if recording.info.delivered is not False]
    moves = [recording for recording in delivered if not recording.info.activity]
    pairs = list(zip(result.trials, moves, strict=True))

    def show(prefix: str, name: str, figure: Figure) -> str:
        if figures:
            save_figure(figure, folder / "figures" / f"{prefix}-{name}.{figures}", output)
        return data_url(figure)

    sections = [
        _section(series, pairs, result, partial(show, f"series-{number}"))
        for number, series in enumerate(result.series, 1)
    ]
    return write_page(
        output,
        folder / "report.html",
        "report.html",
        result=result,
        header=header,
        session=session,
        methods=methods,
        questions=balance_questions(session.in_doubt) if session else [],
        not_given=page_tables.not_given_table(session.ending.not_given if session else ()),
        series_table=page_tables.series_table(result.series),
        trials_table=page_tables.trials_table(result),
        close=[trial for trial in result.trials if near_word(trial)],
        has_fore_aft=any(trial.is_fore_aft for trial in result.trials),
        near_threshold=NEAR_THRESHOLD,
        body_table=page_tables.body_table(result.trials),
        body_notes=body_notes(result.trials),
        replays=_replays(result.trials),
        has_flat_figures=any(trial.pose and trial.pose.is_flat for trial in result.trials),
        player_script=Markup(player_script()),
        ratings_table=page_tables.ratings_table,
        romberg=ROMBERG,
        started=header and started_text(header),
        ending_text=ending_text,
        simulated=result.simulated or bool(header and header.simulated),
        sections=sections,
        training=_training_section(result, session, earlier, partial(show, "training")),
        latency=latency_section(pairs, result.settings, output, folder, figures),
        assessments=[
            (
                test,
                [show(f"trial-{test.info.number}", *named) for named in assessment_figures(test)],
            )
            for test in result.assessments
        ],
        events=page_tables.events_table(
            [event for event in events if isinstance(event, _LISTED_EVENTS)], header
        ),
        corrections=sum(isinstance(event, _CORRECTIONS) for event in events),
        recorded=_other_channels(recordings),
        lost_files=result.lost_files,
        balance_lost=_losses(result, session),
        passive_note=PASSIVE_NOTE,
        derived=derivation_text(result.trials),
        basis=basis_text(result.trials),
        sensed=not all(trial.basis for trial in result.trials),
        clocks=_clocks(delivered),
        settings=result.settings,
        versions=_versions(),
    )


def _replays(trials: Sequence[TrialResult]) -> list[tuple[TrialResult, str | None, Replay]]:
    """List the trials that have a stick figure, each with its direction and its pictures."""
    replays = []
    for trial in trials:
        replay = replay_of(trial)
        if replay:
            replays.append((trial, direction_text(trial), replay))
    return replays


def _losses(result: SeriesResult, session: SessionSummary | None) -> list[str]:
    """Write a sentence for each loss of balance. Loose files know only of those in a trial."""
    if session:
        return [loss_text(loss) for loss in session.losses]
    return [
        f"Trial {trial_name(trial)}: {LOSS_CAUSES[trial.verdict.loss]}."
        for trial in result.trials
        if trial.verdict.loss
    ]


def _section(
    series: Series,
    pairs: Sequence[tuple[TrialResult, Recording]],
    result: SeriesResult,
    show: Callable[[str, Figure], str],
) -> dict[str, Any]:
    members = sorted(
        (pairs[index] for index in series.trial_indices),
        key=lambda pair: pair[0].size_m_s2 or 0.0,
    )
    trials = [trial for trial, _ in members]
    # A corrected trial may lack signals, and its evidence speaks for another strategy.
    # A loss of balance is a step also where the signals show none, and then has no evidence.
    uncorrected = [
        (trial, recording)
        for trial, recording in members
        if trial.evidence and trial.sites and not trial.verdict.is_overruled
    ]
    examples = []
    for strategy in STRATEGIES if series.is_fore_aft else (None, "step"):
        alike = [pair for pair in uncorrected if pair[0].strategy == strategy]
        if alike:
            # The gentlest step, and the middle of every other strategy's range.
            trial, recording = alike[0 if strategy == "step" else len(alike) // 2]
            figure = waveform_figure(trial, recording, result.settings)
            examples.append((trial, show(strategy or "in-place", figure)))
    counts = Counter(trial.word for trial in trials)
    has_exponents = any(e.lle_bits_s is not None for t in trials for e in t.lyapunov.values())

    def draw(kind: str) -> str:
        return show(kind, SERIES_FIGURES[kind](trials, series))

    return {
        "series": series,
        "step_acc": step_acc_text(series.threshold),
        "threshold": fitted_text(series.threshold),
        "multi_step": multi_step_text(series.multi_step),
        "multi_fit": multi_fit_text(series.multi_step),
        "group": group_text(series.group, series.ankle_share) if series.is_fore_aft else None,
        "definitions": page_tables.definitions_table(series),
        "first_steps": page_tables.first_steps_table(series),
        "paretic_share": paretic_share_text(series.first_steps, series.affected_side),
        "counts": [(verdict, counts[verdict]) for verdict in _VERDICTS if counts[verdict]],
        "fit": draw("threshold"),
        "peaks": None if series.basis else draw("peaks"),
        "trend": draw("lyapunov") if has_exponents else None,
        "examples": examples,
    }


def _training_section(
    result: SeriesResult,
    session: SessionSummary | None,
    earlier: Sequence[SessionSummary],
    show: Callable[[str, Figure], str],
) -> dict[str, Any] | None:
    training = result.training
    if training is None:
        return None
    parts = [(name or "unknown", part) for name, part in training.by_direction.items()]
    halves = list(zip(("Earlier half", "Later half"), training.halves or (), strict=False))
    visits = page_tables.trained_visits([*earlier, session]) if session else []
    trend = None
    if len(visits) > 1:
        figure = visits_figure([part for _, part in visits], simulated=result.simulated)
        trend = show("visits", figure)
    return {
        "whole": training,
        "directions": page_tables.training_table("Direction", parts),
        "halves": page_tables.training_table("Part", halves),
        "figure": show("session", session_figure(training, simulated=result.simulated)),
        "visits": page_tables.training_table("Visit", visits),
        "trend": trend,
    }


def _by_the_gyros(trial: TrialResult) -> TrialResult:
    """A loss of balance is a step even if a sensor failed, but then has no peaks to draw."""
    whole = len(trial.sites) == len(BODY_SITES) and not any(f.invalidates for f in trial.flags)
    return trial if whole else replace(trial, sites={})


def _other_channels(recordings: Iterable[Recording]) -> list[str]:
    """Those that no IMU gave, such as EMG."""
    labels = (
        label for recording in recordings for stream in recording.streams for label in stream.units
    )
    return [label for label in dict.fromkeys(labels) if not imu_sites([label])]


def _clocks(recordings: Iterable[Recording]) -> list[str]:
    """Each method of alignment that was used, with its worst uncertainty."""
    worst_s: dict[str, float] = {}
    for recording in recordings:
        for clock in (stream.clock for stream in recording.streams if stream.clock):
            worst_s[clock.method] = max(worst_s.get(clock.method, 0.0), clock.uncertainty_s)
    return [
        f"{_CLOCK_METHODS[method]}, within {1000 * seconds:.2f} ms"
        for method, seconds in worst_s.items()
    ]


def _versions() -> dict[str, str]:
    versions = {}
    for name in ("perturblab", "numpy", "scipy", "matplotlib"):
        try:
            versions[name] = version(name)
        except PackageNotFoundError:
            versions[name] = "unknown"
    return versions


# What the report says of muscles' onsets and force responses.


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
    groups, muscles, legs = like_moves(trials), muscles_in(trials), legs_in(trials)
    return {
        "groups": groups,
        "muscles": muscles,
        "legs": legs,
        "muscles_table": page_tables.muscles_table(groups, muscles),
        "plates_table": page_tables.plates_table(groups, legs),
        "leg_name": leg_name,
        "traces": traces,
    }


def _png_url(figure: Figure) -> str:
    """As SVG, the noise in a session's traces would make the page several times as large."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=106)
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode("ascii")
