"""Judging a few seconds of the sensors at rest: IMUs, pairs of legs, EMG and force plates."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from analysis.balance.mounting import tilt_of
from analysis.quality.samples import clipped, held, missing_codes
from controller.commission.findings import Finding, graded
from daq.alignment import align
from daq.channels import imu_labels, imu_sites, is_verdict_channel, muscle_of
from daq.conversion import unit_of
from daq.force_plate import plate_labels, plates_among, range_channel
from daq.legs import SEGMENTS, SIDED_SITES, SIDES, find_legs
from daq.recording import GRAVITY_M_S2, FloatArray, Stream
from daq.samples import DeviceFacts, Rows, SensorFacts

_FEWEST_SAMPLES = 30
_VAGUE_S = 0.05
_MOST_LOSS, _MOST_WIRELESS_LOSS = 0.01, 0.03
_MOVING_DEG_S = 5.0
_PLATFORM_WARN_DEG = 5.0
_NOTABLE_BIAS_DEG_S = 2.0
_MOST_BIAS_DEG_S = 100.0
"""The analysis takes a steady offset out. One above this means a broken or miswired sensor."""
_MOST_LONE_BIAS_DEG_S = 10.0
"""For a sensor with only some axes, whose offset gravity cannot tell from a movement."""


def judge_sensor(facts: SensorFacts, rows: Rows, bytes_discarded: int) -> list[Finding]:
    """Judge one sensor's timing, signals, mounting and settings."""
    samples = rows[~rows["is_edge"]]
    if len(samples) < _FEWEST_SAMPLES:
        seen = f"It sent only {len(samples)} samples."
        return [Finding(f"{facts.site} sensor", "fail", f"{seen} Check its link and its power.")]
    # At rest a delay shows nothing, and without any the channels stay in one stream.
    undelayed = tuple(replace(channel, delay_s=0.0) for channel in facts.channels)
    at_once = replace(facts, channels=undelayed)
    (stream,) = align({facts.site: samples}, [at_once], 0.0, [])
    wired = {
        label: values[np.isfinite(values)]
        for label, values in stream.channels.items()
        if np.isfinite(values).any()
    }
    findings = [*_timing(facts, samples, stream, bytes_discarded)]
    if facts.stream_name or facts.wireless:
        findings.append(_bursts(facts, samples, stream))
    findings.append(_signal(facts.labels, stream, wired, facts.rate_hz))
    for site in imu_sites(wired):
        findings += _imu(site, wired, own_axes=facts.own_axes)
    findings += judge_muscles(facts.site, wired, facts.rate_hz)
    findings += judge_plates(wired)
    if facts.device and facts.wireless:
        findings.append(Finding(f"{facts.site} model", "ok", f"{_identity(facts.device)}."))
    elif facts.device:
        findings += _device(facts.site, facts.device)
    return findings


def _imu(site: str, wired: dict[str, FloatArray], *, own_axes: bool) -> Iterator[Finding]:
    names = imu_labels(site)
    rates = [wired[name] for name in names[3:] if name in wired]
    if rates:
        yield _gyro_bias(site, rates)
    if wired.keys() & names[:3]:
        means = [wired[name].mean() if name in wired else math.nan for name in names[:3]]
        yield _gravity(site, np.array(means), own_axes=own_axes)


def _identity(device: DeviceFacts) -> str:
    return f"{device['model']}, serial {device['serial_number']}, firmware {device['firmware']}"


def _device_settings(device: DeviceFacts) -> dict[str, str | None]:
    """Put each of a sensor's own settings in words. One that it did not report is None."""
    parts: dict[str, str | None] = dict.fromkeys(
        ("model", "accelerometer range", "gyro range", "low-pass filter", "rotation")
    )
    if device["model"]:
        parts["model"] = _identity(device)
    if device["accel_range_g"]:
        parts["accelerometer range"] = f"±{device['accel_range_g']:g} g"
    if device["gyro_range_deg_s"]:
        parts["gyro range"] = f"±{device['gyro_range_deg_s']:g} °/s"
    if device["low_pass_hz"]:
        parts["low-pass filter"] = f"low-pass at {device['low_pass_hz']:g} Hz"
    elif device["low_pass_hz"] is not None:
        parts["low-pass filter"] = "low-pass off"
    if device["rotation_before_deg"] is not None:
        parts["rotation"] = "own axes"
    return parts


