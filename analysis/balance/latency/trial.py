"""The person's active response in one trial: muscles' onsets and the force under each foot."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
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
from daq.recording import Recording

if TYPE_CHECKING:
    from analysis.balance.results import TrialResult

_NO_ONSET = "the platform's onset is not known"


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
    muscles = {
        name: muscle_onset(recording, label, moved, settings) for name, label in labels.items()
    }
    move = move_of(recording, trial, settings) if has_plates(recording) else None
    under = supports(recording, move, settings)
    if move is None or not under:
        return Latencies(muscles)
    return Latencies(muscles, force_responses(under, move, settings), weight_left_percent(under))


def move_of(recording: Recording, trial: "TrialResult", settings: Settings) -> Move | None:
    """Gather what the force responses need to know of a trial's move, if it was measured."""
    platform = platform_signal(recording, settings)
    if platform is None or trial.perturbation is None:
        return None
    step_s = (trial.step_onset_ms or 0.0) / 1000 if trial.stepped else math.inf
    return Move(trial.perturbation, platform.accel, step_s)
