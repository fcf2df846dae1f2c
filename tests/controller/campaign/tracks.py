"""The campaign for plans whose sizes follow the person: by direction, staircase or threshold."""

import random
import re
from datetime import UTC, datetime

from daq.store.header import amend_header
from tests.controller.campaign import invariants
from tests.controller.campaign.play import KINDS, PHASES, Run
from tests.controller.results.journals import Journal
from tests.lab import block_text, serving

_RANGE = {"from": 0.6, "to": 1.8, "step": 0.3}
_SHAPE = {"cruise_time_s": 0.5}
_STAIRS = {"order": "staircase", "training": True, "accel_m_s2": _RANGE}
_EARLIER_THRESHOLD_M_S2 = 1.5
DESIGNS = {
    "searches": {
        "direction": "both",
        "order": "adaptive",
        "accel_m_s2": _RANGE,
        "adaptive": {"max_trials": 1, "max_extra_trials": 1},
    },
    "stop rules": {
        "direction": "both",
        "interleave": True,
        "accel_m_s2": [0.6, 1.2],
        "stop_after": {"steps": 1},
    },
    "staircase": _STAIRS | {"staircase": {"trials": 3}},
    "shares": {"training": True, "percent_of_threshold": [40, 80]},
}
# The earlier visit that each design has, and the most that a move may then be.
_EARLIER = {
    "staircase": _STAIRS | {"staircase": {"trials": 2}},
    "shares": {"accel_m_s2": [1.0, _EARLIER_THRESHOLD_M_S2]},
}
_MOST_M_S2 = {"searches": 1.2, "stop rules": 1.2, "staircase": 1.5, "shares": 1.2}


class _Run(Run):
    def choose(self, prompt):
        if prompt.kind == "more_trials" and self.random.random() < 0.8:
            self.timers.append((self.now_s + self.random.uniform(0, 2), (prompt, "more")))
        else:
            super().choose(prompt)


def run_tracks(folder, seed, design=None, kind=None, phase=None, blind=False):
    draw = random.Random(f"tracks {seed}")
    design = design or draw.choice(list(DESIGNS))
    kind = kind or draw.choice([kind for kind in KINDS if kind != "fall"])
    phase = phase or draw.choice(PHASES)
    with serving(folder, lambda rig: rig.update(home={"accel_m_s2": 0.5}), seed=seed) as lab:
        if design in _EARLIER:
            _visit_before(lab.folder.with_name("earlier"), _EARLIER[design])
        run = _Run(lab, seed, kind, phase, falls=False, blind=blind)
        run.design = "listed"  # which has the rules that hold for every plan
        questions = {"blind": True, "rating": {"question": "Afraid"}} if blind else {}
        run.protocol.write_text(block_text(DESIGNS[design], **_SHAPE, **questions))
        run.play()
    invariants.check_all(run)
    _check_the_most(lab.truth, _MOST_M_S2[design])
    if design != "shares" and kind != "lost-journal":  # the corrections are gone with it
        _check_after_a_step(lab.truth, design)
    return run


def _visit_before(folder, block):
    Journal(folder, block_text(block, **_SHAPE), steps_from_m_s2=_EARLIER_THRESHOLD_M_S2).finish()
    amend_header(folder / "session.json", started_utc=datetime.now(UTC).isoformat())


def _check_the_most(timeline, most_m_s2):
    """No move passes the design's most, nor the most that was named at the start or in an offer."""
    named_m_s2 = []
    for event in timeline:
        if event["event"] == "host killed":  # what that process showed is not in the timeline
            named_m_s2 = []
        elif event["event"] == "host prompt":
            pattern = r"(?:to come is(?: at most)?|and at most) ([\d.]+) m/s²"
            named_m_s2 += map(float, re.findall(pattern, event["text"]))
        elif event["event"] == "perturbation":
            assert event["accel_set_m_s2"] <= min(most_m_s2, max(named_m_s2, default=60)), event


def _check_after_a_step(timeline, design):
    """After a correction to a step, that direction's next move is no stronger, or does not come."""
    number, moves, limits = None, {}, {}
    for event in timeline:
        name = event["event"]
        if name == "host trial_started":
            number = event["trial"]
        elif name == "operator corrected" and event["trial"] in moves:
            limits[event["trial"]] = event["time_s"]
        elif name == "host spoiled":  # a trial that is set aside takes its verdict along
            limits.pop(event["trial"], None)
        elif name == "host corrected" and event.get("outcome") in ("in_place", "one_step"):
            limits.pop(event["trial"], None)  # they have thought again
        elif name == "perturbation":
            moves[number] = event
            for trial, since_s in list(limits.items()):
                stepped = moves[trial]
                if stepped["direction"] != event["direction"] or event["time_s"] < since_s + 0.01:
                    continue
                assert design != "stop rules", ("step", event)
                assert event["accel_set_m_s2"] <= stepped["accel_set_m_s2"], ("step", event)
                del limits[trial]