def _device(site: str, device: DeviceFacts) -> Iterator[Finding]:
    """Report a sensor's own settings, and warn of unknown ones and of an inverted trigger."""
    parts = _device_settings(device)
    rotation_deg = device["rotation_before_deg"]
    seen = [", ".join(filter(None, parts.values()))]
    if rotation_deg and any(rotation_deg):
        seen.append(
            f"Its saved rotation ({', '.join(f'{a:g}°' for a in rotation_deg)}) is not used"
        )
    if device["baud_before"]:
        seen.append(f"It was switched from {device['baud_before']} baud")
    unknown = [name for name, text in parts.items() if text is None]
    if unknown:
        seen.append(f"Unknown: {', '.join(unknown)}")
    yield graded(
        f"{site} settings",
        " ".join(f"{sentence}." for sentence in seen if sentence),
        "Check them in SensorConnect: no filter, no rotation, and the rig file's ranges.",
        warn=bool(unknown),
    )
    if device["trigger_rests_high"]:
        detail = (
            "The line rests high, so it is inverted, and trials would be aligned through the "
            "computer's clock. Use a level shifter that does not invert."
        )
        yield Finding(f"{site} trigger", "warn", detail)


def _timing(facts: SensorFacts, samples: Rows, stream: Stream, discarded: int) -> Iterator[Finding]:
    """Judge a sensor's rate, its lost samples and the jumps of its clock."""
    device_s = (samples["device_ns"] - samples["device_ns"][0]) * 1e-9
    stamped = facts.sync == "stamped"
    if stamped:
        device_s = stream.time_s  # without the stamps' jitter
    steps_s = np.diff(device_s)[~np.isin(stream.time_s[1:], stream.clock_jumps_s)]
    period_s = float(np.median(steps_s)) if len(steps_s) else math.inf
    jumps = len(stream.clock_jumps_s)
    rate_hz = 1 / period_s
    if not (jumps or stamped):
        rate_hz /= _host_s_per_device_s(device_s, samples["arrival_s"])
    yield graded(
        f"{facts.site} rate",
        f"{rate_hz:.0f} Hz, where {facts.rate_hz:.0f} Hz is expected.",
        "Check the sensor's model and rate, and that its link can carry that rate.",
        fail=abs(rate_hz / facts.rate_hz - 1) > 0.02,
    )
    missing = int(np.maximum(np.round(steps_s / period_s) - 1, 0).sum())
    expected = len(samples) + missing
    if facts.wireless:  # a muscle's lost samples keep their rows
        missing += int(np.isnan(samples["values"]).sum(axis=0).max())
    seen = f"{missing} of {expected} samples missing"
    if facts.wireless:
        seen += f"{_lossiest(facts, samples)}."
        advice = "Bring the receiver nearer and into sight, and check the batteries."
    elif facts.stream_name:
        seen += "."
        advice = "Check the device's wireless link, and the load on the computer that sends it."
    else:
        seen += f", {discarded} bytes discarded."
        advice = "Check its cable and baud rate, and keep the cable away from the motor's."
    yield graded(
        f"{facts.site} loss",
        seen,
        advice,
        warn=bool(missing or discarded),
        fail=missing > (_MOST_WIRELESS_LOSS if facts.wireless else _MOST_LOSS) * expected,
    )
    if stamped:  # its source fails at a jump
        return
    yield graded(
        f"{facts.site} clock",
        f"Jumps: {jumps}." if jumps else "No jumps.",
        "Check its power, and that nothing else sets its time.",
        fail=bool(jumps),
    )


def _lossiest(facts: SensorFacts, samples: Rows) -> str:
    """Name the channel with the most empty samples, if any has some."""
    counts = np.isnan(samples["values"]).sum(axis=0)
    if not counts.any():
        return ""
    return f" from {facts.labels[counts.argmax()]}"


