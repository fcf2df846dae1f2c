import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

from analysis.balance.latency.muscles import muscle_labels
from analysis.balance.settings import DEFAULTS
from daq.recording import Recording, Stream
from tests.analysis import responses as made
from tests.analysis.responses import emg_case, onset_of

USUAL = (made.hum, made.drift, made.slow_artefact, made.ringing)


def plain(onset_s=0.1, size=15, rate_hz=1000):
    t = made.times(rate_hz)
    return t, made.added_noise(t, onset_s, np.random.default_rng(1), size, 0.005)


@pytest.mark.parametrize("generator", made.GENERATORS)
def test_onsets_are_found_through_hum_and_artefact_at_any_rate(generator):
    cases = [emg_case(seed, generator, USUAL, rate_hz=hz) for seed, hz in enumerate(made.RATES_HZ)]
    errors_ms = [abs((onset_of(t, x).onset_ms or np.inf) - true_ms) for t, x, true_ms in cases]
    assert np.median(errors_ms) < 5
    assert np.isinf(errors_ms).sum() <= 1


@pytest.mark.parametrize("trouble", made.TROUBLES)
def test_no_trouble_is_taken_for_a_burst(trouble):
    for seed, generator in enumerate(made.GENERATORS):
        t, values, _ = emg_case(seed, generator, (trouble,), size=(0, 0))
        assert onset_of(t, values).onset_ms is None


@pytest.mark.parametrize("size", [4, 15, 100])
def test_a_blip_long_before_the_burst_is_passed_over(size):
    t, values = plain(onset_s=0.19)
    found = onset_of(t, values + made.blip(t, 0.06, 0.025, size, np.random.default_rng(2)))
    assert found.onset_ms == pytest.approx(190, abs=5)
    assert "blip" in found.note


@pytest.mark.parametrize("blips", [[(0.06, 0.04)], [(0.04, 0.02), (0.08, 0.02)]])
def test_a_longer_blip_is_passed_over_if_rest_follows_it(blips):
    t, values = plain(onset_s=0.19)
    values += sum(made.blip(t, *blip, 9, np.random.default_rng(2)) for blip in blips)
    assert onset_of(t, values).onset_ms == pytest.approx(190, abs=5)


def test_a_blip_alone_is_no_burst():
    t, values = plain(size=0)
    found = onset_of(t, values + made.blip(t, 0.06, 0.03, 15, np.random.default_rng(2)))
    assert (found.onset_ms, found.note) == (None, "no burst, only a blip")


def test_a_short_reflex_just_before_the_burst_is_its_start():
    t, values = plain(onset_s=0.09)
    found = onset_of(t, values + made.blip(t, 0.045, 0.02, 10, np.random.default_rng(2)))
    assert (found.onset_ms, found.note) == (pytest.approx(45, abs=4), None)


def test_a_motor_unit_that_fires_at_rest_too_is_no_reflex():
    t, values = plain(onset_s=0.1)
    twitches = sum(
        made.blip(t, 0.07 - 0.13 * n, 0.012, 10, np.random.default_rng(2)) for n in range(8)
    )
    assert onset_of(t, values + twitches).onset_ms == pytest.approx(100, abs=5)


def test_a_rise_with_no_clear_start_gives_no_number():
    t = made.times()
    swell = 1 + 2.5 * np.clip((t - 0.1) / 0.5, 0, 1)
    found = onset_of(t, swell * np.random.default_rng(0).normal(size=len(t)))
    assert found.onset_ms is None
    assert "too gently" in found.note


def test_all_troubles_at_once_are_no_burst():
    for seed in range(12):
        t, values, _ = emg_case(seed, made.added_noise, made.TROUBLES, size=(0, 0))
        assert onset_of(t, values).onset_ms is None


def test_a_huge_burst_is_not_smeared_into_the_time_before_it():
    assert onset_of(*plain(size=2000)).onset_ms == pytest.approx(100, abs=3)


@pytest.mark.parametrize(
    "change",
    [
        lambda t, x: 1e-6 * x + 2.5,
        lambda t, x: np.clip(x * (1 + 9 * (t > 0.17)), -60, 60),
        lambda t, x: np.round(x / 8),
        lambda t, x: np.abs(x),
        lambda t, x: np.where(np.arange(len(t)) % 47, x, np.nan),
        lambda t, x: np.where((t < -0.12) | (t > 0.2), np.nan, x),
        lambda t, x: np.where(abs(t + 0.4) < 0.1, 0, x + 300),
    ],
    ids=["volts", "clipped later", "coarse", "rectified", "lost samples", "short", "zeros at rest"],
)
def test_what_leaves_the_onset_to_be_seen(change):
    t, values = plain()
    assert onset_of(t, change(t, values)).onset_ms == pytest.approx(100, abs=6)


@pytest.mark.parametrize(
    ("change", "note"),
    [
        (lambda t, x: 0 * x + 3, "flat"),
        (lambda t, x: np.clip(x, -6, 6), "clipped at 10"),
        (lambda t, x: np.nan * x, "no samples"),
        (lambda t, x: np.where(t < -0.03, np.nan, x), "too little signal"),
        (lambda t, x: np.where(abs(t - 0.1) < 0.01, np.nan, x), "lost or saturated from 9"),
        (lambda t, x: np.where((t > 0) & (t < 0.13), 5000, x), "lost or saturated"),
        (lambda t, x: np.where(t > -0.2, 0, x), "lost or saturated"),
        (lambda t, x: np.where(t > 0.08, np.nan, x), "no burst until the signal ends"),
        (lambda t, x: uniform_filter1d(np.abs(x), 50), "an envelope"),
    ],
)
def test_what_hides_the_onset_gives_a_reason(change, note):
    t, values = plain()
    found = onset_of(t, change(t, values))
    assert found.onset_ms is None
    assert note in found.note


def test_muscles_are_known_by_their_names_as_people_type_them():
    labels = ("a_emg_v", "left b emg (μv)", "c_emg [mv]", "d_emg", "e_emg_rms_mv", "emg_time_s")
    stream = Stream("table", np.zeros(1), dict.fromkeys(labels, np.zeros(1)))
    assert list(muscle_labels(Recording("", (stream,)))) == ["a", "left_b", "c", "d"]


def test_a_slow_rate_is_named():
    assert "sampled at 200 Hz" in onset_of(*plain(rate_hz=200)).note


def test_a_burst_that_began_before_the_move_is_no_response():
    found = onset_of(*plain(onset_s=-0.02))
    assert found.onset_ms is None
    assert "anticipation" in found.note


def test_the_settings_choose_how_late_and_how_strong_a_burst_is():
    t, values = plain(onset_s=0.3, size=8)
    assert onset_of(t, values).onset_ms == pytest.approx(300, abs=6)
    for change in ({"latency_window_s": 0.2}, {"emg_burst_ratio": 20}):
        assert onset_of(t, values, DEFAULTS.changed(**change)).note == "no burst"


def test_real_bursts_spliced_into_real_rest(shared_data):
    _, muscles, _ = made.walking_emg(shared_data)
    cases = [made.spliced_case(seed, walk, USUAL) for seed, walk in enumerate(muscles.values())]
    errors_ms = [abs((onset_of(t, x).onset_ms or np.inf) - true_ms) for t, x, true_ms in cases]
    assert np.median(errors_ms) < 4
