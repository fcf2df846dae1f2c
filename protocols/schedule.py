"""Which trial comes next, given how the earlier ones went.

A track is the trials that one stop rule, search or staircase governs: a block, or one direction of
an interleaved block.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise, takewhile

from protocols import staircase
from protocols.adaptive import Observation, SearchState, next_accel_m_s2, search_state
from protocols.basis import MoveKind
from protocols.plan import PlannedTrial, tracks_of
from protocols.profile import Profile
from protocols.schema import Block


@dataclass(frozen=True)
class Attempt:
    """A trial that was started, at the acceleration that was set for it."""

    slot: int
    accel_m_s2: float
    spoiled: bool = False


def _nothing_is_too_strong(_: Profile) -> bool:
    return False


@dataclass(frozen=True)
class Course:
    """How a session has gone so far."""

    stepped: Mapping[int, bool | None]
    """An entry for each slot that was run and not spoiled. It is None where there is no verdict,
    and such a trial neither adds to a run of steps nor breaks one."""
    skipped: Collection[int] = ()
    attempts: Sequence[Attempt] = ()
    """Oldest first. Searches and staircases need them."""
    too_strong: Callable[[Profile], object] = _nothing_is_too_strong
    """No search and no staircase chooses such a move."""
    one_step: Collection[int] = ()
    """The slots that are known to have drawn a single step. Any other step is taken as several,
    so that no rule climbs on for want of a count."""

    def drew(self, target: str, slot: int) -> bool | None:
        """Tell whether a trial drew a ``step``, or ``several_steps``. None with no verdict."""
        stepped = self.stepped.get(slot)
        if stepped and target == "several_steps" and slot in self.one_step:
            return False
        return stepped

    def was_good(self, trial: PlannedTrial) -> bool | None:
        """Tell whether a staircase's trial was a good recovery. None with no verdict."""
        was_poor = self.drew(trial.block.staircase.poor, trial.slot)
        if was_poor is None:
            return None
        return not was_poor

    def attempts_at(self, trials: Sequence[PlannedTrial]) -> list[Attempt]:
        slots = {trial.slot for trial in trials}
        return [attempt for attempt in self.attempts if attempt.slot in slots]


def remaining_trials(
    plan: Sequence[PlannedTrial],
    stepped: Mapping[int, bool | None],
    skipped: Collection[int] = (),
    attempts: Sequence[Attempt] = (),
    too_strong: Callable[[Profile], object] = _nothing_is_too_strong,
    one_step: Collection[int] = (),
) -> list[PlannedTrial]:
    """As `trials_to_come`, with the parts of the `Course`."""
    return trials_to_come(plan, Course(stepped, skipped, attempts, too_strong, one_step))


def trials_to_come(plan: Sequence[PlannedTrial], course: Course) -> list[PlannedTrial]:
    """List the trials still to run, without the rest of any track whose stop rule is met.

    The next trial of each search and staircase gets its real size. Their later trials keep their
    upper bounds.
    """
    by_slot = {}
    for track in tracks_of(plan):
        for trial in _left_of_track(track, plan, course):
            by_slot[trial.slot] = trial
    return [by_slot[trial.slot] for trial in plan if trial.slot in by_slot]


def _left_of_track(
    track: list[PlannedTrial], plan: Sequence[PlannedTrial], course: Course
) -> list[PlannedTrial]:
    left = [
        trial
        for trial in track
        if trial.slot not in course.stepped and trial.slot not in course.skipped
    ]
    if not left or is_stopped(track, course):
        return []
    first = left[0]
    if first.block.order == "adaptive":
        size_m_s2 = _searched_m_s2(first, track, course)
    elif first.block.order == "staircase":
        size_m_s2 = _staircase_m_s2(first, staircases_of(plan)[first.kind], course)
    else:
        return left
    if size_m_s2 is None:
        return []
    return [first.resized(size_m_s2), *left[1:]]


def without_steps(plan: Sequence[PlannedTrial]) -> list[PlannedTrial]:
    """List the trials that a person who never steps would get. A search ends at its ceiling."""
    not_given = set()
    for track in tracks_of(plan):
        for before, trial in pairwise(track):
            if trial.block.order == "adaptive" and trial.profile == before.profile:
                not_given.add(trial.slot)
    return [trial for trial in plan if trial.slot not in not_given]


# Stop rules.


def is_stopped(track: Sequence[PlannedTrial], course: Course) -> bool:
    """Tell whether a stop rule has ended this track."""
    rule = track[0].block.stop_after
    steps = [course.drew("step", trial.slot) for trial in track]
    if _is_met(rule.steps_in_a_row, rule.steps, steps):
        return True
    several = [course.drew("several_steps", trial.slot) for trial in track]
    return _is_met(rule.several_steps_in_a_row, rule.several_steps, several)


