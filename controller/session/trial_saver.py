"""Saving and judging finished trials, away from the control loop."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

from analysis import TrialResult, analyze_trial
from analysis.assessment import Assessment, assess
from analysis.balance.wording import steps_parts
from analysis.body.calibration import place_platform
from analysis.measures import STEPS, SWAY_SPEED, TUG_TIME, WALKING_SPEED
from controller.session.analyst import Analyst
from controller.session.given_moves import Comparison
from daq.recording import SITES, Recording
from daq.store.events import Analysed, Event, PlatformPlaced, Warned
from daq.store.ledger import TrialRecord
from daq.store.writer import SessionWriter
from daq.verdict import Judgement

_Result = TypeVar("_Result")
_SENSOR_FLAGS = ("gap", "clipping", "clock_jump")
_CHECK_SENSOR = "Check that sensor, its cable or its radio link, and its range."
_LOOK = "The sensors are not sure about a step. If you saw otherwise, correct the verdict."
_REDO = "The trial does not count: redo it, or go on without it."
_JUDGE_OR_REDO = (
    "If you saw whether the person stepped, enter your verdict, and it counts. "
    "Otherwise redo the trial: the next move may be stronger."
)
_HEADLINES = {
    TUG_TIME: TUG_TIME.unit,
    WALKING_SPEED: WALKING_SPEED.unit,
    STEPS: "steps",
    SWAY_SPEED: f"{SWAY_SPEED.unit} trunk sway",
}
"""The first that an activity has is shown in large type."""


class _Job(NamedTuple):
    number: int
    outcome: Future[Event]
    is_before_saving: bool = False


class TrialSaver:
    """Writes each trial's file and analyses it, in a thread of its own."""

    def __init__(
        self,
        writer: SessionWriter,
        analyst: Analyst,
        on_verdict: Callable[[TrialRecord], None],
        tolerance_percent: float,
    ) -> None:
        """The tolerance is for the size of an external platform's moves."""
        self._tolerance_percent = tolerance_percent
        self._writer, self.analyst, self._on_verdict = writer, analyst, on_verdict
        self._worker = ThreadPoolExecutor(1, thread_name_prefix="saver")
        self._jobs: deque[_Job] = deque()

    @property
    def busy(self) -> bool:
        return bool(self._jobs)

    def wait(self, seconds: float) -> None:
        """Wait in real time, and no longer than until the oldest job is done."""
        if self._jobs:
            wait([self._jobs[0].outcome], seconds)

    def run(self, work: Callable[[], _Result]) -> Future[_Result]:
        """Do other slow work in this thread. It is finished before the session closes."""
        return self._worker.submit(work)

    def submit(self, number: int) -> None:
        if self._writer.has_backlog:  # `catch_up` will, once the disk has room
            return
        # These are steps of their own, so that the journal has the answer before the file has.
        comparison = Comparison.due(number, self._writer.session.ledger, self._tolerance_percent)
        if comparison:
            outcome = self._worker.submit(self._measure_move, comparison)
        elif self._can_show_platform(number):
            outcome = self._worker.submit(self._place_platform, number)
        else:
            self._save(number)
            return
        self._jobs.append(_Job(number, outcome, is_before_saving=True))

    def _measure_move(self, comparison: Comparison) -> Event:
        try:
            recording, _ = self._writer.session.from_spool(comparison.trial)
            return self.analyst.run(comparison.measure, recording)
        except OSError:
            raise
        except Exception:  # the trial must be saved all the same, and its analysis will tell
            return comparison.by_first_look()

    def _save(self, number: int) -> None:
        self._jobs.append(_Job(number, self._worker.submit(self._save_and_judge, number)))

    def _can_show_platform(self, number: int) -> bool:
        """Whether the axes of the platform's sensor are unknown, and this move may show them."""
        session = self._writer.session
        record = session.ledger.trials[number]
        if "platform" in record.placements or session.trial_path(number).exists():
            return False
        has_own_axes = any(facts.own_axes for facts in record.sensors if facts.site == "platform")
        is_whole = record.recorded or record.lost_to_move
        return has_own_axes and record.may_have_moved and is_whole

    def _place_platform(self, number: int) -> Event:
        try:
            recording, _ = self._writer.session.as_spooled(number)
            assert recording.info.move is not None
            method = partial(place_platform, sign=recording.info.move.sign)
            calibration = self.analyst.run(method, recording)
        except OSError:
            raise
        except Exception as error:  # the trial must be saved all the same
            cause = f"{error!r}."
        else:
            if "platform" in calibration.placements and not calibration.problems:
                return PlatformPlaced(number, calibration.placements["platform"])
            cause = " ".join(problem.message for problem in calibration.problems)
        message = f"Trial {number} did not show how the platform's sensor sits. {cause}"
        return Warned("calibration", number, message=message)

    def catch_up(self) -> None:
        """Take on whatever a crash or a full disk left unsaved or unjudged."""
        session = self._writer.session
        for number, record in session.ledger.trials.items():
            is_unsaved = session.spool_folder(number).exists()
            is_unjudged = record.analysis is None and session.trial_path(number).exists()
            if is_unsaved or is_unjudged:
                self.submit(number)

    def collect(self) -> None:
        """Put finished work in the journal."""
        while self._jobs and self._jobs[0].outcome.done():
            number, outcome, is_before_saving = self._jobs.popleft()
            try:
                event = outcome.result()
            except OSError as error:
                self._writer.note_failure(error)
                continue
            record = self._writer.session.ledger.trials[number]
            if isinstance(event, Analysed):
                event = replace(event, hidden=record.hidden)
            self._writer.log(event)
            if is_before_saving:
                self._save(number)
            else:
                self._on_verdict(record)

    def close(self) -> None:
        try:
            while self._jobs:
                wait([self._jobs[0].outcome])
                self.collect()
        finally:
            self._worker.shutdown()
            self.analyst.close()

    def _save_and_judge(self, number: int) -> Event:
        try:
            recording = self._writer.save_trial(number)
            if recording.info.activity:
                event = _activity_event(number, self.analyst.run(assess, recording))
            else:
                event = _move_event(number, self.analyst.run(analyze_trial, recording))
            dead = _dead_channels(self._writer.session.ledger.trials[number], recording)
        except OSError:
            raise
        except Exception as error:  # no defect in the analysis may end a person's visit
            message = (
                f"Trial {number} could not be analysed ({error!r}). Its samples are kept. "
                "Judge it by eye, and run `perturblab analyze` afterwards."
            )
            return Warned("not_analysed", number, message=message)
        if not dead:
            return event
        warning = f"No values came from {', '.join(dead)}. {_CHECK_SENSOR}"
        return replace(event, advice=f"{event.advice or ''} {warning}".strip())


