"""The sizes that a protocol takes from a person's earlier visits.

Where a threshold is only partly known, the gentler reading is used. Where nothing safe is known,
the protocol is refused. A staircase that cannot go on starts at its lowest size.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path

from analysis.balance.series import Series
from analysis.balance.thresholds.stepping import Threshold
from analysis.summary import SessionSummary, may_be_one_person
from controller.planning import progress
from controller.planning.cautions import is_of_kind
from controller.planning.earlier_sessions import earlier_sessions, moves_before_losses
from controller.planning.plan import CheckedPlan, check_request
from controller.planning.request import Request
from controller.results.session_search import started_at
from controller.results.stored_protocol import stored_plan
from controller.study.history import History, history_in
from daq.participant import Participant
from daq.store import StoredSession
from protocols.basis import Basis, MoveKind, Target
from protocols.moves import resolve_moves, threshold_kind
from protocols.profile import Profile
from protocols.schedule import staircase_reached_m_s2, staircases_of
from protocols.schema import Block, Protocol
from protocols.settings_file import SettingsFile
from protocols.yaml_tree import Remark, SettingsError

_NAMES: dict[Target, str] = {"step": "Step-Acc", "several_steps": "multiple-step threshold"}


class _Unusable(Exception):
    """Says why an earlier visit gives no size."""


@dataclass(frozen=True)
class _Person:
    history: History
    participant: Participant
    now: datetime


def check_with_history(request: Request, folder: Path, *, simulated: bool) -> CheckedPlan:
    """As `check_request`, with the sizes and the warnings that the subject's visits give."""
    subject, protocol, participant = request.subject or "", request.protocol, request.participant
    history, doubts = None, []
    if participant.height_m or participant.age_years:
        history = history_in(folder, subject, simulated=simulated)
        doubts = history.detail_doubts(participant)
    bases = bases_in(folder, protocol, subject, participant, simulated=simulated, history=history)
    plan = check_request(replace(request, bases=bases))
    earlier = earlier_sessions(folder, subject, simulated=simulated)
    cautions = earlier.loss_cautions(progress.every_slot(plan.slots))
    return replace(plan, warnings=[*plan.warnings, *doubts, *cautions])


def bases_in(
    folder: Path,
    protocol: SettingsFile[Protocol],
    subject: str,
    participant: Participant,
    *,
    simulated: bool,
    history: History | None = None,
) -> tuple[Basis, ...]:
    """As `find_bases`, from the sessions in or near a folder, or their `history` if it is read."""
    if not protocol.settings.needs_earlier_visits:
        return ()
    history = history or history_in(folder, subject, simulated=simulated)
    try:
        return find_bases(protocol, history, participant)
    except SettingsError as error:
        kind = "simulated" if simulated else "real"
        where = (
            f"Found {len(history.visits)} {kind} sessions of '{subject.strip()}' in or near "
            f"{folder.absolute()}."
        )
        raise SettingsError("\n".join([str(error), where, *history.remarks])) from None


def find_bases(
    protocol: SettingsFile[Protocol],
    history: History,
    participant: Participant,
    now: datetime | None = None,
) -> tuple[Basis, ...]:
    """Find each threshold and each staircase's start that a protocol needs.

    Raises SettingsError, at the protocol's line, for each threshold that cannot be used.
    """
    person = _Person(history, participant, now or datetime.now(UTC))
    thresholds: list[Basis] = []
    refusals: list[Remark] = []
    for move in chain.from_iterable(resolve_moves(protocol.settings)):
        if not move.block.percent_of_threshold:
            continue
        try:
            thresholds.append(_threshold_basis(move.block, person))
        except _Unusable as error:
            refusals.append(move.remark("percent_of_threshold", str(error)))
    if refusals:
        raise protocol.tree.error(refusals)

    staircases: dict[MoveKind, Basis] = {}
    resolved = resolve_moves(protocol.settings, participant.height_m, thresholds)
    for move in chain.from_iterable(resolved):
        if move.block.order != "staircase":
            continue
        for kind in map(move.block.kind, move.block.direction):
            if kind not in staircases:
                staircases[kind] = _staircase_basis(move.block, kind, person)
    return (*dict.fromkeys(thresholds), *staircases.values())


def _check_visit(visit: SessionSummary, person: _Person, max_age_days: int) -> None:
    """Raise _Unusable if the visit is too old, damaged, or may be somebody else's."""
    header = visit.header
    if visit.has_lost_lines:
        raise _Unusable(f"the journal of {header.day} is damaged, and may have lost a verdict")
    for unread in person.history.unread:
        if unread.started_utc > header.started_utc:
            raise _Unusable(f"the later visit of {unread.day} is damaged, and may have a lower one")
    age_days = (person.now - started_at(header)).days
    if age_days < -1:
        raise _Unusable(f"the visit of {header.day} lies in the future, so a clock was wrong")
    if age_days > max_age_days:
        raise _Unusable(
            f"the visit of {header.day} was {age_days} days ago, and max_age_days is {max_age_days}"
        )
    today = replace(header, participant=person.participant, started_utc=person.now.isoformat())
    if not may_be_one_person(header, today):
        raise _Unusable(f"the age or the height at the visit of {header.day} is not this person's")


# Thresholds.


