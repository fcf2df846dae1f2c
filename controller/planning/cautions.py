"""Where a plan goes well past what a person managed before."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from math import isclose

from analysis.visit import Limit, SeriesSummary, VisitSummary
from protocols.plan import PlannedTrial
from protocols.schedule import Attempt, remaining_trials

WELL_PAST = 1.5
"""Times the threshold. It is a choice for a warning, and no clinical limit."""

_SAME_TIMING = 0.02


@dataclass(frozen=True)
class _Threshold:
    limit: Limit
    name: str
    ends_block: bool
    """Whether a move at or above it gets the response that the block's rules count."""
    series: SeriesSummary
    day: str


def plan_cautions(plan: Sequence[PlannedTrial], visits: Sequence[VisitSummary]) -> list[str]:
    """`visits` are one person's, newest first."""
    furthest: dict[_Threshold, float] = {}
    for _, group in groupby(plan if visits else (), lambda trial: trial.block_index):
        block = list(group)
        known = {one.slot: found for one in block if (found := _last_threshold(one, visits))}
        for trial in _expected(block, known) if known else ():
            if found := known.get(trial.slot):
                furthest[found] = max(furthest.get(found, 0.0), trial.profile.accel_m_s2)
    return [
        *_nothing_alike(plan, visits),
        *(
            f"The plan goes to {most_m_s2:g} m/s² {found.series.direction}. That is more than "
            f"{WELL_PAST:g} times this person's {found.name} of {found.day}: {found.limit.text}"
            f"{f' ({found.series.condition})' if found.series.condition else ''}. "
            "Think about gentler moves, or a rule that stops earlier."
            for found, most_m_s2 in furthest.items()
            if most_m_s2 > WELL_PAST * found.limit.m_s2 + 1e-9
        ),
    ]


def _nothing_alike(plan: Sequence[PlannedTrial], visits: Sequence[VisitSummary]) -> Iterator[str]:
    """Silence would read as a plan that suits the person."""
    earlier = [series for visit in visits for series in visit.series]
    moves = [trial for trial in plan if trial.moves]
    if earlier and moves and not any(_is_alike(trial, one) for trial in moves for one in earlier):
        yield (
            "These moves differ in direction or shape from this person's earlier ones, so the "
            "plan was not compared with a threshold. Compare it yourself."
        )


def _is_alike(trial: PlannedTrial, series: SeriesSummary) -> bool:
    def same(ours: float, theirs: float | None) -> bool:
        return theirs is not None and isclose(ours, theirs, rel_tol=_SAME_TIMING, abs_tol=1e-3)

    move, shape = trial.profile, series.waveform
    return (
        trial.moves
        and move.direction == series.direction
        and same(move.accel_time_s, shape.accel_time_s)
        and same(move.cruise_time_s, shape.cruise_time_s)
        and (same(move.decel_m_s2, shape.decel_m_s2) or same(move.decel_time_s, shape.decel_time_s))
    )


def _last_threshold(trial: PlannedTrial, visits: Sequence[VisitSummary]) -> _Threshold | None:
    """In the trial's own condition, if the person has had it.

    A visit with no step hides an older threshold only if it went as far as that.
    """
    alike = [(v, one) for v in visits for one in v.series if _is_alike(trial, one)]
    alike = [pair for pair in alike if pair[1].condition == trial.block.condition] or alike
    withstood_m_s2 = 0.0
    for visit, pairs in groupby(alike, lambda pair: pair[0]):
        own = [series for _, series in pairs]
        if not (stepped := [one for one in own if one.step_acc.kind != "above"]):
            withstood_m_s2 = max(withstood_m_s2, *(one.step_acc.m_s2 for one in own))
            continue
        series, day = min(stepped, key=lambda one: one.step_acc.m_s2), visit.header.day
        if series.step_acc.m_s2 <= withstood_m_s2:
            return None
        block, several = trial.block, series.multi_step
        if not block.needs_step_counts or block.stop_after.steps or block.stop_after.steps_in_a_row:
            return _Threshold(series.step_acc, "Step-Acc", True, series, day)
        if several:
            is_reached = several.kind != "above"
            return _Threshold(several, "multiple-step threshold", is_reached, series, day)
        return _Threshold(series.step_acc, "Step-Acc", False, series, day)
    return None


def _expected(block: list[PlannedTrial], known: dict[int, _Threshold]) -> list[PlannedTrial]:
    """The trials that the block's rules would give, if the person does as they did before."""
    rules = block[0].block
    if rules.order != "adaptive" and not any(rules.stop_after.model_dump().values()):
        return block
    given: list[PlannedTrial] = []
    stepped: dict[int, bool | None] = {}
    attempts: list[Attempt] = []
    while left := remaining_trials(block, stepped, attempts=attempts):
        trial, found = left[0], known.get(left[0].slot)
        size_m_s2 = trial.profile.accel_m_s2
        steps = bool(found and found.ends_block and size_m_s2 >= found.limit.m_s2)
        stepped[trial.slot] = steps if trial.moves else None
        attempts.append(Attempt(trial.slot, size_m_s2))
        given.append(trial)
    return given
