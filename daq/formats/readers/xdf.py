"""Lab Streaming Layer's XDF files, through pyxdf. This needs the `formats` extra."""

import io
import logging
from collections import Counter
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

from daq.errors import DataError
from daq.formats.choosing import chosen, recordings_in
from daq.formats.content import library_log, quiet_library
from daq.formats.names import meaning_of, slug
from daq.formats.raw import Column, Group, MarkedTrial, RawFile, left_out
from daq.formats.readers.markers import marked_sessions
from daq.formats.text.table import listed

SIGNATURE = b"XDF:"
_TOGETHER = "together"
"""After a file's #: take all time stamps as they are."""
_WHOLE = "whole"
"""After a file's #: do not cut it into trials."""
_SYNCHRONISED = "synchronised"
_LOST_END_S = 1.0
"""A trial can do without this much of its end."""


@dataclass(eq=False)
class _Stream:
    parsed: dict[str, Any]
    name: str
    """Made unique, where two streams would give the same channels."""
    clock: str = _SYNCHRONISED
    """Streams with the same one can be compared in time."""
    needs_name: bool = False

    def about(self, key: str) -> str:
        return str(_child(self.parsed["info"], key) or "").strip()

    @property
    def has_numbers(self) -> bool:
        values = self.parsed["time_series"]
        return isinstance(values, np.ndarray) and values.size > 0

    @property
    def texts(self) -> list[tuple[float, str]]:
        if isinstance(self.parsed["time_series"], np.ndarray):
            return []
        samples = zip(self.parsed["time_stamps"], self.parsed["time_series"], strict=True)
        return [(float(at_s), "".join(sample[:1])) for at_s, sample in samples]

    @property
    def channels(self) -> list[tuple[str, str]]:
        """The label and the unit of each."""
        parent = _child(_child(self.parsed["info"], "desc"), "channels")
        described = parent.get("channel", []) if isinstance(parent, dict) else []
        channels = []
        for index in range(self.parsed["time_series"].shape[1]):
            node = described[index] if index < len(described) else None
            label = _child(node, "label") or _child(node, "name") or f"column_{index + 1}"
            channels.append((str(label), str(_child(node, "unit") or "")))
        return channels


def read_xdf(source: str, content: bytes, choice: str) -> list[RawFile]:
    """One recording for each clock. The one that has perturblab's markers carries its trials."""
    choices = [word for word in choice.split("#") if word]
    with quiet_library(source, "XDF"):
        streams, warnings = _load(content)
        numeric = [stream for stream in streams if stream.has_numbers]
        _name_apart(numeric)
        if _take(choices, _TOGETHER):
            source += f"#{_TOGETHER}"
        else:
            _find_clocks(streams)
        groups = [_group(stream, len(numeric) > 1) for stream in numeric]
        marking = [stream for stream in streams if marked_sessions(stream.texts)[0]]
    if not numeric:
        raise DataError(
            f"{source}: an XDF file with no samples of numbers. {' '.join(warnings)}".strip()
        )
    unread = [stream.name for stream in streams if stream not in (*numeric, *marking)]
    warnings += left_out("as streams of text or with no samples", unread)
    raw = RawFile(source, "XDF", groups, warnings=warnings)
    clocks = {stream.clock for stream in numeric}
    apart = [stream for stream in (*numeric, *marking) if stream.clock != _SYNCHRONISED]
    if len(clocks | {stream.clock for stream in marking}) > 1:
        warnings.append(
            f"The file has no clock offsets for {listed(tuple(s.name for s in apart))}, so not all "
            "of its streams are synchronised, and they are kept apart. If you know that their time "
            f'stamps come from one clock, give "{source}#{_TOGETHER}".'
        )
    marking = [stream for stream in marking if stream.clock in clocks]
    if _take(choices, _WHOLE):
        raw = replace(raw, source=f"{source}#{_WHOLE}")
    elif marking and not clocks & set(choices):
        return [_with_trials(raw, marking, choices)]
    return recordings_in(raw, "#".join(choices))


def _load(content: bytes) -> tuple[list[_Stream], list[str]]:
    pyxdf, warnings = import_module("pyxdf"), []
    whole = _whole_chunks(content)
    with library_log("pyxdf") as records:
        # Dejittering would spread the samples over any short gap, and so hide it.
        parsed, _ = pyxdf.load_xdf(io.BytesIO(content[:whole]), dejitter_timestamps=False)
    if whole < len(content):
        if not any(len(stream["time_stamps"]) for stream in parsed):
            raise EOFError
        warnings.append("It is cut short, so its last samples may be missing.")
    if any(record.levelno >= logging.ERROR for record in records):
        warnings.append("Part of it is damaged, so samples may be missing.")
    streams = [
        _Stream(stream, str(_child(stream["info"], "name") or "stream")) for stream in parsed
    ]
    return streams, warnings


def _whole_chunks(content: bytes) -> int:
    """The length without a last chunk that was cut off, as when the recorder crashed."""
    at = len(SIGNATURE)
    while at < len(content) and content[at] in (1, 4, 8):
        body = at + 1 + content[at]
        end = body + int.from_bytes(content[at + 1 : body], "little")
        if end > len(content):
            return at
        at = end
    return len(content)


