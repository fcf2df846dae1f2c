"""Results for people, in a terminal."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import TYPE_CHECKING

from rich.console import Console
from rich.text import Text

from controller.cli.output import terminal_table
from daq.table import Column, Table

if TYPE_CHECKING:
    from analysis import SeriesResult, TrialResult
    from analysis.balance.latency.summary import LikeMoves
    from analysis.balance.series import Series
    from analysis.training import Training


_STYLES = {"ankle": "blue", "mixed": "cyan", "hip": "yellow", "step": "bold magenta"}


def show_results(result: SeriesResult, console: Console) -> None:
    """Print the trial table and the headline. Users' text is never read as markup."""
    from analysis.balance.wording import PASSIVE_NOTE, basis_text, derivation_text
    from analysis.measures import readings_text

    for test in result.assessments:
        style = "red" if test.reason else ""
        console.print(Text(f"{test.info.number}: {test.summary}", style=style))
    for ratio in result.romberg_ratios:
        console.print(Text(f"{ratio.title}: {readings_text(ratio.readings)}"))
    if result.romberg_note:
        console.print(result.romberg_note)
    if result.trials:
        console.print(terminal_table(_trial_table(result)))
    if any(trial.first_trial for trial in result.trials):
        console.print(Text("first: the first move in its direction. The mark changes no result."))
    passive = None if all(trial.basis for trial in result.trials) else PASSIVE_NOTE
    for text in filter(None, (passive, basis_text(result.trials), derivation_text(result.trials))):
        console.print(Text(text))
    for trial in result.trials:
        _show_remarks(trial, console)
    _show_body(result.trials, console)
    _show_latencies(result.trials, console)
    if result.not_delivered:
        console.print(Text(f"Ended before the platform moved: {', '.join(result.not_delivered)}"))
    if result.simulated:
        console.print(Text("SIMULATED: these results come from a mock rig.", style="bold yellow"))
    _show_what_is_lacking(result, console)
    _show_training(result.training, console)
    several = len(result.series) > 1
    for number, series in enumerate(result.series, 1):
        if several:
            console.print(Text(f"\nSeries {number} of {len(result.series)}", style="bold"))
        _show_series(series, console)
    _show_judgements(result, console)


def _show_what_is_lacking(result: SeriesResult, console: Console) -> None:
    for flag in result.lost_files:
        console.print(Text(flag.message, style="bold yellow"), soft_wrap=True)
    if result.withheld:
        console.print(Text("Step-Acc: unknown, as a trial is lost."))
    elif not (result.series or result.training) and (result.trials or not result.assessments):
        console.print(Text("Step-Acc: unknown, as no valid trial counts towards it."))


def _show_training(training: Training | None, console: Console) -> None:
    if training is None:
        return
    console.print(Text.assemble(("Training: ", "bold"), f"{training.text}."))
    parts = training.by_direction
    if len(parts) > 1:
        for direction, part in parts.items():
            console.print(Text(f"  {direction}: {part.text}."))


def _show_judgements(result: SeriesResult, console: Console) -> None:
    for title, agreement in result.agreement.by_title.items() if result.agreement else ():
        console.print(Text(f"Operator and sensors agree on {title.lower()}: {agreement.text}."))
    for rated in result.ratings:
        console.print(Text(f'"{rated.question}" {rated.scale}: {rated.text}.'))


def _show_series(series: Series, console: Console) -> None:
    from analysis.balance import wording
    from analysis.balance.first_steps import paretic_share_text
    from analysis.measures import BODY_MEASURES

    value, remark = wording.step_acc_text(series.threshold)
    console.print(Text.assemble("Step-Acc: ", (value, "bold"), f" ({series.label}). {remark}"))
    lines = {
        "50% threshold": wording.fitted_text(series.threshold),
        "Multiple-step threshold": wording.multi_step_text(series.multi_step),
        "50% for several steps": wording.multi_fit_text(series.multi_step),
    }
    if series.is_fore_aft:
        lines["Group"] = wording.group_text(series.group, series.ankle_share)
    for name, line in lines.items():
        if line:
            console.print(Text.assemble(f"{name}: ", (line[0], "bold"), f". {line[1]}"))
    for measure, reading in series.shown_definitions.items():
        console.print(Text(f"{measure.plain_name}: {reading.text(measure)}."))
    for steps in series.shown_steps:
        values = [
            f"{measure.name.lower()} {steps.medians[measure.key]:z.{measure.decimals}f} "
            f"{measure.unit}".replace(" °", "°")
            for measure in BODY_MEASURES
            if measure.key in steps.medians
        ]
        lead = f"Medians of {steps.source_text}"
        if steps.leg:
            lead += f", {steps.side_for(series.affected_side)} leg"
        console.print(Text(f"{lead}: {', '.join(values)}."))
    share = paretic_share_text(series.first_steps, series.affected_side)
    if share:
        console.print(Text(share))


