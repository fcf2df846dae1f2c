"""The tables of a session's report."""

from collections.abc import Sequence
from dataclasses import replace

from markupsafe import Markup

from analysis.balance.channels import BODY_SITES
from analysis.balance.first_steps import Steps
from analysis.balance.latency.summary import LikeMoves, leg_name
from analysis.balance.results import TrialResult
from analysis.balance.series import Series, SeriesResult
from analysis.balance.stability import LYAPUNOV_CHANNELS
from analysis.balance.wording import (
    correction_text,
    direction_text,
    leg_text,
    near_text,
    near_word,
    overruled_text,
    step_way_text,
    steps_parts,
)
from analysis.measures import BODY_MEASURES, MULTI_STEP, STEP_ACC, Measure, Reading
from analysis.ratings import Ratings
from analysis.report.html import macros_of, trial_name
from analysis.report.session_words import LOSS_CAUSES, lab_time, not_given_text, zone_text
from analysis.summary import NotGiven, SessionSummary
from analysis.training import Training
from daq.recording import TrialInfo
from daq.store.corrections import notes_of
from daq.store.events import Event, Noted
from daq.store.header import SessionHeader
from daq.table import Column, Table

_SIZE = "Acceleration, m/s²"
_MOVE_COLUMNS: list[Column[LikeMoves]] = [
    Column("name", "Moves", wrap=True),
    Column("accel_m_s2", "Acceleration", "m/s²", ".2f"),
    Column("speed_m_s", "Speed", "m/s", ".2f"),
    Column("trials", "Trials", number_format="d", get=lambda moves: len(moves.trials)),
]


def series_table(every_series: Sequence[Series]) -> Table[Series]:
    """Tabulate each series' thresholds, with a link to its section."""

    def link(series: Series) -> Markup:
        return Markup('<a href="#series-{0}">{0}</a>').format(every_series.index(series) + 1)

    columns: list[Column[Series]] = [
        Column("series", "Series", get=link),
        Column("label", "Moves", wrap=True),
        Column("trials", "Trials", number_format="d", get=lambda row: len(row.trial_indices)),
        Column(STEP_ACC.key, STEP_ACC.name, align="right", get=lambda row: row.threshold.text),
        Column(MULTI_STEP.key, MULTI_STEP.name, align="right", get=lambda row: row.multi_step.text),
    ]
    return Table(columns, every_series)


def trials_table(result: SeriesResult) -> Table[TrialResult]:
    """Tabulate each trial's move and verdict and, where sensors were worn, its response."""
    cells = macros_of("trial_cells.html")
    has_sensors = not all(trial.basis for trial in result.trials)
    has_strategies = has_sensors and any(trial.is_fore_aft for trial in result.trials)
    series_numbers = {
        id(result.trials[index]): number
        for number, series in enumerate(result.series, 1)
        for index in series.trial_indices
    }

    def name(trial: TrialResult) -> object:
        number, has_several = series_numbers.get(id(trial)), len(result.series) > 1
        return cells.name_cell(trial, direction_text(trial), number, has_several)

    def verdict(trial: TrialResult) -> object:
        loss = LOSS_CAUSES.get(trial.verdict.loss or "")
        return cells.verdict_cell(trial, loss, near_word(trial), overruled_text(trial))

    def evidence(trial: TrialResult) -> object:
        remarks = correction_text(trial), near_text(trial), steps_parts(trial)
        return cells.evidence_cell(trial, *remarks)

    columns: list[Column[TrialResult]] = [
        Column("trial", "Trial", get=name),
        Column("set", "set", "", ".2f", group=_SIZE, get=lambda trial: trial.info.accel_set_m_s2),
        Column("accel_measured_m_s2", "max", "", ".2f", group=_SIZE),
        Column("accel_plateau_m_s2", "plateau", "", ".2f", group=_SIZE),
        Column("verdict", "Strategy" if has_strategies else "Outcome", get=verdict),
    ]
    if has_sensors:
        for site in BODY_SITES:
            columns.append(_site_column("peak_deg_s", site, "Early peak, °/s", ".1f"))
        for site in BODY_SITES:
            columns.append(_site_column("latency_ms", site, "Passive onset, ms", ".0f"))
        columns += map(_exponent_column, LYAPUNOV_CHANNELS, ("rate", "accel."))
    columns.append(Column("evidence", "Evidence and flags", get=evidence, wrap=True))
    return Table(
        columns, result.trials, is_muted=lambda trial: trial.info.practice or trial.stepped is None
    )


