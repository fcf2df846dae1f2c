"""The words that people write in place of a protocol's own, which spelling alone cannot find."""

import re

_SAID_FOR = {
    # Keys. A word that is listed twice means the first of them that is allowed in its place.
    "repeats": "trials trial repetitions repetition reps times count n runs attempts",
    "max_trials": "trials trial count n",
    "catch_trials": "sham sham_trials dummy dummy_trials blank_trials null_trials",
    "accel_m_s2": "acceleration accelerations size sizes magnitude magnitudes intensity "
    "intensities strength level levels",
    "percent_of_threshold": "percent percentage share threshold_percent",
    "interleave": "interleaved per_direction each_direction mix",
    "ceiling_m_s2": "cap limit max_accel",
    "decel_m_s2": "deceleration braking brake",
    "accel_time_s": "pulse pulse_duration pulse_time push push_time ramp acceleration_time",
    "decel_time_s": "braking_time brake_time deceleration_time",
    "cruise_time_s": "hold hold_time plateau",
    "travel_m": "distance displacement amplitude",
    "duration_s": "time length seconds",
    "foreperiod_s": "delay cue_delay jitter",
    "baseline_s": "before record_before quiet_standing",
    "record_after_s": "after recording_time record_time",
    "rest_s": "pause break wait interval iti rest_time inter_trial_interval",
    "stop_after": "stop_rule stopping_rule until end_after",
    "steps_in_a_row": "consecutive consecutive_steps",
    "order": "random randomise randomize randomised randomized shuffle sequence",
    "block_order": "order random randomise randomize shuffle counterbalance",
    "activity": "task test type",
    "practice": "warmup warm_up familiarisation familiarization",
    "instructions": "text message say description",
    "description": "notes note comment",
    "name": "title label",
    "posture": "stance position",
    "blocks": "phases stages",
    "moves": "perturbations",
    "blind": "blinded blinding masked hidden hide",
    "rating": "question questions scale score survey",
    "question": "text prompt ask",
    "from": "start first min minimum lowest",
    "to": "end stop last max maximum highest",
    "step": "by increment step_size",
    "min": "from start minimum lowest",
    "max": "to end maximum highest scale",
    "min_label": "low low_label",
    "max_label": "high high_label",
    # Values.
    "random": "shuffle shuffled mixed",
    "ascending": "increasing rising incremental",
    "listed": "fixed sequential",
    "adaptive": "bayesian search",
    "staircase": "up_down updown weighted_up_down",
    "several_steps": "several multiple multiple_steps multi_step multiple_step",
    "counterbalanced": "balanced latin_square",
    "backward": "posterior rear",
    "forward": "anterior front",
    "left": "leftward leftwards to_the_left",
    "right": "rightward rightwards to_the_right",
    "both": "ap anteroposterior anterior_posterior sagittal fore_aft",
    "sideways": "lateral side sides sideward ml mediolateral medio_lateral frontal both_sides",
    "all": "four 4 every any multidirectional all_four all_directions",
    "operator": "manual",
    "walk": "gait",
    "tug": "timed_up_and_go up_and_go",
    "stand-eyes-open": "stand standing sway eyes_open",
    "stand-eyes-closed": "eyes_closed",
}
_TRIMMINGS = re.compile(r"^(n|no|nr|num|number)_(of_)?|_(count|m_s2|ms|s|cm|mm|m)$")


def meant_by(word: str) -> list[str]:
    """With or without a unit, or a "number of"."""
    bare = _TRIMMINGS.sub("", re.sub(r"[\s-]+", "_", word.strip().lower()))
    return [own for own, others in _SAID_FOR.items() if bare in others.split()]
