"""EMG and centres of pressure with a known onset. The platform starts at t = 0."""

import csv
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, lfilter, sosfilt

from analysis.balance.latency.muscles import muscle_onset
from analysis.balance.platform.perturbation import Perturbation
from analysis.balance.settings import DEFAULTS
from daq.recording import Recording, Stream
from tests.analysis.waveforms import bump, platform

MOVE = Perturbation(0.0, "backward", 2.0, 2.0, 0.1, 0.2, None, 0)
RATES_HZ = (500, 1000, 1111.11, 1500, 1925.93, 2000, 4000)


def times(rate_hz=1000):
    return np.arange(-1.0, 0.7, 1 / rate_hz)


def _coloured(t, rng, low_hz, high_hz, order):
    rate_hz = 1 / (t[1] - t[0])
    band = butter(order, (low_hz, min(high_hz, 0.45 * rate_hz)), "band", fs=rate_hz, output="sos")
    noise = sosfilt(band, rng.normal(size=len(t) + 200))[200:]
    return noise / noise.std()


def _fading(t, start_s, rng):
    return np.exp(-np.maximum(t - start_s - rng.uniform(0.04, 0.2), 0) / 0.05)


def added_noise(t, onset_s, rng, size, rise_s):
    """Noise of 20 to 450 Hz rises in a straight line, on the amplifier's white noise."""
    height = size * np.clip((t - onset_s) / rise_s, 0, 1) * _fading(t, onset_s + rise_s, rng)
    return rng.normal(size=len(t)) + height * _coloured(t, rng, 20, 450, 4)


def swelling_tone(t, onset_s, rng, size, rise_s):
    """Tonic activity that peaks near 80 Hz swells along half a cosine."""
    rise = np.sin(np.pi / 2 * np.clip((t - onset_s) / rise_s, 0, 1)) ** 2
    height = 1 + max(size - 1, 0) * rise * _fading(t, onset_s + rise_s, rng)
    return height * _coloured(t, rng, 45, 140, 1) + rng.normal(0, 0.2, len(t))


def _potential(t, at_s, width_s):
    x = (t - at_s) / width_s - 2.5
    return -1.65 * x * np.exp(-(x**2) / 2)


def motor_units(t, onset_s, rng, size, rise_s):
    """Forty units are recruited in turn, the small ones first, and fire at about 25 Hz."""
    values, stop_s = rng.normal(size=len(t)), onset_s + rise_s + rng.uniform(0.06, 0.2)
    for rank in np.linspace(0, 1, 40):
        height, width_s = size * (0.4 + rank) * rng.choice([-1, 1]), rng.uniform(0.0007, 0.002)
        at_s = onset_s + rank * (rise_s + 0.02)
        while at_s < stop_s:
            values += 0.6 * height * _potential(t, at_s, width_s)
            at_s += rng.normal(0.04, 0.008)
    return values


GENERATORS = (added_noise, swelling_tone, motor_units)


def hum(t, rng):
    hz = rng.choice([50, 60]) + rng.uniform(-0.3, 0.3) + rng.uniform(-0.05, 0.05) * t
    phase = 2 * np.pi * np.cumsum(hz) * (t[1] - t[0])
    below = [n for n in (1, 2, 3, 5, 7) if n * hz[0] < 0.45 / (t[1] - t[0])]
    waves = sum(np.sin(n * phase + rng.uniform(0, 7)) / n for n in below)
    return rng.uniform(2, 40) * (1 + 0.1 * np.sin(2 * t + rng.uniform(0, 7))) * waves


def drift(t, rng):
    return rng.uniform(-500, 500) + 50 * np.sin(2 * np.pi * rng.uniform(0.2, 1.5) * t + 1)


def slow_artefact(t, rng):
    return rng.uniform(-200, 200) * bump(t, 0, rng.uniform(0.06, 0.3), "sine")


def ringing(t, rng):
    """From the pulse's start, and again from its end."""
    hz, decay_s = rng.uniform(8, 45), rng.uniform(0.03, 0.15)
    since = [np.maximum(t - at_s, 0) for at_s in (0, 0.1)]
    first, second = (np.exp(-s / decay_s) * np.sin(2 * np.pi * hz * s) for s in since)
    return rng.uniform(20, 150) * (first - rng.choice([0, 1]) * second)


def cable_knock(t, rng):
    """A jump with the acceleration, and a crackle that dies away."""
    crackle = rng.normal(0, 8, len(t)) * (t >= 0) * np.exp(-np.abs(t) / 0.015)
    return rng.uniform(10, 60) * platform(t, 1.0) + crackle


def heartbeat(t, rng):
    beats_s = np.arange(-1.2, 1, 0.8) + rng.uniform(0, 0.8)
    return rng.uniform(5, 40) * sum(_potential(t, s, 0.009) for s in beats_s)


def lone_unit(t, rng):
    fired_s = -1.1 + np.cumsum(rng.normal(0.12, 0.02, 18))
    return rng.uniform(5, 15) * sum(_potential(t, s, 0.0013) for s in fired_s)


