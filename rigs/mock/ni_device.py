"""A mock NI device, wired as a rig file says. `daq.sources.nidaq_stand_in` is its other end."""

import json
import selectors
from collections.abc import Set
from typing import Any

import numpy as np

from daq.sources.nidaq import block_size
from daq.sources.nidaq_stand_in import VOLTS
from rigs.mock.ports import Responder, SocketPort
from rigs.mock.sampler import Sampler
from rigs.mock.world import World
from rigs.schema.analog import Analog

NI_TRAITS = ("ni-simulated", "plate-gain")
NI_FAULTS = (*NI_TRAITS, "ni-overflow")

_TIME_BASE_HZ = 20e6
_LEVELS = 2**16
_PREFIX = "Simulated-"
_DELTA_SIGMA_SAMPLES = 40  # as an NI 9239


def _renamed(terminal_name: str) -> str:
    """So that no real device answers to it."""
    return _PREFIX + terminal_name.removeprefix(_PREFIX)


def _filter_delay(terminal_name: str) -> int | None:
    """Take a module in a chassis, such as cDAQ1Mod1, for one that delays by so many samples."""
    if "mod" in terminal_name.lower():
        return _DELTA_SIGMA_SAMPLES
    return None


class MockNiDevice:
    def __init__(
        self,
        like: Analog,
        world: World,
        selector: selectors.BaseSelector,
        rng: np.random.Generator,
        *,
        in_real_time: bool,
    ) -> None:
        assert world.recorder_signals is not None
        self._like, self._world, self._in_real_time = like, world, in_real_time
        sensors = like.sensors
        self._wired = [_renamed(wire.terminal_name) for one in sensors for wire in one.inputs]
        self._is_plate = np.array([s.site in like.plates for s in sensors for _ in s.inputs])
        self._rate_hz = _TIME_BASE_HZ / round(_TIME_BASE_HZ / like.rate_hz)
        conversions = []
        for sensor in sensors:
            late_samples = _filter_delay(sensor.inputs[0].terminal_name) or 0
            conversions.append(sensor.conversion.delayed(late_samples / self._rate_hz))
        self._sampler = Sampler(world.recorder_signals, conversions, rng)
        self.port = SocketPort(selector, "tcp", self._greet, most_peers=1)
        self._columns: list[int] = []
        self._held = b""
        self._faults: Set[str] = frozenset()

    def rig_section(self) -> dict[str, Any]:
        section = self._like.model_dump(mode="json", exclude_unset=True, exclude_none=True)
        for channel in section.get("channels", {}).values():
            channel["input"] = _renamed(channel["input"])
        for plate in section.get("plates", {}).values():
            plate["inputs"] = [_renamed(one) for one in plate["inputs"]]
        return section | {"mock_port": self.port.number}

    def _greet(self) -> Responder:
        self._sampler.stop()
        self._held, self._columns, request = b"", [], bytearray()

        def receive(chunk: bytes) -> bytes:
            request.extend(chunk)
            if not request.endswith(b"\n"):
                return b""
            try:
                reply = self._answer(json.loads(request))
            except (ValueError, LookupError, TypeError, ArithmeticError):
                raise ConnectionResetError from None
            request.clear()
            return json.dumps(reply).encode() + b"\n"

        return receive

    def _answer(self, request: dict[str, Any]) -> dict[str, Any]:
        if "describe" in request:
            return {"is_simulated": "ni-simulated" in self._faults}
        if "start" in request and self._columns:
            self._sampler.start(self._world.now_s, self._rate_hz, block_size(self._rate_hz))
            return {}
        names, low_v, high_v = zip(*request["inputs"], strict=True)
        if unknown := [name for name in names if name not in self._wired]:
            return {"error": f"nothing is wired to {unknown[0]}"}
        self._low_v, self._high_v = np.array([low_v, high_v], np.float64)
        self._rate_hz = _TIME_BASE_HZ / round(_TIME_BASE_HZ / request["rate_hz"])
        self._columns = [self._wired.index(name) for name in names]
        return {
            "rate_hz": self._rate_hz,
            "transfer": block_size(self._rate_hz),
            "in_real_time": self._in_real_time,
            "filter_delays": [_filter_delay(name) for name in names],
        }

    def act_out(self, faults: Set[str]) -> None:
        """Its time is a count, so it may hold samples back or fail, but never skips any."""
        self._faults = faults
        self.port.plugged = "stream-vanishes" not in faults
        if not self.port.plugged:
            self.port.hang_up()

    def send(self) -> int:
        """Whatever is due. Returns how many bytes that was."""
        if not self.port.in_use:
            self._sampler.stop()
            self._held = b""
        for volts, _, _ in self._sampler.chunks(self._world.now_s):
            if "plate-gain" in self._faults:
                volts[:, self._is_plate] *= 2
            if "ni-overflow" in self._faults:
                volts[:] = np.nan
            step_v = (self._high_v - self._low_v) / _LEVELS
            volts = np.rint(volts[:, self._columns] / step_v) * step_v
            self._held += np.clip(volts, self._low_v, self._high_v).astype(VOLTS).tobytes()
        if self._faults & {"stream-stalls", "stream-held"} or not self._held:
            return 0
        content, self._held = self._held, b""
        if (sent := self.port.send(content)) < len(content):
            self.port.hang_up()  # an overflow
        return sent
