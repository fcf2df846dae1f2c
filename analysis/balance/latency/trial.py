"""The person's active response in one trial: muscles' onsets and the force under each foot."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from analysis.balance.latency.muscles import MuscleOnset, muscle_labels, muscle_onset
from analysis.balance.latency.plates import (
    ForceResponse,
    force_responses,
    supports,
    weight_left_percent,
)
from analysis.balance.platform.signal import platform_signal
from analysis.balance.settings import Settings
from daq.recording import Recording

if TYPE_CHECKING:
    from analysis.balance.results import TrialResult

_NO_ONSET = "the platform's onset is not known"
_OFF_AXIS = "the platform did not move forward or backward"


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
    labels, onset_s, moved = muscle_labels(recording), trial.onset_s, trial.perturbation
    under = supports(recording, onset_s or 0.0, settings)
    is_oblique = not trial.is_fore_aft
    if onset_s is None or moved is None or is_oblique:
        note = trial.reason if trial.info.catch else _NO_ONSET
        if is_oblique:
            note = _OFF_AXIS
        return Latencies(
            dict.fromkeys(labels, MuscleOnset(note=note)),
            dict.fromkeys(under, ForceResponse(note=note)),
        )
    muscles = {
        name: muscle_onset(recording, label, moved, settings) for name, label in labels.items()
    }
    if not under:
        return Latencies(muscles)
    platform = platform_signal(recording, settings)
    if platform is None:
        return Latencies(muscles)
    step_s = (trial.step_onset_ms or 0.0) / 1000 if trial.stepped else math.inf
    legs = force_responses(under, platform.accel, moved, step_s, settings)
    return Latencies(muscles, legs, weight_left_percent(under))
