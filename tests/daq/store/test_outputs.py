import os

import pytest
from matplotlib.figure import Figure

from analysis.report.style import save_figure
from daq.store.files import FileInUse
from daq.store.outputs import Output, newest_copy
from tests.held_files import FOR_GOOD, hold_files


def write(path, content):
    for earlier in path.parent.iterdir():  # file times are coarse
        os.utime(earlier, (0, earlier.stat().st_mtime - 10))
    output = Output()
    written = output.write(path, content)
    assert (written.read_bytes(), newest_copy(path)) == (content, written)
    return written.name, [note.partition(" is out of date")[0] for note in output.notes]


def test_every_old_version_is_either_removed_or_named(tmp_path, monkeypatch):
    held, path = hold_files(monkeypatch), tmp_path / "a.csv"
    first, second = "a (new copy).csv", "a (new copy 2).csv"
    assert write(path, b"1") == ("a.csv", [])
    held["a.csv"] = FOR_GOOD
    assert write(path, b"2") == (first, ["a.csv"])
    held[first] = FOR_GOOD
    assert write(path, b"3") == (second, ["a.csv", first])
    assert path.read_bytes() == b"1"
    del held["a.csv"]
    assert write(path, b"4") == ("a.csv", [first])
    held.clear()
    assert write(path, b"5") == ("a.csv", [])
    assert list(tmp_path.glob("a*")) == [path]


def test_an_edited_file_is_kept_and_so_is_an_edited_copy(tmp_path):
    path, first = tmp_path / "a.csv", tmp_path / "a (new copy).csv"
    write(path, b"1")
    path.write_bytes(b"mine")
    assert write(path, b"2") == write(path, b"3") == (first.name, ["a.csv"])
    first.write_bytes(b"mine too")
    assert write(path, b"4") == ("a (new copy 2).csv", ["a.csv", first.name])
    assert path.read_bytes() == b"mine"
    path.unlink()
    assert write(path, b"5") == ("a.csv", [])
    assert sorted(file.read_bytes() for file in tmp_path.glob("a*")) == [b"5", b"mine too"]


def test_only_an_untouched_file_is_removed(tmp_path):
    output, paths = Output(), [tmp_path / name for name in ("ours", "edited", "theirs")]
    for path in paths[:2]:
        output.write(path, b"1")
    for path in paths[1:]:
        path.write_bytes(b"mine")
    for path in paths:
        output.remove(path)
    assert [path.exists() for path in paths] == [False, True, True]
    assert len(output.notes) == 2


def test_a_file_without_a_record_becomes_ours_if_it_is_what_we_would_write(tmp_path):
    (tmp_path / "a.csv").write_bytes(b"1")
    assert write(tmp_path / "a.csv", b"1") == write(tmp_path / "a.csv", b"2") == ("a.csv", [])


def test_when_every_name_is_held_it_is_an_error(tmp_path, monkeypatch):
    held = hold_files(monkeypatch)
    with pytest.raises(FileInUse):
        for _ in range(20):
            held[Output().write(tmp_path / "a.csv", b"").name] = FOR_GOOD


def test_a_single_figure_says_where_it_went(tmp_path, monkeypatch, caplog):
    path = save_figure(Figure(), tmp_path / "100%s.pdf")
    hold_files(monkeypatch)[path.name] = FOR_GOOD
    written = save_figure(Figure(), path)
    assert written != path and written.read_bytes().startswith(b"%PDF")
    assert str(written) in caplog.text
