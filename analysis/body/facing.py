"""Which way a sensor faces, from a walk, a bow or one step.

A facing is a level vector that points forward, in the sensor's own headings (see `movements`).
Only physics decides its sign, so the sensor may sit in any way.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.body.movements import RATE_HZ, Movement, Track, above, swings_of
from analysis.body.segments import LevelArray
from analysis.quality.samples import Mask
from analysis.signals import runs
from daq.recording import FloatArray

LEAST_WALK_S = 1.0
LEAST_SWING_DEG_S, LEAST_SWING_DEG = 100.0, 15.0
"""In a walk, some leg sensor tips this fast and this far. In a side step, none does."""
LEAST_LEG_DEG_S = 12.0
"""A leg that tips more slowly than this (RMS) does not show its plane."""
LEAST_PLANARITY = 0.45
"""From 0 for a movement that has no direction to 1 for one that stays in a plane."""
TO_AND_FRO = 0.3
"""A leg that has swung has tipped both ways, the slower by more than this share of the faster."""
CLEAR_SIGN = 0.4
"""The votes for forward and for backward must differ by this. A usual stride gives 1 to 2."""
SAME_KNEE = 0.8
"""Two sensors that agree so well on a knee's velocity are on one leg. Two legs gave 0.7."""
SURE_TRAVEL_M = 0.4
"""From this distance on, the way in which a sensor set off is a full vote."""
USUAL_VAULTING = 0.6
"""The usual correlation of a pelvis's forward acceleration with its speed of descent."""
LEAST_BACK_WEIGHT, LEAST_AGREEMENT = 0.2, 0.6
"""The back's cues must add up to this much, and to this share of their sizes."""

LEAST_BOW_DEG, LEAST_CUED_BOW_DEG, DEEP_BOW_DEG = 10.0, 6.0, 18.0
"""At the pelvis, which tips by about half as much as the trunk."""
LEAST_THIGH_IN_BOW_DEG = 6.0
STRAIGHT_BOW = 0.8
"""The share of a bow's lean that must go one way."""

MOVING_DEG_S, MOVING_M_S2 = 8.0, 0.3
"""A cued part starts when any sensor exceeds either."""
MOST_STEP_SKEW_DEG = 50.0
"""A leg that steps forward travels within this angle of the plane in which it tips."""

_KNEE_ABOVE_SHANK_M, _KNEE_BELOW_THIGH_M = 0.3, 0.2
_VAULTING_HZ = 1.2
_SHORT_WALK_S, _LONG_WALK_S = 6.0, 15.0
_BEFORE_MOVING_S = 0.3


def direction_of(vector: complex) -> complex:
    """Scale a level vector to a length of 1. Zero stays zero."""
    return vector / max(abs(vector), 1e-12)


def _along(vector: complex, direction: complex) -> float:
    return (vector * direction.conjugate()).real


def _turned_towards(axis: complex, direction: complex) -> complex:
    if _along(axis, direction) < 0:
        return -axis
    return axis


def _axis(values: LevelArray, weights: FloatArray) -> tuple[complex, float]:
    """Find the line along which vectors lie, with either sign, and their planarity."""
    doubled = complex(np.sum(weights * values**2))
    size = float(np.sum(weights * np.abs(values) ** 2))
    return direction_of(doubled**0.5), abs(doubled) / max(size, 1e-12)


def _farthest(velocity_m_s: LevelArray) -> complex:
    path_m = np.cumsum(velocity_m_s) / RATE_HZ
    return complex(path_m[np.abs(path_m).argmax()])


