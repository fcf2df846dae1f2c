import base64
import csv
import re
from dataclasses import replace

import numpy as np
import pytest

from analysis import Settings, analyze_series
from analysis.balance.settings import DEFAULTS
from analysis.report.figures import peaks_figure, waveform_figure
from analysis.report.replay import player_script
from daq.errors import DataError
from daq.recording import ClockFit, Recording
from daq.store.events import BalanceLost, DamagedLine, Delivered, TrialStarted
from daq.store.header import SessionHeader
from daq.store.journal import event_of
from daq.store.stored_info import StoredInfo
from tests.analysis.report.pages import report_of
from tests.analysis.waveforms import altered, trial
from tests.stored import trial_info

HEADER = SessionHeader(
    subject="=山田 <b>$x^$</b>",
    operator="O'Brien & co",
    seed=4711,
    started_utc="2026-01-02T03:04:05Z",
    simulated=False,
    protocol_name="ascending",
    protocol_text="blocks: [] # <script>alert(1)</script>",
    rig_name="lab",
    rig_source="lab.yaml",
    rig_text="name: lab # 研究室",
    versions={"perturblab": "9.9"},
)
EVENTS = [
    event_of({"event": "note", "utc": "2026-01-02T03:05:00Z", "message": "felt <dizzy>"}),
    event_of({"event": "finished", "utc": "2026-01-02T03:06:00Z", "message": "not for the report"}),
]


def recordings():
    clock = ClockFit("trigger", 0.0, 1.0, 0.00025)
    made = [Recording("trials/000.h5", (), trial_info(0, delivered=False))]
    for number, kind in enumerate(("ankle", "mixed", "hip", "step"), 1):
        one = trial(kind, number, info=trial_info(number, condition=r"@suit $\bad{$"))
        made.append(replace(one, streams=(replace(one.streams[0], clock=clock),)))
    return [*made, Recording("trials/005.h5", (), trial_info(5, spoiled="-cable <pulled>"))]


def written(folder, trials, header, events=()):
    page = report_of(folder, analyze_series(trials), trials, header, events)
    with (folder / "results.csv").open(encoding="utf-8-sig", newline="") as file:
        return page.read_text(encoding="utf-8"), list(csv.DictReader(file))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("report") / "new"


@pytest.fixture(scope="module")
def report(folder):
    return written(folder, recordings(), HEADER, EVENTS)


def test_the_page_is_self_contained_and_has_every_figure(report, folder):
    page, _ = report
    links = re.findall(r'(?:src|href)="([^"]*)"', page)
    images = [link for link in links if not link.startswith("#")]
    assert len(images) == 7
    for image in images:
        assert b"<svg" in base64.b64decode(image.removeprefix("data:image/svg+xml;base64,"))
    names = sorted(path.name for path in folder.iterdir())
    assert names == [".perturblab", "report.html", "results.csv"]


def test_the_page_has_the_results_and_the_provenance(report):
    page, rows = report
    step_acc = f"{float(rows[3]['accel_measured_m_s2']):.2f} m/s²"
    for text in (step_acc, "4711", "perturblab 9.9", "within 0.25 ms", "研究室", "weak estimates"):
        assert text in page
    assert "trials/000.h5" in page
    assert "not for the report" not in page
    assert "SIMULATED" not in page


