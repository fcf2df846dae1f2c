"""What a protocol file may say of a move: its size, its shape and its direction."""

import re
import unicodedata
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag

from protocols.basis import MoveKind
from protocols.fields import Name, Number, Problems, Section, Whole, problem, rule, suggest
from protocols.profile import Direction, Profile

MAX_TRIALS = 999
LONGEST_MOVE_S = 30

# The PLC takes whole mm/s² and ms, and refuses a deceleration of 0.
DIGITS = 3
LEAST_M_S2 = 0.001

LEAST_PERCENT, MOST_PERCENT = 5, 300
SIZE_KEYS = ("accel_m_s2", "travel_m", "percent_of_threshold")

Size = Annotated[Number, Field(ge=0.001, le=60)]
"""An acceleration in m/s², or a travel in m."""
Ramp = Annotated[Number, Field(ge=0.02, le=10)]
Count = Annotated[Whole, Field(ge=1, le=MAX_TRIALS)]


class Series(Section):
    start: Size = Field(alias="from")
    to: Size
    step: Size

    @rule
    def _check(self) -> Problems:
        if self.to < self.start:
            yield problem(f"{self.to:g} is below 'from'. Swap the two.", "to")
            return
        steps = (self.to - self.start) / self.step
        if steps >= MAX_TRIALS:
            yield problem(f"gives more than {MAX_TRIALS} values. Make it larger.", "step")
        elif abs(steps - round(steps)) > 1e-6:
            last = self.start + int(steps) * self.step
            yield problem(
                f"steps of {self.step:g} from {self.start:g} never land on {self.to:g}. "
                f"Use {last:g} or another step.",
                "to",
            )

    def __len__(self) -> int:
        return round((self.to - self.start) / self.step) + 1

    @property
    def values(self) -> list[float]:
        return [self.start + index * self.step for index in range(len(self))]


def plain_or_mapping(value: Any) -> str:
    return "[mapping]" if isinstance(value, dict | Section) else "[plain]"


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


Sizes = Annotated[
    Annotated[
        tuple[Size, ...],
        Field(min_length=1),
        BeforeValidator(_as_list),
        Tag("[plain]"),
    ]
    | Annotated[Series, Tag("[mapping]")],
    Discriminator(plain_or_mapping),
]


def values_of(sizes: tuple[float, ...] | Series) -> list[float]:
    return list(sizes) if isinstance(sizes, tuple) else sizes.values


def _check_percent(percent: float) -> float:
    if 0 < percent < LEAST_PERCENT:
        raise problem(
            f"{percent:g}% is too little. For {100 * percent:g}%, write {100 * percent:g}."
        )
    if not LEAST_PERCENT <= percent <= MOST_PERCENT:
        raise problem(f"{percent:g} is not a percentage from {LEAST_PERCENT} to {MOST_PERCENT}.")
    return percent


def _without_percent_sign(value: object) -> object:
    if isinstance(value, str):
        return value.rstrip(" %\uff05")
    return value


PercentNumber = Annotated[Number, BeforeValidator(_without_percent_sign)]
_Percent = Annotated[PercentNumber, AfterValidator(_check_percent)]


class PercentSeries(Series):
    start: _Percent = Field(alias="from")
    to: _Percent
    step: Annotated[PercentNumber, Field(ge=0.1, le=MOST_PERCENT)]


Percents = Annotated[
    Annotated[tuple[_Percent, ...], Field(min_length=1), BeforeValidator(_as_list), Tag("[plain]")]
    | Annotated[PercentSeries, Tag("[mapping]")],
    Discriminator(plain_or_mapping),
]


_DIRECTION_WORDS: dict[str, tuple[Direction, ...]] = {
    "backward": ("backward",),
    "forward": ("forward",),
    "left": ("left",),
    "right": ("right",),
    "both": ("backward", "forward"),
    "sideways": ("left", "right"),
    "all": ("backward", "forward", "left", "right"),
}


def _to_directions(value: object) -> tuple[Direction, ...]:
    """Read one word or a list of words, and give their directions in the order written."""
    words = [value]
    if isinstance(value, list | tuple):
        words = list(value)
    if not words:
        raise problem("is empty. Give it a value.")
    directions: list[Direction] = []
    for word in words:
        for direction in _directions_of(word):
            if direction in directions:
                raise problem(f"has {direction} twice. To give a move again, use 'repeats'.")
            directions.append(direction)
    return tuple(directions)


def _directions_of(word: object) -> tuple[Direction, ...]:
    if not isinstance(word, str):
        raise problem("should be one word, or a list such as [left, right].")
    plain = unicodedata.normalize("NFKC", word).strip().lower()
    if plain in _DIRECTION_WORDS:
        return _DIRECTION_WORDS[plain]
    parts = [part for part in re.findall("[a-z]+", plain) if part not in ("and", "or")]
    if len(parts) > 1 and all(part in _DIRECTION_WORDS for part in parts):
        advice = f"A move goes one way. For a move each way, write [{', '.join(parts[:4])}]."
    else:
        advice = suggest(plain, _DIRECTION_WORDS)
    raise problem(f"{word[:40]!r} is not allowed. {advice}")


