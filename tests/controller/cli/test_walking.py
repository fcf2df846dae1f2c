import json

import numpy as np
import pytest
from typer.testing import CliRunner

from controller.cli import app
from daq.errors import DataError
from tests.analysis.mobility.walkers import clock, mock, segment, wear


def run(*arguments):
    return CliRunner().invoke(app, [str(one) for one in arguments], catch_exceptions=False)


def entries(*arguments):
    return json.loads(run(*arguments, "--json").stdout)["files"]


def table(path, signals, kinds=("acc_{}_m_s2", "gyr_{}_deg_s")):
    """Times start at 10 s. A site named "" has no prefix."""
    names, columns = ["time_s"], []
    for site, motion in signals.items():
        sensor = wear(motion, 1, start_s=10)
        names += [f"{site}_{kind.format(axis)}".lstrip("_") for kind in kinds for axis in "xyz"]
        columns += [sensor.acc_m_s2, sensor.gyr_deg_s][: len(kinds)]
    rows = np.column_stack([sensor.time_s, *columns])
    np.savetxt(path, rows, fmt="%.4f", delimiter=",", header=",".join(names), comments="")
    return path


@pytest.fixture
def standing(tmp_path):
    return table(tmp_path / "[a].csv", dict.fromkeys(("ankle", "back"), segment(clock(6))))


def test_tug_goes_on_after_a_file_with_none(tmp_path, standing):
    signals, truth = mock("young", "tug")
    path = table(tmp_path / "tug.csv", signals)
    none, found = entries("tug", standing, path, "--plot", tmp_path / "tug.svg")
    assert none["seated_s"] is None
    assert "No Timed Up and Go found" in none["reason"]
    assert found["sites"] == ["back", "thigh"]
    assert {name: found[name] - 12 for name in truth.tug} == pytest.approx(truth.tug, abs=0.35)
    assert sorted(one.name for one in tmp_path.glob("*.svg")) == ["tug-1.svg", "tug-2.svg"]
    assert entries("tug", path, "--site", "thigh")[0]["sites"] == ["thigh"]
    assert f"{found['total_s']:.2f}" in run("tug", standing, path).stdout


@pytest.mark.parametrize("site", ["back", "thigh"])
def test_tug_tells_where_an_unnamed_sensor_sat(tmp_path, site):
    (entry,) = entries("tug", table(tmp_path / "a.csv", {"": mock("young", "tug")[0][site]}))
    assert (entry["sites"], entry["reason"]) == ([site], None)


def test_steps_from_an_accelerometer_alone(tmp_path, standing):
    signals, truth = mock("young", "walk")
    path = table(tmp_path / "walk.csv", {"": signals["back"]}, kinds=("acc_{}_m_s2",))
    walk, none = entries("steps", path, standing, "--plot", tmp_path / "steps.svg")
    assert walk["steps"] == len(truth.step_times_s)
    assert (none["steps"], none["cadence_steps_min"]) == (0, None)
    with pytest.raises(DataError, match=r"walk\.csv: no angular rate"):
        run("tug", path)


def test_gait_picks_the_ankle_and_asks_for_what_the_thigh_needs(tmp_path, standing):
    path = table(tmp_path / "walk.csv", mock("young", "walk")[0])
    walk, none = entries("gait", path, standing, "--plot", tmp_path / "gait.svg")
    assert (walk["site"], none["strides"]) == ("ankle", [])
    assert list(walk["strides"][0]) == ["start_s", "end_s", "length_m", "speed_m_s"]
    assert entries("gait", path, "--site", "thigh", "--leg-length", 0.9)[0]["segment"] == "thigh"
    for site, cause in (("thigh", "--leg-length"), ("back", "not the back"), ("arm", "Choose")):
        with pytest.raises(DataError, match=rf"walk\.csv: .*{cause}"):
            run("gait", path, "--site", site)
