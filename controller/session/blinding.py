"""What an operator may know of a blind trial. The journal has it all, and the faces hide it."""

from collections.abc import Sequence
from dataclasses import astuple
from itertools import groupby

from controller.planning.moves import hard_braking_m_s2
from daq.store.ledger import Ledger, TrialRecord
from daq.store.writer import SessionWriter
from protocols.plan import PlannedTrial

BLIND_NOTE = "The moves of a blind block are listed by size, and not in the order that they come."


def without_blind_order(plan: Sequence[PlannedTrial]) -> list[PlannedTrial]:
    """For showing a plan before its session."""
    shown: list[PlannedTrial] = []
    for _, group in groupby(plan, lambda trial: trial.block_index):
        trials = list(group)
        if trials[0].blind:
            trials.sort(key=lambda one: (astuple(one.profile), one.block.condition or ""))
        shown += trials
    return shown


def announced(
    planned: PlannedTrial, plan: Sequence[PlannedTrial], *, hide: bool
) -> dict[str, object]:
    """The move, for the `upcoming` event. A hidden one is the most that its block can do.

    So every trial of a blind block looks the same, and no move is stronger than was announced.
    """
    alike = [one for one in plan if one.block_index == planned.block_index] if hide else [planned]
    moves = [one.profile for one in alike if one.moves] or [planned.profile]
    conditions = {one.block.condition for one in alike}
    return {
        "accel_m_s2": max(move.accel_m_s2 for move in moves),
        "direction": " or ".join(sorted({move.direction for move in moves})),
        "travel_m": round(max(move.travel_m for move in moves), 4),
        "hard_braking_m_s2": max(filter(None, map(hard_braking_m_s2, moves)), default=None),
        "condition": conditions.pop() if len(conditions) == 1 else None,
        **({"at_most": True} if hide else {}),
    }


def is_due(record: TrialRecord, *, is_analysed: bool) -> bool:
    """Whether a hidden trial may be shown.

    Not one that was cut short and comes again, since its size is that of the next move.
    """
    is_judged = record.judged or (record.planned.catch and record.recorded)
    return bool(record.balance_lost) or (is_judged and is_analysed and not record.info.spoiled)


def can_be_blind(planned: PlannedTrial, ledger: Ledger) -> bool:
    """Whether the size is still a secret. It is not, once it or an earlier attempt was shown."""
    if planned.slot in ledger.announced_slots:
        return False
    attempts = [record for record in ledger.trials.values() if record.slot == planned.slot]
    return planned.blind and all(record.hidden for record in attempts)


def reveal_all(writer: SessionWriter) -> None:
    """End the secret of a session that has been closed, since its files tell everything."""
    for record in writer.session.ledger.hidden:
        reveal(writer, record)


def reveal(writer: SessionWriter, record: TrialRecord) -> None:
    move = record.planned
    writer.log(
        "revealed",
        trial=record.number,
        accel_m_s2=move.accel_set_m_s2,
        direction=move.direction,
        verdict=record.verdict if record.delivered is not False else None,
    )
