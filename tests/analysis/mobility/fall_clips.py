"""The recordings and simulations on which the fall detector is trained and measured."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation
from vqf import offlineVQF

from analysis.mobility.falls import FallDetector
from daq.recording import GRAVITY_M_S2
from protocols.profile import Profile
from rigs.mock.person import Body, named_person, simulate_activity, simulate_trial
from tests.analysis.mobility import waist, waist_draws
from tests.analysis.mobility.public import index, sensor
from tests.analysis.mobility.public_checks import back_in_translation, sensors_without_falls


@dataclass(frozen=True)
class Clip:
    source: str
    person: str
    kind: str
    time_s: np.ndarray
    acc_m_s2: np.ndarray
    gyr_deg_s: np.ndarray
    impact_s: float | None = None
    """The acceleration's peak in a fall. None if nobody falls."""

    @property
    def samples(self):
        return self.time_s, self.acc_m_s2, self.gyr_deg_s

    def rows(self, chosen):
        time_s, acc, gyr = (part[chosen] for part in self.samples)
        return replace(self, time_s=time_s, acc_m_s2=acc, gyr_deg_s=gyr)


def _clip(source, person, kind, worn, impact_s=None):
    return Clip(source, person, kind, worn.time_s, worn.acc_m_s2, worn.gyr_deg_s, impact_s)


def falls_daily(data, every=1):
    for row in index(data / "falls_daily")[::every]:
        back = sensor(data / "falls_daily" / row["file"], "back")
        impact_s = float(row["derived_peak_s"]) if row["fall"] == "1" else None
        yield _clip("falls_daily", row["subject"], row["kind"], back, impact_s)


def falls_from_standing(data, every=1):
    for row in index(data / "falls")[::every]:
        back = sensor(data / "falls" / row["file"], "back")
        yield _clip("falls", row["person"], row["kind"], back, float(row["derived_impact_s"]))


def rises_played_backward(data):
    """Getting up from the floor, reversed, is a way down that is under control."""
    for clip in falls_from_standing(data):
        if "recovery" in clip.kind:
            yield replace(played_backward(clip.rows(clip.time_s > clip.impact_s + 1)), kind="down")


def real_without_falls(data):
    """Walks, sitting down with a phone on the thigh, quick steps and a hip strategy."""
    for folder in ("tug", "walk_back", "walk_stroke"):
        for name, site, worn in sensors_without_falls(data, folder):
            if site in ("", "back"):
                yield _clip(folder, name, folder, worn)
    for row in index(data / "steps_3d"):
        back = sensor(data / "steps_3d" / row["file"], "back")
        yield _clip("steps_3d", row["person"], "step", back)
    for name, above_hip_m in (("right_pelvis", 0.15), ("right_trunk", 0.3)):
        back = back_in_translation(data / "translation" / f"{name}.csv", above_hip_m)
        yield _clip("translation", name, "hip strategy", back)


def drawn(seeds):
    for name, seed in product([*waist_draws.FALLS, *waist_draws.DAILY], seeds):
        samples, impact_s = waist_draws.draw(name, seed)
        yield Clip("drawn", "", name, *samples, impact_s)


def idealised(seeds):
    paths = {name: (path, None) for name, path in waist.DAILY.items()}
    paths["gentlest faint"] = waist.GENTLEST_FAINT
    for name, (path, impact_s) in (paths | waist.FALLS | waist.LESSER_FALLS).items():
        for seed in seeds:
            yield Clip("idealised", "", name, *waist.sense(path, 100, seed), impact_s)


class _WatchedBody(Body):
    """A trial's response does not tell of a fall that comes after its verdict."""

    fell = False

    def advance(self, *args):
        signals = super().advance(*args)
        self.fell |= self.fallen
        return signals


def mock_trials(seeds):
    """Strong moves of every shape. The kind is the direction, or else a catch by the harness."""
    shapes = (0.1, 1.0, 1.0), (0.2, 0.0, None), (0.1, 0.3, None), (0.15, 0.5, 8.0)
    for seed in seeds:
        rng = np.random.default_rng(seed)
        kind = ("young-{}", "faller-{}", "older-{}", "faller-{}", "aged-suit")[seed % 5]
        person = named_person(kind.format(seed))
        if not kind.startswith("faller"):
            person = replace(person, harness=bool(rng.integers(2)))
        accel, (ramp_s, cruise_s, decel) = rng.uniform(2.0, 8.0), shapes[rng.integers(4)]
        direction = str(rng.choice(["backward", "forward", "left", "right"]))
        body = _WatchedBody(person, seed)
        trial = simulate_trial(body, Profile(accel, ramp_s, cruise_s, decel or accel, direction))
        impact_s, back = trial.response.impact_s, trial.signals[:, 2]
        recovered = impact_s is None and not body.fell
        if recovered or (impact_s is not None and impact_s < trial.time_s[-1]):
            name = "harness" if trial.response.caught_by_harness else direction
            yield Clip("mock", kind, name, trial.time_s, back[:, :3], back[:, 3:], impact_s)


def mock_rises(seeds):
    """Being helped up after a fall."""
    for seed, direction in product(seeds, ("backward", "forward", "left", "right")):
        body = Body(named_person(f"faller-{seed}"), seed)
        trial = simulate_trial(body, Profile(4.5, direction=direction), after_s=10.0)
        if trial.response.impact_s is not None:
            back = trial.signals[:, 2]
            clip = Clip("mock", "", "helped up", trial.time_s, back[:, :3], back[:, 3:])
            yield clip.rows(clip.time_s > trial.response.impact_s + 1)


