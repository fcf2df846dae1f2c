"""Headers of several rows, tables with none, and local times."""

import numpy as np
import pytest

from daq.formats import ChannelMapping, ColumnMapping, read_recording, read_table
from daq.formats.text.columns import clock_times
from tests.daq.formats.layouts import stamps, text

TIME_S = np.arange(20) / 100


@pytest.mark.parametrize(
    "header",
    [
        "sensor,back,back,imu2,imu2\naxis,acc_x,gyr_y,acc_x,gyr_y",
        ",back,,imu2,\nframe,acc_x,gyr_y,acc_x,gyr_y",
        ",acc,gyr,acc,gyr\n,back,back,imu2,imu2\n,x,y,x,y",
        "Unnamed: 0_level_0,acc_x,gyr_y,acc_x,gyr_y\nUnnamed: 0_level_1,back,back,imu2,imu2",
    ],
)
def test_the_rows_of_a_header_name_each_sensor(tmp_path, header):
    (tmp_path / "a.csv").write_text(text(header, ",", np.arange(20), 1, 2, 3, 4))
    recording = read_recording(tmp_path / "a.csv", ColumnMapping(("m/s2", "deg/s"), 100))
    names = [f"{site}_{end}" for site in ("back", "imu2") for end in ("acc_x_m_s2", "gyr_y_deg_s")]
    assert [recording.channel(name)[1].tolist() for name in names] == [
        [n] * 20 for n in (1, 2, 3, 4)
    ]


@pytest.mark.parametrize(
    ("form", "separator", "last"),
    [
        ("%Y-%m-%d %H:%M:%S.%f", ",", 2),
        ("%H:%M:%S.%f", " ", 2),
        ("%d/%m/%Y %H:%M:%S.%f", ";", "walk"),
        ("%Y-%m-%d,%H:%M:%S.%f", ",", 2),
    ],
)
def test_with_no_header_the_first_row_of_dates_is_a_sample(tmp_path, form, separator, last):
    (tmp_path / "a.csv").write_text(text("", separator, stamps(TIME_S, form), TIME_S, last)[1:])
    column = f"column_{2 + form.count(',')}"
    mapping = ColumnMapping(columns={column: ChannelMapping("acc_x", "m/s2")})
    time_s, values = read_recording(tmp_path / "a.csv", mapping).channel("acc_x_m_s2")
    np.testing.assert_allclose([time_s, values], [TIME_S, TIME_S], atol=1e-6)


def test_a_slip_in_the_first_row_of_dates_makes_it_no_header(tmp_path):
    (tmp_path / "a.csv").write_text(text("09:00:00.000,#DIV/0!", ",", stamps(TIME_S, "%X.%f"), 1))
    assert read_table(tmp_path / "a.csv").names == ("column_1", "column_2")


def test_a_person_with_no_numbers_is_no_header(tmp_path):
    (tmp_path / "a.csv").write_text("id,age,mass\nA,,\nB,unknown,high\nC,31,70\nD,40,80\n")
    assert read_table(tmp_path / "a.csv").texts("id") == ["A", "B", "C", "D"]


@pytest.mark.parametrize(
    "times",
    [
        ("2026-03-29 01:59:59.99 CET", "2026-03-29 03:00:00.00 CEST"),
        ("2026-10-25 01:59:59.99 Europe/London", "2026-10-25 01:00:00.00 Europe/London"),
        ("2026-10-25T01:59:59.99+01:00[Europe/London]", "2026-10-25T01:00:00Z[Europe/London]"),
    ],
)
def test_summer_time_makes_no_gap(times):
    assert np.diff(clock_times(list(times))) == pytest.approx([0.01], abs=1e-6)


def test_the_sideways_part_of_a_move_is_read(tmp_path):
    header = "time_s,platform_acc_y_g,platform_vel_y_m_s,Platform Pos Y (mm)"
    (tmp_path / "a.csv").write_text(text(header, ",", TIME_S, 1, 2, 3))
    recording = read_recording(tmp_path / "a.csv")
    names = ("platform_acc_y_m_s2", "platform_vel_y_m_s", "platform_pos_y_m")
    assert [recording.channel(name)[1][0] for name in names] == pytest.approx([9.80665, 2, 0.003])
