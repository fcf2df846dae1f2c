"""Acting out faults on the mock's parts, at their times."""

import random
from collections.abc import Mapping
from queue import SimpleQueue
from typing import NamedTuple

from rigs.mock.faults import LINK_FAULTS, SET_UP_FAULTS, SWAPS, TRAITS, Fault, swapped_with
from rigs.mock.makers_platform import MakersPlatform
from rigs.mock.modbus import ModbusServer
from rigs.mock.ports import CROWDING_FAULTS, Port
from rigs.mock.recorders import Recorders
from rigs.mock.world import World
from rigs.modbus.registers import COMMAND, PARAMETERS, check_word

_TIME_JUMP_S = -2.0


class PlcLink(NamedTuple):
    modbus: ModbusServer
    port: Port


class Saboteur:
    def __init__(
        self,
        world: World,
        plc_link: PlcLink | None,
        sensor_ports: Mapping[str, Port],
        recorders: Recorders,
    ) -> None:
        self._world, self._recorders = world, recorders
        self._plc_link, self._sensor_ports = plc_link, sensor_ports
        self._arriving: SimpleQueue[Fault] = SimpleQueue()
        self._waiting: list[Fault] = []
        self._active: list[tuple[Fault, float]] = []
        self._random = random.Random(0)

    @property
    def busy(self) -> bool:
        return any(fault.kind not in TRAITS for fault, _ in self._active)

    @property
    def is_alert(self) -> bool:
        """Whether a fault is still to start or to end."""
        return bool(self._waiting) or self.busy

    def add(self, fault: Fault) -> None:
        """Safe from any thread."""
        self._arriving.put(fault)

    def act(self) -> None:
        """Start the faults that are due, and end those whose time is up."""
        while not self._arriving.empty():
            self._waiting.append(self._arriving.get())
        world, before = self._world, self._active
        due = [f for f in self._waiting if f.is_due(world.now_s, world.perturbation_times_s)]
        self._active = [
            (fault, end_s) for fault, end_s in before if world.now_s < end_s or self._waits(fault)
        ]
        for fault in due:
            if self._waits(fault):
                continue
            self._waiting.remove(fault)
            self._active.append((fault, world.now_s + fault.lasts_s))
            self._start(fault)
        if self._active != before:
            self._hold()

    def _waits(self, fault: Fault) -> bool:
        return fault.kind in SET_UP_FAULTS and self._world.in_trial

    def spoil(self, site: str, content: bytes) -> bytes:
        """What is left of a sensor's bytes."""
        if self._is_active("sensor-silent", site):
            return b""
        if content and self._is_active("sensor-corrupt", site):
            damaged = bytearray(content)
            for at in self._random.sample(range(len(content)), len(content) // 60):
                damaged[at] ^= self._random.randrange(1, 256)
            return bytes(damaged)
        return content

    def _is_active(self, kind: str, site: str = "ankle") -> bool:
        return any(f.kind == kind and (f.target or "ankle") == site for f, _ in self._active)

    def _start(self, fault: Fault) -> None:
        site = fault.target or "ankle"
        if fault.kind == "sensor-unplugged" and site in self._sensor_ports:
            self._sensor_ports[site].hang_up()
        elif fault.kind == "sensor-time-jump" and site in self._world.imus:
            self._world.imus[site].clock_jump_s += _TIME_JUMP_S
        elif isinstance(self._world.machine, MakersPlatform):
            self._world.machine.begin_fault(fault.kind)
        elif self._plc_link:
            self._start_at_plc(fault, self._plc_link)

    def _start_at_plc(self, fault: Fault, link: PlcLink) -> None:
        plc = self._world.plc
        if fault.kind in LINK_FAULTS:
            link.modbus.pending_faults.append((fault.kind, fault.target == "commit"))
        elif fault.kind == "plc-restart":
            plc.restart()
            link.port.hang_up()
        elif fault.kind == "second-controller":
            # It beats as another host and commits whatever parameters are there.
            offset = link.modbus.settings.command_offset
            words = plc.read(offset, COMMAND.size) or []
            at = COMMAND.address
            for name in ("heartbeat", "host_id", "sequence"):
                words[at[name]] += 7
            sequence, host_id = words[at["sequence"]], words[at["host_id"]]
            words[at["check"]] = check_word(words[PARAMETERS], sequence, host_id)
            plc.write(offset, [word & 0xFFFF for word in words])

    def _hold(self) -> None:
        kinds = {fault.kind for fault, _ in self._active}
        self._world.machine.act_out(kinds)
        self._world.act_out(kinds)
        self._world.swap_sensors(self._swapped_pairs())
        self._recorders.act_out(fault for fault, _ in self._active)
        if self._plc_link:
            modbus, port = self._plc_link
            modbus.busy, modbus.echoes = "busy" in kinds, "echo" in kinds
            modbus.unreachable = "link-down" in kinds
            port.crowding = next((kind for kind in CROWDING_FAULTS if kind in kinds), None)
        for site, imu in self._world.imus.items():
            at_site = {f.kind for f, _ in self._active if (f.target or "ankle") == site}
            imu.act_out(at_site)
            self._sensor_ports[site].plugged = not self._is_active("sensor-unplugged", site)

    def _swapped_pairs(self) -> list[tuple[str, str]]:
        pairs = []
        for fault, _ in self._active:
            site = fault.target or "ankle"
            if fault.kind in SWAPS and site in self._world.imus:
                other = swapped_with(fault.kind, site, list(self._world.imus))
                pairs.append((site, other or site))
        return pairs