class Walk:
    """The straight steps of all recordings. Its vectors go round corners with the person."""

    def __init__(self, movements: Sequence[Movement]) -> None:
        self._movements = movements
        self._weights = np.concatenate([movement.walking for movement in movements])
        self.duration_s = float(self._weights.sum()) / RATE_HZ

    def _tracks(self, site: str) -> list[Track]:
        return [movement.tracks[site] for movement in self._movements]

    def lean_deg(self, site: str) -> LevelArray:
        return np.concatenate([t.on_course(t.lean_deg) for t in self._tracks(site)])

    def tipping_deg_s(self, site: str) -> LevelArray:
        return np.concatenate([t.on_course(t.tipping_deg_s) for t in self._tracks(site)])

    def swing_m_s(self, site: str) -> LevelArray:
        return np.concatenate([t.on_course(t.swing_m_s) for t in self._tracks(site)])

    def _sway_m(self, site: str) -> LevelArray:
        return np.concatenate([t.on_course(swings_of(t.swing_m_s)) for t in self._tracks(site)])

    def _mean(self, values: LevelArray | FloatArray) -> complex:
        return complex(np.sum(self._weights * values) / max(self._weights.sum(), 1e-12))

    def size(self, values: LevelArray | FloatArray) -> float:
        """The RMS while walking."""
        return max(float(abs(self._mean(np.abs(values) ** 2)) ** 0.5), 1e-12)

    def _correlation(
        self, values: LevelArray | FloatArray, signal: LevelArray | FloatArray
    ) -> complex:
        return self._mean(values * signal) / (self.size(values) * self.size(signal))

    def _skew(self, values: LevelArray) -> complex:
        """Point the way in which the largest values go."""
        return self._mean(values * np.abs(values) ** 2) / self.size(values) ** 3

    @cached_property
    def is_a_walk(self) -> bool:
        sites = list(self._movements[0].tracks)
        if self.duration_s < LEAST_WALK_S:
            return False
        if sites == ["back"]:
            return True
        straight = self._weights > 0.5
        return any(
            np.abs(self.tipping_deg_s(site)[straight]).max(initial=0) > LEAST_SWING_DEG_S
            and np.abs(self.lean_deg(site)[straight]).max(initial=0) > LEAST_SWING_DEG
            for site in sites
        )

    def _setting_off(self, site: str) -> complex:
        """The way that the sensor went from standing, as a vote of size 0 to 1."""
        travel_m = 0j
        for movement in self._movements:
            track = movement.tracks[site]
            for start in movement.starts():
                if track.is_measured[start].all():
                    course = np.exp(-1j * track.course_rad[start])
                    travel_m += _farthest(track.velocity_setting_off(start) * course)
        return travel_m / max(abs(travel_m), SURE_TRAVEL_M)

    def knee_cue(self, thigh: str, shanks: Mapping[str, complex]) -> complex:
        """Give the facing with which a thigh's knee moves as one of the shanks' knees does.

        `shanks` holds their facings. It is zero if no knee agrees.
        """
        knee_m_s = self._velocity_above(thigh, -_KNEE_BELOW_THIGH_M)
        cues = [0j]
        for shank, facing in shanks.items():
            lower_m_s = self._velocity_above(shank, _KNEE_ABOVE_SHANK_M) / facing
            cues.append(self._correlation(knee_m_s, lower_m_s.conj()))
        best = max(cues, key=abs)
        return best if abs(best) > SAME_KNEE else 0j

    def _velocity_above(self, site: str, height_m: float) -> LevelArray:
        return self.swing_m_s(site) + height_m * self.tipping_deg_s(site) * (math.pi / 180)

    def leg_facing(self, site: str, *, is_shank: bool, knee: complex = 0j) -> complex | None:
        """Take the plane in which a segment swings, and vote on which end of it is forward.

        A leg swings forward faster than it goes back, and its top then tips backward. The knee
        bends one way only, so a shank leans furthest forward, and a thigh backward.
        """
        tipping_deg_s = self.tipping_deg_s(site)
        axis, planarity = _axis(tipping_deg_s, self._weights)
        if self.size(tipping_deg_s) < LEAST_LEG_DEG_S or planarity < LEAST_PLANARITY:
            return None
        along_deg_s = (tipping_deg_s / axis).real[self._weights > 0.5]
        slower_deg_s, faster_deg_s = sorted(
            [along_deg_s.max(initial=0), -along_deg_s.min(initial=0)]
        )
        if slower_deg_s < TO_AND_FRO * faster_deg_s and not knee:
            return None
        votes = self._setting_off(site) - self._skew(tipping_deg_s)
        if is_shank:
            swing_m_s = self.swing_m_s(site)
            votes += (self._skew(swing_m_s) + self._skew(self.lean_deg(site))) / 2
            # After a stroke the foot may swing in an arc, so its path counts too.
            path, path_planarity = _axis(swing_m_s, self._weights)
            axis = direction_of(planarity * axis + path_planarity * _turned_towards(path, axis))
        else:
            votes += knee - self._skew(self.lean_deg(site)) / 2
            axis = direction_of(planarity * axis + _turned_towards(knee, axis))
        if abs(_along(votes, axis)) < CLEAR_SIGN:
            return None
        return _turned_towards(axis, votes)

    def back_cues(self, site: str) -> list[complex]:
        """Give the way that the pelvis set off, and the way that it speeds up as it sinks.

        The body vaults over each leg, so it is slowest where it is highest.
        """
        forward_m_s2, sinking_m_s = [], []
        for track in self._tracks(site):
            forward_m_s2.append(above(track.on_course(track.acc_m_s2), _VAULTING_HZ))
            rising_m_s = swings_of(track.rising_m_s2.astype(np.complex128))
            sinking_m_s.append(-above(rising_m_s, _VAULTING_HZ).real)
        vaulting = self._correlation(np.concatenate(forward_m_s2), np.concatenate(sinking_m_s))
        weight = (abs(vaulting) / USUAL_VAULTING) ** 2 * min(1, self.duration_s / _SHORT_WALK_S)
        return [self._setting_off(site), weight * direction_of(vaulting)]

    def sway_cue(self, site: str, leg: str, leg_facing: complex, roughly: complex) -> complex:
        """Give the direction square to the pelvis's sway, which comes once in each stride."""
        sway = self._correlation(self._sway_m(site), self._forward_m_s(leg, leg_facing))
        weight = abs(sway) ** 2 * min(1, self.duration_s / _LONG_WALK_S) ** 2
        return 2 * weight * _turned_towards(1j * direction_of(sway), roughly)

    def _forward_m_s(self, site: str, facing: complex) -> FloatArray:
        """The swing of a point below the sensor, since one high on the thigh hardly swings."""
        return np.asarray((self._velocity_above(site, -_KNEE_BELOW_THIGH_M) / facing).real)

    def rightness(self, leg: str, leg_facing: complex, back: str, back_facing: complex) -> float:
        """From -1 for a left leg to 1 for a right. The pelvis sways away from the swinging leg."""
        leftward_m = (self._sway_m(back) / back_facing).imag
        return self._correlation(leftward_m, self._forward_m_s(leg, leg_facing)).real

    def in_step(self, site: str, facing: complex, other: str, other_facing: complex) -> float:
        """From -1 for sensors on opposite legs to 1 for sensors on the same leg."""
        forward_m_s = self._forward_m_s(site, facing)
        return self._correlation(forward_m_s, self._forward_m_s(other, other_facing)).real


