"""The protocols and rigs on offer. The page names an entry of these lists, and never a path."""

import hashlib
import os
from dataclasses import asdict, dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

from controller.commission.doctor import examine
from controller.session.launch import FASTEST, MOCK, own_mock
from controller.session.planning import (
    checked_plan,
    load_protocol,
    plan_warnings,
    session_duration_s,
)
from protocols.own_copies import SUFFIXES, own_copies
from protocols.plan import PlannedTrial
from protocols.schedule import without_steps
from protocols.schema import Protocol
from protocols.settings_file import SettingsFile, bundled_files, find_own_copy, load_bundled
from protocols.yaml_tree import SettingsError
from rigs.schema import RigFile, RigSettings, Simulation, load_rig

MOCK_CHOICES = {
    "person": {"young": "Young adult", "older": "Older adult", "aged-suit": "In an ageing suit"},
    "fault": {
        "": "None",
        "estop@p2+0.3": "Emergency stop pressed",
        "harness@p2+0.3": "Harness takes weight",
        "drive-fault@p2+0.3": "Drive fault",
        "limit-switch@p2+0.3": "Limit switch reached",
        "plc-restart@p2+0.3": "PLC restarts",
        "sensor-unplugged:thigh@p2+0.3": "Thigh sensor unplugged",
    },
}


@dataclass(frozen=True)
class Pairing:
    protocol: SettingsFile[Protocol]
    rig: RigFile
    rig_source: str

    @property
    def digest(self) -> str:
        """Tells whether either file was edited after its plan was shown."""
        return hashlib.sha256(ascii((self.protocol.text, self.rig.text)).encode()).hexdigest()


class PlanChoices:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def to_json(self) -> dict[str, Any]:
        lists = {kind: self._entries(kind) for kind in ("protocols", "rigs")}
        return {**lists, "mock": MOCK_CHOICES, "folder": str(self._folder)}

    def _entries(self, kind: str) -> list[str]:
        """Own files come first, as ``kind/name.yaml``. A copy hides the bundled file."""
        found = sorted((self._folder / kind).glob("*"))
        own = [path for path in found if path.suffix.lower() in SUFFIXES and path.is_file()]
        entries = [f"{kind}/{path.name}" for path in own]
        listed = {path.resolve() for path in own}
        for name in bundled_files(kind):
            copies = [] if name == MOCK else own_copies(name, kind, self._near(kind), self._folder)
            if not copies:
                entries.append(name)
            for path in copies:
                if path.resolve() not in listed:
                    entries.append("./" + Path(os.path.relpath(path, self._folder)).as_posix())
        return entries

    def _near(self, kind: str) -> Path | None:
        return self._folder / "rigs" / "lab.yaml" if kind == "protocols" else None

    def _own_path(self, kind: str, name: str) -> Path | None:
        """None for a bundled file. The working folder has no say, since it may be another."""
        if name in bundled_files(kind):
            if name == MOCK:
                return None
            return find_own_copy(name, kind, self._near(kind), self._folder)
        if name not in self._entries(kind):
            raise SettingsError(f"{name}: is not among the {kind} of {self._folder}")
        return self._folder / name

    def _rig(self, name: str) -> tuple[RigFile, str]:
        """With the name by which a session gets this very file."""
        if path := self._own_path("rigs", name):
            return load_rig(path), str(path)
        source = MOCK if name == MOCK else str(files("rigs") / f"{name}.yaml")
        return load_bundled(RigSettings, name, "rigs"), source

    def pair(self, protocol: str, rig: str) -> Pairing:
        path, (rig_file, source) = self._own_path("protocols", protocol), self._rig(rig)
        if path:
            return Pairing(load_protocol(path, rig_file), rig_file, source)
        return Pairing(load_bundled(Protocol, protocol, "protocols"), rig_file, source)

    def plan(self, protocol: str, rig: str, seed: int) -> dict[str, Any]:
        pairing = self.pair(protocol, rig)
        settings = pairing.rig.settings
        plan = checked_plan(pairing.protocol, settings, seed)
        return {
            "name": pairing.protocol.settings.name,
            "description": pairing.protocol.settings.description,
            "simulated": rig == MOCK or settings.simulation is not None,
            "protocol_file": pairing.protocol.source,
            "rig_file": pairing.rig.source,
            "warnings": plan_warnings(pairing.protocol),
            "seed": seed,
            "digest": pairing.digest,
            "max_trials": len(plan),
            "duration_s": session_duration_s(plan, settings),
            "trials": [_describe(trial) for trial in without_steps(plan)],
        }

    def check(self, rig: str) -> list[dict[str, str]]:
        if rig != MOCK:
            return [asdict(finding) for finding in examine(self._rig(rig)[0].settings)]
        with own_mock(Simulation(person="young", seed=1, speed=FASTEST)) as served:
            return [asdict(finding) for finding in examine(served.settings)]


def _describe(trial: PlannedTrial) -> dict[str, Any]:
    return {
        "block": ", ".join(filter(None, (trial.block_name, trial.block.condition))),
        "practice": trial.block.practice,
        "adaptive": trial.block.order == "adaptive",
        "automatic": trial.block.advance == "automatic",
        "activity": trial.block.activity,
        "accel_m_s2": trial.profile.accel_m_s2,
        "direction": trial.profile.direction,
        "travel_m": trial.profile.travel_m,
    }
