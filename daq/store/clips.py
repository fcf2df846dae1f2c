"""``video/NNN.webm``: a trial's clip, with its timing beside it in ``video/NNN.json``.

No result depends on a clip, and the journal does not name it. So it can be deleted at any time.
"""

import json
import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from daq.errors import DataError
from daq.store.files import make_folder, replacing, write_whole

MOST_CLIP_BYTES = 200_000_000

_FOLDER = "video"
_KEPT_FREE_BYTES = 500_000_000  # for the trials that are still to come
_SYNC_BYTES = 1_000_000
_WEBM_START = b"\x1a\x45\xdf\xa3"


class ClipTiming(BaseModel):
    """Where a clip lies in its trial's own time, which is the `time_s` of the samples."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    offset_s: float
    """Add it to a time in the clip to get the trial's time."""
    uncertainty_s: Annotated[float, Field(ge=0)]
    duration_s: Annotated[float, Field(gt=0)]

    def to_bytes(self) -> bytes:
        return (json.dumps(self.model_dump(), indent=2) + "\n").encode()


def clip_path(session: Path, trial: int) -> Path:
    return session / _FOLDER / f"{trial:03d}.webm"


def filmed_trials(session: Path) -> list[int]:
    """List the trials that have a clip. A copy under another name is the user's own file."""
    paths = [path for path in session.glob(f"{_FOLDER}/*.webm") if path.stem.isdecimal()]
    return sorted(int(path.stem) for path in paths if path == clip_path(session, int(path.stem)))


def read_timing(session: Path, trial: int) -> ClipTiming:
    path = clip_path(session, trial).with_suffix(".json")
    try:
        return ClipTiming.model_validate_json(path.read_bytes())
    except (OSError, ValidationError):
        raise DataError(
            f"{path}: is missing or damaged, so the clip of trial {trial} has no timing. "
            "Restore that file from a backup, or delete the clip."
        ) from None


def store_clip(
    session: Path,
    trial: int,
    timing: ClipTiming,
    size_bytes: int,
    pieces: Iterable[bytes],
    *,
    replace: bool = False,
) -> None:
    """Write a clip whole, or not at all. Only one call at a time may write to a session.

    With `replace`, the trial's earlier clip goes once this one has arrived whole.
    """
    path = clip_path(session, trial)
    if path.exists() and not replace:
        raise DataError(
            f"Trial {trial} already has a clip, which is never overwritten. "
            "If you want the new one, delete the old one first."
        )
    if shutil.disk_usage(session).free - size_bytes < _KEPT_FREE_BYTES:
        raise DataError(
            f"The disk is nearly full, and its last {_KEPT_FREE_BYTES / 1e6:.0f} MB are kept "
            "for the trials. Free some space."
        )
    make_folder(path.parent)
    with replacing(path) as scratch:
        _write_pieces(scratch, pieces)
        with scratch.open("rb") as file:
            is_webm = file.read(len(_WEBM_START)) == _WEBM_START
        if not is_webm or scratch.stat().st_size != size_bytes:
            raise DataError("The clip did not arrive as a whole WebM file.")
        # In this order, no crash leaves a clip with no timing, or with that of another.
        path.unlink(missing_ok=True)
        write_whole(path.with_suffix(".json"), timing.to_bytes())


def _write_pieces(path: Path, pieces: Iterable[bytes]) -> None:
    """Sync a little at a time, since one long sync could hold up that of the journal."""
    synced_bytes = 0
    with path.open("wb") as file:
        for piece in pieces:
            file.write(piece)
            if file.tell() - synced_bytes >= _SYNC_BYTES:
                file.flush()
                os.fsync(file.fileno())
                synced_bytes = file.tell()


def delete_clips(session: Path, trial: int | None = None) -> list[int]:
    """Delete one trial's clip, or else all of them. Returns the trials that had one."""
    trials = [number for number in filmed_trials(session) if trial in (None, number)]
    if trial is not None and not trials:
        raise DataError(f"{session}: trial {trial} has no clip")
    paths = [
        clip_path(session, number).with_suffix(suffix)
        for number in trials
        for suffix in (".webm", ".json")
    ]
    if trial is None:  # what a crash left half written shows the person too
        paths += session.glob(f"{_FOLDER}/.*.part")
    for path in paths:
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise DataError(f"{path}: cannot be deleted: {error.strerror}") from None
    with suppress(OSError):  # it is not empty
        (session / _FOLDER).rmdir()
    return trials
