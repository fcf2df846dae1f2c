import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from controller.cli.study import correlate, study
from daq.errors import DataError
from tests.controller.study.sessions import write_session
from tests.held_files import FOR_GOOD, hold_files

COLUMNS = ("--subject", "id", "--x", "a", "--y", "b")


def run(command, *arguments):
    app = typer.Typer()
    app.command()(command)
    return CliRunner().invoke(app, [str(one) for one in arguments], catch_exceptions=False)


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_a_study_from_start_to_end(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("analysis.report.study_gallery.render", lambda *_: b"")
    names = ("007", "7", "=<b>[/x]")
    for number, name in enumerate(names):
        write_session(Path(f"data/{number}"), name, 2 + number / 2)
        write_session(Path(f"data/{number}-again"), name, 2.1 + number / 3, day=2)
    write_session(Path("data/random"), "7", order="random", day=3)
    Path("people.csv").write_text(
        f"subject,<i>age\n7,30\n007,40\n{names[2]},21\n", encoding="utf-8"
    )

    result = run(study, "data", "--participants", "people.csv", "--json")
    document, out = json.loads(result.stdout), tmp_path / "perturblab-study"
    assert "perturblab-study" in result.stderr
    assert (document["analysed"], document["reused"], document["simulated"]) == (7, 0, True)
    assert document["outcomes"][0]["correlations"][0]["r"] == pytest.approx(-1, abs=0.01)
    paired = [row for row in document["paired"] if row["outcome"] == "step_acc_m_s2"]
    pairs = [(one["kind"], one["n"]) for one in paired]
    assert pairs == [("retest", 3), ("schedule", 1)]
    assert paired[0]["difference"] == pytest.approx(-0.07, abs=0.01)

    ages = {row["subject"]: row["<i>age"] for row in rows(out / "subjects.csv")}
    assert ages == {"007": "40.0", "7": "30.0", "'=<b>[/x]": "21.0"}
    assert [row["strategy"] for row in rows(out / "trials.csv")] == ["ankle", "ankle", "step"] * 7
    first = rows(out / "series.csv")[0]
    assert 1.5 < float(first["fit_threshold_m_s2"]) < float(first["step_acc_m_s2"]) < 2.2
    assert float(rows(out / "paired.csv")[0]["icc"]) == paired[0]["reliability"]["icc"]

    page = (out / "report.html").read_text(encoding="utf-8")
    assert "SIMULATED" in page
    assert (
        page.count('src="data:image/svg') == page.count("src=") == len([*out.glob("*/*.pdf")]) == 2
    )
    assert not any(raw in page for raw in ("<b>[/x]", "<i>", "http"))

    monkeypatch.setattr("analysis.report.study_gallery.Gallery.add", lambda *_: [])
    text = run(study, "data", "--participants", "people.csv").stdout
    for expected in ("7 unchanged", "ICC(2,1)", "random minus ascending", "SIMULATED"):
        assert expected in text
    assert not [*out.glob("figures/*.pdf")]  # those of the run before are gone


def test_correlate_gives_the_recomputed_values(shared_data):
    path = shared_data / "correlation" / "walk_distance_and_ddtw.csv"
    columns = ("--subject", "patient", "--x", "distance_2mwt_m", "--y", "ddtw_score")
    between, within, *_ = json.loads(run(correlate, path, *columns, "--json").stdout).values()
    assert (round(between["r"], 4), round(between["p"], 4)) == (-0.6930, 0.0843)
    assert (round(within["r"], 4), round(within["p"], 3)) == (-0.1627, 0.343)


def test_correlate_keeps_ids_as_text_and_counts_what_it_drops(tmp_path):
    path, plot = tmp_path / "visits.csv", tmp_path / "plot.svg"
    path.write_text("id,a,b\n7,1,2\n007,2,1\n$_^$,4,5\n7,3,\n", encoding="utf-8")
    result = run(correlate, path, *COLUMNS, "--json", "--plot", plot)
    document = json.loads(result.stdout)
    assert (document["between"]["n"], document["excluded_lines"]) == (3, [5])
    assert (document["within"]["r"], plot.is_file()) == (None, True)
    assert "007 and 7 count as two subjects" in result.stderr
    assert "repeated observations" in run(correlate, path, *COLUMNS).stdout


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,a,c\ns,1,2\n", "no column 'b'"),
        ("id,a,b\ns,1,2\ns,2,3\ns,high,3\n", "line 4"),
        ("id,a,b\ns,1,2\n,2,3\n", "line 3: id is empty"),
        ("id,a,b\ns,1,2\nt,2,3\nTotal,3,5\nu,1,1\n", "line 4: Total is a summary"),
        ("id,a,b\ns,1,\n", "no line has a number"),
    ],
)
def test_correlate_names_what_is_wrong(tmp_path, text, message):
    (tmp_path / "visits.csv").write_text(text, encoding="utf-8")
    with pytest.raises(DataError, match=message):
        run(correlate, tmp_path / "visits.csv", *COLUMNS)


def test_the_commands_load_no_heavy_code_until_they_run():
    code = (
        "import sys, controller.cli.study, controller.cli.sway;"
        "sys.exit(bool({'scipy', 'matplotlib', 'shapely', 'distributed'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_table_that_is_open_in_excel_blocks_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr("controller.study.on_cores", in_turn)
    monkeypatch.setattr("analysis.report.study_gallery.Gallery.add", lambda *_: [])
    write_session(tmp_path / "data", "a", 2.5)
    (out := tmp_path / "out").mkdir()
    (out / "trials.csv").touch()
    hold_files(monkeypatch)["trials.csv"] = FOR_GOOD
    result = run(study, tmp_path / "data", "--out", out, "--json")
    (note,) = json.loads(result.stdout)["out_of_date"]
    assert note.startswith("trials.csv is out of date") and note in result.stderr
    assert rows(out / "trials (new copy).csv") and rows(out / "series.csv")
    assert "trials.csv is out of date" in (out / "report.html").read_text(encoding="utf-8")


def in_turn(jobs):
    return ((name, job()) for name, job in jobs.items())
