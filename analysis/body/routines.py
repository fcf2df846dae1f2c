"""What a calibration's movements show: where each sensor is worn, and which way it faces.

There are two routines. A file holds any mix of standing, walking and bowing. The guided one has
cued parts, so it can also say which part to repeat.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations, product
from typing import Literal

import numpy as np

from analysis.body.facing import Bow, Step, Walk, agreed, direction_of
from analysis.body.movements import Movement
from analysis.body.swaps import Arrangement, Rule, arrangements, misplaced
from daq.legs import OTHER_SIDE, Leg, Side

Code = Literal[
    "no_standing",
    "no_signal",
    "not_worn",
    "gyroscope",
    "not_done",
    "wrong_foot",
    "swapped",
    "mounting",
    "left_handed",
    "facing_unknown",
]

LEAST_WORN_DEG, LEAST_WORN_M_S = 1.0, 0.03
"""Steps tip every worn sensor further than this, or move it faster."""

# How many times as large a measure must be at the wrong site, before sensors count as swapped.
SAME_LEG_MARGIN, OTHER_LEG_MARGIN = 1.25, 1.6
"""An ankle's speed is usually 2 to 3 times a thigh's. After a stroke, the legs differ."""
BACK_MARGIN = 1.8
"""A leg usually tips 3 to 7 times as fast as the pelvis, but a stiff one may not."""
BOW_MARGIN = 2.5
"""In a squat, a thigh leans about twice as far as the pelvis."""

LEAST_SIDED_WALK_S = 1.5
CLEAR_CORRELATION = 0.5
"""Of a leg's swing with the pelvis's sway, or with another swing. Real walks gave 0.6 to 0.97."""

LEAST_MOVEMENT_DEG_S = 8.0
LEAST_STEP_M_S, LEAST_STEP_DEG_S = 0.3, 30.0
SURE_STEP_DEG_S = 80.0
"""A leg that only stands does not tip this fast."""
STEPPING_LEG_RATIO = 2.0
"""A leg is this many times as vigorous in its own step as in the other leg's."""
LEAST_SHIFT_M = 0.02
"""Before a step the pelvis moves over the other foot, by more than this."""
LEAST_PELVIS_TRAVEL_M, MOST_STEP_ANGLE_DEG = 0.08, 65.0
"""A pelvis that goes this far, at a larger angle to the bow, did not follow a step forward."""

_STEP_PARTS: dict[Side, str] = {"right": "step-right", "left": "step-left"}
_SIDE_SIZES: dict[Side | None, float] = {"left": 1, None: 2, "right": 3}
_SWAY_DEG = 4.0


@dataclass(frozen=True)
class Finding:
    """One thing that the operator should know about a calibration."""

    code: Code
    message: str
    sites: tuple[str, ...] = ()
    part: str | None = None
    """The guided part to repeat, if that can mend it."""
    is_problem: bool = True
    """False if it was corrected, or if the calibration can be used in spite of it."""


@dataclass
class Reading:
    arrangement: Arrangement
    facings: dict[str, complex] = field(default_factory=dict)
    """By the site at which each sensor was worn, where the movement shows it."""
    findings: list[Finding] = field(default_factory=list)
    sensor_side: Side | None = None
    looks_mirrored: bool = False
    """Whether the pelvis swayed as if left and right were exchanged."""


def listed(names: Sequence[str]) -> str:
    if len(names) == 1:
        return names[0]
    return f"{', '.join(names[:-1])} and {names[-1]}"


def read_free_movement(
    movements: Sequence[Movement], legs: Sequence[Leg], shares_a_clock: bool
) -> Reading:
    """Read any mix of walking and bowing. Left and right need the sensors to share a clock."""
    sites = list(movements[0].tracks)
    walk, bow = Walk(movements), Bow(movements)
    if not walk.is_a_walk:
        reading = _arranged(sites, legs, _bow_rules(bow, legs))
        _add_bow_facings(reading, bow, legs)
        return reading
    not_worn = _not_worn(movements)
    if not_worn:
        return Reading({site: site for site in sites}, findings=not_worn)

    rules = _walk_rules(walk, sites, legs)
    segments = arrangements(sites, legs, rules)
    if not segments:
        return _arranged(sites, legs, rules)
    facings = _walk_facings(walk, bow, segments[0], legs)
    rightness: dict[str, float] = dict.fromkeys(sites, 0.0)
    opposed = []
    if shares_a_clock and walk.duration_s >= LEAST_SIDED_WALK_S:
        rightness |= _rightness(walk, facings, segments[0].get("back"))
        opposed = _opposed(walk, facings, segments[0].get("back"))
    swayed_as = {sensor: _side_of(value, CLEAR_CORRELATION) for sensor, value in rightness.items()}
    by_side = {leg.side: leg for leg in legs}
    if len(legs) == 2:
        sizes = {sensor: _SIDE_SIZES[side] for sensor, side in swayed_as.items()}
        for right, left in product(by_side["right"].sites, by_side["left"].sites):
            rules.append(Rule(sizes, right, left, margin=1.0))

    reading = _arranged(sites, legs, rules, opposed)
    for site, sensor in reading.arrangement.items():
        if sensor in facings:
            reading.facings[site] = facings[sensor]
    _add_bow_facings(reading, bow, legs)
    labelled = [(leg.side, swayed_as.get(site)) for leg in legs for site in leg.sites]
    compared = [label != seen for label, seen in labelled if label and seen]
    reading.looks_mirrored = bool(compared) and all(compared)
    if len(legs) == 1:
        _add_sensor_side(
            reading, legs[0], swayed_as.get(reading.arrangement.get(legs[0].shank, ""))
        )
    return reading


