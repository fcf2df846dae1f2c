"""Runs ezc3d in a process of its own, since a damaged file can crash it.

It is started as a script with the file's path, and writes a pickle to standard output.
"""

import pickle
import sys
from importlib import import_module
from typing import Any


def _read(path: str) -> dict[str, Any]:
    ezc3d, plate_error = import_module("ezc3d"), ""
    try:
        file = ezc3d.c3d(path, extract_forceplat_data=True)
    except (RuntimeError, ValueError, IndexError) as error:
        file, plate_error = ezc3d.c3d(path), str(error)[:200] or "they are damaged"
    data = file["data"]
    return {
        "header": {key: dict(file["header"][key]) for key in ("points", "analogs")},
        "parameters": {
            name: {key: one["value"] for key, one in group.items() if "value" in one}
            for name, group in file["parameters"].items()
        },
        "points": data["points"][:3],
        "residuals": data["meta_points"]["residuals"][0],
        "analogs": data["analogs"][0],
        "plates": [] if plate_error else [dict(plate) for plate in data["platform"]],
        "plate_error": plate_error,
    }


if __name__ == "__main__":
    try:
        pickle.dump(_read(sys.argv[1]), sys.stdout.buffer)
    except Exception as error:
        sys.exit(str(error) or type(error).__name__)