def _threshold_basis(block: Block, person: _Person) -> Basis:
    kind, target = threshold_kind(block, block.direction[0]), block.threshold.target
    name = _NAMES[target]
    visit, series = _last_series(kind, target, person)
    try:
        _check_visit(visit, person, block.threshold.max_age_days)
    except _Unusable as error:
        raise _Unusable(f"the {name} {kind.name} cannot be used: {error}.") from None

    threshold = _threshold_of(series, target)
    told = f"the {name} of {visit.header.day} is {threshold.bounds.text('m/s²')}"
    if threshold.bounds.low <= 0:
        raise _Unusable(
            f"for {kind.name} moves, {told}, and no gentler move is known to have been withstood. "
            "Measure it again, from gentler moves."
        )
    accel_m_s2 = _as_set_m_s2(threshold.bounds.low, series, visit)
    source = f"{kind.name[0].upper()}{kind.name[1:]}: 100% is {accel_m_s2:g} m/s² as set. "
    source += f"In session {Path(visit.folder).name}, {told}."
    if threshold.uncounted and threshold.bounds.censored:
        source += " Some steps were not counted."
    if threshold.bounds.censored:
        source += " That is only a limit, so 100% is the strongest move known to be below it."
    cautions = [
        f"{folder} is damaged. If it is this person's last assessment, the sizes may be too strong."
        for folder in person.history.unknown
    ]
    if threshold.doubts:
        cautions += [f"The sizes rest on a doubtful {name} {kind.name}.", *threshold.doubts]
    caution = " ".join(cautions) or None
    return Basis(kind, target, accel_m_s2, source, visit.header.identity, visit.simulated, caution)


def _threshold_of(series: Series, target: Target) -> Threshold:
    if target == "step":
        return series.threshold
    return series.multi_step


def _last_series(kind: MoveKind, target: Target, person: _Person) -> tuple[SessionSummary, Series]:
    """Find the newest series of such moves. Of several in one visit, the lowest counts."""
    for visit in person.history.visits:
        if visit.withheld:
            raise _Unusable(
                f"the visit of {visit.header.day} may hold the last threshold. {visit.withheld}"
            )
        alike = [
            series
            for series in visit.series
            if is_of_kind(series, kind) and series.condition == kind.condition
        ]
        if alike:
            return visit, min(alike, key=lambda series: _threshold_of(series, target).bounds.low)
    raise _Unusable(_why_missing(kind, person.history.visits))


def _why_missing(kind: MoveKind, visits: Sequence[SessionSummary]) -> str:
    earlier = [series for visit in visits for series in visit.series]
    missing = f"this person has no threshold for {kind.name} moves"
    for series in earlier:
        if is_of_kind(series, kind):
            condition = series.condition or "none"
            return (
                f"{missing} in this condition. If the one in the condition '{condition}' holds "
                f"here too, write 'threshold: {{condition: {condition}}}'."
            )
    for series in earlier:
        if series.direction_name == kind.direction:
            return (
                f"{missing} of this shape. Theirs is for {', '.join(series.move_parts)}, and does "
                "not hold for other moves. Use that shape, or assess with this one."
            )
    return f"{missing}. Run an assessment with these moves first."


def _as_set_m_s2(size_m_s2: float, series: Series, visit: SessionSummary) -> float:
    """Give the set size of the trial that a threshold rests on, since that is a measured size."""
    trials = [visit.trials[index] for index in series.trial_indices]
    measured = [trial for trial in trials if trial["accel_measured_m_s2"]]
    if not measured:
        return round(size_m_s2, 3)
    nearest = min(measured, key=lambda trial: abs(trial["accel_measured_m_s2"] - size_m_s2))
    return float(nearest["accel_set_m_s2"] or round(size_m_s2, 3))


# Staircases.


def _staircase_basis(block: Block, kind: MoveKind, person: _Person) -> Basis:
    lead = f"The staircase {kind.name}"
    try:
        visit, size_m_s2, lost = _last_staircase(kind, person)
        _check_visit(visit, person, block.staircase.max_age_days)
    except _Unusable as error:
        return Basis(kind, "staircase", None, f"{lead} starts at its lowest size: {error}.")

    source = f"{lead} ended at {size_m_s2:g} m/s² on {visit.header.day}"
    source += f" (session {Path(visit.folder).name})"
    levels_m_s2 = block.levels_m_s2

    def is_too_strong(accel_m_s2: float) -> bool:
        return any(block.profile(accel_m_s2, kind.direction).is_as_strong_as(move) for move in lost)

    if is_too_strong(size_m_s2):
        gentler_m_s2 = [level for level in levels_m_s2 if not is_too_strong(level)]
        size_m_s2 = max(gentler_m_s2, default=levels_m_s2[0])
        source += f", and starts at {size_m_s2:g} m/s² because of a loss of balance."
    elif size_m_s2 < levels_m_s2[0]:
        source += f", and starts higher: today's lowest size is {levels_m_s2[0]:g} m/s²."
    elif size_m_s2 > levels_m_s2[-1]:
        source += f", and starts lower: today's highest size is {levels_m_s2[-1]:g} m/s²."
    else:
        source += ", and goes on from there."
    caution = source if size_m_s2 < levels_m_s2[0] else None
    identity = visit.header.identity
    return Basis(kind, "staircase", size_m_s2, source, identity, visit.simulated, caution)


def _last_staircase(kind: MoveKind, person: _Person) -> tuple[SessionSummary, float, list[Profile]]:
    """Find the last visit with this staircase, where it ended, and the losses then and since.

    It ended at its last move, or lower if the verdicts call for that. So no visit begins with a
    size that the person has not had.
    """
    lost: list[Profile] = []
    for visit in person.history.visits:
        session = StoredSession.open(Path(visit.folder))
        lost += [move for move, _ in moves_before_losses(session)]
        plan = stored_plan(session.header)
        trials = staircases_of(plan).get(kind, [])
        course = progress.course_of(plan, session.ledger)
        given = [attempt for attempt in course.attempts_at(trials) if not attempt.spoiled]
        if given:
            return visit, min(given[-1].accel_m_s2, staircase_reached_m_s2(trials, course)), lost
    raise _Unusable("this person has not had it before")
