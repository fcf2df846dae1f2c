"""Falls, posture and DDTW on the public recordings, for the tests and the benchmark."""

from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from analysis.mobility import Inertial
from analysis.mobility.ddtw import build_reference, cut_cycles, score_visit
from analysis.mobility.inertial import sensors_of, smooth
from analysis.mobility.orientation import UP, angle_deg
from analysis.mobility.posture import measure_posture
from daq.formats import read_table
from daq.recording import GRAVITY_M_S2
from tests.analysis.mobility.public import index, recording_of, sensor

_OPPOSED = [("ta", calf) for calf in ("so", "gm", "gl", "pl")] + [("ma", "rf")]
_OPPOSED += [(front, back) for front in ("rf", "vm", "vl") for back in ("st", "bf")]
ANTAGONISTS = _OPPOSED + [pair[::-1] for pair in _OPPOSED]


def sensors_without_falls(data, folder):
    """(file, site, sensor) for every sensor of every file."""
    for path in sorted((data / folder).glob("*.csv.gz")):
        recording = recording_of(path, "m/s2,rad/s,ms" if folder == "tug" else None)
        for site in sensors_of(recording):
            yield path.name, site, Inertial.from_recording(recording, site)


def back_in_translation(path, above_hip_m):
    """The recording has rates only, so the acceleration is that of a chain of three links."""
    table = read_table(path)
    time_s = table.numbers("time_s")
    step_s, rest = np.diff(time_s).mean(), (240, 0)
    rates = [np.pad(table.numbers(f"{s}_gyr_y_deg_s"), rest) for s in ("ankle", "thigh", "back")]
    angles = np.radians(np.cumsum(rates, axis=1) * step_s).T
    lengths_m = [0.43, 0.43, above_hip_m]
    place_m = np.column_stack([np.sin(angles), np.cos(angles)]).reshape(-1, 2, 3) @ lengths_m
    speed_m_s = smooth(np.gradient(place_m, step_s, axis=0), 1 / step_s, 15.0)
    forward, up = np.gradient(speed_m_s, step_s, axis=0).T
    forward = forward + np.pad(table.numbers("platform_acc_x_m_s2"), rest)
    room = np.column_stack([forward, 0 * up, up + GRAVITY_M_S2])
    acc = Rotation.from_rotvec(np.outer(angles[:, 2], [0, 1, 0])).apply(room, inverse=True)
    return Inertial(np.arange(len(up)) * step_s, acc, np.outer(rates[2], [0, 1, 0]))


def tilt_errors_deg(data, method="improved"):
    """By file, the RMS error in movement: of the vertical's direction, and of pitch."""
    for row in index(data / "tilt"):
        path = data / "tilt" / row["file"]
        table = read_table(path)
        optical = np.column_stack([table.numbers(f"opt_q{part}") for part in "xyzw"])
        moving = table.numbers("movement") == 1
        up = Rotation.from_quat(optical[moving]).apply(UP, inverse=True)
        # The cameras give the sensor's own axes.
        posture = measure_posture({"back": sensor(path)}, method, known_axes=["back"])
        trunk = posture.segments["trunk"]
        pitch = trunk.pitch_deg[moving] - np.degrees(np.arctan2(-up[:, 0], up[:, 2]))
        # Near lying on the side, pitch is ill-defined for the cameras too.
        pitch = (pitch[np.abs(up[:, 1]) < np.sin(np.radians(60))] + 180) % 360 - 180
        errors = angle_deg(trunk.up[moving], up), pitch
        yield row["file"], *(np.sqrt(np.nanmean(error**2)) for error in errors)


def tug_postures(data, method="improved"):
    """By file, whether the thigh reads as seated at the start and as standing in both walks."""
    for row in index(data / "tug"):
        thigh = sensor(data / "tug" / row["file"], units="m/s2,rad/s,ms")
        bouts = measure_posture({"thigh": thigh}, method).bouts
        middle_s = thigh.time_s[0] + np.linspace(
            float(row["walk1_start_s"]) + 0.5, float(row["turn2_start_s"]), 20
        )
        during = {b.posture for b in bouts for now_s in middle_s if b.start_s <= now_s < b.end_s}
        yield bouts[0].posture == "sitting_or_lying", during == {"standing"}


@cache
def antagonist_ratios(data, method="improved"):
    """Each cycle's score against an antagonist's template, over that against its own muscle's.

    Its own template is made of the other cycles.
    """
    rows = index(data / "emg")
    (stream,) = recording_of(data / "emg" / rows[0]["file"], None).streams
    strikes_s = [float(row["heel_strike_s"]) for row in rows]
    cycles, built = {}, {}
    for muscle in {name for pair in ANTAGONISTS for name in pair}:
        signal = stream.channels[f"{muscle}_uv"]
        cycles[muscle] = cut_cycles(stream.time_s, signal, strikes_s, method)
        built[muscle] = build_reference([cycles[muscle]], muscle)
    return np.array(
        [
            score_visit(cycles[own], built[other][0]).cycle_scores / built[own][1][0].cycle_scores
            for own, other in ANTAGONISTS
        ]
    )
