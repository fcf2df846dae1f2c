"""The console, the report, the summary, the tables, the history and the study say the same."""

import csv
import io
import json
import random
import time
from dataclasses import replace

import pytest
from rich.console import Console

import perturblab
from analysis import analyze_trial
from analysis.report import page
from controller.cli.result_tables import show_results
from controller.console.live_results import LiveResults
from controller.console.session_folders import SessionFolders
from controller.console.session_view import SessionView, verdict_json
from controller.results.late_correction import correct_session
from controller.results.report import report_session
from controller.results.summary_cache import summary_of
from controller.results.summary_page import summarise_into
from controller.study import run_study
from controller.study.history import result_lines, visit_title
from daq.store import events
from daq.store.outputs import Output
from tests.controller.results.journals import Journal, words
from tests.controller.study.test_visits import stored
from tests.controller.test_users_files import run
from tests.lab import protocol_text

SIZES = [1.0, 2.0, 3.0, 4.0]


@pytest.fixture(autouse=True)
def without_figures(monkeypatch):
    monkeypatch.setattr(page, "SERIES_FIGURES", dict.fromkeys(page.SERIES_FIGURES, lambda *_: None))
    for name in ("waveform_figure", "data_url"):
        monkeypatch.setattr(page, name, lambda *_: "")
    monkeypatch.setattr("analysis.report.study_gallery.Gallery.add", lambda *_: [])


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "lab" / "data" / "visit"


def csv_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def pages(folder):
    report_session(folder)
    return words(folder / "report.html"), words(folder / "summary.html")


def assert_step_acc(folder, bounds):
    """Check every output against the value, the lower limit and the upper limit."""
    value, above, at_most = bounds
    if value:
        text = f"{value:.2f} m/s²"
    elif at_most:
        text = f"{at_most:.2f} m/s² or less"
    else:
        text = f"above {above:.2f} m/s²"
    result, report, _ = report_session(folder)
    study = run_study([folder], folder.parents[1] / "study")
    (in_study,) = csv_rows(study.report.with_name("series.csv"))
    keys = ("step_acc_m_s2", "step_acc_above_m_s2", "step_acc_at_most_m_s2")
    document = result.to_json()
    if document["stepped_at_lowest"]:  # that flag says that the smallest step is only a limit
        assert document["step_acc_m_s2"] == document["step_acc_at_most_m_s2"]
        document["step_acc_m_s2"] = None
    assert [document[key] for key in keys] == pytest.approx(bounds, abs=1e-5)
    assert [float(in_study[key]) if in_study[key] else None for key in keys] == pytest.approx(
        bounds, abs=1e-5
    )
    assert LiveResults(folder).refresh()["series"]["step_acc"][0] == text
    show_results(result, Console(file=(terminal := io.StringIO()), width=300))
    assert f"Step-Acc: {text} (" in terminal.getvalue()
    assert f'<h3>Step-Acc</h3><div class="value">{text}</div>' in report.read_text("utf-8")
    assert f'<td class="n">{text}</td>' in study.report.read_text("utf-8")
    cell = f'<td class="visit now">{text.replace(" m/s²", "")}<'
    assert cell in (folder / "summary.html").read_text("utf-8")
    assert any(line.startswith(f"Step-Acc {text}") for line in result_lines(summary_of(folder)))
    return result, study


def measured_m_s2(journal, number):
    return journal.ledger.trials[number].analysis.accel_measured_m_s2


def expected_bounds(journal, reached):
    """Work a threshold out again, from the journal alone. `reached` takes a verdict."""
    sizes = {True: [], False: [], None: []}
    for record in journal.ledger.counted:
        size = record.planned.accel_set_m_s2, record.analysis.accel_measured_m_s2
        sizes[reached(record.verdict)].append(size)
    first = min(sizes[True], default=None)
    unknown_from = min(sizes[True] + sizes[None], default=(99, 99))
    above = max((size[1] for size in sizes[False] if size[0] < unknown_from[0]), default=None)
    if first is None:
        return None, above, None
    to_come = [] if journal.ledger.finished else journal.left
    is_open = any(trial.profile.accel_m_s2 < first[0] for trial in to_come)
    if is_open or above is None or unknown_from < first:
        return None, above, first[1]
    return first[1], None, None


