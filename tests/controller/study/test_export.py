"""A whole study as one BIDS data set."""

import gzip
import json
import shutil
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from edfio import read_bdf

from daq.channels import imu_labels
from daq.errors import DataError
from daq.force_plate import plate_channels
from daq.formats import read_recording, read_table
from daq.formats.folders import trial_files
from daq.formats.readers.bids_run import each_trial_once
from daq.participant import Participant
from daq.recording import ClockFit, Recording, Stream
from daq.samples import ROW
from daq.store import SessionHeader, StoredSession
from daq.store.header import write_header
from daq.store.trial_file import write_trial
from tests.controller.cli.test_files import bids_remarks, run
from tests.stored import trial_info

EMG = {"tibialis_anterior_left_emg_mv": "mV", "tibialis_anterior_right_emg_v": "V"}
PLATE = {channel.label: channel.unit for channel in plate_channels("left_plate")}


def stream(name, units, rate_hz, start_s):
    """Each recorder loses a few samples in a row, and its first channel loses one more."""
    time_s = np.delete(start_s + np.arange(int(0.4 * rate_hz)) / rate_hz, [7, 8, 9])
    rng = np.random.default_rng(len(time_s))
    channels = {label: rng.normal(size=len(time_s)) for label in units}
    if name in ("amplifier", "plates"):
        channels[next(iter(units))][3] = np.nan
    clock = ClockFit("trigger", 0.0, 1.0, 1e-4)
    return Stream(name, time_s, channels, {}, clock, np.arange(len(time_s)), units=units)


def write(folder, subject, visit, day, *, infos=None, **header):
    (folder / "trials").mkdir(parents=True)
    (folder / "events.jsonl").touch()
    (folder / "clip.mp4").write_text("a face")
    started = f"2026-03-{day:02d}T09:00:00+00:00"
    made = SessionHeader(subject, "Dr Secret", 1, started, False, "p", "", "r", "", "", {})
    write_header(folder / "session.json", replace(made, visit=visit, **header))
    imu = {site: dict.fromkeys(imu_labels(site), "") for site in ("platform", "back")}
    streams = (
        replace(stream("platform", imu["platform"], 200.004, -0.1), units={}),
        replace(stream("back", imu["back"], 100.0, -0.0931), units={}),
        stream("amplifier", EMG, 1925.926, -0.148),
        stream("plates", PLATE, 1000.0, -0.12),
    )
    move = trial_info(1, block="b", accel_set_m_s2=2.0, command_s=0.1)
    for info in infos or [move]:
        rows = {made.name: np.zeros(len(made.time_s), ROW) for made in streams}
        write_trial(folder / "trials" / f"{info.number:03d}.h5", Recording("", streams, info), rows)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    root = tmp_path_factory.mktemp("study")
    data, old = root / "data", Participant(age_years=92.37)
    infos = [
        trial_info(1, activity="walk", command_s=0.0),
        replace(trial_info(2, block="b", accel_set_m_s2=2.0, command_s=0.1), training=True),
        trial_info(3),
    ]
    write(data / "1", "A1", "Baseline", 1, participant=old, group="training", infos=infos)
    (data / "1" / "trials" / "003.h5").write_bytes(b"damaged")
    write(data / "2", "A1", "week 6", 2)
    write(data / "3", "A1", "week6", 3)
    write(data / "4", "a1", " baseline", 1)
    write(data / "5", "a1", None, 2)
    write(data / "mock", "A1", "Baseline", 9, simulated=True)
    shutil.copytree(data / "2", data / "copy")
    (root / "people.csv").write_text("subject,group,age,name\nA1,,,Mr Hidden\na1,control,95,x\n")
    people = ("--participants", root / "people.csv")
    said = run("export", data, "--format", "bids", "--out", root / "bids", *people)
    assert "7 trials of 5 sessions and 2 subjects" in said
    return root


def baseline(study):
    return next(study.glob("bids/sub-A1*/ses-Baseline"))


def test_people_have_their_group_and_visits_are_sessions(study):
    people = read_table(study / "bids" / "participants.tsv")
    assert people.names == ("participant_id", "age", "group")
    assert (people.texts("age"), people.texts("group")) == (["89"] * 2, ["training", "control"])
    first, second = people.texts("participant_id")
    assert first.lower() != second.lower()
    sessions = [
        read_table(study / "bids" / name / f"{name}_sessions.tsv").texts("session_id")
        for name in (first, second)
    ]
    assert sessions == [
        ["ses-Baseline", "ses-week6", "ses-week6repeat2"],
        ["ses-Baseline", "ses-nolabel1"],
    ]


