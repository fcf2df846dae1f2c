import json

import pytest

from analysis import analyze_series
from controller.cli.plan import check
from controller.planning.moves import checked_plan
from daq.store import StoredSession
from protocols.schema import Protocol
from protocols.settings_file import parse_settings
from protocols.yaml_tree import SettingsError
from tests.analysis.observers import follow
from tests.lab import mock_settings, protocol_text, serving


def search(ceiling=4.4, **rule):
    levels = {"from": 2.0, "to": ceiling, "step": 0.05}
    return protocol_text(block={"order": "adaptive", "accel_m_s2": levels, "adaptive": rule})


def planned(text):
    return checked_plan(parse_settings(Protocol, text, "search.yaml"), mock_settings(), 1)


def test_an_interrupted_search_goes_on_where_it_was(tmp_path):
    def interrupt(event, panel):
        if event["event"] == "delivered" and event["trial"] == 4:
            panel.latch.request("ended", "The test ended the session.", final=True)

    text = search(max_trials=6)
    with serving(tmp_path) as lab:
        assert not lab.run(text, interrupt)
        assert lab.resume()
    result = analyze_series(StoredSession.open(lab.folder).recordings())
    counted = [trial for trial in result.trials if trial.valid]
    assert [trial.info.number for trial in counted] == [1, 2, 3, 5, 6, 7]
    verdicts = iter(trial.strategy == "step" for trial in counted)
    unbroken, _ = follow(planned(text), lambda profile: next(verdicts))
    assert lab.delivered_m_s2 == [*unbroken[:4], *unbroken[3:]]
    assert [event["left"] for event in lab.logged("upcoming")] == [6, 5, 4, 3, 3, 2, 1]
    assert result.fit.threshold_m_s2 == pytest.approx(3.1, abs=0.5)


def test_the_ceiling_must_fit_the_rig_even_if_it_is_out_of_reach():
    assert len(planned(search(max_trials=2))) == 2
    with pytest.raises(SettingsError, match="cannot do this"):
        planned(search(ceiling=9, max_trials=2))


def test_check_shows_the_path_without_steps_and_marks_it(capsys):
    check("adaptive", as_json=True)
    document = json.loads(capsys.readouterr().out)
    assert [trial["adaptive"] for trial in document["trials"]] == [False] * 2 + [True] * 7
    assert (document["max_trials"], document["trials"][-1]["accel_m_s2"]) == (11, 4.4)
    check("adaptive")
    assert "if the person never steps" in " ".join(capsys.readouterr().out.split())
