import json
import re
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from analysis import SeriesResult
from analysis.assessment import Assessment
from analysis.balance.sway import measure_sway
from analysis.change import DetectableChange, error_for
from analysis.measures import STEP_ACC, TUG_TIME
from analysis.report.summary_page import write_summary
from analysis.stats.study import summarise
from controller.cli import app
from controller.results.report import report_session
from controller.results.session_summary import summarise_session
from controller.results.summary_cache import summary_of
from controller.results.summary_page import read_errors
from daq.errors import DataError
from daq.participant import Participant
from daq.store import StoredSession
from daq.store.outputs import Output, save_output
from tests.analysis.stats.summaries import (
    assessment,
    session,
    table_bytes,
    threshold,
    with_header,
    with_tests,
)
from tests.controller.study.test_visits import stored
from tests.lab import protocol_text
from tests.stored import trial_info


def words(path):
    page = path.read_text(encoding="utf-8").partition("</style>")[2]
    return " ".join(re.sub("<[^>]*>", "", page).split())


def on(day):
    return f"2026-03-{day:02}T09:00:00+00:00"


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    return summary_of(stored(tmp_path_factory.mktemp("one") / "session"))


@pytest.fixture
def visit(base):
    def made(day, tug_s=None, age_years=None, **changes):
        header = replace(
            base.header, started_utc=on(day), participant=Participant(age_years=age_years)
        )
        tugs = [assessment("tug", {"total_s": tug_s})] if tug_s else []
        series = (replace(base.series[0], **changes),) if changes else ()
        return replace(with_tests(base, *tugs), header=header, series=series)

    return made


@pytest.fixture
def page(tmp_path):
    return lambda *given: words(write_summary(Output(), tmp_path / "summary.html", *given))


def test_an_earlier_visit_is_shown_with_its_label(visit, page):
    assert "baseline" in page(visit(9, 10.0), [with_header(visit(1, 10.5), visit="baseline")])


def test_only_this_persons_earlier_visits_of_the_same_kind_are_shown(tmp_path):
    now = stored(tmp_path / "lab/now", started_utc=on(10))
    stored(tmp_path / "lab/before", started_utc=on(1))
    stored(tmp_path / "lab/other", started_utc=on(2), subject="someone else")
    stored(tmp_path / "lab/real", started_utc=on(3), simulated=False)
    stored(tmp_path / "lab/later", started_utc=on(20))
    stored(tmp_path / "archive/2026/first", started_utc=on(4))

    def days(*flags):
        done = CliRunner().invoke(app, ["summary", str(now), "--json", *flags])
        assert json.loads(done.stdout)["summary"] == str(now / "summary.html")
        return set(re.findall(r"2026-03-(\d\d)", words(now / "summary.html")))

    assert days() == {"01", "10"}
    assert days("--visits", str(tmp_path)) == {"01", "04", "10"}


def test_each_verdict_names_its_error_or_says_that_there_is_none(visit, page):
    earlier = [visit(1, 14.0), visit(2, 11.0)]
    assert "Cannot be judged (error not known)" in page(visit(9, 10.0, 30), earlier)
    old = page(visit(9, 10.0, 70), earlier)
    assert "Since 2026-03-02: no clear change" in old
    assert (
        "Since 2026-03-01: real change: better (lower) 2.08 s [1]" in old and "[1] Donoghue" in old
    )
    own = page(visit(9, 10.0, 70), earlier, [DetectableChange(TUG_TIME, 0.5, "our retest")])
    assert "Since 2026-03-02: real change" in own and "[1] our retest" in own


def test_unlike_moves_are_not_compared_and_a_bound_stays_one(visit, page):
    others = {"direction": "forward", "condition": "suit", "basis": "by eye", "accel_time_s": 0.3}
    earlier = [visit(1, **{name: value}) for name, value in others.items()]
    now = visit(9, threshold=threshold(low=4.4))
    shown = page(now, earlier)
    assert "Since" not in shown and "none of these tests: 4" in shown and "above 4.40" in shown
    assert "cannot be judged (only a limit)" in page(now, [visit(1, threshold=threshold(low=2.0))])


def test_what_does_not_fit_is_counted(base, visit, page):
    series = tuple(replace(base.series[0], condition=f"<c{n}>") for n in range(30))
    visits = [replace(visit(day, 10.0), series=series) for day in range(1, 13)]
    shown = page(visits[-1], visits[:-1])
    assert set(re.findall(r"2026-03-(\d\d)", shown)) == {"01", "09", "10", "11", "12"}
    assert "visits that did not fit: 7" in shown and "Measures that did not fit" in shown
    assert "Timed Up and Go: stand" in shown and "&lt;c0&gt;" in shown and "c20" not in shown


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("tug,1,x", "line 3: 'tug' is not a measure"),
        ("speed_m_s,0,x", "line 3: mdc must be"),
        ("speed_m_s,1,", "line 3: give the source"),
        ("total_s,2,x", "line 3: total_s is given twice"),
    ],
)
def test_a_bad_table_of_errors_is_refused_at_its_line(tmp_path, row, cause):
    (tmp_path / "e.csv").write_text(f"measure,mdc,source\ntotal_s,1.5,retest\n{row}\n")
    with pytest.raises(DataError, match=cause):
        read_errors(tmp_path / "e.csv")


