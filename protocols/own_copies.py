"""Where a lab keeps its own protocols and rig files, so that a bare name can mean them."""

import os
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from importlib.resources import files
from pathlib import Path

SUFFIXES = (".yaml", ".yml")
_KINDS = ("protocols", "rigs")


def is_bare(name: str | Path) -> bool:
    """Whether this is a name such as ``ascending``, rather than the path of a file."""
    path = Path(name)
    if str(name) != path.name or path.suffix.lower() in SUFFIXES:
        return False
    return not (_is(Path.is_file, path) and (path.suffix or isinstance(name, Path)))


def own_files(kind: str, near: Path | None = None, here: Path | None = None) -> list[Path]:
    """The lab's YAML files that may be of this kind, around `here` and around the file `near`."""
    folders = _around((here or Path()).absolute(), kind)
    for folder in (near.absolute().parent, near.resolve().parent) if near else ():
        folders += [*_around(folder, kind), *_named(folder.parent, kind)]
    # In a checkout, the folder of that name is the package itself.
    not_own = {Path(str(files(kind))).resolve(), near and near.resolve()}
    return [
        path
        for folder in dict.fromkeys(folders)
        if folder.resolve() not in not_own
        for path in _listed(folder)
        # A broken link counts: it must be an error, and not a silent change of file.
        if path.suffix.lower() in SUFFIXES
        and not _is(Path.is_dir, path)
        and Path(os.path.realpath(path)) not in not_own
    ]


def own_copies(
    name: str, kind: str, near: Path | None = None, here: Path | None = None
) -> list[Path]:
    """Every file that the bare `name` could mean, in any case of letters, as on Windows."""
    exact = (here or Path()).absolute() / name
    found = [path for path in own_files(kind, near, here) if _folded(path.stem) == _folded(name)]
    return [exact, *found] if _is(Path.is_file, exact) else found


def _around(folder: Path, kind: str) -> list[Path]:
    roots = [folder, folder.parent] if _folded(folder.name) in _KINDS else [folder]
    return [place for root in roots for place in (root, *_named(root, kind))]


def _named(folder: Path, name: str) -> list[Path]:
    """A folder that cannot be listed may still be passed through."""
    return [path for path in _listed(folder) if _folded(path.name) == name] or [folder / name]


def _listed(folder: Path) -> list[Path]:
    with suppress(OSError):
        return sorted(folder.iterdir())
    return []


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _is(test: Callable[[Path], bool], path: Path) -> bool:
    with suppress(OSError):  # such as a name that is too long
        return test(path)
    return False
