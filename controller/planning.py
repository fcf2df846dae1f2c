"""A protocol's plan, checked against a rig before anything is switched on."""

import secrets
from collections.abc import Sequence
from pathlib import Path

from controller.safety import first_misfit
from protocols.own_copies import is_bare
from protocols.plan import PlannedTrial, make_plan
from protocols.profile import gentle_move
from protocols.schema import Protocol
from protocols.settings_file import SettingsFile, load_settings
from protocols.slips import find_slips
from rigs.schema import RigFile, RigSettings, load_rig

ANNOUNCE_S = 1.5
"""From announcing the return home to starting it."""


def new_seed() -> int:
    return secrets.randbelow(1_000_000)


def load_plan_files(
    protocol: str | Path, rig: str | Path
) -> tuple[SettingsFile[Protocol], RigFile]:
    """A bare name is also looked for around the other file. Go on with the rig's `path`."""
    rig_file = load_rig(rig, near=None if is_bare(protocol) else Path(protocol))
    return load_settings(Protocol, protocol, "protocols", rig_file.path), rig_file


def plan_warnings(protocol: SettingsFile[Protocol]) -> list[str]:
    """What is allowed but looks like a slip of the finger, each with its file and line."""
    return protocol.tree.messages(find_slips(protocol.settings))


def checked_plan(
    protocol: SettingsFile[Protocol], rig: RigSettings, seed: int
) -> list[PlannedTrial]:
    """Raises SettingsError, at the protocol's line, for anything that the rig cannot do."""
    # With nothing left to a draw or a search, so that no move that does not fit can hide.
    unfolded = {"draw": None, "order": "listed"}
    blocks = tuple(block.model_copy(update=unfolded) for block in protocol.settings.blocks)
    every_move = make_plan(protocol.settings.model_copy(update={"blocks": blocks}), seed)
    if misfit := first_misfit(every_move, rig.home.position_m, rig.limits):
        trial, key, why = misfit
        in_block = key in blocks[trial.block_index].model_fields_set
        raise protocol.tree.error_at(
            ("blocks", trial.block_index, key) if in_block else (key,),
            f"{key}: the rig '{rig.name}' cannot do this: {why}. Make the move smaller.",
        )
    return make_plan(protocol.settings, seed)


def session_duration_s(plan: Sequence[PlannedTrial], rig: RigSettings) -> float:
    """With no time for the operator, no stop rule met, and every adaptive trial at its most."""
    total_s = 0.0
    for trial, following in zip(plan, [*plan[1:], None], strict=True):
        back = gentle_move(trial.profile.travel_m, rig.home.accel_m_s2, rig.home.speed_m_s)
        total_s += trial.recording_s + (ANNOUNCE_S + back.duration_s if trial.moves else 0)
        total_s += trial.rest_before_s(following)
    return total_s