def test_an_only_for_that_names_nothing_is_said(tmp_path):
    now = stored(tmp_path / "now")
    protocol = protocol_text(block={"condition": "Age suit"})
    stored(tmp_path / "other", subject="S02", protocol_text=protocol)
    names = ("Backward", "age suit", '"forward,age suit"', "backwards", "tug")
    lines = "".join(f"step_acc_m_s2,0.5,retest,{name}\n" for name in names)
    (tmp_path / "measurement-errors.csv").write_text(f"measure,mdc,source,only_for\n{lines}")
    done = CliRunner().invoke(app, ["summary", str(now), "--json"])
    first, second = json.loads(done.stdout)["warnings"]
    assert (
        "'backwards'. Use one of: backward, forward, left, right, Age suit." in first
        and "'tug'" in second
    )
    assert "From this lab: retest" in words(now / "summary.html")


def test_a_studys_retest_gives_a_table_of_errors(tmp_path):
    def errors(people, **changes):
        sessions = [
            session(str(n), 2 + n / 10 + day * (n % 3) / 10, day=day, condition="suit", **changes)
            for n in range(people)
            for day in (1, 2)
        ]
        study = summarise(sessions, None)
        (tmp_path / "e.csv").write_bytes(table_bytes(study, "retest_errors.csv"))
        return study.paired[0].reliability.mdc95, tmp_path / "e.csv"

    mdc95, path = errors(10)
    (found,) = read_errors(path)
    assert mdc95 <= found.mdc < 1.01 * mdc95 and "retest of 10 people" in found.source
    arm = session("a", 2, condition="suit").results()[0].setup
    assert error_for(arm, STEP_ACC, [found], None) == found
    assert error_for(replace(arm, direction="forward"), STEP_ACC, [found], None) is None
    with pytest.raises(DataError, match="cannot judge a real visit"):
        read_errors(errors(10, simulated=True)[1])
    assert errors(9)[1].read_bytes().count(b"\n") == 1


def test_a_summary_that_fails_costs_no_report_and_leaves_no_old_page(tmp_path):
    folder = stored(tmp_path / "session")
    for path in folder.glob("trials/*.h5"):  # no figures, which are slow
        path.unlink()
    save_output(folder / "summary.html", b"old")
    (tmp_path / "measurement-errors.csv").write_text("measure,mdc,source\ntug,1,x\n")
    _, report, (question, problem) = report_session(folder)
    assert "Balance may have been lost" in question  # this session was killed in a move
    assert report.exists() and not (folder / "summary.html").exists()
    assert "summary.html is not" in problem and "measurement-errors.csv: line 2" in problem


def test_a_stand_that_was_cut_short_is_not_compared_with_a_whole_one(base, page, tmp_path):
    protocol = "name: p\nblocks: [{activity: stand-eyes-open, duration_s: 30}]"
    opened = StoredSession.open(stored(tmp_path / "a", protocol_text=protocol))

    def stood(seconds):
        time_s = np.arange(0, seconds, 0.05)
        sway = measure_sway(time_s, np.sin(time_s), np.cos(time_s))
        info = trial_info(1, activity="stand-eyes-open")
        one = Assessment("", info, {"trunk_velocity_cm_s": 1.0}, parts=(sway,))
        return summarise_session(opened, SeriesResult((), (), assessments=(one,)))

    assert "for 30 s" in (whole := page(stood(29.5), [stood(30.2)])) and "none of" not in whole
    assert "for 14 s" in (short := page(stood(14), [stood(30.2)])) and "none of these" in short
    assert "none of" not in page(stood(13), [stood(12)])


def test_someone_else_with_the_same_id_is_left_out(visit, page):
    shown = page(visit(9, 10.0, 70), [visit(1, 7.0, 24), visit(2, 10.5, 69)])
    assert "Earlier visits left out: 1." in shown and "2026-03-01" not in shown
    assert "Since 2026-03-02: no clear change" in shown


def test_a_doubtful_walk_is_marked_and_is_no_real_change(page):
    def walk(day, speed_m_s, *doubts):
        summary = with_header(session("S01", 2, day=day), participant=Participant(age_years=70))
        return with_tests(summary, assessment("walk", {"speed_m_s": speed_m_s}, doubts=doubts))

    assert "real change: worse (lower)" in page(walk(9, 0.6), [walk(1, 1.2)])
    shown = page(walk(9, 0.6, "The count is doubtful."), [walk(1, 1.2)])
    assert "real change" not in shown and "cannot be judged (doubtful result)" in shown
    assert "0.60doubtful" in shown and "Doubtful: The count is doubtful." in shown
    assert "real change" not in page(walk(9, 0.6), [walk(1, 1.2, "The count is doubtful.")])
