import shutil
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
import yaml

from analysis import analyze_series, analyze_trial
from controller.results.report import report_session
from daq.acquisition import Acquisition
from daq.alignment import align
from daq.errors import DataError, SourceError
from daq.formats import read_recording
from daq.recording import Recording
from daq.sources.replay.playback import load_playbacks
from daq.sources.replay.source import ReplaySource
from daq.store import StoredSession
from rigs.connection import Connection
from rigs.errors import RigError
from rigs.modbus.status import Status
from rigs.schema.rig import bundled_mock
from tests.lab import mock_command, protocol_text, serving

ACCELS = (0.6, 4.5)
PROTOCOL = protocol_text(ACCELS, block={"catch_trials": 1})
ANKLE, PLATFORM = "ankle_gyr_y_deg_s", "platform_acc_x_m_s2"


def write_table(path, rate_hz=1000, onset_s=2.0, accel_m_s2=1.0, edit=None):
    """A backward move with a deceleration of 1 m/s². The ankle's rate is the table's time."""
    time_s = np.arange(0, onset_s + 3, 1 / rate_hz)
    since_s = time_s - onset_s
    accel = np.random.default_rng(0).normal(0.3, 0.01, len(time_s))
    accel -= accel_m_s2 * ((since_s >= 0) & (since_s < 0.1))
    accel += (since_s >= 1.1) & (since_s < 1.1 + 0.1 * accel_m_s2)
    table = np.column_stack([time_s + 100, accel, time_s])
    header = f"time_s,{PLATFORM},{ANKLE}"
    np.savetxt(path, edit(table) if edit else table, "%.6f", ",", header=header, comments="")
    return path


class Bench:
    """A replay under the real watchdog, on a clock that the test moves."""

    def __init__(self, playbacks):
        self.now_s, self.source, self._rows = 0.0, ReplaySource(playbacks), {}
        self._sensors = Acquisition([self.source], lambda: self.now_s)
        self._sensors.open()
        self.wait(1)

    def wait(self, seconds):
        for _ in range(round(seconds / 0.02)):
            self.now_s += 0.02
            self._sensors.pump()
            for site, rows in self._sensors.take().items():
                self._rows.setdefault(site, []).append(rows)
            self._sensors.check()

    def trial(self, in_s=1.5, late_s=0.04, after_s=2.9, fire=True, index=None):
        """What a trial would record, with time counted from when the move was due."""
        self._rows = {}
        self.wait(0.04)
        self.source.cue(due_s := self.now_s + in_s, index)
        self.wait(in_s + late_s)
        if fire:
            self.source.fire()
        self.wait(after_s - late_s)
        self.source.rest()
        rows = {site: np.concatenate(parts) for site, parts in self._rows.items()}
        return Recording("bench", align(rows, self.source.facts, due_s, []))


def bench(*paths):
    return Bench(load_playbacks(paths))


def samples(recording, channel=ANKLE):
    stream = recording.stream_of(channel)
    present = ~np.isnan(stream.channels[channel])
    return stream.time_s[present], stream.channels[channel][present]


@pytest.mark.parametrize(("rate_hz", "accel_m_s2"), [(60, 2), (128, 0.2), (1000, 0.2), (2000, 5)])
def test_a_table_is_lined_up_and_keeps_every_sample(tmp_path, rate_hz, accel_m_s2):
    played = bench(write_table(tmp_path / "a.csv", rate_hz, accel_m_s2=accel_m_s2)).trial()
    result = analyze_trial(played)
    assert result.onset_s == pytest.approx(0.02, abs=0.04)
    assert not {"gap", "clock_jump"} & set(result.flag_names)
    time_s, table_s = (column[samples(played)[0] > -1.45] for column in samples(played))
    np.testing.assert_allclose(np.diff(table_s), 1 / rate_hz, atol=1e-5)
    assert np.ptp(table_s - time_s) < 1e-5


def test_a_short_baseline_is_led_in_without_a_gap(tmp_path):
    played = bench(write_table(tmp_path / "a.csv", onset_s=0.4)).trial(in_s=3)
    time_s, table_s = samples(played)
    assert time_s[0] < -3 and np.diff(time_s).max() < 0.0016
    assert table_s[time_s < -0.5].max() < 0.4


def test_a_scrap_of_baseline_is_not_looped(tmp_path):
    table = write_table(tmp_path / "a.csv", onset_s=0.2)
    played = bench(table).trial(in_s=3)
    assert samples(played)[0][0] > -0.21
    assert analyze_trial(played).peak_deg_s == pytest.approx(
        analyze_trial(read_recording(table)).peak_deg_s
    )