def mock_gestures(seeds):
    gestures = "bow", "step-right", "step-left", "turn-across", "walk", "tug"
    for seed, gesture in product(seeds, gestures):
        person = named_person(f"{('young', 'older', 'faller')[seed % 3]}-{seed}")
        activity = simulate_activity(person, gesture, seed, after_s=1.0)
        back = activity.signals[:, 2]
        yield Clip("mock", "", gesture, activity.time_s, back[:, :3], back[:, 3:])


class Tally(NamedTuple):
    caught: int
    falls: int
    quiet: int
    others: int
    leads_ms: tuple[int, ...]
    """The least, the tenth percentile and the median, of the falls that were caught."""
    wrong: dict[str, int]


def tally(clips, triggers_s):
    """From each clip's first trigger, which is NaN if it has none."""
    leads_s, wrong, quiet = [], Counter(), 0
    for clip, trigger_s in zip(clips, triggers_s, strict=True):
        if clip.impact_s is None and np.isnan(trigger_s):
            quiet += 1
        elif clip.impact_s is not None and is_caught(clip.impact_s - trigger_s):
            leads_s.append(clip.impact_s - trigger_s)
        else:
            wrong[clip.kind] += 1
    falls = sum(clip.impact_s is not None for clip in clips)
    leads_ms = tuple(round(1000 * s) for s in np.percentile(leads_s or [0], [0, 10, 50]))
    return Tally(len(leads_s), falls, quiet, len(clips) - falls, leads_ms, dict(wrong))


def measure(clips, method="improved"):
    clips = list(clips)
    found = (FallDetector(method).feed(*clip.samples) for clip in clips)
    return tally(clips, [triggers_s[0] if triggers_s else np.nan for triggers_s in found])


def is_caught(lead_s):
    """A trigger long before the impact is a false one."""
    return 0.001 < lead_s < 1.5


# The same movement as another person or another sensor would have given it.


def played_backward(clip):
    """Mechanics holds in reverse, so getting up becomes a way down that is under control."""
    turned = clip.rows(slice(None, None, -1))
    return replace(turned, time_s=-turned.time_s, gyr_deg_s=-turned.gyr_deg_s, impact_s=None)


def faster(clip, factor):
    """Rates grow by the factor, and accelerations other than gravity by its square."""
    step_s = float(np.mean(np.diff(clip.time_s)))
    acc, gyr = np.ascontiguousarray(clip.acc_m_s2), np.ascontiguousarray(clip.gyr_deg_s)
    attitude = offlineVQF(np.radians(gyr), acc, None, step_s)["quat6D"]
    up = Rotation.from_quat(attitude[:, [1, 2, 3, 0]]).apply([0, 0, 1], inverse=True)
    # As this sensor reads it in each posture, or its offset would grow too.
    gravity = up * gaussian_filter1d(np.sum(acc * up, axis=1), 1.0 / step_s)[:, None]
    return replace(
        clip,
        time_s=clip.time_s / factor,
        acc_m_s2=gravity + (acc - gravity) * factor**2,
        gyr_deg_s=gyr * factor,
        impact_s=clip.impact_s and clip.impact_s / factor,
    )


def worn_elsewhere(clip, shift_m):
    """At another point of a rigid pelvis."""
    step_s = float(np.mean(np.diff(clip.time_s)))
    rate = gaussian_filter1d(np.radians(clip.gyr_deg_s), 0.025 / step_s, axis=0)
    extra = np.cross(np.gradient(rate, step_s, axis=0), shift_m)
    return replace(clip, acc_m_s2=clip.acc_m_s2 + extra + np.cross(rate, np.cross(rate, shift_m)))


def by_a_faulty_sensor(clip, offset_deg_s, hand, rng):
    """At any angle, with a gyroscope's offset in any direction. A `hand` of -1 mirrors the axes."""
    mounting = Rotation.from_quat(rng.normal(size=4)).as_matrix() * [hand, 1, 1]
    offset = rng.normal(size=3)
    offset *= offset_deg_s / np.linalg.norm(offset)
    acc, gyr = clip.acc_m_s2 @ mounting, clip.gyr_deg_s @ mounting + offset
    return replace(clip, acc_m_s2=acc, gyr_deg_s=gyr)


FAULTS = (0, 1), (20, 1), (65, 1), (0, -1)
"""Each one's offset and hand."""


def by_another_sensor(clip, rng):
    """With its own rate, range, noise and offsets. Some are left-handed, or far off in rate."""
    rate_hz = 1 / np.mean(np.diff(clip.time_s))
    clip = clip.rows(slice(None, None, max(1, round(rate_hz / rng.choice([25, 50, 100, 200])))))
    shape = clip.acc_m_s2.shape
    acc = clip.acc_m_s2 * rng.normal(1, 0.015, 3) + rng.normal(0, 0.3, 3)
    gyr = clip.gyr_deg_s + rng.normal(0, rng.choice([1.5, 20], p=[0.85, 0.15]), 3)
    gyr *= rng.choice([1, -1], p=[0.85, 0.15])
    most_m_s2, most_deg_s = rng.choice([2, 4, 8, 16]) * GRAVITY_M_S2, rng.choice([250, 500, 2000])
    return replace(
        clip,
        acc_m_s2=rng.normal(acc, 0.04, shape).clip(-most_m_s2, most_m_s2),
        gyr_deg_s=rng.normal(gyr, 0.3, shape).clip(-most_deg_s, most_deg_s),
    )
