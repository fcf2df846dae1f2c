"""A file's bytes or text, unpacked and within the limits."""

import logging
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from daq.decoding import NotTextError, decode_text
from daq.errors import DataError

MAX_BYTES = 4_000_000_000
MAX_VALUES = 500_000_000
MAX_COLUMNS = 2000
MAX_LINE = 100_000
MAX_DEPTH = 20
MAX_PACKING = 100
_ALWAYS_UNPACKED = 20_000_000
_PIECE = 1 << 16
_CHECKED_AHEAD = 2_000_000
_GZIP = b"\x1f\x8b"
_BYTE_ORDER_MARK = "\ufeff"
_DOS_END_OF_FILE = "\x1a"


def read_content(path: Path) -> bytes:
    try:
        if path.exists() and not (path.is_file() or path.is_dir() or path.is_fifo()):
            raise DataError(f"{path}: is a device, not a file")
        size = path.stat().st_size
        check_size(str(path), size, size)
        if size > _CHECKED_AHEAD:
            _check_ahead(path)
        content = path.read_bytes()
    except OSError as error:
        raise DataError(f"{path}: cannot be read: {error.strerror}") from None
    if content.startswith(_GZIP):
        return b"".join(unpack(str(path), content))
    return content


def table_text(source: str, content: bytes) -> str:
    """Decode a text table, and end each of its lines with a line feed."""
    try:
        text = decode_text(content)
    except NotTextError as error:
        raise DataError(
            f"{source}: line {error.line}: not a text table, nor any format that perturblab reads. "
            "If it is a table, save it as CSV UTF-8."
        ) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise DataError(f"{source}: line {line}: not a text table: it holds zero bytes")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip(_BYTE_ORDER_MARK).removesuffix(_DOS_END_OF_FILE)


def _check_ahead(path: Path) -> None:
    """Refuse a table that is past the limit before it is in memory."""
    with path.open("rb") as file:
        pieces: Iterator[bytes] = iter(partial(file.read, _PIECE), b"")
        if file.peek(2).startswith(_GZIP):
            pieces = _inflate(str(path), pieces)
        elif path.stat().st_size < MAX_VALUES // 10:
            return
        head = b""
        for piece in pieces:
            head += piece
            if len(head) > 10 * MAX_LINE:
                break
        if b"\0" in head[:1000] and not head.startswith((b"\xff\xfe", b"\xfe\xff")):
            return  # no text
        end = b"\n" if b"\n" in head else b"\r"
        if end not in head:
            raise DataError(f"{path}: line 1: longer than the limit of {MAX_LINE:,} characters")
        row = head.rsplit(end, 2)[-2].strip()
        marks = (row.count(mark) for mark in (b"\t", b";", b"|", b","))
        width = 1 + next(filter(None, marks), max(0, len(row.split()) - 1))
        rows = head.count(end)
        for piece in pieces:
            rows += piece.count(end)
            check_values(str(path), width * rows)


def check_size(source: str, size: int, packed_size: int) -> None:
    if size > MAX_BYTES:
        raise DataError(f"{source}: larger than the limit of {MAX_BYTES // 10**9} GB. Split it.")
    if size > max(_ALWAYS_UNPACKED, MAX_PACKING * packed_size):
        raise DataError(
            f"{source}: unpacks to more than the limit of {MAX_PACKING} times its size. "
            "If it is a real recording, save it without compression."
        )


def check_values(source: str, count: int) -> None:
    if count > MAX_VALUES:
        raise DataError(f"{source}: more than the limit of {MAX_VALUES:,} values. Split it.")


def unpack(source: str, packed: bytes | memoryview) -> Iterator[bytes]:
    """Inflate gzip or zlib data piece by piece, so that a bomb is refused at its start."""
    starts = range(0, len(packed), _PIECE)
    return _inflate(source, (bytes(packed[start : start + _PIECE]) for start in starts))


def _inflate(source: str, pieces: Iterator[bytes]) -> Iterator[bytes]:
    inflater, size = None, 0
    try:
        for number, rest in enumerate(pieces, 1):
            while rest := rest if inflater else rest.lstrip(b"\0"):
                inflater = inflater or zlib.decompressobj(zlib.MAX_WBITS | 32)
                size += len(piece := inflater.decompress(rest))
                check_size(source, size, number * _PIECE)
                yield piece
                rest, inflater = inflater.unused_data, None if inflater.eof else inflater
    except zlib.error:
        raise DataError(f"{source}: the compressed data is damaged. Copy the file again.") from None
    if inflater:
        raise DataError(f"{source}: the compressed data is cut short. Copy the file again.")


@contextmanager
def library_errors(source: str, kind: str) -> Iterator[None]:
    """Other people's parsers raise anything at all on a damaged file."""
    try:
        yield
    except (DataError, MemoryError):
        raise
    except ImportError as error:
        raise DataError(
            f"{source}: {kind} files need the package {error.name}. "
            'In the perturblab source folder, run: pip install ".[formats]"'
        ) from None
    except Exception as error:
        # Their own words, such as "list index out of range", tell a user nothing.
        raise DataError(
            f"{source}: cannot be read as {kind}: it is damaged or cut short, or uses a rare part "
            "of the format. Copy or export it again."
        ) from error


@contextmanager
def quiet_library(source: str, kind: str) -> Iterator[None]:
    with library_errors(source, kind), warnings.catch_warnings(action="ignore"):
        yield


@contextmanager
def library_log(package: str) -> Iterator[list[logging.LogRecord]]:
    """Collect what an imported package logs, which would otherwise go to the terminal."""
    records: list[logging.LogRecord] = []

    def keep(record: logging.LogRecord) -> bool:
        records.append(record)
        return False

    names = [name for name in logging.root.manager.loggerDict if name.split(".")[0] == package]
    for name in names:
        logging.getLogger(name).addFilter(keep)
    try:
        yield records
    finally:
        for name in names:
            logging.getLogger(name).removeFilter(keep)
