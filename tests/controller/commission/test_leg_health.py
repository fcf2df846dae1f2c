import numpy as np
import pytest

from controller.commission.sensor_health import judge_legs
from daq.channels import imu_channels
from daq.samples import SensorFacts
from tests.controller.commission.test_sensor_health import pitched, rows_of


def standing(site, sway_deg_s=0.0, lean_deg=5):
    rows = rows_of(pitched(-lean_deg))
    rows["values"][:, 4] += sway_deg_s * np.sin(3e-9 * rows["device_ns"])
    return SensorFacts(site, 1000, "host", 0.003, imu_channels(site)), rows


@pytest.mark.parametrize(
    ("left", "right", "status", "words"),
    [
        ((0.5,), (0.4,), "ok", "sway together"),
        ((0.5,), (-0.4,), "warn", "turned half round"),
        ((0.05,), (-0.05,), "ok", "too small"),
        ((0.5, -12), (0.5, -14), "warn", "may be swapped"),
        ((0.5, -12), (0.5, 3), "ok", "sway together"),
    ],
)
def test_the_two_shanks_are_compared(left, right, status, words):
    heard = [standing("ankle_left", *left), standing("ankle_right", *right), standing("thigh_left")]
    (finding,) = judge_legs(heard)
    assert (finding.name, finding.status) == ("ankle pair", status)
    assert words in finding.detail


def test_a_side_beside_the_plain_sites_is_pointed_out():
    plain = [standing("ankle"), standing("thigh")]
    assert not list(judge_legs(plain))
    (finding,) = judge_legs([*plain, standing("ankle_left")])
    assert finding.status == "warn" and "give each its side" in finding.detail
