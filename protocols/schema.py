"""What a protocol file may say. docs/protocols.md explains each key."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from protocols.basis import Target
from protocols.block_order import MAX_BALANCED, BlockPlace, arranged, balanced_square
from protocols.fields import Name, Number, Problems, Section, Text, Whole, problem, rule
from protocols.move_schema import (
    DIGITS,
    LONGEST_MOVE_S,
    MAX_TRIALS,
    SIZE_KEYS,
    Count,
    Move,
    MoveSettings,
    PercentNumber,
    Series,
    Size,
    SizedMove,
    plain_or_mapping,
    values_of,
)
from protocols.synonyms import meant_by

# A question that the person answers after each trial.

MOST_POINTS = 21
_OFF = ("no", "none", "off", "false")

_Point = Annotated[Whole, Field(ge=-100, le=100)]


class Rating(Section):
    question: Name
    min: _Point = 0
    max: _Point = 10
    step: Annotated[Whole, Field(ge=1, le=100)] = 1
    min_label: Name | None = None
    max_label: Name | None = None

    @property
    def points(self) -> range:
        return range(self.min, self.max + 1, self.step)

    @property
    def scale(self) -> str:
        """In words, such as "0 (calm) to 10 (afraid)"."""
        ends = ((self.min, self.min_label), (self.max, self.max_label))
        return " to ".join(f"{point} ({label})" if label else str(point) for point, label in ends)

    @rule
    def _check_scale(self) -> Problems:
        if self.max <= self.min:
            yield problem(f"{self.max} must be above 'min', which is {self.min}.", "max")
        elif (self.max - self.min) % self.step:
            yield problem(f"steps of {self.step} from {self.min} do not end at {self.max}.", "step")
        elif len(self.points) > MOST_POINTS:
            yield problem(
                f"a scale has at most {MOST_POINTS} points. For 0 to 100, add 'step: 5'.", "max"
            )

    @rule
    def _check_text(self) -> Problems:
        for key in ("question", "min_label", "max_label"):
            if any(letter < " " for letter in getattr(self, key) or ""):
                yield problem("must be one line of text.", key)


def _off_is_none(value: object) -> object:
    is_off = value is False or (isinstance(value, str) and value.strip().lower() in _OFF)
    return None if is_off else value


RatingOrNo = Annotated[Rating | None, BeforeValidator(_off_is_none)]
"""With ``rating: no``, a block does without the protocol's question."""


Pause = Annotated[Number, Field(ge=0, le=3600)]

_SHORTEST_ACTIVITY_S = 2


class Span(Section):
    min: Annotated[Number, Field(ge=0, le=60)]
    max: Annotated[Number, Field(ge=0, le=60)]

    @rule
    def _check(self) -> Problems:
        if self.max < self.min:
            yield problem(f"{self.max:g} is below 'min'. Swap the two.", "max")


Foreperiod = Annotated[
    Annotated[Number, Field(ge=0, le=60), Tag("[plain]")] | Annotated[Span, Tag("[mapping]")],
    Discriminator(plain_or_mapping),
]


class StopRule(Section):
    """Ends a block early, or one direction of an interleaved block.

    Whichever count is reached first applies.
    """

    steps_in_a_row: Count | None = None
    steps: Count | None = None
    several_steps_in_a_row: Count | None = None
    several_steps: Count | None = None
    """These two count the trials that drew more than one step."""


class AdaptiveRule(Section):
    """Limits on the search of a block with `order: adaptive`."""

    max_rise_m_s2: Size = 0.6
    precision_m_s2: Annotated[Number, Field(ge=0, le=60)] = 0.4
    max_trials: Annotated[Whole, Field(ge=1, le=100)] = 9
    target: Target = "step"
    max_extra_trials: Annotated[Whole, Field(ge=0, le=30)] = 9
    """How many more the operator may add at the block's end. Both counts are for each direction."""


_Days = Annotated[Whole, Field(ge=0, le=3650)]


class StaircaseRule(Section):
    """How a block with `order: staircase` trains."""

    trials: Annotated[Whole, Field(ge=1, le=200)] = 10
    """In each direction."""
    good: Literal["one_step", "in_place"] = "one_step"
    """The most that a good recovery may take."""
    good_percent: Annotated[PercentNumber, Field(ge=50, le=95)] = 75.0
    max_age_days: _Days = 30
    """After a longer break, it starts again from its lowest size."""

    @property
    def poor(self) -> Target:
        """The response that makes a recovery poor."""
        return "several_steps" if self.good == "one_step" else "step"


