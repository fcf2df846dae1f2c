"""Makers' exports and binary formats: real files where there are any, else our own."""

import struct
import sys

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from daq.errors import DataError
from daq.formats import ColumnMapping, read_recording

G, DEGREES = 9.80665, 180 / np.pi
RAMP = np.arange(20.0) / 100


@pytest.mark.parametrize(
    ("name", "channel", "first", "count", "rate_hz"),
    [
        ("exports/xsens_mtmanager2021_tab.txt", "gyr_y_deg_s", 1.670009 * DEGREES, 1000, 100),
        ("exports/delsys_trigno.csv", "mini sensor 11: emg 11", 0, 2519, 1259.3),
        ("exports/delsys_trigno.csv", "mini_sensor_10_acc_z_m_s2", 0, 297, 148.1),
        ("exports/shimmer_consensys.csv", "acc_y_m_s2", 8.421305, 90, 51.2),
        ("exports/ximu3/Inertial.csv", "acc_z_m_s2", 0.996598 * G, 362, 49.5),
        ("exports/gaitup_physilog.csv", "acc_y_m_s2", 0.96745 * G, 2000, 128),
        ("exports/labview/short.lvm", "response (trigger)", 1.204792, 10, 25600),
        ("exports/labview/multi_time_column.lvm", "acceleration", 0.532608, 3, 51200),
        ("exports/labview/with_comments.lvm", "pressão abs. (mpa)", 1.833787, 9, 0.823),
        ("exports/labview/long_single_header_multi_ch.lvm", "m_2", 0.24444, 16384, 1023.5),
        ("sway/BDS00001.txt.gz", "cop_x_cm", -7.988789, 6000, 100),
        ("walk_stroke/pp01.csv.gz", "back_gyr_x_deg_s", 0.056 * DEGREES, 6000, 100),
        ("walk_back/HA001_Test11_Trial1.csv.gz", "acc_x_m_s2", 0.9882 * G, 13759, 100),
        ("tilt/07_undisturbed_fast_rotation_B.csv.gz", "movement", 0, 19428, 285.7),
        ("emg/santuz_ID0012_treadmill.csv", "ta_uv", -44.312, 7618, 1000),
    ],
)
def test_public_files_need_no_mapping(shared_data, name, channel, first, count, rate_hz):
    stream = read_recording(shared_data / name).stream_of(channel)
    assert stream.channels[channel][0] == pytest.approx(first)
    assert len(stream.time_s) == count
    assert 1 / np.diff(stream.time_s).mean() == pytest.approx(rate_hz, rel=0.005)
    assert (np.diff(stream.time_s) > 0).all()


def test_the_phone_files_need_their_units(shared_data):
    path = shared_data / "tug" / "s01_01_sp.csv.gz"
    with pytest.raises(DataError, match="the data looks like m/s2"):
        read_recording(path)
    with pytest.raises(DataError, match="means rad/s"):
        read_recording(path, ColumnMapping(("m/s2", "deg/s", "ms")))
    (stream,) = read_recording(path, ColumnMapping(("m/s2", "rad/s", "ms"))).streams
    assert (len(stream.time_s), stream.time_s[0]) == (1351, 0)


def test_xsens_time_comes_from_the_counter(tmp_path):
    path = tmp_path / "x.txt"
    rows = "PacketCounter\tSampleTimeFine\tGyr_Y\n65535\t\t1\n0\t\t1\n4\t\t1\n"
    path.write_text(f"// Update Rate: 50.0Hz\n{rows}", encoding="utf-8")
    assert read_recording(path).streams[0].time_s.tolist() == [0, 0.02, 0.1]
    path.write_text(f"// No rate\n{rows}", encoding="utf-8")
    with pytest.raises(DataError, match="--rate"):
        read_recording(path)


