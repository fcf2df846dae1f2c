"""The stick figure shows what its pose holds."""

import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np

from analysis.body.model import Pose
from analysis.report.replay import replay_of
from tests.analysis.balance.made_up import judged

BLUE, ORANGE = "#0072b2", "#d55e00"
TIME_S = np.arange(-5, 100) / 25


def stepping(travel_m, legs=("left", "right"), **pose):
    """The left ankle travels from 0.4 to 0.6 s. A metre is 200 units of the picture."""
    standing = {"pelvis": (0, 0, 0.9), "neck": (0, 0, 1.4), "head": (0, 0, 1.6)}
    for leg in legs:
        y = 0.1 if leg == "left" else -0.1
        standing |= {f"hip_{leg}": (0, y, 0.9), f"knee_{leg}": (0, y, 0.5)}
        standing[f"ankle_{leg}"] = (0, y, 0.07)
    joints = {name: np.tile(place, (len(TIME_S), 1)) for name, place in standing.items()}
    if "left" in legs:
        joints["ankle_left"] += np.outer(np.clip((TIME_S - 0.4) / 0.2, 0, 1), travel_m)
    figure = Pose(TIME_S, joints, 1.7, **{"sides_are_known": True, "is_flat": False} | pose)
    trial = judged(3, leg="left")
    evidence = replace(trial.evidence, step_onset_ms=400)
    return replay_of(replace(trial, evidence=evidence, motion=replace(trial.motion, pose=figure)))


def last_ankles(replay, colour):
    """In each view, how far right of the pelvis the ankle ends up."""
    limbs = [p for p in ElementTree.fromstring(replay.moving) if p.get("stroke") == colour]
    outlines = [limb[0].get("values").split(";")[-1] for limb in limbs]
    return [sum(map(int, re.findall(r"-?\d+", outline)[2:8:2])) for outline in outlines]


def test_a_forward_step_goes_right_in_the_side_view():
    replay = stepping((0.3, 0, 0))
    assert last_ankles(replay, BLUE) == [60, -20] and last_ankles(replay, ORANGE) == [0, 20]
    assert replay.stills_view == "from the side"
    assert re.findall(">([^<]+)<", replay.stills)[2:7] == [
        *("0.40 s", "lift-off", "0.50 s", "0.60 s", "contact")
    ]


def test_a_crossover_passes_the_other_foot_as_seen_from_behind():
    assert last_ankles(stepping((0, -0.4, 0)), BLUE) == [0, 60]


def test_only_the_samples_that_change_the_motion_are_kept():
    replay = stepping((0.3, 0, 0))
    assert set(re.findall('keyTimes="([^"]*)"', replay.moving)) == {"0;0.273;0.364;1"}
    assert len(replay.moving) + len(replay.stills) < 7000


def test_four_channels_give_one_view_of_one_leg_and_claim_no_side():
    moving = stepping(None, ["right"], sides_are_known=False, is_flat=True).moving
    assert "no sensor" in moving and "stroke-dasharray" in moving
    assert not any(part in moving for part in ("behind", BLUE, ORANGE))


def test_a_trial_without_a_pose_has_no_picture():
    assert replay_of(judged(1)) is None
