"""Which trials may be pooled: those whose moves differ in nothing but size.

A protocol's values are used where the trial has them, and otherwise what was measured, with room
for its error. Nothing here depends on the order of the trials.

Measured values count as the same within about 14% for the pulse, 6% for the cruise, and 20% to 35%
for the braking. Noise, a low rate and a short phase widen that.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from statistics import median, median_low
from typing import NamedTuple

from analysis.balance.results import TrialResult

_EXACT = 1e-4
_TYPED = 0.005
"""Equal ramps that were typed as rounded decelerations are equal to this share only."""
_CATCH_UP_S = 0.2
_ONE_SIZE = 0.05
_MOST_LINES = 20
_SAME_HEADING_DEG = 20


@dataclass(frozen=True)
class Waveform:
    """What the moves of a series share. None is unknown, or changes with the size."""

    accel_time_s: float
    cruise_time_s: float | None
    decel_m_s2: float | None
    decel_time_s: float | None
    measured: bool


class _Value(NamedTuple):
    slack: float
    value: float

    def meets(self, other: "_Value") -> bool:
        return abs(self.value - other.value) <= self.slack + other.slack


_UNKNOWN = _Value(math.inf, 0.0)


@dataclass(frozen=True, eq=False)
class _Move:
    index: int
    trial: TrialResult
    pulse_s: _Value
    cruise_s: _Value = _UNKNOWN
    log_decel: _Value = _UNKNOWN
    log_braking_s: _Value = _UNKNOWN
    least_cruise_s: float = 0.0
    catch_up_s: float = 0.0
    """The part of the cruise's slack that is the same for all moves of one size."""

    @property
    def is_set(self) -> bool:
        return _is_set(self.trial)


_Moves = list[_Move]


def counts(trial: TrialResult) -> bool:
    return trial.stepped is not None and _is_a_test(trial)


def _is_a_test(trial: TrialResult) -> bool:
    return not (trial.info.practice or trial.info.training)


def split_into_series(trials: Sequence[TrialResult]) -> list[tuple[Waveform, list[int]]]:
    """Each series, with the positions of its trials that count, in order of first appearance."""
    alike: dict[object, _Moves] = {}
    for index, trial in enumerate(trials):
        info = trial.info
        # A session's invalid trial still shows how its protocol brakes.
        if counts(trial) or (_is_set(trial) and info.perturbs and _is_a_test(trial)):
            direction = "diagonal" if trial.is_diagonal else trial.direction
            key = info.condition, direction, trial.basis
            alike.setdefault(key, []).append(_move(index, trial))
    every_series = []
    for moves in (same for group in alike.values() for same in _clusters(group, _heading)):
        for same_pulse in _clusters(moves, lambda move: move.pulse_s):
            for members, timed in _by_waveform(same_pulse):
                indices = sorted(move.index for move in members if counts(move.trial))
                if indices:
                    every_series.append((_waveform(members, timed), indices))
    return sorted(every_series, key=lambda series: series[1])


def _heading(move: _Move) -> _Value:
    """Diagonal moves are told apart by their headings, as they have no direction of their own."""
    heading_deg = move.trial.heading_deg
    if heading_deg is None or not move.trial.is_diagonal:
        return _Value(_EXACT, 0.0)
    return _Value(_SAME_HEADING_DEG / 2, heading_deg % 360)


def _is_set(trial: TrialResult) -> bool:
    return bool(trial.info.accel_set_m_s2)