def test_labview_segments_are_placed_by_their_clock_times(tmp_path):
    segment = (
        "\nChannels\t1\nDate\t2020/01/01\nTime\t10:00:0{},5\nY_Unit_Label\tg\nX0\t0\n"
        "Delta_X\t0,5\n***End_of_Header***\nX_Value\tplatform acc x\tComment\n\t1,0\n\t2,0\n"
    )
    text = "LabVIEW Measurement\t\n***End_of_Header***\n" + segment.format(0) + segment.format(3)
    (tmp_path / "a.lvm").write_text(text, encoding="utf-8")
    (stream,) = read_recording(tmp_path / "a.lvm").streams
    assert stream.time_s.tolist() == [0, 0.5, 3, 3.5]
    assert stream.channels["platform_acc_x_m_s2"].tolist() == [G, 2 * G] * 2


def write_mat(path):
    back = {"acc_g": np.column_stack([RAMP, RAMP, RAMP + 1])}
    savemat(path, {"Fs": 100, "back": back, "note": "text", "mass": 60}, do_compression=True)


def write_mat_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["time_s"], file["back/acc_x_g"] = RAMP[None], RAMP[None]
        file["note"] = np.arange(65, 85, dtype=np.uint16)
        file["note"].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_tdms(path):
    nptdms = pytest.importorskip("nptdms")
    properties = {"wf_increment": 0.01, "unit_string": "g"}
    with nptdms.TdmsWriter(path) as writer:
        for half in np.split(RAMP, 2):
            writer.write_segment([nptdms.ChannelObject("rig", "Back Acc X", half, properties)])


def write_c3d(path):
    c3d = pytest.importorskip("c3d")
    writer = c3d.Writer(point_rate=50, analog_rate=100)
    writer.set_point_labels(["heel"])
    writer.set_analog_labels(["back_acc_x"])
    writer.analog_group.add_str("UNITS", "", "g", 1, 1)
    for pair in RAMP.reshape(-1, 1, 2):
        frame = np.empty((1, 2), object)
        frame[0] = np.ones((1, 5), np.float32), pair
        writer.add_frames(frame)
    with path.open("wb") as file:
        writer.write(file)


def write_xdf(path):
    pytest.importorskip("pyxdf")

    def chunk(tag, body):
        return struct.pack("<BIH", 4, len(body) + 2, tag) + body

    header = (
        b"<info><name>imu</name><type>Mocap</type><channel_count>1</channel_count>"
        b"<nominal_srate>100</nominal_srate><channel_format>double64</channel_format><desc>"
        b"<channels><channel><label>back_acc_x</label><unit>g</unit></channel></channels>"
        b"</desc></info>"
    )
    samples = b"".join(struct.pack("<Bdd", 8, value, value) for value in RAMP)
    path.write_bytes(
        b"XDF:"
        + chunk(1, b"<info><version>1.0</version></info>")
        + chunk(2, struct.pack("<I", 1) + header)
        + chunk(3, struct.pack("<IBI", 1, 4, len(RAMP)) + samples)
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("write", [write_mat, write_mat_73, write_tdms, write_c3d, write_xdf])
def test_binary_formats_are_known_by_content(tmp_path, write):
    write(path := tmp_path / "data.bin")
    stream = read_recording(path).stream_of("back_acc_x_m_s2")
    np.testing.assert_allclose(stream.time_s, RAMP)
    np.testing.assert_allclose(stream.channels["back_acc_x_m_s2"], G * RAMP, rtol=1e-6)
    assert "note" not in stream.channels
    path.write_bytes(path.read_bytes()[:140])
    with pytest.raises(DataError, match=r"data\.bin"):
        read_recording(path)


def test_a_missing_library_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nptdms", None)
    (tmp_path / "a.tdms").write_bytes(b"TDSm" + bytes(40))
    with pytest.raises(DataError, match=r"nptdms.*\.\[formats\]"):
        read_recording(tmp_path / "a.tdms")


def test_mat_bombs_are_refused(tmp_path):
    savemat(tmp_path / "a.mat", {"x": np.zeros(4_000_000)}, do_compression=True)
    with pytest.raises(DataError, match="100 times its size"):
        read_recording(tmp_path / "a.mat")
    nested = {"x": RAMP}
    for _ in range(25):
        nested = {"x": nested}
    savemat(tmp_path / "a.mat", nested)
    with pytest.raises(DataError, match="20 levels"):
        read_recording(tmp_path / "a.mat")