@pytest.mark.parametrize("length", [3, 900])
@pytest.mark.parametrize("as_nan", [False, True])
def test_gaps_stay_gaps_and_do_not_pass_for_a_dead_sensor(tmp_path, length, as_nan):
    def cut(table):
        table[2300 : 2300 + length, 2] = np.nan
        return table if as_nan else table[~np.isnan(table[:, 2])]

    time_s, _ = samples(bench(write_table(tmp_path / "a.csv", edit=cut)).trial())
    steps_s = np.diff(time_s)
    assert steps_s[steps_s > 0.0016] == pytest.approx([(length + 1) / 1000], abs=1e-5)


def test_nothing_is_made_up_after_the_end_of_a_recording(tmp_path):
    played = bench(write_table(tmp_path / "a.csv")).trial(after_s=6)
    assert samples(played)[0][-1] == pytest.approx(3, abs=0.05)
    assert played.streams[0].time_s[-1] > 5.5


def test_a_clock_jump_is_found_again(tmp_path):
    (playback,) = load_playbacks([write_table(tmp_path / "a.csv")])
    playback["ankle"] = replace(playback["ankle"], jumps_s=(0.5,))
    played = Bench([playback]).trial()
    assert played.stream_of(ANKLE).clock_jumps_s == pytest.approx((0.5,), abs=0.002)
    assert played.stream_of(PLATFORM).clock_jumps_s == ()
    np.testing.assert_allclose(samples(played)[0], samples(played, PLATFORM)[0], atol=1e-6)


@pytest.fixture
def two_tables(tmp_path):
    return bench(*(write_table(tmp_path / f"{a}.csv", 500 * a, accel_m_s2=a) for a in (1, 2)))


def plateau(recording):
    found = analyze_trial(recording).accel_plateau_m_s2
    return found and round(found, 1)


def test_a_move_that_never_comes_is_not_played_or_used_up(two_tables):
    assert plateau(two_tables.trial(fire=False)) is None
    assert [plateau(two_tables.trial()) for _ in range(2)] == [1, 2]


def test_a_late_move_is_played_when_it_comes(two_tables):
    result = analyze_trial(two_tables.trial(late_s=0.6))
    assert result.onset_s == pytest.approx(0.62, abs=0.04)
    assert "gap" not in result.flag_names


def test_the_session_can_choose_the_recording_until_they_run_out(two_tables):
    assert [plateau(two_tables.trial(index=index)) for index in (1, 1)] == [2, 2]
    with pytest.raises(SourceError, match="run out after 2 recording"):
        two_tables.trial()
    two_tables.wait(2)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda table: table[:1500], "shows no motion"),
        (lambda table: table * [1000, 1, 1], "is time in seconds"),
        (lambda table: table * [1, np.nan, 1], f"no samples of {PLATFORM}"),
    ],
)
def test_a_table_that_cannot_be_lined_up_is_refused(tmp_path, edit, cause):
    with pytest.raises(DataError, match=rf"a\.csv: .*{cause}"):
        load_playbacks([write_table(tmp_path / "a.csv", edit=edit)])


def test_a_wrong_path_is_refused(tmp_path):
    with pytest.raises(DataError, match="gone: no such file"):
        load_playbacks([tmp_path / "gone"])
    with pytest.raises(DataError, match="not a session folder"):
        load_playbacks([tmp_path])


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("stored")) as lab:
        assert lab.run(PROTOCOL)
    return StoredSession.open(lab.folder)


def moves(session):
    trials = analyze_series(session.recordings()).trials
    return [trial for trial in trials if not trial.info.catch and not trial.info.spoiled]


@contextmanager
def replaying(folder, *paths):
    def change(rig):
        del rig["sensors"]
        rig["replay"] = [str(path) for path in paths]

    with serving(folder, change, person="nobody") as lab:
        yield lab


def assert_same(replayed, original):
    for new, old in zip(replayed, original, strict=True):
        assert (new.valid, new.strategy, new.flag_names) == (True, old.strategy, old.flag_names)
        assert new.accel_measured_m_s2 == pytest.approx(old.accel_measured_m_s2, rel=0.005)
        assert new.peak_deg_s == pytest.approx(old.peak_deg_s, rel=0.005)
        assert new.latency_ms == pytest.approx(old.latency_ms, abs=2)