def act_at_random(journal, chance):
    """Do one thing that an operator might, and tell whether the session goes on."""
    counted = [record.number for record in journal.ledger.counted]
    lost = [record.number for record in journal.ledger.trials.values() if record.loss]
    action = chance.choice(["give"] * 5 + ["correct", "catch", "withdraw", "stop", "skip", "quit"])
    if action == "correct" and counted:
        word = chance.choice(["in_place", "hip", "step", "one_step", "several_steps", "grab"])
        journal.correct(chance.choice(counted), word)
    elif action == "catch" and counted:
        journal.catch(chance.choice(counted))
    elif action == "withdraw" and lost:
        journal.log(events.LossWithdrawn(chance.choice(lost)))
    elif journal.ledger.finished:
        return action != "quit"
    elif not journal.left:
        journal.finish()
    elif action == "stop":
        journal.give(is_stopped=True)
        journal.log(events.PhaseEntered("rest"))
    elif action == "skip" and counted:
        journal.skip()
    elif action == "quit" and counted:
        journal.quit()
        return False
    else:
        journal.give()
    return True


@pytest.mark.parametrize("seed", range(30))
def test_every_output_agrees_after_any_run_of_events(folder, seed):
    chance = random.Random(seed)
    block = {"order": chance.choice(["ascending", "random"])}
    if chance.random() < 0.5:
        block["stop_after"] = {"steps": chance.choice([1, 2])}
    journal = Journal(folder, protocol_text(SIZES, block), seed=seed)
    journal.give()
    for _ in range(12):
        if not act_at_random(journal, chance):
            break
    ledger, view = journal.ledger, SessionView()
    for event in journal.events:
        view.apply(event)
    console = view.to_json()

    result, study = assert_step_acc(folder, expected_bounds(journal, lambda said: said.stepped))
    report, summary = words(folder / "report.html"), words(folder / "summary.html")
    several = expected_bounds(journal, lambda said: said.beyond_one_step)
    for series in (result.series[0], study.study.records[0].series):
        bounds = series.multi_step.bounds
        assert (bounds.value, bounds.above, bounds.at_most) == pytest.approx(several)
    live = LiveResults(folder).refresh()["series"]["multi_step"][0]
    assert f"Multiple-step threshold {live} " in report
    assert ("several steps (m/s²)" in summary) == (live != "not counted")

    verdicts = [verdict_json(record) for record in ledger.trials.values()]
    expected = [(said["strategy"] or "", said["outcome"] or "") for said in verdicts]
    for table in (folder / "results.csv", study.report.with_name("trials.csv")):
        assert [(row["strategy"], row["outcome"]) for row in csv_rows(table)] == expected
    assert [trial.verdict.word for trial in result.trials] == [said["word"] for said in verdicts]
    assert console["verdict"]["word"] == result.trials[console["verdict"]["trial"] - 1].verdict.word

    assert f"Trials completed: {console['done']} of at most 4." in report
    assert ("Balance was lost" in report) == bool(console["losses"])
    assert ("Balance was lost" in summary) == bool(console["losses"])
    assert "may have been lost" not in report + summary
    assert ("ended early" in report) == ("ended early" in summary) == (not ledger.finished)
    assert study.to_json()["series"][0]["finished"] == ledger.finished
    assert not ("stop rule was met" in report and "No trial caused a step" in report)


def test_an_early_end_gives_a_limit_while_a_gentler_move_is_to_come(folder):
    journal = Journal(folder, protocol_text([1.0, 4.0, 3.0], {"order": "listed"}))
    stood, stepped = journal.give(), journal.give()
    journal.quit()
    assert_step_acc(folder, (None, measured_m_s2(journal, stood), measured_m_s2(journal, stepped)))


@pytest.mark.parametrize("sizes", [[1.0, 1.5, 4.0, 3.0], [4.0, 3.0]])
def test_an_early_end_gives_no_value_and_no_group_in_its_export_either(folder, tmp_path, sizes):
    journal = Journal(folder, protocol_text(sizes, {"order": "listed"}))
    for _ in sizes[:-1]:
        stepped = journal.give()
    journal.quit()
    run("export", folder, "--format", "csv", "--out", tmp_path / "export")
    for source in (folder, tmp_path / "export"):
        result = json.loads(run("analyze", source, "--json").stdout)
        assert (result["step_acc_m_s2"], result["group"]) == (None, None)
        at_most_m_s2 = measured_m_s2(journal, stepped)
        assert result["step_acc_at_most_m_s2"] == pytest.approx(at_most_m_s2, abs=1e-3)


