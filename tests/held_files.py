"""Windows' rule, on any system: a file that a program holds open is not moved or removed."""

import errno
import math
import os
from pathlib import Path


def hold_files(monkeypatch):
    """Returns a dict. Put a file's name in it, with how many attempts fail (`FOR_GOOD`: all)."""
    held = {}

    def guarded(action):
        def attempt(*paths, **options):
            for path in map(Path, paths):
                if held.get(path.name) and path.exists():
                    held[path.name] -= 1
                    raise PermissionError(errno.EACCES, "Access is denied", str(path))
            return action(*paths, **options)

        return attempt

    for name in ("replace", "unlink"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    monkeypatch.setattr("daq.store.outputs._PATIENCE_S", 0)
    return held


FOR_GOOD = math.inf
