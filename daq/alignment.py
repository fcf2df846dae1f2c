"""Putting every device's samples on the trial's time base.

An uncertainty is an estimated bound for one stream, not a standard deviation. It leaves out a
sensor's filter, a multiplexer's skew, an error in a declared delay, and a steady delay in the
trigger line that is too small for the host's clock to show.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from daq.channels import is_verdict_channel
from daq.recording import ClockFit, FloatArray, Stream
from daq.samples import Rows, SensorFacts, share_one_clock
from daq.stamps import even_out, most_early_s

# Finding the PLC's pulses among the edges that one sensor stamped.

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


_PLC_TICK_S = 0.001
_PLC_CLOCK_WRAP_S = 2**32 / 1000
_SMALLEST_JUMP_S = 0.010
_LONGEST_BURST_S = 0.050

_Timing = tuple[FloatArray, ClockFit, list[int]]
"""The samples' times, the fit up to the first clock jump, and the sample after each jump."""


@dataclass(frozen=True)
class Pulse:
    """One pulse on the trigger line, by the host's clock (roughly) and the PLC's (exactly)."""

    host_s: float
    plc_s: float


def pulse_times_s(pulses: Sequence[Pulse], start_s: float) -> list[float]:
    """The pulses in trial time: placed by the host's clock, spaced by the PLC's."""
    return [
        pulses[0].host_s - start_s + (pulse.plc_s - pulses[0].plc_s) % _PLC_CLOCK_WRAP_S
        for pulse in pulses
    ]


def align(
    rows: Mapping[str, Rows], sensors: Sequence[SensorFacts], start_s: float, pulses_s: list[float]
) -> tuple[Stream, ...]:
    """A stream for each site that gave samples, with time counted from the host's `start_s`.

    Each channel's delay is taken out, so a site whose delays differ gives a stream for each.
    The trigger line is used only if it can be trusted at every sensor that is wired to it.
    If not, each stream's `clock_note` says why.
    """
    present = [s for s in sensors if s.site in rows and not rows[s.site]["is_edge"].all()]
    if not share_one_clock(present):
        # Beside another device it is just one more clock. Its own sites still agree exactly,
        # since they have the same stamps and arrivals, or else take one fit by their clock's name.
        present = [replace(s, sync="host") if s.sync == "shared" else s for s in present]
    named_clocks = _fit_named_clocks(rows, present, start_s)
    streams = [_align_by_host(rows[s.site], s, start_s, named_clocks) for s in present]
    if pulses_s and any(sensor.sync == "trigger" for sensor in present):
        try:
            streams = _use_trigger_line(streams, present, rows, pulses_s)
        except LineFault as fault:
            note = f"aligned through the computer's clock, because {fault}"
            streams = [replace(stream, clock_note=note) for stream in streams]
    return tuple(
        part
        for stream, sensor in zip(streams, present, strict=True)
        for part in _without_delays(stream, sensor)
    )


def _without_delays(stream: Stream, sensor: SensorFacts) -> Iterator[Stream]:
    assert stream.clock is not None
    for name, channels in sensor.streams.items():
        delay_s, labels = channels[0].delay_s, [channel.label for channel in channels]
        yield replace(
            stream,
            name=name,
            time_s=stream.time_s - delay_s,
            channels={n: stream.channels[n] for n in labels if n in stream.channels},
            ranges={n: stream.ranges[n] for n in labels if n in stream.ranges},
            clock=replace(stream.clock, offset_s=stream.clock.offset_s - delay_s),
            clock_jumps_s=tuple(jump_s - delay_s for jump_s in stream.clock_jumps_s),
            units={one.label: one.unit for one in channels if one.label in stream.channels},
            delay_s=delay_s,
        )


def _use_trigger_line(
    by_host: Sequence[Stream],
    sensors: Sequence[SensorFacts],
    rows: Mapping[str, Rows],
    pulses_s: list[float],
) -> list[Stream]:
    """The wired sensors go by the line, and the best known of them carries the others along."""
    wired = [sensor for sensor in sensors if sensor.sync == "trigger"]
    before = [stream for stream in by_host if any(stream.name == s.site for s in wired)]
    after = _align_by_trigger(before, wired, rows, pulses_s)
    fits = [(a.clock, b.clock) for a, b in zip(before, after, strict=True) if a.clock and b.clock]
    bridge = min(fits, key=lambda pair: pair[0].uncertainty_s + pair[1].uncertainty_s)
    done = {stream.name: stream for stream in after}
    for stream in by_host:
        if stream.name not in done:
            # Only a latency between the papers' channels is worth a flag on every trial.
            noted = _has_paper_channel(stream) and any(map(_has_paper_channel, after))
            note = f"the {stream.name} sensor has no trigger line" if noted else ""
            done[stream.name] = replace(_carried_over(stream, *bridge), clock_note=note)
    return [done[stream.name] for stream in by_host]


