"""Faults of the worn sensors that show when they are held against each other, and the floor.

`analysis.quality` judges one sensor by itself, which a short and gentle trial often does not allow.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from analysis.balance.mounting import FACES_BACKWARD_DEG
from analysis.body.headings import (
    PASSIVE_SAMPLES,
    FeltFloor,
    Joint,
    degrees_off,
    faces_against_the_thighs,
    knee_misfit_m_s,
    pushed_heading_rad,
)
from analysis.body.segments import RATE_HZ, Segment, level, per_second
from analysis.quality.flags import Flag
from analysis.signals import median
from daq.legs import Leg
from daq.recording import GRAVITY_M_S2, FloatArray

MOST_DELAY_S = 0.05
"""Between the platform's signal and the ankles that travel with it."""
MOST_CREEP_DEG = 4.0
"""Of a shank, in the second before the move."""

_SHORTEST_CREEP_S = 0.5
_LEAST_TURN_SHARE = 0.07
"""Of the sites' median peak rate. No site had under 0.2 in real steps, and rad/s gives 0.02."""
_LEAST_TIP_DEG_M = 8.0
"""A shank tips at about 60 °/s for each m/s that the floor gains under it."""
_MOST_DRIFT_M_S, _DRIFT_AFTER_S = 4.0, 3.0
"""Nobody on a platform goes so fast for long. Gravity, turned by a wrong rate, seems to."""
_CLEARLY_NEARER, _NEARER_CROSSWISE = 0.3, 0.6


def delay_flag(felt: FeltFloor) -> Flag | None:
    """Catch a platform's signal that is not on the clock of the worn sensors."""
    delay_s = felt.delay / RATE_HZ
    if abs(delay_s) < MOST_DELAY_S:
        return None
    when = "after" if delay_s > 0 else "before"
    message = (
        f"the ankles felt the move {1000 * abs(delay_s):.0f} ms {when} the platform's signal "
        "shows it. Check that the sensors share a clock, and each channel's delay"
    )
    return Flag("clocks_differ", message, invalidates=True)


def creep_flag(shanks: Mapping[str, Segment], onset: int) -> Flag | None:
    """Catch a steady turn before the move, which a gyroscope alone takes for its own offset."""
    quarter = onset // 4
    if onset < _SHORTEST_CREEP_S * RATE_HZ:
        return None
    for site, shank in shanks.items():
        assert shank.velocity_m_s is not None
        marks_m_s = level(shank.velocity_m_s[[0, quarter, onset - quarter, onset]])
        first_m_s2, _, last_m_s2 = np.diff(marks_m_s) * RATE_HZ / quarter
        tilt_deg = math.degrees(abs(last_m_s2 - first_m_s2) / GRAVITY_M_S2)
        if tilt_deg > MOST_CREEP_DEG:
            message = f"the {site} sensor was still tilting before onset, by {tilt_deg:.0f}°"
            return Flag("restless_baseline", message, invalidates=True)
    return None


def runaway_flag(segments: Mapping[str, Segment], onset: int) -> Flag | None:
    """Name a gyroscope that shows far more turning than gravity does."""
    for site, segment in segments.items():
        if segment.velocity_m_s is None:
            continue
        seen_m_s = segment.velocity_m_s[onset : onset + round(_DRIFT_AFTER_S * RATE_HZ)]
        last_second_m_s = np.linalg.norm(seen_m_s[-round(RATE_HZ) :], axis=1)
        if last_second_m_s.min() > _MOST_DRIFT_M_S:
            return _mismatch(site, "shows turns that its accelerometer does not. Check its unit")
    return None


def stillness_flag(segments: Mapping[str, Segment], onset: int) -> Flag | None:
    """Name a gyroscope that turned far less than the rest of the body."""
    if not all(segment.has_roll for segment in segments.values()):
        return None
    peaks_deg_s = {site: _peak_deg_s(segment.axis[onset:]) for site, segment in segments.items()}
    least_deg_s = _LEAST_TURN_SHARE * median(np.array(list(peaks_deg_s.values())))
    for site, peak_deg_s in peaks_deg_s.items():
        if peak_deg_s < least_deg_s:
            return _mismatch(site, "turned far less than the others. Check its strap and its unit")
    return None


