"""What a rig file says of a channel, a mounting or a force plate, however it is connected."""

import re
from collections.abc import Collection, Iterable
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import AfterValidator, Field

from daq.channels import SPEED_CHANNELS, Channel, imu_channels
from daq.conversion import Conversion, unit_of
from daq.force_plate import plate_channels, range_channel, to_common_axes
from daq.mounting import mounting_matrix
from daq.recording import FloatArray
from protocols.fields import Number, Problems, Section, Whole, closest, problem, rule

# What the name of a channel in a rig file says: an IMU's axis, a belt's speed, or a muscle.

_USUAL = ("platform_acc_x", "ankle_gyr_y", "thigh_gyr_y", "back_gyr_y")
_IMU = re.compile("([a-z][a-z0-9_]{0,30})_(acc|gyr)_[xyz]")
_EMG = re.compile("([a-z][a-z0-9_]{0,50}_emg)(?:_(v|mv|uv))?")
_EMG_UNITS = {"v": "V", "mv": "mV", "uv": "uV"}


def _check_delay(delay_s: float) -> float:
    if not 0 <= delay_s <= 1:
        raise problem("must be from 0 to 1. It is in seconds, so 48 ms is 0.048.")
    return delay_s


def _check_sign(sign: int) -> int:
    if sign not in (1, -1):
        raise problem("must be 1 or -1.")
    return sign


Delay = Annotated[Number, AfterValidator(_check_delay)]
Sign = Annotated[Whole, AfterValidator(_check_sign)]


class Named(NamedTuple):
    quantity: str
    site: str
    channel: Channel

    @property
    def unit_size(self) -> float:
        """Of the unit that it is stored in, as `unit_of` gives it."""
        unit = unit_of(self.channel.unit)
        assert unit is not None
        return unit[1]


def is_channel_name(name: str) -> bool:
    return bool(_IMU.fullmatch(name) or _EMG.fullmatch(name) or name in SPEED_CHANNELS)


def named(name: str) -> Named:
    if imu := _IMU.fullmatch(name):
        return Named(imu[2], imu[1], next(one for one in imu_channels(imu[1]) if one.name == name))
    if name in SPEED_CHANNELS:
        return Named("speed", "platform", Channel(name, "m/s"))
    emg = _EMG.fullmatch(name)
    assert emg is not None
    return Named("emg", "emg", Channel(emg[1], _EMG_UNITS[emg[2] or "mv"]))


def check_channel_names(names: Collection[str]) -> Problems:
    for name in (name for name in names if not is_channel_name(name)):
        usual = (one for one in _USUAL if one not in names)
        meant = name.lower() if is_channel_name(name.lower()) else closest(name, usual)
        examples = "Write one such as back_acc_z or soleus_emg_mv."
        advice = f"Did you mean '{meant}'?" if meant else examples
        yield problem(f"is not a channel's name. {advice}", "channels", name)


# How a sensor's or a force plate's own axes lie, as a rig file says it.

Axis = Literal["x", "y", "z", "-x", "-y", "-z"]


class Mounting(Section):
    """Which of the sensor's own axes points each way while the person stands."""

    forward: Axis
    left: Axis
    up: Axis

    @property
    def matrix(self) -> FloatArray:
        return mounting_matrix(self.forward, self.left, self.up)

    @rule
    def _check(self) -> Problems:
        try:
            _ = self.matrix
        except ValueError as error:
            yield problem(f"{error}.")


Place = Annotated[Number, Field(ge=-10, le=10)]
Factor = Annotated[Number, Field(ge=-1e9, le=1e9)]

_SIX = "Fx, Fy, Fz, Mx, My and Mz"
_DEEPEST_M = 0.3


class Plate(Section):
    mounting: Mounting
    depth_m: Number
    x_m: Place = 0.0
    y_m: Place = 0.0
    sign: Sign = 1
    calibration: list[list[Factor]] | None = None
    tare: list[Factor] | None = None
    delay_s: Delay = 0.0

    def converting(
        self, name: str, factors: Iterable[float], zero: float, reach: FloatArray | None
    ) -> Conversion:
        """`factors` give N and N·m from each of six inputs, where there is no calibration."""
        own = np.array(self.calibration) if self.calibration else np.diag(list(factors))
        turn = to_common_axes(self.mounting.matrix, (self.x_m, self.y_m, -self.depth_m))
        channels = plate_channels(name, self.delay_s)
        if reach is not None:
            channels += (range_channel(name, self.delay_s),)
        return Conversion(channels, self.sign * turn @ own, zero, np.array(self.tare or 0.0), reach)

    def check_inputs(self, count: int, key: str) -> Problems:
        if self.calibration is None:
            if count != 6:
                yield problem(f"needs six, for {_SIX}. Others need a calibration.", key)
        elif [len(row) for row in self.calibration] != [count] * 6:
            cause = f"needs six rows, for {_SIX}, each with a number for all {count} {key}."
            yield problem(cause, "calibration")
        elif np.linalg.matrix_rank(self.calibration) < 6:
            yield problem("has a row that is empty, or follows from the others.", "calibration")

    @rule
    def _check_depth(self) -> Problems:
        if not 0 <= self.depth_m <= _DEEPEST_M:
            advice = "An origin 40 mm below the surface is 0.04, whatever sign its maker gives it."
            yield problem(f"must be from 0 to {_DEEPEST_M:g}. {advice}", "depth_m")

    @rule
    def _check_level(self) -> Problems:
        if self.mounting.up not in ("z", "-z"):
            yield problem("must be z or -z, the axis of the plate's Fz.", "mounting", "up")

    @rule
    def _check_tare(self) -> Problems:
        if self.tare is not None and len(self.tare) != 6:
            yield problem("needs the six numbers that `perturblab doctor` gives.", "tare")


def check_plate_names(names: Iterable[str]) -> Problems:
    for name in names:
        if not re.fullmatch("[a-z][a-z0-9_]{0,30}", name):
            yield problem("a plate's name takes only a to z, digits and _.", "plates", name)
