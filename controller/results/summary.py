"""Writing a visit's one-page summary: finding its earlier visits, and the lab's errors."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from analysis.report.summary_page import SUMMARY, write_summary
from analysis.visit import VisitSummary
from controller.results.error_table import ERRORS, read_errors, unused_rows
from controller.results.stored_protocol import stored_blocks
from controller.study.session_search import LeftOut, find_sessions
from controller.study.visits import read_visits, started_at
from daq.errors import DataError
from daq.store.header import read_header
from daq.store.outputs import Output
from daq.store.session import HEADER


def summarise_into(
    output: Output,
    out: Path,
    visit: VisitSummary,
    places: Sequence[Path] = (),
    errors: Path | None = None,
) -> tuple[Path, list[LeftOut], list[str]]:
    """The page's path, the sessions that could not be read, and warnings about the errors.

    `places` are searched at any depth. Without any, only the session's neighbours are, since
    the folder that holds it may be a whole home folder.
    """
    beside = Path(visit.folder).resolve().parent
    errors = errors or next((p / ERRORS for p in (*places, beside) if (p / ERRORS).exists()), None)
    stated = read_errors(errors, simulated=visit.simulated) if errors else []
    if places:
        folders, left_out = find_sessions(places)
    else:
        folders, left_out = sorted(path.parent for path in beside.glob(f"*/{HEADER}")), []
    found = read_visits(
        folders, visit.header.subject, simulated=visit.simulated, before=started_at(visit.header)
    )
    earlier = [one for one in found.visits if one.simulated == visit.simulated]
    try:
        page = write_summary(output, out / SUMMARY, visit, earlier, stated, len(found.left_out))
    except OSError as error:
        raise DataError(f"{out}: cannot write the summary: {error.strerror or error}") from None
    conditions = cache(lambda: _conditions([Path(visit.folder), *folders]))
    unused = list(unused_rows(errors, stated, conditions)) if errors else []
    return page, [*left_out, *found.left_out], unused


def _conditions(folders: Sequence[Path]) -> set[str]:
    """Of everyone's protocols, since one table serves the whole lab."""
    by_protocol = {}
    for folder in folders:
        with suppress(DataError):
            header = read_header(folder / HEADER)
            by_protocol[header.protocol_text] = header
    blocks = (block for header in by_protocol.values() for block in stored_blocks(header))
    return {move.condition for block in blocks for move in block.each_move() if move.condition}
