"""The person's answers to a protocol's question."""

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median
from typing import Any

from daq.recording import TrialInfo


@dataclass(frozen=True)
class Ratings:
    """Of one question on one scale."""

    question: str
    scale: str | None
    trials: tuple[TrialInfo, ...]
    """Those after which it was due, practice too."""

    @property
    def answers(self) -> list[int]:
        return [info.rating for info in self._counted if info.rating is not None]

    @property
    def unanswered(self) -> int:
        return len(self._counted) - len(self.answers)

    @property
    def _counted(self) -> list[TrialInfo]:
        return [info for info in self.trials if not info.practice]

    @property
    def text(self) -> str:
        answers = self.answers
        if not answers:
            return "no answer outside practice"
        return (
            f"median {median(answers):g}, from {min(answers)} to {max(answers)}, "
            f"answered in {len(answers)} of {len(answers) + self.unanswered} trials"
        )

    def to_json(self) -> dict[str, Any]:
        return {
            "question": self.question,
            "scale": self.scale,
            "answered": len(self.answers),
            "unanswered": self.unanswered,
            "median": median(self.answers) if self.answers else None,
        }


def ratings_of(trials: Iterable[TrialInfo]) -> list[Ratings]:
    """Collect the answers to each question. Those of trials that were set aside are left out."""
    asked: dict[tuple[str, str | None], list[TrialInfo]] = {}
    for info in sorted(trials, key=lambda info: info.number or 0):
        if info.rating_question and not info.spoiled:
            asked.setdefault((info.rating_question, info.rating_scale), []).append(info)
    return [Ratings(question, scale, tuple(infos)) for (question, scale), infos in asked.items()]
