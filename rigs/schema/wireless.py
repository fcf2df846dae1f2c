"""A rig file's ``trigno`` and ``ximu3`` sections. See docs/recorders.md."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from ipaddress import IPv4Address
from typing import Annotated
from urllib.parse import urlsplit

import numpy as np
from pydantic import AfterValidator, Field

from daq.channels import Channel, imu_channels
from daq.recording import GRAVITY_M_S2, FloatArray
from daq.samples import SILENCE_S, SensorFacts
from daq.sources import trigno, ximu3
from protocols.fields import Name, Number, Problems, Section, Whole, problem, rule
from rigs.schema.channels import Delay, Mounting, is_channel_name, named
from rigs.schema.source import SourceSection

_XIMU3_PORT = 7000
# The usual modes. The true rates are known once the base station is asked.
_TRIGNO_EMG_HZ, _TRIGNO_IMU_HZ = 26 / trigno.FRAME_S, 2 / trigno.FRAME_S

Port = Annotated[Whole, Field(ge=1, le=65535)]
Slot = Annotated[Whole, Field(ge=1, le=trigno.SLOTS)]
Range = Annotated[Number, Field(gt=0, le=10_000)]
Latency = Annotated[Number, Field(ge=0, le=1)]


class WirelessImu(Section):
    mounting: Mounting | None = None
    """Without it, the channels come in the sensor's own axes, and a session calibrates them."""

    @property
    def turn(self) -> FloatArray:
        if self.mounting is None:
            return np.eye(3)
        return self.mounting.matrix


class Wireless(SourceSection):
    """What both makes have in common."""

    latency_s: Latency
    silence_s: Annotated[Number, Field(ge=0.1, le=3)] = SILENCE_S
    simulated: bool = False
    """Written by the mock, which then stands in for the devices."""

    def _facts(
        self, site: str, rate_hz: float, channels: Sequence[Channel], *, own_axes: bool = False
    ) -> SensorFacts:
        return SensorFacts(
            site,
            rate_hz,
            "host",
            self.latency_s,
            tuple(channels),
            simulated=self.simulated,
            silence_s=self.silence_s,
            own_axes=own_axes,
            wireless=True,
        )


def _check_repeats(values: Mapping[str, object], key: str, *place: str) -> Problems:
    users: dict[object, str] = {}
    for name, value in values.items():
        if value in users:
            yield problem(f"{users[value]} has this {key}. Give each its own.", *place, name, key)
        users.setdefault(value, name)


def _check_host(host: str) -> str:
    if not re.fullmatch(r"[\w-]{1,63}(\.[\w-]{1,63})*", host, re.ASCII):
        raise problem(f"'{host}' is not a computer's address. Write one such as 192.168.1.20.")
    return host


class TrignoImu(WirelessImu):
    slot: Slot


class TrignoMuscle(Section):
    slot: Slot


class Trigno(Wireless):
    host: Annotated[Name, AfterValidator(_check_host)] = "127.0.0.1"
    command_port: Port = 50040
    emg_port: Port = 50043
    aux_port: Port = 50044
    sensors: dict[str, TrignoImu] = Field(default_factory=dict)
    channels: dict[str, TrignoMuscle] = Field(default_factory=dict)
    accel_range_g: Range | None = None
    gyro_range_deg_s: Range | None = None
    emg_range_mv: Range | None = None
    imu_delay_s: Delay = 0.0
    emg_delay_s: Delay = 0.0
    latency_s: Latency = 0.1

    def make_sources(self) -> list[trigno.TrignoSource]:
        address = trigno.Address(self.host, self.command_port, self.emg_port, self.aux_port)
        imus = [self._imu(site, sensor) for site, sensor in self.sensors.items()]
        return [trigno.TrignoSource(address, imus, self._muscles())]

    def _imu(self, site: str, sensor: TrignoImu) -> trigno.Imu:
        accel_m_s2 = self.accel_range_g and self.accel_range_g * GRAVITY_M_S2
        channels = [
            replace(channel, delay_s=self.imu_delay_s)
            for channel in imu_channels(site, (accel_m_s2,) * 3 + (self.gyro_range_deg_s,) * 3)
        ]
        facts = self._facts(site, _TRIGNO_IMU_HZ, channels, own_axes=sensor.mounting is None)
        return trigno.Imu(_on_the_base_clock(facts), sensor.slot, sensor.turn)

    def _muscles(self) -> trigno.Muscles | None:
        if not self.channels:
            return None
        channels = []
        for meant in map(named, self.channels):
            full_scale = self.emg_range_mv and self.emg_range_mv * 1e-3 / meant.unit_size
            channels.append(replace(meant.channel, full_scale=full_scale, delay_s=self.emg_delay_s))
        facts = _on_the_base_clock(self._facts("trigno_emg", _TRIGNO_EMG_HZ, channels))
        return trigno.Muscles(facts, [muscle.slot for muscle in self.channels.values()])

    @rule
    def _check(self) -> Problems:
        if not (self.sensors or self.channels):
            yield problem("records nothing. Add sensors or channels, or remove the section.")
        for name in self.channels:
            if not is_channel_name(name) or named(name).quantity != "emg":
                advice = "Write one such as soleus_left_emg_mv. An IMU goes under sensors."
                yield problem(f"is not the name of an EMG channel. {advice}", "channels", name)
        for key, parts in (("sensors", self.sensors), ("channels", self.channels)):
            yield from _check_repeats({n: part.slot for n, part in parts.items()}, "slot", key)
        if len({self.command_port, self.emg_port, self.aux_port}) < 3:
            yield problem("needs three different ports: command_port, emg_port and aux_port.")


def _on_the_base_clock(facts: SensorFacts) -> SensorFacts:
    return replace(facts, sync="shared", clock_name="trigno")


def _ximu3_address(url: str) -> tuple[str, int] | str:
    if re.fullmatch(r"COM\d+", url, re.IGNORECASE):
        return url.upper()
    if url.startswith("/"):
        return url
    parts = urlsplit(url)
    if parts.scheme != "tcp" or parts.port == 0 or parts.path.strip("/"):
        raise ValueError(url)
    return str(IPv4Address(parts.hostname)), parts.port or _XIMU3_PORT


def _check_ximu3_url(url: str) -> str:
    try:
        _ximu3_address(url)
    except ValueError:
        raise problem(
            f"'{url}' is not an x-IMU3's address. Write tcp://192.168.1.2 for Wi-Fi, or a port "
            "such as COM5 for USB."
        ) from None
    return url


class Ximu3Imu(WirelessImu):
    url: Annotated[Name, AfterValidator(_check_ximu3_url)]


class Ximu3(Wireless):
    sensors: dict[str, Ximu3Imu] = Field(default_factory=dict)
    latency_s: Latency = 0.01

    def make_sources(self) -> list[ximu3.Ximu3Source]:
        ranges = (ximu3.ACCEL_RANGE_G * GRAVITY_M_S2,) * 3 + (ximu3.GYRO_RANGE_DEG_S,) * 3
        sources = []
        for site, sensor in self.sensors.items():
            channels = imu_channels(site, ranges)
            facts = self._facts(site, ximu3.RATE_HZ, channels, own_axes=sensor.mounting is None)
            sources.append(ximu3.Ximu3Source(facts, _ximu3_address(sensor.url), sensor.turn))
        return sources

    @rule
    def _check(self) -> Problems:
        if not self.sensors:
            yield problem("records nothing. Add sensors, or remove the section.")
        addresses = {site: _ximu3_address(sensor.url) for site, sensor in self.sensors.items()}
        yield from _check_repeats(addresses, "url", "sensors")
