"""``perturblab study`` and ``perturblab correlate``."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console
from rich.text import Text

from controller.cli.analysis_settings import Changes, settings_of, warn_of_changes
from controller.cli.options import AsJson, Plot, argument, out_option
from controller.cli.output import plain_console, print_json, save_plot, tell, terminal_table, warn
from daq.table import Column, Table

if TYPE_CHECKING:
    from analysis.report.study_text import Sheet
    from analysis.stats import Correlation
    from controller.study import StudyResults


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
    baseline: Annotated[
        str | None,
        typer.Option(
            metavar="LABEL",
            help="The visit that later ones are compared with. By default, the earliest label.",
        ),
    ] = None,
    primary: Annotated[
        str | None,
        typer.Option(metavar="OUTCOME", help="The outcome to lead with, such as total_s."),
    ] = None,
) -> None:
    """Turn many sessions into tables, statistics and one report.

    Each DIR is a session, or a folder of sessions.
    """
    from rich.progress import MofNCompleteColumn, Progress, TaskID

    from controller.results.workers import collect_garbage_rarely

    collect_garbage_rarely()  # before the next import loads SciPy
    from controller.study import run_study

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
            baseline=baseline,
            primary=primary,
            scheduler=scheduler,
            settings=settings,
            on_progress=show,
        )
    if as_json:
        print_json(run.to_json())
    else:
        _show_study(run, plain_console())
    warn(*map(str, run.left_out), *run.study.warnings, *run.out_of_date)
    warn_of_changes(settings)
    assert run.report is not None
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
        document = {"between": asdict(between), "within": asdict(within)}
        print_json(
            document | {"excluded_lines": list(visits.excluded_lines), "warnings": visits.warnings}
        )
    else:
        _show_correlations(
            {"Between subjects": between, "Within subjects": within}, plain_console()
        )
    warn(*(f"{file}: {warning}" for warning in visits.warnings))


def _show_correlations(results: dict[str, Correlation], console: Console) -> None:
    def interval(name: str) -> str | None:
        low, high = results[name].ci_low, results[name].ci_high
        return None if low is None else f"{low:.2f} to {high:.2f}"

    columns: list[Column[str]] = [
        Column("correlation", get=str),
        Column("n", "n", number_format="d", get=lambda name: results[name].n),
        Column("r", "r", number_format=".4f", get=lambda name: results[name].r),
        Column("interval", "95% interval", align="right", get=interval),
        Column("p", "p", number_format=".3g", get=lambda name: results[name].p),
    ]
    console.print(terminal_table(Table(columns, list(results))))
    for name, result in results.items():
        if result.reason:
            console.print(Text(f"{name}: no value: {result.reason}."))


def _show_study(run: StudyResults, console: Console) -> None:
    from analysis.report import study_text

    statistics = run.study
    for setup in study_text.setups_of(statistics):
        console.print(Text(f"\n{setup.label}", style="bold underline"))
        for sheet in study_text.setup_sheets(statistics, setup, brief=True):
            _show_sheet(sheet, console)
    for comparisons in study_text.contrasts(statistics):
        title = study_text.contrast_title(comparisons[0])
        console.print(Text(f"\n{title}", style="bold underline"))
        console.print(Text(comparisons[0].setups[0].label))
        for sheet in study_text.paired_sheets(comparisons, brief=True):
            _show_sheet(sheet, console)
    if statistics.effects:  # last, since that is what stays on the screen
        console.print(Text(f"\n{statistics.primary.name}", style="bold underline"))
        for sheet in reversed(study_text.lead_sheets(statistics)):
            _show_sheet(sheet, console)
    console.print(
        f"\nSubjects: {len(statistics.subjects)}. Sessions: {len(statistics.sessions)} "
        f"({run.reused} unchanged since their last analysis). Left out: {len(run.left_out)}."
    )
    if statistics.simulated and not statistics.mixed:
        console.print(Text("SIMULATED: these results come from a mock rig.", style="bold yellow"))


def _show_sheet(sheet: Sheet, console: Console) -> None:
    console.print(Text(f"\n{sheet.title}", style="bold"))
    console.print(terminal_table(sheet.table))
    for note in sheet.notes:
        console.print(Text(note))
