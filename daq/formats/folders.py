"""The trial files in a folder that is no session: an export, a BIDS data set, or plain tables."""

import re
from pathlib import Path

from daq.errors import DataError
from daq.formats.readers.bids import SUFFIX
from daq.formats.readers.bids_run import main_file

UNFINISHED = ".unfinished-export"
"""Ends the name of the folder that holds an export until it is whole."""

_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".lvm", ".mat", ".tdms", ".c3d", ".xdf", ".h5")
_NOT_TRIALS: tuple[str, ...] = ("results.csv", "assessments.csv", "readme.txt", "participants.")
_NOT_TRIALS += ("results (new copy", "assessments (new copy")  # written beside a file that is kept


def trial_files(folder: Path) -> list[Path]:
    """In the order of their names, with trial 2 before trial 10."""
    try:
        if (folder / UNFINISHED).exists():
            raise DataError(f"{folder}: the export into it did not finish. Export it again.")
        found = [one for up in range(4) for one in folder.glob("*/" * up + f"sub-*{SUFFIX}")]
        unsensed = (one for up in range(4) for one in folder.glob("*/" * up + "sub-*_events.tsv"))
        found += [path for path in unsensed if main_file(path)]
        found = [path for path in found if UNFINISHED not in str(path.relative_to(folder))]
        subjects = sorted({path.name.partition("_")[0] for path in found})
        if len(subjects) > 1:
            raise DataError(
                f"{folder}: holds {len(subjects)} subjects. Give one, such as {subjects[0]}."
            )
        visits = sorted({path.name.partition("_task-")[0] for path in found if main_file(path)})
        if len(visits) > 1:
            example = visits[0].replace("_", "/")
            raise DataError(f"{folder}: holds {len(visits)} visits. Give one, such as {example}.")
        found = found or [path for path in folder.iterdir() if _may_be_trial(path)]
    except OSError as error:
        raise DataError(f"{folder}: cannot be read: {error.strerror}") from None
    if not found:
        raise DataError(f"{folder}: not a session folder, and it holds no trial files")
    return sorted(found, key=natural_order)


def natural_order(path: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.as_posix().lower())


def _may_be_trial(path: Path) -> bool:
    name = path.name.lower().removesuffix(".gz")
    return (
        name.endswith(_ENDINGS)
        and not name.startswith((".", "~$", *_NOT_TRIALS))
        and path.is_file()
    )
