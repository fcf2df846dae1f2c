"""Trials of the mock's physical person, as imperfect sensors would record them."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from analysis import analyze_trial
from analysis.body.calibration import calibrate
from daq.channels import imu_labels
from daq.recording import GRAVITY_M_S2, Recording, Stream, TrialInfo
from protocols.profile import Profile
from rigs.mock.person import Body, simulate_activity, simulate_trial
from rigs.mock.person.population import varied_person
from rigs.mock.person.sites import SITES

BODY = ("ankle_right", "thigh_right", "back", "ankle_left", "thigh_left")
FIRST_HELD_OUT_SEED = 1000
"""Persons below this seed may be used to choose thresholds; the others only to judge them."""


def sensed(simulated, rng, source="mock", both_legs=False):
    """Platform and pitch rates, with noise, bias and 3° SD of mounting error on each axis."""
    count = len(simulated.time_s)

    def read(vectors, axis, bias, noise):
        mounting = Rotation.from_rotvec(rng.normal(0, 3, 3), degrees=True).as_matrix()
        return vectors @ mounting[axis] + rng.normal(0, bias) + rng.normal(0, noise, count)

    force = np.zeros((count, 3))
    force[:, 0], force[:, 2] = simulated.platform_accel_m_s2, GRAVITY_M_S2
    channels = {"platform_acc_x_m_s2": read(force, 0, 0.05, 0.02)}
    rates = simulated.signals.reshape(count, len(SITES), 6)[:, :, 3:]
    for index, site in enumerate(SITES):
        channels[f"{site}_gyr_y_deg_s"] = read(rates[:, index], 1, 0.5, 0.2)
    for index, site in enumerate(("ankle_left", "thigh_left") * both_legs):
        channels[f"{site}_gyr_y_deg_s"] = read(simulated.left_leg[:, index, 3:], 1, 0.5, 0.2)
    return Recording(source, (Stream("mock", simulated.time_s, channels),))


def on_all_axes(simulated, rng, errors_deg=3):
    """A trial or an activity on six axes at all six sites, with the errors of `sensed`."""
    count = len(simulated.time_s)
    floor = np.zeros((count, 6))
    floor[:, :2], floor[:, 2] = getattr(simulated, "floor_m_s2", 0.0), GRAVITY_M_S2
    ankle, thigh, back = simulated.signals.reshape(count, len(SITES), 6).swapaxes(0, 1)
    left = dict(zip(("ankle_left", "thigh_left"), simulated.left_leg.swapaxes(0, 1), strict=True))
    sites = {"platform": floor, "ankle_right": ankle, "thigh_right": thigh, "back": back, **left}
    channels = {}
    for site, values in sites.items():
        noise = rng.normal(
            rng.normal(0, np.repeat([0.05, 0.5], 3)), [0.02] * 3 + [0.2] * 3, (count, 6)
        )
        channels.update(zip(imu_labels(site), (values + noise).T, strict=True))
    recording = Recording("mock", (Stream("mock", simulated.time_s, channels),))
    askew_deg = {
        site: rng.normal(0, 0.5 if site == "platform" else errors_deg, 3) for site in sites
    }
    return turned(recording, **askew_deg)


def turned(recording, **rotations_deg):
    """A copy in which these sites' sensors are turned, each by a rotation vector."""
    (stream,) = recording.streams
    channels = dict(stream.channels)
    for site, rotation_deg in rotations_deg.items():
        matrix = Rotation.from_rotvec(rotation_deg, degrees=True).as_matrix()
        for labels in (imu_labels(site)[:3], imu_labels(site)[3:]):
            rows = np.column_stack([channels[label] for label in labels]) @ matrix
            channels.update(zip(labels, rows.T, strict=True))
    return replace(recording, streams=(replace(stream, channels=channels),))