def _move(index: int, trial: TrialResult) -> _Move:
    planned, moved = trial.info.move, trial.perturbation
    if planned and _is_set(trial):
        fixed_s = planned.fixed_decel_time_s
        return _Move(
            index,
            trial,
            _Value(_EXACT, planned.accel_time_s),
            _Value(_EXACT, planned.cruise_time_s),
            _Value(_EXACT, math.log(planned.decel_m_s2)),
            _Value(_EXACT if fixed_s else _TYPED, math.log(fixed_s or planned.decel_time_s)),
        )
    if moved is None:
        return _Move(index, trial, _Value(_EXACT, 0.0))
    pulse = _Value(0.07 * moved.pulse_s + moved.blur_s, moved.pulse_s)
    braking = moved.braking
    if braking is None:
        return _Move(index, trial, pulse, least_cruise_s=moved.least_cruise_s)
    slack_s = 0.003 + 0.03 * braking.cruise_s + max(moved.blur_s, braking.blur_s)
    catch_up_s = 0.0
    if braking.cruise_s < _CATCH_UP_S and braking.decel_m_s2:
        # A loaded drive is still catching up, which hides the start of a gentler braking.
        share = 1.2 * braking.decel_m_s2 / moved.plateau_m_s2
        catch_up_s = braking.cruise_s * max(0.0, 1 - share**2)
    cruise = _Value(slack_s + catch_up_s, braking.cruise_s)
    if braking.decel_m_s2 is None:
        return _Move(index, trial, pulse, cruise)
    braking_s = braking.time_s or moved.speed_m_s / braking.decel_m_s2
    slack = (0.07 if braking.time_s else 0.15) - math.log1p(-min(0.9, braking.blur_s / braking_s))
    decel = _Value(slack + moved.blur_s / moved.pulse_s / 2, math.log(braking.decel_m_s2))
    lasting = _Value(slack, math.log(braking_s))
    return _Move(index, trial, pulse, cruise, decel, lasting, catch_up_s=catch_up_s)


def _clusters(moves: Iterable[_Move], key: Callable[[_Move], _Value]) -> list[_Moves]:
    """The surest values lead, so that a vague one cannot chain two clusters together."""
    by_lead: dict[_Value, _Moves] = {}
    for move in sorted(moves, key=key):
        value = key(move)
        near = [lead for lead in by_lead if lead.meets(value)]
        lead = min(near, key=lambda lead: abs(lead.value - value.value), default=value)
        by_lead.setdefault(lead, []).append(move)
    return list(by_lead.values())


def _by_cruise(moves: _Moves) -> list[_Moves]:
    """The drive's lag excuses no difference between two moves of one size and braking."""

    def strict(move: _Move) -> _Value:
        return _Value(move.cruise_s.slack - move.catch_up_s, move.cruise_s.value)

    def clash(first: _Move, other: _Move) -> bool:
        sizes = (move.trial.size_m_s2 or 0.0 for move in (first, other))
        is_alike = math.isclose(*sizes, rel_tol=_ONE_SIZE) and first.log_decel.meets(
            other.log_decel
        )
        return is_alike and not strict(first).meets(strict(other))

    def parted(loose: _Moves) -> list[_Moves]:
        pairs = (pair for pair in combinations(loose, 2) if clash(*pair))
        between_s = [(first.cruise_s.value + other.cruise_s.value) / 2 for first, other in pairs]
        if not between_s:
            return [loose]
        limit_s = median_low(between_s)
        short = [move for move in loose if move.cruise_s.value < limit_s]
        return parted(short) + parted([move for move in loose if move not in short])

    return [
        part for loose in _clusters(moves, lambda move: move.cruise_s) for part in parted(loose)
    ]


def _by_waveform(moves: _Moves) -> list[tuple[_Moves, bool]]:
    """Each group, and whether its braking keeps its duration as the size changes.

    A move whose braking was not recorded joins a group only if no other could be its own.
    """
    groups: list[tuple[_Moves, bool]] = []
    seen = [move for move in moves if move.cruise_s is not _UNKNOWN]
    for same_cruise in _by_cruise(seen):
        by_braking = _by_braking([move for move in same_cruise if move.log_decel is not _UNKNOWN])
        cut = [move for move in same_cruise if move.log_decel is _UNKNOWN]
        if cut:
            if len(by_braking) != 1:
                by_braking.append(([], False))
            by_braking[-1][0].extend(cut)
        groups += by_braking
    longest_s = [max(m.cruise_s.value + m.cruise_s.slack for m in group) for group, _ in groups]
    apart: _Moves = []
    for move in moves:
        if move.cruise_s is _UNKNOWN:
            homes = [g for g, s in zip(groups, longest_s, strict=True) if s >= move.least_cruise_s]
            (homes[0][0] if len(homes) == 1 else apart).append(move)
    return [*groups, (apart, False)] if apart else groups


