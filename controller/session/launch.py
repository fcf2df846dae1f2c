"""Starting a new session, or going on with a stored one."""

import ctypes
import gc
import os
import platform
import secrets
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cache, partial
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import get_args

from controller.planning.earlier_sessions import earlier_sessions, headers_near
from controller.planning.marker_codes import codes_in_words
from controller.planning.moves import blocks_in_words
from controller.planning.plan import CheckedPlan, plan_session
from controller.planning.progress import every_slot, strongest_move, trials_possible
from controller.planning.request import Labels, Request, check_line, check_subject
from controller.session.blinding import reveal_all
from controller.session.edited_files import EditedFiles
from controller.session.panel import Panel
from daq.errors import DataError
from daq.participant import UNKNOWN, Participant
from daq.store import StoredSession, events
from daq.store.corrections import subjects_of
from daq.store.header import SessionHeader
from daq.store.writer import SessionWriter, check_new_folder, check_space
from protocols.basis import Basis
from protocols.plan import PlannedTrial
from protocols.schema import Protocol
from protocols.settings_file import SettingsFile, parse_settings
from protocols.yaml_tree import SettingsError
from rigs.connection import Connection, ExternalConnection, OpenRig
from rigs.markers.sender import Sender, outputs_of
from rigs.modbus.status import Status
from rigs.schema.rig import MOCKS, OnFall, RigFile, RigSettings, Simulation, load_rig, parse_rig

MOCK = "mock"
FASTEST = 1000.0

_SWITCH_S = 0.00001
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
    participant: Participant = UNKNOWN
    order_row: int | None = None
    """In place of the one that follows from the subject's number."""
    labels: Labels = field(default_factory=Labels)
    cautions: Sequence[str] = ()
    """What the person's earlier thresholds say against this plan."""
    calibrate: bool = False
    """Whether to calibrate even if every worn sensor has a mounting."""
    bases: tuple[Basis, ...] | None = None
    """The sizes that the protocol takes from the person's earlier visits."""

    def request(self, rig: RigFile) -> Request:
        return Request(
            self.protocol,
            rig,
            self.seed,
            self.participant,
            self.subject,
            self.order_row,
            self.bases,
        )


def start_session(visit: Visit, panel: Panel) -> bool:
    """Run a new session, and return whether its whole protocol was run.

    No folder is made until the rig has answered.
    """
    check_subject(visit.subject)
    check_line("--operator", visit.operator)
    rig = load_rig(visit.rig)
    panel.stopped_by = rig.settings.stopped_by
    plan = plan_session(visit.request(rig))
    check_new_folder(visit.folder, _needed_bytes(plan.slots, rig.settings))
    # Now, since nothing may hold up the sensors once they are being read.
    beside = visit.folder.absolute().parent
    earlier = {
        simulated: earlier_sessions(beside, visit.subject, simulated=simulated)
        for simulated in (False, True)
    }
    with ExitStack() as stack:
        if visit.rig in MOCKS:
            wanted = Simulation(person=visit.mock_person, seed=visit.seed, speed=visit.mock_speed)
            rig = stack.enter_context(own_mock(wanted, visit.mock_faults, _load_session, visit.rig))
        connection, senders = stack.enter_context(_connected(rig, panel))
        simulated = connection.is_simulated
        if not simulated and any(basis.simulated for basis in plan.size_bases):
            raise SettingsError(
                "The sizes come from simulated sessions, but this rig is real. Remove "
                "'simulation' from the rig file."
            )
        header = SessionHeader(
            subject=visit.subject,
            operator=visit.operator,
            seed=visit.seed,
            started_utc=datetime.now(UTC).isoformat(timespec="seconds"),
            utc_offset_min=time.localtime().tm_gmtoff // 60,
            simulated=simulated,
            protocol_name=visit.protocol.settings.name,
            protocol_text=visit.protocol.text,
            rig_name=rig.settings.name,
            rig_source=_source_of(rig, visit.rig),
            rig_text=rig.text,
            versions=_versions(),
            participant=visit.participant,
            order_row=plan.order_row,
            group=visit.labels.group,
            visit=visit.labels.visit,
            sensor_side=visit.labels.sensor_side,
            session_id=secrets.token_hex(8),
            follows=earlier[simulated].identities,
            protocol_source=str(visit.protocol.path) if visit.protocol.path else None,
            calibrate=visit.calibrate,
            size_bases=tuple(plan.size_bases),
        )
        writer = stack.enter_context(_writing(SessionWriter.create(visit.folder, header), panel))
        writer.log(events.Started(header.subject, header.seed, simulated, header.protocol_source))
        cautions = [*earlier[simulated].loss_cautions(every_slot(plan.slots)), *visit.cautions]
        return _run(connection, senders, writer, panel, visit.protocol, rig, plan, cautions)