def _has_paper_channel(stream: Stream) -> bool:
    return any(map(is_verdict_channel, stream.channels))


def _carried_over(stream: Stream, by_host: ClockFit, by_line: ClockFit) -> Stream:
    """From the host's time to the line's, by two fits of another sensor's clock.

    The two times differ by however late the host heard of the first pulse.
    """
    assert stream.clock is not None
    rate = by_line.rate / by_host.rate
    offset_s = by_line.offset_s - rate * by_host.offset_s
    uncertainty_s = stream.clock.uncertainty_s + by_host.uncertainty_s + by_line.uncertainty_s
    clock = ClockFit(
        "host", offset_s + rate * stream.clock.offset_s, rate * stream.clock.rate, uncertainty_s
    )
    jumps_s = tuple(offset_s + rate * jump_s for jump_s in stream.clock_jumps_s)
    return replace(
        stream, time_s=offset_s + rate * stream.time_s, clock=clock, clock_jumps_s=jumps_s
    )


def _fit_named_clocks(
    rows: Mapping[str, Rows], sensors: Sequence[SensorFacts], start_s: float
) -> dict[str, ClockFit]:
    """Fit each clock that several sites may share once, by the site with the most samples."""
    fits = {}
    for sensor in sorted(sensors, key=lambda sensor: -len(rows[sensor.site])):
        if sensor.clock_name and sensor.clock_name not in fits:
            samples = rows[sensor.site]
            device_s, arrival_s = samples["device_ns"] * 1e-9, samples["arrival_s"] - start_s
            fits[sensor.clock_name] = _fit_arrivals(device_s, arrival_s, sensor)
    return fits


def _align_by_host(
    rows: Rows, sensor: SensorFacts, start_s: float, named_clocks: Mapping[str, ClockFit]
) -> Stream:
    samples = rows[~rows["is_edge"]]
    jumps: list[int] = []
    if sensor.clock_name:
        clock = named_clocks[sensor.clock_name]
        time_s = clock.offset_s + clock.rate * 1e-9 * samples["device_ns"]
    elif sensor.sync == "stamped":
        time_s, clock, jumps = _time_by_stamps(samples, sensor, start_s)
    else:
        time_s, clock, jumps = _time_by_arrivals(samples, sensor, start_s)
    values = samples["values"].astype(np.float64).T
    names = sensor.labels
    return Stream(
        name=sensor.site,
        time_s=time_s,
        channels={n: v for n, v in zip(names, values, strict=True) if not np.isnan(v).all()},
        ranges={n: r for n, r in zip(names, sensor.ranges, strict=True) if r is not None},
        clock=clock,
        device_time_ns=samples["device_ns"].copy(),
        clock_jumps_s=tuple(float(time_s[index]) for index in jumps),
    )


def _time_by_stamps(samples: Rows, sensor: SensorFacts, start_s: float) -> _Timing:
    time_s, doubt_s = even_out(samples["device_ns"] * 1e-9, sensor.rate_hz)
    # Stamps that come after their samples' arrival are wrong, by at least so much.
    shift_s = min(float((samples["arrival_s"] - time_s).min()), 0.0)
    early_s = most_early_s(time_s + shift_s, samples["arrival_s"], sensor.rate_hz)
    clock = ClockFit("host", shift_s - start_s, 1.0, sensor.latency_s + max(doubt_s, early_s))
    return time_s + clock.offset_s, clock, []


def _time_by_arrivals(samples: Rows, sensor: SensorFacts, start_s: float) -> _Timing:
    device_s = samples["device_ns"] * 1e-9
    arrival_s = samples["arrival_s"] - start_s
    jumps = _find_jumps(device_s, arrival_s, sensor.rate_hz)
    time_s = np.empty_like(device_s)
    fits = []
    for first, end in zip([0, *jumps], [*jumps, len(samples)], strict=True):
        fit = _fit_arrivals(device_s[first:end], arrival_s[first:end], sensor)
        stretch_s = fit.offset_s + fit.rate * device_s[first:end]
        # Two fits may disagree by a few ms where they meet; the order of samples is certain.
        overlap_s = time_s[first - 1] + 1 / sensor.rate_hz - stretch_s[0] if first else 0.0
        time_s[first:end] = stretch_s + max(overlap_s, 0.0)
        fits.append(fit)
    return time_s, fits[0], jumps


