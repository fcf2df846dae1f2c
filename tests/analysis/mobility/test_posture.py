import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from analysis.mobility import Inertial
from analysis.mobility.posture import measure_posture
from daq.errors import DataError
from daq.recording import GRAVITY_M_S2
from rigs.mock.person import named_person, simulate_activity
from rigs.mock.person.sites import SITES
from tests.analysis.mobility.public_checks import tilt_errors_deg

# Standing, stooping, sitting, sitting bent double, supine, prone: 4 s each.
PITCH_DEG = {
    "back": (0, 80, 5, 70, -90, 90),
    "thigh": (0, -15, -90, -90, -90, 90),
    "ankle": (0, 0, 0, 10, -90, 90),
}


def held(angles_deg, rate_hz=100, axis=(0, 1, 0), mounting=None):
    """A sensor that moves from each angle to the next in 1 s, and the true angle."""
    time_s = np.arange(0, 4 * len(angles_deg), 1 / rate_hz)
    angle_deg = np.full(len(time_s), float(angles_deg[0]))
    for number, change_deg in enumerate(np.diff(angles_deg), start=1):
        angle_deg += change_deg * np.sin(np.pi / 2 * np.clip(time_s - 4 * number + 0.5, 0, 1)) ** 2
    attitude = Rotation.from_rotvec(np.outer(angle_deg, axis), degrees=True)
    acc = attitude.apply([0, 0, GRAVITY_M_S2], inverse=True)
    gyr = np.outer(np.diff(angle_deg, prepend=angle_deg[0]) * rate_hz, axis) + 0.3
    if mounting is not None:
        acc, gyr = mounting.apply(acc), mounting.apply(gyr)
    return Inertial.from_arrays(time_s + 100, acc, gyr), angle_deg


def postures(result):
    return [bout.posture for bout in result.bouts]


@pytest.mark.parametrize("rate_hz", [50, 1000])
def test_pitch_over_the_whole_circle(rate_hz):
    sensor, true_deg = held((0, 170, -170, 0), rate_hz)
    trunk = measure_posture({"back": sensor}).segments["trunk"]
    assert np.abs(trunk.pitch_deg - true_deg).max() < 1.5
    assert np.abs(trunk.tilt_deg - np.abs(true_deg)).max() < 1.5


def test_published_is_a_first_order_filter_at_3_hz():
    time_s = np.arange(0, 10, 0.001)
    sway = 0.01 * np.sin(6 * np.pi * time_s)
    acc = GRAVITY_M_S2 * np.column_stack([-np.sin(sway), 0 * sway, np.cos(sway)])
    trunk = measure_posture({"back": Inertial(time_s, acc)}, "published").segments["trunk"]
    expected = 0.01 / np.sqrt(2) * np.sin(6 * np.pi * time_s - np.pi / 4)
    assert np.radians(trunk.pitch_deg)[1000:] == pytest.approx(expected[1000:], abs=1e-4)


@pytest.mark.parametrize("method", ["improved", "published"])
def test_three_sensors_tell_every_posture(method):
    rates_hz = dict(zip(PITCH_DEG, (100, 60, 200), strict=True))
    result = measure_posture({s: held(PITCH_DEG[s], rates_hz[s])[0] for s in PITCH_DEG}, method)
    assert postures(result) == ["standing", "sitting", "lying"]
    assert [bout.start_s for bout in result.bouts] == pytest.approx([100, 108, 116], abs=0.5)


@pytest.mark.parametrize(
    ("sites", "expected"),
    [
        (["thigh"], ["standing", "sitting_or_lying"]),
        (["thigh", "ankle"], ["standing", "sitting", "sitting_or_lying"]),
        (["back", "ankle"], ["standing_or_sitting", "lying"]),
    ],
)
def test_fewer_sensors_say_what_they_cannot_tell(sites, expected):
    result = measure_posture({site: held(PITCH_DEG[site])[0] for site in sites})
    assert postures(result) == expected
    assert (result.time_in_s("sitting") is None) == ("sitting" not in expected)


def test_lying_on_the_side_has_no_pitch():
    result = measure_posture({"back": held((0, 90), axis=(1, 0, 0))[0]})
    trunk = result.segments["trunk"]
    assert trunk.roll_deg[-1] == pytest.approx(90, abs=1)
    assert np.isnan(trunk.pitch_deg[-1])
    assert postures(result) == ["standing_or_sitting", "lying"]


def test_a_walk_shows_any_mounting():
    run, rng = simulate_activity(named_person("older"), "tug", seed=0), np.random.default_rng(0)
    plain, turned = {}, {}
    for number, site in enumerate(SITES):
        acc, gyr = run.signals[:, number, :3], run.signals[:, number, 3:]
        mounting = Rotation.from_quat(rng.normal(size=4))
        plain[site] = Inertial.from_arrays(run.time_s, acc, gyr)
        turned[site] = Inertial.from_arrays(run.time_s, mounting.apply(acc), mounting.apply(gyr))
    expected, found = measure_posture(plain), measure_posture(turned)
    assert postures(found) == postures(expected) == ["sitting", "standing", "sitting"]
    for name, segment in found.segments.items():
        assert expected.segments[name].mounting.found_from == "axes"
        # The zero is the mean attitude in walking, so only the changes must agree.
        assert np.std(segment.pitch_deg - expected.segments[name].pitch_deg) < 2


