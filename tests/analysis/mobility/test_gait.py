import numpy as np
import pytest

from analysis.mobility import measure_gait
from daq.errors import DataError
from tests.analysis.mobility import public
from tests.analysis.mobility.walkers import acc_only, clock, ease, mock, segment, wear, without


def shank(stride_m, stride_s, height_m, count=12):
    """The ankle rests for 60% of each stride while the shank rolls over it."""
    time_s = clock(count * stride_s)
    strides, part = np.divmod(time_s / stride_s, 1)
    u = np.clip((part - 0.6) / 0.4, 0, 1)
    swung = u - np.sin(2 * np.pi * u) / (2 * np.pi)
    pitch = np.radians(45 * stride_m * (part - swung - 0.3) + 3 * np.sin(4 * np.pi * part))
    x_m = stride_m * (strides + swung) + height_m * np.sin(pitch)
    z_m = 0.08 * np.sin(np.pi * u) ** 4 + height_m * np.cos(pitch)
    ahead, up = (np.gradient(np.gradient(m, time_s), time_s) for m in (x_m, z_m))
    inner = slice(2, -2)
    return segment(time_s[inner], 0, np.degrees(pitch)[inner], (ahead[inner], 0, up[inner]))


def thigh(swing_deg, stride_s):
    time_s = clock(14 * stride_s)
    return segment(time_s, pitch_deg=swing_deg / 2 * np.sin(2 * np.pi * time_s / stride_s) - 8)


@pytest.mark.parametrize(
    ("stride_m", "stride_s", "rate_hz"), [(1.4, 1.0, 1000), (1.1, 1.3, 50), (0.5, 2.2, 128)]
)
@pytest.mark.parametrize("height_m", [0.06, 0.25])
def test_shank(stride_m, stride_s, rate_hz, height_m):
    sensor = wear(shank(stride_m, stride_s, height_m), rate_hz, rate_hz, uneven=True, start_s=70)
    for options in ({}, {"sensor_height_m": height_m, "method": "published"}):
        gait = measure_gait(sensor, **options)
        assert len(gait.strides) == 11
        assert gait.stride_length_m == pytest.approx(stride_m, rel=0.03)
        assert gait.speed_m_s == pytest.approx(stride_m / stride_s, rel=0.04)
        assert 70 < gait.strides[0].start_s < 70 + stride_s


def test_strides_in_a_gap_are_left_out():
    gait = measure_gait(without(wear(shank(1.2, 1.2, 0.1), 1), 6.05, 6.25))
    assert len(gait.strides) in (9, 10)
    assert [one.length_m for one in gait.strides] == pytest.approx([1.2] * len(gait.strides), 0.05)
    assert len(gait.warnings) == 2


@pytest.mark.parametrize(("swing_deg", "stride_s"), [(45, 1.0), (12, 2.5)])
def test_thigh(swing_deg, stride_s):
    gait = measure_gait(wear(thigh(swing_deg, stride_s), 1), "thigh", leg_length_m=0.9)
    length_m = 3.6 * np.sin(np.radians(swing_deg / 2)) / 0.96
    assert gait.stride_length_m == pytest.approx(length_m, rel=0.03)
    assert gait.speed_m_s == pytest.approx(length_m / stride_s, rel=0.03)


def test_a_dip_at_heel_strike_does_not_split_the_thighs_stride():
    time_s = clock(16)
    part = time_s / 1.1 % 1
    forward_deg = -20 * np.cos(2 * np.pi * part) - 18 * np.exp(-(((part - 0.5) / 0.09) ** 2))
    for way in (1, -1):
        sensor = wear(segment(time_s, pitch_deg=way * forward_deg), 1)
        strides = measure_gait(sensor, "thigh", leg_length_m=0.9).strides
        assert [one.end_s - one.start_s for one in strides] == pytest.approx([1.1] * 12, abs=0.03)


def test_the_thigh_leaves_out_a_turn_and_the_paper_does_not():
    time_s = clock(16)
    sensor = wear(segment(time_s, 180 * ease(time_s, 7, 9), 20 * np.sin(2 * np.pi * time_s)), 1)
    ours, papers = (
        measure_gait(sensor, "thigh", leg_length_m=0.9, method=method)
        for method in ("improved", "published")
    )
    assert not any(one.start_s < 8.5 and one.end_s > 7.5 for one in ours.strides)
    assert 3 <= len(papers.strides) - len(ours.strides) <= 4
    assert ("turning" in ours.warnings[0], papers.warnings) == (True, ())


def test_a_walk_that_only_turns_says_why_the_thigh_has_no_strides():
    time_s = clock(8)
    sensor = wear(segment(time_s, 40 * time_s, 20 * np.sin(2 * np.pi * time_s)), 1)
    gait = measure_gait(sensor, "thigh", leg_length_m=0.9)
    assert (gait.strides, "straight walk" in gait.reason) == ((), True)


@pytest.mark.parametrize("person", ["young", "older"])
def test_the_thigh_leaves_out_the_start_of_a_walk(person):
    signals, truth = mock(person, "walk")
    gait = measure_gait(wear(signals["thigh"], 1), "thigh", leg_length_m=truth.leg_length_m)
    usual_m = np.median([one.length_m for one in truth.strides])
    assert len(gait.strides) >= len(truth.strides) - 3  # starting, stopping, closing the feet
    assert [one.length_m / usual_m for one in gait.strides] == pytest.approx(
        [1] * len(gait.strides), abs=0.15
    )


def test_the_published_band_pass_shrinks_a_slow_swing():
    def share(stride_s):
        sensor = wear(thigh(30, stride_s), 1)
        gait = measure_gait(sensor, "thigh", leg_length_m=0.9, method="published")
        return gait.stride_length_m / (3.6 * np.sin(np.radians(15)))

    assert share(1.0) == pytest.approx(1, abs=0.03)
    assert 0.7 < share(2.5) < 0.85


@pytest.mark.parametrize("part", ["shank", "thigh"])
def test_none_in_standing_and_swaying(part):
    time_s = clock(30)
    for pitch_deg in (0, 3 * np.sin(3 * time_s)):
        gait = measure_gait(wear(segment(time_s, 0, pitch_deg), 1), part, leg_length_m=0.9)
        assert (gait.strides, gait.speed_m_s) == ((), None)
        assert gait.reason


def test_bad_input():
    sensor = wear(segment(clock(1)), 1)
    with pytest.raises(DataError, match="--leg-length"):
        measure_gait(sensor, "thigh")
    with pytest.raises(DataError, match="Give metres"):
        measure_gait(sensor, sensor_height_m=12)
    with pytest.raises(DataError, match="gyroscope"):
        measure_gait(acc_only(sensor))


@pytest.mark.parametrize("person", ["young", "older"])
def test_the_mock_person(person):
    signals, truth = mock(person, "walk")
    gait = measure_gait(wear(signals["ankle"], 1, rate_hz=1000))
    # The truth starts at the first heel strike, one stride later.
    found = [one.length_m for one in gait.strides[1:]]
    assert found == pytest.approx([one.length_m for one in truth.strides], abs=0.06)
    assert gait.sensor_height_m == pytest.approx(truth.sensor_height_m, abs=0.03)


def test_targets_on_real_shanks(shared_data):
    assert max(error for _, error in public.stride_length_errors(shared_data)) <= 0.03
    assert max(abs(error) for _, error in public.stroke_speed_errors_m_s(shared_data)) <= 0.12
