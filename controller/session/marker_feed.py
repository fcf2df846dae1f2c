"""Telling other recorders what a session does, and putting what they were told in its journal."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

from controller.planning.marker_codes import code_names
from daq.store.ledger import TrialRecord
from daq.store.writer import SessionWriter
from protocols.plan import PlannedTrial
from rigs.markers.output import Marker
from rigs.markers.sender import Fate, Sender

_MOVE_KEYS = ("direction", "accel_time_s", "cruise_time_s", "decel_m_s2")


class MarkerFeed:
    """No method but `close` waits. Times are those of the rig's clock."""

    def __init__(
        self,
        senders: Sequence[Sender],
        codes: Mapping[str, int],
        writer: SessionWriter,
        now_s: Callable[[], float],
    ) -> None:
        self._senders, self._codes, self._writer, self._now_s = senders, codes, writer, now_s
        self._failing: set[Sender] = set()
        self._is_news = False
        captures = [e for e in writer.session.events if e.get("output") == "capture"]
        # A session that was killed has left its capture running.
        self._captured: int | None = next(
            (last["trial"] for last in captures[-1:] if last["kind"] == "capture_start"), None
        )

    def post(self, kind: str, host_s: float | None = None, **fields: object) -> None:
        ago_s = 0.0 if host_s is None else self._now_s() - host_s
        marker = Marker(kind, time.perf_counter() - ago_s, fields)
        for sender in self._senders:
            sender.post(marker)

    def start_capture(self, number: int, planned: PlannedTrial) -> None:
        self._captured = number
        size = f"{planned.profile.accel_m_s2:g} m/s2 " if planned.moves else ""
        notes = "blind" if planned.blind else size + code_names(planned)[0]  # its screen shows them
        self.post("capture_start", **self._naming(), notes=notes, description=planned.block_name)

    def stop_capture(self) -> None:
        if self._captured is not None:
            self.post("capture_stop", **self._naming())
            self._captured = None

    def _naming(self) -> dict[str, Any]:
        """With the session's start, so that a second visit replaces no file of the first."""
        header = self._writer.session.header
        started = "0"
        with suppress(ValueError):
            started = f"{datetime.fromisoformat(header.started_utc):%Y%m%d-%H%M%S}"
        return {"subject": header.subject, "started": started, "trial": self._captured}

    def code(self, number: int, planned: PlannedTrial, host_s: float) -> None:
        name = code_names(planned)[0]
        self.post("code", host_s, trial=number, condition=name, code=self._codes.get(name))

    def move(self, record: TrialRecord, host_s: float) -> None:
        info = record.planned
        fields: dict[str, object] = {"trial": record.number, "condition": info.condition}
        if info.perturbs:
            fields["accel_m_s2"] = info.accel_set_m_s2
            fields |= {key: getattr(info, key) for key in _MOVE_KEYS}
        elif info.activity:
            fields["activity"] = info.activity
        kind = "move" if info.perturbs else "activity" if info.activity else "catch"
        self.post(kind, host_s, **fields, practice=info.practice)

    def verdict(self, record: TrialRecord) -> None:
        if not record.planned.perturbs or record.delivered is False or record.hidden:
            return
        by_operator = record.corrected_strategy or record.outcome
        if by_operator or record.balance_lost or not record.planned.judge:
            counts = not record.info.spoiled
            self.post(
                "verdict",
                trial=record.number,
                strategy=record.strategy if counts else None,
                outcome=record.known_outcome if counts else None,
                by="operator" if by_operator else "sensors",
            )

    def awaited(self, *, failing_too: bool) -> list[Sender]:
        """Those with a marker whose fate is not yet known."""
        self.collect()
        return [s for s in self._senders if s.busy and (failing_too or s not in self._failing)]

    def collect(self) -> None:
        for sender in self._senders:
            for fate in sender.fates():
                self._record(sender, fate)

    def _record(self, sender: Sender, fate: Fate) -> None:
        marker, sent = fate.marker, fate.sent
        at_s = sent.at_s if sent else marker.at_s
        self._writer.log(
            "marker",
            output=sender.output.key,
            kind=marker.kind,
            trial=marker.fields.get("trial"),
            host_s=self._now_s() - (time.perf_counter() - at_s),
            lsl_s=sent and sent.lsl_s,
            content=sent and sent.content,
            error=fate.error,
        )
        if fate.error:
            what = f"{marker.kind.replace('_', ' ')} marker"
            of = f" of trial {trial}" if (trial := marker.fields.get("trial")) else ""
            self._fail(sender, f"The {what}{of} did not reach", fate.error)
        else:
            self._failing.discard(sender)

    def _fail(self, sender: Sender, lead: str, cause: str) -> None:
        output = sender.output
        message = f"{lead} {output.title}: {cause.removesuffix('.')}."
        if sender not in self._failing:
            self._failing.add(sender)
            self._is_news, message = True, f"{message} {output.advice}"
        self._writer.log("warning", message=message)

    def has_bad_news(self) -> bool:
        """True once for each output that begins to fail. The operator may go on without it."""
        self.collect()
        for sender in self._senders:
            if sender not in self._failing and (objection := sender.output.objection()):
                self._fail(sender, "Markers will not reach", objection)
        is_news, self._is_news = self._is_news, False
        return is_news

    def close(self) -> None:
        self.stop_capture()
        while awaited := self.awaited(failing_too=True):
            awaited[0].wait(0.02)
