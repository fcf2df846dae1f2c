"""What the analysis found in one trial."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from analysis.balance.channels import BODY_SITES
from analysis.balance.latency.trial import Latencies
from analysis.balance.platform.perturbation import Perturbation
from analysis.balance.platform.signal import OBLIQUE, UNRESOLVED, Origin
from analysis.balance.strategy.legs import SteppingLeg, side_of
from analysis.balance.strategy.response import SiteResponse
from analysis.balance.strategy.rules import Evidence
from analysis.nonlinear import Exponent
from analysis.quality.flags import Flag
from daq.legs import Leg
from daq.recording import TrialInfo
from daq.short_repr import short_repr
from daq.verdict import Outcome, Strategy, Verdict
from protocols.profile import Direction


@short_repr("source", "valid", "strategy", "reason", "accel_measured_m_s2", "flag_names")
@dataclass(frozen=True)
class TrialResult:
    """An invalid trial has no strategy, but keeps whatever could be measured."""

    source: str
    info: TrialInfo
    valid: bool
    verdict: Verdict = field(default_factory=Verdict)
    reason: str | None = None
    """Why there is no strategy."""
    perturbation: Perturbation | None = None
    sites: Mapping[str, SiteResponse] = field(default_factory=dict)
    evidence: Evidence | None = None
    """What the sensors' word rests on."""
    flags: tuple[Flag, ...] = ()
    lyapunov: Mapping[str, Exponent] = field(default_factory=dict)
    """Wolf's exponent by channel. Only `analyze_series` fills it in."""
    first_trial: bool = False
    """The first move that the person felt, or the first in its direction."""
    series_label: str | None = None
    """Of the series in which it counts. Only `analyze_series` fills in these two."""
    accel_from: Origin | None = None
    """The signal that gave the platform's acceleration."""
    latencies: Latencies = field(default_factory=Latencies)
    """From EMG and force plates. Only `analyze_series` fills it in."""
    pitch_axes: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """For each sensor that was strapped on obliquely, the axis that its pitch was read about."""
    move_is_measured: bool = False
    """Whether the move was measured well enough for anyone's word on the response to count."""
    leg: Leg = field(default_factory=Leg)
    """The recording's main leg, which `sites` and `lyapunov` are of."""

    @property
    def strategy(self) -> Strategy | None:
        return self.verdict.strategy

    @property
    def automatic_strategy(self) -> Strategy | None:
        return self.verdict.automatic.strategy if not self.verdict.is_by_eye else None

    @property
    def outcome(self) -> Outcome | None:
        return self.verdict.outcome

    @property
    def stepped(self) -> bool | None:
        return self.verdict.stepped

    @property
    def near(self) -> Strategy | None:
        return self.verdict.near

    @property
    def word(self) -> str:
        """The verdict for people, or else why there is none."""
        if self.verdict.word:
            return self.verdict.word.replace("_", " ")
        return "catch" if self.valid else "invalid"

    @property
    def steps(self) -> int | None:
        """None if that is not known, as after "several steps" that no sensor counted."""
        if self.outcome == "in_place":
            return 0
        if self.outcome == "one_step":
            return 1
        counted = self._standing_evidence.steps if self._standing_evidence else None
        if not counted or (counted == 1 and self.outcome == "several_steps"):
            return None
        return counted

    @property
    def stepping_leg(self) -> SteppingLeg | None:
        """The leg that the sensors saw step first, as left or right wherever the side is known."""
        if self.evidence is None or self.automatic_strategy != "step":
            return None
        return side_of(self.evidence.stepping_leg, self.leg.side)

    @property
    def _standing_evidence(self) -> Evidence | None:
        """None if the operator overruled it."""
        return self.evidence if self.strategy == self.automatic_strategy else None

    @property
    def step_onset_ms(self) -> float | None:
        return self._standing_evidence.step_onset_ms if self._standing_evidence else None

    @property
    def hip_index(self) -> float | None:
        return self.evidence.hip_index if self.evidence and not self.stepped else None

    @property
    def margin(self) -> float | None:
        return self._standing_evidence.margin if self._standing_evidence else None

    @property
    def size_is_set(self) -> bool:
        """Whether the set acceleration must stand in, since the rig measures none."""
        return self.verdict.is_by_eye and self.accel_from is None

    @property
    def size_m_s2(self) -> float | None:
        """The acceleration that thresholds are in."""
        return self.info.accel_set_m_s2 if self.size_is_set else self.accel_measured_m_s2

    @property
    def basis(self) -> str | None:
        """What keeps it apart from trials that our sensors measured and judged."""
        if not self.verdict.is_by_eye:
            return None
        if self.size_is_set:
            return "judged by eye, set sizes"
        return "judged by eye"

    @property
    def _resolved(self) -> Perturbation | None:
        """None also if the signal shows that the platform moved, but not how."""
        return None if UNRESOLVED in self.flag_names else self.perturbation

    @property
    def accel_measured_m_s2(self) -> float | None:
        return self._resolved.accel_m_s2 if self._resolved else None

    @property
    def accel_plateau_m_s2(self) -> float | None:
        return self._resolved.plateau_m_s2 if self._resolved else None

    @property
    def onset_s(self) -> float | None:
        return self._resolved.onset_s if self._resolved else None

    @property
    def direction(self) -> Direction | None:
        """As measured or, if nothing was or it went neither way, as planned."""
        if self.perturbation is None or OBLIQUE in self.flag_names:
            return self.info.direction
        return self.perturbation.direction

    @property
    def latency_ms(self) -> dict[str, float | None]:
        return self._by_site("latency_ms")

    @property
    def peak_deg_s(self) -> dict[str, float | None]:
        return self._by_site("peak_deg_s")

    @property
    def flag_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(flag.name for flag in self.flags))

    def to_json(self) -> dict[str, Any]:
        info, moved = self.info, self._resolved
        braking = moved.braking if moved else None
        return {
            "source": self.source,
            "number": info.number,
            "block": info.block,
            "condition": info.condition,
            "simulated": info.simulated,
            "practice": info.practice,
            "catch": info.catch,
            "valid": self.valid,
            "strategy": self.strategy,
            "automatic_strategy": self.automatic_strategy,
            "corrected_strategy": self.verdict.operator.strategy,
            "balance_lost": self.verdict.loss,
            "outcome": self.outcome,
            "reason": self.reason,
            "direction": self.direction,
            "accel_set_m_s2": info.accel_set_m_s2,
            "accel_measured_m_s2": self.accel_measured_m_s2,
            "accel_plateau_m_s2": self.accel_plateau_m_s2,
            "pulse_s": moved.pulse_s if moved else None,
            "peak_speed_m_s": moved.speed_m_s if moved else None,
            "onset_s": self.onset_s,
            "latency_ms": self.latency_ms,
            "peak_deg_s": self.peak_deg_s,
            "peak_sign": self._by_site("peak_sign"),
            "peak_time_ms": self._by_site("peak_time_ms"),
            "evidence": self._evidence_json(),
            "flags": list(self.flag_names),
            "flag_details": [asdict(flag) for flag in self.flags],
            "lyapunov": {name: exponent.to_json() for name, exponent in self.lyapunov.items()},
            "first_trial": self.first_trial,
            "series": self.series_label,
            "cruise_measured_s": braking.cruise_s if braking else None,
            "decel_measured_m_s2": braking.decel_m_s2 if braking else None,
            "decel_time_measured_s": braking.time_s if braking else None,
            "accel_from": self.accel_from,
            "accel_error_m_s2": moved.error_m_s2 if moved else None,
            "basis": self.basis,
            "steps": self.steps,
            "step_onset_ms": self.step_onset_ms,
            "hip_index": self.hip_index,
            "margin": self.margin,
            "near": self.near,
            "blind": self.verdict.is_blind,
            "blind_verdict": self.verdict.blind_word,
            "rating": info.rating,
            "rating_question": info.rating_question,
            **self.latencies.to_json(),
        }

    def _evidence_json(self) -> dict[str, Any] | None:
        if self.evidence is None:
            return None
        leg = side_of(self.evidence.stepping_leg, self.leg.side)
        return asdict(self.evidence) | {"stepping_leg": leg}

    def _by_site(self, measure: str) -> dict[str, float | None]:
        return {
            site: getattr(self.sites[site], measure) if site in self.sites else None
            for site in BODY_SITES
        }
