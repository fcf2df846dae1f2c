"""When each part of the body began to turn, and how fast."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks

from analysis.balance.settings import GRID_HZ
from analysis.signals import runs
from daq.recording import FloatArray

_PROMINENT_DEG_S = 5.0
_SUSTAINED_S = 0.02
_RECENT_S = 0.3


@dataclass(frozen=True)
class SiteResponse:
    latency_ms: float | None
    """None if the rate never left the noise."""
    peak_deg_s: float
    """The magnitude of the early peak."""
    peak_sign: int
    """1 if that peak pitches forward, -1 if backward."""
    peak_time_ms: float


def leg_peak(rate_deg_s: FloatArray) -> int:
    """The index of the first prominent peak, of either sign.

    That is the platform's own push, which grows with the perturbation. What follows it, a
    counter-turn or a recovery, may be larger.
    """
    size = np.abs(rate_deg_s)
    prominence = float(np.clip(_PROMINENT_DEG_S, 0.1 * size.max(), 0.3 * size.max()))
    peaks, _ = find_peaks(np.append(size, 0.0), prominence=prominence)
    return int(peaks[0]) if len(peaks) else int(size.argmax())


def first_lobe_end(rate_deg_s: FloatArray) -> int:
    """Where the rate, having fallen from its first peak, clearly rises again."""
    peak = leg_peak(rate_deg_s)
    tail = np.abs(rate_deg_s[peak:])
    again = tail - np.minimum.accumulate(tail) > _PROMINENT_DEG_S
    return peak + (int(again.argmax()) if again.any() else len(tail))


def back_peak(toward_fall_deg_s: FloatArray) -> int:
    """The index of the fastest turn toward the fall, unless the back mainly turns away from it.

    The trunk's first movement is often a small lag, and in the hip strategy its peak comes later.
    """
    angle = np.cumsum(toward_fall_deg_s)
    away = -angle.min() > 3 * angle.max()
    return int(toward_fall_deg_s.argmin() if away else toward_fall_deg_s.argmax())


def measure_site(before_deg_s: FloatArray, after_deg_s: FloatArray, peak: int) -> SiteResponse:
    """Describe one smoothed pitch rate, split at onset and sampled at `GRID_HZ`.

    Iijima et al. (2007) give no rule for the latency. Here the rate must leave its recent level
    by 4 SD and a tenth of the peak for 20 ms; the latency is where that excursion passed 2 SD and
    2% of the peak.
    """
    recent = before_deg_s[-round(_RECENT_S * GRID_HZ) :]
    noise, height = float(recent.std()), abs(float(after_deg_s[peak]))
    # Sway moves the level, so only the last moments say where the response starts from.
    change = np.abs(after_deg_s - recent[-len(recent) // 3 :].mean())
    moving = runs(change > max(4 * noise, 0.1 * height))
    start = next((a for a, b in moving if b - a >= _SUSTAINED_S * GRID_HZ), None)
    latency_ms = None
    if start is not None:
        still = np.flatnonzero(change[:start] <= max(2 * noise, 0.02 * height))
        latency_ms = 1000 * (int(still[-1]) + 1) / GRID_HZ if len(still) else 0.0
    return SiteResponse(
        latency_ms, height, 1 if after_deg_s[peak] >= 0 else -1, 1000 * peak / GRID_HZ
    )
