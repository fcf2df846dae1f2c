"""Write simulated files, in the form in which Xsens MT Manager exports wireless sensors.

    python docs/examples/make_wireless_files.py xsens

A simulated person stands and walks, and then gets four backward moves. Each recording has one file
for each of six sensors. The five worn sensors are strapped on askew. No real sensor is involved.
"""

import argparse
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from protocols.profile import Profile
from rigs.mock.person import Body, named_person, simulate_activity, simulate_trial

Samples = NDArray[np.float64]

RATE_HZ = 100
GRAVITY_M_S2 = 9.81
SIZES_M_S2 = (1.0, 2.0, 2.8, 4.0)
# Each sensor's id, and how it is turned on its segment: about z, y and x, in degrees.
SENSORS = {
    "platform": ("00B40A01", (0, 0, 0)),
    "back": ("00B40A02", (170, -75, 10)),
    "thigh_right": ("00B40A03", (-65, 15, 80)),
    "ankle_right": ("00B40A04", (-110, -70, 25)),
    "thigh_left": ("00B40A05", (75, 20, -100)),
    "ankle_left": ("00B40A06", (120, 65, 160)),
}
HEADER = """\
// General information:
//  Simulated by perturblab's example. No real sensor recorded this.
//  Update Rate: {rate_hz}Hz
// Device information:
//  DeviceId: {device}
PacketCounter\tAcc_X\tAcc_Y\tAcc_Z\tGyr_X\tGyr_Y\tGyr_Z"""


def by_site(right_and_back: Samples, left_leg: Samples) -> dict[str, Samples]:
    return {
        "ankle_right": right_and_back[:, 0],
        "thigh_right": right_and_back[:, 1],
        "back": right_and_back[:, 2],
        "ankle_left": left_leg[:, 0],
        "thigh_left": left_leg[:, 1],
    }


def export(stem: Path, sites: dict[str, Samples], rng: np.random.Generator) -> None:
    """Write each site's ideal 1 kHz signals as its sensor gives them: turned, slower and noisy."""
    for site, ideal in sites.items():
        device, angles_deg = SENSORS[site]
        per_sample = 1000 // RATE_HZ
        count = len(ideal) // per_sample
        slow = ideal[: count * per_sample].reshape(count, per_sample, 6).mean(axis=1)
        strap = Rotation.from_euler("zyx", angles_deg, degrees=True)
        acc_m_s2 = strap.apply(slow[:, :3]) + rng.normal(0, 0.02, (count, 3))
        gyr_rad_s = strap.apply(np.radians(slow[:, 3:])) + rng.normal(0, 0.002, (count, 3))
        np.savetxt(
            f"{stem}_{device}.txt",
            np.column_stack([np.arange(count), acc_m_s2, gyr_rad_s]),
            fmt=["%05d"] + ["%.6f"] * 6,
            delimiter="\t",
            header=HEADER.format(rate_hz=RATE_HZ, device=device),
            comments="",
        )


def make_files(folder: Path) -> None:
    for name in ("calibration", "trials"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    person, rng = named_person("young"), np.random.default_rng(1)

    walk = simulate_activity(person, "walk")
    export(folder / "calibration" / "walk", by_site(walk.signals, walk.left_leg), rng)

    body = Body(person, seed=1)
    for number, size_m_s2 in enumerate(SIZES_M_S2, 1):
        trial = simulate_trial(body, Profile(size_m_s2))
        platform = np.zeros((len(trial.time_s), 6))
        platform[:, 0], platform[:, 2] = trial.platform_accel_m_s2, GRAVITY_M_S2
        sites = {"platform": platform, **by_site(trial.signals, trial.left_leg)}
        export(folder / "trials" / f"move{number}", sites, rng)
        print(f"move{number}: the simulated person's strategy was {trial.response.strategy}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    make_files(parser.parse_args().folder)
