"""Seeded sessions with faults thrown in anywhere, checked against what the mock really did."""

import errno
import random
import subprocess
import sys
import time
from contextlib import ExitStack
from unittest.mock import patch

from controller import archive
from controller.states import Phase
from daq.errors import SourceError
from daq.store import StoredSession
from daq.store.files import AppendFile
from rigs import RigError
from rigs.connection import Connection
from rigs.mock.faults import FAULTS, LINK_FAULTS, SENSOR_FAULTS
from rigs.registers import ENABLED
from tests.lab import eventually, protocol_text, serving

HOST_FAULTS = ("stop-key", "ctrl-c", "killed", "hung-loop", "disk-full", "analysis-raises")
KINDS = (*FAULTS, *HOST_FAULTS)
PHASES = [phase for phase in Phase if phase != Phase.DONE]
ACCELS_M_S2 = [0.6, 1.2]
PROTOCOL = protocol_text(ACCELS_M_S2, cruise_time_s=0.5)

_LENGTHS_S = {"baseline": 1, "delay": 0.2, "record": 1.8, "return": 3, "stopped": 1, "fault": 1}
_PATIENCE_S = 0.5


class Run:
    """One session, taken to its end through one fault in a given phase and perhaps a second."""

    def __init__(self, lab, seed, kind, phase):
        self.lab, self.random = lab, random.Random(seed)
        self.wanted = [(kind, phase)]
        if self.random.random() < 0.4:
            self.wanted.append((self.random.choice(FAULTS), self.random.choice(PHASES)))
        self.passes = self.random.choice([0, 1]) if phase in PHASES[3:12] else 0
        self.injected, self.timers = [], []
        self.disk_full = self.analysis_raises = False
        self.panel = None

    @property
    def now_s(self):
        return self.lab.server.world.now_s

    def listen(self, event, panel):
        self.panel = panel
        name = event["event"]
        self.lab.truth.append({**event, "event": f"host {name}", "time_s": self.now_s})
        if name == "prompt":
            assert len(self.lab.logged("prompt")) < 80, "the session is going in circles"
            if event["kind"] == "reset":
                self.disk_full = False
            panel.answer(panel.prompt, event["choices"][0])
        elif name == "phase" and self.wanted:
            self.enter(event["phase"])

    def enter(self, phase):
        kind, target = self.wanted[0]
        if phase == target and self.passes:
            self.passes -= 1
        elif phase == target:
            self.injected.append(self.wanted.pop(0))
            self.inject(kind, self.random.random() * _LENGTHS_S.get(phase, 0))
        elif phase == Phase.DELAY:  # these three phases must be brought about
            if target == Phase.PAUSED:
                self.panel.pause()
            elif target == Phase.STOPPED:
                self.panel.stop()
            elif target == Phase.FAULT:
                self.lab.inject("estop/0.5")

    def inject(self, kind, delay_s):
        if kind in HOST_FAULTS:
            self.timers.append((self.now_s + delay_s, kind))
            self.check_timers()
            return
        target = ""
        if kind in SENSOR_FAULTS:
            target = ":" + self.random.choice(["platform", "ankle", "thigh", "back"])
        elif kind in LINK_FAULTS and self.random.random() < 0.6:
            target = ":commit"
        self.lab.inject(
            f"{kind}{target}@{self.now_s + delay_s:.3f}/{self.random.uniform(0.3, 2):.2f}"
        )

    def check_timers(self):
        for timer in [timer for timer in self.timers if timer[0] <= self.now_s]:
            self.timers.remove(timer)
            kind = timer[1]
            if kind == "stop-key":
                self.panel.stop()
            elif kind == "ctrl-c":
                self.panel.latch.request("Ctrl-C", final=True)
            elif kind == "hung-loop":
                until_s = self.now_s + 1
                eventually(lambda until_s=until_s: self.now_s > until_s)
            self.disk_full |= kind == "disk-full"
            self.analysis_raises |= kind == "analysis-raises"

    def patches(self):
        run, sleep, analyze = self, Connection.sleep, archive.analyze_trial

        class Disk:
            """Takes half of a write and then refuses, as a disk that fills does."""

            def __init__(self, file):
                self.file, self.close, self.fileno, self.took_half = (
                    file,
                    file.close,
                    file.fileno,
                    False,
                )

            def write(self, content):
                if not run.disk_full:
                    return self.file.write(content)
                if self.took_half:
                    raise OSError(errno.ENOSPC, "No space left on device")
                self.took_half = True
                return self.file.write(content[: len(content) // 2])

        def on_disk(file, path, opened=AppendFile.__init__):
            opened(file, path)
            file._file = Disk(file._file)

        def analysed(recording):
            if self.analysis_raises:
                self.analysis_raises = False
                raise ZeroDivisionError
            return analyze(recording)

        return [
            patch.object(AppendFile, "__init__", on_disk),
            patch.object(archive, "analyze_trial", analysed),
            patch.object(Connection, "sleep", lambda c, s: self.check_timers() or sleep(c, s)),
            patch("rigs.mock.server._PATIENCE_S", _PATIENCE_S),
        ]

    def play(self):
        if self.wanted[0][0] == "killed":
            self.play_until_killed()
        with ExitStack() as stack:
            for one in self.patches():
                stack.enter_context(one)
            assert any(self.attempt() for _ in range(20)), "the session could not be finished"

    def attempt(self):
        self.disk_full = False
        try:
            if self.lab.folder.exists():
                return self.lab.resume(self.listen, unattended=False)
            return self.lab.run(PROTOCOL, self.listen, unattended=False)
        except (RigError, SourceError):  # the rig would not connect: a fault is still there
            time.sleep(0.3)
            return False

    def play_until_killed(self):
        """The first stretch runs in a process of its own, which ends itself without warning."""
        lab, (_, phase) = self.lab, self.wanted[0]
        self.injected.append(self.wanted.pop(0))
        delay_s = self.random.random() * _LENGTHS_S.get(phase, 0)
        arguments = map(str, (lab.rig_path, phase, self.passes, delay_s))
        self.passes = 0
        victim = subprocess.run(
            [sys.executable, "-m", "tests.controller.victim", *arguments],
            capture_output=True,
            timeout=120,
        )
        assert victim.stdout, victim.stderr
        self.killed_at_s = float(victim.stdout)
        eventually(lambda: lab.server.world.plc.state not in ENABLED)
        lab.truth.append({"event": "host killed", "time_s": self.killed_at_s})


def check_motion(timeline, killed):
    """Nothing moves unasked, twice, out of the envelope, or between a fault and its reset."""
    asked, gate, halted_s = [], "open" if killed else "reset", None
    unseen = killed  # the killed process's own events are in the journal only
    enabled = False  # a stop that the PLC latches before its reset is cleared by that reset
    for event in timeline:
        name = event["event"]
        if name == "host killed":
            unseen, gate = False, "reset"
        elif name in ("reset", "host connected"):
            enabled = name == "reset"
        elif name == "host intent":
            asked = [event]
        elif name in ("host stop", "host fault") or (name == "stop" and enabled):
            gate, halted_s, enabled = "latched", event["time_s"], False
        elif name == "host resumed" or (name == "host answer" and event["choice"] == "reset"):
            gate, asked = "reset", []
        elif name == "host answer" and event["choice"] == "go" and gate == "reset":
            gate = "open"
        elif name in ("perturbation", "home"):
            assert -0.8 <= event["target_m"] <= 0.8
            # A commit that was already in the PLC is read by its next scan, a millisecond on.
            assert gate == "open" or event["time_s"] - halted_s <= 0.001, event
            if name == "perturbation" and not unseen:
                assert asked.pop()


def check_record(run):
    """Every perturbation is in the record once, and every trial's samples are there."""
    lab = run.lab
    session = StoredSession.open(lab.folder)
    recordings = session.recordings()
    true = list(lab.delivered_m_s2)
    for info in (recording.info for recording in recordings):
        if info.delivered:
            assert true.pop(0) == info.accel_set_m_s2
        elif info.delivered is None:
            assert info.spoiled
            sure = sum(r.info.delivered is True and r.info.number > info.number for r in recordings)
            if len(true) > sure and true[0] == info.accel_set_m_s2:
                true.pop(0)
    assert true == []
    assert [r.info.accel_set_m_s2 for r in recordings if not r.info.spoiled] == ACCELS_M_S2
    assert not (lab.folder / "spool").exists()

    ends_s = {e["trial"]: e["time_s"] for e in lab.truth if e["event"] == "host spoiled"}
    for recording in recordings:
        info, record = recording.info, session.ledger.trials[recording.info.number]
        assert session.trial_path(info.number).exists()
        kept_s = max((stream.time_s[-1] for stream in recording.streams), default=0)
        if not info.spoiled:
            assert kept_s > info.command_s + 1.5
        else:
            end_s = ends_s.get(info.number) or run.killed_at_s
            assert kept_s > end_s - record.start_s - 0.25


def run_one(folder, seed, kind=None, phase=None):
    """With consecutive seeds, every kind of fault meets every phase."""
    kind = kind or KINDS[seed % len(KINDS)]
    phase = phase or PHASES[seed // len(KINDS) % len(PHASES)]
    with serving(folder, lambda rig: rig["plc"].update(timeout_s=0.2), seed=seed) as lab:
        run = Run(lab, seed, kind, phase)
        run.play()
    assert run.injected[0] == (kind, phase)
    check_motion(lab.truth, killed=kind == "killed")
    check_record(run)
    return run