def untipped_flag(
    segments: Mapping[str, Segment], felt: FeltFloor, floor_m_s: FloatArray, onset: int
) -> Flag | None:
    """Name a shank that the floor carried along, but whose gyroscope hardly saw it tip."""
    passive = slice(onset, onset + PASSIVE_SAMPLES)
    least_deg_s = _LEAST_TIP_DEG_M * np.abs(floor_m_s[passive]).max()
    for site in felt.ways:
        if _peak_deg_s(segments[site].axis[onset : passive.stop + PASSIVE_SAMPLES]) < least_deg_s:
            return _mismatch(site, "hardly turned as the floor moved. Its unit looks like rad/s")
    return None


def swap_flag(segments: Mapping[str, Segment], legs: Sequence[Leg], onset: int) -> Flag | None:
    """Name two sensors that agree on a knee's motion only if they change places."""
    for leg in legs:
        as_worn_m_s = knee_misfit_m_s(segments[leg.shank], segments[leg.thigh], onset)
        swaps = {leg.shank: (leg.thigh, leg.shank), "back": (leg.shank, "back")}
        for other, (lower, upper) in swaps.items():
            swapped_m_s = knee_misfit_m_s(segments[lower], segments[upper], onset)
            if as_worn_m_s and swapped_m_s and swapped_m_s < _CLEARLY_NEARER * as_worn_m_s:
                message = (
                    f"the {other} sensor moved as a thigh does, and the {leg.thigh} sensor did "
                    "not. Check whether they are swapped"
                )
                return Flag("swapped_sensors", message, invalidates=True)
    if len(legs) == 2 and _knees_fit_crosswise(segments, legs, onset):
        message = (
            "each ankle sensor moved with the other leg's thigh. Check whether left and right are "
            "swapped, at the ankles or at the thighs"
        )
        return Flag("swapped_sensors", message, invalidates=True)
    return None


def _knees_fit_crosswise(segments: Mapping[str, Segment], legs: Sequence[Leg], onset: int) -> bool:
    def misfit_m_s(thighs: Sequence[Leg]) -> float:
        return sum(
            knee_misfit_m_s(segments[lower.shank], segments[upper.thigh], onset, whole=True) or 0.0
            for lower, upper in zip(legs, thighs, strict=True)
        )

    return misfit_m_s(legs[::-1]) < _NEARER_CROSSWISE * misfit_m_s(legs)


def backward_back_flag(
    segments: Mapping[str, Segment], legs: Sequence[Leg], joints: Sequence[Joint], onset: int
) -> Flag | None:
    """Catch a back sensor that faces backward. `segments` are turned to the person's forward."""
    is_tied = any(joint.upper == "back" for joint in joints)
    if is_tied or not faces_against_the_thighs(segments, legs, onset):
        return None
    message = (
        "the back sensor faces against the thigh's. Turn the wrong one, correct its mounting, "
        "or calibrate"
    )
    return Flag("turned_sensor", message, invalidates=True)


def reversed_flag(
    segments: Mapping[str, Segment], by_floor_rad: Mapping[str, float], way: complex, onset: int
) -> Flag | None:
    """Catch a shank that tips with the floor's move, which no standing body does."""
    for site, travelled_rad in by_floor_rad.items():
        tipped_rad = pushed_heading_rad(segments[site], way, onset)
        if tipped_rad is not None and degrees_off(tipped_rad - travelled_rad) > FACES_BACKWARD_DEG:
            return mirror_flag(site)
    return None


def mirror_flag(site: str) -> Flag:
    return _mismatch(
        site,
        "turns against its accelerometer, as with left-handed axes. "
        "Correct the signs in the mapping, or calibrate (--calibration for files)",
    )


def _mismatch(site: str, what: str) -> Flag:
    return Flag("gyroscope_mismatch", f"the {site} gyroscope {what}", invalidates=True)


def _peak_deg_s(axis: FloatArray) -> float:
    return math.degrees(np.linalg.norm(per_second(axis), axis=1).max())
