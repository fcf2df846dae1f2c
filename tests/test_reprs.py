"""Whatever a user gets back fits a screen, however long the recording or the study."""

from dataclasses import fields, is_dataclass, replace
from importlib import import_module

import numpy as np

import perturblab
from analysis import analyze_series, mobility
from analysis.assessment import assess
from analysis.balance.sway import measure_sway
from analysis.mobility import ddtw, posture
from analysis.mobility.falls import Fall, Falls, find_falls
from analysis.mobility.gait import Stride
from analysis.nonlinear import largest_exponent
from daq import Channel
from daq.store import StoredSession
from protocols.plan import Plan
from tests.analysis.mobility import muscle, walkers
from tests.controller.study.sessions import write_session
from tests.lab import plan_protocol
from tests.stored import trial_info

MODULES = (
    *("perturblab", "daq", "daq.store", "controller.study"),
    *("analysis", "analysis.balance.sway", "analysis.nonlinear", "analysis.mobility"),
)
# What the commands for muscles, falls and posture work with, and a walk's strides.
OTHER_RESULTS = {
    *(ddtw.Cycles, ddtw.Visit, Fall, Falls, Stride),
    *(posture.Bout, posture.Posture, posture.Segment),
}


def of_sessions(folder):
    session = perturblab.load(write_session(folder / ("long name " * 9).strip(), "S" * 200))
    results, study = session.results(cutoff_hz=20), perturblab.load_study(folder)
    stored, found = StoredSession.open(session.folder), study.results()
    yield from (session, *session.trials, *stored.recordings(), study, found)
    yield replace(results, analysis=replace(results.analysis, trials=results.trials * 100))
    yield replace(stored, events=stored.events * 1000)
    yield replace(session.header, rig_text="a line\n" * 1000)
    yield analyze_series(session.trials * 3)
    yield assess(replace(session.trials[0], info=trial_info(activity="walk")))
    yield replace(found, study=replace(found.study, sessions=found.study.sessions * 100))


def of_plans():
    yield from (perturblab.check("adaptive"), plan_protocol("assessment"))
    (first, *_) = plan = plan_protocol("ascending")
    yield from (plan, first, Plan(replace(first, block_index=n) for n in range(100)))


def of_signals():
    def worn(activity):
        signals, _ = walkers.mock("older", activity)
        return {site: mobility.Inertial.from_arrays(*rows) for site, rows in signals.items()}

    walk, tug = worn("walk"), worn("tug")
    gait, falls = mobility.measure_gait(walk["ankle"]), find_falls(walk["back"])
    yield from (walk["back"], replace(gait, strides=gait.strides * 100))
    yield replace(falls, falls=(Fall(1.0, 1.3, 40.0),) * 100)
    yield replace(mobility.count_steps(walk["back"]), step_times_s=tuple(np.arange(999) / 3))
    yield from (mobility.time_up_and_go(back=tug["back"]), posture.measure_posture(tug))
    time_s, emg, _, strikes_s = muscle.walk()
    reference, visits = ddtw.build_reference([ddtw.cut_cycles(time_s, emg, strikes_s)], "soleus")
    yield from (reference, *visits)
    time_s = np.arange(900) / 30
    yield measure_sway(time_s, np.sin(time_s), np.cos(1.7 * time_s))
    yield largest_exponent(np.sin(9 * time_s) + np.sin(5.3 * time_s), 30, method="rosenstein")


def with_parts(thing):
    yield thing
    for field in fields(thing) if is_dataclass(thing) else ():
        value = getattr(thing, field.name)
        parts = [*value.values()] if isinstance(value, dict) else value
        for part in parts[:1] if isinstance(parts, list | tuple) else [parts]:
            if is_dataclass(part):
                yield from with_parts(part)


def test_every_public_result_fits_a_screen(tmp_path):
    modules = map(import_module, MODULES)
    named = [getattr(module, name) for module in modules for name in module.__all__]
    public = {one for one in named if is_dataclass(one)} - {Channel}  # users write that one
    public |= {perturblab.Session, perturblab.Study, *OTHER_RESULTS}
    made = [*of_sessions(tmp_path), *of_plans(), *of_signals()]
    things = [part for one in made for part in with_parts(one) if type(part) in public | {Plan}]
    assert public - set(map(type, things)) == set()

    def screen_lines(thing):
        return sum(-(-len(line) // 100) for line in repr(thing).splitlines())

    assert {type(one).__name__ for one in things if screen_lines(one) > 24} == set()
