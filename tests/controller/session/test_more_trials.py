"""The offer of more trials, when a search ends with no clear threshold."""

from controller.results.ending import ending_of
from controller.results.report import report_session
from daq.store import StoredSession
from tests.lab import block_text, serving

SHORT = {
    "order": "adaptive",
    "accel_m_s2": {"from": 0.6, "to": 1.8, "step": 0.1},
    "adaptive": {"max_trials": 1},
}


def offers(lab):
    return [event["text"] for event in lab.logged("prompt") if event["kind"] == "more_trials"]


def test_added_trials_outlast_a_resume_come_before_the_next_block_and_end_at_the_ceiling(tmp_path):
    def attend(event, panel):
        if event["event"] == "prompt":
            choice = "more" if "more" in event["choices"] else event["choices"][0]
            is_first_added = len(lab.logged("search_ended")) == 1 and not lab.logged("resumed")
            panel.answer(panel.prompt, "quit" if is_first_added else choice)

    with serving(tmp_path) as lab:
        assert not lab.run(block_text(SHORT, {"accel_m_s2": 0.3}), attend, unattended=False)
        assert lab.resume(attend, unattended=False)
    assert lab.delivered_m_s2 == [0.6, 1.2, 1.8, 0.3]
    (offer,) = offers(lab)
    assert offer.startswith("Backward: There is no threshold") and "at most 1.8 m/s²" in offer
    last_word = lab.logged("search_ended")[-1]
    assert not last_word["added_slots"] and "There is no threshold" in last_word["message"]
    assert ending_of(StoredSession.open(lab.folder), []).done == 4
    result, _, problems = report_session(lab.folder)
    assert (len(result.series[0].trial_indices), problems) == (4, [])


def test_a_run_with_no_operator_says_what_each_direction_lacks_and_adds_nothing(tmp_path):
    with serving(tmp_path) as lab:
        assert lab.run(block_text(SHORT | {"direction": "both"}))
    assert lab.delivered_m_s2 == [0.6, 0.6] and len(offers(lab)) == 1
    (ended,) = lab.logged("search_ended")
    assert "backward" in ended["message"].lower() and "forward" in ended["message"].lower()


def test_a_correction_that_meets_the_stop_rule_withdraws_the_offer(tmp_path):
    def attend(event, panel):
        if event["event"] == "prompt" and event["kind"] == "more_trials":
            panel.correct("step")
        elif event["event"] == "prompt":
            panel.answer(panel.prompt, event["choices"][0])

    with serving(tmp_path) as lab:
        assert lab.run(block_text(SHORT | {"stop_after": {"steps": 1}}), attend, unattended=False)
    assert lab.delivered_m_s2 == [0.6] and len(offers(lab)) == 1
    assert "caused a step" in lab.logged("search_ended")[0]["message"]
