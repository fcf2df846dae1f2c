"""No device is used: the maker's package reads the mock's sensor, on loopback."""

import sys

import numpy as np
import pytest

from daq.alignment import align
from daq.errors import SourceError
from daq.recording import GRAVITY_M_S2
from daq.sources.ximu3 import Sieve
from rigs.mock.ximu3 import encode
from tests.lab import eventually, serving
from tests.wireless import like, listening

PLATFORM = {"url": "tcp://127.0.0.1", "mounting": {"forward": "-z", "left": "y", "up": "x"}}
UPRIGHT = [0, 0, GRAVITY_M_S2, 0, 0, 0]


@pytest.fixture
def lab(tmp_path):
    with serving(tmp_path, like("ximu3-lab", sensors={"platform": PLATFORM}), "nobody") as lab:
        lab.sensor = lab.server.recorders.ximu3s["platform"]
        yield lab


def test_saved_settings_are_replaced_and_put_back(lab):
    saved = dict(lab.sensor.settings)
    with listening(lab.settings) as (sensors, listen):
        rows = listen(1)["platform"]
        assert lab.sensor.settings["gyroscopeoffsetcorrectionenabled"] is False
    eventually(lambda: lab.sensor.settings == saved)
    assert rows["values"].mean(axis=0) == pytest.approx(UPRIGHT, abs=0.6)
    assert np.diff(rows["device_ns"]) == pytest.approx(2.5e6, rel=0.004)
    assert sensors.facts[0].device["serial_number"] == "SIMULATED"


def test_settings_are_put_back_after_a_dropout_too(lab, monkeypatch):
    saved = dict(lab.sensor.settings)
    with listening(lab.settings):
        monkeypatch.setattr(lab.sensor, "_takes", lambda *_: False)
    assert lab.sensor.settings != saved
    monkeypatch.undo()
    eventually(lambda: not lab.sensor.port.in_use)
    with listening(lab.settings):
        pass
    eventually(lambda: lab.sensor.settings == saved)


def test_the_makers_decoder_gives_back_every_value_and_escape(lab):
    sent = []
    messages = lab.sensor._messages

    def keep(time_s, values):
        sent.extend(zip(time_s, values, messages(time_s, values), strict=True))
        return [message for *_, message in sent[len(sent) - len(time_s) :]]

    lab.sensor._messages = keep
    with listening(lab.settings) as (sensors, listen):
        rows = listen(2)
    count = len(rows["platform"])
    assert count > 700
    time_s, values, wire = zip(*sent[2 : 2 + count], strict=True)  # the sieve keeps the first two
    assert all(escape in b"".join(map(encode, wire)) for escape in (b"\xdb\xdc", b"\xdb\xdd"))
    turn = np.kron(np.eye(2), lab.settings.ximu3.sensors["platform"].turn)
    np.testing.assert_allclose(rows["platform"]["values"], np.array(values) @ turn.T, rtol=1e-6)
    (stream,) = align(rows, sensors.facts, 0.0, [])
    assert abs(stream.time_s - time_s).max() < stream.clock.uncertainty_s


def test_damaged_samples_are_left_out_and_counted(lab):
    lab.inject("sensor-corrupt:platform/60")
    with listening(lab.settings) as (sensors, listen):
        rows = listen(4)
    (stream,) = align(rows, sensors.facts, 0.0, [])
    errors = abs(rows["platform"]["values"] - UPRIGHT).max(axis=0)
    assert (errors < [2, 2, 2, 15, 15, 15]).all() and not stream.clock_jumps_s
    assert 1400 < len(stream.time_s) < 1570 and sensors.sources[0].bytes_discarded > 1000


def test_a_jump_of_the_clock_is_kept_and_a_disconnection_is_a_fault(lab):
    with listening(lab.settings) as (sensors, listen):
        lab.inject("sensor-time-jump:platform@0.5")
        assert len(align(listen(1), sensors.facts, 0.0, [])[0].clock_jumps_s) == 1
        lab.inject("sensor-unplugged:platform/60")
        with pytest.raises(SourceError, match=r"platform sensor has sent no valid.*its battery"):
            listen(1)


def test_a_knock_and_a_fast_swing_pass_the_sieve_in_any_bunches():
    time_s = np.arange(400) / 400
    rows = np.column_stack([1e6 * time_s, np.zeros((400, 6)), time_s])
    rows[:, 5] = 900 * np.sin(2 * np.pi * 25 * time_s) * (time_s > 0.5)
    rows[100, 1:4] = 40, -15, 90
    rows[150:, 1] = 6
    sieve = Sieve()
    kept = np.concatenate([sieve.feed(part) for part in np.split(rows, [1, 2, 7, 8, 101, 102])])
    np.testing.assert_equal(kept, rows[2:-2])


def test_a_sensor_that_refuses_a_setting_or_lacks_an_optional_one(lab):
    del lab.sensor.settings["gyroscopeoffsetcorrectionenabled"]
    with listening(lab.settings) as (_, listen):
        assert len(listen(0.3)["platform"]) > 50
    eventually(lambda: not lab.sensor.port.in_use)
    lab.sensor._takes = lambda name, _: name != "axesalignment"
    with pytest.raises(SourceError, match="take the setting axes_align"), listening(lab.settings):
        pass


def test_an_absent_sensor_and_a_missing_package_are_explained(lab, monkeypatch):
    lab.inject("sensor-unplugged:platform/60")
    eventually(lambda: lab.server.saboteur.busy)
    with pytest.raises(SourceError, match="its url in the rig file"), listening(lab.settings):
        pass
    monkeypatch.setitem(sys.modules, "ximu3", None)
    with pytest.raises(SourceError, match=r'pip install "\.\[ximu3\]"'), listening(lab.settings):
        pass
