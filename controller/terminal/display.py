"""The session's progress on the screen."""

import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from queue import SimpleQueue
from typing import Self

from rich.console import Console, RenderableType
from rich.progress import BarColumn, MofNCompleteColumn, Progress, ProgressColumn, Task, TextColumn
from rich.text import Text

from controller.session.panel import Snapshot
from controller.terminal.keys import (
    CHOICE_KEYS,
    OUTCOME_KEYS,
    TRIAL_KEY,
    VERDICT_KEYS,
    WITHDRAW_KEYS,
    KeyAnswered,
    RatingTyped,
    TrialTyped,
)
from controller.terminal.window import sound_cue
from daq.recording import PAPER_CHANNELS
from daq.store import events
from daq.store.events import Event
from daq.store.journal import event_of
from daq.store.ledger import Ledger, TrialRecord
from daq.verdict import Verdict

# Numbers that can be read from beside the person.

_SIGNS = "0123456789.:"
_ROWS = (
    "█▀█|▄█ |▀▀█|▀▀█|█ █|█▀▀|█▀▀|▀▀█|█▀█|█▀█| |▄",
    "█ █| █ |█▀▀| ▀█|▀▀█|▀▀█|█▀█|  █|█▀█|▀▀█| |▄",
    "▀▀▀|▀▀▀|▀▀▀|▀▀▀|  ▀|▀▀▀|▀▀▀|  ▀|▀▀▀|▀▀▀|▀| ",
)


def large(number: str, beside: str) -> Text:
    """Three lines high, with plain words beside it."""
    places = [_SIGNS.index(sign) for sign in number if sign in _SIGNS]
    top, middle, foot = (" ".join(row.split("|")[place] for place in places) for row in _ROWS)
    return Text.assemble(f"  {top}\n  {middle}  ", (beside, "bold"), f"\n  {foot}")


STRATEGY_STYLES = {"ankle": "blue", "mixed": "cyan", "hip": "yellow", "step": "bold magenta"}
_MESSAGE_STYLES: dict[type[Event], str] = {
    events.Faulted: "bold red",
    events.Stopped: "bold red",
    events.BalanceLost: "bold red",
    events.MoveSeen: "bold red",
    events.PlanShown: "bold",
    events.Noted: "dim",
    events.Rated: "dim",
    events.Calibrated: "green",
    events.StanceTaken: "green",
    KeyAnswered: "bold cyan",
}
_CHOICE_WORDS = {
    "unskip": "undo skip",
    "unseen": "I did not see",
    "cannot": "the person cannot",
    "without": "go on without",
    "more": "add the trials",
    "keep": "they sit as before",
    "confirm": "I see it",
    "check": "check the stance",
    "overrule": "overrule the sensors",
    "again": "give it again",
    "count": "count it",
    "same": "use these sizes",
}


class _Bar(Progress):
    """With a timer above it, while a walk, a stand or a Timed Up and Go is recorded."""

    timer: events.TimerStarted | None = None
    now_s = 0.0

    def get_renderables(self) -> Iterable[RenderableType]:
        if timer := self.timer:
            seconds = int(max(self.now_s - timer.host_s, 0))
            yield large(str(seconds), f"s, of at most {timer.most_s:g}")
        yield from super().get_renderables()


class _StopColumn(ProgressColumn):
    """Says what stops the platform. Red is kept for a key that does."""

    def __init__(self, stopped_by: Callable[[], str | None]) -> None:
        super().__init__()
        self._stopped_by = stopped_by

    def render(self, task: Task) -> Text:
        stopped_by = self._stopped_by()
        if stopped_by:
            return Text(f"To stop the platform, use {stopped_by}.", style="bold")
        return Text(" SPACE stops ", style="bold white on red")


