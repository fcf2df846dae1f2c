from dataclasses import replace

import numpy as np
import pytest

from analysis.body.calibration import GUIDED_PARTS, calibrate, calibrate_guided, place_platform
from daq.channels import imu_labels
from daq.formats import read_recording
from daq.mounting import axes_matrix
from daq.recording import GRAVITY_M_S2, Recording, Stream, TrialInfo
from tests.analysis.body.wearing import RATE_HZ, SITES, Wearing, movements

ONE_LEG = {"sites": SITES[:3], "names": {"ankle_right": "ankle", "thigh_right": "thigh"}}
BOTH_LEGS_SWAPPED = [("ankle_left", "ankle_right"), ("thigh_left", "thigh_right")]


def swapping(*pairs):
    return {a: b for pair in pairs for a, b in (pair, pair[::-1])}


def guided(wearing, declared=(), **instead):
    """`instead` gives what the person does at a cue, or None for a part that is left out."""
    done = {part: instead.get(part.replace("-", "_"), part) for part in GUIDED_PARTS}
    parts = {part: wearing.record(what) for part, what in done.items() if what}
    return calibrate_guided(parts, declared=declared)


def walked(wearing, declared=()):
    return calibrate([wearing.record("stand", "walk")], declared=declared)


def assert_placed(calibration, wearing, sites=None, within_deg=8):
    assert calibration.problems == []
    for site in sites or wearing.turns:
        tilt_deg, heading_deg = wearing.errors_deg(calibration, site)
        assert tilt_deg < 12, site  # the mock stands with its segments a little inclined
        assert heading_deg < within_deg, site


def codes(findings):
    return [(finding.code, finding.part) for finding in findings]


@pytest.mark.parametrize("routine", [guided, walked])
def test_sensors_at_any_angle_are_placed(routine):
    wearing = Wearing(1)
    calibration = routine(wearing)
    assert_placed(calibration, wearing)
    assert calibration.findings == ()


def test_a_bow_does_not_show_which_way_the_shanks_face():
    wearing = Wearing(2)
    calibration = calibrate([wearing.record("bow"), wearing.record("stand")])
    assert_placed(calibration, wearing, ["back", "thigh_left", "thigh_right"])
    (note,) = calibration.notes
    assert (note.code, set(note.sites)) == ("facing_unknown", {"ankle_left", "ankle_right"})
    alignment = calibration.placements["ankle_left"].alignment
    assert (alignment.left, alignment.forward_is_declared) == (None, False)


def test_a_declared_forward_axis_is_kept_only_while_gravity_agrees():
    wearing = Wearing(3)
    wearing.turns = {site: np.eye(3) for site in SITES}
    wearing.turns["ankle_left"] = np.diag([1.0, -1, -1])
    calibration = calibrate([wearing.record("stand", "bow")], declared=SITES)
    left, right = (calibration.placements[f"ankle_{side}"] for side in ("left", "right"))
    assert (right.axes, right.alignment.forward_is_declared) == (("x", "y", "z"), True)
    assert (left.axes, left.alignment.forward_is_declared) == (("x", "-y", "-z"), False)
    assert "ankle_left sensor is upside down" in calibration.notes[0].message


def test_a_sensor_that_faces_backward_is_turned_round():
    wearing = Wearing(4)
    wearing.turns = {site: np.eye(3) for site in SITES} | {"back": np.diag([-1.0, -1, 1])}
    calibration = guided(wearing, declared=SITES)
    assert_placed(calibration, wearing)
    (note,) = calibration.findings
    assert "back sensor faces backward" in note.message


def test_a_held_bow_is_not_taken_for_the_stand():
    bow = movements()["bow"]
    deepest = int(bow[:, 2, 0].argmin())
    held = np.repeat(bow[deepest : deepest + 1], 6 * RATE_HZ, axis=0)
    held[:, :, 3:] = 0
    wearing = Wearing(5)
    calibration = calibrate([wearing.record(movements()["stand"][100:], bow[:deepest], held)])
    assert_placed(calibration, wearing, ["back"])


def test_a_stand_without_noise_is_no_filler():
    wearing = Wearing(6)
    stand = wearing.record("stand")
    for values in stand.streams[0].channels.values():
        values[:] = values.mean()
    assert_placed(calibrate([stand, wearing.record("walk")]), wearing)


