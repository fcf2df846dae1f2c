"""Starting and stopping a motion capture by UDP, as Vicon Nexus takes it once it is armed."""

import re
import socket
import time
from collections.abc import Collection
from contextlib import suppress
from xml.etree import ElementTree

from rigs.markers.output import Marker, Sent
from rigs.schema.markers import Capture, udp_address

_DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="no"?>'
_REFUSAL_S = 0.05
_LONGEST_TEXT = 60  # so that a message fits one packet
_NOT_FOR_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_ARM_AGAIN = (
    "The motion capture may miss the next trials: Vicon Nexus can disarm itself after one capture. "
    "Check that it captured the last trial. Then put it in Live mode, arm it, and lock Arm. "
    "If Arm is always locked, write stays_armed: yes under markers.capture in the rig file."
)


class CaptureTrigger:
    """UDP has no receipt. A failure shows only if the other computer says that nobody listens."""

    key = "capture"
    advice = "Check the network, markers.capture.url, and that the recorder is armed."
    kinds: Collection[str] = ("capture_start", "capture_stop")
    perishable: Collection[str] = ()

    def __init__(self, section: Capture) -> None:
        self._section = section
        self.title = f"the motion capture at {section.url}"
        self.reminder = None if section.stays_armed else _ARM_AGAIN
        self._socket: socket.socket | None = None
        # A recorder may ignore a number that it has had, also from an earlier session.
        self._packet = int(time.time() * 10) % 1_000_000_000

    def open(self) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        self._socket.settimeout(_REFUSAL_S)
        self._socket.connect(udp_address(self._section.url))

    def objection(self) -> str | None:
        return None

    def send(self, marker: Marker) -> Sent:
        assert self._socket is not None
        text, sent_s = self._message(marker), time.perf_counter()
        self._socket.send(text.encode() + b"\0")
        with suppress(TimeoutError):
            self._socket.recv(4096)
        return Sent(text, sent_s)

    def _message(self, marker: Marker) -> str:
        self._packet += 1
        fields, starts = marker.fields, marker.kind == "capture_start"
        # The recorder makes a file of this name.
        subject = re.sub(r"[^\w-]", "_", str(fields["subject"]))[:_LONGEST_TEXT]
        values = {"Name": f"{subject}_{fields['started']}_{fields['trial']:03}"}
        if starts:
            values |= {
                key: str(fields[key.lower()])[:_LONGEST_TEXT] for key in ("Notes", "Description")
            }
        if self._section.database_path:  # an empty one may change the recorder's folder
            values["DatabasePath"] = self._section.database_path
        values |= {"Delay": "0", "PacketID": str(self._packet)}
        # Also after a fault, since any other result may make the recorder discard the trial.
        root = ElementTree.Element(
            *(("CaptureStart", {}) if starts else ("CaptureStop", {"RESULT": "SUCCESS"}))
        )
        for key, value in values.items():
            ElementTree.SubElement(root, key, VALUE=_NOT_FOR_XML.sub(" ", value))
        return _DECLARATION + ElementTree.tostring(root, encoding="unicode")

    def close(self) -> None:
        if self._socket:
            self._socket.close()