def _show_body(trials: Sequence[TrialResult], console: Console) -> None:
    """Print the numbers of each trial with a step or, if there is none, of every trial."""
    from analysis.balance.wording import body_notes

    measured = [trial for trial in trials if trial.motion.step or trial.trunk_peak_deg is not None]
    rows = [trial for trial in measured if trial.stepped] or measured
    if not rows:
        return
    columns: list[Column[TrialResult]] = [
        Column("trial", "Trial", get=_name, wrap=True),
        Column("step_onset_ms", "Lift-off", "ms", ".0f"),
        Column("step_contact_ms", "Contact", "ms", ".0f"),
        Column("step_length_m", "Length", "m", ".2f"),
        Column("leg_angle_deg", "Leg", "°", "z.0f"),
        Column("trunk_peak_deg", "Trunk", "°", ".0f"),
        Column("com_peak_m", "CoM,\nestimate", "m", ".2f"),
        Column("margin_of_stability_m", "MoS,\nestimate", "m", "z.2f"),
    ]
    filled = [column for column in columns if any(column.value(row) is not None for row in rows)]
    console.print(Text("\nThe first step, and the body", style="bold"))
    console.print(terminal_table(Table(filled, rows)))
    console.print(Text(" ".join(body_notes(trials))), end="\n\n")


def _show_remarks(trial: TrialResult, console: Console) -> None:
    from analysis.balance.lost_trial import LOST_FILE
    from analysis.balance.wording import correction_text, near_text, steps_parts

    flags = [flag for flag in trial.flags if flag.name != LOST_FILE]  # that is said further down
    notes = [flag.message for flag in flags if flag.message != trial.reason]
    if trial.verdict.loss:
        how = "caught by the harness" if trial.verdict.loss == "harness" else "a fall"
        console.print(Text(f"{_name(trial)}: balance was lost: {how}", style="red"))
    for text in filter(None, (correction_text(trial), ", ".join(steps_parts(trial)))):
        console.print(Text(f"{_name(trial)}: {text}"))
    near = near_text(trial)
    if near:
        console.print(Text(f"{_name(trial)}: {near}. Check it.", style="yellow"))
    if not trial.valid:
        console.print(Text(f"{_name(trial)}: not valid: {trial.reason}", style="red"))
    elif notes:
        console.print(Text(f"{_name(trial)}: {'; '.join(notes)}", style="dim"))


def _trial_table(result: SeriesResult) -> Table[TrialResult]:
    """Tabulate each trial's move and verdict and, where sensors were worn, its response."""
    has_sensors = not all(trial.basis for trial in result.trials)
    verdict_heading = "Outcome"
    if has_sensors and any(trial.is_fore_aft for trial in result.trials):
        verdict_heading = "Strategy,\nhip index"
    columns: list[Column[TrialResult]] = [
        Column("trial", "Trial", get=lambda trial: _trial_cell(trial, result), wrap=True),
        Column("accel_set_m_s2", "Set", "m/s²", ".2f", get=lambda trial: trial.info.accel_set_m_s2),
        Column("accel_measured_m_s2", "Measured", "m/s²", ".2f"),
        Column("strategy", verdict_heading, get=_verdict_cell),
    ]
    if has_sensors:
        columns.append(_sites_column("peak_deg_s", "Peak °/s", ".1f"))
        columns.append(_sites_column("latency_ms", "Passive onset ms", ".0f"))
    return Table(columns, result.trials)


def _sites_column(key: str, title: str, number_format: str) -> Column[TrialResult]:
    """Declare one column for the values of all three sites, so that they share a heading."""

    def side_by_side(trial: TrialResult) -> str:
        by_site: Mapping[str, float | None] = getattr(trial, key)
        cells = [
            Column[object](site, number_format=number_format).cell(by_site) for site in by_site
        ]
        return " ".join(cell.rjust(5) for cell in cells)

    return Column(key, "ankle thigh  back", group=title, get=side_by_side, align="right")


