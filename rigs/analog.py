"""A rig file's ``analog`` section: sensors wired to an NI-DAQmx device."""

import math
import re
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field

from daq.channels import imu_channels
from daq.recording import GRAVITY_M_S2
from daq.sources.nidaq import AnalogInput, NidaqSource
from protocols.fields import Name, Number, Problems, Section, Whole, closest, problem, rule
from rigs.source_section import SourceSection

_USUAL = ("platform_acc_x", "ankle_gyr_y", "thigh_gyr_y", "back_gyr_y")

_CHANNEL = re.compile("([a-z][a-z0-9_]{0,30})_(acc|gyr)_([xyz])")
# By kind of sensor: each key for its sensitivity, and that key's unit in m/s² or °/s.
_UNITS = {
    "acc": {"volts_per_g": GRAVITY_M_S2, "volts_per_m_s2": 1.0},
    "gyr": {"volts_per_deg_s": 1.0, "volts_per_rad_s": math.degrees(1.0)},
}
_ALL_UNITS = _UNITS["acc"] | _UNITS["gyr"]

Volts = Annotated[Number, Field(ge=-100, le=100)]
Sensitivity = Annotated[Number, Field(ge=1e-9, le=100)]


class AnalogChannel(Section):
    input: Name
    terminal: Literal["differential", "pseudo_differential", "rse", "nrse"]
    min_v: Volts
    max_v: Volts
    zero_v: Volts
    volts_per_g: Sensitivity | None = None
    volts_per_m_s2: Sensitivity | None = None
    volts_per_deg_s: Sensitivity | None = None
    volts_per_rad_s: Sensitivity | None = None
    sign: Whole = 1

    @property
    def sensitivity_keys(self) -> list[str]:
        return [key for key in _ALL_UNITS if getattr(self, key) is not None]

    @property
    def units_per_v(self) -> float:
        (key,) = self.sensitivity_keys
        return self.sign * _ALL_UNITS[key] / float(getattr(self, key))

    def wired_as(self, name: str) -> AnalogInput:
        site = name.rsplit("_", 2)[0]
        channel = next(one for one in imu_channels(site) if one.name == name)
        # To the nearer end of the range, so that clipping at either end reaches it.
        reach_v = min(self.max_v - self.zero_v, self.zero_v - self.min_v)
        return AnalogInput(
            terminal_name=self.input,
            wiring=self.terminal,
            site=site,
            channel=replace(channel, full_scale=reach_v * abs(self.units_per_v)),
            zero_v=self.zero_v,
            units_per_v=self.units_per_v,
            min_v=self.min_v,
            max_v=self.max_v,
        )

    @rule
    def _check_input(self) -> Problems:
        if not re.fullmatch(r"[^/,:]+/ai\d+", self.input, re.IGNORECASE):
            yield problem(
                f"'{self.input}' is not one analog input. Write one such as Dev1/ai0.", "input"
            )

    @rule
    def _check_sign(self) -> Problems:
        if self.sign not in (1, -1):
            yield problem("must be 1 or -1.", "sign")

    @rule
    def _check_range(self) -> Problems:
        if self.max_v <= self.min_v:
            yield problem("must be above min_v.", "max_v")
        elif not self.min_v < self.zero_v < self.max_v:
            yield problem("must be between min_v and max_v.", "zero_v")


class Analog(SourceSection):
    rate_hz: Annotated[Number, Field(ge=100, le=10_000)] = 1000.0
    channels: dict[str, AnalogChannel]

    def make_sources(self) -> list[NidaqSource]:
        inputs = [channel.wired_as(name) for name, channel in self.channels.items()]
        return [NidaqSource(inputs, self.rate_hz)]

    @rule
    def _check(self) -> Problems:
        if not self.channels:
            yield problem("is empty. Add a channel, or remove the section.", "channels")
        users: dict[str, str] = {}
        for name, channel in self.channels.items():
            if not (parts := _CHANNEL.fullmatch(name)):
                meant = closest(name, (one for one in _USUAL if one not in self.channels))
                advice = f"Did you mean '{meant}'?" if meant else "Write one such as back_acc_z."
                yield problem(f"is not a channel's name. {advice}", "channels", name)
                continue
            keys, given = _UNITS[parts[2]], channel.sensitivity_keys
            if len(given) != 1 or given[0] not in keys:
                yield problem(f"needs one sensitivity: {' or '.join(keys)}.", "channels", name)
            if (user := users.setdefault(channel.input.lower(), name)) != name:
                yield problem(
                    f"{user} has this input. Give each its own.", "channels", name, "input"
                )
