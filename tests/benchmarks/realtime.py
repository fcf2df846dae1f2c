"""Measuring a session that runs in real time, against a mock in another process."""

import json
import os
import random
import threading
import time
from collections import Counter
from contextlib import closing, contextmanager
from unittest.mock import patch

import numpy as np
import psutil
import yaml

from analysis import analyze_trial
from controller.session.loop import ControlLoop
from daq.store import StoredSession
from rigs.clock import TICK_S, WallClock
from rigs.connection import Connection
from rigs.modbus.link import ModbusLink
from rigs.modbus.platform import write_stop
from rigs.modbus.registers import STATUS
from rigs.schema.rig import bundled_mock, load_rig
from tests.lab import eventually, mock_command, protocol_text

MINUTES = float(os.environ.get("REALTIME_MINUTES", 10))
_TRIAL_S = 16.0
_GAP_S = (0.002, 0.012)
_TURN = 50


def long_protocol(minutes):
    repeats = int(minutes * 60 / _TRIAL_S / 2) + 1
    waits = {"baseline_s": 2, "foreperiod_s": 1, "record_after_s": 2, "rest_s": 4.5}
    return protocol_text([2.0, 3.6], {"repeats": repeats}, advance="automatic", **waits)


@contextmanager
def real_time_mock(folder, sensors=4):
    like = yaml.safe_load(bundled_mock().text)
    for extra in range(sensors - 4):
        like["sensors"][f"extra{extra}"] = {**like["sensors"]["back"], "url": f"COM{extra}"}
    (folder / "like.yaml").write_text(json.dumps(like))
    with mock_command(folder, "--like", folder / "like.yaml") as (rig, _):
        yield rig


class Meter:
    """Counts every sample that the control loop takes, between trials too, and the cost."""

    def __init__(self, counters=None):
        """`counters` has, by site, what gives each row's number. An IMU's is its millisecond."""
        self._counters = counters or {}
        self.samples, self.lost, self._last = Counter(), 0, {}
        self.readings = []
        self.loop = None

    @contextmanager
    def watching(self):
        pass_time = ControlLoop._pass_time

        def counted(loop, seconds):
            if self.loop is None:
                self.loop, spool = loop, loop.writer.spool
                loop.writer.spool = lambda rows: self._count(rows) or spool(rows)
            pass_time(loop, seconds)

        with patch.object(ControlLoop, "_pass_time", counted):
            yield self

    def _count(self, rows):
        for site, new in rows.items():
            if len(samples := new[~new["is_edge"]]):
                numbers = self._counters.get(site, lambda some: some["device_ns"] / 1e6)(samples)
                steps = np.diff(numbers, prepend=self._last.get(site, numbers[0] - 1))
                self.lost += int(abs(np.rint(steps) - 1).sum())
                self.samples[site] += len(samples)
                self._last[site] = numbers[-1]
        if not self.readings or time.perf_counter() - self.readings[-1][0] > 1:
            rss = psutil.Process().memory_info().rss
            self.readings.append((time.perf_counter(), time.process_time(), rss))

    def check(self, label, bare_core, most):
        """`bare_core` is what it costs only to read the same rig."""
        wall_s, cpu_s, rss = np.transpose(self.readings)
        core = (cpu_s[-1] - cpu_s[0]) / (wall_s[-1] - wall_s[0])
        fifth = len(rss) // 5
        early_mb, late_mb = (
            np.median(part) / 1e6 for part in (rss[fifth : 2 * fifth], rss[-fifth:])
        )
        faults = [e.message for e in self.loop.writer.session.events if e.name == "fault"]
        print(
            f"\n{label}: {(wall_s[-1] - wall_s[0]) / 60:.1f} min, {self.samples.total()} samples, "
            f"{self.lost} lost, {core:.1%} of a core, {core / bare_core:.1f}× bare reading, "
            f"{early_mb:.0f} then {late_mb:.0f} MB"
        )
        assert wall_s[-1] - wall_s[0] >= MINUTES * 60
        assert (self.lost, faults) == (0, [])
        assert core < most * bare_core
        assert late_mb < 1.05 * early_mb


