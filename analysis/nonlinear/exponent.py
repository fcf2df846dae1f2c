"""An estimate of a largest Lyapunov exponent, and its interval."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.nonlinear.unfolded import is_smooth
from daq.recording import FloatArray

WEAK = "weak: the value is only an index, and its interval cannot rule out an exponent of zero"

_MOST_FLOW_NATS_PER_RAD, _MOST_MAP_NATS_PER_RAD = 0.3, 1.2
"""The systems of the benchmark reach 0.26 and 1.02."""
_MOST_TIMES_INDEX = 1.5


@dataclass(frozen=True)
class Bracketed:
    """An exponent, and the interval that should hold the true one. All are in nats per sample."""

    nats: float
    low: float
    high: float

    def with_value(self, nats: float) -> "Bracketed":
        """Take another method's value, and widen the interval to hold that too."""
        return Bracketed(nats, min(self.low, nats), max(self.high, nats))


def weakly_bracketed(nats: float, values: FloatArray) -> Bracketed:
    """Give a value that nothing has checked the interval that follows from the signal's pace.

    Neighbours must be folded back after they part, so they part only so far in each cycle. The
    pace is the root mean square frequency, in radians per sample.
    """
    scaled = values / np.ptp(values)
    pace_rad = float(np.diff(scaled).std() / scaled.std())
    nats_per_rad = _MOST_FLOW_NATS_PER_RAD if is_smooth(scaled) else _MOST_MAP_NATS_PER_RAD
    return Bracketed(nats, min(0.0, nats), max(_MOST_TIMES_INDEX * nats, nats_per_rad * pace_rad))


@dataclass(frozen=True)
class Exponent:
    """A method's plain result, with a weak interval. `largest_exponent` can give a narrow one."""

    lle_bits_s: float | None
    dimension: int
    delay: int
    """In samples."""
    samples: int
    reason: str | None = None
    """Why there is no value."""
    ci_low_nats_s: float | None = None
    ci_high_nats_s: float | None = None

    @staticmethod
    def of_signal(
        bits_s: float, values: FloatArray, rate_hz: float, dimension: int, delay: int
    ) -> "Exponent":
        """Add the weak interval to what a method found in `values`."""
        weak = weakly_bracketed(bits_s * math.log(2) / rate_hz, values)
        ends_nats_s = weak.low * rate_hz, weak.high * rate_hz
        return Exponent(bits_s, dimension, delay, len(values), None, *ends_nats_s)

    @property
    def lle_nats_s(self) -> float | None:
        return None if self.lle_bits_s is None else self.lle_bits_s * math.log(2)

    @property
    def ci_low_bits_s(self) -> float | None:
        return in_bits(self.ci_low_nats_s)

    @property
    def ci_high_bits_s(self) -> float | None:
        return in_bits(self.ci_high_nats_s)

    @property
    def warnings(self) -> tuple[str, ...]:
        return () if self.lle_bits_s is None else (WEAK,)

    def to_json(self) -> dict[str, Any]:
        return {
            "lle_nats_s": self.lle_nats_s,
            "lle_bits_s": self.lle_bits_s,
            **interval_json(self.ci_low_nats_s, self.ci_high_nats_s),
            "dimension": self.dimension,
            "delay": self.delay,
            "samples": self.samples,
            "reason": self.reason,
            "warnings": list(self.warnings),
        }


def in_bits(nats: float | None) -> float | None:
    return None if nats is None else nats / math.log(2)


def interval_json(low_nats_s: float | None, high_nats_s: float | None) -> dict[str, float | None]:
    return {
        "ci_low_nats_s": low_nats_s,
        "ci_high_nats_s": high_nats_s,
        "ci_low_bits_s": in_bits(low_nats_s),
        "ci_high_bits_s": in_bits(high_nats_s),
    }


def why_unusable(values: FloatArray, needed: int) -> str | None:
    if len(values) < needed:
        return f"too short: needs {needed} samples"
    if not np.isfinite(values).all():
        return "has gaps"
    if values.max() / 2 - values.min() / 2 <= 0.5e-12 * np.abs(values).max():
        return "constant"
    return None
