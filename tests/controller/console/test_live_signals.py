"""Thinning out the live data, and judging a sensor by it."""

import json
from types import SimpleNamespace

import numpy as np

from controller.console.live_signals import LiveSignals
from controller.session.panel import Snapshot
from daq.channels import Channel, imu_channels
from daq.force_plate import plate_channels
from daq.mounting import Placement
from daq.recording import Alignment
from daq.samples import ROW, SensorFacts
from rigs.modbus.registers import Inputs, State


def snapshot(start_ms, end_ms, rates=0.0, now_ms=None):
    rows = np.zeros(end_ms - start_ms, ROW)
    rows["device_ns"] = np.arange(start_ms, end_ms) * 1_000_000
    rows["arrival_s"] = end_ms / 1000
    rows["values"][:, 4] = rates
    place = {"position_m": 0.0, "min_position_m": -1.0, "max_position_m": 1.0}
    now_s = (now_ms or end_ms) / 1000
    status = SimpleNamespace(host_s=now_s, state=State.READY, inputs=Inputs(0), **place)
    return Snapshot({"ankle": rows}, status, False, 0)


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
    frame = last_frame((0, snapshot(0, 1000, rates)))
    bins = np.array(frame["bins"]["ankle"])
    assert len(bins) == 48 and (bins[:, 1].min(), bins[:, 2].max()) == (-80, 120)
    assert abs(bins[bins[:, 2].argmax(), 0] - 0.333) < 0.02
    json.dumps(frame, allow_nan=False)


def test_health_shows_gaps_clipping_and_silence():
    first = (0, snapshot(0, 20))
    assert health(first, (1, snapshot(20, 40))) == "ok"
    assert health(first, (1, snapshot(25, 40))) == "gaps"
    assert health(first, (1, snapshot(20, 40, 500))) == "clipped"
    assert health(first, (1, snapshot(20, 20, now_ms=900))) == "silent"


def test_frames_that_only_the_display_dropped_are_no_gap():
    assert health((0, snapshot(0, 20)), (9, snapshot(180, 200))) == "ok"


def test_a_stream_names_the_muscle_at_fault_and_an_empty_plate_is_healthy():
    muscles = Channel("soleus_emg", "mV", 5), Channel("tibialis_emg", "mV", 5)
    facts = SensorFacts("box", 1000, "stamped", 0.01, muscles + plate_channels("left"), silence_s=1)

    def after_3_s(tibialis_mv, lost=()):
        live, rng = LiveSignals(), np.random.default_rng(0)
        live.connect([facts])
        for index, start_ms in enumerate(ms for ms in range(0, 3000, 100) if ms not in lost):
            one, rows = snapshot(start_ms, start_ms + 100), np.zeros(100, facts.row)
            rows["device_ns"] = one.rows["ankle"]["device_ns"] + rng.integers(5_000_000)
            rows["arrival_s"] = one.rows["ankle"]["arrival_s"]
            rows["values"][:, :2] = rng.normal(0, [0.002, tibialis_mv], (100, 2))
            frame = live.frame([(index, 0.0, Snapshot({"box": rows}, one.status, False, 0))])
        assert list(frame["bins"]) == ["soleus_emg_mv", "tibialis_emg_mv", "left_force_z_n"]
        (entry,) = frame["sensors"]
        assert entry["loads_n"] == {"left": None}
        return entry["health"], entry.get("channels")

    assert after_3_s(0.002) == ("ok", None)
    assert after_3_s(0.002, lost=[1500]) == ("gaps", None)
    assert after_3_s(0) == ("flat", ["tibialis_emg_mv"])
    assert after_3_s(5) == ("clipped", ["tibialis_emg_mv"])


def test_named_legs_are_drawn_as_pitch_rates_and_get_no_lanes():
    live, one = LiveSignals(), snapshot(0, 20)
    live.connect([SensorFacts("ankle", 1000.0, "trigger", 0.003, imu_channels("ankle_left"))])
    frame = live.frame([(0, 0.0, one)])
    assert (frame["sites"], [*frame["bins"]], frame["channels"]) == (["ankle_left"],) * 2 + ([],)


def test_a_sensor_with_no_mounting_is_drawn_once_it_is_placed_and_where_it_is_worn():
    live = LiveSignals()
    live.connect([SensorFacts("ankle", 1000.0, "trigger", 0, imu_channels("ankle"), own_axes=True)])
    seen = snapshot(0, 20)
    seen.rows["ankle"]["values"][:, 3:] = (10, 20, 30)
    assert live.frame([(0, 0.0, seen)])["bins"] == {}
    live.place({"thigh": Placement("ankle", ("y", "-z", "-x"), Alignment((0, 0, 1), (0, 1, 0)))})
    bins = live.frame([(1, 0.0, seen)])["bins"]
    assert {site: rows[0][1:] for site, rows in bins.items()} == {"thigh": [-30, -30]}
