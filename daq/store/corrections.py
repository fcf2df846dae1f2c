"""A session's details and notes, as the journal's corrections leave them."""

from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any, get_args

from daq.participant import Detail
from daq.store.events import DetailCorrected, Event, NoteCorrected, Noted
from daq.store.header import SessionHeader


def details_of(header: SessionHeader) -> dict[Detail, Any]:
    """Give all that can be corrected. What was not given is None."""
    given = vars(header) | asdict(header.participant) | {"operator": header.operator or None}
    return {detail: given[detail] for detail in get_args(Detail)}


def corrected_header(header: SessionHeader, events: Iterable[Event]) -> SessionHeader:
    """Apply the journal's corrections to the header that session.json holds."""
    corrections = [event for event in events if isinstance(event, DetailCorrected)]
    if not corrections:
        return header
    details = details_of(header)
    for correction in corrections:
        details[correction.detail] = correction.now
    return replace(
        header,
        subject=details["subject"],
        operator=details["operator"] or "",
        group=details["group"],
        visit=details["visit"],
        sensor_side=details["sensor_side"],
        participant=replace(
            header.participant,
            height_m=details["height_m"],
            mass_kg=details["mass_kg"],
            age_years=details["age_years"],
            affected_side=details["affected_side"],
        ),
        participant_at_start=header.participant,
        # An older session is known by its subject, and must stay the same session.
        session_id=header.identity,
    )


def subjects_of(header: SessionHeader, events: Iterable[Event]) -> set[str]:
    """Give every id that the session has been filed under."""
    subjects = {header.subject}
    for event in events:
        if isinstance(event, DetailCorrected) and event.detail == "subject":
            subjects.add(str(event.was))
    return subjects


def notes_of(events: Iterable[Event]) -> list[Noted]:
    """List the notes as they now read, oldest first. One that was withdrawn has no message."""
    notes: list[Noted] = []
    for event in events:
        if isinstance(event, Noted):
            notes.append(event)
        elif isinstance(event, NoteCorrected):
            for index, note in enumerate(notes):
                if (note.utc, note.message) == (event.noted_utc, event.was):
                    notes[index] = replace(note, message=event.now)
                    break
    return notes
