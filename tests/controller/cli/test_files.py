"""`inspect`, the mapping file and `export`."""

import json
import os
import re
import shutil
import subprocess
import zipfile
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import typer
from scipy.io import loadmat
from typer.testing import CliRunner

from controller.cli.analyze import analyze
from controller.cli.files import export, inspect
from controller.cli.reading import read_file
from daq.channels import imu_labels
from daq.errors import DataError
from daq.formats import read_recording, read_table
from daq.formats.export.session import export_archive, export_session, safe_label
from daq.formats.readers.matlab import FACTS
from daq.participant import Participant
from daq.recording import ClockFit, Recording, Stream
from daq.samples import ROW
from daq.store import SessionHeader, StoredSession
from daq.store.trial_file import write_trial
from daq.store.writer import SessionWriter
from protocols.profile import Profile
from protocols.yaml_tree import SettingsError
from tests.analysis.driven import SPEED, without_accelerometer
from tests.analysis.waveforms import trial
from tests.stored import trial_info

PHONE = "x_acc,y_acc,z_acc,timestamp,label\n0,0,9.8,0,[a]\n0,0,9.8,10,b\n"
INFOS = [
    trial_info(1, block="=cmd()", practice=True, accel_set_m_s2=1.0, cue_s=0.2, command_s=0.49),
    trial_info(2, condition="高齢", accel_set_m_s2=2.0, corrected_strategy="hip"),
    trial_info(3, accel_set_m_s2=2.5, spoiled="emergency stop"),
    trial_info(4, accel_set_m_s2=3.0),
    trial_info(5, accel_set_m_s2=3.5),
]


