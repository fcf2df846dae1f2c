import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.benchmarks.realtime import (
    MINUTES,
    Meter,
    bare_reading_core,
    long_protocol,
    real_time_mock,
    time_stops,
)
from tests.lab import Lab

pytestmark = pytest.mark.benchmark


@pytest.mark.parametrize("sensors", [4, 16])
def test_ten_minutes_lose_no_sample(tmp_path, sensors):
    with real_time_mock(tmp_path, sensors) as rig, Meter().watching() as meter:
        bare_core = bare_reading_core(rig)
        assert Lab(None, rig, []).run(long_protocol(MINUTES))
    meter.check(f"{sensors} sensors", bare_core, most=2)


@pytest.mark.parametrize(("busy", "most_round_trips"), [(False, 2), (True, 3)])
def test_a_stop_from_a_key_takes_few_round_trips(tmp_path, busy, most_round_trips):
    """The 99th percentile, at rest and while the session analyses without a pause."""

    def press_key(in_s):
        due_s = time.perf_counter() + in_s
        time.sleep(in_s)
        meter.loop.panel.stop()
        return due_s

    with real_time_mock(tmp_path) as rig, Meter().watching() as meter, ThreadPoolExecutor() as pool:
        pool.submit(Lab(None, rig, []).run, long_protocol(10))
        try:
            ratio = time_stops(meter, rig, press_key, f"Stop from a key, {busy=}", busy=busy)
        finally:
            meter.loop.panel.stop()
    assert ratio <= most_round_trips
