"""Paths from ideal signals alone, by algebra that the mock does not share."""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation


def strapdown(signals, every=4):
    """Orientation and position from one site's signals alone, starting at rest."""
    start = Rotation.align_vectors([[0, 0, 1]], [signals[0, :3]])[0]
    means = signals[: len(signals) // every * every].reshape(-1, every, 6).mean(axis=1)
    step_s, attitude, attitudes = every / 1000, start.as_matrix(), []
    for half in Rotation.from_rotvec(means[:, 3:] * step_s / 2, degrees=True).as_matrix():
        attitudes.append(attitude @ half)
        attitude = attitudes[-1] @ half
    attitudes = np.array(attitudes)
    accel = np.einsum("nij,nj->ni", attitudes, means[:, :3]) - [0, 0, 9.81]
    speed = np.cumsum(accel, axis=0) * step_s
    return attitudes, speed, cumulative_trapezoid(speed, dx=step_s, axis=0, initial=0)


def ankle_path_m(person, signals, floor_m_s2=None):
    """The ankle's path over the platform, from its start, every 2 ms."""
    attitudes, _, sensor_m = strapdown(signals, every=2)
    path_m = sensor_m - 0.2 * 0.246 * person.height_m * (attitudes[:, :, 2] - attitudes[0, :, 2])
    if floor_m_s2 is not None:
        path_m[:, :2] -= floor_m_s2.cumsum(axis=0).cumsum(axis=0)[::2][: len(path_m)] / 1e6
    return path_m