def test_a_replayed_session_gives_the_same_results_even_after_a_pause(tmp_path, stored):
    def pause_once(event, panel):
        if event["event"] == "cue" and event["trial"] == 1:
            panel.pause_wanted = True

    with replaying(tmp_path, stored.folder) as lab:
        assert lab.run(PROTOCOL, pause_once)
    session = StoredSession.open(lab.folder)
    assert_same(moves(session), moves(stored))
    assert len({trial.strategy for trial in moves(stored)}) == 2
    assert session.header.simulated and "paused" in session.recording(1).info.spoiled
    result, report, _ = report_session(lab.folder)
    assert report.is_file() and all(trial.valid for trial in result.trials)
    assert [trial.perturbation for trial in result.trials if trial.info.catch] == [None]
    for trial in moves(session):
        assert trial.onset_s == pytest.approx(trial.info.command_s, abs=0.05)


def test_a_trial_file_and_a_table_are_replayed(tmp_path, stored):
    first, second = moves(stored)
    recording = stored.recording(second.info.number)
    time_s = recording.streams[0].time_s[::5]
    columns = {
        name: np.interp(time_s, stream.time_s, values)
        for stream in recording.streams
        for name, values in stream.channels.items()
    }
    table, header = tmp_path / "table.csv", ",".join(["time_s", *columns])
    np.savetxt(table, np.c_[time_s, *columns.values()], "%.6f", ",", header=header, comments="")
    with replaying(tmp_path, stored.trial_path(first.info.number), table) as lab:
        assert lab.run(protocol_text(ACCELS))
    expected = [first, analyze_trial(read_recording(table))]
    assert_same(moves(StoredSession.open(lab.folder)), expected)


def test_a_damaged_or_motionless_stored_trial_is_refused(tmp_path, stored):
    (catch,) = (r.info.number for r in stored.recordings() if r.info.catch)
    with pytest.raises(DataError, match="the platform did not move"):
        load_playbacks([stored.trial_path(catch)])
    copy = StoredSession.open(shutil.copytree(stored.folder, tmp_path / "copy"))
    copy.trial_path(moves(stored)[0].info.number).write_bytes(b"broken")
    with pytest.raises(DataError, match=r"\.h5: cannot be replayed: its file is damaged"):
        load_playbacks([copy.folder])


def test_a_replay_is_refused_on_a_real_plc(tmp_path, monkeypatch):
    decode = Status.decode
    monkeypatch.setattr(Status, "decode", lambda *a: replace(decode(*a), simulator=False))
    with replaying(tmp_path, write_table(tmp_path / "a.csv")) as lab:
        with pytest.raises(RigError, match="A replay is refused"):
            Connection(lab.settings.model_copy(update={"simulation": None}))
        with pytest.raises(RigError, match="A replay is refused"):
            lab.run(unattended=False)
    assert not lab.folder.exists() and not lab.delivered_m_s2


def test_mock_like_finds_the_recordings_from_another_folder(tmp_path):
    rig = yaml.safe_load(bundled_mock().text) | {"replay": "a.csv"}
    del rig["sensors"]
    (tmp_path / "like.yaml").write_text(yaml.safe_dump(rig), encoding="utf-8")
    with mock_command(tmp_path / "served", "--like", tmp_path / "like.yaml") as (served, _):
        written = yaml.safe_load(served.read_text(encoding="utf-8"))
    assert written["replay"] == [str(tmp_path.resolve() / "a.csv")] and "sensors" not in written


def test_a_replay_keeps_its_place_through_a_fault_and_a_resume(tmp_path, stored):
    def interrupt(event, panel):
        moved = len(lab.delivered_m_s2)
        if event["event"] == "delivered" and moved == 2:
            panel.latch.request("operator", "Stop.")
        if event["event"] == "delivered" and moved == 3:
            panel.latch.request("ended", "Quit.", final=True)

    with replaying(tmp_path, stored.folder) as lab:
        assert not lab.run(protocol_text(ACCELS), interrupt)
        assert lab.resume()
    assert len(lab.delivered_m_s2) == 4
    assert_same(moves(StoredSession.open(lab.folder)), moves(stored))


def test_a_replay_that_runs_out_faults_before_the_move(tmp_path, stored):
    with replaying(tmp_path, stored.trial_path(moves(stored)[0].info.number)) as lab:
        assert not lab.run(protocol_text(ACCELS))
    assert lab.delivered_m_s2 == [ACCELS[0]]
    assert "run out after 1 recording" in lab.logged("fault")[-1]["message"]
