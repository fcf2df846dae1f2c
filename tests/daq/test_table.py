import io
import subprocess
import sys
from types import SimpleNamespace

import jinja2
import pytest
from markupsafe import Markup
from rich.console import Console
from rich.text import Text

from controller.cli.output import terminal_table
from daq.table import Column, Table

TRIALS = Table(
    [
        Column("name", "Name", wrap=True, note=lambda row: row.get("remark")),
        Column("accel_m_s2", "Set", "m/s²", ".2f"),
        Column("valid", "Valid"),
    ],
    [
        {"name": "[red]<b>試", "accel_m_s2": -1.23456, "valid": True, "remark": "<first>"},
        {"name": " =1+1", "valid": False},
    ],
    is_muted=lambda row: not row["valid"],
)


def in_a_page(table):
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("analysis.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return str(environment.get_template("table.html").module.draw_table(table))


def in_a_terminal(table, width=80):
    console = Console(file=io.StringIO(), width=width)
    console.print(terminal_table(table))
    return [line.split() for line in console.file.getvalue().splitlines() if "─" not in line]


def test_csv_has_keys_and_exact_values_and_no_formula():
    lines = ["name,accel_m_s2,valid", "[red]<b>試,-1.23456,true", "' =1+1,,false", ""]
    assert TRIALS.to_csv() == "\r\n".join(lines).encode("utf-8-sig")


def test_a_key_that_a_user_typed_is_no_formula_either():
    assert Table.from_records([{"@sum": "\uff1d1"}]).to_csv().decode("utf-8-sig").split() == [
        "'@sum",
        "'\uff1d1",
    ]


def test_tsv_marks_what_is_missing():
    assert Table.from_rows("ab", [(None, "-x")]).to_tsv() == b"a\tb\nn/a\t'-x\n"


def test_a_value_is_an_attribute_or_what_the_column_gets():
    columns = [Column("size"), Column("twice", get=lambda row: 2 * row.size)]
    assert list(Table(columns, [SimpleNamespace(size=2)]).values()) == [[2, 4]]


def test_records_give_every_key_that_any_has():
    table = Table.from_records([{"a": 1}, {"b": 2, "a": 3}])
    assert (table.keys, list(table.values())) == (["a", "b"], [[1, None], [3, 2]])


def test_an_empty_column_with_a_unit_is_numeric_in_a_frame():
    frame = Table.from_records([{"onset_s": None, "reason": None}]).to_frame()
    assert frame.dtypes.tolist() == [float, object]


def test_a_frame_says_how_to_get_pandas(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        TRIALS.to_frame()


def test_the_module_loads_nothing_that_draws():
    code = "import sys, daq.table; assert not {'pandas', 'rich', 'jinja2'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_terminal_rounds_numbers_and_reads_no_markup():
    assert in_a_terminal(TRIALS) == [
        ["Set"],
        ["Name", "m/s²", "Valid"],
        ["[red]<b>試", "-1.23", "yes"],
        ["<first>"],
        ["=1+1", "-", "no"],
    ]


def test_a_narrow_terminal_folds_text_and_keeps_numbers_whole():
    columns = [Column("file", wrap=True), Column("size", number_format=".3f")]
    lines = in_a_terminal(Table(columns, [{"file": Text("x" * 40), "size": 1234.5}]), width=20)
    assert "".join(line[0] for line in lines if line) == "x" * 40
    assert lines[1][1] == "1234.500"


def test_a_page_escapes_text_and_shades_muted_rows():
    page = in_a_page(TRIALS)
    assert '<tr><th>Name</th><th class="n">Set (m/s²)</th><th>Valid</th></tr>' in page
    assert '<td class="words">[red]&lt;b&gt;試<small>&lt;first&gt;</small></td>' in page
    assert '<td class="n">−1.23</td>' in page
    assert '<tr class="uncounted"><td class="words"> =1+1</td><td class="n">–</td>' in page


def test_a_page_spans_a_group_and_keeps_markup():
    columns = [Column("a", "A"), Column("b", "B", group="<G>"), Column("c", "C", group="<G>")]
    page = in_a_page(Table(columns, [{"a": Markup("<b>1</b>")}]))
    assert '<tr><th rowspan="2">A</th><th colspan="2">&lt;G&gt;</th></tr>' in page
    assert "<tr><th>B</th><th>C</th></tr>" in page
    assert "<td><b>1</b></td>" in page
