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
from daq.formats.raw import Column, Group, RawFile, left_out, short_names
from daq.formats.vendors import mobilised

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
    if found := mobilised.read(source, arrays):
        return found
    unread = [path for path, value in variables.items() if np.asarray(value).dtype.kind in "OVc"]
    unread += [path for path, value in arrays.items() if value.ndim > 2]
    stated = {
        path: float(value)
        for path, value in arrays.items()
        if value.ndim == 0 and _RATE.fullmatch(path[-1]) and 0 < value < np.inf
    }
    rates = {path[:-1]: rate_hz for path, rate_hz in stated.items()}
    groups: dict[tuple[tuple[str, ...], int], list[Column]] = {}
    for path, value in arrays.items():
        if value.ndim in (1, 2) and value.size:
            # In an export of ours, a field has its whole name already.
            columns = _columns(source, path[-1:] if isinstance(facts, str) else path, value)
            groups.setdefault((path[:-1], len(columns[0].values)), []).extend(columns)
    for (parent, count), columns in groups.items():
        if parent and not any(column.role == "time" for column in columns):
            columns += [one for one in groups.get(((), count), []) if one.role == "time"]
    timed = {
        key: columns
        for key, columns in groups.items()
        if any(c.role == "time" for c in columns) or len(columns[0].values) > 10
    }
    names = _recordings([(parent, columns) for (parent, _), columns in timed.items()])
    kept = [
        Group(columns, _nearest(rates, parent), recording=names.get(parent, ""))
        for (parent, _), columns in timed.items()
    ]
    if isinstance(facts, str):
        return RawFile(source, "MAT", kept, facts=facts)
    short = (c.label for key, columns in groups.items() if key not in timed for c in columns)
    said = left_out("as tables, objects or arrays of another shape", map(".".join, unread))
    said += _doubts_of_rates(stated, {k: c for k, c in timed.items() if _nearest(rates, k[0])})
    return RawFile(source, "MAT", kept, left_out("as too short", short), warnings=said)


def _doubts_of_rates(
    stated: dict[tuple[str, ...], float], groups: dict[tuple[tuple[str, ...], int], list[Column]]
) -> list[str]:
    """Nothing in a MAT file says which arrays a rate is meant for."""
    untimed = [key for key, own in groups.items() if all(one.role != "time" for one in own)]
    said = []
    for parent in dict.fromkeys(parent for parent, _ in untimed):
        own = {path[-1]: rate_hz for path, rate_hz in stated.items() if path[:-1] == parent}
        if len(set(own.values())) > 1:
            rates = ", ".join(f"{name} = {rate_hz:g}" for name, rate_hz in own.items())
            said.append(f"It states several rates: {rates}. The last is used, or else --rate.")
        if len(counts := sorted(n for at, n in untimed if at == parent)) > 1:
            said.append(
                f"Arrays of {counts[0]} and {counts[-1]} samples are read at one rate. "
                "If it is wrong for those that you analyse, give theirs with --rate."
            )
    return said


def _nearest(rates: dict[tuple[str, ...], float], parent: tuple[str, ...]) -> float | None:
    above = (parent[:depth] for depth in range(len(parent), -1, -1))
    return next((rates[path] for path in above if path in rates), None)


def _recordings(groups: list[tuple[tuple[str, ...], list[Column]]]) -> dict[tuple[str, ...], str]:
    """Structs that hold the same channels are separate recordings. Gives their names by struct."""
    held = {(parent, c.name) for parent, own in groups for c in own if meaning_of(c.label).axis}
    depth = 0
    while len({(parent[:depth], name) for parent, name in held}) < len(held):
        depth += 1
    if not depth:
        return {}
    names = short_names([parent[:depth] for parent, _ in held])
    return {parent: names[parent[:depth]] for parent, _ in groups if parent[:depth] in names}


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
    elif isinstance(node, list) or (type(node) is np.ndarray and node.dtype.kind == "O"):
        # An array of structs, or a cell array: trial(2) is trial2.
        if len(node) > MAX_COLUMNS:
            yield path, None
            return
        for number, child in enumerate(node, 1):
            yield from _walk(source, (*path[:-1], f"{path[-1]}{number}"), child)
    else:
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
            elif kind not in (b"char", "char"):
                yield path, None
