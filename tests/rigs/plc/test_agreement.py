"""The compiled program and the mock PLC, given the same random writes and faults."""

import random

import pytest

from rigs.mock.plc import PLC_FAULTS, MockPlc
from rigs.mock.world import World
from rigs.modbus.platform import Order
from rigs.modbus.registers import (
    COMMAND,
    ENABLED,
    STATUS,
    Action,
    Result,
    State,
    StopCause,
    check_word,
)
from tests.lab import mock_settings
from tests.rigs.plc.compiled import CompiledPlc

_AT = COMMAND.address
_FAULTS = sorted(PLC_FAULTS)


class Pair:
    """Compares the two after every scan."""

    def __init__(self, seed):
        self.random = pick = random.Random(seed)
        self.word_order = pick.choice(["high_first", "low_first"])
        settings = mock_settings(lambda rig: rig["plc"].update(word_order=self.word_order))
        settings = settings.model_copy(update={"sensors": {}})
        load_kg, switch_on_ms = pick.uniform(0, 110), pick.choice([3, 40, 600])
        self.truths = [], []
        self.worlds = [
            World(settings, None, 0, truth.append, lambda s, _, on, make=make: make(s, load_kg, on))
            for truth, make in zip(self.truths, (MockPlc, CompiledPlc), strict=True)
        ]
        self.plcs = [world.plc for world in self.worlds]
        for plc in self.plcs:
            plc.axis.switch_on_ms = switch_on_ms
        self.now_ms = self.beat = self.sequence = self.silent_until_ms = 0
        self.halted_ms = set()
        self.faults, self.log, self.seen = {}, [], set()

    def write(self, name, words):
        self.log.append((self.now_ms, name, words))
        for plc in self.plcs:
            assert plc.write(_AT[name], words)

    def run(self, milliseconds):
        for _ in range(milliseconds):
            if self.now_ms in self.faults.values():
                self.faults = {kind: ms for kind, ms in self.faults.items() if ms > self.now_ms}
                self.act_out()
            if self.now_ms % 100 == 0 and self.now_ms >= self.silent_until_ms:
                self.beat += 1
                for plc in self.plcs:
                    plc.write(0, [self.beat, 7])
            self.now_ms += 1
            if "plc-halt" in self.faults:
                self.halted_ms.add(self.now_ms)
            for world in self.worlds:
                world.run_plc(1)
            self.compare()

    def act_out(self):
        self.log.append((self.now_ms, dict(self.faults)))
        for plc in self.plcs:
            plc.act_out(set(self.faults))

    def compare(self):
        mock, compiled = self.plcs
        ours = mock._status()
        theirs = STATUS.decode(compiled.read(100, STATUS.size), self.word_order)
        assert abs(ours.pop("position_um") - theirs.pop("position_um")) <= 1, self.story
        assert ours == theirs, self.story
        assert mock.read(0, COMMAND.size) == compiled.read(0, COMMAND.size), self.story
        assert mock.axis.enable == compiled.axis.enable, self.story
        self.seen |= {ours["state"].name, ours["result"].name, f"by {ours['stop_cause'].name}"}

    @property
    def story(self):
        return f"at {self.now_ms} ms, after {self.log[-8:]}"

    def order(self):
        pick = self.random
        if self.plcs[0].state not in ENABLED and pick.random() < 0.8:
            return Order(Action.RESET)

        def some(low, high):
            return pick.choice([0, 1, 65535]) if pick.random() < 0.04 else pick.randint(low, high)

        action = pick.choice([1, 1, 1, 1, 1, 2, 2, 3, 4, 5, 6, pick.randrange(9)])
        accel = some(50, 550) if action == Action.HOME else some(100, 6300)
        target_um = pick.choice([0, pick.randint(-900_000, 900_000)])
        ramps = some(10, 150), some(0, 600), some(500, 6200)
        return Order(action, some(0, 1), accel, *ramps, some(50, 500), target_um)

    def commit(self):
        pick, words = self.random, COMMAND.encode(vars(self.order()), self.word_order)
        sequence = (self.sequence + pick.choice([1] * 20 + [0, -1, 30000, 40000])) % 65536
        if (sequence - self.sequence) % 65536 < 32768:
            self.sequence = sequence
        check = check_word(words, sequence, 7) ^ (pick.random() < 0.04)
        self.write("action", [*words, check, sequence])

    def do_something(self):
        pick = self.random
        match pick.choices(["commit", "fault", "stop", "other"], [12, 3, 2, 1.5])[0]:
            case "commit":
                self.commit()
            case "fault":
                lasts_ms = pick.choice([1, 30, 70, 400, 1200, 3500])
                self.faults[pick.choice(_FAULTS)] = self.now_ms + lasts_ms
                self.act_out()
            case "stop":
                self.write("stop", [1])
            case "other":
                pick.choice([self.restart, self.fall_silent, self.intrude, self.fall])()
        self.run(pick.choice([0, 1, 2, 15, 60, 150, 300, 800]))

    def restart(self):
        self.log.append((self.now_ms, "restart"))
        for plc in self.plcs:
            plc.restart()

    def fall_silent(self):
        self.silent_until_ms = self.now_ms + 1500

    def intrude(self):
        self.write("host_id", [8])

    def fall(self):
        self.write("fall", [1])


def play(seed, seconds):
    pair = Pair(seed)
    while pair.now_ms < seconds * 1000:
        pair.do_something()
    ours, theirs = pair.truths
    for one, other in zip(ours, theirs, strict=True):
        assert one == pytest.approx(other, abs=2e-6)
    # A program that is halted in the middle of a reset cannot switch the drive off again.
    unasked = [event for event in theirs if event["event"] == "unasked_motion"]
    assert {round(event["time_s"] * 1000) for event in unasked} <= pair.halted_ms
    return pair.seen


def test_they_agree_on_every_scan():
    seen = set().union(*(play(seed, 10) for seed in range(6)))
    assert seen >= {state.name for state in State}


@pytest.mark.benchmark
def test_they_agree_for_an_hour():
    seen = set().union(*(play(seed, 30) for seed in range(120)))
    assert seen >= {*State.__members__, *Result.__members__}
    assert seen >= {f"by {cause.name}" for cause in StopCause}
