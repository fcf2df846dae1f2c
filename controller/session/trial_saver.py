"""Saving and judging finished trials, away from the control loop."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any

from analysis import analyze_trial
from analysis.assessment import assess
from analysis.balance.wording import steps_parts
from controller.session.analyst import Analyst
from daq.recording import SITES, Recording
from daq.store.ledger import TrialRecord
from daq.store.writer import SessionWriter

_SENSOR_FLAGS = ("gap", "clipping", "clock_jump")
_CHECK_SENSOR = "Check that sensor, its cable and its range."
_LOOK = "The sensors are not sure about a step. If you saw otherwise, correct the verdict."
_REDO = "The trial does not count: redo it, or go on without it."
_JUDGE_OR_REDO = (
    "If you saw whether the person stepped, enter your verdict, and it counts. "
    "Otherwise redo the trial: the next move may be stronger."
)
_HEADLINES = {
    "total_s": (".1f", "s"),
    "speed_m_s": (".2f", "m/s"),
    "steps": (".0f", "steps"),
    "trunk_velocity_cm_s": (".2f", "cm/s trunk sway"),
}
"""The first that an activity has is shown in large type."""
_Entry = tuple[str, dict[str, Any]]


class TrialSaver:
    def __init__(
        self, writer: SessionWriter, analyst: Analyst, on_verdict: Callable[[TrialRecord], None]
    ) -> None:
        self._writer, self.analyst, self._on_verdict = writer, analyst, on_verdict
        self._worker = ThreadPoolExecutor(1, thread_name_prefix="saver")
        self._jobs: deque[Future[_Entry]] = deque()

    @property
    def busy(self) -> bool:
        return bool(self._jobs)

    def wait(self, seconds: float) -> None:
        """In real time, and no longer than until the oldest job is done."""
        wait(list(self._jobs)[:1], seconds)

    def submit(self, number: int) -> None:
        if not self._writer.has_backlog:  # else `catch_up` will, once the disk has room
            self._jobs.append(self._worker.submit(self._save_and_judge, number))

    def catch_up(self) -> None:
        """Take on whatever a crash or a full disk left unsaved or unjudged."""
        session = self._writer.session
        for number, record in session.ledger.trials.items():
            spooled = session.spool_folder(number).exists()
            if spooled or (record.verdict is None and session.trial_path(number).exists()):
                self.submit(number)

    def collect(self) -> None:
        """Put finished work in the journal."""
        while self._jobs and self._jobs[0].done():
            try:
                name, fields = self._jobs.popleft().result()
            except OSError as error:
                self._writer.note_failure(error)
            else:
                record = self._writer.session.ledger.trials[fields["trial"]]
                self._writer.log(name, **fields, **({"hidden": True} if record.hidden else {}))
                self._on_verdict(record)

    def close(self) -> None:
        self._worker.shutdown()
        self.analyst.close()
        self.collect()

    def _save_and_judge(self, number: int) -> _Entry:
        try:
            recording = self._writer.save_trial(number)
            info = recording.info
            judge = _assessment if info.activity else _recorded if info.judge else _verdict
            found = judge(recording, self.analyst)
            if dead := _dead_channels(self._writer.session.ledger.trials[number], recording):
                warning = f"No values came from {', '.join(dead)}. {_CHECK_SENSOR}"
                found["advice"] = f"{found['advice'] or ''} {warning}".strip()
            return "verdict", {"trial": number, **found}
        except OSError:
            raise
        except Exception as error:  # no defect in the analysis may end a person's visit
            message = (
                f"Trial {number} could not be analysed ({error!r}). Its samples are kept. "
                "Judge it by eye, and run `perturblab analyze` afterwards."
            )
            return "warning", {"trial": number, "message": message}


def _dead_channels(record: TrialRecord, recording: Recording) -> list[str]:
    """Declared ones that the verdict does not need, so that nothing else would tell of them."""
    extra = [one for one in record.sensors if one.site not in SITES and record.recorded]
    return [label for one in extra for label in one.labels if not recording.stream_of(label)]


def _verdict(recording: Recording, analyst: Analyst) -> dict[str, object]:
    result = analyst.run(analyze_trial, recording)
    advice = [_CHECK_SENSOR] if any(flag.name in _SENSOR_FLAGS for flag in result.flags) else []
    if not (result.valid or result.info.spoiled):
        advice.append(_JUDGE_OR_REDO if result.takes_correction else _REDO)
    uncorrected = replace(result.info, corrected_strategy=None, outcome=None)
    sensed = replace(result, info=uncorrected, strategy=result.automatic_strategy)
    near_a_step = sensed.near and "step" in (sensed.near, sensed.strategy)
    unsure = bool(sensed.strategy and (near_a_step or "possible_step" in result.flag_names))
    advice += [_LOOK] * unsure
    return {
        "valid": result.valid,
        "unsure": unsure,
        "strategy": sensed.strategy,
        "outcome": sensed.outcome,
        "near": sensed.near,
        "hip_index": sensed.hip_index,
        "detail": ", ".join(steps_parts(sensed)) or None,
        "reason": result.reason,
        "accel_measured_m_s2": result.accel_measured_m_s2,
        "flags": [flag.message for flag in result.flags],
        "advice": " ".join(advice) or None,
    }


def _recorded(recording: Recording, analyst: Analyst) -> dict[str, object]:
    """All but the outcome, which the operator has yet to give."""
    found = _verdict(replace(recording, info=replace(recording.info, outcome="in_place")), analyst)
    return found | {"reason": None, "summary": "recorded"} if found["valid"] else found


def _assessment(recording: Recording, analyst: Analyst) -> dict[str, object]:
    found = analyst.run(assess, recording)
    headlines = (
        (format(value, spec), unit)
        for name, (spec, unit) in _HEADLINES.items()
        if (value := found.measures.get(name)) is not None
    )
    may_redo = not (found.info.spoiled or found.info.judge)
    return {
        "valid": found.reason is None,
        "strategy": None,
        "reason": found.reason,
        "accel_measured_m_s2": None,
        "flags": list(found.warnings),
        "advice": _REDO if found.reason and may_redo else None,
        "summary": found.summary,
        "headline": next(headlines, None),
    }