class ThresholdRule(Section):
    """Which threshold `percent_of_threshold` refers to."""

    target: Target = "step"
    max_age_days: _Days = 90
    condition: Name | None = None
    """The condition that it was measured in, or ``none``. By default, the move's own."""


def _word_is_target(value: object) -> object:
    return {"target": value} if isinstance(value, str) else value


class TrialSettings(MoveSettings):
    """Set once for the whole protocol, and again in any block that differs."""

    baseline_s: Annotated[Number, Field(ge=1, le=60)] = 2.0
    foreperiod_s: Foreperiod = 1.0
    record_after_s: Annotated[Number, Field(ge=1, le=60)] = 2.0
    rest_s: Pause = 5.0
    advance: Literal["operator", "automatic"] = "operator"
    posture: Text = "Arms folded, feet 15 cm apart, eyes on the target 3 m ahead."
    stop_after: StopRule = Field(default_factory=StopRule)
    rating: RatingOrNo = None
    blind: bool = False
    threshold: Annotated[ThresholdRule, BeforeValidator(_word_is_target)] = Field(
        default_factory=ThresholdRule
    )
    ceiling_m_s2: Size | None = None
    """Any stronger size is cut to this."""


_SIZE_KEYS = (*SIZE_KEYS, "moves")
_ACTIVITY_KEYS = {
    *("name", "instructions", "practice", "activity", "duration_s", "repeats", "condition"),
    *("baseline_s", "rest_s", "rest_after_s", "advance", "posture", "place", "rating"),
}


