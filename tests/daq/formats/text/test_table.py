import csv
import gzip
import io
import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daq.errors import DataError
from daq.formats import content, read_recording, read_table

CLEAN = "time_s,x\n0,1.5\n0.5,-2\n1,3000.25\n"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "t.csv"

    def save(data):
        path.write_bytes(data if isinstance(data, bytes) else data.encode())
        return path

    return save


@pytest.mark.parametrize(
    "data",
    [
        "\ufeff" + CLEAN,
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r").rstrip(),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("\n", "\n\n,\n"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ",").encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.upper().replace(",", " , "),
        CLEAN.replace("1.5", "\uff11\uff0e\uff15").replace("-", "−").replace("x", "\uff38"),
        CLEAN.replace("3000.25", '"3,000.25"'),
        CLEAN.replace("x\n", "x\ns,mm\n"),
        CLEAN.replace("0.5,", "time_s,x\n0.5,"),
        "# " + CLEAN,
        CLEAN + "Total,2999.75\nMean,999.9\n,\n",
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Trial 3; eyes open\nSubject,S01\nRate,100\n\n" + CLEAN,
        ("被験者 田中\n" + CLEAN).encode("cp932"),
        ("Müller, 20 °C\n" + CLEAN).encode("cp1252"),
        'time_s,x,note\n0,"1,5","a, b"\n"0,5",-2,"two\nlines"\n1,"3.000,25"\n',
        gzip.compress(CLEAN[:9].encode(), mtime=0) + gzip.compress(CLEAN[9:].encode(), mtime=0),
    ],
)
def test_ways_of_saving_one_table(saved, data):
    table = read_table(saved(data))
    assert table.names[:2] == ("time_s", "x")
    assert table.numbers("Time_s").tolist() == [0, 0.5, 1]
    assert table.numbers("x").tolist() == [1.5, -2, 3000.25]


@pytest.mark.parametrize(
    ("data", "name"),
    [
        ("x\n1.5\n2\n", "x"),
        ("A title, with a comma\nx\n1,5\n2\n", "x"),
        ("x\n[mm]\n1,5\n2,0\n", "x"),
        ("1.5\n2\n", "column_1"),
        (",x\n0,1.5\n1,2\n", "x"),
    ],
)
def test_single_and_unnamed_columns(saved, data, name):
    assert read_table(saved(data)).numbers(name).tolist() == [1.5, 2]


