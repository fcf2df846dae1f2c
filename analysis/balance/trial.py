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
from analysis.balance.mounting import BodyPlane, body_sites, gravity_flag, straightened
from analysis.balance.platform.perturbation import Perturbation
from analysis.balance.platform.signal import (
    MOST_OBLIQUE_DEG,
    OBLIQUE,
    UNRESOLVED,
    PlatformSignal,
    platform_signal,
)
from analysis.balance.results import TrialResult
from analysis.balance.settings import DEFAULTS, Settings
from analysis.balance.strategy.gyros import Findings, read_gyros, response_end_s
from analysis.balance.strategy.response import SiteResponse
from analysis.quality.channels import Channel, alignment_flags, channel_flags, recorder_flags
from analysis.quality.flags import Flag
from daq.recording import Recording, TrialInfo
from daq.verdict import Judgement, Outcome, Verdict

CATCH_REASON = "catch trial"

_LOST_EARLY = "balance was lost before the pulse was complete"
_WHOLE_PULSE = 0.7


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
        findings = _examine(recording, platform, moved, platform_flags, settings)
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
    evidence = None
    if not (faults or info.spoiled or info.catch):
        evidence = findings.evidence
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
        reason=why_invalid or _why_no_strategy(info, verdict),
        perturbation=moved,
        sites=findings.sites,
        evidence=evidence,
        flags=tuple(flags),
        accel_from=platform.origin if platform else None,
        pitch_axes=findings.pitch_axes,
        move_is_measured=is_measured,
        leg=recording.legs[0],
    )


def _examine(
    recording: Recording,
    platform: PlatformSignal | None,
    moved: Perturbation | None,
    platform_flags: list[Flag],
    settings: Settings,
) -> Findings:
    """Read the body's sensors. The flags include those of the platform."""
    gyros = pitch_rates(recording)
    tilted = _gravity_flags(recording, body_sites(verdict_legs(recording)), moved)
    if platform and moved:
        move_is_unfit = any(flag.name in (OBLIQUE, UNRESOLVED) for flag in platform_flags)
        if tilted or move_is_unfit:
            # Peaks would be of the wrong axis, or timed from an onset that is not known.
            findings = Findings(read_gyros(recording, moved, settings).flags)
        else:
            findings = _read_body(recording, platform, moved, settings)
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
    return findings


def _with_sensors(verdict: Verdict, findings: Findings) -> Verdict:
    """Add what the rules found to what the operator and the harness said."""
    strategy, evidence = findings.strategy, findings.evidence
    if strategy is None:
        return verdict
    outcome: Outcome | None = None
    if strategy != "step":
        outcome = "in_place"
    elif evidence and evidence.steps:
        outcome = "one_step" if evidence.steps == 1 else "several_steps"
    near = evidence.near if evidence else None
    is_near_a_step = near is not None and "step" in (near, strategy)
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


def _why_no_strategy(info: TrialInfo, verdict: Verdict) -> str | None:
    if info.catch:
        return CATCH_REASON
    if verdict.strategy is None:
        return "the operator saw no step, and gave no strategy"
    return None


def _gravity_flags(
    recording: Recording, sites: list[str], moved: Perturbation | None
) -> list[Flag]:
    flags = [gravity_flag(recording, site, moved.onset_s if moved else None) for site in sites]
    return [flag for flag in flags if flag]


def _read_body(
    recording: Recording, platform: PlatformSignal, moved: Perturbation, settings: Settings
) -> Findings:
    """Read the pitch rates, as far as the other axes show that they tell the whole story."""
    findings = read_gyros(recording, moved, settings)
    faults = {flag.name for flag in findings.flags if flag.invalidates}
    if faults - {"no_response", "reversed_sensor"}:
        return findings  # damaged signals cannot show a direction; those two may be its symptoms
    legs = verdict_legs(recording)
    if any(flag.name == "one_leg" for flag in findings.flags):
        legs = legs[:1]
    plane = BodyPlane(recording, legs, platform.accel, moved, response_end_s(moved, settings))
    turned = plane.turn_flags()
    if turned:
        return Findings([*turned, *findings.flags])
    if faults:
        return Findings(findings.flags) if "reversed_sensor" in faults else findings

    pitch_axes = plane.pitch_axes()
    if pitch_axes:
        findings = read_gyros(straightened(recording, pitch_axes), moved, settings)
        findings.pitch_axes = pitch_axes
        message = f"pitch was corrected for an oblique strap at {', '.join(pitch_axes)}"
        findings.flags.append(Flag("oblique_strap", message))
    if findings.strategy != "step":
        sideways = plane.sideways_flag(settings)
        if sideways:
            return Findings([sideways, *findings.flags])
    elif findings.evidence and findings.evidence.steps and plane.stepped_mainly_sideways():
        findings.evidence = replace(findings.evidence, steps=None)
        findings.flags.append(Flag("sideways_step", "steps were not counted, as one went sideways"))
    return findings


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
    if info.direction not in (None, moved.direction) and platform.heading_deg <= MOST_OBLIQUE_DEG:
        message = f"the platform was sent {info.direction}, but its sensor says {moved.direction}"
        yield Flag("wrong_direction", message, invalidates=True)
    if info.accel_set_m_s2 and not 0.7 < moved.plateau_m_s2 / info.accel_set_m_s2 < 1.3:
        message = f"{info.accel_set_m_s2:g} m/s² was set, but {moved.plateau_m_s2:.2f} was held"
        yield Flag("off_target", message)
    if moved.other_pulses:
        yield Flag("extra_motion", "the platform moved again; only its first move is analysed")
    if moved.stop_s is None:
        yield Flag("cut_short", "the platform's deceleration is not in the recording")


def _sign_flags(sites: Mapping[str, SiteResponse], moved: Perturbation) -> Iterator[Flag]:
    """A treadmill calls its usual, backward speed positive, which turns every direction round."""
    if len(sites) == len(BODY_SITES) and {s.peak_sign for s in sites.values()} == {
        -moved.fall_sign
    }:
        message = f"the body turned as if the floor had not gone {moved.direction} (is x forward?)"
        yield Flag("check_direction", message)
