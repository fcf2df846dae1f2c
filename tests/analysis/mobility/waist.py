"""What a waist sensor reads in idealised falls and daily movements. None of it is a recording."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from daq.recording import GRAVITY_M_S2 as G

TIME_S = np.arange(0.0, 8.0, 0.001)
START_S = 3.0


def ease(start_s, duration_s):
    """A minimum-jerk move from 0 to 1."""
    u = np.clip((TIME_S - start_s) / duration_s, 0, 1)
    return u**3 * (10 - 15 * u + 6 * u**2)


def until_impact(rate, impact_s):
    """Integrate a rate that the floor takes away within some 30 ms."""
    return np.cumsum(rate * np.exp(-((np.maximum(TIME_S - impact_s, 0) / 0.025) ** 2))) * 0.001


def topple(waist_m=1.0, end_deg=82.0):
    """A stiff body that tips over its feet. Returns (forward, up, tilt) and the impact time."""
    swing = solve_ivp(
        lambda _, y: [y[1], 1.5 * G / (1.7 * waist_m) * np.sin(y[0])],
        (0, 5),
        [0.0, 0.15],
        t_eval=TIME_S[TIME_S < 5],
        rtol=1e-9,
        atol=1e-12,
    )
    impact_s = START_S + swing.t[np.argmax(swing.y[0] > np.radians(end_deg))]
    rate = np.interp(TIME_S - START_S, swing.t, swing.y[1]) * ease(START_S - 0.3, 0.3)
    tilt = until_impact(rate, impact_s)
    return (waist_m * np.sin(tilt), waist_m * np.cos(tilt), tilt), impact_s


def crumple(drop_m, share_of_g, tilt_deg):
    """The legs give way, and the waist sinks at a share of free fall while it tips."""
    duration_s = np.sqrt(2 * drop_m / (share_of_g * G))
    progress = until_impact(
        2 * np.maximum(TIME_S - START_S, 0) / duration_s**2, START_S + duration_s
    )
    path = 0.3 * progress, -drop_m * progress, np.radians(tilt_deg) * progress
    return path, START_S + duration_s


def roll_over_and_back(offset_m_s2):
    """In bed, with a sensor that is off along the axis that is vertical on the side."""
    tilt = np.radians(90) * (ease(1.5, 1.0) - ease(5.5, 1.0))
    time_s, acc, gyr = sense((0.1 * np.sin(tilt), 0.1 * np.cos(tilt), tilt), offset_m_s2=0)
    on_side = acc[(time_s > 3) & (time_s < 5)].mean(axis=0) / G
    return time_s, acc + offset_m_s2 * on_side, gyr


def _by_way_of_the_knees():
    """From a seat: the knees stop the waist, and then the body goes on over."""
    (_, first, _), landed_s = crumple(0.08, 0.15, 0)
    since_s = np.maximum(TIME_S - landed_s - 0.15, 0)
    impact_s = landed_s + 0.15 + 0.28
    second = until_impact(0.4 * G * since_s, impact_s)
    tilt = until_impact(np.radians(100) * ease(START_S - 0.5, 0.6), impact_s)
    return (0.2 * tilt, first - second, tilt), impact_s


def _bounce(step_hz, height_m, tilt_deg, sink_m_s=0.0):
    going = ease(1.0, 1.0)
    wave = np.sin(2 * np.pi * step_hz * TIME_S) * going
    up = height_m / 2 * wave - sink_m_s * np.cumsum(going) * 0.001
    return 0 * up, up, np.radians(tilt_deg) * (going + 0.4 * wave)


def _move(drop_m, duration_s, lean_deg=0.0, end_deg=0.0, forward_m=0.3):
    done = ease(START_S, duration_s)
    tilt_deg = lean_deg * np.sin(np.pi * done) + end_deg * done
    return forward_m * done, -drop_m * done, np.radians(tilt_deg)


def _jump():
    crouch = ease(2.4, 0.6) - ease(3.0, 0.35) + ease(3.6, 0.35) - ease(4.0, 0.6)
    flight = ease(3.1, 0.35) - ease(3.45, 0.35)
    return 0 * crouch, 0.3 * flight - 0.2 * crouch, np.radians(25) * crouch


FALLS = {
    "topple": topple(),
    "slip": crumple(0.8, 0.6, 55),
    "faint": crumple(0.75, 0.25, 70),
    "straight down": crumple(0.8, 0.5, 10),
    "off a chair": crumple(0.4, 0.3, 75),
}
# Slow or short: the waist never gains much speed, or it stays upright.
LESSER_FALLS = {
    "missing the seat": crumple(0.39, 0.065, 45),
    "fainting on a seat": crumple(0.2, 0.065, 75),
    "by way of the knees": _by_way_of_the_knees(),
    "to the knees": crumple(0.28, 0.45, 5),
}
GENTLEST_FAINT = crumple(0.14, 0.045, 75)  # 0.35 m/s at the impact
DAILY = {
    "jogging": _bounce(2.7, 0.09, 10),
    "downstairs": _bounce(2.2, 0.07, 6, sink_m_s=0.4),
    "jump": _jump(),
    "fast bend": _move(0.15, 0.6, end_deg=75),
    "drop into a chair": _move(0.42, 0.7, lean_deg=25, end_deg=-10, forward_m=-0.3),
    "lie down quickly": _move(0.2, 0.8, end_deg=-85),
    "roll over": _move(0.0, 0.7, end_deg=90),
    "squat to the floor": _move(0.5, 1.6, end_deg=50),
    "get up quickly": _move(-0.5, 0.9, end_deg=85),
    "stand up": _move(-0.4, 1.2, lean_deg=40),
    "stumble": _move(0.12, 0.35, lean_deg=30),
}


def sense(path, rate_hz=200.0, seed=0, offset_m_s2=0.5):
    """Time, acceleration and rate from a noisy, biased sensor, mounted any way, at uneven times."""
    rng = np.random.default_rng(seed)
    forward, up, tilt = path

    def slope(values):
        return np.gradient(values, 0.001)

    room = np.column_stack([slope(slope(forward)), 0 * up, slope(slope(up)) + G])
    acc = Rotation.from_rotvec(np.outer(tilt, [0, 1, 0])).inv().apply(room)
    gyr = np.outer(np.degrees(slope(tilt)), [0, 1, 0])
    time_s = np.arange(0.01, 7.9, 1 / rate_hz)
    time_s += rng.uniform(-0.2, 0.2, time_s.size) / rate_hz
    rows = np.rint(time_s * 1000).astype(int)
    mounting = Rotation.from_quat(rng.normal(size=4))
    acc = mounting.apply(acc[rows]) + rng.uniform(-1, 1, 3) * offset_m_s2
    gyr = mounting.apply(gyr[rows]) + rng.uniform(-2, 2, 3)
    return time_s, acc + rng.normal(0, 0.05, acc.shape), gyr + rng.normal(0, 0.3, gyr.shape)
