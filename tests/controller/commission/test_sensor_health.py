import numpy as np
import pytest

from controller.commission.sensor_health import judge_sensor
from daq.channels import imu_channels
from daq.samples import ROW, SensorFacts

G, NAN = 9.81, np.nan


def rows_of(acc=(0, 0, G), gyr=(0, 0, 0), rate_hz=1000):
    rows, rng = np.zeros(3 * rate_hz, ROW), np.random.default_rng(0)
    time_s = np.arange(len(rows)) / rate_hz
    rows["device_ns"] = np.round(time_s * 1e9)
    rows["arrival_s"] = np.ceil(time_s / 0.016) * 0.016
    rows["values"] = rng.normal([*acc, *gyr], 0.02, (len(rows), 6))
    return rows


def trouble(rows, site="thigh", discarded=0):
    facts = SensorFacts(site, 1000, "host", 0.003, imu_channels(site, (8 * G,) * 3 + (1000,) * 3))
    found = judge_sensor(facts, rows, discarded)
    return {f.name.removeprefix(f"{site} "): f.status for f in found if f.status != "ok"}


def pitched(degrees):
    return G * np.sin(np.radians(degrees)), 0, G * np.cos(np.radians(degrees))


@pytest.mark.parametrize("degrees", [0, 40, -40])
def test_bent_knees_pass(degrees):
    assert trouble(rows_of(pitched(degrees))) == {}


@pytest.mark.parametrize("acc", [(0, 0, -G), (0, G, 0), (-G, 0, 0), pitched(90 - 40), (0, 0, 1)])
def test_upside_down_on_its_side_or_in_the_wrong_unit_fails(acc):
    assert trouble(rows_of(acc)) == {"gravity": "fail"}


def test_the_platform_has_no_knees():
    assert trouble(rows_of(pitched(8)), "platform") == {"gravity": "warn"}
    assert trouble(rows_of(pitched(30)), "platform") == {"gravity": "fail"}


@pytest.mark.parametrize(
    ("site", "acc", "gyr", "expected"),
    [
        ("platform", (0, NAN, NAN), (NAN,) * 3, {}),
        ("platform", (G, NAN, NAN), (NAN,) * 3, {"gravity": "fail"}),
        ("thigh", (NAN,) * 3, (NAN, 0, NAN), {}),
        ("thigh", (NAN, NAN, 0.8 * G), (NAN, 0, NAN), {}),
        ("thigh", (NAN, NAN, -G), (NAN, 0, NAN), {"gravity": "fail"}),
        ("thigh", (0, NAN, 0), (NAN, 0, NAN), {"gravity": "fail"}),
        ("thigh", (0, 0, G), (0, NAN, 0), {"signal": "fail"}),
    ],
)
def test_only_wired_axes_are_judged(site, acc, gyr, expected):
    assert trouble(rows_of(acc, gyr), site) == expected


def test_gyro_bias_is_told_from_movement():
    assert trouble(rows_of(gyr=(0, -3, 0))) == {"gyro bias": "warn"}
    assert trouble(rows_of(gyr=(0, 65, 0))) == {"gyro bias": "warn"}
    assert trouble(rows_of(gyr=(np.nan, 15, np.nan))) == {"gyro bias": "fail"}
    rows = rows_of(gyr=(0, 150, 0))
    assert trouble(rows) == {"gyro bias": "fail"}
    rows["values"][:, 4] += 30 * np.sin(6 * rows["arrival_s"])
    assert trouble(rows) == {"gyro bias": "warn"}


def test_the_rate_is_measured_by_the_host_clock():
    assert trouble(rows_of(rate_hz=500)) == {"rate": "fail"}
    rows = rows_of()
    rows["arrival_s"] *= 1.1
    assert trouble(rows) == {"rate": "fail"}


def test_loss_is_told_from_a_clock_jump():
    assert trouble(np.delete(rows_of(), 700)) == {"loss": "warn"}
    assert trouble(rows_of(), discarded=3) == {"loss": "warn"}
    assert trouble(np.delete(rows_of(), range(700, 900))) == {"loss": "fail"}
    for jump_ns in (-2 * 10**9, 2 * 10**9):
        rows = rows_of()
        rows["device_ns"][1500:] += jump_ns
        assert trouble(rows) == {"clock": "fail"}


def test_a_stuck_channel_or_clock_or_no_samples():
    rows = rows_of()
    rows["values"][:, 4] = 0
    assert trouble(rows) == {"signal": "warn"}
    rows["device_ns"] = 0
    assert trouble(rows)["clock"] == "fail"
    assert trouble(rows[:0]) == {"sensor": "fail"}


def test_filler_is_found():
    rows = rows_of()
    rows["values"][500:700] = rows["values"][500]
    assert trouble(rows) == {"signal": "warn"}
    rows["values"][900, 0] = -9999
    assert trouble(rows)["signal"] == "fail"