def _by_braking(moves: _Moves) -> list[tuple[_Moves, bool]]:
    """The fewest groups that each keep one deceleration or one duration. A tie goes to the first.

    Two moves of different sizes may brake equally long by chance, so no pair decides alone.
    """
    declared = [move for move in moves if move.is_set and _has_fixed_braking_time(move.trial)]
    others = [move for move in moves if move not in declared]
    lines = _equally_long(_not_in_a_steady_block(others))
    choices = []
    for count in range(len(lines) + 1):
        taken = {move for line in lines[:count] for move in line}
        rest = _clusters((m for m in others if m not in taken), lambda move: move.log_decel)
        choices.append(
            [(line, True) for line in lines[:count]] + [(group, False) for group in rest]
        )
    timed = _clusters(declared, lambda move: move.log_braking_s)
    groups = [(line, True) for line in timed]
    for group, keeps_time in min(choices, key=len):
        same = (t for t in timed if all(t[0].log_braking_s.meets(m.log_braking_s) for m in group))
        home = next(same, None)
        if home:
            home.extend(group)
        else:
            groups.append((group, keeps_time))
    return groups


def _has_fixed_braking_time(trial: TrialResult) -> bool:
    return bool(trial.info.move and trial.info.move.fixed_decel_time_s)


def _not_in_a_steady_block(moves: _Moves) -> _Moves:
    """A block that brakes several sizes at one deceleration was meant to."""
    blocks: dict[str | None, set[tuple[float | None, float | None]]] = {}
    for info in (move.trial.info for move in moves if move.is_set and move.trial.info.block):
        assert info.move is not None
        blocks.setdefault(info.block, set()).add((info.move.accel_m_s2, info.move.decel_m_s2))
    steady = {
        name for name, sizes in blocks.items() if len(sizes) > len({d for _, d in sizes}) == 1
    }
    return [move for move in moves if move.trial.info.block not in steady]


def _equally_long(moves: _Moves) -> list[_Moves]:
    """Sets of moves that brake equally long, those with the most decelerations first."""
    clusters = _clusters(moves, lambda move: move.log_decel)
    decel = {move: number for number, cluster in enumerate(clusters) for move in cluster}
    lines: list[_Moves] = []

    def around(centre: _Value) -> _Moves:
        def is_near(value: _Value) -> bool:
            return value.meets(_Value(min(value.slack, centre.slack), centre.value))

        return [move for move in decel if is_near(move.log_braking_s)]

    def worth(line: _Moves) -> tuple[int, int]:
        return len({decel[move] for move in line}), len(line)

    while len(set(decel.values())) > 1 and len(lines) < _MOST_LINES:
        best = max(map(around, sorted({move.log_braking_s for move in decel})), key=worth)
        if worth(best)[0] < 2:
            break
        lines.append(best)
        for move in best:
            del decel[move]
    return lines


def _waveform(moves: _Moves, timed: bool) -> Waveform:
    planned = [move for move in moves if move.is_set]

    def usual(values: Iterable[_Value]) -> float | None:
        known = sorted(value for value in values if value is not _UNKNOWN)
        return median(surest.value for surest in known[: len(known) // 2 + 1]) if known else None

    best = planned or moves
    log = usual(move.log_braking_s if timed else move.log_decel for move in best)
    braking = None if log is None else round(math.exp(log), 3 if timed else 6)
    return Waveform(
        accel_time_s=median(move.pulse_s.value for move in best),
        cruise_time_s=usual(move.cruise_s for move in best),
        decel_m_s2=None if timed else braking,
        decel_time_s=braking if timed else None,
        measured=not planned,
    )
