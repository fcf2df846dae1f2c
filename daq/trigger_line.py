"""Finding the PLC's pulses among the edges that one sensor stamped."""

from dataclasses import dataclass

import numpy as np

from daq.recording import ClockFit, FloatArray

MAX_DRIFT = 200e-6

_MAX_RATE_ERROR = 5 * MAX_DRIFT  # leaves room for a PLC's poorer clock
_EDGE_JITTER_S = 100e-6
_STEADY_S = 0.0005  # half of the PLC's millisecond
_SAME_PULSE_S = 0.0025
_EDGE_SEARCH_S = 1.0  # how late a busy host may hear of a pulse
# Any two edges lie on a line, so it takes a third to tell pulses from noise.
_FEWEST_PULSES = 3
# Among many more edges than this, some would have the pulses' spacing by chance.
_MOST_EDGES_PER_PULSE = 4


class LineFault(Exception):
    """Why the trigger line cannot be used. The text completes "because ..."."""


@dataclass(frozen=True, eq=False)
class EdgeFit:
    """``pulses_s = offset_s + rate * edge + misfits_s``, with edges in device seconds."""

    offset_s: float
    rate: float
    pulses_s: FloatArray
    misfits_s: FloatArray
    lag_s: float
    """How long after the first pulse its edge came, with both by the host's clock."""

    @property
    def doubt(self) -> str:
        """Why the edges do not prove by themselves that they are the pulses, if they do not."""
        if len(self.pulses_s) < _FEWEST_PULSES:
            return "are too few to check, since the trial ended early"
        return "are unsteady (a relay?)" if abs(self.misfits_s).max() > _STEADY_S else ""

    def uncertainty_s(self, time_s: FloatArray) -> float:
        """Holds only if there is no `doubt`."""
        # A wrong edge pulls the line to itself, so measure each from the line of the others.
        centred_s = self.pulses_s - self.pulses_s.mean()
        pull = 1 / len(centred_s) + centred_s**2 / (centred_s @ centred_s)
        edge_doubt_s = _EDGE_JITTER_S + abs(self.misfits_s / (1 - pull)).max()
        beyond_s = max(self.pulses_s[0] - time_s[0], time_s[-1] - self.pulses_s[-1], 0.0)
        return float(edge_doubt_s * (1 + 2 * beyond_s / np.ptp(self.pulses_s)))


def fit_edges(site: str, edges_s: FloatArray, pulses_s: FloatArray, by_host: ClockFit) -> EdgeFit:
    """Pick one edge for every pulse, by the spacing that the PLC gave them."""
    saw = f"the {site} sensor saw {len(edges_s)} trigger edges for {len(pulses_s)} pulses"
    if len(edges_s) < len(pulses_s):
        raise LineFault(f"{saw} (a loose wire?)")
    few = len(pulses_s) < _FEWEST_PULSES
    if len(edges_s) > (1 if few else _MOST_EDGES_PER_PULSE) * len(pulses_s):
        raise LineFault(f"{saw} (a noisy line?)")
    allowed_s = _STEADY_S if len(edges_s) > len(pulses_s) else _SAME_PULSE_S
    lags_s = by_host.offset_s + by_host.rate * edges_s - pulses_s[0]
    elapsed_s = pulses_s - pulses_s[0]
    if few:  # keep the host's rate, and let the first edge move its offset
        lag_s, misfits_s = float(lags_s[0]), elapsed_s - (lags_s - lags_s[0])
        if max(abs(lag_s), abs(misfits_s).max()) > by_host.uncertainty_s:
            raise LineFault(f"{saw}, but not at the PLC's times")
        return EdgeFit(by_host.offset_s - lag_s, by_host.rate, pulses_s, misfits_s, lag_s)
    if (np.diff(pulses_s) <= 0).any():
        raise LineFault("the PLC's clock did not advance between its pulses")
    slack_s = _MAX_RATE_ERROR * elapsed_s[-1] + allowed_s
    fits: list[EdgeFit] = []
    for first in np.flatnonzero(abs(lags_s) < _EDGE_SEARCH_S):
        since_s = edges_s - edges_s[first]
        for span_s in since_s[abs(since_s - elapsed_s[-1]) < slack_s]:
            apart_s = abs(since_s - (elapsed_s * span_s / elapsed_s[-1])[:, None])
            seen_s = since_s[apart_s.argmin(axis=1)]
            if (np.diff(seen_s) <= 0).any():
                continue
            rate, first_s = map(float, np.polyfit(seen_s, pulses_s, 1))
            misfits_s = pulses_s - first_s - rate * seen_s
            if abs(misfits_s).max() > allowed_s:
                continue
            if fits or (abs(since_s - seen_s[:, None]) < _SAME_PULSE_S).sum() > len(pulses_s):
                raise LineFault(f"{saw} (a bouncing line?)")
            offset_s = float(first_s - rate * edges_s[first])
            fits.append(EdgeFit(offset_s, rate, pulses_s, misfits_s, float(lags_s[first])))
    if not fits:
        raise LineFault(f"{saw}, but not at the PLC's times")
    return fits[0]
