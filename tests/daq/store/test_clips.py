import errno

import pytest

from daq.errors import DataError
from daq.store import clips
from daq.store.clips import ClipTiming, delete_clips, filmed_trials, read_timing, store_clip

WEBM = b"\x1a\x45\xdf\xa3" + bytes(100)
TIMING = ClipTiming(offset_s=-0.02, uncertainty_s=0.09, duration_s=5.0)


def add_clip(session, trial, content=WEBM):
    store_clip(session, trial, TIMING, len(content), [content[:10], content[10:]])


def files_in(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


def test_a_clip_is_stored_with_its_timing_and_never_overwritten(tmp_path):
    add_clip(tmp_path, 3)
    with pytest.raises(DataError, match="never overwritten"):
        add_clip(tmp_path, 3, WEBM + b"more")
    assert (tmp_path / "video" / "003.webm").read_bytes() == WEBM
    assert (filmed_trials(tmp_path), read_timing(tmp_path, 3)) == ([3], TIMING)


def test_only_a_whole_clip_replaces_another(tmp_path):
    add_clip(tmp_path, 3)
    later, path = TIMING.model_copy(update={"offset_s": 6.0}), tmp_path / "video" / "003.webm"
    with pytest.raises(DataError, match="whole WebM"):
        store_clip(tmp_path, 3, later, 2 * len(WEBM), [WEBM], replace=True)
    assert (path.read_bytes(), read_timing(tmp_path, 3)) == (WEBM, TIMING)
    store_clip(tmp_path, 3, later, 2 * len(WEBM), [WEBM, WEBM], replace=True)
    assert (path.read_bytes(), read_timing(tmp_path, 3)) == (2 * WEBM, later)


def test_a_clip_that_is_not_whole_leaves_nothing(tmp_path):
    def until_the_disk_fails():
        yield WEBM
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(OSError, match="No space"):
        store_clip(tmp_path, 1, TIMING, 2 * len(WEBM), until_the_disk_fails())
    with pytest.raises(DataError, match="whole WebM"):
        store_clip(tmp_path, 1, TIMING, 2 * len(WEBM), [WEBM])
    with pytest.raises(DataError, match="whole WebM"):
        add_clip(tmp_path, 1, b"<html> and no video")
    assert files_in(tmp_path) == []


def test_the_last_of_the_disk_is_kept_for_trials(tmp_path, monkeypatch):
    monkeypatch.setattr(clips, "_KEPT_FREE_BYTES", 10**18)
    with pytest.raises(DataError, match="Free some space"):
        add_clip(tmp_path, 1)
    assert files_in(tmp_path) == []


def test_deleting_takes_what_a_crash_left_and_no_file_of_the_user(tmp_path):
    for trial in (1, 2, 3):
        add_clip(tmp_path, trial)
    for name in (".004.webm.part", "2.webm", "003 slow.webm"):
        (tmp_path / "video" / name).write_bytes(WEBM)
    assert delete_clips(tmp_path, 2) == [2]
    with pytest.raises(DataError, match="trial 2 has no clip"):
        delete_clips(tmp_path, 2)
    assert delete_clips(tmp_path) == [1, 3]
    assert files_in(tmp_path) == ["003 slow.webm", "2.webm"]
