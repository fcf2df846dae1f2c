import json

import numpy as np
import pytest
import serial

from controller.commission.sensor_health import judge_sensor
from daq.errors import SourceError
from daq.sources.mip import link
from daq.sources.mip.frames import Command
from daq.store.events import Connected
from daq.store.journal import encode_event, event_of
from rigs.connection import make_sources
from rigs.mock.imu import MockImu
from tests.lab import mock_settings

OPTIONAL = (
    Command.DEVICE_INFO,
    Command.PORT_SPEED,
    Command.ROTATION,
    Command.GPIO_STATE,
    Command.OLD_LOW_PASS,
    Command.LOW_PASS,
    Command.RANGE,
    Command.RANGE_CHOICES,
)


class Cable:
    """A serial port with the platform's sensor on it. At the wrong rate, only noise passes."""

    def __init__(self):
        self.imu = MockImu(mock_settings().sensors["platform"], 0, np.random.default_rng(0))
        self.settings = self.imu.settings
        self.baudrate, self.waiting, self.ignored, self.usb = None, b"", (), False

    def write(self, content):
        if not (self.usb or self.baudrate == self.settings.baud):
            self.waiting += b"\x75\x65\x80\xff"
        elif content[2] << 8 | content[5] not in self.ignored:
            self.waiting += self.imu.receive(content)

    def read(self, _):
        content, self.waiting = self.waiting, b""
        return content

    def forget(self, *commands):
        for command in commands:
            del self.settings.commands[command]

    def open(self, **keys):
        settings = mock_settings()
        sensor = settings.sensors["platform"]
        settings.sensors["platform"] = sensor.model_copy(update={"url": "COM4", **keys})
        self.source = make_sources(settings)[0]
        self.source.open()
        return self.source.facts[0]

    def measure(self, forward_m_s2=0.0, pitch_deg_s=0.0):
        """Half a second, with a step in the middle."""
        signals = np.zeros((600, 6))
        signals[:, 2] = 9.81
        signals[300:, [0, 4]] = forward_m_s2, pitch_deg_s
        self.waiting += self.imu.stream(560, signals)
        self.source.pump(lambda: 0.0)
        return self.source.take()["platform"]

    def findings(self):
        found = judge_sensor(self.source.facts[0], self.measure(), self.source.bytes_discarded)
        return {finding.name.removeprefix("platform "): finding for finding in found}


@pytest.fixture
def cable(monkeypatch):
    cable = Cable()

    def plug_in(_, baud, **__):
        cable.baudrate = baud
        return cable

    monkeypatch.setattr(serial, "serial_for_url", plug_in)
    for name, quick in (("_USUAL_REPLY_S", 0), ("_BAUD_CHANGE_S", 0), ("_IDLE_WAITS_S", (0, 0, 0))):
        monkeypatch.setattr(link, name, quick)
    return cable


@pytest.mark.parametrize("lacks", [(), (Command.LOW_PASS,)])
def test_saved_settings_leave_no_mark(cable, lacks):
    cable.forget(*lacks)
    facts = cable.open()
    values = cable.measure(2.0, 400.0)["values"]
    assert values[-1, :2] == pytest.approx([2, 0], abs=0.1)
    assert values[-1, 3:] == pytest.approx([0, 400, 0], abs=1)
    assert ((values[:, 4] > 10) & (values[:, 4] < 390)).sum() <= 1
    assert cable.settings.streams == {0x80: True, 0x82: False, 0xA0: False}
    (stored,) = event_of(json.loads(encode_event(Connected([facts], 1)))).sensors
    assert stored.device == {
        "model": "3DM-CV7-AHRS",
        "serial_number": "6286.SIMULATED",
        "firmware": "1.1.00",
        "baud_before": None,
        "rotation_before_deg": [0, 0, 28.65],
        "low_pass_hz": 0,
        "accel_range_g": 8,
        "gyro_range_deg_s": 1000,
        "trigger_rests_high": False,
    }


def test_below_the_full_rate_the_filter_prevents_aliasing(cable):
    assert cable.open(rate_hz=200).device["low_pass_hz"] == 100
    assert cable.settings.cutoff_hz(0x04) == cable.settings.cutoff_hz(0x05) == 100


def test_clipping_goes_by_the_range_in_force(cable):
    facts = cable.open(accel_range_g=5, gyro_range_deg_s=2000)
    assert facts.ranges == pytest.approx([8 * 9.80665] * 3 + [1000] * 3)
    assert cable.measure(pitch_deg_s=1500)["values"][-1, 4] == pytest.approx(facts.ranges[4])


def test_a_range_that_will_not_change_is_read(cable):
    real = cable.settings.commands[Command.RANGE]
    cable.settings.commands[Command.RANGE] = lambda data: real(data) if data[0] == 2 else None
    assert cable.open().ranges[3] == 250


@pytest.mark.parametrize("baud", [115200, 230400])
def test_a_factory_fresh_sensor_is_found_and_switched(cable, baud):
    cable.settings.baud = baud
    cable.open()
    assert cable.settings.baud == cable.baudrate == 921600
    found = cable.findings()
    assert f"switched from {baud} baud" in found["settings"].detail
    assert found["settings"].status == found["loss"].status == "ok"


def test_usb_needs_no_switch(cable):
    cable.settings.baud, cable.usb = 115200, True
    assert cable.open().device["baud_before"] is None
    assert cable.settings.baud == 115200


def test_a_baud_rate_that_the_sensor_lacks_is_named(cable, monkeypatch):
    monkeypatch.setattr(link, "_REPLY_TIMEOUT_S", 0.5)
    cable.settings.baud = 115200
    with pytest.raises(
        SourceError, match="answers at 115200 baud, but not after a change to 500000"
    ):
        cable.open(baud=500000)


@pytest.mark.parametrize("silently", [False, True])
def test_a_sensor_with_only_the_basic_commands_works_and_says_what_is_unknown(cable, silently):
    cable.forget(*OPTIONAL)
    cable.ignored = OPTIONAL if silently else ()
    facts = cable.open()
    assert set(facts.device.values()) == {None}
    assert facts.ranges[3] == 1000
    found = cable.findings()
    assert (found["signal"].status, found["settings"].status) == ("ok", "warn")
    assert "Unknown: model, accelerometer range, gyro range, low-pass" in found["settings"].detail


def test_a_model_that_cannot_work_is_named(cable):
    cable.settings.model, cable.settings.baud = "3DM-GX5-25", 115200
    cable.forget(Command.BASE_RATE, Command.PORT_SPEED)
    with pytest.raises(SourceError, match=r"It is a 3DM-GX5-25\. Use a 3DM-CV7"):
        cable.open()


def test_a_model_with_no_events_works_without_the_trigger(cable):
    cable.settings.model = "3DM-GQ7"
    cable.forget(Command.EVENT_TRIGGER, Command.EVENT_ACTION, Command.EVENT_CONTROL)
    with pytest.raises(SourceError, match=r"It is a 3DM-GQ7\. .* trigger_pin"):
        cable.open()
    assert cable.open(trigger_pin=None).sync == "host"


def test_doctor_sees_an_inverted_line_at_rest(cable):
    cable.imu.act_out({"trigger-inverted"})
    cable.open()
    assert "inverted" in cable.findings()["trigger"].detail
