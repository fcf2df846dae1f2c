"""YAML as plain text, lists and mappings, with the line of everything.

No scalar is interpreted here. The schema knows which ones are numbers, so ``no``, ``010`` and
``1e-3`` cannot turn into something else on the way.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise

import yaml

Place = tuple[str | int, ...]

Remark = tuple[Place, str]

MAX_DEPTH = 20
MAX_ERRORS = 20

# Text that is pasted, or typed in Japanese, has other spaces and colons than YAML's.
_KEY = re.compile(r"(?m)^([ \xa0]*+(?:-[ \xa0])?[a-z0-9_]++)(:[\xa0\u3000]|\uff1a\u3000?)")


class SettingsError(ValueError):
    """A settings file that cannot be used. The message names file, line and cause."""


class YamlTree:
    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self._text = text = _KEY.sub(_plain_key, text)
        self._lines: dict[Place, int] = {(): 1}
        self.unclear: dict[Place, list[tuple[int, str]]] = {}
        """Values that can be read in two ways, with the line and cause of each error."""
        try:
            self.value = self._read_document(yaml.parse(text, Loader=yaml.SafeLoader))
        except yaml.MarkedYAMLError as error:
            raise self._syntax_error(error) from None
        except yaml.reader.ReaderError as error:
            line = text.count("\n", 0, error.position) + 1
            raise self._error(
                line, "this is not a text file, or holds a control character"
            ) from None

    def error(self, remarks: Iterable[Remark]) -> SettingsError:
        """One error for all that is wrong with the file."""
        found = [one for errors in self.unclear.values() for one in errors]
        found += [(self._line_of(place), cause) for place, cause in remarks if self.is_clear(place)]
        lines = self._in_order(found)
        if (more := len(lines) - MAX_ERRORS) > 1:
            lines[MAX_ERRORS:] = [f"{self.source}: and {more} more errors. Mend these first."]
        return SettingsError("\n".join(lines))

    def is_clear(self, place: Place) -> bool:
        return not any(place[:length] in self.unclear for length in range(len(place) + 1))

    def messages(self, remarks: Iterable[Remark]) -> list[str]:
        """Each remark with its file and line."""
        return self._in_order((self._line_of(place), cause) for place, cause in remarks)

    def _in_order(self, found: Iterable[tuple[int, str]]) -> list[str]:
        once = dict.fromkeys(found)
        return [str(self._error(*one)) for one in sorted(once, key=lambda one: one[0])]

    def _note_unclear(self, place: Place, event: yaml.Event, cause: str) -> None:
        self.unclear.setdefault(place, []).append((_line(event), cause))

    def _line_of(self, place: Place) -> int:
        """The line of `place`, or of as much of it as the file holds."""
        known: Place = ()
        for step in place:
            if (*known, step) in self._lines:
                known = (*known, step)
        return self._lines[known]

    def _error(self, line: int, cause: str) -> SettingsError:
        return SettingsError(f"{self.source}, line {line}: {cause}")

    def _syntax_error(self, error: yaml.MarkedYAMLError) -> SettingsError:
        problem, mark = error.problem or "", error.problem_mark
        advice = "Check the indentation, and that brackets and quotes are closed."
        if "'\\t'" in problem:
            problem, advice = "a tab is used", "Indent with spaces."
        elif "mapping values" in problem:
            advice = "Check the indentation, and put text that holds a colon in quotes."
        elif "escape" in problem:
            advice = "Put text that holds a backslash in single quotes."
        elif "but got '?'" in problem:
            advice = "Put text that holds a question mark in quotes."
        elif error.context_mark and re.search("flow|quoted|simple key", error.context or ""):
            mark = error.context_mark  # where the unclosed thing began
        return self._error(mark.line + 1 if mark else 1, f"not valid YAML: {problem}. {advice}")

    def _read_document(self, events: Iterator[yaml.Event]) -> object:
        next(events)
        if isinstance(next(events), yaml.StreamEndEvent):
            raise self._error(1, "the file is empty. `perturblab init DIR` gives examples.")
        value = self._read(next(events), events, ())
        next(events)
        if not isinstance(after := next(events), yaml.StreamEndEvent):
            raise self._error(_line(after), "a second document starts here. Remove the '---'.")
        return value

    def _read(self, event: yaml.Event, events: Iterator[yaml.Event], place: Place) -> object:
        self._lines.setdefault(place, _line(event))
        if isinstance(event, yaml.AliasEvent) or getattr(event, "tag", None):
            raise self._error(
                _line(event),
                "aliases (*name) and tags (!name) are not supported. Write the value out, "
                "in quotes if it is text.",
            )
        if len(place) > MAX_DEPTH:
            raise self._error(_line(event), f"nested more than {MAX_DEPTH} levels deep")
        if isinstance(event, yaml.ScalarEvent):
            return event.value
        if isinstance(event, yaml.SequenceStartEvent):
            return self._read_list(events, place)
        return self._read_mapping(events, place)

    def _read_list(self, events: Iterator[yaml.Event], place: Place) -> list[object]:
        items: list[object] = []
        scalars = []
        while not isinstance(event := next(events), yaml.SequenceEndEvent):
            items.append(self._read(event, events, (*place, len(items))))
            if isinstance(event, yaml.ScalarEvent):
                scalars.append(event)
        self._refuse_decimal_commas(scalars, place)
        return items

    def _refuse_decimal_commas(self, scalars: list[yaml.ScalarEvent], place: Place) -> None:
        """``[1,5, 2,5]`` would be four accelerations, two of them violent."""
        tight = [pair for pair in pairwise(scalars) if self._is_one_number(*pair)]
        whole_numbers_only = len(tight) == len(scalars) - 1 and len(scalars) % 2
        if tight and not whole_numbers_only:
            left, right = tight[0]
            self._note_unclear(
                place,
                left,
                f"'{left.value},{right.value}' could be one number or two. Write "
                f"{left.value}.{right.value}, or put a space after the comma.",
            )

    def _read_mapping(self, events: Iterator[yaml.Event], place: Place) -> dict[str, object]:
        mapping: dict[str, object] = {}
        last_key, last_value = "", None
        while not isinstance(event := next(events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(_line(event), "a key must be a plain word, such as name:")
            key = event.value
            if isinstance(last_value, yaml.ScalarEvent) and self._is_one_number(last_value, event):
                # In braces, ``travel_m: 0,0315`` is a travel of 0, and then a key with no value.
                self._note_unclear(
                    (*place, last_key),
                    event,
                    f"{last_key}: '{last_value.value},{key}' is not a number. "
                    f"Write it with a point: {last_value.value}.{key}",
                )
                self._read(next(events), events, (*place, last_key))
                continue
            if key in mapping:
                self._note_unclear(
                    (*place, key),
                    event,
                    f"duplicate key '{key}': it is already on line {self._lines[*place, key]}. "
                    "Keep one of the two.",
                )
            self._lines.setdefault((*place, key), _line(event))
            last_key, last_value = key, next(events)
            mapping[key] = self._read(last_value, events, (*place, key))
        return mapping

    def _is_one_number(self, left: yaml.ScalarEvent, right: yaml.ScalarEvent) -> bool:
        """Tell whether two scalars are digits with only a comma between them."""
        if not (left.end_mark and right.start_mark):
            return False
        between = self._text[left.end_mark.index : right.start_mark.index]
        return between == "," and (left.value.lstrip("+-") + right.value).isdecimal()


def _plain_key(found: re.Match[str]) -> str:
    return found[1].replace("\xa0", " ") + ": "


def _line(event: yaml.Event) -> int:
    return event.start_mark.line + 1 if event.start_mark else 1
