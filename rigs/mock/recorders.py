"""The mock's NI device, LSL streams and wireless sensors, each in the place of the lab's own."""

import selectors
from collections.abc import Iterable
from typing import Any

import numpy as np

from protocols.yaml_tree import SettingsError
from rigs.mock.faults import STREAM_FAULTS, SWAPS, Fault, swapped_with
from rigs.mock.lsl_outlet import MockOutlet
from rigs.mock.ni_device import NI_FAULTS, MockNiDevice
from rigs.mock.ports import SocketPort
from rigs.mock.trigno import MockTrigno
from rigs.mock.wireless import WirelessImu
from rigs.mock.world import World
from rigs.mock.ximu3 import MockXimu3
from rigs.schema.rig import RigSettings, Simulation

_ANALOG, _TRIGNO, _XIMU3 = "analog", "trigno", "ximu3"


def check_speed(like: RigSettings, speed: float) -> None:
    """The mock can hurry its own devices, but not LSL or a device that it does not serve."""
    served = (_ANALOG, _TRIGNO, _XIMU3)
    real = [key for key in like.sections_that_are(simulated=False) if key not in served]
    if speed != 1 and (real or like.lsl):
        raise SettingsError(f"--speed: must be 1, since {[*real, 'lsl'][0]} is read in real time.")


class Recorders:
    def __init__(
        self,
        like: RigSettings,
        simulation: Simulation,
        world: World,
        selector: selectors.BaseSelector,
    ) -> None:
        streams = like.lsl.streams if like.lsl else {}
        rng, *others = np.random.default_rng([simulation.seed, 1 << 16]).spawn(1 + len(streams))
        self.outlets = {
            key: MockOutlet(stream, world, own)
            for (key, stream), own in zip(streams.items(), others, strict=True)
        }
        self.device: MockNiDevice | None = None
        if like.analog:
            real_time = simulation.speed == 1
            self.device = MockNiDevice(like.analog, world, selector, rng, in_real_time=real_time)
        self._like = like
        self.trigno: MockTrigno | None = None
        self.ximu3s: dict[str, MockXimu3] = {}
        self.imus: dict[str, WirelessImu] = {}
        """The wireless ones, by site."""
        rng = np.random.default_rng([simulation.seed, 1 << 17])
        if like.trigno:
            self.trigno = MockTrigno(like.trigno, world, selector, rng)
            self.imus |= self.trigno.imus
        if like.ximu3:
            for site, sensor in like.ximu3.sensors.items():
                self.ximu3s[site] = MockXimu3(site, sensor, world, selector, rng.spawn(1)[0])
            self.imus |= self.ximu3s

    @property
    def names(self) -> list[str]:
        """The targets of a fault. The first is the default."""
        return list(self._streams)

    @property
    def _streams(self) -> dict[str, MockOutlet | MockNiDevice | MockTrigno]:
        streams: dict[str, MockOutlet | MockNiDevice | MockTrigno] = dict(self.outlets)
        if self.device:
            streams[_ANALOG] = self.device
        if self.trigno:
            streams[_TRIGNO] = self.trigno
        return streams

    @property
    def _ports(self) -> list[SocketPort]:
        ports = [sensor.port for sensor in self.ximu3s.values()]
        if self.device:
            ports.append(self.device.port)
        if self.trigno:
            ports += self.trigno.ports
        return ports

    @property
    def in_use(self) -> bool:
        """A stream runs whether or not anyone listens."""
        return bool(self.outlets) or any(port.in_use for port in self._ports)

    def rig_sections(self) -> dict[str, Any]:
        sections: dict[str, Any] = {_ANALOG: self.device.rig_section()} if self.device else {}
        if self.outlets:
            streams = {key: outlet.rig_section() for key, outlet in self.outlets.items()}
            sections["lsl"] = {"scope": "computer", "streams": streams}
        if self.trigno:
            sections[_TRIGNO] = self.trigno.rig_section()
        if self._like.ximu3:
            section = self._like.ximu3.model_dump(mode="json", exclude_unset=True)
            for site, sensor in self.ximu3s.items():
                section["sensors"][site]["url"] = sensor.port.url
            sections[_XIMU3] = section | {"simulated": True}
        return sections

    def act_out(self, faults: Iterable[Fault]) -> None:
        """From now on, have these faults and no others."""
        active = list(faults)
        of_streams = [fault for fault in active if fault.kind in STREAM_FAULTS]
        for name, part in self._streams.items():
            kinds = {fault.kind for fault in of_streams if (fault.target or self.names[0]) == name}
            if name == _ANALOG:
                kinds |= {fault.kind for fault in active if fault.kind in NI_FAULTS}
            part.act_out(kinds)
        for site, imu in self.imus.items():
            imu.act_out({fault.kind for fault in active if (fault.target or "ankle") == site})
        self._swap_sensors([fault for fault in active if fault.kind in SWAPS])

    def _swap_sensors(self, swaps: Iterable[Fault]) -> None:
        worn_at = {site: site for site in self.imus}
        for fault in swaps:
            site = fault.target or "ankle"
            other = swapped_with(fault.kind, site, list(self.imus))
            if other and site in worn_at:
                worn_at[site], worn_at[other] = worn_at[other], worn_at[site]
        for site, place in worn_at.items():
            self.imus[site].move_to(self.imus[place])

    def send(self, zero_s: float) -> int:
        """Returns how many bytes a driver that keeps pace with the mock must wait for."""
        for outlet in self.outlets.values():
            outlet.send(zero_s)
        devices = (self.device, self.trigno, *self.ximu3s.values())
        return sum(device.send() for device in devices if device)

    def close(self) -> None:
        for outlet in self.outlets.values():
            outlet.close()
        for port in self._ports:
            port.close()
