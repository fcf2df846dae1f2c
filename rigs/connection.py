"""An open rig: its clock, its PLC, its stop line and its sensors."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack

from daq.acquisition import Acquisition
from daq.sources.replay import ReplaySource
from rigs.clock import Clock, SteppedClock, WallClock
from rigs.errors import RigError
from rigs.link import ModbusLink
from rigs.platform import HEARTBEAT_PERIOD_S, Platform
from rigs.registers import ENABLED, State
from rigs.schema import RigSettings
from rigs.sources import make_sources
from rigs.status import Status
from rigs.stop_line import StopLine

TICK_S = 0.02
_CATCH_UP_S = 0.1


class Connection:
    """Opening it writes nothing to the PLC, and is refused while another controller is active.

    `vet` sees the PLC's first status, and may raise before anything else is touched.
    """

    def __init__(
        self, settings: RigSettings, vet: Callable[[Status], None] = lambda _: None
    ) -> None:
        self.settings = settings
        clock_url = settings.simulation and settings.simulation.clock_url
        with ExitStack() as cleanup:
            self.clock: Clock = SteppedClock(clock_url) if clock_url else WallClock()
            cleanup.callback(self.clock.close)
            link = ModbusLink(settings.plc)
            link.open()
            cleanup.callback(link.close)
            onlooker = Platform(settings.plc, link, self.clock.now_s)
            vet(onlooker.status)
            self._refuse_real_replay(onlooker.status)
            self._refuse_if_in_use(onlooker)
            sources = make_sources(settings)
            self._replay = next((s for s in sources if isinstance(s, ReplaySource)), None)
            self.sensors = Acquisition(sources, self.clock.now_s)
            cleanup.callback(self.sensors.close)
            self.sensors.open()
            if not self.is_stepped:
                self.sensors.pump_in_background()
            self.platform = Platform(settings.plc, link, self.clock.now_s)
            self.stop_line = StopLine(settings.plc, link)
            cleanup.callback(self.stop_line.close)
            self._cleanup = cleanup.pop_all()

    @property
    def is_stepped(self) -> bool:
        return isinstance(self.clock, SteppedClock)

    def _refuse_real_replay(self, status: Status) -> None:
        if self.settings.replay and not status.simulator:
            raise RigError(
                f"A replay is refused, because the PLC at {self.settings.plc.url} does not report "
                "that it is a simulator. Serve one with `perturblab mock --like RIG`."
            )

    def _refuse_if_in_use(self, platform: Platform) -> None:
        first = platform.status
        if self.is_stepped and not first.simulator:
            raise RigError("The PLC is real, so remove the rig file's simulation section.")
        if not 3 * HEARTBEAT_PERIOD_S <= first.watchdog_s <= 2:
            raise RigError(
                f"The PLC's watchdog is set to {first.watchdog_s:g} s. Set it between 0.3 and 2 s."
            )
        # A host that has just left may have a last heartbeat that the PLC has yet to echo.
        self.clock.sleep(2 * TICK_S)
        platform.poll(beat=False)
        first = platform.status
        # Long enough to see a live host's heartbeat, or a dead host's watchdog.
        until_s = self.clock.now_s() + first.watchdog_s + 2 * HEARTBEAT_PERIOD_S
        while self.clock.now_s() < until_s:
            self.clock.sleep(TICK_S)
            platform.poll(beat=False)
            status = platform.status
            if status.heartbeat_echo != first.heartbeat_echo:
                raise RigError("Another controller is using the PLC. End it first.")
        if platform.status.state in ENABLED:
            raise RigError(
                "The PLC stays enabled with no heartbeat, so its watchdog does not work. "
                "Let nobody stand on the platform until its program is mended."
            )

    def sleep(self, seconds: float) -> None:
        """Let time pass. Afterwards, what the sensors sent meanwhile can be taken."""
        if self._replay and self.platform.status.state == State.PERTURBING:
            self._replay.fire()
        elif self._replay and self.platform.status.state == State.HOMING:
            self._replay.rest()
        pass_time(self.clock, [self.sensors], seconds)

    def expect_perturbation(self, in_s: float, done: int | None = None) -> None:
        """Lets a replay line its recording up with the move to come.

        `done` is how many perturbations count so far in the session, which picks the recording.
        Without it, the replay counts the moves since this connection was opened.
        """
        if self._replay:
            self._refuse_real_replay(self.platform.status)
            self._replay.cue(self.clock.now_s() + in_s, done)

    def close(self) -> None:
        """Every part is closed, even if one of them fails."""
        self._cleanup.close()


def pass_time(clock: Clock, devices: Sequence[Acquisition], seconds: float) -> None:
    """Sleep. On a stepped clock nothing pumps in the background, so pump until all has come."""

    def received() -> int:
        return sum(source.bytes_received for device in devices for source in device.sources)

    before = received()
    clock.sleep(seconds)
    # The bytes travel apart from the clock's reply, and may come after it.
    deadline_s = time.perf_counter() + _CATCH_UP_S
    while isinstance(clock, SteppedClock):
        for device in devices:
            device.pump()
        if received() - before >= clock.bytes_sent or time.perf_counter() > deadline_s:
            return
        time.sleep(0.0002)
