"""Telling other recorders what a session does, and putting what they were told in its journal."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

from controller.planning.marker_codes import code_names
from daq.store.events import MarkerSent, Warned
from daq.store.ledger import TrialRecord
from daq.store.writer import SessionWriter
from protocols.plan import PlannedTrial
from rigs.markers.output import Marker
from rigs.markers.sender import Fate, Sender


class MarkerFeed:
    """Sends a session's markers. Only `close` waits. Times are those of the rig's clock."""

    def __init__(
        self,
        senders: Sequence[Sender],
        codes: Mapping[str, int],
        writer: SessionWriter,
        now_s: Callable[[], float],
    ) -> None:
        self._senders, self._codes, self._writer, self._now_s = senders, codes, writer, now_s
        self._failing: set[Sender] = set()
        self._reminded: set[Sender] = set()
        self._is_news = False
        self._captured: int | None = None
        # A session that was killed has left its capture running.
        for event in writer.session.events:
            if isinstance(event, MarkerSent) and event.output == "capture":
                self._captured = event.trial if event.kind == "capture_start" else None

    def post(self, kind: str, host_s: float | None = None, **fields: object) -> None:
        """Send a marker to every output, for something that happened at `host_s`, or now."""
        at_s = time.perf_counter()
        if host_s is not None:
            at_s -= self._now_s() - host_s
        marker = Marker(kind, at_s, fields)
        for sender in self._senders:
            sender.post(marker)

    def start_capture(self, number: int, planned: PlannedTrial) -> None:
        self._captured = number
        notes = code_names(planned)[0]
        if planned.blind:  # the recorder's screen shows them
            notes = "blind"
        elif planned.moves:
            notes = f"{planned.profile.accel_m_s2:g} m/s2 {notes}"
        self.post("capture_start", **self._naming(), notes=notes, description=planned.block_name)

    def stop_capture(self) -> None:
        if self._captured is not None:
            self.post("capture_stop", **self._naming())
            self._captured = None

    def _naming(self) -> dict[str, Any]:
        """Name a capture with the session's start, so that it replaces no earlier visit's file."""
        header = self._writer.session.header
        started = "0"
        with suppress(ValueError):
            started = f"{datetime.fromisoformat(header.started_utc):%Y%m%d-%H%M%S}"
        return {"subject": header.subject, "started": started, "trial": self._captured}

    def code(self, number: int, planned: PlannedTrial, host_s: float) -> None:
        name = code_names(planned)[0]
        if name in self._codes:  # an external platform may go a way that the plan has no code for
            self.post("code", host_s, trial=number, condition=name, code=self._codes[name])

    def move(self, record: TrialRecord, host_s: float) -> None:
        info = record.planned
        fields: dict[str, object] = {"trial": record.number, "condition": info.condition}
        if info.activity:
            kind = "activity"
            fields["activity"] = info.activity
        elif info.catch or info.move is None:
            kind = "catch"
        else:
            kind = "move"
            fields["accel_m_s2"] = info.move.accel_m_s2
            fields["direction"] = info.move.direction
            fields["accel_time_s"] = info.move.accel_time_s
            fields["cruise_time_s"] = info.move.cruise_time_s
            fields["decel_m_s2"] = info.move.decel_m_s2
        fields |= {"practice": info.practice, "block": info.block, "simulated": info.simulated}
        self.post(kind, host_s, **fields)

    def verdict(self, record: TrialRecord) -> None:
        verdict = record.verdict
        if not record.may_have_moved or record.hidden:
            return
        if verdict.is_by_eye and not (verdict.operator.is_given or verdict.loss):
            return
        self.post(
            "verdict",
            trial=record.number,
            strategy=verdict.strategy,
            outcome=verdict.outcome,
            by="operator" if verdict.operator.is_given else "sensors",
            loss=verdict.loss,
        )

    def awaited(self, *, failing_too: bool) -> list[Sender]:
        """List the senders with a marker whose fate is not yet known."""
        self.collect()
        busy = [sender for sender in self._senders if sender.busy]
        return [sender for sender in busy if failing_too or sender not in self._failing]

    def collect(self) -> None:
        for sender in self._senders:
            for fate in sender.fates():
                self._record(sender, fate)

    def _record(self, sender: Sender, fate: Fate) -> None:
        marker, sent = fate.marker, fate.sent
        at_s = sent.at_s if sent else marker.at_s
        trial = marker.fields.get("trial")
        event = MarkerSent(
            output=sender.output.key,
            kind=marker.kind,
            trial=trial if isinstance(trial, int) else None,
            host_s=self._now_s() - (time.perf_counter() - at_s),
            lsl_s=sent.lsl_s if sent else None,
            content=sent.content if sent else None,
            error=fate.error,
        )
        self._writer.log(event)
        if fate.error:
            what = f"{marker.kind.replace('_', ' ')} marker"
            if trial:
                what += f" of trial {trial}"
            self._fail(sender, f"The {what} did not reach", fate.error)
        else:
            self._failing.discard(sender)
            reminder = sender.output.reminder
            if reminder and marker.kind == "capture_stop" and sender not in self._reminded:
                self._reminded.add(sender)
                self._is_news = True
                self._writer.log(Warned("marker", message=reminder))

    def _fail(self, sender: Sender, lead: str, cause: str) -> None:
        output = sender.output
        message = f"{lead} {output.title}: {cause.removesuffix('.')}."
        if sender not in self._failing:
            self._failing.add(sender)
            self._is_news, message = True, f"{message} {output.advice}"
        self._writer.log(Warned("marker", message=message))

    def has_bad_news(self) -> bool:
        """True once for each output that begins to fail. The operator may go on without it."""
        self.collect()
        for sender in self._senders:
            if sender in self._failing:
                continue
            objection = sender.output.objection()
            if objection:
                self._fail(sender, "Markers will not reach", objection)
        is_news, self._is_news = self._is_news, False
        return is_news

    def close(self) -> None:
        self.stop_capture()
        while True:
            awaited = self.awaited(failing_too=True)
            if not awaited:
                return
            awaited[0].wait(0.02)
