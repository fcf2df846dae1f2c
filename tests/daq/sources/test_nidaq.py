"""No device is used: the task is a fake with the library's own signatures and errors."""

import sys
import threading
from contextlib import closing, contextmanager
from unittest.mock import Mock, PropertyMock, call, create_autospec

import nidaqmx
import numpy as np
import pytest
import yaml
from nidaqmx.constants import AcquisitionType, DigitalWidthUnits, TerminalConfiguration
from nidaqmx.error_codes import DAQmxErrors
from nidaqmx.errors import DaqError, DaqNotFoundError, DaqReadError
from nidaqmx.system import Device as NiDevice
from nidaqmx.task import InStream, Task, Timing
from nidaqmx.task.channels import AIChannel
from nidaqmx.task.collections import AIChannelCollection

from analysis import analyze_series
from analysis.balance.settings import DEFAULTS
from analysis.quality.channels import channel_flags, channel_of
from daq.acquisition import Acquisition
from daq.alignment import align
from daq.errors import SourceError
from daq.recording import GRAVITY_M_S2, Recording
from daq.store import StoredSession
from rigs.connection import make_sources
from rigs.schema.rig import load_rig, parse_rig
from tests.lab import eventually, protocol_text, serving

OVERWRITTEN = DAQmxErrors.SAMPLES_NO_LONGER_AVAILABLE
FIFO_OVERFLOW = DAQmxErrors.INPUT_FIFO_OVERFLOW_2
OLD_FIFO_OVERFLOW = DAQmxErrors.INPUT_FIFO_OVERFLOW
NOT_YET = DAQmxErrors.SAMPLES_NOT_YET_AVAILABLE


class Device:
    """Stands in for `nidaqmx.Task`. A read waits until it has been fed enough."""

    def __init__(self):
        self.rate_hz, self.start_error, self.task = 1000.0, None, None
        self.is_simulated = False
        self.filter_delays = {}
        """By input: the delay and its unit. The others have no such filter."""
        self._changed = threading.Condition()
        self._wanted = None

    def __call__(self):
        task, timing, stream, channels = (
            create_autospec(kind, spec_set=True, instance=True)
            for kind in (Task, Timing, InStream, AIChannelCollection)
        )
        task.timing, task.in_stream, task.ai_channels = timing, stream, channels
        channels.add_ai_voltage_chan.side_effect = self._add_channel
        task.devices = [Mock(NiDevice, is_simulated=self.is_simulated)]
        task.devices[0].name = "Dev1"
        timing.samp_clk_rate = self.rate_hz
        type(stream).avail_samp_per_chan = PropertyMock(side_effect=lambda: len(self._scans))
        task.read.side_effect, task.start.side_effect = self._read, self.start_error
        with self._changed:
            self.task, self._scans, self._error, self._wanted = task, [], None, 0
        return task

    def _add_channel(self, name, **_):
        channel = Mock(AIChannel)
        if name in self.filter_delays:
            channel.ai_filter_delay, channel.ai_filter_delay_units = self.filter_delays[name]
        else:
            error = DaqError("", DAQmxErrors.ATTRIBUTE_NOT_SUPPORTED_IN_TASK_CONTEXT)
            type(channel).ai_filter_delay = PropertyMock(side_effect=error)
        return channel

    def _read(self, number_of_samples_per_channel, timeout):
        count = number_of_samples_per_channel
        with self._changed:
            self._wanted = count
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._error or len(self._scans) >= count)
            if self._error:
                raise self._error
            block, self._scans, self._wanted = self._scans[:count], self._scans[count:], 0
        return np.transpose(block).tolist()

    def feed(self, volts):
        """Returns once the reader has taken every whole block, however slow the machine is."""
        with self._changed:
            if self.task and not self._error:
                self._scans += np.asarray(volts).tolist()
                self._changed.notify_all()
                assert self._changed.wait_for(
                    lambda: self._error or self._wanted > len(self._scans), 60
                )

    def fail(self, code):
        with self._changed:
            self._error = DaqReadError("", code, 0)
            self._changed.notify_all()


