"""Signal files whose sensors sit in any way, through the commands and from Python."""

import json

import numpy as np
import pytest
import yaml

import perturblab
from controller.results.mapping_file import load_mapping
from daq.errors import DataError
from daq.recording import GRAVITY_M_S2
from protocols.profile import Profile
from protocols.yaml_tree import SettingsError
from rigs.mock.person import Body, named_person, simulate_trial
from tests.analysis.body.wearing import RATE_HZ, SITES, Wearing, movements, thinned
from tests.controller.cli.test_walking import run


def save(path, recording, **more):
    (stream,) = recording.streams
    columns = {"time_s": stream.time_s, **stream.channels, **more}
    rows = np.column_stack(list(columns.values()))
    np.savetxt(path, rows, fmt="%.4f", delimiter=",", header=",".join(columns), comments="")
    return path


@pytest.fixture(scope="module")
def trial():
    return simulate_trial(Body(named_person("older-3"), 1), Profile(2.5))


def visit(folder, trial, wearing, platform="platform_acc_x_m_s2"):
    """Write a stand, a walk and a trial, and return their paths."""
    rows = thinned(np.concatenate([trial.signals.reshape(-1, 3, 6), trial.left_leg], axis=1))
    floor_m_s2 = thinned(trial.platform_accel_m_s2) + wearing.rng.normal(0, 0.01, len(rows))
    return (
        save(folder / "stand.csv", wearing.record("stand")),
        save(folder / "walk.csv", wearing.record("walk")),
        save(folder / "trial.csv", wearing.record(rows), **{platform: floor_m_s2}),
    )


def analyzed(*arguments):
    return json.loads(run("analyze", *arguments, "--json").stdout)


def assert_right(result, trial):
    assert (result["valid"], result["strategy"]) == (True, "step")
    assert result["stepping_leg"] == trial.response.stepping_leg


def test_a_calibration_gives_swapped_sensors_at_any_angle_their_verdict(tmp_path, trial):
    wearing = Wearing(1, names={"ankle_left": "ankle_right", "ankle_right": "ankle_left"})
    stand, walk, path = visit(tmp_path, trial, wearing)
    assert not analyzed(path)["trials"][0]["valid"]
    flags = ["--calibration", stand, "--calibration", walk]
    document = analyzed(tmp_path, *flags, "--height", "1.68", "--affected-side", "Left")
    (result,) = document["trials"]
    assert_right(result, trial)
    assert document["participant"]["height_m"] == 1.68
    assert document["participant"]["affected_side"] == "left"
    assert document["calibration"]["sensors"]["ankle_left"]["recorded_as"] == "ankle_right"

    with pytest.warns(UserWarning, match="Sensors are swapped"):
        results = perturblab.analyze(
            path, calibration=[stand, walk], height_m=1.68, affected_side="left"
        )
    assert json.loads(json.dumps(results.to_json())) == document
    assert results.trials[0].info.affected_side == "left"


def test_a_calibration_in_a_file_for_each_sensor_needs_none_for_the_platform(tmp_path, trial):
    marks = {site: f"imu{number}" for number, site in enumerate(["platform", *SITES])}
    for path in visit(tmp_path, trial, Wearing(1)):
        whole = np.genfromtxt(path, delimiter=",", names=True)
        for site, mark in marks.items():
            names = ["time_s", *(name for name in whole.dtype.names if name.startswith(site))]
            if len(names) > 1:
                part = tmp_path / f"{path.stem}_{mark}.csv"
                np.savetxt(part, whole[names], "%.4f", ",", header=",".join(names), comments="")
    mapping = tmp_path / "mapping.yaml"
    sensors = {site: {"file": mark} for site, mark in marks.items()}
    mapping.write_text(yaml.safe_dump({"sensors": sensors}, sort_keys=False))
    flags = ["--calibration", tmp_path / "stand_imu1.csv", "--calibration", tmp_path / "walk_*.csv"]
    (result,) = analyzed(tmp_path / "trial_imu2.csv", "--map", mapping, *flags)["trials"]
    assert_right(result, trial)


def test_a_draft_gives_up_and_leaves_forward_to_a_calibration(tmp_path, trial):
    wearing = Wearing(2)
    wearing.turns["back"] = np.array([[0.0, 0, -1], [0, 1, 0], [1, 0, 0]])
    stand, walk, path = visit(tmp_path, trial, wearing, platform="sled")
    draft = tmp_path / "map.yaml"
    run("inspect", path, "--draft", draft)
    sensors = yaml.safe_load(draft.read_text("utf-8"))["sensors"]
    assert sensors["back"] == {"name": "back", "up": "-x"}
    assert not any("forward" in sensor for sensor in sensors.values())

    # The calibration files have no such column.
    with draft.open("a", encoding="utf-8") as file:
        file.write("columns:\n  sled: {channel: platform_acc_x, unit: m/s2}\n")
    with pytest.raises(DataError, match="Add its forward axis, or give --calibration"):
        analyzed(path, "--map", draft)
    document = analyzed(path, "--map", draft, "--calibration", stand, "--calibration", walk)
    assert_right(document["trials"][0], trial)


def test_a_draft_asks_for_axes_that_gravity_does_not_show(tmp_path):
    rows = np.zeros((200, 4))
    rows[:, 0], rows[:100, 1], rows[100:, 3] = np.arange(200) / 50, GRAVITY_M_S2, GRAVITY_M_S2
    header = "time_s,lumbar_acc_x_m_s2,lumbar_acc_y_m_s2,lumbar_acc_z_m_s2"
    np.savetxt(tmp_path / "a.csv", rows, delimiter=",", header=header, comments="")
    draft = json.loads(run("inspect", tmp_path / "a.csv", "--json").stdout)["mapping"]
    assert yaml.safe_load(draft)["sensors"]["back"] == {"name": "lumbar", "forward": "?", "up": "?"}


def test_any_two_axes_give_the_third(tmp_path):
    def axes(text):
        (tmp_path / "map.yaml").write_text(f"sensors:\n  back: {{{text}}}\n", encoding="utf-8")
        return load_mapping(tmp_path / "map.yaml").sensors[0].axes

    for text in ("forward: z, up: x", "left: -y, up: +x", "forward: z, left: -y"):
        assert axes(text) == ("z", "-y", "x")
    for text in ("forward: z", "up: w", "forward: x, up: -x", "forward: z, up: -z"):
        with pytest.raises(SettingsError, match="line 2"):
            axes(text)


def test_a_calibration_that_cannot_be_used_is_refused_with_its_cause(tmp_path, trial):
    stand, _, path = visit(tmp_path, trial, Wearing(3))
    walking = movements()["walk"][2 * RATE_HZ : -3 * RATE_HZ]
    walk = save(tmp_path / "walking.csv", Wearing(3).record(walking))
    one_leg = save(tmp_path / "one_leg.csv", Wearing(3, SITES[:3]).record("stand"))
    with pytest.raises(DataError, match=r"walking\.csv: .* no quiet standing"):
        analyzed(path, "--calibration", walk)
    with pytest.raises(DataError, match=r"one_leg\.csv: is a calibration of other sensors"):
        analyzed(path, "--calibration", one_leg)
    with pytest.raises(DataError, match="need the same ones"):
        analyzed(path, "--calibration", stand, "--calibration", one_leg)
    (tmp_path / "session.json").touch()
    with pytest.raises(DataError, match="is a session, which has its own calibration"):
        analyzed(tmp_path, "--calibration", stand)
