import csv
import sys

import pytest
from matplotlib import pyplot

import perturblab
from tests.controller.study.sessions import write_session


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    return perturblab.load(str(write_session(tmp_path_factory.mktemp("data") / "a", "007")))


@pytest.fixture(scope="module")
def results(session):
    pyplot.switch_backend("agg")
    yield session.results()
    pyplot.close("all")


def test_the_frame_is_results_csv(session, results):
    assert results.write_report() == session.folder / "report.html"
    with (session.folder / "results.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    frame = results.to_frame()
    assert list(frame) == list(rows[0])
    assert list(frame["subject"]) == ["007"] * 3
    assert list(frame["strategy"]) == ["ankle", "ankle", "step"]
    assert list(frame["onset_s"]) == [float(row["onset_s"]) for row in rows]
    assert frame["valid"].dtype == bool and frame["ankle_acc_x_lle_bits_s"].dtype == float


def test_without_pandas_the_error_says_what_to_install(results, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        results.to_frame()


def test_other_settings_count_and_never_replace_the_sessions_report(session, results):
    other = session.results(cutoff_hz=3)
    assert other.other_settings == {"cutoff_hz": 3} and not results.other_settings
    assert other.trials[0].peak_deg_s["back"] < results.trials[0].peak_deg_s["back"]
    with pytest.raises(perturblab.DataError, match="keeps the default settings"):
        other.write_report()


@pytest.mark.parametrize("kind", ["peaks", "threshold", "lyapunov"])
def test_pyplot_shows_each_figure_and_it_is_marked(results, kind):
    figure = results.plot(kind)
    assert figure is pyplot.gcf()
    assert "SIMULATED" in [text.get_text() for text in figure.texts]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda r: r.plot("peak"), "Choose from: peaks"),
        (lambda r: r.plot(series=1), "from 0 to 0"),
        (lambda r: r.plot_trial(0), "They have: 1, 2, 3"),
        (lambda r: r.session.trials[0].channel("back"), "It has: .*back_gyr_y_deg_s"),
        (lambda r: r.session.results(cutoff=20), "Did you mean cutoff_hz"),
        (lambda r: perturblab.load(r.session.folder.parent), "not a session folder"),
    ],
)
def test_a_mistake_is_explained(results, mistake, message):
    with pytest.raises(perturblab.DataError, match=message):
        mistake(results)
