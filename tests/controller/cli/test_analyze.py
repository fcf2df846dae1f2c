import io
import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import typer
from rich.console import Console
from typer.testing import CliRunner

from analysis import analyze_series
from controller.cli.analyze import analyze
from controller.cli.result_tables import show_results
from controller.results.report import report_session
from daq.errors import DataError
from daq.recording import ClockFit, Recording, Stream
from daq.samples import ROW
from daq.store.header import SessionHeader
from daq.store.trial_file import write_trial
from daq.store.writer import SessionWriter
from protocols.profile import Profile
from tests.analysis.long_recordings import long_recording
from tests.analysis.waveforms import trial, write_table
from tests.held_files import FOR_GOOD, hold_files
from tests.stored import make_event, trial_info


def run(*arguments):
    app = typer.Typer()
    app.command()(analyze)
    return CliRunner().invoke(app, [str(one) for one in arguments], catch_exceptions=False)


@pytest.fixture
def tables(tmp_path):
    return [
        write_table(tmp_path / f"{name}.csv", trial(kind, accel, rate_hz=200))
        for name, kind, accel in (("z", "step", 3), ("[b]", "ankle", 1), ("a", "ankle", 2))
    ]


@pytest.fixture
def session(tmp_path):
    """One step, then a trial that ended before its command."""
    folder = tmp_path / "session"
    header = SessionHeader(
        "007", "me", 1, "2026-01-02T03:04:05Z", True, "p", "", "r", "mock", "", {}
    )
    recording = trial("step", 3, info=trial_info(1, accel_set_m_s2=3.0, simulated=True))
    (table,) = recording.streams
    count = len(table.time_s)
    streams = []
    for site in ("platform", "ankle", "thigh", "back"):
        names = [f"{site}_acc_{a}_m_s2" for a in "xyz"] + [f"{site}_gyr_{a}_deg_s" for a in "xyz"]
        channels = {name: table.channels.get(name, np.zeros(count)) for name in names}
        ranges, clock = dict.fromkeys(names, 900.0), ClockFit("trigger", 0.0, 1.0, 1e-4)
        device_ns = np.arange(count, dtype=np.int64) * 1_000_000
        streams.append(Stream(site, table.time_s, channels, ranges, clock, device_ns))
    writer = SessionWriter.create(folder, header)
    try:
        rows = {stream.name: np.zeros(count, ROW) for stream in streams}
        write_trial(writer.session.trial_path(1), replace(recording, streams=tuple(streams)), rows)
        writer.log(make_event("trial_started", trial=2, slot=1, host_s=9.0, planned={}))
        writer.log(make_event("note", message="shoe lace retied"))
    finally:
        writer.close()
    return folder


def test_tables_keep_their_order_and_write_nothing(tables, tmp_path):
    document = json.loads(run(*tables, "--json").stdout)
    assert [one["source"] for one in document["trials"]] == [str(path) for path in tables]
    assert [one["strategy"] for one in document["trials"]] == ["step", "ankle", "ankle"]
    assert document["trials"][0]["accel_set_m_s2"] is None
    assert document["step_acc_m_s2"] == pytest.approx(3.1, abs=0.05)
    assert document["group"] == "ankle"
    assert set(tmp_path.iterdir()) == set(tables)


def test_out_gets_the_report_and_stdout_stays_json(tables, tmp_path):
    result = run(tables[0], "--json", "--out", tmp_path / "a" / "b")
    assert json.loads(result.stdout)["stepped_at_lowest"]
    assert "report.html" in result.stderr
    assert (tmp_path / "a" / "b" / "results.csv").is_file()


def test_a_folder_or_a_pattern_stands_for_its_tables(tables, tmp_path):
    for given in (tmp_path, tmp_path / "*.csv"):
        trials = json.loads(run(given, "--json").stdout)["trials"]
        assert [one["source"] for one in trials] == [str(path) for path in sorted(tables)]


def test_figures_are_saved_beside_the_report(tables, tmp_path):
    run(tables[0], "--out", tmp_path / "out", "--figures", "svg")
    assert list((tmp_path / "out").glob("figures/*.svg"))


def test_a_long_recording_gives_each_perturbation(tmp_path):
    recording, onsets_s = long_recording([("ankle", Profile(1)), ("step", Profile(3))], 200)
    document = json.loads(run(write_table(tmp_path / "long.csv", recording), "--json").stdout)
    assert [one["strategy"] for one in document["trials"]] == ["ankle", "step"]
    assert [one["onset_s"] for one in document["trials"]] == pytest.approx(onsets_s, abs=0.01)
    assert document["trials"][1]["source"].endswith("long.csv#2")


