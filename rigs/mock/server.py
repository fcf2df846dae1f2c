"""Serving the mock: its ports, and the pace of its time."""

import random
import selectors
import threading
import time
from collections.abc import Callable

import yaml

from rigs.clock import STEP_REPLY, STEP_REQUEST
from rigs.mock.faults import parse_fault
from rigs.mock.listeners import Listeners
from rigs.mock.makers_platform import MakersPlatform
from rigs.mock.modbus import ModbusConversation, ModbusServer
from rigs.mock.person import named_person
from rigs.mock.plc import MockPlc
from rigs.mock.ports import Port, Responder, SocketPort, TerminalPort
from rigs.mock.recorders import Recorders, check_speed
from rigs.mock.saboteur import PlcLink, Saboteur
from rigs.mock.world import MakePlc, TruthEvent, World
from rigs.schema.rig import RigSettings, Simulation

NOBODY = "nobody"

# A controller that stops asking for time is taken for hung after this long, and time goes on
# without it. It is longer than the Modbus timeout, which a controller may be sitting out.
_PATIENCE_S = 4.0
_PLC_CONNECTIONS = 8
_FREE_STEP_S = 0.004
_LONGEST_STEP_MS = 250
_FAULT_STEP_MS = 20


class MockServer:
    """At speed 1 it follows the wall clock. At any other, a controller asks it for time.

    While none does, it runs in real time, so that its watchdog works and any Modbus client can
    use it. With nobody connected and nothing under way, it stands still, so that runs repeat.
    """

    def __init__(
        self,
        like: RigSettings,
        simulation: Simulation,
        on_truth: Callable[[TruthEvent], None],
        *,
        serial: bool = False,
        make_plc: MakePlc = MockPlc,
    ) -> None:
        check_speed(like, simulation.speed)
        self._like, self._simulation = like, simulation
        person = None if simulation.person == NOBODY else named_person(simulation.person)
        self._on_truth = on_truth
        self._free_from_s = self._due_s = self._zero_s = time.perf_counter()
        self.world = World(like, person, simulation.seed, self._tell, make_plc)
        self._jitter = random.Random(simulation.seed)
        self._late_s = 0.0
        self._selector = selectors.DefaultSelector()
        self._stopping = threading.Event()
        machine, modbus = self.world.machine, None
        self._plc_ports: dict[str, Port] = {}
        self._operator_ports: dict[str, Port] = {}
        if isinstance(machine, MakersPlatform):
            port = SocketPort(self._selector, "tcp", lambda: machine.hear, most_peers=1)
            self._operator_ports["operator_url"] = port
        else:
            modbus = ModbusServer(machine, like.own_plc)
            for key in ("url", "stop_url"):
                if getattr(like.own_plc, key):
                    self._plc_ports[key] = self._open_plc(modbus, serial)
        self._sensor_ports = {site: self._open_sensor(site, serial) for site in like.sensors}
        self._clock_port = SocketPort(self._selector, "tcp", self._greet_host, most_peers=1)
        self._ports = [*self._plc_ports.values(), self._clock_port, *self._sensor_ports.values()]
        self._ports += self._operator_ports.values()
        self.recorders = Recorders(like, simulation, self.world, self._selector)
        plc_link = PlcLink(modbus, self._plc_ports["url"]) if modbus else None
        self.saboteur = Saboteur(self.world, plc_link, self._sensor_ports, self.recorders)
        self.listeners = Listeners(like.markers, self._selector, self.world.report)

    def inject(self, fault: str) -> None:
        """As it is written on the command line. Safe from any thread."""
        wireless, streams = list(self.recorders.imus), self.recorders.names
        sites, is_external = [*self._sensor_ports, *wireless], self._like.is_external
        self.saboteur.add(parse_fault(fault, sites, streams, wireless, is_external=is_external))

    def _tell(self, event: TruthEvent) -> None:
        """On the wall clock, an event also has its time by `time.perf_counter`."""
        if self._simulation.speed == 1:
            event |= {"wall_s": self._zero_s + event["time_s"]}
        self._on_truth(event)

    def _open_plc(self, modbus: ModbusServer, serial: bool) -> Port:
        def greet() -> Responder:
            return ModbusConversation(modbus, rtu=serial).receive

        if serial:
            return TerminalPort(self._selector, "rtu://", greet())
        return SocketPort(self._selector, "tcp", greet, most_peers=_PLC_CONNECTIONS)

    def _open_sensor(self, site: str, serial: bool) -> Port:
        if serial:
            return TerminalPort(self._selector, "", self.world.imus[site].receive)
        return SocketPort(
            self._selector, "socket", lambda: self.world.imus[site].receive, most_peers=1
        )

    def rig_text(self) -> str:
        """A rig file that reaches this mock. Kinds that a lab has added stay as they are."""
        rig = self._like.model_dump(
            mode="json",
            by_alias=True,
            exclude_unset=True,
            exclude_none=True,
            exclude={"description"},
        )
        rig["name"] = "mock"
        for key, port in self._plc_ports.items():
            rig["plc"][key] = port.url
            if isinstance(port, TerminalPort):
                rig["plc"]["parity"] = "none"  # pseudo-terminals refuse any other
        for site, port in self._sensor_ports.items():
            rig["sensors"][site]["url"] = port.url
        rig |= self.recorders.rig_sections()
        if "markers" in rig:
            rig["markers"] = self.listeners.rig_section()
        rig["simulation"] = self._simulation.model_dump(exclude={"clock_url", "operator_url"})
        rig["simulation"] |= {key: port.url for key, port in self._operator_ports.items()}
        if self._simulation.speed != 1:
            rig["simulation"]["clock_url"] = self._clock_port.url
        heading = "# A SIMULATED rig. It is there only while the mock that wrote this runs.\n"
        return heading + yaml.safe_dump(rig, sort_keys=False, allow_unicode=True)

    def serve(self) -> None:
        """Until `stop` is called."""
        try:
            while not self._stopping.is_set():
                ready = self._selector.select(_FREE_STEP_S)
                self._run_free()
                self.saboteur.act()
                self.listeners.pass_on()
                for key, _ in ready:
                    key.data()
        finally:
            for port in self._ports:
                port.close()
            self.listeners.close()
            self.recorders.close()
            self._selector.close()

    def stop(self) -> None:
        self._stopping.set()

    def _run_free(self) -> None:
        now_s = time.perf_counter()
        if not self._clock_port.in_use:
            self._free_from_s = min(self._free_from_s, now_s)
        in_use = self.recorders.in_use or any(port.in_use for port in self._ports)
        if not (self.world.busy or self.saboteur.busy or in_use):
            self._free_from_s = now_s
        elif (milliseconds := int((now_s - self._free_from_s) * 1000)) >= 2:
            self._zero_s = self._free_from_s - self.world.now_s
            # After a stall of its own, the mock drops the time instead of blaming the host.
            self._advance(min(milliseconds, _LONGEST_STEP_MS))
            self._free_from_s += milliseconds / 1000

    def _greet_host(self) -> Responder:
        self._free_from_s = time.perf_counter() + _PATIENCE_S
        return self._step

    def _step(self, request: bytes) -> bytes:
        if len(request) != STEP_REQUEST.size or not 0 <= STEP_REQUEST.unpack(request)[0] <= 60:
            raise ConnectionResetError
        (seconds,) = STEP_REQUEST.unpack(request)
        sent = self._advance(round(seconds * 1000))
        now_s = time.perf_counter()
        self._due_s = max(self._due_s, now_s - 0.05) + seconds / self._simulation.speed
        if self._due_s > now_s + 0.002:
            time.sleep(self._due_s - now_s)
        self._free_from_s = time.perf_counter() + _PATIENCE_S
        # A real host wakes up a little late, and never in step with the sensors.
        if seconds:
            self._late_s = self._jitter.random() * 0.001
        return STEP_REPLY.pack(self.world.now_s + self._late_s, sent)

    def _advance(self, milliseconds: int) -> int:
        sent = 0
        while milliseconds > 0:
            self.saboteur.act()
            step_ms = min(
                milliseconds, _FAULT_STEP_MS if self.saboteur.is_alert else _LONGEST_STEP_MS
            )
            milliseconds -= step_ms
            streams = self.world.advance(step_ms)
            sent += self.recorders.send(self._zero_s)
            for site, content in streams.items():
                if content := self.saboteur.spoil(site, content):
                    sent += self._sensor_ports[site].send(content)
        return sent
