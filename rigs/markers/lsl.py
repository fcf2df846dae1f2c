"""Events as a Lab Streaming Layer stream of type Markers."""

import json
import socket
from collections.abc import Collection
from typing import Any

from daq.lsl import load_pylsl, lsl_ahead_s
from rigs.markers.output import Marker, Sent
from rigs.schema.markers import LslMarkers

_RECONNECT_S = 2.0


class LslOutlet:
    """One outlet serves the whole session, since what is pushed before an inlet opens is lost."""

    key = "lsl"
    reminder: str | None = None
    advice = "In your recorder, update the list of streams, select it and start recording."
    kinds: Collection[str] = ("cue", "move", "catch", "activity", "end", "verdict", "stop")
    perishable: Collection[str] = ()

    def __init__(self, section: LslMarkers) -> None:
        self._section = section
        self.title = f"the LSL stream '{section.name}'"
        self._outlet: Any = None

    def open(self) -> None:
        self._pylsl = pylsl = load_pylsl(self._section.scope)
        name = self._section.name
        # By this id, a recorder finds the stream again when a session is resumed.
        source_id = f"{name} on {socket.gethostname()}"
        info = pylsl.StreamInfo(name, "Markers", 1, pylsl.IRREGULAR_RATE, "string", source_id)
        self._outlet = pylsl.StreamOutlet(info)
        self._outlet.wait_for_consumers(_RECONNECT_S)

    def objection(self) -> str | None:
        return None if self._outlet.have_consumers() else "nobody is listening"

    def send(self, marker: Marker) -> Sent:
        text = json.dumps({"event": marker.kind, **marker.fields}, ensure_ascii=False)
        lsl_s = marker.at_s + lsl_ahead_s(self._pylsl)
        objection = self.objection()
        self._outlet.push_sample([text], lsl_s)
        if objection:
            raise ConnectionError(objection)
        return Sent(text, marker.at_s, lsl_s)

    def close(self) -> None:
        self._outlet = None
