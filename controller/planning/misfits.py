"""Every move of a protocol that a rig cannot do, with its place in the file."""

from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain

from pydantic import ValidationError

from controller.session.safety import HOME_TOLERANCE_M, envelope_problem
from daq.participant import HEIGHTS_M
from protocols.fields import closest
from protocols.move_schema import SizedMove
from protocols.moves import ResolvedMove, resolve_moves
from protocols.profile import Profile
from protocols.schema import Block, Protocol
from protocols.yaml_tree import Place, Remark, YamlTree
from rigs.schema.rig import RigSettings

_MOTION_KEYS = {*SizedMove.model_fields, "moves"} - {"condition", "repeats"}


def find_misfits(
    protocol: Protocol, rig: RigSettings, height_m: float | None = None
) -> Iterator[Remark]:
    """Every size is tried, so that no move can hide behind a draw or a search."""
    for move in chain.from_iterable(resolve_moves(protocol, height_m)):
        yield from _of_move(move, rig)


def tallest_m(protocol: Protocol, rig: RigSettings) -> float | None:
    """The greatest height, in whole centimetres, for which the rig can do every move."""
    low_cm, high_cm = (round(100 * height_m) for height_m in HEIGHTS_M)
    heights_m = [cm / 100 for cm in range(low_cm, high_cm + 1)]
    fitting = bisect_left(heights_m, True, key=lambda m: any(find_misfits(protocol, rig, m)))
    return heights_m[fitting - 1] if fitting else None


def misfits_in_faulty_file(tree: YamlTree, rig: RigSettings) -> Iterator[Remark]:
    """For each block whose moves are beyond doubt, whatever else is wrong with the file."""
    top = tree.value
    if not isinstance(top, dict) or not isinstance(blocks := top.get("blocks"), list):
        return
    shared = _motion(tree, top, (), Protocol)
    for index, block in enumerate(blocks):
        own = _motion(tree, block, ("blocks", index), Block)
        if shared is not None and own is not None:
            with suppress(ValidationError):
                alone = Protocol.model_validate({**shared, "name": "part", "blocks": [own]})
                for place, cause in () if alone.written_for_height_m else find_misfits(alone, rig):
                    yield ("blocks", index, *place[2:]) if place[0] == "blocks" else place, cause


def _motion(
    tree: YamlTree, section: object, place: Place, kind: type[Protocol | Block]
) -> dict[str, object] | None:
    """The keys that shape a move, or None if one of them is misspelt or unclear."""
    if not isinstance(section, dict):
        return None
    known = kind.model_fields
    meant = {key: key if key in known else closest(key, known) for key in section}
    keys = [key for key in section if meant[key] in _MOTION_KEYS]
    holds_doubt = {unclear[: len(place) + 1] for unclear in tree.unclear}
    is_sound = all(key in known and (*place, key) not in holds_doubt for key in keys)
    return {key: section[key] for key in keys} if is_sound else None


def _of_move(move: ResolvedMove, rig: RigSettings) -> Iterator[Remark]:
    block, limit_m_s2 = move.block, rig.limits.max_accel_m_s2

    def why_not(profile: Profile) -> str | None:
        found = envelope_problem(profile, rig.home.position_m, rig.limits, HOME_TOLERANCE_M)
        return found and f"the rig '{rig.name}' cannot do this: {found[1]}."

    if cause := block.unclimbable:
        yield move.remark(block.size_key, cause)
    for direction in block.directions:
        profiles = [block.profile(accel, direction) for accel in block.magnitudes_m_s2]
        # Where the push is too strong, a braking that follows from it is no further error.
        braked = [one for one in profiles if not block.decel_time_s or one.accel_m_s2 <= limit_m_s2]
        hardest = max(braked, key=lambda one: one.decel_m_s2, default=None)
        if hardest and (cause := why_not(replace(hardest, accel_m_s2=0.0))):
            yield move.remark(move.braking_key, f"{cause} Brake more gently.")
        # A move that is too long even with the hardest braking allowed is an error of its own.
        misfits = [
            (item, f"{cause} Make the move smaller.")
            for item, one in enumerate(profiles)
            if (cause := why_not(replace(one, decel_m_s2=min(one.decel_m_s2, limit_m_s2))))
        ]
        if misfits and move.is_series:
            more = " The stronger moves of this series do not fit either." if misfits[1:] else ""
            yield move.remark(block.size_key, misfits[0][1] + more)
        else:
            yield from (move.remark(block.size_key, cause, item) for item, cause in misfits)
