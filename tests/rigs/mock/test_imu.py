import sys

import numpy as np
import pytest

from daq.sources.mip.decoder import Decoder
from daq.store import StoredSession
from rigs.mock.imu import MockImu
from tests.lab import eventually, mock_settings, protocol_text, serving


@pytest.mark.skipif(sys.platform == "win32", reason="needs pseudo-terminals")
def test_the_vendors_library_reads_the_stream(tmp_path):
    mscl = pytest.importorskip("mscl", reason="pymscl has no wheel for this platform")
    with serving(tmp_path, speed=1, serial=True) as lab:
        connection = mscl.Connection.Serial(lab.settings.sensors["platform"].url, 921600)
        node, packets = mscl.InertialNode(connection), []
        eventually(lambda: packets.extend(node.getDataPackets(100)) or len(packets) > 300)
        connection.disconnect()
    points = [{point.channelName(): point for point in packet.data()} for packet in packets]
    assert {packet.descriptorSet() for packet in packets} == {0x80, 0x82, 0xA0}
    points = [p for p in points if "scaledAccelZ" in p]
    assert np.mean([p["scaledAccelZ"].as_float() for p in points]) == pytest.approx(-1, abs=0.02)
    assert np.mean([p["scaledGyroY"].as_float() for p in points]) == pytest.approx(0, abs=0.02)
    (time_name,) = [name for name in points[0] if "time" in name.lower()]
    assert np.median(np.diff([p[time_name].as_uint64() for p in points])) == 1_000_000


def test_saved_settings_act_on_the_output():
    imu = MockImu(mock_settings().sensors["platform"], 0, np.random.default_rng(0))
    signals = np.zeros((600, 6))
    signals[300:, [0, 5]] = 2.0, -400.0
    values = Decoder().feed(imu.stream(560, signals))["values"]
    assert values[-1, 5] == pytest.approx(250, abs=0.1)  # the range
    assert abs(values[-1, :2]) == pytest.approx([2 * np.cos(0.5), 2 * np.sin(0.5)], abs=0.1)
    assert ((values[:, 5] > 25) & (values[:, 5] < 225)).sum() > 30  # the filter


@pytest.mark.parametrize(
    ("faults", "why"),
    [
        (["trigger-dead:back", "trigger-stray:back"], "not at the PLC's times"),
        (["trigger-inverted:back"], "back sensor's trigger line is inverted"),
        (["trigger-relay:back"], "back sensor saw 6 trigger edges"),
        (["trigger-stray:back"], ""),
    ],
)
def test_faults_of_the_trigger_line(tmp_path, faults, why):
    for error_s, clock in alignment_errors_s(tmp_path, True, 1, faults=faults):
        assert clock.method == ("host" if why else "trigger")
        assert error_s < clock.uncertainty_s < 0.01
    stored = StoredSession.open(tmp_path / "sessions" / "session")
    assert why in stored.recording(1).streams[0].clock_note
    verdict = stored.ledger.trials[1].analysis
    assert verdict.valid
    assert [why in flag for flag in verdict.flags] == ([True] if why else [])


def alignment_errors_s(folder, trigger, seed, speed=1000, accels=(1.0,), faults=()):
    """Each stream's worst error against the mock's true time, beside its clock fit."""

    def wire(rig):
        for sensor in rig["sensors"].values():
            if not trigger:
                del sensor["trigger_pin"]

    with serving(folder, wire, seed=seed, speed=speed) as lab:
        for fault in faults:
            lab.inject(f"{fault}/999")
        assert lab.run(protocol_text(accels, foreperiod_s=6))
    recordings = StoredSession.open(lab.folder).recordings()
    for recording, start_s in zip(recordings, lab.server.world.perturbation_times_s, strict=True):
        truths = {
            stream: lab.server.world.imus[stream.name].true_time_s(stream.device_time_ns)
            for stream in recording.streams
        }
        # Without the line, time zero comes from the platform's sensor, as in the analysis.
        reference = recording.streams[0]
        zero_s = (
            start_s - recording.info.command_s
            if reference.clock.method == "trigger"
            else np.mean(truths[reference] - reference.time_s)
        )
        for stream, true_s in truths.items():
            assert abs(lab.server.world.imus[stream.name].drift) > 79e-6
            yield abs(stream.time_s + zero_s - true_s).max(), stream.clock


@pytest.mark.parametrize("seed", [1, 2])
def test_with_the_trigger_sensors_are_within_half_a_millisecond(tmp_path, seed):
    for error_s, clock in alignment_errors_s(tmp_path, True, seed):
        assert clock.method == "trigger"
        assert error_s < clock.uncertainty_s < 0.0005


@pytest.mark.parametrize("seed", [1, 2])
def test_without_it_they_are_within_the_stated_uncertainty(tmp_path, seed):
    for error_s, clock in alignment_errors_s(tmp_path, False, seed):
        assert clock.method == "host"
        assert error_s < clock.uncertainty_s < 0.01
