"""Noticing that the protocol or the rig file was edited after the session read it.

A session keeps the plan that it began with. But whoever has just made a file gentler believes
that the next move will be, so a move that the file no longer holds needs their word.
"""

from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import Generic

from controller.planning.limits import envelope_problem
from daq.participant import HEIGHTS_M
from protocols.basis import Basis
from protocols.moves import ResolvedMove, resolve_moves
from protocols.plan import PlannedTrial
from protocols.schema import Protocol
from protocols.settings_file import Model, SettingsFile, load_settings
from protocols.yaml_tree import SettingsError
from rigs.schema.rig import RigFile


class _WatchedFile(Generic[Model]):
    def __init__(self, used: SettingsFile[Model], advice: str) -> None:
        self.used, self._advice = used, advice
        self.edited: Model | None = None
        self._content: bytes | None = None

    def news(self) -> str | None:
        """Give what to tell the operator, once for each change."""
        path = self.used.path
        if path is None:
            return None
        content = _read(path)
        if content is None or content == self._content:
            return None
        self._content = content
        try:
            now = load_settings(type(self.used.settings), path)
        except SettingsError:
            return f"{path} was edited, and now has errors. {self._advice}"
        if now.text == self.used.text:
            self.edited = None
            return None
        self.edited = now.settings
        return f"{path} was edited. {self._advice}"


class EditedFiles:
    def __init__(
        self,
        protocol: SettingsFile[Protocol],
        rig: RigFile,
        height_m: float | None,
        bases: Sequence[Basis] = (),
    ) -> None:
        # An edit may begin to scale the moves to a height that nobody gave.
        self._height_m = height_m or HEIGHTS_M[0]
        self._bases = bases
        self._moves: list[list[ResolvedMove]] = []
        """For each block of the edited protocol."""
        self._protocol = _WatchedFile(
            protocol, "This session keeps the plan that it began with. For the new one, start anew."
        )
        self._rig = _WatchedFile(rig, "To use the change, quit and resume the session.")

    def news(self) -> list[str]:
        """Read both files again, and give a message for each that has changed."""
        protocol_news, rig_news = self._protocol.news(), self._rig.news()
        if protocol_news and self._protocol.edited:
            try:
                self._moves = resolve_moves(self._protocol.edited, self._height_m, self._bases)
            except SettingsError:  # it now asks for another threshold, so no move is known to hold
                self._moves = []
        return [message for message in (protocol_news, rig_news) if message]

    def objection(self, trial: PlannedTrial) -> str | None:
        """Say why the files, as they are now, would not give this move. None if they would."""
        rig = self._rig.edited
        if rig:
            problem = envelope_problem(trial.profile, rig.home.position_m, rig.limits)
            if problem:
                return f"By {self._rig.used.source} as it is now, {problem}."
        if self._protocol.edited:
            strongest = [most for move in self._counterparts(trial) for most in move.strongest]
            if not any(most.covers(trial.profile) for most in strongest):
                return f"{self._protocol.used.source} no longer has such a move."
        return None

    def _counterparts(self, trial: PlannedTrial) -> list[ResolvedMove]:
        """Find the edited moves that stand for this trial, by its block and its condition."""
        name, blocks = trial.block.name, self._moves
        named = [moves for moves in blocks if name and moves[0].block.name == name]
        if len(blocks) == len(self._protocol.used.settings.blocks) and len(named) != 1:
            named = [blocks[trial.block_index]]
        in_its_block = list(chain.from_iterable(named))
        in_any_block = list(chain.from_iterable(blocks))
        if trial.block.condition:
            for moves in (in_its_block, in_any_block):
                alike = [move for move in moves if move.block.condition == trial.block.condition]
                if alike:
                    return alike
        return in_its_block or in_any_block


def _read(path: Path) -> bytes | None:
    try:
        with path.open("rb") as file:
            return file.read(1 << 20)
    except OSError:
        return None
