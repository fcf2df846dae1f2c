"""The platform's PLC: heartbeat, status, and commands that are carried out at most once."""

import secrets
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from protocols.profile import Profile
from rigs.errors import BadReply, NoReply, PlcBusy, RigError
from rigs.modbus.link import ModbusLink
from rigs.modbus.registers import (
    ACTIVITY_ADDRESS,
    ACTIVITY_CODES,
    COMMAND,
    ENABLED,
    PARAMETERS,
    STATUS,
    Action,
    check_word,
    is_ahead,
)
from rigs.modbus.status import Status
from rigs.schema.rig import Home, Plc

HEARTBEAT_PERIOD_S = 0.1
ECHO_TIMEOUT_S = 0.6
RESET_TIMEOUT_S = 6.0  # a drive may take seconds to switch on
STOP_WORD = 1
_TRIES = 3
_RECENT = 50
_STALE_S = 0.75
_RIDE_OUT_S = 0.5


@dataclass(frozen=True)
class Order:
    """A command's parameters, in the map's order and units."""

    action: Action
    direction: int = 0
    accel_mm_s2: int = 0
    accel_time_ms: int = 0
    cruise_time_ms: int = 0
    decel_mm_s2: int = 0
    speed_mm_s: int = 0
    target_um: int = 0


def perturb_order(profile: Profile) -> Order:
    return Order(
        Action.PERTURB,
        direction=int(profile.sign > 0),
        accel_mm_s2=round(profile.accel_m_s2 * 1e3),
        accel_time_ms=round(profile.accel_time_s * 1e3),
        cruise_time_ms=round(profile.cruise_time_s * 1e3),
        decel_mm_s2=round(profile.decel_m_s2 * 1e3),
    )


def home_order(home: Home) -> Order:
    return Order(
        Action.HOME,
        accel_mm_s2=round(home.accel_m_s2 * 1e3),
        speed_mm_s=round(home.speed_m_s * 1e3),
        target_um=round(home.position_m * 1e6),
    )


class Ticket:
    """The right to commit parameters that the PLC is known to hold. It is good once."""

    def __init__(self, sequence: int, check: int, timeout_s: float = ECHO_TIMEOUT_S) -> None:
        self.sequence, self.check, self.used = sequence, check, False
        self.timeout_s = timeout_s
        """How long its echo may take."""


def longest_timeout_s(status: Status) -> float:
    """With a longer wait for a reply, one lost request could set the watchdog off."""
    return max(round((status.watchdog_s - HEARTBEAT_PERIOD_S) / 2, 3), HEARTBEAT_PERIOD_S)


