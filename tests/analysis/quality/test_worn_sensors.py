from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from analysis import analyze_trial
from analysis.gait_stability import walk_of
from analysis.mobility import Inertial, count_steps, measure_gait, time_up_and_go
from analysis.mobility.posture import measure_posture
from analysis.quality.inertial import check_inertial
from daq.errors import DataError
from tests.analysis.mobility import public
from tests.analysis.mobility.walkers import mock, tug, waist, wear
from tests.analysis.responses import with_channels
from tests.analysis.waveforms import trial


@cache
def _recorded(what):
    if what == "shank":
        time_s, acc, gyr = (signal[::10] for signal in mock("young", "walk")[0]["ankle"])
    elif what == "waist":
        time_s, acc, gyr = (signal[::2] for signal in waist(1 + 0.55 * np.arange(30), 19))
    else:
        time_s, acc, gyr = (signal[::2] for signal in tug()[0][what])
    rng = np.random.default_rng(0)
    return time_s, rng.normal(acc, 0.02), rng.normal(gyr, 0.2)


def recorded(what):
    return tuple(signal.copy() for signal in _recorded(what))


def stride_m(*signals):
    return measure_gait(Inertial.from_arrays(*signals)).stride_length_m


@pytest.mark.parametrize("fill", [0, -1, -9999, -999 * 9.81, 32767, 1e30, "hold", "hold gyr"])
def test_filler_is_a_gap(fill):
    time_s, acc, gyr = recorded("shank")
    for rows in (gyr,) if fill == "hold gyr" else (acc, gyr):
        rows[500:560] = rows[499] if isinstance(fill, str) else fill
    sensor = Inertial.from_arrays(time_s, acc, gyr)
    assert np.ravel(sensor.gaps_s) == pytest.approx([4.99, 5.6])
    assert "filler" in sensor.notes()[1]


def test_a_logger_that_writes_zeros_while_idle_is_not_lying_down():
    _, acc, _ = recorded("waist")
    acc = np.vstack([acc, np.zeros((6000, 3)), acc])
    sensor = Inertial.from_arrays(np.arange(len(acc)) / 100, acc)
    assert count_steps(sensor).steps == 60
    assert measure_posture({"back": sensor}).time_in_s("lying") == 0


@pytest.mark.parametrize("what", ["shank", "back", "thigh"])
def test_honest_signals_are_left_alone(what):
    time_s, acc, gyr = recorded(what)
    coarse = 0.3 * np.round(acc / 0.3), 2 * np.round(gyr / 2)
    dead_band = acc, np.where(np.abs(gyr) < 1, 0, gyr)
    twice = (rows[::2].repeat(2, axis=0)[: len(time_s)] for rows in (acc, gyr))
    exact = mock("young", "walk")[0]["ankle"] if what == "shank" else tug()[0][what]
    for signals in (exact, *((time_s, *pair) for pair in (coarse, dead_band, twice))):
        check = check_inertial(*signals)
        assert (check.flags, check.acc_clipped_s, check.gyr_clipped_s) == ((), (), ())


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (np.radians, "rad/s"),
        (np.degrees, "as if it were rad/s"),
        (np.negative, "left-handed"),
        (lambda gyr: gyr + np.array([20, -65, 5]), "68 °/s at rest"),
    ],
)
def test_a_gyroscope_with_one_reading_is_corrected(spoil, words):
    time_s, acc, gyr = recorded("shank")
    gait = measure_gait(Inertial.from_arrays(time_s, acc, spoil(gyr)))
    assert gait.stride_length_m == pytest.approx(stride_m(time_s, acc, gyr), rel=0.01)
    assert words in gait.warnings[0]


def test_a_gyroscope_with_no_reading_gives_no_times_but_still_a_posture():
    time_s, acc, gyr = recorded("thigh")
    sensor = Inertial.from_arrays(time_s, acc, 4 * gyr)
    with pytest.raises(DataError, match="does not show the turns"):
        time_up_and_go(thigh=sensor)
    assert "No gyroscope" in " ".join(measure_posture({"thigh": sensor}).warnings)


def test_a_simulation_at_rest_is_no_filler():
    for signals in mock("older", "walk")[0].values():
        assert not check_inertial(*(signal[::8] for signal in signals)).flags


def test_a_sensor_that_hardly_tilts_cannot_tell():
    time_s, acc, gyr = recorded("waist")
    assert check_inertial(time_s, acc, -gyr).gyroscope.finding == "cannot_tell"


def test_mirrored_axes_keep_the_times_and_lose_left_and_right():
    time_s, acc, gyr = recorded("thigh")
    plain = time_up_and_go(thigh=Inertial.from_arrays(time_s, acc, gyr))
    sensor = Inertial.from_arrays(time_s, acc * [1, -1, 1], gyr * [1, -1, 1])
    mirrored = time_up_and_go(thigh=sensor)
    assert (mirrored.total_s, mirrored.turns_deg) == (pytest.approx(plain.total_s), None)
    angles = measure_posture({"thigh": sensor}).to_json()["segments"]["thigh"]
    assert (angles["roll_deg"], angles["tilt_deg"]["max"] > 60) == (None, True)


