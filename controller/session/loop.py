"""The one control loop. All waiting goes through it, so the heartbeat stops if it ever hangs."""

import time
from collections.abc import Callable, Mapping
from typing import Protocol

from controller.session.panel import Panel, Snapshot
from daq.samples import Rows
from daq.store import events
from rigs.clock import TICK_S
from rigs.connection import OpenRig
from rigs.errors import RigError

_PROMPT_S = 0.25  # only a script answers sooner
_STRIDE_S = 0.25


class PlatformLink(Protocol):
    """What the loop needs of a platform on every turn."""

    @property
    def rig(self) -> OpenRig: ...

    @property
    def heard_s(self) -> float:
        """The time up to which the platform's state is known."""

    @property
    def longest_tick_s(self) -> float: ...

    @property
    def is_at_ease(self) -> bool:
        """Whether nothing is awaited of the platform after a stop."""

    def snapshot(self, rows: Mapping[str, Rows]) -> Snapshot: ...

    def poll(self) -> None:
        """Hear from the platform, and raise RigError at the first sign of trouble."""

    def poll_when_halted(self) -> None:
        """As `poll`, but raise nothing."""

    def before_closing(self) -> None:
        """Leave the platform as safe as it can be, while the sensors are still read."""

    def disconnect(self) -> None: ...

    def reconnect(self) -> None:
        """Open the rig afresh, after `disconnect`."""


class ControlLoop:
    """`tick` raises at the first sign of trouble. `idle` is for afterwards, and never raises.

    A session and `commission` each say what becomes of the samples and the events.
    """

    def __init__(self, link: PlatformLink, panel: Panel) -> None:
        self._link, self.panel = link, panel
        self.is_closed = False

    @property
    def rig(self) -> OpenRig:
        return self._link.rig

    def log(self, event: events.Event) -> None:
        self.panel.listener(event)

    def _keep(self, rows: Mapping[str, Rows]) -> None:
        """Take the samples of one tick."""

    def process_queues(self) -> None:
        """Handle whatever other threads have left for this one."""

    def reconnect(self) -> None:
        self._disconnect()
        self._link.reconnect()
        self.is_closed = False

    def _disconnect(self) -> None:
        self.is_closed = True
        self._link.disconnect()

    def close(self) -> None:
        self._link.before_closing()
        self._disconnect()
        self.process_queues()

    def now_s(self) -> float:
        return self.rig.clock.now_s()

    def tick(self, seconds: float = TICK_S) -> None:
        """Take one turn: read the sensors, feed any PLC's watchdog, and check everything."""
        self._pass_time(seconds)
        self.panel.latch.check()
        self._link.poll()
        self._check()

    def _pass_time(self, seconds: float) -> None:
        self.rig.sleep(seconds)
        rows = self.rig.sensors.take()
        self._keep(rows)
        self.panel.watcher(self._link.snapshot(rows))
        self.process_queues()

    def _check(self) -> None:
        self.rig.sensors.check()

    def idle(self) -> None:
        """Go on recording and watching with whatever still works."""
        if self.is_closed:
            time.sleep(TICK_S)
            self.process_queues()
            return
        try:
            self._pass_time(self._longest_tick_s() if self._link.is_at_ease else TICK_S)
        except RigError:
            self._disconnect()
        if not self.is_closed:
            self._link.poll_when_halted()

    def idle_for(self, seconds: float, until: Callable[[], bool] = lambda: False) -> None:
        """Stay in `idle` for so long, or until the condition holds."""
        until_s = self.now_s() + seconds
        for _ in range(round(seconds / TICK_S)):  # a clock that has been closed stands still
            if until() or self.now_s() >= until_s:
                return
            self.idle()

    def wait(self, seconds: float, *, pausable: bool = False) -> bool:
        """Tick for so long. Return False if the operator paused before that."""
        until_s = self.now_s() + seconds
        while not (pausable and self.panel.pause_wanted):
            left_s = until_s - self.now_s()
            if left_s <= 0:
                return True
            self.tick(min(max(left_s, 0.001), self._longest_tick_s()))
        return False

    def _longest_tick_s(self) -> float:
        """A tick takes about the same real time on any clock, as far as the watchdog allows."""
        if self.rig.needs_short_ticks:
            return TICK_S
        longest_s = min(TICK_S * self.rig.clock.speed, self._link.longest_tick_s, _STRIDE_S)
        return max(TICK_S, longest_s)

    def wait_until(
        self, done: Callable[[], bool], timeout_s: float, *, hurried: bool = True
    ) -> bool:
        """Tick until `done`. Return False once word from the platform shows that the time is up."""
        until_s = self.now_s() + timeout_s
        while not done():
            if self._link.heard_s > until_s:
                return False
            self.tick(TICK_S if hurried else self._longest_tick_s())
        return True

    def wait_for(self, done: Callable[[], bool], timeout_s: float, complaint: str) -> None:
        """As `wait_until`, but raise RigError if the time runs out."""
        if not self.wait_until(done, timeout_s):
            raise RigError(complaint)

    def ask(self, kind: str, text: str, *choices: str, halted: bool = False) -> str:
        """Wait for the operator's choice. While `halted`, trouble raises nothing."""
        prompt, asked_s = self.panel.open_prompt(kind, text, choices), self.now_s()
        try:
            self.log(events.Prompted(kind, text, prompt.choices))
            while self.panel.choice is None:
                if halted and self.panel.latch.final:
                    return "quit"
                if self.now_s() > asked_s + _PROMPT_S:
                    self.rig.clock.slow_to_real_time()
                if halted:
                    self.idle()
                else:
                    self.tick()
        finally:
            self.panel.close_prompt()
        self.log(events.Answered(self.panel.choice))
        return self.panel.choice

    def offer(
        self,
        kind: str,
        text: str,
        choice: str,
        seconds: float,
        until: Callable[[], bool] = lambda: False,
        *,
        hurried: bool = True,
    ) -> bool:
        """Wait for so long, or for the condition. True if the operator had enough before that."""
        prompt = self.panel.open_prompt(kind, text, (choice,), optional=True)
        until_s = self.now_s() + seconds
        try:
            self.log(events.Prompted(kind, text, prompt.choices))
            while self.panel.choice is None and self.now_s() < until_s and not until():
                self.tick(TICK_S if hurried else self._longest_tick_s())
        finally:
            self.panel.close_prompt()
        self.log(events.Answered(choice))
        return self.panel.choice is not None
