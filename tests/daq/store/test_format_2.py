"""A simulated session as format 2 stored it. Never regenerate it: every version must open it.

Beside four IMUs it has the devices of `AWKWARD`. It was cut off in its second trial.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from controller.session.launch import resume_session
from daq.formats import read_recording
from daq.formats.export.session import export_session
from daq.store import StoredSession
from tests.lab import protocol_text, serving
from tests.own_source import AWKWARD, own_kind, section
from tests.stored import assert_read_back

FIXTURE = Path(__file__).with_name("format_2")
DECLARED = {
    "aux": (0, {"time_ms": "ms", "plate_cop_x_mm": "mm", "mx_n_m": "N·m"}),
    "info": (0.0125, {"wrist_gyr_y_deg_s": "deg/s", "frame_count": "count"}),
    "trigno_48ms": (0.048, {"soleus_emg_uv": "µV"}),
    "trigno_96ms": (0.096, {"foot_acc_x_g": "g"}),
}


def check_declared(session, number):
    streams = {one.name: one for one in session.recording(number).streams}
    assert {name: (streams[name].delay_s, streams[name].units) for name in DECLARED} == DECLARED
    assert streams["back"].clock.method == "trigger"
    for stream in map(streams.get, DECLARED):
        for values in stream.channels.values():
            true_s = 100 * values - session.ledger.trials[number].start_s
            assert abs(stream.time_s - true_s).max() < min(stream.clock.uncertainty_s, 0.02)


@pytest.mark.parametrize("number", [1, 2])
def test_its_trial_file_and_its_spool_open_without_the_code_that_recorded_them(number):
    session = StoredSession.open(FIXTURE)
    assert session.trial_path(number).exists() == (number == 1)
    check_declared(session, number)


@pytest.mark.parametrize(("name", "saved"), [("format_2", 2), ("format_1", 5)])
def test_either_format_goes_on_with_declared_channels(tmp_path, name, saved):
    def add(rig):
        rig["own"] = section(AWKWARD)
        for sensor in rig["sensors"].values():
            sensor["rate_hz"] = 100

    with own_kind(), serving(tmp_path, add) as lab:
        shutil.copytree(FIXTURE.with_name(name), lab.folder)
        assert resume_session(lab.folder, lab.panel(), str(lab.rig_path))
    session = StoredSession.open(lab.folder)
    assert not (lab.folder / "spool").exists()
    assert all(recording.streams for recording in session.recordings())
    assert json.loads((lab.folder / "session.json").read_bytes())["format_version"] == 3
    check_declared(session, saved)


@pytest.mark.parametrize(
    ("kind", "pattern"), [("csv", "*001*.csv"), ("mat", "*001*"), ("bids", "*/*/*001_motion.tsv")]
)
def test_its_exports_read_back_whole(tmp_path, kind, pattern):
    session = StoredSession.open(FIXTURE)
    export_session(session, kind, tmp_path)
    path = next(tmp_path.glob(pattern))
    for ours, theirs in zip(
        read_recording(path).streams, session.recording(1).streams, strict=True
    ):
        assert_read_back(ours, theirs, is_bdf=kind == "bids" and "_emg_" in "".join(ours.channels))
    if kind == "mat":
        variables = loadmat(path, simplify_cells=True)
        assert variables["info"]["number"] == 1 and "frame_count" in variables["Info"]


def test_it_replays_with_no_delay_taken_out_twice(tmp_path):
    def replay(rig):
        del rig["sensors"]
        rig["replay"] = str(FIXTURE)

    with serving(tmp_path, replay) as lab:
        assert lab.run(protocol_text([1.0]))
    stored, played = (StoredSession.open(one).recording(1) for one in (FIXTURE, lab.folder))
    since_s, offsets = np.linspace(0.1, 1, 10), []
    for label, unit in (item for _, units in DECLARED.values() for item in units.items()):
        assert played.stream_of(label).units[label] == unit
        ours, theirs = (
            np.interp(since_s + one.info.command_s, stream.time_s, stream.channels[label])
            for one in (stored, played)
            for stream in [one.stream_of(label)]
        )
        offsets += list(100 * (ours - theirs))
    assert np.ptp(offsets) < 1e-4 and abs(offsets[0]) < 0.045
