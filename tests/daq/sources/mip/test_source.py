import sys
from itertools import groupby

import numpy as np
import pytest

from daq.acquisition import Acquisition
from daq.errors import SourceError
from rigs.connection import make_sources
from rigs.mock.imu import MockImu
from tests.lab import eventually, mock_settings, serving

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs pseudo-terminals")


def test_set_up_commands_byte_for_byte(lab, monkeypatch):
    sent, receive = bytearray(), MockImu.receive
    monkeypatch.setattr(MockImu, "receive", lambda imu, b: sent.extend(b) or receive(imu, b))
    source = make_sources(lab.settings)[0]
    source.open()
    commands = [frame[:-2].hex() for frame in bytes(sent).split(b"\x75\x65")[1:]]
    source.close()
    base_rate = "0c03030e80"  # asked again whenever a reply is slow
    assert base_rate in commands
    assert [command for command, _ in groupby(c for c in commands if c != base_rate)] == [
        "01020202",  # idle, until it is heard
        "01020203",  # who are you?
        "0c0e0e0f018003d50001040001050001",  # time, acceleration and rate, undecimated
        "0c050511018200",  # no other streams
        "0c05051101a000",
        "0c05052b010000",  # and no events
        "0c03033102",  # read the rotation
        "0c0f0f3101" + "00" * 12,  # and clear it
        "0c0b0b54018004000000000000",  # filters off
        "0c0b0b54018005000000000000",
        "0c03035301",  # the accelerometer's ranges
        "0c050552010102",  # take the second
        "0c0404520201",  # and read it back
        "0c03035302",  # likewise for the gyro
        "0c050552010203",
        "0c0404520202",
        "0c0707410101040102",  # pin 1 stamps rising edges
        "0c07072e0101010104",  # trigger 1 is that edge
        "0c0c0c2f0101010280000002d0d5",  # and sends its source and time
        "0c05052b010101",
        "0c0404420201",  # the pin's level at rest
        "0c050511018001",
        "01020206",  # resume
    ]


def read_some(source):
    rows = []

    def enough():
        source.pump(lambda: 0.0)
        rows.extend(source.take().values())
        return sum(map(len, rows)) > 100

    eventually(enough)
    return np.concatenate(rows)


@pytest.mark.parametrize("serial", [False, pytest.param(True, marks=posix_only)])
def test_gravity_comes_out_upward_whatever_the_mounting(tmp_path, serial):
    def slower(rig):
        rig["sensors"]["thigh"]["rate_hz"] = 250

    with serving(tmp_path, slower, speed=1, serial=serial) as lab:
        for source in make_sources(lab.settings):
            source.open()
            rows = read_some(source)
            source.close()
            assert rows["values"].mean(axis=0)[2] == pytest.approx(9.8, abs=0.3)
            assert np.median(np.diff(rows["device_ns"])) == 1e9 / source.facts[0].rate_hz


def test_a_rate_that_the_sensor_cannot_give_is_named(tmp_path):
    with serving(tmp_path, lambda rig: rig["sensors"]["platform"].update(rate_hz=300)) as lab:
        source = make_sources(lab.settings)[0]
        with pytest.raises(SourceError, match=r"platform sensor .* 1000 Hz.* 300 Hz"):
            source.open()
        source.close()


@posix_only
def test_a_port_is_opened_exclusively(tmp_path):
    """A second reader on one port steals bytes from the first."""
    with serving(tmp_path, speed=1, serial=True) as lab:
        first, second = make_sources(lab.settings)[1], make_sources(lab.settings)[1]
        first.open()
        with pytest.raises(SourceError, match=r"ankle sensor .* no other program"):
            second.open()
        assert len(read_some(first)) > 100
        first.close()


@posix_only
def test_a_hang_up_names_the_sensor_and_keeps_what_came_before(tmp_path):
    """pyserial meets a hang-up as a port that is ready to read, and gives no data."""
    with serving(tmp_path, speed=1, serial=True) as lab:
        source = make_sources(lab.settings)[2]
        sensors = Acquisition([source], lambda: 0.0)
        sensors.open()
        enough = source.bytes_received + 6000
        eventually(lambda: sensors.pump() or source.bytes_received > enough)
    for _ in range(10):
        sensors.pump()
    assert len(sensors.take()["thigh"]) > 40
    with pytest.raises(SourceError, match=r"thigh sensor .* disconnected"):
        sensors.check()
    sensors.close()


def test_samples_read_after_a_stall_do_not_seem_to_have_come_before_it():
    settings, now_s = mock_settings(), [0.0]
    source = make_sources(settings)[0]

    def stalled_read():
        now_s[0] += 0.3
        return b"bytes"

    source._link.read = stalled_read
    Acquisition([source], lambda: now_s[0]).pump()
    assert list(source._chunks) == [(b"bytes", 0.3)]
