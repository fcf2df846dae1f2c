"""The bundled persons, and seeded variations of them."""

import random
import re
from dataclasses import replace
from math import exp

from rigs.mock.person.parameters import LEFTWARD, LEGS, Leg, Person, bounded_normal

_YOUNG = Person("young")
_OLDER = Person(
    "older",
    age_years=73,
    mass_kg=62.0,
    height_m=1.65,
    foot_length_m=0.25,
    ankle_strength_nm_kg=1.24,
    delay_s=0.12,
    ankle_gain=1.6,
    ankle_reliance=0.42,
    weight_shift_s=0.22,
    swing_s=0.29,
    sway_m=0.003,
    longest_step=0.38,
    step_aim=0.89,
    step_margin=0.063,
    hip_strength_nm_kg=1.05,
    side_step_probability=0.35,
    crossover_probability=0.5,
)
_AGED_SUIT = replace(
    _YOUNG,
    name="aged-suit",
    knee_flexion_deg=30.0,
    hip_flexion_deg=30.0,
    knee_stiffness_1_s2=4.0,  # bent knees are held by working muscles
    hip_stiffness_1_s2=7.0,  # the suit braces the hips
    ankle_reliance=0.12,
    hip_gain_deg=40.0,
    knee_share=0.9,
    spine_share=0.1,
    knee_bend_deg=1.0,
)
_FALLER = replace(
    _OLDER,
    name="faller",
    age_years=82,
    weight_shift_s=0.30,
    swing_s=0.36,
    longest_step=0.06,
    step_aim=0.85,
    step_margin=0.055,
    harness=False,
)
_STROKE = replace(
    _OLDER,
    age_years=62,
    mass_kg=72.0,
    height_m=1.70,
    foot_length_m=0.255,
    ankle_strength_nm_kg=1.15,
    step_aim=0.85,
    step_margin=0.055,
    side_step_probability=0.45,
    crossover_probability=0.35,
)


def _weakened(person: Person, side: Leg, weakness: float) -> Person:
    """Make one leg weak. It bears less, answers later, bends less, and is seldom chosen."""
    toward_left = LEFTWARD[side] * weakness
    return replace(
        person,
        weak_side=side,
        weakness=weakness,
        left_weight_share=person.left_weight_share - 0.2 * toward_left,
        left_lag_s=person.left_lag_s + 0.04 * toward_left,
        knee_asymmetry=person.knee_asymmetry - 0.5 * toward_left,
        right_step_probability=0.5 + 0.27 * toward_left,
    )


_STROKES = tuple(
    _weakened(replace(_STROKE, name=f"stroke-{side}", left_weight_share=0.5), side, 0.5)
    for side in LEGS
)
_BUNDLED = {person.name: person for person in (_YOUNG, _OLDER, _AGED_SUIT, _FALLER, *_STROKES)}
_AGES_YEARS = {
    "young": (20, 30),
    "older": (65, 85),
    "faller": (75, 90),
    "stroke-left": (45, 80),
    "stroke-right": (45, 80),
}
_LEARNING_VISITS = 4.0

PERSON_NAMES = tuple(_BUNDLED)


def named_person(name: str) -> Person:
    """Return the parameters of a mock person, by the name that ``--person`` takes.

    `name` is ``young``, ``older``, ``aged-suit``, ``faller``, ``stroke-left`` or ``stroke-right``.
    With ``-N`` added, each but ``aged-suit`` is varied, with the integer N as the seed. A last
    ``+V`` gives that person after V visits of training. Other names raise ValueError.
    """
    after_training = re.fullmatch(r"([^+]+)\+([0-9]{1,3})", name)
    if after_training:
        return trained(named_person(after_training[1]), int(after_training[2]))
    if name in _BUNDLED:
        return _BUNDLED[name]
    match = re.fullmatch(f"({'|'.join(_AGES_YEARS)})-(-?[0-9]+)", name)
    if match:
        return varied_person(match[1], int(match[2]))
    raise ValueError(
        f"unknown person {name!r}: choose {', '.join(PERSON_NAMES)}, "
        "or a variation such as young-N, older-N or stroke-left-N for an integer N"
    )


