"""Which sessions go into a study's export, and what it says of their people and visits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from analysis.stats.participants import Participants, read_participants
from analysis.stats.people import people_of
from analysis.stats.records import in_order, labels_of
from analysis.stats.study import participant_warnings
from analysis.summary import Ending, SessionSummary
from controller.results.session_search import LeftOut, find_sessions, fullest_copies
from controller.results.session_summary import moves_to_come
from controller.study import require_any
from daq.errors import DataError
from daq.formats.export.bids import dataset_files
from daq.formats.export.session import bids_visit, write_export
from daq.store import StoredSession


@dataclass(frozen=True)
class StudyExport:
    """What `export_study` wrote."""

    subjects: int
    sessions: int
    trials: int
    warnings: tuple[str, ...]


def export_study(
    folders: Sequence[Path],
    out: Path,
    participants: Path | None = None,
    *,
    with_video: bool = False,
) -> StudyExport:
    """Write all sessions in some folders as one BIDS data set. It analyses none of them.

    People, groups and visits are matched as in a study. Raises DataError.
    """
    table = read_participants(participants, None)
    session_folders, left_out = find_sessions(folders)
    stored, summaries = {}, []
    for folder in session_folders:
        try:
            stored[str(folder)] = session = StoredSession.open(folder)
        except DataError as error:
            left_out.append(LeftOut(str(folder), str(error)))
            continue
        if session.trial_numbers():
            summaries.append(_unanalysed(str(folder), session))
        else:
            left_out.append(LeftOut(str(folder), "it has no trials"))
    summaries, copies = fullest_copies(summaries)
    left_out += copies
    if not all(summary.simulated for summary in summaries):
        reason = "it is simulated, and other sessions are real"
        left_out += [LeftOut(summary.folder, reason) for summary in summaries if summary.simulated]
        summaries = [summary for summary in summaries if not summary.simulated]
    require_any(summaries, left_out)

    people, labels = people_of(summaries, table or Participants()), labels_of(summaries)
    visits = []
    for summary in in_order(summaries):
        session = stored[summary.folder]
        visit = replace(
            bids_visit(session, moves_to_come(session), with_video=with_video),
            label=labels[session.header.visit],
            person=people.participant(summary.subject),
            group=people.groups.get(summary.subject),
        )
        visits.append(visit)
    write_export(dataset_files(visits), out)

    subjects = sorted({summary.subject for summary in summaries})
    warnings = [str(folder) for folder in left_out]
    warnings += [note for note in people.notes if note.partition(": ")[0] in subjects]
    if table:
        warnings += participant_warnings(replace(table, notes=()), subjects)
    trials = sum(len(stored[summary.folder].trial_numbers()) for summary in summaries)
    return StudyExport(len(subjects), len(summaries), trials, tuple(warnings))


def _unanalysed(folder: str, session: StoredSession) -> SessionSummary:
    """Say what the header does. Of two copies, that with more trial files counts as fuller."""
    ending = Ending("complete" if session.ledger.finished else "no_end")
    files = tuple({"valid": session.trial_path(n).exists()} for n in session.trial_numbers())
    header = session.header
    return SessionSummary(
        folder, header, header.simulated, ending, events=len(session.events), trials=files
    )
