"""MAT, TDMS, C3D and XDF, on files that the tests write."""

import sys

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from daq.errors import DataError
from daq.formats import ColumnMapping, read_recording
from daq.formats.reader import load
from daq.formats.readers.c3d_file import decode_label
from tests.daq.formats import layouts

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
    layouts.save_c3d(path, 100, {"back_acc_x": ("g", RAMP)})


def write_xdf(path):
    layouts.save_xdf(path, [("imu", RAMP, {"back_acc_x": ("g", RAMP)})])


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


def test_c3d_past_255_markers_from_frame_0_and_cut_short(tmp_path):
    layouts.save_c3d(path := tmp_path / "a.c3d", 100, {"emg": ("V", RAMP)}, markers=300)
    content = bytearray(path.read_bytes())
    content[6:8] = b"\0\0"
    path.write_bytes(content)
    stream = read_recording(path).stream_of("m299_z")
    assert (len(stream.channels), len(stream.time_s), stream.time_s[0]) == (900, 20, 0)
    path.write_bytes(content[:-20_000])
    with pytest.raises(DataError, match=r"ends after 1\d of 20 frames"):
        read_recording(path)


def test_tdms_names_what_it_leaves_out_and_whose_rate_counts(tmp_path):
    nptdms = pytest.importorskip("nptdms")
    with nptdms.TdmsWriter(path := tmp_path / "a.tdms") as writer:
        signal = nptdms.ChannelObject("g", "emg", RAMP, {"wf_increment": 1.0})
        writer.write_segment([signal, nptdms.ChannelObject("g", "remarks", ["a", "b"])])
    assert "states 1 Hz, as programs do" in load(path, ColumnMapping()).warnings[1]
    loaded = load(path, ColumnMapping(rate_hz=100))
    np.testing.assert_allclose(loaded.recording.streams[0].time_s, RAMP)
    assert "remarks" in loaded.warnings[0]
    assert "states 1 Hz, but you gave --rate 100" in loaded.warnings[1]


def test_structs_with_the_same_channels_are_recordings(tmp_path):
    trials = [{"time_s": RAMP, "back": {"time_s": RAMP, "acc_x_g": n * RAMP}} for n in (1, 2)]
    savemat(path := tmp_path / "a.mat", {"trial": trials, "cube": np.ones((4, 4, 4))})
    with pytest.raises(DataError, match=r"2 recordings: trial1, trial2\..*a\.mat#trial1"):
        read_recording(path)
    with pytest.warns(UserWarning, match="Left out.*cube"):
        (stream,) = read_recording(f"{path}#Trial2").streams
    np.testing.assert_allclose(stream.channels["back_acc_x_m_s2"], 2 * G * RAMP)
    with pytest.raises(DataError, match="'3' is not one of"):
        read_recording(f"{path}#3")


@pytest.mark.parametrize("per_cm", [0.01, 10])
def test_c3d_moments_said_to_be_in_newton_metres_on_a_plate_in_millimetres(tmp_path, per_cm):
    x_cm, y_cm, zero = np.linspace(1, 2, 50), np.linspace(-3, 4, 50), np.zeros(50)
    forces = {"Fx": ("N", zero), "Fy": ("N", zero), "Fz": ("N", zero + 700)}
    moments = {"Mx": ("Nm", 700 * per_cm * y_cm), "My": ("Nm", -700 * per_cm * x_cm)}
    layouts.save_c3d(tmp_path / "t", 100, forces | moments | {"Mz": ("Nm", zero)}, is_plate=True)
    with pytest.warns(UserWarning, match="said to be in Nm"):
        channels = read_recording(tmp_path / "t").stream_of("cop_x_cm").channels
    np.testing.assert_allclose(
        [channels["cop_x_cm"], channels["cop_y_cm"]], [x_cm, y_cm], atol=1e-4
    )


def test_an_odd_c3d_label_is_still_read():
    assert decode_label(b"Fz\x8d\x01").startswith("Fz")


def test_a_damaged_file_passes_on_no_words_of_a_library(tmp_path, capfd):
    write_tdms(path := tmp_path / "a.tdms")
    whole = path.read_bytes()
    path.write_bytes(whole[:-20])
    assert "cut short" in load(path, ColumnMapping()).warnings[0]
    path.write_bytes(whole[:28] + b"\xff" * 40 + whole[68:])
    with pytest.raises(DataError, match=r"as TDMS: it is damaged .* export it again\.$"):
        load(path, ColumnMapping())
    assert capfd.readouterr().err == ""
