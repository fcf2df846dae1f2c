"""The open pages: their commands come in, and the state and the live data go out."""

import asyncio
import json
import time
from collections import deque
from contextlib import suppress
from typing import Any

from pydantic import ValidationError
from starlette.websockets import WebSocket, WebSocketDisconnect

from controller.console import messages
from controller.console.errors import Refused, explain
from controller.console.jobs import Jobs
from daq.verdict import LOSSES

_FRAME_S = 0.05
_MOST_FRAMES = 20
_CREDIT = 40
_MOST_PAGES = 32


class Page:
    """Each heartbeat earns it a few updates, so nothing piles up on the way to a slow page."""

    def __init__(self, key: str) -> None:
        self.key = key
        self.frames: deque[dict[str, Any]] = deque(maxlen=_MOST_FRAMES)
        self.due = asyncio.Event()
        self.credit = _CREDIT
        self.notice: str | None = None
        self.stops_heard = 0
        self.stops_confirmed = 0


def _is_loss_now(command: messages.Correction) -> bool:
    return command.trial is None and command.verdict in LOSSES


class Pages:
    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs
        self._pages: set[Page] = set()
        self._session: dict[str, Any] | None = None
        self._results: dict[str, Any] | None = None

    def require_control(self, key: str) -> None:
        holder = self._jobs.control.holder
        if not (isinstance(holder, Page) and holder.key == key):
            raise Refused("This page does not have control. Take control first.")

    async def pump(self) -> None:
        """Keep the state fresh. An event, such as the cue, does not wait for the next frame."""
        loop, woken = asyncio.get_running_loop(), asyncio.Event()

        def wake() -> None:
            with suppress(RuntimeError):  # the server has gone; the session must still be saved
                loop.call_soon_threadsafe(woken.set)

        self._jobs.wake = wake
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(_FRAME_S):
                    await woken.wait()
            woken.clear()
            try:
                self._digest()
            except Exception as error:
                self._jobs.hold(explain(error))

    def _digest(self) -> None:
        run = self._jobs.run
        self._session, frame = run.digest() if run else (None, None)
        self._results = run.results if run else None
        for page in self._pages:
            if run is None or run.platform.has_obeyed_stop:
                page.stops_confirmed = page.stops_heard
            if frame:
                page.frames.append(frame)
            page.due.set()

    async def serve(self, socket: WebSocket) -> None:
        key, jobs = socket.query_params.get("page", ""), self._jobs
        if not 0 < len(key) <= 100 or len(self._pages) >= _MOST_PAGES:
            await socket.close(1008)
            return
        await socket.accept()
        self._pages.add(page := Page(key))
        if jobs.control.arrive(page, key, in_session=jobs.active is not None):
            jobs.hold("The page was closed or reloaded.")
        sender = asyncio.create_task(self._send(socket, page))
        try:
            # Nothing in this loop waits for the page to read, so a stop always gets through.
            while (received := await socket.receive())["type"] == "websocket.receive":
                try:
                    self._obey(page, messages.COMMAND.validate_json(received.get("text") or ""))
                except ValidationError as error:
                    page.notice = messages.complaint(error)
                except Refused as error:
                    page.notice = str(error)
        finally:
            jobs.control.leave(page)
            jobs.hold(jobs.control.absence())
            self._pages.discard(page)
            sender.cancel()

    def _obey(self, page: Page, command: messages.Command) -> None:
        jobs, control = self._jobs, self._jobs.control
        if isinstance(command, messages.Stop):
            jobs.stop()
            page.stops_heard = command.press
        elif isinstance(command, messages.Correction) and _is_loss_now(command):
            self._enter_loss(page, command)
        elif isinstance(command, messages.Beat):
            page.credit = _CREDIT
            control.beat(page, command.seen_s, watching=command.watching)
            jobs.hold(control.absence())
        elif command.type == "take":
            if page is not control.holder:
                jobs.hold("Another page took control.")
                control.take(page, page.key)
        elif page is not control.holder:
            raise Refused("This page does not have control. Take control first.")
        elif command.type == "dismiss":
            jobs.refuse_in_session()
            jobs.run = None
        else:
            self._operate(command)

    def _enter_loss(self, page: Page, command: messages.Correction) -> None:
        """It stops the platform, however late it comes and from whichever page."""
        run = self._jobs.active
        page.stops_heard = command.press
        if page is not self._jobs.control.holder:
            self._jobs.stop()
            raise Refused("That was taken as a stop. To record it, take control and give it again.")
        if run is None or run.number != command.run or run.stage != "running":
            self._jobs.stop()
            raise Refused("That session has ended. Enter the loss of balance in its Verdicts.")
        if command.unsure:
            run.panel.correct(f"maybe_{command.verdict}")
        else:
            run.panel.correct(command.verdict)

    def _operate(self, command: messages.Command) -> None:
        run = self._jobs.active
        if run is None or run.stage == "saving":
            raise Refused("No session is running.")
        match command:
            case messages.Answer(run=run.number):
                if absence := self._jobs.control.absence():
                    raise Refused(f"{absence} Answer again.")
                self._refuse_if_late(command)
                run.answer(command.prompt, command.choice, command.seen_s)
            case messages.Correction(run=run.number):
                if command.verdict not in LOSSES:
                    self._refuse_if_late(command)
                run.panel.correct(command.verdict, command.trial)
            case messages.Plain(type="pause"):
                run.panel.pause()

    def _refuse_if_late(self, command: messages.Timed) -> None:
        if self._jobs.control.is_late(command.seen_s):
            raise Refused("Your answer arrived too late, and changed nothing. Answer again.")

    async def _send(self, socket: WebSocket, page: Page) -> None:
        sent: dict[str, Any] = {}
        with suppress(WebSocketDisconnect, RuntimeError):
            while await page.due.wait():
                page.due.clear()
                if page.credit <= 0:
                    continue
                now = self._state(page)
                update = {k: v for k, v in now.items() if k not in sent or sent[k] != v}
                if page.frames:
                    update["frames"] = list(page.frames)
                    page.frames.clear()
                if page.notice:
                    update["notice"], page.notice = page.notice, None
                # Even an empty update answers a heartbeat, so that the page knows that it is live.
                if update or page.credit == _CREDIT:
                    sent, page.credit = now, page.credit - 1
                    update["now_s"] = time.monotonic()
                    await socket.send_text(json.dumps(update, allow_nan=False))

    def _state(self, page: Page) -> dict[str, Any]:
        control = self._jobs.control
        other = "other" if control.holder else "nobody"
        return {
            "control": "mine" if page is control.holder else other,
            "silence_s": control.silence_s,
            "stops_confirmed": page.stops_confirmed,
            "session": self._session,
            "results": self._results,
        }
