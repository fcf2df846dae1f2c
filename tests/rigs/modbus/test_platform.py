from contextlib import closing

import pytest

from rigs.connection import Connection
from rigs.errors import BadReply, RigError
from rigs.modbus.platform import Order, Platform
from rigs.modbus.registers import STATUS, Action, State
from rigs.schema.rig import Plc
from tests.lab import eventually


class FakeLink:
    """Gives the queued status blocks in turn; None stands for a lost reply."""

    def __init__(self, *replies):
        self.replies, self.writes = list(replies), []

    def read(self, address, count):
        if (changes := self.replies.pop(0)) is None:
            raise BadReply("lost.")
        values = dict.fromkeys(STATUS.address, 0) | {"magic": 0x504C4231, "map_version": 1}
        return STATUS.encode(values | changes, "high_first")

    def write(self, address, words):
        self.writes.append((address, words))


def platform(*replies, now_s=lambda: 0.0, **plc):
    return Platform(Plc(url="tcp://127.0.0.1:1", **plc), FakeLink(*replies), now_s)


def test_after_a_timeout_only_a_status_with_a_new_heartbeat_counts():
    """On a serial line, the next reply may be the one that was late."""
    late = {"state": State.READY, "clock_ms": 20, "heartbeat_echo": 1, "position_um": 111}
    fresh = {"state": State.READY, "clock_ms": 60, "heartbeat_echo": 2, "position_um": 222}
    plc = platform({}, None, late, fresh)
    positions = []
    for _ in range(3):
        plc.poll(beat=True)
        positions.append(plc.status.position_m)
    assert positions == [0, 0, 0.000222]


def test_health_is_the_age_of_the_last_good_exchange():
    """An open connection to a PLC whose program has halted is not health."""
    clock = [0.0]
    plc = platform(*[{"clock_ms": 5}] * 3, now_s=lambda: clock[0])
    plc.poll(beat=True)
    clock[0] = 1.0
    with pytest.raises(RigError, match="not changing"):
        plc.poll(beat=True)


def test_bad_replies_are_ridden_out_for_half_a_second():
    clock = [0.0]
    plc = platform({}, *[None] * 6, now_s=lambda: clock[0])
    for clock[0] in (0, 0.02, 0.04, 0.06, 0.49):
        plc.poll(beat=True)
    clock[0] = 0.51
    with pytest.raises(RigError, match="Check its cable"):
        plc.poll(beat=True)


def test_a_stop_is_confirmed_after_a_bad_reply_though_no_heartbeat_follows():
    plc = platform({"state": State.PERTURBING}, None, {"state": State.STOPPED, "clock_ms": 40})
    plc.poll(beat=True)
    plc.poll(beat=False)
    assert plc.status.state == State.STOPPED


@pytest.mark.parametrize(
    ("status", "settings", "words"),
    [
        ({}, {"word_order": "low_first"}, "word_order to high_first"),
        ({"magic": 0}, {}, "no perturblab register map"),
        ({"map_version": 2}, {}, "map version 2"),
        ({"state": 77}, {}, "makes no sense"),
    ],
)
def test_a_plc_with_another_map_is_refused(status, settings, words):
    with pytest.raises(RigError, match=words):
        platform(status, **settings)


def test_a_ticket_is_good_once(lab):
    with closing(Connection(lab.settings)) as rig:
        ticket = rig.platform.prepare(Order(Action.MARK))
        rig.platform.commit(ticket)
        with pytest.raises(RuntimeError, match="twice"):
            rig.platform.commit(ticket)


def test_a_stop_gets_through_after_the_plc_dropped_its_idle_connections(lab):
    """A PLC may drop an idle connection while the client still reports it open."""
    with closing(Connection(lab.settings)) as rig:
        lab.inject("plc-restart")
        rig.sleep(0.02)
        rig.stop_line.stop()
        eventually(lambda: rig.sleep(0.02) or lab.true("stop"))
    assert lab.true("stop")[0]["cause"] == "host"
