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
JUMP_FACTOR = 1.5
"""A jump is a rise by more than both of these."""
OUTLIER_FACTOR = 3.0
PAIR_FACTOR = 8.0
"""In random order: over the next strongest move, and over the only other one."""
LONG_PULSE_S = 0.5
FAST_M_S = 0.7
"""A long pulse is a slip only if the platform also gets faster than this, or if it lasts 1 s."""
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
        find = _strong_among_random if block.order == "random" else _strong_in_order
        strong = dict(find(block, so_far_m_s2))
        for item, cause in strong.items():
            yield (*here, "accel_m_s2", item), f"accel_m_s2: {cause} Is that meant?"
        for key, cause in _odd_profile(block):
            own = key in protocol.blocks[index].model_fields_set
            yield (*here, key) if own else (key,), f"{key}: {cause} Is that meant?"
        if block.order == "adaptive" and (rise := block.adaptive.max_rise_m_s2) > WIDE_RISE_M_S2:
            cause = f"the search may rise by {rise:g} m/s² from one move to the next."
            yield (*here, "adaptive", "max_rise_m_s2"), f"max_rise_m_s2: {cause} Is that meant?"
        # One slip must not hide the next.
        meant = [accel for item, accel in enumerate(block.magnitudes_m_s2) if item not in strong]
        so_far_m_s2 = max([so_far_m_s2, *(meant or block.magnitudes_m_s2)])


def _strong_in_order(block: Block, so_far_m_s2: float) -> Iterator[tuple[str | int, str]]:
    """Each with its item in the list, or its key in the series."""
    moves = list(enumerate(block.magnitudes_m_s2))
    if block.order != "listed":
        moves.sort(key=lambda move: move[1])
    meant_m_s2 = last_m_s2 = 0.0
    for item, accel_m_s2 in moves:
        move, strong = f"{accel_m_s2:g} m/s²", accel_m_s2 > STRONG_M_S2 + _SLACK
        from_m_s2 = max(meant_m_s2, last_m_s2) or so_far_m_s2
        if strong and block.practice:
            after = f", after {last_m_s2:g}" if last_m_s2 else ""
            key, cause = "to", f"{move} is strong for a practice move{after}."
        elif strong and not from_m_s2:
            key, cause = "from", f"{move} is strong for the first move of a session."
        elif (strong or last_m_s2) and _jumps(accel_m_s2, from_m_s2, JUMP_FACTOR):
            key, cause = "step", f"{move} is a sudden jump from {from_m_s2:g}."
        else:
            meant_m_s2, last_m_s2 = max(meant_m_s2, accel_m_s2), accel_m_s2
            continue
        if isinstance(block.accel_m_s2, Series):
            yield key if item else "from", cause
            return
        yield item, cause
        last_m_s2 = accel_m_s2


def _strong_among_random(block: Block, _: float) -> Iterator[tuple[str | int, str]]:
    """A random design is meant to surprise, so only a move far above all its others stands out."""
    *others, top_m_s2 = sorted(set(block.magnitudes_m_s2))
    is_series = isinstance(block.accel_m_s2, Series)
    item = "to" if is_series else block.magnitudes_m_s2.index(top_m_s2)
    factor = OUTLIER_FACTOR if len(others) > 1 else PAIR_FACTOR
    if block.practice and top_m_s2 > STRONG_M_S2 + _SLACK:
        yield item, f"{top_m_s2:g} m/s² is strong for a practice move."
    elif others and _jumps(top_m_s2, others[-1], factor):
        yield item, f"{top_m_s2:g} m/s² is far above the next strongest move, {others[-1]:g}."


def _jumps(accel_m_s2: float, from_m_s2: float, factor: float) -> bool:
    return accel_m_s2 > max(from_m_s2 + JUMP_M_S2, from_m_s2 * factor) + _SLACK


def _odd_profile(block: Block) -> Iterator[tuple[str, str]]:
    top_m_s2, pulse_s = max(block.magnitudes_m_s2), block.accel_time_s
    if pulse_s >= 2 * LONG_PULSE_S or (pulse_s >= LONG_PULSE_S and top_m_s2 * pulse_s > FAST_M_S):
        cause = f"{pulse_s:g} s is a long pulse: each move gets {pulse_s / 0.1:g} times as fast"
        yield "accel_time_s", f"{cause} as with the usual 0.1 s."
    if block.decel_m_s2 > max(HARD_BRAKING_M_S2, top_m_s2):
        cause = f"braking at {block.decel_m_s2:g} m/s² is harder than the move itself"
        yield "decel_m_s2", f"{cause}. The usual value is 1."
    if block.cruise_time_s > LONG_CRUISE_S:
        yield "cruise_time_s", f"{block.cruise_time_s:g} s is a long ride. The usual value is 1."
