"""Processor time, which other programs on the machine disturb least, and work to compare with."""

from time import process_time

import numpy as np
from scipy.signal import butter, sosfilt

LOW_PASS = butter(4, 30, fs=1000, output="sos")


def least_cpu_s(*works, repeats=5):
    """The best time of each. They take turns, so that a change of load meets them all."""
    taken_s = np.empty((repeats, len(works)))
    for repeat, index in np.ndindex(taken_s.shape):
        start_s = process_time()
        works[index]()
        taken_s[repeat, index] = process_time() - start_s
    return taken_s.min(axis=0)


def filter_chunks(chunks):
    """The least that any method does with a stream: one low-pass, which keeps its state."""
    state = np.zeros((len(LOW_PASS), 2, *chunks[0].shape[1:]))
    for chunk in chunks:
        _, state = sosfilt(LOW_PASS, chunk, axis=0, zi=state)
