"""An HDF5 file as plain values, read here or in a process of its own.

One flipped bit can crash or hang the HDF5 library, so only bytes that have passed a digest are
read here. The other process runs this file as a script, serves every later file too, and ends
when its input does.
"""

import atexit
import faulthandler
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from io import BytesIO
from typing import Any

import h5py
import numpy as np

Node = dict[str, Any]
"""Has ``attrs``, and a group's ``members`` or a dataset's ``values``."""

_PATIENCE_S = 5.0
_SLOWEST_BYTES_S = 2e6
_CHECKSUM_BYTES = 4

_turn = threading.Lock()
_readers: dict[int, "subprocess.Popen[bytes]"] = {}
"""By the id of the process that started each, since a fork must not share its parent's."""


def read_tree(content: bytes) -> Node:
    """Read bytes that are known to be as they were written."""
    with h5py.File(BytesIO(content), "r") as file:
        return _node(file, None)


def read_tree_apart(content: bytes) -> Node:
    """Read bytes that may be damaged. Raises ValueError, with the cause, if they are."""
    patience_s = _PATIENCE_S + len(content) / _SLOWEST_BYTES_S
    with _turn:
        reader = _running_reader()
        assert reader.stdin and reader.stdout
        answer: Node | str = "the HDF5 library crashed or hung on it"
        try:
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                pickle.dump((content, patience_s), reader.stdin)
                reader.stdin.flush()
                answer = pickle.load(reader.stdout)
        finally:
            if isinstance(answer, str):  # the damage may have spread to the library's memory
                _end_reader()
    if isinstance(answer, str):
        raise ValueError(answer)
    return answer


def _running_reader() -> "subprocess.Popen[bytes]":
    reader = _readers.get(os.getpid())
    if reader and reader.poll() is None:
        return reader
    _end_reader()
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NO_WINDOW
    reader = subprocess.Popen(
        [sys.executable, "-P", __file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        start_new_session=True,  # Ctrl-C is for the command to handle
        creationflags=flags,
    )
    _readers[os.getpid()] = reader
    return reader


@atexit.register
def _end_reader() -> None:
    reader = _readers.pop(os.getpid(), None)
    if reader:
        with suppress(OSError), reader:
            reader.kill()


def _node(item: Any, file_bytes: int | None) -> Node:
    """With `file_bytes`, each dataset is checked before it is read."""
    node: Node = {"attrs": {name: _plain(value) for name, value in item.attrs.items()}}
    if isinstance(item, h5py.Group):
        node["members"] = {name: _node(item[name], file_bytes) for name in item}
        return node
    if file_bytes is not None:
        _check_dataset(item, file_bytes)
    node["values"] = item[()]
    return node


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    return value


def _check_dataset(dataset: Any, file_bytes: int) -> None:
    """A column's checksum covers its bytes, but not the words that say how to read them."""
    usual_types = (h5py.h5t.IEEE_F32LE, h5py.h5t.IEEE_F64LE, h5py.h5t.STD_I64LE)
    stored_type = dataset.id.get_type()
    if not any(stored_type == usual for usual in usual_types):
        raise ValueError(f"{dataset.name} has an unknown kind of number")
    if dataset.ndim != 1 or dataset.nbytes > file_bytes:
        raise ValueError(f"{dataset.name} has an impossible size")
    if dataset.chunks:
        chunk = dataset.id.get_chunk_info(0)
        is_whole = dataset.chunks == dataset.shape and chunk.chunk_offset == (0,)
        has_checksum = chunk.size == dataset.nbytes + _CHECKSUM_BYTES and not chunk.filter_mask
        if not (is_whole and has_checksum and dataset.fletcher32):
            raise ValueError(f"{dataset.name} has lost its checksum")
        dataset.id.read_direct_chunk((0,))  # raises where a plain read would give zeros


def _serve() -> None:
    with suppress(EOFError):
        while True:
            content, patience_s = pickle.load(sys.stdin.buffer)
            # This timer needs no lock of Python's, and works even if the caller has been killed.
            faulthandler.dump_traceback_later(patience_s, exit=True)
            answer: Node | str
            try:
                with h5py.File(BytesIO(content), "r") as file:
                    answer = _node(file, len(content))
            except Exception as error:  # the library raises anything at all on damage
                answer = str(error)[:200] or type(error).__name__
            faulthandler.cancel_dump_traceback_later()
            pickle.dump(answer, sys.stdout.buffer)
            sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
