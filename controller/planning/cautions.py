"""Where a plan goes well past what a person managed before."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from math import isclose

from analysis.balance.series import Series
from analysis.balance.thresholds.stepping import Threshold
from analysis.summary import SessionSummary
from protocols.basis import MoveKind
from protocols.plan import PlannedTrial
from protocols.schedule import Attempt, remaining_trials

WELL_PAST = 1.5
"""Times the threshold. It is a choice for a warning, and no clinical limit."""

_SAME_TIMING = 0.02


@dataclass(frozen=True)
class _Earlier:
    """The threshold of an earlier visit with which a planned move is compared."""

    threshold: Threshold = field(hash=False)
    name: str
    ends_block: bool
    """Whether a move at or above it gets the response that the block's rules count."""
    series: Series = field(hash=False)
    day: str

    @property
    def m_s2(self) -> float:
        return self.threshold.bounds.stated


def plan_cautions(plan: Sequence[PlannedTrial], visits: Sequence[SessionSummary]) -> list[str]:
    """Warn where the plan goes well past a threshold of one person's `visits`, newest first."""
    if not visits:
        return []
    furthest_m_s2: dict[_Earlier, float] = {}
    for _, group in groupby(plan, lambda trial: trial.block_index):
        block = list(group)
        by_slot = {trial.slot: _last_threshold(trial, visits) for trial in block}
        if not any(by_slot.values()):
            continue
        for trial in _expected(block, by_slot):
            earlier = by_slot[trial.slot]
            if earlier:
                size_m_s2 = trial.profile.accel_m_s2
                furthest_m_s2[earlier] = max(furthest_m_s2.get(earlier, 0.0), size_m_s2)
    cautions = list(_not_compared(plan, visits))
    for earlier, most_m_s2 in furthest_m_s2.items():
        if most_m_s2 > WELL_PAST * earlier.m_s2 + 1e-9:
            cautions.append(_caution(earlier, most_m_s2))
    return cautions


def _caution(earlier: _Earlier, most_m_s2: float) -> str:
    threshold = earlier.threshold.text
    if earlier.series.condition:
        threshold += f" ({earlier.series.condition})"
    return (
        f"The plan goes to {most_m_s2:g} m/s² {earlier.series.direction}. That is more than "
        f"{WELL_PAST:g} times this person's {earlier.name} of {earlier.day}: {threshold}. "
        "Think about gentler moves, or a rule that stops earlier."
    )


def _not_compared(plan: Sequence[PlannedTrial], visits: Sequence[SessionSummary]) -> Iterator[str]:
    """Say what could not be compared, since silence would read as a plan that suits."""
    earlier = [series for visit in visits for series in visit.series]
    moves = [trial for trial in plan if trial.moves]
    is_compared = any(_is_alike(trial, series) for trial in moves for series in earlier)
    if earlier and moves and not is_compared:
        yield (
            "These moves differ in direction or shape from this person's earlier ones, so the "
            "plan was not compared with a threshold. Compare it yourself."
        )
    elif earlier:
        compared = {
            series.direction for series in earlier if any(_is_alike(move, series) for move in moves)
        }
        directions = dict.fromkeys(trial.profile.direction for trial in moves)
        new = [direction for direction in directions if direction not in compared]
        if new:
            yield (
                f"This person has had no such moves in these directions: {', '.join(new)}. A "
                "threshold in one direction does not hold in another, so begin gently."
            )
    for visit in visits:
        if moves and visit.withheld:
            day = visit.header.day
            yield f"The plan was not compared with the visit of {day}. {visit.withheld}"


def _is_alike(trial: PlannedTrial, series: Series) -> bool:
    move = trial.profile
    # This one move may match a series that keeps its braking the same in the other way.
    kind = replace(trial.kind, decel_m_s2=move.decel_m_s2, decel_time_s=move.decel_time_s)
    return trial.moves and is_of_kind(series, kind)


def is_of_kind(series: Series, kind: MoveKind) -> bool:
    """Tell whether a series has moves of this direction and shape, in whatever condition."""

    def same(ours: float | None, theirs: float | None) -> bool:
        if ours is None or theirs is None:
            return False
        return isclose(ours, theirs, rel_tol=_SAME_TIMING, abs_tol=1e-3)

    return (
        kind.direction == series.direction_name
        and same(kind.accel_time_s, series.accel_time_s)
        and same(kind.cruise_time_s, series.cruise_time_s)
        and (
            same(kind.decel_m_s2, series.decel_m_s2) or same(kind.decel_time_s, series.decel_time_s)
        )
    )


def _last_threshold(trial: PlannedTrial, visits: Sequence[SessionSummary]) -> _Earlier | None:
    """Find the latest threshold for such a move, in its own condition if the person has had that.

    A visit with no step hides an older threshold only if it went as far as that.
    """
    condition = trial.block.condition
    alike = [[series for series in visit.series if _is_alike(trial, series)] for visit in visits]
    has_had_condition = any(series.condition == condition for group in alike for series in group)
    withstood_m_s2 = 0.0
    for visit, candidates in zip(visits, alike, strict=True):
        if has_had_condition:
            candidates = [series for series in candidates if series.condition == condition]
        stepped = [series for series in candidates if series.threshold.bounds.kind != "above"]
        if not stepped:
            for series in candidates:
                withstood_m_s2 = max(withstood_m_s2, series.threshold.bounds.stated)
            continue
        lowest = min(stepped, key=lambda series: series.threshold.bounds.stated)
        if lowest.threshold.bounds.stated <= withstood_m_s2:
            return None
        return _threshold_for(trial, lowest, visit.header.day)
    return None


def _threshold_for(trial: PlannedTrial, series: Series, day: str) -> _Earlier:
    """Choose the threshold of the response that this trial's block waits for."""
    block, several = trial.block, series.multi_step
    is_share_of_several = block.percent_of_threshold and block.threshold.target == "several_steps"
    is_for_several = block.needs_step_counts or is_share_of_several
    if not is_for_several or block.stop_after.steps or block.stop_after.steps_in_a_row:
        return _Earlier(series.threshold, "Step-Acc", True, series, day)
    if several.is_stated:
        is_reached = several.bounds.kind != "above"
        return _Earlier(several, "multiple-step threshold", is_reached, series, day)
    return _Earlier(series.threshold, "Step-Acc", False, series, day)


def _expected(block: list[PlannedTrial], by_slot: dict[int, _Earlier | None]) -> list[PlannedTrial]:
    """List the trials that the block's rules would give, if the person does as they did before."""
    rules = block[0].block
    if not rules.follows_verdicts and not any(rules.stop_after.model_dump().values()):
        return block
    given: list[PlannedTrial] = []
    stepped: dict[int, bool | None] = {}
    attempts: list[Attempt] = []
    while True:
        left = remaining_trials(block, stepped, attempts=attempts)
        if not left:
            return given
        trial = left[0]
        earlier, size_m_s2 = by_slot[trial.slot], trial.profile.accel_m_s2
        steps = bool(earlier and earlier.ends_block and size_m_s2 >= earlier.m_s2)
        stepped[trial.slot] = steps if trial.moves else None
        attempts.append(Attempt(trial.slot, size_m_s2))
        given.append(trial)
