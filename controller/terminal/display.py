"""The session's progress on the screen."""

import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from queue import SimpleQueue
from typing import Self

from rich.console import Console, RenderableType
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn
from rich.text import Text

from controller.session.panel import Glimpse
from controller.terminal.keys import (
    CHOICE_KEYS,
    OUTCOME_KEYS,
    TRIAL_KEY,
    VERDICT_KEYS,
    WITHDRAW_KEYS,
)
from controller.terminal.window import sound_cue
from daq.recording import PAPER_CHANNELS
from daq.samples import SensorFacts
from daq.store.journal import Event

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
_MESSAGE_STYLES = {
    **dict.fromkeys(("fault", "stop", "balance_lost"), "bold red"),
    "plan": "bold",
    **dict.fromkeys(("note", "rated"), "dim"),
    "asking": "bold cyan",
}
_CHOICE_WORDS = {"unskip": "undo skip", "unseen": "I did not see"}


class _Bar(Progress):
    """With a timer above it, while a walk, a stand or a Timed Up and Go is recorded."""

    timer: Event | None = None
    now_s = 0.0

    def get_renderables(self) -> Iterable[RenderableType]:
        if timer := self.timer:
            seconds = int(max(self.now_s - timer["host_s"], 0))
            yield large(str(seconds), f"s, of at most {timer['most_s']:g}")
        yield from super().get_renderables()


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
            TextColumn(" SPACE stops ", style="bold white on red"),
            TextColumn("p pauses", style="dim"),
            TextColumn("{task.fields[typed]}", style="bold cyan"),
            console=console,
            transient=True,
            refresh_per_second=8,
            disable=not console.is_terminal,
        )
        self._task = self._bar.add_task("connect", total=None, typed="")
        self._upcoming: dict[int, Event] = {}
        self._timed_s: dict[int, float] = {}
        self._verdict_keys = _menu(VERDICT_KEYS, OUTCOME_KEYS)
        self.asks_ratings: Callable[[], bool] = lambda: False

    def watch(self, glimpse: Glimpse) -> None:
        self._bar.now_s = glimpse.status.host_s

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
                self._track(event)
                self._track_trial(event)
                if line := self._line(event):
                    self._console.print(line)

    def _track(self, event: Event) -> None:
        if event["event"] == "phase":
            self._bar.update(self._task, description=event["phase"], typed="")
        elif event["event"] == "upcoming":
            self._upcoming[event["number"]] = event
            self._bar.update(
                self._task, completed=event["done"], total=event["done"] + event["left"]
            )
        elif event["event"] == "connected":
            labels = (n for one in event["sensors"] for n in SensorFacts.from_json(one).labels)
            strategies = [VERDICT_KEYS] if PAPER_CHANNELS["back"] in labels else []
            self._verdict_keys = _menu(*strategies, OUTCOME_KEYS)
        elif event["event"] == "choosing":
            typed = "" if event["typed"] is None else f"Correct trial {event['typed']}_"
            self._bar.update(self._task, typed=typed)
        elif event["event"] == "cue" and not self._unattended:
            sound_cue(self._console)

    def _track_trial(self, event: Event) -> None:
        match event["event"]:
            case "timer_started":
                self._bar.timer = event
            case "timer_stopped":
                self._bar.timer, self._timed_s[event["trial"]] = None, event["seconds"]
            case "phase":
                self._bar.timer = None
            case "typing" | "rated":
                typed = event.get("typed")
                self._bar.update(self._task, typed=f"Rating {typed}_" if typed else "")
            case "revealed":
                self._upcoming[event["trial"]] = event | {"activity": None}

    def _line(self, event: Event) -> Text | None:
        name = event["event"]
        if name in ("started", "resumed") and event["simulated"]:
            self._console.print(Text("SIMULATED: this is a mock rig.", style="bold yellow"))
        if name == "balance_lost" and not self._unattended:
            return Text.assemble((event["message"], "bold red"), (_how_to_withdraw(event), "cyan"))
        if "message" in event:
            return Text(event["message"], style=_MESSAGE_STYLES.get(name, "yellow"))
        if name == "block":
            title = ", ".join(filter(None, (event["block"], event["condition"])))
            return Text.assemble((f"\n{title}", "bold underline"), f"  {event['instructions']}")
        if name in ("verdict", "revealed"):
            verdict = event["verdict"] if name == "revealed" else event
            return self._verdict(verdict) if verdict and "hidden" not in event else None
        if name == "choosing":
            return self._choosing(event)
        if name == "upcoming" and (event["repeats"] or not self._unattended):
            repeats = f" It repeats trial {event['repeats']}." if event["repeats"] else ""
            travel = event["travel_m"] and f"{100 * event['travel_m']:.3g} cm"
            braking = (hard := event["hard_braking_m_s2"]) and f"braking at {hard:.2f} m/s²"
            move = ", ".join(filter(None, (_move(event), braking, travel, event["condition"])))
            move += ". Its size is hidden" if event.get("at_most") else ""
            return Text(f"Next is trial {event['number']}: {move}.{repeats}", style="bold")
        return None if self._unattended else _for_operator(event, self._how_to_correct())

    def _how_to_correct(self) -> str:
        if self.asks_ratings():
            return f"To correct a verdict, press [{TRIAL_KEY}]."
        lead = f"To correct the last verdict, or after [{TRIAL_KEY}] an earlier one:"
        return lead + self._verdict_keys

    def _choosing(self, event: Event) -> Text | None:
        match event["stage"]:
            case "start":
                return Text("Correct which trial? Type its number, then Enter.", style="cyan")
            case "chosen":
                known = self._upcoming.get(number := int(event["typed"]))
                lead = f"Trial {number}{f', {_move(known)}' if known else ''}. Its verdict:"
                keys = self._verdict_keys + _menu(WITHDRAW_KEYS)
                return Text(f"{lead}{keys}\n    Enter changes nothing.", style="cyan")
            case "dropped":
                return Text("No verdict was changed.", style="cyan")
        return None

    def _verdict(self, event: Event) -> Text:
        upcoming = self._upcoming.get(event["trial"])
        line = Text(f"Trial {event['trial']:>2}  ")
        if upcoming and "summary" not in event:
            line.append(f"{_move(upcoming):<20}")
        if (measured := event["accel_measured_m_s2"]) is not None:
            line.append(f"measured {measured:.2f}  ")
        if "summary" in event:
            line.append(event["summary"], style=None if event["valid"] else "red")
        elif event["strategy"]:
            line.append(_found(event))
        else:
            line.append(f"no verdict: {event['reason']}", style="dim" if event["valid"] else "red")
        for flag in event["flags"]:
            if flag != event["reason"]:
                line.append(f"  ({flag})", style="dim")
        if event["advice"]:
            line.append(f"\n{event['advice']}", style="yellow")
        timed_s = self._timed_s.get(event["trial"])
        by_timer = None if timed_s is None else (f"{timed_s:.1f}", "s by the timer")
        if (headline := event.get("headline") or by_timer) and not self._unattended:
            line.append("\n").append(large(*headline))
        return line


