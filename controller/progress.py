"""How far a session has come, worked out from its journal alone."""

from collections.abc import Sequence

from daq.store.ledger import Ledger, TrialRecord
from protocols.plan import PlannedTrial
from protocols.schedule import Attempt, remaining_trials


def counted_trials(ledger: Ledger) -> list[TrialRecord]:
    """The trials that fill their slot: delivered, recorded whole and not set aside."""
    return [record for record in ledger.trials.values() if not record.info.spoiled]


def trials_left(plan: Sequence[PlannedTrial], ledger: Ledger) -> list[PlannedTrial]:
    """The first is run next. Stop rules and adaptive blocks may end before the rest are run."""
    stepped = {
        record.slot: None if record.strategy is None else record.strategy == "step"
        for record in counted_trials(ledger)
    }
    attempts = [
        Attempt(record.slot, record.planned.accel_set_m_s2 or 0.0, bool(record.info.spoiled))
        for record in ledger.trials.values()
    ]
    return remaining_trials(plan, stepped, ledger.skipped_slots, attempts)


def repeated_trial(planned: PlannedTrial, ledger: Ledger) -> int | None:
    """The spoiled trial in which the person may already have had this perturbation."""
    earlier = [r for r in ledger.trials.values() if r.slot == planned.slot]
    return next((r.number for r in reversed(earlier) if r.delivered is not False), None)
