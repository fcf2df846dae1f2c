"""A stored session as CSV, MAT or Motion-BIDS files that read back to the same results."""

import hashlib
import io
import json
import re
import shutil
import unicodedata
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from daq.errors import DataError
from daq.formats.export.bids import Files, dataset_files, json_bytes, run_files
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
    session: StoredSession, kind: Format, out: Path, to_come: Sequence[MoveToCome] = ()
) -> int:
    """Write every trial into a new or empty folder, and return how many there are.

    Part of a session must not pass for all of it, so the files get their place only at the end.
    `to_come` is what an unfinished session has yet to give, since its thresholds depend on that.
    """
    numbers = _numbers(session)
    try:
        existed = out.exists()
        if existed and (not out.is_dir() or any(p.name != UNFINISHED for p in out.iterdir())):
            raise DataError(f"{out}: exists and is not an empty folder. Nothing is overwritten.")
        # A folder that exists may be the working folder or a drive, which cannot be replaced.
        scratch = out / UNFINISHED if existed else out.with_name(f".{out.name}{UNFINISHED}")
        if scratch.exists():  # from an export that was killed
            shutil.rmtree(scratch)
        try:
            for name, content in _files(session, kind, numbers, to_come):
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
    return len(numbers)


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
        for name, file in _files(session, kind, _numbers(session), to_come):
            archive.writestr(name, file, zipfile.ZIP_DEFLATED)
    return save_output(path, content.getvalue())


def _numbers(session: StoredSession) -> list[int]:
    numbers = session.trial_numbers()
    if not numbers:
        raise DataError(f"{session.folder}: the session has no trials to export")
    return numbers


def safe_label(subject: str) -> str:
    """ASCII letters and digits. If others were lost, a hash keeps two subjects apart."""
    label = re.sub("[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", subject))[:40]
    if label and label == subject:
        return label
    return f"{label}x{hashlib.sha256(subject.encode(errors='replace')).hexdigest()[:6]}"


def _visit_label(visit: str) -> str:
    """As `safe_label`, but "week 6" and "follow-up" need no hash. "1 2" and "week -1" do."""
    gaps = r"(?<=[A-Za-z])[ _]+|[ _]+(?=[A-Za-z])|(?<=[A-Za-z])-(?=[A-Za-z])"
    return safe_label(re.sub(gaps, "", visit))


def _files(
    session: StoredSession, kind: Format, numbers: list[int], to_come: Sequence[MoveToCome]
) -> Files:
    header, label = session.header, safe_label(session.header.subject)
    visit = header.visit and _visit_label(header.visit)
    if kind == "bids":
        yield from dataset_files(header, label, visit)
    for number in numbers:
        recording, run = session.recording(number), f"{number:0{max(3, len(str(numbers[-1])))}d}"
        info = replace(recording.info, simulated=recording.info.simulated or header.simulated)
        recording = replace(recording, info=info)
        marks = {"practice": info.practice, "spoiled": info.spoiled, "simulated": info.simulated}
        stem = "_".join([label, f"trial-{run}", *(mark for mark, holds in marks.items() if holds)])
        facts = describe(recording, header.subject, numbers, to_come)
        if kind == "bids":
            yield from run_files(recording, facts, label, visit, run)
        elif kind == "mat":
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
