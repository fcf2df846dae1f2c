"""An open rig: its clock, its PLC, its stop line and its sensors."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from daq.acquisition import Acquisition
from daq.samples import Source
from daq.sources.mip.source import MipSource
from daq.sources.replay.playback import load_playbacks
from daq.sources.replay.source import ReplaySource
from rigs.clock import open_clock
from rigs.modbus.link import ModbusLink
from rigs.modbus.platform import Platform
from rigs.modbus.plc_check import ask_drive_rules, check_plc
from rigs.modbus.registers import State
from rigs.modbus.status import Status
from rigs.modbus.stop_line import StopLine
from rigs.schema.rig import RigSettings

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


class Connection:
    """Opening it switches nothing on.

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
            self.link = link = ModbusLink(settings.plc, self.clock)
            link.open()
            cleanup.callback(link.close)
            onlooker = Platform(settings.plc, link, self.clock.now_s)
            vet(onlooker.status)
            check_plc(onlooker, self.clock, settings)
            ask_drive_rules(onlooker, self.clock)
            self.stop_line = StopLine(settings.plc, link, self.clock)
            cleanup.callback(self.stop_line.close)
            sources = make_sources(settings)
            self._replay = next((s for s in sources if isinstance(s, ReplaySource)), None)
            self.sensors = Acquisition(sources, self.clock.now_s)
            cleanup.callback(self.sensors.close)
            self.sensors.open()
            self.clock.keep_reading(self.sensors)
            self.platform = Platform(settings.plc, link, self.clock.now_s)
            self._cleanup = cleanup.pop_all()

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
        """Let time pass. Afterwards, what the sensors sent meanwhile can be taken."""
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

    def close(self) -> None:
        """Every part is closed, even if one of them fails."""
        self._cleanup.close()
