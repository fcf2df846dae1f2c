"""What real streams do, acted out by a fake pylsl. tests/rigs/mock has the real one."""

import re
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
import pytest

from daq.acquisition import Acquisition
from daq.alignment import align
from daq.errors import SourceError
from rigs.schema.lsl import LslStream

REMOTE_S, LOCAL_S = 86_400.0, 500.0
SOLEUS = {"label": "B", "unit": "µV"}


@dataclass
class Node:
    rest: list

    def child(self, name):
        return self

    def empty(self):
        return not self.rest

    def next_sibling(self, name):
        return Node(self.rest[1:])

    def child_value(self, key):
        return self.rest[0][key == "unit"]


def info(described=(("A", "microvolts"), ("B", "microvolts")), **changes):
    facts = {"name": "EMG", "source_id": "1", "hostname": "lab-pc", "nominal_srate": 1000}
    facts |= {"channel_count": 2, "channel_format": 1, "desc": Node(list(described))} | changes
    return SimpleNamespace(**{key: lambda one=one: one for key, one in facts.items()})


@dataclass
class Network:
    """It is also the inlet. The sender's clock is far off, and drifts."""

    visible: list
    now_s: float = 0.0
    stamp_error_s: float = 0.0
    jump_s: float = 0.0
    gone: bool = False
    waiting: list = field(default_factory=list)

    def remote_s(self, host_s):
        return REMOTE_S + host_s * (1 + 150e-6)

    def send(self, host_s, values=(1, 2)):
        self.waiting += [(self.remote_s(one) + self.stamp_error_s, *values) for one in host_s]

    def local_clock(self):
        return LOCAL_S + self.now_s

    def ContinuousResolver(self):
        return SimpleNamespace(results=lambda: self.visible)

    def StreamInlet(self, found, buffer_s, recover):
        assert not recover
        self.info = lambda _: found
        self.open_stream = self.close_stream = lambda *_: None
        return self

    def time_correction(self, timeout_s):
        measured_s = self.now_s // 2 * 2
        error_s = 0.0005 * (-1) ** (self.now_s // 2)
        return LOCAL_S + measured_s - self.remote_s(measured_s) + error_s + self.jump_s

    def pull_sample(self, timeout_s):
        return (None, None) if self.gone else ([0, 0], REMOTE_S + self.stamp_error_s)

    def pull_chunk(self, timeout_s, most, as_numpy):
        if self.gone:
            raise RuntimeError("the stream has been lost.")
        chunk, self.waiting = np.reshape(self.waiting[:most], (-1, 3)), self.waiting[most:]
        return chunk[:, 1:], chunk[:, 0]


@pytest.fixture
def opened(monkeypatch):
    monkeypatch.setattr("daq.sources.lsl.finding._SEARCH_S", 0)

    def open_it(network, soleus=SOLEUS, **keys):
        monkeypatch.setattr("daq.sources.lsl.source.load_pylsl", lambda _: network)
        stream = LslStream(name="EMG", rate_hz=1000, channels={"soleus_emg_mv": soleus}, **keys)
        sensors = Acquisition([stream.source("legs", "computer")], lambda: network.now_s)
        sensors.open()
        return sensors

    return open_it


def taken(sensors, network, now_s):
    network.now_s = now_s
    sensors.pump()
    rows = sensors.take()
    sensors.check()
    return rows.get("legs")


@pytest.mark.parametrize(
    ("network", "keys", "said"),
    [
        (Network([info(name="EEG")]), {}, "was not found.*in sight: 'EEG'"),
        (Network([info(), info(source_id="2")]), {}, "not the only one.*source_id '2'"),
        (Network([info(channel_format=3)]), {}, "holds text"),
        (Network([info(nominal_srate=0)]), {}, "no regular rate"),
        (Network([info(nominal_srate=500)]), {}, "comes at 500 Hz, and the rig file says 1000"),
        (Network([info()]), {"channel_count": 3}, "has 2 channels, and the rig file says 3"),
        (Network([info(channel_format=5)]), {}, "whole numbers"),
        (Network([info([])]), {}, "does not label its channels"),
        (Network([info([("B", "")])]), {}, "does not label its channels"),
        (Network([info([("A", ""), ("C", "")])]), {}, "no channel 'B'. It has 'A', 'C'"),
        (Network([info([("B", ""), ("B", "")])]), {}, "several channels 'B'"),
        (Network([info([("A", ""), ("B", "millivolts")])]), {}, "'B' is in 'millivolts'"),
        (Network([info([("A", ""), ("B", "nanovolts")])]), {}, "'nanovolts', which .* not know"),
        (Network([info()]), {"soleus": {"index": 3, "unit": "uV"}}, "has only 2 channels"),
        (Network([info()], gone=True), {}, "sends no samples"),
        (Network([info()], stamp_error_s=1e9), {}, "in the future.*clock: own"),
    ],
)
def test_a_stream_that_is_not_as_declared_is_refused(opened, network, keys, said):
    with pytest.raises(SourceError, match=rf"The legs stream \('EMG'\) .*{said}"):
        opened(network, **keys)


@pytest.mark.parametrize("spelling", ["rad/sec", "radians per second", "Rad s^-1"])
def test_radians_in_any_spelling_do_not_pass_for_degrees(monkeypatch, spelling):
    network = Network([info([("A", ""), ("B", spelling)])])
    monkeypatch.setattr("daq.sources.lsl.source.load_pylsl", lambda _: network)

    def open_as(unit):
        channels = {"back_gyr_y": {"label": "B", "unit": unit}}
        source = LslStream(name="EMG", rate_hz=1000, channels=channels).source("legs", "computer")
        sensors = Acquisition([source], lambda: network.now_s)
        sensors.open()
        return sensors

    with pytest.raises(SourceError, match="and the rig file says deg/s"):
        open_as("deg/s")
    sensors = open_as("rad/s")
    network.send([0.0], (0, np.pi))
    assert taken(sensors, network, 0.01)["values"][0] == pytest.approx([180])


def test_a_unit_that_we_do_not_know_needs_a_scale(opened):
    network = Network([info([("A", ""), ("B", "nanovolts")])])
    sensors = opened(network, SOLEUS | {"scale": 0.001})
    network.send([0.0], (0, 2e6))
    assert taken(sensors, network, 0.01)["values"][0] == pytest.approx([2])


def test_whole_numbers_with_no_description_from_one_of_two_computers(opened):
    ours = info([], channel_format=5, hostname="EMG-PC", nominal_srate=1001.5)
    network = Network([info(), ours])
    soleus = {"index": 2, "unit": "uV", "scale": 0.5, "full_scale": 4000, "sign": -1}
    sensors = opened(network, soleus, host="emg-pc")
    network.send([0.0], (7, 3000))
    assert taken(sensors, network, 0.01)["values"].tolist() == [[-1.5]]
    assert (sensors.facts[0].rate_hz, sensors.facts[0].ranges) == (1001.5, (pytest.approx(4),))


@pytest.mark.parametrize(("clock", "stamp_error_s"), [("lsl", 0), ("own", 1.7e9)])
def test_a_remote_clock_that_drifts_is_followed_with_no_false_gap(opened, clock, stamp_error_s):
    network = Network([info()], stamp_error_s=stamp_error_s)
    sensors, parts = opened(network, SOLEUS | {"delay_s": 0.048}, clock=clock), []
    true_s = np.arange(60_000) / 1000
    for chunk_s in true_s.reshape(-1, 100):
        network.send(chunk_s)
        parts.append(taken(sensors, network, chunk_s[-1] + 0.004))
    (stream,) = align({"legs": np.concatenate(parts[-100:])}, sensors.facts, 50.0, [])
    error_s = abs(stream.time_s - (true_s[-10_000:] - 50.048)).max()
    assert error_s < (0.001 if clock == "lsl" else 0.005) < stream.clock.uncertainty_s < 0.02
    assert np.diff(stream.time_s) == pytest.approx(0.001, rel=0.01)


def test_a_burst_is_no_silence_and_a_trial_waits_for_its_last_samples(opened):
    sensors = opened(network := Network([info()]))
    assert taken(sensors, network, 0.9) is None
    network.send(np.arange(500) / 1000)
    assert len(taken(sensors, network, 0.95)) == 500
    assert sensors.all_heard_since(0.49) and not sensors.all_heard_since(0.6)
    with pytest.raises(SourceError, match="legs stream has sent no valid sample for 1 s"):
        taken(sensors, network, 2.0)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"gone": True}, "has gone"),
        ({"jump_s": 3}, "clock jumped by 3 s"),
        ({"stamp_error_s": -5}, "s in the past"),
        ({"stamp_error_s": np.nan}, "not a time"),
    ],
)
def test_a_stream_that_fails_stays_failed(opened, change, said):
    sensors = opened(network := Network([info()]))
    vars(network).update(change)
    network.send([0.0])
    for _ in range(2):
        with pytest.raises(SourceError, match=re.escape(said)):
            taken(sensors, network, 0.01)
        vars(network).update(vars(Network([info()])))
