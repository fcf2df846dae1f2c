import csv

import numpy as np
import pytest

from analysis.balance.sway import measure_sway
from daq.force_plate import centre_of_pressure_cm, plate_labels, with_centres_of_pressure
from daq.recording import Stream
from rigs.schema.analog import AnalogPlate
from rigs.schema.lsl import LslPlate

Z_DOWN = {"forward": "y", "left": "x", "up": "-z"}
Z_UP = {"forward": "x", "left": "y", "up": "z"}


def stream(plate, loads, rate_hz=1000, start_s=0.0):
    time_s = start_s + np.arange(len(loads)) / rate_hz
    return Stream(plate, time_s, dict(zip(plate_labels(plate), np.transpose(loads), strict=True)))


def centres(*streams, declared=()):
    labels = [*declared, *(label for one in streams for label in one.channels)]
    done = with_centres_of_pressure(streams, labels)
    return {n: v for one in done for n, v in one.channels.items() if "cop" in n}


def standing(fz_n, x_m, y_m, count=200):
    return np.tile([0.0, 0.0, fz_n, y_m * fz_n, -x_m * fz_n, 0.0], (count, 1))


def test_volts_become_the_reaction_and_the_place_of_a_slanted_push():
    """A foot 5 cm ahead of the origin and 2 cm left of it pushes down 600 N and back 90 N."""
    place_m, push_n = np.array([0.02, 0.05, -0.04]), np.array([10, -90, 600])  # in its own axes
    volts = np.append(push_n * [0.01, 0.01, 0.004], np.cross(place_m, push_n) * 0.02) + 1
    wiring = {"terminal": "rse", "min_v": -4, "max_v": 10, "zero_v": 1}
    common = {"mounting": Z_DOWN, "depth_m": 0.04, "x_m": 0.3, "y_m": -0.1, **wiring}
    inputs = [f"Dev1/ai{n}" for n in range(8)]
    six = AnalogPlate(
        inputs=inputs[:6], volts_per_n=[0.01, 0.01, 0.004], volts_per_n_m=[0.02] * 3, **common
    )
    (values,) = six.wired_as("p").conversion.apply(volts[None])
    assert values[[0, 1, 2, 6]] == pytest.approx([90, -10, 600, 100 * 2.4 / 5])
    found = centres(stream("p", [values[:6]] * 50))
    assert (found["cop_x_cm"], found["cop_y_cm"]) == (pytest.approx(35), pytest.approx(-8))

    # The same from eight inputs, with Fz spread over three and counted the other way.
    matrix = np.zeros((6, 8))
    matrix[:, :6], matrix[2, 6:] = np.diag([100, 100, 250, 50, 50, 50]), 250
    eight = AnalogPlate(
        inputs=inputs, calibration=(-matrix).tolist(), sign=-1, tare=[0, 0, 7, 0, 0, 0], **common
    )
    spread = np.append(volts - [0, 0, 2, 0, 0, 0], [2, 2])
    assert eight.wired_as("p").conversion.apply(spread[None])[0, :6] == pytest.approx(
        values[:6] - [0, 0, 7, 0, 0, 0]
    )


def test_no_load_is_no_place_and_the_sum_weighs_each_plate():
    right = standing(200, 0.08, -0.1, 1000)
    right[500:] = 0
    found = centres(stream("left", standing(400, 0.02, 0.1, 1000)), stream("right", right))
    assert np.isnan(found["right_cop_x_cm"][600:]).all() and found["right_cop_x_cm"][0] == 8
    assert found["cop_x_cm"][[0, -1]] == pytest.approx([4, 2])
    assert found["cop_y_cm"][[0, -1]] == pytest.approx([10 / 3, 10])
    assert np.isnan(centres(stream("p", standing(3, 0.1, 0)))["cop_x_cm"]).all()


def test_plates_on_two_clocks_add_up_only_where_both_have_samples():
    slow = stream("right", standing(300, 0.06, 0, 100), 100, start_s=0.1003)
    slow.time_s[50:] += 0.2
    left = stream("left", standing(300, 0.02, 0, 1500))
    x_cm = centres(slow, left)["cop_x_cm"]
    known = np.flatnonzero(np.isfinite(x_cm))
    assert list(known) == [*range(101, 591), *range(801, 1291)] and x_cm[known] == pytest.approx(4)
    assert np.isnan(centres(left, declared=plate_labels("right"))["cop_x_cm"]).all()


def test_noise_at_a_high_rate_does_not_lengthen_the_path():
    turn = 2 * np.pi * 0.25 * np.arange(16_000) / 2000
    loads = standing(600, 0, 0, len(turn))
    loads[:, 3], loads[:, 4] = 6 * np.sin(turn), -6 * np.cos(turn)
    noisy = stream("p", np.random.default_rng(0).normal(loads, 0.05), 2000)
    found = centres(noisy)
    sway = measure_sway(noisy.time_s, found["cop_x_cm"], found["cop_y_cm"])
    assert sway.velocity_cm_s == pytest.approx(np.pi / 2, rel=0.02)


def test_real_forces_give_the_centre_of_pressure_that_was_published_with_them(shared_data):
    plate = LslPlate(indices=[1, 2, 3, 4, 5, 6], mounting=Z_UP, depth_m=0).conversion("p")
    with (shared_data / "sway" / "index.csv").open() as index:
        for row in csv.DictReader(index):
            table = np.loadtxt(shared_data / "sway" / row["file"], skiprows=1)
            loads = plate.apply(table[:, 1:7])
            assert abs(centre_of_pressure_cm(loads[:, 2:5]) - table[:, 7:]).max() < 1e-5
            found = centres(stream("p", loads, 100))
            ours_cm = np.column_stack([found["cop_x_cm"], found["cop_y_cm"]])
            error_cm = abs(ours_cm - table[:, 7:]).max()
            path_cm = np.hypot(*np.diff(ours_cm, axis=0).T).sum()
            ratio = path_cm / 60 / float(row["cop_velocity_cm_s"])
            print(row["file"], row["surface"], error_cm, ratio)
            assert error_cm < 0.05 and ratio == pytest.approx(1, abs=0.004)
