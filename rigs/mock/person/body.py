"""A person on the platform: floor acceleration in, ideal sensor signals out."""

import random
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from itertools import chain as flatten
from math import cos, degrees, radians, sin
from operator import add

import numpy as np
from numpy.typing import NDArray

from rigs.mock.person.activities import ActivityTruth, act, checked_activity
from rigs.mock.person.control import Control
from rigs.mock.person.dynamics import Chain
from rigs.mock.person.falling import Fall, SidewaysFall
from rigs.mock.person.gait import seated_reading
from rigs.mock.person.gestures import GESTURES, Gesture, GestureName, make_gesture
from rigs.mock.person.parameters import STEP_MS, Person, bounded_normal, draw_trial_set
from rigs.mock.person.sites import ALL_SITES, SITES, Reading, Sites
from rigs.mock.person.stepping import Stepper
from rigs.mock.person.truth import Observer, Response

_RAMP = np.arange(1, STEP_MS + 1)[:, None] / STEP_MS
ACROSS_DEG = 90.0
# People miss the heading that they are asked for by this SD. Within the second angle of it, they
# see no need to turn.
_HEADING_SD_DEG, _NEAR_ENOUGH_DEG = 5.0, 30.0
_UNFELT_M_S2 = 1e-4


def track_direction(heading_deg: float) -> tuple[float, float]:
    """Give the track's forward direction as forward and left, for a person with this heading."""
    return cos(radians(heading_deg)), -sin(radians(heading_deg))


