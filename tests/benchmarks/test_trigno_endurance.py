"""Sixteen Trigno sensors in real time. PERTURBLAB_TRIGNO_S sets the length, 600 s by default."""

import os
import time
from collections import Counter
from contextlib import closing

import numpy as np
import pytest

from daq.acquisition import Acquisition
from rigs.clock import WallClock
from rigs.connection import make_sources
from tests.lab import eventually, serving
from tests.wireless import like

pytestmark = pytest.mark.benchmark

SITES = ["platform", "ankle", "thigh", "back", *(f"extra_{number}" for number in range(12))]
SLOTS = range(1, 17)


def test_sixteen_sensors_lose_nothing(tmp_path, monkeypatch):
    length_s = float(os.environ.get("PERTURBLAB_TRIGNO_S", 600))
    # On a busy machine the mock must catch up, as a base station would.
    monkeypatch.setattr("rigs.mock.server._LONGEST_STEP_MS", 1500)
    change = like(
        "trigno-lab",
        sensors={site: {"slot": slot} for site, slot in zip(SITES, SLOTS, strict=True)},
        channels={f"muscle_{slot}_emg_mv": {"slot": slot} for slot in SLOTS},
    )
    imu_samples, emg_samples = Counter(), np.zeros(len(SLOTS), int)

    def count(sensors):
        rows = sensors.take()
        sensors.check()
        if "trigno_emg" in rows:
            emg_samples[:] += np.isfinite(rows.pop("trigno_emg")["values"]).sum(axis=0)
        imu_samples.update({site: len(new) for site, new in rows.items()})

    with serving(tmp_path, change, person="nobody", speed=1) as lab:
        base, clock = lab.server.recorders.trigno, WallClock()
        with closing(Acquisition(make_sources(lab.settings), clock.now_s)) as sensors:
            sensors.open()
            clock.keep_reading(sensors)
            while clock.now_s() < length_s:
                time.sleep(0.05)
                count(sensors)
            base._bunches.through_s = lambda _: 0.0  # no more frames, but the last still arrive
            time.sleep(0.1)
            frame_bytes = 4 * (17 * 16 + 2 * 144)
            eventually(lambda: sensors.sources[0].bytes_received == frame_bytes * base.frames_sent)
            time.sleep(0.1)
            count(sensors)

    arrived = np.array([base.frames_sent - base.packets_lost[slot] for slot in SLOTS])
    print(
        f"\n{length_s:g} s, {base.frames_sent} frames. The radio lost {base.packets_lost.total()} "
        f"of {16 * base.frames_sent} packets. Read: {imu_samples.total()} inertial and "
        f"{emg_samples.sum()} EMG samples, of {2 * arrived.sum()} and {17 * arrived.sum()}."
    )
    assert base.frames_sent == pytest.approx(length_s / 0.0135, rel=0.02)
    assert [imu_samples[site] for site in SITES] == list(2 * arrived)
    assert list(emg_samples) == list(17 * arrived)
