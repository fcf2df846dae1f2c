import ctypes
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from controller.session import launch
from controller.session.launch import keep_awake


def test_windows_stays_awake_until_the_outermost_block_ends_however_it_ends(monkeypatch):
    state = [0x80000000]

    def request(flags):
        state.append(flags.value)
        return ctypes.c_int32(state[-2]).value  # ctypes reads a result as signed

    windll = SimpleNamespace(kernel32=SimpleNamespace(SetThreadExecutionState=request))
    monkeypatch.setattr(ctypes, "windll", windll, raising=False)
    monkeypatch.setattr(launch, "sys", SimpleNamespace(platform="win32"))
    with pytest.raises(KeyError), keep_awake():
        with keep_awake():
            assert state[-1] == 0x80000003
        assert state[-1] == 0x80000003
        raise KeyError
    assert state[-1] == 0x80000000


def test_macos_runs_caffeinate_for_the_block_only(monkeypatch):
    started, popen = [], subprocess.Popen

    def stand_in(command, **options):
        started.append((command, popen([sys.executable, "-c", "import time; time.sleep(60)"])))
        return started[-1][1]

    monkeypatch.setattr(subprocess, "Popen", stand_in)
    monkeypatch.setattr(launch, "sys", SimpleNamespace(platform="darwin"))
    with keep_awake():
        ((command, child),) = started
        assert command[-2:] == ["-w", str(os.getpid())]
        assert child.poll() is None
    assert child.returncode not in (None, 0)
