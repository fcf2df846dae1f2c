"""Other people's Modbus clients move the mock, knowing only docs/register-map.md.

The test holds the mock's clock, so that a slow machine cannot trip the watchdog.
"""

import re
import shutil
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import yaml
from pyModbusTCP.client import ModbusClient

from rigs.clock import SteppedClock
from tests.lab import serving

PAGE = (Path(__file__).parents[3] / "docs" / "register-map.md").read_text(encoding="utf-8")
PERTURB, HOME, MARK, RESET = 1, 2, 3, 4
READY, STOPPED = 1, 5
ACCEPTED, BAD_CHECK, BAD_VALUE, NOT_READY, OUTSIDE_LIMITS, NO_HEARTBEAT = 1, 2, 3, 4, 5, 7
STATE, STOP_CAUSE, ECHO, RESULT, POSITION = 105, 110, 112, 113, 116
GENTLE = [PERTURB, 0, 2000, 100, 1000, 1000, 0, 0, 0]


class Host:
    def __init__(self, read, write, clock):
        self.read, self.write, self.clock = read, write, clock
        self.beats = 0

    def run(self, seconds):
        while seconds > 0:
            self.beats += 1
            self.write(0, [self.beats, 7])
            self.clock.sleep(min(seconds, 0.5))
            seconds -= 0.5

    def command(self, *parameters, spoil=0):
        words = [*parameters, *[0] * (9 - len(parameters))]
        self.write(3, words)
        assert self.read(3, 9) == words
        sequence = (self.read(ECHO, 1)[0] + 1) % 65536
        self.write(12, [(sum(words) + sequence + 7 + spoil) % 65536, sequence])
        return self.await_echo(sequence)

    def await_echo(self, sequence):
        for _ in range(10):
            self.clock.sleep(0.06)
            echo, result = self.read(ECHO, 2)
            if echo == sequence:
                return result
        raise AssertionError("no echo")

    def enable(self):
        self.run(0.01)
        assert self.command(RESET) == ACCEPTED
        self.run(0.01)

    @property
    def position_um(self):
        high, low = self.read(POSITION, 2)
        return int.from_bytes((high << 16 | low).to_bytes(4), signed=True)


@contextmanager
def held_mock(folder, monkeypatch, **options):
    monkeypatch.setattr("rigs.mock.server._PATIENCE_S", 600)
    with serving(folder, person="nobody", **options) as lab:
        rig = yaml.safe_load(lab.rig_path.read_text(encoding="utf-8"))
        with closing(SteppedClock(rig["simulation"]["clock_url"])) as clock:
            yield lab, rig["plc"]["url"], clock


@pytest.fixture
def host(tmp_path, monkeypatch):
    with held_mock(tmp_path, monkeypatch) as (lab, url, clock):
        client = ModbusClient("127.0.0.1", urlsplit(url).port, unit_id=1, timeout=60)

        def write(address, words):
            assert client.write_multiple_registers(address, words)

        with closing(client):
            host = Host(client.read_holding_registers, write, clock)
            host.lab = lab
            yield host


def test_the_worked_example_moves_the_platform(host):
    assert host.read(100, 4) == [0x504C, 0x4231, 1, 1]
    for address, words in re.findall(r"^\| (\d+) \| `([\d ]+)` \|", PAGE, re.MULTILINE):
        host.write(int(address), [int(word) for word in words.split()])
        if address == "12":
            assert host.await_echo(int(words.split()[1])) == ACCEPTED
            host.run(0.01)
    host.run(3)
    assert host.read(STATE, 1) == [READY]
    assert host.position_um == pytest.approx(-230_000, abs=100)
    assert host.lab.delivered_m_s2 == [2.0]


def test_a_repeated_commit_moves_nothing(host):
    host.enable()
    assert host.command(*GENTLE) == ACCEPTED
    host.run(3)
    host.write(12, host.read(12, 2))
    host.run(2)
    assert host.position_um == pytest.approx(-230_000, abs=100)
    assert host.lab.delivered_m_s2 == [2.0]


def test_what_the_page_forbids_is_refused(host):
    host.write(1, [7])
    assert host.command(RESET) == NO_HEARTBEAT
    assert host.command(*GENTLE) == NOT_READY
    host.enable()
    assert host.command(*GENTLE, spoil=1) == BAD_CHECK
    assert host.command(PERTURB, 2, 2000, 100, 1000, 1000) == BAD_VALUE
    max_speed, max_accel = host.read(122, 2)
    assert host.command(PERTURB, 0, max_accel + 1, 10, 0, 1000) == OUTSIDE_LIMITS
    assert host.command(PERTURB, 0, max_speed + 1, 1000, 0, max_accel) == OUTSIDE_LIMITS
    assert host.command(PERTURB, 1, 2000, 100, 10_000, 1000) == OUTSIDE_LIMITS
    assert host.command(HOME, 0, 501, 0, 0, 0, 100) == OUTSIDE_LIMITS
    host.run(1)
    assert host.position_um == 0


def test_home_takes_a_signed_target(host):
    host.enable()
    assert host.command(HOME, 0, 500, 0, 0, 0, 200, *divmod(-100_000 % 2**32, 65536)) == ACCEPTED
    host.run(3)
    assert host.position_um == pytest.approx(-100_000, abs=100)


def test_stop_watchdog_and_owner_each_latch(host):
    for cause, provoke in (
        (1, lambda: host.write(2, [1])),
        (2, lambda: host.clock.sleep(0.75)),
        (8, lambda: host.write(1, [8])),
    ):
        host.enable()
        provoke()
        host.clock.sleep(0.01)
        host.run(0.1)
        assert host.read(STATE, 1) + host.read(STOP_CAUSE, 1) == [STOPPED, cause]
        assert host.command(MARK) == NOT_READY


no_terminals = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")


@pytest.mark.skipif(not shutil.which("mbpoll"), reason="mbpoll is not installed")
@pytest.mark.parametrize("mode", ["tcp", pytest.param("rtu", marks=no_terminals)])
def test_mbpoll_moves_the_platform(tmp_path, monkeypatch, mode):
    with held_mock(tmp_path, monkeypatch, serial=mode == "rtu") as (lab, url, clock):
        if mode == "rtu":
            link = ["-b", 115200, "-P", "none", url.removeprefix("rtu://")]
        else:
            link = ["-p", urlsplit(url).port, "127.0.0.1"]

        def mbpoll(*options, words=()):
            line = ["mbpoll", "-m", mode, "-0", "-1", "-o", 10, *options, *link, *words]
            done = subprocess.run(
                list(map(str, line)), capture_output=True, encoding="utf-8", timeout=60, check=True
            )
            return [int(n) for n in re.findall(r"^\[\d+\]:\s+(-?\d+)", done.stdout, re.MULTILINE)]

        host = Host(
            lambda address, count: mbpoll("-r", address, "-c", count),
            lambda address, words: mbpoll("-r", address, words=words),
            clock,
        )
        host.enable()
        assert host.command(*GENTLE) == ACCEPTED
        host.run(3)
        assert mbpoll("-r", POSITION, "-t", "4:int", "-B") == [pytest.approx(-230_000, abs=100)]
        host.write(2, [1])
        clock.sleep(0.1)
        assert host.read(STATE, 1) == [STOPPED]
        assert lab.delivered_m_s2 == [2.0]
