"""A whole series in one recording, as a lab's own logger would hold it."""

import numpy as np

from daq.recording import Recording, Stream
from protocols.profile import gentle_move
from tests.analysis.waveforms import body


def long_recording(trials, rate_hz, home=(0.1, 0.15), seed=0, rest_s=4.0, noise=0.02, start_s=100):
    """`trials` are (kind, profile). `home` is the return's acceleration and speed, or None."""
    moves, onsets_s, now_s = [], [], start_s + 3.0
    for _, profile in trials:
        moves.append((now_s, profile))
        onsets_s.append(now_s)
        now_s += profile.duration_s + 2.5
        if home:
            moves.append((now_s, gentle_move(-profile.sign * profile.travel_m, *home)))
            now_s += moves[-1][1].duration_s
        now_s += rest_s
    time_s = start_s + np.arange(round((now_s - start_s) * rate_hz)) / rate_hz
    speed = np.zeros((2, len(time_s)))
    for at_s, move in moves:
        corners_s = at_s + np.cumsum([0, move.accel_time_s, move.cruise_time_s, move.decel_time_s])
        shape = move.sign * move.peak_speed_m_s * np.array([0, 1, 1, 0])
        speed += [np.interp(time_s + half / rate_hz, corners_s, shape) for half in (-0.5, 0.5)]
    rng = np.random.default_rng(seed)
    drift = 0.2 + 0.0005 * (time_s - start_s)
    accel = (speed[1] - speed[0]) * rate_hz + drift + rng.normal(0, noise, len(time_s))
    rates = rng.normal(0.5, 0.3, (3, len(time_s)))
    for number, ((kind, profile), at_s) in enumerate(zip(trials, onsets_s, strict=True)):
        rows = slice(*np.searchsorted(time_s, (at_s, at_s + 4)))
        response = body(kind, time_s[rows] - at_s, np.random.default_rng([seed, number]))
        rates[:, rows] -= profile.sign * np.array(response)
    names = [f"{site}_gyr_y_deg_s" for site in ("ankle", "thigh", "back")]
    channels = {"platform_acc_x_m_s2": accel, **dict(zip(names, rates, strict=True))}
    return Recording("long", (Stream("table", time_s, channels),)), onsets_s