def _find_jumps(device_s: FloatArray, arrival_s: FloatArray, rate_hz: float) -> list[int]:
    """Where the device's time went back, or ran ahead of the host's. A gap does neither."""
    steps_s = np.diff(device_s)
    delay_s = arrival_s - device_s
    jumps = []
    long_s = max(_SMALLEST_JUMP_S, 1.5 / rate_hz)
    for index in np.flatnonzero((steps_s <= 0) | (steps_s > long_s)) + 1:
        gained_s = delay_s[max(index - 500, 0) : index].min() - delay_s[index : index + 500].min()
        step_s = steps_s[index - 1]
        # The first few samples may all have come late in one burst, which is no gain.
        least_s = _SMALLEST_JUMP_S if index > 100 else _LONGEST_BURST_S
        if step_s <= 0 or gained_s > max(step_s / 2, least_s):
            jumps.append(int(index))
    return jumps


def _fit_arrivals(device_s: FloatArray, arrival_s: FloatArray, sensor: SensorFacts) -> ClockFit:
    """Fit a line under the arrival times: a sample can come late, but never early."""
    delay_s = arrival_s - device_s
    elapsed_s = device_s - device_s[0]
    seconds = np.array_split(np.arange(len(delay_s)), max(min(int(elapsed_s[-1]), 600), 1))
    fastest = [second[np.argmin(delay_s[second])] for second in seconds if len(second)]
    drift = 0.0
    if len(fastest) >= 3 and sensor.sync != "shared":
        slope = np.polyfit(elapsed_s[fastest], delay_s[fastest], 1)[0]
        drift = float(np.clip(slope, -MAX_DRIFT, MAX_DRIFT))
    excess_s = delay_s - drift * device_s
    offset_s = float(excess_s.min())
    if sensor.sync == "shared":
        return ClockFit("shared", offset_s, 1.0, 0.0)
    # How far the typical second's best arrival is from the line shows how well it is known.
    scatter_s = float(np.median(excess_s[fastest])) - offset_s
    drift_doubt_s = MAX_DRIFT * min(float(elapsed_s[-1]), 10.0)
    uncertainty_s = sensor.latency_s + 1 / sensor.rate_hz + scatter_s + drift_doubt_s
    return ClockFit("host", offset_s, 1 + drift, uncertainty_s)


def _align_by_trigger(
    by_host: Sequence[Stream],
    sensors: Sequence[SensorFacts],
    rows: Mapping[str, Rows],
    pulses_s: list[float],
) -> tuple[Stream, ...]:
    """Fit each device's stamps of the pulses to the PLC's, and check that against `by_host`."""
    fits, latest_s = [], _PLC_TICK_S
    for stream, sensor in zip(by_host, sensors, strict=True):
        if stream.clock_jumps_s:
            raise LineFault(f"the {sensor.site} sensor's clock jumped")
        if sensor.device and sensor.device["trigger_rests_high"]:
            raise LineFault(f"the {sensor.site} sensor's trigger line is inverted")
        assert stream.clock is not None
        edges_s = rows[sensor.site]["device_ns"][rows[sensor.site]["is_edge"]] * 1e-9
        fits.append(fit_edges(sensor.site, edges_s, np.array(pulses_s), stream.clock))
        # The host hears of a pulse late, by a time that is unknown but the same for every sensor.
        # So an edge may seem early, but not later than the pulse or than another sensor's edge.
        # The link's delay only makes a host fit late; the rest of its doubt goes both ways.
        early_s = stream.clock.uncertainty_s - sensor.latency_s - 1 / sensor.rate_hz
        latest_s = min(latest_s, fits[-1].lag_s + early_s)
    lags_s = [fit.lag_s for fit in fits]
    aligned = []
    for stream, fit in zip(by_host, fits, strict=True):
        assert stream.clock is not None and stream.device_time_ns is not None
        if fit.lag_s > latest_s + stream.clock.uncertainty_s:
            raise LineFault(
                f"the {stream.name} sensor's trigger edges come "
                f"{1000 * (fit.lag_s - min(0, *lags_s)):.0f} ms late "
                "(an inverted line, a relay, or too small a latency_s?)"
            )
        time_s = fit.offset_s + fit.rate * 1e-9 * stream.device_time_ns
        if fit.doubt:  # then only the host's fit bounds the line's delay
            moved_s = abs(time_s - stream.time_s).max() + np.ptp(lags_s)
            uncertainty_s = float(stream.clock.uncertainty_s + moved_s)
            note = f"the {stream.name} sensor's trigger edges {fit.doubt}"
        else:
            uncertainty_s, note = fit.uncertainty_s(time_s), ""
        clock = ClockFit("trigger", fit.offset_s, fit.rate, uncertainty_s)
        aligned.append(replace(stream, time_s=time_s, clock=clock, clock_note=note))
    return tuple(aligned)
