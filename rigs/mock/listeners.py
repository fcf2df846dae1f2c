"""Other recorders, as far as they listen: a trigger box, a motion capture and an LSL recorder."""

import selectors
import socket
import threading
import time
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any
from xml.etree import ElementTree

from daq.lsl import load_pylsl, simulated_name
from rigs.mock.ports import SocketPort
from rigs.schema.markers import Markers

Report = Callable[..., None]

_LOOK_S = 0.2
_ONE_PACKET_BYTES = 1472


class Listeners:
    """Each takes the place of the lab's own, so that no simulation starts a real recorder."""

    def __init__(self, like: Markers, selector: selectors.BaseSelector, report: Report) -> None:
        self._like, self._selector, self._report = like, selector, report
        self.box: SocketPort | None = None
        self._camera: socket.socket | None = None
        self._packets: set[str] = set()
        self._take: str | None = None
        self._is_armed, self._is_locked = True, bool(like.capture and like.capture.stays_armed)
        self._closing = threading.Event()
        self._heard: SimpleQueue[tuple[str, float]] = SimpleQueue()
        if like.serial:
            self.box = SocketPort(selector, "socket", lambda: self._hear_codes, most_peers=1)
        if like.capture:
            self._camera = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
            self._camera.bind(("127.0.0.1", 0))
            selector.register(self._camera, selectors.EVENT_READ, self._hear_capture)
        if like.lsl:
            arguments = load_pylsl("computer"), simulated_name(like.lsl.name)
            threading.Thread(target=self._record_lsl, args=arguments, daemon=True).start()

    def rig_section(self) -> dict[str, Any]:
        section = self._like.model_dump(mode="json", exclude_unset=True)
        if self.box:
            section["serial"]["url"] = self.box.url
        if self._camera:
            section["capture"]["url"] = f"udp://127.0.0.1:{self._camera.getsockname()[1]}"
        if self._like.lsl:
            section["lsl"] = {"name": simulated_name(self._like.lsl.name), "scope": "computer"}
        return section

    def _hear_codes(self, chunk: bytes) -> bytes:
        for code in chunk:
            self._report("code", code=code, heard_s=time.perf_counter())
        return b""

    def _hear_capture(self) -> None:
        """It ignores a packet that it has had, a start while it captures, and a stop if not.

        Each capture disarms it, unless Arm is locked.
        """
        assert self._camera is not None
        try:
            root = ElementTree.fromstring(self._camera.recv(_ONE_PACKET_BYTES).rstrip(b"\0"))
        except (OSError, ElementTree.ParseError):
            return
        values = {child.tag: child.get("VALUE", "") for child in root}
        if (packet := values.get("PacketID", "")) in self._packets:
            return
        self._packets.add(packet)
        if root.tag == "CaptureStart" and self._take is None and self._is_armed:
            self._take = values.get("Name", "")
            self._report("capture_start", take=self._take, folder=values.get("DatabasePath"))
        elif root.tag == "CaptureStop" and self._take is not None:
            self._report("capture_stop", take=self._take, result=root.get("RESULT"))
            self._take, self._is_armed = None, self._is_locked

    def lock_arm(self) -> None:
        """Arm the motion capture for good, as its operator would."""
        self._is_armed = self._is_locked = True

    def unplug_camera(self) -> None:
        assert self._camera is not None
        self._selector.unregister(self._camera)
        self._camera.close()

    def _record_lsl(self, pylsl: Any, name: str) -> None:
        while not self._closing.is_set():
            for info in pylsl.resolve_byprop("type", "Markers", timeout=_LOOK_S):
                if info.name() == name:
                    self._follow(pylsl.StreamInlet(info, recover=False))
            self._closing.wait(_LOOK_S / 4)

    def _follow(self, inlet: Any) -> None:
        try:
            while not self._closing.is_set():
                sample, lsl_s = inlet.pull_sample(timeout=_LOOK_S)
                if sample:
                    self._heard.put((sample[0], lsl_s))
        except RuntimeError:  # the outlet has gone
            return

    def pass_on(self) -> None:
        """In the mock's own thread, which alone writes the truth."""
        while not self._heard.empty():
            text, lsl_s = self._heard.get()
            self._report("marker", text=text, lsl_s=lsl_s)

    def close(self) -> None:
        self._closing.set()
        if self.box:
            self.box.close()
        if self._camera:
            self._camera.close()