def trained(person: Person, visits: int) -> Person:
    """Give the person after so many visits of training: quicker, and with a better first step.

    The gain levels off, and some people gain more than others. Its size is our own choice.
    """
    talent = bounded_normal(random.Random(f"talent {person.name}"), 1.0, 0.3)
    gain = talent * (1 - exp(-visits / _LEARNING_VISITS))
    return replace(
        person,
        name=f"{person.name}+{visits}",
        ankle_strength_nm_kg=person.ankle_strength_nm_kg * (1 + 0.2 * gain),
        hip_strength_nm_kg=person.hip_strength_nm_kg * (1 + 0.2 * gain),
        delay_s=person.delay_s * (1 - 0.06 * gain),
        weight_shift_s=person.weight_shift_s * (1 - 0.1 * gain),
        swing_s=person.swing_s * (1 - 0.12 * gain),
        longest_step=person.longest_step * (1 + 0.2 * gain),
        step_aim=person.step_aim * (1 + 0.08 * gain),
    )


def varied_person(kind: str, seed: int) -> Person:
    """Draw a person around the bundled one of this name."""
    if kind not in _AGES_YEARS:
        raise ValueError(f"unknown kind of person {kind!r}: choose {' or '.join(_AGES_YEARS)}")
    typical = _BUNDLED[kind]
    rng = random.Random(f"person {kind} {seed}")

    def factor(sd: float) -> float:
        return bounded_normal(rng, 1.0, sd)

    def spread(sd: float) -> float:
        return exp(bounded_normal(rng, 0.0, sd))

    female = rng.random() < 0.5
    height_m = typical.height_m * (0.965 if female else 1.035) * factor(0.03)
    build = (0.96 if female else 1.04) * factor(0.09)
    # Slight people tend to be weak for their weight, and weak people turn to their hips early.
    strength = (0.98 if female else 1.02) * build**0.25 * factor(0.055)
    size = height_m / typical.height_m
    person = Person(
        name=f"{kind}-{seed}",
        sex="female" if female else "male",
        age_years=rng.randint(*_AGES_YEARS[kind]),
        mass_kg=typical.mass_kg * build * size**2,
        height_m=height_m,
        foot_length_m=typical.foot_length_m * size * factor(0.03),
        stance_share=typical.stance_share * factor(0.1),
        ankle_strength_nm_kg=typical.ankle_strength_nm_kg * strength * size,
        knee_stiffness_1_s2=typical.knee_stiffness_1_s2 * spread(0.2),
        hip_stiffness_1_s2=typical.hip_stiffness_1_s2 * factor(0.15),
        delay_s=typical.delay_s * factor(0.08),
        ankle_gain=typical.ankle_gain * factor(0.05),
        ankle_reliance=min(0.8, typical.ankle_reliance * strength**4 * factor(0.17)),
        hip_gain_deg=typical.hip_gain_deg * factor(0.15),
        weight_shift_s=typical.weight_shift_s * factor(0.08),
        swing_s=typical.swing_s * factor(0.08),
        longest_step=typical.longest_step,
        right_step_probability=rng.uniform(0.7, 1) if rng.random() < 0.7 else rng.uniform(0, 0.3),
        sway_m=typical.sway_m * factor(0.2),
        harness=typical.harness,
        spine_share=rng.uniform(0.1, 0.9),
        # One person in five meets a hard push with a deep bend of the knees.
        knee_bend_deg=rng.uniform(8, 16) if rng.random() < 0.2 else rng.uniform(0, 6),
        planted_knee_deg=typical.planted_knee_deg * spread(0.3),
        knee_asymmetry=bounded_normal(rng, 0.0, 0.12),
        step_aim=typical.step_aim * factor(0.1),
        step_margin=typical.step_margin * spread(0.3),
        left_weight_share=bounded_normal(rng, 0.5, 0.03),
        left_lag_s=bounded_normal(rng, 0.0, 0.005),
        hip_strength_nm_kg=typical.hip_strength_nm_kg * strength * factor(0.04),
        side_step_probability=min(1.0, typical.side_step_probability * rng.uniform(0.2, 1.8)),
        crossover_probability=min(1.0, typical.crossover_probability * rng.uniform(0.5, 1.5)),
    )
    if typical.weak_side is None:
        return person
    return _weakened(person, typical.weak_side, typical.weakness * rng.uniform(0.4, 1.6))
