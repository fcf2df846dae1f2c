"""From bytes to text. protocols/encoding.py has the same rules for settings files."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress

from daq.errors import DataError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Shift-JIS, misread, is full of daggers and hooks; Western text, misread, has kanji inside words.
_NOT_WESTERN = re.compile(rb"[\x82\x83\x86-\x89\x8b\x98\x9b]|[\x80-\x9f]{2}")
_JAPANESE = re.compile(r"(?<![A-Za-z])[\u3000-\u9fff\uff01-\uff5e]+(?![A-Za-z])")


def decode(source: str, content: bytes) -> str:
    """The text, with every line ending in a line feed."""
    encoding = _stated_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if encoding:
            raise DataError(f"{source}: line {line}: damaged {encoding.upper()} text") from None
        text = _decode_legacy(f"{source}: line {line}", content, error.start)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise DataError(f"{source}: line {line}: not a text table: it holds zero bytes")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _stated_encoding(content: bytes) -> str | None:
    if marked := next((name for mark, name in _MARKS if content.startswith(mark)), None):
        return marked
    even, odd = content[:400:2].count(0), content[1:400:2].count(0)
    if max(even, odd) > max(len(content[:400]) // 8, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_legacy(place: str, content: bytes, first: int) -> str:
    if b"\0" in content:
        raise DataError(f"{place}: not a text table, nor any format that perturblab reads")
    sample = content[max(0, first - 1) : first + 100_000]
    readings = {}
    for encoding in _likely_code_pages(content[max(0, first - 100_000) : first + 100_000]):
        with suppress(UnicodeDecodeError):
            readings[encoding] = content.decode(encoding)
    if len(readings) == 2:
        if _NOT_WESTERN.search(sample):
            del readings["cp1252"]
        elif not _JAPANESE.search(sample.decode("cp932", "ignore")):
            del readings["cp932"]
    if len(readings) == 1:
        return readings.popitem()[1]
    word = sample[:12].splitlines()[-1 if sample[0] in b"\r\n" else 0]
    either = " or ".join(repr(word.decode(encoding, "replace")) for encoding in readings)
    cause = (
        f"could be Shift-JIS or Windows-1252 ({either})"
        if readings
        else "neither Shift-JIS nor Windows-1252"
    )
    raise DataError(f"{place}: not UTF-8 text, and {cause}. Save it as CSV UTF-8.")


def _likely_code_pages(sample: bytes) -> Iterator[str]:
    """Neither, for damaged UTF-8 and for the Cyrillic, Chinese and Korean code pages."""
    unicode = sample.decode("utf-8", "replace")
    if 2 * unicode.count("\ufffd") > len(re.findall(r"[^\0-\x7f]", unicode)):
        if re.search(rb"[\x81-\x9f]", sample):
            yield "cp932"
        if not re.search(rb"[\x80-\xff]{4}", sample):
            yield "cp1252"
