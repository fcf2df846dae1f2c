"""The mock person's calibration movements, felt by sensors that sit in any way."""

from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from daq.channels import imu_labels
from daq.mounting import axes_matrix
from daq.recording import Recording, Stream
from rigs.mock.person import Body, named_person

SITES = ("ankle_right", "thigh_right", "back", "ankle_left", "thigh_left")
RATE_HZ = 100


def thinned(rows):
    """From the mock's 1 kHz to `RATE_HZ`."""
    nth = 1000 // RATE_HZ
    return rows[: len(rows) // nth * nth].reshape(-1, nth, *rows.shape[1:]).mean(axis=1)


@cache
def movements():
    """By name, rows of (sample, site, channel) in the body's axes. Each starts and ends at rest."""
    body = Body(named_person("older-3"), 1)
    parts = {"stand": body.advance_all(np.zeros(3000))}
    for activity in ("bow", "step-right", "step-left", "walk"):
        duration_s = body.perform(activity).duration_s
        parts[activity] = body.advance_all(np.zeros(round(1000 * duration_s) + 1000))
    return {name: thinned(rows[:, : len(SITES)]) for name, rows in parts.items()}


class Wearing:
    """Sensors at random angles, with gyroscope offsets of tens of °/s.

    `names` gives the site under which a sensor is recorded, if that is not where it is worn.
    """

    def __init__(self, seed, sites=SITES, names=None, mirrored=False):
        self.rng = rng = np.random.default_rng(seed)
        sign = -1 if mirrored else 1
        self.turns = {site: sign * Rotation.random(random_state=rng).as_matrix() for site in sites}
        self.offsets_deg_s = {site: rng.normal(0, 35, 3) for site in sites}
        self.names = names or {}

    def sense(self, time_s, rows_by_site):
        channels = {}
        for site, turn in self.turns.items():
            rows = rows_by_site[site]
            felt = np.hstack(
                [rows[:, :3] @ turn.T, rows[:, 3:] @ turn.T + self.offsets_deg_s[site]]
            )
            felt += self.rng.normal(0, np.repeat([0.02, 0.2], 3), felt.shape)
            channels.update(zip(imu_labels(self.names.get(site, site)), felt.T, strict=True))
        return Recording("made up", (Stream("table", time_s, channels),))

    def record(self, *parts):
        rows = np.concatenate(
            [movements()[part] if isinstance(part, str) else part for part in parts]
        )
        by_site = dict(zip(SITES, rows.swapaxes(0, 1), strict=True))
        return self.sense(np.arange(len(rows)) / RATE_HZ, by_site)

    def errors_deg(self, calibration, site):
        """How far the calibration's up and left are from the body's. None for an unknown left."""
        placement = calibration.placements.get(site) or calibration.placements[self.names[site]]
        body_axes = axes_matrix(placement.axes) @ self.turns[site]
        up, left = placement.alignment.up, placement.alignment.left
        tilt_deg = np.degrees(np.arccos(up @ body_axes[:, 2]))
        if left is None:
            return tilt_deg, None
        forward = body_axes[:, 0]
        return tilt_deg, abs(np.degrees(np.arctan2(left @ forward, np.cross(left, up) @ forward)))
