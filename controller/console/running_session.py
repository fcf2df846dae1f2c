"""One session in a thread of its own, and the hand-over between it and the pages."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict, dataclass
from itertools import count
from pathlib import Path
from typing import Any

from controller.console.errors import explain
from controller.console.filming import Filming, console_now_s
from controller.console.live_results import LiveResults
from controller.console.live_signals import LiveSignals
from controller.console.page_control import PageControl
from controller.console.session_view import SessionView
from controller.results.late_correction import add_note
from controller.results.report import report_session
from controller.session.panel import Panel, Snapshot
from controller.session.states import Phase
from daq.store import events
from daq.store.events import Event
from rigs.modbus.registers import State
from rigs.modbus.status import Status

# Events cannot pile up this far: a server that does not read them hears no heartbeat either.
_MOST_EVENTS = 10_000
_MOST_SNAPSHOTS = 100
_CHANGES_RESULTS = (
    events.Analysed,
    events.Corrected,
    events.Spoiled,
    events.BalanceLost,
    events.LossWithdrawn,
    events.Resumed,
    events.Revealed,
)
_LEADS_TO_MOTION = ("go", "allow")


@dataclass(frozen=True)
class Heading:
    subject: str
    protocol: str
    rig: str
    simulated: bool


def _without_signals(frame: dict[str, Any]) -> dict[str, Any]:
    """Traces, loads and travel would tell the size and the response. The rig's health stays."""
    sensors = [sensor | {"loads_n": None} for sensor in frame["sensors"]]
    plc = frame["plc"] and frame["plc"] | {"position_m": None}
    return frame | {"bins": {}, "sensors": sensors, "plc": plc, "blind": True}


class PlatformWatch:
    """Whether the platform may move, by the PLC's own word. The control loop feeds it.

    A platform that was seen to be off stays off until this session switches it on. So a stop
    needs no new word from the PLC then, even if the rig can no longer be reached.
    """

    def __init__(self) -> None:
        self._may_move = False
        self._is_braking = False
        self._is_switching_on = False
        self._is_overdue = False
        self._last_status: Status | None = None

    @property
    def has_obeyed_stop(self) -> bool:
        return self._is_braking or not self._may_move

    def is_unconfirmed(self, *, is_running: bool) -> bool:
        """Whether the session has waited in vain for a stop, or has ended without one."""
        return self._may_move and (self._is_overdue or not is_running)

    def hear(self, event: Event) -> None:
        if isinstance(event, events.PhaseEntered):
            self._last_status = None
            # This is logged before the PLC is told, so that the PLC still says "off" for a while.
            self._is_switching_on = event.phase == Phase.HOME
            if self._is_switching_on:
                self._may_move = True
        elif isinstance(event, events.Released):
            self._note_off()
        elif isinstance(event, events.Warned) and event.code == "stop_unconfirmed":
            self._may_move = self._is_overdue = True

    def see(self, snapshot: Snapshot) -> None:
        status, before = snapshot.status, self._last_status
        if status is None:
            return
        self._last_status = status
        self._is_braking = status.state == State.STOPPING and not snapshot.plc_lost
        # The first snapshot of a phase holds what was read in the phase before.
        if before is None or status is before:
            return
        if status.state not in (State.STOPPED, State.OFF):
            self._may_move = True
        elif not self._is_switching_on:
            self._note_off()

    def _note_off(self) -> None:
        self._may_move = self._is_overdue = False


