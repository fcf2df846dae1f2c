"""Seeded sessions with faults and an operator's acts thrown in at any moment."""

import errno
import random
import threading
import time
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import yaml

from controller.planning.moves import load_plan_files
from controller.session import trial_saver
from controller.session.launch import Visit, start_session
from controller.session.states import Phase
from controller.study.bases import bases_in
from daq.errors import SourceError
from daq.participant import UNKNOWN
from daq.store.files import AppendFile
from rigs.errors import RigError
from rigs.mock.faults import FAULTS, LINK_FAULTS, SENSOR_FAULTS, TRAITS, TURNING_FAULTS
from rigs.modbus.registers import ENABLED, State
from tests.controller.campaign import invariants
from tests.lab import eventually, protocol_text, serving, without_mountings
from tests.processes import run_module

HOST_FAULTS = (
    *("stop-key", "ctrl-c", "killed", "hung-loop"),
    *("disk-full", "disk-slow", "sync-error", "analysis-raises"),
)
ACTS = ("pause", "correct", "edit-protocol")
CATCHES = ("late-catch", "hidden-catch", "mistaken-catch", "lost-journal")
KINDS = (*FAULTS, *HOST_FAULTS, *ACTS, "fall", *CATCHES)
PHASES = [phase for phase in Phase if phase not in (Phase.DONE, Phase.CALIBRATE)]

_NOT_WHEN_TURNING = (*TRAITS, "killed", "fall", "edit-protocol")

_SEARCH = {
    "order": "adaptive",
    "accel_m_s2": {"from": 0.6, "to": 1.8, "step": 0.1},
    "adaptive": {"max_trials": 2},
}
_DESIGNS = {
    "listed": protocol_text([0.6, 1.2], cruise_time_s=0.5),
    "stop rule": protocol_text([0.6, 1.2], cruise_time_s=0.5, stop_after={"steps": 1}),
    "search": protocol_text(block=_SEARCH, cruise_time_s=0.5),
    "automatic": protocol_text([0.6, 1.2], cruise_time_s=0.5, advance="automatic"),
}
_FALLS = protocol_text([4.4, 4.6], cruise_time_s=0.5, record_after_s=2)
_QUESTIONS = "blind: yes\nchecklist: [Consent]\nrating: {question: Afraid}\n"
_GENTLER_M_S2 = 0.6
_LENGTHS_S = {"baseline": 1, "delay": 0.2, "record": 1.8, "return": 2.5, "stopped": 1, "fault": 1}
_WHIMS = {"skip": 0.05, "unskip": 0.3, "redo": 0.08, "allow": 0.4, "quit": 0.04}
_PATIENCE_S = 0.5
_TURN_S = 6.0


