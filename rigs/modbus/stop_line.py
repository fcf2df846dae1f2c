"""The stop path: a thread and, if the PLC allows it, a connection that do nothing else."""

import threading
import time
from contextlib import suppress
from queue import Empty, SimpleQueue

from rigs.clock import Clock
from rigs.errors import BadReply, RigError
from rigs.modbus.link import ModbusLink
from rigs.modbus.platform import STOP_WORD, write_stop
from rigs.modbus.registers import COMMAND, STATUS, is_ahead
from rigs.schema.rig import Plc

_KEEP_ALIVE_S = 5.0
_ROUNDS = 3
_RECONNECT_TRIES, _RECONNECT_PAUSE_S = 20, 0.1
_CATCH_UP_S = 0.25
_LONGEST_SEND_S = 0.02
_SHARED = "Stops go by the main link, where they may wait for one exchange."


class StopLine:
    """On its own connection, a stop waits for nothing that the control loop does.

    Whoever asks sends it, if that connection is vacant, and the thread sees that it arrives.
    Without such a connection, or if that fails, the stop goes next on the main link.
    """

    def __init__(self, plc: Plc, main_link: ModbusLink, clock: Clock) -> None:
        self._plc, self._main = plc, main_link
        self._own = ModbusLink(plc.model_copy(update={"url": plc.stop_url or plc.url}), clock)
        self._own.timeout_s = main_link.timeout_s
        self.problem: str | None = None
        """Why there is no connection of its own, where one was expected."""
        self.fall_output_pending = False
        self._is_separate = False
        if plc.stop_url or not plc.is_serial:
            self._try_own_connection(clock)
        self._requests: SimpleQueue[str | None] = SimpleQueue()
        self._asked_s = self._served_s = 0.0
        self._vacant = threading.Lock()
        self._sent_ahead: str | None = None
        self._thread = threading.Thread(target=self._serve, name="stop line", daemon=True)
        self._thread.start()
        clock.keep_pace_with(self._catch_up)

    def stop(self) -> None:
        """Returns at once. Safe from any thread, and from a signal handler."""
        self._ask("stop")

    def report_fall(self) -> None:
        """A stop that also sets the PLC's fall output."""
        self.fall_output_pending = True
        self._ask("fall")

    def close(self) -> None:
        """Stops that were already asked for are sent first."""
        self._requests.put(None)
        self._thread.join()
        self._own.close()

    def _ask(self, register: str) -> None:
        self._asked_s = time.perf_counter()
        try:
            self._send_ahead(register)
        finally:
            self._requests.put(register)

    def _send_ahead(self, register: str) -> None:
        if self._vacant.acquire(blocking=False):
            try:
                address = self._plc.command_offset + COMMAND.address[register]
                is_free = self._is_separate and not self._sent_ahead
                if is_free and self._own.send_ahead(address, STOP_WORD):
                    self._sent_ahead = register
            finally:
                with suppress(RuntimeError):  # the thread lost patience, and has let go for us
                    self._vacant.release()

    def _catch_up(self) -> None:
        while self._served_s < self._asked_s > time.perf_counter() - _CATCH_UP_S:
            if self._main.stop_waits:  # for the caller itself
                return
            time.sleep(0.0005)

    def _try_own_connection(self, clock: Clock) -> None:
        """A PLC with room for one closes the second, ignores it, or throws out the first."""
        try:
            self._own.open()
            before, main, after = map(self._read, (self._own, self._main, self._own))
        except RigError:
            self.problem = (
                f"The PLC does not answer at plc.stop_url, {self._plc.stop_url}. {_SHARED}"
                if self._plc.stop_url
                else f"The PLC serves only one connection. {_SHARED} If it has a second port, "
                "give that as plc.stop_url."
            )
        else:
            self._is_separate = before["boot_count"] == main["boot_count"] and not any(
                is_ahead(early["clock_ms"], late["clock_ms"], bits=32)
                for early, late in ((before, main), (main, after))
            )
            if self._is_separate:
                return
            self.problem = f"Another PLC answers on the stop line. Check plc.stop_url. {_SHARED}"
        self._own.close()
        self._own = ModbusLink(self._plc, clock)  # for the day that the main link breaks
        self._restore_main_link()

    def _restore_main_link(self) -> None:
        for _ in range(_RECONNECT_TRIES):  # the PLC may take a moment to free its one place
            try:
                self._main.open()
                self._read(self._main)
            except RigError:
                self._main.close()
                time.sleep(_RECONNECT_PAUSE_S)
            else:
                return
        raise RigError(
            f"The PLC at {self._plc.url} stopped answering when a second connection was tried. "
            "Check its Modbus server's settings."
        )

    def _read(self, link: ModbusLink) -> dict[str, int]:
        try:
            words = link.read(self._plc.status_offset, STATUS.size)
        except BadReply:
            words = link.read(self._plc.status_offset, STATUS.size)
        return STATUS.decode(words, self._plc.word_order)

    def _serve(self) -> None:
        requests: list[str | None] = []
        while None not in requests:
            try:
                requests = [self._requests.get(timeout=_KEEP_ALIVE_S)]
            except Empty:
                requests = []
            # A held key must not queue a timeout for every repeat on a dead link.
            requests += [self._requests.get() for _ in range(self._requests.qsize())]
            # An asker holds it for one send, unless Ctrl-C struck before it could let go.
            self._vacant.acquire(timeout=_LONGEST_SEND_S)
            try:
                self._carry_out(requests)
            finally:
                with suppress(RuntimeError):
                    self._vacant.release()

    def _carry_out(self, requests: list[str | None]) -> None:
        ahead, self._sent_ahead = self._sent_ahead, None
        heard = ahead if ahead and self._own.hear_ahead() else None
        if unheard := ahead != heard:
            self._own.close()
        if "fall" in requests and (heard == "fall" or self._send("fall", main_first=unheard)):
            self.fall_output_pending = False
        if "stop" in requests and heard != "stop":
            self._send("stop", main_first=unheard)
        if requests:
            self._served_s = time.perf_counter()
        elif not ahead:
            self._keep_alive()

    def _keep_alive(self) -> None:
        """Some PLCs and firewalls drop a connection that idles."""
        for _ in range(2 if self._is_separate else 0):
            with suppress(RigError):
                self._own.open()
                self._read(self._own)
                return
            self._own.close()
        if self._is_separate:
            self._is_separate = False
            self.problem = f"The PLC no longer answers on the stop line. {_SHARED}"

    def _send(self, register: str, *, main_first: bool) -> bool:
        """A stop may be repeated freely. If none gets through, the watchdog is still there."""
        for round_ in range(_ROUNDS):
            if (self._is_separate or not self._main.is_open) and (round_ or not main_first):
                with suppress(RigError):
                    self._own.open()
                    write_stop(self._own, self._plc, register)
                    if not self._is_separate:  # it has only borrowed the main link's place
                        self._own.close()
                    return True
                self._own.close()
            with suppress(RigError), self._main.for_a_stop():
                write_stop(self._main, self._plc, register)
                return True
        return False
