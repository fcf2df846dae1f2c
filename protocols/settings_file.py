"""Reading a protocol or rig file into its schema, with errors that people can act on."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib.resources import files
from pathlib import Path
from typing import Generic, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from daq.decoding import NotTextError, decode_text
from protocols.fields import suggest
from protocols.own_copies import is_bare, own_copies, own_files
from protocols.yaml_tree import Remark, SettingsError, YamlTree

MAX_BYTES = 200_000

Model = TypeVar("Model", bound=BaseModel)


@dataclass(frozen=True)
class SettingsFile(Generic[Model]):
    """Checked settings, with the text that they came from."""

    settings: Model
    text: str
    tree: YamlTree
    path: Path | None = None
    """Absolute. None for a bundled file, and for the text that a session stored."""

    @property
    def source(self) -> str:
        """Names the file for people."""
        return str(self.path or self.tree.source)


class WrongValues(SettingsError):
    """The file is YAML, so a caller can look in `tree` for further errors."""

    def __init__(self, tree: YamlTree, remarks: list[Remark]) -> None:
        super().__init__(str(tree.error(remarks)))
        self.tree, self.remarks = tree, remarks

    def __reduce__(self) -> tuple[type[SettingsError], tuple[str]]:
        return SettingsError, (str(self),)  # for the way back from another process


def bundled_files(package: str) -> dict[str, str]:
    """The text of each YAML file that ships in a package, by name."""
    texts = {}
    for file in sorted(files(package).iterdir(), key=lambda file: file.name):
        if file.name.endswith(".yaml"):
            texts[file.name.removesuffix(".yaml")] = file.read_text("utf-8")
    return texts


def load_bundled(model: type[Model], name: str, package: str) -> SettingsFile[Model]:
    """The file that ships in `package`, whatever copies the lab has."""
    return parse_settings(model, bundled_files(package)[name], f"{name} (bundled)")


def load_settings(
    model: type[Model], name: str | Path, package: str | None = None, near: Path | None = None
) -> SettingsFile[Model]:
    """Read a file. A bare name means the lab's own copy, or else the one bundled in `package`.

    Own copies are looked for around the current folder, and around the file `near`.
    """
    path = Path(name)
    if package and is_bare(name) and (copy := find_own_copy(str(name), package, near)):
        path = copy
    elif package and str(name) in bundled_files(package) and is_bare(name):
        return load_bundled(model, str(name), package)
    elif package and not os.path.lexists(path):
        names = dict.fromkeys(
            [*bundled_files(package), *(p.stem for p in own_files(package, near))]
        )
        raise SettingsError(
            f"{path}: no such file, and not a bundled name. {suggest(path.stem, names)}"
        )
    loaded = parse_settings(model, _read(path), str(path))
    return replace(loaded, path=path.resolve() if ".." in path.parts else path.absolute())


def find_own_copy(
    name: str, package: str, near: Path | None = None, here: Path | None = None
) -> Path | None:
    """Raises SettingsError if there are two that differ, since either could be the one meant."""
    copies = own_copies(name, package, near, here)
    for other in copies[1:]:
        if _read(other).splitlines() != _read(copies[0]).splitlines():
            raise SettingsError(
                f"{name}: could be {copies[0]} or {other}, and they differ. "
                "Give the path of the one that you mean, or rename the other."
            )
    return copies[0] if copies else None


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise SettingsError(f"{path}: no such file") from None
    except OSError as error:
        raise SettingsError(f"{path}: cannot be read: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise SettingsError(f"{path}: larger than the limit of {MAX_BYTES // 1000} kB")
    try:
        return decode_text(content)
    except NotTextError as error:
        raise SettingsError(
            f"{path}, line {error.line}: this is not a text file, or it is damaged. "
            "Save it as UTF-8."
        ) from None


def parse_settings(model: type[Model], text: str, source: str) -> SettingsFile[Model]:
    tree = YamlTree(text, source)
    try:
        settings = model.model_validate(tree.value)
    except ValidationError as error:
        raise WrongValues(tree, list(_remarks(error.errors()))) from None
    if tree.unclear:
        raise WrongValues(tree, [])
    return SettingsFile(settings, text, tree)


def _remarks(errors: list[ErrorDetails]) -> Iterator[Remark]:
    for error in errors:
        if error["type"] == "too_short" and error["input"]:
            continue  # it is empty only because its items are wrong
        place = (*error["loc"], *error.get("ctx", {}).get("inside", ()))
        # Steps in brackets are the schema's own labels for a choice between shapes.
        place = tuple(step for step in place if step not in ("[plain]", "[mapping]", "[key]"))
        keys = [step for step in place if isinstance(step, str)]
        yield place, f"{keys[-1] if keys else 'the file'}: {_explain(error)}"


def _explain(error: ErrorDetails) -> str:
    value = error["input"]
    match error["type"]:
        case "problem":
            return error["msg"]
        case "missing":
            return "is missing. Add it."
        case "literal_error":
            choices = re.findall(r"'([^']*)'", error["ctx"]["expected"])
            return f"{value!r} is not allowed. {suggest(str(value), choices)}"
        case "bool_parsing" | "bool_type":
            return f"{value!r} is not allowed. Write yes or no."
        case "tuple_type" | "list_type":
            return "should be a list. Start each item with '- '."
        case "dict_type":
            return "should be lines of 'name: value'."
        case "too_short" | "string_too_short":
            return "is empty. Give it a value."
        case "int_from_float":
            return f"{value} should be a whole number."
    shown = f"{value:g}" if isinstance(value, float) else str(value)[:40]
    return f"{shown} is not allowed. {error['msg'].replace('Input', 'It', 1)}."
