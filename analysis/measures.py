"""The catalogue of outcomes, and one visit's reading of an outcome."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal, overload

from analysis.bounds import Bounds
from daq.table import Column

SIGNED = (-math.inf, math.inf)
PERCENT = (0.0, 100.0)


@dataclass(frozen=True)
class Measure:
    """An outcome that can be compared between visits or people."""

    key: str
    """Its name in files."""
    name: str
    """Its name for researchers."""
    unit: str = ""
    decimals: int = 2
    better: Literal["higher", "lower"] | None = None
    """None where neither is known to be better."""
    plain_name: str = ""
    """Its name for the person who was tested. The one-page summary shows those that have one."""
    brief: str = ""
    """How a one-line result says it, with ``{}`` for the number. Empty if it is left out there."""
    doubt: str = ""
    """Why every reading of it is weak, whatever the recording."""
    is_drawn: bool = True
    """Whether a study draws figures of it. Its tables always have it."""
    possible: tuple[float, float] = (0.0, math.inf)
    """The lowest and the highest value that it can have."""

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @overload
    def clip(self, value: float) -> float: ...
    @overload
    def clip(self, value: None) -> None: ...
    def clip(self, value: float | None) -> float | None:
        """Keep an estimate, or an end of its interval, among the possible values."""
        if value is None:
            return None
        lowest, highest = self.possible
        return min(max(value, lowest), highest)

    @overload
    def clip_difference(self, difference: float) -> float: ...
    @overload
    def clip_difference(self, difference: None) -> None: ...
    def clip_difference(self, difference: float | None) -> float | None:
        """Keep a difference, or an end of its interval, among those that two values can have."""
        if difference is None:
            return None
        lowest, highest = self.possible
        return min(max(difference, lowest - highest), highest - lowest)

    def column(self, number_format: str) -> Column[Any]:
        """Declare its column in a command's table."""
        return Column(self.key, self.name.replace(" ", "\n"), self.unit, number_format)


@dataclass(frozen=True)
class Reading:
    """One measure at one visit."""

    bounds: Bounds
    doubts: tuple[str, ...] = ()
    """A sentence for each reason why the number may be wrong."""
    within: tuple[float, float] | None = None
    """Where the visit's own trials place the true value. An open end is 0 or infinite."""
    spacing: float = 0.0
    """The gap between the two sizes that a threshold lies between."""

    def text(self, measure: Measure) -> str:
        """Write the value or the limit for people, marked if it is in doubt."""
        text = self.bounds.text(measure.unit, measure.decimals)
        return f"{text} (doubtful)" if self.doubts else text


STEP_ACC = Measure(
    "step_acc_m_s2",
    "Step-Acc",
    "m/s²",
    better="higher",
    plain_name="Step-Acc: smallest move that caused a step",
)
FITTED_STEP = Measure(
    "fit_threshold_m_s2",
    "Fitted 50% threshold",
    "m/s²",
    better="higher",
    plain_name="Move that causes a step half of the time",
)
MULTI_STEP = Measure(
    "multi_step_acc_m_s2",
    "Multiple-step threshold",
    "m/s²",
    better="higher",
    plain_name="Smallest move that caused several steps",
)
FITTED_MULTI_STEP = Measure(
    "multi_step_fit_threshold_m_s2",
    "Fitted multiple-step threshold",
    "m/s²",
    better="higher",
    plain_name="Move that causes several steps half of the time",
)


def _other_definition(key: str, name: str, plain_name: str) -> Measure:
    return Measure(key, name, "m/s²", better="higher", plain_name=plain_name, is_drawn=False)


