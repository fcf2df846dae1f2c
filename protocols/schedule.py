"""Which trial comes next, given how the earlier ones went."""

from collections.abc import Collection, Mapping, Sequence
from itertools import groupby

from protocols.plan import PlannedTrial
from protocols.schema import StopRule


def remaining_trials(
    plan: Sequence[PlannedTrial], stepped: Mapping[int, bool | None], skipped: Collection[int] = ()
) -> list[PlannedTrial]:
    """The trials still to run, without the rest of any block whose stop rule is met.

    `stepped` has an entry for each slot that was run and not spoiled. It is None where there
    is no verdict, and such a trial neither adds to a run of steps nor breaks one.
    """
    remaining = []
    for _, group in groupby(plan, key=lambda trial: trial.block_index):
        trials = list(group)
        steps = [step for trial in trials if (step := stepped.get(trial.slot)) is not None]
        if not _is_met(trials[0].block.stop_after, steps):
            remaining += [t for t in trials if t.slot not in stepped and t.slot not in skipped]
    return remaining


def _is_met(rule: StopRule, steps: list[bool]) -> bool:
    longest_run = max((len(list(run)) for step, run in groupby(steps) if step), default=0)
    limits = ((rule.steps_in_a_row, longest_run), (rule.steps, sum(steps)))
    return any(limit is not None and count >= limit for limit, count in limits)
