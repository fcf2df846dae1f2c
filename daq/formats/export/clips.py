"""A session's clips, as the files of an export. They show the person, so one must ask for them."""

from pathlib import Path

from daq.errors import DataError
from daq.formats.export.bids_run import Files
from daq.store.clips import clip_path, filmed_trials, read_timing


def clip_files(session: Path, prefix: str) -> Files:
    """Yield each clip and its timing, under names that start with `prefix`."""
    for trial in filmed_trials(session):
        path, stem = clip_path(session, trial), f"{prefix}_trial-{trial:03d}_video"
        yield f"{stem}.json", read_timing(session, trial).to_bytes()
        try:
            content = path.read_bytes()
        except OSError as error:
            raise DataError(f"{path}: cannot be read: {error.strerror}") from None
        yield f"{stem}.webm", content
