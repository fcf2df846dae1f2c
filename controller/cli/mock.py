"""``mock``: serving a simulated rig."""

import json
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from controller.cli.options import Faults, Person, Seed, Speed, flag_option
from controller.cli.output import warn
from daq.errors import DataError
from protocols.yaml_tree import SettingsError
from rigs.schema.rig import Simulation, bundled_mock, load_rig

_TRUTH_EVENTS = (
    *("perturbation", "response", "stop", "impact", "fall_output", "unasked_motion"),
    *("marker", "code", "capture_start", "capture_stop"),
)
_LSL_NOTICE = (
    "The mock sends Lab Streaming Layer streams, with (simulated) in their names. LSL opens "
    "their ports on every network interface of this computer, whatever its settings. Everything "
    "else is on loopback only."
)


def mock(
    rig_out: Annotated[Path, typer.Option(metavar="FILE", help="The rig file to write.")],
    truth: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Append what really happens, as JSON lines.")
    ] = None,
    person: Person = None,
    speed: Speed = None,
    seed: Seed = 0,
    fault: Faults = None,
    like: Annotated[
        Path | None,
        typer.Option(metavar="RIG", help="Serve the limits, sensors and recorders of this rig."),
    ] = None,
    serial: Annotated[
        bool, flag_option("--serial", "Use pseudo-terminals and Modbus RTU (not on Windows).")
    ] = False,
) -> None:
    """Serve a simulated rig until Ctrl-C. Type a fault's name to have it happen at once."""
    from daq.store.outputs import save_output
    from rigs.mock.process import check_person
    from rigs.mock.server import MockServer

    if person is None:
        person = "young"
    check_person(person)
    settings = (load_rig(like) if like else bundled_mock()).settings
    _refuse_to_replace_a_real_rig(rig_out)

    def report_event(event: dict[str, Any]) -> None:
        if log and event["event"] in _TRUTH_EVENTS:
            log.write(json.dumps(event) + "\n")
        _show_event(event)

    with ExitStack() as stack:
        try:
            log = None
            if truth:
                truth.parent.mkdir(parents=True, exist_ok=True)
                log = stack.enter_context(_truth_file(truth).open("a", 1, encoding="utf-8"))
            simulation = Simulation(person=person, seed=seed or 0, speed=speed or 1)
            server = MockServer(settings, simulation, report_event, serial=serial)
            for text in fault or ():
                server.inject(text)
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, lambda *_: server.stop())
            rig_out = save_output(rig_out, server.rig_text().encode())
        except OSError as error:
            raise DataError(f"{error.filename or 'mock'}: {error.strerror or error}") from None
        if server.recorders.outlets:
            print(_LSL_NOTICE, file=sys.stderr)
        print(f'The mock rig is ready. Use --rig "{rig_out}". Ctrl-C ends it.', file=sys.stderr)
        threading.Thread(target=_read_faults, args=(server.inject,), daemon=True).start()
        server.serve()


def _show_event(event: dict[str, Any]) -> None:
    """Print an event, but only to a terminal: a full pipe would stall the rig."""
    if not sys.stderr.isatty() or event["event"] == "pulse":
        return
    hidden = ("event", "time_s", "wall_s", "simulated")
    facts = [f"{key}={value}" for key, value in event.items() if key not in hidden]
    print(f"{event['time_s']:8.2f} s ", event["event"], *facts, file=sys.stderr)


def _refuse_to_replace_a_real_rig(path: Path) -> None:
    with suppress(SettingsError):
        if path.is_file() and load_rig(path).settings.simulation is None:
            raise DataError(f"{path}: is not a mock's rig file. Choose another --rig-out.")


def _truth_file(wanted: Path) -> Path:
    """Choose the file to append to, which must hold nothing but a mock's truth."""
    from daq.store.outputs import copy_names

    path = next(filter(_holds_only_truth, copy_names(wanted)))
    if path != wanted:
        warn(f'{wanted.name} may hold your own work, so it is kept. The truth goes to "{path}".')
    return path


def _holds_only_truth(path: Path) -> bool:
    if not path.is_file():
        return True
    with path.open("rb") as file:
        try:
            return all(json.loads(line)["event"] in _TRUTH_EVENTS for line in file)
        except (ValueError, LookupError, TypeError):
            return False


def _read_faults(inject: Callable[[str], None]) -> None:
    """Inject each fault that is typed on standard input."""
    if sys.platform != "win32":
        # Started with &, reading the terminal must fail instead of suspending the whole mock.
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTTIN})
    # Unbuffered, since a daemon thread must hold no lock when Python exits.
    with suppress(OSError), open(0, "rb", buffering=0, closefd=False) as keyboard:
        for line in filter(bytes.strip, keyboard):
            try:
                inject(line.decode(errors="replace").strip())
            except SettingsError as error:
                print(error, file=sys.stderr)