def test_it_holds_no_other_detail_and_no_other_file(study):
    content = b"".join(path.read_bytes() for path in (study / "bids").rglob("*.json"))
    content += b"".join(path.read_bytes()[:256] for path in (study / "bids").rglob("*.bdf"))
    content += b"".join(path.read_bytes() for path in (study / "bids").rglob("*s.tsv"))
    for secret in ("Secret", "Hidden", "2026-03", "03.26", "92.37", str(study)):
        assert secret.encode() not in content
    assert not [*(study / "bids").rglob("*.mp4")]


def test_each_recorder_has_its_own_file_and_its_own_clock(study):
    folder = baseline(study)
    stored = StoredSession.open(study / "data" / "1").recording(2)
    scans = read_table(next(folder.glob("*scans.tsv")))
    times = dict(zip(scans.texts("filename"), scans.texts("acq_time"), strict=True))
    commands = []
    for name, time in times.items():
        if "run-002" in name:
            events = read_table(folder / f"{name.rpartition('_')[0]}_events.tsv")
            start_s = datetime.fromisoformat(time) - datetime(1900, 1, 1)
            commands.append(start_s.total_seconds() + events.numbers("onset")[0])
            facts = [events.texts(key) for key in ("trial", "block", "accel_set", "training")]
            assert facts == [["2"], ["b"], ["2.0"], ["1"]]
    assert commands == pytest.approx([commands[0]] * 3, abs=2e-6)
    for sensor in (stream for stream in stored.streams if stream.name in ("platform", "back")):
        values = np.loadtxt(next(folder.glob(f"motion/*-{sensor.name}_run-002_motion.tsv")))
        assert values.shape == (len(sensor.time_s), 7) and np.isfinite(values).all()
    assert not any("MISC" in path.read_text() for path in folder.glob("motion/*channels.tsv"))

    plates = next(folder.glob("motion/*run-002_recording-forceplate_physio.json"))
    sidecar = json.loads(plates.read_bytes())
    assert (sidecar["StartTime"], sidecar["SamplingFrequency"]) == pytest.approx((-0.0269, 1000))
    assert gzip.decompress(plates.with_suffix(".tsv.gz").read_bytes()).count(b"\n") == 400
    emg = read_bdf(next(folder.glob("emg/*run-002_emg.bdf")))
    assert emg.signals[0].sampling_frequency == pytest.approx(1925.926, rel=1e-5)
    assert emg.signals[1].data[10:20] == pytest.approx(
        stored.channel("tibialis_anterior_right_emg_v")[1][7:17], abs=1e-6
    )


@pytest.mark.parametrize("pattern", ["*back_run-002_motion.tsv", "*002_emg.bdf", "*002*.gz"])
def test_any_file_of_a_trial_reads_back_all_of_it(study, pattern):
    stored = StoredSession.open(study / "data" / "1").recording(2)
    read = read_recording(next(baseline(study).rglob(pattern)))
    assert read.info == stored.info and read.labels == stored.labels
    for label in stored.labels:
        for ours, theirs in zip(read.channel(label), stored.channel(label), strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-6 * (label in EMG))


def test_a_visits_trials_are_found_in_order_and_visits_are_never_mixed(study):
    files = each_trial_once(trial_files(baseline(study)))
    assert [read_recording(file).info.number for file in files] == [1, 2, 3]
    assert "task-walk" in files[0].name and files[2].parent.name == "beh"
    with pytest.raises(DataError, match="holds 3 visits"):
        trial_files(baseline(study).parent)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("pattern", ["*002_emg.bdf", "*002*.gz", "*back_run-002_motion.tsv"])
@pytest.mark.parametrize("share", [None, 0.02, 0.6])
def test_a_trial_with_a_file_missing_or_cut_short_is_refused(study, tmp_path, pattern, share):
    folder = shutil.copytree(baseline(study), tmp_path / "visit")
    path = next(folder.rglob(pattern))
    content = path.read_bytes()
    path.unlink()
    if share:
        cut = content[: int(share * len(content))]
        path.write_bytes(cut[: cut.rfind(b"\n") + 1] if path.suffix == ".tsv" else cut)
    with pytest.raises(DataError, match=path.name):
        read_recording(next(folder.rglob("*platform_run-002_motion.tsv")))


def test_a_study_is_exported_only_as_bids(study):
    with pytest.raises(DataError, match="For a study, use --format bids"):
        run("export", study / "data", "--format", "csv", "--out", study / "csv")


def test_it_passes_the_validator(study, tmp_path):
    issues = bids_remarks(study / "bids", tmp_path)
    expected = ("RECOMMENDED", "AUTHORS", "EMPTY_DATASET_NAME")
    assert [issue for issue in issues if not any(word in issue["code"] for word in expected)] == []
