"""Two ways to move smoothly."""

from rigs.mock.person.parameters import STEP_S


class Spring:
    """Follows a goal with a continuous rate."""

    def __init__(self, rate_rad_s: float, damping_ratio: float = 1.0) -> None:
        self._stiffness = rate_rad_s**2
        self._damping = 2 * damping_ratio * rate_rad_s
        self.value = self.rate = self.accel = 0.0

    def follow(self, goal: float, push: float = 0.0) -> None:
        """One time step. `push` is an acceleration from outside."""
        self.accel = push + self._stiffness * (goal - self.value) - self._damping * self.rate
        self.rate += self.accel * STEP_S
        self.value += self.rate * STEP_S

    def carry_to(self, value: float) -> None:
        """One time step in which something else moves it. It keeps the speed when let go."""
        self.rate, self.value = (value - self.value) / STEP_S, value


def smooth_step(progress: float) -> float:
    """From 0 to 1, and level outside that range."""
    if progress <= 0:
        return 0.0
    return 1.0 if progress >= 1 else progress * progress * (3 - 2 * progress)
