import sys

import numpy as np
import pytest

from daq.store import StoredSession
from tests.lab import eventually, protocol_text, serving


@pytest.mark.skipif(sys.platform == "win32", reason="needs pseudo-terminals")
def test_the_vendors_library_reads_the_stream(tmp_path):
    mscl = pytest.importorskip("mscl", reason="pymscl has no wheel for this platform")
    with serving(tmp_path, speed=1, serial=True) as lab:
        connection = mscl.Connection.Serial(lab.settings.sensors["platform"].url, 921600)
        node, packets = mscl.InertialNode(connection), []
        eventually(lambda: packets.extend(node.getDataPackets(100)) or len(packets) > 300)
        connection.disconnect()
    points = [{point.channelName(): point for point in packet.data()} for packet in packets]
    assert np.mean([p["scaledAccelZ"].as_float() for p in points]) == pytest.approx(-1, abs=0.02)
    assert np.mean([p["scaledGyroY"].as_float() for p in points]) == pytest.approx(0, abs=0.02)
    (time_name,) = [name for name in points[0] if "time" in name.lower()]
    assert np.median(np.diff([p[time_name].as_uint64() for p in points])) == 1_000_000


def alignment_errors_s(folder, trigger, seed, speed=1000, accels=(1.0,)):
    """Each stream's worst error against the mock's true time, beside its clock fit."""

    def wire(rig):
        for sensor in rig["sensors"].values():
            if not trigger:
                del sensor["trigger_pin"]

    with serving(folder, wire, seed=seed, speed=speed) as lab:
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
            if trigger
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
