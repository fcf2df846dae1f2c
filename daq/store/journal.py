"""``events.jsonl``: everything that happened, one JSON object a line, never rewritten."""

import json
import re
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from daq.errors import DataError
from daq.store.events import JOURNAL_TYPES, DamagedLine, Event, UnknownEvent
from daq.store.upgrade import upgrade_line

AFTER_TORN_LINE = b'\n{"event": "torn_line"}\n'


def encode_event(event: Event) -> bytes:
    return json.dumps(event.to_json()).encode() + b"\n"


def read_journal(path: Path) -> list[Event]:
    """Read the events. A line that cannot be read becomes a `DamagedLine`."""
    try:
        lines = path.read_bytes().split(b"\n")
    except FileNotFoundError:
        return []
    except OSError as error:
        raise DataError(f"{path}: cannot be read: {error.strerror}") from None
    events = []
    for number, line in enumerate(lines, start=1):
        event = _decode(line)
        if event is not None:
            events.append(event)
        elif line.strip() and not _was_torn(lines, number):
            if lines[number] and not lines[number].startswith(b'{"event"'):
                # A byte that became a line's end has cut one event in two.
                line, lines[number] = line + b"?" + lines[number], b""
            events += _salvage(line, number)
    return events


def _was_torn(lines: list[bytes], number: int) -> bool:
    """Tell whether a crash cut this line short. Nothing that it announced was then done."""
    if number == len(lines):
        return True
    # The marker itself may be torn by the next crash, hence the prefix match.
    following = lines[number].strip()
    return bool(following) and AFTER_TORN_LINE.strip().startswith(following)


def _decode(text: bytes) -> Event | None:
    """Make the event of one line, or return None if the line is damaged."""
    try:
        line = json.loads(text)
        name = line["event"]
        if name in JOURNAL_TYPES:
            return event_of(line)
    except (KeyError, TypeError, ValueError, RecursionError):
        return None
    if not isinstance(name, str) or _kind_of(text):  # it is nearly one of ours
        return None
    return UnknownEvent(line, utc=line.get("utc"))


def event_of(line: dict[str, Any]) -> Event:
    """Make the event that a line of any format stands for, or raise ValueError."""
    return _adapter(line["event"]).validate_python({"utc": None, **upgrade_line(line)})


@cache
def _adapter(name: str) -> TypeAdapter[Event]:
    return TypeAdapter(JOURNAL_TYPES[name])


def _salvage(line: bytes, number: int) -> list[Event]:
    """A bad byte in place of the line's end joins two events, both of which are whole."""
    events = []
    for piece in re.split(rb'(?<=\}).(?=\{"event": ")', line, flags=re.DOTALL):
        event = _decode(piece)
        if event is None:
            trial = re.search(rb'"(?:trial|after)": (\d{1,6})\b', piece)
            event = _damaged_line(number, _kind_of(piece), int(trial[1]) if trial else None)
        events.append(event)
    return events


def _kind_of(line: bytes) -> str | None:
    """Tell which kind of event a line began as, if at most one of those bytes is wrong."""
    if line.startswith(b'"event"'):  # its first byte became a line's end
        line = b"{" + line
    for kind in sorted(JOURNAL_TYPES, key=len, reverse=True):  # note_corrected begins as note does
        start = b'{"event": "%b"' % kind.encode()
        wrong = sum(ours != theirs for ours, theirs in zip(start, line, strict=False))
        if wrong <= 1 and len(line) >= len(start):
            return kind
    return None


def _damaged_line(number: int, kind: str | None, trial: int | None) -> DamagedLine:
    what = f"a '{kind}' event" if kind else "an event of an unknown kind"
    message = f"Line {number} of events.jsonl is damaged. It held {what}, which is left out."
    return DamagedLine(kind, trial, message=message, utc=None)
