import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from controller.session.worn_sensors import WornSensors, find_slips
from daq.channels import imu_channels
from daq.samples import ROW, SensorFacts

RATE_HZ = 100


class Back:
    """A sensor at an odd angle and with a large offset, on a person who sways."""

    def __init__(self, seed=0):
        self.random = np.random.default_rng(seed)
        self.seat = Rotation.random(rng=self.random)
        self.offset_deg_s = np.array([65.0, -30.0, 20.0])
        self.pose, self.count = Rotation.identity(), 0
        facts = SensorFacts("back", RATE_HZ, "host", 0.0, imu_channels("back"))
        self.worn = WornSensors([facts])
        self.worn.follow_heading("back")
        self.move(3)
        self.worn.heading().set(0.0)

    def move(self, seconds, axis="z", degrees=0.0):
        """Turn smoothly about an axis of the room."""
        count = round(seconds * RATE_HZ)
        share = np.arange(count + 1) / count
        angles_deg = degrees * (share - np.sin(2 * np.pi * share) / (2 * np.pi))
        time_s = (self.count + np.arange(count + 1)) / RATE_HZ
        sway = Rotation.from_euler("z", 0.4 * np.sin(2.1 * time_s)[:, None], degrees=True)
        turns = Rotation.from_euler(axis, angles_deg[:, None], degrees=True) * self.pose
        poses = sway * turns * self.seat
        rows = np.zeros(count, ROW)
        rows["device_ns"] = time_s[1:] * 1e9
        rows["values"][:, :3] = poses[1:].inv().apply([0, 0, 9.81])
        rates_deg_s = (poses[:-1].inv() * poses[1:]).as_rotvec(degrees=True) * RATE_HZ
        rows["values"][:, 3:] = rates_deg_s + self.offset_deg_s
        rows["values"] += self.random.normal(0, 0.05, (count, 6))
        self.pose, self.count = turns[-1], self.count + count
        for start in range(0, count, 25):
            self.worn.feed({"back": rows[start : start + 25]})
        return self.worn.heading().degrees


@pytest.mark.parametrize("seed", range(3))
def test_turns_are_followed_whatever_the_seat_and_the_offset(seed):
    back = Back(seed)
    assert back.move(4, "z", 90) == pytest.approx(90, abs=5)
    assert not back.worn.is_still()
    back.move(1.5, "x", -30)  # a bow
    assert back.move(1.5, "x", 30) == pytest.approx(90, abs=5)
    back.move(5)
    assert back.worn.is_still()
    assert back.move(15, "z", -180) == pytest.approx(-90, abs=10)


def test_getting_up_is_not_taken_for_an_offset():
    back = Back()
    back.worn = WornSensors([SensorFacts("back", RATE_HZ, "host", 0.0, imu_channels("back"))])
    back.worn.follow_heading("back")
    back.move(2, "y", 80)
    assert back.worn.back_offset_deg_s() is None
    back.move(1)
    assert back.worn.back_offset_deg_s() == pytest.approx(back.offset_deg_s, abs=1)


def test_a_long_rest_with_a_drifting_offset_is_no_turn():
    back = Back()
    for _ in range(20):
        back.offset_deg_s += 0.1
        heading_deg = back.move(15)
    assert abs(heading_deg) < 5


def test_the_heading_is_unknown_after_a_gap_and_while_the_back_is_level():
    back = Back()
    assert back.move(2, "y", 85) is None
    assert back.move(2, "y", -85) == pytest.approx(0, abs=5)
    back.count += RATE_HZ
    assert back.move(1) is None


def slips(**pitch_and_roll_deg):
    sites = ("ankle_left", "ankle_right", "thigh_left", "thigh_right", "back")
    before = {site: np.array([0.0, 0.0, 1.0]) for site in sites}
    turns = {
        site: Rotation.from_euler("yx", pitch_and_roll_deg.get(site, (0, 0)), degrees=True)
        for site in sites
    }
    return sorted(find_slips(before, {s: turns[s].inv().apply(before[s]) for s in sites}))


def both(segment, pitch, roll=0, mirrored=False):
    return {f"{segment}_left": (pitch, roll), f"{segment}_right": (pitch, roll * (-1) ** mirrored)}


@pytest.mark.parametrize(
    "posture",
    [
        {"back": (35, 0)},
        {"back": (20, 0), **both("ankle", 18), **both("thigh", -28)},
        {"back": (16, 17), **both("ankle", 16, 17), **both("thigh", 16, 17)},
        {**both("ankle", 0, 18, mirrored=True), **both("thigh", 0, 18, mirrored=True)},
        {"ankle_left": (-17, 0), "thigh_left": (-20, 0)},
    ],
    ids=["stoop", "bent knees", "lean", "wide stance", "one foot ahead"],
)
def test_a_posture_is_no_slip(posture):
    assert slips(**posture) == []


@pytest.mark.parametrize(
    ("site", "angles_deg"),
    [("ankle_left", (22, 0)), ("thigh_right", (0, -20)), ("back", (0, 25)), ("back", (70, 0))],
)
def test_a_sensor_that_tips_alone_has_slipped(site, angles_deg):
    assert slips(**{site: angles_deg}) == [site]
