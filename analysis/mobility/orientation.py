"""Which way a sensor points, from VQF (Laidig and Seel 2023), without a magnetometer.

The world's z is up. Its x and y are level but arbitrary, and drift slowly about z.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation
from vqf import offlineVQF

from analysis.mobility.inertial import Inertial
from daq.recording import GRAVITY_M_S2, FloatArray

UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True, eq=False)
class Orientation:
    """One row for each sample."""

    to_world: Rotation
    up: FloatArray
    """The unit vector that points up, in the sensor's axes."""
    gyr_deg_s: FloatArray
    """In the sensor's axes, less the estimated bias."""
    free_acc_m_s2: FloatArray
    """In the world's axes, less gravity."""

    @property
    def yaw_rate_deg_s(self) -> FloatArray:
        """About the vertical. A turn to the left is positive."""
        return np.asarray(np.einsum("ij,ij->i", self.gyr_deg_s, self.up))


def orient(sensor: Inertial) -> Orientation:
    """Uses the whole recording, so it neither lags nor needs a rest at the start."""
    sensor.require_gravity()
    gyr = np.ascontiguousarray(np.radians(sensor.gyroscope_deg_s()))
    acc = np.ascontiguousarray(sensor.acc_m_s2)
    fused = offlineVQF(gyr, acc, None, 1 / sensor.rate_hz)
    to_world = Rotation.from_quat(np.roll(fused["quat6D"], -1, axis=1))  # VQF's scalar is first
    return Orientation(
        to_world,
        up=to_world.apply(UP, inverse=True),
        gyr_deg_s=np.degrees(gyr - fused["bias"]),
        free_acc_m_s2=to_world.apply(acc.copy()) - GRAVITY_M_S2 * UP,
    )


def unit(vectors: FloatArray) -> FloatArray:
    """One vector, or rows of them. Zero stays zero."""
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12))


def angle_deg(first: FloatArray, second: FloatArray) -> FloatArray:
    """Between vectors, or rows of them: 0 to 180."""
    across = np.linalg.norm(np.cross(first, second), axis=-1)
    return np.asarray(np.degrees(np.arctan2(across, np.sum(first * second, axis=-1))))


def main_axis(rows: FloatArray) -> FloatArray:
    """The unit vector, of either sign, along which the rows are largest."""
    return np.asarray(np.linalg.eigh(rows.T @ rows)[1][:, -1], dtype=np.float64)
