"""Putting every device's samples on the trial's time base."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from daq.recording import ClockFit, FloatArray, Stream
from daq.samples import Rows, SensorFacts, channel_names

_MAX_DRIFT = 200e-6
_EDGE_JITTER_S = 100e-6
_EDGE_SEARCH_S = 0.2
_PLC_CLOCK_WRAP_S = 2**32 / 1000
_SMALLEST_JUMP_S = 0.010
_LONGEST_BURST_S = 0.050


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
    """One stream per site that gave samples, with time counted from the host's `start_s`.

    The trigger line is used only if every sensor saw it and no clock jumped, so that one
    trial never mixes two kinds of alignment.
    """
    present = [s for s in sensors if s.site in rows and not rows[s.site]["is_edge"].all()]
    by_host = [_align_by_host(rows[sensor.site], sensor, start_s) for sensor in present]
    by_trigger = [
        _align_by_trigger(stream, rows[stream.name], pulses_s)
        for stream, sensor in zip(by_host, present, strict=True)
        if sensor.sync == "trigger"
    ]
    aligned = [stream for stream in by_trigger if stream is not None]
    return tuple(aligned if len(aligned) == len(by_host) else by_host)


def _align_by_host(rows: Rows, sensor: SensorFacts, start_s: float) -> Stream:
    samples = rows[~rows["is_edge"]]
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
    values = samples["values"].astype(np.float64).T
    names = channel_names(sensor.site)
    return Stream(
        name=sensor.site,
        time_s=time_s,
        channels={n: v for n, v in zip(names, values, strict=True) if not np.isnan(v).all()},
        ranges={n: r for n, r in zip(names, sensor.ranges, strict=True) if r is not None},
        clock=fits[0],
        device_time_ns=samples["device_ns"].copy(),
        clock_jumps_s=tuple(float(time_s[index]) for index in jumps),
    )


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
        drift = float(np.clip(slope, -_MAX_DRIFT, _MAX_DRIFT))
    excess_s = delay_s - drift * device_s
    offset_s = float(excess_s.min())
    if sensor.sync == "shared":
        return ClockFit("shared", offset_s, 1.0, 0.0)
    # How far the typical second's best arrival is from the line shows how well it is known.
    scatter_s = float(np.median(excess_s[fastest])) - offset_s
    drift_doubt_s = _MAX_DRIFT * min(float(elapsed_s[-1]), 10.0)
    uncertainty_s = sensor.latency_s + 1 / sensor.rate_hz + scatter_s + drift_doubt_s
    return ClockFit("host", offset_s, 1 + drift, uncertainty_s)


def _align_by_trigger(stream: Stream, rows: Rows, pulses_s: list[float]) -> Stream | None:
    """Fit the device's stamps of the pulses to the PLC's. The host's fit only pairs them."""
    edges_s = rows["device_ns"][rows["is_edge"]] * 1e-9
    if stream.clock_jumps_s or not len(edges_s):
        return None
    assert stream.clock is not None and stream.device_time_ns is not None
    rough_s = stream.clock.offset_s + stream.clock.rate * edges_s
    pairs = [
        (edges_s[near[0]], pulse_s)
        for pulse_s in pulses_s
        # Two edges for one pulse mean a bouncing or noisy line: trust neither.
        if len(near := np.flatnonzero(abs(rough_s - pulse_s) < _EDGE_SEARCH_S)) == 1
    ]
    if not pairs:
        return None
    seen_s, sent_s = np.transpose(pairs)
    rate, rate_doubt = 1.0, _MAX_DRIFT
    if np.ptp(sent_s) > 2 * _EDGE_JITTER_S / _MAX_DRIFT:
        rate = float(np.polyfit(seen_s - seen_s[0], sent_s, 1)[0])
        rate_doubt = 2 * _EDGE_JITTER_S / float(np.ptp(sent_s))
    if abs(rate - 1) > 5 * _MAX_DRIFT:
        return None
    offset_s = float(np.mean(sent_s - rate * seen_s))
    time_s = offset_s + rate * 1e-9 * stream.device_time_ns
    beyond_s = max(sent_s[0] - time_s[0], time_s[-1] - sent_s[-1], 0.0)
    misfit_s = np.abs(offset_s + rate * seen_s - sent_s).max()
    uncertainty_s = float(_EDGE_JITTER_S + misfit_s + rate_doubt * beyond_s)
    return replace(stream, time_s=time_s, clock=ClockFit("trigger", offset_s, rate, uncertainty_s))
