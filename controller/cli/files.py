"""``perturblab inspect`` and ``perturblab export``."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from controller.cli.options import AsJson, SessionFolder, argument, out_option
from controller.cli.output import plain_console, print_json, terminal_table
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
    folder: SessionFolder,
    kind: Annotated[
        ExportFormat, typer.Option("--format", case_sensitive=False, help="What to write.")
    ],
    out: Annotated[Path, out_option("A new or empty folder.")],
) -> None:
    """Write a session's trials as CSV, MAT or Motion-BIDS.

    DIR is a session folder.
    """
    from controller.results.session_summary import moves_to_come
    from daq.formats.export.session import export_session
    from daq.store import StoredSession

    session = StoredSession.open(folder)
    count = export_session(session, kind.value, out, moves_to_come(session))
    noun = "trial" if count == 1 else "trials"
    print(f"{count} {noun} written to {out}")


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
