"""Filling the gaps of a journal from the trials' own files.

A conflict in a synced folder can leave an older events.jsonl, or none, beside newer trials.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

from daq.errors import DataError
from daq.store import events
from daq.store.events import Event, Recovered
from daq.store.stored_info import StoredInfo
from daq.store.trial_file import read_trial


def with_recovered_trials(journal: Sequence[Event], files: Mapping[int, Path]) -> list[Event]:
    """Add a `Recovered` event for each trial whose file knows more than the journal.

    `files` has the trials' paths, by number. These events are never written: they are worked
    out again each time, at the same places.
    """
    mended = list(journal)
    for number in sorted(files.keys() - _seen_to_their_end(journal)):
        own_events = [event for event in journal if _trial_of(event) == number]
        recovered = _recover(number, files[number], own_events)
        if recovered:
            mended.insert(_place_for(number, mended), recovered)
    return mended


def _trial_of(event: Event) -> int:
    """Give the number of the trial that an event is about, or else 0."""
    if isinstance(event, events.BalanceLost):
        return event.trial or event.after or 0
    return getattr(event, "trial", None) or 0


def _seen_to_their_end(journal: Sequence[Event]) -> set[int]:
    """Find the trials that the journal follows, with no gap, until after their file was saved."""
    running: set[int] = set()
    whole: set[int] = set()
    for event in journal:
        match event:
            case events.TrialStarted():
                running.add(event.trial)
            case events.Analysed() if event.trial in running:
                whole.add(event.trial)
            case events.Resumed() | events.DamagedLine():
                running.clear()
    return whole


def _recover(number: int, path: Path, own_events: Sequence[Event]) -> Recovered | None:
    """Make the event for one trial, unless the journal's events about it are enough."""
    kinds = {type(event) for event in own_events}
    is_known = events.TrialStarted in kinds
    try:
        info = read_trial(path).info
    except DataError:
        if is_known:
            return None
        message = f"events.jsonl lacks part of trial {number}, whose file cannot be read either."
        return Recovered(number, None, message=message, utc=None)
    if info.verdict.loss:
        has_the_end = any(_is_loss_in_trial(event) for event in own_events)
    else:
        has_the_end = bool(info.spoiled) or events.Recorded in kinds
    has_the_move = not info.delivered or bool(kinds & {events.Delivered, events.MoveMeasured})
    if is_known and has_the_move and has_the_end:
        return None
    message = f"events.jsonl lacks part of trial {number}. Its own file was used instead."
    return Recovered(number, StoredInfo.of(info), message=message, utc=None)


def _is_loss_in_trial(event: Event) -> bool:
    return isinstance(event, events.BalanceLost) and event.trial is not None


def _place_for(number: int, journal: Sequence[Event]) -> int:
    """Find the place after what is left of the trial's own course, and before all that follows."""
    for index in reversed(range(len(journal))):
        if _is_part_of_course(journal[index]) and _trial_of(journal[index]) == number:
            return index + 1
    for index, event in enumerate(journal):
        if _trial_of(event) >= number:
            return index
    return len(journal)


def _is_part_of_course(event: Event) -> bool:
    if isinstance(event, events.Delivered):
        return event.plc_s is not None
    before_the_move = events.TrialStarted | events.Pulsed | events.Cued | events.Intent
    return isinstance(event, before_the_move | events.MoveAwaited | events.MoveSeen)