def bare_reading_core(rig_path, seconds=20):
    """The share of a core that it takes to read the sensors and the PLC, and keep nothing."""
    with closing(Connection(load_rig(rig_path).settings)) as rig:
        start_s, cpu_s = time.perf_counter(), time.process_time()
        while time.perf_counter() < start_s + seconds:
            rig.sleep(TICK_S)
            rig.sensors.take()
            rig.platform.poll(beat=False)
        return (time.process_time() - cpu_s) / (time.perf_counter() - start_s)


def time_stops(meter, rig_path, request_stop, label, *, busy=True, settle_s=0, count=2000):
    """The 99th percentile of a stop in a session, over that of a bare round trip.

    If `busy`, the session analyses without a pause during the stops, and not during the bare
    round trips. `settle_s` is for a stop that comes by two routes.

    Each goes down the whole stop path, but writes 0, so that the session runs on. It is timed
    from when it was due until the PLC's reply, which is a little longer than until the PLC.
    """
    eventually(lambda: meter.loop and meter.loop.writer.session.trial_path(1).exists())
    recording = StoredSession.open(meter.loop.writer.session.folder).recording(1)
    arrived, done, delays_ms = threading.Semaphore(0), threading.Event(), []
    reached_s = []

    def noting(exchange):
        def noted(*arguments):
            answer = exchange(*arguments)
            reached_s.append(time.perf_counter())
            arrived.release()
            return answer

        return noted

    def analyse():
        while busy and not done.is_set():
            meter.loop.saver.analyst.run(analyze_trial, recording)

    def time_one():
        reached_s.clear()
        due_s = request_stop(rng.uniform(*_GAP_S))
        assert arrived.acquire(timeout=10)
        delays_ms.append(1000 * (reached_s[0] - due_s))
        while arrived.acquire(timeout=settle_s):
            pass

    latch, rng, bare_ms = meter.loop.panel.latch, random.Random(0), []
    with (
        patch("rigs.modbus.platform.STOP_WORD", 0),
        patch("rigs.modbus.stop_line.STOP_WORD", 0),
        patch("rigs.modbus.stop_line.write_stop", noting(write_stop)),
        patch.object(ModbusLink, "hear_ahead", noting(ModbusLink.hear_ahead)),
        patch.object(latch, "check", lambda: None),
    ):
        try:
            for _ in range(count // _TURN):  # in turns, since a machine's speed comes and goes
                done.clear()
                (analyst := threading.Thread(target=analyse)).start()
                for _ in range(_TURN):
                    time_one()
                done.set()
                analyst.join()
                bare_ms += _round_trips_ms(rig_path, rng)
        finally:
            done.set()
            time.sleep(0.5)
            latch.reason, latch.final = None, False
    (median, p99), (bare_median, bare_p99) = np.percentile([delays_ms, bare_ms], [50, 99], axis=1).T
    print(
        f"\n{label}: median {median:.2f} ms, p99 {p99:.2f} ms, worst {max(delays_ms):.1f}; "
        f"bare Modbus round trip {bare_median:.2f} and {bare_p99:.2f} ms: {p99 / bare_p99:.1f}×"
    )
    return p99 / bare_p99


def _round_trips_ms(rig_path, rng):
    plc = load_rig(rig_path).settings.plc
    link, trips_ms = ModbusLink(plc, WallClock()), []
    link.open()
    for _ in range(_TURN):
        time.sleep(rng.uniform(*_GAP_S))
        start_s = time.perf_counter()
        link.read(plc.status_offset, STATUS.size)
        trips_ms.append(1000 * (time.perf_counter() - start_s))
    link.close()
    return trips_ms