class Platform:
    """Used by one thread. It reads on creation, and writes nothing until `beat` is called."""

    def __init__(self, plc: Plc, link: ModbusLink, now_s: Callable[[], float]) -> None:
        self._plc, self._link, self._now_s = plc, link, now_s
        self.host_id = 1 + secrets.randbelow(0xFFFF)
        self.bad_replies = 0
        self._failures_in_a_row = 0
        self._unanswered_s: float | None = None  # since when a fresh status has been asked for
        self._beat_s: float | None = None
        self._awaited_heartbeat: int | None = None
        self.status = self._first_status()
        self._recent = deque([self.status], maxlen=_RECENT)
        link.timeout_s = min(plc.timeout_s, longest_timeout_s(self.status))
        self._heartbeat = self.status.heartbeat_echo
        self.sequence = self.status.sequence_echo
        """The last number committed."""

    def _first_status(self) -> Status:
        for _ in range(_TRIES - 1):
            with suppress(BadReply):
                return self._read_status()
        try:
            return self._read_status()
        except NoReply as error:
            raise BadReply(
                f"{error} Check its power and its cable. It is also silent under a wrong number: "
                f"check that plc.unit_id, which is {self._plc.unit_id}, is the number set in "
                "the PLC."
            ) from None

    def _read_status(self) -> Status:
        words = self._link.read(self._plc.status_offset, STATUS.size)
        return Status.decode(words, self._plc, self._now_s())

    def _write(self, name: str, words: list[int]) -> None:
        self._link.write(self._plc.command_offset + COMMAND.address[name], words)

    def poll(self, *, beat: bool) -> None:
        """Refresh `status`, first sending the heartbeat if asked and due.

        A few bad replies are ridden out. RigError comes when the status can no longer be trusted.
        """
        if self._unanswered_s is None:
            self._unanswered_s = self._now_s()
        try:
            if beat:
                self._beat_if_due()
            status = self._read_status()
        except BadReply as error:
            self._note_bad_reply()
            self._failures_in_a_row += 1
            blind_s = self._now_s() - self._unanswered_s
            if self._failures_in_a_row >= _TRIES and blind_s > _RIDE_OUT_S:
                raise RigError(f"{error} Check its cable and its load.") from None
            return
        self._failures_in_a_row = 0
        if self._is_fresh(status):
            self.status, self._awaited_heartbeat, self._unanswered_s = status, None, None
            self._recent.append(status)
        elif status.host_s - self._unanswered_s > _STALE_S:
            raise RigError(
                "The PLC answers, but its status is not changing. Check that its program runs."
            )

    @property
    def accepted_host_s(self) -> float:
        """When the last command took effect. Each reading comes late, so the earliest counts."""
        accepted_ms, half = self.status.accepted_ms, 1 << 31
        return min(
            one.host_s + ((accepted_ms - one.clock_ms + half) % (2 * half) - half) / 1000
            for one in self._recent
            if one.boot_count == self.status.boot_count
        )

    @property
    def is_in_doubt(self) -> bool:
        """Whether something has gone wrong since `status` was last refreshed."""
        waited = self._unanswered_s is not None and self._now_s() > self._unanswered_s
        return waited or self._failures_in_a_row > 0 or self._awaited_heartbeat is not None

    def _beat_if_due(self) -> None:
        if self._beat_s is None or self._now_s() - self._beat_s >= HEARTBEAT_PERIOD_S:
            self._beat_s = self._now_s()
            self._heartbeat = (self._heartbeat + 1) & 0xFFFF
            self._write("heartbeat", [self._heartbeat, self.host_id])

    def write_host_id(self) -> None:
        """Name this host with no heartbeat, so that the PLC can check a commit but not reset."""
        self._write("host_id", [self.host_id])

    def holds_a_perturbation(self) -> bool:
        """Whether the last parameters that any host wrote were those of a perturbation."""
        address = self._plc.command_offset + COMMAND.address["action"]
        return self._link.read(address, 1) == [Action.PERTURB]

    def _note_bad_reply(self) -> None:
        self.bad_replies += 1
        if self._beat_s is not None:
            # The next reply may be an old one. None can echo a heartbeat that is not yet sent.
            self._awaited_heartbeat = (self._heartbeat + 1) & 0xFFFF
            self._beat_s = -HEARTBEAT_PERIOD_S

    def _is_fresh(self, status: Status) -> bool:
        if status.boot_count != self.status.boot_count:
            return True
        # No heartbeat is sent while a stop is awaited, and an old reply cannot show one.
        awaited = self._awaited_heartbeat if status.state in ENABLED else None
        if awaited is not None and is_ahead(awaited, status.heartbeat_echo):
            return False
        return is_ahead(status.clock_ms, self.status.clock_ms, bits=32)

    def prepare(self, order: Order) -> Ticket:
        """Write the parameters and read them back. This moves nothing, so it may be retried."""
        words = COMMAND.encode(vars(order), self._plc.word_order)
        for _ in range(_TRIES):
            try:
                self._write("action", words)
                if (
                    self._link.read(self._plc.command_offset + PARAMETERS.start, len(words))
                    == words
                ):
                    sequence = (self.sequence + 1) & 0xFFFF
                    timeout_s = RESET_TIMEOUT_S if order.action == Action.RESET else ECHO_TIMEOUT_S
                    return Ticket(sequence, check_word(words, sequence, self.host_id), timeout_s)
            except BadReply:
                self._note_bad_reply()
                self.poll(beat=True)
        raise RigError(
            "The PLC does not hold the parameters that were written to it. Check the link, "
            "plc.command_offset, and that nothing else writes to those registers."
        )

    def commit(self, ticket: Ticket, wanted: Callable[[], bool] = lambda: True) -> bool:
        """Send the commit, once. Whatever the reply, only the echo in `status` tells its fate.

        False if the PLC was busy for as long as it was tried, which leaves the ticket good.
        """
        if ticket.used:
            raise RuntimeError("a command must never be committed twice")
        ticket.used, self.sequence = True, ticket.sequence
        try:
            address = self._plc.command_offset + COMMAND.address["check"]
            self._link.write(address, [ticket.check, ticket.sequence], wanted)
        except PlcBusy:
            ticket.used = False
            return False
        except BadReply:
            self._note_bad_reply()
        return True

    def call_activity(self, activity: str | None) -> None:
        """Tell a simulated person what to do. A real one hears it from the operator."""
        if not self.status.simulator:
            return
        with suppress(BadReply):
            code = ACTIVITY_CODES[activity] if activity else 0
            self._link.write(self._plc.command_offset + ACTIVITY_ADDRESS, [code])

    def stop(self, *, fall: bool = False) -> bool:
        """Whether the PLC acknowledged the write."""
        try:
            write_stop(self._link, self._plc, "fall" if fall else "stop")
        except BadReply:
            self._note_bad_reply()
            return False
        return True


def write_stop(link: ModbusLink, plc: Plc, register: str = "stop") -> None:
    link.write(plc.command_offset + COMMAND.address[register], [STOP_WORD])
