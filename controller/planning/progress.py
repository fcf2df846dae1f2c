"""How far a session has come, worked out from its journal alone."""

from collections.abc import Sequence
from functools import partial

from controller.planning.moves import strongest_in_words
from controller.session.balance_loss import loss_at_or_below
from daq.recording import OUTCOMES, TrialInfo
from daq.store.ledger import Ledger, TrialRecord
from protocols.plan import PlannedTrial
from protocols.schedule import Attempt, remaining_trials


def counted_trials(ledger: Ledger) -> list[TrialRecord]:
    """The trials that fill their slot: delivered, recorded whole and not set aside."""
    return [record for record in ledger.trials.values() if not record.info.spoiled]


def slots_of(plan: Sequence[PlannedTrial], ledger: Ledger) -> dict[int, int]:
    """Give each trial's place in the plan, by its number.

    Where the journal has lost it, it is the first free slot that would have given this trial.
    """
    slots: dict[int, int] = {}
    filled: set[int] = set()
    for record in ledger.trials.values():
        slot = record.slot
        if slot is None:
            fitting = (p.slot for p in plan if p.slot not in filled and _fits(p, record.planned))
            slot = next(fitting, None)
        if slot is None or slot >= len(plan):
            continue
        slots[record.number] = slot
        if not record.info.spoiled:
            filled.add(slot)
    return slots


def _fits(planned: PlannedTrial, info: TrialInfo) -> bool:
    block = planned.block
    if (planned.block_name, block.condition) != (info.block, info.condition):
        return False
    if (planned.catch, planned.foreperiod_s) != (info.catch, info.foreperiod_s):
        return False
    if not planned.moves or block.order == "adaptive":
        return True
    move = planned.profile
    return (move.accel_m_s2, move.direction) == (info.accel_set_m_s2, info.direction)


def trials_left(plan: Sequence[PlannedTrial], ledger: Ledger) -> list[PlannedTrial]:
    """The first is run next. Stop rules and adaptive blocks may end before the rest are run."""
    slots = slots_of(plan, ledger)
    placed = [record for record in ledger.trials.values() if record.number in slots]
    counted = {slots[record.number]: record for record in placed if not record.info.spoiled}
    stepped = {slot: _stepped(record) for slot, record in counted.items()}
    one_step = {slot for slot, record in counted.items() if _took_one_step(record)}
    attempts = [
        Attempt(slots[r.number], r.planned.accel_set_m_s2 or 0.0, bool(r.info.spoiled))
        for r in placed
    ]
    too_strong = partial(loss_at_or_below, ledger=ledger)
    return remaining_trials(plan, stepped, ledger.skipped_slots, attempts, too_strong, one_step)


def _took_one_step(record: TrialRecord) -> bool:
    """Not if balance was lost afterwards, as on the way home."""
    if record.loss and not record.lost_to_move:
        return False
    if steps := _blind_steps(record):
        said = {*steps, record.known_outcome} - {"step", "in_place", None}
        return said == {"one_step"}
    return record.known_outcome == "one_step"


def _blind_steps(record: TrialRecord) -> list[str]:
    """In a blind trial, a step counts whoever saw it. Operators can take back only their own."""
    found = record.verdict if record.planned.blind and not record.planned.judge else None
    steps = [found.get("outcome") or "step"] if found and found["strategy"] == "step" else []
    is_corrected = record.corrected_strategy or record.outcome
    if not is_corrected and record.blind_verdict in ("step", *OUTCOMES[1:]):
        steps.append(str(record.blind_verdict))
    return steps


def _stepped(record: TrialRecord) -> bool | None:
    """Balance that is lost only on the way home counts too, unless the operator says not."""
    if (
        record.loss
        and record.planned.perturbs
        and not (record.corrected_strategy or record.outcome)
    ):
        return True
    return True if _blind_steps(record) else record.stepped


def repeated_trial(planned: PlannedTrial, ledger: Ledger) -> int | None:
    """The spoiled trial in which the person may already have had this perturbation."""
    earlier = [r for r in ledger.trials.values() if r.slot == planned.slot]
    return next((r.number for r in reversed(earlier) if r.delivered is not False), None)


def strongest_move(plan: Sequence[PlannedTrial], ledger: Ledger) -> str:
    """Of those still to come, in words. A search counts with the most that it may reach."""
    left = trials_left(plan, ledger)
    # A blind block counts whole. What is left of it would tell of a size, or of a hidden verdict.
    hidden = [record.slot for record in ledger.hidden if not record.info.spoiled]
    waiting = [trial for trial in plan if trial.slot in hidden]
    blind = {trial.block_index for trial in (*left, *waiting) if trial.blind}
    left += [trial for trial in plan if trial.block_index in blind]
    moves = [trial.profile for trial in left if trial.moves]
    if not moves:
        return "No perturbation is left."
    return (
        f"The strongest move to come is {'at most ' * bool(blind)}{strongest_in_words(left)}. "
        "The fastest is "
        f"{max(move.peak_speed_m_s for move in moves):.2g} m/s and the longest "
        f"{max(move.travel_m for move in moves):.2f} m."
    )