def agreed(cues: Iterable[complex]) -> complex | None:
    """Add cues whose lengths are their weights. None if they are weak, or disagree."""
    cues = list(cues)
    total = sum(cues, 0j)
    if abs(total) < max(LEAST_BACK_WEIGHT, LEAST_AGREEMENT * sum(map(abs, cues))):
        return None
    return direction_of(total)


class Bow:
    """How each sensor leaned while the feet stood still."""

    def __init__(self, movements: Sequence[Movement], *, is_cued: bool = False) -> None:
        self._least_deg = LEAST_CUED_BOW_DEG if is_cued else LEAST_BOW_DEG
        self._leans_deg: dict[str, LevelArray] = {}
        for site in movements[0].tracks:
            leans_deg = []
            for movement in movements:
                track = movement.tracks[site]
                counts = track.is_measured & (is_cued | movement.feet_still)
                leans_deg.append(track.on_course(track.lean_deg) * counts)
            self._leans_deg[site] = np.concatenate(leans_deg)
        self.peaks_deg = {site: float(np.abs(v).max()) for site, v in self._leans_deg.items()}

    def _bowing(self, back: str) -> Mask:
        """Where the pelvis leads. In a squat or on a chair, a thigh leans further."""
        sizes_deg = np.abs(self._leans_deg[back])
        most_deg = np.max([np.abs(lean) for lean in self._leans_deg.values()], axis=0)
        return np.asarray((sizes_deg > self._least_deg) & (sizes_deg >= most_deg))

    def _lean(self, site: str, during: Mask) -> tuple[complex, float]:
        """Give the direction of a lean and its peak, or zeros if it did not keep one direction."""
        lean_deg = self._leans_deg[site][during]
        total = complex(np.sum(lean_deg * np.abs(lean_deg) ** 2))
        if abs(total) <= STRAIGHT_BOW * np.sum(np.abs(lean_deg) ** 3):
            return 0j, 0.0
        return direction_of(total), float(np.abs(lean_deg).max())

    def back_cue(self, back: str) -> complex:
        """Point the way of the bow. A deep one outweighs what a walk shows."""
        direction, peak_deg = self._lean(back, self._bowing(back))
        return 2 * min(1, peak_deg / DEEP_BOW_DEG) ** 2 * direction

    def thigh_facing(self, thigh: str, back: str) -> complex | None:
        """In a deep bow the hips must go backward, whether the knees bend or not."""
        deep = self._bowing(back) & (np.abs(self._leans_deg[back]) > DEEP_BOW_DEG)
        direction, peak_deg = self._lean(thigh, deep)
        if peak_deg < LEAST_THIGH_IN_BOW_DEG:
            return None
        return -direction


