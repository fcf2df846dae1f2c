import json
import shutil
from pathlib import Path

import pytest

from analysis import SeriesResult
from analysis.balance.settings import DEFAULTS
from controller.results.report import report_session
from controller.study import visits
from controller.study.session_summary import summarise_session
from controller.study.visits import keep_visit, read_visits, visit_of
from daq.store import StoredSession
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
    found = read_visits(sorted(tmp_path.iterdir()), "S01")
    assert [Path(one.folder).name for one in found.visits] == ["b", "a"]
    reasons = {Path(one.folder).name: one.reason for one in found.left_out}
    assert reasons.keys() == {"torn", "undated"}
    assert "session.json: cannot be read" in reasons["torn"]
    assert not [*tmp_path.rglob(visits.CACHE)]  # a look-up only reads


def test_a_session_with_a_report_is_analysed_again_only_when_it_has_changed(tmp_path, monkeypatch):
    folder = stored(tmp_path / "a")
    first = visit_of(folder)
    assert first.series
    monkeypatch.setattr("analysis.report.page.write_report_to", lambda *_: folder)
    report_session(folder)
    copy = shutil.copytree(folder, tmp_path / "copy", copy_function=shutil.copyfile)
    with monkeypatch.context() as patch:
        patch.setattr(visits, "analyze_series", lambda _: pytest.fail("analysed again"))
        assert visit_of(copy).series == first.series
    for path in folder.glob("trials/*.h5"):
        path.write_bytes(bytes(path.stat().st_size))
    analysed = []
    monkeypatch.setattr(
        visits, "analyze_series", lambda _: analysed.append(1) or SeriesResult((), ())
    )
    assert not visit_of(folder).series and analysed


def test_results_are_not_kept_for_a_session_that_changed_meanwhile(tmp_path):
    folder = stored(tmp_path / "a")
    session, visit = StoredSession.open(folder), visit_of(folder)
    with (folder / "events.jsonl").open("ab") as journal:
        journal.write(encode_event(make_event("note", message="late")))
    keep_visit(session, visit)
    assert not (folder / visits.CACHE).exists()


def test_the_order_is_the_protocols_even_if_the_trials_so_far_rose(tmp_path):
    folder = stored(tmp_path / "a", protocol_text=protocol_text([1.0, 2.0, 3.0, 0.5]))
    orders = [one.order for one in visit_of(folder).series]
    assert orders == summarise_session(str(folder), DEFAULTS, None).schedules == ["listed"]
