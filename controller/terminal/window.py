"""The terminal's window: its keyboard, its mouse and its bell, which differ on Windows."""

import ctypes
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from rich.console import Console

_MOUSE_INPUT, _INSERT, _QUICK_EDIT, _EXTENDED_FLAGS = 0x10, 0x20, 0x40, 0x80
_CUE_HZ, _CUE_MS = 880, 200


def has_keyboard() -> bool:
    """Whether keys can reach this program, and so whether there is a stop key."""
    if sys.stdin is None or sys.stdin.closed or not sys.stdin.isatty():
        return False
    # To Windows, NUL and serial ports are terminals too.
    return sys.platform != "win32" or _input_mode(sys.stdin.fileno()) is not None


@contextmanager
def no_selecting() -> Iterator[None]:
    """On Windows a click starts a selection, which freezes output and swallows Esc and Ctrl-C."""
    with ExitStack() as stack:
        if sys.platform == "win32":
            with suppress(OSError):  # there may be no window
                # The window's own input, since standard input may be redirected.
                window = stack.enter_context(open("CONIN$", "r+b", buffering=0))  # noqa: PTH123
                if (usual := _input_mode(window.fileno())) is not None:
                    if not usual & _EXTENDED_FLAGS:  # then Windows hides these, on by default
                        usual |= _EXTENDED_FLAGS | _QUICK_EDIT | _INSERT
                    # Windows Terminal goes on selecting unless the program asks for the mouse.
                    _set_input_mode(window.fileno(), (usual | _MOUSE_INPUT) & ~_QUICK_EDIT)
                    stack.callback(_set_input_mode, window.fileno(), usual)
        yield


def sound_cue(console: Console) -> None:
    """Returns at once."""
    if sys.platform == "win32":
        import winsound

        def beep() -> None:
            try:
                winsound.Beep(_CUE_HZ, _CUE_MS)  # needs neither VT mode nor a sound scheme
            except RuntimeError:
                _ring_bell(console)

        threading.Thread(target=beep, name="cue", daemon=True).start()
    else:
        _ring_bell(console)


def _ring_bell(console: Console) -> None:
    with suppress(OSError):
        (console if console.is_terminal else Console(stderr=True)).bell()


def _input_mode(descriptor: int) -> int | None:
    """None for anything but a Windows console."""
    if sys.platform == "win32":
        mode = ctypes.c_uint32()
        if ctypes.windll.kernel32.GetConsoleMode(_handle(descriptor), ctypes.pointer(mode)):
            return mode.value
    return None


def _set_input_mode(descriptor: int, mode: int) -> None:
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetConsoleMode(_handle(descriptor), mode)


def _handle(descriptor: int) -> ctypes.c_void_p:
    handle = ctypes.c_void_p()
    if sys.platform == "win32":
        import msvcrt

        handle.value = msvcrt.get_osfhandle(descriptor)
    return handle
