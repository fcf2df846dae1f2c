"""The journal's events, folded into what the page shows of a session."""

from collections import deque
from typing import Any

from daq.mounting import Placement
from daq.store import events
from daq.store.events import Event
from daq.store.ledger import Ledger, TrialRecord

_LOG_LINES = 60


class SessionView:
    """Holds the state of the session's page. Every decision in it is the ledger's."""

    def __init__(self) -> None:
        self.phase = "connect"
        self._ledger = Ledger()
        self._log: deque[dict[str, str | None]] = deque(maxlen=_LOG_LINES)
        self._upcoming: events.Upcoming | None = None
        self._block: events.BlockBegan | None = None
        self._block_starts_at: int | None = None
        self._trouble: str | None = None
        self._judged: int | None = None
        self._timer: events.TimerStarted | None = None
        self._cues = 0
        self._awaits_move = False

    @property
    def is_blind(self) -> bool:
        return bool(self._ledger.latest and self._ledger.latest.hidden)

    @property
    def placements(self) -> dict[str, Placement]:
        return self._ledger.placements

    def timer(self, now_s: float) -> dict[str, float] | None:
        if self._timer is None:
            return None
        return {"s": int(max(now_s - self._timer.host_s, 0)), "most_s": self._timer.most_s}

    def apply(self, event: Event) -> None:
        self._ledger.apply(event)
        if event.message:
            self._log.append({"event": event.name, "utc": event.utc, "message": event.message})
        self._follow_verdicts(event)
        match event:
            case events.PhaseEntered():
                self.phase, self._timer, self._awaits_move = event.phase, None, False
            case events.MoveAwaited() | events.MoveSeen():
                self._awaits_move = isinstance(event, events.MoveAwaited)
            case events.TimerStarted():
                self._timer = event
            case events.TimerStopped():
                self._timer = None
            case events.BlockBegan():
                self._block, self._block_starts_at = event, None
            case events.Upcoming():
                self._upcoming = event
                self._block_starts_at = self._block_starts_at or event.number
            case events.Cued():
                self._cues += 1
            case events.Stopped() | events.Faulted():
                self._trouble = event.message

    def _follow_verdicts(self, event: Event) -> None:
        """Choose the trial whose verdict is on show."""
        match event:
            case events.Analysed() | events.Warned(code="not_analysed"):
                record = self._ledger.trials.get(event.trial or 0)
                # A trial that was paused before its move has nothing to show.
                if record and record.delivered is not False:
                    self._judged = record.number
            case events.BalanceLost(trial=int(number)):
                self._judged = max(number, self._judged or 0)

    def to_json(self) -> dict[str, Any]:
        upcoming = self._upcoming
        judged = self._ledger.trials.get(self._judged or 0)
        return {
            "phase": self.phase,
            "upcoming": upcoming.to_json() if upcoming else None,
            "block": self._block.to_json() if self._block else None,
            "block_is_new": bool(upcoming and upcoming.number == self._block_starts_at),
            "done": self._ledger.slots_done,
            "trouble": self._trouble,
            "cues": self._cues,
            "awaits_move": self._awaits_move,
            "verdict": _verdict_panel(judged) if judged else None,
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


def verdict_json(record: TrialRecord) -> dict[str, Any]:
    """Give a trial's verdict as the pages show it. They choose nothing themselves."""
    verdict = record.verdict
    return {
        "word": verdict.word,
        "strategy": verdict.strategy,
        "outcome": verdict.outcome,
        "near": verdict.near,
        "by_operator": verdict.by_operator,
    }


def _verdict_panel(record: TrialRecord) -> dict[str, Any]:
    verdict, analysis, spoiled = record.verdict, record.analysis, record.why_not_counted
    panel: dict[str, Any] = {"trial": record.number, "spoiled": bool(spoiled), "reason": spoiled}
    if record.hidden:
        return panel | {
            "hidden": True,
            "reason": spoiled or "It is shown once you have given yours",
        }
    panel |= verdict_json(record)
    panel["by_eye"] = verdict.is_by_eye
    panel["activity"] = record.planned.activity
    panel["blind_verdict"] = verdict.blind_word
    panel["correctable"] = record.planned.perturbs and not spoiled
    if verdict.is_overruled:
        panel["corrected_from"] = verdict.automatic.word or "no verdict"
    if record.revealed:
        panel["revealed_m_s2"] = record.planned.accel_set_m_s2
    panel["direction"] = record.planned.direction
    if record.timed_s is not None and not spoiled:
        panel["headline"] = (f"{record.timed_s:.1f}", "s by the timer")
    if analysis is None:
        if not (spoiled or verdict.loss):
            panel["reason"] = "it could not be analysed"
        return panel

    panel["reason"] = spoiled or analysis.reason
    panel["summary"] = analysis.summary
    panel["advice"] = analysis.advice
    panel["flags"] = [flag for flag in analysis.flags if flag != analysis.reason]
    panel["accel_measured_m_s2"] = analysis.accel_measured_m_s2
    if analysis.headline and not spoiled:
        panel["headline"] = analysis.headline
    if not spoiled and verdict.outcome == analysis.outcome:
        panel["detail"], panel["hip_index"] = analysis.detail, analysis.hip_index
    return panel
