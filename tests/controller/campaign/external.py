"""The campaign on a platform that another controller moves, with an operator who errs."""

import random

from controller.session.states import Phase
from daq.store import StoredSession
from rigs.mock.faults import SENSOR_FAULTS
from rigs.mock.makers_platform import EXTERNAL_FAULTS
from tests.controller.campaign.play import ACTS, HOST_FAULTS, PHASES, Run
from tests.lab import external, serving

KINDS = (*EXTERNAL_FAULTS, *SENSOR_FAULTS, *ACTS, "mistaken-catch")
KINDS += tuple(kind for kind in HOST_FAULTS if kind not in ("killed", "hung-loop"))

_SEEN_WITHIN_S = 0.1
_DECIDED_WITHIN_S = 3.0  # a gentle push is known for a move only once it has braked


class ExternalRun(Run):
    def __init__(self, lab, seed, kind, phase):
        super().__init__(lab, seed, kind, phase, falls=False, blind=False)
        self.wanted[1:] = [(self.random.choice(EXTERNAL_FAULTS), self.random.choice(PHASES))]

    def enter(self, phase):
        if phase == Phase.DELAY and self.wanted[0][1] == Phase.FAULT:
            self.lab.inject("sensor-unplugged:back/0.5")
        else:
            super().enter(phase)

    def choose(self, prompt):
        if prompt.kind == "move" and "count" in prompt.choices:
            self.panel.answer(prompt, self.random.choice(["again", "count"]))
        else:
            super().choose(prompt)


def run_external(folder, seed, kind=None, phase=None):
    draw = random.Random(f"external {seed}")
    kind = kind or KINDS[seed % len(KINDS)]
    with serving(folder, external(), seed=seed) as lab:
        run = ExternalRun(lab, seed, kind, phase or draw.choice(PHASES))
        run.play()
    check_asking(lab.truth)
    check_moves(run)
    texts = [f"{event.get('message')} {event.get('text')}" for event in lab.events]
    assert not [text for text in texts if "stopped the platform" in text or "Nothing moves" in text]
    assert not [event for event in lab.logged("fault") if "traceback" in event]
    return run


def check_asking(timeline):
    """No move is asked for between a fault and its reset, or before the last one's news is told."""
    is_open, untold = False, set()
    for event in timeline:
        name = event["event"]
        if name in ("host stop", "host fault", "host resumed"):
            is_open = False
        elif name == "host phase" and event["phase"] == "home":
            is_open = True
        elif name == "host move_measured" and event["differs"]:
            untold.add(event["trial"])
        elif name == "host move_told":
            untold.remove(event["trial"])
        elif name == "host move_awaited":
            assert is_open and not untold, ("asked", event)


def check_moves(run):
    """Each move is recorded once and as it was, no other is, and each planned one counts once."""
    lab = run.lab
    moves = lab.true("perturbation")
    truth_of = {}
    for seen in lab.true("host move_seen"):
        near = [move for move in moves if abs(move["time_s"] - seen["host_s"]) < _SEEN_WITHIN_S]
        assert len(near) == 1 and near[0] not in truth_of.values(), ("false", seen)
        truth_of[seen["trial"]] = near[0]
    for move in moves:
        assert move in truth_of.values() or _was_out_of_sight(run, move), ("missed", move)
    if any("refused" in (event["unsaved"] or "") for event in lab.true("host ended")):
        return
    session = StoredSession.open(lab.folder)
    assert not (lab.folder / "spool").exists()
    assert all(session.trial_path(number).exists() for number in session.ledger.trials)
    slots = [record.slot for record in session.ledger.counted]
    assert slots == sorted(set(slots))
    for record in session.ledger.counted:
        if record.verdict.stepped is not None and not record.verdict.loss:
            true = truth_of[record.number]
            assert record.planned.direction == true["direction"], ("direction", record.number)
            ratio = record.planned.accel_set_m_s2 / true["accel_set_m_s2"]
            assert 0.84 < ratio < 1.18, ("size", record.number)


def _was_out_of_sight(run, move):
    """Whether no session ran then, or the platform's own sensor had a fault."""
    is_watching = False
    for event in run.lab.truth:
        if event["event"] == "host connected" and event["time_s"] < move["time_s"] - 1:
            is_watching = True
        elif event["event"] in ("host ended", "host phase", "host connected"):
            has_left = event["event"] != "host phase" or event["phase"] == "connect"
            if has_left and event["time_s"] < move["time_s"] + _DECIDED_WITHIN_S:
                is_watching = False
    return not is_watching or any(":platform" in fault for fault in run.lab.injected)
