"""Step-Acc, the multiple-step threshold and the transition group, from one series' verdicts."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np

from analysis.balance.thresholds.step_fit import StepFit, fit_steps
from daq.verdict import Strategy

Group = Literal["ankle", "middle", "hip"]

_ANKLE_WEIGHT = {"ankle": 1.0, "mixed": 0.5, "hip": 0.0}


@dataclass(frozen=True)
class Threshold:
    step_acc_m_s2: float | None
    """The smallest measured acceleration that drew a step."""
    step_acc_above_m_s2: float | None
    """If nobody stepped, the largest acceleration that was withstood."""
    stepped_at_lowest: bool
    """The gentlest trial drew a step, so the true threshold may be lower."""
    group: Group | None
    ankle_share: float | None
    """The ankle strategy's share of the tested range below Step-Acc."""


def find_threshold(
    accels_m_s2: Sequence[float], strategies: Sequence[Strategy | None]
) -> Threshold:
    """Step-Acc and the group of Iijima, Sekine and Tamura (2008).

    They grouped people by eye. Here each trial stands for the range up to halfway to its
    neighbours, and a mixed response counts half for the ankle. An ankle share of two thirds or
    more is the ankle group, and one third or less the hip group. A group needs a step, and two
    trials below it. A strategy of None is no step, with nothing more known, and allows no group.
    """
    trials = sorted(zip(accels_m_s2, (one or "" for one in strategies), strict=True))
    step = next((accel for accel, strategy in trials if strategy == "step"), None)
    below = [trial for trial in trials if step is None or trial[0] < step]
    share, group = None, None
    if step is not None and len(below) >= 2 and all(strategy for _, strategy in below):
        accels = np.array([*(accel for accel, _ in below), step])
        widths = np.gradient(accels)[:-1]
        weights = [_ANKLE_WEIGHT[strategy] for _, strategy in below]
        share = float(np.average(weights, weights=widths))
        group = _group(share)
    return Threshold(
        step_acc_m_s2=step,
        step_acc_above_m_s2=trials[-1][0] if trials and step is None else None,
        stepped_at_lowest=step is not None and not below,
        group=group,
        ankle_share=share,
    )


def _group(ankle_share: float) -> Group:
    thirds = round(3 * ankle_share, 6)
    return "ankle" if thirds >= 2 else "hip" if thirds <= 1 else "middle"


# The multiple-step threshold: as Step-Acc, for a response that one step did not end.

_NO_TRIAL = "no valid trial counts"
_NOT_REACHED = "no trial caused several steps"


@dataclass(frozen=True)
class MultiStep:
    """A step that nobody counted may have been one or several, so it leaves only bounds."""

    acc_m_s2: float | None = None
    """The smallest acceleration that caused several steps, if no gentler step went uncounted."""
    acc_above_m_s2: float | None = None
    """Without that value: up to here, every trial is known to have caused one step at most."""
    acc_at_most_m_s2: float | None = None
    """This caused several steps, but a gentler step was not counted, or it was the gentlest."""
    uncounted: int = 0
    """How many trials caused a step that was not counted."""
    reason: str | None = _NO_TRIAL
    """Why there is no value."""
    fit: StepFit | None = None
    """None with any uncounted step: leaving out only trials that caused a step would bias it."""

    def to_json(self) -> dict[str, Any]:
        return {f"multi_step_{name}": value for name, value in asdict(self).items()}


def find_multi_step(accels_m_s2: Sequence[float], beyond: Sequence[bool | None]) -> MultiStep:
    trials = list(zip(accels_m_s2, beyond, strict=True))
    several = min((accel for accel, one in trials if one), default=None)
    open_from = min((accel for accel, one in trials if one is not False), default=float("inf"))
    above = max((accel for accel in accels_m_s2 if accel < open_from), default=None)
    uncounted = sum(one is None for one in beyond)
    fit = None if uncounted else fit_steps(accels_m_s2, [bool(one) for one in beyond])
    if several == open_from:
        return MultiStep(several, None, None if above else several, uncounted, None, fit)
    reason = f"the steps of {uncounted} trial{'s' * (uncounted > 1)} were not counted"
    return MultiStep(None, above, several, uncounted, reason if uncounted else _NOT_REACHED, fit)
