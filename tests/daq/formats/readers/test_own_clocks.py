"""Files in which each sensor has its own clock: Motion-BIDS and APDM Opal."""

import h5py
import numpy as np
import pytest

from daq.errors import DataError
from daq.formats import read_recording
from tests.daq.formats import layouts

ROWS = np.arange(50.0)


def bids_file(folder, channels):
    """Each channel is a name, a type, a tracked point and its values."""
    rows = [
        f"{name}\t{'x' if kind == 'ACCEL' else 'n/a'}\t{kind}\t{point}\t{UNITS[kind]}\n"
        for name, kind, point, _ in channels
    ]
    (folder / "sub-1_channels.tsv").write_text(
        "name\tcomponent\ttype\ttracked_point\tunits\n" + "".join(rows)
    )
    (folder / "sub-1_motion.json").write_text('{"SamplingFrequency": 100}')
    table = layouts.text("", "\t", *(channel[3] for channel in channels))
    (folder / "sub-1_motion.tsv").write_text(table.lstrip())
    return folder / "sub-1_motion.tsv"


UNITS = {"ACCEL": "m/s^2", "LATENCY": "s", "MAGN": "uT"}
THIGH, BACK = ("a", "ACCEL", "thigh", ROWS), ("b", "ACCEL", "back", ROWS)
FIELD = ("field", "MAGN", "back", ROWS)


def clocks(names, points):
    return [
        (name, "LATENCY", point, ROWS / rate_hz)
        for name, point, rate_hz in zip(names, points, (100, 80), strict=True)
    ]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("told_by", ["point", "name", "place"])
def test_each_bids_sensor_takes_its_own_latency(tmp_path, told_by):
    names = ("thigh_latency", "back_latency") if told_by == "name" else ("l1", "l2")
    first, second = clocks(names, ("thigh", "back") if told_by == "point" else ("n/a", "n/a"))
    channels = [second, first, THIGH, BACK, FIELD]
    if told_by == "place":
        channels = [THIGH, first, BACK, FIELD, second]
    recording = read_recording(bids_file(tmp_path, channels))
    for name, rate_hz in (("thigh_acc_x_m_s2", 100), ("back_acc_x_m_s2", 80), ("field", 80)):
        np.testing.assert_allclose(recording.channel(name)[0], ROWS / rate_hz)


def test_bids_latencies_that_belong_to_nobody_are_refused(tmp_path):
    with pytest.raises(DataError, match="give each its sensor's tracked_point"):
        read_recording(bids_file(tmp_path, [*clocks(("l1", "l2"), ("n/a", "n/a")), THIGH, BACK]))


@pytest.mark.parametrize("version", [3, 5])
def test_opal_sensors_keep_their_labels_and_their_times(tmp_path, version):
    acc, gyr = np.tile([-9.8, 0, 0], (50, 1)), np.tile([0, 0.01, 0], (50, 1))
    starts_s = {"Trunk": 0.0, "Lumbar": 0.25, "Left Lower Leg": 0.0}
    sensors = {label: (start_s + ROWS / 128, acc, gyr) for label, start_s in starts_s.items()}
    recording = read_recording(layouts.save_opal(tmp_path / "a.h5", sensors, 128, version))
    time_s, values = recording.channel("back_gyr_y_deg_s")
    np.testing.assert_allclose(time_s, 0.25 + ROWS / 128, atol=2e-6)
    np.testing.assert_allclose(values, np.degrees(0.01))
    assert {"trunk_acc_x_m_s2", "left_lower_leg_acc_x_m_s2"} < set(recording.labels)


def test_another_programs_hdf5_file_is_named_as_such(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["values"] = np.ones((9, 3))
    with pytest.raises(DataError, match="not a perturblab trial or an APDM Opal recording"):
        read_recording(tmp_path / "a.h5")