def _dead_channels(record: TrialRecord, recording: Recording) -> list[str]:
    """List the empty channels that no verdict needs, since nothing else would tell of them."""
    if not record.recorded:
        return []
    # One with its own axes may be stored under another name, and has all its channels or none.
    extras = [facts for facts in record.sensors if facts.site not in SITES and not facts.own_axes]
    labels = [label for sensor in extras for label in sensor.labels]
    return [label for label in labels if recording.stream_of(label) is None]


def _move_event(number: int, result: TrialResult) -> Analysed:
    verdict = result.verdict
    automatic = replace(result, verdict=verdict.automatic)
    valid, reason, summary = result.valid, result.reason, None
    if verdict.is_by_eye and not verdict.is_void:  # it lacks only the operator's word
        valid, reason, summary = True, None, "recorded"

    advice = []
    if any(flag.name in _SENSOR_FLAGS for flag in result.flags):
        advice.append(_CHECK_SENSOR)
    if not (valid or result.info.spoiled):
        advice.append(_REDO if verdict.is_void else _JUDGE_OR_REDO)
    if automatic.verdict.is_unsure:
        advice.append(_LOOK)
    return Analysed(
        trial=number,
        valid=valid,
        reason=reason,
        accel_measured_m_s2=result.accel_measured_m_s2,
        flags=tuple(flag.message for flag in result.flags),
        advice=" ".join(advice) or None,
        strategy=result.automatic_strategy,
        outcome=automatic.outcome,
        sensed=verdict.sensors,
        measured=result.move_is_measured,
        near=verdict.sensors_near,
        unsure=verdict.sensors_unsure,
        hip_index=automatic.hip_index,
        detail=", ".join(steps_parts(automatic)) or None,
        summary=summary,
        flag_names=tuple(flag.name for flag in result.flags),
    )


def _activity_event(number: int, assessment: Assessment) -> Analysed:
    info, advice = assessment.info, None
    if assessment.reason and not (info.spoiled or info.verdict.is_by_eye):
        advice = _REDO
    return Analysed(
        trial=number,
        valid=assessment.reason is None,
        reason=assessment.reason,
        accel_measured_m_s2=None,
        flags=tuple(assessment.warnings),
        advice=advice,
        strategy=None,
        outcome=None,
        sensed=Judgement(),
        measured=False,
        near=None,
        unsure=False,
        hip_index=None,
        detail=None,
        summary=assessment.summary,
        headline=_headline(assessment),
    )


def _headline(assessment: Assessment) -> tuple[str, str] | None:
    for measure, unit in _HEADLINES.items():
        reading = assessment.readings.get(measure)
        if reading:
            return reading.bounds.text(decimals=measure.decimals), unit
    return None