def _site_column(key: str, site: str, group: str, number_format: str) -> Column[TrialResult]:
    return Column(
        site, site, "", number_format, group=group, get=lambda trial: getattr(trial, key)[site]
    )


def _exponent_column(channel: str, heading: str) -> Column[TrialResult]:
    def exponent(trial: TrialResult) -> float | None:
        return trial.lyapunov[channel].lle_bits_s if channel in trial.lyapunov else None

    def interval(trial: TrialResult) -> str | None:
        if exponent(trial) is None:
            return None
        result = trial.lyapunov[channel]
        ends = f"{result.ci_low_bits_s:.0f}\u00a0to\u00a0{result.ci_high_bits_s:.0f}"
        return ends.replace("-", "−")

    group = "Lyapunov (weak), bits/s"
    return Column(channel, heading, "", ".1f", group=group, get=exponent, note=interval)


def body_table(trials: Sequence[TrialResult]) -> Table[TrialResult]:
    """Tabulate each response as numbers. A column that no trial fills is left out."""
    rows = [
        trial
        for trial in trials
        if any(getattr(trial, measure.key) is not None for measure in BODY_MEASURES)
    ]
    columns: list[Column[TrialResult]] = [
        Column("trial", "Trial", get=trial_name, wrap=True),
        Column("size_m_s2", "Move", "m/s²", ".2f", note=direction_text),
        Column("word", "Verdict"),
        Column("leg", "First step by", get=leg_text),
        Column("way", "Step goes", get=step_way_text),
        *(
            Column(measure.key, measure.name, measure.unit, f"z.{measure.decimals}f")
            for measure in BODY_MEASURES
        ),
    ]
    filled = [column for column in columns if any(column.value(row) is not None for row in rows)]
    return Table(filled, rows, is_muted=lambda trial: trial.info.practice)


def first_steps_table(series: Series) -> Table[Steps]:
    """Tabulate a series' medians, for either leg and then for each."""

    def column(measure: Measure) -> Column[Steps]:
        return Column(
            measure.key,
            measure.name,
            measure.unit,
            f"z.{measure.decimals}f",
            get=lambda steps: steps.medians.get(measure.key),
        )

    rows = series.shown_steps
    measured = [m for m in BODY_MEASURES if any(m.key in steps.medians for steps in rows)]
    columns: list[Column[Steps]] = [
        Column("leg", "Leg", get=lambda steps: steps.name_for(series.affected_side)),
        Column("count", "First steps", number_format="d"),
        Column("source_text", "Medians of"),
        *map(column, measured),
    ]
    return Table(columns, rows)


def definitions_table(series: Series) -> Table[tuple[Measure, Reading]]:
    """Tabulate a series' thresholds as other labs define them."""
    columns: list[Column[tuple[Measure, Reading]]] = [
        Column("definition", "Definition", get=lambda row: row[0].plain_name, wrap=True),
        Column("value", "Threshold", align="right", get=lambda row: row[1].text(row[0])),
    ]
    return Table(columns, list(series.shown_definitions.items()))


NamedTraining = tuple[str, Training]


def training_table(heading: str, rows: Sequence[NamedTraining]) -> Table[NamedTraining]:
    """Tabulate the dose and the recoveries of some parts of training."""

    def column(key: str, title: str, unit: str, number_format: str) -> Column[NamedTraining]:
        return Column(key, title, unit, number_format, get=lambda row: row[1].figures()[key])

    columns = [
        Column("name", heading, get=lambda row: row[0], wrap=True),
        column("moves", "Moves", "", "d"),
        column("median_accel_m_s2", "Median", "m/s²", ".2f"),
        column("largest_accel_m_s2", "Largest", "m/s²", ".2f"),
        column("in_place", "No step", "", "d"),
        column("one_step", "One step", "", "d"),
        column("several_steps", "Several steps", "", "d"),
        column("one_step_percent", "At most one step", "%", ".0f"),
        column("mean_steps", "Mean steps", "", ".1f"),
    ]
    return Table(columns, rows)