def test_a_walk_without_a_start_and_with_a_gap_has_its_stand_in_another_file():
    wearing = Wearing(6)
    walk = wearing.record(movements()["walk"][2 * RATE_HZ : -3 * RATE_HZ])
    for values in walk.streams[0].channels.values():
        values[300:330] = np.nan
    assert_placed(calibrate([walk, wearing.record("stand")]), wearing)
    assert codes(calibrate([walk]).problems) == [("no_standing", None)]


@pytest.mark.parametrize("routine", [guided, walked])
@pytest.mark.parametrize(
    "pairs",
    [
        [("ankle_left", "thigh_left")],
        [("back", "thigh_right")],
        [("ankle_right", "thigh_left")],
        [("thigh_left", "thigh_right")],
        BOTH_LEGS_SWAPPED,
    ],
)
def test_swapped_sensors_are_put_right(routine, pairs):
    wearing = Wearing(7, names=swapping(*pairs))
    calibration = routine(wearing)
    assert_placed(calibration, wearing)
    (note,) = calibration.findings
    assert (note.code, set(note.sites)) == ("swapped", set(wearing.names))


def test_a_bow_alone_finds_the_sensor_on_the_back():
    wearing = Wearing(8, names=swapping(("back", "ankle_left")))
    calibration = calibrate([wearing.record("stand", "bow")])
    assert calibration.placements["back"].recorded_as == "ankle_left"
    assert_placed(calibration, wearing, ["back"])


def test_sensors_on_clocks_of_their_own_never_change_sides():
    (stream,) = Wearing(9).record("stand", "walk").streams
    streams = []
    for site in SITES:
        channels = {label: stream.channels[label] for label in imu_labels(site)}
        streams.append(Stream(site, stream.time_s + 0.55 * (site == "back"), channels))
    assert calibrate([Recording("made up", tuple(streams))]).findings == ()


def test_crossed_legs_with_no_back_sensor_are_only_named():
    sites = [site for site in SITES if site != "back"]
    (problem,) = walked(Wearing(10, sites, swapping(("ankle_left", "ankle_right")))).problems
    assert (problem.code, set(problem.sites)) == ("swapped", set(sites))


@pytest.mark.parametrize("routine", [guided, walked])
def test_left_handed_axes_are_mirrored_back(routine):
    wearing = Wearing(11, mirrored=True)
    calibration = routine(wearing)
    assert_placed(calibration, wearing)
    assert codes(calibration.notes) == [("left_handed", None)]
    assert np.linalg.det(axes_matrix(calibration.placements["back"].axes)) == -1


def test_a_reversed_gyroscope_is_told_from_mirrored_axes_by_the_legs():
    wearing = Wearing(12)
    rows = np.concatenate([movements()["stand"], movements()["walk"]]) * [1, 1, 1, -1, -1, -1]
    calibration = calibrate([wearing.record(rows)])
    assert_placed(calibration, wearing)
    assert calibration.placements["back"].gyroscope_gain == (-1, -1, -1)


@pytest.mark.parametrize("routine", [guided, walked])
def test_one_leg_is_told_its_side(routine):
    wearing = Wearing(13, **ONE_LEG)
    calibration = routine(wearing)
    assert_placed(calibration, wearing)
    assert calibration.apply(wearing.record("stand")).legs[0].side == "right"


def test_one_leg_on_the_other_side_than_was_entered_is_a_problem():
    walk = Wearing(14, **ONE_LEG).record("stand", "walk")
    (problem,) = calibrate([replace(walk, info=TrialInfo(sensor_side="left"))]).problems
    assert "they move as the right leg does" in problem.message


@pytest.mark.parametrize(
    ("instead", "expected"),
    [
        ({"bow": "stand"}, [("not_done", "bow")]),
        ({"step_left": "stand"}, [("not_done", "step-left")]),
        ({"step_right": "step-left"}, [("wrong_foot", "step-right")]),
        (
            {"step_right": "step-left", "step_left": "step-right"},
            [("wrong_foot", "step-right"), ("wrong_foot", "step-left")],
        ),
    ],
)
def test_the_part_to_repeat_is_named(instead, expected):
    assert codes(guided(Wearing(15), **instead).problems) == expected


