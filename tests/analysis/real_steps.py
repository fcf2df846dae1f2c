"""Real people's voluntary steps in four directions, as sensors computed from cameras."""

import csv
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from analysis import analyze_trial
from analysis.body.calibration import calibrate
from daq.recording import Recording, Stream, TrialInfo
from tests.analysis.mock_trials import BODY, turned


@cache
def _read(path):
    table = np.genfromtxt(path, delimiter=",", names=True)
    channels = {name: table[name] for name in table.dtype.names[1:]}
    return Recording(path.name, (Stream("", table["time_s"], channels),))


def clips(shared_data):
    """Each clip's labels and its recording."""
    folder = shared_data / "steps_3d"
    with (folder / "index.csv").open() as index:
        rows = list(csv.DictReader(index))
    for row in rows:
        info = TrialInfo(height_m=float(row["height_m"]))
        yield row, replace(_read(folder / row["file"]), info=info)


def clips_worn_any_way(shared_data, seed=0):
    """The same with every sensor at a random angle, and calibrated by the person's walk."""
    rng = np.random.default_rng(seed)
    people = {}
    for row, recording in clips(shared_data):
        if row["person"] not in people:
            turns = Rotation.from_quat(rng.normal(size=(len(BODY), 4))).as_rotvec(degrees=True)
            angles_deg = dict(zip(BODY, turns, strict=True))
            walk = _read(shared_data / "steps_3d" / row["calibration_file"])
            people[row["person"]] = angles_deg, calibrate([turned(walk, **angles_deg)])
        angles_deg, calibration = people[row["person"]]
        yield row, calibration.apply(turned(recording, **angles_deg))


def figures(labelled):
    """Hold the verdicts on labelled clips against their labels."""
    judged = [(row, analyze_trial(recording)) for row, recording in labelled]
    valid = [(row, result) for row, result in judged if result.valid]
    steps = [(row, result) for row, result in valid if row["derived_steps"] != "0"]
    named = [(row, result) for row, result in steps if result.stepping_leg]

    def median_error(key, label):
        pairs = [(getattr(result, key), float(row[label])) for row, result in steps]
        return float(np.median([abs(ours - true) for ours, true in pairs if ours is not None]))

    return {
        "clips": len(judged),
        "valid": len(valid),
        "step wrong": sum(r.stepped != (row["derived_steps"] != "0") for row, r in valid),
        "steps": len(steps),
        "leg right": sum(r.stepping_leg == row["derived_leg"] for row, r in named),
        "leg wrong": sum(r.stepping_leg != row["derived_leg"] for row, r in named),
        "direction right": sum(r.step_direction == row["derived_direction"] for row, r in steps),
        "length m": median_error("step_length_m", "derived_length_m"),
        "contact ms": median_error("step_contact_ms", "derived_contact_ms"),
        "lift-off ms": median_error("step_onset_ms", "derived_lift_off_ms"),
    }
