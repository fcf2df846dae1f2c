"""MAT, TDMS, C3D and XDF, on files that the tests write."""

import struct
import sys

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from daq.errors import DataError
from daq.formats import read_recording

G = 9.80665
RAMP = np.arange(20.0) / 100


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