class Display:
    """Draws in its own thread: a terminal that blocks must not hold up the control loop."""

    def __init__(self, console: Console, *, unattended: bool) -> None:
        self._console, self._unattended = console, unattended
        self._events: SimpleQueue[Event | None] = SimpleQueue()
        self.post = self._events.put
        self._thread = threading.Thread(target=self._draw, name="display", daemon=True)
        self._bar = _Bar(
            TextColumn("{task.description:<9}", style="bold"),
            BarColumn(bar_width=24),
            MofNCompleteColumn(),
            _StopColumn(lambda: self.stopped_by()),
            TextColumn("p pauses", style="dim"),
            TextColumn("{task.fields[typed]}", style="bold cyan"),
            console=console,
            transient=True,
            refresh_per_second=8,
            disable=not console.is_terminal,
        )
        self.stopped_by: Callable[[], str | None] = lambda: None
        self._task = self._bar.add_task("connect", total=None, typed="")
        self._ledger = Ledger()
        """Of this run only, so a resumed session's earlier trials are not in it."""
        self._verdict_keys = _menu(VERDICT_KEYS, OUTCOME_KEYS)
        self.asks_ratings: Callable[[], bool] = lambda: False

    def watch(self, snapshot: Snapshot) -> None:
        self._bar.now_s = snapshot.host_s

    def __enter__(self) -> Self:
        self._bar.start()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._events.put(None)
        self._thread.join()
        with suppress(OSError):
            self._bar.stop()

    def _draw(self) -> None:
        while event := self._events.get():
            with suppress(OSError):  # the window may have been closed
                self._ledger.apply(event)
                self._track(event)
                if line := self._line(event):
                    self._console.print(line)

    def _track(self, event: Event) -> None:
        """Keep the progress bar and the menu up to date."""
        match event:
            case events.PhaseEntered():
                self._bar.timer = None
                self._bar.update(self._task, description=event.phase, typed="")
            case events.Upcoming():
                self._bar.update(self._task, completed=event.done, total=event.done + event.left)
            case events.Connected():
                if any(PAPER_CHANNELS["back"] in sensor.labels for sensor in event.sensors):
                    self._verdict_keys = _menu(VERDICT_KEYS, OUTCOME_KEYS)
                else:
                    self._verdict_keys = _menu(OUTCOME_KEYS)
            case events.Cued() if not self._unattended:
                sound_cue(self._console)
            case events.TimerStarted():
                self._bar.timer = event
            case events.TimerStopped():
                self._bar.timer = None
            case TrialTyped() | RatingTyped() | events.Rated():
                self._bar.update(self._task, typed=_typed_so_far(event))

    def _line(self, event: Event) -> Text | None:
        if isinstance(event, events.Started | events.Resumed) and event.simulated:
            self._console.print(Text("SIMULATED: this is a mock rig.", style="bold yellow"))
        match event:
            case events.BalanceLost(message=str(message)) if not self._unattended:
                return Text.assemble((message, "bold red"), (_how_to_withdraw(event), "cyan"))
            case Event(message=str(message)):
                return Text(message, style=_MESSAGE_STYLES.get(type(event), "yellow"))
            case events.BlockBegan():
                title = ", ".join(filter(None, (event.block, event.condition)))
                return Text.assemble((f"\n{title}", "bold underline"), f"  {event.instructions}")
            case events.Analysed(hidden=False):
                return self._verdict(event)
            case events.Revealed() if event.verdict:
                analysis = event_of(event.verdict)  # it may be from before a resume
                assert isinstance(analysis, events.Analysed)
                return self._verdict(analysis, _move(event.accel_m_s2, event.direction, None))
            case TrialTyped():
                return self._choosing(event)
            case events.Upcoming() if event.repeats or not self._unattended:
                return _next_trial(event)
        if self._unattended:
            return None
        return _for_operator(event, self._how_to_correct(), is_external=bool(self.stopped_by()))

    def _how_to_correct(self) -> str:
        if self.asks_ratings():
            return f"To correct a verdict, press [{TRIAL_KEY}]."
        lead = f"To correct the last verdict, or after [{TRIAL_KEY}] an earlier one:"
        return lead + self._keys_for(self._ledger.latest)

    def _keys_for(self, record: TrialRecord | None) -> str:
        if record and record.is_sideways:
            return _menu(OUTCOME_KEYS)
        return self._verdict_keys

    def _choosing(self, event: TrialTyped) -> Text | None:
        match event.stage:
            case "start":
                return Text("Correct which trial? Type its number, then Enter.", style="cyan")
            case "chosen":
                number = int(event.typed or 0)
                record, lead = self._ledger.trials.get(number), f"Trial {number}"
                if record and not record.hidden:
                    lead += f", {_move_of(record)}"
                keys = self._keys_for(record) + _menu(WITHDRAW_KEYS)
                return Text(f"{lead}. Its verdict:{keys}\n    Enter changes nothing.", style="cyan")
            case "dropped":
                return Text("No verdict was changed.", style="cyan")
        return None

    def _verdict(self, event: events.Analysed, move: str | None = None) -> Text:
        record = self._ledger.trials.get(event.trial)
        line = Text(f"Trial {event.trial:>2}  ")
        if record:
            move = _move_of(record)
        if move and event.summary is None:
            line.append(f"{move:<20}")
        if event.accel_measured_m_s2 is not None:
            line.append(f"measured {event.accel_measured_m_s2:.2f}  ")
        verdict = Verdict(sensors=event.sensed, sensors_near=event.near)  # as after a resume
        if record:
            verdict = record.verdict.automatic
        if event.summary is not None:
            line.append(event.summary, style=None if event.valid else "red")
        elif verdict.word:
            line.append(_verdict_text(verdict, event.detail))
        else:
            line.append(f"no verdict: {event.reason}", style="dim" if event.valid else "red")
        for flag in event.flags:
            if flag != event.reason:
                line.append(f"  ({flag})", style="dim")
        if event.advice:
            line.append(f"\n{event.advice}", style="yellow")
        headline = event.headline
        if headline is None and record and record.timed_s is not None:
            headline = (f"{record.timed_s:.1f}", "s by the timer")
        if headline and not self._unattended:
            line.append("\n").append(large(*headline))
        return line


