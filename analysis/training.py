"""The dose that a session of training gave, and how well the person recovered."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import fmean, median
from typing import Any, Literal

Recovery = Literal["in_place", "one_step", "several_steps", "uncounted", "unjudged"]
"""`several_steps` includes a grab and a loss of balance. `uncounted` is one step or more."""

TRAINING_KEYS = (
    *("moves", "median_accel_m_s2", "largest_accel_m_s2", "judged"),
    *("in_place", "one_step", "several_steps", "uncounted"),
    *("one_step_percent", "mean_steps", "losses"),
)
"""Those of `Training.figures`."""


@dataclass(frozen=True)
class TrainingMove:
    """One move of training that the person felt."""

    number: int | None
    direction: str | None
    size_m_s2: float
    """As measured or, on a rig with no accelerometer, as set."""
    recovery: Recovery
    steps: int | None
    lost_balance: bool


@dataclass(frozen=True)
class Training:
    """One or more moves of training, in the order in which they were given."""

    moves: tuple[TrainingMove, ...]

    @property
    def dose(self) -> int:
        return len(self.moves)

    @property
    def median_accel_m_s2(self) -> float:
        return median(move.size_m_s2 for move in self.moves)

    @property
    def largest_accel_m_s2(self) -> float:
        return max(move.size_m_s2 for move in self.moves)

    def count(self, *recoveries: Recovery) -> int:
        return sum(move.recovery in recoveries for move in self.moves)

    @property
    def judged(self) -> int:
        return self.dose - self.count("unjudged")

    @property
    def one_step_percent(self) -> float | None:
        """The share of judged moves that needed at most one step.

        None with any uncounted step: leaving out only moves that caused a step would raise it.
        """
        if self.count("uncounted") or not self.judged:
            return None
        return 100 * self.count("in_place", "one_step") / self.judged

    @property
    def mean_steps(self) -> float | None:
        """None unless the steps of every judged move were counted, for the same reason."""
        counts = [move.steps for move in self.moves if move.steps is not None]
        if not counts or len(counts) < self.judged:
            return None
        return fmean(counts)

    @property
    def losses(self) -> int:
        return sum(move.lost_balance for move in self.moves)

    @property
    def by_direction(self) -> "dict[str | None, Training]":
        moves: dict[str | None, list[TrainingMove]] = {}
        for move in self.moves:
            moves.setdefault(move.direction, []).append(move)
        return {direction: Training(tuple(alike)) for direction, alike in moves.items()}

    @property
    def halves(self) -> "tuple[Training, Training] | None":
        """The earlier and the later half of each direction's moves. None if there are too few.

        Directions differ in difficulty, so the two halves must hold the same share of each.
        """
        earlier: list[TrainingMove] = []
        later: list[TrainingMove] = []
        for part in self.by_direction.values():
            half = part.dose // 2
            earlier += part.moves[:half]
            later += part.moves[part.dose - half :]
        if not earlier:
            return None
        return Training(tuple(earlier)), Training(tuple(later))

    @property
    def recovery_text(self) -> str:
        if self.count("uncounted"):
            return "the steps were not all counted"
        if not self.judged:
            return "no move has a verdict"
        good = self.count("in_place", "one_step")
        return f"at most one step in {good} of {self.judged} ({self.one_step_percent:.0f}%)"

    @property
    def text(self) -> str:
        """The dose and the recoveries, on one line."""
        moves = "1 move" if self.dose == 1 else f"{self.dose} moves"
        sizes = f"median {self.median_accel_m_s2:.2f} m/s², largest {self.largest_accel_m_s2:.2f}"
        return f"{moves} ({sizes}); {self.recovery_text}"

    def figures(self) -> dict[str, Any]:
        """Give its numbers by the names that files use."""
        return {
            "moves": self.dose,
            "median_accel_m_s2": self.median_accel_m_s2,
            "largest_accel_m_s2": self.largest_accel_m_s2,
            "judged": self.judged,
            "in_place": self.count("in_place"),
            "one_step": self.count("one_step"),
            "several_steps": self.count("several_steps"),
            "uncounted": self.count("uncounted"),
            "one_step_percent": self.one_step_percent,
            "mean_steps": self.mean_steps,
            "losses": self.losses,
        }

    def to_json(self) -> dict[str, Any]:
        return {
            **self.figures(),
            "directions": [
                {"direction": direction, **part.figures()}
                for direction, part in self.by_direction.items()
            ],
            "halves": [half.figures() for half in self.halves or ()],
        }


def training_of(trials: Iterable[Mapping[str, Any]]) -> Training | None:
    """Collect the training among trials, as `TrialResult.to_json` gives them.

    A move counts toward the dose if it was felt, whether or not it could be judged.
    """
    moves = []
    for trial in trials:
        if not trial["training"] or trial["practice"] or trial["catch"]:
            continue
        size_m_s2 = trial["accel_measured_m_s2"]
        if size_m_s2 is None and trial["valid"]:
            size_m_s2 = trial["accel_set_m_s2"]
        if not size_m_s2:
            continue
        move = TrainingMove(
            number=trial["number"],
            direction=trial["direction"],
            size_m_s2=size_m_s2,
            recovery=_recovery(trial),
            steps=trial["steps"],
            lost_balance=trial["balance_lost"] is not None,
        )
        moves.append(move)
    return Training(tuple(moves)) if moves else None


def _recovery(trial: Mapping[str, Any]) -> Recovery:
    if trial["outcome"] == "in_place":
        return "in_place"
    if trial["outcome"] == "one_step":
        return "one_step"
    if trial["outcome"] or trial["balance_lost"]:
        return "several_steps"
    if trial["strategy"] == "step":
        return "uncounted"
    return "unjudged"
