"""A code byte on a serial port, as the trigger boxes of EEG systems take it."""

import time
from collections.abc import Collection
from contextlib import suppress

import serial

from rigs.markers.output import Marker, Sent
from rigs.schema.markers import SerialCodes

_CLEAR = b"\0"
_WRITE_TIMEOUT_S = 0.2


class CodePort:
    key = "serial"
    reminder: str | None = None
    advice = "Check its cable, markers.serial.url, and that no other program uses the port."
    kinds: Collection[str] = ("code",)
    perishable = kinds

    def __init__(self, section: SerialCodes) -> None:
        self._section = section
        self.title = f"the serial port {section.url}"
        self._port: serial.Serial | None = None

    def open(self) -> None:
        self._write(_CLEAR)  # a session that was killed may have left a code standing

    def objection(self) -> str | None:
        return None

    def send(self, marker: Marker) -> Sent:
        code = marker.fields["code"]
        assert isinstance(code, int)
        sent_s = self._write(bytes([code]))
        time.sleep(self._section.pulse_s)
        self._write(_CLEAR)
        return Sent(code, sent_s)

    def _write(self, content: bytes) -> float:
        """A port that failed is opened again, as its cable may be back."""
        try:
            self._port = self._port or serial.serial_for_url(
                self._section.url,
                self._section.baud,
                timeout=0,
                write_timeout=_WRITE_TIMEOUT_S,
                exclusive=True,
            )
            self._port.read(1024)  # a box may echo, and a broken link shows only in a read
            sent_s = time.perf_counter()
            self._port.write(content)
        except OSError:
            self.close()
            raise
        return sent_s

    def close(self) -> None:
        port, self._port = self._port, None
        if port:
            with suppress(OSError):
                port.close()
