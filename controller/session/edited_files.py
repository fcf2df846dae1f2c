"""Noticing that the protocol or the rig file was edited after the session read it.

A session keeps the plan that it began with. But whoever has just made a file gentler believes
that the next move will be, so a move that the file no longer holds needs their word.
"""

from itertools import chain
from pathlib import Path
from typing import Generic

from controller.session.safety import envelope_problem
from daq.participant import HEIGHTS_M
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
        """What to tell the operator, once for each change."""
        path = self.used.path
        if path is None or (content := _read(path)) in (None, self._content):
            return None
        self._content = content
        try:
            now = load_settings(type(self.used.settings), path)
        except SettingsError:
            return f"{path} was edited, and now has errors. {self._advice}"
        self.edited = None if now.text == self.used.text else now.settings
        return f"{path} was edited. {self._advice}" if self.edited else None


class EditedFiles:
    def __init__(
        self, protocol: SettingsFile[Protocol], rig: RigFile, height_m: float | None
    ) -> None:
        # An edit may begin to scale the moves to a height that nobody gave.
        self._height_m = height_m or HEIGHTS_M[0]
        self._moves: list[list[ResolvedMove]] = []
        """For each block of the edited protocol."""
        self._protocol = _WatchedFile(
            protocol, "This session keeps the plan that it began with. For the new one, start anew."
        )
        self._rig = _WatchedFile(rig, "To use the change, quit and resume the session.")

    def news(self) -> list[str]:
        news = self._protocol.news()
        if news and (protocol := self._protocol.edited):
            self._moves = resolve_moves(protocol, self._height_m)
        return list(filter(None, (news, self._rig.news())))

    def objection(self, trial: PlannedTrial) -> str | None:
        rig = self._rig.edited
        if found := rig and envelope_problem(trial.profile, rig.home.position_m, rig.limits):
            return f"By {self._rig.used.source} as it is now, {found[1]}."
        if self._protocol.edited:
            strongest = (most for move in self._counterparts(trial) for most in move.strongest)
            if not any(most.covers(trial.profile) for most in strongest):
                return f"{self._protocol.used.source} no longer has such a move."
        return None

    def _counterparts(self, trial: PlannedTrial) -> list[ResolvedMove]:
        """The edited moves that stand for this trial: by block and condition, as far as known."""
        name, blocks = trial.block.name, self._moves
        named = [moves for moves in blocks if name and moves[0].block.name == name]
        if len(blocks) == len(self._protocol.used.settings.blocks) and len(named) != 1:
            named = [blocks[trial.block_index]]
        condition = trial.block.condition
        for some in (named, blocks) if condition else ():
            if alike := [m for m in chain.from_iterable(some) if m.block.condition == condition]:
                return alike
        return list(chain.from_iterable(named or blocks))


def _read(path: Path) -> bytes | None:
    try:
        with path.open("rb") as file:
            return file.read(1 << 20)
    except OSError:
        return None
