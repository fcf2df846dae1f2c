"""No command replaces or removes a user's file, or shows health data to other users."""

import json
import os
import shutil
import stat
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from controller.cli import app
from daq.store.outputs import newest_copy
from tests.controller.study.sessions import write_session
from tests.lab import eventually, serving, started

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def open_to_others(folder):
    paths = [folder, *folder.rglob("*")]
    return [path.name for path in paths if stat.S_IMODE(path.stat().st_mode) & 0o077]


@pytest.fixture
def usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


def test_a_session_keeps_what_its_user_wrote_or_edited(tmp_path):
    folder = write_session(tmp_path / "S01", "S01")
    names = ("report.html", "summary.html", "results (new copy).csv", "results.csv.part")
    for name in names:
        (folder / name).write_text("mine")
    said = run("analyze", folder).output
    assert f"Report: {folder / 'report (new copy).html'}" in said
    (folder / "results.csv").write_text("mine")
    moved = shutil.copytree(folder, tmp_path / "moved", copy_function=shutil.copy)
    assert "results (new copy 2).csv" in run("analyze", moved).output
    assert {(moved / name).read_text() for name in (*names, "results.csv")} == {"mine"}
    os.utime(moved / "report.html", (2e9, 2e9))
    assert newest_copy(moved / "report.html").name == "report (new copy).html"
    assert len(list(moved.glob("report*"))) == 2


def test_the_mock_keeps_the_files_that_it_is_pointed_at(tmp_path):
    rig, truth = tmp_path / "notes.yaml", tmp_path / "truth.csv"
    for path in (rig, truth):
        path.write_text("mine")
    with started("mock", "--rig-out", rig, "--truth", truth):
        eventually(lambda: newest_copy(rig).read_text("utf-8") != "mine")
    assert rig.read_text() == truth.read_text() == "mine"
    assert (tmp_path / "truth (new copy).csv").exists()


@posix_only
def test_a_study_is_private_and_spares_the_files_that_were_there(tmp_path, usual_umask):
    write_session(tmp_path / "data" / "a", "a")
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "subjects.csv").write_text("mine")
    said = run("study", tmp_path / "data", "--out", tmp_path / "out", "--json").stdout
    assert (tmp_path / "out" / "subjects.csv").read_text() == "mine"
    (note,) = json.loads(said)["out_of_date"]
    assert "subjects (new copy).csv" in note
    assert open_to_others(tmp_path / "out") == ["out", "subjects.csv"]


@posix_only
def test_a_session_and_its_exports_are_private(tmp_path, usual_umask):
    with serving(tmp_path) as lab:
        lab.folder.mkdir(parents=True)
        assert lab.run()
    run("export", lab.folder, "--format", "bids", "--out", tmp_path / "new" / "bids")
    assert open_to_others(lab.folder) == open_to_others(tmp_path / "new") == []


@posix_only
def test_a_folder_that_a_group_shares_on_purpose_stays_shared(tmp_path):
    shared = tmp_path / "shared"
    shared.mkdir()
    shared.chmod(0o2770)
    session = Path(__file__).parents[1] / "daq" / "store" / "format_1"
    run("export", session, "--format", "bids", "--out", shared / "bids")
    modes = {(path.is_dir(), stat.S_IMODE(path.stat().st_mode)) for path in shared.rglob("*")}
    assert modes == {(True, 0o2770), (False, 0o660)}
