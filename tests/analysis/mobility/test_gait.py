import numpy as np
import pytest

from analysis.mobility import measure_gait
from daq.errors import DataError
from tests.analysis.mobility import public
from tests.analysis.mobility.walkers import acc_only, clock, mock, segment, wear, without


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
    length_m = 3.6 * np.sin(np.radians(swing_deg / 2))
    assert gait.stride_length_m == pytest.approx(length_m, rel=0.03)
    assert gait.speed_m_s == pytest.approx(length_m / stride_s, rel=0.03)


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
