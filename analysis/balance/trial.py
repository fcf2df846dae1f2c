"""From one recording to one verdict."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from analysis.balance.channels import (
    BODY_SITES,
    PITCH_RATE,
    PLATFORM_ACCEL,
    REQUIRED,
    Channel,
    channel_of,
)
from analysis.balance.mounting import BodyPlane, gravity_flag, straightened, worn_legs, worn_sites
from analysis.balance.platform.perturbation import Perturbation
from analysis.balance.platform.signal import (
    MOST_OBLIQUE_DEG,
    OBLIQUE,
    UNRESOLVED,
    PlatformSignal,
    platform_signal,
)
from analysis.balance.quality import (
    Flag,
    alignment_flags,
    channel_flags,
    recorder_flags,
)
from analysis.balance.results import TrialResult
from analysis.balance.settings import DEFAULTS, Settings
from analysis.balance.strategy.gyros import Findings, examine_body, response_end_s
from analysis.balance.strategy.response import SiteResponse
from analysis.balance.strategy.rules import STRATEGIES, Strategy
from daq.recording import OUTCOMES, Recording, TrialInfo

CATCH_REASON = "catch trial"

_LOST_EARLY = "balance was lost before the pulse was complete"
_NO_STRATEGY = "the operator saw no step, and gave no strategy"
_WHOLE_PULSE = 0.7


def analyze_trial(recording: Recording, settings: Settings = DEFAULTS) -> TrialResult:
    """Measure a trial and name its strategy. Bad data gives an invalid result, never an error."""
    info = recording.info
    if info.judge:
        return _by_the_operator(recording, settings)
    channels = _pitch_rates(recording)
    if platform := platform_signal(recording, settings):
        channels[PLATFORM_ACCEL] = platform.accel
    moved = platform.perturbation(settings) if platform else None

    platform_flags = list(_platform_flags(recording, platform, moved, settings)) if platform else []
    tilted = _gravity_flags(recording, worn_sites(worn_legs(recording)), moved)
    if platform and moved:
        move_is_unfit = any(flag.name in (OBLIQUE, UNRESOLVED) for flag in platform_flags)
        if tilted or move_is_unfit:
            # Peaks would be of the wrong axis, or timed from an onset that is not known.
            found = Findings(_read_gyros(recording, moved, settings).flags)
        else:
            found = _read_body(recording, platform, moved, settings)
        if moved.error_m_s2 is not None:
            found.flags += _sign_flags(found.sites, moved)
    else:
        found = Findings()
        for name in channels.keys() - {PLATFORM_ACCEL}:
            found.flags += channel_flags(channels[name], None, None, settings)
    if any(flag.name == "restless_baseline" and flag.invalidates for flag in found.flags):
        tilted = []  # a person who is still recovering may lean that far
    found.flags = [*_missing(recording, channels), *platform_flags, *tilted, *found.flags]
    found.flags += (*alignment_flags(recording), *recorder_flags(recording))

    faults = [flag.message for flag in found.flags if flag.invalidates]
    reason = info.spoiled or next(iter(faults), None)
    judged = reason is None and not info.catch
    automatic = found.strategy if judged else None
    # An operator can judge a response that the gyros missed, but not the acceleration.
    measured = moved is not None and not any(flag.invalidates for flag in platform_flags)
    if _lost_early(info, moved):
        measured, judged, automatic = False, False, None
        reason = reason or _LOST_EARLY
    elif info.balance_lost and measured and not info.spoiled:
        judged, automatic, reason = automatic == "step", "step", None
    corrected = _corrected_strategy(info)
    strategy = automatic
    if (corrected or info.outcome) and measured and not info.spoiled:
        reason, strategy = None, corrected or (None if automatic == "step" else automatic)
    elif said := info.corrected_strategy or info.outcome:
        message = f"the operator's verdict, {said.replace('_', ' ')}, cannot count"
        found.flags.append(Flag("correction_unused", message))
    return TrialResult(
        source=recording.source,
        info=info,
        valid=reason is None,
        strategy=strategy,
        reason=reason or (CATCH_REASON if info.catch else None if strategy else _NO_STRATEGY),
        perturbation=moved,
        sites=found.sites,
        evidence=found.evidence if judged else None,
        flags=tuple(found.flags),
        automatic_strategy=automatic,
        accel_from=platform.origin if platform else None,
        pitch_axes=found.pitch_axes,
        takes_correction=measured and not info.spoiled,
    )


def _pitch_rates(recording: Recording) -> dict[str, Channel]:
    channels = {name: channel_of(recording, name) for name in PITCH_RATE.values()}
    return {name: channel for name, channel in channels.items() if channel}


def _gravity_flags(
    recording: Recording, sites: list[str], moved: Perturbation | None
) -> list[Flag]:
    flags = [gravity_flag(recording, site, moved.onset_s if moved else None) for site in sites]
    return [flag for flag in flags if flag]


def _read_gyros(recording: Recording, moved: Perturbation, settings: Settings) -> Findings:
    findings = Findings()
    examine_body(findings, recording, _pitch_rates(recording), moved, settings)
    return findings


def _read_body(
    recording: Recording, platform: PlatformSignal, moved: Perturbation, settings: Settings
) -> Findings:
    """Read the pitch rates, as far as the other axes show that they tell the whole story."""
    findings = _read_gyros(recording, moved, settings)
    faults = {flag.name for flag in findings.flags if flag.invalidates}
    if faults - {"no_response", "reversed_sensor"}:
        return findings  # damaged signals cannot show a direction; those two may be its symptoms
    legs = worn_legs(recording)
    if any(flag.name == "one_leg" for flag in findings.flags):
        legs = legs[:1]
    plane = BodyPlane(recording, legs, platform.accel, moved, response_end_s(moved, settings))
    if turned := plane.turn_flags():
        return Findings([*turned, *findings.flags])
    if faults:
        return Findings(findings.flags) if "reversed_sensor" in faults else findings

    if pitch_axes := plane.pitch_axes():
        findings = _read_gyros(straightened(recording, pitch_axes), moved, settings)
        findings.pitch_axes = pitch_axes
        message = f"pitch was corrected for an oblique strap at {', '.join(pitch_axes)}"
        findings.flags.append(Flag("oblique_strap", message))
    if findings.strategy != "step":
        if sideways := plane.sideways_flag(settings):
            return Findings([sideways, *findings.flags])
    elif findings.evidence and findings.evidence.steps and plane.stepped_mainly_sideways():
        findings.evidence = replace(findings.evidence, steps=None)
        findings.flags.append(Flag("sideways_step", "steps were not counted, as one went sideways"))
    return findings


def _by_the_operator(recording: Recording, settings: Settings) -> TrialResult:
    """The rig has no IMUs for the person. It may still have measured the platform."""
    info, platform = recording.info, platform_signal(recording, settings)
    moved = platform.perturbation(settings) if platform else None
    flags = tuple(_platform_flags(recording, platform, moved, settings)) if platform else ()
    strategy = _corrected_strategy(info)
    if info.balance_lost and not (strategy or info.outcome):
        strategy = "step"
    reason = info.spoiled or next((flag.message for flag in flags if flag.invalidates), None)
    if _lost_early(info, moved):
        reason = reason or _LOST_EARLY
    if not (strategy or info.outcome or info.catch):
        reason = reason or "the operator gave no outcome"
    return TrialResult(
        source=recording.source,
        info=info,
        valid=reason is None,
        strategy=None if reason else strategy,
        reason=reason or (CATCH_REASON if info.catch else None if strategy else _NO_STRATEGY),
        perturbation=moved,
        flags=(*flags, *alignment_flags(recording), *recorder_flags(recording)),
        accel_from=platform.origin if platform else None,
    )


def _lost_early(info: TrialInfo, moved: Perturbation | None) -> bool:
    whole_s = _WHOLE_PULSE * (info.accel_time_s or 0)
    return bool(info.balance_lost and moved and moved.pulse_s < whole_s)


def _corrected_strategy(info: TrialInfo) -> Strategy | None:
    said = "step" if info.outcome in OUTCOMES[1:] else info.corrected_strategy
    return next((name for name in STRATEGIES if name == said), None)


def _missing(recording: Recording, channels: Mapping[str, Channel]) -> Iterator[Flag]:
    if not recording.streams:
        yield Flag("missing_channel", "no samples were recorded", invalidates=True)
    elif absent := [name for name in REQUIRED if name not in channels]:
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
