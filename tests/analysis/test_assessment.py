import numpy as np
import pytest

from analysis import SeriesResult
from analysis.assessment import assess
from analysis.report.assessment_figures import assessment_figures
from daq.channels import imu_labels
from daq.recording import Recording, Stream
from rigs.mock.person import named_person, simulate_activity
from rigs.mock.person.sites import SITES
from tests.analysis.mock_trials import turned
from tests.analysis.recipe import trunk
from tests.analysis.stats.summaries import assessment
from tests.stored import trial_info


def recorded(activity, time_s, acc):
    channels = {}
    for site in ("back", "ankle"):
        for axis, values in zip("xyz", acc.T, strict=True):
            channels[f"{site}_acc_{axis}_m_s2"] = values
            channels[f"{site}_gyr_{axis}_deg_s"] = 0 * values
    return Recording("trial", (Stream("imu", time_s, channels),), trial_info(activity=activity))


def test_a_walk_gets_its_exponent_if_it_is_long_enough():
    short, long = (assess(recorded("walk", *trunk(count, rest_s=2)[:2])) for count in (20, 40))
    assert (short.reason, "short_per_stride" in short.measures) == (None, False)
    assert 0.5 < long.measures["short_per_stride"] < 2
    assert 36 <= long.measures["divergence_strides"] <= 40
    assert "local divergence" in long.summary
    assert assessment_figures(long)[-1][0] == "stability"


@pytest.mark.parametrize(("stood_s", "valid"), [(1.3, False), (9, False), (10, True)])
def test_a_stand_that_ends_early_is_not_valid(stood_s, valid):
    time_s = np.arange(0, stood_s, 0.01)
    acc = np.column_stack([0.05 * np.sin(2 * time_s), 0.03 * np.cos(3 * time_s), 9.81 + 0 * time_s])
    stand = assess(recorded("stand-eyes-open", time_s, acc))
    assert stand.to_json()["valid"] is valid
    assert valid or "needs 10 s" in stand.reason


@pytest.mark.parametrize("activity", ["stand-eyes-open", "walk", "tug"])
def test_sensors_may_be_worn_any_way_up(activity):
    simulated = simulate_activity(named_person("older"), activity, standing_s=8)
    time_s = simulated.time_s[::10]
    rows = simulated.signals[::10].reshape(len(time_s), -1)
    rows = rows + np.random.default_rng(0).normal(0, 0.01, rows.shape)
    labels = [label for site in SITES for label in imu_labels(site)]
    stream = Stream("imu", time_s, dict(zip(labels, rows.T, strict=True)))
    upright = Recording("trial", (stream,), trial_info(activity=activity))
    expected = assess(upright).measures
    assert expected
    for rotation_deg in ((180, 0, 0), (90, 0, 0)):
        worn_wrongly = turned(upright, **dict.fromkeys(SITES, rotation_deg))
        assert assess(worn_wrongly).measures == pytest.approx(expected, rel=0.02)


def stand(eyes, area, stood_s=30, **info):
    measures = {"trunk_envelope_area_cm2": area}
    return assessment(f"stand-eyes-{eyes}", measures, stood_s=stood_s, **info)


def romberg_ratios(*stands):
    document = SeriesResult((), (), assessments=stands).to_json()
    ratios = [(ratio["condition"], ratio["ratio"]) for ratio in document["romberg_ratios"]]
    assert document["romberg_ratio"] == (ratios[0][1] if ratios else None)
    return ratios


def test_the_romberg_ratio_pools_no_conditions():
    firm = stand("open", 1.0), stand("closed", 1.2)
    assert romberg_ratios(*firm, stand("closed", 6.0, condition="foam")) == [(None, 1.2)]
    foam = stand("open", 2.0, condition="foam"), stand("closed", 6.0, condition="foam")
    assert romberg_ratios(*firm, *foam) == [(None, 1.2), ("foam", 3.0)]


def test_the_romberg_ratio_needs_stands_of_one_length():
    assert romberg_ratios(stand("open", 1.0), stand("closed", 0.5, 11)) == []
    stands = stand("open", 1.0), stand("closed", 0.5, 11), stand("closed", 1.2, 29.5)
    assert romberg_ratios(*stands) == [(None, 1.2)]


def test_a_warning_about_the_steps_makes_the_whole_walk_doubtful():
    time_s, acc = trunk(20, rest_s=2)[:2]
    kept = (time_s < 8) | (time_s > 9)
    walk = assess(recorded("walk", time_s[kept], acc[kept]))
    assert walk.warnings and set(walk.doubts["cadence_steps_min"]) <= set(walk.warnings)
    assert walk.doubts["speed_m_s"] == walk.doubts["cadence_steps_min"]
    assert "steps/min (doubtful)" in walk.summary