@pytest.fixture
def device(monkeypatch):
    monkeypatch.setattr(nidaqmx, "Task", fake := Device())
    # The fake has no timeout, so closing must not sit one out.
    join = threading.Thread.join

    def end_the_read_first(thread, timeout=None):
        if thread.name == "nidaq":
            fake.fail(NOT_YET)
        join(thread, timeout)

    monkeypatch.setattr(threading.Thread, "join", end_the_read_first)
    return fake


def source_with(**channels):
    rig = yaml.safe_load(load_rig("analog-lab").text)
    for name, changes in channels.items():
        rig["analog"]["channels"].setdefault(name, {}).update(changes)
    (source,) = make_sources(parse_rig(yaml.safe_dump(rig, sort_keys=False), "test").settings)
    return source


@contextmanager
def opened(**channels):
    with closing(source_with(**channels)) as source:
        source.open()
        yield source


def taken(source, now_s=1.0):
    source.pump(lambda: now_s)
    return source.take()


def failure_of(source):
    def pumped():
        try:
            source.pump(lambda: 0.0)
        except SourceError as error:
            return str(error)

    return eventually(pumped)


FIFTH = {
    "input": "Dev1/ai7",
    "terminal": "differential",
    "min_v": -10,
    "max_v": 10,
    "zero_v": 0,
    "volts_per_rad_s": 2,
}


def test_the_task_is_continuous_with_a_large_buffer(device):
    with opened(back_gyr_z=FIFTH):
        task = device.task
        added = task.ai_channels.add_ai_voltage_chan.call_args_list
        rse, differential = TerminalConfiguration.RSE, TerminalConfiguration.DIFF
        assert added[0] == call("Dev1/ai0", terminal_config=rse, min_val=0.5, max_val=4.5)
        assert added[4] == call("Dev1/ai7", terminal_config=differential, min_val=-10, max_val=10)
        task.timing.cfg_samp_clk_timing.assert_called_once_with(
            1000, sample_mode=AcquisitionType.CONTINUOUS
        )
        assert task.in_stream.input_buf_size >= 30_000
        task.start.assert_called_once_with()
    task.close.assert_called_once_with()


def test_volts_become_units_and_only_wired_axes_are_declared(device):
    with opened(thigh_gyr_y={"sign": -1}, back_gyr_z=FIFTH) as source:
        device.feed([[2.0, 3.0, 3.0, 2.45, np.pi]] * 20)
        rows = taken(source)
    expected = {"platform": [-GRAVITY_M_S2 / 2], "ankle": [100], "thigh": [-100], "back": [-10, 90]}
    assert source.facts[3].labels == ["back_gyr_y_deg_s", "back_gyr_z_deg_s"]
    assert rows.keys() == expected.keys()
    for site, values in expected.items():
        np.testing.assert_allclose(rows[site]["values"], [values] * 20, rtol=1e-6)


def test_time_is_the_count_over_the_rate_that_the_device_chose(device):
    device.rate_hz = 1612.903
    with opened() as source:
        parts = []
        for arrival_s in (0.5, 0.51, 3.0):
            device.feed(np.full((64, 4), 2.5))
            parts.append(taken(source, arrival_s)["back"])
        assert {(facts.rate_hz, facts.sync) for facts in source.facts} == {(1612.903, "shared")}
    np.testing.assert_allclose(
        np.concatenate(parts)["device_ns"], np.arange(192) * 1e9 / 1612.903, atol=1, rtol=0
    )


@pytest.mark.parametrize(("volts", "clipped"), [(0.25, True), (4.75, True), (1.9, False)])
def test_clipping_is_flagged_at_both_ends_with_an_off_centre_zero(device, volts, clipped):
    with opened(ankle_gyr_y={"zero_v": 1.35, "sign": -1}) as source:
        signal_v = np.full((200, 4), 1.35)
        signal_v[100:110] = volts
        device.feed(signal_v)
        recording = Recording("", align(taken(source), source.facts, 0.0, []))
    flags = channel_flags(channel_of(recording, "ankle_gyr_y_deg_s"), None, None, DEFAULTS)
    assert ("clipping" in [flag.name for flag in flags]) == clipped