class Run:
    """One session, taken to its end through one fault in a given phase, and perhaps more."""

    def __init__(self, lab, seed, kind, phase, falls, blind):
        self.lab, self.random, self.blind = lab, random.Random(seed), blind
        self.design = "falls" if falls else self.random.choice(list(_DESIGNS))
        self.protocol = lab.rig_path.with_name("protocol.yaml")
        self.protocol.write_text(_DESIGNS.get(self.design, _FALLS) + _QUESTIONS * blind)
        self.wanted, self.injected, self.timers = [(kind, phase)], [], []
        if kind in TRAITS:  # it is how the rig is built, and shows when the platform must stop
            lab.inject(kind)
        if self.random.random() < 0.4:
            self.wanted.append((self.random.choice(FAULTS), self.random.choice(PHASES)))
        self.passes = self.random.choice([0, 1]) if phase in PHASES[3:12] and not falls else 0
        self.acts = [self.random.choice(ACTS) for _ in range(self.random.choice([0, 1, 1, 2]))]
        if "edit-protocol" in self.acts:  # it can leave out the second trial
            self.passes = 0
        self.disk, self.analysis_raises, self.hang = None, False, False
        self.caught_s, self.loses_journal, self.is_mistaken = None, False, False
        self.panel, self.is_stepped = None, lab.settings.simulation.speed != 1

    @property
    def now_s(self):
        return self.lab.server.world.now_s

    def tell(self, name, **fields):
        self.lab.truth.append({**fields, "event": name, "time_s": self.now_s})

    def listen(self, event, panel):
        self.panel, panel.watcher = panel, self.each_tick
        name = event["event"]
        self.tell(f"host {name}", **{k: v for k, v in event.items() if k != "name"})
        if name == "prompt":
            assert len(self.lab.logged("prompt")) < 120, "the session is going in circles"
            self.consider(panel.prompt)
        elif name == "phase" and self.wanted:
            self.enter(event["phase"])
        elif name == "recorded":
            # From now on there is a verdict to correct, and a stronger move to come.
            self.timers += [(self.now_s + self.random.uniform(0, 6), act) for act in self.acts]
            self.acts = []

    def consider(self, prompt):
        # A correction may have withdrawn it already, and a calibration's part ends by itself.
        if prompt is None or prompt.kind == "calibrating":
            return
        if prompt.kind == "stance":
            self.timers.append((self.now_s + _TURN_S, ("look", prompt)))
        else:
            self.choose(prompt)

    def choose(self, prompt):
        choice = prompt.choices[0]
        if prompt.kind == "calibration_failed" and self.random.random() < 0.5:
            choice = "without"
        if prompt.kind == "loss":  # the operator knows what the rig could not see
            if self.caught_s is not None and self.caught_s <= self.now_s:
                choice = "harness"
        elif self.is_mistaken and (lost := self.lab.logged("balance_lost")):
            self.is_mistaken = False
            if all(event["by"] == "operator" for event in lost):
                self.panel.correct("no_loss")
                self.tell("operator withdrew")
        if prompt.kind == "reset":
            self.disk = None
            if self.caught_s is not None and self.now_s < self.caught_s + 1:
                self.timers.append((self.caught_s + 1, (prompt, choice)))
                return
            self.panel.answer(prompt, choice)
            return
        if self.blind and prompt.kind in ("outcome", "rating"):
            choice = self.random.choice([one for one in prompt.choices if one != "harness"])
        if not self.wanted:
            whims = [one for one in prompt.choices if self.random.random() < _WHIMS.get(one, 0)]
            choice = whims[0] if whims else choice
        self.timers.append((self.now_s + self.random.uniform(0, 0.2), (prompt, choice)))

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
        if kind in (*HOST_FAULTS, *ACTS, *TRAITS, "fall", *CATCHES):
            act = "stop-key" if kind in (*TRAITS, "fall") else kind
            if delay_s:
                self.timers.append((self.now_s + delay_s, act))
            else:
                self.act(act)
            return
        target = ""
        if kind in SENSOR_FAULTS:
            target = ":" + self.random.choice(["platform", "ankle", "thigh", "back"])
        elif kind in LINK_FAULTS and self.random.random() < 0.6:
            target = ":commit"
        lasts_s = self.random.uniform(0.05 if kind == "busy" else 0.3, 2)
        self.lab.inject(f"{kind}{target}@{self.now_s + delay_s:.3f}/{lasts_s:.2f}")

    def each_tick(self, _):
        if self.is_stepped:
            self.act_when_due()
        if self.hang:
            self.hang, until_s = False, self.now_s + 1
            eventually(lambda: self.now_s > until_s)

    def act_when_due(self):
        for timer in [timer for timer in self.timers if timer[0] <= self.now_s]:
            self.timers.remove(timer)
            self.act(timer[1])

    def act(self, what):
        match what:
            case ("look", prompt):
                self.look_at_the_stance(prompt)
            case (prompt, choice):
                self.panel.answer(prompt, choice)
            case "stop-key":
                self.panel.stop()
            case "ctrl-c":
                self.panel.latch.request("ended", "Ctrl-C", final=True)
            case "pause":
                self.panel.pause()
            case "correct":
                self.correct()
            case "edit-protocol":
                edited = self.protocol.with_suffix(".new")
                edited.write_text(protocol_text([_GENTLER_M_S2], cruise_time_s=0.5))
                edited.replace(self.protocol)
                self.tell("operator edited", most_m_s2=_GENTLER_M_S2)
            case "disk-full" | "disk-slow" | "sync-error":
                self.disk = what
            case _ if what in CATCHES:
                self.act_out_a_catch(what)
        self.hang |= what == "hung-loop"
        self.analysis_raises |= what == "analysis-raises"

    def look_at_the_stance(self, prompt):
        """The operator vouches only for what they see, but leaves the rest to the sensors."""
        told_deg = 90 * ("across the track" in prompt.text)
        is_right = abs(self.lab.server.world._body.heading_deg - told_deg) < 15
        if is_right and "overrule" in prompt.choices:
            self.panel.answer(prompt, "overrule")
        elif is_right or prompt.choices[0] == "check":
            self.panel.answer(prompt, prompt.choices[0])
        elif self.panel.prompt is prompt:
            self.panel.review()  # so the person is told again

    def act_out_a_catch(self, what):
        match what:
            case "late-catch":  # the switch acts well after a stop
                self.panel.stop()
                self.catch_in(4.0)
            case "hidden-catch":  # it acts, and is released, while the link is down
                self.lab.inject(f"link-down@{self.now_s:.3f}/2.5")
                self.catch_in(1.5)
            case "mistaken-catch":
                self.panel.correct("harness")
                self.is_mistaken = True
            case "lost-journal":  # a catch ends the session, whose journal then goes back in time
                self.catch_in(0.0)
                self.timers.append((self.now_s + 0.5, "ctrl-c"))
                self.loses_journal = True

    def catch_in(self, delay_s):
        self.caught_s = self.now_s + delay_s
        self.lab.inject(f"harness@{self.caught_s:.3f}/0.5")
        if self.lab.server.world.plc.state in (State.PERTURBING, State.HOMING):
            self.tell("person caught")

    def lose_journal(self):
        """As far back as the start of the last trial, or with no journal at all."""
        journal = self.lab.folder / "events.jsonl"
        whole = journal.read_bytes()
        kept = self.random.choice([0, max(whole.rfind(b'{"event": "trial_started"'), 0)])
        journal.write_bytes(whole[:kept])
        self.loses_journal = False

    def correct(self):
        set_aside = {event["trial"] for event in self.lab.logged("spoiled")}
        for number in [e["trial"] for e in self.lab.logged("recorded")][-1:]:
            if number not in set_aside:
                self.panel.correct("step", number)
                self.tell("operator corrected", trial=number)

    def patches(self):
        run, analyze = self, trial_saver.analyze_trial

        class Disk:
            """Takes half of a write and then refuses, as a disk that fills does."""

            def __init__(self, file):
                self.file, self.close, self.took_half = file, file.close, False

            def write(self, content):
                if run.disk != "disk-full":
                    return self.file.write(content)
                if self.took_half:
                    raise OSError(errno.ENOSPC, "No space left on device")
                self.took_half = True
                return self.file.write(content[: len(content) // 2])

        def on_disk(file, path, opened=AppendFile.__init__):
            opened(file, path)
            file._file = Disk(file._file)

        def synced(file, sync=AppendFile.sync):
            if self.disk == "sync-error":
                self.disk = None
                raise OSError(errno.EIO, "Input/output error")
            if self.disk == "disk-slow":
                time.sleep(0.1 if self.is_stepped else 1)
            sync(file)

        def analysed(recording):
            if self.analysis_raises:
                self.analysis_raises = False
                raise ZeroDivisionError
            return analyze(recording)

        return [
            patch.object(AppendFile, "__init__", on_disk),
            patch.object(AppendFile, "sync", synced),
            patch.object(trial_saver, "analyze_trial", analysed),
            patch("rigs.mock.server._PATIENCE_S", _PATIENCE_S),
            patch("controller.session.loop._PROMPT_S", 2 * _TURN_S),  # or a turn takes real time
            patch("rigs.clock._LEAST_PATIENCE_S", 0.1),
        ]

    @contextmanager
    def operator_thread(self):
        """On the wall clock, the operator acts whatever the control loop is doing."""
        done = threading.Event()

        def attend():
            while not done.wait(0.005):
                self.act_when_due()

        thread = threading.Thread(target=attend)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()

    def play(self):
        if self.wanted[0][0] == "killed":
            self.play_until_killed()
        with ExitStack() as stack:
            for one in self.patches():
                stack.enter_context(one)
            if not self.is_stepped:
                stack.enter_context(self.operator_thread())
            assert any(self.attempt() for _ in range(30)), "the session could not be finished"

    def attempt(self):
        self.disk = None
        try:
            if self.lab.folder.exists():
                if self.loses_journal:
                    self.lose_journal()
                return self.lab.resume(self.listen, unattended=False)
            return start(self.lab, self.listen)
        except (RigError, SourceError):  # the rig would not connect: a fault is still there
            time.sleep(0.3)
            return False
        finally:
            self.tell("host ended", unsaved=self.panel and self.panel.unsaved)

    def play_until_killed(self):
        """The first stretch runs in a process of its own, which ends itself without warning."""
        lab, (_, phase) = self.lab, self.wanted[0]
        self.injected.append(self.wanted.pop(0))
        delay_s = self.random.random() * _LENGTHS_S.get(phase, 0)
        arguments = lab.rig_path, phase, self.passes, delay_s
        self.passes = 0
        victim = run_module("tests.controller.campaign.victim", *arguments)
        assert victim.stdout, victim.stderr
        self.killed_at_s = float(victim.stdout)
        eventually(lambda: lab.server.world.plc.state not in ENABLED)
        self.tell("host killed")


def start(lab, listen):
    protocol, _ = load_plan_files(lab.rig_path.with_name("protocol.yaml"), lab.rig_path)
    bases = bases_in(lab.folder.parent, protocol, "S01", UNKNOWN, simulated=True)
    visit = Visit(protocol, str(lab.rig_path), "S01", lab.folder, 1, bases=bases)
    return start_session(visit, lab.panel(listen, unattended=False))


def run_one(folder, seed, kind=None, phase=None, lab_ticks=True, blind=False, **rig):
    """With consecutive seeds, every kind of fault meets every phase.

    With no `lab_ticks`, a session in which nobody falls has the default `on_fall`, and so takes
    the long ticks of a fast simulation. A `blind` one has ratings and a checklist too.
    """
    kind = kind or KINDS[seed % len(KINDS)]
    phase = phase or PHASES[(seed // len(KINDS) + seed % len(KINDS)) % len(PHASES)]
    # A fall ends the trial early, so it can follow a fault only in the phases up to its own.
    may_fall = kind != "killed" and phase not in (Phase.RETURN, Phase.REST)
    falls = may_fall and (kind == "fall" or random.Random(-seed).random() < 0.1)
    changes = {"home": {"accel_m_s2": 0.5}}
    if lab_ticks or falls or kind == "killed":
        changes["on_fall"] = "stop-and-set-output"
    with serving(
        folder,
        lambda settings: settings.update(changes),
        "faller" if falls else "young",
        seed=seed,
        serial=kind == "echo",
        **rig,
    ) as lab:
        run = Run(lab, seed, kind, phase, falls, blind)
        run.play()
    invariants.check_all(run)
    return run


def run_turning(folder, seed, kind=None, phase=None):
    """As `run_one`, in several directions, with a calibration and a person who is slow to obey."""
    draw = random.Random(f"turning {seed}")
    kind = kind or draw.choice([kind for kind in KINDS if kind not in _NOT_WHEN_TURNING])
    phase = phase or draw.choice([*PHASES, Phase.CALIBRATE, Phase.CALIBRATE])
    directions = [draw.choice(["left", "right"]), draw.choice(["forward", "backward"])]
    draw.shuffle(directions)
    protocol = yaml.safe_load(protocol_text(cruise_time_s=0.5))
    protocol["blocks"] = [
        {"accel_m_s2": [size], "direction": way}
        for size, way in zip((0.6, 1.2), directions, strict=True)
    ]

    def change(settings):
        settings["home"] = {"accel_m_s2": 0.5}
        if phase == Phase.CALIBRATE or draw.random() < 0.3:
            without_mountings("ankle", "thigh", "back")(settings)

    with serving(folder, change, seed=seed) as lab:
        run = Run(lab, seed, kind, phase, falls=False, blind=False)
        run.design, run.acts = "listed", [act for act in run.acts if act != "edit-protocol"]
        run.protocol.write_text(yaml.safe_dump(protocol))
        trouble = draw.choice(TURNING_FAULTS)
        lab.inject(f"{trouble}@{draw.uniform(0, 15):.1f}/{draw.uniform(20, 40):.1f}")
        run.play()
    invariants.check_all(run)
    return run
