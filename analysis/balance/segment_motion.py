"""How a worn sensor leaned and travelled in a trial, seen from above.

A level vector is a complex number: forward is real and left is imaginary, as the sensor faced at
the start. So a turn about the vertical is a product, and `np.angle` is a heading.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from analysis.balance.channels import Channel, channel_of
from daq.channels import imu_labels
from daq.recording import GRAVITY_M_S2, FloatArray, Recording

LevelArray = NDArray[np.complex128]

RATE_HZ = 100.0

_PARTS_OF_A_SAMPLE = 10
_FIRST_POSE_S = 0.3
_REST_S = 2.0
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
    for axis, gyro in enumerate(gyros):
        if gyro is not None:
            rest_from_s = min(max(gyro.time_s[0], onset_s - _REST_S), onset_s)
            bias_deg_s = np.median(gyro.at(np.linspace(rest_from_s, onset_s, 200)))
            rates_deg_s[:, axis] = sample_means(gyro, time_s) - bias_deg_s
    force_m_s2 = _specific_force(accels, time_s)

    up = np.array([0.0, 0.0, 1.0])
    if force_m_s2 is not None:
        up = _first_pose(force_m_s2) / np.linalg.norm(_first_pose(force_m_s2))
    levelling = levelling_of(up)
    to_level = levelling @ _turns_since_start(rates_deg_s)
    lean, front = _level_part(to_level @ up), _level_part(to_level @ levelling[0])
    if force_m_s2 is None or gyros[2] is None:
        return SegmentMotion(lean, front, None, levelling)
    accel_m_s2 = _level_part(np.einsum("tij,tj->ti", to_level, force_m_s2))
    return SegmentMotion(lean, front, np.cumsum(accel_m_s2) / RATE_HZ, levelling)


def sample_means(channel: Channel, time_s: FloatArray) -> FloatArray:
    """The mean around each time, so that a short knock is neither missed nor enlarged."""
    offsets_s = ((np.arange(_PARTS_OF_A_SAMPLE) + 0.5) / _PARTS_OF_A_SAMPLE - 0.5) / RATE_HZ
    return np.asarray(channel.at(time_s[:, None] + offsets_s).mean(axis=1), dtype=np.float64)


def _specific_force(accels: list[Channel | None], time_s: FloatArray) -> FloatArray | None:
    columns = [sample_means(channel, time_s) for channel in accels if channel is not None]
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
    pitch_rad = -np.arctan2(up[0], up[2])
    roll_rad = np.arctan2(up[1], np.hypot(up[0], up[2]))
    return np.asarray(Rotation.from_euler("yx", [pitch_rad, roll_rad]).as_matrix(), np.float64)


def _turns_since_start(rates_deg_s: FloatArray) -> FloatArray:
    """The running product of each sample's small turn, by doubling, which needs few passes."""
    between_deg_s = np.vstack([np.zeros(3), (rates_deg_s[1:] + rates_deg_s[:-1]) / 2])
    turns = Rotation.from_rotvec(between_deg_s / RATE_HZ, degrees=True).as_matrix()
    span = 1
    while span < len(turns):
        turns[span:] = turns[:-span] @ turns[span:]
        span *= 2
    return np.asarray(turns, dtype=np.float64)


def _level_part(vectors: FloatArray) -> LevelArray:
    return np.asarray(vectors[:, 0] + 1j * vectors[:, 1], dtype=np.complex128)
