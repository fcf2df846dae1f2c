"""Numbers as people and spreadsheets spell them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

Mark = Literal[".", ","] | None

_MISSING = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "null"})
_PLAIN = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[+-]?[0-9]+)?")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,' \u2019])[0-9]{3}(\1[0-9]{3})*((?!\1)[.,][0-9]+)?")
_MOMENT = re.compile(
    r"(?:.{0,40}[t_\s,])?\d\d?:\d\d?[:.,]\d.{0,70}|.{6,40}[t\s]\d\d?:\d\d.{0,10}"
    r"|\d{1,4}([-/.])(?:\d\d?|[a-z]{3})\1\d{1,4}"
)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))


def normalise(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_INVISIBLE).replace("−", "-")
    return text.strip().lower()


def to_number(cell: str, mark: Mark) -> float:
    """NaN for an empty cell. The decimal `mark` settles only what reads both ways, like 1,234."""
    text = normalise(cell).removeprefix("'")
    if text in _MISSING:
        return math.nan
    if len(text) > 400:
        raise ValueError("is not a number")
    if either := _EITHER.fullmatch(text):
        if (either[1], mark) in ((",", None), (".", ",")):
            whole, decimal = text.replace(either[1], ""), text.replace(",", ".")
            raise ValueError(f"could be {decimal} or {whole}. Use one decimal mark, and no other")
        text = text.replace(",", "" if mark == "." else ".")
    elif not _PLAIN.fullmatch(text):
        if not (grouped := _GROUPED.fullmatch(text)):
            raise ValueError(f"is not a {'finite ' if 'inf' in text[:4] else ''}number")
        text = text.replace(grouped[1], "")
    if math.isinf(value := float(text.replace(",", "."))):
        raise ValueError("is not a finite number")
    return value


def is_number(cell: str) -> bool:
    text = normalise(cell)[:40]
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))


def is_moment(cell: str) -> bool:
    """Whether it looks like a date or a time of day."""
    return bool(_MOMENT.fullmatch(normalise(cell)[:200]))


def is_missing(cell: str) -> bool:
    return normalise(cell) in _MISSING


def decimal_mark(cells: Iterable[str], separator: str) -> Mark:
    """The mark of the numbers that read one way only."""
    mark: Mark = None
    commas = False
    for text in (normalise(cell)[:40] for cell in cells):
        if _EITHER.fullmatch(text):
            commas = commas or "," in text
        elif _PLAIN.fullmatch(text) or _GROUPED.fullmatch(text):
            last = re.sub("[^.,]", "", text)[-1:]
            if last == "," and text.count(",") == 1:
                return ","
            mark = "." if last == "." and text.count(".") == 1 else mark
    # Spreadsheets separate by semicolons because the comma is their decimal mark.
    return mark or ("," if separator == ";" and commas else None)
