"""Writing results while Excel, or any other program, holds the earlier ones open."""

from contextlib import suppress
from pathlib import Path

from daq.store.files import FileInUse, write_whole

_PATIENCE_S = 1.0  # enough for a virus scanner; Excel will not let go
_MOST_COPIES = 9


class Output:
    """Writes files, under another name where it must. `notes` says which ones are out of date."""

    def __init__(self) -> None:
        self.notes: list[str] = []

    def write(self, path: Path, content: bytes) -> Path:
        """Returns where the content went. Copies from earlier calls are removed."""
        names = _names(path)
        written = _write_first_free(names, content)
        for other in names[1:]:
            if other != written:
                with suppress(OSError):
                    other.unlink()
        self.notes += [
            f"{other.name} is out of date: it is open in another program, or read-only. "
            f'The new one is "{written.absolute()}".'
            for other in names
            if other != written and (other == path or other.exists())
        ]
        return written


def newest_copy(path: Path) -> Path:
    """The file that was written last for `path`: itself, unless it was held open then."""
    present = [one for one in _names(path) if one.is_file()]
    return max(present, key=lambda one: one.stat().st_mtime_ns, default=path)


def _names(path: Path) -> list[Path]:
    marks = ["new copy", *(f"new copy {number}" for number in range(2, _MOST_COPIES + 1))]
    return [path, *(path.with_stem(f"{path.stem} ({mark})") for mark in marks)]


def _write_first_free(names: list[Path], content: bytes) -> Path:
    for name in names[:-1]:
        with suppress(FileInUse):
            write_whole(name, content, patience_s=_PATIENCE_S)
            return name
    write_whole(names[-1], content, patience_s=_PATIENCE_S)
    return names[-1]
