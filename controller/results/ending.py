"""How a session ended and what it left undone, from its journal and its stored plan."""

from collections.abc import Sequence
from typing import Any

from analysis.visit import Cause, Ending, NotGiven
from controller.planning.progress import slots_of, trials_left
from daq.store import StoredSession, events
from daq.store.events import Event
from daq.store.ledger import Ledger
from daq.verdict import LossCause
from protocols.plan import PlannedTrial

_MOST_SIZES = 6


def ending_of(session: StoredSession, plan: Sequence[PlannedTrial]) -> Ending:
    ledger = session.ledger
    not_given = _not_given(session, plan)
    cause: Cause
    if ledger.finished:
        by_rule = any(one.why == "stop_rule" for one in not_given)
        cause, message = "stop_rule" if by_rule else "complete", ""
    else:
        cause, message = _interruption(session)
    return Ending(
        cause=cause,
        message=message,
        last_trial=ledger.latest.number if ledger.latest else None,
        done=len(ledger.counted),
        planned=len(plan) or None,
        not_given=not_given,
        resumed=sum(isinstance(event, events.Resumed) for event in session.events),
    )


def _interruption(session: StoredSession) -> tuple[Cause, str]:
    """Only what followed the last start of a trial, or the last resume, can have ended it."""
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


def _not_given(session: StoredSession, plan: Sequence[PlannedTrial]) -> tuple[NotGiven, ...]:
    ledger = session.ledger
    slots = slots_of(plan, ledger)
    done = {slots.get(record.number) for record in ledger.counted}
    waiting = set() if ledger.finished else {one.slot for one in trials_left(plan, ledger)}

    def why(trial: PlannedTrial) -> str:
        if trial.slot in ledger.skipped_slots:
            return "left_out" if trial.slot in ledger.too_strong_slots else "skipped"
        if trial.slot in waiting:
            return "ended"
        if trial.block.order == "adaptive":
            return "search_over"
        return "stop_rule" if any(trial.block.stop_after.model_dump().values()) else "ended"

    groups: dict[tuple[int, Any], list[PlannedTrial]] = {}
    for trial in (one for one in plan if one.slot not in done):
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
    parts = []
    for direction in ("backward", "forward"):
        own = [one.profile for one in trials if one.moves and one.profile.direction == direction]
        if sizes := [f"{size:g}" for size in sorted({move.accel_m_s2 for move in own})]:
            listed = f"{sizes[0]} to {sizes[-1]}" if len(sizes) > _MOST_SIZES else ", ".join(sizes)
            parts.append(f"{listed} m/s² {direction}")
    return "; ".join(parts + ["catch trial"] * any(one.catch for one in trials))