def _child(node: Any, key: str) -> Any:
    return (node.get(key) or [None])[0] if isinstance(node, dict) else None


def _take(choices: list[str], word: str) -> bool:
    """Remove the first of the choices, if it is this word."""
    if choices and choices[0].lower() == word:
        del choices[0]
        return True
    return False


def _name_apart(streams: list[_Stream]) -> None:
    """Two phones with one app send the same names. Their computers or ids tell them apart."""
    labels = Counter(label for stream in streams for label in {c[0] for c in stream.channels})
    by_name: dict[str, list[_Stream]] = {}
    for stream in streams:
        if any(labels[label] > 1 and meaning_of(label).axis for label, _ in stream.channels):
            stream.needs_name = True
        if any(labels[label] > 1 for label, _ in stream.channels):
            by_name.setdefault(slug(stream.name.lower()), []).append(stream)
    for alike in (alike for alike in by_name.values() if len(alike) > 1):
        marks = [str(number) for number in range(1, len(alike) + 1)]
        for key in ("type", "source_id", "hostname"):  # the last that differs is used
            values = [slug(stream.about(key).lower())[-40:] for stream in alike]
            if all(values) and len(set(values)) == len(alike):
                marks = values
        for stream, mark in zip(alike, marks, strict=True):
            stream.name = f"{stream.name} {mark}"


def _find_clocks(streams: list[_Stream]) -> None:
    """A stream with no clock offsets still has the time of the computer that sent it."""
    by_computer: dict[object, list[_Stream]] = {}
    for stream in streams:
        if not len(stream.parsed["clock_times"]):
            host = stream.about("hostname").lower()
            # Every phone calls itself localhost.
            is_alone = host == "localhost" or (not host and _is_apart(stream, by_computer.get("")))
            by_computer.setdefault(stream if is_alone else host, []).append(stream)
    taken = {_SYNCHRONISED, _TOGETHER, _WHOLE}
    for number, alike in enumerate(by_computer.values(), 1):
        named = next((stream for stream in alike if stream.has_numbers), alike[0])
        clock = slug(named.name.lower()) or "stream"
        if clock in taken:
            clock = f"{clock}_{number}"
        taken.add(clock)
        for stream in alike:
            stream.clock = clock


def _is_apart(stream: _Stream, others: list[_Stream] | None) -> bool:
    """Tell whether streams have no time in common, so that one computer cannot have sent both."""
    times_s = stream.parsed["time_stamps"]
    others_s = np.concatenate([[], *(other.parsed["time_stamps"] for other in others or ())])
    if len(times_s) == 0 or len(others_s) == 0:
        return False
    return bool(times_s.min() > others_s.max() or times_s.max() < others_s.min())


def _group(stream: _Stream, is_one_of_many: bool) -> Group:
    columns = [Column("time", np.asarray(stream.parsed["time_stamps"], np.float64), "s", "time")]
    samples = np.asarray(stream.parsed["time_series"], np.float64).T
    for (label, unit), values in zip(stream.channels, samples, strict=True):
        if stream.needs_name or (is_one_of_many and not meaning_of(label).sensor):
            label = f"{stream.name} {label}"
        columns.append(Column(label, values, unit))
    rate_hz = float(stream.about("nominal_srate") or 0) or None
    return Group(columns, rate_hz, on_arrival=bool(rate_hz), recording=stream.clock)


def _with_trials(raw: RawFile, marking: list[_Stream], choices: list[str]) -> RawFile:
    """Only the streams on the markers' clock can be cut by them."""
    clock, source = marking[0].clock, raw.source
    texts = [text for stream in marking if stream.clock == clock for text in stream.texts]
    sessions, warnings = marked_sessions(texts)
    trials = sessions[0]
    if len(sessions) > 1:
        names = tuple(f"session{number}" for number in range(1, len(sessions) + 1))
        if not choices:
            raise DataError(
                f"{source}: its markers show {len(names)} sessions: {listed(names)}. "
                f'Choose one, as in "{source}#{names[0]}".'
            )
        name = chosen(source, choices.pop(0), names)
        source, trials = f"{source}#{name}", sessions[names.index(name)]
    groups = [group for group in raw.groups if group.recording == clock]
    others = {group.recording for group in raw.groups} - {clock}
    warnings += left_out("as the markers are on another clock", sorted(others))
    if choices:
        numbers = tuple(str(trial.info.number) for trial in trials)
        trials = (trials[numbers.index(chosen(source, "#".join(choices), numbers))],)
    trials = tuple(_checked(trial, groups) for trial in trials)
    return RawFile(source, raw.format, groups, warnings=raw.warnings + warnings, trials=trials)


def _checked(trial: MarkedTrial, groups: list[Group]) -> MarkedTrial:
    """A trial does not count if the recorder ended before it did."""
    end_s = max(float(group.columns[0].values[-1]) for group in groups)
    if trial.info.spoiled or end_s > trial.stop_s - _LOST_END_S:
        return trial
    return replace(trial, info=replace(trial.info, spoiled="The file ends before this trial does"))
