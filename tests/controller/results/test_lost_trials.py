"""A trial whose file is damaged or missing never changes a threshold in silence."""

import json
import shutil

import pytest

import perturblab
from analysis.balance.series import plain_json
from controller.study.history import history_in, result_lines
from daq.errors import DataError
from tests.controller.test_users_files import run
from tests.lab import protocol_text, serving

THRESHOLDS = ("step_acc_m_s2", "group", "fit", "multi_step_acc_m_s2", "multi_step_uncounted")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("lab")) as lab:
        assert lab.run(protocol_text((1.0, 1.5, 4.5, 5.0)))
    return lab.folder


@pytest.fixture
def folder(original, tmp_path):
    """Its gentlest step is damaged."""
    copy = shutil.copytree(original, tmp_path / "data" / "S01")
    (copy / "trials" / "003.h5").write_bytes(b"damaged")
    return copy


def thresholds(document):
    return [{key: series[key] for key in THRESHOLDS} for series in document["series"]]


def history_lines(folder):
    subject = perturblab.load(folder).subject
    (visit,) = history_in(folder.parent, subject, simulated=True).visits
    return result_lines(visit)


def test_the_journal_keeps_the_thresholds_right(original, folder, tmp_path):
    whole = perturblab.load(original).results()
    assert whole.step_acc_m_s2 == whole.trials[2].accel_measured_m_s2
    (folder / "trials" / "001.h5").unlink()
    expected = thresholds(whole.to_json())
    assert thresholds(perturblab.load(folder).results().to_json()) == expected
    assert history_lines(folder) == history_lines(original)
    said = "Trial 3: its file is damaged"
    assert said in run("analyze", folder).output
    assert said in (folder / "report.html").read_text("utf-8")
    study = perturblab.load_study(folder)
    with pytest.warns(UserWarning, match="Trial [13]: its file is (missing|damaged)"):
        assert (
            thresholds(
                {
                    "series": [
                        plain_json(series.to_json())
                        for series in study.results().study.sessions[0].series
                    ]
                }
            )
            == expected
        )
    run("export", folder, "--format", "csv", "--out", tmp_path / "csv")
    assert thresholds(json.loads(run("analyze", tmp_path / "csv", "--json").stdout)) == expected


def test_without_the_journal_they_are_absent_and_the_cause_is_named(folder):
    (folder / "events.jsonl").unlink()
    result, said = run("analyze", folder, "--json"), "Trial 3: its file is damaged"
    document = json.loads(result.stdout)
    assert (document["step_acc_m_s2"], document["series"]) == (None, [])
    assert said in document["note"] and said in result.stderr
    for page in ("report.html", "summary.html"):
        assert said in (folder / page).read_text("utf-8")
    assert not any("m/s²" in line for line in history_lines(folder))
    with pytest.raises(DataError, match=said):
        perturblab.load_study(folder).results()


def test_the_journal_cannot_speak_for_other_settings(folder):
    results = perturblab.load(folder).results(cutoff_hz=20)
    assert results.step_acc_m_s2 is None
    assert "Trial 3: its file is damaged" in results.to_json()["note"]


@pytest.mark.parametrize("kind", ["csv", "mat", "bids"])
def test_an_export_that_lacks_a_trial_is_not_taken_for_the_session(original, tmp_path, kind):
    run("export", original, "--format", kind, "--out", tmp_path)
    for path in list(tmp_path.rglob("*004*")):
        path.unlink()
    with pytest.raises(DataError, match="lacks trial 4 of"):
        run("analyze", tmp_path)


def test_chosen_files_are_analysed_with_a_word_about_the_rest(original, folder):
    assert "lack trials 1, 2, 4 of" in run("analyze", original / "trials" / "003.h5").stderr
    (folder / "trials" / "003.h5").unlink()
    with pytest.raises(DataError, match="lacks trial 3 of"):
        run("analyze", folder / "trials")


def test_an_exported_table_that_is_cut_short_is_refused(original, tmp_path):
    run("export", original, "--format", "csv", "--out", tmp_path)
    path = next(tmp_path.glob("*003*.csv"))
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:200]))
    with pytest.raises(DataError, match=r"003.*is cut short"):
        run("analyze", tmp_path)
