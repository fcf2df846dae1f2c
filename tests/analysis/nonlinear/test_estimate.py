import json
import math

import numpy as np
import pytest
from scipy.signal import lfilter, square

from analysis.nonlinear import evidence, largest_exponent, wolf
from analysis.nonlinear.model import model_exponent
from analysis.nonlinear.uneven_sampling import timed_exponent
from analysis.nonlinear.unfolded import standardised
from tests.analysis.chaos import SYSTEMS, fitting_once, sample

pytestmark = pytest.mark.filterwarnings("error")

STEPS = np.arange(3000)
NOISE = np.random.default_rng(0).normal(size=5000)


@pytest.fixture(autouse=True, scope="module")
def shared_fits():
    with fitting_once():
        yield


def holds(estimate, nats_s):
    return estimate.ci_low_nats_s <= nats_s <= estimate.ci_high_nats_s


def names(estimate):
    return {remark.split(":")[0] for remark in (estimate.reason, *estimate.warnings) if remark}


@pytest.mark.parametrize("method", ["auto", "wolf", "rosenstein"])
@pytest.mark.parametrize(
    ("name", "dt"), [("Lorenz", 0.02), ("Rössler", 0.2), ("Hénon", 1), ("logistic", 1)]
)
def test_defaults_find_the_known_exponent(name, dt, method):
    estimate = largest_exponent(sample(name, dt), 1 / dt, method=method)
    assert estimate.lle_nats_s == pytest.approx(SYSTEMS[name].nats, rel=0.15)
    assert estimate.lle_bits_s == pytest.approx(estimate.lle_nats_s / math.log(2))
    assert estimate.warnings == ()
    assert holds(estimate, SYSTEMS[name].nats)
    assert holds(estimate, estimate.lle_nats_s)
    assert estimate.ci_high_nats_s < 1.7 * estimate.ci_low_nats_s


def test_a_model_needs_only_a_few_dozen_orbits_and_repeats_exactly():
    values = sample("Rössler", 0.05)
    estimate = largest_exponent(values, 20)
    assert estimate.method == "model"
    assert estimate.lle_nats_s == pytest.approx(0.071, rel=0.15)
    again = model_exponent(standardised(values))
    assert 20 * again.nats == estimate.lle_nats_s


@pytest.mark.parametrize(("scale", "offset"), [(1e-200, 0), (-1e200, 0), (1, 1e6)])
def test_scale_and_offset_do_not_matter(scale, offset):
    values = sample("Hénon")
    moved = largest_exponent(scale * values + offset, 1).lle_nats_s
    assert moved == pytest.approx(largest_exponent(values, 1).lle_nats_s, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "dt", "delays", "dimension"),
    [("Lorenz", 0.02, range(7, 13), 3), ("Rössler", 0.2, range(6, 9), 3), ("Hénon", 1, [1], 2)],
)
def test_the_chosen_settings_are_the_usual_ones_and_can_be_given_back(name, dt, delays, dimension):
    chosen = largest_exponent(sample(name, dt), 1 / dt, method="rosenstein")
    assert chosen.delay in delays
    assert chosen.false_neighbours.dimension == dimension
    again = largest_exponent(
        sample(name, dt), 1 / dt, dimension=chosen.dimension, delay=chosen.delay
    )
    assert again == chosen


@pytest.mark.parametrize(
    "values",
    [
        np.sin(0.0731 * STEPS),
        np.sin(2 * np.pi * STEPS / 50),
        np.sin(0.0731 * STEPS) + 0.05 * NOISE[:3000],
        np.sin(0.11 * STEPS) + np.sin(0.178 * STEPS),
        square(0.0731 * STEPS),
        np.sin(0.0731 * STEPS) + 0.2 * NOISE[:3000],
        np.sin(0.02 * STEPS[:1500]),
    ],
    ids=["sine", "whole period", "noisy sine", "two tones", "square", "very noisy", "five cycles"],
)
def test_periodic_signals_give_about_zero(values):
    estimate = largest_exponent(values, 100)
    assert estimate.lle_nats_s == pytest.approx(0, abs=0.03)
    assert holds(estimate, 0)
    assert names(estimate) == {"regular"}


def test_a_cycle_of_a_few_values_has_no_value_since_its_exponent_may_be_negative():
    estimate = largest_exponent(STEPS % 4, 100)
    assert (estimate.lle_nats_s, names(estimate)) == (None, {"regular"})


@pytest.mark.parametrize("method", ["auto", "wolf"])
def test_white_noise_has_no_exponent(method):
    estimate = largest_exponent(NOISE, 100, method=method)
    assert (estimate.lle_nats_s, names(estimate)) == (None, {"noise"})


def test_coloured_noise_gets_only_the_published_index_whose_interval_holds_zero():
    values = lfilter([1], [1, -0.95], NOISE[:2000])
    for settings in ({}, {"dimension": 4}):
        estimate = largest_exponent(values, 100, **settings)
        assert (estimate.lle_nats_s, names(estimate)) == (None, {"noise"})
    published = largest_exponent(values, 100, method="published")
    plain = wolf(values, 100, dimension=4, delay=11)
    assert published.lle_nats_s == pytest.approx(plain.lle_nats_s)
    assert published.ci_high_nats_s == pytest.approx(plain.ci_high_nats_s)
    assert (published.ci_low_nats_s, names(published)) == (0, {"weak", "noise"})


def test_mutual_information_without_a_minimum_still_gives_a_delay():
    estimate = largest_exponent(STEPS[:1000] > 500, 100)
    assert (np.diff(estimate.information.information_bits) < 0).all()
    assert estimate.delay > 1


