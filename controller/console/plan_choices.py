"""The protocols and rigs on offer. The page names an entry of these lists, and never a path."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

from controller.planning.moves import load_protocol
from controller.planning.plan import check_request, plan_session
from controller.planning.request import (
    Request,
    flags_called,
    order_row_of,
    read_participant,
    require_bases,
    require_height,
)
from controller.session.blinding import BLIND_NOTE, without_blind_order
from controller.study.bases import bases_in
from daq.participant import UNKNOWN, Participant
from protocols.basis import Basis
from protocols.own_copies import SUFFIXES, own_copies
from protocols.plan import PlannedTrial
from protocols.schema import Protocol
from protocols.settings_file import SettingsFile, bundled_files, find_own_copy, load_bundled
from protocols.yaml_tree import SettingsError
from rigs.schema.rig import MOCKS, RigFile, RigSettings, is_simulated, load_rig

FIELDS = {
    "--height": "Height",
    "--mass": "Mass",
    "--age": "Age",
    "--subject": "Subject",
    "--operator": "Operator",
    "--order-row": "Order row",
    "--group": "Group",
    "--visit": "Visit",
    "--sensor-side": "Sensor side",
    "--affected-side": "Affected side",
}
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
    sessions: Path
    """The folder with the earlier sessions."""

    @property
    def simulated(self) -> bool:
        return is_simulated(self.rig_source, self.rig)

    def bases(self, subject: str, participant: Participant) -> tuple[Basis, ...] | None:
        """Find what the protocol takes from the person's earlier visits. None with no subject."""
        if not subject.strip():
            return None
        return bases_in(
            self.sessions, self.protocol, subject, participant, simulated=self.simulated
        )

    def checked_bases(self, subject: str, participant: Participant) -> tuple[Basis, ...] | None:
        """As `bases`, at the start. A plan is shown without the age, which may not fit a visit."""
        bases, shown = self.bases(subject, participant), self.bases(subject, UNKNOWN)
        if bases != shown:
            raise SettingsError(
                "The age or the height does not fit this id's earlier visits, from which the sizes "
                "come. Check the id and the details."
            )
        return bases

    def trials(self, seed: int, subject: str, height: object, row: object) -> list[PlannedTrial]:
        """Empty if a session could not start with these. `PlanChoices.plan` says why."""
        settings, participant = self.protocol.settings, UNKNOWN
        try:
            # The page keeps what was typed for another protocol, which this one may not need.
            if settings.written_for_height_m:
                participant = read_participant(height)
            given_row = row if settings.order_rows else None
            bases = self.bases(subject, UNKNOWN)
            request = Request(self.protocol, self.rig, seed, participant, subject, given_row, bases)
            return plan_session(request).slots
        except SettingsError:
            return []

    def digest(
        self, height_m: float | None, order_row: int | None, bases: Sequence[Basis] | None = None
    ) -> str:
        """Tells whether anything that shapes the plan was changed after the plan was shown."""
        scaled_to_m = self.protocol.settings.written_for_height_m and height_m
        shaping = (self.protocol.text, self.rig.text, scaled_to_m, order_row, tuple(bases or ()))
        return hashlib.sha256(ascii(shaping).encode()).hexdigest()


