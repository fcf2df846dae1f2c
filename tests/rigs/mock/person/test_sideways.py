"""Balance in any direction: the steps, their truth, and signals that agree with it."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from protocols.profile import Profile
from rigs.mock.person import Body, named_person, simulate_trial
from tests.rigs.mock.person.strapdown import ankle_path_m, strapdown

YOUNG = named_person("young")
SIDE_STEPPER = replace(YOUNG, side_step_probability=1.0)
CROSSER = replace(YOUNG, side_step_probability=0.0, crossover_probability=1.0)
SHUFFLER = replace(YOUNG, side_step_probability=0.0, crossover_probability=0.0)
BACK = 2


@cache
def push(person, accel_m_s2, direction, heading_deg=None):
    profile = Profile(accel_m_s2, direction=direction)
    return simulate_trial(Body(person, 0), profile, 0.1, 1.0, heading_deg=heading_deg)


def shanks(trial):
    return {"right": trial.signals[:, 0], "left": trial.left_leg[:, 0]}


@pytest.mark.parametrize(("direction", "sign"), [("left", 1), ("right", -1)])
def test_a_gentle_move_rolls_the_legs_and_has_no_strategy(direction, sign):
    trial = push(YOUNG, 2.5, direction)
    assert (trial.response.strategy, trial.response.steps) == (None, 0)
    assert trial.floor_m_s2[150] == pytest.approx([0, sign * 2.5], abs=0.15)
    for shank in shanks(trial).values():
        assert sign * shank[150, 1] > 1.5
        assert (sign * shank[:400, 3]).max() > 10 > 5 * np.abs(shank[:, 4]).max()


def test_the_three_ways_to_step_sideways():
    """The platform goes right, so the body falls to the left and loads the left leg."""
    side = push(SIDE_STEPPER, 4.7, "right").response.footfalls[0]
    assert (side.leg, side.direction, side.crossed) == ("left", "left", False)
    crossing = push(CROSSER, 4.7, "right").response.footfalls[0]
    assert (crossing.leg, crossing.direction, crossing.crossed) == ("right", "left", True)
    assert crossing.lift_off_s < side.lift_off_s < side.contact_s < crossing.contact_s
    assert abs(crossing.forward_m) > 0.08 and crossing.left_m > 0.3
    medial, lateral, *_ = push(SHUFFLER, 4.7, "right").response.footfalls
    assert (medial.leg, medial.crossed, lateral.leg) == ("right", False, "left")
    assert 0 < medial.left_m < 0.15 < lateral.left_m


def test_early_braking_calls_a_crossover_off_once_the_heel_is_up():
    trial = simulate_trial(Body(CROSSER, 0), Profile(2.3, 0.3, 0.0, 2.3, "left"), 0.0, 1.0)
    path_m = ankle_path_m(CROSSER, trial.left_leg[:, 0], trial.floor_m_s2)
    assert trial.response.steps == 0 and path_m[:, 2].max() > 0.02
    assert np.abs(path_m[-1]).max() < 0.002
    assert np.abs(trial.signals[:, :2, 0]).max() < 4


def test_it_is_the_stance_and_the_hips_that_decide_a_sideways_step():
    assert push(YOUNG, 3.3, "left").response.steps == 0
    for change in ({"stance_width_m": 0.05}, {"hip_strength_nm_kg": 0.9}, {"delay_s": 0.25}):
        assert push(replace(YOUNG, **change), 3.3, "left").response.steps, change


def test_a_diagonal_move_draws_a_diagonal_step():
    trial = push(YOUNG, 5.8, "backward", 45.0)
    assert trial.floor_m_s2[150, 1] == pytest.approx(-trial.floor_m_s2[150, 0])
    steps = trial.response.footfalls
    assert sum(step.forward_m for step in steps) > 0.15
    assert sum(step.left_m for step in steps) < -0.1


STEPS = [
    (YOUNG, 4.4, "backward"),
    (named_person("older"), 4.4, "forward"),
    (SIDE_STEPPER, 4.7, "right"),
    (CROSSER, 4.7, "right"),
    (SHUFFLER, 4.7, "right"),
    (YOUNG, 5.8, "backward", 45.0),
]


@pytest.mark.parametrize("move", STEPS)
def test_the_ankles_integrate_to_the_true_steps_and_stay_planted_between_them(move):
    trial = push(*move)
    assert trial.response.footfalls[0].left_m != 0
    for leg, shank in shanks(trial).items():
        path_m = ankle_path_m(move[0], shank, trial.floor_m_s2)
        time_s = trial.time_s[::2][: len(path_m)]
        true_m, planted = np.zeros_like(path_m), time_s < time_s[-1] - 0.2
        for step in trial.response.footfalls:
            if step.leg == leg:
                true_m[time_s > step.contact_s] += step.forward_m, step.left_m, 0
                planted &= (time_s < step.lift_off_s - 0.1) | (time_s > step.contact_s + 0.1)
                assert path_m[time_s < step.contact_s, 2].max() > 0.015
        assert np.abs(path_m - true_m)[planted].max() < 0.007


@pytest.mark.parametrize("move", STEPS)
def test_the_segments_angles_give_the_true_leg_angle_and_trunk_peak(move):
    trial, person = push(*move), move[0]
    response, step = trial.response, trial.response.footfalls[0]
    leg = trial.left_leg if step.leg == "left" else trial.signals[:, :2]
    contact = round((0.1 + step.contact_s + 0.005) * 250)
    to_pelvis_m = sum(
        0.2455 * person.height_m * strapdown(one)[0][contact, :, 2] for one in leg.swapaxes(0, 1)
    )
    to_pelvis_m[1] -= person.home_m(step.leg).imag
    angle_deg = np.degrees(np.arctan2(np.hypot(*to_pelvis_m[:2]), to_pelvis_m[2]))
    assert angle_deg == pytest.approx(response.leg_angle_deg, abs=2)
    up = strapdown(trial.signals[:, BACK])[0][:, :, 2]
    assert np.degrees(np.arccos((up @ up[0]).min())) == pytest.approx(
        response.trunk_peak_deg, abs=0.5
    )


def test_the_margin_is_negative_after_a_step_that_is_too_short():
    enough, short = (push(replace(YOUNG, step_aim=aim), 4.4, "backward") for aim in (1.2, 0.3))
    assert (enough.response.steps, short.response.steps > 1) == (1, True)
    assert short.response.margin_of_stability_m < 0 < enough.response.margin_of_stability_m < 0.3
    assert push(YOUNG, 2.5, "left").response.margin_of_stability_m is None


@pytest.mark.parametrize(("direction", "sign"), [("left", 1), ("right", -1)])
def test_the_faller_lands_on_their_side_and_is_helped_up(direction, sign):
    body = Body(named_person("faller"), 0)
    trial = simulate_trial(body, Profile(4.5, direction=direction), 0.0, 10.0)
    back = trial.signals[:, BACK]
    hit = round(trial.response.impact_s * 1000)
    assert 4 < np.linalg.norm(back[hit : hit + 200, :3], axis=1).max() / 9.81 < 9
    assert sign * back[hit + 2000, 1] > 9
    assert np.abs(np.diff(trial.signals[hit + 2000 :], axis=0)).max() < 1
    assert (body.impacts, body.standing, trial.response.caught_by_harness) == (1, True, False)


def test_a_harness_catches_the_same_fall():
    trial = push(replace(named_person("faller"), harness=True), 4.5, "left")
    assert (trial.response.caught_by_harness, trial.response.impact_s) == (True, None)


@pytest.mark.parametrize(("weak", "sound"), [("left", "right"), ("right", "left")])
def test_a_weak_leg_bears_less_and_steps_later_and_shorter(weak, sound):
    person = named_person(f"stroke-{weak}")
    steps = {}
    for leg in (weak, sound):
        stepper = replace(person, right_step_probability=float(leg == "right"))
        trial = simulate_trial(Body(stepper, 0), Profile(3.6), 0.2, 0.0, kinetics=True)
        steps[leg] = trial.response.footfalls[0]
    assert steps[weak].lift_off_s > steps[sound].lift_off_s + 0.04
    assert steps[weak].length_m < steps[sound].length_m
    loads = trial.kinetics.foot_loads
    assert loads[weak][:200, 2].mean() < 0.75 * loads[sound][:200, 2].mean()
    for number in range(5):
        varied = named_person(f"stroke-{weak}-{number}")
        assert varied.weak_side == weak
        assert (varied.right_step_probability > 0.5) == (sound == "right")


def test_chunking_changes_nothing():
    profile = Profile(5.0, direction="left")
    floor = np.array([profile.at(i / 1000)[2] for i in range(2000)])
    whole, pieces = Body(CROSSER, 1), Body(CROSSER, 1)
    whole.heading_deg = pieces.heading_deg = 84.0
    signals = np.concatenate([*map(pieces.advance_all, np.array_split(floor, 311))])
    assert np.array_equal(signals, whole.advance_all(floor))
