"""A person's other sessions, and the losses of balance in them that still call for caution.

It goes by the journals alone, so a trial that cannot be analysed hides no loss.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from daq.errors import DataError
from daq.participant import subject_id
from daq.store import SessionHeader, StoredSession
from daq.store.ledger import TrialRecord
from daq.store.session import HEADER, JOURNAL, current_header
from protocols.plan import PlannedTrial
from protocols.profile import Profile

_AS_STRONG = "The plan has a move that is at least as strong."
_SIDEWAYS = "The plan's moves are gentler, but some go sideways, where less may be too much."


def sessions_near(folder: Path) -> list[Path]:
    """Find the sessions in this folder, in the folders inside it, and in those beside it.

    So a lab may file its visits as ``data/baseline/S01`` and ``data/week6/S01``.
    """
    folder = Path(os.path.abspath(folder))  # noqa: PTH100, since resolve() would follow links
    places = {folder.parent, folder, *_folders_in(folder.parent), *_folders_in(folder)}
    candidates = {inner for place in places for inner in _folders_in(place)}
    return sorted(
        path
        for path in candidates
        if any(os.path.lexists(path / file) for file in (HEADER, JOURNAL))
    )


def _folders_in(folder: Path) -> list[Path]:
    with suppress(OSError), os.scandir(folder) as entries:  # it may not exist yet
        return [Path(entry) for entry in entries if entry.is_dir()]
    return []


def headers_near(folder: Path) -> tuple[dict[Path, SessionHeader], list[Path]]:
    """Read the headers of `sessions_near`. Also list the sessions whose header is damaged."""
    headers, damaged = {}, []
    for path in sessions_near(folder):
        try:
            headers[path] = current_header(path)
        except DataError:
            damaged.append(path)
    return headers, damaged


@dataclass(frozen=True)
class EarlierSessions:
    """All are one person's, and either all real or all simulated. Copies are among them."""

    sessions: Sequence[StoredSession] = ()
    unreadable: Sequence[Path] = ()

    @property
    def identities(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(session.header.identity for session in self.sessions))

    def loss_cautions(self, plan: Sequence[PlannedTrial]) -> list[str]:
        """Warn if the plan has a move as strong as one after which balance was lost.

        As within a session, its direction and shape do not matter. A loss stands until a later
        visit gave a move that matched it in every way, and had no loss. While it stands, gentler
        moves get a warning too if they are sideways and the lost one went another way.
        """
        moves = {trial.profile for trial in plan if trial.moves}
        if not moves:
            return []
        cautions = [
            f"{folder} cannot be read, and may hold a loss of balance. Check it yourself."
            for folder in self.unreadable
        ]
        current = [session for session in self.sessions if not self._has_newer_copy(session)]
        for session in current:
            standing = [
                (lost, record)
                for lost, record in moves_before_losses(session)
                if not _was_managed_since(lost, session, current)
            ]
            caution = _first_caution(session, standing, moves)
            if caution:
                cautions.append(caution)
        return list(dict.fromkeys(cautions))

    def _has_newer_copy(self, session: StoredSession) -> bool:
        written = [event for event in session.events if event.utc]
        for other in self.sessions:
            if other.header.identity != session.header.identity:
                continue
            theirs = [event for event in other.events if event.utc]
            goes_on = len(theirs) > len(written) and theirs[: len(written)] == written
            if goes_on and session.ledger.trials.keys() <= other.ledger.trials.keys():
                return True
        return False


def earlier_sessions(
    folder: Path, subject: str, *, simulated: bool, but: SessionHeader | None = None
) -> EarlierSessions:
    """Open this person's `sessions_near` the folder, `but` for one and its copies."""
    sessions, unreadable = [], []
    for path, header in headers_near(folder)[0].items():
        if subject_id(header.subject) != subject_id(subject) or header.simulated != simulated:
            continue
        if but and header.identity == but.identity:
            continue
        try:
            sessions.append(StoredSession.open(path))
        except DataError:
            unreadable.append(path)
    return EarlierSessions(sessions, unreadable)


def moves_before_losses(session: StoredSession) -> Iterator[tuple[Profile, TrialRecord]]:
    """Give each move after which balance was or may have been lost, and the trial that says so."""
    ledger = session.ledger
    for record in ledger.trials.values():
        if record.loss or record.balance.is_in_doubt:
            last = ledger.last_move(record.number)
            if last and last.gentlest_move:
                yield last.gentlest_move, record


def _was_managed_since(
    lost: Profile, session: StoredSession, others: Sequence[StoredSession]
) -> bool:
    troubled = {other.header.identity for other in others if any(moves_before_losses(other))}
    for other in others:
        if other.header.identity in troubled or not _follows(other.header, session.header):
            continue
        for record in other.ledger.counted:
            is_withstood = record.may_have_moved and record.operator.outcome != "grab"
            if is_withstood and record.gentlest_move and record.gentlest_move.covers(lost):
                return True
    return False


def _follows(later: SessionHeader, earlier: SessionHeader) -> bool:
    """Tell whether a session surely came after another. A clock can be set back."""
    if later.follows is not None:
        return earlier.identity in later.follows
    # Before format 3, only the clock tells.
    return earlier.follows is None and later.started_utc > earlier.started_utc


def _first_caution(
    session: StoredSession, losses: Sequence[tuple[Profile, TrialRecord]], moves: set[Profile]
) -> str | None:
    for lost, record in losses:
        if any(move.is_as_strong_as(lost) for move in moves):
            return _caution(session, lost, record, _AS_STRONG)
    for lost, record in losses:
        if any(move.is_sideways and move.direction != lost.direction for move in moves):
            return _caution(session, lost, record, _SIDEWAYS)
    return None


def _caution(session: StoredSession, lost: Profile, record: TrialRecord, advice: str) -> str:
    move = f"{lost.accel_m_s2:g} m/s² {lost.direction}"
    if lost.brakes_hard:
        move += f", braking at {lost.decel_m_s2:.3g} m/s²"
    day = session.header.day
    if record.loss:
        return f"On {day} this person lost their balance after {move}. {advice}"
    return (
        f"On {day} this person may have lost their balance after {move}: the session in "
        f"{session.folder} broke off there, and nobody has said what happened. {advice} "
        f'To answer, run: perturblab correct "{session.folder}" {record.number} '
        "and then no_loss, harness or fall."
    )
