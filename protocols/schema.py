"""What a protocol file may say. docs/protocols.md explains each key."""

from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from protocols.fields import Name, Number, Problems, Section, Text, Whole, problem, rule

MAX_TRIALS = 999

Acceleration = Annotated[Number, Field(ge=0.001, le=60)]
Pause = Annotated[Number, Field(ge=0, le=3600)]
Count = Annotated[Whole, Field(ge=1, le=MAX_TRIALS)]


class Series(Section):
    start: Acceleration = Field(alias="from")
    to: Acceleration
    step: Acceleration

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

    @property
    def values(self) -> list[float]:
        steps = round((self.to - self.start) / self.step)
        return [self.start + index * self.step for index in range(steps + 1)]


class Span(Section):
    min: Annotated[Number, Field(ge=0, le=60)]
    max: Annotated[Number, Field(ge=0, le=60)]

    @rule
    def _check(self) -> Problems:
        if self.max < self.min:
            yield problem(f"{self.max:g} is below 'min'. Swap the two.", "max")


def _shape(value: Any) -> str:
    return "[mapping]" if isinstance(value, dict | Section) else "[plain]"


Foreperiod = Annotated[
    Annotated[Number, Field(ge=0, le=60), Tag("[plain]")] | Annotated[Span, Tag("[mapping]")],
    Discriminator(_shape),
]
Accelerations = Annotated[
    Annotated[
        tuple[Acceleration, ...],
        Field(min_length=1),
        BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
        Tag("[plain]"),
    ]
    | Annotated[Series, Tag("[mapping]")],
    Discriminator(_shape),
]


class StopRule(Section):
    """Ends a block early. Whichever count is reached first applies."""

    steps_in_a_row: Count | None = None
    steps: Count | None = None


class AdaptiveRule(Section):
    """Limits on the search of a block with `order: adaptive`."""

    max_rise_m_s2: Acceleration = 0.6
    precision_m_s2: Annotated[Number, Field(ge=0, le=60)] = 0.4
    max_trials: Annotated[Whole, Field(ge=1, le=100)] = 9


class TrialSettings(Section):
    """Set once for the whole protocol, and again in any block that differs."""

    direction: Literal["backward", "forward", "both"] = "backward"
    accel_time_s: Annotated[Number, Field(ge=0.02, le=10)] = 0.1
    cruise_time_s: Annotated[Number, Field(ge=0, le=30)] = 1.0
    decel_m_s2: Annotated[Number, Field(ge=0.05, le=60)] = 1.0
    baseline_s: Annotated[Number, Field(ge=1, le=60)] = 2.0
    foreperiod_s: Foreperiod = 1.0
    record_after_s: Annotated[Number, Field(ge=1, le=60)] = 2.0
    rest_s: Pause = 5.0
    advance: Literal["operator", "automatic"] = "operator"
    posture: Text = "Arms folded, feet 15 cm apart, eyes on the target 3 m ahead."
    condition: Name | None = None
    stop_after: StopRule = Field(default_factory=StopRule)


_ACTIVITY_KEYS = {
    *("name", "instructions", "practice", "activity", "duration_s", "repeats", "condition"),
    *("baseline_s", "rest_s", "rest_after_s", "advance", "posture"),
}


