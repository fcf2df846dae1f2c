"""A host that writes straight into a PLC's registers, one millisecond at a time."""

import numpy as np

from rigs.mock.world import World
from rigs.modbus.platform import Order
from rigs.modbus.registers import COMMAND, STATUS, Action, Result, check_word
from tests.lab import mock_settings

RESET = Order(Action.RESET)


class Host:
    """The PLC stands in a World, which keeps the truth."""

    def __init__(self, make_plc, load_kg=60, *, enable=True, change=None):
        self.truth, self.sequence, self.beat, self.settings = [], 0, 0, mock_settings(change)
        self.accels_m_s2 = accels = []

        def loaded(settings, _, on_event):
            plc = make_plc(settings, load_kg, on_event)
            scan = plc.scan
            plc.scan = lambda: accels.append(scan()) or accels[-1]
            return plc

        without_sensors = self.settings.model_copy(update={"sensors": {}})
        self.world = World(without_sensors, None, 0, self.truth.append, loaded)
        self.plc, self._beat_ms = self.world.plc, -100
        self.run(100)
        if enable:
            assert self.order(RESET) == Result.ACCEPTED

    def __getitem__(self, name):
        return STATUS.decode(self.plc.read(100, STATUS.size), self.settings.plc.word_order)[name]

    def true(self, name):
        return [event for event in self.truth if event["event"] == name]

    @property
    def position_mm(self):
        return self.plc.drive.position_m * 1e3

    def run(self, milliseconds, *faults, beating=True):
        """With these faults and no others. Returns the platform's accelerations."""
        self.plc.act_out(set(faults))
        first, end_ms = len(self.accels_m_s2), self.world.now_ms + milliseconds
        while (now_ms := self.world.now_ms) < end_ms:
            if beating and now_ms >= self._beat_ms + 100:
                self.beat, self._beat_ms = self.beat + 1, now_ms
                self.plc.write(0, [self.beat, 7])
            self.world.run_plc((min(end_ms, self._beat_ms + 100) if beating else end_ms) - now_ms)
        return np.array(self.accels_m_s2[first:])

    def stop(self):
        self.plc.write(COMMAND.address["stop"], [1])

    def commit(self, order, step=1):
        words = COMMAND.encode(vars(order), self.settings.plc.word_order)
        self.sequence = (self.sequence + step) % 65536
        self.plc.write(3, [*words, check_word(words, self.sequence, 7), self.sequence])

    def order(self, order, *faults, step=1, beating=True):
        """Commit, and wait for the echo."""
        self.commit(order, step)
        for _ in range(6000):
            self.run(1, *faults, beating=beating)
            if self["sequence_echo"] == self.sequence:
                return Result(self["result"])
        raise AssertionError("no echo")