def _rightness(walk: Walk, facings: Mapping[str, complex], back: str | None) -> dict[str, float]:
    if back is None or back not in facings:
        return {}
    return {
        sensor: walk.rightness(sensor, facing, back, facings[back])
        for sensor, facing in facings.items()
        if sensor != back
    }


def _opposed(walk: Walk, facings: Mapping[str, complex], back: str | None) -> list[frozenset[str]]:
    """Find the pairs of sensors that swing in turn, and so are on different legs."""
    on_legs = [sensor for sensor in facings if sensor != back]
    return [
        frozenset((first, second))
        for first, second in combinations(on_legs, 2)
        if walk.in_step(first, facings[first], second, facings[second]) < -CLEAR_CORRELATION
    ]


def _side_of(rightness: float, clear: float) -> Side | None:
    if rightness > clear:
        return "right"
    if rightness < -clear:
        return "left"
    return None


def _not_worn(movements: Sequence[Movement]) -> list[Finding]:
    findings = []
    for site in movements[0].tracks:
        tracks = [movement.tracks[site] for movement in movements]
        lean_deg = max(np.abs(track.lean_deg - track.lean_deg.mean()).max() for track in tracks)
        speed_m_s = max(np.abs(track.swing_m_s).max() for track in tracks)
        if lean_deg < LEAST_WORN_DEG and speed_m_s < LEAST_WORN_M_S:
            message = (
                f"The {site} sensor did not move with the person. "
                "Check that it is strapped on, and that it is the right sensor."
            )
            findings.append(Finding("not_worn", message, (site,)))
    return findings


def _leg_sites(legs: Sequence[Leg]) -> list[str]:
    return [site for leg in legs for site in leg.sites]


def _bow_rules(bow: Bow, legs: Sequence[Leg]) -> list[Rule]:
    # Leans that are no more than sway must not decide anything.
    sizes = {sensor: max(peak_deg, _SWAY_DEG) for sensor, peak_deg in bow.peaks_deg.items()}
    return [Rule(sizes, "back", site, BOW_MARGIN) for site in _leg_sites(legs)]


def _walk_rules(walk: Walk, sites: Sequence[str], legs: Sequence[Leg]) -> list[Rule]:
    speeds_m_s = {sensor: walk.size(walk.swing_m_s(sensor)) for sensor in sites}
    rates_deg_s = {sensor: walk.size(walk.tipping_deg_s(sensor)) for sensor in sites}
    rules = [Rule(rates_deg_s, site, "back", BACK_MARGIN) for site in _leg_sites(legs)]
    rules += [Rule(speeds_m_s, leg.shank, "back", SAME_LEG_MARGIN) for leg in legs]
    for leg, other in product(legs, legs):
        margin = SAME_LEG_MARGIN if leg == other else OTHER_LEG_MARGIN
        rules.append(Rule(speeds_m_s, leg.shank, other.thigh, margin))
    return rules


def _walk_facings(
    walk: Walk, bow: Bow, arrangement: Arrangement, legs: Sequence[Leg]
) -> dict[str, complex]:
    """By the site under which each sensor was recorded, since its leg is not known yet."""
    shanks = {}
    for shank in (arrangement[leg.shank] for leg in legs if leg.shank in arrangement):
        facing = walk.leg_facing(shank, is_shank=True)
        if facing is not None:
            shanks[shank] = facing
    facings = dict(shanks)
    for thigh in (arrangement[leg.thigh] for leg in legs if leg.thigh in arrangement):
        facing = walk.leg_facing(thigh, is_shank=False, knee=walk.knee_cue(thigh, shanks))
        if facing is not None:
            facings[thigh] = facing
    if "back" not in arrangement:
        return facings

    back = arrangement["back"]
    cues = walk.back_cues(back)
    bowed, walked = bow.back_cue(back), agreed(cues)
    # A lean that goes against the walk was no bow, but a stretch or a rest against something.
    if walked is None or (bowed / walked).real > 0:
        cues.append(bowed)
    roughly = agreed(cues)
    if roughly is not None:
        sways = [walk.sway_cue(back, leg, facing, roughly) for leg, facing in facings.items()]
        facings[back] = direction_of(sum(cues) + max(sways, key=abs, default=0j))
    return facings


