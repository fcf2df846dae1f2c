"""A mock sender of one LSL stream, laid out as a rig file says."""

import secrets
from collections.abc import Set
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from typing import Any

import numpy as np

from daq.lsl import load_pylsl, lsl_ahead_s, simulated_name
from daq.recording import FloatArray
from rigs.mock.sampler import Sampler
from rigs.mock.world import World
from rigs.schema.lsl import LslStream

_CHUNK_S = 0.02
_BUFFER_S = 30
_OWN_CLOCK_S = 1000.0
_AS_SENDERS_SPELL = {"rad/s": "rad/sec", "deg/s": "deg/sec", "uV": "microvolts"}


class MockOutlet:
    """Like most senders, it stamps a chunk as it sends it, and not as the samples were taken."""

    def __init__(self, like: LslStream, world: World, rng: np.random.Generator) -> None:
        assert world.recorder_signals is not None
        self._like, self._world = like, world
        self._pylsl = load_pylsl("computer")
        self._ahead_s = lsl_ahead_s(self._pylsl)
        self._name = simulated_name(like.name)
        self._source_id = f"perturblab mock {secrets.token_hex(4)}"  # two mocks may run at once
        places = [pick.place for pick in like.picks]
        free = (column for column in count() if column + 1 not in places)
        self._columns = [one - 1 if isinstance(one, int) else next(free) for one in places]
        self._count = max(like.channel_count or 0, max(self._columns) + 1)
        self._reach = np.concatenate(
            [
                np.full(1, (one.channels[0].full_scale or np.inf) / abs(one.matrix[0, 0]))
                if one.input_count == 1
                else np.full(one.input_count, np.inf if one.reach is None else one.reach)
                for one in like.conversions
            ]
        )
        self._sampler = Sampler(world.recorder_signals, like.conversions, rng)
        self._sampler.start(0.0, like.rate_hz, max(round(_CHUNK_S * like.rate_hz), 1))
        self._faults: Set[str] = frozenset()
        self._held: list[tuple[FloatArray, float]] = []
        self._plugging = ThreadPoolExecutor(1)  # ending an outlet would hold the PLC up
        self._outlet: Any = None
        self._plug(True)

    def rig_section(self) -> dict[str, Any]:
        section = self._like.model_dump(
            mode="json", exclude_unset=True, exclude_none=True, exclude={"host"}
        )
        return section | {"name": self._name, "source_id": self._source_id}

    def _plug(self, there: bool) -> None:
        if not there:
            self._outlet = None
        elif self._outlet is None:
            self._outlet = self._pylsl.StreamOutlet(self._description(), max_buffered=_BUFFER_S)

    def _description(self) -> Any:
        shape = self._count, self._like.rate_hz, "float32"
        info = self._pylsl.StreamInfo(self._name, "Simulated", *shape, self._source_id)
        picks = dict(zip(self._columns, self._like.picks, strict=True))
        if any(isinstance(pick.place, str) for pick in picks.values()):
            channels = info.desc().append_child("channels")
            for pick in map(picks.get, range(self._count)):
                channel = channels.append_child("channel")
                if pick and isinstance(pick.place, str):
                    channel.append_child_value("label", pick.place)
                    unit = pick.unit or "counts"
                    channel.append_child_value("unit", _AS_SENDERS_SPELL.get(unit, unit))
        return info

    def act_out(self, faults: Set[str]) -> None:
        self._faults = faults
        self._plugging.submit(self._plug, "stream-vanishes" not in faults)

    def send(self, zero_s: float) -> None:
        """Whatever is due. `zero_s` is when the mock's time was 0, by `time.perf_counter`."""
        now_s, outlet = self._world.now_s, self._outlet
        for inputs, taken_s, sent_s in self._sampler.chunks(now_s):
            if outlet is None or "stream-stalls" in self._faults:
                continue
            samples = np.zeros((len(inputs), self._count))
            samples[:, self._columns] = np.clip(inputs, -self._reach, self._reach)
            self._held.append((samples, taken_s))
            if "stream-held" not in self._faults:
                for samples, taken_s in self._held:
                    own_s, lsl_s = _OWN_CLOCK_S + taken_s, zero_s + self._ahead_s + sent_s
                    outlet.push_chunk(samples, own_s if self._like.clock == "own" else lsl_s)
                self._held.clear()

    def close(self) -> None:
        self._plugging.shutdown()
        self._outlet = None
