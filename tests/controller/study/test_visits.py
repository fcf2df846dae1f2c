import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from analysis import SeriesResult
from controller.results import summary_cache
from controller.results.loaded_session import load
from controller.results.report import report_session
from controller.results.session_search import read_visits
from controller.results.summary_cache import IN_SESSION, SummaryCache, keep_summary, summary_of
from controller.study.history import history_in
from daq.store.journal import encode_event
from tests.lab import protocol_text
from tests.stored import make_event

STORE = Path(__file__).parents[2] / "daq" / "store"


def stored(folder, source="format_2", **header):
    shutil.copytree(STORE / source, folder)
    path = folder / "session.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()) | header), encoding="utf-8")
    return folder


def test_a_subjects_visits_come_in_order_of_time_and_damage_is_named(tmp_path):
    stored(tmp_path / "a", subject="\uff3301 ", started_utc="2026-03-02T09:00:00+00:00")
    stored(tmp_path / "b", "format_1", subject="S01", started_utc="2026-03-01T09:00:00+00:00")
    shutil.copytree(tmp_path / "a", tmp_path / "copy of a")
    stored(tmp_path / "other", subject="S02")
    stored(tmp_path / "undated", subject="S01", started_utc="Monday")
    (stored(tmp_path / "torn", subject="S01") / "session.json").write_text("{")
    visits, left_out = read_visits(sorted(tmp_path.iterdir()), "S01", simulated=True)
    assert [Path(one.folder).name for one in visits] == ["b", "a"]
    reasons = {Path(one.folder).name: one.reason for one in left_out}
    assert reasons.keys() == {"torn", "undated"}
    assert "session.json: cannot be read" in reasons["torn"]
    assert not [*tmp_path.rglob(IN_SESSION)]  # a look-up only reads


def test_a_session_with_a_report_is_analysed_again_only_when_it_has_changed(tmp_path, monkeypatch):
    folder = stored(tmp_path / "a")
    first = summary_of(folder)
    assert first.series
    monkeypatch.setattr("analysis.report.page.write_report", lambda *_, **__: folder)
    report_session(folder)
    copy = shutil.copytree(folder, tmp_path / "copy", copy_function=shutil.copyfile)
    with monkeypatch.context() as patch:
        patch.setattr(summary_cache, "analyze_session", lambda *_: pytest.fail("analysed again"))
        assert summary_of(copy) == replace(first, folder=str(copy))
    for path in folder.glob("trials/*.h5"):
        path.write_bytes(bytes(path.stat().st_size))
    analysed = []
    monkeypatch.setattr(
        summary_cache, "analyze_session", lambda *_: analysed.append(1) or SeriesResult((), ())
    )
    assert not summary_of(folder).series and analysed


def test_results_are_not_kept_for_a_session_that_changed_meanwhile(tmp_path):
    folder = stored(tmp_path / "a")
    visit = summary_of(folder)
    with (folder / "events.jsonl").open("ab") as journal:
        journal.write(encode_event(make_event("note", message="late")))
    keep_summary(visit, SummaryCache().key(folder))
    assert not (folder / IN_SESSION).exists()


def test_results_are_not_kept_if_a_trial_was_away_while_they_were_made(tmp_path, monkeypatch):
    monkeypatch.setattr("analysis.report.page.write_report", lambda *_, **__: tmp_path)
    folder = stored(tmp_path / "a")
    path = min(folder.glob("trials/*.h5"))
    away = path.rename(tmp_path / "away")
    results = load(folder).results()
    away.rename(path)
    results.write_report()
    assert not summary_of(folder).lost_files


def test_the_order_is_the_protocols_even_if_the_trials_so_far_rose(tmp_path):
    folder = stored(tmp_path / "a", protocol_text=protocol_text([1.0, 2.0, 3.0, 0.5]))
    orders = [one.order for one in summary_of(folder).series]
    assert orders == ["listed"]


def test_a_session_whose_subject_cannot_be_read_is_named_as_a_possible_loss(tmp_path):
    header = stored(tmp_path / "lab" / "data" / "a") / "session.json"
    header.write_text("{")
    (remark,) = history_in(tmp_path / "lab" / "data", "S01", simulated=True).remarks
    assert str(header) in remark and "may hold a loss of balance" in remark
