"""One reading of the PLC's status block."""

from dataclasses import dataclass
from typing import Self

from rigs.errors import RigError
from rigs.modbus.registers import MAGIC, MAP_VERSION, STATUS, Inputs, Result, State, StopCause
from rigs.schema.rig import Plc


@dataclass(frozen=True)
class Status:
    host_s: float
    """When it was read."""
    simulator: bool
    boot_count: int
    state: State
    clock_ms: int
    heartbeat_echo: int
    owner_id: int
    stop_cause: StopCause
    inputs: Inputs
    sequence_echo: int
    result: Result
    accepted_ms: int
    position_m: float
    min_position_m: float
    max_position_m: float
    max_speed_m_s: float
    max_accel_m_s2: float
    stop_decel_m_s2: float
    watchdog_s: float

    @property
    def accepted_host_s(self) -> float:
        """When the last command took effect, by the host's clock."""
        return self.host_s - (self.clock_ms - self.accepted_ms) % (1 << 32) / 1000

    @classmethod
    def decode(cls, words: list[int], plc: Plc, host_s: float) -> Self:
        raw = STATUS.decode(words, plc.word_order)
        _check_map(raw, plc)
        try:
            state, cause = State(raw["state"]), StopCause(raw["stop_cause"])
            result = Result(raw["result"])
        except ValueError as error:
            raise RigError(
                f"The PLC's status makes no sense ({error}). Check its program against the map."
            ) from None
        return cls(
            host_s=host_s,
            simulator=raw["simulator"] == 1,
            boot_count=raw["boot_count"],
            state=state,
            clock_ms=raw["clock_ms"],
            heartbeat_echo=raw["heartbeat_echo"],
            owner_id=raw["owner_id"],
            stop_cause=cause,
            inputs=Inputs(raw["inputs"] & 0xF),
            sequence_echo=raw["sequence_echo"],
            result=result,
            accepted_ms=raw["accepted_ms"],
            position_m=raw["position_um"] / 1e6,
            min_position_m=raw["min_position_um"] / 1e6,
            max_position_m=raw["max_position_um"] / 1e6,
            max_speed_m_s=raw["max_speed_mm_s"] / 1e3,
            max_accel_m_s2=raw["max_accel_mm_s2"] / 1e3,
            stop_decel_m_s2=raw["stop_decel_mm_s2"] / 1e3,
            watchdog_s=raw["watchdog_ms"] / 1e3,
        )


def _check_map(raw: dict[str, int], plc: Plc) -> None:
    if raw["magic"] == (MAGIC >> 16 | MAGIC << 16) & 0xFFFFFFFF:
        other = "low_first" if plc.word_order == "high_first" else "high_first"
        raise RigError(f"The PLC's words come the other way round. Set plc.word_order to {other}.")
    if raw["magic"] != MAGIC:
        raise RigError(
            f"There is no perturblab register map at {plc.url}, register {plc.status_offset}. "
            "Check that the PLC's program runs, and plc.status_offset and plc.unit_id."
        )
    if raw["map_version"] != MAP_VERSION:
        raise RigError(
            f"The PLC has register map version {raw['map_version']}, and this perturblab needs "
            f"{MAP_VERSION}. Update the older of the two."
        )
