"""Thinning out the live data, and judging a sensor by it."""

import json
from types import SimpleNamespace

import numpy as np

from controller.console.live_signals import LiveSignals
from controller.session.panel import Glimpse
from daq.channels import imu_channels
from daq.samples import ROW, SensorFacts
from rigs.modbus.registers import Inputs, State


def glimpse(start_ms, end_ms, rates=0.0, now_ms=None):
    rows = np.zeros(end_ms - start_ms, ROW)
    rows["device_ns"] = np.arange(start_ms, end_ms) * 1_000_000
    rows["arrival_s"] = end_ms / 1000
    rows["values"][:, 4] = rates
    place = {"position_m": 0.0, "min_position_m": -1.0, "max_position_m": 1.0}
    now_s = (now_ms or end_ms) / 1000
    status = SimpleNamespace(host_s=now_s, state=State.READY, inputs=Inputs(0), **place)
    return Glimpse({"ankle": rows}, status, False, 0)


def last_frame(*numbered):
    live = LiveSignals()
    channels = imu_channels("ankle", (None,) * 3 + (500.0,) * 3)
    live.connect([SensorFacts("ankle", 1000.0, "trigger", 0.003, channels)])
    return [live.frame([(index, 0.0, one)]) for index, one in numbered][-1]


def health(*numbered):
    return last_frame(*numbered)["sensors"][0]["health"]


def test_thinning_keeps_a_peak_of_one_sample_and_sends_no_nan():
    rates = np.zeros(1000)
    rates[[333, 777]], rates[:50] = (120, -80), np.nan
    frame = last_frame((0, glimpse(0, 1000, rates)))
    bins = np.array(frame["bins"]["ankle"])
    assert len(bins) == 48 and (bins[:, 1].min(), bins[:, 2].max()) == (-80, 120)
    assert abs(bins[bins[:, 2].argmax(), 0] - 0.333) < 0.02
    json.dumps(frame, allow_nan=False)


def test_health_shows_gaps_clipping_and_silence():
    first = (0, glimpse(0, 20))
    assert health(first, (1, glimpse(20, 40))) == "ok"
    assert health(first, (1, glimpse(25, 40))) == "gaps"
    assert health(first, (1, glimpse(20, 40, 500))) == "clipped"
    assert health(first, (1, glimpse(20, 20, now_ms=900))) == "silent"


def test_frames_that_only_the_display_dropped_are_no_gap():
    assert health((0, glimpse(0, 20)), (9, glimpse(180, 200))) == "ok"
