"""The trials that perturblab's own markers show in another recorder's file."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from daq.formats.raw import MarkedTrial
from daq.recording import Stream, TrialInfo
from daq.verdict import Judgement, LossCause, Outcome, Strategy, Verdict
from protocols.profile import Direction, Profile

_BEFORE_S = 2.5
_AFTER_S = 2.5
"""A trial runs from this long before its move until this long after the platform has stopped."""
_SAME_START_S = 30.0
"""A trial that is announced again within this time is the same trial."""
_STARTS = ("move", "catch", "activity")
_OURS = re.compile(r'\{"event": ?"(move|catch|activity)", ?"trial".*"practice"')
_LOSS = re.compile(r"(?i)\b(harness|fall|fell)\b")

_Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class _Message(BaseModel):
    """The keys of docs/recorders.md. Older releases sent fewer."""

    event: Literal["cue", "move", "catch", "activity", "end", "verdict", "stop"]
    trial: int | None
    block: str | None = None
    condition: str | None = None
    practice: bool | None = None
    simulated: bool = False
    activity: str | None = None
    accel_m_s2: _Positive | None = None
    direction: Direction = "backward"
    accel_time_s: _Positive = Profile.accel_time_s
    cruise_time_s: float = Field(Profile.cruise_time_s, ge=0, allow_inf_nan=False)
    decel_m_s2: _Positive = Profile.decel_m_s2
    strategy: Strategy | None = None
    outcome: Outcome | None = None
    by: str | None = None
    loss: LossCause | None = None
    cause: str | None = None
    spoiled: str | None = None


@dataclass(frozen=True)
class _Marker:
    at_s: float
    message: _Message


def marked_sessions(
    texts: Iterable[tuple[float, str]],
) -> tuple[list[tuple[MarkedTrial, ...]], list[str]]:
    """Give the trials of each session, and warnings. Other programs' markers are passed over."""
    markers, warnings = [], []
    for at_s, text in sorted(texts):
        try:
            message = _Message.model_validate_json(text)
        except ValidationError:
            if _OURS.match(text):
                warnings.append(f"The marker at {at_s:.1f} s is damaged, so its trial is left out.")
            continue
        if message.trial is not None and np.isfinite(at_s):
            markers.append(_Marker(at_s, message))
    sessions = [_trials(session) for session in _sessions(markers)]
    return [trials for trials in sessions if trials], warnings


def cut_out(stream: Stream, trial: MarkedTrial, origin_s: float) -> Stream:
    """The trial's samples, on a clock that starts with it. `origin_s` is the stream's zero."""
    start_s, stop_s = trial.start_s - origin_s, trial.stop_s - origin_s
    rows = slice(*np.searchsorted(stream.time_s, (start_s, stop_s)))
    channels = {name: values[rows] for name, values in stream.channels.items()}
    return replace(stream, time_s=stream.time_s[rows] - start_s, channels=channels)


def _is_start(message: _Message) -> bool:
    if message.event == "move" and message.accel_m_s2 is None:
        return False
    return message.event in _STARTS and message.practice is not None


def _sessions(markers: list[_Marker]) -> list[list[_Marker]]:
    """The trials' numbers only rise within a session."""
    sessions: list[list[_Marker]] = [[]]
    last_number, last_s = 0, -np.inf
    for marker in markers:
        number = marker.message.trial or 0
        if marker.message.event == "cue" or _is_start(marker.message):
            is_again = number == last_number and marker.at_s > last_s + _SAME_START_S
            if number < last_number or is_again:
                sessions.append([])
                last_number = 0
            if _is_start(marker.message):
                last_number, last_s = number, marker.at_s
        sessions[-1].append(marker)
    return sessions


def _trials(markers: list[_Marker]) -> tuple[MarkedTrial, ...]:
    by_trial: dict[int | None, list[_Marker]] = {}
    for marker in markers:
        by_trial.setdefault(marker.message.trial, []).append(marker)
    trials = []
    for own in by_trial.values():
        start = next((marker for marker in own if _is_start(marker.message)), None)
        if start:
            trials.append(_trial(start, own))
    return tuple(trials)


def _trial(start: _Marker, markers: list[_Marker]) -> MarkedTrial:
    said = start.message
    first = {marker.message.event: marker for marker in reversed(markers)}
    move = Profile(
        said.accel_m_s2 or 0.0,
        said.accel_time_s,
        said.cruise_time_s,
        said.decel_m_s2,
        said.direction,
    )
    verdict = _verdict([marker.message for marker in markers])
    spoiled = None
    if "end" in first:
        spoiled = first["end"].message.spoiled
    elif "stop" in first and not verdict.loss:
        spoiled = first["stop"].message.cause or "The platform was stopped"
    stop_s = start.at_s + move.duration_s + _AFTER_S
    if "end" in first:
        stop_s = first["end"].at_s
    elif said.activity and "verdict" in first:
        stop_s = first["verdict"].at_s
    elif said.activity:
        spoiled = spoiled or "The file does not mark the end of this activity"
    start_s = start.at_s - _BEFORE_S
    cue_s = None
    if "cue" in first:
        start_s = min(start_s, first["cue"].at_s)
        cue_s = first["cue"].at_s - start_s
    info = TrialInfo(
        number=said.trial,
        block=said.block,
        condition=said.condition,
        practice=bool(said.practice),
        catch=said.event == "catch",
        activity=said.activity,
        move=move,
        cue_s=cue_s,
        command_s=start.at_s - start_s,
        spoiled=spoiled,
        simulated=said.simulated,
        verdict=verdict,
    )
    return MarkedTrial(start_s, stop_s, info)


def _verdict(messages: list[_Message]) -> Verdict:
    """The operator's last word and any loss of balance. The sensors' word is worked out afresh."""
    verdicts = [message for message in messages if message.event == "verdict"]
    loss: LossCause | None = None
    if verdicts and "loss" in verdicts[-1].model_fields_set:
        loss = verdicts[-1].loss
    else:
        for message in messages:
            named = _LOSS.search(message.cause or "")
            if named:
                loss = "harness" if named[1].lower() == "harness" else "fall"
    if verdicts and verdicts[-1].by == "operator":
        return Verdict(operator=Judgement(verdicts[-1].strategy, verdicts[-1].outcome), loss=loss)
    return Verdict(loss=loss)
