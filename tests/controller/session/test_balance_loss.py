"""A loss of balance is not missed, forgotten, or given to the wrong person."""

import shutil

import pytest

from controller.results.late_correction import correct_session
from controller.session.launch import Visit, resume_session, start_session
from controller.terminal.keys import Keys
from daq.errors import DataError
from daq.store import StoredSession
from daq.store.ledger import Ledger
from protocols.schema import Protocol
from protocols.settings_file import parse_settings
from tests.lab import operator, protocol_text, serving
from tests.stored import make_event

SHORT = {"cruise_time_s": 0.1}
TWO_MOVES = protocol_text([1.0, 1.2], **SHORT)
FALLS = protocol_text([4.4, 4.6], record_after_s=3)


def losses(folder):
    trials = StoredSession.open(folder).ledger.trials.values()
    return {record.number: record.loss for record in trials if record.loss}


def asked(lab):
    return [event["kind"] for event in lab.logged("prompt")]


def stopping(answer, *, at="delivered", final=False):
    """An operator who stops the first move."""
    stops = []

    def act(event, panel):
        if event["event"] == at and not stops:
            stops.append(panel.latch.request("operator", "Stopped.", final=final))
        answer(event, panel)

    return act


def test_by_default_a_fall_stops_all_motion_and_unanswered_it_was_one(tmp_path):
    def leave(event, panel):
        if event["event"] == "prompt" and event["kind"] == "loss":
            panel.latch.request("ended", "Ctrl-C", final=True)
        else:
            operator()(event, panel)

    with serving(tmp_path, person="faller") as lab:
        assert not lab.run(FALLS, leave, unattended=False)
        assert (lab.delivered_m_s2, lab.true("home"), losses(lab.folder)) == (
            [4.4],
            [],
            {1: "fall"},
        )
        assert not lab.resume(operator("fall", "quit"), unattended=False)
    assert asked(lab)[-3:] == ["loss", "loss", "confirm"]
    assert (lab.true("home"), losses(lab.folder)) == ([], {1: "fall"})


def test_a_false_alarm_of_the_fall_detector_is_withdrawn(tmp_path):
    with serving(tmp_path, person="faller") as lab:
        assert not lab.run(FALLS, operator("go", "go", "no_loss", "quit"), unattended=False)
    assert asked(lab)[-2:] == ["loss", "reset"]
    assert losses(lab.folder) == {}
    assert StoredSession.open(lab.folder).recording(1).info.spoiled


def test_the_answer_to_the_fall_detector_cannot_erase_a_catch(tmp_path):
    with serving(tmp_path, person="faller") as lab:
        lab.inject("harness@p1+0.4/1")
        assert not lab.run(FALLS, operator("go", "go", "harness", "quit"), unattended=False)
    (question,) = [event for event in lab.logged("prompt") if event["kind"] == "loss"]
    assert "fall detector" in question["text"] and "no_loss" not in question["choices"]
    assert losses(lab.folder) == {1: "harness"}


@pytest.mark.parametrize("loss", ["harness", "fall"])
def test_the_verdict_from_before_a_mistaken_loss_holds_again(loss):
    journal = [
        make_event("trial_started", trial=1, slot=0, host_s=0, planned={}),
        make_event("delivered", trial=1),
        make_event("recorded", trial=1),
        make_event("verdict", trial=1, valid=True, strategy="ankle", outcome="in_place"),
        make_event("corrected", trial=1, strategy="step", outcome="one_step"),
        make_event("balance_lost", trial=1, cause=loss, by="operator"),
    ]
    if loss == "harness":
        journal.append(make_event("corrected", trial=1, strategy="step", outcome="harness"))
    assert Ledger(journal).trials[1].verdict.beyond_one_step
    journal.append(make_event("loss_withdrawn", trial=1))
    assert Ledger(journal).trials[1].verdict.word == "one_step"


@pytest.mark.parametrize(("answer", "lost"), [("harness", {1: "harness"}), ("no_loss", {})])
def test_a_key_that_may_be_part_of_a_word_stops_and_asks(lab, answer, lost):
    choose = operator("go", "go", answer, "quit")

    def press(event, panel):
        if event["event"] == "resting":
            panel.correct("maybe_harness")
        choose(event, panel)

    assert not lab.run(TWO_MOVES, press, unattended=False)
    assert (asked(lab)[-2:], losses(lab.folder)) == (["loss", "reset"], lost)


def test_a_key_gives_the_outcome_of_a_trial_whose_loss_came_on_the_way_home(lab):
    def press(event, panel):
        if event["event"] == "returning" and not lab.logged("balance_lost"):
            lab.inject("harness/0.5")
        if event["event"] == "prompt" and event["kind"] == "outcome":
            Keys(panel).press("i", 1.0)
            assert not lab.logged("warning")
        else:
            operator()(event, panel)

    assert lab.run(protocol_text([1.0], blind=True, **SHORT), press, unattended=False)
    assert [event["verdict"] for event in lab.logged("judged")] == ["in_place"]


def test_the_operator_enters_a_fall_which_stops_and_ends_the_session(lab):
    def press(event, panel):
        if event["event"] == "delivered":
            Keys(panel).press("f", 1.0)
        operator()(event, panel)

    assert not lab.run(TWO_MOVES, press, unattended=False)
    assert StoredSession.open(lab.folder).recording(1).info.verdict.loss == "fall"
    assert (lab.delivered_m_s2, lab.true("home")) == ([1.0], [])


