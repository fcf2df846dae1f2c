import json
import shutil
from contextlib import closing

import h5py
import numpy as np
import pytest

from daq.errors import DataError
from daq.samples import ROW
from daq.store import StoredSession
from daq.store.events import Noted
from daq.store.journal import read_journal
from daq.store.trial_file import read_trial, write_trial
from daq.store.writer import SessionWriter, check_new_folder
from tests.lab import serving


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("lab")) as lab:
        assert lab.run()
    return lab.folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


def test_a_finished_session_holds_only_its_files(original):
    names = sorted(path.relative_to(original).as_posix() for path in original.rglob("*"))
    assert names == ["events.jsonl", "session.json", "trials", "trials/001.h5", "trials/002.h5"]


def test_a_trial_file_is_plain_hdf5_that_stands_alone(original):
    with h5py.File(original / "trials" / "002.h5") as file:
        assert (file.attrs["accel_set_m_s2"], file.attrs["simulated"]) == (2.0, 1)
        assert file["back"].attrs["clock_method"] == "trigger"
        assert len(file["back/trigger_time_ns"]) == 3
        assert file["back/back_gyr_y_deg_s"].shape == file["back/device_time_ns"].shape
    assert (
        read_trial(original / "trials" / "002.h5").info
        == StoredSession.open(original).recording(2).info
    )


def test_raw_data_is_never_overwritten(folder):
    path = folder / "trials" / "001.h5"
    before = path.read_bytes()
    with pytest.raises(FileExistsError):
        write_trial(path, read_trial(folder / "trials" / "002.h5"), {})
    with pytest.raises(DataError, match="never overwritten"):
        check_new_folder(folder, 0)
    assert path.read_bytes() == before


@pytest.mark.parametrize("damage", ["cut", "flipped", "missing"])
def test_a_damaged_trial_is_listed_and_spares_the_rest(folder, damage):
    path = folder / "trials" / "001.h5"
    content = bytearray(path.read_bytes())
    with h5py.File(path) as file:
        content[file["back/back_gyr_y_deg_s"].id.get_chunk_info(0).byte_offset + 9] ^= 1
    path.write_bytes(content[:5000] if damage == "cut" else content)
    if damage == "missing":
        path.unlink()
    first, second = StoredSession.open(folder).recordings()
    assert first.info.spoiled == f"its file is {'missing' if damage == 'missing' else 'damaged'}"
    assert (first.info.accel_set_m_s2, len(second.streams)) == (1.0, 4)


def test_trials_open_without_their_journal(folder):
    (folder / "events.jsonl").unlink()
    assert [r.info.accel_set_m_s2 for r in StoredSession.open(folder).recordings()] == [1.0, 2.0]


@pytest.mark.parametrize("cut", [1, 2, 20])
def test_a_torn_last_line_is_skipped_and_never_rewritten(folder, cut):
    path = folder / "events.jsonl"
    count = len(read_journal(path))
    for _ in range(2):
        torn = path.read_bytes()[:-cut]
        path.write_bytes(torn)
        with closing(SessionWriter(folder)) as writer:
            writer.log(Noted(message="after the crash"))
        assert path.read_bytes().startswith(torn)
    events = read_journal(path)
    assert events[-1].message == "after the crash"
    assert len(events) > count


def test_damage_inside_the_journal_is_named_and_asked_about(folder):
    path = folder / "events.jsonl"
    lines = path.read_bytes().split(b"\n")
    path.write_bytes(b"\n".join([*lines[:-3], b"{oops", *lines[-2:]]))
    session = StoredSession.open(folder)
    (damaged,) = [event for event in session.events if event.name == "damaged_line"]
    assert f"Line {len(lines) - 2} of events.jsonl" in damaged.message
    assert session.ledger.in_doubt == [session.ledger.latest]


@pytest.mark.parametrize("byte", [b"\xff", b"\n", b"x"])
def test_no_bad_byte_in_a_phase_line_changes_a_trial(folder, byte):
    path = folder / "events.jsonl"
    whole, wanted = path.read_bytes(), StoredSession.open(folder).ledger.trials
    start = whole.rindex(b'{"event": "phase"', 0, whole.index(b'"phase": "record"'))
    for at in range(start, whole.index(b"\n", start) + 1):
        path.write_bytes(whole[:at] + byte + whole[at + 1 :])
        ledger = StoredSession.open(folder).ledger
        assert [r.info for r in ledger.trials.values()] == [r.info for r in wanted.values()]
        assert ledger.finished and not ledger.in_doubt


@pytest.mark.parametrize("kind", ["trial_started", "intent", "delivered", "recorded"])
def test_a_trials_file_makes_up_for_a_damaged_line(folder, kind):
    path = folder / "events.jsonl"
    wanted = [recording.info for recording in StoredSession.open(folder).recordings()]
    start = f'{{"event": "{kind}",'.encode()
    path.write_bytes(path.read_bytes().replace(start, start[:-1] + b"\0", 1))
    session = StoredSession.open(folder)
    assert [recording.info for recording in session.recordings()] == wanted
    assert not session.ledger.in_doubt


def test_a_trial_whose_correction_is_damaged_waits_for_another(folder):
    with (folder / "events.jsonl").open("ab") as journal:
        journal.write(b'{"event": "corrected", "trial": 1, "strategy": "step\xff}\n')
    assert "give its verdict again" in StoredSession.open(folder).recording(1).info.spoiled
    with (folder / "events.jsonl").open("ab") as journal:
        journal.write(b'{"event": "corrected", "trial": 1, "strategy": "step"}\n')
    assert StoredSession.open(folder).recording(1).info.spoiled is None


def test_a_newer_format_is_refused(folder):
    path = folder / "session.json"
    path.write_text(json.dumps({**json.loads(path.read_bytes()), "format_version": 99}))
    with pytest.raises(DataError, match="Upgrade perturblab"):
        StoredSession.open(folder)


def test_a_session_has_one_writer(folder):
    with closing(SessionWriter(folder)), pytest.raises(DataError, match="another perturblab"):
        SessionWriter(folder)


def test_a_spool_cut_in_the_middle_of_a_row_gives_its_whole_rows(folder):
    rows = np.zeros(100, ROW)
    rows["device_ns"], rows["arrival_s"] = np.arange(1, 101) * 10**6, np.arange(100) / 1000
    (folder / "trials" / "002.h5").unlink()
    (folder / "spool" / "002").mkdir(parents=True)
    (folder / "spool" / "002" / "back.rows").write_bytes(rows.tobytes()[:-7])
    (stream,) = StoredSession.open(folder).recording(2).streams
    assert (stream.name, len(stream.time_s)) == ("back", 99)


def test_no_room_is_refused_before_anything_is_made(tmp_path):
    with pytest.raises(DataError, match="MB free"):
        check_new_folder(tmp_path / "a" / "b", 10**18)
    assert not any(tmp_path.iterdir())
