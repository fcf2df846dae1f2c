"""An HDF5 file as plain values, read here or in a process of its own.

One flipped bit can crash or hang the HDF5 library, so only bytes that have passed a digest are
read here. The other process runs this file as a script, serves every later file too, and ends
when its input does.

A trial has over a hundred small objects and attributes. h5py's low-level calls read them in
half of the time that its usual ones take.
"""

import atexit
import faulthandler
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Collection
from contextlib import suppress
from io import BytesIO
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

Node = dict[str, Any]
"""Has ``attrs``, and a group's ``members`` or a dataset's ``values``."""

_PATIENCE_S = 5.0
_SLOWEST_BYTES_S = 2e6
_CHECKSUM_BYTES = 4
_TEXT = h5py.h5t.py_create(h5py.string_dtype())

_turn = threading.Lock()
_readers: dict[int, "subprocess.Popen[bytes]"] = {}
"""By the id of the process that started each, since a fork must not share its parent's."""


def read_tree(content: bytes, skip: Collection[str] = ()) -> Node:
    """Read bytes that are known to be as they were written, but for the datasets named in `skip`.

    The arrays may be read-only.
    """
    with h5py.File(BytesIO(content), "r") as file:
        return _node(h5py.h5o.open(file.id, b"/"), None, skip)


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


def _node(item: Any, file_bytes: int | None, skip: Collection[str] = ()) -> Node:
    """Read a group or a dataset by its low-level id.

    With `file_bytes` the file may be damaged, so each dataset is checked before it is read.
    """
    node: Node = {"attrs": _attributes(item)}
    if isinstance(item, h5py.h5g.GroupID):
        names: list[bytes] = []
        item.links.iterate(names.append)
        is_root = h5py.h5i.get_name(item) == b"/"  # a stream may have any name
        node["members"] = {
            name.decode(): _node(h5py.h5o.open(item, name), file_bytes, skip)
            for name in sorted(names)
            if is_root or name.decode() not in skip
        }
    elif file_bytes is None:
        node["values"] = _sound_values(item)
    else:
        _check_dataset(item, file_bytes)
        node["values"] = _values(item)
    return node


def _attributes(item: Any) -> dict[str, Any]:
    """Read texts and numbers. Any other attribute is None, since no trial has one."""
    attributes = {}
    for index in range(h5py.h5a.get_num_attrs(item)):
        attribute = h5py.h5a.open(item, index=index)
        try:
            value = _scalar(attribute)
        except TypeError:  # it is an array
            value = None
        attributes[attribute.name.decode()] = value
    return attributes


def _scalar(attribute: Any) -> str | int | float | None:
    stored_type = attribute.get_type()
    if isinstance(stored_type, h5py.h5t.TypeFloatID):
        number = np.zeros((), np.float64)
        attribute.read(number, h5py.h5t.NATIVE_DOUBLE)
        return float(number)
    if isinstance(stored_type, h5py.h5t.TypeIntegerID):
        whole = np.zeros((), np.int64)
        attribute.read(whole, h5py.h5t.NATIVE_INT64)
        return int(whole)
    if isinstance(stored_type, h5py.h5t.TypeStringID) and stored_type.is_variable_str():
        text = np.array(b"", object)
        attribute.read(text, _TEXT)
        return str(text.item().decode("utf-8", "surrogateescape"))
    return None


def _values(dataset: Any) -> NDArray[Any]:
    """Read a dataset through HDF5's filters, which test its checksum."""
    values = np.zeros(dataset.shape, dataset.dtype)
    if values.size:
        dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, values)
    return values


def _sound_values(dataset: Any) -> NDArray[Any]:
    """Read a dataset of a file that has passed its digest, so that no checksum needs testing."""
    (count,) = dataset.get_space().get_simple_extent_dims()
    kind = dataset.get_type().dtype
    if dataset.get_storage_size() != count * kind.itemsize + _CHECKSUM_BYTES:
        return _values(dataset)
    _, chunk = dataset.read_direct_chunk((0,))
    return np.frombuffer(chunk, kind, count)


def _check_dataset(dataset: Any, file_bytes: int) -> None:
    """A column's checksum covers its bytes, but not the words that say how to read them."""

    def damage(cause: str) -> ValueError:
        return ValueError(f"{h5py.h5i.get_name(dataset).decode()} {cause}")

    usual_types = (h5py.h5t.IEEE_F32LE, h5py.h5t.IEEE_F64LE, h5py.h5t.STD_I64LE)
    stored_type, shape = dataset.get_type(), dataset.shape
    if not any(stored_type == usual for usual in usual_types):
        raise damage("has an unknown kind of number")
    if shape is None or len(shape) != 1 or shape[0] * stored_type.get_size() > file_bytes:
        raise damage("has an impossible size")
    storage = dataset.get_create_plist()
    if storage.get_layout() != h5py.h5d.CHUNKED:
        return
    chunk = dataset.get_chunk_info(0)
    is_whole = storage.get_chunk() == shape and chunk.chunk_offset == (0,)
    has_room = chunk.size == shape[0] * stored_type.get_size() + _CHECKSUM_BYTES
    filters = [storage.get_filter(index)[0] for index in range(storage.get_nfilters())]
    is_tested = h5py.h5z.FILTER_FLETCHER32 in filters and not chunk.filter_mask
    if not (is_whole and has_room and is_tested):
        raise damage("has lost its checksum")
    dataset.read_direct_chunk((0,))  # raises where a plain read would give zeros


def _serve() -> None:
    with suppress(EOFError):
        while True:
            content, patience_s = pickle.load(sys.stdin.buffer)
            # This timer needs no lock of Python's, and works even if the caller has been killed.
            faulthandler.dump_traceback_later(patience_s, exit=True)
            answer: Node | str
            try:
                with h5py.File(BytesIO(content), "r") as file:
                    answer = _node(h5py.h5o.open(file.id, b"/"), len(content))
            except Exception as error:  # the library raises anything at all on damage
                answer = str(error)[:200] or type(error).__name__
            faulthandler.cancel_dump_traceback_later()
            pickle.dump(answer, sys.stdout.buffer)
            sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
