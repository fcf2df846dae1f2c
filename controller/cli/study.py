"""``perturblab study`` and ``perturblab correlate``."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from controller.cli.analysis_settings import Changes, settings_of, warn_of_changes
from controller.cli.options import AsJson, Plot, argument, out_option
from controller.cli.output import plain_console, print_json, save_plot, tell, warn

if TYPE_CHECKING:
    from analysis.report.study_text import Sheet
    from analysis.stats import Correlation
    from controller.study.runner import StudyRun


def study(
    folders: Annotated[list[Path], argument("DIR")],
    participants: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table with a subject column, and group, age or more."),
    ] = None,
    out: Annotated[
        Path | None,
        out_option(
            "Where to write the tables and the report. "
            "By default perturblab-study, or with --set perturblab-study-other-settings."
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="A Dask scheduler whose workers see the same files."),
    ] = None,
    as_json: AsJson = False,
    changes: Changes = None,
    group_by: Annotated[
        str | None,
        typer.Option(metavar="COL", help="The table's column of groups, if it is not named group."),
    ] = None,
) -> None:
    """Turn many sessions into tables, statistics and one report.

    Each DIR is a session, or a folder of sessions.
    """
    from rich.progress import MofNCompleteColumn, Progress, TaskID

    from controller.study.runner import lost_trial_notes, run_study

    settings = settings_of(changes)
    out = out or Path("perturblab-study-other-settings" if settings.changes else "perturblab-study")
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=plain_console(stderr=True), redirect_stdout=False) as progress:
        stages: dict[str, TaskID] = {}

        def show(stage: str, done: int, total: int) -> None:
            if stage not in stages:
                stages[stage] = progress.add_task(stage, total=total)
            progress.update(stages[stage], completed=done)

        run = run_study(
            folders,
            out,
            participants,
            group_by=group_by,
            scheduler=scheduler,
            settings=settings,
            on_progress=show,
        )
    if as_json:
        print_json(run.to_json())
    else:
        _show_study(run, plain_console())
    warn(*map(str, run.left_out), *lost_trial_notes(run.study))
    warn(*run.study.warnings, *run.out_of_date)
    warn_of_changes(settings)
    tell(f"Report and tables: {run.report.resolve()}", stderr=as_json)


def correlate(
    file: Annotated[Path, argument("FILE")],
    subject: Annotated[str, typer.Option(metavar="COL", help="The column of ids.")],
    x: Annotated[str, typer.Option("--x", metavar="COL", help="One measure.")],
    y: Annotated[str, typer.Option("--y", metavar="COL", help="The other.")],
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Correlate repeated measures, between and within subjects (Bland and Altman).

    FILE is a table with one row for each visit.
    """
    from analysis.stats import between_subjects, within_subjects
    from analysis.stats.repeated_measures import visits_from
    from daq.formats import read_table

    visits = visits_from(read_table(file), subject, x, y)
    data = visits.subjects, visits.x, visits.y
    between, within = between_subjects(*data), within_subjects(*data)
    if plot:
        from analysis.report.study_figures import correlation_figure

        save_plot(correlation_figure(*data, (x, y), between, within), plot)
    if as_json:
        found = {"between": asdict(between), "within": asdict(within)}
        print_json(
            found | {"excluded_lines": list(visits.excluded_lines), "warnings": visits.warnings}
        )
    else:
        _show_correlations(
            {"Between subjects": between, "Within subjects": within}, plain_console()
        )
    warn(*(f"{file}: {warning}" for warning in visits.warnings))


def _table(first: str, *numbers: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    table.add_column(first, overflow="fold")
    for title in numbers:
        table.add_column(title, justify="right", no_wrap=True)
    return table


def _span(low: float | None, high: float | None) -> str:
    return "-" if low is None else f"{low:.2f} to {high:.2f}"


def _show_correlations(found: dict[str, Correlation], console: Console) -> None:
    table = _table("", "n", "r", "95% interval", "p")
    for name, one in found.items():
        r, p = ("-", "-") if one.r is None else (f"{one.r:.4f}", f"{one.p:.3g}")
        table.add_row(Text(name), str(one.n), r, _span(one.ci_low, one.ci_high), p)
    console.print(table)
    for name, one in found.items():
        if one.reason:
            console.print(Text(f"{name}: no value: {one.reason}."))


def _show_study(run: StudyRun, console: Console) -> None:
    from analysis.report.study_text import between_sheets, paired_sheets, paired_title, sections

    found = run.study
    between, within = sections(found)
    for setup, outcomes in between.items():
        console.print(Text(f"\n{setup.label}", style="bold underline"))
        arms = [one for one in found.all_arms if one.arm == setup]
        for sheet in between_sheets(outcomes, arms, brief=True):
            _show_sheet(sheet, console)
    for comparisons in within:
        console.print(Text(f"\n{paired_title(comparisons[0])}", style="bold underline"))
        console.print(Text(comparisons[0].arms[0].label))
        for sheet in paired_sheets(comparisons, brief=True):
            _show_sheet(sheet, console)
    console.print(
        f"\nSubjects: {len(found.subjects)}. Sessions: {len(found.sessions)} "
        f"({run.reused} unchanged since the last run). Left out: {len(run.left_out)}."
    )
    if found.simulated and not found.mixed:
        console.print(Text("SIMULATED: these results come from a mock rig.", style="bold yellow"))


def _show_sheet(sheet: Sheet, console: Console) -> None:
    console.print(Text(f"\n{sheet.title}", style="bold"))
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for place, title in enumerate(sheet.columns):
        table.add_column(
            Text(title), justify="left" if place < sheet.words else "right", overflow="fold"
        )
    for row in sheet.rows:
        table.add_row(*map(Text, row))
    console.print(table)
    for note in sheet.notes:
        console.print(Text(note))
