"""MAT files: every numeric vector or matrix in them, structs included."""

import io
import re
import struct
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from daq.errors import DataError
from daq.formats.content import MAX_COLUMNS, MAX_DEPTH, check_size, library_errors, unpack
from daq.formats.names import meaning_of
from daq.formats.raw import Column, Group, RawFile

FACTS = "perturblab_json"

_RATE = re.compile(r"(?i)fs|(sampl(e|ing)_?)?(rate|freq|frequency)(_?hz)?|srate")
_COMPRESSED = 15
_Found = Iterator[tuple[tuple[str, ...], Any]]


def read_matlab(source: str, content: bytes) -> RawFile:
    with library_errors(source, "MAT"), warnings.catch_warnings(action="ignore"):
        is_hdf5 = content.startswith(b"MATLAB 7.3")
        variables = dict((_version_73 if is_hdf5 else _version_5)(source, content))
    facts = variables.pop((FACTS,), None)
    arrays = {
        path: np.squeeze(value).astype(np.float64)
        for path, value in variables.items()
        if np.asarray(value).dtype.kind in "biuf"
    }
    rates = {
        path[:-1]: float(value)
        for path, value in arrays.items()
        if value.ndim == 0 and _RATE.fullmatch(path[-1]) and 0 < value < np.inf
    }
    groups: dict[tuple[tuple[str, ...], int], list[Column]] = {}
    for path, value in arrays.items():
        if value.ndim in (1, 2) and value.size:
            # In an export of ours, a field has its whole name already.
            columns = _columns(source, path[-1:] if isinstance(facts, str) else path, value)
            groups.setdefault((path[:-1], len(columns[0].values)), []).extend(columns)
    for (parent, count), columns in groups.items():
        if parent and not any(column.role == "time" for column in columns):
            columns += [one for one in groups.get(((), count), []) if one.role == "time"]
    timed = [
        Group(columns, rates.get(parent, rates.get(())))
        for (parent, _), columns in groups.items()
        if any(c.role == "time" for c in columns) or len(columns[0].values) > 10
    ]
    return RawFile(source, "MAT", timed, facts=facts if isinstance(facts, str) else None)


def _columns(source: str, path: tuple[str, ...], value: Any) -> list[Column]:
    """A struct's name goes before its fields', so ankle.acc_g of 3 columns is ankle_acc_x_g."""
    name = path[-1]
    if meaning_of(name)[:2] == ("time", "") and value.ndim == 1:
        return [Column(name, value, role="time")]
    if len(path) > 1 and not meaning_of(name).sensor:
        name = f"{path[-2]}_{name}"
    if value.ndim == 1:
        return [Column(name, value)]
    value = value if value.shape[0] < value.shape[1] else value.T
    if len(value) > MAX_COLUMNS:
        raise DataError(f"{source}: {name}: more than the limit of {MAX_COLUMNS} columns")
    labels = [re.sub(r"(?i)(acc|gyr)[a-z]*", rf"\1_{axis}", name, count=1) for axis in "xyz"]
    if len(value) != 3 or labels[0] == name:
        labels = [f"{name}_{number}" for number in range(1, len(value) + 1)]
    return [Column(label, row) for label, row in zip(labels, value, strict=True)]


def _version_5(source: str, content: bytes) -> _Found:
    from scipy.io import loadmat

    order, start, size = "<" if content[126:128] == b"IM" else ">", 128, 0
    while start + 8 <= len(content):
        kind, length = struct.unpack_from(f"{order}II", content, start)
        if kind == _COMPRESSED:
            size += sum(map(len, unpack(source, memoryview(content)[start + 8 :][:length])))
            check_size(source, size, len(content))
        start += 8 + length
    file: Any = io.BytesIO(content)
    variables = loadmat(file, simplify_cells=True)
    yield from _walk(source, (), {k: v for k, v in variables.items() if not k.startswith("__")})


def _walk(source: str, path: tuple[str, ...], node: Any) -> _Found:
    if len(path) > MAX_DEPTH:
        raise DataError(f"{source}: {path[0]}: nested past the limit of {MAX_DEPTH} levels")
    if hasattr(node, "items"):
        for name, child in node.items():
            if not name.startswith("#"):
                yield from _walk(source, (*path, name), child)
    elif not isinstance(node, list):
        yield path, node


def _version_73(source: str, content: bytes) -> _Found:
    import h5py

    with h5py.File(io.BytesIO(content), "r") as file:
        size = 0
        for path, node in _walk(source, (), file):
            kind = node.attrs.get("MATLAB_class", b"") if node is not None else b"char"
            if kind not in (b"char", "char") and node.dtype.kind in "biuf":
                size += node.nbytes
                check_size(source, size, len(content))
                if not node.attrs.get("MATLAB_empty"):
                    yield path, node[()]
