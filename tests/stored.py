"""Short ways to write what a session stores."""

import numpy as np

from daq.store.journal import event_of
from daq.store.stored_info import StoredInfo

_USUAL_MOVE = {"accel_time_s": 0.1, "cruise_time_s": 1.0, "decel_m_s2": 1.0}


def trial_info(number=None, **stored):
    """From the keys of a trial's file. A move that has only its size gets the usual shape."""
    if "accel_set_m_s2" in stored:
        stored = _USUAL_MOVE | stored
    return StoredInfo(number, **stored).to_info()


def make_event(name, **keys):
    """From the keys of a journal's line. Those that later formats added may be left out."""
    return event_of({"event": name, "utc": "2026-01-01T00:00:00.000+00:00", **keys})


def assert_read_back(read, stored, *, is_bdf):
    """An exported stream is exact, except that BDF holds 24 bits of each value and time."""
    expected = vars(stored) | {"device_time_ns": None}
    if is_bdf:
        np.testing.assert_allclose(read.time_s, stored.time_s, rtol=0, atol=1e-9)
        for label, values in stored.channels.items():
            step = max(np.nanmax(np.abs(values)), 1e-3) / 2**22
            np.testing.assert_allclose(read.channels[label], values, rtol=0, atol=step)
        expected |= {"time_s": read.time_s, "channels": read.channels}
    np.testing.assert_equal(vars(read), expected)
