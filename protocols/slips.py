"""What a protocol may say, but seldom means: a lost decimal point, or a wrong key on the keypad.

The rig's limits cannot catch these, since the same move is right elsewhere in a session.
docs/protocols.md lists the rules.
"""

from collections.abc import Iterator

from protocols.schema import Block, Protocol, Series
from protocols.yaml_tree import Place, Remark

# Young adults begin to step at about 3 m/s² for 0.1 s, and older adults at about half of that.
STRONG_M_S2 = 2.0
"""More than this is strong for a practice move, and for a session's first."""
JUMP_M_S2 = 1.5
JUMP_FACTOR = 2.0
"""A jump is a rise by more than both of these over the strongest move so far."""
LONG_PULSE_S = 0.5
FAST_M_S = 0.7
"""A long pulse is a slip only if the platform also gets faster than this, or over 1 s."""
HARD_BRAKING_M_S2 = 3.0
LONG_CRUISE_S = 5.0
WIDE_RISE_M_S2 = 1.5

_SLACK = 1e-9


def find_slips(protocol: Protocol) -> Iterator[Remark]:
    so_far_m_s2 = 0.0
    for index, block in enumerate(protocol.resolved_blocks()):
        if block.activity:
            continue
        here: Place = ("blocks", index)
        for item, cause in _strong_moves(block, so_far_m_s2):
            yield (*here, "accel_m_s2", item), f"accel_m_s2: {cause} Is that meant?"
        for key, cause in _odd_profile(block):
            own = key in protocol.blocks[index].model_fields_set
            yield (*here, key) if own else (key,), f"{key}: {cause} Is that meant?"
        if block.order == "adaptive" and (rise := block.adaptive.max_rise_m_s2) > WIDE_RISE_M_S2:
            cause = f"the search may rise by {rise:g} m/s² from one move to the next."
            yield (*here, "adaptive", "max_rise_m_s2"), f"max_rise_m_s2: {cause} Is that meant?"
        so_far_m_s2 = max(so_far_m_s2, *block.magnitudes_m_s2)


def _strong_moves(block: Block, so_far_m_s2: float) -> Iterator[tuple[str | int, str]]:
    """Each with its item in the list, or its key in the series."""
    moves = list(enumerate(block.magnitudes_m_s2))
    if block.order != "listed":
        moves.sort(key=lambda move: move[1])
    # A random design is meant to surprise, so only a move far above all its others stands out.
    shuffled = block.order == "random"
    series = isinstance(block.accel_m_s2, Series)
    if shuffled:
        so_far_m_s2 = max(so_far_m_s2, moves[max(len(moves) - 2, 0)][1])
        moves = moves[-1:]
    before: list[float] = []
    for item, accel_m_s2 in moves:
        move, strong = f"{accel_m_s2:g} m/s²", accel_m_s2 > STRONG_M_S2 + _SLACK
        cause = None
        if block.practice and strong:
            after = f", after {before[-1]:g}" if before else ""
            cause = f"{move} is strong for a practice move{after}."
        elif not so_far_m_s2 and strong:
            cause = f"{move} is strong for the first move of a session."
        elif shuffled and _jumps(accel_m_s2, so_far_m_s2, JUMP_FACTOR * 1.5):
            cause = f"{move} is far above the block's other moves, of at most {so_far_m_s2:g}."
        elif not shuffled and so_far_m_s2 and _jumps(accel_m_s2, so_far_m_s2, JUMP_FACTOR):
            cause = f"{move} is a sudden jump: the strongest move before it is {so_far_m_s2:g}."
        if cause and series:
            yield "to" if item else "from", cause
            return
        if cause:
            yield item, cause
        before.append(accel_m_s2)
        so_far_m_s2 = max(so_far_m_s2, accel_m_s2)


def _jumps(accel_m_s2: float, from_m_s2: float, factor: float) -> bool:
    return accel_m_s2 > max(from_m_s2 + JUMP_M_S2, from_m_s2 * factor) + _SLACK


def _odd_profile(block: Block) -> Iterator[tuple[str, str]]:
    top_m_s2, pulse_s = max(block.magnitudes_m_s2), block.accel_time_s
    if pulse_s >= 2 * LONG_PULSE_S or (pulse_s > LONG_PULSE_S and top_m_s2 * pulse_s > FAST_M_S):
        cause = f"{pulse_s:g} s is a long pulse: each move gets {pulse_s / 0.1:g} times as fast"
        yield "accel_time_s", f"{cause} as with the usual 0.1 s."
    if block.decel_m_s2 > max(HARD_BRAKING_M_S2, top_m_s2):
        cause = f"braking at {block.decel_m_s2:g} m/s² is harder than the move itself"
        yield "decel_m_s2", f"{cause}. The usual value is 1."
    if block.cruise_time_s > LONG_CRUISE_S:
        yield "cruise_time_s", f"{block.cruise_time_s:g} s is a long ride. The usual value is 1."