def _trial_cell(trial: TrialResult, result: SeriesResult) -> Text:
    marks = ""
    if trial.info.practice:
        marks += " practice"
    if trial.info.training:
        marks += " training"
    if trial.first_trial:
        marks += " first"
    if len(result.series) > 1:
        for number, series in enumerate(result.series, 1):
            if any(result.trials[index] is trial for index in series.trial_indices):
                marks += f"\nseries {number}"
    if trial.accel_from not in (None, "accelerometer"):
        marks += f"\nfrom {trial.accel_from}"
    return Text.assemble(_name(trial), (marks, "dim"))


def _verdict_style(trial: TrialResult) -> str:
    if trial.strategy in _STYLES:
        return _STYLES[trial.strategy]
    if not trial.valid:
        return "red"
    if trial.info.catch:
        return "dim"
    return ""


def _verdict_cell(trial: TrialResult) -> Text:
    from analysis.balance.wording import near_word, overruled_text

    shown = Text(trial.word, style=_verdict_style(trial))
    if trial.hip_index is not None:
        shown.append(f" {trial.hip_index:.2f}", "not bold dim default")
    near, overruled = near_word(trial), overruled_text(trial)
    if near:
        shown.append(f"\nnear {near}", "bold yellow")
    if overruled:
        shown.append(f"\n{overruled}", "not bold dim default")
    return shown


def _name(trial: TrialResult) -> str:
    if trial.info.number is None:
        return PurePath(trial.source).name
    return str(trial.info.number)


# Muscles' onsets and force responses, in a terminal.

_MUSCLES_ACROSS = 4
_MOST_NAMED = 5
_MOVE_COLUMNS: list[Column[LikeMoves]] = [
    Column("name", "Moves", wrap=True),
    Column("accel_m_s2", unit="m/s²", number_format=".2f"),
    Column("trials", "Trials", number_format="d", get=lambda moves: len(moves.trials)),
]


def _show_latencies(trials: Sequence[TrialResult], console: Console) -> None:
    """Print the medians of like moves, for the muscles and force plates that any trial has."""
    from analysis.balance.latency.summary import legs_in, like_moves, muscles_in, notes_in

    groups, muscles, legs = like_moves(trials), muscles_in(trials), legs_in(trials)
    if groups and muscles:
        console.print(Text("\nEMG onset, ms", style="bold"))
        for start in range(0, len(muscles), _MUSCLES_ACROSS):
            columns = [_muscle_column(name) for name in muscles[start : start + _MUSCLES_ACROSS]]
            console.print(terminal_table(Table([*_MOVE_COLUMNS, *columns], groups)))
    if groups and legs:
        console.print(Text("\nForce response", style="bold"))
        console.print(terminal_table(Table([*_MOVE_COLUMNS, *_force_columns(legs)], groups)))
    if groups:
        console.print(Text("Medians. In brackets: how many trials gave a value, if not all did."))
    for (name, note), noted_trials in notes_in(trials).items():
        where = ", ".join(map(_name, noted_trials))
        if len(noted_trials) > _MOST_NAMED:
            where = f"{len(noted_trials)} trials"
        console.print(Text(f"{where}: {name}: {note}", style="dim"))
    if groups:
        console.print()


def _muscle_column(muscle: str) -> Column[LikeMoves]:
    return Column(
        muscle,
        muscle.replace("_", " "),
        get=lambda moves: moves.cell(moves.of_muscle(muscle)),
        align="right",
        wrap=True,
    )


def _force_columns(legs: Sequence[str]) -> list[Column[LikeMoves]]:
    columns = [_leg_column(leg, "latency_ms", "Latency", "ms") for leg in legs]
    columns += [_leg_column(leg, "strength_cm_s", "Strength", "cm/s") for leg in legs]
    if "left" in legs:
        weight: Column[LikeMoves] = Column(
            "weight_left_percent",
            "left",
            "%",
            group="Weight",
            get=lambda moves: moves.cell(moves.weight_left_percent),
            align="right",
        )
        columns.append(weight)
    return columns


def _leg_column(leg: str, measure: str, title: str, unit: str) -> Column[LikeMoves]:
    return Column(
        f"{leg}_{measure}",
        leg,
        unit,
        group=title,
        get=lambda moves: moves.cell(moves.of_leg(leg, measure)),
        align="right",
        wrap=True,
    )