class PlanChoices:
    def __init__(self, folder: Path) -> None:
        self._folder, self._sessions = folder, folder / "sessions"

    def to_json(self) -> dict[str, Any]:
        lists = {kind: self._entries(kind) for kind in ("protocols", "rigs")}
        return {**lists, "mock": MOCK_CHOICES, "folder": str(self._folder)}

    def _entries(self, kind: str) -> list[str]:
        """Own files come first, as ``kind/name.yaml``. A copy hides the bundled file."""
        paths = sorted((self._folder / kind).glob("*"))
        own_files = [path for path in paths if path.suffix.lower() in SUFFIXES and path.is_file()]
        entries = [f"{kind}/{path.name}" for path in own_files]
        listed = {path.resolve() for path in own_files}
        for name in bundled_files(kind):
            copies = [] if name in MOCKS else own_copies(name, kind, self._near(kind), self._folder)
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
            if name in MOCKS:
                return None
            return find_own_copy(name, kind, self._near(kind), self._folder)
        if name not in self._entries(kind):
            raise SettingsError(f"{name}: is not among the {kind} of {self._folder}")
        return self._folder / name

    def rig(self, name: str) -> tuple[RigFile, str]:
        """With the name by which a session gets this very file."""
        if path := self._own_path("rigs", name):
            return load_rig(path), str(path)
        source = name if name in MOCKS else str(files("rigs") / f"{name}.yaml")
        return load_bundled(RigSettings, name, "rigs"), source

    def pair(self, protocol: str, rig: str) -> Pairing:
        path, (rig_file, source) = self._own_path("protocols", protocol), self.rig(rig)
        if path:
            return Pairing(load_protocol(path, rig_file), rig_file, source, self._sessions)
        return Pairing(
            load_bundled(Protocol, protocol, "protocols"), rig_file, source, self._sessions
        )

    def plan(
        self,
        protocol: str,
        rig: str,
        seed: int,
        subject: str = "",
        height: object = None,
        row: object = None,
        age: object = None,
        affected_side: str = "",
    ) -> dict[str, Any]:
        """While `missing` says what a session would still need, the plan is as it is written."""
        pairing = self.pair(protocol, rig)
        settings, participant, order_row = pairing.protocol.settings, UNKNOWN, None
        missing: list[str] = []
        if settings.written_for_height_m:
            with _noting(missing):
                participant = read_participant(height)
                require_height(settings, participant.height_m)
        with suppress(SettingsError):  # they only add warnings, and Start refuses a bad one
            participant = read_participant(participant.height_m, None, age, affected_side)
        if settings.order_rows:
            with _noting(missing):
                order_row = order_row_of(settings, subject.strip(), row)
        bases = None
        if settings.needs_earlier_visits:
            with _noting(missing):
                bases = pairing.bases(subject, UNKNOWN)
                require_bases(settings, bases)
        request = Request(
            pairing.protocol, pairing.rig, seed, participant, given_row=order_row, bases=bases
        )
        plan = check_request(request)
        sources = [basis.source for basis in plan.size_bases]
        notes = [note for note in plan.notes if note not in sources]
        is_example = settings.needs_earlier_visits and not bases
        if is_example:
            notes = []
        if any(trial.blind for trial in plan.trials) and not pairing.rig.settings.is_external:
            notes.append(BLIND_NOTE)
        return {
            "name": plan.protocol,
            "description": settings.description,
            "simulated": pairing.simulated,
            "stopped_by": pairing.rig.settings.stopped_by,
            "protocol_file": plan.protocol_file,
            "rig_file": plan.rig_file,
            "warnings": plan.warnings,
            "notes": notes,
            "missing": missing,
            "scaled": plan.scaled_to_height_m is not None,
            "counterbalanced": bool(plan.order_rows),
            "personal": settings.needs_earlier_visits,
            "is_example": is_example,
            "sources": sources,
            "max_added_accel_m_s2": plan.max_added_accel_m_s2,
            "seed": seed,
            "digest": pairing.digest(participant.height_m, order_row, bases),
            "max_trials": plan.max_trials,
            "duration_s": plan.session_duration_s,
            "trials": [_describe(trial) for trial in without_blind_order(plan.trials)],
        }


@contextmanager
def _noting(missing: list[str]) -> Iterator[None]:
    try:
        with flags_called(FIELDS):
            yield
    except SettingsError as error:
        missing.append(str(error))


def _describe(trial: PlannedTrial) -> dict[str, Any]:
    return {
        "block": ", ".join(filter(None, (trial.block_name, trial.block.condition))),
        "practice": trial.block.practice,
        "adaptive": trial.block.follows_verdicts,
        "automatic": trial.block.advance == "automatic",
        "activity": trial.block.activity,
        "accel_m_s2": trial.profile.accel_m_s2,
        "direction": trial.profile.direction,
        "travel_m": trial.profile.travel_m,
        "decel_m_s2": trial.profile.decel_m_s2 if trial.moves else 0,
        "accel_time_s": trial.profile.accel_time_s,
        "cruise_time_s": trial.profile.cruise_time_s,
    }