def _add_bow_facings(reading: Reading, bow: Bow, legs: Sequence[Leg]) -> None:
    """Add those that a bow shows, and that are still unknown. It hardly moves the shanks."""
    back = reading.arrangement.get("back")
    if back is None:
        return
    facings = {"back": agreed([bow.back_cue(back)])}
    for leg in legs:
        if leg.thigh in reading.arrangement:
            facings[leg.thigh] = bow.thigh_facing(reading.arrangement[leg.thigh], back)
    for site, facing in facings.items():
        if facing is not None:
            reading.facings.setdefault(site, facing)


def _arranged(
    sites: Sequence[str],
    legs: Sequence[Leg],
    rules: Sequence[Rule],
    opposed: Sequence[frozenset[str]] = (),
) -> Reading:
    """Correct swapped sensors if only one arrangement fits. Otherwise, name them."""
    candidates = arrangements(sites, legs, rules, opposed)
    if len(candidates) == 1:
        arrangement = candidates[0]
        moved = misplaced(arrangement)
        if not moved:
            return Reading(arrangement)
        places = [f"the {arrangement[site]} sensor is worn at {site}" for site in moved]
        message = f"Sensors are swapped: {listed(places)}. This was corrected."
        finding = Finding("swapped", message, (*moved,), is_problem=False)
        return Reading(arrangement, findings=[finding])

    labels = {site: site for site in sites}
    doubtful = {site for candidate in candidates for site in misplaced(candidate)}
    for rule in rules:
        if not rule.holds_for(labels):
            doubtful |= {rule.larger, rule.smaller}
    for leg in legs:
        if frozenset(leg.sites) in opposed:
            doubtful |= {*leg.sites}
    named = [site for site in sites if site in doubtful]
    message = (
        f"The sensors at {listed(named)} do not move as those places do, so some seem to be "
        "swapped. Check where each one is worn."
    )
    return Reading(labels, findings=[Finding("swapped", message, (*named,))])


def _add_sensor_side(reading: Reading, leg: Leg, seen: Side | None) -> None:
    reading.sensor_side = seen
    if seen and leg.side and seen != leg.side:
        message = (
            f"The sensors are said to be on the {leg.side} leg, but they move as the {seen} leg "
            "does. Correct their side, or move them to the other leg."
        )
        reading.findings.append(Finding("swapped", message, leg.sites))


def read_guided_routine(parts: Mapping[str, Movement], legs: Sequence[Leg]) -> Reading:
    """Read the cued parts. Any but the stand may be absent."""
    sites = list(parts["stand"].tracks)
    bow = Bow([parts.get("bow", parts["stand"])], is_cued="bow" in parts)
    steps = {side: Step.of(parts[part]) for side, part in _STEP_PARTS.items() if part in parts}
    on_legs = [leg for leg in legs if set(leg.sites) & set(sites)]

    problems = []
    if any(map(_is_a_step, steps.values())) and len(parts) > 2:
        problems = _not_worn(list(parts.values()))
    stepping: dict[Side, Leg] = {}
    if on_legs and steps and not problems:
        stepping, problems = _stepping_legs(steps, on_legs)
    if problems:
        reading = Reading({site: site for site in sites}, findings=problems)
    else:
        rules = _bow_rules(bow, legs)
        for side, leg in stepping.items():
            rules += _step_rules(steps[side], leg, legs)
        reading = _arranged(sites, legs, rules)

    for side, leg in stepping.items():
        for site in (site for site in leg.sites if site in sites):
            facing = steps[side].leg_facing(reading.arrangement[site], is_shank=site == leg.shank)
            if facing is not None:
                reading.facings[site] = facing
    _add_bow_facings(reading, bow, legs)
    if "back" in sites and not any(problem.code == "not_worn" for problem in problems):
        _read_the_pelvis(reading, steps, was_asked_to_bow="bow" in parts)
    if len(on_legs) == 1 and stepping and not reading.looks_mirrored:
        _add_sensor_side(reading, on_legs[0], next(iter(stepping)))
    if on_legs and not steps:
        message = "With no step, the sensors on the legs could not be checked for a swap."
        reading.findings.append(Finding("not_done", message, is_problem=False))
    return reading


