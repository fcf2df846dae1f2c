import os
import threading
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import pytest

from daq.store.files import AppendFile, FileInUse, write_whole
from tests.held_files import FOR_GOOD, hold_files


def test_a_slow_sync_has_its_own_descriptor_and_keeps_it_through_a_close(tmp_path, monkeypatch):
    path, synced = tmp_path / "rows", []
    begun, may_end = threading.Event(), threading.Event()

    def slow(descriptor):
        synced.append(descriptor)
        begun.set()
        assert may_end.wait(30)
        assert os.path.samestat(os.fstat(descriptor), path.stat())

    monkeypatch.setattr(os, "fsync", slow)
    file = AppendFile(path)
    with ThreadPoolExecutor() as pool:
        syncing = pool.submit(file.sync)
        assert begun.wait(30)
        assert synced != [file._file.fileno()]
        file.append(b"meanwhile")
        file.close()
        may_end.set()
        syncing.result()
    file.sync()
    assert (len(synced), path.read_bytes()) == (1, b"meanwhile")
    assert file._for_sync.closed


def test_what_the_disk_refuses_is_counted_and_written_later(tmp_path, monkeypatch):
    file = AppendFile(tmp_path / "rows")
    with monkeypatch.context() as patch, pytest.raises(OSError, match="full"):
        patch.setattr(file, "_file", Mock(write=Mock(side_effect=OSError("full"))))
        file.append(b"12345")
    assert file.unwritten == 5
    file.append()
    file.close()
    assert (file.unwritten, (tmp_path / "rows").read_bytes()) == (0, b"12345")
    assert file._for_sync.closed


def test_a_scanner_that_holds_the_scratch_file_is_waited_for(tmp_path, monkeypatch):
    held = hold_files(monkeypatch)
    held[".001.h5.part"] = 3
    write_whole(tmp_path / "001.h5", b"trial")
    assert held[".001.h5.part"] == 0
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("001.h5", b"trial")]


def test_a_scanner_that_never_lets_go_is_named_and_a_later_write_works(tmp_path, monkeypatch):
    held, path = hold_files(monkeypatch), tmp_path / "001.h5"
    held[".001.h5.part"] = FOR_GOOD
    for _ in range(2):
        with pytest.raises(FileInUse, match=r"open in another program.*001\.h5"):
            write_whole(path, b"first", patience_s=0)
    assert not path.exists()
    held[".001.h5.part"] = 2
    write_whole(path, b"second")
    assert [one.read_bytes() for one in tmp_path.iterdir()] == [b"second"]
