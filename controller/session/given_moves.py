"""What an external platform really did, beside what the operator was asked for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from analysis.balance.platform.perturbation import Perturbation
from analysis.balance.platform.signal import platform_signal
from analysis.balance.settings import DEFAULTS
from daq.recording import Recording
from daq.store.events import Difference, MoveMeasured
from daq.store.ledger import Ledger
from protocols.profile import Profile

_SIZE_SLACK_M_S2 = 0.05
_TIME_SHARE = 0.25
_PUSH_SLACK_S = 0.015
_CRUISE_SLACK_S = 0.06
_BRAKING_RATIO = 1.4
_SHORTEST_BRAKING_S = 0.06
"""A drive's own lag shapes any braking that is shorter."""


@dataclass(frozen=True)
class Comparison:
    """All that is needed, beside the samples, to say whether a move was the one asked for."""

    trial: int
    asked: Profile | None
    seen: Profile
    """The rough first look, which stands if the recording shows no more."""
    was_early: bool
    tolerance_percent: float
    earlier: Sequence[Profile]
    """A waveform that was not asked for is taken from these if it fits, so that they pool."""

    @classmethod
    def due(cls, number: int, ledger: Ledger, tolerance_percent: float) -> Self | None:
        """Give None unless this trial has an external move that is still to be measured."""
        record = ledger.trials[number]
        external, seen = record.external, record.planned.move
        if external is None or seen is None or external.differs is not None:
            return None
        others = (other.planned.move for other in ledger.counted if "waveform" in other.differs)
        earlier = [move for move in others if move]
        return cls(number, external.asked, seen, external.is_early, tolerance_percent, earlier)

    def by_first_look(self) -> MoveMeasured:
        return self._event(self.seen, is_of_asked_shape=True, is_diagonal=False)

    def measure(self, recording: Recording) -> MoveMeasured:
        signal = platform_signal(recording, DEFAULTS)
        moved = signal.perturbation(DEFAULTS) if signal else None
        if moved is None:
            return self.by_first_look()
        as_asked = _in_shape_of(self.asked, moved) if self.asked else None
        shapes = (_in_shape_of(earlier, moved) for earlier in self.earlier)
        given = as_asked or next(filter(None, shapes), None) or _as_measured(moved)
        return self._event(given, as_asked is not None, moved.is_diagonal)

    def _event(self, given: Profile, is_of_asked_shape: bool, is_diagonal: bool) -> MoveMeasured:
        asked, was, size_m_s2 = self.asked, size_in_words(given), given.accel_m_s2
        if asked is None:
            return MoveMeasured(
                self.trial, given, ("unplanned",), f"an unplanned move of {was}", size_m_s2
            )
        differs: list[Difference] = []
        if given.direction != asked.direction or is_diagonal:
            differs.append("direction")
        slack_m_s2 = max(self.tolerance_percent / 100 * asked.accel_m_s2, _SIZE_SLACK_M_S2)
        if abs(given.accel_m_s2 - asked.accel_m_s2) > slack_m_s2:
            differs.append("size")
        wanted = size_in_words(asked)
        if is_diagonal:
            was += ", and diagonal"
        if not is_of_asked_shape:
            differs.append("waveform")
            was += f" ({shape_in_words(given)})"
            wanted += f" ({shape_in_words(asked)})"
        parts = []
        if differs:
            parts.append(f"a move of {was}, where {wanted} was asked for")
        else:
            given = asked  # so that repeats of one move stay one level, as on any platform
        if self.was_early:
            differs.append("early")
            parts.append("started before it was asked for")
        return MoveMeasured(
            self.trial, given, tuple(differs), ", and ".join(parts) or None, size_m_s2
        )


def size_in_words(move: Profile) -> str:
    return f"{move.accel_m_s2:.2f} m/s² {move.direction}"


def shape_in_words(move: Profile) -> str:
    return (
        f"push {1000 * move.accel_time_s:.0f} ms, cruise {1000 * move.cruise_time_s:.0f} ms, "
        f"braking at {move.decel_m_s2:.2f} m/s²"
    )


def _in_shape_of(model: Profile, moved: Perturbation) -> Profile | None:
    """Give the model at the measured size and direction, or None if its waveform is another."""
    push_slack_s = _TIME_SHARE * model.accel_time_s + _PUSH_SLACK_S + moved.blur_s
    if abs(moved.pulse_s - model.accel_time_s) > push_slack_s:
        return None
    cruise_slack_s = _TIME_SHARE * model.cruise_time_s + _CRUISE_SLACK_S
    braking = moved.braking
    if braking is None and moved.least_cruise_s > model.cruise_time_s + cruise_slack_s:
        return None
    if braking and abs(braking.cruise_s - model.cruise_time_s) > cruise_slack_s + braking.blur_s:
        return None

    sized = replace(model, accel_m_s2=_size_m_s2(moved), direction=moved.direction)
    braking_s = model.fixed_decel_time_s or model.decel_time_s
    as_hard = replace(sized, fixed_decel_time_s=None)
    as_long = replace(
        sized, decel_m_s2=sized.peak_speed_m_s / braking_s, fixed_decel_time_s=braking_s
    )
    # At another size, a panel may have kept the braking's strength or its time.
    candidates = [as_long, as_hard] if model.fixed_decel_time_s else [as_hard, as_long]
    if braking is None or braking.time_s is None:
        return candidates[0]
    measured_s = max(braking.time_s, _SHORTEST_BRAKING_S)
    for candidate in candidates:
        ratio = max(candidate.decel_time_s, _SHORTEST_BRAKING_S) / measured_s
        if abs(math.log(ratio)) < math.log(_BRAKING_RATIO + braking.blur_s / measured_s):
            return candidate
    return None


def _as_measured(moved: Perturbation) -> Profile:
    size_m_s2, braking = _size_m_s2(moved), moved.braking
    cruise_s, decel_m_s2 = moved.least_cruise_s, size_m_s2
    if braking:
        cruise_s, decel_m_s2 = braking.cruise_s, braking.decel_m_s2 or size_m_s2
    push_s, decel_m_s2 = max(round(moved.pulse_s, 2), 0.01), max(round(decel_m_s2, 2), 0.01)
    return Profile(size_m_s2, push_s, round(cruise_s, 2), decel_m_s2, moved.direction)


def _size_m_s2(moved: Perturbation) -> float:
    """A panel sets the level that is held, and not the peak."""
    return max(round(moved.plateau_m_s2, 2), 0.01)
