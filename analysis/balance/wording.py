"""The headline in words, so that the terminal and the report say the same."""

from collections.abc import Sequence

from analysis.balance.platform.signal import PLATFORM_CHANNELS
from analysis.balance.results import TrialResult
from analysis.balance.thresholds.step_fit import StepFit
from analysis.balance.thresholds.stepping import Group, Threshold

PASSIVE_NOTE = (
    "Passive onset (latency_ms in files) is when the moving floor first turns each segment. "
    "It is passive movement, and not a reflex."
)
_LEGS = {
    "left": "left leg",
    "right": "right leg",
    "instrumented": "leg with sensors",
    "other": "leg without sensors",
}


def move_parts(
    accel_time_s: float,
    cruise_time_s: float | None,
    decel_m_s2: float | None,
    decel_time_s: float | None,
    *,
    measured: bool = False,
) -> list[str]:
    """What is known of a move, whatever its size. Measured values get no false precision."""
    spec = ".2g" if measured else "g"

    def shown(value: float) -> str:
        return f"{float(format(value, spec)):g}"

    parts = [f"{shown(1000 * accel_time_s)} ms pulse"]
    if cruise_time_s is not None:
        # Half height to half height takes a moment even with no cruise.
        is_none = cruise_time_s <= (0.025 if measured else 0)
        parts.append("no cruise" if is_none else f"{shown(cruise_time_s)} s cruise")
    if decel_m_s2 is not None:
        parts.append(f"braking at {shown(decel_m_s2)} m/s²")
    if decel_time_s is not None:
        parts.append(f"braking for {shown(1000 * decel_time_s)} ms")
    return parts


def diagonal_name(heading_deg: float) -> str:
    """Name a diagonal move by its quarter, such as ``forward-left``."""
    heading_deg %= 360
    along = "backward" if 90 < heading_deg < 270 else "forward"
    across = "left" if heading_deg < 180 else "right"
    return f"{along}-{across}"


def direction_text(trial: TrialResult) -> str | None:
    """Say where the platform went. None if that is not known."""
    if trial.is_diagonal and trial.heading_deg is not None:
        return diagonal_name(trial.heading_deg)
    return trial.direction


def step_acc_text(threshold: Threshold) -> tuple[str, str]:
    """Give Step-Acc or its limit, and the sentences on how to read it."""
    return threshold.text, _how_to_read(threshold, "a step", "a step")


def multi_step_text(threshold: Threshold) -> tuple[str, str]:
    """Give the multiple-step threshold or its limit, and the sentences on how to read it."""
    in_full = "several steps, a grab or a loss of balance"
    return threshold.text, _how_to_read(threshold, "several steps", in_full)


def why_limit_text(threshold: Threshold, response: str) -> str | None:
    """Say why a threshold has no value. `response` is what it is a threshold of."""
    match threshold.why_limit:
        case "no_trial":
            return "no valid trial counts"
        case "not_reached":
            return f"no trial caused {response}"
        case "at_lowest":
            return f"the gentlest trial already caused {response}"
        case "unfinished":
            return "the series is not finished, and a gentler move may still cause that"
        case "uncounted":
            return f"the steps of {count_text(threshold.uncounted, 'trial')} were not counted"
    return None


def _how_to_read(threshold: Threshold, response: str, in_full: str) -> str:
    reason = why_limit_text(threshold, response)
    if reason is None:
        remark = f"The smallest acceleration that caused {in_full}."
    elif threshold.why_limit == "not_reached":
        remark = f"{reason.capitalize()}, so this is a lower bound."
    elif threshold.why_limit == "unfinished":
        remark = f"This caused {response}, but {reason}."
    elif threshold.why_limit == "uncounted":
        remark = f"{reason.capitalize()}. Enter their outcomes, or put sensors on both legs."
    else:
        remark = f"{reason.capitalize()}."
    return " ".join([remark, *threshold.doubts])


def count_text(number: int, noun: str) -> str:
    """Write a count with its noun, as ``1 trial`` or ``2 trials``."""
    return f"1 {noun}" if number == 1 else f"{number} {noun}s"


def fitted_text(threshold: Threshold, response: str = "a step") -> tuple[str, str]:
    """Give a threshold's 50% point as `fit_text` does, with the doubts that it shares."""
    if threshold.fit is None:
        return "not found", "A fit needs every step counted."
    value, remark = fit_text(threshold.fit, response)
    if threshold.doubts and threshold.fit.threshold_m_s2 is not None:
        value += " (doubtful)"
    return value, remark


def multi_fit_text(threshold: Threshold) -> tuple[str, str] | None:
    """Give the 50% point for several steps, or None if it would add nothing to the threshold."""
    if threshold.why_limit in ("no_trial", "not_reached", "uncounted"):
        return None
    return fitted_text(threshold, "several steps")


def fit_text(fit: StepFit, what: str = "a step") -> tuple[str, str]:
    """The 50% threshold, or the bound that stands in for it, and how to read it."""
    stood, step = fit.highest_stood_m_s2, fit.lowest_step_m_s2
    if fit.pattern == "no_step":
        return (
            "not reached",
            f"No trial up to {stood:.2f} m/s² caused {what}, so nothing is fitted.",
        )
    if fit.pattern == "all_step":
        return (
            "not found",
            f"Every trial down to {step:.2f} m/s² caused {what}, so nothing is fitted.",
        )
    if fit.pattern == "unordered" and stood == step:
        count = f"{fit.steps} of {fit.trials} trials caused {what}"
        return "not found", f"All had one size, and {count}. A fit needs several sizes."
    if fit.threshold_m_s2 is None:
        return "not found", "Steps did not follow the acceleration closely enough for a fit."
    low, high = (
        "an open end" if end is None else f"{end:.2f}" for end in (fit.low_m_s2, fit.high_m_s2)
    )
    if fit.pattern == "separated" and stood == step:
        basis = (
            f"Of the moves of about {step:.2f}, some caused {what} and some did not. "
            "No other size had both results, so the curve's steepness is assumed."
        )
    elif fit.pattern == "separated":
        basis = (
            f"No trial below {step:.2f} caused {what} and all above {stood:.2f} did, "
            "so the curve's steepness is assumed."
        )
    else:
        basis = f"The chance of {what} goes from 25% to 75% in roughly {fit.width_m_s2:.2f} m/s²."
    return f"{fit.threshold_m_s2:.2f} m/s²", f"95% interval from {low} to {high}. {basis}"


