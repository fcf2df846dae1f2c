"""Keeping the computer awake: standby in a session would stop the recording and the stop key."""

import ctypes
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_CONTINUOUS, _SYSTEM_REQUIRED, _DISPLAY_REQUIRED = 0x80000000, 0x1, 0x2


@contextmanager
def keep_awake() -> Iterator[None]:
    """Hold off idle standby and the screen's timeout, on Windows and macOS.

    Enter and leave in one thread, since Windows keeps the request for each thread.
    Closing a laptop's lid still puts it to sleep.
    """
    with ExitStack() as stack:
        if sys.platform == "win32":
            request = ctypes.windll.kernel32.SetThreadExecutionState
            before = request(ctypes.c_uint32(_CONTINUOUS | _SYSTEM_REQUIRED | _DISPLAY_REQUIRED))
            stack.callback(request, ctypes.c_uint32(_CONTINUOUS | before))
        elif sys.platform == "darwin":
            # With -w it ends with this process, however that ends.
            command = ["/usr/bin/caffeinate", "-di", "-w", str(os.getpid())]
            with suppress(OSError):
                child = stack.enter_context(subprocess.Popen(command, stdin=subprocess.DEVNULL))
                stack.callback(child.kill)
        yield
