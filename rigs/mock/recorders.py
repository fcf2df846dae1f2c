"""The mock's NI device and LSL streams, each in the place of the lab's own."""

import selectors
from collections.abc import Iterable
from typing import Any

import numpy as np

from protocols.yaml_tree import SettingsError
from rigs.mock.faults import STREAM_FAULTS, Fault
from rigs.mock.lsl_outlet import MockOutlet
from rigs.mock.ni_device import MockNiDevice
from rigs.mock.world import World
from rigs.schema.rig import RigSettings, Simulation

_ANALOG = "analog"


def check_speed(like: RigSettings, speed: float) -> None:
    """The mock can hurry its own NI device, but not LSL or a device that it does not serve."""
    real = [key for key in like.sections_that_are(simulated=False) if key != _ANALOG]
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

    @property
    def names(self) -> list[str]:
        """The targets of a fault. The first is the default."""
        return [*self.outlets, *([_ANALOG] if self.device else [])]

    @property
    def in_use(self) -> bool:
        """A stream runs whether or not anyone listens."""
        return bool(self.outlets or (self.device and self.device.port.in_use))

    def rig_sections(self) -> dict[str, Any]:
        sections: dict[str, Any] = {_ANALOG: self.device.rig_section()} if self.device else {}
        if self.outlets:
            streams = {key: outlet.rig_section() for key, outlet in self.outlets.items()}
            sections["lsl"] = {"scope": "computer", "streams": streams}
        return sections

    def act_out(self, faults: Iterable[Fault]) -> None:
        """From now on, have these faults and no others."""
        ours = [fault for fault in faults if fault.kind in STREAM_FAULTS]
        for name, part in [*self.outlets.items(), (_ANALOG, self.device)]:
            if part:
                part.act_out({one.kind for one in ours if (one.target or self.names[0]) == name})

    def send(self, zero_s: float) -> int:
        """Returns how many bytes the NI device sent."""
        for outlet in self.outlets.values():
            outlet.send(zero_s)
        return self.device.send() if self.device else 0

    def close(self) -> None:
        for outlet in self.outlets.values():
            outlet.close()
        if self.device:
            self.device.port.close()
