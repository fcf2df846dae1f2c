"""A mock in a process of its own, for a session that starts one itself."""

import gc
import json
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from protocols.fields import suggest
from protocols.yaml_tree import SettingsError
from rigs.errors import RigError
from rigs.mock.faults import parse_fault
from rigs.mock.person import named_person
from rigs.mock.person.population import PERSON_NAMES
from rigs.mock.server import NOBODY, MockServer
from rigs.schema.rig import Simulation, bundled_mock


def check_person(name: str) -> None:
    try:
        if name != NOBODY:
            named_person(name)
    except ValueError:
        choices = (*PERSON_NAMES, "young-1", "older-1", "older-1+5", NOBODY)
        raise SettingsError(f"--person {name}: no such person. {suggest(name, choices)}") from None


@contextmanager
def mock_process(
    simulation: Simulation, faults: Sequence[str] = (), name: str = "mock"
) -> Iterator[Callable[[], str]]:
    """Yields a function that waits for its rig file's text. It ends with this process, however
    that ends."""
    check_person(simulation.person)
    like = bundled_mock(name).settings
    for fault in faults:
        parse_fault(fault, list(like.sensors), is_external=like.is_external)
    # -P keeps the user's files off the import path. In a group of its own, the mock is spared
    # the Ctrl-C that is meant to stop its platform.
    with subprocess.Popen(
        [
            sys.executable,
            "-P",
            "-m",
            __name__,
            name,
            simulation.model_dump_json(exclude_none=True),
            *faults,
        ],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    ) as child:

        def rig_text() -> str:
            assert child.stdout is not None
            if not (line := child.stdout.readline()):
                raise RigError("The mock rig did not start; see the message above.")
            return str(json.loads(line))

        yield rig_text


def _serve_until_input_ends(name: str, simulation_json: str, *faults: str) -> None:
    like = bundled_mock(name).settings
    server = MockServer(like, Simulation.model_validate_json(simulation_json), lambda _: None)
    for fault in faults:
        server.inject(fault)
    gc.freeze()
    thread = threading.Thread(target=server.serve, daemon=True)
    thread.start()
    print(json.dumps(server.rig_text()), flush=True)
    sys.stdin.read()
    server.stop()
    thread.join()


if __name__ == "__main__":
    _serve_until_input_ends(*sys.argv[1:])
