"""From a protocol and a seed to the list of trials."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from random import Random
from typing import TypeVar

from protocols import staircase
from protocols.adaptive import steepest_path
from protocols.basis import Basis, MoveKind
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

    In a search or a staircase it holds the most that it can be; the schedule sets the real size.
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
    def kind(self) -> MoveKind:
        return self.block.kind(self.profile.direction)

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
    protocol: Protocol,
    seed: int,
    height_m: float | None = None,
    order_row: int | None = None,
    bases: Sequence[Basis] | None = None,
) -> Plan:
    """The same arguments give the same plan, on any version of Python.

    By default it is for the height that the protocol is written for, for row 1, and for a person
    of whom nothing is known (see `resolve_moves`).
    """
    plan, blocks = Plan(), protocol.resolved_blocks()
    moves = resolve_moves(protocol, height_m, bases)
    for index in _block_indices(protocol, seed, order_row or 1):
        random = Random(seed * 1000 + index)
        for block, profile in _trials(blocks[index], moves[index], random):
            foreperiod_s = _foreperiod_s(block, random)
            plan.append(PlannedTrial(len(plan), index, block, profile, foreperiod_s))
    return _with_staircase_bounds(plan, bases or ())


def _with_staircase_bounds(plan: Plan, bases: Sequence[Basis]) -> Plan:
    """Give each trial of a staircase the size that it has if every recovery is good."""
    reached_m_s2: dict[MoveKind, float] = {}
    for basis in bases:
        if basis.of == "staircase" and basis.accel_m_s2:
            reached_m_s2[basis.kind] = basis.accel_m_s2
    bounded = Plan(plan)
    for trial in plan:
        if trial.block.order == "staircase":
            size_m_s2 = staircase.within_range(trial.block, reached_m_s2.get(trial.kind, 0.0))
            bounded[trial.slot] = trial.resized(size_m_s2)
            reached_m_s2[trial.kind] = staircase.size_after(trial.block, size_m_s2, True)
    return bounded


def tracks_of(plan: Sequence[PlannedTrial]) -> list[list[PlannedTrial]]:
    """Group the trials that one rule governs: a block, or one direction of an interleaved block."""
    tracks: dict[tuple[int, Direction | None], list[PlannedTrial]] = {}
    for trial in plan:
        direction = trial.profile.direction if trial.block.has_tracks else None
        tracks.setdefault((trial.block_index, direction), []).append(trial)
    return list(tracks.values())


def extra_trials(plan: Sequence[PlannedTrial]) -> list[PlannedTrial]:
    """List the trials that an operator may add to the searches of a whole plan.

    Their slots follow the plan's last, so that adding some changes no other trial's slot.
    """
    extras: list[PlannedTrial] = []
    for _, group in groupby(plan, lambda trial: trial.block_index):
        trials = list(group)
        if trials[0].block.order != "adaptive":
            continue
        # Seeded by what the session's seed has drawn for this block.
        random = Random(str([(trial.profile.direction, trial.foreperiod_s) for trial in trials]))
        added = []
        for track in tracks_of(trials[::-1]):  # from the last, so that the person need not turn
            last = track[0]
            path_m_s2 = steepest_path(last.block, extra=last.block.adaptive.max_extra_trials)
            for size_m_s2 in path_m_s2[len(track) :]:
                added.append(last.resized(size_m_s2))
        for index in _interleaved([trial.profile for trial in added], random):
            foreperiod_s = _foreperiod_s(added[index].block, random)
            slot = len(plan) + len(extras)
            extras.append(replace(added[index], slot=slot, foreperiod_s=foreperiod_s))
    return extras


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
        or block.interleave
        or (block.follows_verdicts and len(block.direction) > 1)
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
    listed = _listed(block, moves, random)
    if block.order == "ascending":
        listed.sort(key=lambda trial: trial[1])
    elif block.order == "random":
        listed = _shuffled(listed, random)
    trials = [(own, own.profile(accel, way)) for own, accel, way in listed]
    if block.has_tracks:
        mixed = _interleaved([profile for _, profile in trials], random)
        trials = [trials[index] for index in mixed]
    # It is none of the moves, so it has the block's condition.
    catch = first.model_copy(update={"condition": block.condition})
    still = replace(moves[0].strongest[0], accel_m_s2=0.0, fixed_decel_time_s=None)
    profiles = [profile for _, profile in trials]
    if profiles[0].is_sideways != still.is_sideways:  # a draw may have left out the first move
        still = replace(still, direction=profiles[0].direction)
    has_turns = len({profile.is_sideways for profile in profiles}) > 1
    for _ in range(block.catch_trials):
        if has_turns and not block.has_tracks:
            # The way that the person is told to stand must not give a catch trial away.
            like = profiles[int(random.random() * len(profiles))]
            still = replace(still, direction=like.direction)
        # Never first: a catch trial tests what the person has come to expect.
        place = 1 + int(random.random() * len(trials))
        if block.has_tracks:  # it needs no turn, and ends with the direction before it
            still = replace(still, direction=trials[place - 1][1].direction)
        trials.insert(place, (catch, still))
    return trials


_Listed = tuple[Block, float, Direction]


def _listed(block: Block, moves: list[ResolvedMove], random: Random) -> list[_Listed]:
    """List a block's moves as they are written: each size in each of its directions."""
    listed: list[_Listed] = []
    if block.follows_verdicts:
        for move in moves:
            for direction in move.block.direction:
                listed += [(move.block, size, direction) for size in _bounds_m_s2(move.block)]
        return listed
    items = [list(group) for _, group in groupby(moves, lambda move: move.item)]
    counts = [len(item[0].block.magnitudes_m_s2) for item in items]
    for item, drawn in zip(items, _drawn(counts, block.draw, random), strict=True):
        ways = [(move.block, direction) for move in item for direction in move.block.direction]
        once = [(way, way.magnitudes_m_s2[n], direction) for n in drawn for way, direction in ways]
        listed += once * item[0].repeats
    return listed * block.repeats


