"""The muscles and the forces behind a body's motion. They cost time, so they are asked for."""

from dataclasses import dataclass

from rigs.mock.person.body import Body
from rigs.mock.person.feet import Feet
from rigs.mock.person.muscles import MUSCLES, Muscles, leg_lag_s
from rigs.mock.person.parameters import FORCE_DELAY_STEPS, GRAVITY_M_S2, LEGS, STEP_S, Leg

_TRUTH_AFTER_S = 0.7
_FELT_M_S2 = 0.02


@dataclass(frozen=True)
class Latencies:
    """The truth about one trial, from its start. None stands for no response.

    `muscle_onsets_s` has each of `MUSCLES`. `force_latencies_s` is when each leg's muscles first
    change the force under its foot.
    """

    muscle_onsets_s: dict[str, float | None]
    force_latencies_s: dict[Leg, float | None]


class Kinetics:
    """Follows a body from now on, and remembers the last `kept_s`. Its clock is `Body.lived_s`."""

    def __init__(self, body: Body, kept_s: float) -> None:
        self._body, start_s = body, body.stepped_s
        self.muscles = Muscles(body.person, body.seed, kept_s, start_s)
        self.feet = Feet(body.person, body.control, body.stepper, kept_s, start_s)
        self.latencies: Latencies | None = None
        self._trial_s: float | None = None
        self._force_s: float | None = None
        body.on_step = self._note

    def begin_trial(self) -> None:
        """`latencies` is None until 0.7 s from now."""
        self._trial_s, self._force_s, self.latencies = self._body.lived_s, None, None

    def _note(self, floor_m_s2: float) -> None:
        body = self._body
        chain, control, stepper, sites = body.chain, body.control, body.stepper, body.sites
        sideways = control.sideways
        forward_m_s2, up_m_s2 = chain.com_accel_m_s2()
        above_feet = chain.mass_kg / body.person.mass_kg
        self.feet.note(
            (
                floor_m_s2 + above_feet * (forward_m_s2 + stepper.hub.accel),
                sideways.floor_m_s2 + above_feet * sideways.com.accel,
                max(0.0, GRAVITY_M_S2 + above_feet * (up_m_s2 - sites.sink.accel)),
            )
        )
        self.muscles.note(
            control.ankle_command_m() - stepper.weight_m - stepper.stance_m,
            control.urge_rad,
            sites.legs.bearing_rad,
            self.feet.left_share,
            stepper.leg if stepper.phase in ("peel", "swing") else None,
            floor_m_s2,
        )
        if self._trial_s is not None:
            self._watch(body.stepped_s - self._trial_s, self._trial_s, floor_m_s2)

    def _watch(self, elapsed_s: float, start_s: float, floor_m_s2: float) -> None:
        if self._force_s is None and abs(floor_m_s2) > _FELT_M_S2:
            delay_steps = self._body.control.delay_steps + FORCE_DELAY_STEPS
            self._force_s = elapsed_s + delay_steps * STEP_S
        if elapsed_s >= _TRUTH_AFTER_S:
            force_s, person = self._force_s, self._body.person
            self.latencies = Latencies(
                {name: self.muscles.onset_s(name, start_s) for name in MUSCLES},
                {leg: force_s and round(force_s + leg_lag_s(person, leg), 3) for leg in LEGS},
            )
            self._trial_s = None
