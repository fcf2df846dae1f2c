import numpy as np
import pytest

from analysis import analyze_series
from analysis.nonlinear import largest_exponent
from analysis.report.lyapunov_figures import estimate_figure, exponent_trend_figure
from analysis.report.spreadsheet import results_table
from tests.analysis.chaos import sample
from tests.analysis.waveforms import trial


def test_the_trend_shows_each_trial_and_names_a_missing_channel():
    trials = analyze_series([trial("ankle", 1.0), trial("ankle", 2.0), trial("step", 4.0)]).trials
    rate, acceleration = exponent_trend_figure(trials).axes
    stood, stepped, _ = rate.lines
    assert np.vstack([stood.get_xydata(), stepped.get_xydata()]).tolist() == [
        [one.accel_measured_m_s2, one.lyapunov["ankle_gyr_y_deg_s"].lle_bits_s] for one in trials
    ]
    assert acceleration.texts[0].get_text() == "No exponent for this channel"


def test_the_drawn_fit_has_the_reported_slope():
    estimate = largest_exponent(sample("Hénon")[:1000], 50, surrogates=2)
    figure = estimate_figure(estimate)
    assert all(axes.lines for axes in figure.axes)
    slope, _ = np.polyfit(*figure.axes[2].lines[1].get_data(), 1)
    assert slope == pytest.approx(estimate.lle_nats_s)


def test_without_an_estimate_the_figure_gives_the_reason():
    figure = estimate_figure(largest_exponent(np.ones(500), 1))
    assert "constant" in [text.get_text() for text in figure.texts]


def test_a_trial_keeps_its_exponent_beside_a_weak_interval():
    result = analyze_series([trial("ankle", 1.0)])
    table = results_table(result, None)
    row = dict(zip(table.keys, next(table.values()), strict=True))
    low, value, high = (row[f"ankle_gyr_y_lle{end}_bits_s"] for end in ("_ci_low", "", "_ci_high"))
    assert 0 == low < value < high
    assert "weak" in row["lle_doubts"]
    assert row["ankle_acc_x_lle_ci_high_bits_s"] is None