def _typed_so_far(event: Event) -> str:
    if isinstance(event, TrialTyped) and event.typed is not None:
        return f"Correct trial {event.typed}_"
    if isinstance(event, RatingTyped) and event.typed:
        return f"Rating {event.typed}_"
    return ""


def _how_to_withdraw(loss: events.BalanceLost) -> str:
    number = loss.trial or loss.after
    if number is None or loss.unsure:
        return ""
    keys = f"[{TRIAL_KEY}], {number}, Enter and [{CHOICE_KEYS['no_loss']}]"
    return f"\n  If that is a mistake, press {keys}."


def _verdict_text(verdict: Verdict, detail: str | None) -> Text:
    word = (verdict.word or "").replace("_", " ")
    text = Text.assemble((word, STRATEGY_STYLES.get(verdict.strategy or "", "")))
    if verdict.near:
        text.append(f", near {verdict.near}: check it", style="bold black on yellow")
    if detail:
        text.append(f"  {detail}", style="dim")
    return text


def _menu(*rows: Mapping[str, str]) -> str:
    lines = (" ".join(f"[{key}] {name}" for key, name in row.items()) for row in rows)
    return "".join(f"\n    {line}" for line in lines).replace("_", " ")


def _move(accel_m_s2: float | None, direction: str | None, activity: str | None) -> str:
    if not accel_m_s2:
        return activity or "catch trial"
    return f"{accel_m_s2:.2f} m/s² {direction}"


def _move_of(record: TrialRecord) -> str:
    planned = record.planned
    return _move(planned.accel_set_m_s2, planned.direction, planned.activity)


def _next_trial(event: events.Upcoming) -> Text:
    parts = [_move(event.accel_m_s2, event.direction, event.activity)]
    if event.at_most and event.accel_m_s2:
        parts[0] = f"at most {parts[0]}"
    if event.hard_braking_m_s2:
        parts.append(f"braking at {event.hard_braking_m_s2:.2f} m/s²")
    if event.travel_m:
        parts.append(f"{100 * event.travel_m:.3g} cm")
    if event.condition:
        parts.append(event.condition)
    text = f"Next is trial {event.number}: {', '.join(parts)}."
    if event.at_most:
        text += " Its size is hidden."
    if event.repeats:
        text += f" It repeats trial {event.repeats}."
    return Text(text, style="bold")


def _for_operator(event: Event, how_to_correct: str, *, is_external: bool) -> Text | None:
    match event:
        case events.Prompted(kind="rating"):
            menu = f"Type the number, then Enter.   [{CHOICE_KEYS['no_answer']}] no answer"
            return Text.assemble(event.text, (f"\n  {menu}", "cyan"))
        case events.Prompted():
            keys = [
                (CHOICE_KEYS[choice].replace("\n", "Enter"), _CHOICE_WORDS.get(choice, choice))
                for choice in event.choices
            ]
            menu = "   ".join(f"[{key}] {choice.replace('_', ' ')}" for key, choice in keys)
            if "redo" in event.choices:
                menu += f"\n  {how_to_correct}"
            return Text.assemble(event.text, (f"\n  {menu}", "cyan"))
        case events.MoveAwaited():
            return Text(" START THE MOVE NOW ", style="bold black on green")
        case events.NotDelivered() if is_external:
            return Text(" DO NOT START THE MOVE ", style="bold white on red")
        case events.Returning():
            return Text("Tell the person: the floor now slides back to the start, slowly.")
        case events.Resting() if event.seconds >= 20:
            return Text(f"Rest for {event.seconds:g} s. To cut it short, pause and go on.")
    return None
