"""Filling the gaps of a journal from the trials' own files.

A conflict in a synced folder can leave an older events.jsonl, or none, beside newer trials.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

from daq.errors import DataError
from daq.recording import TrialInfo
from daq.store.journal import Event
from daq.store.trial_file import read_trial

_TIMED = ("trial_started", "pulse", "cue", "intent")


def with_recovered_trials(events: Sequence[Event], files: Mapping[int, Path]) -> list[Event]:
    """Add a `recovered` event for each trial whose file knows more than the journal.

    `files` has the trials' paths, by number. These events are never written: they are worked
    out again each time, at the same places.
    """
    mended = list(events)
    for number in sorted(files.keys() - _seen_to_their_end(events)):
        own_events = [event for event in events if _trial_of(event) == number]
        recovered = _recover(number, files[number], {event["event"] for event in own_events})
        if recovered:
            mended.insert(_place_for(number, mended), recovered)
    return mended


def _trial_of(event: Event) -> int:
    number = event.get("trial") or event.get("after")
    return number if isinstance(number, int) else 0


def _seen_to_their_end(events: Sequence[Event]) -> set[int]:
    """Find the trials that the journal follows, with no gap, until after their file was saved."""
    running: set[int] = set()
    whole: set[int] = set()
    for event in events:
        match event["event"]:
            case "trial_started":
                running.add(event["trial"])
            case "verdict" if event["trial"] in running:
                whole.add(event["trial"])
            case "resumed" | "damaged_line":
                running.clear()
    return whole


def _recover(number: int, path: Path, kinds: set[str]) -> Event | None:
    """`kinds` are those of the journal's events about this trial."""
    is_known = "trial_started" in kinds
    try:
        info = read_trial(path).info
    except DataError:
        return None if is_known else _event(number, None)
    if kinds & {"balance_lost", "loss_withdrawn"}:
        return None if is_known else _event(number, info, keep_loss=False)
    lacks_the_end = not info.spoiled and "recorded" not in kinds
    lacks_the_move = info.delivered and "delivered" not in kinds
    if not is_known or lacks_the_end or lacks_the_move or info.balance_lost:
        return _event(number, info)
    return None


def _event(number: int, info: TrialInfo | None, *, keep_loss: bool = True) -> Event:
    message = f"events.jsonl lacks part of trial {number}, whose file cannot be read either."
    if info is not None:
        message = f"events.jsonl lacks part of trial {number}. Its own file was used instead."
    return {
        "event": "recovered",
        "trial": number,
        "info": info and asdict(info),
        "loss": info.balance_lost if info and keep_loss else None,
        "message": message,
    }


def _place_for(number: int, events: Sequence[Event]) -> int:
    """Find the place after what is left of the trial's own course, and before all that follows."""
    for index in reversed(range(len(events))):
        event = events[index]
        is_timed = event["event"] in _TIMED or "plc_s" in event
        if is_timed and _trial_of(event) == number:
            return index + 1
    for index, event in enumerate(events):
        if _trial_of(event) >= number:
            return index
    return len(events)
