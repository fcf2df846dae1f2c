import shutil
from pathlib import Path

import pytest

import perturblab

STORE = Path(__file__).parents[2] / "daq" / "store"


def test_a_report_never_replaces_that_of_another_session(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    for name in ("format_1", "format_2"):
        shutil.copytree(STORE / name, tmp_path / name)
    with pytest.raises(perturblab.DataError, match="is another session"):
        perturblab.load("~/format_1").results().write_report("~/format_2")
    assert not (tmp_path / "format_2" / "report.html").exists()