class Block(TrialSettings, SizedMove):
    name: Name | None = None
    instructions: Text = ""
    practice: bool = False
    training: bool = False
    activity: Literal["walk", "tug", "stand-eyes-open", "stand-eyes-closed"] | None = None
    moves: Annotated[tuple[Move, ...], Field(min_length=1)] | None = None
    order: Literal["listed", "ascending", "random", "adaptive", "staircase"] = "listed"
    interleave: bool = False
    adaptive: AdaptiveRule = Field(default_factory=AdaptiveRule)
    staircase: StaircaseRule = Field(default_factory=StaircaseRule)
    draw: Count | None = None
    catch_trials: Annotated[Whole, Field(ge=0, le=MAX_TRIALS)] = 0
    rest_after_s: Pause = 0.0
    place: BlockPlace | None = None

    @classmethod
    def _advice(cls, key: str, given: dict[str, object]) -> str | None:
        if given.get("order") == "adaptive" and "max_trials" in (key, *meant_by(key)):
            return "For a search, write 'adaptive: {max_trials: N}'."
        if given.get("order") == "staircase" and key in StaircaseRule.model_fields:
            return f"For a staircase, write 'staircase: {{{key}: ...}}'."
        if key in StopRule.model_fields:
            return f"To end the block, write 'stop_after: {{{key}: N}}'."
        if key in Protocol.model_fields and not meant_by(key):
            return "It belongs at the top of the file, outside the blocks."
        return None

    @property
    def magnitudes_m_s2(self) -> list[float]:
        """`protocols.moves` works these out for `moves`, a travel, a height and a threshold."""
        return values_of(self.accel_m_s2)

    @property
    def levels_m_s2(self) -> list[float]:
        """What an adaptive block chooses from: rising, and in the PLC's whole mm/s²."""
        return sorted({round(accel, DIGITS) for accel in self.magnitudes_m_s2})

    @property
    def follows_verdicts(self) -> bool:
        """Whether its sizes are chosen during the session. The plan then holds upper bounds."""
        return self.order in ("adaptive", "staircase")

    @property
    def has_tracks(self) -> bool:
        """Whether each direction has a stop rule, a search or a staircase of its own."""
        return self.interleave or self.follows_verdicts

    @property
    def needs_step_counts(self) -> bool:
        """Whether what comes next depends on how many steps a trial drew."""
        if self.order == "staircase" and self.staircase.good == "one_step":
            return True
        rule = self.stop_after
        stops = rule.several_steps or rule.several_steps_in_a_row
        return bool(stops or self.adaptive.target == "several_steps") and not self.activity

    def each_move(self) -> list["Block"]:
        """For each of its `moves`, the block as if it had only that one. Or else just itself."""
        kept = {"moves": None, "repeats": self.repeats}
        return [self.model_copy(update=move.given | kept) for move in self.moves or ()] or [self]

    @property
    def trial_count(self) -> int:
        """The most that any draw can give."""
        if self.order == "adaptive":
            return self.adaptive.max_trials * len(self.direction)
        if self.order == "staircase":
            return self.staircase.trials * len(self.direction)
        if self.activity:
            return self.repeats
        repeats = [move.repeats for move in self.moves] if self.moves else [1]
        by_size = [
            count * len(move.direction)
            for move, count in zip(self.each_move(), repeats, strict=True)
            for _ in range(len(move.sizes))
        ]
        return sum(sorted(by_size, reverse=True)[: self.draw]) * self.repeats + self.catch_trials

    @property
    def unclimbable(self) -> str | None:
        """Why a search could not get from one of its levels to the next."""
        gap = max((high - low for low, high in pairwise(self.levels_m_s2)), default=0)
        if self.order != "adaptive" or gap <= (rise := self.adaptive.max_rise_m_s2) + 1e-6:
            return None
        return (
            f"levels {gap:g} apart cannot be climbed with a max_rise_m_s2 of {rise:g}. "
            "Put them closer together."
        )

    @rule
    def _check_draw(self) -> Problems:
        if self.model_fields_set.isdisjoint(_SIZE_KEYS):
            return
        count = sum(len(move.sizes) for move in self.moves or [self])
        if self.moves and count > MAX_TRIALS:
            yield problem(f"they have more than {MAX_TRIALS} sizes. List fewer.", "moves")
        if self.draw and not self.follows_verdicts and self.draw > count:
            yield problem(f"there are only {count} sizes to draw from. Lower it.", "draw")

    @rule
    def _check_kind(self) -> Problems:
        given = self.model_fields_set
        if self.activity:
            for key in sorted(given - _ACTIVITY_KEYS):
                yield problem(
                    "is for moves, and a block with an activity has none. Remove it.", key
                )
            if self.duration_s < _SHORTEST_ACTIVITY_S:
                yield problem(f"an activity takes at least {_SHORTEST_ACTIVITY_S} s.", "duration_s")
        elif given.isdisjoint(_SIZE_KEYS):
            yield problem(
                "is missing. Add it, or in its place travel_m, percent_of_threshold, moves or an "
                "activity.",
                "accel_m_s2",
            )
        elif "moves" in given and not given.isdisjoint(SIZE_KEYS):
            key = min(given.intersection(SIZE_KEYS))
            yield problem("with moves, each move has its own. Put it there.", key)
        elif "duration_s" in given and not any(move.travel_m for move in self.moves or [self]):
            yield problem(
                "is only for a block with an activity or a travel_m. Remove it.", "duration_s"
            )

    @rule
    def _check_durations(self) -> Problems:
        for item, move in enumerate(() if self.activity else self.each_move()):
            if move.travel_m and "duration_s" not in move.model_fields_set:
                cause = "needs a duration_s: how long the move takes. Add it."
                yield problem(cause, *(("moves", item) if self.moves else ()), "travel_m")

    @rule
    def _check_order(self) -> Problems:
        if self.activity:
            return
        given = self.model_fields_set
        for order in ("adaptive", "staircase"):
            if order in given and self.order != order:
                yield problem(f"has no effect in this order. Add 'order: {order}'.", order)
        if not self.follows_verdicts:
            return
        if "moves" in given:
            what = "search" if self.order == "adaptive" else "staircase"
            yield problem(f"a {what} follows one kind of move. Give each a block.", "moves")
        for key in ("draw", "repeats", "catch_trials"):
            if getattr(self, key) != Block.model_fields[key].default:
                yield problem(f"cannot be used with 'order: {self.order}'. Remove it.", key)
        if "interleave" in given and not self.interleave:
            cause = "this order always mixes its directions. Give each direction a block."
            yield problem(cause, "interleave")

    @rule
    def _check_staircase(self) -> Problems:
        if self.order != "staircase" or self.model_fields_set.isdisjoint(SIZE_KEYS):
            return
        if not isinstance(self.sizes, Series) or len(self.sizes) < 2:
            yield problem(
                "a staircase needs a range with 'from' (its lowest size), 'to' (its highest) and "
                "'step' (its rise after a good recovery).",
                self.size_key,
            )
        if not (self.training or self.practice):
            yield problem("a staircase measures no threshold. Add 'training: yes'.", "order")

    @rule
    def _check_threshold(self) -> Problems:
        if "threshold" not in self.model_fields_set or self.activity:
            return
        if not any(move.percent_of_threshold for move in self.each_move()):
            yield problem("is only for percent_of_threshold. Remove it.", "threshold")

    @rule
    def _check_levels(self) -> Problems:
        if self.order != "adaptive" or self.model_fields_set.isdisjoint(SIZE_KEYS):
            return
        if len({round(size, DIGITS) for size in values_of(self.sizes)}) < 2:
            yield problem(
                "an adaptive block needs levels to choose from, "
                "such as {from: 0.8, to: 4.4, step: 0.05}.",
                self.size_key,
            )
        elif cause := self.unclimbable:
            yield problem(cause, "accel_m_s2")


