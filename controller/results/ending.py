"""How a session ended and what it left undone, from its journal and its stored plan."""

from collections.abc import Sequence
from itertools import takewhile
from typing import Any

from analysis.visit import Cause, Ending, NotGiven
from controller.planning.progress import counted_trials, slots_of, trials_left
from daq.store import StoredSession
from daq.store.journal import Event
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
        done=len(counted_trials(ledger)),
        planned=len(plan) or None,
        not_given=not_given,
        resumed=sum(event["event"] == "resumed" for event in session.events),
    )


def _interruption(session: StoredSession) -> tuple[Cause, str]:
    """Only what followed the last start of a trial, or the last resume, can have ended it."""
    newest_first = reversed(session.events)
    last = list(takewhile(lambda e: e["event"] not in ("trial_started", "resumed"), newest_first))

    def latest(*names: str) -> Event:
        return next((event for event in last if event["event"] in names), {})

    is_halted = latest("phase").get("phase") in ("stopped", "fault")
    has_quit = latest("phase", "answer").get("choice") == "quit"
    halt = latest("stop", "fault")
    if not (is_halted or has_quit):
        return "no_end", ""
    message = str(halt.get("message", ""))
    loss = latest("balance_lost") or latest("spoiled")
    record = session.ledger.trials.get(loss.get("trial") or loss.get("after") or 0)
    cause = session.ledger.balance_of(record).cause if loss else None
    if cause == "fall":
        return "fall", message
    if cause == "harness":
        return "harness", message
    if not is_halted:
        return "operator", message
    return "fault" if halt.get("event") == "fault" else "stop", message


def _not_given(session: StoredSession, plan: Sequence[PlannedTrial]) -> tuple[NotGiven, ...]:
    ledger = session.ledger
    slots = slots_of(plan, ledger)
    done = {slots.get(record.number) for record in counted_trials(ledger)}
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