class Block(TrialSettings):
    name: Name | None = None
    instructions: Text = ""
    practice: bool = False
    activity: Literal["walk", "tug", "stand-eyes-open", "stand-eyes-closed"] | None = None
    duration_s: Annotated[Number, Field(ge=2, le=600)] = 30.0
    accel_m_s2: Accelerations = (0.0,)
    order: Literal["listed", "ascending", "random", "adaptive"] = "listed"
    adaptive: AdaptiveRule = Field(default_factory=AdaptiveRule)
    draw: Count | None = None
    repeats: Count = 1
    catch_trials: Annotated[Whole, Field(ge=0, le=MAX_TRIALS)] = 0
    rest_after_s: Pause = 0.0

    @property
    def magnitudes_m_s2(self) -> list[float]:
        given = self.accel_m_s2
        return list(given) if isinstance(given, tuple) else given.values

    @property
    def levels_m_s2(self) -> list[float]:
        """What an adaptive block chooses from: rising, and in the PLC's whole mm/s²."""
        return sorted({round(accel, 3) for accel in self.magnitudes_m_s2})

    @property
    def trial_count(self) -> int:
        if self.order == "adaptive":
            return self.adaptive.max_trials
        directions = 2 if self.direction == "both" and not self.activity else 1
        magnitudes = self.draw or len(self.magnitudes_m_s2)
        return magnitudes * directions * self.repeats + self.catch_trials

    @rule
    def _check_draw(self) -> Problems:
        if self.draw and self.order != "adaptive" and "accel_m_s2" in self.model_fields_set:
            count = len(self.magnitudes_m_s2)
            if self.draw > count:
                yield problem(
                    f"there are only {count} accelerations to draw from. Lower it.", "draw"
                )

    @rule
    def _check_kind(self) -> Problems:
        given = self.model_fields_set
        if self.activity:
            for key in sorted(given - _ACTIVITY_KEYS):
                yield problem(
                    "is for moves, and a block with an activity has none. Remove it.", key
                )
        elif "accel_m_s2" not in given:
            yield problem("is missing. Add it, or an activity in its place.", "accel_m_s2")
        elif "duration_s" in given:
            yield problem("is only for a block with an activity. Remove it.", "duration_s")

    @rule
    def _check_order(self) -> Problems:
        if self.activity:
            return
        if self.order == "adaptive":
            for key in ("draw", "repeats", "catch_trials"):
                if getattr(self, key) != Block.model_fields[key].default:
                    yield problem("cannot be used with 'order: adaptive'. Remove it.", key)
        elif "adaptive" in self.model_fields_set:
            yield problem("has no effect in this order. Add 'order: adaptive'.", "adaptive")

    @rule
    def _check_levels(self) -> Problems:
        if self.order != "adaptive" or "accel_m_s2" not in self.model_fields_set:
            return
        gaps = [high - low for low, high in pairwise(self.levels_m_s2)]
        if not gaps:
            yield problem(
                "an adaptive block needs levels to choose from, "
                "such as {from: 0.8, to: 4.4, step: 0.05}.",
                "accel_m_s2",
            )
        elif max(gaps) > (rise := self.adaptive.max_rise_m_s2) + 1e-6:
            yield problem(
                f"levels {max(gaps):g} apart cannot be climbed with a max_rise_m_s2 of {rise:g}. "
                "Put them closer together.",
                "accel_m_s2",
            )


class Protocol(TrialSettings):
    name: Name
    description: Text = ""
    blocks: Annotated[tuple[Block, ...], Field(min_length=1)]

    def resolved_blocks(self) -> list[Block]:
        """The blocks, each with the protocol's settings wherever it has none of its own."""
        shared = self.model_fields_set & TrialSettings.model_fields.keys()
        return [
            block.model_copy(
                update={key: getattr(self, key) for key in shared - block.model_fields_set}
            )
            for block in self.blocks
        ]

    @rule
    def _check_directions(self) -> Problems:
        for index, block in enumerate(self.blocks):
            settings = block if "direction" in block.model_fields_set else self
            if block.order == "adaptive" and settings.direction == "both":
                yield problem(
                    "an adaptive block searches in one direction. Give each direction a block.",
                    "blocks",
                    index,
                    "order",
                )

    @rule
    def _check_length(self) -> Problems:
        total = 0
        for index, block in enumerate(self.resolved_blocks()):
            total += block.trial_count
            if total > MAX_TRIALS:
                yield problem(
                    f"this block takes the session past {MAX_TRIALS} trials. Shorten it.",
                    "blocks",
                    index,
                )
                return
