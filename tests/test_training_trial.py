"""The manual's training trial, rehearsed with short protocols from baseline to effect."""

import runpy

import pytest

import perturblab
from daq.formats import read_table
from tests import manual_lab
from tests.lab import block_text, protocol_text
from tests.test_docs import ROOT

SHAPE = {"accel_time_s": 0.3, "cruise_time_s": 0.5, "decel_time_s": 0.3, "record_after_s": 1}
ASSESSMENT = protocol_text((0.5, 0.75, 1.0, 1.25), **SHAPE)
STAIRCASE = {
    "training": True,
    "order": "staircase",
    "percent_of_threshold": {"from": 60, "to": 100, "step": 10},
    "staircase": {"trials": 2},
}


def test_the_rehearsal_ends_in_an_effect_and_a_trend(tmp_path, monkeypatch):
    manual_lab.hurry(monkeypatch)
    (assessment := tmp_path / "assessment.yaml").write_text(ASSESSMENT)
    (training := tmp_path / "training.yaml").write_text(block_text(STAIRCASE, **SHAPE))
    rehearse = runpy.run_path(ROOT / "docs" / "examples" / "replay_training.py")["rehearse"]
    rehearse(tmp_path, 4, 2, str(assessment), str(training))

    effects = read_table(tmp_path / "study" / "effects.csv")
    first = [effects.texts(key)[0] for key in ("outcome", "visit", "first", "second", "n")]
    assert first == ["step_acc_m_s2", "after", "control", "training", "4"]
    assert read_table(tmp_path / "study" / "training.csv").numbers("moves").tolist() == [2] * 4

    results = perturblab.load(tmp_path / "sessions" / "S02 training 2").results()
    earlier = perturblab.load(tmp_path / "sessions" / "S02 training 1").results()
    assert not results.series
    last, first = earlier.training.moves[-1], results.training.moves[0]
    assert first.size_m_s2 == pytest.approx(last.size_m_s2, rel=0.03)
    report = results.write_report()
    assert "From visit to visit" in report.read_text(encoding="utf-8")
    assert "training 1" in report.with_name("summary.html").read_text(encoding="utf-8")