@dataclass(frozen=True, eq=False)
class Step:
    """One cued step forward and back. Its vectors are in the axes of the stand before it."""

    velocities_m_s: dict[str, LevelArray]
    tipping_deg_s: dict[str, LevelArray]

    @classmethod
    def of(cls, movement: Movement) -> "Step":
        tracks = movement.tracks.values()
        moving = np.any([np.abs(track.tipping_deg_s) > MOVING_DEG_S for track in tracks], axis=0)
        moving |= np.any([track.shake_m_s2 > MOVING_M_S2 for track in tracks], axis=0)
        margin = round(_BEFORE_MOVING_S * RATE_HZ)
        part = slice(0, len(moving))
        if moving.any():
            first, last = np.flatnonzero(moving)[[0, -1]]
            part = slice(max(0, first - margin), last + margin)
        velocities_m_s, tipping_deg_s = {}, {}
        for site, track in movement.tracks.items():
            heading = np.exp(-1j * track.yaw_rad[part.start])
            velocity_m_s = track.velocity_from(part)
            drift_m_s = velocity_m_s[-1] * np.linspace(0, 1, len(velocity_m_s))
            velocities_m_s[site] = (velocity_m_s - drift_m_s) * heading
            tipping_deg_s[site] = track.tipping_deg_s[part] * heading
        return cls(velocities_m_s, tipping_deg_s)

    @cached_property
    def speeds_m_s(self) -> dict[str, float]:
        return {site: float(np.abs(v).max()) for site, v in self.velocities_m_s.items()}

    @cached_property
    def rates_deg_s(self) -> dict[str, float]:
        return {site: float(np.abs(v).max()) for site, v in self.tipping_deg_s.items()}

    def vigour(self, site: str) -> float:
        """Large only for a sensor that both travels and tips, as on the leg that steps."""
        return self.speeds_m_s[site] * self.rates_deg_s[site]

    @cached_property
    def liveliest(self) -> str:
        return max(self.speeds_m_s, key=self.vigour)

    @cached_property
    def outward(self) -> slice:
        """The first swing."""
        speeds_m_s = np.abs(self.velocities_m_s[self.liveliest])
        return slice(*runs(speeds_m_s >= 0.4 * speeds_m_s.max())[0])

    def travel_m(self, site: str, until: int) -> complex:
        return complex(self.velocities_m_s[site][:until].sum()) / RATE_HZ

    def leg_facing(self, site: str, *, is_shank: bool) -> complex | None:
        """Take the plane in which a segment tipped, and the end of it that the segment went to."""
        tipping_deg_s = self.tipping_deg_s[site]
        axis, planarity = _axis(tipping_deg_s, np.ones(len(tipping_deg_s)))
        travel = direction_of(complex(self.velocities_m_s[site][self.outward].sum()))
        axis = _turned_towards(axis, travel)
        if (
            planarity < LEAST_PLANARITY
            or abs(np.angle(travel / axis, deg=True)) > MOST_STEP_SKEW_DEG
        ):
            return None
        if is_shank:
            return direction_of(axis + travel)
        return axis