TROUBLES = (hum, drift, slow_artefact, ringing, cable_knock, heartbeat, lone_unit)


def blip(t, start_s, duration_s, size, rng):
    """A few motor units at once, or a tug at the electrode."""
    return size * ((t >= start_s) & (t < start_s + duration_s)) * _coloured(t, rng, 40, 300, 2)


def blip_case(seed, generator, gap_s, size=(3, 15)):
    """A blip of 10 to 35 ms, a quiet gap and a burst. Also gives the start of each, in ms."""
    rng = np.random.default_rng(seed)
    t, start_s = times(rng.choice(RATES_HZ)), rng.uniform(0.035, 0.1)
    duration_s = rng.uniform(0.01, 0.035)
    onset_s = start_s + duration_s + rng.uniform(*gap_s)
    values = generator(t, onset_s, rng, rng.uniform(8, 30), rng.uniform(0.002, 0.03))
    values += blip(t, start_s, duration_s, rng.uniform(*size), rng)
    return t, values, 1000 * start_s, 1000 * onset_s


def onset_of(t, values, settings=DEFAULTS):
    recording = Recording("emg", (Stream("table", t, {"a_emg_uv": values}),))
    return muscle_onset(recording, "a_emg_uv", MOVE, settings)


def emg_case(seed, generator, troubles=(), size=(5, 30), rise_s=(0.002, 0.03), rate_hz=None):
    """Times, samples and the true onset in ms. A size of (0, 0) is a silent muscle."""
    rng = np.random.default_rng(seed)
    t, onset_s = times(rate_hz or rng.choice(RATES_HZ)), rng.uniform(0.05, 0.22)
    values = generator(t, onset_s, rng, rng.uniform(*size), rng.uniform(*rise_s))
    return t, values + sum(trouble(t, rng) for trouble in troubles), 1000 * onset_s


def walking_emg(shared_data):
    """Times, 13 muscles by name, and the touchdowns."""
    folder = shared_data / "emg"
    table = np.genfromtxt(folder / "santuz_ID0012_treadmill.csv", delimiter=",", names=True)
    with (folder / "index.csv").open() as index:
        strikes_s = [float(row["heel_strike_s"]) for row in csv.DictReader(index)]
    return table["time_s"], {name[:2]: table[name] for name in table.dtype.names[1:]}, strikes_s


def spliced_case(seed, walk, troubles=(), silent=False):
    """The quietest 250 ms of each stride end to end, and one stride's loudest added to them."""
    rng, t = np.random.default_rng(seed), times()
    strides = walk[300:7545].reshape(7, -1)
    power = uniform_filter1d(np.diff(strides) ** 2, 250)[:, 125:-125]
    quiet = [one[at : at + 250] for one, at in zip(strides, power.argmin(axis=1), strict=True)]
    values = np.zeros(1)
    for index in rng.permutation(7):
        values = np.append(values, quiet[index] - quiet[index][0] + values[-1])
    values, noise = values[1 : len(t) + 1], np.median(np.std(quiet, axis=1))
    stride, start = rng.integers(7), rng.integers(1050, 1220)
    at = 25 + uniform_filter1d(np.diff(strides[stride]) ** 2, 60)[:-175].argmax() - 55
    burst = strides[stride][max(at, 0) :][:200] * np.minimum(np.arange(1, 201) / 10, 1)
    values[start : start + 200] += burst * (not silent)
    return t, values + noise * sum(trouble(t, rng) for trouble in troubles), 1000 * t[start]


def pressure_cm(t, accel, latency_s, rng, size_cm=3.0, shape="cosine"):
    """After a backward move: sway, noise, inertia, a passive ankle and the active rise."""
    step_s, since_s = t[1] - t[0], np.maximum(t - latency_s, 0)
    speed = -np.cumsum(accel) * step_s
    held = speed / (speed.max() or 1)
    travel = lfilter([step_s / 0.3], [1, step_s / 0.3 - 1], held)
    passive = rng.uniform(-0.4, 0.4) * accel + rng.uniform(0, 0.3) * held + rng.random() * travel
    rise_s = rng.uniform(0.12, 0.25)
    active = {
        "cosine": np.sin(np.pi / 2 * np.minimum(since_s / rise_s, 1)) ** 2,
        "straight": np.minimum(since_s / rise_s, 1),
        "twitch": 1 - (1 + 4 * since_s / rise_s) * np.exp(-4 * since_s / rise_s),
    }[shape]
    sway = sum(0.1 / hz**0.5 * np.sin(2 * np.pi * hz * t + rng.uniform(0, 7)) for hz in (0.3, 0.9))
    return 4 + sway + passive + size_cm * active + rng.normal(0, 0.02, len(t))


def with_channels(recording, **channels):
    (stream,) = recording.streams
    return replace(recording, streams=(replace(stream, channels={**stream.channels, **channels}),))
