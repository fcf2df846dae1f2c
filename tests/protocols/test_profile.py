import numpy as np
import pytest

from protocols.profile import Profile, gentle_move


@pytest.mark.parametrize(
    ("accel", "speed", "travel", "duration"),
    [
        (0.2, 0.02, 0.0212, 1.12),
        (0.6, 0.06, 0.0648, 1.16),
        (4.4, 0.44, 0.5588, 1.54),
        (5, 0.5, 0.65, 1.6),
    ],
)
def test_published_table(accel, speed, travel, duration):
    profile = Profile(accel)
    assert (profile.peak_speed_m_s, profile.travel_m, profile.duration_s) == pytest.approx(
        (speed, travel, duration)
    )


@pytest.mark.parametrize("profile", [Profile(3), Profile(2, 0.3, 0, 2, "forward")])
def test_position_speed_and_acceleration_agree(profile):
    time_s = np.arange(-0.1, 2, 1e-4)
    position, speed, accel = np.transpose([profile.at(t) for t in time_s])
    assert np.cumsum(accel) * 1e-4 == pytest.approx(speed, abs=1e-3)
    assert np.cumsum(speed) * 1e-4 == pytest.approx(position, abs=1e-3)
    assert position[-1] == pytest.approx(profile.sign * profile.travel_m)


@pytest.mark.parametrize("distance_m", [0, 0.001, -0.2, 0.225, 0.65])
def test_gentle_move_covers_the_distance_within_its_speed(distance_m):
    move = gentle_move(distance_m, 0.1, 0.15)
    assert move.sign * move.travel_m == pytest.approx(distance_m)
    assert move.peak_speed_m_s <= 0.15 + 1e-12