def run(*arguments):
    app = typer.Typer()
    for command in (analyze, export, inspect):
        app.command()(command)
    result = CliRunner().invoke(app, [str(one) for one in arguments], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def sensor_streams(info):
    """Four sensors, each on its own clock. In trial 4, one loses samples in the response."""
    kind = "step" if info.number == 5 else "ankle"
    (whole,) = trial(kind, info.accel_set_m_s2, rate_hz=200, onset_s=0.5, after_s=2.6).streams
    for index, site in enumerate(("platform", "ankle", "thigh", "back")):
        time_s = whole.time_s * (1 + index * 4e-5) + index * 0.0012
        kept = ~((site == "thigh") & (info.number == 4) & (abs(time_s - 0.8) < 0.1))
        channels = {n: whole.channels.get(n, 0 * time_s)[kept] for n in imu_labels(site)}
        clock, ranges = ClockFit("trigger", 0.0, 1.0, 1e-4), dict.fromkeys(channels, 900.0)
        stream = Stream(site, time_s[kept], channels, ranges, clock, np.arange(kept.sum()))
        yield replace(stream, clock_jumps_s=(0.1,) * (info.number == 2))


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files") / "session"
    header = SessionHeader(
        "../田中 1", "me", 1, "2026-01-02T03:04:05Z", True, "p", "", "r", "", "", {}
    )
    header = replace(header, participant=Participant(height_m=1.62, age_years=71.5))
    writer = SessionWriter.create(folder, header)
    try:
        for info in INFOS:
            streams = tuple(sensor_streams(info))
            rows = {one.name: np.zeros(len(one.time_s), ROW) for one in streams}
            recording = Recording("", streams, replace(info, simulated=True))
            write_trial(writer.session.trial_path(info.number), recording, rows)
        writer.session.trial_path(6).write_bytes(b"damaged")
    finally:
        writer.close()
    return folder


@pytest.fixture(scope="module")
def exported(session):
    for kind in ("csv", "mat", "bids"):
        run("export", session, "--format", kind, "--out", session.parent / kind)
    return session.parent


def results(*paths):
    document = json.loads(run("analyze", *paths, "--json"))
    del document["participant"], document["visit"]
    for one in document["trials"]:
        del one["source"]
    return document


@pytest.fixture(scope="module")
def expected(session):
    from analysis import analyze_series

    document = analyze_series(StoredSession.open(session).recordings()).to_json()
    for one in document["trials"]:
        del one["source"]
    assert [one["valid"] for one in document["trials"]] == [True, True, False, False, True, False]
    return json.loads(json.dumps(document))


@pytest.mark.parametrize(
    "pattern", ["csv", "csv/*.csv", "mat/*.mat", "bids", "bids/sub-*/motion/*_motion.tsv"]
)
def test_exports_read_back_to_the_same_results(exported, expected, pattern):
    paths = sorted(exported.glob(pattern))
    if pattern.endswith("motion.tsv"):  # a trial that was judged by eye has only its events
        paths += exported.glob("bids/sub-*/beh/*_events.tsv")
    assert results(*paths, "--height", 1.62) == expected


def test_exports_and_trial_files_keep_all_that_the_session_knew(session, exported):
    stored = StoredSession.open(session).recording(2)
    for pattern in ("csv/*002*.csv", "mat/*002*", "bids/*/*/*002_motion.tsv", "session/*/002.h5"):
        read = read_recording(next(exported.glob(pattern)))
        height_m = 1.62 if pattern.startswith("session") else None  # exports leave it out
        assert read.info == replace(stored.info, height_m=height_m)
        for ours, theirs in zip(read.streams, stored.streams, strict=True):
            np.testing.assert_equal(
                vars(ours) | {"device_time_ns": None}, vars(theirs) | {"device_time_ns": None}
            )


def test_other_programs_open_the_exports(exported):
    path = next(exported.glob("csv/*004*.csv"))
    values = np.loadtxt(path, delimiter=",", skiprows=1)
    assert path.read_bytes().startswith(b"time_s,platform_acc_x_m_s2,")
    assert np.diff(values[:, 0]) == pytest.approx(0.005)
    assert 35 < np.isnan(values[:, 13]).sum() < 45
    variables = loadmat(next(exported.glob("mat/*003*")), simplify_cells=True)
    assert variables["info"]["spoiled"] == "emergency stop"
    assert len(variables["back"]["back_gyr_y_deg_s"]) == len(variables["back"]["time_s"])


def test_bids_has_no_header_row_and_lists_each_channel_with_its_unit(exported):
    for motion in exported.glob("bids/sub-*/motion/*_motion.tsv"):
        channels = read_table(str(motion).replace("_motion.tsv", "_channels.tsv"))
        first = motion.read_text(encoding="utf-8").partition("\n")[0].replace("n/a", "nan")
        assert len([float(cell) for cell in first.split("\t")]) == len(channels)
        units = set(zip(channels.texts("type"), channels.texts("units"), strict=True))
        assert units == {("ACCEL", "m/s^2"), ("GYRO", "rad/s"), ("LATENCY", "s")}
    events = read_table(next(exported.glob("bids/*/*/*001_events.tsv")))
    assert events.numbers("onset").tolist() == [0.1964, 0.4864]  # from that file's first sample


@pytest.mark.parametrize("kind", ["csv", "bids"])
@pytest.mark.parametrize("names", [(), ("back_gyr_y_deg_s", "soleus_emg_mv")])
def test_a_trial_with_no_samples_declares_only_its_own_channels(session, tmp_path, kind, names):
    streams = tuple(Stream(n.split("_")[0], np.zeros(0), {n: np.zeros(0)}) for n in names)
    stored = SimpleNamespace(
        header=StoredSession.open(session).header,
        trial_numbers=lambda: [1],
        recording=lambda _: Recording("", streams, INFOS[3]),
    )
    export_session(stored, kind, tmp_path)
    (path,) = [*tmp_path.glob("*.csv"), *tmp_path.rglob("*_events.tsv")]
    assert "platform" not in next(tmp_path.rglob("*channels.tsv"), path).read_text()
    again = read_recording(path)
    assert sorted(name for one in again.streams for name in one.channels) == list(names)
    assert again.info.accel_set_m_s2 == 3
    assert not json.loads(run("inspect", path, "--json"))["problems"]


def test_bids_lists_what_is_known_of_the_participant(exported):
    rows = (exported / "bids" / "participants.tsv").read_text().splitlines()
    assert [row.split("\t")[1:] for row in rows] == [["age", "height"], ["71.5", "1.62"]]
    described = json.loads((exported / "bids" / "participants.json").read_text())
    assert described["height"]["Units"] == "m"


def test_inspect_gives_the_warnings_of_every_recording(tmp_path):
    rows = [f"{trial},{n + (trial == 2 and n > 5)},{n % 3}" for trial in (1, 2) for n in range(12)]
    (tmp_path / "t.csv").write_text("\n".join(["trial,frame,x", *rows]))
    found = json.loads(run("inspect", tmp_path / "t.csv", "--rate", 100, "--json"))
    assert "t.csv#2: frame skips 1 " in found["notes"][0]


def bids_remarks(folder, tmp_path):
    """What the BIDS validator says of a data set, in which it must find no error."""
    validator = pytest.importorskip("bids_validator_deno", reason="bids-validator-deno is missing")
    deno = pytest.importorskip("deno").find_deno_bin()
    script = Path(validator.__file__).with_name("bids-validator.js")
    # Its own launcher would allow the network.
    rights = ["--allow-read", "--allow-env", "--allow-sys", "--allow-run=git", "--deny-net"]
    done = subprocess.run(
        [deno, "run", *rights, script, folder, "--format", "json"],
        capture_output=True,
        env={**os.environ, "DENO_NO_UPDATE_CHECK": "1", "DENO_DIR": str(tmp_path)},
        check=False,
        timeout=240,
    )
    assert done.stdout, done.stderr
    issues = json.loads(done.stdout)["issues"]["issues"]
    assert [one for one in issues if one["severity"] == "error"] == []
    assert done.returncode == 0
    return issues


def test_bids_passes_the_validator(exported, tmp_path):
    remarks = bids_remarks(exported / "bids", tmp_path)
    assert {remark["severity"] for remark in remarks} <= {"warning"}


@pytest.mark.parametrize(
    ("ending", "change", "message"),
    [
        ("motion.tsv", lambda text: f"latency\tx\n{text}", "no header row"),
        ("channels.tsv", None, "channels.tsv is missing"),
        ("channels.tsv", lambda text: text.replace("rad/s", "rpm"), "now says 'rpm'"),
        ("motion.json", lambda text: text.replace('version": 2', 'version": 3'), "newer"),
    ],
)
def test_faulty_bids_is_refused(exported, tmp_path, ending, change, message):
    for path in exported.glob("bids/*/*/*run-001*"):
        shutil.copy(path, tmp_path)
    path = next(tmp_path.glob(f"*{ending}"))
    if change:
        path.write_text(change(path.read_text(encoding="utf-8")), encoding="utf-8")
    else:
        path.unlink()
    with pytest.raises(DataError, match=message):
        read_recording(next(tmp_path.glob("*motion.tsv")))


def test_an_exported_table_is_not_read_without_what_marks_it_spoiled(exported, tmp_path):
    with pytest.raises(DataError, match=r"marked as spoiled.*\.json"):
        read_recording(shutil.copy(next(exported.glob("csv/*003*.csv")), tmp_path))


def test_export_never_overwrites(session, exported):
    before = {path: path.stat().st_mtime_ns for path in exported.rglob("*")}
    for out in (exported / "csv", session, session / "session.json"):
        with pytest.raises(DataError, match="Nothing is overwritten"):
            run("export", session, "--format", "csv", "--out", out)
    assert {path: path.stat().st_mtime_ns for path in exported.rglob("*")} == before


def test_a_failed_export_leaves_no_part_of_the_session(session, tmp_path, monkeypatch):
    def fail_late(self, number, read=StoredSession.recording):
        if number > 1:
            raise OSError(28, "No space left on device")
        return read(self, number)

    monkeypatch.setattr(StoredSession, "recording", fail_late)
    with pytest.raises(DataError, match="No space left"):
        run("export", session, "--format", "bids", "--out", tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", ["csv", "bids"])
@pytest.mark.parametrize("existed", [False, True])
def test_a_killed_export_is_not_read_and_can_be_made_again(
    session, tmp_path, monkeypatch, kind, existed
):
    disk, killed = tmp_path / "disk", tmp_path / "killed"
    (disk / "out" if existed else disk).mkdir(parents=True)

    def keep_what_a_kill_would_leave(self, number, read=StoredSession.recording):
        if number == 3 and not killed.exists():
            shutil.copytree(disk, killed)
        return read(self, number)

    monkeypatch.setattr(StoredSession, "recording", keep_what_a_kill_would_leave)
    run("export", session, "--format", kind, "--out", disk / "out")
    assert not list(killed.glob("out/[!.]*"))
    for folder in (killed, killed / "out"):
        with pytest.raises(DataError):
            run("analyze", folder)
    run("export", session, "--format", kind, "--out", killed / "out")
    assert len(list(killed.rglob("*"))) == len(list(disk.rglob("*")))


def test_an_archive_holds_the_export_and_replaces_only_its_own(session, exported, tmp_path):
    stored, path = StoredSession.open(session), tmp_path / "export-mat.zip"
    assert export_archive(stored, "mat", path) == export_archive(stored, "mat", path) == path
    with zipfile.ZipFile(path, "a") as archive:
        assert sorted(archive.namelist()) == sorted(os.listdir(exported / "mat"))  # noqa: PTH208
        archive.writestr("notes.txt", "mine")
    assert export_archive(stored, "mat", path).name == "export-mat (new copy).zip"


def test_the_manual_lists_all_that_an_export_holds(session, tmp_path):
    page = (Path(__file__).parents[3] / "docs" / "files.md").read_text(encoding="utf-8")
    section = page.partition("### What an export holds")[2].partition("\n#")[0]
    rows = re.findall(r"^\| (.*?) \| (.*) \|$", section, re.MULTILINE)
    listed = {place: set(re.findall(r"`(\w+)`", keys)) for place, keys in rows}
    stored = StoredSession.open(session)
    typed = {"operator": "Dr Secret", "group": "stroke", "visit": "week6", "checklist": ("dizzy",)}
    person = Participant(1.62345, 61.2345, 71.2345, "right")
    header = replace(stored.header, participant=person, sensor_side="left", **typed)
    held = {}
    for kind in ("csv", "mat", "bids"):
        export_session(replace(stored, header=header), kind, tmp_path / kind)
        files = [path for path in (tmp_path / kind).rglob("*.*") if path.suffix != ".csv"]
        content = b"".join(path.read_bytes() for path in files if "_motion.tsv" not in path.name)
        words = ("Dr Secret", "dizzy", "2026-01-02", "Created on", "stroke", "week6", "71.2345")
        words += ("1.62345", "affected_side")
        held[kind] = [word for word in words if word.encode() in content]
    in_bids = ["stroke", "week6", "71.2345", "1.62345", "affected_side"]
    assert held == {"csv": [], "mat": [], "bids": in_bids}
    mat = loadmat(next(tmp_path.glob("mat/*002*")), simplify_cells=True)
    sidecars = (next(tmp_path.glob(p)) for p in ("csv/*002*.json", "bids/**/*002_motion.json"))
    documents = [json.loads(path.read_bytes())["Perturblab"] for path in sidecars]
    for facts in (*documents, json.loads(mat[FACTS])):
        assert set(facts) == listed["Each trial's JSON"]
        assert set(facts["trial"]) == listed["Its `trial`"]
        assert set(facts["sensors"]["back"]) == listed["Each of its `sensors`"]
    assert set(mat["info"]) == {"subject", *listed["Its `trial`"]} - {"alignments"}
    columns = read_table(tmp_path / "bids" / "participants.tsv").names
    assert set(columns) == listed["BIDS only: participants.tsv"]


def test_labels_are_safe_and_stay_apart():
    labels = [safe_label(one) for one in ("S01", "S-01", "S_01", "../..", "田中", "佐藤", "")]
    assert labels[0] == "S01"
    assert len(set(labels)) == len(labels)
    assert all(label.isascii() and label.isalnum() for label in labels)


def test_a_draft_works_once_its_blanks_are_filled(tmp_path):
    path, draft = tmp_path / "phone.csv", tmp_path / "map.yaml"
    path.write_text(PHONE, encoding="utf-8")
    shown = run("inspect", path, "--draft", draft)
    assert "Not usable yet" in shown
    assert "acc_z_m_s2" in shown
    with pytest.raises(SettingsError, match=r"map\.yaml, line \d: units: '\?' is not a unit"):
        read_file(path, draft)
    with pytest.raises(DataError, match="cannot be written"):
        run("inspect", path, "--draft", draft)
    text = draft.read_text(encoding="utf-8").replace("'?'", "ms", 1).replace("'?'", "m/s²")
    draft.write_text(text, encoding="utf-8")
    found = json.loads(run("inspect", path, "--map", draft, "--sensor", "thigh:z,-y,x", "--json"))
    assert (found["problems"], found["left_out"]) == ([], ["label"])
    assert found["streams"][0]["rate_hz"] == 100
    draft.write_text(found["mapping"], encoding="utf-8")
    assert read_file(path, draft).streams[0].channels["thigh_acc_x_m_s2"].tolist() == [9.8, 9.8]


def test_inspect_shows_trial_files(exported):
    for pattern in ("session/*/001.h5", "mat/*001*", "csv/*001*.csv"):
        assert "back_gyr_y_deg_s" in run("inspect", next(exported.glob(pattern)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("unit: [g]", "line 1: .*Did you mean 'units'"),
        ("units: [g, m/s2]", "two units of one quantity"),
        ("rate_hz: 0", "greater than 0"),
        ("sensors:\n  back: {forward: x, left: -y, up: z}", "line 2: .*mirror image"),
        ("sensors:\n  back: {forward: x}", "forward, left and up"),
        ("sensors:\n  back: {file: a}\n  thigh:", "each needs a file of its own"),
        ("columns:\n  a: {volts_per_unit: 0}", "line 2: volts_per_unit: cannot be 0"),
        ("columns:\n  a: {channel: ankle_gyro_q, unit: deg/s}", "line 2: .*such as"),
        ("a: &a [1]\nb: *a", "aliases"),
    ],
)
def test_bad_mappings(tmp_path, text, message):
    (tmp_path / "m.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(SettingsError, match=rf"m\.yaml, .*{message}"):
        read_file(tmp_path / "any.csv", tmp_path / "m.yaml")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"units": "g,furlongs"}, "--units: 'furlongs' is not a unit"),
        ({"sensors": ["back:x,x,z"]}, "--sensor back:x,x,z: each of"),
        ({"rate": float("nan")}, "--rate"),
    ],
)
def test_bad_flags(flags, message):
    with pytest.raises(SettingsError, match=message):
        read_file(Path("any.csv"), **flags)


