import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from analysis import fit_steps
from analysis.balance.thresholds.step_fit import step_probability
from analysis.balance.wording import fit_text
from daq.errors import DataError
from tests.analysis.observers import coverage


def series(marks):
    return 2 + 0.2 * np.arange(len(marks)), [mark == "S" for mark in marks]


@pytest.mark.parametrize(
    ("marks", "pattern", "stood", "step"),
    [
        ("", "empty", None, None),
        ("...", "no_step", 2.4, None),
        ("SSS", "all_step", None, 2.0),
        ("SS..", "unordered", 2.6, 2.0),
        ("..........S.....", "unordered", 5.0, 4.0),
    ],
)
def test_bounds_stand_in_for_what_cannot_be_fitted(marks, pattern, stood, step):
    fit = fit_steps(*series(marks))
    assert (fit.pattern, fit.highest_stood_m_s2, fit.lowest_step_m_s2) == (pattern, stood, step)
    assert {fit.threshold_m_s2, fit.low_m_s2, fit.high_m_s2, fit.width_m_s2} == {None}
    assert fit_text(fit)[0].startswith("not ")


def test_separated_outcomes_give_a_threshold_but_no_steepness():
    fit = fit_steps(*series(".....SSSS"))
    assert (fit.pattern, fit.width_m_s2) == ("separated", None)
    assert fit.low_m_s2 < 2.8 < fit.threshold_m_s2 < 3.0 < fit.high_m_s2
    assert "assumed" in fit_text(fit)[1]


def test_a_single_step_at_the_top_leaves_the_interval_open():
    fit = fit_steps(*series(".....S"))
    assert (fit.high_m_s2, fit.low_m_s2 < 2.9) == (None, True)
    assert "open end" in fit_text(fit)[1]


def test_a_stray_step_moves_step_acc_but_hardly_the_fit():
    clean, stray = fit_steps(*series("........SSSS")), fit_steps(*series("S.......SSSS"))
    assert (stray.pattern, stray.lowest_step_m_s2) == ("overlapping", 2.0)
    assert stray.threshold_m_s2 == pytest.approx(clean.threshold_m_s2, abs=0.05)


def test_order_and_scale_do_not_matter():
    accels, stepped = series("...S.S.SSS")
    fit, turned = fit_steps(accels, stepped), fit_steps(accels[::-1] / 3, stepped[::-1])
    for name in ("threshold_m_s2", "low_m_s2", "high_m_s2", "width_m_s2"):
        assert getattr(fit, name) == pytest.approx(3 * getattr(turned, name))


def test_many_trials_agree_with_maximum_likelihood():
    rng = np.random.default_rng(0)
    accels = rng.uniform(2.2, 4.0, 800)
    stepped = rng.random(800) < expit(np.log(accels / 3) / 0.1)
    threshold, spread = minimize(
        lambda p: -log_expit((2 * stepped - 1) * np.log(accels / p[0]) / p[1]).sum(),
        [2.5, 0.2],
        method="Nelder-Mead",
    ).x
    fit = fit_steps(accels, stepped)
    assert fit.threshold_m_s2 == pytest.approx(threshold, abs=0.01)
    assert fit.width_m_s2 == pytest.approx(2 * np.log(3) * spread * threshold, rel=0.08)


def test_the_band_crosses_one_half_at_the_ends_of_the_interval():
    data = series("...S.S.SSS")
    fit = fit_steps(*data)
    band = step_probability(*data, [fit.high_m_s2, fit.threshold_m_s2, fit.low_m_s2])
    assert np.diag(band) == pytest.approx([0.5] * 3, abs=0.03)


@pytest.mark.parametrize("protocol", ["ascending", "adaptive"])
def test_the_interval_holds_the_true_threshold(protocol):
    given, held = coverage(protocol, count=100, seed=1, sd_m_s2=0.25)
    assert given >= 0.97
    assert held >= 0.9


@pytest.mark.parametrize(
    ("accels", "stepped"),
    [([1, 2], [0]), ([0, 1], [0, 1]), ([1, np.nan], [0, 1]), ([1], [None]), ([1], ["hip"])],
)
def test_bad_arrays_are_refused(accels, stepped):
    with pytest.raises(DataError):
        fit_steps(accels, stepped)
