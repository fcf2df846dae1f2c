import json

import pytest

from analysis import analyze_series
from analysis.balance.thresholds.responses import Response
from analysis.balance.thresholds.stepping import find_group, find_threshold
from analysis.balance.wording import fit_text
from analysis.bounds import Bounds
from daq.recording import Recording, TrialInfo
from tests.analysis.waveforms import trial
from tests.stored import trial_info

NAMES = {"a": "ankle", "m": "mixed", "h": "hip", "s": "step"}


def sizes(letters):
    return [1 + 0.2 * place for place in range(len(letters))]


def threshold(letters, **options):
    """A capital letter is a verdict in doubt."""
    responses = [
        Response(size, size, letter in "sS", f"doubt {size:g}" if letter.isupper() else None)
        for size, letter in zip(sizes(letters), letters, strict=True)
    ]
    return find_threshold(responses, **options)


@pytest.mark.parametrize(
    ("letters", "group"),
    [
        ("aaaaaaahss", "ankle"),
        ("aaamhhhs", "middle"),
        ("ahhhhhs", "hip"),
        ("aahs", "ankle"),
        ("aaashhhhhs", "ankle"),
        ("as", None),
        ("aaah", None),
    ],
)
def test_groups(letters, group):
    assert find_group(sizes(letters), [NAMES[letter] for letter in letters])[0] == group


def test_shares_are_of_the_range_not_of_the_count():
    group, _ = find_group([1, 1.05, 1.1, 1.15, 2, 3, 4], ["ankle"] * 4 + ["hip", "hip", "step"])
    assert group == "hip"


@pytest.mark.parametrize(
    ("letters", "to_come_m_s2", "bounds", "text"),
    [
        ("as", 9, Bounds(1.2, 1.2), "1.20 m/s²"),
        ("aah", 9, Bounds(low=1.4), "above 1.40 m/s²"),
        ("shs", 9, Bounds(high=1.0), "1.00 m/s² or less"),
        ("aas", 1.3, Bounds(1.2, 1.4), "1.40 m/s² or less"),
        ("aas", 1.4, Bounds(1.4, 1.4), "1.40 m/s²"),
        ("aah", 0.5, Bounds(low=1.4), "above 1.40 m/s²"),
    ],
)
def test_bounds_are_stated(letters, to_come_m_s2, bounds, text):
    decided = threshold(letters, to_come_m_s2=to_come_m_s2)
    assert (decided.bounds, decided.text) == (bounds, text)


@pytest.mark.parametrize(
    ("letters", "doubts"),
    [("aSs", ["doubt 1.2"]), ("aHs", ["doubt 1.2"]), ("asS", []), ("aH", ["doubt 1.2"])],
)
def test_a_threshold_carries_the_doubts_that_could_move_it(letters, doubts):
    assert list(threshold(letters).doubts) == doubts
    assert ("doubtful" in threshold(letters).text) == bool(doubts)


def test_a_size_with_both_results_is_not_said_to_have_always_caused_a_step():
    given = [("ankle", 1.0, 1.0), ("step", 1.81, 1.8), ("hip", 1.83, 1.8), ("step", 3.0, 3.0)]
    result = analyze_series(
        trial(kind, size, info=trial_info(accel_set_m_s2=as_set)) for kind, size, as_set in given
    )
    remark = fit_text(result.fit)[1]
    assert "all above" not in remark and "some caused a step and some did not" in remark


def test_step_acc_is_the_smallest_step_that_counts():
    result = analyze_series(
        [
            trial("step", 0.5, info=trial_info(practice=True)),
            trial("step", 4),
            trial("hip", 3.5),
            trial("step", 1, info=trial_info(spoiled="fault")),
            Recording("unsent", (), trial_info(delivered=False)),
            trial("step", 3),
            trial("ankle", 2),
        ]
    )
    assert [t.strategy for t in result.trials] == ["step", "step", "hip", None, "step", "ankle"]
    assert result.step_acc_m_s2 == result.trials[4].accel_measured_m_s2
    assert result.not_delivered == ("unsent",)


def test_conditions_directions_and_pulses_are_not_pooled():
    result = analyze_series(
        [
            trial("ankle", 2),
            trial("step", 1, direction="forward"),
            trial("step", 1.5, pulse_s=0.3),
            trial("step", 2.5, info=trial_info(condition="suit")),
            trial("step", 3, rate_hz=100),
        ]
    )
    assert [series.trial_indices for series in result.series] == [(0, 4), (1,), (2,), (3,)]
    document = result.to_json()
    first, *alone = document["series"]
    steps = [first["step_acc_m_s2"], *(series["step_acc_at_most_m_s2"] for series in alone)]
    assert all(series["stepped_at_lowest"] for series in alone)
    assert steps == pytest.approx([3, 1, 1.5, 2.5], rel=0.06)
    assert document["step_acc_m_s2"] == steps[0]
    assert document["series"][2]["profile"]["accel_time_s"] == pytest.approx(0.3, abs=0.005)


def test_json_has_null_for_what_is_unknown():
    text = json.dumps(analyze_series([Recording("lost", ())]).to_json(), allow_nan=False)
    document = json.loads(text)
    assert (document["step_acc_m_s2"], document["group"], document["series"]) == (None, None, [])
    assert document["trials"][0]["latency_ms"] == {"ankle": None, "thigh": None, "back": None}


@pytest.mark.parametrize(("rate_hz", "samples", "delay"), [(1000, 2000, 11), (200, 400, 2)])
def test_the_exponent_has_the_papers_settings(rate_hz, samples, delay):
    (result,) = analyze_series([trial(rate_hz=rate_hz)]).trials
    exponent = result.lyapunov["ankle_gyr_y_deg_s"]
    assert (exponent.samples, exponent.dimension, exponent.delay) == (samples, 4, delay)
    assert exponent.lle_bits_s is not None


def test_a_short_trial_has_a_verdict_but_no_exponent():
    (result,) = analyze_series([trial(after_s=1.6)]).trials
    assert result.strategy == "ankle"
    assert result.lyapunov["ankle_gyr_y_deg_s"].reason.startswith("too short")


@pytest.mark.parametrize("info", [TrialInfo(), trial_info(accel_set_m_s2=1.3)])
@pytest.mark.parametrize("gentlest", ["step", "hip"])
def test_repeats_of_one_size_give_a_bound_and_no_fit(info, gentlest):
    kinds = [gentlest, "step", "hip" if gentlest == "step" else "step"]
    result = analyze_series(trial(k, 1.3 + n / 100, info=info) for n, k in enumerate(kinds))
    assert result.threshold.why_limit == "at_lowest" and result.fit.threshold_m_s2 is None
    assert "one size, and 2 of 3" in fit_text(result.fit)[1]


def test_short_cruises_that_differ_at_one_size_are_kept_apart():
    trials = [trial("hip", a, cruise_s=s) for a in (2, 3, 4) for s in (0.05, 0.15)]
    assert [one.trial_indices for one in analyze_series(trials).series] == [(0, 2, 4), (1, 3, 5)]
