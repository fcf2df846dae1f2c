"""How far a session has come, worked out from its journal alone."""

from collections.abc import Sequence

from controller.planning.moves import strongest_in_words
from daq.recording import TrialInfo
from daq.store.ledger import Ledger
from protocols.plan import PlannedTrial
from protocols.schedule import Attempt, remaining_trials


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
        if record.counts:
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
    return planned.profile == info.move


def trials_left(plan: Sequence[PlannedTrial], ledger: Ledger) -> list[PlannedTrial]:
    """List the trials to come, the next one first. Rules and searches may end before the rest."""
    slots = slots_of(plan, ledger)
    attempts = []
    stepped: dict[int, bool | None] = {}
    one_step: set[int] = set()
    for number, slot in slots.items():
        record = ledger.trials[number]
        attempts.append(Attempt(slot, record.planned.accel_set_m_s2 or 0.0, not record.counts))
        if not record.counts:
            continue
        verdict = record.verdict
        stepped[slot] = verdict.step_for_rules
        if verdict.one_step_for_rules:
            one_step.add(slot)
        else:
            one_step.discard(slot)
    too_strong = ledger.loss_at_or_below
    return remaining_trials(plan, stepped, ledger.skipped_slots, attempts, too_strong, one_step)


def repeated_trial(planned: PlannedTrial, ledger: Ledger) -> int | None:
    """Find the spoiled trial in which the person may already have had this perturbation."""
    for record in reversed(ledger.trials.values()):
        if record.slot == planned.slot and record.delivered is not False:
            return record.number
    return None


def strongest_move(plan: Sequence[PlannedTrial], ledger: Ledger) -> str:
    """Describe the strongest move to come. A search counts with the most that it may reach."""
    left = trials_left(plan, ledger)
    # A blind block counts whole. What is left of it would tell of a size, or of a hidden verdict.
    hidden_slots = [record.slot for record in ledger.hidden if record.counts]
    waiting = [trial for trial in plan if trial.slot in hidden_slots]
    blind_blocks = {trial.block_index for trial in (*left, *waiting) if trial.blind}
    left += [trial for trial in plan if trial.block_index in blind_blocks]
    moves = [trial.profile for trial in left if trial.moves]
    if not moves:
        return "No perturbation is left."
    strongest = strongest_in_words(left)
    if blind_blocks:
        strongest = f"at most {strongest}"
    fastest_m_s = max(move.peak_speed_m_s for move in moves)
    longest_m = max(move.travel_m for move in moves)
    return (
        f"The strongest move to come is {strongest}. "
        f"The fastest is {fastest_m_s:.2g} m/s and the longest {longest_m:.2f} m."
    )
