"""From a protocol and a seed to the list of trials."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from random import Random
from typing import TypeVar

from protocols.adaptive import steepest_path
from protocols.block_order import arranged
from protocols.move_schema import MAX_TRIALS
from protocols.moves import ResolvedMove, resolve_moves
from protocols.profile import Direction, Profile
from protocols.schema import Block, Protocol, Span

Item = TypeVar("Item")

_MOST_LINES = 20


@dataclass(frozen=True)
class PlannedTrial:
    """One slot of the plan. A catch trial or an activity has its cue, but no acceleration.

    A slot of an adaptive block holds the most that it can be; the schedule sets the real value.
    """

    slot: int
    block_index: int
    """In the file, wherever the block comes in the session."""
    block: Block
    """With the settings of this trial's own move."""
    profile: Profile
    foreperiod_s: float

    def __repr__(self) -> str:
        move = f"{self.profile.accel_m_s2:g} m/s2 {self.profile.direction}"
        what = self.block.activity or (move if self.moves else "catch")
        return f"<PlannedTrial {self.slot} in {self.block_name[:30]!r}: {what}>"

    @property
    def catch(self) -> bool:
        return not (self.moves or self.block.activity)

    @property
    def moves(self) -> bool:
        return self.profile.accel_m_s2 > 0

    @property
    def blind(self) -> bool:
        return self.block.blind and not self.block.activity

    @property
    def block_name(self) -> str:
        return self.block.name or f"block {self.block_index + 1}"

    @property
    def recording_s(self) -> float:
        if self.block.activity:
            return self.block.baseline_s + self.block.duration_s
        waiting_s = self.block.baseline_s + self.foreperiod_s
        return waiting_s + self.profile.duration_s + self.block.record_after_s

    def resized(self, accel_m_s2: float) -> "PlannedTrial":
        """A braking of fixed duration gets harder or softer with it."""
        return replace(self, profile=self.block.profile(accel_m_s2, self.profile.direction))

    def rest_before_s(self, following: "PlannedTrial | None") -> float:
        if following is None:
            return 0.0
        ends_block = following.block_index != self.block_index
        return max(self.block.rest_s, self.block.rest_after_s if ends_block else 0.0)


class Plan(list[PlannedTrial]):
    """A list that prints as a line for each block."""

    def __repr__(self) -> str:
        lines = [f"<Plan of {len(self)} trials"]
        for _, block in groupby(self, lambda trial: trial.block_index):
            trials = list(block)
            accels = [trial.profile.accel_m_s2 for trial in trials if trial.moves] or [0.0]
            span = " to ".join(dict.fromkeys(f"{accel:g}" for accel in (min(accels), max(accels))))
            what = trials[0].block.activity or f"{span} m/s2"
            lines.append(f"  {trials[0].block_name[:50]!r}: {len(trials)} of {what}")
        if len(lines) > _MOST_LINES:
            lines[_MOST_LINES - 1 :] = ["  ..."]
        return "\n".join(lines) + ">"


def make_plan(
    protocol: Protocol, seed: int, height_m: float | None = None, order_row: int | None = None
) -> Plan:
    """The same arguments give the same plan, on any version of Python.

    By default it is for the height that the protocol is written for, and for row 1.
    """
    plan, blocks, moves = Plan(), protocol.resolved_blocks(), resolve_moves(protocol, height_m)
    for index in _block_indices(protocol, seed, order_row or 1):
        random = Random(seed * 1000 + index)
        for block, profile in _trials(blocks[index], moves[index], random):
            foreperiod_s = _foreperiod_s(block, random)
            plan.append(PlannedTrial(len(plan), index, block, profile, foreperiod_s))
    return plan


def count_turns(plan: Sequence[PlannedTrial]) -> int:
    """Count the person's quarter turns on the platform. They start by facing along the track."""
    turns, is_across = 0, False
    for trial in plan:
        if not trial.block.activity and trial.profile.is_sideways != is_across:
            turns += 1
            is_across = trial.profile.is_sideways
    return turns


def depends_on_chance(protocol: Protocol) -> bool:
    return protocol.block_order == "random" or any(
        block.order == "random"
        or block.draw
        or block.catch_trials
        or isinstance(block.foreperiod_s, Span)
        for block in protocol.resolved_blocks()
        if not block.activity
    )


def _block_indices(protocol: Protocol, seed: int, order_row: int) -> list[int]:
    if rows := protocol.order_rows:
        return rows[order_row - 1]
    places = protocol.places
    random = Random(seed * 1000 + MAX_TRIALS)  # no block has that index
    return arranged(places, _shuffled(range(places.count("free")), random))


def _trials(block: Block, moves: list[ResolvedMove], random: Random) -> list[tuple[Block, Profile]]:
    first = moves[0].block
    if block.activity:
        return [(first, first.profile(0.0, "backward"))] * block.repeats
    listed: list[tuple[Block, float, Direction]] = []
    for move, accels in zip(moves, _drawn_m_s2(block, moves, random), strict=True):
        ways = move.block.direction
        listed += [(move.block, accel, way) for accel in accels for way in ways] * move.repeats
    listed *= block.repeats
    if block.order == "ascending":
        listed.sort(key=lambda trial: trial[1])
    elif block.order == "random":
        listed = _shuffled(listed, random)
    trials = [(own, own.profile(accel, way)) for own, accel, way in listed]
    # It is none of the moves, so it has the block's condition.
    catch = first.model_copy(update={"condition": block.condition})
    still = replace(moves[0].strongest[0], accel_m_s2=0.0, fixed_decel_time_s=None)
    profiles = [profile for _, profile in trials]
    if profiles[0].is_sideways != still.is_sideways:  # a draw may have left out the first move
        still = replace(still, direction=profiles[0].direction)
    has_turns = len({profile.is_sideways for profile in profiles}) > 1
    for _ in range(block.catch_trials):
        if has_turns:  # the way that the person is told to stand must not give a catch trial away
            like = profiles[int(random.random() * len(profiles))]
            still = replace(still, direction=like.direction)
        # Never first: a catch trial tests what the person has come to expect.
        trials.insert(1 + int(random.random() * len(trials)), (catch, still))
    return trials


def _drawn_m_s2(block: Block, moves: list[ResolvedMove], random: Random) -> list[list[float]]:
    """For each move, the accelerations that this plan uses."""
    if block.order == "adaptive":
        return [steepest_path(moves[0].block)]
    sizes = [(n, accel) for n, move in enumerate(moves) for accel in move.block.magnitudes_m_s2]
    if block.draw:
        sizes = [sizes[i] for i in sorted(_shuffled(range(len(sizes)), random)[: block.draw])]
    drawn: list[list[float]] = [[] for _ in moves]
    for owner, accel in sizes:
        drawn[owner].append(accel)
    return drawn


def _foreperiod_s(block: Block, random: Random) -> float:
    given = 0.0 if block.activity else block.foreperiod_s
    if isinstance(given, Span):
        return round(given.min + random.random() * (given.max - given.min), 3)
    return given


def _shuffled(items: Sequence[Item], random: Random) -> list[Item]:
    # Python keeps only random() the same between versions, and not shuffle().
    return sorted(items, key=lambda _: random.random())