def _read_the_pelvis(
    reading: Reading, steps: Mapping[Side, Step], *, was_asked_to_bow: bool
) -> None:
    if "back" in reading.facings:
        _check_against_the_pelvis(reading, steps)
    elif was_asked_to_bow:
        message = (
            "No bow was seen at the back sensor. Ask the person to bend forward from the hips, "
            "with straight knees, and to come up again."
        )
        reading.findings.append(Finding("not_done", message, ("back",), "bow"))
    elif len(steps) == 2:
        # The pelvis also shifts over the standing foot, which cancels between the two steps.
        back = reading.arrangement["back"]
        travel_m = sum(step.travel_m(back, step.outward.stop) for step in steps.values()) / 2
        if abs(travel_m) > LEAST_PELVIS_TRAVEL_M:
            reading.facings["back"] = direction_of(travel_m)


def _is_a_step(step: Step) -> bool:
    sensor = step.liveliest
    return step.speeds_m_s[sensor] > LEAST_STEP_M_S and step.rates_deg_s[sensor] > LEAST_STEP_DEG_S


def _repeat_step(code: Code, seen: str, side: Side) -> Finding:
    message = f"{seen} Ask for one clear step forward with the {side} foot, and back."
    return Finding(code, message, part=_STEP_PARTS[side])


def _stepping_legs(
    steps: Mapping[Side, Step], legs: Sequence[Leg]
) -> tuple[dict[Side, Leg], list[Finding]]:
    """Say which leg with sensors should have moved in each step, or which steps to repeat."""
    not_done = []
    for side, step in steps.items():
        # A leg that only stands shows little of the other leg's step.
        is_idle = max(step.rates_deg_s.values()) < LEAST_MOVEMENT_DEG_S
        if is_idle or (len(legs) == 2 and not _is_a_step(step)):
            not_done.append(_repeat_step("not_done", "No step was seen.", side))
    if not_done:
        return {}, not_done

    if len(legs) == 2:
        by_side = {leg.side: leg for leg in legs if leg.side}
        liveliest = {step.liveliest for step in steps.values()}
        if len(liveliest) == len(steps):
            return {side: by_side[side] for side in steps}, []
        stepped: Side = "right" if liveliest <= {*by_side["right"].sites} else "left"
        return {}, [_repeat_step("wrong_foot", "The same foot stepped twice.", OTHER_SIDE[stepped])]

    (leg,) = legs
    if len(steps) == 1:
        ((side, step),) = steps.items()
        is_own = _is_a_step(step) and step.rates_deg_s[step.liveliest] > SURE_STEP_DEG_S
        return ({side: leg} if is_own else {}), []
    vigour = {side: step.vigour(step.liveliest) for side, step in steps.items()}
    side = max(vigour, key=vigour.__getitem__)
    if _is_a_step(steps[side]) and vigour[side] > STEPPING_LEG_RATIO * vigour[OTHER_SIDE[side]]:
        return {side: leg}, []
    seen = "The leg with the sensors moved alike in both steps, so one foot may have made both."
    return {}, [_repeat_step("wrong_foot", seen, side) for side in steps]


def _step_rules(step: Step, leg: Leg, legs: Sequence[Leg]) -> list[Rule]:
    rules = [
        Rule(step.speeds_m_s, leg.shank, site, SAME_LEG_MARGIN) for site in (leg.thigh, "back")
    ]
    rules += [Rule(step.rates_deg_s, site, "back", BACK_MARGIN) for site in leg.sites]
    vigour = {sensor: step.vigour(sensor) for sensor in step.speeds_m_s}
    for other in legs:
        if other != leg:
            for site, other_site in zip(leg.sites, other.sites, strict=True):
                rules.append(Rule(vigour, site, other_site, STEPPING_LEG_RATIO))
    return rules


def _check_against_the_pelvis(reading: Reading, steps: Mapping[Side, Step]) -> None:
    """Check that each step went forward, and that the weight went onto the other foot first."""
    back, facing = reading.arrangement["back"], reading.facings["back"]
    has_other_foot = []
    for side, step in steps.items():
        travel_m = step.travel_m(back, step.outward.stop) / facing
        angle_deg = abs(np.angle(travel_m, deg=True))
        if abs(travel_m) > LEAST_PELVIS_TRAVEL_M and angle_deg > MOST_STEP_ANGLE_DEG:
            seen = "The step did not go the way that the bow went."
            reading.findings.append(_repeat_step("not_done", seen, side))
        leftward_m = (
            step.travel_m(back, (step.outward.start + step.outward.stop) // 2) / facing
        ).imag
        has_other_foot.append(_side_of(leftward_m, LEAST_SHIFT_M) == OTHER_SIDE[side])
    if steps and all(has_other_foot):
        reading.looks_mirrored = True
        reading.findings = [finding for finding in reading.findings if finding.code != "swapped"]
        for side in steps:
            seen = f"The person seems to have stepped with the {OTHER_SIDE[side]} foot."
            reading.findings.append(_repeat_step("wrong_foot", seen, side))