def without(recording, *parts):
    """A copy with no channel whose name has one of these parts."""
    (stream,) = recording.streams
    kept = {k: v for k, v in stream.channels.items() if not any(part in k for part in parts)}
    return replace(recording, streams=(replace(stream, channels=kept),))


def person_trials(seed, count, both_legs=False, all_axes=False):
    """One person in four is older. Most trials have the papers' profile; some do not."""
    rng = np.random.default_rng(seed)
    body = Body(varied_person("older" if seed % 4 == 3 else "young", seed), seed)
    for _ in range(count):
        accel, draw = rng.uniform(0.2, 5.0), rng.random()
        if draw < 0.7:
            profile = Profile(accel)
        elif draw < 0.85:
            profile = Profile(0.2 + 0.6 * (accel - 0.2), direction="forward")
        else:
            profile = Profile(0.2 + 0.5 * (accel - 0.2), 0.3, 0.5, 2.0)
        simulated = simulate_trial(body, profile)
        if all_axes:
            recording = on_all_axes(simulated, rng)
        else:
            recording = sensed(simulated, rng, f"person {seed}, {profile}", both_legs)
        yield recording, simulated.response


def four_way_trials(seed, each):
    """Trials in every direction, on all axes, with sizes on both sides of the threshold."""
    rng = np.random.default_rng(seed)
    person = varied_person(("young", "older", "young", "stroke-left")[seed % 4], seed)
    body = Body(person, seed)
    for direction, most_m_s2 in (("backward", 5), ("forward", 3), ("left", 6), ("right", 6)) * each:
        accel_m_s2 = rng.uniform(0.3, most_m_s2)
        profile = Profile(accel_m_s2, direction=direction)
        if rng.random() < 0.25:
            profile = Profile(0.45 * accel_m_s2, 0.3, 0.5, 2.0, direction)
        simulated = simulate_trial(body, profile)
        recording = on_all_axes(simulated, rng)
        yield replace(recording, info=TrialInfo(height_m=person.height_m)), simulated.response


def worn_any_way(seed):
    """Give a function that straps this person's sensors on at random angles, and calibrates."""
    rng = np.random.default_rng(seed)
    person = varied_person(("young", "older", "young", "stroke-left")[seed % 4], seed)
    angles_deg = {
        site: Rotation.from_quat(rng.normal(size=4)).as_rotvec(degrees=True) for site in BODY
    }
    walk = on_all_axes(simulate_activity(person, "walk", seed), rng, errors_deg=0)
    calibration = calibrate([turned(without(walk, "platform"), **angles_deg)])
    return lambda recording: calibration.apply(turned(recording, **angles_deg))


def one_leg(recording):
    return without(recording, "_left")


def judged_trials(seeds, trials_each):
    """The truth, then the result with sensors on the right leg alone, and on both."""
    return [
        (truth, analyze_trial(one_leg(recording)), analyze_trial(recording))
        for seed in seeds
        for recording, truth in person_trials(seed, trials_each, both_legs=True)
    ]


def scores(pairs):
    """Of (truth, result). An invalid trial is wrong, and so is a leg that is not named."""
    steps = [(truth, result) for truth, result in pairs if truth.steps]
    sides = {"instrumented": "right", "other": "left"}
    legs = [(t.stepping_leg, r.evidence and r.evidence.stepping_leg) for t, r in steps]
    timed = [r.step_onset_ms - 1000 * t.lift_off_s for t, r in steps if r.step_onset_ms]
    return {
        "step": np.mean([result.stepped == bool(truth.steps) for truth, result in pairs]),
        "strategy": np.mean([result.strategy == truth.strategy for truth, result in pairs]),
        "count": np.mean([result.steps == truth.steps for truth, result in steps]),
        "leg": np.mean([sides.get(said, said) == true for true, said in legs]),
        "wrong leg": np.mean([sides.get(said, said) not in (true, None) for true, said in legs]),
        "lift-off ms": np.median(np.abs(timed)),
    }
