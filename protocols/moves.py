"""A protocol's moves, each worked out as accelerations and times for one person."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

from protocols.move_schema import MoveSettings, Series, values_of
from protocols.profile import Profile
from protocols.schema import Block, Protocol
from protocols.yaml_tree import Place, Remark

_ROUNDING = 0.0101
"""The share of a size or of a braking time that the PLC's whole mm/s² may cost."""


@dataclass(frozen=True)
class ResolvedMove:
    """An item of a block's `moves`, or else the block's only kind of move, in all of its sizes."""

    block: Block
    """As if the block had only this move, and had been written in accelerations for this person."""
    repeats: int
    """Within one of the block's own repeats."""
    scale: float
    written: tuple[tuple[Place, MoveSettings], ...]
    """The sections of the file that it comes from, innermost first."""

    @property
    def is_series(self) -> bool:
        return isinstance(self.block.travel_m or self._own("accel_m_s2"), Series)

    @property
    def braking_key(self) -> str:
        """The key that sets how hard it brakes."""
        if self.block.travel_m and not self._own("decel_time_s"):
            return "travel_m"
        return "decel_time_s" if self.block.decel_time_s else "decel_m_s2"

    @property
    def strongest(self) -> list[Profile]:
        """One for each direction."""
        top_m_s2 = max(self.block.magnitudes_m_s2)
        return [self.block.profile(top_m_s2, direction) for direction in self.block.direction]

    def remark(self, key: str, cause: str, *inside: str | int) -> Remark:
        """At the line that gave this move its `key`."""
        place = next((at for at, one in self.written if key in one.model_fields_set), ())
        return (*place, key, *inside), f"{key}: {cause}"

    def _own(self, key: str) -> object:
        return next((one.given[key] for _, one in self.written if key in one.given), None)


def resolve_moves(protocol: Protocol, height_m: float | None = None) -> list[list[ResolvedMove]]:
    """For each block of the file. With no height, for the protocol's `written_for_height_m`."""
    height_m = height_m or protocol.written_for_height_m
    found = []
    for index, block in enumerate(protocol.resolved_blocks()):
        around = ((("blocks", index), protocol.blocks[index]), ((), protocol))
        moves = []
        for item, alone in enumerate(block.each_move()):
            move = block.moves[item] if block.moves else None
            own = ((("blocks", index, "moves", item), move),) if move else ()
            reference_m = None if block.activity else alone.reference_height_m
            scale = height_m / reference_m if height_m and reference_m else 1.0
            repeats = move.repeats if move else 1
            moves.append(ResolvedMove(_worked_out(alone, scale), repeats, scale, (*own, *around)))
        found.append(moves)
    return found


def _worked_out(block: Block, scale: float) -> Block:
    if block.activity:
        return block.model_copy(update={"decel_time_s": None})
    times = {}
    if block.travel_m:
        push_s, cruise_s, braking_s = block.travel_times_s
        times = {"accel_time_s": push_s, "cruise_time_s": cruise_s, "decel_time_s": braking_s}
        scale /= push_s * (push_s / 2 + cruise_s + braking_s / 2)
    accels = tuple(size * scale for size in values_of(block.sizes))
    return block.model_copy(update={**times, "accel_m_s2": accels})


def lost_to_rounding(protocol: Protocol, height_m: float | None) -> Iterator[Remark]:
    """Moves so gentle that the PLC's whole mm/s² would make other moves of them."""
    for move in chain.from_iterable(resolve_moves(protocol, height_m)):
        block, is_derived = move.block, move.block.travel_m or move.scale != 1
        for item, accel_m_s2 in enumerate(block.magnitudes_m_s2):
            profile = block.profile(accel_m_s2, "backward")
            if is_derived and abs(profile.accel_m_s2 / accel_m_s2 - 1) > _ROUNDING:
                cause = f"this gives {accel_m_s2:.2g} m/s², and the PLC takes only whole mm/s²."
                yield move.remark(block.size_key, f"{cause} Make the move stronger.", item)
                break
            if block.decel_time_s:
                decel_m_s2 = profile.peak_speed_m_s / round(block.decel_time_s, 3)
                if abs(decel_m_s2 / profile.decel_m_s2 - 1) > _ROUNDING:
                    yield move.remark(
                        move.braking_key,
                        f"a move of {profile.accel_m_s2:g} m/s² would brake at {decel_m_s2:.2g} "
                        "m/s², and the PLC takes only whole mm/s². Shorten the braking.",
                    )
                    break
