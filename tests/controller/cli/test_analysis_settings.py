import json

import pytest

from controller.cli.analysis_settings import settings_of
from controller.cli.analyze import analyze
from controller.cli.study import study
from daq import DataError
from tests.controller.study.sessions import write_session

NOTICE = "other settings than the defaults:</b> cutoff_hz=20."


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (["cutoff_hz"], "give NAME=VALUE"),
        (["cutoff=20"], "Did you mean cutoff_hz"),
        (["self=1"], "not an analysis setting"),
        (["cutoff_hz=2,5"], "from 1 to 500, and not '2,5'"),
        (["cutoff_hz=nan"], "from 1 to 500"),
        (["cutoff_hz=20", "cutoff_hz=10"], "twice"),
    ],
)
def test_a_wrong_setting_is_bad_input(changes, message):
    with pytest.raises(DataError, match=f"^--set.*{message}"):
        settings_of(changes)


def test_analyze_leaves_the_sessions_own_report(tmp_path, capsys):
    folder, changes = write_session(tmp_path / "a", "S01"), ["cutoff_hz=20"]
    analyze([folder], as_json=True, changes=changes)
    printed = capsys.readouterr()
    assert json.loads(printed.out)["settings"]["cutoff_hz"] == 20 and "add --out" in printed.err
    with pytest.raises(DataError, match="keeps the default settings"):
        analyze([folder], out=folder, changes=changes)
    analyze([folder], out=tmp_path / "out", changes=changes)
    assert NOTICE in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert not list(folder.glob("re*"))


def test_a_study_keeps_each_set_of_settings_apart(tmp_path, capsys, monkeypatch):
    folder, out = write_session(tmp_path / "a", "S01"), tmp_path / "perturblab-study-other-settings"
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        "controller.study.on_cores", lambda jobs: ((n, job()) for n, job in jobs.items())
    )

    def run(change):
        study([folder], as_json=True, changes=[change])
        found = json.loads(capsys.readouterr().out)
        return found["settings"]["cutoff_hz"], found["reused"]

    assert [run(f"cutoff_hz={hz}") for hz in ("20", "10", "20.0")] == [(20, 0), (10, 0), (20, 1)]
    assert NOTICE in (out / "report.html").read_text(encoding="utf-8")
    assert not (tmp_path / "perturblab-study").exists()
