import pickle
import re

import pytest

import perturblab
from controller.planning.moves import checked_plan, load_plan_files
from controller.results.mapping_file import load_mapping
from protocols.settings_file import bundled_files
from protocols.yaml_tree import SettingsError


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


def test_a_move_that_does_not_fit_is_named_at_its_own_line(errors):
    text = """\
name: test
decel_time_s: 0.02
blocks:
  - draw: 1
    moves:
      - {accel_m_s2: 0.5}
      - {accel_m_s2: 1.5}
      - {accel_m_s2: 1, direction: forward, decel_m_s2: 1}
      - travel_m: 5.7
        duration_s: 0.4
  - {accel_m_s2: 7, accel_time_s: 0.02}
  - {accel_m_s2: 0.011, decel_time_s: 3}
  - {travel_m: 0.001, duration_s: 20, accel_time_s: 10}
"""
    misfits = [(2, "decel_time_s"), (8, "accel_m_s2"), (9, "travel_m"), (11, "accel_m_s2")]
    assert errors(text) == [*misfits, (12, "decel_time_s"), (13, "travel_m")]
    assert errors(text + "rest_s: x") == [*misfits, (14, "rest_s")]


def test_the_tallest_draw_decides_up_to_which_height_the_rig_will_do(tmp_path):
    path = tmp_path / "p.yaml"
    path.write_text(
        "name: t\nreference_height_m: 1.6\naccel_time_s: 0.05\n"
        "blocks:\n  - {accel_m_s2: [1, 2, 3, 4, 5], draw: 1}"
    )
    shown = perturblab.check(path)
    assert (shown.scaled_to_height_m, shown.max_height_m) == (1.6, 1.92)
    assert "as an example" in shown.notes[0] and "up to a height of 1.92 m" in shown.notes[0]
    assert perturblab.check(path, height_m=1.92).participant.height_m == 1.92
    with pytest.raises(SettingsError, match=r"(?s)line 5: .* of 1\.93 m.* up to a height of 1\.92"):
        perturblab.check(path, height_m=1.93)


def test_a_search_whose_scaled_levels_are_too_far_apart_is_refused(tmp_path):
    path = tmp_path / "p.yaml"
    path.write_text(
        "name: t\nblocks:\n  - {accel_m_s2: [1, 1.6], order: adaptive, reference_height_m: 1.7}"
    )
    with pytest.raises(SettingsError, match="cannot be climbed"):
        perturblab.check(path, height_m=1.9)


@pytest.mark.parametrize("name", bundled_files("protocols"))
def test_the_mock_can_do_each_bundled_protocol_for_a_tall_person(name):
    assert perturblab.check(name, height_m=2.1).warnings == []


def test_serial_codes_owe_nothing_to_a_draw_and_too_many_are_refused(tmp_path):
    def check(count, seed=0):
        moves = ", ".join(f"{{accel_m_s2: 1, condition: c{n}}}" for n in range(count))
        (tmp_path / "p.yaml").write_text(f"name: t\nblocks: [{{draw: 1, moves: [{moves}]}}]")
        return perturblab.check(tmp_path / "p.yaml", rig=tmp_path / "r.yaml", seed=seed)

    no_sensors = bundled_files("rigs")["lab"].partition("\nsensors:")[0]
    (tmp_path / "r.yaml").write_text(
        f"{no_sensors}\nsensors: none\nmarkers: {{serial: {{url: COM9}}}}", encoding="utf-8"
    )
    for seed in range(3):
        assert check(2, seed).serial_codes == {"c0 backward": 1, "c1 backward": 2}
    codes, verdicts = check(1).notes
    assert "1 for c0 backward" in codes and "the operator gives each outcome" in verdicts
    with pytest.raises(SettingsError, match="than the 255 codes"):
        check(256)
