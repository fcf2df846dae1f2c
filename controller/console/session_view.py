"""The journal's events, folded into what the page shows of a session."""

from collections import deque
from typing import Any

from controller.planning.progress import counted_trials
from daq.store.journal import Event
from daq.store.ledger import Ledger

_LOG_LINES = 60


class SessionView:
    """It passes events on as they are where it can, so that a new kind of trial needs no code."""

    def __init__(self) -> None:
        self.phase = "connect"
        self._ledger = Ledger()
        self._log: deque[Event] = deque(maxlen=_LOG_LINES)
        self._upcoming: Event | None = None
        self._block: Event | None = None
        self._block_starts_at: int | None = None
        self._trouble: str | None = None
        self._judged: int | None = None
        self._timer: Event | None = None
        self._timed_s: dict[int, float] = {}
        self._cues = 0

    @property
    def is_blind(self) -> bool:
        return bool((latest := self._ledger.latest) and latest.hidden)

    def timer(self, now_s: float) -> dict[str, float] | None:
        if self._timer is None:
            return None
        return {"s": int(max(now_s - self._timer["host_s"], 0)), "most_s": self._timer["most_s"]}

    def _time(self, event: Event) -> None:
        if event["event"] in ("timer_started", "timer_stopped", "phase"):
            self._timer = event if event["event"] == "timer_started" else None
        if event["event"] == "timer_stopped":
            self._timed_s[event["trial"]] = event["seconds"]

    def apply(self, event: Event) -> None:
        self._ledger.apply(event)
        self._time(event)
        if "message" in event:
            self._log.append({key: event.get(key) for key in ("event", "utc", "message")})
        match event["event"]:
            case "phase":
                self.phase = event["phase"]
            case "block":
                self._block, self._block_starts_at = event, None
            case "upcoming":
                self._upcoming = event
                self._block_starts_at = self._block_starts_at or event["number"]
            case "cue":
                self._cues += 1
            case "stop" | "fault":
                self._trouble = event["message"]
            case "verdict" | "warning" if record := self._ledger.trials.get(event.get("trial", 0)):
                # A trial that was paused before its move has nothing to show.
                if record.delivered is not False:
                    self._judged = record.number
            case "balance_lost":
                self._judged = max(event["trial"] or 0, self._judged or 0) or None

    def to_json(self) -> dict[str, Any]:
        upcoming = self._upcoming
        return {
            "phase": self.phase,
            "upcoming": upcoming,
            "block": self._block,
            "block_is_new": bool(upcoming and upcoming["number"] == self._block_starts_at),
            "done": len(counted_trials(self._ledger)),
            "trouble": self._trouble,
            "cues": self._cues,
            "verdict": self._verdict(),
            "losses": self._losses(),
            "log": list(self._log),
        }

    def _losses(self) -> list[dict[str, Any]]:
        """Every loss of balance that is on record, oldest first."""
        losses = []
        for record in (None, *self._ledger.trials.values()):
            balance = self._ledger.balance_of(record)
            if balance.cause:
                losses.append(
                    {
                        "cause": balance.cause,
                        "trial": record.number if record else None,
                        "in_trial": bool(record and record.lost_to_move),
                        "unsure": balance.is_in_doubt,
                    }
                )
        return losses

    def _verdict(self) -> dict[str, Any] | None:
        if self._judged is None:
            return None
        record = self._ledger.trials[self._judged]
        spoiled, lost = record.info.spoiled, record.info.balance_lost
        if record.hidden:
            reason = spoiled or "It is shown once you have given yours"
            return {
                "trial": record.number,
                "hidden": True,
                "spoiled": bool(spoiled),
                "reason": reason,
            }
        timed_s = self._timed_s.get(record.number)
        by_timer = None if timed_s is None else (f"{timed_s:.1f}", "s by the timer")
        found: Event = record.verdict or ({} if lost else {"reason": "it could not be analysed"})
        is_as_sensed = not spoiled and record.known_outcome == found.get("outcome")
        return {
            "trial": record.number,
            "strategy": None if spoiled else record.strategy,
            "outcome": None if spoiled else record.known_outcome,
            "near": None if spoiled else record.near,
            "detail": found.get("detail") if is_as_sensed else None,
            "hip_index": found.get("hip_index") if is_as_sensed else None,
            "by_operator": bool(record.planned.judge),
            "automatic": "step" if lost else found.get("strategy"),
            "summary": found.get("summary"),
            "headline": None if spoiled else found.get("headline") or by_timer,
            "activity": record.planned.activity,
            "blind_verdict": record.blind_verdict,
            "revealed_m_s2": record.planned.accel_set_m_s2 if record.revealed else None,
            "reason": spoiled or found.get("reason"),
            "advice": found.get("advice"),
            "spoiled": bool(spoiled),
            "flags": [flag for flag in found.get("flags", ()) if flag != found.get("reason")],
            "accel_measured_m_s2": found.get("accel_measured_m_s2"),
            "correctable": record.planned.perturbs and not spoiled,
        }