class RunningSession:
    """`stage` goes from starting to running, saving and ended."""

    def __init__(
        self,
        number: int,
        folder: Path,
        heading: Heading,
        control: PageControl,
        wake: Callable[[], None],
        history: Sequence[Event] = (),
    ) -> None:
        self.number, self.folder, self.stage = number, folder, "starting"
        self.finished = False
        self.results: dict[str, Any] | None = None
        self.panel = Panel(self._hear)
        self.panel.watcher = self._watch
        self.platform = PlatformWatch()
        self.filming = Filming(folder)
        self._go_seen_s: float | None = None
        self._heading, self._control, self._wake = asdict(heading), control, wake
        self._events: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self._snapshots: deque[tuple[int, float, Snapshot]] = deque(maxlen=_MOST_SNAPSHOTS)
        self._count = count()
        self._view, self._live, self._results = SessionView(), LiveSignals(), LiveResults(folder)
        self._analyst = ThreadPoolExecutor(1, thread_name_prefix="console results")
        self._job: Future[dict[str, Any]] | None = None
        self._results_due = self._opened = self._reported = False
        self._held: str | None = None
        self._error: str | None = None
        self._remarks: list[str] = []
        self._rest_until_s = 0.0
        self._over = threading.Event()
        for event in history:
            self._view.apply(event)
        self._view.phase = "connect"

    def start(self, session: Callable[[Panel], bool]) -> None:
        threading.Thread(target=self._attend, args=(session,), name="session").start()

    def wait(self) -> None:
        while not self._over.wait(0.1):  # on Windows, an endless wait hears no Ctrl-C
            pass

    def _attend(self, session: Callable[[Panel], bool]) -> None:
        try:
            self.finished = session(self.panel)
        except Exception as error:
            self._error = explain(error)
        try:
            if self._opened:
                self.stage = "saving"
                while not self.panel.notes.empty():  # they came while the session was closing
                    add_note(self.folder, self.panel.notes.get(), self.hear_afterwards)
                self._remarks = report_session(self.folder)[-1]
                self._reported = True
        except Exception as error:
            lead = "There is" if self.panel.unsaved else "The recordings are safe, but there is"
            why = f"{lead} no report: {explain(error)}"
            self._error = " ".join(filter(None, (self._error, why)))
        finally:
            self.stage = "ended"
            self._over.set()

    def hear_afterwards(self, event: Event) -> None:
        """A correction that was made once the session had ended."""
        self._events.append(event)

    # These run in the control loop. That it checks the page's heartbeat itself means that
    # a hung server pauses the session too.

    def _hear(self, event: Event) -> None:
        self.filming.hear(event, console_now_s())
        self._opened, self.stage = True, "running"
        self.hold(self._control.absence())
        if not self.panel.stopped_by:  # nothing confirms the stop of an external platform
            self.platform.hear(event)
        if isinstance(event, events.Answered):
            self._stop_if_go_is_late()
        self._events.append(event)
        self._wake()

    def _stop_if_go_is_late(self) -> None:
        """An answer that arrived in time may still have waited for a frozen control loop."""
        seen_s, self._go_seen_s = self._go_seen_s, None
        if seen_s is not None and self._control.is_late(seen_s):
            self.panel.latch.request(
                "late_answer",
                "Your answer was read too late, so nothing was started. Close other programs.",
            )

    def _watch(self, snapshot: Snapshot) -> None:
        self.hold(self._control.absence())
        self.platform.see(snapshot)
        self._snapshots.append((next(self._count), time.monotonic(), snapshot))

    def hold(self, reason: str | None) -> None:
        """Given a reason, no perturbation starts until an operator answers a prompt."""
        if reason:
            self.panel.pause()
            self._held = self._held or reason

    # The rest runs in the event loop.

    def answer(self, number: int, choice: str, seen_s: float) -> None:
        prompt = self.panel.prompt
        if prompt and prompt.number == number:
            self._go_seen_s = seen_s if choice in _LEADS_TO_MOTION else None
            self.panel.answer(prompt, choice)
        if not self.panel.pause_wanted:
            self._held = None

    def digest(self) -> tuple[dict[str, Any], dict[str, Any] | None]:
        """The session as it now stands, and a frame of live data if there is any."""
        # Read first, so that a prompt is never shown beside the trial before its own.
        stage, prompt = self.stage, self.panel.prompt
        while self._events:
            self._apply(self._events.popleft())
        snapshots = [self._snapshots.popleft() for _ in range(len(self._snapshots))]
        frame = self._live.frame(snapshots) if snapshots else None
        if frame and self._view.is_blind:
            frame = _without_signals(frame)
        self._refresh_results()
        return {
            **self._heading,
            **self._view.to_json(),
            "number": self.number,
            "name": self.folder.name,
            "stage": stage,
            "opened": self._opened,
            "prompt": asdict(prompt) if prompt else None,
            "unconfirmed": self.platform.is_unconfirmed(is_running=stage == "running"),
            "stopped_by": self.panel.stopped_by,
            "pausing": self.panel.pause_wanted,
            "held": self._held,
            "rest_left_s": max(0, math.ceil(self._rest_until_s - self._live.now_s)),
            "timer": self._view.timer(self._live.now_s),
            "finished": self.finished,
            "reported": self._reported,
            "error": self._error,
            "remarks": self._remarks,
            "unsaved": self.panel.unsaved,
            "video": self.filming.to_json(is_running=stage == "running"),
        }, frame

    def _apply(self, event: Event) -> None:
        self._view.apply(event)
        if isinstance(event, _CHANGES_RESULTS):
            self._results_due = True
        match event:
            case events.Started() | events.Resumed():
                self._heading["simulated"] = event.simulated  # the PLC's own word
            case events.Connected():
                self._live.connect(event.sensors)
                self._live.place(self._view.placements)
            case events.Calibrated() | events.PlatformPlaced():
                self._live.place(self._view.placements)
            case events.Resting():
                self._rest_until_s = self._live.now_s + event.seconds

    def _refresh_results(self) -> None:
        if self._job and self._job.done():
            job, self._job = self._job, None
            try:
                self.results = job.result()
            except Exception as error:
                self.results = {"error": explain(error)}
        if self._results_due and not self._job:
            self._results_due = False
            self._job = self._analyst.submit(self._results.refresh)
