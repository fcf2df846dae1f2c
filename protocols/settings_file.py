"""Reading a protocol or rig file into its schema, with errors that people can act on."""

import re
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Generic, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from protocols.encoding import decode
from protocols.fields import suggest
from protocols.yaml_tree import SettingsError, YamlTree

MAX_BYTES = 200_000

Model = TypeVar("Model", bound=BaseModel)


@dataclass(frozen=True)
class SettingsFile(Generic[Model]):
    """Checked settings, with the text that they came from."""

    settings: Model
    text: str
    tree: YamlTree


def bundled_files(package: str) -> dict[str, str]:
    """The text of each YAML file that ships in a package, by name."""
    found = [file for file in files(package).iterdir() if file.name.endswith(".yaml")]
    return {file.name[:-5]: file.read_text("utf-8") for file in sorted(found, key=lambda f: f.name)}


def load_settings(
    model: type[Model], name_or_path: str | Path, package: str | None = None
) -> SettingsFile[Model]:
    """Read a file or, if there is none by that name, the one bundled in `package`."""
    path, bundled = Path(name_or_path), bundled_files(package) if package else {}
    try:
        if str(name_or_path) in bundled and not path.is_file():
            return parse_settings(model, bundled[str(name_or_path)], f"{name_or_path} (bundled)")
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        advice = f", and not a bundled name. {suggest(path.stem, bundled)}" if bundled else ""
        raise SettingsError(f"{path}: no such file{advice}") from None
    except OSError as error:
        raise SettingsError(f"{path}: cannot be read: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise SettingsError(f"{path}: larger than the limit of {MAX_BYTES // 1000} kB")
    return parse_settings(model, decode(content, path), str(path))


def parse_settings(model: type[Model], text: str, source: str) -> SettingsFile[Model]:
    tree = YamlTree(text, source)
    try:
        return SettingsFile(model.model_validate(tree.value), text, tree)
    except ValidationError as error:
        first = error.errors()[0]
    place = (*first["loc"], *first.get("ctx", {}).get("inside", ()))
    # Steps in brackets are the schema's own labels for a choice between shapes.
    keys = [step for step in place if isinstance(step, str) and not step.startswith("[")]
    raise tree.error_at(place, f"{keys[-1] if keys else 'the file'}: {_explain(first)}")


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
