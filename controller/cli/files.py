"""``perturblab inspect`` and ``perturblab export``."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from controller.cli.options import AsJson, argument, out_option
from controller.cli.output import plain_console, print_json, terminal_table, warn
from controller.cli.reading import MapFile, Rate, Sensors, Units, mapping_of
from daq.errors import DataError
from daq.table import Column, Table

_CHANNEL_COLUMNS: list[Column[dict[str, Any]]] = [
    Column("column", "Column", wrap=True),
    Column("unit", "Unit", get=lambda channel: channel["unit"] or "", wrap=True),
    Column("channel", "Read as", wrap=True),
    Column("min", "Lowest", number_format=".4g"),
    Column("max", "Highest", number_format=".4g"),
]
_TRIAL_COLUMNS: list[Column[dict[str, Any]]] = [
    Column("number", "Trial"),
    Column("block", "Block", get=lambda trial: trial["block"] or "", wrap=True),
    Column("kind", "Kind", get=lambda trial: trial["direction"] or trial["kind"]),
    Column("accel_set_m_s2", "Set m/s²", number_format=".2f"),
    Column("start_s", "From s", number_format=".1f"),
    Column("end_s", "To s", number_format=".1f"),
    Column("remark", "Remark", get=lambda trial: _remark(trial), wrap=True),
]


class ExportFormat(StrEnum):
    csv = "csv"
    mat = "mat"
    bids = "bids"


def inspect(
    path: Annotated[Path, argument("FILE")],
    draft: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the drafted mapping, as a new file.")
    ] = None,
    as_json: AsJson = False,
    map_file: MapFile = None,
    sensors: Sensors = None,
    units: Units = None,
    rate: Rate = None,
) -> None:
    """Show what is understood of a file, and draft a mapping for the rest.

    FILE is any signal file.
    """
    from controller.results.file_inspection import inspect_file

    inspection = inspect_file(path, mapping_of(map_file, sensors, units, rate))
    if draft:
        try:
            with draft.open("x", encoding="utf-8") as file:
                file.write(inspection["mapping"])
        except OSError as error:
            raise DataError(f"{draft}: cannot be written: {error.strerror}") from None
    if as_json:
        print_json(inspection)
    else:
        _show_inspection(inspection, draft)


def export(
    folders: Annotated[list[Path], argument("DIR")],
    kind: Annotated[
        ExportFormat, typer.Option("--format", case_sensitive=False, help="What to write.")
    ],
    out: Annotated[Path, out_option("A new or empty folder.")],
    participants: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="For BIDS: a table with a subject column, and group."),
    ] = None,
    with_video: Annotated[
        bool, typer.Option("--video", metavar="", help="Add the clips. They show the person.")
    ] = False,
) -> None:
    """Write a session's trials as CSV, MAT or BIDS, or a whole study as one BIDS data set.

    Each DIR is a session or, for BIDS, a folder of sessions.
    """
    from analysis.balance.wording import count_text
    from controller.results.session_search import find_sessions, is_session
    from controller.results.session_summary import moves_to_come
    from daq.formats.export.session import export_session
    from daq.store import StoredSession

    is_study = len(folders) > 1
    if not is_study and folders[0].is_dir() and not is_session(folders[0]):
        is_study = bool(find_sessions(folders)[0])
    if not (is_study or participants):
        session = StoredSession.open(folders[0])
        count = export_session(
            session, kind.value, out, moves_to_come(session), with_video=with_video
        )
        print(f"{count_text(count, 'trial')} written to {out}")
        return
    if kind != ExportFormat.bids:
        raise DataError(
            f"--format {kind} takes one session's own folder, and no --participants. "
            "For a study, use --format bids."
        )
    from controller.study.export import export_study

    done = export_study(folders, out, participants, with_video=with_video)
    warn(*done.warnings)
    print(
        f"{count_text(done.trials, 'trial')} of {count_text(done.sessions, 'session')} and "
        f"{count_text(done.subjects, 'subject')} written to {out}"
    )


def _remark(trial: dict[str, Any]) -> str:
    words = [trial["condition"], trial["practice"] and "practice", trial["spoiled"]]
    return "; ".join(filter(None, words))


def _show_inspection(inspection: dict[str, Any], draft: Path | None) -> None:
    console = plain_console()
    console.print(f"{inspection['source']}: {inspection['format']}", style="bold", soft_wrap=True)
    sources = inspection["recordings"]
    if inspection["trials"]:
        console.print(
            f'Its markers show these trials. Any command takes one as "{sources[0]}".',
            soft_wrap=True,
        )
        console.print(terminal_table(Table(_TRIAL_COLUMNS, inspection["trials"])))
    elif len(sources) > 1:
        console.print(f"This is the first of {len(sources)} recordings. Any command takes each as:")
        console.print(*(f'  "{source}"' for source in sources), sep="\n", soft_wrap=True)
    for stream in inspection["streams"]:
        timing = "time not known yet"
        if stream["rate_hz"]:
            timing = (
                f"{stream['rate_hz']:.5g} Hz, {stream['start_s']:.6g} to {stream['end_s']:.6g} s, "
                f"{stream['gaps']} gaps. Time: {stream['time']}"
            )
        console.print(f"\n{stream['samples']} samples, {timing}")
        console.print(terminal_table(Table(_CHANNEL_COLUMNS, stream["channels"])))
    if inspection["left_out"]:
        console.print(f"Left out, as text, empty or ignored: {', '.join(inspection['left_out'])}")
    for note in inspection["notes"]:
        console.print(note)
    for problem in inspection["problems"]:
        console.print(f"Not usable yet: {problem}", style="yellow")
    if draft:
        console.print(f"Edit {draft}, then use it with --map.", soft_wrap=True)
    elif inspection["mapping"]:
        console.print("\nA mapping to start from (save it with --draft FILE):\n", style="bold")
        console.print(inspection["mapping"], soft_wrap=True)
