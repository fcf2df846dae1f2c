"""How well an operator's blind verdicts agree with the sensors'."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from analysis.balance.results import TrialResult
from daq.verdict import STRATEGIES, Judgement


@dataclass(frozen=True)
class Agreement:
    """Two judges' verdicts on the same trials."""

    trials: int
    agreed: int
    share: float | None
    kappa: float | None
    """Cohen's, unweighted. None if both gave one and the same verdict throughout."""
    categories: tuple[str, ...]
    table: tuple[tuple[int, ...], ...]
    """Counts, with a row for each of the operator's verdicts and a column for the sensors'."""

    @classmethod
    def of_table(cls, categories: Sequence[str], table: Sequence[Sequence[int]]) -> Self:
        trials = sum(map(sum, table))
        agreed = sum(row[index] for index, row in enumerate(table))
        columns = zip(*table, strict=True)
        chance = sum(sum(row) * sum(column) for row, column in zip(table, columns, strict=True))
        share, kappa = None, None
        if trials:
            share = agreed / trials
        if trials**2 != chance:
            kappa = (trials * agreed - chance) / (trials**2 - chance)
        return cls(trials, agreed, share, kappa, tuple(categories), tuple(map(tuple, table)))

    @property
    def text(self) -> str:
        if self.share is None:
            return "no trial to compare"
        kappa = "not defined" if self.kappa is None else f"{self.kappa:.2f}"
        return f"{self.agreed} of {self.trials} trials ({self.share:.0%}), Cohen's kappa {kappa}"


@dataclass(frozen=True)
class BlindAgreement:
    step: Agreement
    strategy: Agreement
    """Of forward and backward moves only, since no other has an ankle or hip strategy."""
    left_out: int
    """Blind moves, practice aside, that lack one of the two verdicts or where balance was lost."""

    @property
    def by_title(self) -> dict[str, Agreement]:
        by_title = {"Step or no step": self.step}
        if self.strategy.trials:
            by_title["Strategy"] = self.strategy
        return by_title


def cross_table(pairs: Sequence[tuple[str, str]], categories: Sequence[str]) -> Agreement:
    counts = Counter(pairs)
    table = [[counts[row, column] for column in categories] for row in categories]
    return Agreement.of_table(categories, table)


def blind_agreement(trials: Sequence[TrialResult]) -> BlindAgreement | None:
    """None unless a blind move had sensors to judge it. Later corrections change nothing.

    A loss of balance is announced at once and is a step by rule, so it would only flatter.
    """
    blind = [trial for trial in trials if trial.info.perturbs and not trial.info.practice]
    blind = [trial for trial in blind if trial.verdict.is_blind and not trial.verdict.is_by_eye]
    if not blind:
        return None
    steps, strategies = [], []
    for trial in blind:
        verdict = trial.verdict
        said, sensed = Judgement.of_word(verdict.blind_word), verdict.sensors
        if not (said.is_given and sensed.is_given) or verdict.loss:
            continue
        steps.append((_step_or_not(said), _step_or_not(sensed)))
        if trial.is_fore_aft and said.strategy and sensed.strategy:  # "in place" names none
            strategies.append((str(said.strategy), str(sensed.strategy)))
    return BlindAgreement(
        cross_table(steps, ("no_step", "step")),
        cross_table(strategies, STRATEGIES),
        len(blind) - len(steps),
    )


def _step_or_not(judgement: Judgement) -> str:
    return "step" if judgement.stepped else "no_step"
