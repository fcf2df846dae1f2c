"""Balance-perturbation experiments from Python. docs/python.md begins with an example.

>>> import perturblab
>>> results = perturblab.load("data/S01").results()
>>> results.step_acc_m_s2, results.to_frame(), results.plot()
"""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from controller.planning.plan import CheckedPlan
    from controller.results.loaded_session import Session, SessionResults, TrialRecording, load
    from controller.scripting import FileResults, analyze, check, run
    from controller.study import StudyResults
    from controller.study.loaded_study import Study, load_study
    from daq.errors import DataError, SourceError
    from protocols.yaml_tree import SettingsError
    from rigs.errors import RigError

__all__ = [
    "CheckedPlan",
    "DataError",
    "FileResults",
    "RigError",
    "Session",
    "SessionResults",
    "SettingsError",
    "SourceError",
    "Study",
    "StudyResults",
    "TrialRecording",
    "analyze",
    "check",
    "load",
    "load_study",
    "run",
]

# The imports above, each made when its name is first used: SciPy takes a second to load.
_HOMES = {
    "controller.planning.plan": ("CheckedPlan",),
    "controller.results.loaded_session": ("Session", "SessionResults", "TrialRecording", "load"),
    "controller.study": ("StudyResults",),
    "controller.study.loaded_study": ("Study", "load_study"),
    "controller.scripting": ("FileResults", "analyze", "check", "run"),
    "daq.errors": ("DataError", "SourceError"),
    "protocols.yaml_tree": ("SettingsError",),
    "rigs.errors": ("RigError",),
}
_FOLDER = Path(__file__).resolve().parent


def _refuse_namesakes() -> None:
    """Raise ImportError if a user's file hides one of our packages, whose names are common."""
    for name in ("analysis", "controller", "daq", "protocols", "rigs"):
        if name in sys.modules:
            origin = getattr(sys.modules[name], "__file__", None)
        else:
            origin = getattr(find_spec(name), "origin", None)
        if origin and Path(origin).resolve() != (_FOLDER / name / "__init__.py").resolve():
            path = Path(origin).parent if Path(origin).stem == "__init__" else Path(origin)
            raise ImportError(
                f"{path}: hides perturblab's own package '{name}'. Rename it, such as to "
                f"my_{path.name}, or move it away. Then start Python, or the notebook's kernel, "
                "again."
            )


def _main() -> None:
    from controller.cli import main

    main()


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                _refuse_namesakes()  # the working folder may have changed since the import
                globals()[name] = getattr(import_module(home), name)
                return globals()[name]
        raise AttributeError(f"module 'perturblab' has no attribute '{name}'")


try:
    _refuse_namesakes()
except ImportError as _error:
    # The command imports this module before it calls anything, and must show no traceback.
    if __name__ != "__main__" and Path(sys.argv[0] if sys.argv else "").stem != "perturblab":
        raise
    print(f"Error: {_error}", file=sys.stderr)
    sys.exit(2)

if __name__ == "__main__":
    _main()
