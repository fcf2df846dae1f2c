"""A person who is told to turn, and sensors that are worn wrongly."""

import numpy as np
import pytest

from daq.sources.mip.decoder import Decoder
from protocols.yaml_tree import SettingsError
from rigs.mock.faults import parse_fault, swapped_with
from rigs.mock.imu import MockImu
from rigs.mock.person import named_person
from rigs.mock.world import World
from rigs.modbus.registers import ACTIVITY_ADDRESS, ACTIVITY_CODES
from rigs.schema.rig import load_rig

SETTINGS = load_rig("mock-any-way").settings


def new_world(*faults):
    world = World(SETTINGS, named_person("young"), 0, lambda event: None)
    world.act_out(set(faults))
    return world


def tell(world, activity):
    """Cue it and withdraw the cue at once, and give the heading once all is still."""
    for code, milliseconds in ((ACTIVITY_CODES[activity], 20), (0, 5000)):
        world.plc.write(ACTIVITY_ADDRESS, [code])
        world.advance(milliseconds)
    return world._body.heading_deg


@pytest.mark.parametrize(
    ("faults", "heading_deg"), [((), 90), (["ignores-turn"], 0), (["turns-wrong-way"], -90)]
)
def test_a_turn_outlasts_its_cue_and_a_second_cue_mends_a_fault(faults, heading_deg):
    world = new_world(*faults)
    assert tell(world, "turn-across") == pytest.approx(heading_deg, abs=13)
    world.act_out(set())
    assert tell(world, "turn-across") == pytest.approx(90, abs=13)


def test_standing_sideways_is_a_stance_that_a_cue_ends():
    world = new_world("stands-sideways")
    assert world._body.heading_deg == 90
    assert tell(world, "turn-along") == pytest.approx(0, abs=13)


def test_swapped_sensors_show_each_others_leg():
    def right_ankle_deg_s(pairs):
        world = new_world()
        world.swap_sensors(pairs)
        world.plc.write(ACTIVITY_ADDRESS, [ACTIVITY_CODES["step-right"]])
        values = Decoder().feed(world.advance(2000)["ankle_right"])["values"]
        return np.linalg.norm(values[:, 3:], axis=1).max()

    other = swapped_with("swapped-sides", "ankle_right", list(SETTINGS.sensors))
    assert other == "ankle_left"
    assert right_ankle_deg_s([("ankle_right", other)]) < 50 < 100 < right_ankle_deg_s([])
    assert swapped_with("swapped-segments", "thigh_left", list(SETTINGS.sensors)) == "ankle_left"


@pytest.mark.parametrize("fault", ["swapped-sides:ankle", "swapped-segments:back"])
def test_a_swap_needs_a_partner(fault):
    with pytest.raises(SettingsError, match="no sensor to swap"):
        parse_fault(fault, ["platform", "ankle", "thigh", "back"])


def at_rest(seed, faults=(), force=(0, 0, 9.81)):
    """What a sensor with no mounting reads of a steady force."""
    imu = MockImu(SETTINGS.sensors["back"], 2.0, np.random.default_rng(seed))
    imu.act_out(set(faults))
    signals = np.tile([*force, 0.0, 0.0, 0.0], (300, 1))
    return Decoder().feed(imu.stream(280, signals))["values"][50:].mean(axis=0)


def angle_deg(first, second):
    first, second = (one[:3] / np.linalg.norm(one[:3]) for one in (first, second))
    return np.degrees(np.arccos(min(1, first @ second)))


def test_a_sensor_with_no_mounting_sits_any_way_up():
    ups = np.array([at_rest(seed)[:3] for seed in range(30)])
    assert np.linalg.norm(ups, axis=1) == pytest.approx(9.81, abs=0.15)
    assert np.all(ups.min(axis=0) < -7) and np.all(ups.max(axis=0) > 7)


def test_a_strap_slips_and_a_gyroscope_has_an_offset():
    forward = (9.81, 0, 0)
    assert 20 < angle_deg(at_rest(1), at_rest(1, ["strap-tilts"])) < 40
    assert angle_deg(at_rest(1), at_rest(1, ["strap-turns"])) < 0.1
    assert 20 < angle_deg(at_rest(1, (), forward), at_rest(1, ["strap-turns"], forward)) < 40
    assert 20 < np.linalg.norm(at_rest(1, ["gyro-offset"])[3:]) < 66
