"""Clips in the commands, and where they must not be."""

import json
import zipfile

import pytest
from typer.testing import CliRunner

from controller.cli import app
from controller.console.session_folders import SessionFolders
from controller.results.summary_cache import SummaryCache
from daq.errors import DataError
from daq.formats.folders import trial_files
from protocols.yaml_tree import SettingsError
from tests.controller.study.sessions import write_session
from tests.daq.store.test_clips import TIMING, WEBM, add_clip, files_in


def run(*arguments):
    done = CliRunner().invoke(app, [str(one) for one in arguments], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


@pytest.fixture
def session(tmp_path):
    folder = write_session(tmp_path / "data" / "one", "S01")
    add_clip(folder, 2)
    return folder


def test_clips_are_listed_and_deleted_and_change_no_summary(session):
    key = SummaryCache().key(session)
    add_clip(session, 3)
    (session / "video" / "003.json").write_text("{", encoding="utf-8")
    listed = run("clips", session)
    assert all(words in listed for words in ("002.webm", "-0.020", "003.webm", "has no timing"))
    with pytest.raises(SettingsError, match="a trial's number or all"):
        run("clips", session, "--delete", "last")
    with pytest.raises(DataError, match=r"session\.json"):
        run("clips", session.parent, "--delete", "all")
    assert "1 clip deleted" in run("clips", session, "--delete", "3")
    assert "1 clip deleted" in run("clips", session, "--delete", "all")
    assert "has no clips" in run("clips", session) and not (session / "video").exists()
    assert SummaryCache().key(session) == key


@pytest.mark.parametrize(
    ("kind", "source", "stem"),
    [
        ("csv", "one", "video/S01_trial-002_video"),
        ("mat", "one", "video/S01_trial-002_video"),
        ("bids", "one", "sourcedata/sub-S01/sub-S01_trial-002_video"),
        ("bids", ".", "sourcedata/sub-S01/sub-S01_trial-002_video"),
    ],
)
def test_an_export_has_clips_only_if_asked(session, tmp_path, kind, source, stem):
    plain, filmed = tmp_path / "plain", tmp_path / "filmed"
    run("export", session.parent / source, "--format", kind, "--out", plain)
    run("export", session.parent / source, "--format", kind, "--out", filmed, "--video")
    assert not any("video" in name or "webm" in name for name in files_in(plain))
    assert (filmed / f"{stem}.webm").read_bytes() == WEBM
    assert json.loads((filmed / f"{stem}.json").read_bytes()) == TIMING.model_dump()
    names = [[path.name for path in trial_files(folder)] for folder in (plain, filmed)]
    assert names[0] == names[1]


def test_the_consoles_download_has_no_clip(session):
    with zipfile.ZipFile(session / SessionFolders(session.parent).export("one", "csv")) as archive:
        assert {name.rpartition(".")[2] for name in archive.namelist()} == {"csv", "json"}
