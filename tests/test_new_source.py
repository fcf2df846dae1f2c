"""The example of docs/new-source.md, as it stands, through a whole session."""

import json
import re
import runpy
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import h5py
import numpy as np
import pytest
import yaml

from controller.commission.doctor import examine
from controller.console.live_signals import LiveSignals
from controller.session.launch import Visit, start_session
from daq.formats import read_recording
from daq.formats.export.session import export_session
from daq.store import StoredSession
from protocols.schema import Protocol
from protocols.settings_file import parse_settings
from rigs.schema.rig import KINDS
from tests.lab import protocol_text, serving
from tests.stored import assert_read_back

DOCS = Path(__file__).parents[1] / "docs"
EXAMPLE = DOCS / "examples" / "emg_source.py"
(SECTION,) = re.findall(r"```yaml\n(.*?)```", (DOCS / "new-source.md").read_text("utf-8"), re.S)
LABELS = ["tibialis_emg_mv", "soleus_emg_mv"]


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with patch.dict(KINDS):
        runpy.run_path(str(EXAMPLE))
        folder = tmp_path_factory.mktemp("emg")
        with serving(folder, lambda rig: rig.update(yaml.safe_load(SECTION))) as lab:
            lab.findings, lab.snapshots, panel = examine(lab.settings), [], lab.panel()
            panel.watcher = lab.snapshots.append
            protocol = parse_settings(Protocol, protocol_text([1.0]), "quick.yaml")
            assert start_session(Visit(protocol, str(lab.rig_path), "S01", lab.folder, 1), panel)
    return lab


def test_the_doctor_checks_it(lab):
    assert {one.name: one.status for one in lab.findings if one.name.startswith("emg")} == {
        f"emg {check}": "ok" for check in ("rate", "loss", "clock", "signal", "muscles")
    }


def test_the_trial_file_has_it_with_the_delay_taken_out(lab):
    session = StoredSession.open(lab.folder)
    with h5py.File(session.trial_path(1)) as file:
        emg = file["emg"]
        assert dict(emg[LABELS[0]].attrs) == {"unit": "mV", "full_scale": 5}
        assert set(np.diff(emg["device_time_ns"])) == {500_000}
        assert file["back"].attrs["clock_method"] == "trigger"
        rig_s = emg["time_s"][()] + session.ledger.trials[1].start_s
        in_second_s = (rig_s[abs(emg[LABELS[1]][()]) > 0.1] + 0.5) % 1 - 0.5
        assert [in_second_s.min(), in_second_s.max()] == pytest.approx([0, 0.2], abs=0.005)
    assert [(one["valid"], one["flags"]) for one in lab.logged("verdict")] == [(True, [])]


@pytest.mark.parametrize(
    ("kind", "pattern"), [("csv", "*.csv"), ("mat", "*.mat"), ("bids", "*/*/*_motion.tsv")]
)
def test_the_exports_have_it(lab, tmp_path, kind, pattern):
    session = StoredSession.open(lab.folder)
    export_session(session, kind, tmp_path)
    read = read_recording(next(tmp_path.glob(pattern))).stream_of(LABELS[0])
    stored = session.recording(1).stream_of(LABELS[0])
    assert list(read.channels) == LABELS
    assert_read_back(read, stored, is_bdf=kind == "bids")


def test_the_live_frame_has_it(lab):
    live = LiveSignals()
    live.connect(StoredSession.open(lab.folder).ledger.trials[1].sensors)
    frame = live.frame([(index, 0.0, one) for index, one in enumerate(lab.snapshots[:100])])
    assert frame["sensors"][-1] == {"site": "emg", "rate_hz": 2000, "health": "ok"}
    assert [(one["label"], one["unit"]) for one in frame["channels"]] == [(n, "mV") for n in LABELS]
    assert frame["bins"].keys() == {"platform", "ankle", "thigh", "back", *LABELS}
    assert max(high for _, _, high in frame["bins"][LABELS[0]]) == pytest.approx(1, abs=0.01)
    json.dumps(frame, allow_nan=False)


def test_the_script_is_the_command(lab):
    command = [sys.executable, EXAMPLE, "check", "ascending", "--rig", lab.rig_path, "--json"]
    assert json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["trials"]


def test_a_channel_that_gives_no_values_is_told_of(tmp_path):
    with patch.dict(KINDS):
        amplifier = runpy.run_path(str(EXAMPLE))["Amplifier"]
        read = amplifier.read

        def loose_electrode(device):
            time_s, values = read(device)
            return time_s, values * [1, np.nan]

        amplifier.read = loose_electrode
        with serving(tmp_path, lambda rig: rig.update(yaml.safe_load(SECTION))) as lab:
            assert lab.run(protocol_text([0.4]))
    assert f"No values came from {LABELS[1]}." in lab.logged("verdict")[0]["advice"]
