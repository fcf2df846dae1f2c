"""The mock PLC's Modbus server, for TCP and RTU.

It is written out here, not taken from pymodbus, because faults are injected at the level of bytes
and because the driver should meet an implementation other than its own.
"""

import struct

from rigs.mock.plc import MockPlc
from rigs.modbus.registers import COMMAND, Action
from rigs.schema.rig import Plc

_READ, _WRITE_ONE, _WRITE = 3, 6, 16
_BAD_FUNCTION, _BAD_ADDRESS, _BAD_VALUE, _BUSY = 1, 2, 3, 6

REPLY_FAULTS = (
    "lost-request",
    "lost-reply",
    "late-reply",
    "duplicate-reply",
    "wrong-length-reply",
)


def crc16(content: bytes) -> bytes:
    crc = 0xFFFF
    for byte in content:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 if crc & 1 else crc >> 1
    return crc.to_bytes(2, "little")


class ModbusServer:
    """Answers requests from the PLC's registers. All connections share one."""

    def __init__(self, plc: MockPlc, settings: Plc) -> None:
        self._plc, self.settings = plc, settings
        self.pending_faults: list[tuple[str, bool]] = []
        """Each hits one exchange: the next, or if flagged the next commit of a perturbation."""
        self.busy = self.echoes = self.unreachable = False

    def take_fault(self, request: bytes) -> str | None:
        for fault in self.pending_faults:
            if not fault[1] or self._commits_perturbation(request):
                self.pending_faults.remove(fault)
                return fault[0]
        return None

    def _commits_perturbation(self, request: bytes) -> bool:
        offset = self.settings.command_offset
        commit = struct.pack(">BH", _WRITE, offset + COMMAND.address["check"])
        action = self._plc.read(offset + COMMAND.address["action"], 1)
        return request.startswith(commit) and action == [Action.PERTURB]

    def answer(self, request: bytes) -> bytes:
        function = request[0]
        refusal = bytes((function | 0x80,))
        if self.busy:
            return refusal + bytes((_BUSY,))
        if function not in (_READ, _WRITE_ONE, _WRITE):
            return refusal + bytes((_BAD_FUNCTION,))
        address, count = int.from_bytes(request[1:3]), int.from_bytes(request[3:5])
        size = 6 + 2 * count if function == _WRITE else 5
        if len(request) != size or (count == 0 and function != _WRITE_ONE):
            return refusal + bytes((_BAD_VALUE,))
        if function == _READ:
            if words := self._plc.read(address, count):
                return struct.pack(f">BB{count}H", function, 2 * count, *words)
        else:
            words = (
                list(struct.unpack(f">{count}H", request[6:])) if function == _WRITE else [count]
            )
            if self._plc.write(address, words):
                return request[:5]
        return refusal + bytes((_BAD_ADDRESS,))


class ModbusConversation:
    """One connection's framing, and what a fault does to its replies."""

    def __init__(self, server: ModbusServer, *, rtu: bool) -> None:
        self._server, self._rtu = server, rtu
        self._received = b""
        self._held = b""

    def receive(self, chunk: bytes) -> bytes:
        """Raises ConnectionResetError when a fault breaks the connection."""
        if self._server.unreachable:
            return b""
        self._received += chunk
        replies = chunk if self._rtu and self._server.echoes else b""
        while parts := (self._next_rtu() if self._rtu else self._next_tcp()):
            transaction, unit, request = parts
            if unit == self._server.settings.unit_id and request:
                # A late reply is sent at the worst moment: just before the next one.
                late, self._held = self._held, b""
                replies += late + self._reply(transaction, request)
        return replies

    def _reply(self, transaction: bytes, request: bytes) -> bytes:
        fault = self._server.take_fault(request)
        if fault == "lost-request":
            return b""
        answer = self._server.answer(request)
        if fault == "wrong-length-reply":
            answer = b"\x03\x02\x00\x01"
        reply = bytes((self._server.settings.unit_id,)) + answer
        reply = reply + crc16(reply) if self._rtu else transaction + len(reply).to_bytes(2) + reply
        if fault == "connection-reset":
            raise ConnectionResetError
        if fault in ("late-reply", "duplicate-reply"):
            self._held = reply
        return b"" if fault in ("lost-reply", "late-reply") else reply

    def _next_tcp(self) -> tuple[bytes, int, bytes] | None:
        data = self._received
        end = 6 + int.from_bytes(data[4:6])
        if len(data) < max(end, 7):
            return None
        self._received = data[end:]
        return data[:4], data[6], data[7:end]

    def _next_rtu(self) -> tuple[bytes, int, bytes] | None:
        data = self._received
        if len(data) < 8 or len(data) < (end := 9 + data[6] if data[1] == _WRITE else 8):
            return None
        if crc16(data[: end - 2]) != data[end - 2 : end]:
            self._received = b""
            return None
        self._received = data[end:]
        return b"", data[0], data[1 : end - 2]
