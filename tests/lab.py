"""A mock rig inside the test's process, and ways to run sessions against it."""

import json
import subprocess
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import yaml

from controller.session.launch import Visit, resume_session, start_session
from controller.session.panel import Panel
from protocols.plan import make_plan
from protocols.schema import Protocol
from protocols.settings_file import load_settings, parse_settings
from rigs.mock.server import MockServer
from rigs.schema.rig import Simulation, bundled_mock, load_rig, parse_rig
from tests.processes import run_module, start_module


def protocol_text(accels=(1.0, 2.0), block=None, **settings):
    return block_text({"accel_m_s2": list(accels), **(block or {})}, **settings)


def block_text(*blocks, **settings):
    """A protocol with its waits cut to the least that the schema allows."""
    quick = {"baseline_s": 1, "foreperiod_s": 0.2, "record_after_s": 1, "rest_s": 0.1}
    return yaml.safe_dump({"name": "quick", **quick, **settings, "blocks": list(blocks)})


def plan_protocol(name_or_path, seed=0):
    """The trials of a protocol as it is written, on no rig."""
    return make_plan(load_settings(Protocol, name_or_path, "protocols").settings, seed)


def without_mountings(*sites):
    """A `change` of the mock's settings that lets these sensors, or else all, sit at any angle."""

    def change(rig):
        for site in sites or rig["sensors"]:
            del rig["sensors"][site]["mounting"]

    return change


def external(**settings):
    """A `change` of the mock's settings that hands its platform to another controller."""

    def change(rig):
        del rig["plc"]
        rig |= {"platform": "external", "external": settings}
        for sensor in rig["sensors"].values():
            del sensor["trigger_pin"]

    return change


def mock_settings(change=None):
    """The bundled mock's settings, after `change` has edited them as a dict."""
    rig = yaml.safe_load(bundled_mock().text)
    if change:
        change(rig)
    return parse_rig(yaml.safe_dump(rig, sort_keys=False), "test rig").settings


def operator(*choices):
    """A listener that gives these answers in turn, and after them always goes ahead."""
    answers = list(choices)

    def answer(event, panel):
        if event["event"] == "prompt":
            assert panel.answer(panel.prompt, answers.pop(0) if answers else event["choices"][0])

    return answer


@dataclass
class Lab:
    server: MockServer
    rig_path: Path
    truth: list
    events: list = field(default_factory=list)
    injected: list = field(default_factory=list)

    @property
    def settings(self):
        return load_rig(self.rig_path).settings

    @property
    def folder(self):
        # Deep enough that other tests' sessions are not taken for this person's earlier ones.
        return self.rig_path.parent / "sessions" / "session"

    def true(self, name):
        return [event for event in self.truth if event["event"] == name]

    def logged(self, name):
        return [event for event in self.events if event["event"] == name]

    @property
    def delivered_m_s2(self):
        return [event["accel_set_m_s2"] for event in self.true("perturbation")]

    def inject(self, text):
        self.injected.append(text)
        self.server.inject(text)

    def panel(self, on_event=None, unattended=True):
        """`on_event(event, panel)` runs in the control loop, with each line of the journal."""

        def listen(event):
            line = event.to_json()
            self.events.append(line)
            if on_event:
                on_event(line, panel)

        panel = Panel(listen, unattended=unattended)
        return panel

    def run(self, protocol=None, on_event=None, unattended=True, seed=1, **details):
        loaded = parse_settings(Protocol, protocol or protocol_text(), "quick.yaml")
        visit = Visit(loaded, str(self.rig_path), "S01", self.folder, seed, **details)
        return start_session(visit, self.panel(on_event, unattended))

    def resume(self, on_event=None, unattended=True):
        return resume_session(self.folder, self.panel(on_event, unattended))


@contextmanager
def serving(folder, change=None, person="young", speed=1000, seed=1, **options):
    truth = []
    simulation = Simulation(person=person, seed=seed, speed=speed)
    server = MockServer(mock_settings(change), simulation, truth.append, **options)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "rig.yaml").write_text(server.rig_text(), encoding="utf-8")
    thread = threading.Thread(target=server.serve, daemon=True)
    thread.start()
    try:
        yield Lab(server, folder / "rig.yaml", truth)
    finally:
        server.stop()
        thread.join()


def perturblab(*arguments, **options):
    """Run the command as a user would."""
    return run_module("perturblab", *arguments, **options)


@contextmanager
def started(*arguments, **options):
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with start_module("perturblab", *arguments, **quiet | options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def mock_command(folder, *arguments):
    """`perturblab mock` in its own process. Yields the paths of its rig file and its truth."""
    rig, truth = folder / "rig.yaml", folder / "truth.jsonl"
    with started("mock", "--rig-out", rig, "--truth", truth, *arguments):
        eventually(rig.exists)
        yield rig, truth


def read_lines(path, name=None):
    """The whole lines of a JSON-lines file that may still be growing."""
    lines = path.read_text(encoding="utf-8").split("\n")[:-1] if path.exists() else []
    return [event for event in map(json.loads, lines) if name in (None, event["event"])]


def eventually(condition, timeout_s=90):
    """The limit only keeps a broken test from hanging; it measures nothing."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return value