def test_users_text_stays_text(report, folder):
    page, rows = report
    page = page.replace(f'<script type="module">{player_script()}</script>', "")
    assert not re.search("<script|<dizzy|<pulled|<b>\\$", page)
    assert "felt &lt;dizzy&gt;" in page
    assert (folder / "results.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert rows[0]["subject"] == "'" + HEADER.subject
    assert rows[0]["condition"].startswith("'@suit")
    assert rows[4]["reason"] == "'-cable <pulled>"


def test_the_spreadsheet_has_a_row_for_each_delivered_trial(report):
    _, rows = report
    assert [row["strategy"] for row in rows] == ["ankle", "mixed", "hip", "step", ""]
    assert [row["valid"] for row in rows] == ["true"] * 4 + ["false"]
    assert {row["simulated"] for row in rows} == {"false"}
    assert rows[0]["ankle_gyr_y_lle_bits_s"]
    assert not rows[0]["ankle_acc_x_lle_bits_s"]


def test_simulation_is_marked_everywhere(tmp_path):
    page, rows = written(tmp_path, [trial()], replace(HEADER, simulated=True))
    assert "<title>SIMULATED" in page
    assert "lower bound" in page
    assert rows[0]["simulated"] == "true"
    images = re.findall(r'base64,([^"]*)"', page)
    assert len(images) == page.count("<img") > 0
    for image in images:
        assert b"SIMULATED" in base64.b64decode(image)


@pytest.mark.parametrize("trials", [[], [Recording("lost.csv", ())]])
def test_a_report_with_nothing_to_show(tmp_path, trials):
    page, rows = written(tmp_path, trials, None)
    assert "No valid trial" in page
    assert len(rows) == len(trials)


def test_only_steps_are_filled():
    result = analyze_series([trial("step", 3), trial("ankle", 1)])
    (axes,) = peaks_figure(result.trials).axes
    assert [markers.get_facecolor()[:, 3].tolist() for markers in axes.collections] == [[0, 1]] * 3


def test_arrows_point_at_the_drawn_curve():
    recording = trial("hip", direction="forward")
    (result,) = analyze_series([recording]).trials
    for axes in waveform_figure(result, recording, DEFAULTS).axes[:3]:
        (arrow,) = axes.texts
        assert abs(axes.lines[0].get_xydata() - arrow.xy).sum(axis=1).min() < 1e-6


def test_every_figure_of_the_page_can_be_saved(tmp_path):
    trials = [trial("hip", 2)]
    page = report_of(tmp_path, analyze_series(trials), trials, None, figures="pdf")
    saved = [path for path in (tmp_path / "figures").iterdir() if path.is_file()]
    assert len(saved) == page.read_text(encoding="utf-8").count("<img")
    assert {"series-1-peaks.pdf", "series-1-hip.pdf"} <= {path.name for path in saved}
    assert all(path.read_bytes().startswith(b"%PDF") for path in saved)
    with pytest.raises(DataError, match="Choose svg, pdf or png"):
        report_of(tmp_path, analyze_series(trials), trials, None, figures="gif")


def test_a_loss_of_balance_is_said_at_the_top_in_its_row_and_among_the_events(tmp_path):
    fell = trial("hip", 3, info=trial_info(3, balance_lost="fall"))
    trials = [
        trial("ankle", 1, info=trial_info(1)),
        trial("hip", 2, info=trial_info(2, balance_lost="harness")),
        altered(fell, "thigh_gyr_y_deg_s", lambda time_s, rate: rate * float("nan")),
    ]
    events = []
    for number, cause in ((2, "harness"), (3, "fall")):
        events.append(TrialStarted(number, number, 0.0, StoredInfo(number)))
        events.append(Delivered(number))
        events.append(BalanceLost(number, None, cause, "rig", False, message="It held."))
    page, rows = written(tmp_path, trials, HEADER, events)
    top, _, table = page.partition("<h2>")
    assert "Trial 2: caught by the harness" in top and "Trial 3: fall." in top
    assert "Outside a" not in top
    assert re.findall('class="lost">(.*?)<', table) == ["caught by the harness", "fall"]
    assert "It held." in table
    found = [(row["strategy"], row["balance_lost"]) for row in rows]
    assert found == [("ankle", ""), ("step", "harness"), ("step", "fall")]


def test_a_loss_that_no_move_caused_is_said_at_the_top_too(tmp_path, report):
    event = event_of(
        {"event": "balance_lost", "trial": None, "cause": "fall", "message": "A fall."}
    )
    page, _ = written(tmp_path, [], HEADER, [event])
    assert "Balance was lost" in page.partition("<h2>")[0]
    assert "Balance was lost" not in report[0]


def test_a_withdrawn_loss_is_only_among_the_events(tmp_path):
    events = [
        event_of(
            {"event": "balance_lost", "trial": None, "cause": "harness", "message": "It held."}
        ),
        event_of(
            {"event": "loss_withdrawn", "trial": None, "message": "The operator withdrew it."}
        ),
    ]
    page, _ = written(tmp_path, [], HEADER, events)
    assert "Balance was lost" not in page
    assert "It held." in page and "The operator withdrew it." in page


def test_a_damaged_line_of_the_journal_is_named(tmp_path):
    page, _ = written(
        tmp_path,
        [],
        HEADER,
        [DamagedLine("phase", None, message="Line 7 of events.jsonl is damaged.")],
    )
    assert "Line 7 of events.jsonl is damaged" in page


def test_the_waveforms_are_drawn_about_the_axis_that_the_verdict_used():
    recording = trial("hip", 1)
    result = analyze_series([recording]).trials[0]
    (stream,) = recording.streams
    rate = stream.channels["back_gyr_y_deg_s"]
    turned = {
        "back_gyr_x_deg_s": 0.6 * rate,
        "back_gyr_y_deg_s": 0.8 * rate,
        "back_gyr_z_deg_s": np.zeros_like(rate),
    }
    askew = replace(recording, streams=(replace(stream, channels=stream.channels | turned),))
    askew_result = replace(result, pitch_axes={"back": (0.6, 0.8, 0.0)})
    expected = waveform_figure(result, recording, Settings()).axes[2].lines[0].get_ydata()
    drawn = waveform_figure(askew_result, askew, Settings()).axes[2].lines[0].get_ydata()
    np.testing.assert_allclose(drawn, expected, atol=1e-3)
