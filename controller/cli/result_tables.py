"""Results for people, in a terminal."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import PurePath
from typing import TYPE_CHECKING

from rich.console import Console
from rich.table import Table
from rich.text import Text

from controller.cli.output import narrow_table, number_cell

if TYPE_CHECKING:
    from analysis import SeriesResult, TrialResult
    from analysis.balance.latency.summary import LikeMoves
    from analysis.balance.series import Series


_STYLES = {"ankle": "blue", "mixed": "cyan", "hip": "yellow", "step": "bold magenta"}


def show_results(result: SeriesResult, console: Console) -> None:
    """Print the trial table and the headline. Users' text is never read as markup."""
    from analysis.balance.wording import PASSIVE_NOTE, basis_text, derivation_text

    for one in result.assessments:
        console.print(Text(f"{one.info.number}: {one.summary}", style="red" if one.reason else ""))
    if result.romberg_ratio:
        console.print(Text(f"Romberg ratio of the trunk's sway: {result.romberg_ratio:.2f}"))
    if result.trials:
        console.print(_table(result))
    if any(trial.first_trial for trial in result.trials):
        console.print(Text("first: the first move in its direction. The mark changes no result."))
    passive = None if all(trial.basis for trial in result.trials) else PASSIVE_NOTE
    for text in filter(None, (passive, basis_text(result.trials), derivation_text(result.trials))):
        console.print(Text(text))
    for trial in result.trials:
        _show_remarks(trial, console)
    show_latencies(result.trials, console, _name)
    if result.not_delivered:
        console.print(Text(f"Ended before the platform moved: {', '.join(result.not_delivered)}"))
    if result.simulated:
        console.print(Text("SIMULATED: these results come from a mock rig.", style="bold yellow"))
    _show_what_is_lacking(result, console)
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
    elif not result.series and (result.trials or not result.assessments):
        console.print(Text("Step-Acc: unknown, as no valid trial counts towards it."))


def _show_judgements(result: SeriesResult, console: Console) -> None:
    for title, agreement in result.agreement.by_title.items() if result.agreement else ():
        console.print(Text(f"Operator and sensors agree on {title.lower()}: {agreement.text}."))
    for rated in result.ratings:
        console.print(Text(f'"{rated.question}" {rated.scale}: {rated.text}.'))


def _show_series(series: Series, console: Console) -> None:
    from analysis.balance import wording

    value, remark = wording.step_acc_text(series.threshold)
    console.print(Text.assemble("Step-Acc: ", (value, "bold"), f" ({series.label}). {remark}"))
    lines = {
        "50% threshold": wording.fit_text(series.fit),
        "Multiple-step threshold": wording.multi_step_text(series.multi_step),
        "50% for several steps": wording.multi_fit_text(series.multi_step),
        "Group": wording.group_text(series.threshold),
    }
    for name, line in lines.items():
        if line:
            console.print(Text.assemble(f"{name}: ", (line[0], "bold"), f". {line[1]}"))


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
    if near := near_text(trial):
        console.print(Text(f"{_name(trial)}: {near}. Check it.", style="yellow"))
    if not trial.valid:
        console.print(Text(f"{_name(trial)}: not valid: {trial.reason}", style="red"))
    elif notes:
        console.print(Text(f"{_name(trial)}: {'; '.join(notes)}", style="dim"))