def belt_table():
    """Time, the speed of a belt that goes backward at 3 m/s², and three pitch rates."""
    gyros, belt = without_accelerometer(Profile(3), SPEED, 100, 0.001, kind="step").streams
    return belt.time_s, belt.channels[SPEED], gyros


def save(path, columns):
    rows = np.column_stack(list(columns.values()))
    np.savetxt(path, rows, "%.6f", ",", header=",".join(columns), comments="")
    return path


@pytest.mark.parametrize(
    ("label", "factor", "flags"),
    [
        ("Platform Velocity X (km/h)", 3.6, ()),
        ("platform_vel_x", -1000, ("--units", "mm/s", "--sensor", "platform:-x,-y,z")),
        ("platform_pos_x_mm", 1000, ()),
        ("platform_pos_x", 100, ("--units", "cm")),
    ],
)
def test_speed_or_position_in_any_unit_stands_in_for_acceleration(tmp_path, label, factor, flags):
    time_s, speed, gyros = belt_table()
    columns = {name: np.interp(time_s, gyros.time_s, one) for name, one in gyros.channels.items()}
    values = (np.cumsum(speed) - speed / 2) / 100 if "pos" in label else speed
    path = save(tmp_path / "t.csv", {"time_s": time_s, label: factor * values, **columns})
    (found,) = json.loads(run("analyze", path, "--json", *flags))["trials"]
    assert (found["strategy"], found["direction"]) == ("step", "backward")
    assert found["accel_from"] == ("position" if "pos" in label else "speed")
    assert found["accel_measured_m_s2"] == pytest.approx(3, rel=0.08)
    if flags:
        with pytest.raises(DataError, match=f"no unit is named for {label}"):
            run("analyze", path)
    elif "pos" in label:
        assert read_recording(path).stream_of(label)


