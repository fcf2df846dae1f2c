"""``perturblab summary``."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import AsJson, SessionFolder, out_option
from controller.cli.output import print_json, tell, warn
from daq.errors import DataError


def summary(
    folder: SessionFolder,
    visits: Annotated[
        list[Path] | None,
        typer.Option(
            "--visits",
            metavar="DIR",
            help="Where the earlier visits are, if not beside the session. Can be repeated.",
        ),
    ] = None,
    errors: Annotated[
        Path | None,
        typer.Option(
            "--errors", metavar="FILE", help="Your lab's measurement errors: measure, mdc, source."
        ),
    ] = None,
    out: Annotated[Path | None, out_option("Write it here, and not into the session.")] = None,
    as_json: AsJson = False,
) -> None:
    """Write one page to print, with this visit beside the person's earlier ones.

    DIR is a session folder.
    """
    from controller.results.report import check_not_another
    from controller.results.summary_cache import summary_of
    from controller.results.summary_page import summarise_into
    from daq.store.outputs import Output
    from daq.store.session import current_header

    header = current_header(folder)
    for place in visits or ():
        if not place.is_dir():
            raise DataError(f"--visits: {place} is not a folder.")
    check_not_another(out or folder, header)
    output = Output()
    page, left_out, unused = summarise_into(
        output, out or folder, summary_of(folder), visits or (), errors
    )
    if as_json:
        print_json(
            {
                "summary": str(page),
                "left_out": [asdict(session) for session in left_out],
                "warnings": unused,
            }
        )
    warn(*map(str, left_out), *unused, *output.notes)
    tell(f"Summary: {page}", stderr=as_json)
