"""The signal of a bought platform over many moves, with its returns, knocks and noise."""

import json
import random
from dataclasses import asdict, replace

import numpy as np

from analysis.balance.platform.detection import Expected, MoveDetector
from analysis.body.segments import HEADINGS_DEG, nearest_direction
from protocols.profile import Profile
from rigs.mock.makers_platform import MakersPlatform

SHAPES = {
    "papers": lambda share: Profile(0.2 + 4.2 * share),
    "long push": lambda share: Profile(size := 0.25 + 2.5 * share, 0.3, 0.5, size),
    "no cruise": lambda share: Profile(size := 0.5 + 5 * share, 0.2, 0.0, size),
    "sharp": lambda share: Profile(size := 1.5 + 6 * share, 0.05, 0.3, size),
}


def watch_moves(shape, count, seed, rate_hz=1000, *, is_speed=False, noise=0.02):
    """Give the true moves and the detected ones, each as its time and its direction."""
    draw, rng = random.Random(seed), np.random.default_rng(seed)
    true, seen, now_ms = [], [], 0

    def on_event(name, move):
        if name == "perturbation":
            true.append((now_ms / 1000, move.profile.direction))

    platform = MakersPlatform(draw.uniform(45, 100), seed, on_event, is_treadmill=is_speed)
    detector = MoveDetector(rate_hz, is_speed=is_speed)
    step_ms = round(1000 / rate_hz)

    def run(seconds):
        nonlocal now_ms
        for _ in range(round(seconds * 10)):
            values = []
            for _ in range(100):
                accel_m_s2 = platform.scan() + platform.shake_m_s2()
                values.append(platform.drive.speed_m_s if is_speed else accel_m_s2 + 0.2)
                now_ms += 1
            samples = np.reshape(values, (-1, step_ms)).mean(axis=1)
            samples += rng.normal(0, noise / 20 if is_speed else noise, len(samples))
            time_s = (now_ms - 100 + step_ms * np.arange(len(samples))) / 1000
            for onset in detector.feed(time_s, samples[:, None]):
                seen.append((onset.start_s, nearest_direction(onset.heading_deg)))
                detector.expected = None

    run(1)
    for _ in range(count):
        move = replace(SHAPES[shape](draw.random()), direction=draw.choice(["forward", "backward"]))
        platform.hear(json.dumps(["set", asdict(move)]).encode())
        while detector.is_in_a_move:  # as a session waits
            run(0.1)
        detector.expected = Expected(move, HEADINGS_DEG[move.direction])
        run(1.5)
        platform.hear(b'["start", null]')
        while not platform.move or platform.is_homing:
            run(0.1)
        for _ in range(3):  # the person steps, and steps back
            run(draw.uniform(0.3, 1))
            platform.take_footfall()
        run(move.duration_s + draw.uniform(0, 6))  # the next may be set before it is home
        if draw.random() < 0.3:
            platform.begin_fault("knock")
    run(15)
    return true, seen


def missed_and_false(true, seen):
    def is_among(move, others):
        return any(abs(move[0] - other[0]) < 0.15 and move[1] == other[1] for other in others)

    return [m for m in true if not is_among(m, seen)], [m for m in seen if not is_among(m, true)]
