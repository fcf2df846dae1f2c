"""The healthy pattern of one muscle, and its file."""

from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from analysis.mobility.ddtw.cycles import POINTS
from analysis.mobility.inertial import Method
from daq.decoding import NotTextError, decode_text
from daq.errors import DataError
from daq.recording import FloatArray
from daq.store.outputs import save_output

_LARGEST_BYTES = 1_000_000

_Percent = Annotated[float, Field(ge=0, le=100)]


class Reference(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    format_version: Literal[1] = 1
    muscle: str
    method: Method
    cycles: int = Field(ge=1)
    healthy_scores: tuple[Annotated[float, Field(ge=0)], ...]
    """Of each walk that went into it, scored without its own part in the pattern."""
    pattern: tuple[_Percent, ...] = Field(min_length=POINTS, max_length=POINTS, repr=False)

    @property
    def curve(self) -> FloatArray:
        return np.array(self.pattern)


def save_reference(reference: Reference, path: Path) -> Path:
    """Return where it went: under another name, unless `path` is free or our own untouched file."""
    return save_output(path, reference.model_dump_json(indent=2).encode("utf-8"))


def load_reference(path: Path) -> Reference:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise DataError(f"{path}: cannot be read: {error.strerror}") from None
    if len(content) > _LARGEST_BYTES:
        raise DataError(f"{path}: over 1 MB, so not a saved reference")
    try:
        return Reference.model_validate_json(decode_text(content))
    except NotTextError as error:
        raise DataError(f"{path}: not a saved reference: {error}") from None
    except ValidationError as error:
        first = error.errors()[0]
        if first["loc"] == ("format_version",):
            raise DataError(
                f"{path}: format_version is {first['input']!r}. Upgrade perturblab to open it."
            ) from None
        place = "".join(f"{part}: " for part in first["loc"])
        raise DataError(f"{path}: not a saved reference: {place}{first['msg']}") from None