def _how_to_withdraw(loss: Event) -> str:
    number = loss["trial"] or loss["after"]
    if number is None or loss["unsure"]:
        return ""
    keys = f"[{TRIAL_KEY}], {number}, Enter and [{CHOICE_KEYS['no_loss']}]"
    return f"\n  If that is a mistake, press {keys}."


def _found(verdict: Event) -> Text:
    strategy, outcome = verdict["strategy"], verdict.get("outcome")
    word = outcome.replace("_", " ") if outcome in ("one_step", "several_steps") else strategy
    text = Text.assemble((word, STRATEGY_STYLES[strategy]))
    if near := verdict.get("near"):
        text.append(f", near {near}: check it", style="bold black on yellow")
    if detail := verdict.get("detail"):
        text.append(f"  {detail}", style="dim")
    return text


def _menu(*rows: Mapping[str, str]) -> str:
    lines = (" ".join(f"[{key}] {name}" for key, name in row.items()) for row in rows)
    return "".join(f"\n    {line}" for line in lines).replace("_", " ")


def _move(upcoming: Event) -> str:
    if not upcoming["accel_m_s2"]:
        return str(upcoming["activity"] or "catch trial")
    bound = "at most " if upcoming.get("at_most") else ""
    return f"{bound}{upcoming['accel_m_s2']:.2f} m/s² {upcoming['direction']}"


def _for_operator(event: Event, how_to_correct: str) -> Text | None:
    match event["event"]:
        case "prompt" if event["kind"] == "rating":
            menu = f"Type the number, then Enter.   [{CHOICE_KEYS['no_answer']}] no answer"
            return Text.assemble(event["text"], (f"\n  {menu}", "cyan"))
        case "prompt":
            keys = [
                (CHOICE_KEYS[choice].replace("\n", "Enter"), _CHOICE_WORDS.get(choice, choice))
                for choice in event["choices"]
            ]
            menu = "   ".join(f"[{key}] {choice.replace('_', ' ')}" for key, choice in keys)
            if "redo" in event["choices"]:
                menu += f"\n  {how_to_correct}"
            return Text.assemble(event["text"], (f"\n  {menu}", "cyan"))
        case "returning":
            return Text("Tell the person: the floor now slides back to the start, slowly.")
        case "resting" if event["seconds"] >= 20:
            return Text(f"Rest for {event['seconds']:g} s. To cut it short, pause and go on.")
    return None
