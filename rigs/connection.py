"""An open rig: its clock and its sensors, and any PLC with its stop line."""

import json
import socket
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import asdict
from pathlib import Path

from daq.acquisition import Acquisition
from daq.samples import Source
from daq.sources.mip.source import MipSource
from daq.sources.replay.playback import load_playbacks
from daq.sources.replay.source import ReplaySource
from protocols.profile import Profile
from rigs.clock import Clock, open_clock
from rigs.errors import RigError
from rigs.modbus.link import ModbusLink
from rigs.modbus.platform import Platform
from rigs.modbus.plc_check import ask_drive_rules, check_plc
from rigs.modbus.registers import State
from rigs.modbus.status import Status
from rigs.modbus.stop_line import StopLine
from rigs.schema.rig import RigSettings, tcp_address

# From a rig file's sections to their drivers.


def make_sources(settings: RigSettings) -> list[Source]:
    if settings.replay:
        return [ReplaySource(load_playbacks([Path(path) for path in settings.replay]))]
    sources: list[Source] = [
        MipSource(one.facts(site), one.url, one.baud, one.turn, one.trigger_pin)
        for site, one in settings.sensors.items()
    ]
    for section in settings.source_sections.values():
        sources += section.make_sources()
    return sources


class OpenRig(ABC):
    """What every rig has, whichever controller moves its platform."""

    settings: RigSettings
    clock: Clock
    sensors: Acquisition
    _cleanup: ExitStack

    @property
    @abstractmethod
    def is_simulated(self) -> bool: ...

    @property
    @abstractmethod
    def needs_short_ticks(self) -> bool: ...

    @abstractmethod
    def call_activity(self, activity: str | None) -> None:
        """Tell a simulated person what to do. A real one hears it from the operator."""

    @abstractmethod
    def report_fall(self) -> None:
        """Set the output for a fall, if the rig has one. Any thread may call this."""

    def sleep(self, seconds: float) -> None:
        """Let time pass. Afterwards, what the sensors sent meanwhile can be taken."""
        self.clock.sleep(seconds)

    def _open_sensors(self, sources: list[Source], cleanup: ExitStack) -> None:
        self.sensors = Acquisition(sources, self.clock.now_s)
        cleanup.callback(self.sensors.close)
        self.sensors.open()
        self.clock.keep_reading(self.sensors)

    def close(self) -> None:
        """Every part is closed, even if one of them fails."""
        self._cleanup.close()


class Connection(OpenRig):
    """A rig with a PLC. Opening it switches nothing on.

    It is refused while another controller is active, and if the PLC denies the drive rules.
    `vet` sees the PLC's first status, and may raise before anything else is touched.
    """

    def __init__(
        self, settings: RigSettings, vet: Callable[[Status], None] = lambda _: None
    ) -> None:
        self.settings = settings
        with ExitStack() as cleanup:
            self.clock = open_clock(settings)
            cleanup.callback(self.clock.close)
            self.link = link = ModbusLink(settings.own_plc, self.clock)
            link.open()
            cleanup.callback(link.close)
            onlooker = Platform(settings.own_plc, link, self.clock.now_s)
            vet(onlooker.status)
            check_plc(onlooker, self.clock, settings)
            ask_drive_rules(onlooker, self.clock)
            self.stop_line = StopLine(settings.own_plc, link, self.clock)
            cleanup.callback(self.stop_line.close)
            sources = make_sources(settings)
            self._replay = next((s for s in sources if isinstance(s, ReplaySource)), None)
            self._open_sensors(sources, cleanup)
            self.platform = Platform(settings.own_plc, link, self.clock.now_s)
            self._cleanup = cleanup.pop_all()

    @property
    def is_simulated(self) -> bool:
        return self.platform.status.simulator

    def call_activity(self, activity: str | None) -> None:
        self.platform.call_activity(activity)

    def report_fall(self) -> None:
        if self.settings.on_fall == "stop-and-set-output":
            self.stop_line.report_fall()

    @property
    def needs_short_ticks(self) -> bool:
        """The fall output does, and a link in doubt, and sensors that are timed by their arrival.

        So does a serial port, which holds only 0.1 s of samples.
        """
        settings = self.settings
        by_arrival = any(facts.sync != "trigger" for facts in self.sensors.facts)
        serial = any(not one.url.startswith("socket://") for one in settings.sensors.values())
        sets_output = settings.on_fall == "stop-and-set-output"
        return by_arrival or serial or sets_output or self.platform.is_in_doubt

    def sleep(self, seconds: float) -> None:
        if self._replay and self.platform.status.state == State.PERTURBING:
            self._replay.fire()
        elif self._replay and self.platform.status.state == State.HOMING:
            self._replay.rest()
        self.clock.sleep(seconds)

    def expect_perturbation(self, in_s: float, done: int | None = None) -> None:
        """Lets a replay line its recording up with the move to come.

        `done` is how many perturbations count so far in the session, which picks the recording.
        Without it, the replay counts the moves since this connection was opened.
        """
        if self._replay:
            self._replay.cue(self.clock.now_s() + in_s, done)


class ExternalConnection(OpenRig):
    """The sensors of a platform that another controller moves. Nothing here reaches that one.

    On a mock, it also reaches the simulated operator and person, who cannot read the screen.
    """

    needs_short_ticks = True  # with no trigger line, samples are timed by their arrival

    def __init__(self, settings: RigSettings) -> None:
        self.settings = settings
        self._room: socket.socket | None = None
        with ExitStack() as cleanup:
            self.clock = open_clock(settings)
            cleanup.callback(self.clock.close)
            if settings.simulation and settings.simulation.operator_url:
                self._room = cleanup.enter_context(_reach_mock(settings.simulation.operator_url))
            self._open_sensors(make_sources(settings), cleanup)
            self._cleanup = cleanup.pop_all()

    @property
    def is_simulated(self) -> bool:
        return self.settings.is_simulated

    def report_fall(self) -> None:
        """There is no output for it."""

    def call_activity(self, activity: str | None) -> None:
        self._say("activity", activity)

    def begin_activity(self) -> None:
        self._say("begin")

    def show_move(self, move: Profile) -> None:
        """Have a simulated operator set this move on the maker's panel."""
        self._say("set", asdict(move))

    def ask_for_move(self, *, is_wanted: bool) -> None:
        """Tell a simulated operator to start the move, or no longer to."""
        self._say("start" if is_wanted else "hold")

    def _say(self, word: str, detail: object = None) -> None:
        if self._room is None:
            return
        # If the mock has ended, its clock or its sensors say so.
        with suppress(OSError):
            self._room.sendall(json.dumps([word, detail]).encode())
            self._room.recv(1)


def _reach_mock(url: str) -> socket.socket:
    try:
        return socket.create_connection(tcp_address(url), timeout=10)
    except OSError:
        raise RigError(
            f"Cannot connect to the mock rig at {url}. Start `perturblab mock` again, and "
            "use the rig file that it writes."
        ) from None