class Body:
    """A mock person on the platform, whose state carries over from one trial to the next.

    `person` has the build and the reflexes, as from `named_person`. `seed` fixes the sway and the
    variation between trials. Pass the body to `simulate_trial`, or drive it with `advance`.

    It integrates in steps of 5 ms and interpolates, so the signals trail by about one step.
    `impacts_s` gains an entry when a fall first meets the floor, in a trial or not. Its clock is
    the time lived through `advance`.
    """

    def __init__(self, person: Person, seed: int) -> None:
        self.person = person
        self.impacts_s: list[float] = []
        self.on_step: Callable[[float], None] | None = None
        self.seed = seed
        self._trials = self._activities = self._steps = 0
        self._sway_rng = random.Random(f"sway {seed}")
        # Sideways sway costs time, so the person has it only where sway is measured.
        self._side_sway_rng: random.Random | None = None
        trial_set = draw_trial_set(person, seed, 0)
        self.chain = Chain(person)
        self.stepper = Stepper(person, self.chain.fall_rate_1_s, trial_set)
        self.control = Control(person, self.chain, self.stepper, trial_set)
        self._observer: Observer | None = None
        self._fall: Fall | SidewaysFall | None = None
        self._unused_m_s2: list[float] = []
        self._readings: list[Reading] = []
        self._wear_sensors()
        # What is left of an activity's signals. The last sample is held.
        self._script: NDArray[np.float64] | None = None
        self._track_deg = 0.0
        self.heading_deg = 0.0
        # What is left of the gestures: each time step's turn, and what it adds to the signals.
        self._gesture_steps: deque[tuple[float, list[float]]] = deque()
        self._gesturing = False

    @property
    def lived_s(self) -> float:
        return (self._steps * STEP_MS + len(self._unused_m_s2)) / 1000

    @property
    def heading_deg(self) -> float:
        """How far the person has turned to the left from facing the track's forward end."""
        return self._heading_deg

    @heading_deg.setter
    def heading_deg(self, heading_deg: float) -> None:
        self._heading_deg = heading_deg
        self._forward_share, self._left_share = track_direction(heading_deg - self._track_deg)

    @property
    def track_deg(self) -> float:
        """The heading of the axis along which the floor moves, on a platform that has two."""
        return self._track_deg

    @track_deg.setter
    def track_deg(self, track_deg: float) -> None:
        self._track_deg = track_deg
        self.heading_deg = self._heading_deg

    @property
    def stepped_s(self) -> float:
        """As far as the body has moved, which is up to 4 ms short of `lived_s`."""
        return self._steps * STEP_MS / 1000

    @property
    def standing(self) -> bool:
        """Whether both feet are in the starting stance, with no step under way."""
        return self.stepper.phase == "stand"

    @property
    def fallen(self) -> bool:
        """From the moment that the legs give way until the person has been helped up."""
        return self._fall is not None

    @property
    def impacts(self) -> int:
        """How many falls have met the floor."""
        return len(self.impacts_s)

    @property
    def cop_m(self) -> float:
        """The centre of pressure, ahead of the ankles' starting place."""
        return self.control.cop_m

    @property
    def sites(self) -> Sites:
        return self._sites

    def advance(self, platform_accel_m_s2: NDArray[np.float64]) -> NDArray[np.float64]:
        """Live through one millisecond for each value of the acceleration along the track.

        The result is (sample, site, channel). Sites are in the order of `SITES`. Channels are
        specific force x, y, z in m/s², then rates x, y, z in deg/s, in the segment's axes.
        """
        return self._live(platform_accel_m_s2, len(SITES))

    def advance_all(self, platform_accel_m_s2: NDArray[np.float64]) -> NDArray[np.float64]:
        """As `advance`, for `ALL_SITES`: the left leg and the upper trunk come after `SITES`."""
        return self._live(platform_accel_m_s2, len(ALL_SITES))

    def _live(self, platform_accel_m_s2: NDArray[np.float64], sites: int) -> NDArray[np.float64]:
        first = len(self._unused_m_s2)
        floor = self._unused_m_s2 + platform_accel_m_s2.tolist()
        used = len(floor) - len(floor) % STEP_MS
        # If the further sites were not read last time, they start as the right leg and the back.
        readings = [(reading * 2)[: 6 * sites] for reading in self._readings]
        for start in range(0, used, STEP_MS):
            floor_m_s2 = sum(floor[start : start + STEP_MS]) / STEP_MS
            readings.append(self._step(floor_m_s2, sites))
        self._unused_m_s2, self._readings = floor[used:], readings[-2:]

        if self._script is not None:
            script, count = self._script, len(platform_accel_m_s2)
            self._script = script[min(count, len(script) - 1) :]
            return script.take(np.arange(count), axis=0, mode="clip")[:, :sites]
        values = flatten.from_iterable(readings)
        nodes = np.fromiter(values, np.float64, 6 * sites * len(readings)).reshape(-1, 1, 6 * sites)
        before = nodes[:-1]
        signals: NDArray[np.float64] = before + (nodes[1:] - before) * _RAMP
        return signals.reshape(-1, sites, 6)[first : len(floor)]

    def rest(self, duration_s: float) -> None:
        """Live on a still floor, with nothing recorded. It is far quicker than `advance`."""
        for _ in range(round(duration_s * 1000 / STEP_MS)):
            self._move(0.0, 0.0)
        self._wear_sensors()

    def begin_trial(self) -> None:
        """Call when a perturbation starts."""
        self._draw_trial()
        self._trials += 1
        self._observer = Observer(
            self.person, self.chain, self.stepper, self.control.sideways, self._sites
        )

    def end_trial(self) -> Response:
        """Call 1 s after the platform has come to rest."""
        if self._observer is None:
            raise RuntimeError("end_trial() needs a begin_trial() before it")
        response, self._observer = self._observer.response(), None
        self._draw_trial()  # now, so that the next trial's lean is there before it starts
        return response

    def prepare(self, activity: str) -> None:
        """Take the starting pose at once. Call before the first recorded sample."""
        seated = checked_activity(activity) == "tug"
        self.finish()
        if activity.startswith("stand"):
            self._side_sway_rng = random.Random(f"side sway {self.seed} {self._activities}")
        if seated:
            self._script = seated_reading()

    def perform(self, activity: str) -> ActivityTruth:
        """Call at the cue. The person keeps the activity's last pose until `finish`.

        A gesture runs to its end whatever follows, and a turn lasts until the next.
        """
        if activity == "turn-across":
            return self.turn_to(ACROSS_DEG)
        if activity == "turn-along":
            return self.turn_to(0.0)
        rng = random.Random(f"activity {self.seed} {self._activities}")
        for name in GESTURES:
            if name == activity:
                return self._begin_gesture(name, 0.0, rng)
        self._script, truth = act(
            self.person, checked_activity(activity), self.chain.angles_rad, rng
        )
        self._activities += 1
        self.control.eyes_closed = activity == "stand-eyes-closed"
        return truth

    def turn_to(self, heading_deg: float) -> ActivityTruth:
        """Shuffle round to about this heading, unless the person has it already."""
        name: GestureName = "turn-across" if heading_deg else "turn-along"
        rng = random.Random(f"activity {self.seed} {self._activities}")
        from_deg = self.heading_deg + sum(turn_deg for turn_deg, _ in self._gesture_steps)
        if abs(heading_deg - from_deg) < _NEAR_ENOUGH_DEG:
            return act(self.person, name, self.control.posture_rad, rng)[1]
        turn_deg = bounded_normal(rng, heading_deg, _HEADING_SD_DEG) - from_deg
        return self._begin_gesture(name, turn_deg, rng)

    def _begin_gesture(
        self, name: GestureName, turn_deg: float, rng: random.Random
    ) -> ActivityTruth:
        self._activities += 1
        stance_rad = self.control.posture_rad
        gesture = make_gesture(self.person, name, stance_rad, radians(turn_deg), rng)
        self._gesture_steps.extend(_in_time_steps(gesture))
        _, truth = act(self.person, name, stance_rad, rng)
        return replace(
            truth, duration_s=gesture.duration_s, step_times_s=gesture.landings_s, turn_deg=turn_deg
        )

    def finish(self) -> None:
        """Go back to quiet standing at once. Call when the recording is over."""
        self._script = None
        self.control.eyes_closed = False
        self._side_sway_rng, self.control.sideways.sway_m = None, 0.0
        if self._fall:
            self._stand_up()
            self._wear_sensors()

    def _new_sites(self) -> Sites:
        control = self.control
        return Sites(self.person, self.chain, self.stepper, control.sideways, control.posture_rad)

    def _wear_sensors(self) -> None:
        self._sites = self._new_sites()
        self._readings = [self._sites.step(0.0, 0.0, 0.0, len(ALL_SITES))] * 2

    def _step(self, track_m_s2: float, sites: int) -> Reading:
        floor_m_s2, left_m_s2 = self._forward_share * track_m_s2, self._left_share * track_m_s2
        if -_UNFELT_M_S2 < left_m_s2 < _UNFELT_M_S2:
            left_m_s2 = 0.0
        else:
            self._sites.start_posing()
        if self._side_sway_rng:
            self._sites.start_posing()
            self.control.sway_sideways(self._side_sway_rng)
        self._move(floor_m_s2, left_m_s2)
        reading = self._sites.step(floor_m_s2, left_m_s2, self.control.crouch_rad, sites)
        if self._observer:
            self._observer.step(floor_m_s2, left_m_s2, self._sites)
            if self._fall and self._fall.landed:
                self._observer.impact()
        if self._gesture_steps:
            reading = self._add_gesture(reading)
        if self.on_step:
            self.on_step(floor_m_s2)
        return reading

    def _move(self, floor_m_s2: float, left_m_s2: float) -> None:
        self._steps += 1
        if self._fall:
            self._go_on_falling(self._fall, floor_m_s2, left_m_s2)
            return
        control, person = self.control, self.person
        control.step(floor_m_s2, left_m_s2, self._sway_rng)
        if person.harness:
            return
        way = control.balance_lost()
        if way == "straight":
            self._fall = Fall(person, self.chain, control.torques_nm, control.posture_rad)
        elif way == "sideways":
            feet_m = self.stepper.weight_left_m
            self._fall = SidewaysFall(
                person, self.chain, control.sideways, feet_m, control.posture_rad
            )

    def _go_on_falling(
        self, fall: Fall | SidewaysFall, floor_m_s2: float, left_m_s2: float
    ) -> None:
        was_down = fall.landed
        self.stepper.fold()
        self.control.idle(floor_m_s2, left_m_s2)
        if isinstance(fall, SidewaysFall):
            fall.step(left_m_s2)
        else:
            fall.step(floor_m_s2 + self.stepper.hub.accel)
        if fall.landed and not was_down:
            self.impacts_s.append(self.stepped_s)
        if fall.over:
            self._stand_up()

    def _add_gesture(self, reading: Reading) -> Reading:
        """Lay the gesture over the sway. It waits until the feet are home from any step."""
        if not (self._gesturing or self.standing):
            return reading
        turn_deg, added = self._gesture_steps.popleft()
        self.heading_deg += turn_deg
        self._gesturing = bool(self._gesture_steps)
        return tuple(map(add, reading, added))

    def _stand_up(self) -> None:
        self._fall = None
        self.control.stand()
        self._sites = self._new_sites()

    def _draw_trial(self) -> None:
        trial_set = draw_trial_set(self.person, self.seed, self._trials)
        self.stepper.prepare(trial_set)
        self.control.prepare(trial_set)


def _in_time_steps(gesture: Gesture) -> list[tuple[float, list[float]]]:
    """Give each time step's turn in degrees, and its mean signals less those of standing."""
    steps = len(gesture.signals) // STEP_MS
    added = gesture.signals[: steps * STEP_MS] - gesture.signals[0]
    turns_rad = np.diff(gesture.heading_rad[: steps * STEP_MS : STEP_MS], prepend=0.0)
    means = added.reshape(steps, STEP_MS, -1).mean(axis=1)
    return list(zip(map(degrees, turns_rad), means.tolist(), strict=True))
