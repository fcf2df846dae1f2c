"""Starting a new session, or going on with a stored one."""

import platform
import sys
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from controller.loop import ControlLoop
from controller.panel import Panel
from controller.planning import checked_plan
from controller.progress import trials_left
from controller.session import Session
from daq.errors import DataError
from daq.samples import ROW
from daq.store.header import SessionHeader
from daq.store.writer import SessionWriter, check_new_folder, check_space
from protocols.plan import PlannedTrial
from protocols.schema import Protocol
from protocols.settings_file import SettingsFile, parse_settings
from protocols.yaml_tree import SettingsError
from rigs.connection import Connection
from rigs.schema import RigFile, RigSettings, Simulation, bundled_mock, load_rig, parse_rig
from rigs.status import Status

MOCK = "mock"
FASTEST = 1000.0

_LIBRARIES = ("perturblab", "numpy", "scipy", "pymodbus", "pyserial", "transitions", "h5py")


@dataclass(frozen=True)
class Visit:
    """What a new session is asked to do."""

    protocol: SettingsFile[Protocol]
    rig: str
    """A rig file, or ``mock`` for a mock of the session's own."""
    subject: str
    folder: Path
    seed: int
    operator: str = ""
    mock_person: str = "young"
    mock_speed: float = 1.0
    mock_faults: Sequence[str] = ()


def start_session(visit: Visit, panel: Panel) -> bool:
    """Whether the whole protocol was run. No folder is made until the rig has answered."""
    _check_label("--subject", visit.subject, required=True)
    _check_label("--operator", visit.operator, required=False)
    rig = bundled_mock() if visit.rig == MOCK else load_rig(visit.rig)
    plan = checked_plan(visit.protocol, rig.settings, visit.seed)
    check_new_folder(visit.folder, _needed_bytes(plan, rig.settings))
    with ExitStack() as stack:
        if visit.rig == MOCK:
            wanted = Simulation(person=visit.mock_person, seed=visit.seed, speed=visit.mock_speed)
            rig = stack.enter_context(own_mock(wanted, visit.mock_faults))
        connection = stack.enter_context(_connected(rig, panel))
        header = SessionHeader(
            subject=visit.subject,
            operator=visit.operator,
            seed=visit.seed,
            started_utc=datetime.now(UTC).isoformat(timespec="seconds"),
            simulated=connection.platform.status.simulator,
            protocol_name=visit.protocol.settings.name,
            protocol_text=visit.protocol.text,
            rig_name=rig.settings.name,
            rig_source=MOCK if visit.rig == MOCK else str(Path(visit.rig).resolve()),
            rig_text=rig.text,
            versions=_versions(),
        )
        writer = stack.enter_context(closing(SessionWriter.create(visit.folder, header)))
        writer.listener = panel.listener
        writer.log("started", subject=header.subject, seed=header.seed, simulated=header.simulated)
        return _run(connection, writer, panel, plan)


def resume_session(folder: Path, panel: Panel, rig_path: str | None = None) -> bool:
    """Go on with the stored protocol and seed, wherever the journal ends."""
    with ExitStack() as stack:
        writer = stack.enter_context(closing(SessionWriter(folder)))
        header, ledger = writer.session.header, writer.session.ledger
        if ledger.finished:
            return True
        protocol = parse_settings(Protocol, header.protocol_text, f"{folder}: its protocol")
        source = rig_path or header.rig_source
        # The file as it is today, since a port may have changed; else as it was.
        if source != MOCK and (rig_path or Path(source).is_file()):
            rig = load_rig(source)
        else:
            rig = parse_rig(header.rig_text, f"{folder}: its rig file")
        plan = checked_plan(protocol, rig.settings, header.seed)
        check_space(folder, _needed_bytes(trials_left(plan, ledger), rig.settings))
        if source == MOCK:
            if rig.settings.simulation is None:
                raise DataError(f"{folder}: is a real session, which cannot go on with a mock")
            speed = FASTEST if panel.unattended else rig.settings.simulation.speed
            wanted = rig.settings.simulation.model_copy(update={"speed": speed, "clock_url": None})
            rig = stack.enter_context(own_mock(wanted))
        connection = stack.enter_context(_connected(rig, panel))
        changed = source != MOCK and rig.text != header.rig_text
        writer.listener = panel.listener
        writer.log(
            "resumed",
            message="The session was resumed" + (" with a changed rig file." if changed else "."),
            simulated=header.simulated,
            rig_text=rig.text if changed else None,
            versions=_versions(),
        )
        return _run(connection, writer, panel, plan)


@contextmanager
def own_mock(simulation: Simulation, faults: Sequence[str] = ()) -> Iterator[RigFile]:
    from rigs.mock.process import mock_process  # a lab's run never loads the mock

    with mock_process(simulation, faults) as text:
        yield parse_rig(text, MOCK)


def _connected(rig: RigFile, panel: Panel) -> closing[Connection]:
    if not (panel.has_stop_key or panel.unattended):
        raise SettingsError(
            "There is no terminal here, so there would be no stop key. Run this in a terminal "
            "(on Windows: PowerShell or Command Prompt), or with --yes on a simulator."
        )

    def vet(status: Status) -> None:
        if panel.unattended and not status.simulator:
            raise SettingsError(
                f"--yes: refused, because the PLC at {rig.settings.plc.url} does not report that "
                "it is a simulator. On a real rig, an operator answers every prompt."
            )

    return closing(Connection(rig.settings, vet))


def _run(rig: Connection, writer: SessionWriter, panel: Panel, plan: list[PlannedTrial]) -> bool:
    # Otherwise the stop line may wait 5 ms for its turn, several times, behind the analysis.
    usual_s = sys.getswitchinterval()
    sys.setswitchinterval(0.0005)
    try:
        with closing(ControlLoop(rig, writer, panel)) as loop:
            return Session(loop, plan).run()
    finally:
        sys.setswitchinterval(usual_s)


def _check_label(flag: str, text: str, *, required: bool) -> None:
    if required and not text.strip():
        raise SettingsError(f"{flag}: is empty. Give an id, such as S01.")
    if len(text) > 200 or any(unicodedata.category(letter) in ("Cc", "Cs") for letter in text):
        raise SettingsError(f"{flag}: must be one line of text, of at most 200 characters.")


def _needed_bytes(plan: Sequence[PlannedTrial], rig: RigSettings) -> int:
    """Twice the samples, which allows for spools, repeats and the report."""
    return round(2 * ROW.itemsize * rig.rows_per_s * sum(trial.recording_s for trial in plan))


def _versions() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES} | {"python": platform.python_version()}
