"""Sway from real stands with noise added, and the checks of real worn sensors."""

from collections import Counter

import numpy as np
import pytest
from scipy.signal import resample_poly

from analysis.balance.sway import measure_sway
from analysis.mobility.inertial import sensors_of
from analysis.quality.inertial import judge_gyroscope
from tests.analysis.mobility import public

pytestmark = pytest.mark.benchmark


@pytest.mark.parametrize("rate_hz", [20, 100, 1000])
@pytest.mark.parametrize("noise_cm", [0.01, 0.03, 0.1])
def test_noisy_sway(shared_data, rate_hz, noise_cm):
    rng, errors = np.random.default_rng(7), []
    for path in sorted((shared_data / "sway").glob("*.gz")):
        points_cm = np.loadtxt(path, skiprows=1)[3000:, 7:9]
        true_cm_s = 100 * np.hypot(*np.diff(points_cm, axis=0).T).mean()
        if rate_hz > 100:
            points_cm = resample_poly(points_cm, 10, 1, padtype="line", window=("kaiser", 10))
        else:
            points_cm = points_cm[:: 100 // rate_hz]
        noisy_cm = rng.normal(points_cm, noise_cm)
        sway = measure_sway(np.arange(len(noisy_cm)) / rate_hz, *noisy_cm.T)
        errors.append(abs(sway.velocity_cm_s / true_cm_s - 1))
    print(
        f"\nsway at {rate_hz} Hz, noise {noise_cm} cm: median {np.nanmedian(errors):.1%}, "
        f"worst {np.nanmax(errors):.1%}, no value {np.isnan(errors).sum()} of {len(errors)}"
    )
    assert np.nanmedian(errors) < 0.05


def test_real_sensors_are_trusted_and_spoiled_gyroscopes_are_not(shared_data):
    folders = [
        "falls",
        "falls_daily",
        "steps_3d",
        "tug",
        "walk_back",
        "walk_shank",
        "walk_stroke",
        "tilt",
    ]
    findings, doubted = Counter(), []
    for folder in folders:
        units = "m/s2,rad/s,ms" if folder == "tug" else None
        for path in sorted((shared_data / folder).glob("*.csv.gz")):
            for site in sensors_of(public.recording_of(path, units)):
                sensor = public.sensor(path, site, units)
                findings["sensors"] += 1
                if sensor.flags or sensor.acc_clipped_s or sensor.gyr_clipped_s:
                    doubted.append((path.name, site, sensor.flags))
                for name, gain in (("reversed", -1), ("rad/s", np.radians(1))):
                    spoiled = sensor.time_s, sensor.acc_m_s2, gain * sensor.gyr_deg_s
                    findings[name, judge_gyroscope(*spoiled).finding] += 1
    print(f"\n{findings}")
    assert not doubted
    assert not findings["reversed", "agrees"] + findings["rad/s", "agrees"]