Directions = Annotated[tuple[Direction, ...], BeforeValidator(_to_directions)]


class MoveSettings(Section):
    """Set for the whole protocol, for a block or for one of its moves. The innermost counts."""

    direction: Directions = ("backward",)
    """Each size is given once in each of these."""
    accel_time_s: Ramp = 0.1
    cruise_time_s: Annotated[Number, Field(ge=0, le=LONGEST_MOVE_S)] = 1.0
    decel_m_s2: Annotated[Number, Field(ge=0.05, le=60)] = 1.0
    decel_time_s: Ramp | None = None
    """Where it is not None, it counts in place of `decel_m_s2`."""
    reference_height_m: Annotated[Number, Field(ge=0.5, le=2.5)] | None = None
    condition: Name | None = None

    @property
    def given(self) -> dict[str, Any]:
        """What it lays over the settings around it."""
        given = {key: getattr(self, key) for key in self.model_fields_set}
        return {"decel_time_s": None, **given} if "decel_m_s2" in given else given

    def profile(self, accel_m_s2: float, direction: Direction) -> Profile:
        """Rounded as the PLC will get it, so that a plan shows what will happen."""
        numbers = (accel_m_s2, self.accel_time_s, self.cruise_time_s)
        accel, accel_time, cruise_time = (round(number, DIGITS) for number in numbers)
        decel, braking_s = self.decel_m_s2, None
        if self.decel_time_s:
            braking_s = round(self.decel_time_s, DIGITS)
            decel = max(accel * accel_time / braking_s, LEAST_M_S2)
        return Profile(accel, accel_time, cruise_time, round(decel, DIGITS), direction, braking_s)

    def kind(self, direction: Direction) -> MoveKind:
        move = self.profile(1.0, direction)
        decel_m_s2 = None if move.fixed_decel_time_s else move.decel_m_s2
        times_s = move.accel_time_s, move.cruise_time_s
        return MoveKind(direction, *times_s, decel_m_s2, move.fixed_decel_time_s, self.condition)

    @rule
    def _check_braking(self) -> Problems:
        if {"decel_m_s2", "decel_time_s"} <= self.model_fields_set:
            yield problem("decel_m_s2 sets the braking too. Keep one of the two.", "decel_time_s")


class SizedMove(MoveSettings):
    """What a block and each of its `moves` have in common."""

    accel_m_s2: Sizes = (0.0,)
    travel_m: Sizes | None = None
    percent_of_threshold: Percents | None = None
    duration_s: Annotated[Number, Field(ge=0.04, le=600)] = 30.0
    repeats: Count = 1

    @property
    def size_key(self) -> str:
        if self.percent_of_threshold:
            return "percent_of_threshold"
        return "travel_m" if self.travel_m else "accel_m_s2"

    @property
    def sizes(self) -> tuple[float, ...] | Series:
        return self.percent_of_threshold or self.travel_m or self.accel_m_s2

    @property
    def travel_times_s(self) -> tuple[float, float, float]:
        """How `duration_s` is shared by the push, the cruise and the braking, in whole ms."""
        whole_ms, braking_ms = round(1000 * self.duration_s), round(1000 * (self.decel_time_s or 0))
        is_given = "accel_time_s" in self.model_fields_set
        push_ms = round(1000 * self.accel_time_s) if is_given else braking_ms or whole_ms // 2
        braking_ms = braking_ms or push_ms
        return push_ms / 1000, (whole_ms - push_ms - braking_ms) / 1000, braking_ms / 1000

    @rule
    def _check_travel(self) -> Problems:
        if "travel_m" in self.model_fields_set:
            for key in sorted(
                self.model_fields_set & {"accel_m_s2", "cruise_time_s", "decel_m_s2"}
            ):
                yield problem("follows from travel_m and duration_s here. Remove it.", key)

    @rule
    def _check_percent(self) -> Problems:
        given = self.model_fields_set
        if "percent_of_threshold" not in given:
            return
        for key in sorted(given & {"accel_m_s2", "travel_m"}):
            yield problem("percent_of_threshold sets the sizes too. Keep one of the two.", key)
        if "reference_height_m" in given:
            cause = "a share of the person's threshold is not scaled to height. Remove it."
            yield problem(cause, "reference_height_m")


class Move(SizedMove):
    """An item of a block's `moves`."""

    @rule
    def _check_size(self) -> Problems:
        given = self.model_fields_set
        if given.isdisjoint(SIZE_KEYS):
            cause = "is missing. Add it, or in its place travel_m or percent_of_threshold."
            yield problem(cause, "accel_m_s2")
        elif "duration_s" in given and "travel_m" not in given:
            yield problem("is only for a move with a travel_m. Remove it.", "duration_s")
