"""What a protocol may say, but seldom means: a lost decimal point, or a wrong key on the keypad.

The rig's limits cannot catch these, since the same move is right elsewhere in a session.
docs/protocols.md lists the rules.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from protocols.basis import Basis
from protocols.block_order import surely_before
from protocols.move_schema import values_of
from protocols.moves import ResolvedMove, resolve_moves
from protocols.profile import Direction
from protocols.schema import Block, Protocol
from protocols.yaml_tree import Remark

# Young adults begin to step at about 3 m/s² for 0.1 s, and older adults at about half of that.
STRONG_M_S2 = 2.0
"""More than this is strong for a practice move, and for a session's first."""
JUMP_M_S2 = 1.5
JUMP_FACTOR = 1.5
"""A jump is a rise by more than both of these."""
OUTLIER_FACTOR = 3.0
PAIR_FACTOR = 8.0
"""In random order: over the next strongest move, and over the only other one."""
LONG_PULSE_S = 0.5
FAST_M_S = 0.7
"""A long pulse is a mistake only if the platform also gets faster than this, or if it lasts 1 s."""
USUAL_BRAKING_M_S2 = 3.0
"""Published protocols brake at up to this, so only harder braking may be a typing mistake."""
LONG_CRUISE_S = 5.0
SHORT_STAND_S = 10.0  # as in analysis.assessment, which this package may not import
WIDE_RISE_M_S2 = 1.5
WIDE_SCALE = 1.5
HIGH_PERCENT = 150

_SLACK = 1e-9


class _Size(NamedTuple):
    accel_m_s2: float
    move: int
    item: int


_Strong = tuple[_Size, str, str]
"""With the key that is at fault if the size is one of a series, and the cause."""


def find_likely_mistakes(
    protocol: Protocol, height_m: float | None = None, bases: Sequence[Basis] | None = None
) -> Iterator[Remark]:
    """They hold for every order of the blocks."""
    tops_m_s2: list[float] = []
    blocks = resolve_moves(protocol, height_m, bases)
    for moves, before in zip(blocks, surely_before(protocol.places), strict=True):
        block = moves[0].block
        sizes = [
            _Size(round(accel, 3), index, item)
            for index, move in enumerate(moves)
            for item, accel in enumerate(move.block.magnitudes_m_s2)
        ]
        find = _strong_among_random if block.order == "random" else _strong_in_order
        strong = list(find(block, sizes, max((tops_m_s2[i] for i in before), default=0.0)))
        # One mistake must not hide the next.
        meant = set(sizes) - {size for size, _, _ in strong if not moves[size.move].is_series}
        tops_m_s2.append(max(meant or sizes).accel_m_s2)
        if block.order != "random":
            earlier = [move for index in before for move in blocks[index]]
            told = {size for size, _, _ in strong}
            firsts = _strong_in_new_direction(moves, sizes, earlier)
            strong += [first for first in firsts if first[0] not in told]
        # A size that follows from the person's own threshold is judged by its percentage.
        strong = [entry for entry in strong if not moves[entry[0].move].block.percent_of_threshold]
        if (block.activity or "").startswith("stand") and block.duration_s < SHORT_STAND_S:
            yield moves[0].remark(
                "duration_s", f"a stand of under {SHORT_STAND_S:g} s gives no result."
            )
        if not block.activity:
            for place, cause in (*_at_their_lines(strong, moves), *_odd_settings(moves)):
                yield place, f"{cause} Is that meant?"


def _at_their_lines(strong: list[_Strong], moves: Sequence[ResolvedMove]) -> Iterator[Remark]:
    """A series gets one remark at most."""
    told = set()
    for size, key, cause in strong:
        move = moves[size.move]
        if not move.is_series:
            yield move.remark(move.block.size_key, cause, size.item)
        elif size.move not in told:
            told.add(size.move)
            yield move.remark(move.block.size_key, cause, key if size.item else "from")


def _strong_in_order(block: Block, sizes: list[_Size], so_far_m_s2: float) -> Iterator[_Strong]:
    meant_m_s2 = last_m_s2 = 0.0
    for size in sizes if block.order == "listed" else sorted(sizes):
        accel_m_s2 = size.accel_m_s2
        move, strong = f"{accel_m_s2:g} m/s²", accel_m_s2 > STRONG_M_S2 + _SLACK
        from_m_s2 = max(meant_m_s2, last_m_s2) or so_far_m_s2
        if strong and block.practice:
            after = f", after {last_m_s2:g}" if last_m_s2 else ""
            yield size, "to", f"{move} is strong for a practice move{after}."
        elif strong and not from_m_s2:
            yield size, "from", f"{move} is strong for the first move of a session."
        elif (strong or last_m_s2) and _jumps(accel_m_s2, from_m_s2, JUMP_FACTOR):
            yield size, "step", f"{move} is a sudden jump from {from_m_s2:g}."
        else:
            meant_m_s2 = max(meant_m_s2, accel_m_s2)
        last_m_s2 = accel_m_s2


