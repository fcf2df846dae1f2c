"""From one recording to one verdict."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from analysis.balance.channels import (
    BODY_SITES,
    PITCH_RATE,
    PLATFORM_ACCEL,
    pitch_rates,
    verdict_legs,
)
from analysis.balance.mounting import body_sites, gravity_flag
from analysis.balance.platform.perturbation import Perturbation
from analysis.balance.platform.signal import (
    UNRESOLVED,
    PlatformSignal,
    platform_signal,
)
from analysis.balance.results import TrialResult
from analysis.balance.settings import DEFAULTS, Settings
from analysis.balance.strategy.foot_paths import hips_went_sideways, mainly_rolled
from analysis.balance.strategy.gyros import Findings, read_gyros, response_end_s
from analysis.balance.strategy.response import SiteResponse
from analysis.balance.worn import Worn, read_worn
from analysis.body.model import Body, BodyMotion, Step
from analysis.quality.channels import (
    Channel,
    alignment_flags,
    channel_flags,
    channel_of,
    recorder_flags,
)
from analysis.quality.flags import Flag
from daq.channels import imu_labels
from daq.legs import Leg
from daq.recording import Recording, TrialInfo
from daq.verdict import Judgement, Outcome, Verdict

CATCH_REASON = "catch trial"

_LOST_EARLY = "balance was lost before the pulse was complete"
_WHOLE_PULSE = 0.7
_LANDING_S = 0.08


def analyze_trial(recording: Recording, settings: Settings = DEFAULTS) -> TrialResult:
    """Measure one trial's move, and name the person's strategy.

    `recording` needs the platform's forward acceleration, speed or position, and the pitch rates
    of ankle, thigh and back, from at least `settings.min_baseline_s` before the move. Any other
    axes are used to check how the sensors were worn. `settings` chooses the method and its limits.

    Iijima et al. (2007, 2008) read these signals by eye. Here rules do, and docs/methods.md
    lists how they differ. Bad data gives an invalid result with its `reason`, never an error.
    """
    info = recording.info
    platform = platform_signal(recording, settings)
    moved = platform.perturbation(settings) if platform else None
    platform_flags = list(_platform_flags(recording, platform, moved, settings)) if platform else []
    if info.verdict.is_by_eye:
        findings = Findings(list(platform_flags))
    else:
        findings, moved = _examine(recording, platform, moved, platform_flags, settings)
    flags = [*findings.flags, *alignment_flags(recording), *recorder_flags(recording)]
    faults = [flag.message for flag in flags if flag.invalidates]

    # An operator can judge a response that the gyros missed, but not the acceleration.
    is_measured = moved is not None or info.verdict.is_by_eye
    if any(flag.invalidates for flag in platform_flags):
        is_measured = False
    if _ended_early(info, moved):
        is_measured = False
        faults.append(_LOST_EARLY)
    verdict = replace(info.verdict, is_void=bool(info.spoiled) or not is_measured)
    if verdict.operator.stepped is False and not _is_fore_aft(info, moved):
        verdict = replace(verdict, operator=Judgement(None, "in_place"))
    evidence, motion = None, BodyMotion()
    if not (faults or info.spoiled or info.catch):
        evidence, motion = findings.evidence, findings.motion
        verdict = _with_sensors(verdict, findings)
    if verdict.loss and not verdict.sensors.stepped:
        evidence = None  # it would speak against the step that a loss of balance is
    if verdict.operator.is_given and verdict.is_void and not verdict.is_by_eye:
        word = verdict.as_if_measured.word or ""
        message = f"the operator's verdict, {word.replace('_', ' ')}, cannot count"
        flags.append(Flag("correction_unused", message))
    why_invalid = _why_invalid(info, verdict, faults)
    return TrialResult(
        source=recording.source,
        info=info,
        valid=why_invalid is None,
        verdict=verdict,
        reason=why_invalid or _why_no_strategy(info, verdict, moved),
        perturbation=moved,
        sites=findings.sites,
        evidence=evidence,
        flags=tuple(flags),
        accel_from=platform.origin if platform else None,
        pitch_axes=findings.pitch_axes,
        motion=motion,
        move_is_measured=is_measured,
        leg=recording.legs[0],
    )


def _examine(
    recording: Recording,
    platform: PlatformSignal | None,
    moved: Perturbation | None,
    platform_flags: list[Flag],
    settings: Settings,
) -> tuple[Findings, Perturbation | None]:
    """Read the body's sensors, and give the move's direction as the person stood.

    The flags include those of the platform.
    """
    gyros = pitch_rates(recording)
    tilted = _gravity_flags(recording, body_sites(verdict_legs(recording)), moved)
    if platform and moved:
        if tilted or any(flag.name == UNRESOLVED for flag in platform_flags):
            # Peaks would be of the wrong axis, or timed from an onset that is not known.
            findings = Findings(read_gyros(recording, moved, settings).flags)
        else:
            end_s = response_end_s(moved, settings)
            worn = read_worn(recording, platform.accel, moved, end_s, settings)
            findings, moved = _read_body(recording, worn, settings), worn.moved
        if moved.error_m_s2 is not None:
            findings.flags += _sign_flags(findings.sites, moved)
    else:
        findings = Findings()
        for channel in gyros.values():
            findings.flags += channel_flags(channel, None, None, settings)
    if any(flag.name == "restless_baseline" and flag.invalidates for flag in findings.flags):
        tilted = []  # a person who is still recovering may lean that far
    missing = _missing(recording, platform, gyros)
    findings.flags = [*missing, *platform_flags, *tilted, *findings.flags]
    return findings, moved


def _with_sensors(verdict: Verdict, findings: Findings) -> Verdict:
    """Add what the rules found to what the operator and the harness said."""
    strategy, evidence = findings.strategy, findings.evidence
    if evidence is None:
        return verdict
    outcome: Outcome | None = None
    if strategy != "step":
        outcome = "in_place"
    elif evidence.steps:
        outcome = "one_step" if evidence.steps == 1 else "several_steps"
    near = evidence.near
    is_near_a_step = evidence.is_near and "step" in (near, strategy)
    may_be_a_step = any(flag.name == "possible_step" for flag in findings.flags)
    return replace(
        verdict,
        sensors=Judgement(strategy, outcome),
        sensors_near=near,
        sensors_unsure=is_near_a_step or may_be_a_step,
    )


def _why_invalid(info: TrialInfo, verdict: Verdict, faults: list[str]) -> str | None:
    if info.spoiled:
        return info.spoiled
    if verdict.stepped is not None:
        return None
    if faults:
        return faults[0]
    if verdict.is_by_eye and not info.catch:
        return "the operator gave no outcome"
    return None


def _why_no_strategy(info: TrialInfo, verdict: Verdict, moved: Perturbation | None) -> str | None:
    if info.catch:
        return CATCH_REASON
    if verdict.strategy is None and not _is_fore_aft(info, moved):
        return "only a forward or backward move has an ankle or hip strategy"
    if verdict.strategy is None:
        return "the operator saw no step, and gave no strategy"
    return None


def _is_fore_aft(info: TrialInfo, moved: Perturbation | None) -> bool:
    if moved is not None:
        return moved.is_fore_aft
    return info.move is None or not info.move.is_sideways


def _gravity_flags(
    recording: Recording, sites: list[str], moved: Perturbation | None
) -> list[Flag]:
    flags = [gravity_flag(recording, site, moved.onset_s if moved else None) for site in sites]
    return [flag for flag in flags if flag]


def _read_body(recording: Recording, worn: Worn, settings: Settings) -> Findings:
    """Judge the response, as far as these sensors can tell the whole story."""
    findings = read_gyros(recording, worn.moved, settings, worn)
    faults = {flag.name for flag in findings.flags if flag.invalidates}
    symptoms = {"no_response", "reversed_sensor"}
    if {"clocks_differ", "gyroscope_mismatch"} & {flag.name for flag in worn.flags}:
        symptoms.add("restless_baseline")
    if faults - symptoms:
        return findings  # damaged signals cannot show how the sensors were worn
    if any(flag.invalidates for flag in worn.flags):
        return Findings([*worn.flags, *findings.flags])
    findings.flags += worn.flags
    if worn.body is None:
        return findings
    refusal = _blind_spot(worn, worn.body, findings, settings)
    if refusal is not None:
        return Findings([refusal, *findings.flags])
    if faults:
        return Findings(findings.flags) if "reversed_sensor" in faults else findings
    if worn.unplaced:
        findings.sites = {}
    findings.motion = _measure_motion(recording, worn, worn.body, findings, settings)
    return findings


def _blind_spot(worn: Worn, body: Body, findings: Findings, settings: Settings) -> Flag | None:
    """Say why these sensors cannot vouch for what the rules found."""
    moved, follows_both_feet = worn.moved, len(body.feet) == 2
    stepped = findings.strategy == "step"
    if stepped and follows_both_feet:
        if worn.floor_is_felt or findings.first_swing:
            return None
        message = (
            "both ankles moved together, but not when the platform's signal shows the move. "
            "Check that the sensors share a clock"
        )
        return Flag("clocks_differ", message, invalidates=True)
    if worn.unplaced:
        message = (
            f"neither the calibration nor this trial shows which way the {worn.unplaced[0]} "
            "sensor faces. Calibrate with a few steps straight ahead"
        )
        return Flag("unplaced_sensor", message, invalidates=True)
    if follows_both_feet:
        return _rolled_flag(body, moved, settings)
    if moved.is_sideways and not body.feet:
        message = "a sideways move needs all six axes of the ankle sensors, with no gap or clipping"
        return Flag("sideways_step", f"{message}. Judge this trial by eye", invalidates=True)
    if stepped:
        return None
    if not moved.is_fore_aft and not body.feet:
        message = "without all six axes at the ankles, a diagonal move may hide a sideways step"
    elif hips_went_sideways(body):
        message = "the hips moved sideways as in a step, which these sensors cannot rule out"
    else:
        return _rolled_flag(body, moved, settings)
    flag = Flag("sideways_step", f"{message}. Judge this trial by eye", invalidates=True)
    return _rolled_flag(body, moved, settings) or flag


def _rolled_flag(body: Body, moved: Perturbation, settings: Settings) -> Flag | None:
    """Catch a person who stood sideways, where no accelerometer shows it."""
    if body.feet or not moved.is_fore_aft:
        return None
    if not mainly_rolled(body, moved.pulse_s + settings.early_s, settings):
        return None
    message = (
        "the body swayed sideways, and not along the move. Have the person stand along "
        "the track, and check which way the sensors face"
    )
    return Flag("turned_stance", message, invalidates=True)


def _measure_motion(
    recording: Recording, worn: Worn, body: Body, findings: Findings, settings: Settings
) -> BodyMotion:
    """Take the step's and the trunk's numbers from the model, leaving out what it cannot know."""
    if findings.strategy == "step" and not body.feet and findings.evidence:
        free_ms = findings.evidence.swing_start_ms
        if free_ms is not None:
            body = replace(body, free_from=body.sample_at(free_ms))
    step = None
    if findings.first_swing:
        leg, swing = findings.first_swing
        step = body.step_of(leg, swing)
        if leg.shank in worn.unplaced:
            step = Step(step.contact_ms, None, length_m=step.length_m)
        if worn.unplaced or not worn.is_whole:
            step = replace(step, leg_angle_deg=None, margin_of_stability_m=None)
        if step.contact_ms and _clipped_in_flight(
            recording, leg, worn.moved, step.contact_ms, settings
        ):
            step = replace(step, length_m=None, margin_of_stability_m=None)
    if not worn.is_whole:
        return BodyMotion(step)
    if worn.unplaced:
        return BodyMotion(step, body.trunk_peak_deg)
    return BodyMotion(step, body.trunk_peak_deg, body.com_peak_m, body.pose())


def _clipped_in_flight(
    recording: Recording, leg: Leg, moved: Perturbation, contact_ms: float, settings: Settings
) -> bool:
    flight = (moved.onset_s, moved.onset_s + contact_ms / 1000 - _LANDING_S)
    for label in imu_labels(leg.shank)[:3]:
        channel = channel_of(recording, label)
        if channel and any(f.invalidates for f in channel_flags(channel, None, flight, settings)):
            return True
    return False


def _ended_early(info: TrialInfo, moved: Perturbation | None) -> bool:
    """Tell whether a stop or a loss of balance cut the pulse short."""
    if moved is None or info.move is None or not (info.verdict.loss or info.spoiled):
        return False
    return moved.pulse_s < _WHOLE_PULSE * info.move.accel_time_s


def _missing(
    recording: Recording, platform: PlatformSignal | None, gyros: Mapping[str, Channel]
) -> Iterator[Flag]:
    absent = [label for site, label in PITCH_RATE.items() if site not in gyros]
    if platform is None:
        absent.insert(0, PLATFORM_ACCEL)
    if not recording.streams:
        yield Flag("missing_channel", "no samples were recorded", invalidates=True)
    elif absent:
        yield Flag("missing_channel", f"no samples of {', '.join(absent)}", invalidates=True)


def _platform_flags(
    recording: Recording, platform: PlatformSignal, moved: Perturbation | None, settings: Settings
) -> Iterator[Flag]:
    info = recording.info
    if platform.origin == "accelerometer":
        yield from _gravity_flags(recording, ["platform"], moved)
    if moved is None:
        yield from platform.flags(None, None, None, settings)
        if not info.catch:
            yield Flag("no_motion", f"the platform's {platform.origin} shows no motion", True)
        return
    pulse = (moved.onset_s - 0.02, moved.onset_s + moved.pulse_s)
    # With no deceleration in sight, this pulse may be the deceleration of one lost in a gap.
    needed = pulse if moved.stop_s is not None else (-np.inf, pulse[1])
    yield from platform.flags(moved, needed, pulse, settings)
    if moved.onset_s - platform.accel.time_s[0] < settings.min_baseline_s:
        yield Flag("short_baseline", "the recording starts too close to the onset", True)
    if info.catch:
        yield Flag("extra_motion", "the platform moved in a catch trial", invalidates=True)
        return
    if info.direction not in (None, moved.direction):
        message = f"the platform was sent {info.direction}, but its sensor says {moved.direction}"
        yield Flag("wrong_direction", message, invalidates=True)
    if info.accel_set_m_s2 and not 0.7 < moved.plateau_m_s2 / info.accel_set_m_s2 < 1.3:
        message = f"{info.accel_set_m_s2:g} m/s² was set, but {moved.plateau_m_s2:.2f} was held"
        yield Flag("off_target", message)
    if info.deviation:
        yield Flag("not_as_asked", info.deviation)
    if moved.other_pulses:
        yield Flag("extra_motion", "the platform moved again; only its first move is analysed")
    if moved.stop_s is None:
        yield Flag("cut_short", "the platform's deceleration is not in the recording")


def _sign_flags(sites: Mapping[str, SiteResponse], moved: Perturbation) -> Iterator[Flag]:
    """A treadmill calls its usual, backward speed positive, which turns every direction round."""
    if len(sites) == len(BODY_SITES) and {s.peak_sign for s in sites.values()} == {
        -moved.fall_sign
    }:
        message = (
            f"the body turned as if the floor had not gone {moved.direction}. If the platform's "
            "signal calls backward positive, give it a minus sign in the mapping"
        )
        yield Flag("check_direction", message, invalidates=True)
