"""Which leg is which, for every way of naming the sensors."""

import numpy as np
import pytest

from daq.channels import imu_labels
from daq.legs import Leg, find_legs, parse_leg_site, pitch_label, unclear_site
from daq.recording import Recording, Stream, TrialInfo

LEFT = ("left", "ankle_left", "thigh_left")
RIGHT = ("right", "ankle_right", "thigh_right")


def labels_of(sites):
    return [label for site in sites.split() for label in imu_labels(site)]


@pytest.mark.parametrize(
    ("sites", "legs"),
    [
        ("back", [(None, "ankle", "thigh")]),
        ("ankle thigh", [(None, "ankle", "thigh")]),
        ("ankle_left thigh_left", [LEFT]),
        ("ankle_left thigh_left ankle_right thigh_right", [RIGHT, LEFT]),
        ("ankle_left thigh_left ankle_right", [LEFT, RIGHT]),
        ("ankle_left thigh_right", [RIGHT, LEFT]),
        ("ankle thigh ankle_left thigh_left", [("right", "ankle", "thigh"), LEFT]),
        ("ankle thigh ankle_right", [("left", "ankle", "thigh"), RIGHT]),
        # The sensor at thigh was lost. The left one does not take its place.
        ("ankle ankle_left thigh_left", [("right", "ankle", "thigh"), LEFT]),
    ],
)
def test_the_main_leg_comes_first(sites, legs):
    assert [(leg.side, *leg.sites) for leg in find_legs(labels_of(sites))] == legs


def test_the_operator_gives_the_side_only_where_no_site_does():
    assert find_legs(labels_of("ankle thigh"), sensor_side="left") == (Leg("left"),)
    (leg,) = find_legs(labels_of("ankle_right thigh_right"), sensor_side="left")
    assert (leg.side, leg.side_is_named) == ("right", True)


def test_an_accelerometer_alone_does_not_tell_the_side_of_the_other_leg():
    assert find_legs([*labels_of("ankle thigh"), *imu_labels("ankle_left")[:3]]) == (Leg(),)


def test_a_recording_prefers_the_leg_whose_gyroscopes_worked():
    channels = dict.fromkeys(labels_of("ankle_left thigh_left ankle_right thigh_right"), np.ones(3))
    channels[pitch_label("thigh_right")] = np.full(3, np.nan)
    stream = Stream("all", np.arange(3.0), channels)
    recording = Recording("", (stream,), TrialInfo(sensor_side="right"))
    assert [leg.side for leg in recording.legs] == ["left", "right"]


def test_a_lone_site_without_a_side_is_unclear():
    assert unclear_site(labels_of("ankle_left ankle_right thigh")) == ("thigh", "ankle_left")
    assert unclear_site(labels_of("ankle thigh ankle_right")) is None
    assert unclear_site(labels_of("ankle")) is None


def test_names_that_people_give_are_understood():
    names = ("Left shank", "RThigh", "tibia_rt", "shank", "left_foot")
    assert list(map(parse_leg_site, names)) == [
        *("ankle_left", "thigh_right", "ankle_right"),
        *(None, None),
    ]
