"""Signals whose largest exponent is known, split into those for tuning and those held out.

The split was fixed before any result was seen. A known value comes from the equations: it is the
mean growth of a twin that is kept 1e-8 from each of 32 long runs.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, lfilter, sawtooth, sosfilt, square

from tests.analysis.chaos import SYSTEMS, System

STARTS, FLOW_TICKS, MAP_TICKS = 32, 18_000, 5000


@dataclass(frozen=True)
class Case:
    system: str
    condition: str
    values: np.ndarray
    nats: float | None
    """Per sample. None for noise, which must get no value."""


def flow(rule, start, step, spread=0.05):
    return System(rule, start, spread, np.nan, step)


def mapping(rule, start, spread=0.05):
    return System(rule, start, spread, np.nan)


def forced(force):
    return lambda x, v, t: (v, force(x, v, t), np.ones_like(t))


def delayed(feedback, decay, lag, start):
    """A delay equation in trapezoid steps of one unit of time. The newest value comes first."""

    def rule(*past):
        drive = (feedback(past[-1]) + feedback(past[-2])) / 2
        return ((1 - decay / 2) * past[0] + drive) / (1 + decay / 2), *past[:-1]

    return mapping(rule, (start,) * (lag + 1))


def mackey_glass(lag):
    return delayed(lambda x: 0.2 * x / (1 + x**10), 0.1, lag, 1.0)


def rossler(a, b, c):
    return flow(lambda x, y, z: (-y - z, x + a * y, b + z * (x - c)), (-6, -2, 0), 0.05, 1)


def logistic(r):
    return mapping(lambda x: (r * x * (1 - x),), (0.3,))


def _lorenz_96(*x):
    return tuple((x[i - 4] - x[i - 2]) * x[i - 1] - x[i] + 8 for i in range(5))


def _chua(x, y, z):
    diode = -5 / 7 * x - 3 / 14 * (np.abs(x + 1) - np.abs(x - 1))
    return 9 * (y - x - diode), x - y + z, -100 / 7 * y


def _lorenz_84(x, y, z):
    return -y * y - z * z - 0.25 * x + 2, x * y - 4 * x * z - y + 1, 4 * x * y + x * z - z


def _thomas(x, y, z):
    return np.sin(y) - 0.18 * x, np.sin(z) - 0.18 * y, np.sin(x) - 0.18 * z


def _brusselator(x, y, t):
    made = x * x * y
    return made - 2.2 * x + 0.4 + 0.05 * np.sin(0.8 * t), 1.2 * x - made, np.ones_like(t)


def _shaw(x, y, t):
    return y + np.sin(2 * t), (1 - x * x) * y - x, np.ones_like(t)


def _kicked_rotor(speed, angle):
    speed = 0.1 * speed + 8.8 * np.sin(angle)
    return speed, angle + speed - 2 * np.pi * np.round((angle + speed) / (2 * np.pi))


# With each flow, its tick: half of its usual sampling interval.
TUNING_FLOWS = {
    "Lorenz": (SYSTEMS["Lorenz"], 0.005),
    "Rössler": (SYSTEMS["Rössler"], 0.05),
    "Chen": (SYSTEMS["Chen"], 0.005),
    "Rucklidge": (SYSTEMS["Rucklidge"], 0.05),
    "Halvorsen": (SYSTEMS["Halvorsen"], 0.02),
    "Sprott B": (SYSTEMS["Sprott B"], 0.1),
    "Lorenz-96": (flow(_lorenz_96, (1, 2, 3, 4, 5), 0.02), 0.02),
    "Ueda": (SYSTEMS["Ueda"], 0.05),
    "Duffing": (SYSTEMS["Duffing"], 0.1),
    "van der Pol": (SYSTEMS["van der Pol"], 0.025),
    "pendulum": (SYSTEMS["pendulum"], 0.15),
    "Mackey-Glass 17": (mackey_glass(17), 1),
    "periodic Rössler": (rossler(0.2, 0.2, 3.5), 0.05),
}
TUNING_MAPS = {
    **{name: SYSTEMS[name] for name in ("Hénon", "logistic", "Ikeda", "Lozi", "Ricker")},
    "Tinkerbell": SYSTEMS["Tinkerbell"],
    "logistic 3.6": logistic(3.6),
    "skew tent": mapping(lambda x: (np.minimum(x / 0.3, (1 - x) / 0.7001),), (0.2,)),
    "shift": mapping(lambda x: (2.3 * x % 1,), (0.2,)),
}
HELD_OUT_FLOWS = {
    "Chua": (flow(_chua, (0.1, 0, 0.1), 0.025), 0.025),
    "Thomas": (flow(_thomas, (0.1, 0, 0), 0.2), 0.2),
    "Lorenz-84": (flow(_lorenz_84, (0, 0, 1.3), 0.04), 0.04),
    "Rössler 10": (rossler(0.15, 0.2, 10), 0.05),
    "Shimizu-Morioka": (
        flow(lambda x, y, z: (y, x - 0.85 * y - x * z, x * x - 0.5 * z), (0.1, 0.1, 0.1), 0.1),
        0.1,
    ),
    "Sprott F": (flow(lambda x, y, z: (y + z, y / 2 - x, x * x - z), (0.05,) * 3, 0.1), 0.1),
    "jerk": (flow(lambda x, y, z: (y, z, abs(x) - 1 - y - 0.6 * z), (0, 0, 0), 0.1), 0.1),
    "Burke-Shaw": (
        flow(lambda x, y, z: (-10 * (x + y), -y - 10 * x * z, 10 * x * y + 13), (0.6, 0, 0), 0.005),
        0.005,
    ),
    "Brusselator": (flow(_brusselator, (0.3, 2, 0), 0.1), 0.1),
    "Shaw": (flow(_shaw, (1.3, 0, 0), 0.05), 0.05),
    "Duffing 1.2": (
        flow(forced(lambda x, v, t: x - x**3 - 0.3 * v + np.cos(1.2 * t) / 2), (1, 0, 0), 0.05),
        0.05,
    ),
    "Ueda 12": (
        flow(forced(lambda x, v, t: 12 * np.cos(t) - x**3 - 0.1 * v), (3, 0, 0), 0.05),
        0.05,
    ),
    "Mackey-Glass 30": (mackey_glass(30), 1),
    "limit cycle": (flow(lambda x, v: (v, 2 * (1 - x * x) * v - x), (2, 0), 0.05), 0.05),
}
HELD_OUT_MAPS = {
    "cubic": mapping(lambda x: (2.8 * x * (1 - x * x),), (0.1,)),
    "sine": mapping(lambda x: (0.97 * np.sin(np.pi * x),), (0.1,)),
    "cusp": mapping(lambda x: (1 - 1.9 * np.sqrt(abs(x)),), (0.5,)),
    "Gauss": mapping(lambda x: (np.exp(-6.2 * x * x) - 0.5,), (0.1,)),
    "Holmes": mapping(lambda x, y: (y, 2.77 * y - 0.2 * x - y**3), (1.6, 0)),
    "Burgers": mapping(lambda x, y: (0.75 * x - y * y, (1.75 + x) * y), (-0.1, 0.1)),
    "delayed logistic": mapping(lambda x, y: (2.27 * x * (1 - y), x), (0.001, 0.001), 0.001),
    "Hénon 3D": mapping(lambda x, y, z: (1.76 - y * y - 0.1 * z, x, y), (0.1, 0.1, 0.1)),
    "kicked rotor": mapping(_kicked_rotor, (0.1, 0.1)),
}


def runs_and_exponent(system, tick, ticks, seed):
    """The first two coordinates of each run, and the exponent per tick."""
    state = system.settled(STARTS, seed)
    both = np.hstack([state, state + 1e-8 / np.sqrt(len(state))])
    runs, growth = np.empty((ticks, min(2, len(state)), STARTS)), np.zeros(STARTS)
    for index in range(ticks):
        both = system.advance(both, tick)
        runs[index] = both[:2, :STARTS]
        apart = both[:, STARTS:] - both[:, :STARTS]
        stretch = np.sqrt((apart * apart).sum(axis=0)) / 1e-8
        both[:, STARTS:] = both[:, :STARTS] + apart / stretch
        if index >= ticks // 10:
            growth += np.log(stretch)
    return runs.T, float(np.median(growth)) / (ticks - ticks // 10)


def noisy(values, share, rng):
    return values + share * values.std() * rng.normal(size=len(values))


def flow_cases(name, system, tick, seed) -> Iterator[Case]:
    runs, nats = runs_and_exponent(system, tick, FLOW_TICKS, seed)
    if name in ("periodic Rössler", "limit cycle"):
        assert abs(nats) * FLOW_TICKS < 5  # the speed along the cycle varies
        nats = 0.0
    rng, usual = np.random.default_rng(seed), runs[:, 0, :10_000:2]
    other = runs[4, 1, :10_000:2]
    if system.step is None or name == "pendulum":  # the second is a copy, or grows without end
        other = np.exp(usual[4] / usual[4].std() / 2)
    yield Case(name, "clean", usual[0], 2 * nats)
    yield Case(name, "2,000 samples", usual[1, :2000], 2 * nats)
    yield Case(name, "fine", runs[2, 0, :10_000], nats)
    yield Case(name, "coarse", runs[3, 0, ::6], 6 * nats)
    yield Case(name, "other variable", other, 2 * nats)
    yield Case(name, "1% noise", noisy(usual[5], 0.01, rng), 2 * nats)
    yield Case(name, "5% noise", noisy(usual[6], 0.05, rng), 2 * nats)
    yield Case(name, "short", usual[7, :800], 2 * nats)
    yield Case(name, "10% noise", noisy(usual[8], 0.1, rng), 2 * nats)


def map_cases(name, system, seed) -> Iterator[Case]:
    runs, nats = runs_and_exponent(system, 1, MAP_TICKS, seed)
    rng, usual = np.random.default_rng(seed), runs[:, 0]
    yield Case(name, "clean", usual[0], nats)
    yield Case(name, "2,000 samples", usual[1, :2000], nats)
    yield Case(name, "other variable", np.exp(runs[2, -1, :3000] / runs[2, -1].std() / 2), nats)
    yield Case(name, "1% noise", noisy(usual[3, :3000], 0.01, rng), nats)
    yield Case(name, "5% noise", noisy(usual[4, :3000], 0.05, rng), nats)
    yield Case(name, "short", usual[5, :400], nats)
    yield Case(name, "10% noise", noisy(usual[6, :3000], 0.1, rng), nats)


def regular_signals(held_out):
    at = np.arange(4000)
    if held_out:
        return {
            "three tones": np.sin(0.07 * at) + np.sin(0.113 * at) + np.sin(0.191 * at) / 2,
            "sawtooth": sawtooth(0.093 * at),
            "modulated": np.sin(0.21 * at + 2 * np.sin(0.0347 * at)),
        }
    return {
        "one tone": np.sin(0.0731 * at),
        "two tones": np.sin(0.11 * at) + np.sin(0.178 * at),
        "square": square(0.0731 * at),
        "torus": np.exp(np.sin(0.9 * at)) * (1.5 + np.sin(0.2137 * at)),
    }


def noises(held_out, rng):
    def white():
        return rng.normal(size=5000)

    def shaped(gain):
        return np.fft.irfft(np.fft.rfft(white()) * gain(np.arange(1, 2502) / 5000))

    if held_out:
        return {
            "uniform": rng.random(5000),
            "pink": shaped(lambda f: f**-0.5),
            "resonance": lfilter([1], [1, -1.96, 0.98], white()),
            "band-limited": shaped(lambda f: f < 0.03),
            "moving average": np.convolve(white(), np.hanning(40), "same"),
            "cubed": sosfilt(butter(2, 0.1, output="sos"), white()) ** 3,
        }
    return {
        "white": white(),
        "autoregressive": lfilter([1], [1, -0.95], white()),
        "random walk": white().cumsum(),
        "low-pass": sosfilt(butter(4, 0.04, output="sos"), white()),
        "band-pass": sosfilt(butter(2, (0.05, 0.06), "band", output="sos"), white()),
        "skewed": np.exp(3 * sosfilt(butter(6, 0.06, output="sos"), white())),
    }


def cases(held_out, seed=3000) -> Iterator[Case]:
    for name, (system, tick) in (HELD_OUT_FLOWS if held_out else TUNING_FLOWS).items():
        yield from flow_cases(name, system, tick, seed)
    for name, system in (HELD_OUT_MAPS if held_out else TUNING_MAPS).items():
        yield from map_cases(name, system, seed)
    rng = np.random.default_rng(seed)
    for name, values in regular_signals(held_out).items():
        yield Case(name, "clean", values, 0.0)
        yield Case(name, "5% noise", noisy(values, 0.05, rng), 0.0)
    for name, values in noises(held_out, rng).items():
        yield Case(name, "noise", values, None)
        yield Case(name, "noise", values[-1000:], None)