def test_reads_are_blocks_however_often_it_is_pumped(device):
    """Thousands of tiny reads a second fall behind until the device overflows."""
    with opened() as source:
        count = 0
        for sample in range(1000):
            device.feed([[2.5] * 4])
            count += len(taken(source, sample / 1000).get("back", ()))
        assert count == 1000
        assert 10 <= device.task.read.call_count <= 100


def test_a_backlog_is_read_at_once(device):
    with opened() as source:
        device.feed(np.full((5000, 4), 2.5))
        assert len(taken(source)["back"]) == 5000
        assert device.task.read.call_count <= 3


@pytest.mark.parametrize("code", [OVERWRITTEN, FIFO_OVERFLOW, OLD_FIFO_OVERFLOW])
def test_an_overflow_is_a_failure_that_keeps_the_samples_before_it(device, code):
    with opened() as source:
        device.feed(np.full((40, 4), 2.5))
        device.fail(code)
        assert f"Dev1 overflowed and lost samples (error {code.value})" in failure_of(source)
        assert len(source.take()["ankle"]) == 40


def test_a_read_waits_longer_than_a_block_and_is_never_retried(device):
    """Reads with a tiny timeout, retried on error, stop delivering at five channels."""
    with opened(back_gyr_z=FIFTH) as source:
        device.feed(np.full((20, 5), 2.5))
        asked = device.task.read.call_args.kwargs
        assert asked["timeout"] > 5 * asked["number_of_samples_per_channel"] / 1000
        device.fail(NOT_YET)
        assert "Dev1 has sent no samples for 0.4 s" in failure_of(source)
        assert device.task.read.call_count == 2


def test_a_read_that_hangs_blocks_nothing_and_is_noticed(device):
    clock_s = [0.0]
    with closing(Acquisition([source_with()], lambda: clock_s[0])) as sensors:
        sensors.open()
        eventually(lambda: device.task.read.called)
        clock_s[0] = 0.6
        sensors.pump()
        assert sensors.take() == {}
        with pytest.raises(SourceError, match="no valid sample"):
            sensors.check()


def test_an_unplugged_device_is_named_and_can_be_closed(device):
    with opened() as source:
        device.task.close.side_effect = DaqError("", -88709)
        device.fail(-88709)
        assert "The NI device Dev1 failed" in (message := failure_of(source))
        assert "-88709" in message and "\n" not in message


def test_a_device_that_will_not_start_is_released(device):
    device.start_error = DaqError("It is\nreserved.", DAQmxErrors.PAL_RESOURCE_RESERVED)
    with pytest.raises(SourceError, match=r"Dev1 cannot be started \(It is reserved.*-50103"):
        source_with().open()
    device.task.close.assert_called_once_with()


def test_a_device_that_ni_max_simulates_is_refused(device):
    device.is_simulated = True
    with pytest.raises(SourceError, match="Dev1 is simulated by NI MAX"):
        source_with().open()
    device.task.start.assert_not_called()
    device.task.close.assert_called_once_with()


def test_a_delta_sigma_filters_delay_is_taken_out_with_the_channels_own(device):
    device.rate_hz = 2000.0
    device.filter_delays = {
        "Dev1/ai0": (40, DigitalWidthUnits.SAMPLE_CLOCK_PERIODS),
        "Dev1/ai1": (0.005, DigitalWidthUnits.SECONDS),
    }
    with opened(platform_acc_x={"delay_s": 0.048}) as source:
        device.feed(np.full((40, 4), 2.5))
        platform, ankle, thigh, _ = align(taken(source), source.facts, 0.0, [])
    assert thigh.time_s - platform.time_s == pytest.approx([0.068] * 40)
    assert thigh.time_s - ankle.time_s == pytest.approx([0.005] * 40)


