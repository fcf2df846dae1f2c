"""How a segment of the body turned and travelled in a trial, from the sensor that it wears.

Arrays have one row for each sample at `RATE_HZ`. Their axes are level: z is up, and x is where the
segment faced before the move. A level vector is also written as a complex number, with forward
real and left imaginary. A turn about the vertical is then a product, and `np.angle` is a heading.
"""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation
from vqf import VQF

from daq.recording import GRAVITY_M_S2, Alignment, FloatArray
from protocols.profile import Direction

LevelArray = NDArray[np.complex128]

RATE_HZ = 100.0
HEADINGS_DEG: dict[Direction, float] = {"forward": 0, "left": 90, "backward": 180, "right": -90}

_MOST_GRAVITY_ERROR = 0.15
"""With more, the accelerometer has another unit, or the device has taken gravity out."""


@dataclass(frozen=True, eq=False)
class Segment:
    """One segment's motion."""

    axis: FloatArray
    """The unit vector up the segment."""
    front: FloatArray
    """The unit vector out of its front."""
    velocity_m_s: FloatArray | None
    """The sensor's own, which drifts. None without six axes that feel gravity."""
    levelling: FloatArray
    """The rotation from the axes of the sensor's channels to level ones, before the move."""
    has_roll: bool = True
    """False if only its pitch rate was recorded."""

    def velocity_at(self, up_m: float, ahead_m: float = 0.0) -> LevelArray | None:
        """Give the level velocity of another point of the segment, such as a joint."""
        if self.velocity_m_s is None:
            return None
        return level(self.velocity_m_s + per_second(up_m * self.axis + ahead_m * self.front))

    def turned_back(self, heading_rad: float) -> "Segment":
        """Give the same motion in axes whose x lies at this heading."""
        cosine, sine = math.cos(heading_rad), math.sin(heading_rad)
        turn = np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])
        velocity_m_s = None
        if self.velocity_m_s is not None:
            velocity_m_s = self.velocity_m_s @ turn.T
        return replace(
            self,
            axis=self.axis @ turn.T,
            front=self.front @ turn.T,
            velocity_m_s=velocity_m_s,
            levelling=turn @ self.levelling,
        )


def nearest_direction(heading_deg: float) -> Direction:
    return list(HEADINGS_DEG)[round(heading_deg / 90) % 4]


def way_of(heading_deg: float) -> complex:
    """Give the level unit vector at this heading."""
    return cmath.rect(1.0, math.radians(heading_deg))


def level(vectors: FloatArray) -> LevelArray:
    """Write the level part of each row as a complex number."""
    return np.asarray(vectors[..., 0] + 1j * vectors[..., 1], dtype=np.complex128)


def per_second(rows: FloatArray) -> FloatArray:
    """Differentiate by time."""
    rates = np.empty_like(rows)
    rates[1:-1] = (rows[2:] - rows[:-2]) * (RATE_HZ / 2)
    rates[0], rates[-1] = rates[1], rates[-2]
    return rates


def pitched_segment(pitch_deg_s: FloatArray, onset: int) -> Segment:
    """Integrate a lone pitch rate. The segment is taken to be upright at the sample `onset`."""
    angle_rad = np.radians(np.cumsum(pitch_deg_s)) / RATE_HZ
    angle_rad -= angle_rad[onset]
    sine, cosine, zero = np.sin(angle_rad), np.cos(angle_rad), np.zeros(len(angle_rad))
    axis, front = np.column_stack([sine, zero, cosine]), np.column_stack([cosine, zero, -sine])
    return Segment(axis, front, None, np.eye(3), has_roll=False)


def track_segment(
    rates_deg_s: FloatArray, force_m_s2: FloatArray | None, onset: int, alignment: Alignment | None
) -> Segment:
    """Integrate one sensor through a trial.

    Gravity gives the vertical before the sample `onset`, and the gyroscope alone carries it on: a
    filter that kept asking gravity would take the moving floor for a tilt.

    Args:
        rates_deg_s: About x, y and z, with their offsets taken out.
        force_m_s2: The accelerometer's x, y and z, if there is one.
        onset: The last sample before the move.
        alignment: From a calibration. Without one, the channels' x points forward, and the
            segment is taken to be upright at `onset`.
    """
    turns = _turns_since(rates_deg_s, onset)
    up = np.array([0.0, 0.0, 1.0])
    if alignment is not None:
        up = np.array(alignment.up)
    along = up
    turned_m_s2 = None
    if force_m_s2 is not None:
        turned_m_s2 = np.einsum("tij,tj->ti", turns, force_m_s2)
        gravity_m_s2 = turned_m_s2[: onset + 1].mean(axis=0)
        size_m_s2 = float(np.linalg.norm(gravity_m_s2))
        if abs(size_m_s2 / GRAVITY_M_S2 - 1) > _MOST_GRAVITY_ERROR:
            turned_m_s2 = None
        else:
            up = gravity_m_s2 / size_m_s2
            turned_m_s2 = turned_m_s2 - gravity_m_s2
    if alignment is None:
        along = up

    to_segment = _to_segment(along, alignment)
    levelling = levelling_of(to_segment @ up) @ to_segment
    velocity_m_s = None
    if turned_m_s2 is not None:
        accel_m_s2 = turned_m_s2 @ levelling.T
        velocity_m_s = (np.cumsum(accel_m_s2, axis=0) - accel_m_s2 / 2) / RATE_HZ
        velocity_m_s -= velocity_m_s[onset]
    axis, front = (turns @ along) @ levelling.T, (turns @ to_segment[0]) @ levelling.T
    return Segment(axis, front, velocity_m_s, levelling)


def _to_segment(along: FloatArray, alignment: Alignment | None) -> FloatArray:
    """Give the rotation from the channels' axes to the segment's forward, left and up."""
    if alignment is None or alignment.left is None:
        return levelling_of(along)
    left = np.array(alignment.left)
    return np.array([np.cross(left, along), left, along])


def levelling_of(up: FloatArray) -> FloatArray:
    """Give the rotation that puts `up` on z, and keeps the sensor's y axis to the left."""
    pitch_rad = -math.atan2(up[0], up[2])
    roll_rad = math.atan2(up[1], math.hypot(up[0], up[2]))
    cosine, sine = math.cos(pitch_rad), math.sin(pitch_rad)
    about_y = np.array([[cosine, 0, sine], [0, 1, 0], [-sine, 0, cosine]])
    cosine, sine = math.cos(roll_rad), math.sin(roll_rad)
    about_x = np.array([[1, 0, 0], [0, cosine, -sine], [0, sine, cosine]])
    return np.asarray(about_x @ about_y, dtype=np.float64)


def _turns_since(rates_deg_s: FloatArray, onset: int) -> FloatArray:
    """Give, for each sample, the rotation from the sensor's axes then to its axes at `onset`."""
    between_rad_s = np.zeros_like(rates_deg_s)
    between_rad_s[1:] = np.radians(rates_deg_s[1:] + rates_deg_s[:-1]) / 2
    # VQF skips an acceleration of exactly zero, which leaves its integration of the gyroscope.
    fusion = VQF(1 / RATE_HZ, motionBiasEstEnabled=False, restBiasEstEnabled=False)
    quaternions = fusion.updateBatch(between_rad_s, np.zeros_like(between_rad_s))["quat6D"]
    turns = Rotation.from_quat(quaternions[:, [1, 2, 3, 0]]).as_matrix()
    return np.asarray(turns[onset].T @ turns, dtype=np.float64)
