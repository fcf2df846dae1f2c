"""The person's active response in one trial: muscles' onsets and the force under each foot."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import TYPE_CHECKING, Any

from analysis.balance.latency.muscles import MuscleOnset, muscle_labels, muscle_onset
from analysis.balance.latency.plates import (
    ForceResponse,
    Move,
    force_responses,
    has_plates,
    supports,
    weight_left_percent,
)
from analysis.balance.platform.signal import platform_signal
from analysis.balance.settings import Settings
from daq.recording import ClockFit, Recording

if TYPE_CHECKING:
    from analysis.balance.results import TrialResult

_NO_ONSET = "the platform's onset is not known"
_MOST_CLOCK_DOUBT_S = 0.05


@dataclass(frozen=True)
class Latencies:
    muscles: Mapping[str, MuscleOnset] = field(default_factory=dict)
    legs: Mapping[str, ForceResponse] = field(default_factory=dict)
    """``left`` and ``right``, or ``both`` if they share a plate."""
    weight_left_percent: float | None = None

    def __bool__(self) -> bool:
        return bool(self.muscles or self.legs)

    def to_json(self) -> dict[str, Any]:
        muscles, legs = self.muscles.items(), self.legs.items()
        return {
            "emg_onset_ms": {name: muscle.onset_ms for name, muscle in muscles},
            "emg_notes": {name: muscle.note for name, muscle in muscles if muscle.note},
            "force_latency_ms": {name: leg.latency_ms for name, leg in legs},
            "force_strength_cm_s": {name: leg.strength_cm_s for name, leg in legs},
            "force_notes": {name: leg.note for name, leg in legs if leg.note},
            "weight_left_percent": self.weight_left_percent,
        }


def measure_latencies(recording: Recording, trial: "TrialResult", settings: Settings) -> Latencies:
    """Time the muscles' and the plates' responses. That needs the move's onset, and no verdict."""
    labels, moved = muscle_labels(recording), trial.perturbation
    if trial.onset_s is None or moved is None:
        note = trial.reason if trial.info.catch else _NO_ONSET
        return Latencies(
            dict.fromkeys(labels, MuscleOnset(note=note)),
            dict.fromkeys(supports(recording, None, settings), ForceResponse(note=note)),
        )
    muscles = {}
    for name, label in labels.items():
        note = _clock_objection(recording, [label])
        if note:
            muscles[name] = MuscleOnset(note=note)
        else:
            muscles[name] = muscle_onset(recording, label, moved, settings)
    move = move_of(recording, trial, settings) if has_plates(recording) else None
    under = supports(recording, move, settings)
    if move is None or not under:
        return Latencies(muscles)
    of_plates = [label for label in recording.labels if label.endswith(("force_z_n", "cop_x_cm"))]
    note = _clock_objection(recording, of_plates)
    if note:
        legs = dict.fromkeys(under, ForceResponse(note=note))
        return Latencies(muscles, legs, weight_left_percent(under))
    return Latencies(muscles, force_responses(under, move, settings), weight_left_percent(under))


def _clock_objection(recording: Recording, labels: Sequence[str]) -> str | None:
    """Say so if these channels are too loosely aligned with the platform's to give a latency."""
    of_platform = [label for label in recording.labels if label.startswith("platform_")]
    for own, platform in product(_clocks(recording, labels), _clocks(recording, of_platform)):
        # One device's streams have one fit, whose error cancels. Their delays shift its offset.
        if (own.rate, own.uncertainty_s) == (platform.rate, platform.uncertainty_s):
            continue
        doubt_s = own.uncertainty_s + platform.uncertainty_s
        if doubt_s > _MOST_CLOCK_DOUBT_S:
            return (
                f"its clock may be {1000 * doubt_s:.0f} ms from the platform sensor's: "
                "record both with one device"
            )
    return None


def _clocks(recording: Recording, labels: Sequence[str]) -> set[ClockFit]:
    streams = map(recording.stream_of, labels)
    return {stream.clock for stream in streams if stream and stream.clock}


def move_of(recording: Recording, trial: "TrialResult", settings: Settings) -> Move | None:
    """Gather what the force responses need to know of a trial's move, if it was measured."""
    platform = platform_signal(recording, settings)
    if platform is None or trial.perturbation is None:
        return None
    step_s = (trial.step_onset_ms or 0.0) / 1000 if trial.stepped else math.inf
    return Move(trial.perturbation, platform.accel, step_s)
