"""How well an operator's blind verdicts agree with the sensors'."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter, computed_field

from analysis.balance.results import TrialResult
from daq.verdict import STRATEGIES, Judgement


@dataclass(frozen=True)
class Agreement:
    categories: tuple[str, ...]
    table: tuple[tuple[int, ...], ...]
    """Counts, with a row for each of the operator's verdicts and a column for the sensors'."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def trials(self) -> int:
        return sum(map(sum, self.table))

    @computed_field  # type: ignore[prop-decorator]
    @property
    def agreed(self) -> int:
        return sum(row[index] for index, row in enumerate(self.table))

    @computed_field  # type: ignore[prop-decorator]
    @property
    def share(self) -> float | None:
        return self.agreed / self.trials if self.trials else None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def kappa(self) -> float | None:
        """Cohen's, unweighted. None if both gave one and the same verdict throughout."""
        columns = zip(*self.table, strict=True)
        chance = sum(sum(row) * sum(col) for row, col in zip(self.table, columns, strict=True))
        room = self.trials**2 - chance
        return (self.trials * self.agreed - chance) / room if room else None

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
    left_out: int
    """Blind moves, practice aside, that lack one of the two verdicts or where balance was lost."""

    @property
    def by_title(self) -> dict[str, Agreement]:
        return {"Step or no step": self.step, "Strategy": self.strategy}

    def to_json(self) -> dict[str, Any]:
        return dict(TypeAdapter(BlindAgreement).dump_python(self, mode="json"))


def cross_table(pairs: Sequence[tuple[str, str]], categories: Sequence[str]) -> Agreement:
    counts = Counter(pairs)
    rows = (tuple(counts[row, column] for column in categories) for row in categories)
    return Agreement(tuple(categories), tuple(rows))


def blind_agreement(trials: Sequence[TrialResult]) -> BlindAgreement | None:
    """None unless a blind move had sensors to judge it. Later corrections change nothing.

    A loss of balance is announced at once and is a step by rule, so it would only flatter.
    """
    blind = [trial.verdict for trial in trials if trial.info.perturbs and not trial.info.practice]
    blind = [verdict for verdict in blind if verdict.is_blind and not verdict.is_by_eye]
    if not blind:
        return None
    pairs = []
    for verdict in blind:
        said, sensed = verdict.blind_word, verdict.sensors.strategy
        if said and sensed and not verdict.loss:
            pairs.append(("step" if Judgement.of_word(said).stepped else said, str(sensed)))
    steps = [(_step_or_not(said), _step_or_not(sensed)) for said, sensed in pairs]
    return BlindAgreement(
        cross_table(steps, ("no_step", "step")),
        cross_table(pairs, STRATEGIES),  # "in place" names no strategy, so it has no row
        len(blind) - len(pairs),
    )


def _step_or_not(verdict: str) -> str:
    return "step" if verdict == "step" else "no_step"
