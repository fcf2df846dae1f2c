"""What the analysis found in one trial."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from analysis.balance.channels import BODY_SITES
from analysis.balance.latency.trial import Latencies
from analysis.balance.platform.perturbation import Perturbation
from analysis.balance.platform.signal import UNRESOLVED, Origin
from analysis.balance.strategy.legs import SteppingLeg, side_of
from analysis.balance.strategy.response import SiteResponse
from analysis.balance.strategy.rules import Evidence
from analysis.body.model import BodyMotion, Pose, Step, StepKind
from analysis.nonlinear import Exponent
from analysis.quality.flags import Flag
from daq.legs import SIDES, Leg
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
    """By site, the sensor's axis that `sites` was read about, wherever that is not its y axis."""
    motion: BodyMotion = field(default_factory=BodyMotion)
    """What the model of the body gives. The properties below heed the operator's word too."""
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
    def _step(self) -> Step:
        if self.motion.step is None or self._standing_evidence is None:
            return Step(None, None)
        return self.motion.step

    @property
    def step_direction(self) -> Direction | None:
        """Where the first step's foot went, as the person stood."""
        return self._step.direction

    @property
    def step_kind(self) -> StepKind | None:
        """For a sideways step: away from the other foot, toward it, or past it."""
        return self._step.kind

    @property
    def step_length_m(self) -> float | None:
        """How far the first step's ankle went over the floor."""
        return self._step.length_m

    @property
    def step_contact_ms(self) -> float | None:
        return self._step.contact_ms

    @property
    def leg_angle_deg(self) -> float | None:
        return self._step.leg_angle_deg

    @property
    def margin_of_stability_m(self) -> float | None:
        """An estimate, at the first step's contact. It needs the person's height."""
        return self._step.margin_of_stability_m

    @property
    def step_side(self) -> Literal["paretic", "non-paretic"] | None:
        """Whether the affected leg took the first step. None unless both sides are known."""
        leg = self.stepping_leg if self.stepped else None
        if self.info.affected_side is None or leg not in SIDES:
            return None
        return "paretic" if leg == self.info.affected_side else "non-paretic"

    @property
    def trunk_peak_deg(self) -> float | None:
        """How far the back sensor tilted from its start, in any direction."""
        return self.motion.trunk_peak_deg

    @property
    def com_peak_m(self) -> float | None:
        """An estimate of the farthest that the centre of mass went. It needs the height."""
        return self.motion.com_peak_m

    @property
    def pose(self) -> Pose | None:
        """The stick figure that replays the response."""
        return self.motion.pose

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
        """As measured or, if nothing was, as planned. A diagonal move has the nearest one."""
        if self.perturbation is None:
            return self.info.direction
        return self.perturbation.direction

    @property
    def heading_deg(self) -> float | None:
        """Where the platform went, as measured: 0 is the person's forward, and 90 their left."""
        return self.perturbation.heading_deg if self.perturbation else None

    @property
    def is_diagonal(self) -> bool:
        return self.perturbation is not None and self.perturbation.is_diagonal

    @property
    def is_fore_aft(self) -> bool:
        """Whether the move went forward or backward, as ankle and hip strategies need."""
        return not self.is_diagonal and self.direction not in ("left", "right")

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
            "training": info.training,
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
            "heading_deg": self.heading_deg,
            "stepping_leg": self.stepping_leg if self.stepped else None,
            "step_side": self.step_side,
            "step_direction": self.step_direction,
            "step_kind": self.step_kind,
            "step_length_m": self.step_length_m,
            "step_contact_ms": self.step_contact_ms,
            "leg_angle_deg": self.leg_angle_deg,
            "trunk_peak_deg": self.trunk_peak_deg,
            "com_peak_m": self.com_peak_m,
            "margin_of_stability_m": self.margin_of_stability_m,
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
