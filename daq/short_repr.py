"""A repr that fits a screen, however many samples or trials an object holds."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from pathlib import PurePath
from typing import Any, TypeVar

import numpy as np

Class = TypeVar("Class", bound=type)

_LINE = 100
_VALUE = 72


def short_repr(*names: str) -> Callable[[Class], Class]:
    """For a class. It shows these attributes, or else a dataclass's fields, and omits any None."""

    def describe(self: Any) -> str:
        shown = names or [field.name for field in fields(self) if field.repr]
        lines, gap = [f"{type(self).__name__}("], ""
        for name in shown:
            if (value := getattr(self, name)) is not None:
                item = f"{name}={_brief(value)},"
                if len(lines[-1] + gap + item) > _LINE:
                    lines.append(f"    {item}")
                else:
                    lines[-1] += gap + item
                gap = " "
        return "\n".join(lines).removesuffix(",") + ")"

    def decorate(cls: Class) -> Class:
        setattr(cls, "__repr__", describe)  # noqa: B010 (mypy forbids assigning to a method)
        return cls

    return decorate


def _brief(value: object) -> str:
    """On one line: in full if that is short, or else what it is."""
    if isinstance(value, float):
        return repr(float(f"{value:.6g}"))
    if isinstance(value, np.ndarray):
        return f"<array {value.shape}>"
    if isinstance(value, str | PurePath):
        text = repr(str(value))
        return text if len(text) <= _VALUE else f"{text[:34]}...{text[-34:]}"
    if isinstance(value, Mapping):
        pairs = (f"{key!r}: {_brief(item)}" for key, item in value.items())
        return _if_short(f"{{{', '.join(pairs)}}}", f"<{len(value)} keys>")
    if isinstance(value, list | tuple):
        count = f"<{len(value)} {type(value[0]).__name__}>" if value else ""
        items = [_brief(item) for item in value[:9]]
        if len(items) > 8 or any(item.startswith("<") for item in items):
            return count
        return _if_short(f"[{', '.join(items)}]", count)
    return _if_short(repr(value), f"<{type(value).__name__}>")


def _if_short(text: str, otherwise: str) -> str:
    return text if len(text) <= _VALUE and "\n" not in text else otherwise