def trained_visits(visits: Sequence[SessionSummary]) -> list[NamedTraining]:
    """Number and name those of a person's visits that had training."""
    rows: list[NamedTraining] = []
    for visit in visits:
        training = visit.training
        if training:
            name = ", ".join(filter(None, (visit.header.day, visit.header.visit)))
            rows.append((f"{len(rows) + 1}: {name}", training))
    return rows


def muscles_table(groups: Sequence[LikeMoves], muscles: Sequence[str]) -> Table[LikeMoves]:
    """Tabulate each muscle's median onset."""

    def column(muscle: str) -> Column[LikeMoves]:
        return Column(
            muscle,
            muscle.replace("_", " "),
            group="EMG onset, ms",
            align="right",
            get=lambda moves: moves.cell(moves.of_muscle(muscle)),
        )

    return Table([*_MOVE_COLUMNS, *map(column, muscles)], groups)


def plates_table(groups: Sequence[LikeMoves], legs: Sequence[str]) -> Table[LikeMoves]:
    """Tabulate each leg's median force response."""

    def column(leg: str, measure: str, group: str) -> Column[LikeMoves]:
        return Column(
            f"{leg}_{measure}",
            leg_name(leg),
            group=group,
            align="right",
            get=lambda moves: moves.cell(moves.of_leg(leg, measure)),
        )

    def weight(moves: LikeMoves) -> str:
        return moves.cell(moves.weight_left_percent)

    columns = [
        *_MOVE_COLUMNS,
        *(column(leg, "latency_ms", "Response latency, ms") for leg in legs),
        *(column(leg, "strength_cm_s", "Strength, cm/s") for leg in legs),
    ]
    if "left" in legs:
        columns.append(Column("weight", "Weight on the left leg", "%", align="right", get=weight))
    return Table(columns, groups)


def ratings_table(ratings: Ratings) -> Table[TrialInfo]:
    """Tabulate each answer to one question."""

    def what(info: TrialInfo) -> str:
        parts = [info.activity or info.direction or "no move", info.condition]
        if info.practice:
            parts.append("practice")
        return ", ".join(filter(None, parts))

    def answer(info: TrialInfo) -> object:
        return "no answer" if info.rating is None else info.rating

    columns: list[Column[TrialInfo]] = [
        Column("number", "Trial"),
        Column("what", "What", get=what, wrap=True),
        Column("set", "Set", "m/s²", ".2f", get=lambda info: info.accel_set_m_s2 or None),
        Column("rating", "Rating", number_format="d", get=answer),
    ]
    return Table(columns, ratings.trials, is_muted=lambda info: info.practice)


def not_given_table(not_given: Sequence[NotGiven]) -> Table[NotGiven]:
    columns: list[Column[NotGiven]] = [
        Column("block", "Block", wrap=True),
        Column("count", "Trials", number_format="d"),
        Column("trials", "What was planned", wrap=True),
        Column("why", "Why", get=not_given_text, wrap=True),
    ]
    return Table(columns, not_given)


def events_table(events: Sequence[Event], header: SessionHeader | None) -> Table[Event]:
    def time(event: Event) -> str:
        return lab_time(event.utc or "", header, seconds=True)

    # Each note is shown as it now reads, with the number by which it can be corrected.
    places = [index for index, event in enumerate(events) if isinstance(event, Noted)]
    rows = list(events)
    for number, (index, note) in enumerate(zip(places, notes_of(events), strict=True), 1):
        rows[index] = replace(note, message=f"Note {number}: {note.message or '(withdrawn)'}")

    columns: list[Column[Event]] = [
        Column("time", "Time", zone_text(header), get=time),
        Column("event", "Event", get=lambda event: event.name.replace("_", " ")),
        Column("message", "Message", wrap=True),
    ]
    return Table(columns, rows)
