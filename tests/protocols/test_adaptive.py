import random

import numpy as np
import pytest

from analysis import fit_steps
from controller.planning.progress import trials_left
from daq.recording import TrialInfo
from daq.store.ledger import Ledger
from daq.store.stored_info import StoredInfo
from protocols.adaptive import search_state
from protocols.plan import make_plan
from protocols.schedule import without_steps
from protocols.schema import Protocol
from protocols.settings_file import parse_settings
from protocols.step_curve import StepCurve
from protocols.yaml_tree import SettingsError
from tests.analysis.observers import follow, main_block, observer
from tests.stored import make_event

LEVELS = "accel_m_s2: {from: 1, to: 4, step: 0.05}"
CLIMB = [0.8, 1.4, 2.0, 2.6, 3.2, 3.8, 4.4]


def plan(block=LEVELS, top="", after=""):
    text = f"name: test\n{top}\nblocks:\n  - {{order: adaptive, {block}}}\n{after}"
    return make_plan(parse_settings(Protocol, text, "test.yaml").settings, 0)


class Journal:
    """Writes the events that a session would."""

    def __init__(self, plan):
        self.plan, self.ledger = plan, Ledger()

    @property
    def next(self):
        left = trials_left(self.plan, self.ledger)
        return left[0].profile.accel_m_s2 if left else None

    def log(self, event, **fields):
        self.ledger.apply(make_event(event, **{"trial": len(self.ledger.trials), **fields}))

    def do(self, *outcomes):
        for outcome in outcomes:
            planned = trials_left(self.plan, self.ledger)[0]
            if outcome == "skip":
                self.log("skipped", slot=planned.slot)
                continue
            info = StoredInfo.of(TrialInfo(move=planned.profile))
            number = len(self.ledger.trials) + 1
            self.log("trial_started", trial=number, slot=planned.slot, host_s=0, planned=info)
            self.log("delivered")
            if outcome != "killed":
                self.log("recorded")
                counted = outcome if outcome in ("one_step", "several_steps") else None
                strategy = "step" if counted else outcome
                self.log("verdict", valid=True, strategy=strategy, outcome=counted)
        return self


def test_a_person_who_never_steps_gets_the_path_that_check_shows():
    trials = main_block("adaptive")
    assert follow(trials, lambda profile: False)[0] == CLIMB
    assert [trial.profile.accel_m_s2 for trial in without_steps(trials)] == CLIMB


def test_a_person_who_always_steps_is_let_off_after_two():
    assert follow(main_block("adaptive"), lambda profile: True)[0] == [0.8, 0.8]


def test_without_verdicts_it_never_leaves_the_start():
    assert follow(main_block("adaptive"), lambda profile: None)[0] == [0.8] * 9


@pytest.mark.parametrize("truth", [1.1, 2.3, 3.7])
def test_it_closes_in_and_stops_at_the_precision(truth):
    trials = plan(f"{LEVELS}, adaptive: {{precision_m_s2: 0.15, max_trials: 60}}")
    accels, stepped = follow(trials, observer(np.random.default_rng(0), truth, 0.08))
    verdicts = list(zip(accels, stepped, strict=True))
    curve = StepCurve.of(verdicts)
    (low, high), median = curve.interval_m_s2, curve.threshold_m_s2
    assert high - low <= 0.3 < np.ptp(StepCurve.of(verdicts[:-1]).interval_m_s2)
    assert median == pytest.approx(truth, abs=0.15)
    fit = fit_steps(accels, stepped)
    assert (low, median, high) == pytest.approx(
        (fit.low_m_s2, fit.threshold_m_s2, fit.high_m_s2), abs=0.01
    )


@pytest.mark.parametrize("trouble", [None, "skip", "killed"])
def test_no_rise_after_trouble(trouble):
    journal = Journal(plan()).do("ankle", "ankle", trouble)
    assert journal.next == (1.6 if trouble == "skip" else 2.2)
    assert journal.do("hip").next == (2.2 if trouble == "skip" else 2.8)


def test_a_redo_repeats_and_a_correction_counts():
    journal = Journal(plan()).do("ankle", "ankle", "step")
    assert 1.6 < journal.next < 2.2
    journal.log("corrected", strategy="hip")
    assert journal.next == 2.8
    journal.log("spoiled", reason="the operator had it repeated")
    assert journal.next == 2.2


def test_a_redo_is_no_stronger_even_if_a_later_trial_was_started():
    journal = Journal(plan()).do("ankle", None, "ankle", "killed")
    journal.log("corrected", trial=2, strategy="hip")
    journal.log("spoiled", trial=3, reason="the operator had it repeated")
    assert journal.next == 1.6


