"""What EMG electrodes, force plates and further IMUs would measure on the mock person."""

import cmath
import math
from collections.abc import Mapping

import numpy as np

from daq.channels import SPEED_CHANNELS, Channel, imu_labels, imu_sites, muscle_of
from daq.conversion import unit_of
from daq.recording import GRAVITY_M_S2, FloatArray
from rigs.mock.person import Body
from rigs.mock.person.kinetics import Kinetics
from rigs.mock.person.parameters import LEGS
from rigs.mock.person.sites import ALL_SITES
from rigs.mock.person.trace import Trace

_KEPT_S = 2.0  # more than the longest delay, chunk and step of the mock together
_PLATE_KG, _PLATE_CENTRE_M = 10.0, -0.02  # its top, which the platform accelerates too
_PLATE_NOISE = np.repeat([0.3, 0.05], 3)  # N and N·m
_PLATE_OFFSET = np.array([0.5, -0.8, 1.5, 0.1, -0.1, 0.02])
_SPEED_NOISE_M_S = 0.001
_LOOSE_ELECTRODE_V = 5e-6  # with nobody there


def segment_of(site: str) -> int:
    """The platform, then the person's `ALL_SITES`. Any further sensor rides on the back."""
    site = {"sternum": "trunk"}.get(site, site.removesuffix("_right"))
    return 0 if site == "platform" else 1 + ALL_SITES.index(site if site in ALL_SITES else "back")


class RecorderSignals:
    """`plates` has each plate's x and y. A foot stands on the nearest one."""

    def __init__(self, body: Body | None, plates: Mapping[str, tuple[float, float]]) -> None:
        self.kinetics = Kinetics(body, _KEPT_S) if body else None
        self._body, self._plates = body, plates
        at_rest = np.tile([0, 0, GRAVITY_M_S2, 0, 0, 0], 1 + len(ALL_SITES))
        self._imus = Trace(0.001, at_rest, _KEPT_S)
        self._floor_m_s = Trace(0.001, np.zeros(2), _KEPT_S)
        self._last_floor_m_s = np.zeros(2)

    def note_floor(self, accel_m_s2: FloatArray, track_rad: float) -> None:
        """Follow the floor's speed, forward and to the left, from each millisecond's push."""
        gained_m_s = np.outer(np.cumsum(accel_m_s2), [math.cos(track_rad), math.sin(track_rad)])
        speeds_m_s = self._last_floor_m_s + 0.001 * gained_m_s
        self._floor_m_s.extend(speeds_m_s)
        if len(speeds_m_s):
            self._last_floor_m_s = speeds_m_s[-1]

    def note_imus(self, signals: FloatArray) -> None:
        """One row for each millisecond, by segment and axis."""
        self._imus.extend(signals.reshape(len(signals), 6 * (1 + len(ALL_SITES))))

    def motion(self, time_s: FloatArray) -> FloatArray:
        """Give the true acceleration and rate, by time, segment and axis."""
        return self._imus.at(time_s).reshape(len(time_s), 1 + len(ALL_SITES), 6)

    def measure(self, channel: Channel, time_s: FloatArray, rng: np.random.Generator) -> FloatArray:
        """A row for each time. A plate's first channel stands for all six."""
        if muscle := muscle_of(channel.label):
            _, unit_v = unit_of(channel.unit) or ("", 1.0)
            return self.emg_v(muscle, time_s, rng)[:, None] / unit_v
        if channel.name in SPEED_CHANNELS:
            speeds_m_s = self._floor_m_s.at(time_s)[:, [SPEED_CHANNELS.index(channel.name)]]
            return speeds_m_s + rng.normal(0, _SPEED_NOISE_M_S, speeds_m_s.shape)
        for site in imu_sites([channel.label]):
            axis = imu_labels(site).index(channel.label)
            bias, noise = (0.03, 0.01) if axis < 3 else (0.25, 0.08)
            values = self._imus.at(time_s)[:, [6 * segment_of(site) + axis]]
            return values + rng.normal(bias, noise, values.shape)
        loads = self._loads(channel.name.removesuffix("_force_x"), time_s)
        return loads + rng.normal(_PLATE_OFFSET, _PLATE_NOISE, loads.shape)

    def emg_v(self, muscle: str, time_s: FloatArray, rng: np.random.Generator) -> FloatArray:
        if self.kinetics:
            return self.kinetics.muscles.emg_v(muscle, time_s, rng)
        return rng.normal(0, _LOOSE_ELECTRODE_V, len(time_s))

    def _loads(self, plate: str, time_s: FloatArray) -> FloatArray:
        loads = np.zeros((len(time_s), 6))
        loads[:, 0] = _PLATE_KG * self._imus.at(time_s)[:, 0]
        loads[:, 4] = _PLATE_CENTRE_M * loads[:, 0]
        if not (self._body and self.kinetics):
            return loads
        # The plates stay as they are when the person turns.
        facing = cmath.rect(1, math.radians(self._body.heading_deg))
        turn = np.array([[facing.real, facing.imag, 0], [-facing.imag, facing.real, 0], [0, 0, 1]])
        for foot in LEGS:
            if plate == self._nearest_plate(self._body.person.home_m(foot) * facing):
                foot_loads = self.kinetics.feet.loads(foot, time_s)
                loads += (foot_loads.reshape(-1, 3) @ turn).reshape(-1, 6)
        return loads

    def _nearest_plate(self, place_m: complex) -> str:
        return min(self._plates, key=lambda name: abs(complex(*self._plates[name]) - place_m))