def test_a_correction_leaves_a_backup_of_a_later_visit_alone(folder):
    earlier = Journal(folder, protocol_text(SIZES))
    earlier.finish()
    backup = folder.parents[1] / "backup" / "later"
    Journal(backup, protocol_text(SIZES), day=9).finish()
    (backup / "summary.html").write_text("as it was")
    correct_session(earlier.folder, 3, "in_place")
    assert [path.name for path in backup.glob("summary*")] == ["summary.html"]


def test_a_complete_random_block_gives_a_value_although_the_session_ended_early(folder):
    protocol = "name: p\nblocks: [{accel_m_s2: [1, 2, 4, 4.4], order: random}, {activity: tug}]"
    journal = Journal(folder, protocol)
    sizes = sorted(measured_m_s2(journal, journal.give()) for _ in range(4))
    journal.quit()
    assert_step_acc(folder, (sizes[2], None, None))


def test_a_step_that_is_corrected_away_leaves_no_stop_rule_met(folder):
    journal = Journal(folder, protocol_text(SIZES, stop_after={"steps": 1}))
    journal.finish()
    assert "the block's stop rule was met" in pages(folder)[0]
    correct_session(folder, 3, "in_place")
    assert_step_acc(folder, (None, measured_m_s2(journal, 3), None))
    report = words(folder / "report.html")
    assert "stop rule was met" not in report and "as the protocol allows" not in report
    assert "on a verdict that no longer stands" in report
    assert "the operator changed 1 of these verdicts" in report


def test_a_stop_rule_that_no_step_met_says_so(folder):
    journal = Journal(folder, protocol_text(SIZES, stop_after={"steps": 1}))
    journal.log(events.BalanceLost(None, journal.give(), "harness", "rig", False))
    journal.finish()
    report, _ = pages(folder)
    assert "ended the block for safety" in report and "stop rule was met" not in report


def test_a_withdrawn_catch_is_no_loss_and_a_repeat_is_no_further_trial(folder):
    journal = Journal(folder, protocol_text(SIZES[:3]))
    stopped = journal.give(is_stopped=True)
    journal.finish()
    journal.catch(stopped)
    report, summary = pages(folder)
    assert "Balance was lost" in report and "Balance was lost" in summary
    assert "Trials completed: 3 of at most 3" in report
    assert [row["done"] for row in SessionFolders(folder.parent).to_json()] == [3]
    journal.log(events.LossWithdrawn(stopped))
    report, summary = pages(folder)
    assert "Balance was lost" not in report + summary
    assert "Trials completed: 3 of at most 3" in report


def test_a_step_acc_that_rests_on_a_possible_step_is_marked_everywhere(folder, monkeypatch):
    def unsure_of_the_second(recording, *settings):
        trial = analyze_trial(recording, *settings)
        verdict = replace(trial.verdict, sensors_unsure=recording.info.number == 2)
        return replace(trial, verdict=verdict)

    for module in ("analysis.balance.series", "controller.console.live_results"):
        monkeypatch.setattr(f"{module}.analyze_trial", unsure_of_the_second)
    journal = Journal(folder, protocol_text(SIZES))
    journal.finish()
    text = f"{measured_m_s2(journal, 3):.2f} m/s² (doubtful)"
    doubt = "Trial 2 counts as no step, but may have been one."
    report, summary = pages(folder)
    assert text in report and doubt in report and doubt in summary
    assert LiveResults(folder).refresh()["series"]["step_acc"][0] == text
    assert text in result_lines(summary_of(folder))[0]
    assert (
        run_study([folder], folder.parent / "s").to_json()["series"][0]["step_acc_doubts"] == doubt
    )
    journal.correct(2, "in_place")
    assert "oubtful" not in "".join(pages(folder))


