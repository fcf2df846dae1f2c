"""A settings file's text, however Notepad saved it. daq.formats.text.encoding does tables."""

import codecs
import re
from pathlib import Path

from protocols.yaml_tree import SettingsError

# Shift-JIS, misread, is full of daggers and hooks; Western text, misread, has kanji inside words.
_NOT_WESTERN = re.compile(rb"[\x82\x83\x86-\x89\x8b\x98\x9b]|[\x80-\x9f]{2}")
_JAPANESE = re.compile(r"(?<![A-Za-z])[\u3000-\u9fff\uff01-\uff5e]+(?![A-Za-z])")


def decode(content: bytes, path: Path) -> str:
    readings = _readings(content)
    if len(readings) == 1:
        return readings[0]
    line = next((n for n, text in enumerate(content.split(b"\n"), 1) if not text.isascii()), 1)
    cause = (
        "could be Shift-JIS or Windows-1252" if readings else "neither Shift-JIS nor Windows-1252"
    )
    raise SettingsError(f"{path}, line {line}: not UTF-8 text, and {cause}. Save it as UTF-8.")


def _readings(content: bytes) -> list[str]:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return _read_as(content, "utf-32")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return _read_as(content, "utf-16")
    if 0 in content[:2]:
        return _read_as(content, "utf-16-le" if content[0] else "utf-16-be")
    if (unicode := _read_as(content, "utf-8-sig")) or content.startswith(codecs.BOM_UTF8):
        return unicode
    # What is left out here is damaged UTF-8, and the Cyrillic, Chinese and Korean code pages.
    wide = re.findall(r"[^\0-\x7f]", content.decode("utf-8", "replace"))
    if 2 * wide.count("\ufffd") <= len(wide):
        return []
    japanese = _read_as(content, "cp932") if re.search(rb"[\x81-\x9f]", content) else []
    western = [] if re.search(rb"[\x80-\xff]{4}", content) else _read_as(content, "cp1252")
    if japanese and western:
        if _NOT_WESTERN.search(content):
            return japanese
        if not _JAPANESE.search(japanese[0]):
            return western
    return japanese + western


def _read_as(content: bytes, encoding: str) -> list[str]:
    try:
        return [content.decode(encoding)]
    except UnicodeDecodeError:
        return []
