"""Which clock is believed, and what is said of the others."""

import gzip
import tracemalloc

import numpy as np
import pytest
from openpyxl import Workbook
from scipy.io import savemat

from daq.errors import DataError
from daq.formats import ChannelMapping, ColumnMapping, content, read_recording, reader
from daq.formats.text.columns import clock_times
from tests.daq.formats.layouts import text

N = np.arange(300)
T = N / 100


@pytest.fixture
def load(tmp_path):
    def load(columns, choice="", /, **mapping):
        (tmp_path / "t.csv").write_text(text(",".join(columns), ",", *columns.values()))
        loaded = reader.load(tmp_path / f"t.csv{choice}", ColumnMapping(**mapping))
        return loaded.recording.streams, " ".join(loaded.warnings)

    return load


@pytest.mark.parametrize(
    ("clocks", "rate_hz", "warning"),
    [
        ({"packet": N + N // 2}, 100, "counts other things"),
        ({"packet": N + N // 8}, 100, "counts other things"),
        ({"frame": N // 10}, 100, "one number to several samples"),
        ({"counter": N % 100}, 100, ""),
        ({"time_s": 0 * N, "sample": N}, 100, "Not used for time: line 3: time_s must rise"),
        ({"time_s": 0 * N}, 100, "Time is from rows"),
        ({"time_s": N // 100, "elapsed_time_ms": 10 * N}, None, ""),
        ({"time_s": T, "timestamp_ms": 20 * N}, None, "Clocks disagree"),
        ({"time_s": T}, 200, "--rate 200) is not used"),
        ({"time": 10 * N}, 100, ""),
        ({"time_s": (T + 86399) % 86400}, None, ""),
        ({"time_s": (T + 86399) % 86400, "tag": np.where(N < 100, "Mon", "Tue")}, None, ""),
        ({"time_ms": (10 * N + 65000) % 65536}, None, "starts afresh"),
        ({"time_s": T, "emg": [*N[:200].astype(str), "x", *N[201:].astype(str)]}, None, "line 202"),
        ({"time_s": T, "label": "walk"}, None, ""),
    ],
)
def test_the_right_clock_is_found(load, clocks, rate_hz, warning):
    (stream,), said = load(clocks | {"x": np.sin(N)}, rate_hz=rate_hz)
    np.testing.assert_allclose(stream.time_s - stream.time_s[0], T, atol=1e-6)
    assert warning in said if warning else not said


def test_lost_repeated_and_untimed_rows_are_counted(load):
    kept = np.sort([*np.delete(N, [7, 8, 90]), 50])
    (stream,), said = load({"sample": kept, "x": kept}, rate_hz=100)
    np.testing.assert_allclose(stream.time_s, np.unique(kept) / 100)
    assert "skips 3 of its numbers" in said and "1 of 298 rows, first at line 51" in said
    assert "1 of 300 rows" in load({"time_s": np.where(N == 5, np.nan, T), "x": N})[1]


def test_a_counter_that_the_user_names_is_believed(load):
    columns = {"packet": ChannelMapping("counter")}
    (stream,), _ = load({"packet": 2 * N, "x": N}, rate_hz=200, columns=columns)
    np.testing.assert_allclose(stream.time_s, T)


def test_time_that_starts_again_is_refused_unless_a_column_names_the_trials(load):
    columns = {"time_s": T % 1.5, "x": N}
    with pytest.raises(DataError, match="line 152: time_s must rise"):
        load(columns, rate_hz=100)
    (stream,), _ = load(columns | {"trial": 1 + N // 150}, "#2")
    assert stream.channels["x"].tolist() == N[150:].tolist()


@pytest.mark.parametrize(("name", "keys"), [("sensor_id", (1, 2)), ("where", ("(1)", "(2)"))])
def test_devices_in_one_table_are_parted_and_keep_their_distance(load, name, keys):
    columns = {"timestamp_s": 1.7e9 + T, name: np.resize(keys, 300), "gyr_y_deg_s": N}
    first, second = load(columns)[0]
    assert second.channels["2_gyr_y_deg_s"].tolist() == N[1::2].tolist()
    assert (first.time_s[0], second.time_s[0]) == pytest.approx((0, 0.01), abs=1e-6)


@pytest.mark.parametrize(
    ("first", "second", "apart_s"),
    [
        ("1/5/2024 23:59:59", "2/5/2024 00:00:01", 2),
        ("5/1/2024 11:59:59 PM", "5/2/2024 12:00:01 AM", 2),
        ("2024-11-03T01:59:59-04:00", "2024-11-03T01:00:01-0500", 2),
        ("2024-3-19 16:4:6:89", "2024-3-19 16:4:6:100", 0.011),
        ("Mon May 13 2024 10:00:00 GMT+0200", "Mon May 13 2024 08:00:01 UTC", 1),
        ("30:59.5", "31:00.0", 0.5),
    ],
)
def test_dates(first, second, apart_s):
    assert np.diff(clock_times([first, second])) == pytest.approx(apart_s, abs=1e-6)


def test_other_sheets_are_named_and_can_be_chosen(tmp_path):
    book = Workbook()
    for number, sheet in enumerate((book.active, book.create_sheet("Eyes closed"))):
        for row in (("time_s", "x"), (0, number), (1, number)):
            sheet.append(row)
    book.save(path := tmp_path / "a.xlsx")
    with pytest.warns(UserWarning, match="and not: Eyes closed"):
        assert read_recording(path).streams[0].channels["x"][0] == 0
    assert read_recording(f"{path}#eyes closed").streams[0].channels["x"][0] == 1


@pytest.mark.parametrize("pack", [bytes, lambda data: gzip.compress(data, 0)])
def test_a_table_past_the_limit_is_refused_before_it_is_in_memory(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(content, "MAX_VALUES", 3_000_000)
    (tmp_path / "a.csv").write_bytes(pack(b"1,2,3,4\n" * 2_000_000))
    tracemalloc.start()
    try:
        with pytest.raises(DataError, match="limit of 3,000,000 values"):
            read_recording(tmp_path / "a.csv")
        assert tracemalloc.get_traced_memory()[1] < 8_000_000
    finally:
        tracemalloc.stop()


def test_running_out_of_memory_is_one_line(load, monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(reader, "table_text", fail)
    with pytest.raises(DataError, match=r"t\.csv: there is not enough memory"):
        load({"time_s": T, "x": N})


@pytest.mark.parametrize(
    ("wrap", "first"), [(4096, 4000), (10_000, 9900), (60_000, 59_900), (512, 400)]
)
def test_a_counter_may_wrap_once_at_any_width(load, wrap, first):
    (stream,), said = load({"counter": (N + first) % wrap, "x": N}, rate_hz=100)
    np.testing.assert_allclose(stream.time_s, T)
    assert f"starts afresh after {wrap - 1}" in said


def test_recordings_pasted_together_are_no_wrap(load):
    with pytest.raises(DataError, match="must rise"):
        load({"counter": np.arange(2000) % 1000, "x": 0}, rate_hz=100)


@pytest.mark.parametrize("are_lost", [False, True])
def test_a_smooth_signal_tells_lost_packets_from_other_ones(load, are_lost):
    counts = np.cumsum(1 + (np.random.default_rng(0).random(300) < 0.3))
    ticks = counts - counts[0] if are_lost else N
    (stream,), _ = load({"packet": counts, "x": np.sin(ticks / 9)}, rate_hz=100)
    np.testing.assert_allclose(stream.time_s, ticks / 100)


@pytest.mark.parametrize("name", ["sensor", "imu", "unit", "plate"])
def test_numbered_devices_are_parted(load, name):
    streams, _ = load({name: N % 3 + 1, "acc_x_g": N % 3}, rate_hz=100)
    assert [(len(one.time_s), *one.channels)[:2] for one in streams] == [
        (100, f"{number}_acc_x_m_s2") for number in (1, 2, 3)
    ]
    coarse = np.random.default_rng(0).integers(0, 2, 300)
    assert len(load({name: coarse, "acc_x_g": N}, rate_hz=100)[0]) == 1


def test_trials_without_a_time_column(load):
    columns = {"trial": N // 100 + 2, "x": N}
    assert "trial changes" in load(columns, rate_hz=100)[1]
    columns["frame"] = N % 100
    assert load(columns, "#3", rate_hz=100)[0][0].channels["x"][0] == 100
    with pytest.raises(DataError, match="'1' is not one of: 2, 3, 4"):
        load(columns, "#1", rate_hz=100)


@pytest.mark.parametrize(
    ("name", "cells", "warning"),
    [
        ("soleus", "", "as they are empty: soleus"),
        ("soleus", "12 mV", "as they hold words: soleus"),
        ("soleus", "#VALUE!", "as they hold words"),
        ("soleus", np.where(N < 99, "wait", "1.5"), "as they hold words"),
        ("heel_switch", "TRUE", "as they hold words"),
        ("Fz (N)", "none", "as they hold words"),
        ("comment", "", ""),
        ("surface", "foam", ""),
        ("subject", "12b", ""),
    ],
)
def test_a_column_that_might_be_a_signal_is_not_left_out_in_silence(load, name, cells, warning):
    columns = {"time_s": T, name: cells, "x": N}
    said = load(columns)[1]
    assert warning in said if warning else not said
    assert not load(columns, columns={name: ChannelMapping("ignore")})[1]


@pytest.mark.parametrize(
    ("more", "warning"), [({"rate": 50}, "several rates"), ({"emg": np.ones(3000)}, "at one rate")]
)
def test_a_doubtful_rate_in_a_mat_file(tmp_path, more, warning):
    savemat(tmp_path / "t.mat", {"fs": 100, "cop_x_cm": T} | more)
    assert warning in reader.load(tmp_path / "t.mat", ColumnMapping()).warnings[0]


def test_labels_name_the_recordings_where_time_starts_again(load):
    columns = {"time_s": T[N % 50], "subject": N // 150 + 1, "trial": N // 50 % 3 + 1, "x": N}
    assert load(columns, "#2.1")[0][0].channels["x"][0] == 150
    columns = {"time_s": T[N % 150], "eyes": np.where(N < 150, "open", "closed"), "x": N}
    assert load(columns, "#closed")[0][0].channels["x"][0] == 150


def test_devices_one_below_the_other_with_no_clock_give_a_warning(load):
    assert "sensor changes" in load({"sensor": N // 150, "acc_x_g": N}, rate_hz=100)[1]
