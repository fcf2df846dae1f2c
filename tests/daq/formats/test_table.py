import numpy as np
import pytest

from daq.errors import DataError
from daq.formats import read_recording

HEADER = "time_s,back_gyr_y_deg_s\n"


def read(tmp_path, content):
    path = tmp_path / "trial.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    (stream,) = read_recording(path).streams
    return stream


def test_units_are_converted_and_unknown_columns_ignored(tmp_path):
    stream = read(
        tmp_path,
        "note,platform_acc_x_g,time_s,ankle_gyr_y_rad_s,cop_x_cm\n"
        "開始 #1,1,-5.5,3.141592653589793,2\n"
        ",-0.5,-5.2,0,3\n",
    )
    assert stream.time_s.tolist() == [-5.5, -5.2]
    assert {name: values.tolist() for name, values in stream.channels.items()} == {
        "platform_acc_x_m_s2": [9.80665, -4.903325],
        "ankle_gyr_y_deg_s": [180.0, 0.0],
        "cop_x_cm": [2.0, 3.0],
    }


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff" + HEADER + "0,1\n1,2\n",
        (HEADER + "0,1\n1,2\n").replace("\n", "\r\n"),
        (HEADER + "0,1\n1,2").replace("\n", "\r"),
        HEADER + "0,1\n\n,\n1,2\n\n",
        '"time_s", back_gyr_y_deg_s ,note\n"0", 1,"a, b"\n1,2e0,"two\nlines"\n',
    ],
)
def test_ways_of_saving_the_same_table(tmp_path, text):
    stream = read(tmp_path, text)
    assert stream.time_s.tolist() == [0, 1]
    assert stream.channels["back_gyr_y_deg_s"].tolist() == [1, 2]


@pytest.mark.parametrize("cell", ["", " ", "NaN", "nan"])
def test_blank_cells_are_gaps(tmp_path, cell):
    stream = read(tmp_path, f"{HEADER}0,1\n1,{cell}\n{cell},7\n3,2\n")
    assert stream.time_s.tolist() == [0, 1, 3]
    np.testing.assert_array_equal(stream.channels["back_gyr_y_deg_s"], [1, np.nan, 2])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (HEADER, "line 2: .*two rows"),
        ("t,back_gyr_y_deg_s\n0,1\n", "line 1: no time_s"),
        ("time_s;back_gyr_y_deg_s\n0;1\n", "line 1: .*commas"),
        ("time_s,back_gyr_y\n0,1\n1,1\n", "line 1: no column is a known channel"),
        ("time_s,back_gyr_y_deg_s,back_gyr_y_rad_s\n", "line 1: columns 2 .* same channel"),
        (HEADER + "0,1\n1,oops\n", "line 3: back_gyr_y_deg_s: 'oops' is not a number"),
        (HEADER + "0,1\n1,inf\n", "line 3: .*finite"),
        (HEADER + "0,1\n\n2,1\n1,1\n", "line 5: time_s must rise"),
        (HEADER + "0,1\n0,1\n", "line 3: time_s must rise"),
        (HEADER + "0,1\n1,2,5\n", "line 3: 3 cells"),
        (HEADER + "0,1\n1", "line 3: 1 cells"),
        (HEADER.encode() + b"0,1\n\xff\xfe", "line 3: not UTF-8"),
    ],
)
def test_bad_input_names_the_file_the_line_and_the_cause(tmp_path, content, message):
    with pytest.raises(DataError, match=rf"trial\.csv: .*{message}"):
        read(tmp_path, content)


def test_a_missing_file(tmp_path):
    with pytest.raises(DataError, match=r"absent\.csv: cannot be read"):
        read_recording(tmp_path / "absent.csv")
