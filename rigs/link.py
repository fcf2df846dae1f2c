"""A Modbus connection that sends each request once and believes only a matching reply."""

import logging
import socket
import struct
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusException
from pymodbus.pdu import ModbusPDU

from rigs.errors import BadReply, RigError
from rigs.schema import Plc, tcp_address

_READ, _WRITE = 3, 16
_QUIET_S = 0.05

# Its complaints would land in the middle of the operator's screen; ours say more.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


class ModbusLink:
    """Never reconnects by itself: after a break, someone must check the PLC again."""

    def __init__(self, plc: Plc) -> None:
        self._plc = plc
        self._turn = threading.Lock()  # contended only on a serial line, which the stop shares
        self._client: ModbusTcpClient | ModbusSerialClient
        # With retries, the library would send a write again, and a write may be a move.
        if plc.is_serial:
            self._client = ModbusSerialClient(
                plc.url.removeprefix("rtu://"),
                baudrate=plc.baud,
                parity=plc.parity[0].upper(),
                stopbits=plc.stop_bits,
                timeout=plc.timeout_s,
                retries=0,
            )
        else:
            host, port = tcp_address(plc.url)
            self._client = ModbusTcpClient(host, port=port, timeout=plc.timeout_s, retries=0)

    @property
    def is_open(self) -> bool:
        return self._client.socket is not None

    def open(self) -> None:
        if not self._client.connect():
            raise RigError(
                f"Cannot connect to the PLC at {self._plc.url}. Check its power, its cable, "
                "plc.url in the rig file, and that no other program holds the connection."
            )
        if isinstance(self._client.socket, socket.socket):
            self._client.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def close(self) -> None:
        with suppress(OSError):
            self._client.close()  # type: ignore[no-untyped-call]

    def read(self, address: int, count: int) -> list[int]:
        unit = self._plc.unit_id
        reply = self._exchange(
            lambda: self._client.read_holding_registers(address, count=count, device_id=unit),
            lambda reply: reply.function_code == _READ and len(reply.registers) == count,
        )
        return list(reply.registers)

    def write(self, address: int, words: list[int]) -> None:
        echo = (_WRITE, address, len(words))
        self._exchange(
            lambda: self._client.write_registers(address, words, device_id=self._plc.unit_id),
            lambda reply: (reply.function_code, reply.address, reply.count) == echo,
        )

    def _exchange(
        self, send: Callable[[], ModbusPDU], matches: Callable[[ModbusPDU], bool]
    ) -> ModbusPDU:
        with self._turn:
            try:
                if not self.is_open:
                    raise ConnectionError
                try:
                    reply = send()
                except ConnectionException:
                    raise ConnectionError from None
                except (ModbusException, struct.error, ValueError, IndexError):
                    raise self._bad_reply("no usable reply came") from None
                if reply.isError():
                    raise self._bad_reply(
                        f"it answered with Modbus exception {reply.exception_code}; "
                        "check unit_id and the offsets in the rig file"
                    )
                if not matches(reply):
                    raise self._bad_reply("its reply did not match the request")
            except OSError:
                self.close()
                raise RigError(
                    f"The connection to the PLC at {self._plc.url} was lost. Without it, the PLC's "
                    "watchdog stops the platform. Check the PLC's power and its cable."
                ) from None
            return reply

    def _bad_reply(self, what: str) -> BadReply:
        """A serial reply carries no request number, so let any straggler pass before going on."""
        port = self._client.socket
        if port is not None and not isinstance(port, socket.socket):
            for _ in range(5):
                time.sleep(_QUIET_S)
                if not port.read(port.in_waiting):
                    break
        return BadReply(f"The PLC at {self._plc.url} is not answering properly: {what}.")
