"""The active responses of many trials, by direction and size of move."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from analysis.balance.latency.muscles import NO_BURST
from analysis.balance.results import TrialResult

_SAME_SIZE, _SAME_SPEED = 1.08, 1.2


class Median(NamedTuple):
    value: float | None
    trials: int
    """How many trials gave a value."""


@dataclass(frozen=True)
class LikeMoves:
    """Trials of one condition, direction, size and profile."""

    trials: tuple[TrialResult, ...]

    @property
    def name(self) -> str:
        return ", ".join(filter(None, (self.trials[0].direction, self.trials[0].info.condition)))

    @property
    def accel_m_s2(self) -> float:
        return median(_size(trial)[0] for trial in self.trials)

    @property
    def speed_m_s(self) -> float:
        return median(_size(trial)[1] for trial in self.trials)

    @property
    def weight_left_percent(self) -> Median:
        return _median(trial.latencies.weight_left_percent for trial in self.trials)

    def of_muscle(self, muscle: str) -> Median:
        found = (trial.latencies.muscles.get(muscle) for trial in self.trials)
        return _median(one.onset_ms for one in found if one)

    def of_leg(self, leg: str, measure: str) -> Median:
        found = (trial.latencies.legs.get(leg) for trial in self.trials)
        return _median(getattr(one, measure) for one in found if one)

    def cell(self, found: Median) -> str:
        """With the number of trials behind it, if that is not all of them."""
        if found.value is None:
            return "–"
        return f"{found.value:.0f}" + f" ({found.trials})" * (found.trials < len(self.trials))


def like_moves(trials: Iterable[TrialResult]) -> list[LikeMoves]:
    """Practice and spoiled trials are left out. One that only lacks a verdict is not."""
    counted = [
        trial
        for trial in trials
        if trial.latencies and trial.onset_s is not None
        if not (trial.info.practice or trial.info.spoiled or trial.info.catch)
    ]
    groups: list[list[TrialResult]] = []
    for trial in sorted(counted, key=lambda one: (one.direction, _size(one))):
        if home := next((group for group in groups if _alike(group[0], trial)), None):
            home.append(trial)
        else:
            groups.append([trial])
    return [LikeMoves(tuple(group)) for group in groups]


def muscles_in(trials: Iterable[TrialResult]) -> list[str]:
    return list(dict.fromkeys(name for trial in trials for name in trial.latencies.muscles))


def legs_in(trials: Iterable[TrialResult]) -> list[str]:
    return list(dict.fromkeys(name for trial in trials for name in trial.latencies.legs))


def notes_in(trials: Sequence[TrialResult]) -> dict[tuple[str, str], list[TrialResult]]:
    """By muscle or leg and note. A muscle that is merely silent needs none."""
    notes: dict[tuple[str, str], list[TrialResult]] = {}
    for trial in (one for one in trials if not one.info.catch):
        own = [(name, one.note) for name, one in trial.latencies.muscles.items()]
        own += [(leg_name(leg), one.note) for leg, one in trial.latencies.legs.items()]
        for name, note in own:
            if note and note != NO_BURST:
                notes.setdefault((name, note), []).append(trial)
    return notes


def leg_name(leg: str) -> str:
    return "both legs" if leg == "both" else f"{leg} leg"


def _size(trial: TrialResult) -> tuple[float, float]:
    assert trial.perturbation is not None
    return trial.perturbation.accel_m_s2, trial.perturbation.speed_m_s


def _alike(one: TrialResult, other: TrialResult) -> bool:
    if one.direction != other.direction:
        return False
    if (one.info.condition, one.info.move) != (other.info.condition, other.info.move):
        return False
    pairs = zip(_size(one), _size(other), (_SAME_SIZE, _SAME_SPEED), strict=True)
    return bool(one.info.accel_set_m_s2) or all(
        max(a, b) < most * min(a, b) for a, b, most in pairs
    )


def _median(values: Iterable[float | None]) -> Median:
    known = [value for value in values if value is not None]
    return Median(median(known) if known else None, len(known))
