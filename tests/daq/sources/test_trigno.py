"""No device is used: the driver and another project's client read the mock's server."""

import importlib.util
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from analysis.quality.channels import recorder_flags
from daq.alignment import align
from daq.channels import Channel
from daq.errors import SourceError
from daq.recording import GRAVITY_M_S2, Recording
from daq.samples import SensorFacts
from tests.lab import eventually, serving
from tests.wireless import like, listening

PLATFORM = {"slot": 3, "mounting": {"forward": "-z", "left": "y", "up": "x"}}
CHANNELS = {"soleus_emg_uv": {"slot": 3}, "tibialis_emg_mv": {"slot": 16}}


@pytest.fixture
def lab(tmp_path):
    change = like("trigno-lab", sensors={"platform": PLATFORM}, channels=CHANNELS)
    with serving(tmp_path, change, person="nobody") as lab:
        lab.base = lab.server.recorders.trigno
        yield lab


def answering(lab, replies):
    answer = lab.base.answer
    lab.base.answer = lambda request: replies.get(request) or answer(request)


def test_saved_settings_are_replaced_and_values_come_in_our_units_and_axes(lab):
    answering(lab, {"FRAME INTERVAL?": "0,0135"})
    with listening(lab.settings) as (sensors, listen):
        rows = listen(1)
    assert [facts.rate_hz for facts in sensors.facts] == pytest.approx([2 / 0.0135, 26 / 0.0135])
    upright = [0, 0, GRAVITY_M_S2, 0, 0, 0]
    assert rows["platform"]["values"].mean(axis=0) == pytest.approx(upright, abs=0.6)
    assert rows["trigno_emg"]["values"].std(axis=0) == pytest.approx([5, 0.005], rel=0.1)
    assert len(rows["trigno_emg"]) == 13 * len(rows["platform"]) == 26 * lab.base.frames_sent
    assert lab.base.answer("ENDIAN BIG") == "OK"  # so it has been stopped


def test_a_server_that_a_killed_session_left_running_is_started_afresh(lab):
    assert [lab.base.answer(order) for order in ("TRIGGER START OFF", "START")] == ["OK"] * 2
    with listening(lab.settings) as (_, listen):
        assert abs(listen(0.3)["trigno_emg"]["values"][:, 0]).max() < 50


def test_filler_is_counted_exactly_and_never_taken_for_a_signal(lab):
    lab.inject("radio-drops:platform/60")
    with listening(lab.settings) as (sensors, listen):
        rows = listen(2)
    lost = lab.base.packets_lost[3]
    assert 2 * lab.base.frames_sent - len(rows["platform"]) == 2 * lost > 10
    empty = np.isnan(rows["trigno_emg"]["values"]).sum(axis=0)
    assert empty.tolist() == [26 * lost, 26 * lab.base.packets_lost[16]]
    recording = Recording("", align(rows, sensors.facts, 0.0, []))
    flag, *_ = recorder_flags(recording)
    assert flag.message == f"soleus_emg_uv lacks {26 * lost} of {26 * lab.base.frames_sent} samples"


def test_beside_another_device_its_sites_keep_one_clock_within_the_stated_doubt(lab):
    with listening(lab.settings) as (sensors, listen):
        rows = listen(3)
        started_s = lab.base._started_s
    other = SensorFacts("emg", 1926, "shared", 0.02, (Channel("ni_emg", "mV"), Channel("b", "V")))
    imu, emg, _ = align(rows | {"emg": rows["trigno_emg"]}, [*sensors.facts, other], 0.0, [])
    assert imu.clock == emg.clock and imu.clock.method == "host"
    np.testing.assert_allclose(imu.time_s, emg.time_s[::13], atol=1e-8)
    assert 0.03 < imu.time_s[0] - started_s < imu.clock.uncertainty_s


def test_frames_that_only_one_port_loses_are_a_fault(lab):
    with listening(lab.settings) as (_, listen):
        listen(3)
        port, send = lab.base.emg_port, lab.base.emg_port.send

        def lose_once(content):
            port.send = send
            return len(content)

        port.send = lose_once
        with pytest.raises(SourceError, match="EMG and inertial data are out of step"):
            listen(4)


def test_held_frames_are_not_lost_but_a_server_that_ends_is_a_fault(lab):
    with listening(lab.settings) as (_, listen):
        lab.inject("stream-held@0.2/0.2")
        assert len(listen(1)["platform"]) == 2 * lab.base.frames_sent
        lab.inject("stream-vanishes/60")
        with pytest.raises(SourceError, match="has closed the connection"):
            listen(1)


