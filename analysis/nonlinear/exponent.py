"""The result of estimating a largest Lyapunov exponent."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from daq.recording import FloatArray


@dataclass(frozen=True)
class Exponent:
    lle_bits_s: float | None
    dimension: int
    delay: int
    """In samples."""
    samples: int
    reason: str | None = None
    """Why there is no value."""

    @property
    def lle_nats_s(self) -> float | None:
        return None if self.lle_bits_s is None else self.lle_bits_s * math.log(2)

    def to_json(self) -> dict[str, Any]:
        return {"lle_nats_s": self.lle_nats_s, **asdict(self)}


def why_unusable(values: FloatArray, needed: int) -> str | None:
    if len(values) < needed:
        return f"too short: needs {needed} samples"
    if not np.isfinite(values).all():
        return "has gaps"
    if values.max() / 2 - values.min() / 2 <= 0.5e-12 * np.abs(values).max():
        return "constant"
    return None
