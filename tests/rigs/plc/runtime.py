"""Compiling and running Structured Text, with the compiler in pyplcopen's source package."""

import ctypes
import functools
import hashlib
import os
import platform
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import pytest
from filelock import FileLock

_PACKAGE = "pyplcopen==0.21.0"
_SHA256 = "1bdd8db21216b592a616ba5650880d7b755404a38449dead5ee5508c5c238b3d"
_SHIM = Path(__file__).with_name("runtime.cpp")
_HALVES = {"compiler.o": ("-O0", "-DCOMPILER"), "machine.o": ("-O1",)}
_CACHE = Path(os.environ.get("PERTURBLAB_PLC_CACHE") or Path(__file__).parents[3] / ".plc_cache")


class Unavailable(Exception):
    """This computer cannot build the compiler. A build that breaks is not this, but a failure."""


def _fetch(folder):
    """Returns the folder of headers."""
    pip = [sys.executable, "-m", "pip", "download", "--no-deps", "--no-binary", "pyplcopen"]
    done = subprocess.run([*pip, "--dest", folder, _PACKAGE], capture_output=True, text=True)
    if done.returncode:
        raise Unavailable(f"pip could not download {_PACKAGE}: {done.stderr.strip()[-300:]}")
    (archive,) = folder.glob("*.tar.gz")
    assert hashlib.sha256(archive.read_bytes()).hexdigest() == _SHA256, f"{_PACKAGE} has changed"
    with tarfile.open(archive) as tar:
        for member in tar:
            if member.isfile() and re.fullmatch(r"[^/]+/core/[\w/]+\.h", member.name):
                header = folder / member.name.split("/", 1)[1]
                header.parent.mkdir(parents=True, exist_ok=True)
                header.write_bytes(tar.extractfile(member).read())
    return folder / "core"


def _build(library):
    compiler = shutil.which("g++") or shutil.which("clang++")
    if not compiler or sys.platform == "win32":
        raise Unavailable("it needs g++ or clang++, on Linux or macOS")
    with tempfile.TemporaryDirectory(dir=_CACHE) as name:
        folder = Path(name)
        common = [compiler, "-std=c++17", "-fPIC", "-fvisibility-inlines-hidden", "-w"]
        common += ["-I", _fetch(folder), "-c", _SHIM]
        jobs = [
            subprocess.Popen([*common, *flags, "-o", half], cwd=folder)
            for half, flags in _HALVES.items()
        ]
        assert not any([job.wait() for job in jobs]), f"{_SHIM.name} does not compile"  # noqa: C419
        # The optimised half comes first, so that its copies of shared functions are kept.
        link = [compiler, "-shared", *reversed(_HALVES), "-o", library.name]
        subprocess.run(link, cwd=folder, check=True)
        (folder / library.name).replace(library)


@functools.cache
def _load():
    """The library, or why there is none. It is built once, by whichever process comes first."""
    recipe = _SHIM.read_bytes() + repr((_PACKAGE, _HALVES, platform.machine())).encode()
    path = _CACHE.absolute() / f"runtime-{hashlib.sha256(recipe).hexdigest()[:12]}.so"
    _CACHE.mkdir(parents=True, exist_ok=True)
    with FileLock(_CACHE / "lock"):
        try:
            if not path.exists():
                _build(path)
        except Unavailable as error:
            return error
    library, pointer = ctypes.PyDLL(str(path)), ctypes.c_void_p
    for function, result, arguments in (
        (library.st_compile, pointer, [ctypes.c_char_p, pointer]),
        (library.st_size, ctypes.c_int, [pointer]),
        (library.st_variable, ctypes.c_char_p, [pointer, ctypes.c_uint, pointer]),
        (library.st_start, pointer, [pointer, pointer]),
        (library.st_scan, ctypes.c_int, [pointer]),
        (library.st_end, None, [pointer]),
    ):
        function.restype, function.argtypes = result, arguments
    return library


def require():
    """Skips the test if the compiler cannot be had, unless PERTURBLAB_PLC_REQUIRED is set."""
    if isinstance(library := _load(), Unavailable):
        give_up = pytest.fail if os.environ.get("PERTURBLAB_PLC_REQUIRED") else pytest.skip
        give_up(f"the PLC program cannot be run here: {library}")
    return library


@functools.cache
def _compile(source):
    library, errors, offset = require(), ctypes.c_char_p(), ctypes.c_int()
    if not (program := library.st_compile(source.encode(), ctypes.byref(errors))):
        raise SyntaxError(errors.value.decode())
    offsets = {}
    while name := library.st_variable(program, len(offsets), ctypes.byref(offset)):
        offsets[name.decode()] = offset.value
    return program, offsets


class Machine:
    """A program, freshly started."""

    _instance = None

    def __init__(self, source):
        self._library = require()
        program, self._offsets = _compile(source)
        self._memory = (ctypes.c_uint64 * (self._library.st_size(program) // 8 + 1))()
        self._instance = self._library.st_start(program, self._memory)
        assert self._instance, "the program does not load"

    def variable(self, name, kind):
        """A ctypes view of a variable's memory."""
        return kind.from_buffer(self._memory, self._offsets[name.lower()])

    def scan(self):
        if error := self._library.st_scan(self._instance):
            raise RuntimeError(f"the PLC program crashed with pyplcopen's ScanError {error}")

    def __del__(self):
        if self._instance:
            self._library.st_end(self._instance)


if __name__ == "__main__":
    require()