@pytest.mark.parametrize("turn", [(0, 0, 0), (0.4, 0.7, -0.3)])
@pytest.mark.parametrize(("range_m_s2", "range_deg_s"), [(np.inf, 200), (15, np.inf)])
def test_a_clipped_shank_gives_no_stride(turn, range_m_s2, range_deg_s):
    time_s, acc, gyr = recorded("shank")
    turned = Rotation.from_rotvec(turn).apply
    acc, gyr = acc.clip(-range_m_s2, range_m_s2), gyr.clip(-range_deg_s, range_deg_s)
    gait = measure_gait(Inertial.from_arrays(time_s, turned(acc).round(3), turned(gyr).round(2)))
    assert (gait.stride_length_m, "clipped" in gait.reason) == (None, True)


def test_clipping_takes_away_angles_and_stability_but_not_the_posture():
    time_s, acc, gyr = recorded("thigh")
    posture = measure_posture({"thigh": Inertial.from_arrays(time_s, acc, gyr.clip(-100, 100))})
    assert np.isnan(posture.segments["thigh"].tilt_deg[500:1000]).all()
    assert posture.time_in_s("standing") > 7
    time_s, acc, _ = recorded("waist")
    assert walk_of(time_s, acc.clip(max=10.8)).reason.startswith("clipped")


def test_too_low_a_rate_is_named_even_if_its_values_are_repeated():
    time_s, *signals = recorded("shank")
    slow = [rows[::10] for rows in (time_s, *signals)]
    repeated = [time_s, *(rows.repeat(10, axis=0)[: len(time_s)] for rows in slow[1:])]
    for sensor in (Inertial.from_arrays(*slow), Inertial.from_arrays(*repeated)):
        assert "rate is 10 Hz" in measure_gait(sensor).reason
        with pytest.raises(DataError, match="needs 20 Hz"):
            count_steps(sensor)


def test_a_gap_that_hides_a_phases_start_gives_no_times():
    signals, times_s = tug()
    whole = wear(signals["back"], 1)
    kept = np.abs(whole.time_s - times_s[0]) > 0.4
    sensor = Inertial.from_arrays(whole.time_s[kept], whole.acc_m_s2[kept], whole.gyr_deg_s[kept])
    test = time_up_and_go(back=sensor)
    assert (test.total_s, "gap" in test.reason) == (None, True)


@pytest.mark.parametrize("fill", [0, -9999, "hold"])
@pytest.mark.parametrize("name", ["back_gyr_y_deg_s", "platform_acc_x_m_s2"])
def test_filler_in_a_trial_is_a_gap(name, fill):
    recording = trial()
    time_s, values = recording.channel(name)
    first, stop = np.searchsorted(time_s, [1.04, 1.4])
    values = values.copy()
    values[first:stop] = values[first - 1] if fill == "hold" else fill
    result = analyze_trial(with_channels(recording, **{name: values}))
    assert not result.valid
    assert any(flag.name == "gap" and name in flag.message for flag in result.flags)


def test_no_real_walk_is_doubted(shared_data):
    for row in public.index(shared_data / "walk_stroke")[:4]:
        for site in ("back", "leftshank", "rightshank"):
            sensor = public.sensor(shared_data / "walk_stroke" / row["file"], site)
            assert (sensor.flags, sensor.acc_clipped_s, sensor.gyr_clipped_s) == ((), (), ())


def test_blurred_clipping_a_dead_axis_and_a_wrong_scale_give_no_wrong_stride():
    time_s, acc, gyr = recorded("shank")
    blurred = np.random.default_rng(1).normal(gyr.clip(-200, 200), 0.3)
    assert "clipped" in measure_gait(Inertial.from_arrays(time_s, acc, blurred)).reason
    assert "gravity reads 85%" in measure_gait(Inertial.from_arrays(time_s, 0.85 * acc, gyr)).reason
    gyr[400:500, 1] = 0
    assert np.ravel(Inertial.from_arrays(time_s, acc, gyr).gaps_s) == pytest.approx([3.99, 5])


def test_a_line_across_lost_samples_is_a_gap():
    time_s, acc, gyr = recorded("shank")
    for rows in (acc, gyr):
        rows[500:561] = np.linspace(rows[500], rows[560], 61)
    assert np.ravel(Inertial.from_arrays(time_s, acc, gyr).gaps_s) == pytest.approx([5, 5.6])


def test_interpolation_hides_no_low_rate():
    time_s, *signals = recorded("shank")
    drawn = [
        np.column_stack([np.interp(time_s, time_s[::8], c[::8]) for c in s.T]) for s in signals
    ]
    assert "12.5 Hz" in measure_gait(Inertial.from_arrays(time_s, *drawn)).reason


@pytest.mark.parametrize(
    ("what", "order", "gain"), [("thigh", [0, 1, 2], 0), ("shank", [1, 0, 2], 1)]
)
def test_a_dead_gyroscope_or_axes_in_another_order_are_refused(what, order, gain):
    time_s, acc, gyr = recorded(what)
    with pytest.raises(DataError, match="does not show the turns"):
        Inertial.from_arrays(time_s, acc, gain * gyr[:, order]).gyroscope_deg_s()
