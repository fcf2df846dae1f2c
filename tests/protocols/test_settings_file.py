from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols.schema import Protocol
from protocols.settings_file import bundled_files, load_settings, parse_settings
from protocols.yaml_tree import SettingsError
from tests.lab import plan_protocol

GOOD = """\
name: test
rest_s: 5
blocks:
  - name: one
    order: ascending
    accel_m_s2: [1, 2]
"""


def parse(text):
    return parse_settings(Protocol, text, "p.yaml").settings


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("rest_s", "rets_s", 2, "unknown key. Did you mean 'rest_s'?"),
        ("accel_m_s2", "accel", 6, "Did you mean 'accel_m_s2'?"),
        ("rest_s: 5", "rest_s: 5\nrest_s: 6", 3, "duplicate key 'rest_s': it is already on line 2"),
        ("ascending", "acsending", 5, "Did you mean 'ascending'?"),
        ("rest_s: 5", "rest_s: 1,5", 2, "Write it with a point: 1.5"),
        ("rest_s: 5", "rest_s: 500 ms", 2, "The key names the unit"),
        ("rest_s: 5", "rest_s: 1:30", 2, "not a number"),
        ("rest_s: 5", "rest_s: .nan", 2, "not a number"),
        ("rest_s: 5", "rest_s: no", 2, "not a number"),
        ("rest_s: 5", "rest_s:", 2, "not a number"),
        ("rest_s: 5", "rest_s: " + "9" * 5000, 2, "not a number"),
        ("rest_s: 5", "rest_s: -1", 2, "greater than or equal to 0"),
        ("rest_s: 5", "foreperiod_s: {min: 3, max: 1}", 2, "Swap the two"),
        ("rest_s: 5", "foreperiod_s:\n  min: 3\n  mxa: 4", 4, "Did you mean 'max'?"),
        ("[1, 2]", "\n      - 1\n      - -2", 8, "-2 is not allowed"),
        ("[1, 2]", "[1,5, 2,5]", 6, "could be one number or two"),
        ("[1, 2]", "[]", 6, "is empty"),
        ("[1, 2]", "[1, 2", 6, "brackets"),
        ("[1, 2]", "{from: 1, to: 2, step: 0.3}", 6, "never land on 2"),
        ("[1, 2]", "{from: 1, to: 50, step: 0.001}", 6, "more than 999"),
        ("order: ascending", "repeats: 999", 4, "past 999 trials"),
        ("order: ascending", "repeats: 1.5", 5, "whole number"),
        ("order: ascending", "practice: maybe", 5, "yes or no"),
        ("order: ascending", "activity: tug", 6, "a block with an activity has none"),
        ("order: ascending", "duration_s: 9", 5, "only for a block with an activity"),
        ("order: ascending", "draw: 3", 5, "only 2"),
        ("    accel_m_s2: [1, 2]\n", "", 4, "accel_m_s2: is missing"),
        ("    order", "\torder", 5, "Indent with spaces"),
        ("rest_s: 5", "rating: {question: Afraid?}", 2, "a question mark in quotes"),
        ("name: test", "name: &a test\ndescription: *a", 2, "aliases"),
        ("name: test", "name: !!python/name:os.system", 1, "tags"),
        ("name: test", "name: " + "[" * 5000, 1, "nested"),
        ("name: test", "name: a\0b", 1, "control character"),
        ("rest_s: 5", "---", 2, "second document"),
        (GOOD, "", 1, "empty"),
        (GOOD, "just words", 1, "key: value"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_errors_name_the_file_the_line_and_the_cure(old, new, line, words):
    with pytest.raises(SettingsError) as error:
        parse(GOOD.replace(old, new))
    assert str(error.value).startswith(f"p.yaml, line {line}: ")
    assert words in str(error.value)
    assert len(str(error.value)) < 300


@pytest.mark.parametrize("text", ["no", "010", "007", "1e-3", "1.10", "2024-13-45", "null", "1:30"])
def test_text_stays_as_typed(text):
    assert parse(GOOD.replace("name: one", f"condition: {text}")).blocks[0].condition == text


@pytest.mark.parametrize(
    ("text", "value"), [("1e-3", 0.001), ("010", 10), (".5", 0.5), ("\uff15", 5)]
)
def test_numbers_mean_what_they_say(text, value):
    assert parse(GOOD.replace("rest_s: 5", f"rest_s: {text}")).rest_s == value


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp932"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    path = tmp_path / "p.yaml"
    path.write_bytes(GOOD.replace("test", "試験").replace("\n", "\r\n").encode(encoding))
    assert load_settings(Protocol, path, "protocols").settings.name == "試験"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("ascending", "Ascending"),
        ("ascending", "\uff41scending"),
        ("rest_s: ", "rest_s:\xa0"),
        ("rest_s: ", "rest_s\uff1a"),
        ("order: ", "order:\u3000"),
    ],
)
def test_other_keyboards_give_the_same_protocol(old, new):
    assert parse(GOOD.replace(old, new)) == parse(GOOD)


def test_a_misspelt_bundled_name_gets_a_suggestion():
    with pytest.raises(SettingsError, match="Did you mean 'ascending'"):
        plan_protocol("acending")


def test_a_huge_file_is_refused(tmp_path):
    (tmp_path / "p.yaml").write_text(GOOD + "#" * 300_000)
    with pytest.raises(SettingsError, match="limit of 200 kB"):
        plan_protocol(tmp_path / "p.yaml")


@given(st.integers(0, 1000), st.integers(0, 20), st.text("[]{}:,-&*!#'\"\n\t 01e.a?", max_size=8))
def test_any_edit_gives_a_protocol_or_a_settings_error(at, cut, typed):
    text = bundled_files("protocols")["ascending"]
    with suppress(SettingsError):
        assert parse(text[:at] + typed + text[at + cut :]).blocks
