"""A made-up muscle: noise under a burst in each stride."""

import numpy as np


def walk(seed=0, stride_s=1.1, burst_at=0.25, extra=0.0, strides=10):
    """Time, raw EMG and foot force at 1 kHz, and the heel strikes."""
    rng = np.random.default_rng(seed)
    time_s = np.arange(0, (strides + 1) * stride_s, 0.001)
    phase = (time_s / stride_s - 0.5) % 1

    def burst(at):
        return np.exp(-(((phase - at) / 0.09) ** 2))

    emg = rng.normal(size=len(time_s)) * (0.05 + burst(burst_at) + extra * burst(0.75))
    force = 700 * np.clip(3 * np.sin(np.pi * np.minimum(phase / 0.6, 1)), 0, 1)
    strikes_s = (np.arange(strides + 1) + 0.5) * stride_s
    return time_s, emg, force + rng.normal(0, 3, len(time_s)), strikes_s
