"""A rig's limits: whether a move fits them, and which lines of a protocol do not."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING

from pydantic import ValidationError

from daq.participant import HEIGHTS_M
from protocols.basis import Basis
from protocols.fields import closest
from protocols.move_schema import SizedMove
from protocols.moves import ResolvedMove, resolve_moves
from protocols.profile import (
    LEAST_SEEN_M,
    LEAST_SEEN_M_S2,
    LEAST_SEEN_PUSH_S,
    LEAST_SEEN_S,
    Profile,
)
from protocols.schema import Block, Protocol
from protocols.yaml_tree import Place, Remark, YamlTree
from rigs.schema.rig import Limits, RigSettings

if TYPE_CHECKING:
    from rigs.modbus.status import Status

HOME_TOLERANCE_M = 0.002
_SLACK = 1e-9
_TOO_SMALL = (
    f"on an external platform, a move is detected only from {LEAST_SEEN_M_S2:g} m/s², "
    f"{1000 * LEAST_SEEN_M:g} mm of travel, {1000 * LEAST_SEEN_PUSH_S:g} ms of push and "
    f"{1000 * LEAST_SEEN_S:g} ms in all. Make it larger."
)
_MOTION_KEYS = {*SizedMove.model_fields, "moves", "ceiling_m_s2"} - {"condition", "repeats"}


def envelope_problem(
    profile: Profile, position_m: float, limits: Limits | Status, margin_m: float = 0.0
) -> str | None:
    """Say why this move from this position breaks the limits, or return None."""
    for accel_m_s2 in (profile.accel_m_s2, profile.decel_m_s2):
        if accel_m_s2 > limits.max_accel_m_s2 + _SLACK:
            return f"{accel_m_s2:g} m/s² is above the limit of {limits.max_accel_m_s2:g} m/s²"
    if profile.peak_speed_m_s > limits.max_speed_m_s + _SLACK:
        return (
            f"{profile.accel_m_s2:g} m/s² reaches a speed of {profile.peak_speed_m_s:.3g} m/s, "
            f"above the limit of {limits.max_speed_m_s:g} m/s"
        )
    end_m = limits.max_position_m if profile.sign > 0 else limits.min_position_m
    room_m = max((end_m - position_m) * profile.sign - margin_m, 0)
    if profile.travel_m > room_m + _SLACK:
        return (
            f"{profile.accel_m_s2:g} m/s² needs {profile.travel_m:.3f} m of "
            f"{_travel_in_words(profile)}, and there is room for {room_m:.3f} m"
        )
    return None


def _travel_in_words(profile: Profile) -> str:
    along_track = "forward" if profile.sign > 0 else "backward"
    if profile.is_sideways:
        return f"travel to the {profile.direction} ({along_track} on the track)"
    return f"{along_track} travel"


def problem_from_home(profile: Profile, home_m: float, limits: Limits | Status) -> str | None:
    """As `envelope_problem`, from anywhere that counts as home."""
    return envelope_problem(profile, home_m, limits, HOME_TOLERANCE_M)


def find_violations(
    protocol: Protocol,
    rig: RigSettings,
    height_m: float | None = None,
    bases: Sequence[Basis] | None = None,
) -> Iterator[Remark]:
    """Find the moves that do not fit. Every size is tried, even those of a draw or a search."""
    for move in chain.from_iterable(resolve_moves(protocol, height_m, bases)):
        yield from _of_move(move, rig)


def tallest_m(
    protocol: Protocol, rig: RigSettings, bases: Sequence[Basis] | None = None
) -> float | None:
    """The greatest height, in whole centimetres, for which the rig can do every move."""
    low_cm, high_cm = (round(100 * height_m) for height_m in HEIGHTS_M)
    heights_m = [cm / 100 for cm in range(low_cm, high_cm + 1)]
    fitting = bisect_left(
        heights_m, True, key=lambda m: any(find_violations(protocol, rig, m, bases))
    )
    return heights_m[fitting - 1] if fitting else None


def violations_in_faulty_file(tree: YamlTree, rig: RigSettings) -> Iterator[Remark]:
    """Check each block whose moves are beyond doubt, whatever else is wrong with the file."""
    top = tree.value
    if not isinstance(top, dict) or not isinstance(top.get("blocks"), list):
        return
    shared = _motion(tree, top, (), Protocol)
    for index, block in enumerate(top["blocks"]):
        motion = _motion(tree, block, ("blocks", index), Block)
        if shared is None or motion is None:
            continue
        with suppress(ValidationError):
            alone = Protocol.model_validate({**shared, "name": "part", "blocks": [motion]})
            if alone.written_for_height_m or alone.needs_earlier_visits:
                continue
            for place, cause in find_violations(alone, rig):
                if place[0] == "blocks":
                    place = ("blocks", index, *place[2:])
                yield place, cause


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
        problem = problem_from_home(profile, rig.home.position_m, rig.limits)
        if problem is None:
            return None
        return f"the rig '{rig.name}' cannot do this: {problem}."

    advice = "Make the move smaller."
    if block.percent_of_threshold:
        advice = "Lower the percentage, or set ceiling_m_s2."
    if block.unclimbable:
        yield move.remark(block.size_key, block.unclimbable)
    for direction in block.direction:
        profiles = [block.profile(accel, direction) for accel in block.magnitudes_m_s2]
        braked = profiles
        if block.decel_time_s:
            # Where the push is too strong, a braking that follows from it is no further error.
            braked = [profile for profile in profiles if profile.accel_m_s2 <= limit_m_s2]
        if braked:
            hardest = max(braked, key=lambda profile: profile.decel_m_s2)
            cause = why_not(replace(hardest, accel_m_s2=0.0))
            if cause:
                yield move.remark(move.braking_key, f"{cause} Brake more gently.")
        # A move that is too long even with the hardest braking allowed is an error of its own.
        causes = {}
        for item, profile in enumerate(profiles):
            cause = why_not(replace(profile, decel_m_s2=min(profile.decel_m_s2, limit_m_s2)))
            if cause:
                causes[item] = f"{cause} {advice}"
            elif rig.is_external and _is_too_small_to_see(profile):
                causes[item] = _TOO_SMALL
        yield from _size_remarks(move, causes)


def _is_too_small_to_see(profile: Profile) -> bool:
    if not profile.accel_m_s2:
        return False
    return (
        profile.accel_m_s2 < LEAST_SEEN_M_S2
        or profile.travel_m < LEAST_SEEN_M
        or profile.accel_time_s < LEAST_SEEN_PUSH_S
        or profile.duration_s < LEAST_SEEN_S - _SLACK
    )


def _size_remarks(move: ResolvedMove, causes: dict[int, str]) -> Iterator[Remark]:
    """Give each listed size its own remark, and a series just one."""
    key = move.block.size_key
    if not move.is_series:
        for item, cause in causes.items():
            yield move.remark(key, cause, item)
    elif causes:
        cause = causes[min(causes)]
        if len(causes) > 1:
            cause += " The stronger moves of this series do not fit either."
        yield move.remark(key, cause)