def test_a_restless_stand_is_repeated():
    wearing = Wearing(15)
    parts = {part: wearing.record(part) for part in GUIDED_PARTS}
    parts["stand"] = wearing.record(movements()["walk"][2 * RATE_HZ : 5 * RATE_HZ])
    assert codes(calibrate_guided(parts).problems) == [("no_standing", "stand")]


def test_a_part_that_the_person_cannot_do_leaves_only_its_sensors_unknown():
    wearing = Wearing(16)
    calibration = guided(wearing, step_left=None)
    assert_placed(calibration, wearing, ["back", "ankle_right", "thigh_right"])
    assert calibration.placements["ankle_left"].alignment.left is None
    assert_placed(guided(wearing, bow=None), wearing, within_deg=15)
    only_stood = guided(wearing, bow=None, step_left=None, step_right=None)
    assert only_stood.problems == []
    assert all(placed.alignment.left is None for placed in only_stood.placements.values())


def test_a_sensor_on_the_table_is_named():
    rows = np.concatenate([movements()["stand"], movements()["walk"]])
    rows[:, SITES.index("thigh_left")] = [0, 0, GRAVITY_M_S2, 0, 0, 0]
    (problem,) = calibrate([Wearing(17).record(rows)]).problems
    assert (problem.code, problem.sites) == ("not_worn", ("thigh_left",))


def test_the_papers_channels_need_no_calibration():
    channels = {f"{site}_gyr_y_deg_s": np.zeros(300) for site in ("ankle", "thigh", "back")}
    calibration = calibrate([Recording("four", (Stream("", np.arange(300) / 100, channels),))])
    assert (calibration.placements, calibration.findings) == ({}, ())


@pytest.mark.parametrize(("sign", "accel_m_s2"), [(1, 0.1), (-1, 2.0), (1, 0.0)])
def test_the_platforms_sensor_is_placed_by_a_move(sign, accel_m_s2):
    time_s = np.arange(400) / 100
    rows = np.zeros((400, 6))
    rows[:, 2] = GRAVITY_M_S2
    rows[100:190, 0], rows[220:250, 0] = sign * accel_m_s2, -3 * sign * accel_m_s2
    wearing = Wearing(18, ["platform"])
    calibration = place_platform(wearing.sense(time_s, {"platform": rows}), sign)
    if accel_m_s2:
        assert_placed(calibration, wearing, within_deg=3)
    else:
        assert codes(calibration.problems) == [("facing_unknown", None)]


def rows_of(recording, site):
    return np.column_stack([recording.channel(label)[1] for label in imu_labels(site)])


@pytest.mark.parametrize("person", ["cmu14", "cmu16", "cmu29"])
def test_real_walks_place_every_sensor(shared_data, person):
    walk = read_recording(shared_data / "steps_3d" / f"{person}_calibration.csv.gz")
    wearing = Wearing(19)
    rows = {site: rows_of(walk, site) for site in SITES}
    calibration = calibrate([wearing.sense(walk.streams[0].time_s, rows)])
    assert_placed(calibration, wearing, within_deg=15)


def test_a_real_hemiplegic_walk_shows_forward_and_a_swap(shared_data):
    walk = read_recording(shared_data / "walk_stroke" / "pp01.csv.gz")
    sensors = {"back": "back", "ankle_left": "leftshank", "ankle_right": "rightshank"}
    # Their x points up. The back's z points backward, and the shanks' roughly forward.
    rows = {}
    for site, name in sensors.items():
        axes = ("-z", "y", "x") if site == "back" else ("z", "-y", "x")
        rows[site] = rows_of(walk, name)[:2000] @ np.kron(np.eye(2), axes_matrix(axes)).T
    wearing = Wearing(20, list(sensors), swapping(("ankle_left", "ankle_right")))
    still = {site: np.tile([*rows[site][:, :3].mean(axis=0), 0, 0, 0], (300, 1)) for site in rows}
    time_s = np.arange(2000) / 100
    calibration = calibrate([wearing.sense(time_s[:300], still), wearing.sense(time_s, rows)])
    assert codes(calibration.findings) == [("swapped", None)]
    assert wearing.errors_deg(calibration, "back")[1] < 10
    assert all(wearing.errors_deg(calibration, site)[1] < 30 for site in sensors)
