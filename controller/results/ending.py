"""How a session ended and what it left undone, from its journal and its stored plan."""

from collections.abc import Sequence
from typing import get_args

from analysis import TrialResult
from analysis.summary import Cause, Ending, NotGiven, WhyNotGiven
from controller.planning.progress import slots_of, trials_left, with_added_trials
from controller.results.stored_protocol import stored_plan
from daq.store import StoredSession, events
from daq.store.events import Event
from daq.store.ledger import Ledger
from daq.verdict import LossCause
from protocols.plan import PlannedTrial
from protocols.profile import Direction

_MOST_SIZES = 6
_BY_STOP_RULE = ("stop_rule", "rule_without_step", "rule_undone")


def ending_of(session: StoredSession, results: Sequence[TrialResult]) -> Ending:
    """Say how a session ended. Its `results` tell whether a stop rule was met by a step."""
    ledger, plan = session.ledger, stored_plan(session.header)
    not_given = _not_given(ledger, plan, results)
    count = len(with_added_trials(plan, ledger))
    cause: Cause
    if not ledger.finished:
        cause, message = _interruption(session)
    elif any(trials.why in _BY_STOP_RULE for trials in not_given):
        cause, message = "stop_rule", ""
    else:
        cause, message = "complete", ""
    return Ending(
        cause=cause,
        message=message,
        last_trial=ledger.latest.number if ledger.latest else None,
        # Where the journal has lost the slots, a trial that was given twice counts twice.
        done=min(ledger.slots_done, count) if plan else ledger.slots_done,
        planned=count or None,
        not_given=not_given,
        resumed=sum(isinstance(event, events.Resumed) for event in session.events),
    )


def _interruption(session: StoredSession) -> tuple[Cause, str]:
    """Find what ended a session early: only what followed its last trial's start or resume can."""
    last: dict[type[Event], Event] = {}
    halt: events.Stopped | events.Faulted | None = None
    has_quit = False
    for event in session.events:
        if isinstance(event, events.TrialStarted | events.Resumed):
            last, halt, has_quit = {}, None, False
        elif isinstance(event, events.Stopped | events.Faulted):
            halt = event
        elif isinstance(event, events.PhaseEntered | events.Answered):
            has_quit = isinstance(event, events.Answered) and event.choice == "quit"
        last[type(event)] = event

    phase = last.get(events.PhaseEntered)
    is_halted = isinstance(phase, events.PhaseEntered) and phase.phase in ("stopped", "fault")
    if not (is_halted or has_quit):
        return "no_end", ""
    message = halt.message if halt and halt.message else ""
    loss = _loss_after(last.get(events.BalanceLost) or last.get(events.Spoiled), session.ledger)
    if loss:
        return loss, message
    if not is_halted:
        return "operator", message
    if isinstance(halt, events.Faulted):
        return "fault", message
    return "stop", message


def _loss_after(event: Event | None, ledger: Ledger) -> LossCause | None:
    """Give the loss of balance that is still on record for this event's trial."""
    if isinstance(event, events.BalanceLost):
        number = event.trial or event.after or 0
    elif isinstance(event, events.Spoiled):
        number = event.trial
    else:
        return None
    return ledger.balance_of(ledger.trials.get(number)).cause


def _not_given(
    ledger: Ledger, plan: Sequence[PlannedTrial], results: Sequence[TrialResult]
) -> tuple[NotGiven, ...]:
    slots = slots_of(plan, ledger)
    done = {slots.get(record.number) for record in ledger.counted}
    still_due = {trial.slot for trial in trials_left(plan, ledger)}
    blocks_with_a_step = {result.info.block for result in results if result.stepped}

    def why(trial: PlannedTrial) -> WhyNotGiven:
        if trial.slot in ledger.too_strong_slots:
            return "left_out"
        if trial.slot in ledger.skipped_slots:
            return "skipped"
        if trial.slot in still_due and not ledger.finished:
            return "ended"
        if trial.block.order == "adaptive":
            return "search_over"
        if trial.block.order == "staircase" and ledger.loss_at_or_below(trial.profile):
            return "left_out"
        if not any(trial.block.stop_after.model_dump().values()):
            return "ended"
        if trial.slot in still_due:
            return "rule_undone"
        if trial.block_name not in blocks_with_a_step:
            return "rule_without_step"
        return "stop_rule"

    groups: dict[tuple[int, WhyNotGiven], list[PlannedTrial]] = {}
    for trial in with_added_trials(plan, ledger):
        if trial.slot not in done:
            groups.setdefault((trial.block_index, why(trial)), []).append(trial)
    return tuple(
        NotGiven(trials[0].block_name, reason, len(trials), _in_words(trials))
        for (_, reason), trials in groups.items()
    )


def _in_words(trials: Sequence[PlannedTrial]) -> str:
    block = trials[0].block
    if block.activity:
        return block.activity
    if block.order == "adaptive":  # the plan holds only the most that each could have been
        return "sizes that the search would choose"
    if block.order == "staircase":
        return "sizes that the staircase would choose"
    moves = [trial.profile for trial in trials if trial.moves]
    parts = []
    for direction in get_args(Direction):
        sizes = sorted({move.accel_m_s2 for move in moves if move.direction == direction})
        if len(sizes) > _MOST_SIZES:
            parts.append(f"{sizes[0]:g} to {sizes[-1]:g} m/s² {direction}")
        elif sizes:
            parts.append(f"{', '.join(f'{size:g}' for size in sizes)} m/s² {direction}")
    if any(trial.catch for trial in trials):
        parts.append("catch trial")
    return "; ".join(parts)