def test_a_plate_whose_inputs_have_different_delays_is_refused(device):
    analog = load_rig("recorders-lab").settings.analog
    plate = analog.plates["left_plate"]
    device.filter_delays = {plate.inputs[0]: (0.02, DigitalWidthUnits.SECONDS)}
    (source,) = analog.make_sources()
    with pytest.raises(SourceError, match="delays the inputs of left_plate by different times"):
        source.open()


def test_a_missing_package_or_driver_is_explained(monkeypatch):
    monkeypatch.setattr(nidaqmx, "Task", create_autospec(Task, side_effect=DaqNotFoundError()))
    with pytest.raises(SourceError, match="need NI's NI-DAQmx driver"):
        source_with().open()
    monkeypatch.setitem(sys.modules, "nidaqmx", None)
    with pytest.raises(SourceError, match=r"pip install \"\.\[nidaq\]\""):
        source_with().open()


def test_analog_imus_at_50_hz_beside_a_plate_have_their_own_delays(device):
    rig = yaml.safe_load(load_rig("analog-lab").text)
    plate = yaml.safe_load(load_rig("recorders-lab").text)["analog"]["plates"]["left_plate"]
    rig["analog"] |= {"rate_hz": 50, "plates": {"floor": plate}}
    rig["analog"]["channels"]["platform_acc_x"]["delay_s"] = 0.096
    device.rate_hz = 50
    (source,) = make_sources(parse_rig(yaml.safe_dump(rig, sort_keys=False), "test").settings)
    with closing(source):
        source.open()
        device.feed([[2.5] * 4 + [0, 0, 2.4, 0, 0, 0]] * 5)
        platform, ankle, *_, floor = align(taken(source), source.facts, 0.0, [])
    assert ankle.time_s - platform.time_s == pytest.approx([0.096] * 5)
    assert floor.channels["floor_force_z_n"] == pytest.approx([600] * 5)


def wire(lab, device):
    """Put the mock's platform and person on the device's inputs, in place of its own sensors."""
    rig = yaml.safe_load(lab.rig_path.read_text(encoding="utf-8"))
    del rig["sensors"]
    rig["analog"] = yaml.safe_load(load_rig("analog-lab").text)["analog"]
    lab.rig_path.write_text(yaml.safe_dump(rig, sort_keys=False), encoding="utf-8")
    world, rng = lab.server.world, np.random.default_rng(0)
    advance = world.advance

    def advance_and_sample(milliseconds):
        sent, signals = advance(milliseconds), world._signals[-milliseconds:]
        volts = np.column_stack([signals[:, 0, 0] / GRAVITY_M_S2, signals[:, 1:, 4] * 0.005])
        device.feed(2.5 + volts + rng.normal(0, 0.0005, volts.shape))
        return sent

    world.advance = advance_and_sample


def test_a_session_spoils_the_trial_with_an_overflow_and_repeats_it(tmp_path, device):
    def overflow(event, _):
        if event["event"] == "delivered" and event["trial"] == 2:
            device.fail(OVERWRITTEN)
            eventually(lambda: all(thread.name != "nidaq" for thread in threading.enumerate()))

    with serving(tmp_path) as lab:
        wire(lab, device)
        assert lab.run(protocol_text((0.6, 1.5)), overflow)
    recordings = StoredSession.open(lab.folder).recordings()
    first, spoiled, repeat = analyze_series(recordings).trials
    assert (first.valid, spoiled.valid, repeat.valid) == (True, False, True)
    assert "overflowed" in spoiled.reason and recordings[1].streams
    assert first.accel_plateau_m_s2 == pytest.approx(0.6, rel=0.15)
    assert repeat.accel_plateau_m_s2 == pytest.approx(1.5, rel=0.15)
    assert (first.strategy, lab.true("response")[0]["steps"]) == ("ankle", 0)
    streams = recordings[0].streams
    assert [len(stream.channels) for stream in streams] == [1] * 4
    assert {stream.clock.method for stream in streams} == {"shared"}
    assert all(np.array_equal(stream.time_s, streams[0].time_s) for stream in streams)
