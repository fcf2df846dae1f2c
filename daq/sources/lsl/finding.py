"""Finding the stream that a rig file means, and its channels, and checking what it says of them."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from daq.conversion import unit_of

_SEARCH_S = 3.0
_LOOK_S = 0.02
_RATE_TOLERANCE = 0.01
_FLOATS, _TEXT = (1, 2), 3  # LSL's channel formats; the others are whole numbers
_MOST_LISTED = 20
_NO_UNIT = ("", "unknown", "none", "n/a", "na", "-", "?")


class Mismatch(Exception):
    """The text goes on from "The ... stream"."""


@dataclass(frozen=True)
class Pick:
    """One of a stream's channels."""

    place: str | int
    """Its label, or its index from 1."""
    unit: str | None
    """What its numbers are in. None if the rig file scales them itself."""


@dataclass(frozen=True)
class Wanted:
    name: str
    source_id: str | None
    host: str | None
    rate_hz: float
    channel_count: int | None
    picks: Sequence[Pick]

    def matches(self, info: Any) -> bool:
        return (
            _plain(info.name()) == _plain(self.name)
            and self.source_id in (None, info.source_id())
            and (self.host is None or self.host.lower() == info.hostname().lower())
        )


def find(wanted: Wanted, visible: Callable[[], Sequence[Any]]) -> Any:
    until_s = time.perf_counter() + _SEARCH_S
    while not (found := [info for info in visible() if wanted.matches(info)]):
        if time.perf_counter() > until_s:
            raise Mismatch(
                "was not found. Start the program that sends it. If that runs on another "
                "computer, write scope: network, and check the firewall. Streams in sight: "
                f"{_listed([_described(info) for info in visible()])}."
            )
        time.sleep(_LOOK_S)
    return found[0]


def check_alone(wanted: Wanted, visible: Sequence[Any]) -> None:
    if len(found := [info for info in visible if wanted.matches(info)]) > 1:
        raise Mismatch(
            f"is not the only one of its name: there are {_listed([*map(_described, found)])}. "
            "Close the others, or give its source_id or host in the rig file."
        )


def check_kind(wanted: Wanted, info: Any) -> None:
    rate_hz, count = info.nominal_srate(), info.channel_count()
    if info.channel_format() == _TEXT:
        raise Mismatch("holds text, and not samples. Check its name in the rig file.")
    if not rate_hz > 0:
        raise Mismatch("has no regular rate, so a lost sample would not show. Give it one.")
    if abs(rate_hz / wanted.rate_hz - 1) > _RATE_TOLERANCE:
        raise Mismatch(
            f"comes at {rate_hz:g} Hz, and the rig file says {wanted.rate_hz:g} Hz. "
            "Correct the device's setting or rate_hz."
        )
    if wanted.channel_count not in (None, count):
        raise Mismatch(
            f"has {count} channels, and the rig file says {wanted.channel_count}. "
            "Check that every sensor is on, since the others may have changed places."
        )
    if info.channel_format() not in _FLOATS and any(pick.unit for pick in wanted.picks):
        raise Mismatch(
            "sends whole numbers. In the rig file, give each channel a scale and each plate a "
            "calibration."
        )


def columns_of(wanted: Wanted, info: Any) -> list[int]:
    """For each pick, counted from 0. `info` must be the inlet's, which has the description."""
    labels, units = _description(info)
    columns = [_column(pick.place, labels) for pick in wanted.picks]
    for pick, column in zip(wanted.picks, columns, strict=True):
        if columns.count(column) > 1:
            raise Mismatch(f"has its channel {column + 1} taken twice. Correct the rig file.")
        if pick.unit and units[column].lower() not in _NO_UNIT:
            _check_unit(pick.place, units[column], pick.unit)
    return columns


def _check_unit(place: str | int, stated: str, wanted: str) -> None:
    says = f"says that its channel {place!r} is in {stated[:40]!r}"
    if unit_of(stated) is None:
        raise Mismatch(
            f"{says}, which perturblab does not know. In the rig file, give the size of that unit "
            f"in {wanted} as the channel's scale, even if it is 1 (for a plate, a calibration)."
        )
    if unit_of(stated) != unit_of(wanted):
        raise Mismatch(
            f"{says}, and the rig file says {wanted}. Correct the rig file. If the stream is "
            "wrong, overrule it with a scale (for a plate, a calibration)."
        )


def _description(info: Any) -> tuple[list[str], list[str]]:
    """Labels and units, which are empty unless each channel is described."""
    nodes, node = [], info.desc().child("channels").child("channel")
    while not node.empty():
        nodes.append(node)
        node = node.next_sibling("channel")
    if len(nodes) != info.channel_count():
        return [""] * info.channel_count(), [""] * info.channel_count()
    labels, units = ([_plain(one.child_value(key)) for one in nodes] for key in ("label", "unit"))
    return labels, units


def _column(place: str | int, labels: list[str]) -> int:
    if isinstance(place, int):
        if place > len(labels):
            raise Mismatch(f"has only {len(labels)} channels, and the rig file asks for {place}.")
        return place - 1
    if not any(labels):
        raise Mismatch("does not label its channels. In the rig file, pick them by index.")
    if (place := _plain(place)) not in labels:
        raise Mismatch(
            f"has no channel {place!r}. It has {_listed([f'{n!r:.40}' for n in labels])}."
        )
    if labels.count(place) > 1:
        raise Mismatch(f"has several channels {place!r}. In the rig file, pick one by index.")
    return labels.index(place)


def _plain(text: str) -> str:
    """Spaces of any kind and number look alike to whoever types a name."""
    return " ".join(text.split())


def _described(info: Any) -> str:
    return f"{info.name()!r:.80} (host {info.hostname()!r:.80}, source_id {info.source_id()!r:.80})"


def _listed(texts: Sequence[str]) -> str:
    more = f" and {len(texts) - _MOST_LISTED} more" if len(texts) > _MOST_LISTED else ""
    return ", ".join(texts[:_MOST_LISTED]) + more or "none"