def resume_session(folder: Path, panel: Panel, rig_path: str | None = None) -> bool:
    """Go on with the stored protocol and seed, wherever the journal ends."""
    with ExitStack() as stack:
        writer = stack.enter_context(_writing(SessionWriter(folder), panel))
        header, ledger = writer.session.header, writer.session.ledger
        if ledger.finished:
            return True
        protocol = _stored_protocol(writer.session)
        source, last_text = last_rig(writer.session)
        source = rig_path or source
        # The file as it is today, since a port may have changed; else as it was.
        if source not in MOCKS and (rig_path or Path(source).is_file()):
            rig = load_rig(source, near=protocol.path)
            source = _source_of(rig, source)
        elif source in MOCKS:
            rig = parse_rig(last_text, source)
        else:
            rig = parse_rig(last_text, f"the copy stored in {folder}")
        panel.stopped_by = rig.settings.stopped_by
        plan = _stored_plan(writer.session, protocol, rig)
        left = trials_possible(plan.slots, ledger)
        check_space(folder, _needed_bytes(left, rig.settings))
        beside = folder.absolute().parent
        others = earlier_sessions(beside, header.subject, simulated=header.simulated, but=header)
        outdated = list(_outdated_sizes(writer.session, plan))
        cautions = [*others.loss_cautions(left), *outdated]
        changed = source not in MOCKS and rig.text != last_text
        if source in MOCKS:
            if rig.settings.simulation is None:
                raise DataError(f"{folder}: is a real session, which cannot go on with a mock")
            speed = FASTEST if panel.unattended else rig.settings.simulation.speed
            afresh = {"speed": speed, "clock_url": None, "operator_url": None}
            wanted = rig.settings.simulation.model_copy(update=afresh)
            rig = stack.enter_context(own_mock(wanted, name=source))
        connection, senders = stack.enter_context(_connected(rig, panel))
        message, rig_text = "The session was resumed.", None
        if changed:
            message, rig_text = "The session was resumed with a changed rig file.", rig.text
        writer.log(events.Resumed(header.simulated, source, rig_text, _versions(), message=message))
        reveal_all(writer)
        looser = _what_is_looser(rig.settings, last_text) if changed else ""
        if looser:
            message = f"The rig file is less strict than before: {looser}."
            writer.log(events.Warned("rig_less_strict", message=message))
        return _run(connection, senders, writer, panel, protocol, rig, plan, cautions, outdated)


def _source_of(rig: RigFile, given: str) -> str:
    """Give the name by which a resume can find this rig again. It is empty if there is none."""
    if rig.path:
        return str(rig.path.resolve())
    if given in MOCKS:
        return given
    return ""


def _stored_protocol(session: StoredSession) -> SettingsFile[Protocol]:
    """Read the text that the session began with, and note the place that it came from."""
    protocol = parse_settings(
        Protocol, session.header.protocol_text, f"{session.folder}: its protocol"
    )
    source = session.header.protocol_source  # it is there even if the journal is lost
    for event in session.events:
        if isinstance(event, events.Started):
            source = source or event.protocol_source
    if source is None:
        return protocol
    return replace(protocol, path=Path(source))


def _stored_plan(
    session: StoredSession, protocol: SettingsFile[Protocol], rig: RigFile
) -> CheckedPlan:
    """Plan with the stored height, row and sizes, so that no other file or new id changes it."""
    header, settings = session.header, protocol.settings
    rows = range(1, len(settings.order_rows) + 1)
    lacks_height = settings.written_for_height_m and not header.planned_height_m
    lacks_row = rows and header.order_row not in rows
    if lacks_height or lacks_row:
        raise DataError(f"{session.folder}: session.json has lost its height_m or its order_row")
    if settings.needs_earlier_visits and not header.size_bases:
        raise DataError(f"{session.folder}: session.json has lost its size_bases")
    row = header.order_row if rows else None
    participant = replace(header.participant, height_m=header.planned_height_m)
    return plan_session(
        Request(protocol, rig, header.seed, participant, None, row, header.size_bases)
    )


