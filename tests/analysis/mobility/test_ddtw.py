import numpy as np
import pytest

from analysis.mobility.ddtw import (
    best_path,
    build_reference,
    cut_cycles,
    derivative,
    heel_strikes,
    load_reference,
    save_reference,
    score_visit,
    trend_per_visit,
    warp,
)
from daq.errors import DataError
from tests.analysis.mobility.muscle import walk
from tests.analysis.mobility.public_checks import antagonist_ratios


def textbook(series, template, band):
    """Cost and length, one cell at a time."""
    best = {(-1, -1): (0.0, 0)}
    for i, j in np.ndindex(len(series), len(template)):
        if band is None or abs(i - j) <= band:
            before = [best[c] for c in ((i - 1, j - 1), (i - 1, j), (i, j - 1)) if c in best]
            cost, length = min(before, key=lambda cell: cell[0])
            best[i, j] = cost + abs(series[i] - template[j]), length + 1
    return best[i, j]


def cycles(method="improved", **options):
    time_s, emg, _, strikes_s = walk(**options)
    return cut_cycles(time_s, emg, strikes_s, method)


@pytest.mark.parametrize("band", [None, 1, 10])
@pytest.mark.parametrize("points", [1, 2, 12, 99])
def test_costs_lengths_and_paths_match_the_textbook(band, points):
    rng = np.random.default_rng(points)
    series, template = rng.normal(size=(4, points)), rng.normal(size=points).round()
    series[1:] = series[1:].round()  # many ties
    costs, lengths = warp(series, template, band)
    for row in range(4):
        assert (costs[row], lengths[row]) == textbook(series[row], template, band)
        i, j = best_path(series[row], template, band).T
        assert len(i) == lengths[row]
        assert np.abs(series[row, i] - template[j]).sum() == pytest.approx(costs[row])


def test_the_derivative():
    assert derivative(np.array([0.0, 1, 4, 9])).tolist() == [1.5, 3.5]


def test_published_takes_an_envelope_as_it_comes():
    time_s = np.arange(0, 5, 0.02)
    (curve,) = cut_cycles(time_s, 7 + np.sin(2 * np.pi * time_s), [1, 2], "published").curves
    assert curve == pytest.approx(50 + 50 * np.sin(np.linspace(0, 2 * np.pi, 101)), abs=0.01)


@pytest.mark.parametrize("method", ["improved", "published"])
def test_the_score_falls_as_an_extra_burst_fades(method):
    reference, healthy = build_reference([cycles(method, seed=seed) for seed in range(3)], "ta")
    visits = [score_visit(cycles(method, seed=9, extra=e), reference) for e in (1.0, 0.5, 0.0)]
    scores = [visit.score for visit in visits]
    assert scores == sorted(scores, reverse=True)
    assert scores[0] > 1.5 * max(visit.score for visit in healthy)
    assert trend_per_visit(scores) == pytest.approx((scores[2] - scores[0]) / 2)
    assert trend_per_visit([1.0, None, 2.0]) is None


def test_the_default_minds_timing_and_not_pace():
    def ratio(method, **options):
        reference, _ = build_reference([cycles(method)], "ta")
        usual, other = cycles(method, seed=1), cycles(method, seed=1, **options)
        return score_visit(other, reference).score / score_visit(usual, reference).score

    assert ratio("improved", burst_at=0.6) > 2 * ratio("published", burst_at=0.6)
    assert ratio("improved", stride_s=2.5) < 1.2 < ratio("published", stride_s=2.5)


def test_offset_drift_and_rectification_change_little():
    time_s, emg, _, strikes_s = walk()
    plain = cut_cycles(time_s, emg, strikes_s).curves
    for signal in (emg + 2000 + 0.5 * np.sin(time_s), np.abs(emg)):
        assert np.abs(cut_cycles(time_s, signal, strikes_s).curves - plain).mean() < 3


def test_bad_cycles_are_left_out_and_counted():
    time_s, emg, _, strikes_s = walk()
    emg[(time_s > 3) & (time_s < 3.2)] = np.nan
    emg[(time_s > strikes_s[7] - 0.01) & (time_s < strikes_s[8] + 0.01)] = 0
    found = cut_cycles(time_s, emg, [*np.delete(strikes_s, 5), 99])
    assert len(found.curves) == len(strikes_s) - 5
    assert len(found.warnings) == 3 and "2 of 10 cycles with missing" in found.warnings[1]
    with pytest.raises(DataError, match="raw EMG needs 200 Hz"):
        cut_cycles(time_s[::10], emg[::10], strikes_s)


def test_heel_strikes():
    time_s, _, force, strikes_s = walk()
    for signal in (force, 0.3 - force / 200):
        assert heel_strikes(time_s, signal) == pytest.approx(strikes_s, abs=0.025)
    noise = np.random.default_rng(0).normal(size=len(time_s))
    for signal in (noise, 350 + 60 * np.sin(3 * time_s), 0 * noise, np.nan * noise):
        assert heel_strikes(time_s, signal).size == 0


def test_no_cycles_give_no_score():
    time_s, emg, _, _ = walk()
    nothing, (reference, _) = cut_cycles(time_s, emg, []), build_reference([cycles()], "ta")
    assert score_visit(nothing, reference).score is None
    with pytest.raises(DataError, match="none found"):
        build_reference([nothing], "ta")
    with pytest.raises(DataError, match="built with --method improved"):
        score_visit(cycles("published"), reference)


def test_the_reference_file(tmp_path):
    reference, path = build_reference([cycles()], "前脛骨筋")[0], tmp_path / "ref.json"
    save_reference(reference, path)
    assert load_reference(path) == reference
    text = path.read_text(encoding="utf-8")
    for damaged, message in [
        (text.replace('"format_version": 1', '"format_version": 2'), "Upgrade"),
        (text.replace("100.0", "NaN"), "pattern"),
        (text[:200], "not a saved reference"),
    ]:
        path.write_text(damaged, encoding="utf-8")
        with pytest.raises(DataError, match=message):
            load_reference(path)
    assert load_reference(save_reference(reference, path)) == reference
    assert path.read_text(encoding="utf-8") == text[:200]


def test_a_muscle_is_closer_to_itself_than_to_an_antagonist(shared_data):
    assert antagonist_ratios(shared_data).shape == (22, 5)
    assert antagonist_ratios(shared_data).min() > 1
