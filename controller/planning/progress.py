"""How far a session has come, worked out from its journal alone."""

from collections.abc import Sequence

from controller.planning.moves import strongest_in_words
from daq.recording import TrialInfo
from daq.store.ledger import Ledger
from protocols.adaptive import SearchState
from protocols.plan import PlannedTrial, extra_trials, tracks_of
from protocols.schedule import Attempt, Course, is_stopped, state_of_search, trials_to_come


def every_slot(plan: Sequence[PlannedTrial]) -> list[PlannedTrial]:
    """List the plan's trials and those that may be added to its searches, each at its slot."""
    return [*plan, *extra_trials(plan)]


def with_added_trials(plan: Sequence[PlannedTrial], ledger: Ledger) -> list[PlannedTrial]:
    """List the plan's trials, with those that the operator has added at their block's end."""
    added_slots = ledger.added_slots | set(slots_of(plan, ledger).values())
    added = [trial for trial in extra_trials(plan) if trial.slot in added_slots]
    blocks = list(dict.fromkeys(trial.block_index for trial in plan))
    return sorted([*plan, *added], key=lambda trial: blocks.index(trial.block_index))


def slots_of(plan: Sequence[PlannedTrial], ledger: Ledger) -> dict[int, int]:
    """Give each trial's place in `every_slot`, by its number.

    Where the journal has lost it, it is the first free slot that would have given this trial.
    """
    possible = every_slot(plan)
    slots: dict[int, int] = {}
    filled: set[int] = set()
    for record in ledger.trials.values():
        slot = record.slot
        if slot is None and not record.is_unplanned:
            free = (trial for trial in possible if trial.slot not in filled)
            slot = next((trial.slot for trial in free if _fits(trial, record.planned)), None)
        if slot is None or slot >= len(possible):
            continue
        slots[record.number] = slot
        if record.counts:
            filled.add(slot)
    return slots


def planned_of(plan: Sequence[PlannedTrial], ledger: Ledger) -> dict[int, PlannedTrial]:
    """Give what was planned for each trial, by its number. Added trials are among them."""
    possible = every_slot(plan)
    return {number: possible[slot] for number, slot in slots_of(plan, ledger).items()}


def _fits(planned: PlannedTrial, info: TrialInfo) -> bool:
    block = planned.block
    if (planned.block_name, block.condition) != (info.block, info.condition):
        return False
    if (planned.catch, planned.foreperiod_s) != (info.catch, info.foreperiod_s):
        return False
    if not planned.moves:
        return True
    if block.follows_verdicts:
        return planned.profile.direction == info.direction
    return planned.profile == info.move


def course_of(plan: Sequence[PlannedTrial], ledger: Ledger) -> Course:
    """Give what the rules need to know of the trials so far."""
    attempts = []
    stepped: dict[int, bool | None] = {}
    one_step: set[int] = set()
    for number, slot in slots_of(plan, ledger).items():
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
    return Course(stepped, ledger.skipped_slots, attempts, ledger.loss_at_or_below, one_step)


def trials_left(plan: Sequence[PlannedTrial], ledger: Ledger) -> list[PlannedTrial]:
    """List the trials to come, the next one first. Rules and searches may end before the rest."""
    return trials_to_come(with_added_trials(plan, ledger), course_of(plan, ledger))


def trials_possible(plan: Sequence[PlannedTrial], ledger: Ledger) -> list[PlannedTrial]:
    """List the trials to come, and those that may still be added to a search."""
    left = trials_left(plan, ledger)
    open_blocks = {trial.block_index for trial in left}
    last = last_planned(plan, ledger)
    if last:
        open_blocks.add(last.block_index)
    return left + [trial for trial in extra_trials(plan) if trial.block_index in open_blocks]


def last_planned(plan: Sequence[PlannedTrial], ledger: Ledger) -> PlannedTrial | None:
    """Give the slot of the last trial that counts."""
    counted = ledger.counted
    if not counted:
        return None
    return planned_of(plan, ledger).get(counted[-1].number)


def searches_of(
    plan: Sequence[PlannedTrial], ledger: Ledger
) -> list[tuple[PlannedTrial, SearchState]]:
    """List each search that has begun and has no trial left: its first trial, and what it found."""
    course = course_of(plan, ledger)
    left_slots = {trial.slot for trial in trials_left(plan, ledger)}
    searches = []
    for track in tracks_of(with_added_trials(plan, ledger)):
        slots = {trial.slot for trial in track}
        has_begun = not slots.isdisjoint(course.stepped)
        if track[0].block.order != "adaptive" or not has_begun or slots & left_slots:
            continue
        state = state_of_search(track, course)
        if state:
            searches.append((track[0], state))
    return searches


def trials_to_offer(
    search: PlannedTrial, wanted: int, plan: Sequence[PlannedTrial], ledger: Ledger
) -> list[PlannedTrial]:
    """List up to so many trials that can be added to this trial's search.

    A search that a stop rule has ended gets none.
    """

    def is_in_search(trial: PlannedTrial) -> bool:
        return (trial.block_index, trial.kind) == (search.block_index, search.kind)

    track = list(filter(is_in_search, with_added_trials(plan, ledger)))
    if is_stopped(track, course_of(plan, ledger)):
        return []
    taken = {trial.slot for trial in track}
    free = [trial for trial in extra_trials(plan) if trial.slot not in taken]
    return list(filter(is_in_search, free))[:wanted]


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
    whole = with_added_trials(plan, ledger)
    waiting = [trial for trial in whole if trial.slot in hidden_slots]
    blind_blocks = {trial.block_index for trial in (*left, *waiting) if trial.blind}
    left += [trial for trial in whole if trial.block_index in blind_blocks]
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
