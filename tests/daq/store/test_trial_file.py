"""Damage to a trial's file is found, and costs no more than that trial."""

import random
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from daq.errors import DataError
from daq.formats import read_recording
from daq.samples import ROW
from daq.store import StoredSession
from daq.store.trial_file import read_trial, write_trial

HERE = Path(__file__).parent


@pytest.fixture
def new_file(tmp_path):
    recording = read_trial(HERE / "format_2" / "trials" / "001.h5")
    rows = {stream.name: np.zeros(len(stream.time_s), ROW) for stream in recording.streams}
    write_trial(tmp_path / "001.h5", recording, rows)
    return tmp_path / "001.h5"


@pytest.fixture(params=["format_1", "format_2"])
def old_session(request, tmp_path):
    return StoredSession.open(shutil.copytree(HERE / request.param, tmp_path / "old"))


def flipped(content, place, bit=0):
    changed = bytearray(content)
    changed[place] ^= 1 << bit
    return bytes(changed)


def test_any_flipped_bit_is_found_before_hdf5_sees_it(new_file, monkeypatch):
    content, draw = new_file.read_bytes(), random.Random(1)
    assert read_recording(new_file).info.number == 1
    monkeypatch.setattr(h5py, "File", lambda *_, **__: pytest.fail("HDF5 saw a damaged file"))
    for place in [0, 5, 30, 100, 511, 512, len(content) - 1, *draw.sample(range(9000), 40)]:
        new_file.write_bytes(flipped(content, place, draw.randrange(8)))
        for read in (read_trial, read_recording):
            with pytest.raises(DataError, match=r"001\.h5: is damaged"):
                read(new_file)


def test_an_older_file_that_hangs_hdf5_is_damaged_and_spares_the_next(tmp_path, monkeypatch):
    session = StoredSession.open(shutil.copytree(HERE / "format_2", tmp_path / "old"))
    path = session.trial_path(1)
    content = path.read_bytes()
    path.write_bytes(flipped(content, 90307, 7))  # the size of a text, which HDF5 walks by
    with monkeypatch.context() as patch:
        patch.setattr("daq.store.hdf5_tree._PATIENCE_S", 0.2)
        assert session.recording(1).info.spoiled == "its file is damaged"
    path.write_bytes(content)
    assert session.recording(1).streams


def in_the_file(change):
    def damage(path):
        with h5py.File(path, "r+") as file:
            change(file)

    return damage


def other_exponent_bias(path):
    content, float32 = path.read_bytes(), bytes([23, 8, 0, 23, 127, 0, 0, 0])
    path.write_bytes(flipped(content, content.index(float32) + 4))


@pytest.mark.parametrize(
    "damage",
    [
        other_exponent_bias,
        in_the_file(lambda file: file.move("back", "bacj")),
        in_the_file(lambda file: file.pop("thigh")),
        in_the_file(lambda file: file["back/back_gyr_y_deg_s"].attrs.modify("full_scale", 2.0)),
        in_the_file(lambda file: file["back"].attrs.modify("clock_method", "triggeb")),
        in_the_file(lambda file: file["back"].attrs.modify("clock_rate", 2.0)),
    ],
)
def test_an_older_file_must_agree_with_itself_and_with_the_journal(old_session, damage):
    damage(old_session.trial_path(1))
    assert old_session.recording(1).info.spoiled == "its file is damaged"
    with pytest.raises(DataError, match=r"001\.h5: is damaged"):
        read_recording(old_session.trial_path(1))


def test_a_gap_in_the_numbers_is_a_missing_trial_even_without_the_journal(tmp_path):
    folder = shutil.copytree(HERE / "format_1", tmp_path / "old")
    (folder / "events.jsonl").unlink()
    (folder / "trials" / "001.h5").unlink()
    first, *others = StoredSession.open(folder).recordings()
    assert (first.info.number, first.info.spoiled, len(others)) == (1, "its file is missing", 2)
