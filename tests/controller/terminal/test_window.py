"""The Windows branches, against stand-ins for its console and its sound."""

import ctypes
import io
import os
import sys
import threading
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
from rich.console import Console

from controller.cli.console import console as console_command
from controller.terminal import terminal_panel, window
from controller.terminal.display import Display
from controller.terminal.window import has_keyboard, no_selecting, sound_cue
from daq.store.events import Cued, Noted

USUAL, QUICK_EDIT, EXTENDED = 0x1F7, 0x40, 0x80
NUL = -1


class Kernel:
    """As in Windows, QuickEdit is shown and changed only together with the extended flag."""

    mode, quick_edit = USUAL & ~QUICK_EDIT, True

    def GetConsoleMode(self, handle, mode):
        shown = self.quick_edit and self.mode & EXTENDED
        mode.contents.value = self.mode | (QUICK_EDIT if shown else 0)
        return handle.value != ctypes.c_void_p(NUL).value

    def SetConsoleMode(self, _, mode):
        if mode & EXTENDED:
            self.quick_edit = bool(mode & QUICK_EDIT)
        self.mode = mode & ~QUICK_EDIT
        return True


def terminal(descriptor):
    return SimpleNamespace(closed=False, isatty=lambda: True, fileno=lambda: descriptor)


@pytest.fixture
def windows(monkeypatch):
    kernel = Kernel()
    monkeypatch.setattr(window, "sys", SimpleNamespace(platform="win32", stdin=terminal(NUL)))
    monkeypatch.setattr(window, "open", lambda *_, **__: io.FileIO(os.devnull), raising=False)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
    monkeypatch.setattr(window, "_handle", ctypes.c_void_p)
    return kernel


def test_nul_is_no_keyboard(windows):
    assert not has_keyboard()
    window.sys.stdin = None
    assert not has_keyboard()
    window.sys.stdin = terminal(0)
    assert has_keyboard()


@pytest.mark.parametrize("quick_edit", [True, False])
def test_a_session_turns_quick_edit_off_and_puts_it_back(windows, quick_edit):
    windows.quick_edit, before = quick_edit, windows.mode
    with pytest.raises(KeyError), terminal_panel(Console(quiet=True), unattended=False) as panel:
        assert (windows.quick_edit, windows.mode, panel.has_stop_key) == (False, before, False)
        raise KeyError
    assert (windows.quick_edit, windows.mode) == (quick_edit, before)


def test_quick_edit_goes_off_also_where_windows_hides_it(windows):
    windows.mode = 0x7
    with no_selecting():
        assert not windows.quick_edit
        assert windows.mode & 0x17 == 0x17  # Ctrl-C still works, and the mouse is ours
    assert windows.quick_edit


def test_the_console_command_turns_quick_edit_off(windows, monkeypatch):
    @contextmanager
    def serving(*_):
        raise KeyError(windows.quick_edit)
        yield

    monkeypatch.setattr("controller.console.server.serving", serving)
    with pytest.raises(KeyError, match="False"):
        console_command()
    assert windows.quick_edit


def test_the_cue_sounds_without_vt_mode_and_the_display_goes_on(windows, monkeypatch):
    sounding, over, screen = threading.Event(), threading.Event(), io.StringIO()
    ended = []

    def beep(*_):
        sounding.set()
        ended.append(over.wait(30))

    monkeypatch.setitem(sys.modules, "winsound", SimpleNamespace(Beep=beep))
    with Display(Console(file=screen), unattended=False) as display:
        display.post(Cued(1, 0.0))
        assert sounding.wait(30)
        display.post(Noted(message="drawn meanwhile"))
    assert "drawn meanwhile" in screen.getvalue() and not ended
    over.set()


def test_with_no_sound_device_the_bell_is_tried(windows, monkeypatch):
    def beep(*_):
        raise RuntimeError("Failed to beep")

    rung = threading.Event()
    monkeypatch.setitem(sys.modules, "winsound", SimpleNamespace(Beep=beep))
    sound_cue(SimpleNamespace(is_terminal=True, bell=rung.set))
    assert rung.wait(30)
