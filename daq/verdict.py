"""What happened in a trial, and whose word on it counts."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

Strategy = Literal["ankle", "mixed", "hip", "step"]
STRATEGIES: tuple[Strategy, ...] = get_args(Strategy)
Outcome = Literal["in_place", "one_step", "several_steps", "harness", "grab"]
OUTCOMES: tuple[Outcome, ...] = get_args(Outcome)
"""All but the first count as a step."""
LossCause = Literal["harness", "fall"]
LOSSES: tuple[LossCause, ...] = get_args(LossCause)


@dataclass(frozen=True)
class Judgement:
    """What one judge says of a trial. Either part may be unknown."""

    strategy: Strategy | None = None
    outcome: Outcome | None = None

    @classmethod
    def of_word(cls, word: str | None) -> "Judgement":
        """Make the judgement that the name of a strategy or an outcome stands for."""
        for outcome in OUTCOMES:
            if word == outcome:
                return cls(None if outcome == "in_place" else "step", outcome)
        for strategy in STRATEGIES:
            if word == strategy:
                return cls(strategy)
        return cls()

    @property
    def is_given(self) -> bool:
        return self.strategy is not None or self.outcome is not None

    @property
    def stepped(self) -> bool | None:
        if self.outcome is not None:
            return self.outcome != "in_place"
        if self.strategy is not None:
            return self.strategy == "step"
        return None

    def corrected_to(self, word: str) -> "Judgement":
        """Take a new word from the same judge. A strategy and an outcome that agree both stay."""
        new = Judgement.of_word(word)
        if new.stepped != self.stepped:
            return new
        return Judgement(new.strategy or self.strategy, new.outcome or self.outcome)


@dataclass(frozen=True)
class Verdict:
    """Everything that was said about one trial. Only this class says which word counts.

    The operator comes first, then a loss of balance, then the sensors. Results read `strategy`,
    `outcome`, `stepped` and `beyond_one_step`. The rules that choose the next move are more
    careful, and read `step_for_rules` and `one_step_for_rules`.
    """

    sensors: Judgement = Judgement()
    operator: Judgement = Judgement()
    loss: LossCause | None = None
    """How balance was lost, if that happened during the move."""
    later_loss: LossCause | None = None
    """How balance was lost afterwards, as on the way home. It changes no result."""
    sensors_near: Strategy | None = None
    """The strategy that the sensors nearly gave."""
    sensors_unsure: bool = False
    """The sensors could hardly tell a step from none."""
    is_by_eye: bool = False
    """The rig has no IMUs for the person, so only the operator can judge."""
    is_blind: bool = False
    """The size and the sensors' word were hidden until the operator had judged."""
    blind_word: str | None = None
    """The strategy or outcome that the operator gave then. It changes no result."""
    is_void: bool = False
    """The trial was set aside, or its move was not measured. It then has no result."""

    @property
    def automatic(self) -> "Verdict":
        """The verdict as it would be without the operator's word."""
        return replace(self, operator=Judgement())

    @property
    def strategy(self) -> Strategy | None:
        """None also if the operator saw no step where the sensors did, and gave no strategy."""
        if self.is_void:
            return None
        if self.operator.stepped:
            return "step"
        if self.operator.strategy not in (None, "step"):
            return self.operator.strategy
        strategy = "step" if self.loss else self.sensors.strategy
        if strategy == "step" and self.operator.is_given:
            return None
        return strategy

    @property
    def stepped(self) -> bool | None:
        """Whether the feet moved, or balance was lost. None if nobody can say."""
        if self.is_void:
            return None
        if self.operator.is_given:
            return self.operator.stepped
        if self.loss:
            return True
        return self.sensors.stepped

    @property
    def outcome(self) -> Outcome | None:
        """None after a fall, and after steps that nobody counted."""
        if self.operator.outcome and not self.is_void:
            return self.operator.outcome
        if self.stepped is False:
            return "in_place"
        if self.loss:
            return "harness" if self.loss == "harness" else None
        if self.stepped and self.sensors.stepped:
            return self.sensors.outcome
        return None

    @property
    def beyond_one_step(self) -> bool | None:
        """Several steps, a grab or a loss of balance. None after steps that nobody counted."""
        if self.outcome:
            return self.outcome not in ("in_place", "one_step")
        if self.loss:
            return True
        return None

    @property
    def word(self) -> str | None:
        """The most exact name for it: the strategy if the feet stayed, or else the outcome."""
        if self.stepped is None:
            return None
        if self.stepped:
            return self.outcome or "step"
        return self.strategy or "in_place"

    @property
    def by_operator(self) -> bool:
        """Whether the operator gave a word that counts."""
        return self.operator.is_given and not self.is_void

    @property
    def is_overruled(self) -> bool:
        """Whether the operator changed the automatic verdict. Counting its steps is no change."""
        if self.is_by_eye or not self.by_operator:
            return False
        automatic = self.automatic
        if self.strategy != automatic.strategy or self.stepped != automatic.stepped:
            return True
        return automatic.outcome is not None and self.outcome != automatic.outcome

    @property
    def near(self) -> Strategy | None:
        """The strategy that the sensors nearly gave, for as long as their word is the last."""
        return self.sensors_near if self._rests_on_sensors else None

    @property
    def is_unsure(self) -> bool:
        """Whether it may or may not have been a step, and nobody has said which."""
        return self.sensors_unsure and self._rests_on_sensors

    @property
    def _rests_on_sensors(self) -> bool:
        return not (self.is_void or self.operator.is_given or self.loss)

    @property
    def step_for_rules(self) -> bool | None:
        """Whether stop rules and searches count a step. None neither starts nor ends a run.

        More counts than in the results: a step in a move that was not measured, a loss of balance
        on the way home, and a step that only one of a blind trial's two judges saw.
        """
        if self.later_loss and not self.operator.is_given:
            return True
        if self._blind_steps:
            return True
        return self.as_if_measured.stepped

    @property
    def one_step_for_rules(self) -> bool:
        """Whether it is certain that one step was enough. The rules take any other as several."""
        if self.later_loss or self.as_if_measured.beyond_one_step:
            return False
        outcome = self.as_if_measured.outcome
        if not self._blind_steps:
            return outcome == "one_step"
        outcomes = {outcome, *(judgement.outcome for judgement in self._blind_steps)}
        return outcomes - {"in_place", None} == {"one_step"}

    @property
    def as_if_measured(self) -> "Verdict":
        """The verdict as it would be if the trial counted."""
        if self.is_void:
            return replace(self, is_void=False)
        return self

    @property
    def _blind_steps(self) -> list[Judgement]:
        """The judges who saw a step in a blind trial. Operators can take back only their own."""
        if not self.is_blind:
            return []
        judgements = [self.sensors]
        if not self.operator.is_given:
            judgements.append(Judgement.of_word(self.blind_word))
        return [judgement for judgement in judgements if judgement.stepped]
