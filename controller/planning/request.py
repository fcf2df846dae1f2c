"""What a plan is asked for with: the two files, the person, the seed and the order of blocks."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from daq.legs import SIDES, Side
from daq.participant import AGES_YEARS, HEIGHTS_M, MASSES_KG, UNKNOWN, Detail, Participant
from protocols.basis import Basis
from protocols.schema import Protocol
from protocols.settings_file import SettingsFile
from protocols.yaml_tree import SettingsError
from rigs.schema.rig import RigFile

ARGUMENTS = {
    "--height": "height_m",
    "--mass": "mass_kg",
    "--age": "age_years",
    "--affected-side": "affected_side",
    "--subject": "subject",
    "--order-row": "order_row",
    "--group": "group",
    "--visit": "visit",
    "--sensor-side": "sensor_side",
}
"""What the flags are called in Python."""


@dataclass(frozen=True)
class Request:
    """All that a plan depends on. `controller.planning.plan.check_request` answers it."""

    protocol: SettingsFile[Protocol]
    rig: RigFile
    seed: int
    participant: Participant = UNKNOWN
    subject: str | None = None
    given_row: object = None
    """A row of the Latin square as it was typed, in place of the one for the subject's number."""
    bases: tuple[Basis, ...] | None = None
    """What the protocol takes from the person's earlier visits. None if nobody has looked."""

    @property
    def order_row(self) -> int | None:
        return order_row_of(self.protocol.settings, self.subject, self.given_row)


@dataclass(frozen=True)
class Labels:
    """The operator's words for this visit, as they were typed."""

    group: str | None = None
    visit: str | None = None
    sensor_side: Side | None = None


@contextmanager
def flags_called(names: Mapping[str, str]) -> Iterator[None]:
    """The errors here name a command's flags, which a script or a page has other names for."""
    try:
        yield
    except SettingsError as error:
        message = re.sub(r"(?<!\S)--[a-z-]+", lambda flag: names.get(flag[0], flag[0]), str(error))
        raise SettingsError(message) from None


def read_participant(
    height: object, mass: object = None, age: object = None, affected_side: object = None
) -> Participant:
    """From numbers, or from text as it was typed. None and empty text mean not given."""
    return Participant(
        _measure("--height", height, "a height in metres", HEIGHTS_M, "1.75"),
        _measure("--mass", mass, "a mass in kilograms", MASSES_KG, "70"),
        _measure("--age", age, "an age in years", AGES_YEARS, "65"),
        _side("--affected-side", affected_side, "the person's weaker side. If neither is"),
    )


def read_labels(group: str | None, visit: str | None, sensor_side: str | None) -> Labels:
    """None and empty text mean not given."""
    group, visit = (group or "").strip(), (visit or "").strip()
    check_line("--group", group)
    check_line("--visit", visit)
    side = _side("--sensor-side", sensor_side, "the leg that wears the sensors. If both do")
    return Labels(group or None, visit or None, side)


def read_details(typed: Mapping[Detail, str]) -> dict[Detail, float | str | None]:
    """Read some of a visit's details, by the rules of its set-up. Empty text means not given."""
    person = read_participant(
        typed.get("height_m"),
        typed.get("mass_kg"),
        typed.get("age_years"),
        typed.get("affected_side"),
    )
    labels = read_labels(typed.get("group"), typed.get("visit"), typed.get("sensor_side"))
    subject, operator = typed.get("subject", "").strip(), typed.get("operator", "").strip()
    if "subject" in typed:
        check_subject(subject)
    check_line("--operator", operator)
    details = vars(person) | vars(labels) | {"subject": subject, "operator": operator or None}
    return {detail: details[detail] for detail in typed}


def check_subject(subject: str) -> None:
    if not subject.strip():
        raise SettingsError("--subject: is empty. Give an id, such as S01.")
    check_line("--subject", subject)


def _side(flag: str, value: object, meaning: str) -> Side | None:
    text = _as_typed(value)
    if not text:
        return None
    for side in SIDES:
        if text.lower() == side:
            return side
    raise SettingsError(
        f"{flag}: {text[:40]!r} is not a side. Give left or right: {meaning}, leave it out."
    )


def check_line(flag: str, text: str) -> None:
    if len(text) > 200 or any(unicodedata.category(letter) in ("Cc", "Cs") for letter in text):
        raise SettingsError(f"{flag}: must be one line of text, of at most 200 characters.")


def _as_typed(value: object) -> str:
    return "" if value is None else unicodedata.normalize("NFKC", str(value)).strip()


def _measure(
    flag: str, value: object, what: str, bounds: tuple[float, float], example: str
) -> float | None:
    text = _as_typed(value)
    if not text:
        return None
    low, high = bounds
    dotted = text.replace(",", ".")
    number = float(dotted) if re.fullmatch(r"[0-9]+\.?[0-9]*|\.[0-9]+", dotted) else 0.0
    if not low <= number <= high:
        advice = f"Give only the number, from {low:g} to {high:g}, such as {example}."
        if bounds is HEIGHTS_M and 100 <= number <= 100 * high:
            advice = f"For {number:g} cm, write {number / 100:g}."
    elif dotted != text:
        advice = f"Write it with a point: {dotted}"
    else:
        return number
    raise SettingsError(f"{flag}: {text[:40]!r} is not {what}. {advice}")


def require_height(protocol: Protocol, height_m: float | None) -> None:
    if protocol.written_for_height_m and not height_m:
        raise SettingsError(
            "--height: is missing, and this protocol scales its moves to it. "
            "Give the person's height in metres, such as 1.75."
        )


def require_bases(protocol: Protocol, bases: Sequence[Basis] | None) -> None:
    if protocol.needs_earlier_visits and not bases:
        raise SettingsError(
            "--subject: is missing, and this protocol takes its sizes from the person's earlier "
            "visits. Give their id."
        )


def order_row_of(protocol: Protocol, subject: str | None, given: object = None) -> int | None:
    """The row of the Latin square, from 1: S01 gets the first, S02 the second, and so round.

    None if the blocks are not counterbalanced, or if there is neither a subject nor a row.
    """
    count = len(protocol.order_rows)
    text = _as_typed(given).removesuffix(".0")
    if text:
        if not count:
            raise SettingsError("--order-row: this protocol's blocks are not counterbalanced.")
        if text not in map(str, range(1, count + 1)):
            raise SettingsError(f"--order-row: {text[:40]!r} is not a row from 1 to {count}.")
        return int(text)
    if not count or subject is None:
        return None
    numbers = re.findall(r"\d{1,200}", _as_typed(subject))
    if len(numbers) != 1:
        has = f"{str(subject)[:40]!r} has {'several' if numbers else 'none'}"
        raise SettingsError(
            "--subject: the order of the blocks follows from the number in the id, and "
            f"{has if subject else 'there is no id'}. "
            f"Use an id such as S01, or set --order-row to a row from 1 to {count}."
        )
    return (int(numbers[0]) - 1) % count + 1