HIGHEST_NO_STEP = _other_definition(
    "highest_no_step_m_s2",
    "Highest with no step (de Kam)",
    "Largest move recovered with no step (de Kam)",
)
CONSISTENT_STEP = _other_definition(
    "consistent_step_m_s2",
    "Consistent step (Crenshaw)",
    "Smallest move that always caused a step (Crenshaw)",
)
HIGHEST_ONE_STEP = _other_definition(
    "highest_one_step_m_s2",
    "Highest with at most one step (de Kam)",
    "Largest move recovered with at most one step (de Kam)",
)
CONSISTENT_MULTI_STEP = _other_definition(
    "consistent_multi_step_m_s2",
    "Consistent multiple steps (Crenshaw)",
    "Smallest move that always caused several steps (Crenshaw)",
)
OTHER_DEFINITIONS = (HIGHEST_NO_STEP, CONSISTENT_STEP, HIGHEST_ONE_STEP, CONSISTENT_MULTI_STEP)
"""The stepping thresholds as other labs define them."""
THRESHOLDS = (STEP_ACC, MULTI_STEP, FITTED_STEP, FITTED_MULTI_STEP, *OTHER_DEFINITIONS)

HIP_INDEX = Measure("hip_index", "Hip index", possible=(0.0, 1.0))

LIFT_OFF = Measure("step_onset_ms", "Foot lift-off", "ms", 0)
CONTACT = Measure("step_contact_ms", "Foot contact", "ms", 0, is_drawn=False)
STEP_LENGTH = Measure("step_length_m", "Step length", "m", plain_name="Length of the first step")
LEG_ANGLE = Measure("leg_angle_deg", "Leg angle at contact", "°", 0, possible=(-180.0, 180.0))
STABILITY_MARGIN = Measure(
    "margin_of_stability_m", "Estimated margin of stability", "m", is_drawn=False, possible=SIGNED
)
STEP_MEASURES = (LIFT_OFF, CONTACT, STEP_LENGTH, LEG_ANGLE, STABILITY_MARGIN)
TRUNK_PEAK = Measure("trunk_peak_deg", "Peak trunk angle", "°", 0, is_drawn=False)
COM_PEAK = Measure("com_peak_m", "Estimated peak shift of the centre of mass", "m", is_drawn=False)
BODY_MEASURES = (*STEP_MEASURES, TRUNK_PEAK, COM_PEAK)
"""Each key is also a property of a trial."""
PARETIC_SHARE = Measure(
    "paretic_step_percent",
    "First steps by the paretic leg",
    "%",
    0,
    plain_name="First steps taken with the affected leg",
    possible=PERCENT,
)


def of_leg(measure: Measure, side: str) -> Measure:
    """Narrow a step's measure to the ``paretic`` or the ``non-paretic`` leg."""
    key = f"{side.replace('-', '_')}_{measure.key}"
    name = f"{measure.name}, {side} leg"
    return replace(measure, key=key, name=name, plain_name="", is_drawn=False)


WEAK_EXPONENT = (
    "A trial's Lyapunov exponent is a weak index: the response is too short to have a true "
    "exponent, and its interval reaches down to zero."
)
EXPONENTS = {
    "ankle_gyr_y_deg_s": Measure(
        "ankle_gyr_y_lle_bits_s",
        "Lyapunov index (weak), ankle rotation",
        "bits/s",
        1,
        possible=SIGNED,
        doubt=WEAK_EXPONENT,
    ),
    "ankle_acc_x_m_s2": Measure(
        "ankle_acc_x_lle_bits_s",
        "Lyapunov index (weak), ankle acceleration",
        "bits/s",
        1,
        possible=SIGNED,
        doubt=WEAK_EXPONENT,
    ),
}
"""By channel."""

TUG_TIME = Measure("total_s", "TUG time", "s", 1, "lower", "Time taken", "{} s")
TUG_BY_TIMER = Measure(
    "timed_s", "TUG time by hand", "s", 1, "lower", "Time taken, by hand", "{} s, timed by hand"
)

WALKING_SPEED = Measure("speed_m_s", "Walking speed", "m/s", 2, "higher", "Walking speed", "{} m/s")
CADENCE = Measure(
    "cadence_steps_min", "Cadence", "steps/min", 0, None, "Steps in a minute", "{} steps/min"
)
STRIDE_LENGTH = Measure(
    "stride_length_m", "Stride length", "m", 2, "higher", "Length of two steps", "stride {} m"
)
STEPS = Measure("steps", "Steps in the walk", decimals=0, brief="{} steps")
SHORT_DIVERGENCE = Measure(
    "short_per_stride",
    "Short-term divergence",
    "per stride",
    better="lower",
    brief="local divergence {} per stride",
    possible=SIGNED,
)
LONG_DIVERGENCE = Measure(
    "long_per_stride", "Long-term divergence", "per stride", 3, possible=SIGNED
)

