"""The protocols and rigs on offer. The page names an entry of these lists, and never a path."""

import hashlib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from controller.doctor import examine
from controller.launch import FASTEST, MOCK, own_mock
from controller.planning import checked_plan, session_duration_s
from protocols.plan import PlannedTrial
from protocols.schedule import without_steps
from protocols.schema import Protocol
from protocols.settings_file import SettingsFile, bundled_files, load_settings
from protocols.yaml_tree import SettingsError
from rigs.schema import RigFile, Simulation, bundled_mock, load_rig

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


class Library:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def to_json(self) -> dict[str, Any]:
        lists = {kind: list(self._entries(kind)) for kind in ("protocols", "rigs")}
        return {**lists, "mock": MOCK_CHOICES, "folder": str(self._folder)}

    def _entries(self, kind: str) -> dict[str, str]:
        """The lab's own files come first, as ``kind/name.yaml``."""
        found = sorted((self._folder / kind).glob("*"))
        own = [p for p in found if p.suffix.lower() in (".yaml", ".yml") and p.is_file()]
        return {f"{kind}/{p.name}": str(p) for p in own} | {n: n for n in bundled_files(kind)}

    def _source(self, kind: str, name: str) -> str:
        if (source := self._entries(kind).get(name)) is None:
            raise SettingsError(f"{name}: is not among the {kind} of {self._folder}")
        return source

    def pair(self, protocol: str, rig: str) -> Pairing:
        loaded = load_settings(Protocol, self._source("protocols", protocol), "protocols")
        source = self._source("rigs", rig)
        return Pairing(loaded, bundled_mock() if source == MOCK else load_rig(source), source)

    def plan(self, protocol: str, rig: str, seed: int) -> dict[str, Any]:
        pairing = self.pair(protocol, rig)
        settings = pairing.rig.settings
        plan = checked_plan(pairing.protocol, settings, seed)
        return {
            "name": pairing.protocol.settings.name,
            "description": pairing.protocol.settings.description,
            "simulated": rig == MOCK or settings.simulation is not None,
            "seed": seed,
            "digest": pairing.digest,
            "max_trials": len(plan),
            "duration_s": session_duration_s(plan, settings),
            "trials": [_describe(trial) for trial in without_steps(plan)],
        }

    def check(self, rig: str) -> list[dict[str, str]]:
        if (source := self._source("rigs", rig)) != MOCK:
            return [asdict(finding) for finding in examine(load_rig(source).settings)]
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
