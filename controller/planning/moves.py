"""A protocol's plan, checked against a rig before anything is switched on."""

import secrets
from collections.abc import Iterable, Sequence
from pathlib import Path

from controller.planning.limits import find_violations, tallest_m, violations_in_faulty_file
from controller.planning.marker_codes import assign_codes, misspelt
from protocols.basis import Basis
from protocols.likely_mistakes import find_likely_mistakes
from protocols.moves import lost_to_rounding
from protocols.own_copies import is_bare
from protocols.plan import PlannedTrial, make_plan
from protocols.profile import Profile, gentle_move
from protocols.schema import Protocol
from protocols.settings_file import SettingsFile, WrongValues, load_settings
from protocols.yaml_tree import SettingsError
from rigs.schema.rig import RigFile, RigSettings, load_rig

ANNOUNCE_S = 1.5
"""From announcing the return home to starting it."""


def new_seed() -> int:
    return secrets.randbelow(1_000_000)


def load_plan_files(
    protocol: str | Path, rig: str | Path
) -> tuple[SettingsFile[Protocol], RigFile]:
    """A bare name is also looked for around the other file. Go on with the rig's `path`.

    A SettingsError lists what is wrong with both files.
    """
    try:
        rig_file = load_rig(rig, near=None if is_bare(protocol) else Path(protocol))
    except WrongValues as error:
        try:
            load_settings(Protocol, protocol, "protocols", Path(error.tree.source))
        except SettingsError as other:
            raise SettingsError(f"{other}\n{error}") from None
        raise
    return load_protocol(protocol, rig_file), rig_file


def load_protocol(name: str | Path, rig: RigFile) -> SettingsFile[Protocol]:
    """If the file has errors, the moves that do not fit the rig are listed with them."""
    try:
        return load_settings(Protocol, name, "protocols", rig.path)
    except WrongValues as error:
        violations = violations_in_faulty_file(error.tree, rig.settings)
        raise error.tree.error([*error.remarks, *violations]) from None


def plan_warnings(
    protocol: SettingsFile[Protocol],
    rig: RigFile,
    height_m: float | None = None,
    bases: Sequence[Basis] | None = None,
) -> list[str]:
    """What is allowed but looks like a typing mistake, each with its file and line."""
    warnings = protocol.tree.messages(find_likely_mistakes(protocol.settings, height_m, bases))
    warnings += [basis.caution for basis in bases or () if basis.caution]
    serial = rig.settings.markers.serial
    if serial:
        warnings += rig.tree.messages(misspelt(_every_move(protocol.settings), serial.codes))
    return warnings


def checked_plan(
    protocol: SettingsFile[Protocol],
    rig: RigSettings,
    seed: int,
    height_m: float | None = None,
    order_row: int | None = None,
    bases: Sequence[Basis] | None = None,
) -> list[PlannedTrial]:
    """Raises SettingsError, at the protocol's line, for anything that the rig cannot do."""
    settings = protocol.settings
    violations = [
        *find_violations(settings, rig, height_m, bases),
        *lost_to_rounding(settings, height_m, bases),
    ]
    if not violations:
        return make_plan(settings, seed, height_m, order_row, bases)
    message = str(protocol.tree.error(violations))
    for basis in bases or ():
        if basis.of != "staircase":
            message += f"\n{protocol.source}: {basis.source}"
    written_m = settings.written_for_height_m
    if written_m:
        message += f"\n{protocol.source}: that is for a height of {height_m or written_m:g} m."
        most_m = tallest_m(settings, rig, bases)
        if most_m and most_m < (height_m or written_m):
            message += f" The rig can do this protocol up to a height of {most_m:g} m."
    raise SettingsError(message)


def serial_codes(protocol: Protocol, rig: RigSettings) -> dict[str, int]:
    serial = rig.markers.serial
    return assign_codes(_every_move(protocol), serial.codes) if serial else {}


def _every_move(protocol: Protocol) -> list[PlannedTrial]:
    """With those that a draw leaves out, so that every subject has the same codes."""
    whole = tuple(
        block.model_copy(update={"draw": None, "repeats": 1}) for block in protocol.blocks
    )
    return make_plan(protocol.model_copy(update={"blocks": whole}), 0)


def blocks_in_words(plan: Sequence[PlannedTrial]) -> str:
    return "; ".join({trial.block_index: trial.block_name for trial in plan}.values())


def strongest_m_s2(plan: Sequence[PlannedTrial]) -> float:
    """A search or a staircase counts with the most that it can reach."""
    return max(trial.profile.accel_m_s2 for trial in plan)


def hard_braking_m_s2(moves: Iterable[Profile]) -> float | None:
    """Give the hardest braking among the moves that brake hard, if any does."""
    return max((move.decel_m_s2 for move in moves if move.brakes_hard), default=None)


def strongest_in_words(plan: Sequence[PlannedTrial]) -> str:
    """Name the strongest push, and also any braking that is harder than that."""
    push_m_s2 = strongest_m_s2(plan)
    braking_m_s2 = hard_braking_m_s2(trial.profile for trial in plan)
    if braking_m_s2 and braking_m_s2 > push_m_s2:
        return f"{push_m_s2:g} m/s², braking at up to {braking_m_s2:g} m/s²"
    return f"{push_m_s2:g} m/s²"


def session_duration_s(plan: Sequence[PlannedTrial], rig: RigSettings) -> float:
    """With no time for the operator, no stop rule met, and every adaptive trial at its most."""
    total_s = 0.0
    for trial, following in zip(plan, [*plan[1:], None], strict=True):
        back = gentle_move(trial.profile.travel_m, rig.home.accel_m_s2, rig.home.speed_m_s)
        total_s += trial.recording_s + (ANNOUNCE_S + back.duration_s if trial.moves else 0)
        total_s += trial.rest_before_s(following)
    return total_s