@pytest.mark.parametrize("word", ["harness", "no_loss"])
def test_a_switch_that_acts_long_after_a_stop_is_recorded_and_asked_about(lab, word):
    """The operator has already said that all is well, and waits at the reset."""

    def answer(event, panel):
        if event["event"] != "prompt":
            return
        if event["kind"] == "loss":
            operator(word if lab.logged("balance_lost") else "no_loss")(event, panel)
        elif event["kind"] != "reset" or lab.logged("balance_lost"):
            operator()(event, panel)

    lab.inject("harness@p1+6/0.5")
    assert lab.run(TWO_MOVES, stopping(answer), unattended=False)
    assert lab.delivered_m_s2 == ([1.0] if word == "harness" else [1.0, 1.0, 1.2])
    assert losses(lab.folder) == ({1: "harness"} if word == "harness" else {})


@pytest.mark.parametrize("at", ["delivered", "returning"])
def test_after_any_interrupted_move_the_operator_is_asked(lab, at):
    answer = operator("go", "go", "harness")
    assert lab.run(TWO_MOVES, stopping(answer, at=at), unattended=False)
    assert asked(lab)[2:4] == ["loss", "reset"]
    assert (lab.delivered_m_s2, losses(lab.folder)) == ([1.0], {1: "harness"})
    result = StoredSession.open(lab.folder).recording(1).info.verdict.loss
    assert result == ("harness" if at == "delivered" else None)


def test_a_stop_between_moves_asks_nothing(lab):
    assert lab.run(TWO_MOVES, stopping(operator(), at="resting"), unattended=False)
    assert "loss" not in asked(lab)


@pytest.mark.parametrize("who", ["another person", "strapping in"])
def test_a_resumed_session_takes_no_catch_that_is_not_its_own(lab, who):
    assert not lab.run(TWO_MOVES, stopping(operator(), final=True), unattended=False)
    if who == "another person":
        lab.inject("harness@p2+0.2/0.5")
        protocol = parse_settings(Protocol, TWO_MOVES, "p.yaml")
        other = Visit(protocol, str(lab.rig_path), "S02", lab.folder.with_name("other"), 1)
        start_session(other, lab.panel(operator("go", "go", "quit"), unattended=False))
        assert losses(other.folder) == {1: "harness"}
    else:
        lab.inject("harness/4")
    lab.events.clear()
    assert lab.resume(operator(), unattended=False)
    assert asked(lab)[0] == "loss"
    assert losses(lab.folder) == {}


def test_a_harness_entry_is_withdrawn_and_the_moves_that_it_left_out_come_back(lab):
    def act(event, panel):
        is_prompt = event["event"] == "prompt"
        if event["event"] == "resting" and not lab.logged("balance_lost"):
            panel.correct("harness")
        elif is_prompt and event["kind"] == "finish" and not lab.logged("loss_withdrawn"):
            keys = Keys(panel)
            for second, key in enumerate("t1\nn"):
                keys.press(key, second)
        else:
            operator()(event, panel)

    assert lab.run(TWO_MOVES, act, unattended=False)
    assert "stronger" in asked(lab)
    assert (lab.delivered_m_s2, losses(lab.folder)) == ([1.0, 1.2], {})
    assert StoredSession.open(lab.folder).ledger.trials[1].verdict.outcome == "in_place"


@pytest.fixture(scope="module")
def caught(tmp_path_factory):
    """A session that was ended after the harness caught the person in its second move."""
    with serving(tmp_path_factory.mktemp("caught")) as lab:
        lab.inject("harness@p2+0.2/0.5")
        text = protocol_text([1.0, 1.2, 1.4], **SHORT)
        assert not lab.run(text, operator("go", "go", "go", "quit"), unattended=False)
    return lab.folder


@pytest.mark.parametrize("cut", ["missing", "trial 1", "trial 2", "damaged"])
def test_a_catch_that_only_the_trials_file_shows_is_not_forgotten(lab, caught, cut):
    journal = shutil.copytree(caught, lab.folder) / "events.jsonl"
    whole = journal.read_bytes()
    if cut == "missing":
        journal.unlink()
    elif cut == "damaged":
        journal.write_bytes(whole.replace(b'"balance_lost", "utc', b'"balance_lost", \xffutc'))
    else:
        before = whole.index if cut == "trial 1" else whole.rindex
        journal.write_bytes(whole[: before(b'{"event": "intent"')])
    for _ in range(2):
        assert losses(lab.folder) == {2: "harness"}
        panel = lab.panel(operator(), unattended=False)
        assert resume_session(lab.folder, panel, str(lab.rig_path))
    assert lab.delivered_m_s2 == []
    assert "stronger" in asked(lab)


def test_only_no_loss_withdraws_what_the_switch_saw(caught, tmp_path):
    folder = shutil.copytree(caught, tmp_path / "S01")
    correct_session(folder, 2, "in_place")
    assert losses(folder) == {2: "harness"}
    correct_session(folder, 2, "no loss")
    assert losses(folder) == {}
    with pytest.raises(DataError, match="no loss of balance to withdraw"):
        correct_session(folder, 2, "no_loss")


def test_another_outcome_takes_the_place_of_the_operators_harness_entry(caught, tmp_path):
    folder = shutil.copytree(caught, tmp_path / "S01")
    correct_session(folder, 1, "harness")
    assert losses(folder) == {1: "harness", 2: "harness"}
    correct_session(folder, 1, "in_place")
    assert losses(folder) == {2: "harness"}
