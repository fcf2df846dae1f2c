"""Whole stored sessions from a few drawn trials and a table of events, in milliseconds."""

import re
from dataclasses import replace
from functools import cache
from html import unescape

import numpy as np

from analysis import analyze_trial
from controller.planning.progress import trials_left
from controller.results.stored_protocol import stored_plan
from controller.session.trial_saver import _move_event
from daq.recording import ClockFit, Recording, Stream, TrialInfo
from daq.samples import ROW
from daq.store import events
from daq.store.header import SessionHeader, write_header
from daq.store.journal import encode_event
from daq.store.ledger import Ledger
from daq.store.stored_info import StoredInfo
from daq.store.trial_file import write_trial
from daq.verdict import Judgement, Verdict
from tests.analysis.waveforms import trial
from tests.lab import block_text

_COMMAND_S = 0.98


@cache
def _streams(kind, accel_m_s2):
    (table,) = trial(kind, accel_m_s2, rate_hz=200).streams
    clock, device_ns = ClockFit("shared", 0.0, 1.0, 0.0), np.arange(len(table.time_s))
    return tuple(
        Stream(name.partition("_")[0], table.time_s, {name: values}, {}, clock, device_ns)
        for name, values in table.channels.items()
    )


def practice_first(**block):
    """A protocol with two practice moves, which have these settings, and one real move."""
    practice = {"name": "warm-up", "practice": True, "accel_m_s2": [1.0, 1.5], **block}
    return block_text(practice, {"accel_m_s2": [3.0]})


class Journal:
    """A session that is written one step at a time. Its person steps from `steps_from_m_s2`."""

    def __init__(self, folder, protocol, *, steps_from_m_s2=2.5, seed=1, day=1):
        self.folder, self.events, self.ledger = folder, [], Ledger()
        self._steps_from_m_s2 = steps_from_m_s2
        started = f"2026-01-{day:02d}T09:00:00+00:00"
        header = SessionHeader("S01", "", seed, started, True, "p", protocol, "r", "mock", "", {})
        (folder / "trials").mkdir(parents=True)
        write_header(folder / "session.json", header)
        self.plan = stored_plan(header)
        self.log(events.PhaseEntered("rest"))

    @property
    def left(self):
        return trials_left(self.plan, self.ledger)

    def log(self, *happened):
        with (self.folder / "events.jsonl").open("ab") as file:
            for event in happened:
                self.events.append(event)
                self.ledger.apply(event)
                file.write(encode_event(event))

    def give(self, *, is_stopped=False, timed_s=None, is_blind=False):
        """Give the next trial, and return its number. No sensor sees an activity."""
        planned, number = self.left[0], len(self.ledger.trials) + 1
        block, size_m_s2 = planned.block, planned.profile.accel_m_s2
        info = TrialInfo(number, planned.block_name, block.condition, activity=block.activity)
        info = replace(
            info, move=planned.profile, foreperiod_s=planned.foreperiod_s, simulated=True
        )
        info = replace(info, verdict=Verdict(is_blind=is_blind), practice=block.practice)
        if block.rating:
            info = replace(info, rating_question=block.rating.question)
        self.log(
            events.TrialStarted(number, planned.slot, 0.0, StoredInfo.of(info)),
            events.Intent(number, number, 1, 1, _COMMAND_S),
            events.Delivered(number),
        )
        if is_stopped:
            self.log(events.Stopped("operator"), events.Spoiled(number, "stop", "it was stopped"))
            self.log(events.PhaseEntered("stopped"))
        else:
            self.log(events.Recorded(number), events.PhaseEntered("rest"))
        if timed_s:
            self.log(events.TimerStopped(number, timed_s))
        streams = _streams(
            "step" if size_m_s2 >= self._steps_from_m_s2 else "ankle", size_m_s2 or 1
        )
        recording = Recording("", streams, self.ledger.trials[number].info)
        rows = {stream.name: np.zeros(len(stream.time_s), ROW) for stream in streams}
        write_trial(self.folder / "trials" / f"{number:03d}.h5", recording, rows)
        if not block.activity:
            self.log(_move_event(number, analyze_trial(recording)))
        return number

    def skip(self):
        self.log(events.Skipped(self.left[0].slot))

    def correct(self, number, word):
        said = Judgement.of_word(word)
        self.log(events.Corrected(number, said.strategy, said.outcome))

    def catch(self, number):
        self.log(events.BalanceLost(number, None, "harness", "rig", False))

    def quit(self):
        self.log(events.Answered("quit"))

    def finish(self):
        while self.left:
            self.give()
        self.log(events.Finished())


def words(path):
    """The text of a page, without its tags."""
    page = path.read_text(encoding="utf-8").partition("</style>")[2]
    return " ".join(unescape(re.sub("<[^>]*>", " ", page)).split())
