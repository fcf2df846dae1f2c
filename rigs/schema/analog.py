"""A rig file's ``analog`` section: IMUs, EMG and force plates wired to an NI-DAQmx device."""

import math
import re
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from daq.conversion import Conversion
from daq.recording import GRAVITY_M_S2
from daq.sources.nidaq import AnalogInput, AnalogSensor, NidaqSource
from protocols.fields import Name, Number, Problems, Section, Whole, problem, rule
from rigs.schema.channels import (
    Delay,
    Plate,
    Sign,
    check_channel_names,
    check_plate_names,
    is_channel_name,
    named,
)
from rigs.schema.source import SourceSection

# By quantity: each key for its sensitivity, and that key's unit in m/s², °/s, m/s or V.
_UNITS = {
    "acc": {"volts_per_g": GRAVITY_M_S2, "volts_per_m_s2": 1.0},
    "gyr": {"volts_per_deg_s": 1.0, "volts_per_rad_s": math.degrees(1.0)},
    "speed": {"volts_per_m_s": 1.0},
    "emg": {"gain": 1.0},
}
_ALL_UNITS = {key: size for keys in _UNITS.values() for key, size in keys.items()}


def _check_input(name: str) -> str:
    if not re.fullmatch(r"[^/,:]+/ai\d+", name, re.IGNORECASE):
        raise problem(f"'{name}' is not one analog input. Write one such as Dev1/ai0.")
    return name


Input = Annotated[Name, AfterValidator(_check_input)]
Volts = Annotated[Number, Field(ge=-100, le=100)]
Sensitivity = Annotated[Number, Field(ge=1e-9, le=100)]


class Wiring(Section):
    terminal: Literal["differential", "pseudo_differential", "rse", "nrse"]
    min_v: Volts
    max_v: Volts
    zero_v: Volts = 0.0

    @property
    def reach_v(self) -> float:
        """To the nearer end of the range, so that clipping at either end reaches it."""
        return min(self.max_v - self.zero_v, self.zero_v - self.min_v)

    def wire(self, name: str) -> AnalogInput:
        return AnalogInput(name, self.terminal, self.min_v, self.max_v)

    @rule
    def _check_range(self) -> Problems:
        if self.max_v <= self.min_v:
            yield problem("must be above min_v.", "max_v")
        elif not self.min_v < self.zero_v < self.max_v:
            yield problem("must be between min_v and max_v.", "zero_v")


class AnalogChannel(Wiring):
    input: Input
    volts_per_g: Sensitivity | None = None
    volts_per_m_s2: Sensitivity | None = None
    volts_per_m_s: Sensitivity | None = None
    volts_per_deg_s: Sensitivity | None = None
    volts_per_rad_s: Sensitivity | None = None
    gain: Annotated[Number, Field(ge=1e-3, le=1e6)] | None = None
    sign: Sign = 1
    delay_s: Delay = 0.0

    @property
    def sensitivity_keys(self) -> list[str]:
        return [key for key in _ALL_UNITS if getattr(self, key) is not None]

    def wired_as(self, name: str) -> AnalogSensor:
        meant, (key,) = named(name), self.sensitivity_keys
        units_per_v = _ALL_UNITS[key] / float(getattr(self, key)) / meant.unit_size
        channel = replace(
            meant.channel, full_scale=self.reach_v * units_per_v, delay_s=self.delay_s
        )
        conversion = Conversion((channel,), np.array([[self.sign * units_per_v]]), self.zero_v)
        return AnalogSensor(meant.site, [self.wire(self.input)], conversion)


class AnalogPlate(Plate, Wiring):
    inputs: list[Input]
    volts_per_n: list[Sensitivity] | None = None
    volts_per_n_m: list[Sensitivity] | None = None

    def wired_as(self, name: str) -> AnalogSensor:
        factors = [1 / one for one in (*(self.volts_per_n or ()), *(self.volts_per_n_m or ()))]
        reach_v = np.full(len(self.inputs), self.reach_v)
        conversion = self.converting(name, factors, self.zero_v, reach_v)
        return AnalogSensor(name, [self.wire(one) for one in self.inputs], conversion)

    @rule
    def _check_calibration(self) -> Problems:
        yield from self.check_inputs(len(self.inputs), "inputs")
        for key in ("volts_per_n", "volts_per_n_m"):
            given = getattr(self, key)
            if self.calibration is None and len(given or ()) != 3:
                yield problem("needs three numbers, for x, y and z. Or give a calibration.", key)
            elif self.calibration is not None and given is not None:
                yield problem("cannot be used together with calibration. Keep one of them.", key)


class Analog(SourceSection):
    rate_hz: Annotated[Number, Field(ge=50, le=10_000)] = 1000.0
    channels: dict[str, AnalogChannel] = Field(default_factory=dict)
    plates: dict[str, AnalogPlate] = Field(default_factory=dict)
    mock_port: Annotated[Whole, Field(ge=1, le=65535)] | None = None
    """Written by the mock, which then stands in for the device."""

    @property
    def sensors(self) -> list[AnalogSensor]:
        return [one.wired_as(name) for name, one in self.channels.items()] + [
            one.wired_as(name) for name, one in self.plates.items()
        ]

    def make_sources(self) -> list[NidaqSource]:
        mock = ("127.0.0.1", self.mock_port) if self.mock_port else None
        return [NidaqSource(self.sensors, self.rate_hz, mock)]

    @rule
    def _check_channels(self) -> Problems:
        yield from check_channel_names(self.channels)
        for name in filter(is_channel_name, self.channels):
            channel, quantity = self.channels[name], named(name).quantity
            keys, given = _UNITS[quantity], channel.sensitivity_keys
            if len(given) != 1 or given[0] not in keys:
                yield problem(f"needs one sensitivity: {' or '.join(keys)}.", "channels", name)
            if quantity != "emg" and "zero_v" not in channel.model_fields_set:
                yield problem("is missing. Add it.", "channels", name, "zero_v")

    @rule
    def _check_inputs(self) -> Problems:
        yield from check_plate_names(self.plates)
        taken = [(one.input, ("channels", name, "input")) for name, one in self.channels.items()]
        for name, plate in self.plates.items():
            taken += [(one, ("plates", name, "inputs")) for one in plate.inputs]
        if not taken:
            yield problem("is empty. Add a channel or a plate, or remove the section.", "channels")
        users: dict[str, str] = {}
        for terminal_name, place in taken:
            if user := users.get(terminal_name.lower()):
                yield problem(
                    f"{user} has this input ({terminal_name}). Give each its own.", *place
                )
            users[terminal_name.lower()] = user or place[1]
