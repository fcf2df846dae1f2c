"""Real files, from makers' programs and public data sets."""

import numpy as np
import pytest

from daq.errors import DataError
from daq.formats import ColumnMapping, read_recording

G, DEGREES = 9.80665, 180 / np.pi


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
