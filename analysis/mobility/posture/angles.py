"""One body segment's angles against the vertical."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, lfilter, lfilter_zi

from analysis.mobility.inertial import Inertial, Method, interpolate, smooth
from analysis.mobility.orientation import angle_deg, check_gravity, orient, unit
from analysis.mobility.posture.mounting import Mounting
from analysis.signals import runs
from daq.recording import FloatArray
from daq.short_repr import short_repr

_PUBLISHED_HZ = 3.0
_UNFUSED_HZ = 1.0
_BRIDGED_S = 0.25
_SIDEWAYS_DEG = 85.0


@short_repr()
@dataclass(frozen=True, eq=False)
class Segment:
    """Angles are NaN in gaps. Without a forward direction, only `tilt_deg` is known."""

    time_s: FloatArray
    up: FloatArray
    """The vertical in the sensor's axes, a unit vector for each sample."""
    mounting: Mounting

    @property
    def tilt_deg(self) -> FloatArray:
        """From upright, in any direction: 0 to 180."""
        return angle_deg(self.up, self.mounting.up)

    @property
    def pitch_deg(self) -> FloatArray:
        """In the sagittal plane, ±180, positive with the upper end forward.

        NaN within 5° of lying on the side, where that plane is level.
        """
        forward, _, up = self._parts()
        pitch_deg = np.degrees(np.arctan2(-forward, up))
        return np.where(np.abs(self.roll_deg) < _SIDEWAYS_DEG, pitch_deg, np.nan)

    @property
    def roll_deg(self) -> FloatArray:
        """Out of the sagittal plane, ±90, positive to the right."""
        return np.asarray(np.degrees(np.arcsin(np.clip(self._parts()[1], -1, 1))))

    def at(self, time_s: FloatArray) -> "Segment":
        """At other times, with NaN outside the recording."""
        up = unit(interpolate(time_s, self.time_s, self.up))
        up[(time_s < self.time_s[0]) | (time_s > self.time_s[-1])] = np.nan
        return Segment(time_s, up, self.mounting)

    def _parts(self) -> FloatArray:
        forward, up = self.mounting.forward, self.mounting.up
        if forward is None:
            return np.full((3, len(self.up)), np.nan)
        return np.asarray(np.array([forward, np.cross(up, forward), up]) @ self.up.T)


def follow_segment(sensor: Inertial, mounting: Mounting, method: Method) -> Segment:
    """Each stretch between long gaps stands alone, since nobody knows what turned in them."""
    check_gravity(sensor)
    long_gaps = tuple(gap for gap in sensor.gaps_s if gap[1] - gap[0] > _BRIDGED_S)
    apart = Inertial(sensor.time_s, sensor.acc_m_s2, None, long_gaps).in_gap()
    up = np.full_like(sensor.acc_m_s2, np.nan)
    for start, stop in runs(~apart):
        if stop - start > _BRIDGED_S * sensor.rate_hz:
            part = slice(start, stop)
            gyr = None if sensor.gyr_deg_s is None else sensor.gyr_deg_s[part]
            up[part] = _vertical(Inertial(sensor.time_s[part], sensor.acc_m_s2[part], gyr), method)
    up[sensor.in_gap()] = np.nan
    return Segment(sensor.time_s, up, mounting)


def _vertical(sensor: Inertial, method: Method) -> FloatArray:
    acc = sensor.acc_m_s2
    if method == "published":
        b, a = butter(1, _PUBLISHED_HZ, fs=sensor.rate_hz)
        return unit(lfilter(b, a, acc, axis=0, zi=np.outer(lfilter_zi(b, a), acc[0]))[0])
    if sensor.gyr_deg_s is None:
        return unit(smooth(acc, sensor.rate_hz, _UNFUSED_HZ))
    return orient(sensor).up
