"""The building blocks of the protocol and rig schemas."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Annotated, Any, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

_NUMBER = re.compile(r"[+-]?(\d{1,15}\.?\d*|\.\d+)([eE][+-]?\d{1,2})?")


def problem(cause: str, *inside: str | int) -> PydanticCustomError:
    """An error for a validator to raise, about the value or about something `inside` it."""
    return PydanticCustomError("problem", "{cause}", {"cause": cause, "inside": inside})


def suggest(word: str, choices: Iterable[str]) -> str:
    choices = list(choices)
    longer = [choice for choice in choices if word and choice.startswith(word.lower())]
    close = get_close_matches(word.lower(), longer or choices, n=1, cutoff=0 if longer else 0.6)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(choices)}."


def _to_number(value: object) -> object:
    if isinstance(value, int | float):
        return value
    if not isinstance(value, str):
        raise problem("should be one number, such as 1.5.")
    value = value if len(value) <= 40 else f"{value[:40]}[...]"
    text = unicodedata.normalize("NFKC", value).replace("−", "-").strip()
    if _NUMBER.fullmatch(text):
        return float(text)
    if _NUMBER.fullmatch(dotted := text.replace(",", ".")):
        raise problem(f"'{value}' is not a number. Write it with a point: {dotted}")
    if unit := re.fullmatch(r"([\d.]+) *[^\W\d].*", text):
        raise problem(
            f"'{value}' is not a number. The key names the unit; give only the number "
            f"in that unit, such as {unit[1]}."
        )
    raise problem(f"'{value}' is not a number. Write one such as 1.5.")


def _to_text(value: object) -> object:
    if not isinstance(value, str):
        raise problem("should be text. Put it in quotes if it holds a colon or brackets.")
    return value.strip()


Number = Annotated[float, BeforeValidator(_to_number)]
Whole = Annotated[int, BeforeValidator(_to_number)]
Text = Annotated[str, BeforeValidator(_to_text)]
Name = Annotated[Text, Field(min_length=1, max_length=200)]


class Section(BaseModel):
    """A mapping in which every key must be known."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, value: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        if isinstance(value, cls):
            return value
        if not isinstance(value, dict):
            raise problem(f"should be lines of 'key: value', with keys such as {known[0]}.")
        for key in value:
            if key not in known:
                raise problem(f"unknown key. {suggest(key, known)}", key)
        kinds = dict(
            zip(known, (field.annotation for field in cls.model_fields.values()), strict=True)
        )
        return {key: _as_choice(item, kinds[key]) for key, item in value.items()}


def _as_choice(value: object, kind: object) -> object:
    """A word from a fixed list may be typed in capitals, or in full-width letters."""
    if not isinstance(value, str):
        return value
    word = unicodedata.normalize("NFKC", value).strip().lower()
    choices = [one for part in (kind, *get_args(kind)) for one in get_args(part)]
    return word if kind is bool or word in choices else value
