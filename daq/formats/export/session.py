"""A stored session as CSV, MAT or BIDS files that read back to the same results."""

import io
import json
import re
import shutil
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from daq.errors import DataError
from daq.formats.export.bids import Visit, dataset_files, safe_label
from daq.formats.export.bids_run import Files, json_bytes
from daq.formats.export.clips import clip_files
from daq.formats.export.wide_table import delimited, side_by_side
from daq.formats.facts import KEY, describe
from daq.formats.folders import UNFINISHED
from daq.formats.readers.matlab import FACTS
from daq.recording import MoveToCome, Recording
from daq.store import StoredSession
from daq.store.files import make_folder, write_whole
from daq.store.outputs import save_output

Format = Literal["csv", "mat", "bids"]

# In place of the usual one, which has the date.
_MAT_TITLE = b"MATLAB 5.0 MAT-file, written by perturblab".ljust(116)

# Ours, and MATLAB's keywords.
_NO_VARIABLE = re.compile(
    f"info|{FACTS}|break|case|catch|classdef|continue|else|elseif|end|for|function|global|if"
    "|otherwise|parfor|persistent|return|spmd|switch|try|while"
)


def export_session(
    session: StoredSession,
    kind: Format,
    out: Path,
    to_come: Sequence[MoveToCome] = (),
    *,
    with_video: bool = False,
) -> int:
    """Write every trial into a new or empty folder, and return how many there are.

    `to_come` is what an unfinished session has yet to give, since its thresholds depend on that.
    """
    count = len(_numbers(session))
    write_export(_files(session, kind, to_come, with_video=with_video), out)
    return count


def write_export(files: Files, out: Path) -> None:
    """Write into a new or empty folder.

    Part of an export must not pass for all of it, so the files get their place only at the end.
    """
    try:
        existed = out.exists()
        if existed and (not out.is_dir() or any(p.name != UNFINISHED for p in out.iterdir())):
            raise DataError(f"{out}: exists and is not an empty folder. Nothing is overwritten.")
        # A folder that exists may be the working folder or a drive, which cannot be replaced.
        scratch = out / UNFINISHED if existed else out.with_name(f".{out.name}{UNFINISHED}")
        if scratch.exists():  # from an export that was killed
            shutil.rmtree(scratch)
        try:
            for name, content in files:
                make_folder((scratch / name).parent)
                write_whole(scratch / name, content)
            if existed:
                _move_up(scratch)
            else:
                scratch.rename(out)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise DataError(f"{out}: cannot be written: {error.strerror}") from None


def _move_up(scratch: Path) -> None:
    """Move everything in a folder into the one above it, or else nothing."""
    names = [path.name for path in scratch.iterdir()]
    try:
        for name in names:
            (scratch / name).rename(scratch.parent / name)
    except BaseException:
        for name in names:
            with suppress(OSError):
                (scratch.parent / name).rename(scratch / name)
        raise


def export_archive(
    session: StoredSession, kind: Format, path: Path, to_come: Sequence[MoveToCome] = ()
) -> Path:
    """Write the export as one zip file, and return where it went."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, file in _files(session, kind, to_come, with_video=False):
            archive.writestr(name, file, zipfile.ZIP_DEFLATED)
    return save_output(path, content.getvalue())


def _numbers(session: StoredSession) -> list[int]:
    numbers = session.trial_numbers()
    if not numbers:
        raise DataError(f"{session.folder}: the session has no trials to export")
    return numbers


def bids_visit(session: StoredSession, to_come: Sequence[MoveToCome], *, with_video: bool) -> Visit:
    """Describe a session by its own header."""
    header = session.header
    trials = partial(_trials, session, to_come)
    clips_in = session.folder if with_video else None
    return Visit(header, header.visit, header.participant, header.group, trials, clips_in)


def _trials(
    session: StoredSession, to_come: Sequence[MoveToCome]
) -> Iterator[tuple[Recording, dict[str, Any], str]]:
    """Yield each trial with its facts, and its number as files have it."""
    header, numbers = session.header, _numbers(session)
    for number in numbers:
        recording, run = session.recording(number), f"{number:0{max(3, len(str(numbers[-1])))}d}"
        info = replace(recording.info, simulated=recording.info.simulated or header.simulated)
        recording = replace(recording, info=info)
        yield recording, describe(recording, header.subject, numbers, to_come), run


def _files(
    session: StoredSession, kind: Format, to_come: Sequence[MoveToCome], *, with_video: bool
) -> Files:
    if kind == "bids":
        yield from dataset_files([bids_visit(session, to_come, with_video=with_video)])
        return
    label = safe_label(session.header.subject)
    if with_video:
        yield from clip_files(session.folder, f"video/{label}")
    for recording, facts, run in _trials(session, to_come):
        info = recording.info
        marks = {"practice": info.practice, "spoiled": info.spoiled, "simulated": info.simulated}
        stem = "_".join([label, f"trial-{run}", *(mark for mark, holds in marks.items() if holds)])
        if kind == "mat":
            yield f"{stem}.mat", _mat(recording, facts)
        else:
            columns = side_by_side(recording)
            yield f"{stem}.json", json_bytes({KEY: facts})
            yield f"{stem}.csv", f"{','.join(columns)}\n{delimited(columns, ',', 'NaN')}".encode()


def _mat(recording: Recording, facts: dict[str, Any]) -> bytes:
    from scipy.io import savemat

    info = {"subject": facts["subject"], **facts["trial"]}
    info.pop("alignments", None)  # no flat value; the JSON beside it has them
    structs = {one.name: {"time_s": one.time_s, **one.channels} for one in recording.streams}
    variables = {
        "info": {name: np.empty((0, 0)) if one is None else one for name, one in info.items()},
        # No stream has a capital in its name, so this makes none the same as another.
        **{n.capitalize() if _NO_VARIABLE.fullmatch(n) else n: s for n, s in structs.items()},
        FACTS: json.dumps(facts),
    }
    file: Any = io.BytesIO()
    savemat(file, variables, long_field_names=True, oned_as="column")
    return _MAT_TITLE + bytes(file.getvalue())[len(_MAT_TITLE) :]
