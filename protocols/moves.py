"""A protocol's moves, each worked out as accelerations and times for one person."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

from protocols.basis import Basis, MoveKind, find_basis
from protocols.move_schema import MoveSettings, Series, values_of
from protocols.profile import Direction, Profile
from protocols.schema import Block, Protocol
from protocols.yaml_tree import Place, Remark, SettingsError

_ROUNDING = 0.0101
"""The share of a size or of a braking time that the PLC's whole mm/s² may cost."""
EXAMPLE_THRESHOLD_M_S2 = 1.0
"""It stands in for the person's own where a plan is only shown. No session runs with it."""


@dataclass(frozen=True)
class ResolvedMove:
    """An item of a block's `moves`, or else the block's only kind of move, in all of its sizes.

    If its sizes are shares of a threshold, there is one for each direction.
    """

    block: Block
    """As if the block had only this move, and had been written in accelerations for this person."""
    repeats: int
    """Within one of the block's own repeats."""
    scale: float
    written: tuple[tuple[Place, MoveSettings], ...]
    """The sections of the file that it comes from, innermost first."""
    item: int = 0
    """Its place in the block's `moves`."""

    @property
    def is_series(self) -> bool:
        return isinstance(self._own(self.block.size_key), Series)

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


def resolve_moves(
    protocol: Protocol, height_m: float | None = None, bases: Sequence[Basis] | None = None
) -> list[list[ResolvedMove]]:
    """Work out the moves of each block of the file.

    With no height, they are for the protocol's `written_for_height_m`. With no `bases`, they are
    for `EXAMPLE_THRESHOLD_M_S2`. Raises SettingsError if the bases lack a threshold.
    """
    height_m = height_m or protocol.written_for_height_m
    blocks = []
    for index, block in enumerate(protocol.resolved_blocks()):
        around = ((("blocks", index), protocol.blocks[index]), ((), protocol))
        moves = []
        for item, alone in enumerate(block.each_move()):
            written: tuple[tuple[Place, MoveSettings], ...] = around
            repeats = 1
            if block.moves:
                written = ((("blocks", index, "moves", item), block.moves[item]), *around)
                repeats = block.moves[item].repeats
            move = ResolvedMove(alone, repeats, 1.0, written, item)
            if alone.percent_of_threshold:
                moves += [_by_threshold(move, way, bases) for way in alone.direction]
            else:
                moves.append(_by_height(move, height_m))
        blocks.append(moves)
    return blocks


def threshold_kind(block: Block, direction: Direction) -> MoveKind:
    """Give the kind of move whose threshold a block's `percent_of_threshold` refers to."""
    kind, condition = block.kind(direction), block.threshold.condition
    if condition is None:
        return kind
    if condition.lower() == "none":
        return replace(kind, condition=None)
    return replace(kind, condition=condition)


def _by_threshold(
    move: ResolvedMove, direction: Direction, bases: Sequence[Basis] | None
) -> ResolvedMove:
    block, threshold_m_s2 = move.block, EXAMPLE_THRESHOLD_M_S2
    if bases is not None:
        kind = threshold_kind(block, direction)
        basis = find_basis(bases, kind, block.threshold.target)
        if basis is None or basis.accel_m_s2 is None:
            raise SettingsError(f"This person's threshold for {kind.name} moves is not known.")
        threshold_m_s2 = basis.accel_m_s2
    block = block.model_copy(update={"direction": (direction,)})
    return replace(move, block=_worked_out(block, threshold_m_s2 / 100))


def _by_height(move: ResolvedMove, height_m: float | None) -> ResolvedMove:
    block, scale = move.block, 1.0
    if height_m and block.reference_height_m and not block.activity:
        scale = height_m / block.reference_height_m
    return replace(move, block=_worked_out(block, scale), scale=scale)


def _worked_out(block: Block, scale: float) -> Block:
    if block.activity:
        return block.model_copy(update={"decel_time_s": None})
    times = {}
    if block.travel_m:
        push_s, cruise_s, braking_s = block.travel_times_s
        times = {"accel_time_s": push_s, "cruise_time_s": cruise_s, "decel_time_s": braking_s}
        scale /= push_s * (push_s / 2 + cruise_s + braking_s / 2)
    accels = tuple(size * scale for size in values_of(block.sizes))
    if block.ceiling_m_s2:
        accels = tuple(min(accel, block.ceiling_m_s2) for accel in accels)
    return block.model_copy(update={**times, "accel_m_s2": accels})


def lost_to_rounding(
    protocol: Protocol, height_m: float | None, bases: Sequence[Basis] | None = None
) -> Iterator[Remark]:
    """Moves so gentle that the PLC's whole mm/s² would make other moves of them."""
    for move in chain.from_iterable(resolve_moves(protocol, height_m, bases)):
        block = move.block
        is_derived = block.size_key != "accel_m_s2" or move.scale != 1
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
