"""``events.jsonl``: everything that happened, one JSON object a line, never rewritten."""

import json
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from daq.errors import DataError

Event = dict[str, Any]

# Written after a line that a crash cut short, so that readers can tell it from damage.
AFTER_TORN_LINE = b'\n{"event": "torn_line"}\n'

# Each kind of event, with the keys that it has had in every format.
_KEYS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("released", "finished", "torn_line", "checklist"), ()),
    **dict.fromkeys(("started", "resumed"), ("simulated",)),
    **dict.fromkeys(("plan", "stop", "fault", "fall", "warning", "note"), ("message",)),
    **dict.fromkeys(("delivered", "not_delivered", "delivery_unknown"), ("trial",)),
    **dict.fromkeys(("recorded", "unseen", "revealed", "no_loss", "loss_withdrawn"), ("trial",)),
    **dict.fromkeys(("skipped", "unskipped"), ("slot",)),
    "connected": ("sensors", "boot_count"),
    "switched_on": ("host_id",),
    "phase": ("phase",),
    "block": ("block", "condition", "instructions"),
    "upcoming": ("number", "done", "left", "accel_m_s2"),
    "returning": ("distance_m",),
    "resting": ("seconds",),
    "prompt": ("kind", "text", "choices"),
    "answer": ("choice",),
    "trial_started": ("trial", "slot", "host_s", "planned"),
    "cue": ("trial", "host_s"),
    "pulse": ("trial", "host_s", "plc_s"),
    "intent": ("trial", "sequence", "boot_count", "host_id", "host_s"),
    "spoiled": ("trial", "reason"),
    "verdict": ("trial", "valid", "strategy"),
    "corrected": ("trial", "strategy"),
    "judged": ("trial", "verdict"),
    "rated": ("trial", "rating"),
    "balance_lost": ("trial", "cause"),
    "timer_started": ("trial", "host_s", "most_s"),
    "timer_stopped": ("trial", "seconds"),
    "marker": ("output", "kind", "trial"),
}


def make_event(name: str, **fields: object) -> Event:
    return {"event": name, "utc": datetime.now(UTC).isoformat(timespec="milliseconds"), **fields}


def encode_event(event: Event) -> bytes:
    return json.dumps(event).encode() + b"\n"


def read_journal(path: Path) -> list[Event]:
    """Read the events. A line that cannot be read becomes a `damaged_line` event."""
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


def _decode(line: bytes) -> Event | None:
    try:
        event = json.loads(line)
    except (ValueError, RecursionError):
        return None
    if not isinstance(event, dict) or not isinstance(event.get("event"), str):
        return None
    if event["event"] not in _KEYS:  # a later version's, unless it is nearly one of ours
        return None if _kind_of(line) else event
    return event if all(key in event for key in _KEYS[event["event"]]) else None


def _salvage(line: bytes, number: int) -> list[Event]:
    """A bad byte in place of the line's end joins two events, both of which are whole."""
    events = []
    for piece in re.split(rb'(?<=\}).(?=\{"event": ")', line, flags=re.DOTALL):
        event = _decode(piece)
        if event is None:
            trial = re.search(rb'"(?:trial|after)": (\d{1,6})\b', piece)
            event = damaged_line(f"Line {number}", _kind_of(piece), trial and int(trial[1]))
        events.append(event)
    return events


def _kind_of(line: bytes) -> str | None:
    """Tell which kind of event a line began as, if at most one of those bytes is wrong."""
    if line.startswith(b'"event"'):  # its first byte became a line's end
        line = b"{" + line
    for kind in _KEYS:
        start = b'{"event": "%b"' % kind.encode()
        wrong = sum(ours != theirs for ours, theirs in zip(start, line, strict=False))
        if wrong <= 1 and len(line) >= len(start):
            return kind
    return None


def damaged_line(place: str, kind: str | None, trial: object) -> Event:
    """Make the event that stands for one that cannot be read. It is never written."""
    what = f"a '{kind}' event" if kind else "an event of an unknown kind"
    return {
        "event": "damaged_line",
        "kind": kind,
        "trial": trial if isinstance(trial, int) else None,
        "message": f"{place} of events.jsonl is damaged. It held {what}, which is left out.",
    }