def shank_walk(rest_deg, rising_s=0.0, mounting_deg=90):
    """3 s at rest, perhaps a rise from a chair, and a walk that leans the shank 15° on average."""
    time_s = np.arange(0, 20, 0.01)
    walk_s = np.maximum(time_s - 3 - rising_s, 0)
    phase = 2 * np.pi * 0.9 * walk_s
    pitch_deg = np.minimum(walk_s, 1) * (15 + 28 * np.sin(phase) - 9 * np.sin(2 * phase))
    pitch_deg += np.interp(time_s, [3, 3 + rising_s / 2, 3 + rising_s], [1, 2, 0]) * rest_deg
    attitude = Rotation.from_rotvec(np.outer(pitch_deg + mounting_deg, [0, 1, 0]), degrees=True)
    support = GRAVITY_M_S2 + 2 * np.sin(2 * phase)
    acc = attitude.apply(np.outer(support, [0, 0, 1]), inverse=True)
    return Inertial.from_arrays(time_s, acc, np.outer(np.gradient(pitch_deg, 0.01), [0, 1, 0]))


@pytest.mark.parametrize("mounting_deg", [90, 14])
def test_the_zero_comes_from_standing_before_a_walk(mounting_deg):
    result = measure_posture({"ankle": shank_walk(0, mounting_deg=mounting_deg)})
    shank = result.segments["shank"]
    assert (shank.mounting.found_from, result.warnings) == ("standing", ())
    assert shank.tilt_deg[100] < 1
    assert abs(shank.pitch_deg[1000:].mean()) == pytest.approx(15, abs=2)


def test_given_axes_keep_their_zero():
    result = measure_posture({"ankle": shank_walk(0, mounting_deg=14)}, known_axes=["ankle"])
    assert result.segments["shank"].pitch_deg[100] == pytest.approx(14, abs=1)


def test_sitting_before_a_walk_gives_no_zero():
    result = measure_posture({"ankle": shank_walk(10, rising_s=2.0)})
    assert result.segments["shank"].mounting.found_from == "walking"
    assert "No standing still" in result.warnings[0]


def test_the_thigh_tells_the_others_when_they_stand():
    askew = Rotation.from_euler("y", 10, degrees=True)
    angles_deg = {"back": (-12, -12, 0), "thigh": (-90, -90, 0)}
    result = measure_posture({s: held(a, mounting=askew)[0] for s, a in angles_deg.items()})
    assert result.segments["trunk"].pitch_deg[[200, -100]] == pytest.approx([-12, 0], abs=1)
    assert result.segments["thigh"].pitch_deg[[200, -100]] == pytest.approx([-90, 0], abs=1)


def test_standing_in_two_attitudes_is_named():
    result = measure_posture({"thigh": held((0, -15, -15))[0]})
    assert "15° apart" in result.warnings[0]


def test_a_thigh_whose_z_axis_is_up_in_sitting_is_still_doubted():
    sensor, _ = held((0, 0, -90), mounting=Rotation.from_euler("y", 90, degrees=True))
    assert "Mostly not upright" in measure_posture({"thigh": sensor}).warnings[0]


def test_without_a_walk_a_time_of_standing_gives_tilt_only():
    sensor, true_deg = held((0, -90), mounting=Rotation.from_euler("x", 90, degrees=True))
    assert "Mostly not upright" in measure_posture({"back": sensor}).warnings[0]
    result = measure_posture({"back": sensor}, standing_at_s=101)
    assert result.segments["trunk"].tilt_deg == pytest.approx(-true_deg, abs=1.5)
    assert result.to_json()["segments"]["trunk"]["pitch_deg"] is None
    with pytest.raises(DataError, match="no samples at 1 s"):
        measure_posture({"back": sensor}, standing_at_s=1)


def test_a_turn_inside_a_gap_spoils_nothing_around_it():
    whole, true_deg = held((0, -90))
    kept = np.abs(whole.time_s - 104) > 1
    sensor = Inertial.from_arrays(whole.time_s[kept], whole.acc_m_s2[kept], whole.gyr_deg_s[kept])
    result = measure_posture({"back": sensor})
    assert postures(result) == ["standing_or_sitting", "unknown", "lying"]
    assert result.segments["trunk"].pitch_deg[kept] == pytest.approx(true_deg[kept], abs=1)
    assert np.isnan(result.segments["trunk"].tilt_deg[~kept]).all()


def test_within_2_degrees_of_the_cameras(shared_data):
    errors_deg = [errors for _, *errors in tilt_errors_deg(shared_data)]
    assert len(errors_deg) == 6
    assert np.max(errors_deg) < 2
