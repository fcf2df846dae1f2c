"""Analysing in a process of its own, where it cannot keep Python's lock from a stop or a fall.

That process runs this module. It ends when its input does, so it cannot outlive the session.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import TypeVar

_Given = TypeVar("_Given")
_Result = TypeVar("_Result")
_NICENESS = 10
_PATIENCE_S = 30.0
_WITHOUT_COPIES = 5  # the pickle protocol that writes an array from where it lies


class Analyst:
    """Runs methods in that process, or in the caller's thread if it fails or is not wanted."""

    def __init__(self, *, apart: bool) -> None:
        self._turn = threading.Lock()
        self.process: subprocess.Popen[bytes] | None = None
        if apart:
            with suppress(OSError):
                self.process = _start()

    def run(self, method: Callable[[_Given], _Result], given: _Given) -> _Result:
        with self._turn:
            process = self.process
            if process and process.stdin and process.stdout:
                deadline = threading.Timer(_PATIENCE_S, process.kill)
                deadline.start()
                try:
                    pickle.dump((method, given), process.stdin, _WITHOUT_COPIES)
                    process.stdin.flush()
                    result: _Result = pickle.load(process.stdout)
                except Exception:  # if the method is at fault, it will say so below
                    self.close()
                else:
                    return result
                finally:
                    deadline.cancel()
        return method(given)

    def close(self) -> None:
        process, self.process = self.process, None
        if process:
            with suppress(OSError), process:
                process.kill()


def _start() -> subprocess.Popen[bytes]:
    """Start the process in a group of its own, since Ctrl-C is the session's to handle."""
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NO_WINDOW | subprocess.BELOW_NORMAL_PRIORITY_CLASS
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        start_new_session=True,
        creationflags=flags,
    )


def _serve() -> None:
    answers, sys.stdout = sys.stdout.buffer, sys.stderr  # a print must not garble an answer
    if sys.platform != "win32":
        os.nice(_NICENESS)
    import_module("analysis.balance.trial")  # now, and not while the operator waits for a verdict
    with suppress(EOFError):
        while True:
            method, given = pickle.load(sys.stdin.buffer)
            answers.write(pickle.dumps(method(given)))
            answers.flush()


if __name__ == "__main__":
    _serve()
