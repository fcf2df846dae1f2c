"""How a worn sensor leaned and travelled in a trial, seen from above.

A level vector is a complex number: forward is real and left is imaginary, as the sensor faced at
the start. So a turn about the vertical is a product, and `np.angle` is a heading.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from analysis.quality.channels import Channel, channel_of
from analysis.signals import median
from daq.channels import imu_labels
from daq.recording import GRAVITY_M_S2, FloatArray, Recording

LevelArray = NDArray[np.complex128]

RATE_HZ = 100.0

_PARTS_OF_A_SAMPLE = 10
_PART_OFFSETS_S = ((np.arange(_PARTS_OF_A_SAMPLE) + 0.5) / _PARTS_OF_A_SAMPLE - 0.5) / RATE_HZ
_FIRST_POSE_S = 0.3
_REST_S = 2.0
_REST_SHARES = np.linspace(0, 1, 200)
_MOST_GRAVITY_ERROR = 0.15


@dataclass(frozen=True, eq=False)
class SegmentMotion:
    """Sampled at `RATE_HZ`."""

    lean: LevelArray
    """Where a point has gone that was one metre above the sensor, relative to the sensor."""
    front: LevelArray
    """The same for a point that was one metre ahead."""
    velocity_m_s: LevelArray | None
    """The sensor's own. It drifts. None without six axes that feel gravity."""
    levelling: FloatArray
    """The rotation from the sensor's axes to level ones, at the start."""

    def velocity_at(self, up_m: float, ahead_m: float = 0.0) -> LevelArray | None:
        """That of another point of the same segment, such as a joint."""
        if self.velocity_m_s is None:
            return None
        return self.velocity_m_s + per_second(up_m * self.lean + ahead_m * self.front)


def per_second(values: LevelArray) -> LevelArray:
    return np.asarray(np.gradient(values) * RATE_HZ, dtype=np.complex128)


def segment_motion(
    recording: Recording, site: str, time_s: FloatArray, onset_s: float
) -> SegmentMotion | None:
    """Integrate one sensor over `time_s`. Its gyroscope's median before onset is taken as zero.

    None unless the sensor has both a roll rate and a pitch rate.
    """
    labels = imu_labels(site)
    if recording.stream_of(labels[3]) is None:
        return None
    channels = [channel_of(recording, label) for label in labels]
    accels, gyros = channels[:3], channels[3:]
    if gyros[0] is None or gyros[1] is None:
        return None
    rates_deg_s = np.zeros((len(time_s), 3))
    parts_s = parts_of(time_s)
    for axis, gyro in enumerate(gyros):
        if gyro is not None:
            rest_from_s = min(max(gyro.time_s[0], onset_s - _REST_S), onset_s)
            bias_deg_s = median(gyro.at(rest_from_s + (onset_s - rest_from_s) * _REST_SHARES))
            rates_deg_s[:, axis] = sample_means(gyro, parts_s) - bias_deg_s
    force_m_s2 = _specific_force(accels, parts_s)

    up = np.array([0.0, 0.0, 1.0])
    if force_m_s2 is not None:
        gravity_m_s2 = _first_pose(force_m_s2)
        up = gravity_m_s2 / np.linalg.norm(gravity_m_s2)
    levelling = levelling_of(up)
    to_level = _level_rows(levelling, rates_deg_s)
    lean, front = to_level @ up, to_level @ levelling[0]
    if force_m_s2 is None or gyros[2] is None:
        return SegmentMotion(lean, front, None, levelling)
    accel_m_s2 = np.einsum("tj,tj->t", to_level, force_m_s2)
    return SegmentMotion(lean, front, np.cumsum(accel_m_s2) / RATE_HZ, levelling)


def parts_of(time_s: FloatArray) -> FloatArray:
    """Spread a row of finer times evenly around each of these, for `sample_means`."""
    return time_s[:, None] + _PART_OFFSETS_S


def sample_means(channel: Channel, parts_s: FloatArray) -> FloatArray:
    """Average over each row of times, so that a short knock is neither missed nor enlarged."""
    return np.asarray(np.einsum("tp->t", channel.at(parts_s)) / _PARTS_OF_A_SAMPLE)


def _specific_force(accels: list[Channel | None], parts_s: FloatArray) -> FloatArray | None:
    columns = [sample_means(channel, parts_s) for channel in accels if channel is not None]
    if len(columns) < 3:
        return None
    force_m_s2 = np.column_stack(columns)
    if abs(np.linalg.norm(_first_pose(force_m_s2)) / GRAVITY_M_S2 - 1) > _MOST_GRAVITY_ERROR:
        return None
    return force_m_s2


def _first_pose(force_m_s2: FloatArray) -> FloatArray:
    return np.asarray(force_m_s2[: round(_FIRST_POSE_S * RATE_HZ)].mean(axis=0), dtype=np.float64)


def levelling_of(up: FloatArray) -> FloatArray:
    """The rotation that puts `up` on z, and keeps the sensor's y axis to the left."""
    pitch_rad = -math.atan2(up[0], up[2])
    roll_rad = math.atan2(up[1], math.hypot(up[0], up[2]))
    cosine, sine = math.cos(pitch_rad), math.sin(pitch_rad)
    about_y = np.array([[cosine, 0, sine], [0, 1, 0], [-sine, 0, cosine]])
    cosine, sine = math.cos(roll_rad), math.sin(roll_rad)
    about_x = np.array([[1, 0, 0], [0, cosine, -sine], [0, sine, cosine]])
    return np.asarray(about_x @ about_y, dtype=np.float64)


def _level_rows(levelling: FloatArray, rates_deg_s: FloatArray) -> LevelArray:
    """Give, for each sample, the level vectors that the sensor's x, y and z axes then make."""
    between_deg_s = np.vstack([np.zeros(3), (rates_deg_s[1:] + rates_deg_s[:-1]) / 2])
    turns = Rotation.from_rotvec(between_deg_s / RATE_HZ, degrees=True).as_matrix()
    # The running product of each sample's small turn, by doubling, which needs few passes.
    span = 1
    while span < len(turns):
        turns[span:] = turns[:-span] @ turns[span:]
        span *= 2
    forward, left = np.tensordot(levelling[:2], turns, axes=(1, 1))
    return np.asarray(forward + 1j * left, dtype=np.complex128)
