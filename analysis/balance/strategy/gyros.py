"""From a trial's gyros to its strategy, each site's response, and their flaws."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from analysis.balance.channels import BODY_SITES, body_flags, grid, pitch_rates, verdict_legs
from analysis.balance.mounting import body_sites, straightened
from analysis.balance.platform.perturbation import Perturbation
from analysis.balance.platform.signal import (
    PLATFORM_CHANNELS,
)
from analysis.balance.settings import DEFAULTS, GRID_HZ, Settings
from analysis.balance.strategy.legs import LegMotion
from analysis.balance.strategy.response import SiteResponse, back_peak, leg_peak, measure_site
from analysis.balance.strategy.rules import Evidence, classify
from analysis.balance.strategy.two_legs import reversed_site
from analysis.balance.worn import Worn
from analysis.body.feet import Swing
from analysis.body.model import Body, BodyMotion
from analysis.quality.channels import Channel, channel_flags, channel_of
from analysis.quality.flags import Flag, Span
from analysis.signals import median
from daq.channels import imu_labels
from daq.legs import Leg, pitch_label
from daq.recording import FloatArray, Recording
from daq.verdict import Strategy

_SHORTEST_RESPONSE_S = 0.3
_SETTLING_S = 0.25
_LEAST_SHARE = 0.2
_LONGEST_MOVE_S = 60.0
_SLACK_S = 0.05
"""A recording cut to a round length ends a sample early, and its onset is only estimated."""


@dataclass
class Findings:
    flags: list[Flag] = field(default_factory=list)
    sites: dict[str, SiteResponse] = field(default_factory=dict)
    strategy: Strategy | None = None
    evidence: Evidence | None = None
    """None if there is no verdict. With it and no `strategy`, the feet stayed in place."""
    pitch_axes: dict[str, tuple[float, ...]] = field(default_factory=dict)
    first_swing: tuple[Leg, Swing] | None = None
    motion: BodyMotion = field(default_factory=BodyMotion)


def read_gyros(
    recording: Recording, moved: Perturbation, settings: Settings, worn: Worn | None = None
) -> Findings:
    """Name the strategy from the pitch rates, measure each site's peak, and flag their flaws.

    With `worn`, pitch is about the axis that is square to the move, and the feet show the steps.
    """
    findings = Findings(pitch_axes=worn.pitch_axes if worn else {})
    before: dict[str, FloatArray] = {}
    after: dict[str, FloatArray] = {}
    as_recorded, recording = recording, straightened(recording, findings.pitch_axes)
    gyros = pitch_rates(recording)
    for site, gyro in gyros.items():
        if moved.onset_s - gyro.time_s[0] < settings.min_baseline_s:
            findings.flags.append(Flag("short_baseline", f"{gyro.name} starts too late", True))
        elif gyro.time_s[-1] - moved.onset_s >= _SHORTEST_RESPONSE_S:
            time_s, rate = trace(gyro, moved, settings)
            before[site], after[site] = rate[time_s < 0], rate[time_s >= 0]

    fast_s = np.inf
    if len(after) == len(BODY_SITES):
        length = min(len(rate) for rate in after.values())
        rates_deg_s = [after[site][:length] for site in BODY_SITES]
        body = worn.body if worn else None
        fast_s = _judge(findings, recording, rates_deg_s, body, moved, settings)
    swing_s = fast_s if findings.strategy == "step" else np.inf

    early_s = moved.pulse_s + settings.early_s
    for site, rate in after.items():
        early = rate[: round(early_s * GRID_HZ)]
        if site == "back":
            peak = back_peak(moved.fall_sign * early)
        else:
            peak = leg_peak(early[: round(min(early_s, fast_s) * GRID_HZ)])
        span = (moved.onset_s, moved.onset_s + min(early_s, swing_s))
        if not any(flag.invalidates for flag in channel_flags(gyros[site], span, span, settings)):
            findings.sites[site] = measure_site(before[site], early, peak)
        findings.flags += body_flags(site, before[site], rate, moved.speed_m_s, settings)
    for gyro in gyros.values():
        findings.flags += _gyro_flags(gyro, moved, swing_s, settings)
    for gyro in _mixed_in(as_recorded, findings.pitch_axes):
        flags = _gyro_flags(gyro, moved, swing_s, settings)
        findings.flags += [flag for flag in flags if flag.name == "clipping"]
    return findings


def _mixed_in(recording: Recording, pitch_axes: Mapping[str, Sequence[float]]) -> Iterator[Channel]:
    """Give the axes that a straightened pitch rate is made of. The sum hides their clipping."""
    for site in body_sites(recording.legs[:1]):
        for label, share in zip(imu_labels(site)[3:], pitch_axes.get(site, ()), strict=False):
            channel = channel_of(recording, label)
            if channel is not None and abs(share) > _LEAST_SHARE:
                yield channel


def _judge(
    findings: Findings,
    recording: Recording,
    rates_deg_s: Sequence[FloatArray],
    body: Body | None,
    moved: Perturbation,
    settings: Settings,
) -> float:
    """Name the strategy, and return from when the legs moved too fast to show the push."""
    ankle, thigh, back = rates_deg_s
    legs = verdict_legs(recording)
    # The evidence gives only a side that was recorded. `TrialResult` adds the operator's word.
    side = legs[0].side if legs[0].side_is_named else None
    leg, other_leg = LegMotion(ankle, thigh), None
    follows_both_feet = body is not None and len(body.feet) == 2
    if len(legs) > 1:
        other_leg, faults = _other_leg(recording, legs, len(back), moved, settings)
        if faults and not follows_both_feet:
            findings.flags.append(Flag("one_leg", f"steps were not counted, as {faults[0]}"))
    site = None
    if other_leg and not follows_both_feet:  # with six axes, the joints have shown it already
        site = reversed_site(leg, other_leg)
    if site:
        message = (
            f"the floor turned the two {site} sensors opposite ways, so one is reversed. "
            "Check which way each of them faces"
        )
        findings.flags.append(Flag("reversed_sensor", message, invalidates=True))
    findings.strategy, findings.evidence, fast_s, doubt, findings.first_swing = classify(
        leg,
        back,
        moved.pulse_s,
        settings,
        fall=moved.fall_sign,
        side=side,
        other_leg=other_leg,
        body=body,
        is_fore_aft=moved.is_fore_aft,
    )
    if findings.evidence.steps == 1 and _may_hide_a_step(recording, len(back), moved, settings):
        findings.evidence = replace(findings.evidence, steps=None)
        message = f"steps were not counted, as a gyro ends {len(back) / GRID_HZ:.2f} s after onset"
        findings.flags.append(Flag("cut_short", message))
    lean_deg = findings.evidence.held_lean_deg
    if findings.strategy != "step" and not follows_both_feet and lean_deg > 2 * settings.lean_deg:
        doubt = f"no step was found, but the leg stayed {lean_deg:.0f}° from where it began"
    if doubt:
        findings.flags.append(Flag("possible_step", doubt))
    return fast_s


def _may_hide_a_step(
    recording: Recording, length: int, moved: Perturbation, settings: Settings
) -> bool:
    """Whether the gyros end very soon, or early while the platform's signal goes on."""
    platform = (channel_of(recording, name) for name in PLATFORM_CHANNELS.values())
    end_s = max((float(channel.time_s[-1]) for channel in platform if channel), default=0.0)
    needed_s = min(end_s, response_end_s(moved, settings) - settings.settle_s / 2) - moved.onset_s
    return length / GRID_HZ + _SLACK_S < max(needed_s, settings.min_response_s)


