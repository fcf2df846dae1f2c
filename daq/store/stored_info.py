"""A trial's facts as one flat record, which trial files, the journal and exports all hold."""

from dataclasses import dataclass, fields
from typing import Literal, Self

from daq.legs import Side
from daq.recording import Alignment, TrialInfo
from daq.verdict import Judgement, LossCause, Outcome, Strategy, Verdict
from protocols.profile import Direction, Profile


@dataclass(frozen=True)
class StoredInfo:
    """The stored form of a `TrialInfo`. docs/format.md explains each key."""

    number: int | None = None
    block: str | None = None
    condition: str | None = None
    practice: bool = False
    catch: bool = False
    direction: Direction | None = None
    accel_set_m_s2: float | None = None
    accel_time_s: float | None = None
    cruise_time_s: float | None = None
    decel_m_s2: float | None = None
    foreperiod_s: float | None = None
    cue_s: float | None = None
    command_s: float | None = None
    delivered: bool | None = True
    spoiled: str | None = None
    simulated: bool = False
    corrected_strategy: Strategy | None = None
    activity: str | None = None
    balance_lost: LossCause | None = None
    decel_time_s: float | None = None
    judge: Literal["operator"] | None = None
    outcome: Outcome | None = None
    sensor_side: Side | None = None
    blind: bool | None = None
    blind_verdict: str | None = None
    rating_question: str | None = None
    rating_scale: str | None = None
    rating: int | None = None
    height_m: float | None = None
    affected_side: Side | None = None
    alignments: dict[str, Alignment] | None = None
    training: bool = False
    external_axes: int | None = None
    move_end_s: float | None = None
    deviation: str | None = None

    @classmethod
    def of(cls, info: TrialInfo) -> Self:
        move, verdict = info.move, info.verdict
        return cls(
            **{name: getattr(info, name) for name in _SHARED},
            direction=info.direction,
            accel_set_m_s2=info.accel_set_m_s2,
            accel_time_s=move.accel_time_s if move else None,
            cruise_time_s=move.cruise_time_s if move else None,
            decel_m_s2=move.decel_m_s2 if move else None,
            decel_time_s=move.fixed_decel_time_s if move else None,
            corrected_strategy=verdict.operator.strategy,
            outcome=verdict.operator.outcome,
            balance_lost=verdict.loss,
            judge="operator" if verdict.is_by_eye else None,
            blind=verdict.is_blind or None,
            blind_verdict=verdict.blind_word,
            alignments=dict(info.alignments) or None,
        )

    def to_info(self) -> TrialInfo:
        verdict = Verdict(
            operator=Judgement(self.corrected_strategy, self.outcome),
            loss=self.balance_lost,
            is_by_eye=self.judge is not None,
            is_blind=bool(self.blind),
            blind_word=self.blind_verdict,
        )
        shared = {name: getattr(self, name) for name in _SHARED}
        alignments = self.alignments or {}
        return TrialInfo(**shared, move=self._move(), verdict=verdict, alignments=alignments)

    def _move(self) -> Profile | None:
        if self.accel_set_m_s2 is None or self.cruise_time_s is None:
            return None
        if not self.accel_time_s or not self.decel_m_s2:
            return None
        return Profile(
            self.accel_set_m_s2,
            self.accel_time_s,
            self.cruise_time_s,
            self.decel_m_s2,
            self.direction or "backward",
            self.decel_time_s,
        )


STORED_KEYS = tuple(field.name for field in fields(StoredInfo))
_SHARED = tuple(
    field.name
    for field in fields(TrialInfo)
    if field.name in STORED_KEYS and field.name != "alignments"
)
