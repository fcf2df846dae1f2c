"""Files that name the legs, through the commands."""

import json

import numpy as np
import pytest

from analysis.assessment import assess
from daq.errors import DataError
from daq.formats import read_recording
from daq.recording import Recording
from protocols.profile import Profile
from rigs.mock.person import Body, named_person, simulate_trial
from tests.analysis.mobility.walkers import mock
from tests.analysis.mock_trials import sensed
from tests.controller.cli.test_walking import entries, run, table
from tests.stored import trial_info


def worn(folder, activity, *sites):
    signals = mock("young", activity)[0]
    return table(folder / f"{len(sites)}.csv", {s: signals[s.split("_")[0]] for s in sites})


@pytest.fixture(scope="module")
def trial():
    simulated = simulate_trial(Body(named_person("young"), 1), Profile(0.8))
    return sensed(simulated, np.random.default_rng(0)).streams[0]


def saved(path, trial, shanks, thighs):
    columns = {"time_s": trial.time_s}
    for label, values in trial.channels.items():
        site, _, rest = label.partition("_")
        for name in {"ankle": shanks, "thigh": thighs}.get(site, site).split():
            columns[f"{name}_{rest}"] = values
    rows = np.column_stack(list(columns.values()))[::4]
    np.savetxt(path, rows, fmt="%.4f", delimiter=",", header=",".join(columns), comments="")
    return path


def verdict(*arguments):
    (found,) = json.loads(run("analyze", *arguments, "--json").stdout)["trials"]
    return found["valid"], found["strategy"]


@pytest.mark.parametrize(
    ("shanks", "thighs"),
    [
        ("ankle_left ankle_right", "thigh_left"),
        ("ankle_right", "thigh_right"),
        ("LeftShank shank_r", "RThigh"),
    ],
)
def test_named_legs_get_a_verdict(tmp_path, trial, shanks, thighs):
    assert verdict(saved(tmp_path / "a.csv", trial, shanks, thighs)) == (True, "ankle")


def test_emg_named_in_words_needs_no_gyros(tmp_path, trial):
    emg = np.random.default_rng(0).normal(0, 5, len(trial.time_s))
    rows = np.column_stack([trial.time_s, trial.channels["platform_acc_x_m_s2"], emg])
    path, header = tmp_path / "a.csv", "time_s,platform_acc_x_m_s2,Soleus EMG (uV)"
    np.savetxt(path, rows, fmt="%.4f", delimiter=",", header=header, comments="")
    (found,) = json.loads(run("analyze", path, "--json").stdout)["trials"]
    assert found["emg_notes"] == {"soleus": "no burst"}


def test_a_leg_is_never_guessed(tmp_path, trial):
    with pytest.raises(DataError, match="no column ankle_right_gyr_y_deg_s"):
        verdict(saved(tmp_path / "a.csv", trial, "ankle_left", "thigh_right"))
    path = saved(tmp_path / "b.csv", trial, "ankle_left ankle_right", "thigh")
    with pytest.raises(DataError, match="--sensor thigh=thigh_right"):
        verdict(path)
    assert verdict(path, "--sensor", "thigh=thigh_right") == (True, "ankle")


def test_inspect_drafts_the_sites_of_legs(tmp_path, trial):
    path = saved(tmp_path / "a.csv", trial, "LeftShank ankle_right", "thigh_l")
    run("inspect", path, "--draft", tmp_path / "map.yaml")
    draft = (tmp_path / "map.yaml").read_text("utf-8")
    assert all(f"\n  {site}: " in draft for site in ("ankle_left", "ankle_right", "thigh_left"))
    assert verdict(path, "--map", tmp_path / "map.yaml") == (True, "ankle")
    assert verdict(path, "--sensor", "ankle_left") == (True, "ankle")


def test_gait_measures_each_leg_and_never_the_wrong_one(tmp_path):
    path = worn(tmp_path, "walk", "ankle_left", "ankle_right", "thigh_left", "back")
    left, right = entries("gait", path)
    assert (left["site"], right["site"]) == ("ankle_left", "ankle_right")
    assert [one["site"] for one in entries("gait", path, "--site", "Left shank")] == ["ankle_left"]
    with pytest.raises(DataError, match="no sensor at ankle_right"):
        entries("gait", worn(tmp_path, "walk", "ankle_left"), "--site", "ankle_right")
    walk = assess(Recording("a", read_recording(path).streams, trial_info(activity="walk")))
    assert walk.measures["stride_length_m"] == pytest.approx(left["stride_length_m"], abs=0.001)


def test_tug_and_posture_take_a_named_leg(tmp_path):
    path = worn(tmp_path, "tug", "ankle_left", "thigh_left", "back")
    (found,) = entries("tug", path)
    assert found["sites"] == ["back", "thigh"]
    test = assess(Recording("a", read_recording(path).streams, trial_info(activity="tug")))
    assert test.measures["total_s"] == pytest.approx(found["total_s"], abs=0.001)
    assert set(entries("posture", path)[0]["segments"]) == {"trunk", "thigh", "shank"}
    assert set(entries("posture", path, "--site", "thigh_left")[0]["segments"]) == {"thigh"}


def test_the_two_legged_mock_starts_by_its_name():
    checks = json.loads(run("doctor", "--rig", "mock-two-legs", "--json").stdout)["checks"]
    assert {"ankle pair", "thigh_left rate"} <= {one["name"] for one in checks}
