"""A Modbus connection that sends each request once and believes only a matching reply."""

import logging
import select
import socket
import struct
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.exceptions import ConnectionException, ModbusException
from pymodbus.pdu import ModbusPDU

from rigs.clock import Clock
from rigs.errors import BadReply, NoReply, PlcBusy, RigError
from rigs.schema.rig import Plc, tcp_address

_READ, _WRITE = 3, 16
_BUSY = 6
_READ_REQUEST_BYTES = 8
_LONGEST_REPLY_BYTES = 4096
_QUIET_S = 0.05
_SLICE_S = 0.01
_LEAST_OVERDUE_S = 0.03
_HEAD = struct.Struct(">HHH")  # the transaction, the protocol, and the bytes that follow
_AHEAD_ID = 0xFFFF  # the library's own numbers stay below it

# Its complaints would land in the middle of the operator's screen; ours say more.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


class ModbusLink:
    """Never reconnects by itself: after a break, someone must check the PLC again."""

    def __init__(self, plc: Plc, clock: Clock) -> None:
        self._plc, self._clock = plc, clock
        self.timeout_s = plc.timeout_s
        self._turn = threading.RLock()
        self.stop_waits = False
        self._sent, self._heard, self._sent_s = b"", b"", 0.0
        self._awaited = b""
        self._round_trips_s: deque[float] = deque(maxlen=8)
        self._echo_unknown = plc.is_serial
        self._client: ModbusTcpClient | ModbusSerialClient
        timeout_s = clock.patience_s(plc.timeout_s)
        # With retries, the library would send a write again, and a write may be a move.
        if plc.is_serial:
            self._client = ModbusSerialClient(
                plc.url.removeprefix("rtu://"),
                baudrate=plc.baud,
                parity=plc.parity[0].upper(),
                stopbits=plc.stop_bits,
                handle_local_echo=True,
                timeout=timeout_s,
                retries=0,
                trace_packet=self._note_request,
            )
        else:
            host, port = tcp_address(plc.url)
            self._client = ModbusTcpClient(host, port=port, timeout=timeout_s, retries=0)
        # The library's own wait cannot be cut short.
        self._receive, self._client.recv = self._client.recv, self._await_bytes  # type: ignore[method-assign]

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
            self._client.socket.setblocking(False)

    def close(self) -> None:
        with suppress(OSError):
            self._client.close()  # type: ignore[no-untyped-call]

    def read(self, address: int, count: int) -> list[int]:
        unit = self._plc.unit_id
        reply = self._request(
            lambda: self._client.read_holding_registers(address, count=count, device_id=unit),
            lambda reply: reply.function_code == _READ and len(reply.registers) == count,
        )
        return list(reply.registers)

    def write(
        self, address: int, words: list[int], wanted: Callable[[], bool] = lambda: True
    ) -> None:
        """While the PLC says that it is busy and did nothing, ask again if it is still `wanted`."""
        echo = (_WRITE, address, len(words))
        self._request(
            lambda: self._client.write_registers(address, words, device_id=self._plc.unit_id),
            lambda reply: (reply.function_code, reply.address, reply.count) == echo,
            wanted,
        )

    def send_ahead(self, address: int, word: int) -> bool:
        """Start a write over TCP, and never wait. If it left, `hear_ahead` must come next."""
        port = self._client.socket
        if not isinstance(port, socket.socket):
            return False
        body = struct.pack(">BBHH", self._plc.unit_id, _WRITE, address, 1)
        self._awaited = _HEAD.pack(_AHEAD_ID, 0, len(body)) + body
        body += struct.pack(">BH", 2, word)
        self._sent_s = time.perf_counter()
        with suppress(OSError):
            return bool(port.send(_HEAD.pack(_AHEAD_ID, 0, len(body)) + body))
        return False

    def hear_ahead(self) -> bool:
        """Whether the PLC has acknowledged that write."""
        heard = b""
        with suppress(OSError):
            while len(heard) < len(self._awaited) and (more := self._await_bytes(None)):
                heard += more
        return heard == self._awaited

    @contextmanager
    def for_a_stop(self) -> Iterator[None]:
        """Have the link next. An exchange whose reply is overdue is given up for it."""
        self.stop_waits = True
        with self._turn:
            self.stop_waits = False
            yield

    def _request(
        self,
        send: Callable[[], ModbusPDU],
        matches: Callable[[ModbusPDU], bool],
        wanted: Callable[[], bool] = lambda: True,
    ) -> ModbusPDU:
        for _ in range(round(self.timeout_s / _SLICE_S)):
            while self.stop_waits:  # a lock is not fair, and this thread has just had it
                time.sleep(0.001)
            with self._turn:
                if reply := self._exchange(send, matches):
                    return reply
            time.sleep(_SLICE_S)
            self._clock.charge(_SLICE_S)
            if not wanted():
                break
        raise PlcBusy(f"The PLC at {self._plc.url} keeps answering that it is busy.")

    def _exchange(
        self, send: Callable[[], ModbusPDU], matches: Callable[[ModbusPDU], bool]
    ) -> ModbusPDU | None:
        """None if the PLC is busy."""
        try:
            if not self.is_open:
                raise ConnectionError
            self._sent_s = time.perf_counter()
            try:
                reply = send()
            except ConnectionException:
                raise ConnectionError from None
            except (ModbusException, struct.error, ValueError, IndexError):
                self._charge_timeout()
                raise self._bad_reply("no usable reply came", NoReply) from None
            self._round_trips_s.append(time.perf_counter() - self._sent_s)
            if reply.isError() and reply.exception_code == _BUSY:
                return None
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

    def _await_bytes(self, size: int | None) -> bytes:
        while not self._has_bytes():
            waited_s = time.perf_counter() - self._sent_s
            if waited_s > self._clock.patience_s(self.timeout_s) or self._must_give_way(waited_s):
                return b""
        # The library would ask the system twice more, and each call lets another thread run.
        if isinstance(port := self._client.socket, socket.socket):
            if not (content := port.recv(size or _LONGEST_REPLY_BYTES)):
                raise ConnectionError
            return content
        content = self._receive(size)
        if self._echo_unknown:
            self._learn_echo(content)
        return content

    def _has_bytes(self) -> bool:
        port = self._client.socket
        if port is None:
            raise ConnectionError
        if isinstance(port, socket.socket):
            return bool(select.select([port], [], [], _SLICE_S)[0])
        time.sleep(0.0005)
        return bool(port.in_waiting)

    def _must_give_way(self, waited_s: float) -> bool:
        return self.stop_waits and waited_s > max(
            _LEAST_OVERDUE_S, 2 * max(self._round_trips_s, default=0)
        )

    def _charge_timeout(self) -> None:
        for slices in range(round(self.timeout_s / _SLICE_S)):
            if self.stop_waits and slices * _SLICE_S >= _LEAST_OVERDUE_S:
                return
            self._clock.charge(_SLICE_S)

    def _note_request(self, sending: bool, packet: bytes) -> bytes:
        if sending:
            self._sent, self._heard = packet, b""
        return packet

    def _learn_echo(self, content: bytes) -> None:
        """Many RS-485 adapters hear themselves. The first read shows whether this one does."""
        self._heard += content
        if len(self._heard) >= len(self._sent) == _READ_REQUEST_BYTES:
            self._echo_unknown = False
            echoes = self._heard.startswith(self._sent)
            self._client.transaction.comm_params.handle_local_echo = echoes

    def _bad_reply(self, what: str, kind: type[BadReply] = BadReply) -> BadReply:
        """A serial reply carries no request number, so let any straggler pass before going on."""
        port = self._client.socket
        if port is not None and not isinstance(port, socket.socket):
            for _ in range(0 if self.stop_waits else 5):
                time.sleep(_QUIET_S)
                self._clock.charge(_QUIET_S)
                if not port.read(port.in_waiting) or self.stop_waits:
                    break
        return kind(f"The PLC at {self._plc.url} is not answering properly: {what}.")
