import shutil

import pytest
from matplotlib import pyplot

import perturblab
from analysis.report.study_tables import TABLE_NAMES
from controller.study import run_study
from tests.controller.study.sessions import write_session


def test_it_gives_the_tables_of_the_command(tmp_path, monkeypatch):
    monkeypatch.setattr("analysis.report.study_gallery.Gallery.add", lambda *_: [])
    data = tmp_path / "data"
    write_session(data / "a", "007", 3.0)
    write_session(data / "b", "008", 3.4)
    shutil.copytree(data / "a", data / "copy")
    (write_session(data / "damaged", "009") / "session.json").write_text("{")
    with pytest.warns(UserWarning, match="damaged is left out"):
        study = perturblab.load_study(data)
    with pytest.warns(UserWarning, match="it is a copy"):
        results = study.results()
    assert results.subjects == ["007", "008"] and len(results.left_out) == 2
    alone = [perturblab.load(data / name).results().step_acc_m_s2 for name in "ab"]
    assert list(results.to_frame("series")["step_acc_m_s2"]) == pytest.approx(alone)
    pyplot.switch_backend("agg")
    assert results.plot() is pyplot.gcf()
    pyplot.close("all")

    results.write_report(tmp_path / "ours")
    assert {path.stem for path in (tmp_path / "ours").glob("*.csv")} == set(TABLE_NAMES)
    run_study([data], tmp_path / "theirs")
    for name in TABLE_NAMES:
        ours, theirs = ((tmp_path / out / f"{name}.csv").read_bytes() for out in ("ours", "theirs"))
        assert ours == theirs
        assert ",".join(results.to_frame(name)) == ours.decode("utf-8-sig").splitlines()[0]
    with pytest.raises(perturblab.DataError, match="is in the session"):
        results.write_report(data / "a")


def test_no_session_is_an_error(tmp_path):
    with pytest.raises(perturblab.DataError, match="holds no session"):
        perturblab.load_study([tmp_path])