def test_a_stop_rule_ends_the_search_and_the_next_one_starts_afresh():
    trials = plan(f"{LEVELS}, stop_after: {{steps: 1}}", after=f"  - {{order: adaptive, {LEVELS}}}")
    journal = Journal(trials).do("ankle", "ankle", "step")
    assert (journal.next, len(trials_left(trials, journal.ledger))) == (1.0, 9)


@pytest.mark.parametrize("seed", range(40))
def test_the_safety_rules_hold_whatever_happens(seed):
    rng = random.Random(seed)
    journal = Journal(plan(f"{LEVELS}, adaptive: {{max_rise_m_s2: 0.47, max_trials: 14}}"))
    records, limit = journal.ledger.trials, 1.0
    while (accel := journal.next) is not None:
        stood = [
            record.planned.accel_set_m_s2
            for record in records.values()
            if not record.info.spoiled and record.verdict.strategy == "hip"
        ]
        assert 1.0 <= accel <= min(limit, 4.0, max(stood, default=0.53) + 0.47 + 1e-9)
        outcome = rng.choice(["hip"] * 6 + ["step", "step", None, "skip", "killed"])
        journal.do(outcome)
        if outcome == "skip":
            had = [record.planned.accel_set_m_s2 for record in records.values()]
            limit = max(had, default=1.0)
            continue
        if (afterthought := rng.random()) < 0.1:
            journal.log("spoiled", reason="redo")
        elif afterthought < 0.25:
            journal.log("corrected", strategy=rng.choice(["hip", "step"]))
        last = records[len(records)]
        limit = 4.0 if last.verdict.strategy == "hip" and not last.info.spoiled else accel
    assert sum(not record.info.spoiled for record in records.values()) <= 14


@pytest.mark.parametrize(
    ("block", "top", "cause"),
    [
        ("accel_m_s2: 2", "", "needs levels"),
        ("accel_m_s2: [1, 2]", "", "1 apart cannot be climbed"),
        (f"{LEVELS}, repeats: 2", "", "repeats: cannot be used"),
        (f"{LEVELS}, catch_trials: 1", "", "catch_trials: cannot be used"),
        (f"{LEVELS}, adaptive: {{max_rise_ms2: 1}}", "", "Did you mean 'max_rise_m_s2'"),
    ],
)
def test_what_an_adaptive_block_refuses(block, top, cause):
    with pytest.raises(SettingsError, match=cause):
        plan(block, top)


def test_its_limits_are_not_silently_ignored_in_another_order():
    with pytest.raises(SettingsError, match="Add 'order: adaptive'"):
        plan(after="  - {accel_m_s2: [1, 4], adaptive: {max_rise_m_s2: 0.2}}")


SEVERAL = f"{LEVELS}, adaptive: {{target: several_steps}}"


def test_a_search_for_several_steps_climbs_past_a_single_one():
    assert Journal(plan(SEVERAL)).do("hip", "one_step").next == 2.2
    assert Journal(plan()).do("hip", "one_step").next < 1.6


@pytest.mark.parametrize("outcome", ["several_steps", "step"])
def test_it_turns_back_after_several_steps_and_after_steps_that_nobody_counted(outcome):
    assert 1 < Journal(plan(SEVERAL)).do("one_step", outcome).next < 1.6


@pytest.mark.parametrize(
    ("rule", "outcomes", "goes_on"),
    [
        ("several_steps: 1", ["one_step", "one_step"], True),
        ("several_steps: 1", ["one_step", "step"], False),
        ("several_steps: 2", ["several_steps", "one_step", "several_steps"], False),
        ("several_steps_in_a_row: 2", ["several_steps", "one_step", "several_steps"], True),
        ("several_steps_in_a_row: 2", ["several_steps", None, "several_steps"], False),
        ("several_steps: 2, steps: 2", ["one_step", "one_step"], False),
    ],
)
def test_stop_rules_for_several_steps(rule, outcomes, goes_on):
    text = f"name: test\nblocks:\n  - {{accel_m_s2: [1, 2, 3, 4], stop_after: {{{rule}}}}}"
    trials = make_plan(parse_settings(Protocol, text, "test.yaml").settings, 0)
    assert (Journal(trials).do(*outcomes).next is not None) == goes_on


@pytest.mark.parametrize(
    ("verdicts", "finding", "is_offered"),
    [
        ([(1.0, False), (1.6, False)], "still_rising", True),
        ([(1.0, False), (4.0, False)], "above_highest", False),
        ([(1.0, True), (1.0, True)], "below_lowest", False),
        ([(1.0, False), (1.6, False), (2.2, True)], "wide", True),
    ],
)
def test_a_search_says_what_it_lacks(verdicts, finding, is_offered):
    state = search_state(plan(f"{LEVELS}, adaptive: {{precision_m_s2: 0.1}}")[0].block, verdicts)
    assert (state.finding, state.more_trials > 0) == (finding, is_offered)