def _table(result: SeriesResult) -> Table:
    numbers = {i: n for n, one in enumerate(result.series, 1) for i in one.trial_indices}
    table = narrow_table("Trial")
    table.add_column("Set\nm/s²", justify="right", no_wrap=True)
    table.add_column("Measured\nm/s²", justify="right", no_wrap=True)
    sensed = not all(trial.basis for trial in result.trials)
    table.add_column("Strategy,\nhip index" if sensed else "Outcome", no_wrap=True)
    for heading in ("Peak °/s", "Passive onset ms") if sensed else ():
        table.add_column(f"{heading}\nankle thigh  back", justify="right", no_wrap=True)
    for index, trial in enumerate(result.trials):
        marks = " practice" * trial.info.practice + " first" * trial.first_trial
        if len(result.series) > 1 and index in numbers:
            marks += f"\nseries {numbers[index]}"
        if trial.accel_from not in (None, "accelerometer"):
            marks += f"\nfrom {trial.accel_from}"
        cells = (
            Text.assemble(_name(trial), (marks, "dim")),
            number_cell(trial.info.accel_set_m_s2, ".2f"),
            number_cell(trial.accel_measured_m_s2, ".2f"),
            _verdict_cell(trial),
            " ".join(number_cell(peak, ".1f").rjust(5) for peak in trial.peak_deg_s.values()),
            " ".join(number_cell(ms, ".0f").rjust(5) for ms in trial.latency_ms.values()),
        )
        table.add_row(*cells[: len(table.columns)])
    return table


def _verdict_cell(trial: TrialResult) -> Text:
    from analysis.balance.wording import correction_text

    plain = "red" if not trial.valid else "dim" if trial.info.catch else ""
    shown = Text(trial.word, style=_STYLES.get(trial.strategy or "", plain))
    if trial.hip_index is not None:
        shown.append(f" {trial.hip_index:.2f}", "not bold dim default")
    if trial.near:
        shown.append(f"\nnear {trial.near}", "bold yellow")
    if correction_text(trial) and trial.strategy != trial.automatic_strategy:
        shown.append(f"\nwas {trial.automatic_strategy or 'invalid'}", "not bold dim default")
    return shown


def _name(trial: TrialResult) -> str:
    return PurePath(trial.source).name if trial.info.number is None else str(trial.info.number)


# Muscles' onsets and force responses, in a terminal.

_MUSCLES_ACROSS = 4
_MOST_NAMED = 5


def show_latencies(
    trials: Sequence[TrialResult], console: Console, name_of: Callable[[TrialResult], str]
) -> None:
    """Nothing, if no trial has EMG or a force plate."""
    from analysis.balance.latency.summary import legs_in, like_moves, muscles_in, notes_in

    groups, muscles, legs = like_moves(trials), muscles_in(trials), legs_in(trials)
    if groups and muscles:
        console.print(Text("\nEMG onset, ms", style="bold"))
        for start in range(0, len(muscles), _MUSCLES_ACROSS):
            columns = {
                muscle.replace("_", " "): [one.cell(one.of_muscle(muscle)) for one in groups]
                for muscle in muscles[start : start + _MUSCLES_ACROSS]
            }
            console.print(_latency_table(groups, columns))
    if groups and legs:
        console.print(Text("\nForce response", style="bold"))
        measures = {"latency_ms": "Latency\n{}\nms", "strength_cm_s": "Strength\n{}\ncm/s"}
        columns = {
            heading.format(leg): [one.cell(one.of_leg(leg, measure)) for one in groups]
            for measure, heading in measures.items()
            for leg in legs
        }
        if "left" in legs:
            columns["Weight\nleft\n%"] = [one.cell(one.weight_left_percent) for one in groups]
        console.print(_latency_table(groups, columns))
    if groups:
        console.print(Text("Medians. In brackets: how many trials gave a value, if not all did."))
    for (name, note), own in notes_in(trials).items():
        where = f"{len(own)} trials" if len(own) > _MOST_NAMED else ", ".join(map(name_of, own))
        console.print(Text(f"{where}: {name}: {note}", style="dim"))
    if groups:
        console.print()


def _latency_table(groups: Sequence[LikeMoves], columns: dict[str, list[str]]) -> Table:
    table = narrow_table("Moves")
    for heading in ("m/s²", "Trials", *columns):
        table.add_column(Text(heading), justify="right", overflow="fold")
    for group, *cells in zip(groups, *columns.values(), strict=True):
        table.add_row(Text(group.name), f"{group.accel_m_s2:.2f}", str(len(group.trials)), *cells)
    return table