def test_a_treadmills_own_file_joins_the_gyros(tmp_path):
    time_s, speed, gyros = belt_table()
    belt = save(tmp_path / "t1_belt.csv", {"Time (s)": time_s + 5, "LeftBelt (m/s)": 0.8 - speed})
    body = save(tmp_path / "t1_imu.csv", {"time_s": gyros.time_s, **gyros.channels})
    with pytest.raises(DataError, match="platform_vel_x_m_s or platform_pos_x_m will do"):
        run("analyze", body)
    both = save(tmp_path / "both.csv", {"time_s": time_s, "gyr_y_deg_s": speed, "belt_m_s": speed})
    assert '"belt_m_s": {channel: platform_vel_x}' in run("inspect", both)
    mapping = tmp_path / "map.yaml"
    sites = "".join(f"  {site}: {{file: imu}}\n" for site in ("ankle", "thigh", "back"))
    text = f"sensors:\n{sites}  platform: {{file: belt, offset_s: -5}}\n"
    mapping.write_text(text + "columns:\n  LeftBelt (m/s): \u2013platform_vel_x\n", "utf-8")
    assert "-platform_vel_x_m_s" in run("inspect", belt, "--map", mapping, "--json")
    shown = " ".join(run("analyze", belt, body, "--map", mapping, "--out", tmp_path / "o").split())
    assert "(backward, 100 ms pulse" in shown
    for output in (shown, (tmp_path / "o" / "report.html").read_text("utf-8")):
        assert "derived from its speed (platform_vel_x_m_s) in 1 of 1 trials" in output
    assert read_table(tmp_path / "o" / "results.csv").texts("accel_from")[0] == "speed"
    mapping.write_text(text + "columns:\n  RightBelt: -platform_vel_x\n")
    with pytest.raises(DataError, match="RightBelt"):
        run("analyze", belt, "--map", mapping)
