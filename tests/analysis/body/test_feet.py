import numpy as np
from scipy.spatial.transform import Rotation
from vqf import offlineVQF

from analysis.body.feet import track_foot
from analysis.body.segments import RATE_HZ, track_segment
from daq.channels import imu_labels
from daq.recording import GRAVITY_M_S2
from tests.analysis.mobility.public import index, recording_of

STRIDES, STAND = 3, 50


def runs_of_strides(shared_data):
    """Three strides from each real shank sensor, after a made-up stand that shows gravity."""
    strides = index(shared_data / "walk_stroke", "strides.csv")
    for name in sorted({row["file"] for row in strides}):
        recording = recording_of(shared_data / "walk_stroke" / name, None)
        for side, site in (("L", "leftshank"), ("R", "rightshank")):
            rows = [row for row in strides if (row["file"], row["side"]) == (name, side)]
            signals = np.column_stack([recording.channel(label)[1] for label in imu_labels(site)])
            turns = offlineVQF(np.radians(signals[:, 3:]), signals[:, :3].copy(), None, 1 / RATE_HZ)
            ups = Rotation.from_quat(turns["quat6D"][:, [1, 2, 3, 0]]).inv().apply([0, 0, 1])
            for first in range(0, len(rows) - STRIDES, 2 * STRIDES):
                run = rows[first : first + STRIDES]
                if [row["end_s"] for row in run[:-1]] == [row["start_s"] for row in run[1:]]:
                    start = round(float(run[0]["start_s"]) * RATE_HZ)
                    stop = round(float(run[-1]["end_s"]) * RATE_HZ)
                    stand = np.tile([*GRAVITY_M_S2 * ups[start], 0, 0, 0], (STAND, 1))
                    lengths_m = [float(row["derived_stride_length_m"]) for row in run]
                    yield np.vstack([stand, signals[start:stop]]), lengths_m


def test_real_shank_sensors_give_each_swing_and_its_length(shared_data):
    is_counted, shares = [], []
    for signals, lengths_m in runs_of_strides(shared_data):
        shank = track_segment(signals[:, 3:], signals[:, :3], STAND - 1, None)
        foot = track_foot(shank, np.zeros(len(signals)), 1 + 0j, STAND - 1)
        travels_m = [abs(swing.travel_m) for swing in foot.swings if abs(swing.travel_m) > 0.15]
        is_counted.append(len(travels_m) == STRIDES)
        if is_counted[-1]:
            shares += list(np.divide(travels_m, lengths_m))
    print(f"{sum(is_counted)} of {len(is_counted)} runs; length {np.median(shares):.1%}")
    assert len(is_counted) > 200
    assert np.mean(is_counted) > 0.98
    # A stride also holds the ankle's travel while the foot rolls on the floor. A swing does not.
    assert 0.9 < np.median(shares) < 1