def _bursts(facts: SensorFacts, samples: Rows, stream: Stream) -> Finding:
    """Judge a network stream's pauses, and how well its times are known."""
    assert stream.clock is not None
    pause_s, doubt_s = np.diff(samples["arrival_s"]).max(), stream.clock.uncertainty_s
    seen = f"Its longest pause was {1000 * pause_s:.0f} ms."
    if facts.sync != "shared":  # how late it is matters only beside another device
        seen = f"Times are within {1000 * doubt_s:.0f} ms. {seen}"
    advice = []
    if pause_s > facts.silence_s / 2:
        advice.append(f"A pause of {facts.silence_s:g} s is a fault: raise silence_s.")
    if doubt_s > _VAGUE_S:
        advice.append("That is coarse for a latency. Use a wired network, or smaller chunks.")
    return graded(
        f"{facts.site} timing",
        seen,
        " ".join(advice),
        warn=bool(advice),
    )


def _host_s_per_device_s(device_s: FloatArray, arrival_s: FloatArray) -> float:
    """Compare the clocks at the promptest sample near each end, which no burst has delayed."""
    delay_s = arrival_s - device_s
    early, _, late = np.array_split(np.arange(len(delay_s)), 3)
    first, last = (part[np.argmin(delay_s[part])] for part in (early, late))
    return max(
        float((arrival_s[last] - arrival_s[first]) / (device_s[last] - device_s[first])), 1e-3
    )


def _signal(
    labels: list[str], stream: Stream, wired: dict[str, FloatArray], rate_hz: float
) -> Finding:
    """Check that every channel has values, stays within its range and changes."""
    name = f"{stream.name} signal"
    failure = _unusable_channel(labels, stream, wired)
    if failure:
        return Finding(name, "fail", failure)
    # These are judged apart: an empty plate may send nothing but zeros.
    of_plates: list[str] = []
    for plate in plates_among(labels):
        of_plates += [*plate_labels(plate), range_channel(plate).label]
    for label, values in wired.items():
        if np.ptp(values) == 0 and label not in of_plates and not muscle_of(label):
            return Finding(name, "warn", f"{label} never changes. Check its wiring.")
    for site in imu_sites(wired):
        if _freezes(site, stream, rate_hz):
            advice = "Its device may fill in lost samples. Check its link."
            return Finding(name, "warn", f"The {site} sensor's values freeze at times. {advice}")
    return Finding(name, "ok", f"Live and within range: {len(wired)} of {len(labels)} channels.")


def _unusable_channel(
    labels: list[str], stream: Stream, wired: dict[str, FloatArray]
) -> str | None:
    """Describe the first channel that is empty, holds filler or clips."""
    absent = [label for label in labels if label not in wired]
    for label in absent:
        if is_verdict_channel(label):
            return f"The analysis needs {label}, which is absent. Wire it."
    for label in absent:
        if not imu_sites([label]):  # a replayed IMU may lack some axes
            return f"{label} has no values. Check its wiring."
    for label, values in wired.items():
        if missing_codes(values).any():
            return f"{label} holds codes for missing values. Check the device and its link."
        # At rest, only the stated full scale can show clipping.
        if clipped(values, stream.ranges.get(label), least=math.inf).any():
            return f"{label} reaches full scale. Check the sensor, and its range in the rig file."
    return None


def _freezes(site: str, stream: Stream, rate_hz: float) -> bool:
    columns = [stream.channels[label] for label in imu_labels(site) if label in stream.channels]
    rows = np.column_stack([values for values in columns if np.isfinite(values).any()])
    return bool(held(rows[np.isfinite(rows).all(axis=1)], rate_hz).any())


def _gyro_bias(site: str, rates_deg_s: list[FloatArray]) -> Finding:
    name = f"{site} gyro bias"
    if max(rates.std() for rates in rates_deg_s) > _MOVING_DEG_S:
        return Finding(name, "warn", "The sensor is moving. Keep it still, and check again.")
    bias_deg_s = max(abs(float(rates.mean())) for rates in rates_deg_s)
    most_deg_s = _MOST_BIAS_DEG_S if len(rates_deg_s) == 3 else _MOST_LONE_BIAS_DEG_S
    return graded(
        name,
        f"{bias_deg_s:.2f} °/s.",
        "Let it warm up at rest, then zero it or correct its calibration.",
        warn=bias_deg_s > _NOTABLE_BIAS_DEG_S,
        fail=bias_deg_s > most_deg_s,
    )