@pytest.mark.parametrize(
    ("trouble", "said"),
    [
        ("sensor-unpaired:platform", r"no sensor paired in slot 3 \(platform\)"),
        ("sensor-unplugged:platform", "does not hear the sensor in slot 3"),
        ("stream-vanishes", "cannot be reached"),
        ({"SENSOR 3 AUXCHANNELCOUNT?": "3"}, "both accelerometer and gyroscope"),
        ({"SENSOR 3 CHANNEL 5 UNITS?": "uT"}, "both accelerometer and gyroscope"),
        ({"SENSOR 16 CHANNEL 1 UNITS?": "N"}, r"no EMG from the sensor in slot 16 \(tibialis"),
        ({"SENSOR 16 STARTINDEX?": "0"}, "no place in its data"),
        ({"MAX SAMPLES EMG?": "INVALID COMMAND"}, "version 3.5 or later"),
        ({"START": "CANNOT COMPLETE"}, "Close other programs"),
    ],
)
def test_what_keeps_it_from_starting_is_named(lab, trouble, said):
    if isinstance(trouble, dict):
        answering(lab, trouble)
    else:
        lab.inject(f"{trouble}/60")
        eventually(lambda: lab.server.saboteur.busy)
    with pytest.raises(SourceError, match=said), listening(lab.settings):
        pass


@pytest.fixture
def libemg_client(monkeypatch):
    """Only its Trigno module is loaded, since the whole package needs an older NumPy."""
    package = importlib.util.find_spec("libemg")
    assert package, "run: python3 dev.py install"
    memory = SimpleNamespace(modify_variable=lambda *_: None)
    shared = SimpleNamespace(SharedMemoryManager=lambda: memory)
    monkeypatch.setitem(sys.modules, "libemg.shared_memory_manager", shared)
    path = Path(package.origin).parent / "_streamers" / "_delsys_streamer.py"
    spec = importlib.util.spec_from_file_location("libemg_delsys", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.DelsysEMGStreamer


def test_libemg_reads_the_same_emg_as_we_do(lab, libemg_client, capsys):
    """It leaves the server's settings alone, so they are first set by opening our driver."""
    lab.base._frames = lambda _, count: (
        np.broadcast_to(1e-6 * np.arange(26 * 16).reshape(26, 16), (count, 26, 16)),
        np.ones((count, 2, 144)),
    )
    with listening(lab.settings) as (_, listen):
        ours = listen(0.3)["trigno_emg"]["values"][:52]
    section, theirs = lab.settings.trigno, []
    ports = {"cmd_port": section.command_port, "data_port": section.emg_port}
    client = libemg_client(
        recv_ip="127.0.0.1", **ports, aux_port=section.aux_port, channel_list=[2, 15]
    )

    def keep(row):
        theirs.append(row[0])
        if len(theirs) == len(ours):
            client.signal.set()

    client.add_emg_handler(keep)
    reader = threading.Thread(target=client.run, daemon=True)
    reader.start()
    eventually(lambda: not reader.is_alive())
    client._data_socket.close()
    client._aux_socket.close()
    np.testing.assert_allclose(np.array(theirs) * [1e6, 1e3], ours, rtol=1e-6)
    assert "failed" not in capsys.readouterr().out


def test_a_sensor_whose_values_stand_still_is_silent(lab):
    with listening(lab.settings) as (_, listen):
        listen(0.3)
        lab.inject("sensor-silent:platform/60")  # in slot 3, the mock holds its last values
        with pytest.raises(SourceError, match="platform sensor has sent no valid sample"):
            listen(1)


def test_one_row_that_repeats_by_chance_is_kept(lab):
    frames = lab.base._frames

    def repeating(first_s, count):
        emg, aux = frames(first_s, count)
        aux[:, 1] = aux[:, 0]
        return emg, aux

    lab.base._frames = repeating
    with listening(lab.settings) as (_, listen):
        assert len(listen(0.5)["platform"]) == 2 * lab.base.frames_sent


def test_frames_that_both_ports_lose_are_a_fault(lab):
    with listening(lab.settings) as (_, listen):
        listen(1)
        lab.base.frames_sent += 8
        with pytest.raises(SourceError, match="has lost frames, so its times are wrong"):
            listen(1.5)
