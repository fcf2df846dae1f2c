"""Every move of a protocol that a rig cannot do, with its place in the file."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from pydantic import ValidationError

from controller.session.safety import first_misfit
from protocols.fields import closest
from protocols.plan import PlannedTrial, make_plan
from protocols.schema import Block, Protocol, Series
from protocols.yaml_tree import Place, Remark, YamlTree
from rigs.schema import RigSettings

_PROFILE_KEYS = ("direction", "accel_time_s", "cruise_time_s", "decel_m_s2")
# With nothing left to a draw or a search, so that no move that does not fit can hide.
_UNFOLDED = {"draw": None, "order": "listed", "repeats": 1, "catch_trials": 0}


def find_misfits(protocol: Protocol, rig: RigSettings) -> Iterator[Remark]:
    for index, block in enumerate(protocol.blocks):
        yield from _in_block(protocol, block, ("blocks", index), rig)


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
                yield from _in_block(alone, alone.blocks[0], ("blocks", index), rig)


def _motion(
    tree: YamlTree, section: object, place: Place, kind: type[Protocol | Block]
) -> dict[str, object] | None:
    """The keys that shape a move, or None if one of them is misspelt or unclear."""
    if not isinstance(section, dict):
        return None
    known = kind.model_fields
    meant = {key: key if key in known else closest(key, known) for key in section}
    keys = [key for key in section if meant[key] in (*_PROFILE_KEYS, "accel_m_s2")]
    is_sound = all(key in known and tree.is_clear((*place, key)) for key in keys)
    return {key: section[key] for key in keys} if is_sound else None


def _in_block(protocol: Protocol, block: Block, place: Place, rig: RigSettings) -> Iterator[Remark]:
    def why_not(trial: PlannedTrial, accel_m_s2: float, decel_m_s2: float) -> str | None:
        profile = replace(trial.profile, accel_m_s2=accel_m_s2, decel_m_s2=decel_m_s2)
        found = first_misfit([replace(trial, profile=profile)], rig.home.position_m, rig.limits)
        if found is None:
            return None
        return (
            f"{found[1]}: the rig '{rig.name}' cannot do this: {found[2]}. Make the move smaller."
        )

    trials = make_plan(
        protocol.model_copy(update={"blocks": (block.model_copy(update=_UNFOLDED),)}), 0
    )
    decel_m_s2 = trials[0].profile.decel_m_s2
    if cause := why_not(trials[0], 0.0, decel_m_s2):
        yield (
            (*place, "decel_m_s2") if "decel_m_s2" in block.model_fields_set else ("decel_m_s2",),
            cause,
        )
    # A move that is too long even with the hardest braking allowed is an error of its own.
    decel_m_s2 = min(decel_m_s2, rig.limits.max_accel_m_s2)
    directions = len(trials) // len(block.magnitudes_m_s2)
    for first in range(directions):
        misfits = [
            (item, cause)
            for item, trial in enumerate(trials[first::directions])
            if (cause := why_not(trial, trial.profile.accel_m_s2, decel_m_s2))
        ]
        if misfits and isinstance(block.accel_m_s2, Series):
            more = " The stronger moves of this series do not fit either." if misfits[1:] else ""
            yield (*place, "accel_m_s2"), misfits[0][1] + more
        else:
            yield from (((*place, "accel_m_s2", item), cause) for item, cause in misfits)