def _is_met(in_a_row: int | None, in_all: int | None, verdicts: Sequence[bool | None]) -> bool:
    steps = [step for step in verdicts if step is not None]
    longest_run = max((len(list(run)) for step, run in groupby(steps) if step), default=0)
    limits = ((in_a_row, longest_run), (in_all, sum(steps)))
    return any(limit is not None and count >= limit for limit, count in limits)


# What holds for searches and staircases alike.


def _allowed_levels_m_s2(trial: PlannedTrial, course: Course) -> list[float]:
    return [
        level_m_s2
        for level_m_s2 in trial.block.levels_m_s2
        if not course.too_strong(trial.resized(level_m_s2).profile)
    ]


def _limit_m_s2(
    trial: PlannedTrial, track: Sequence[PlannedTrial], target: str, course: Course
) -> float:
    """Give the most that the next trial may be. Only a move seen to go well lets it rise."""
    attempts = course.attempts_at(track)
    limits_m_s2 = [trial.profile.accel_m_s2]
    for attempt in takewhile(lambda attempt: attempt.spoiled, reversed(attempts)):
        limits_m_s2.append(attempt.accel_m_s2)
    whole = [attempt for attempt in attempts if not attempt.spoiled]
    if whole:
        went_well = course.drew(target, whole[-1].slot) is False
        if not went_well or _follows_a_skip(trial, track, course):
            limits_m_s2.append(whole[-1].accel_m_s2)
    return min(limits_m_s2)


def _follows_a_skip(trial: PlannedTrial, track: Sequence[PlannedTrial], course: Course) -> bool:
    place = track.index(trial)
    return place > 0 and track[place - 1].slot in course.skipped


# Searches.


def _searched_m_s2(
    trial: PlannedTrial, track: Sequence[PlannedTrial], course: Course
) -> float | None:
    block = _search_block(trial, course)
    if block is None:
        return None
    limit_m_s2 = _limit_m_s2(trial, track, block.adaptive.target, course)
    return next_accel_m_s2(block, _observations(track, course), limit_m_s2)


def state_of_search(track: Sequence[PlannedTrial], course: Course) -> SearchState | None:
    """Say what a search has found. None if a loss of balance has left it no size."""
    block = _search_block(track[0], course)
    if block is None:
        return None
    return search_state(block, _observations(track, course))


def _search_block(trial: PlannedTrial, course: Course) -> Block | None:
    """Give the trial's block with only the sizes that are still allowed, if there are any."""
    levels_m_s2 = _allowed_levels_m_s2(trial, course)
    if not levels_m_s2:
        return None
    return trial.block.model_copy(update={"accel_m_s2": tuple(levels_m_s2)})


def _observations(track: Sequence[PlannedTrial], course: Course) -> list[Observation]:
    observations = []
    for attempt in course.attempts_at(track):
        drew = course.drew(track[0].block.adaptive.target, attempt.slot)
        if not attempt.spoiled and drew is not None:
            observations.append((attempt.accel_m_s2, drew))
    return observations


# Staircases.


def staircases_of(plan: Sequence[PlannedTrial]) -> dict[MoveKind, list[PlannedTrial]]:
    """Group the staircases' trials. A later block with the same moves goes on from the earlier."""
    staircases: dict[MoveKind, list[PlannedTrial]] = {}
    for trial in plan:
        if trial.block.order == "staircase":
            staircases.setdefault(trial.kind, []).append(trial)
    return staircases


def staircase_reached_m_s2(trials: Sequence[PlannedTrial], course: Course) -> float:
    """Give the size to which the verdicts so far have taken a staircase."""
    by_slot = {trial.slot: trial for trial in trials}
    moves = []
    for attempt in course.attempts_at(trials):
        if not attempt.spoiled:
            trial = by_slot[attempt.slot]
            moves.append((trial.block, attempt.accel_m_s2, course.was_good(trial)))
    return staircase.size_reached(trials[0].profile.accel_m_s2, moves)


def _staircase_m_s2(
    trial: PlannedTrial, trials: Sequence[PlannedTrial], course: Course
) -> float | None:
    size_m_s2 = staircase.within_range(trial.block, staircase_reached_m_s2(trials, course))
    size_m_s2 = min(size_m_s2, _limit_m_s2(trial, trials, trial.block.staircase.poor, course))
    if not course.too_strong(trial.resized(size_m_s2).profile):
        return size_m_s2
    return max(_allowed_levels_m_s2(trial, course), default=None)
