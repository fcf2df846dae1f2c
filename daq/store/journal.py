"""``events.jsonl``: everything that happened, one JSON object a line, never rewritten."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from daq.errors import DataError

Event = dict[str, Any]

# Written after a line that a crash cut short, so that readers can tell it from damage.
AFTER_TORN_LINE = b'\n{"event": "torn_line"}\n'


def make_event(name: str, **fields: object) -> Event:
    return {"event": name, "utc": datetime.now(UTC).isoformat(timespec="milliseconds"), **fields}


def encode_event(event: Event) -> bytes:
    return json.dumps(event).encode() + b"\n"


def read_journal(path: Path) -> list[Event]:
    try:
        lines = path.read_bytes().split(b"\n")
    except FileNotFoundError:
        return []
    except OSError as error:
        raise DataError(f"{path}: cannot be read: {error.strerror}") from None
    while lines and not lines[-1].strip():
        lines.pop()
    events = []
    for number, line in enumerate(lines, start=1):
        event = _decode(line)
        if event is not None:
            events.append(event)
        # The marker itself may be torn by the next crash, hence the prefix match.
        elif line.strip() and number < len(lines) and not _is_marker(lines[number]):
            raise DataError(f"{path}, line {number}: damaged: it is not a journal event")
    return events


def _is_marker(line: bytes) -> bool:
    return AFTER_TORN_LINE.strip().startswith(line.strip())


def _decode(line: bytes) -> Event | None:
    try:
        event = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return event if isinstance(event, dict) and "event" in event else None