def _gravity(site: str, mean_m_s2: FloatArray, *, own_axes: bool) -> Finding:
    """Judge a sensor's tilt. `mean_m_s2` is in the declared axes, with NaN for an unwired one."""
    name = f"{site} gravity"
    tilt = tilt_of(site, mean_m_s2)
    if tilt.size_is_wrong:
        advice = "Check its units and calibration."
        return Finding(name, "fail", f"It reads {tilt.size_g:.2f} g. {advice}")
    if own_axes:
        how = "first move" if site == "platform" else "calibration"
        seen = f"It reads {tilt.size_g:.2f} g. With no mounting, a session's {how} places it."
        return Finding(name, "ok", seen)
    askew = site == "platform" and tilt.angle_deg > _PLATFORM_WARN_DEG
    seen = f"{tilt.angle_deg:.0f}° from upright."
    if tilt.posture:
        seen += f" It is {tilt.posture}."
    if not (tilt.is_too_far or askew):
        if np.isnan(mean_m_s2[2]):
            seen += " With no z axis, gravity cannot show any half turn."
        else:
            seen += " Gravity cannot show a half turn about the vertical."
    return graded(
        name,
        seen,
        "Turn the sensor, or correct its mounting in the rig file.",
        warn=askew,
        fail=tilt.is_too_far,
    )


# Holding the two legs' sensors against each other, while the person stands.

_Signal = tuple[FloatArray, FloatArray]

_BIN_S = 0.25  # longer than a link's bursts, and shorter than a sway
_FEWEST_BINS = 8
_LEAST_SWAY_DEG_S = 0.1
_LEAST_CORRELATION = 0.8
_BACKWARD_DEG = 10.0
_HALF_TURN = "Check that the axis which the rig file calls forward points forward."


def judge_legs(heard: Sequence[tuple[SensorFacts, Rows]]) -> Iterator[Finding]:
    """Check that the sensors on the two legs can be paired, and face the same way."""
    signals: dict[str, _Signal] = {}
    unmounted = {facts.site for facts, _ in heard if facts.own_axes}
    for facts, rows in heard:
        for label, values in zip(facts.labels, rows["values"].T, strict=True):
            kept = np.isfinite(values) & ~rows["is_edge"]
            if kept.any():
                signals[label] = rows["arrival_s"][kept], values[kept]
    sites = imu_sites(signals)
    sided = [site for site in sites if site in SIDED_SITES]
    if sided and find_legs(signals)[0].sites == SEGMENTS:
        detail = f"ankle and thigh name no leg, so {sided[0]} cannot be paired with them."
        yield Finding("legs", "warn", f"{detail} To count steps, give each its side.")
    for segment in SEGMENTS:
        # With no mounting there is no forward to compare. The calibration checks those pairs.
        if {f"{segment}_left", f"{segment}_right"} <= {*sites} - unmounted:
            yield _pair(segment, signals)


def _pair(segment: str, signals: Mapping[str, _Signal]) -> Finding:
    """Look for a sensor that is turned half round, or for swapped legs.

    Gravity cannot show a half turn. But legs sway together, and shanks do not lean back.
    """
    name = f"{segment} pair"
    left, right = (imu_labels(f"{segment}_{side}") for side in SIDES)
    leans_deg = [_lean_deg(signals.get(labels[0])) for labels in (left, right)]
    if segment == "ankle" and max(leans_deg) < -_BACKWARD_DEG:
        detail = "Both shanks seem to lean backward, so left and right may be swapped."
        return Finding(name, "warn", f"{detail} Check each port. {_HALF_TURN}")
    correlation = _correlation(signals.get(left[4]), signals.get(right[4]))
    if abs(correlation) < _LEAST_CORRELATION:
        return Finding(name, "ok", "The sway is too small or too unlike to compare the two.")
    if correlation > 0:
        return Finding(name, "ok", "Left and right sway together.")
    advice = f"One may be turned half round, as when it moves to the other leg. {_HALF_TURN}"
    return Finding(name, "warn", f"Left and right sway opposite ways. {advice}")


def _lean_deg(forward: _Signal | None) -> float:
    """Measure the forward lean. A sensor that leans forward feels gravity toward its back."""
    if forward is None:
        return 0.0
    share = -forward[1].mean() / GRAVITY_M_S2
    return float(np.degrees(np.arcsin(np.clip(share, -1, 1))))