def test_skipped_tests_and_a_time_by_hand_are_in_the_summary(folder):
    blocks = "[{activity: walk}, {activity: tug, duration_s: 60, repeats: 2}, {activity: walk}]"
    journal = Journal(folder, f"name: p\nblocks: {blocks}")
    journal.skip()
    journal.give(timed_s=12.3)
    journal.give(timed_s=60.0)  # nobody stopped the timer
    journal.finish()
    report, summary = pages(folder)
    assert "Skipped: Walk (1). Gave no result: Walk." in summary
    assert "Time taken, by hand (s) 12.3" in summary and "12.3 s, timed by hand" in report
    assert result_lines(summary_of(folder)) == ["Timed Up and Go: 12.3 s, timed by hand"]
    (outcome,) = run_study([folder], folder.parent / "study").outcomes
    assert (outcome.measure.key, outcome.everyone.mean) == ("timed_s", 12.3)
    assert ("timed_s", "12.3") in [
        (row["measure"], row["value"]) for row in csv_rows(folder / "assessments.csv")
    ]


@pytest.mark.parametrize("place", ["data", "archive"])
def test_correcting_a_visit_reaches_the_summaries_of_later_ones(folder, place):
    earlier = Journal(folder.parents[1] / place / "earlier", protocol_text(SIZES))
    earlier.finish()
    Journal(folder, protocol_text(SIZES), steps_from_m_s2=1.5, day=9).finish()
    summarise_into(Output(), folder, summary_of(folder), [earlier.folder.parent])
    old, new = (f"caused a step (m/s²) {measured_m_s2(earlier, n):.2f}" for n in (3, 4))
    assert old in words(folder / "summary.html")
    correct_session(earlier.folder, 3, "in_place")
    assert new in words(folder / "summary.html")


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="Windows cannot change a process's zone")
def test_a_visit_of_format_1_has_one_date(folder, monkeypatch):
    stored(folder, "format_1", started_utc="2026-03-01T23:30:00+00:00")
    try:
        with monkeypatch.context() as patch:
            patch.setenv("TZ", "JST-9")
            time.tzset()
            report, summary = pages(folder)
            title = visit_title(summary_of(folder))
    finally:
        time.tzset()
    assert title.startswith("2026-03-02") and "2026-03-01" not in summary
    assert "2026-03-02 08:30 UTC+09:00" in report and "2026-03-02 08:30 UTC+09:00" in summary


def test_an_unanswered_question_about_balance_is_asked_everywhere(folder):
    journal = Journal(folder, protocol_text(SIZES))
    journal.give()
    journal.give(is_stopped=True)
    question = "Balance may have been lost in or after trial 2"
    for text in pages(folder):
        assert question in text and "perturblab correct FOLDER 2 no_loss" in text
    for said in (run("analyze", folder).stderr, " ".join(report_session(folder)[2])):
        assert question in said and f'perturblab correct "{folder}" 2 no_loss' in said
    assert "may have been lost" in result_lines(summary_of(folder))[0]
    _, _, warnings = correct_session(folder, 2, "no_loss")
    assert "may have been lost" not in "".join([*warnings, *pages(folder)])


def test_a_damaged_line_of_the_journal_is_named_in_the_terminal(folder):
    Journal(folder, protocol_text(SIZES)).finish()
    journal = folder / "events.jsonl"
    journal.write_bytes(b'{"event": "note", "mess\xff\n' + journal.read_bytes())
    assert "Line 1 of events.jsonl is damaged" in run("analyze", folder).stderr
    with pytest.warns(UserWarning, match="Line 1 of events.jsonl is damaged"):
        perturblab.load_study(folder).results()


def test_a_loss_before_the_first_trial_is_in_every_page(folder):
    journal = Journal(folder, protocol_text(SIZES))
    journal.log(events.BalanceLost(None, None, "fall", "operator", False))
    journal.finish()
    report, summary = pages(folder)
    assert "Balance was lost. Before the first trial: fall." in report
    assert "Balance was lost once." in summary
    assert result_lines(summary_of(folder))[0] == "Balance lost (fall)"


def test_the_consoles_threshold_tells_nothing_of_a_hidden_trial(folder):
    journal = Journal(folder, protocol_text([1.0, 4.0, 2.0], {"order": "listed"}))
    journal.give()
    text = f"{measured_m_s2(journal, journal.give()):.2f} m/s²"
    live = LiveResults(folder)
    before = live.refresh()["series"]
    hidden = journal.give(is_blind=True)
    assert live.refresh()["series"] == LiveResults(folder).refresh()["series"] == before
    assert before["step_acc"][0] == f"{text} or less"
    journal.log(events.Revealed(hidden, 2.0, "backward", None))
    assert live.refresh()["series"]["step_acc"][0] == text