def test_a_driven_oscillator_does_not_read_low():
    estimate = largest_exponent(sample("Ueda", 0.1), 10)
    assert estimate.lle_nats_s == pytest.approx(0.103, rel=0.15)
    assert holds(estimate, 0.103)


def test_noise_and_rounding_widen_the_interval():
    henon = sample("Hénon")[:1500]
    clean = largest_exponent(henon, 1)
    for values in (henon + 0.03 * NOISE[:1500], np.round(50 * henon)):
        estimate = largest_exponent(values, 1)
        assert holds(estimate, 0.419)
        assert estimate.ci_low_nats_s < clean.ci_low_nats_s


def test_a_short_signal_gets_no_value_or_from_a_named_method_a_weak_one():
    values = sample("Lorenz", 0.02)[:400]
    refused = largest_exponent(values, 50)
    assert (refused.lle_nats_s, refused.ci_low_nats_s, refused.reason[:5]) == (None, None, "short")
    index = largest_exponent(values, 50, method="rosenstein")
    assert {"weak", "short"} <= names(index)
    assert index.ci_low_nats_s == 0
    assert holds(index, 0.906)


def test_a_signal_with_few_returns_gets_a_rough_interval():
    estimate = largest_exponent(sample("Ikeda")[:400], 1)
    assert "rough" in names(estimate)
    assert estimate.ci_low_nats_s > 0
    assert holds(estimate, 0.507)


@pytest.mark.parametrize(
    ("name", "dt", "settings", "way"),
    [("Lorenz", 0.02, {"dimension": 1}, "high"), ("Hénon", 1, {"method": "published"}, "low")],
)
def test_a_method_that_misreads_says_which_way_and_its_interval_holds(name, dt, settings, way):
    estimate = largest_exponent(sample(name, dt), 1 / dt, **settings)
    assert estimate.warnings[-1].startswith("biased")
    assert f"too {way}" in estimate.warnings[-1]
    assert holds(estimate, SYSTEMS[name].nats)


def test_a_clipped_signal_gets_no_value():
    estimate = largest_exponent(np.minimum(sample("Lorenz", 0.02)[:600], 10), 50, method="wolf")
    assert (estimate.lle_nats_s, estimate.reason[:7]) == (None, "clipped")


@pytest.mark.parametrize("method", ["auto", "wolf", "published"])
@pytest.mark.parametrize(
    ("values", "reason"),
    [
        (np.full(2000, 9.81), "constant"),
        (np.zeros(2000), "constant"),
        (NOISE[:50], "too short"),
        ([], "too short"),
        (np.append(np.nan, NOISE), "has gaps"),
        (np.append(np.inf, NOISE), "has gaps"),
        (np.insert(NOISE, 500, np.zeros(200)), "has gaps"),
    ],
)
def test_unusable_signals_get_a_reason(values, reason, method):
    estimate = largest_exponent(values, 100, method=method)
    assert (estimate.lle_nats_s, estimate.lle_bits_s, names(estimate) - {"cut"}) == (
        None,
        None,
        {reason},
    )


@pytest.mark.parametrize("method", ["auto", "wolf", "published"])
@pytest.mark.parametrize("kind", ["quantised", "two levels", "spike", "step", "ramp", "shortest"])
def test_awkward_signals_give_a_value_with_a_warning_or_a_reason(kind, method):
    lorenz, steps = sample("Lorenz", 0.02)[:600], STEPS[:600]
    values = {
        "quantised": np.round(lorenz / 4),
        "two levels": np.sign(lorenz),
        "spike": steps == 300,
        "step": steps > 300,
        "ramp": steps,
        "shortest": lorenz[:200],
    }[kind]
    estimate = largest_exponent(values, 50, method=method)
    json.dumps(estimate.to_json(), allow_nan=False)
    assert (estimate.lle_nats_s is None) == bool(estimate.reason)
    assert estimate.reason or holds(estimate, estimate.lle_nats_s)
    assert names(estimate)


def test_limits_are_named():
    assert names(largest_exponent(np.zeros(1_000_001), 1)) == {"too long"}
    assert names(largest_exponent(NOISE, 1, dimension=20, delay=500)) == {"too short"}


@pytest.mark.parametrize("wrong", [{"method": "kantz"}, {"delay": 0}, {"surrogates": -1}])
def test_impossible_settings_are_refused(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        largest_exponent(NOISE, 1, **wrong)


def test_times_may_be_rounded_uneven_or_broken(monkeypatch):
    monkeypatch.setattr(evidence, "model_exponent", lambda _: None)  # slow, and beside the point
    values, time_s = sample("Lorenz", 0.02), np.arange(5000) / 128

    def estimate(time_s, values):
        return timed_exponent(time_s, values, method="rosenstein")

    even = largest_exponent(values, 128, method="rosenstein").lle_nats_s
    rounded = estimate(time_s.round(3), values)
    assert (rounded.lle_nats_s, names(rounded)) == (pytest.approx(even, rel=1e-3), set())
    dropped = estimate(time_s, np.where(np.arange(5000) % 400 == 7, np.nan, values))
    assert (dropped.lle_nats_s, names(dropped)) == (pytest.approx(even, rel=0.03), {"uneven"})
    broken = estimate(time_s + (time_s >= 1000 / 128), values)
    assert (broken.samples, names(broken)) == (4000, {"gaps"})
    coded = estimate(time_s, np.where(np.arange(5000) // 100 == 9, -9999, values))
    assert (coded.samples, names(coded)) == (4000, {"filler", "gaps"})
    assert names(estimate(time_s + time_s // 5, values)) == {"has gaps"}
    assert names(estimate(time_s, np.full(5000, np.nan))) == {"too short"}