SWAY_SPEED = Measure(
    "trunk_velocity_cm_s",
    "Sway speed",
    "cm/s",
    plain_name="Speed of trunk sway",
    brief="trunk sway {} cm/s",
)
SWAY_ELLIPSE = Measure("trunk_ellipse_area_cm2", "Sway ellipse area", "cm²", 3)
SWAY_ENVELOPE = Measure(
    "trunk_envelope_area_cm2",
    "Sway envelope area",
    "cm²",
    3,
    plain_name="Area of trunk sway",
    brief="envelope {} cm²",
)
SWAY_DENSITY = Measure("trunk_length_per_area_1_cm", "Sway length per area", "1/cm", 1)
ROMBERG = Measure("romberg_ratio", "Romberg ratio", brief="Romberg ratio {}")


@dataclass(frozen=True)
class Activity:
    """A test in which the platform stands still, and what is measured in it."""

    title: str
    plain_title: str
    measures: tuple[Measure, ...]


_SWAY = (SWAY_SPEED, SWAY_ELLIPSE, SWAY_ENVELOPE, SWAY_DENSITY)
ACTIVITIES = {
    "tug": Activity(
        "Timed Up and Go",
        "Timed Up and Go: stand up, walk, turn and sit down",
        (TUG_TIME, TUG_BY_TIMER),
    ),
    "walk": Activity(
        "Walk",
        "Walking",
        (WALKING_SPEED, CADENCE, STRIDE_LENGTH, STEPS, SHORT_DIVERGENCE, LONG_DIVERGENCE),
    ),
    "stand-eyes-open": Activity("Standing, eyes open", "Standing still, eyes open", _SWAY),
    "stand-eyes-closed": Activity("Standing, eyes closed", "Standing still, eyes closed", _SWAY),
    "stand": Activity("Standing, eyes closed against open", "Standing still", (ROMBERG,)),
}
"""By the name that protocols use. ``stand`` is no test, but the two stands together."""

MEASURES = {
    measure.key: measure
    for measure in (
        *THRESHOLDS,
        HIP_INDEX,
        *BODY_MEASURES,
        PARETIC_SHARE,
        *(of_leg(step, side) for step in STEP_MEASURES for side in ("paretic", "non-paretic")),
        *EXPONENTS.values(),
        *(measure for activity in ACTIVITIES.values() for measure in activity.measures),
    )
}
"""By key, in the order of tables. A rig's own muscles and force plates add more."""


def activity_title(activity: str) -> str:
    """Name an activity for people, even one that only a later version knows."""
    if activity in ACTIVITIES:
        return ACTIVITIES[activity].title
    return activity


def muscle_onset(muscle: str) -> Measure:
    return Measure(f"{muscle}_emg_onset_ms", f"Muscle onset, {muscle.replace('_', ' ')}", "ms", 0)


def force_latency(leg: str, leg_name: str) -> Measure:
    return Measure(f"{leg}_force_latency_ms", f"Force latency, {leg_name}", "ms", 0)


def in_table_order(measures: Iterable[Measure]) -> list[Measure]:
    """Sort measures as the catalogue has them, and any others after those, by name."""
    places = {key: place for place, key in enumerate(MEASURES)}
    return sorted(
        measures, key=lambda measure: (places.get(measure.key, len(places)), measure.name)
    )


def readings_text(readings: dict[Measure, Reading]) -> str:
    """Write the main readings of a test on one line. Each doubtful one is marked."""
    parts = []
    for measure, reading in readings.items():
        if not measure.brief:
            continue
        part = measure.brief.format(reading.bounds.text(decimals=measure.decimals))
        if reading.doubts:
            part += " (doubtful)"
        parts.append(part)
    return ", ".join(parts)