def _outdated_sizes(session: StoredSession, plan: CheckedPlan) -> Iterator[str]:
    """Say where the plan rests on a detail that has since been corrected."""
    header = session.header
    advice = "They may be too strong for this person. For the right sizes, start a new session."
    scaled_to_m = plan.scaled_to_height_m
    if scaled_to_m and scaled_to_m != header.participant.height_m:
        yield f"The height was corrected, but the moves stay scaled to {scaled_to_m:g} m. {advice}"
    if plan.size_bases and len(subjects_of(header, session.events)) > 1:
        yield f"The id was corrected, but the moves keep the sizes for the first id. {advice}"
    sources = {basis.session for basis in plan.size_bases}
    for folder, other in headers_near(session.folder.absolute().parent)[0].items():
        if other.identity in sources and _was_corrected_since(folder, header.started_utc):
            yield f"The sizes come from {folder.name}, which has since been corrected. {advice}"


def _was_corrected_since(folder: Path, utc: str) -> bool:
    try:
        journal = StoredSession.open(folder).events
    except DataError:
        return True
    corrections = (events.Corrected, events.BalanceLost, events.DetailCorrected)
    return any(isinstance(event, corrections) and (event.utc or "") > utc for event in journal)


def last_rig(session: StoredSession) -> tuple[str, str]:
    """Give the source and the text of the rig file that was used last. The source may be empty."""
    source, text = session.header.rig_source, session.header.rig_text
    for event in session.events:
        if not isinstance(event, events.Resumed):
            continue
        if event.rig_source is not None:
            source = event.rig_source
        if event.rig_text:
            text = event.rig_text
    return source, text


def _what_is_looser(rig: RigSettings, text_before: str) -> str:
    before = parse_rig(text_before, "the last rig file").settings
    keys = []
    for (key, now), (_, was) in zip(rig.limits, before.limits, strict=True):
        is_looser = now < was if key.startswith("min") else now > was
        if is_looser:
            keys.append(f"{key} is {now:g} and was {was:g}")
    if get_args(OnFall).index(rig.fall_action) < get_args(OnFall).index(before.fall_action):
        keys.append(f"on_fall is {rig.fall_action} and was {before.fall_action}")
    return ", ".join(keys)


@contextmanager
def _writing(writer: SessionWriter, panel: Panel) -> Iterator[SessionWriter]:
    writer.listener = panel.listener
    try:
        yield writer
    finally:
        writer.close()
        if writer.unsaved:
            panel.unsaved = f"Not everything was saved. {writer.unsaved}"


@contextmanager
def own_mock(
    simulation: Simulation,
    faults: Sequence[str] = (),
    meanwhile: Callable[[], None] = lambda: None,
    name: str = MOCK,
) -> Iterator[RigFile]:
    """Start a mock in a process of its own, and give the rig file that leads to it."""
    from rigs.mock.process import mock_process  # a lab's run never loads the mock

    with mock_process(simulation, faults, name) as rig_text:
        meanwhile()
        yield parse_rig(rig_text(), name)


def _load_session() -> None:
    """Import the phases. They load SciPy, which takes as long as a mock takes to start."""
    was_collecting = gc.isenabled()
    gc.disable()  # importing makes no garbage, and a fifth of its time goes on looking for some
    try:
        for name in ("phases", "plc_platform", "external_platform"):
            import_module(f"controller.session.{name}")
        import_module("daq.store.hdf5_tree")  # or saving the first trial would hold up the loop
    finally:
        if was_collecting:
            gc.enable()


@contextmanager
def _connected(rig: RigFile, panel: Panel) -> Iterator[tuple[OpenRig, list[Sender]]]:
    """Connect the rig and the markers' outputs, which stay open when a reset connects afresh."""
    if not (panel.has_stop_key or panel.unattended):
        raise SettingsError(
            "There is no terminal here, so there would be no stop key. Run this in a terminal "
            "(on Windows: PowerShell or Command Prompt), or with --yes on a simulator."
        )

    _load_session()  # before the sensors are read, which it would hold up
    with ExitStack() as stack:
        connection = stack.enter_context(closing(_open(rig.settings, panel)))
        outputs, clock = outputs_of(rig.settings.markers), connection.clock
        senders = [stack.enter_context(closing(Sender(output, clock))) for output in outputs]
        yield connection, senders


def _open(rig: RigSettings, panel: Panel) -> OpenRig:
    duty = "answers every prompt"
    if not rig.is_external:
        return Connection(rig, partial(refuse_unattended, panel, rig, duty))
    if panel.unattended and not rig.is_simulated:
        raise SettingsError(
            f"--yes: refused, because the rig '{rig.name}' is not a mock. "
            f"On a real rig, an operator {duty}."
        )
    return ExternalConnection(rig)


