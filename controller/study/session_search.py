"""Which sessions the given folders hold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from daq.errors import DataError
from daq.store.session import HEADER, JOURNAL

MAX_FOLDERS = 20_000


@dataclass(frozen=True)
class LeftOut:
    folder: str
    reason: str

    def __str__(self) -> str:
        reason = self.reason.removeprefix(f"{self.folder}: ").rstrip(".")
        return f"{self.folder} is left out: {reason}."


def is_session(folder: Path) -> bool:
    """Or what remains of one, so that its damage is reported."""
    return (
        (folder / HEADER).exists() or (folder / JOURNAL).exists() or any(folder.glob("trials/*.h5"))
    )


def find_sessions(given: Sequence[Path]) -> tuple[list[Path], list[LeftOut]]:
    """Each session once, at any depth, and the folders that gave none."""
    sessions: dict[Path, Path] = {}
    left_out: list[LeftOut] = []
    for root in given:
        problems = len(left_out)
        found = list(_walk(root, left_out))
        if not found and len(left_out) == problems:
            left_out.append(LeftOut(str(root), f"it holds no session (no {HEADER})"))
        for folder in found:
            sessions.setdefault(folder.resolve(), folder)
    return list(sessions.values()), left_out


def _walk(root: Path, left_out: list[LeftOut]) -> Iterator[Path]:
    waiting, seen = [root], set()
    while waiting:
        folder = waiting.pop()
        try:
            if not folder.is_dir():
                reason = "it is not a folder" if folder.exists() else "there is no such folder"
                left_out.append(LeftOut(str(folder), reason))
            elif (place := folder.resolve()) not in seen:  # links can form a ring
                seen.add(place)
                if is_session(folder):
                    yield folder
                else:
                    inside = (p for p in folder.iterdir() if not p.name.startswith("."))
                    waiting += sorted(filter(Path.is_dir, inside), reverse=True)
        except OSError as error:
            left_out.append(LeftOut(str(folder), f"it cannot be read: {error.strerror}"))
        if len(seen) > MAX_FOLDERS:
            raise DataError(f"{root}: has over {MAX_FOLDERS:,} folders. Give the study's own.")
