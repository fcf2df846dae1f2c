import queue
from contextlib import contextmanager

import numpy as np
import pytest

from controller.commission.sensor_health import judge_sensor
from daq import Channel, Device
from daq.acquisition import Acquisition
from daq.errors import SourceError
from daq.sources.device import DeviceSource
from tests.lab import eventually


class Queued(Device):
    """Its `read` waits, as a port's does."""

    def __init__(self):
        channels = [Channel("fz", "N", np.float32(2000)), Channel("mx", "N*m", delay_s=0.1)]
        super().__init__("plate", channels, rate_hz=100, latency_s=0.001)
        self.replies, self.closed = queue.Queue(), 0

    def read(self):
        if isinstance(reply := self.replies.get(), Exception):
            raise reply
        return reply

    def close(self):
        self.closed += 1


@contextmanager
def reading():
    device, now_s = Queued(), [0.0]
    sensors = Acquisition([DeviceSource(device)], lambda: now_s[0])
    sensors.open()
    try:
        yield device, sensors, now_s
    finally:
        device.replies.put(EOFError())
        sensors.close()
    assert device.closed == 1


@pytest.mark.parametrize(
    ("reply", "said"),
    [
        (OSError("no\nport"), "OSError: no port"),
        (([0.02], [[1, 2, 3]]), "1 times and 2 channels"),
        (([np.nan], [[1, 2]]), "not a number of seconds"),
        (None, "TypeError"),
    ],
)
def test_a_failure_is_named_and_keeps_the_samples_before_it(reply, said):
    with reading() as (device, sensors, _):
        for one in (([], []), ([0, 0.01], [[1, 2], [3, 4]]), reply):
            device.replies.put(one)
        with pytest.raises(SourceError, match=f"The plate sensor failed .*{said}"):
            eventually(lambda: sensors.pump() or sensors.check())
        assert sensors.take()["plate"]["values"].tolist() == [[1, 2], [3, 4]]


def test_a_read_that_hangs_holds_nothing_up_and_is_noticed():
    with reading() as (_, sensors, now_s):
        now_s[0] = 0.6
        sensors.pump()
        assert sensors.take() == {}
        with pytest.raises(SourceError, match="plate sensor has sent no valid sample"):
            sensors.check()


def test_a_trial_waits_for_its_most_delayed_channel():
    with reading() as (device, sensors, now_s):
        now_s[0] = 1.05
        device.replies.put(([0], [[1, 2]]))
        eventually(lambda: sensors.pump() or sensors.take())
        assert sensors.all_heard_since(0.9) and not sensors.all_heard_since(1.0)


@pytest.mark.parametrize(
    ("means", "said"),
    [([700, 0], None), ([2000, 0], "fz_n reaches full scale"), ([700, np.nan], "mx_n_m has no")],
)
def test_the_doctor_judges_declared_channels(means, said):
    (facts,) = DeviceSource(Queued()).facts
    rows = np.zeros(300, facts.row)
    rows["device_ns"], rows["arrival_s"] = np.arange(300) * 10**7, np.arange(300) / 100
    rows["values"] = np.random.default_rng(0).normal(means, 1, (300, 2))
    found = [one.detail for one in judge_sensor(facts, rows, 0) if one.status != "ok"]
    assert [said in detail for detail in found] == ([True] if said else [])
