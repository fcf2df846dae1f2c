"""Timing a command of this checkout against the same command of an earlier commit."""

import compileall
import io
import os
import subprocess
import sys
import tarfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).parents[2]
ROUNDS = int(os.environ.get("SPEED_ROUNDS", 3))

_PACKAGES = ("analysis", "controller", "daq", "protocols", "rigs")


class Taken(NamedTuple):
    wall_s: float
    cpu_s: float
    """With that of the workers that the command waited for. Windows gives zero."""


@dataclass(frozen=True)
class Version:
    """A source tree, whose commands run in a process of their own."""

    name: str
    source: Path
    module: str = "perturblab"

    def compile(self):
        """Write the bytecode, so that no timed run pays for it."""
        for package in _PACKAGES:
            compileall.compile_dir(self.source / package, quiet=1)

    def run(self, *arguments):
        """Run a command, which must succeed, and give the time that it took."""
        start_s, start_cpu_s = time.perf_counter(), _children_cpu_s()
        done = subprocess.run(
            [sys.executable, "-m", self.module, *map(str, arguments)],
            cwd=self.source,
            # The mock and the study's workers must come from this source too.
            env=os.environ | {"PYTHONPATH": str(self.source)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
        )
        assert done.returncode == 0, done.stderr.decode(errors="replace")
        return Taken(time.perf_counter() - start_s, _children_cpu_s() - start_cpu_s)


CHECKOUT = Version("checkout", ROOT)


def _children_cpu_s():
    times = os.times()
    return times.children_user + times.children_system


def unpack(commit, folder, module="perturblab"):
    """Put a commit's files in `folder`. Skip the benchmark if the history lacks that commit."""
    try:
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    except FileNotFoundError:
        pytest.skip("needs git")
    if archive.returncode:
        pytest.skip(f"this clone's history lacks {commit}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return Version(commit, folder, module)


def time_ratio(label, work, earlier, folder, rounds=ROUNDS):
    """Give the checkout's best time by the clock, over that of the `earlier` version.

    `work(version, new_folder)` returns a `Taken`. The versions take turns, so that a change of
    load meets both.
    """
    taken = {earlier: [], CHECKOUT: []}
    for version in taken:
        version.compile()
    for turn in range(rounds):
        for version, runs in taken.items():
            # Deep enough that no run finds another's session as the person's earlier one.
            new_folder = folder / f"{version.name}-{turn}" / "a" / "b"
            new_folder.mkdir(parents=True)
            runs.append(work(version, new_folder))
    old, new = min(taken[earlier]), min(taken[CHECKOUT])
    ratio = new.wall_s / old.wall_s
    print(
        f"\n{label}: {new.wall_s:.2f} s against {old.wall_s:.2f} s at {earlier.name}: {ratio:.2f}×"
        f" (processor time {new.cpu_s:.2f} and {old.cpu_s:.2f} s)"
    )
    return ratio