def _other_leg(
    recording: Recording, legs: Sequence[Leg], length: int, moved: Perturbation, settings: Settings
) -> tuple[LegMotion | None, list[str]]:
    """Read the second leg, or say why the two cannot be compared. Clipping hides no step."""
    rates, flags = [], list[Flag]()
    span = (moved.onset_s, moved.onset_s + length / GRID_HZ)
    main_leg, other_leg = legs
    for site in (*other_leg.sites, *main_leg.sites):
        name = pitch_label(site)
        gyro = channel_of(recording, name)
        if not gyro or gyro.time_s[0] > span[0] or gyro.time_s[-1] < span[1] - _SLACK_S:
            return None, [f"{name} was not recorded throughout"]
        flags += channel_flags(gyro, span, None, settings)
        if site in other_leg.sites:
            time_s, rate = trace(gyro, moved, settings)
            after = rate[time_s >= 0][:length]
            rates.append(np.pad(after, (0, length - len(after)), "edge"))
            flags += body_flags(site, rate[time_s <= 0], after, moved.speed_m_s, settings)
    faults = [flag.message for flag in flags if flag.invalidates]
    if faults:
        return None, faults
    return LegMotion(*rates), []


def _gyro_flags(
    gyro: Channel, moved: Perturbation, swing_s: float, settings: Settings
) -> Iterator[Flag]:
    """Nothing after the start of a swing can undo the step, so damage there does no harm."""
    onset_s = moved.onset_s
    stop_s = onset_s + settings.min_response_s if moved.stop_s is None else moved.stop_s
    end_s = max(stop_s + settings.settle_s / 2, onset_s + moved.pulse_s + settings.early_s)
    needed: Span = (onset_s - 0.05, min(end_s, onset_s + swing_s))
    yield from channel_flags(gyro, needed, needed, settings)
    recorded_s = float(gyro.time_s[-1]) - onset_s
    if gyro.time_s[-1] < needed[1] or recorded_s < _SHORTEST_RESPONSE_S:
        too_short = recorded_s + _SLACK_S < max(settings.min_response_s, stop_s - onset_s)
        yield Flag("cut_short", f"{gyro.name} ends {recorded_s:.2f} s after onset", bool(too_short))


def trace(
    channel: Channel, moved: Perturbation, settings: Settings = DEFAULTS
) -> tuple[FloatArray, FloatArray]:
    """Time from onset, and the smoothed channel less its resting level, as the verdict saw it."""
    time_s = grid(
        max(float(channel.time_s[0]) - moved.onset_s, -settings.baseline_s),
        min(float(channel.time_s[-1]), response_end_s(moved, settings)) - moved.onset_s,
    )
    values = channel.smooth_at(moved.onset_s + time_s, settings)
    return time_s, values - _resting_level(values[: max(1, int(np.sum(time_s < 0)))], settings)


def _resting_level(before: FloatArray, settings: Settings) -> float:
    """Only since the last movement, such as a step home, if that leaves enough."""
    moving = np.flatnonzero(np.abs(before - median(before)) > settings.moving_deg_s)
    still = before[moving[-1] + round(_SETTLING_S * GRID_HZ) :] if len(moving) else before
    return median(still if len(still) > _SETTLING_S * GRID_HZ else before)


def response_end_s(moved: Perturbation, settings: Settings) -> float:
    move_s = moved.pulse_s + 1.5 if moved.stop_s is None else moved.stop_s - moved.onset_s
    return moved.onset_s + min(move_s, _LONGEST_MOVE_S) + settings.settle_s
