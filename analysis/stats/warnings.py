"""What a reader should know before trusting a study's numbers."""

from collections.abc import Iterator, Sequence

from analysis.stats.observations import Arm, Observation, SessionSummary
from analysis.stats.participants import Participants, look_alikes


def session_warnings(
    sessions: Sequence[SessionSummary], observations: Sequence[Observation]
) -> Iterator[str]:
    if len({session.simulated for session in sessions}) > 1:
        folders = ", ".join(session.folder for session in sessions if session.simulated)
        yield f"Real and simulated sessions are mixed, and never pooled. Simulated: {folders}"
    for session in sessions:
        if not session.finished:
            yield f"{session.folder}: the session is not finished. Its trials so far are used."
        if invalid := [str(trial["number"]) for trial in session.trials if not trial["valid"]]:
            yield f"{session.folder}: these trials are not valid: {', '.join(invalid)}."
    protocols: dict[Arm, set[str]] = {}
    for one in observations:
        protocols.setdefault(one.arm, set()).add(one.session.protocol)
        if one.visit is None:
            yield f"{one.session.folder}: gave only a bound, and is not counted as a visit."
    for arm, names in protocols.items():
        if len(names) > 1:
            yield f"The protocols {', '.join(sorted(names))} are pooled as: {arm.label}."


def participant_warnings(table: Participants, subjects: Sequence[str]) -> Iterator[str]:
    yield from table.notes
    no_row, no_session = table.unmatched(subjects)
    if no_row:
        yield f"Not in the participants table: {', '.join(no_row)}."
    if no_session:
        yield f"In the participants table, but with no usable session: {', '.join(no_session)}."
    for ours, theirs in look_alikes(no_row, no_session):
        yield f"Subject {ours} is not matched to {theirs}. If they are one, correct the table."