def test_text_stays_text(saved):
    table = read_table(saved('People\n\nID,Sex,Age\n007,m,\n\n1e3,f,NA\n\'=1,"a\nb",3\n\uff18,f\n'))
    assert table.texts("id") == ["007", "1e3", "=1", "8"]
    np.testing.assert_array_equal(table.numbers("age"), [np.nan, np.nan, 3, np.nan])
    assert [table.line_of(row) for row in range(4)] == [4, 6, 7, 9]
    assert (table.find(" SEX "), table.find("height")) == ("sex", None)


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["A cover sheet"])
    sheet = book.create_sheet()
    for row in (["Title"], [], ["ID", "x"], ["007", 1.5], [8, None], ["a\nb", "oops"]):
        sheet.append(row)
    sheet["A5"].number_format = "000"
    book.save(tmp_path / "t.xlsx")
    table = read_table(tmp_path / "t.xlsx")
    assert table.texts("id") == ["007", "008", "a b"]
    with pytest.raises(DataError, match="line 6: x: 'oops'"):
        table.numbers("x")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "empty"),
        ("a,xs\n1,2\n", "no column 'x'. Did you mean 'xs'. The columns are: a, xs"),
        ("x,X\n1,2\n", "columns 1 and 2 are both named x"),
        (CLEAN + "2,oops\n", "line 5: x: 'oops' is not a number"),
        (CLEAN + "2,1_0\n", "line 5: x: '1_0' is not a number"),
        (CLEAN + "2,1e999\n", "line 5: .*finite"),
        (CLEAN + "2,1,5\n", "line 5: 3 cells, but the header has 2"),
        (CLEAN + '2,"1\n3,4\n', "line 5: a quotation mark is never closed"),
        ("a\tx\n1\t1,234\n", "line 2: x: '1,234' could be 1.234 or 1234"),
        ("a;x\n1,5;1.234\n", "line 2: x: '1.234' could be 1.234 or 1234"),
        (CLEAN.encode() + bytes(99), "line 5: not a text table"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
        (b"\xd0\xcf\x11\xe0 old", "Save it as plain .xlsx"),
        (b"PK\x03\x04 broken", "cannot be read as xlsx"),
        ("x," * 3000 + "\n", "limit of 2000 columns"),
        ("x" * 200_000, "limit of 100,000 characters"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_errors_name_the_file_the_place_and_the_cause(saved, data, message):
    with pytest.raises(DataError, match=rf"t\.csv: .*{message}"):
        read_table(saved(data)).numbers("x")


def test_bombs_and_oversized_files_are_refused(saved, monkeypatch):
    member = gzip.compress(b"0\n" * 5_000_000)
    with pytest.raises(DataError, match="100 times its size"):
        read_table(saved(member * 1000))
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(30_000_000))
    with pytest.raises(DataError, match="100 times its size"):
        read_table(saved(packed.getvalue()))
    monkeypatch.setattr(content, "MAX_BYTES", 10)
    with pytest.raises(DataError, match="larger than the limit"):
        read_table(saved(CLEAN))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_a_large_table_whose_only_accent_is_in_its_last_row(saved, encoding):
    text = "x,note\n" + "1.5,walk\n" * 50_000 + "2,Müller\n"
    table = read_table(saved(text.encode(encoding)))
    assert table.texts("note")[-1] == "Müller"
    assert table.numbers("x").tolist() == [1.5] * 50_000 + [2]
    assert table.line_of(50_000) == 50_002


@settings(max_examples=150)
@given(
    seed=st.integers(0, 999),
    rows=st.sampled_from([2, 7, 300]),
    separator=st.sampled_from(",;\t"),
    mark=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp932"]),
    above=st.sampled_from([[], [["記録 1, a; b"]], [["id", "7"], []]]),
    extras=st.sets(st.sampled_from(["gaps", "units", "notes", "trailing", "quoted", "blank"])),
)
def test_any_dialect_gives_the_same_numbers(
    saved, seed, rows, separator, mark, encoding, above, extras
):
    rng = np.random.default_rng(seed)
    values = np.column_stack([np.arange(rows) / 8, rng.normal(0, 500, (rows, 2)).round(3)])
    if "gaps" in extras:
        values[:, 1:][rng.random((rows, 2)) < 0.3] = np.nan
    lines = [["time_s", "a", "b"], *[["s", "mm", "mm"]] * ("units" in extras)]
    lines += [[str(v).replace(".", mark).replace("nan", "") for v in row] for row in values]
    tail = ["walk; 1, 2"] * ("notes" in extras) + [""] * ("trailing" in extras)
    lines = [line + tail * (line[0] != "s") for line in lines]
    if "blank" in extras:
        lines.insert(-1, [])
    quoting = csv.QUOTE_ALL if "quoted" in extras else csv.QUOTE_MINIMAL
    csv.writer(text := io.StringIO(), delimiter=separator, quoting=quoting).writerows(above + lines)
    table = read_table(saved(text.getvalue().encode(encoding)))
    np.testing.assert_array_equal([table.numbers(n) for n in ("time_s", "a", "b")], values.T)


@settings(max_examples=300)
@given(st.integers(0, 60), st.integers(0, 30), st.text('\n\t ,;"#-.e019x[]\0é', max_size=8))
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_any_edit_gives_a_recording_or_a_data_error(saved, at, cut, typed):
    text = "time_s,back_gyr_y_deg_s,x\n0,1,2\n1,2,3\n2,3,4\n3,4,5\n4,5,6\n"
    with suppress(DataError):
        (stream,) = read_recording(saved(text[:at] + typed + text[at + cut :])).streams
        assert (np.diff(stream.time_s) > 0).all()