def refuse_unattended(panel: Panel, rig: RigSettings, duty: str, status: Status) -> None:
    if panel.unattended and not status.simulator:
        raise SettingsError(
            f"--yes: refused, because the PLC at {rig.own_plc.url} does not report that it is a "
            f"simulator. On a real rig, an operator {duty}."
        )


def _run(
    connection: OpenRig,
    senders: list[Sender],
    writer: SessionWriter,
    panel: Panel,
    protocol: SettingsFile[Protocol],
    rig: RigFile,
    plan: CheckedPlan,
    cautions: Sequence[str],
    outdated: Sequence[str] = (),
) -> bool:
    from controller.session.external_platform import ExternalPlatform
    from controller.session.phases import SessionPhases
    from controller.session.platforms import Platform
    from controller.session.plc_platform import PlcPlatform
    from controller.session.recording_loop import RecordingLoop

    writer.log(events.PlanShown(message=_plan_in_words(writer.session, protocol, rig, plan)))
    for message in plan.warnings:
        writer.log(events.Warned("plan", message=message))
    for message in cautions:
        writer.log(events.Warned("caution", message=message))

    def make_platform(loop: RecordingLoop) -> Platform:
        if isinstance(connection, Connection):
            return PlcPlatform(loop, connection)
        assert isinstance(connection, ExternalConnection)
        return ExternalPlatform(loop, connection)

    loop = RecordingLoop(make_platform, writer, panel, senders, plan.serial_codes)
    with keep_awake(), _responsive(), closing(loop):
        edits = EditedFiles(protocol, rig, plan.participant.height_m, plan.size_bases)
        return SessionPhases(loop, plan.slots, edits, protocol.settings.checklist, outdated).run()


def _plan_in_words(
    session: StoredSession, protocol: SettingsFile[Protocol], rig: RigFile, plan: CheckedPlan
) -> str:
    lines = [f"Protocol: {protocol.source}"]
    if any(isinstance(event, events.Resumed) for event in session.events):
        lines[0] += ", as it was when the session began"
    detection = "off" if rig.settings.fall_action == "nothing" else "on"
    lines.append(f"Rig: {rig.source}, fall detection {detection}")
    if plan.scaled_to_height_m:
        lines.append(f"The moves are scaled to a height of {plan.scaled_to_height_m:g} m.")
    lines += [basis.source for basis in plan.size_bases]
    if protocol.settings.block_order != "listed":
        order = f"row {plan.order_row}" if plan.order_row else "random order"
        lines.append(f"Blocks, in {order}: {blocks_in_words(plan.slots)}")
    if plan.serial_codes:
        lines.append(codes_in_words(plan.serial_codes))
    lines.append(strongest_move(plan.slots, session.ledger))
    return "\n".join(lines)


@contextmanager
def _responsive() -> Iterator[None]:
    """Keep Python from holding the stop line up."""
    usual_s = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_S)  # else it waits 5 ms for each turn behind the analysis
    gc.freeze()  # else a collection goes through every library's objects, which takes 80 ms
    try:
        yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(usual_s)


def _needed_bytes(plan: Sequence[PlannedTrial], rig: RigSettings) -> int:
    """Give twice the size of the samples, which allows for spools, repeats and the report."""
    return round(2 * rig.bytes_per_s * sum(trial.recording_s for trial in plan))


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES} | {"python": platform.python_version()}


# Keeping the computer awake: standby in a session would stop the recording and the stop key.

_CONTINUOUS, _SYSTEM_REQUIRED, _DISPLAY_REQUIRED = 0x80000000, 0x1, 0x2


@contextmanager
def keep_awake() -> Iterator[None]:
    """Hold off idle standby and the screen's timeout, on Windows and macOS.

    Enter and leave in one thread, since Windows keeps the request for each thread.
    Closing a laptop's lid still puts it to sleep.
    """
    with ExitStack() as stack:
        if sys.platform == "win32":
            request = ctypes.windll.kernel32.SetThreadExecutionState
            before = request(ctypes.c_uint32(_CONTINUOUS | _SYSTEM_REQUIRED | _DISPLAY_REQUIRED))
            stack.callback(request, ctypes.c_uint32(_CONTINUOUS | before))
        elif sys.platform == "darwin":
            # With -w it ends with this process, however that ends.
            command = ["/usr/bin/caffeinate", "-di", "-w", str(os.getpid())]
            with suppress(OSError):
                child = stack.enter_context(subprocess.Popen(command, stdin=subprocess.DEVNULL))
                stack.callback(child.kill)
        yield