def _bounds_m_s2(block: Block) -> list[float]:
    if block.order == "adaptive":
        return steepest_path(block)
    return [block.levels_m_s2[0]] * block.staircase.trials  # until `_with_staircase_bounds`


def _drawn(counts: list[int], draw: int | None, random: Random) -> list[list[int]]:
    """Give, for each move with so many sizes, the indices of those that this plan uses."""
    sizes = [(move, index) for move, count in enumerate(counts) for index in range(count)]
    if draw:
        sizes = sorted(_shuffled(sizes, random)[:draw])
    drawn: list[list[int]] = [[] for _ in counts]
    for move, index in sizes:
        drawn[move].append(index)
    return drawn


def _interleaved(moves: Sequence[Profile], random: Random) -> list[int]:
    """Mix the directions at random, and give the new order. Each direction keeps its own order.

    Only directions with the same stance are mixed: a turn would tell the person what comes.
    """
    order = []
    for is_sideways in dict.fromkeys(move.is_sideways for move in moves):
        waiting: dict[Direction, list[int]] = {}
        for index, move in enumerate(moves):
            if move.is_sideways == is_sideways:
                waiting.setdefault(move.direction, []).append(index)
        turns = [direction for direction, indices in waiting.items() for _ in indices]
        if len(waiting) > 1:  # with one direction, a stored seed must give the plan that it gave
            turns = _shuffled(turns, random)
        order += [waiting[direction].pop(0) for direction in turns]
    return order


def _foreperiod_s(block: Block, random: Random) -> float:
    given = 0.0 if block.activity else block.foreperiod_s
    if isinstance(given, Span):
        return round(given.min + random.random() * (given.max - given.min), 3)
    return given


def _shuffled(items: Sequence[Item], random: Random) -> list[Item]:
    # Python keeps only random() the same between versions, and not shuffle().
    return sorted(items, key=lambda _: random.random())
