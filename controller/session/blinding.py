"""What an operator may know of a blind trial. The journal has it all, and the faces hide it."""

from collections.abc import Sequence
from itertools import groupby

from daq.store.events import Revealed
from daq.store.ledger import Ledger, TrialRecord
from daq.store.writer import SessionWriter
from protocols.plan import PlannedTrial

BLIND_NOTE = "The moves of a blind block are listed by size, and not in the order that they come."


def without_blind_order(plan: Sequence[PlannedTrial]) -> list[PlannedTrial]:
    """Sort each blind block by size, so that the plan can be shown before its session."""
    shown: list[PlannedTrial] = []
    for _, group in groupby(plan, lambda trial: trial.block_index):
        trials = list(group)
        if trials[0].blind:
            trials.sort(key=_by_size)
        shown += trials
    return shown


def _by_size(trial: PlannedTrial) -> tuple[float | str, ...]:
    move = trial.profile
    numbers = (move.accel_m_s2, move.accel_time_s, move.cruise_time_s, move.decel_m_s2)
    return (*numbers, move.direction, trial.block.condition or "")


def is_due(record: TrialRecord, *, is_analysed: bool) -> bool:
    """Tell whether a hidden trial may be shown.

    One that was cut short and comes again stays hidden, since its size is that of the next move.
    """
    if record.verdict.loss:
        return True
    is_judged = record.judged or (record.planned.catch and record.recorded)
    return is_judged and is_analysed and record.counts


def can_be_blind(planned: PlannedTrial, ledger: Ledger) -> bool:
    """Tell whether the size is still a secret: neither it nor an earlier attempt was shown."""
    if not planned.blind or planned.slot in ledger.announced_slots:
        return False
    attempts = [record for record in ledger.trials.values() if record.slot == planned.slot]
    return all(record.hidden for record in attempts)


def reveal_all(writer: SessionWriter) -> None:
    """End the secret of a session that has been closed, since its files tell everything."""
    for record in list(writer.session.ledger.hidden):
        reveal(writer, record)


def reveal(writer: SessionWriter, record: TrialRecord) -> None:
    """Put the size and the sensors' verdict of a blind trial where the faces will show them."""
    verdict = None
    if record.analysis and record.delivered is not False:
        verdict = record.analysis.to_json()
    planned = record.planned
    writer.log(Revealed(record.number, planned.accel_set_m_s2, planned.direction, verdict))
