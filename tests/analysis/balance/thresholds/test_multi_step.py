import csv
from dataclasses import replace

import pytest

from analysis import analyze_series
from analysis.balance.thresholds.stepping import Response, find_threshold
from analysis.balance.wording import multi_step_text
from tests.analysis.report.pages import report_of
from tests.analysis.waveforms import trial
from tests.stored import trial_info

_BEYOND = {".": False, "?": None, "M": True}


@pytest.mark.parametrize(
    ("drew", "value", "above", "at_most", "words"),
    [
        ("..M.M", 3, None, None, "3.00 m/s²"),
        ("..M?M", 3, None, None, "3.00 m/s²"),
        ("MM", None, None, 1, "1.00 m/s² or less"),
        ("...", None, 3, None, "above 3.00 m/s²"),
        ("..??", None, 2, None, "not counted"),
        (".?.M", None, 1, 4, "4.00 m/s² or less"),
        ("??", None, None, None, "not counted"),
    ],
)
def test_an_uncounted_step_is_never_taken_for_one(drew, value, above, at_most, words):
    found = find_threshold([Response(n, n, _BEYOND[letter]) for n, letter in enumerate(drew, 1)])
    assert (found.bounds.value, found.bounds.above, found.bounds.at_most) == (value, above, at_most)
    assert (found.why_limit is None, found.fit is None) == (value is not None, "?" in drew)
    assert multi_step_text(found)[0] == words


def drawn(kind, accel, **info):
    return trial(kind, accel, rate_hz=200, info=trial_info(**info))


@pytest.mark.parametrize(
    "worse",
    [{"outcome": "grab"}, {"balance_lost": "harness"}, {"balance_lost": "fall"}],
    ids=str,
)
def test_a_grab_and_a_loss_of_balance_are_beyond_one_step(worse):
    given = [drawn("ankle", 1), drawn("step", 2, outcome="one_step"), drawn("step", 3, **worse)]
    found = analyze_series(given).to_json()
    assert found["multi_step_acc_m_s2"] == found["trials"][2]["accel_measured_m_s2"]
    assert found["series"][0]["multi_step_acc_m_s2"] == found["multi_step_acc_m_s2"]
    assert 2 < found["multi_step_fit"]["threshold_m_s2"] < 3


def test_the_report_shows_the_threshold_a_near_verdict_and_an_overruled_step(tmp_path):
    given = [drawn("hip", 1), drawn("step", 2, outcome="in_place")]
    given.append(drawn("step", 3, outcome="several_steps"))
    result = analyze_series(given)
    first, *rest = result.trials
    close = replace(first, evidence=replace(first.evidence, near="mixed", margin=0.004))
    close = replace(close, verdict=replace(close.verdict, sensors_near="mixed"))
    report = report_of(tmp_path, replace(result, trials=(close, *rest)), given, None)
    page = report.read_text(encoding="utf-8")
    assert "Hip, near mixed (margin 0.4%)" in page and "verdict is in place" in page
    assert "50% for several steps" in page and "not a reflex" in page and "Latency" not in page
    with (tmp_path / "results.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [(row["steps"], row["near"]) for row in rows] == [("0", "mixed"), ("0", ""), ("", "")]
    assert rows[1]["stepping_leg"] == rows[1]["step_onset_ms"] == ""