def _strong_in_new_direction(
    moves: Sequence[ResolvedMove], sizes: list[_Size], earlier: Sequence[ResolvedMove]
) -> Iterator[_Strong]:
    """What a person withstood in one direction says little of the next."""
    felt: set[Direction] = set()
    for move in earlier:
        if not move.block.activity:
            felt.update(move.block.direction)
    for size in sizes if moves[0].block.order == "listed" else sorted(sizes):
        new = [way for way in moves[size.move].block.direction if way not in felt]
        if new and size.accel_m_s2 > STRONG_M_S2 + _SLACK:
            first = f"the first move in a new direction ({', '.join(new)})"
            yield size, "from", f"{size.accel_m_s2:g} m/s² is strong for {first}."
        felt.update(new)


def _strong_among_random(block: Block, sizes: list[_Size], _: float) -> Iterator[_Strong]:
    """A random design is meant to surprise, so only a move far above all its others stands out."""
    *others, top_m_s2 = sorted({size.accel_m_s2 for size in sizes})
    top = next(size for size in sizes if size.accel_m_s2 == top_m_s2)
    factor = OUTLIER_FACTOR if len(others) > 1 else PAIR_FACTOR
    if block.practice and top_m_s2 > STRONG_M_S2 + _SLACK:
        yield top, "to", f"{top_m_s2:g} m/s² is strong for a practice move."
    elif others and _jumps(top_m_s2, others[-1], factor):
        yield top, "to", f"{top_m_s2:g} m/s² is far above the next strongest move, {others[-1]:g}."


def _jumps(accel_m_s2: float, from_m_s2: float, factor: float) -> bool:
    return accel_m_s2 > max(from_m_s2 + JUMP_M_S2, from_m_s2 * factor) + _SLACK


def _odd_settings(moves: Sequence[ResolvedMove]) -> Iterator[Remark]:
    for move in moves:
        yield from (move.remark(key, cause) for key, cause in _odd_profile(move))
        if move.scale > WIDE_SCALE:
            cause = f"for this height, moves are {move.scale:.2g} times as large as written."
            yield move.remark("reference_height_m", cause)
        block = move.block
        if block.percent_of_threshold:
            percent = max(values_of(block.percent_of_threshold))
            if percent > HIGH_PERCENT:
                cause = f"{percent:g}% is far above the person's threshold."
                yield move.remark("percent_of_threshold", cause)
        if block.order == "adaptive" and (rise := block.adaptive.max_rise_m_s2) > WIDE_RISE_M_S2:
            place, _ = move.remark("adaptive", "", "max_rise_m_s2")
            cause = f"the search may rise by {rise:g} m/s² from one move to the next."
            yield place, f"max_rise_m_s2: {cause}"


def _odd_profile(move: ResolvedMove) -> Iterator[tuple[str, str]]:
    top, by_travel = move.strongest[0], move.block.travel_m
    pulse_s = top.accel_time_s
    is_fast = pulse_s >= LONG_PULSE_S and top.peak_speed_m_s > FAST_M_S
    if by_travel and is_fast:
        yield "travel_m", f"a long pulse takes the platform to {top.peak_speed_m_s:.2g} m/s."
    elif not by_travel and (is_fast or pulse_s >= 2 * LONG_PULSE_S):
        cause = f"{pulse_s:g} s is a long pulse: each move gets {pulse_s / 0.1:g} times as fast"
        yield "accel_time_s", f"{cause} as with the usual 0.1 s."
    if top.brakes_hard and top.decel_m_s2 > max(USUAL_BRAKING_M_S2, top.accel_m_s2):
        cause = f"braking at {top.decel_m_s2:g} m/s² is harder than the move itself."
        yield (
            move.braking_key,
            cause + ("" if move.block.decel_time_s else " The usual value is 1."),
        )
    is_overruled = move.braking_key == "travel_m" and "decel_m_s2" in move.block.model_fields_set
    if is_overruled and top.decel_m_s2 > move.block.decel_m_s2:
        cause = (
            f"does not hold for a move with a travel_m, which brakes at {top.decel_m_s2:g} m/s²."
        )
        yield "decel_m_s2", cause
    if by_travel and move.block.duration_s > LONG_CRUISE_S:
        yield "duration_s", f"{move.block.duration_s:g} s is a long ride."
    elif top.cruise_time_s > LONG_CRUISE_S:
        yield "cruise_time_s", f"{top.cruise_time_s:g} s is a long ride. The usual value is 1."
