"""The result of estimating a largest Lyapunov exponent."""

import math
from dataclasses import asdict, dataclass
from typing import Any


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