def test_one_file_per_sensor_is_one_trial(tmp_path):
    (stream,) = trial("step", 3, rate_hz=200).streams
    lines = ["rate_hz: 200", "units: [m/s2, deg/s]", "sensors:"]
    for name, values in stream.channels.items():
        site, kind, axis = name.split("_")[:3]
        np.savetxt(tmp_path / f"t1_{site}.txt", values, header=f"{kind}_{axis}", comments="")
        lines.append(f"  {site}: {{file: _{site}}}")
    (tmp_path / "map.yaml").write_text("\n".join(lines), encoding="utf-8")
    result = run(*tmp_path.glob("*.txt"), "--map", tmp_path / "map.yaml", "--json")
    assert [one["strategy"] for one in json.loads(result.stdout)["trials"]] == ["step"]


def test_people_get_a_table(tables):
    text = run(*tables).stdout
    assert "[b].csv" in text
    assert "Step-Acc: 3.1" in text


def test_a_session(session):
    document = json.loads(run(session, "--json").stdout)
    assert [one["strategy"] for one in document["trials"]] == ["step"]
    assert document["not_delivered"] == ["trials/002.h5"]
    assert document["simulated"]
    (session / "report.html").unlink()
    result, report, _ = report_session(session)
    details = ("height_m", "mass_kg", "age_years", "affected_side")
    assert document.pop("participant") == dict.fromkeys(details)
    assert not any(document.pop("visit").values())
    assert result.to_json() == document
    assert "shoe lace retied" in report.read_text(encoding="utf-8")


def test_a_session_that_cannot_be_written_still_prints_its_results(session):
    # Permissions do not bind an administrator, so a folder stands in the file's way.
    (session / "results.csv").mkdir()
    result = run(session, "--json")
    assert (result.exit_code, len(json.loads(result.stdout)["trials"])) == (0, 1)
    assert "--out" in result.stderr


def test_bad_input(tables, session, tmp_path):
    with pytest.raises(DataError, match="one session folder"):
        run(tables[0], session)
    (tmp_path / "empty").mkdir()
    with pytest.raises(DataError, match="not a session folder"):
        run(tmp_path / "empty")
    with pytest.raises(DataError, match="Add --out"):
        run(tables[0], "--figures", "svg")
    with pytest.raises(DataError, match="cannot write the report"):
        run(tables[0], "--out", tables[1])
    text = tables[0].read_text(encoding="utf-8")
    tables[0].write_text(text.replace("thigh_gyr_y_deg_s", "emg"), encoding="utf-8")
    with pytest.raises(DataError, match=r"z\.csv: no column thigh_gyr_y_deg_s"):
        run(tables[0])


def test_the_table_fits_80_columns_and_shows_markup_as_text():
    info = trial_info(12, condition="[/red]", accel_set_m_s2=4.4, simulated=True)
    recordings = [
        trial("hip", 4.4, size=35, info=info),
        trial("ankle", 0.2, info=trial_info(1, practice=True)),
        Recording("x" * 90 + ".csv", (), trial_info(spoiled="[/oops]")),
    ]
    output = io.StringIO()
    show_results(analyze_series(recordings), Console(file=output, width=80))
    text = output.getvalue()
    assert max(map(len, text.splitlines())) <= 80
    assert "…" not in text
    for expected in ("[/red]", "[/oops]", "SIMULATED", "lower bound", "practice"):
        assert expected in text


def test_the_commands_load_no_heavy_code_until_they_run():
    code = (
        "import sys, controller.cli.analyze;"
        "sys.exit(bool({'scipy', 'matplotlib', 'analysis'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_files_that_are_open_in_other_programs_block_nothing(session, monkeypatch, capsys):
    names = ["results.csv", "figures/series-1-peaks.svg", "report.html"]
    (session / "figures").mkdir()
    held = hold_files(monkeypatch)
    for path in (session / name for name in names):
        path.write_text("old", encoding="utf-8")
        held[path.name] = FOR_GOOD
    done = run(session, "--figures", "svg", "--json")
    assert done.exit_code == 0 and json.loads(done.stdout)["trials"]
    page = (session / "report (new copy).html").read_text(encoding="utf-8")
    for path in (session / name for name in names):
        new = path.with_stem(f"{path.stem} (new copy)")
        assert (path.read_text(encoding="utf-8"), new.stat().st_size > 100) == ("old", True)
        for text in (done.stderr, page):
            assert f"{path.name} is out of date" in text and str(new) in text

    del held["report.html"]
    (session / "report.html").unlink()  # it is not ours, so it would be kept
    _, report, (question, *out_of_date) = report_session(session)
    assert "Balance may have been lost" in question  # this session was killed in a move
    assert (report, len(out_of_date)) == (session / "report.html", 1)
    assert list(session.glob("report*")) == [session / "report.html"]