class Protocol(TrialSettings):
    name: Name
    description: Text = ""
    checklist: Annotated[tuple[Name, ...], Field(max_length=20)] = ()
    block_order: Literal["listed", "random", "counterbalanced"] = "listed"
    blocks: Annotated[tuple[Block, ...], Field(min_length=1)]

    @classmethod
    def _advice(cls, key: str, given: dict[str, object]) -> str | None:
        meant = [key, *meant_by(key)]
        own = next((one for one in meant if one in Block.model_fields), None)
        if own and cls.model_fields.keys().isdisjoint(meant):
            return f"Did you mean '{own}'? It belongs in a block."
        return None

    def resolved_blocks(self) -> list[Block]:
        """The blocks, each with the protocol's settings wherever it has none of its own."""
        shared = {k: value for k, value in self.given.items() if k in TrialSettings.model_fields}
        return [block.model_copy(update=shared | block.given) for block in self.blocks]

    @property
    def written_for_height_m(self) -> float | None:
        """Its greatest `reference_height_m`. None if no move is scaled to the person's height."""
        blocks = (block for block in self.resolved_blocks() if not block.activity)
        moves = (move for block in blocks for move in block.each_move())
        heights_m = (move.reference_height_m for move in moves if not move.percent_of_threshold)
        return max(filter(None, heights_m), default=None)

    @property
    def needs_earlier_visits(self) -> bool:
        """Whether some of its sizes come from the person's thresholds or last staircase."""
        moves = (move for block in self.blocks for move in block.each_move())
        return any(move.percent_of_threshold or move.order == "staircase" for move in moves)

    @property
    def places(self) -> list[BlockPlace]:
        if self.block_order == "listed":
            return ["fixed"] * len(self.blocks)
        return [block.place or ("fixed" if block.practice else "free") for block in self.blocks]

    @property
    def order_rows(self) -> list[list[int]]:
        """The orders of the blocks that subjects get in turn. Empty unless counterbalanced."""
        if self.block_order != "counterbalanced":
            return []
        places = self.places
        return [arranged(places, row) for row in balanced_square(places.count("free"))]

    @rule
    def _check_places(self) -> Problems:
        free = self.places.count("free")
        if self.block_order == "listed":
            for index in (index for index, block in enumerate(self.blocks) if block.place):
                cause = "has no effect. Add 'block_order: random' or 'counterbalanced' at the top."
                yield problem(cause, "blocks", index, "place")
        elif self.places[-1] == "with-next":
            yield problem("no block follows. Remove it.", "blocks", len(self.blocks) - 1, "place")
        elif free < 2:
            yield problem(
                "needs two blocks that are free to move. Practice stays, unless it has "
                "'place: free'.",
                "block_order",
            )
        elif free > MAX_BALANCED and self.block_order == "counterbalanced":
            yield problem(f"can balance {MAX_BALANCED} blocks at most. Use random.", "block_order")

    @rule
    def _check_travel_times(self) -> Problems:
        for index, block in enumerate(self.resolved_blocks()):
            for item, move in enumerate(block.each_move()):
                push_s, cruise_s, braking_s = move.travel_times_s
                if not move.travel_m or (cruise_s >= 0 and move.duration_s <= LONGEST_MOVE_S):
                    continue
                cause = f"a move may last {LONGEST_MOVE_S} s at most."
                if cruise_s < 0:
                    cause = (
                        f"{move.duration_s:g} s is too short to push for {push_s:g} s and brake "
                        f"for {braking_s:g} s. Lengthen it, or shorten those two."
                    )
                is_own = block.moves and "duration_s" in block.moves[item].model_fields_set
                yield problem(
                    cause, "blocks", index, *(("moves", item) if is_own else ()), "duration_s"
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