def _correlation(left: _Signal | None, right: _Signal | None) -> float:
    """Correlate two pitch rates. The result is zero unless both sway by more than their noise."""
    if left is None or right is None:
        return 0.0
    edges_s = np.arange(max(left[0][0], right[0][0]), min(left[0][-1], right[0][-1]), _BIN_S)
    if len(edges_s) <= _FEWEST_BINS:
        return 0.0
    sways = []
    for time_s, rate_deg_s in (left, right):
        counts = np.histogram(time_s, edges_s)[0]
        if not counts.all():
            return 0.0
        sway = np.histogram(time_s, edges_s, weights=rate_deg_s.astype(float))[0] / counts
        noise = np.diff(rate_deg_s).std() / np.sqrt(2 * counts.mean())
        if sway.std() < max(_LEAST_SWAY_DEG_S, 3 * noise):
            return 0.0
        sways.append(sway)
    return float(np.corrcoef(sways)[0, 1])


# Judging a few seconds of EMG and of force plates, with the person at rest or not there.

_LEAST_EMG_HZ = 500
_FLAT_UV = 0.3  # a relaxed muscle still has the noise of skin and amplifier
_LOUD_UV = 1000.0
_HUM_UV, _HUM_SHARE = 10.0, 0.5
_MAINS_HZ, _HUM_WIDTH_HZ = (50, 60), 1.5

_EMPTY_N = 50.0
_OFFSET_N, _OFFSET_N_M = 10.0, 2.0
_SWAY_N_M = 0.2
_HEAVIEST_N = 2500.0
_MOST_SHEAR = 0.25
_FARTHEST_M = 0.6
_NOTABLE_WEIGHT_ERROR, _MOST_WEIGHT_ERROR = 0.07, 0.2  # clothes and a harness weigh something


def judge_muscles(site: str, wired: Mapping[str, FloatArray], rate_hz: float) -> Iterator[Finding]:
    """Judge all the EMG channels in one finding, which names the muscles that need a look."""
    signals_uv = {}
    for label, values in wired.items():
        muscle = muscle_of(label)
        if not muscle:
            continue
        unit = unit_of(label.rpartition("_")[2])
        if unit:
            signals_uv[muscle] = (values - values.mean()) * 1e6 * unit[1]
    if not signals_uv:
        return
    rms_uv = {muscle: float(values.std()) for muscle, values in signals_uv.items()}
    troubles = {
        "Flat: {}. Switch the sensor on, and check its input and its gain or unit.": [
            muscle for muscle, size in rms_uv.items() if size < _FLAT_UV
        ],
        "Mains hum: {}. Check the electrodes and the reference, and move power cables away.": [
            muscle
            for muscle, values in signals_uv.items()
            if _hum_uv(values, rate_hz) > max(_HUM_UV, _HUM_SHARE**0.5 * rms_uv[muscle])
        ],
        "Too large for rest: {}. Check the electrodes, and the gain or unit.": [
            muscle for muscle, size in rms_uv.items() if size > _LOUD_UV
        ],
    }
    advice = [text.format(", ".join(muscles)) for text, muscles in troubles.items() if muscles]
    if rate_hz < _LEAST_EMG_HZ:
        advice.append(f"{rate_hz:g} Hz is too slow for raw EMG. Use 1000 Hz or more.")
    seen = f"{len(rms_uv)} with {min(rms_uv.values()):.1f} to {max(rms_uv.values()):.1f} µV RMS."
    yield graded(f"{site} muscles", seen, " ".join(advice), warn=bool(advice))


def _hum_uv(signal_uv: FloatArray, rate_hz: float) -> float:
    """Measure the RMS at the mains frequency and its next two harmonics."""
    power = abs(np.fft.rfft(signal_uv * np.hanning(len(signal_uv)))) ** 2
    hz = np.fft.rfftfreq(len(signal_uv), 1 / rate_hz)[:, None]
    bands = [(abs(hz - mains * np.arange(1, 4)) < _HUM_WIDTH_HZ).any(axis=1) for mains in _MAINS_HZ]
    share = max(power[band].sum() for band in bands) / (power.sum() or 1)
    return float(signal_uv.std() * share**0.5)


