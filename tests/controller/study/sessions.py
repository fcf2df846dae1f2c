"""Small stored sessions, made from drawn waveforms in a few milliseconds each."""

import numpy as np

from daq.recording import ClockFit, Recording, Stream
from daq.samples import ROW
from daq.store.header import SessionHeader, write_header
from daq.store.journal import encode_event
from daq.store.trial_file import write_trial
from tests.analysis.waveforms import trial
from tests.lab import protocol_text
from tests.stored import make_event, trial_info


def write_session(folder, subject, step_acc=3.0, *, day=1, order="ascending", simulated=True):
    """Two ankle responses, and then a step at `step_acc`."""
    (folder / "trials").mkdir(parents=True)
    accels = (1.0, 1.5, step_acc)
    protocol = protocol_text(accels, {"order": order})
    started = f"2026-01-{day:02d}T09:00:00+00:00"
    header = SessionHeader(subject, "", 1, started, simulated, order, protocol, "r", "mock", "", {})
    write_header(folder / "session.json", header)
    (folder / "events.jsonl").write_bytes(encode_event(make_event("finished")))
    for number, kind in enumerate(("ankle", "ankle", "step"), start=1):
        accel = accels[number - 1]
        (table,) = trial(kind, accel, rate_hz=200).streams
        streams = []
        for name, values in table.channels.items():
            clock, device_ns = ClockFit("shared", 0.0, 1.0, 0.0), np.arange(len(values))
            site = name.partition("_")[0]
            streams.append(Stream(site, table.time_s, {name: values}, {}, clock, device_ns))
        info = trial_info(number, accel_set_m_s2=accel, simulated=simulated)
        rows = {stream.name: np.zeros(len(table.time_s), ROW) for stream in streams}
        path = folder / "trials" / f"{number:03d}.h5"
        write_trial(path, Recording("", tuple(streams), info), rows)
    return folder