def derivation_text(trials: Sequence[TrialResult]) -> str | None:
    """None if every acceleration came from an accelerometer."""
    origins = [trial.accel_from for trial in trials]
    parts = [
        f"from its {origin} ({name}) in {origins.count(origin)} of {len(trials)} trials"
        for origin, name in PLATFORM_CHANNELS.items()
        if origin != "accelerometer" and origin in origins
    ]
    if not parts:
        return None
    return (
        f"The platform's acceleration was derived {' and '.join(parts)}. Pulses of acceleration "
        "were fitted to that signal, and then measured like an accelerometer's."
    )


def basis_text(trials: Sequence[TrialResult]) -> str | None:
    """None if sensors judged every trial."""
    if not any(trial.basis for trial in trials):
        return None
    text = "The rig had no IMUs for the person, so the operator gave each outcome."
    if any(trial.size_is_set for trial in trials):
        text += " Accelerations are as set: nothing measured what the platform delivered."
    return text


def automatic_word(trial: TrialResult) -> str | None:
    """Name the verdict without the operator's word: a strategy, or else ``in place``."""
    automatic = trial.verdict.automatic
    if automatic.strategy is None and automatic.stepped is False:
        return "in place"
    return automatic.strategy


def overruled_text(trial: TrialResult) -> str | None:
    """Say in two words what a corrected verdict was. None if only its steps were counted."""
    automatic = trial.verdict.automatic
    is_same = (trial.strategy, trial.stepped) == (automatic.strategy, automatic.stepped)
    if is_same or not correction_text(trial):
        return None
    return f"was {automatic_word(trial) or 'invalid'}"


def correction_text(trial: TrialResult) -> str | None:
    """None unless the operator changed or added to what sensors found."""
    verdict = trial.verdict
    if verdict.is_by_eye or not (
        verdict.is_overruled or (verdict.by_operator and verdict.operator.outcome)
    ):
        return None
    automatic = "there was no automatic one"
    if automatic_word(trial):
        automatic = f"the automatic verdict was {automatic_word(trial)}"
    given: str = verdict.operator.outcome or verdict.strategy or ""
    if not verdict.stepped and verdict.is_overruled:
        given = verdict.word or ""
    return f"The operator's verdict is {given.replace('_', ' ')}; {automatic}."


def near_word(trial: TrialResult) -> str | None:
    """Name the verdict that the sensors nearly gave, if they nearly gave another."""
    if trial.near is None and trial.stepped and trial.verdict.is_unsure and not trial.is_fore_aft:
        return "in place"
    return trial.near


def near_text(trial: TrialResult) -> str | None:
    """None unless the verdict is close to a boundary."""
    near = near_word(trial)
    if not near:
        return None
    share = f"{100 * trial.margin:.2g}%" if trial.margin else "0%"
    return f"{trial.strategy or trial.word}, near {near} (margin {share})"


def leg_text(trial: TrialResult) -> str | None:
    """Name the leg that stepped first, and say whether it is the paretic one."""
    leg = _LEGS.get(trial.stepping_leg or "") if trial.stepped else None
    if leg and trial.step_side:
        return f"{leg} ({trial.step_side})"
    return leg


def step_way_text(trial: TrialResult) -> str | None:
    """Say where the first step went, such as ``forward`` or ``crossover to the left``."""
    if trial.step_direction in ("left", "right"):
        return f"{trial.step_kind or 'sideways'} to the {trial.step_direction}"
    return trial.step_direction


def steps_parts(trial: TrialResult) -> list[str]:
    """What is known of a trial's steps, beyond its outcome."""
    if not trial.stepped:
        return []
    way = step_way_text(trial)
    if way and trial.step_length_m is not None:
        way = f"{trial.step_length_m:.2f} m {way}"
    parts = [
        f"{trial.steps} steps" if trial.steps and trial.steps > 1 else None,
        leg_text(trial),
        None if trial.step_onset_ms is None else f"lift-off at {trial.step_onset_ms:.0f} ms",
        way,
    ]
    return [part for part in parts if part]


def body_notes(trials: Sequence[TrialResult]) -> list[str]:
    """Say which of the body's numbers are estimates, and why any are missing."""
    notes = []
    if any(trial.info.height_m for trial in trials):
        notes.append(
            "The centre of mass (CoM) and the margin of stability (MoS) are estimates, from the "
            "person's height and the usual proportions of a body."
        )
    else:
        notes.append(
            "To estimate the centre of mass and the margin of stability, give the person's height."
        )
    if any(trial.automatic_strategy == "step" and not trial.motion.step for trial in trials):
        notes.append("A step's length, contact and leg angle need all six axes at that ankle.")
    return notes


def group_text(group: Group | None, ankle_share: float | None) -> tuple[str, str]:
    """Give the transition group, and what it rests on."""
    if group is None:
        return (
            "none",
            "A group needs a value for Step-Acc, and the strategies of two trials below it.",
        )
    return group, f"The ankle strategy covers {ankle_share:.0%} of the range below Step-Acc."