def judge_plates(wired: Mapping[str, FloatArray]) -> Iterator[Finding]:
    """Judge each force plate's zero if it is empty, or else its load."""
    for plate in plates_among(wired):
        loads = [wired[label] for label in plate_labels(plate)]
        mean, name = np.array([values.mean() for values in loads]), f"{plate} load"
        if mean[2] < -_EMPTY_N:
            advice = "If it is empty, zero it. If it is not, correct its sign in the rig file."
            yield Finding(name, "fail", f"It reads {mean[2]:.0f} N, which is a pull. {advice}")
        elif mean[2] < _EMPTY_N:
            yield _empty_plate(name, mean, loads[4])
        else:
            yield _loaded_plate(name, mean)


PLATES_GAIN = "plates' gain"
PLATES_LOAD = "plates' load"
"""The finding that takes its place when the gain could not be checked."""


def judge_weight(
    heard: Sequence[tuple[SensorFacts, Rows]], mass_kg: float | None
) -> Iterator[Finding]:
    """Hold the load on all plates against the person's weight. Nothing else shows a wrong gain."""
    loads_n = []
    for facts, rows in heard:
        for plate in plates_among(facts.labels):
            force_n = rows["values"][:, facts.labels.index(plate_labels(plate)[2])]
            if np.isfinite(force_n).any():
                loads_n.append(float(force_n[np.isfinite(force_n)].mean()))
    if not loads_n:
        return
    name, load_kg = PLATES_LOAD, sum(loads_n) / GRAVITY_M_S2
    if max(loads_n) < _EMPTY_N:
        detail = "The gain is not checked, since they are empty. Have a person stand on them."
        yield Finding(name, "ok" if mass_kg is None else "warn", detail)
        return
    if mass_kg is None:
        detail = f"They carry {load_kg:.1f} kg. Check that this is the person's mass."
        yield Finding(name, "ok", f"{detail} `doctor --mass` does that for you.")
        return
    error = abs(load_kg / mass_kg - 1)
    yield graded(
        PLATES_GAIN,
        f"They carry {load_kg:.1f} kg, which is {load_kg / mass_kg:.2f} times the person's mass.",
        "Check the mass, and that all of it rests on the plates. If so, the amplifier's gain "
        "differs from the calibration in the rig file.",
        warn=error > _NOTABLE_WEIGHT_ERROR,
        fail=error > _MOST_WEIGHT_ERROR,
    )


def _empty_plate(name: str, mean: FloatArray, pitch_n_m: FloatArray) -> Finding:
    seen = f"No load ({mean[2]:z.1f} N)."
    if np.ptp([part.mean() for part in np.array_split(pitch_n_m, 6)]) > _SWAY_N_M:
        advice = "Was it zeroed with a person on it? Have them step off, and zero it again."
        return Finding(name, "warn", f"{seen} Yet it sways. {advice}")
    offsets = ", ".join(f"{value:z.2f}" for value in mean)
    return graded(
        name,
        seen,
        f"Its zero is off. Zero its amplifier while it is empty, or add [{offsets}] to its tare "
        "in the rig file.",
        warn=bool(abs(mean[:3]).max() > _OFFSET_N or abs(mean[3:]).max() > _OFFSET_N_M),
    )


def _loaded_plate(name: str, mean: FloatArray) -> Finding:
    fz_n = mean[2]
    x_m, y_m = -mean[4] / fz_n, mean[3] / fz_n
    seen = (
        f"{fz_n:.0f} N ({fz_n / GRAVITY_M_S2:.1f} kg), {100 * x_m:z.1f} cm forward and "
        f"{100 * y_m:z.1f} cm left."
    )
    if fz_n > _HEAVIEST_N:
        return Finding(name, "fail", f"{seen} That is more than a person. Check its calibration.")
    if np.hypot(*mean[:2]) > _MOST_SHEAR * fz_n:
        advice = "Check the order of its inputs, and its zero."
        return Finding(name, "warn", f"{seen} The force is far from upright. {advice}")
    return graded(
        name,
        seen,
        "That is far from the middle. Check the unit of its moments, and its x_m and y_m.",
        warn=bool(np.hypot(x_m, y_m) > _FARTHEST_M),
    )
