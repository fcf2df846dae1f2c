"""One trial or activity without the PLC or the sensors."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from protocols.profile import Profile
from rigs.mock.drive import STEP_S, Drive
from rigs.mock.person.activities import ActivityTruth
from rigs.mock.person.body import ACROSS_DEG, Body, track_direction
from rigs.mock.person.kinetics import Kinetics
from rigs.mock.person.muscles import MUSCLES
from rigs.mock.person.parameters import LEGS, Leg, Person
from rigs.mock.person.sites import SITES
from rigs.mock.person.truth import Response

_VERDICT_AFTER_S = 1.0
_SETTLE_S = 3.0
_LONGEST_SETTLE_S = 30.0


@dataclass(frozen=True)
class TrialKinetics:
    """Raw EMG by muscle, noise-free loads by foot, and their truth, on the trial's `time_s`.

    Loads are (sample, channel): the ground's force in N, then its moment in N·m, both forward,
    left and up, about the floor between the ankles. The truth is as in `Latencies`.
    """

    emg_v: dict[str, NDArray[np.float64]]
    foot_loads: dict[Leg, NDArray[np.float64]]
    muscle_onsets_s: dict[str, float | None]
    force_latencies_s: dict[Leg, float | None]


@dataclass(frozen=True)
class SimulatedTrial:
    """Noise-free signals at 1 kHz, laid out as `Body.advance` gives them. The command is at 0 s.

    `left_leg` is (sample, ankle or thigh, channel), and `trunk`, the upper one, (sample, channel).
    `platform_accel_m_s2` is along the track, and `heading_deg` is how the person stood on it.
    """

    time_s: NDArray[np.float64]
    platform_accel_m_s2: NDArray[np.float64]
    signals: NDArray[np.float64]
    response: Response
    left_leg: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 2, 6)))
    trunk: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 6)))
    kinetics: TrialKinetics | None = None
    heading_deg: float = 0.0

    @property
    def floor_m_s2(self) -> NDArray[np.float64]:
        """The platform's acceleration as the person stood: (sample, forward or left)."""
        return np.outer(self.platform_accel_m_s2, track_direction(self.heading_deg))


@dataclass(frozen=True)
class SimulatedActivity:
    """Noise-free signals at 1 kHz, laid out as in `SimulatedTrial`. The cue is at 0 s."""

    time_s: NDArray[np.float64]
    signals: NDArray[np.float64]
    truth: ActivityTruth
    left_leg: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 2, 6)))
    trunk: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 6)))


def _parts(signals: NDArray[np.float64]) -> tuple[NDArray[np.float64], ...]:
    """Those of `SITES`, the left leg's and the upper trunk's."""
    return signals[:, : len(SITES)].copy(), signals[:, len(SITES) : -1], signals[:, -1]


def simulate_activity(
    person: Person,
    activity: str,
    seed: int = 0,
    before_s: float = 3.0,
    after_s: float = 3.0,
    standing_s: float = 30.0,
) -> SimulatedActivity:
    """Let a mock person do something on a still floor, and return ideal signals and truth.

    Args:
        person: Such as ``named_person("older")``.
        activity: ``walk``, ``tug``, ``stand-eyes-open`` or ``stand-eyes-closed``; or on the spot
            ``bow``, ``step-right``, ``step-left``, ``turn-across`` or ``turn-along``. For the
            last, the person starts across the track.
        seed: The same person and seed give the same signals.
        before_s: How long to record before the cue.
        after_s: How long to record after the activity.
        standing_s: The length of a quiet stand, which has no end of its own.
    """
    body = Body(person, seed)
    if activity == "turn-along":
        body.heading_deg = ACROSS_DEG
    body.prepare(activity)
    rest = body.advance_all(np.zeros(round(before_s / STEP_S)))
    truth = body.perform(activity)
    action_s = (truth.duration_s or standing_s) + after_s
    action = body.advance_all(np.zeros(round(action_s / STEP_S)))
    time_s = np.arange(-len(rest), len(action), dtype=np.float64) * STEP_S
    signals, left_leg, trunk = _parts(np.concatenate([rest, action]))
    return SimulatedActivity(time_s, signals, truth, left_leg, trunk)


def simulate_trial(
    body: Body,
    profile: Profile,
    before_s: float = 2.0,
    after_s: float = 2.0,
    *,
    kinetics: bool = False,
    heading_deg: float | None = None,
) -> SimulatedTrial:
    """Move the platform once under a mock person, and return ideal signals and the true response.

    The mock's drive lags and depends on the load, so the result's `platform_accel_m_s2` differs
    from the profile's. There is no PLC to check limits, and no sensor noise or mounting error.

    Args:
        body: Such as ``Body(named_person("young"), seed=0)``. It lives on: it is left to settle
            after the trial, and its next trial differs, as a person's would.
        profile: The move, which is commanded at 0 s.
        before_s: How long to record before the move.
        after_s: How long to record after it. The response is judged until 1 s after the move,
            whatever this is.
        kinetics: Also give EMG and the forces under each foot, with their true latencies.
        heading_deg: How far the person stands turned to the left from facing along the track.
            By default it is 90 for a move to the left or right, and otherwise 0. With 45, a
            backward move goes backward and to the person's left.
    """
    if heading_deg is None:
        heading_deg = ACROSS_DEG if profile.is_sideways else 0.0
    body.heading_deg = heading_deg
    before = round(before_s / STEP_S)
    verdict = before + round((profile.duration_s + _VERDICT_AFTER_S) / STEP_S)
    end = before + round((profile.duration_s + after_s) / STEP_S)
    drive = Drive(load_kg=body.person.mass_kg)
    accel_m_s2 = np.zeros(max(verdict, end))
    accel_m_s2[before:] = [
        drive.step(*profile.at(i * STEP_S)) for i in range(len(accel_m_s2) - before)
    ]

    inside = Kinetics(body, len(accel_m_s2) * STEP_S + 1) if kinetics else None
    baseline = body.advance_all(accel_m_s2[:before])
    start_s, impacts = body.lived_s, body.impacts
    body.begin_trial()
    if inside:
        inside.begin_trial()
    reaction = body.advance_all(accel_m_s2[before:verdict])
    response = body.end_trial()
    recorded = np.concatenate([baseline, reaction, body.advance_all(accel_m_s2[verdict:])])
    time_s = np.arange(-before, end - before, dtype=np.float64) * STEP_S
    measured = None
    if inside:
        body.on_step = None
        measured = _measure(
            inside,
            start_s + time_s,
            np.random.default_rng(abs(body.seed) + round(start_s / STEP_S)),
        )
    for _ in range(round(_LONGEST_SETTLE_S / _SETTLE_S)):
        was_standing = body.standing
        body.rest(_SETTLE_S)
        if was_standing and body.standing:
            break
    if response.impact_s is None and body.impacts > impacts:
        response = replace(response, impact_s=round(body.impacts_s[impacts] - start_s, 3))
    signals, left_leg, trunk = _parts(recorded[:end])
    return SimulatedTrial(
        time_s, accel_m_s2[:end], signals, response, left_leg, trunk, measured, heading_deg
    )


def _measure(
    inside: Kinetics, time_s: NDArray[np.float64], rng: np.random.Generator
) -> TrialKinetics:
    assert inside.latencies is not None
    return TrialKinetics(
        {name: inside.muscles.emg_v(name, time_s, rng) for name in MUSCLES},
        {leg: inside.feet.loads(leg, time_s) for leg in LEGS},
        inside.latencies.muscle_onsets_s,
        inside.latencies.force_latencies_s,
    )
