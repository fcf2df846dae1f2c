import json
import subprocess
import sys

import pytest

from tests.lab import perturblab


def test_check_gives_the_published_profile():
    trials = json.loads(perturblab("check", "ascending", "--json").stdout)["trials"]
    assert len(trials) == 22
    expected = {"accel_m_s2": 4.4, "practice": False, "foreperiod_s": 1.0}
    expected |= {"peak_speed_m_s": 0.44, "travel_m": 0.5588, "duration_s": 1.54}
    assert expected.items() <= trials[-1].items()


def test_check_for_people_names_the_seed_of_a_random_plan():
    shown = perturblab("check", "random", "--seed", 7).stdout
    assert "20 trials" in shown
    assert "--seed 7" in shown


@pytest.fixture(scope="module")
def copies(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab files")
    assert perturblab("init", folder).returncode == 0
    return folder


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("ascending", "[0.2, 0.4]", "[0.2, 7]", "above the limit of 6 m/s²"),
        ("ascending", "cruise_time_s: 1.0", "cruise_time_s: 3", "there is room for 0.898 m"),
        ("ascending", "decel_m_s2: 1.0", "decel_m_s2: 9", "line 8: decel_m_s2"),
        ("random", "cruise_time_s: 1.0", "cruise_time_s: 1.55", "of backward travel"),
    ],
)
def test_what_the_rig_cannot_do_is_refused(copies, tmp_path, name, old, new, words):
    path = tmp_path / "edited.yaml"
    text = (copies / "protocols" / f"{name}.yaml").read_text(encoding="utf-8")
    path.write_text(text.replace(old, new).replace("draw: 20", "draw: 1"), encoding="utf-8")
    done = perturblab("check", path, "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert "edited.yaml, line " in done.stderr
    assert words in done.stderr


def test_init_never_replaces_an_edited_file(copies):
    path = copies / "protocols" / "older-adult.yaml"
    path.write_text("mine")
    assert perturblab("init", copies).returncode == 0
    assert path.read_text() == "mine"


def test_the_example_lab_can_run_the_strongest_bundled_protocol(copies):
    assert perturblab("check", "random", "--rig", copies / "rigs" / "lab.yaml").returncode == 0


@pytest.mark.parametrize("arguments", [["--help"], ["check", "ascending"]])
def test_light_commands_load_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "perturblab", *arguments]
    imports = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stderr
    assert "typer" in imports
    for heavy in ("scipy", "matplotlib", "h5py", "rigs.mock", "pymodbus"):
        assert f" {heavy}" not in imports


def test_check_names_the_files_and_the_strongest_move_and_warns_of_a_slip(tmp_path):
    assert perturblab("init", tmp_path).returncode == 0
    path = tmp_path / "protocols" / "ascending.yaml"
    path.write_text("name: mine\nblocks:\n  - {practice: yes, accel_m_s2: [0.3, 4, 0.5]}\n")
    rig = tmp_path / "rigs" / "lab.yaml"
    done = perturblab("check", "ascending", "--rig", rig, "--json")
    plan = json.loads(done.stdout)
    assert (plan["protocol_file"], plan["rig_file"]) == (str(path), str(rig))
    (warning,) = plan["warnings"]
    assert warning.startswith(f"{path}, line 3: ") and warning in done.stderr
    assert (done.returncode, plan["max_accel_m_s2"]) == (0, 4)
    done = perturblab("check", path)
    assert done.returncode == 0 and warning in done.stderr
    for words in (str(path), "mock (bundled)", "The strongest move is 4 m/s²"):
        assert words in done.stdout


def test_check_shows_a_subjects_row_height_and_shapes_in_80_columns(tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    path = tmp_path / "p.yaml"
    path.write_text(
        "name: t\nblock_order: counterbalanced\nreference_height_m: 2\nblocks:\n"
        "  - {name: near, travel_m: 0.04, duration_s: 0.4, catch_trials: 1}\n"
        "  - {name: far, moves: [{accel_m_s2: 2, condition: a rather long condition}]}\n"
    )
    person = ("--subject", "S02", "--height", "1.5", "--age", "70")
    shown = perturblab("check", path, *person).stdout
    for words in ("0.0300", "> Row 2: far; near", "height of 1.5 m", "no cruise, brake 0.2 s"):
        assert words in shown
    assert "…" not in shown
    plan = json.loads(perturblab("check", path, *person, "--json").stdout)
    assert plan["participant"] == {
        "height_m": 1.5,
        "mass_kg": None,
        "age_years": 70,
        "affected_side": None,
    }
    assert (plan["order_row"], plan["order_rows"]) == (2, [["near", "far"], ["far", "near"]])
    assert [trial["accel_m_s2"] for trial in plan["trials"]] == [1.5, 0.75, 0]
