import csv
from dataclasses import replace

import numpy as np
import pytest
from rich.console import Console

from analysis import analyze_series, analyze_trial
from controller.cli.result_tables import show_results
from tests.analysis.report.pages import report_of
from tests.analysis.waveforms import altered, trial
from tests.stored import trial_info


def corrected(recording, strategy, **info):
    return replace(recording, info=trial_info(corrected_strategy=strategy, **info))


def with_gap(recording, channel):
    return altered(recording, channel, lambda t, v: np.where((t > 1.03) & (t < 1.4), np.nan, v))


@pytest.mark.parametrize(
    "recording",
    [
        corrected(trial(), "step", spoiled="fault"),
        corrected(trial(), "step", accel_set_m_s2=2, direction="forward"),
        corrected(trial(), "step", catch=True),
        corrected(with_gap(trial(), "platform_acc_x_m_s2"), "step"),
    ],
)
def test_a_correction_needs_a_whole_trial_and_a_measured_acceleration(recording):
    result = analyze_trial(recording)
    assert (result.valid, result.strategy, result.verdict.is_overruled) == (False, None, False)
    assert "correction_unused" in result.flag_names
    assert result.to_json()["corrected_strategy"] == "step"


def test_corrections_count_and_the_automatic_verdicts_stay_beside_them(tmp_path):
    recordings = [
        trial("ankle", 1),
        corrected(trial("step", 2), "hip"),
        corrected(with_gap(trial("hip", 3), "thigh_gyr_y_deg_s"), "step"),
    ]
    result = analyze_series(recordings)
    _, second, third = (one.accel_measured_m_s2 for one in result.trials)
    assert (result.step_acc_m_s2, result.group) == (third, "middle")
    assert second < result.fit.threshold_m_s2
    assert not result.trials[2].lyapunov

    page = report_of(tmp_path, result, recordings, None).read_text(encoding="utf-8")
    with (tmp_path / "results.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    keys = ("strategy", "automatic_strategy", "corrected_strategy")
    expected = [["ankle", "ankle", ""], ["hip", "step", "hip"], ["step", "", "step"]]
    for trials in (rows, result.to_json()["trials"]):
        assert [[one[key] or "" for key in keys] for one in trials] == expected
    console = Console(record=True, width=100)
    show_results(result, console)
    for text in (page, console.export_text()):
        for part in ("was step", "was invalid", f"{result.fit.threshold_m_s2:.2f} m/s²"):
            assert part in text


def test_a_report_of_nothing_but_the_operators_verdict(tmp_path):
    recordings = [corrected(with_gap(trial(), "thigh_gyr_y_deg_s"), "step")]
    page = report_of(tmp_path, analyze_series(recordings), recordings, None)
    assert "Every trial down to" in page.read_text(encoding="utf-8")
