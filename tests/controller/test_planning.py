import pickle
import re

import pytest

from controller.results.mapping_file import load_mapping
from controller.session.planning import checked_plan, load_plan_files
from protocols import SettingsError
from protocols.settings_file import bundled_files


@pytest.fixture
def errors(tmp_path):
    """The line and the first word of each error."""

    def of(protocol, rig=None):
        for name, text in (("p.yaml", protocol), ("r.yaml", rig or bundled_files("rigs")["lab"])):
            (tmp_path / name).write_text(text, encoding="utf-8")
        with pytest.raises(SettingsError) as caught:
            loaded, rig_file = load_plan_files(tmp_path / "p.yaml", tmp_path / "r.yaml")
            checked_plan(loaded, rig_file.settings, 1)
        assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
        of.lines = str(caught.value).splitlines()
        return [
            (int(n), key) for n, key in re.findall(r", line (\d+): ([^: ]+)", str(caught.value))
        ]

    return of


def test_all_of_a_protocols_errors_come_together_in_line_order(errors):
    text = """\
name: test
blocks:
  - acel_m_s2: [1, 2]
    repeats: many
  - accel_m_s2: [-1, x]
    name: a
    name: b
  - accel_m_s2: [1, 9]
    draw: 3
    rest_s: -1
  - accel_m_s2: [0,4, 0,9]
  - {activity: tug, order: adaptive, draw: 2}
  - {accel_m_s2: 5, cruise_time_s: 9, cruise_time_s: 0.1}
  - {accel_m_s2: 5, accel_time_s: 0.15, cruise_tim_s: 0.1}
advance: manual
"""
    assert errors(text) == [
        (3, "acel_m_s2"),
        (4, "repeats"),
        *[(5, "accel_m_s2")] * 2,
        (7, "duplicate"),
        (8, "accel_m_s2"),
        (9, "draw"),
        (10, "rest_s"),
        (11, "'0,4'"),
        (12, "draw"),
        (12, "order"),
        (13, "duplicate"),
        (14, "cruise_tim_s"),
        (15, "advance"),
    ]


def test_every_move_that_does_not_fit_is_named(errors):
    text = """\
name: test
decel_m_s2: 70e-1
blocks:
  - accel_m_s2:
      - 7
      - 1
      - 8
    repeats: 3
  - accel_m_s2: {from: 1, to: 9, step: 0.5}
"""
    assert errors(text) == [(2, "decel_m_s2"), *[(line, "accel_m_s2") for line in (5, 7, 9)]]


def test_a_key_under_another_name_is_one_error(errors):
    text = "name: x\nblocks:\n  - strength: 2\n  - accel_m_s2: {begin: 1, to: 2, step: 1}\n  - {}\n"
    assert errors(text) == [(3, "strength"), (4, "begin"), (5, "accel_m_s2")]


def test_the_list_is_capped(errors):
    assert len(errors("name: x\nblocks:\n" + "  - {accel_m_s2: x}\n" * 50)) == 20
    assert errors.lines[-1].endswith("p.yaml: and 30 more errors. Mend these first.")


def test_a_rig_files_errors_come_with_the_protocols(errors):
    rig = bundled_files("rigs")["lab"]
    for old, new in (("max_speed_m_s", "max_sped_m_s"), ("ankle:", "ankel:"), ("tcp:", "tpc:")):
        rig = rig.replace(old, new)
    keys = [key for _, key in errors("name: x", rig)]
    assert keys == ["blocks", "url", "max_sped_m_s", "ankel"]


def test_a_mappings_errors_come_together(tmp_path):
    path = tmp_path / "m.yaml"
    path.write_text("rate: 100\nunits: [feet]\nsensors:\n  back: {up: q, offset_s: 1}\n")
    with pytest.raises(SettingsError) as caught:
        load_mapping(path)
    assert re.findall(r"line \d: (\w+)", str(caught.value)) == ["rate", "units", "back", "offset_s"]
