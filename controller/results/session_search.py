"""Finding the sessions in some folders, each once, and one person's visits among them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from analysis.summary import SessionSummary, ages_fit, heights_fit, instant, years_between
from controller.results.summary_cache import summary_of
from daq.errors import DataError
from daq.participant import Participant, subject_id
from daq.store.header import SessionHeader
from daq.store.session import HEADER, JOURNAL, current_header

MAX_FOLDERS = 20_000


@dataclass(frozen=True)
class LeftOut:
    """A folder that could not be used."""

    folder: str
    reason: str

    def __str__(self) -> str:
        reason = self.reason.removeprefix(f"{self.folder}: ").rstrip(".")
        return f"{self.folder} is left out: {reason}."


def is_session(folder: Path) -> bool:
    """Tell whether a folder is a session or what remains of one, whose damage must be reported."""
    return (
        (folder / HEADER).exists() or (folder / JOURNAL).exists() or any(folder.glob("trials/*.h5"))
    )


def find_sessions(given: Sequence[Path]) -> tuple[list[Path], list[LeftOut]]:
    """Find each session once, at any depth, and the folders that gave none."""
    sessions: dict[Path, Path] = {}
    left_out: list[LeftOut] = []
    for root in given:
        problems = len(left_out)
        inside = list(_walk(root, left_out))
        if not inside and len(left_out) == problems:
            left_out.append(LeftOut(str(root), f"it holds no session (no {HEADER})"))
        for folder in inside:
            sessions.setdefault(folder.resolve(), folder)
    return list(sessions.values()), left_out


def _walk(root: Path, left_out: list[LeftOut]) -> Iterator[Path]:
    waiting, seen = [root], set()
    while waiting:
        folder = waiting.pop()
        try:
            if not folder.is_dir():
                reason = "it is not a folder" if folder.exists() else "there is no such folder"
                left_out.append(LeftOut(str(folder), reason))
            elif folder.resolve() not in seen:  # links can form a ring
                seen.add(folder.resolve())
                if is_session(folder):
                    yield folder
                else:
                    inside = (p for p in folder.iterdir() if not p.name.startswith("."))
                    waiting += sorted(filter(Path.is_dir, inside), reverse=True)
        except OSError as error:
            left_out.append(LeftOut(str(folder), f"it cannot be read: {error.strerror}"))
        if len(seen) > MAX_FOLDERS:
            raise DataError(f"{root}: has over {MAX_FOLDERS:,} folders. Give the study's own.")


def fullest_copies(
    sessions: Iterable[SessionSummary],
) -> tuple[list[SessionSummary], list[LeftOut]]:
    """Keep the fullest copy of each session, and name the others."""
    by_identity: dict[str, list[SessionSummary]] = {}
    for session in sessions:
        by_identity.setdefault(session.header.identity, []).append(session)
    kept, left_out = [], []
    for copies in by_identity.values():
        best = max(copies, key=lambda copy: copy.fullness)
        kept.append(best)
        reason = f"it is a copy of {best.folder}"
        left_out += [LeftOut(copy.folder, reason) for copy in copies if copy is not best]
    return kept, left_out


def read_visits(
    folders: Iterable[Path], subject: str, *, simulated: bool, before: datetime | None = None
) -> tuple[list[SessionSummary], list[LeftOut]]:
    """Summarise one person's sessions, oldest first, and name those that cannot be read.

    No other person's session is analysed.
    """
    visits, left_out = [], []
    for folder in folders:
        try:
            header = current_header(folder)
            if subject_id(header.subject) != subject_id(subject):
                continue
            started = started_at(header)
            if header.simulated == simulated and (before is None or started < before):
                visits.append(summary_of(folder))
        except DataError as error:
            left_out.append(LeftOut(str(folder), str(error)))
    visits, _ = fullest_copies(visits)
    return sorted(visits, key=lambda visit: started_at(visit.header)), left_out


def detail_doubts(visits: Iterable[SessionSummary], person: Participant, at: datetime) -> list[str]:
    """Name the first of a person's visits that a height does not fit, and likewise for an age."""
    doubts: dict[str, str] = {}
    for visit in visits:
        then, years = visit.header.participant, years_between(started_at(visit.header), at)
        other = f"at the visit of {visit.header.day} ({Path(visit.folder).name})"
        if not heights_fit(then, person, years):
            doubt = f"The height is {person.height_m:g} m, but was {then.height_m:g} m {other}."
            doubts.setdefault("heights", doubt)
        if not ages_fit(then, person, years):
            doubt = f"The age is {person.age_years:g}, but was {then.age_years:g} {other}."
            doubts.setdefault("ages", doubt)
    return [
        f"{doubt} Check the id and both {what}, or summaries will not compare these visits."
        for what, doubt in doubts.items()
    ]


def started_at(header: SessionHeader) -> datetime:
    """Give a session's start. Raises DataError."""
    try:
        return instant(header.started_utc)
    except ValueError:
        raise DataError(f"{HEADER}: started_utc is not a date and time") from None
