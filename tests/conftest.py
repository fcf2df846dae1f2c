import gc
import os
from functools import partial
from pathlib import Path

import pytest
from hypothesis import settings

from tests.lab import serving
from tests.loopback import has_only_loopback, lock_out_lsl, rerun_inside

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# Files with single tests that take long, mostly in waiting.
LONG_FILES = (
    "tests/controller/console/test_browser.py",
    "tests/controller/cli/test_run.py",
    "tests/test_docs_examples.py",
    "tests/test_packaging.py",
    "tests/controller/cli/test_study.py",
    "tests/controller/test_compiled_plc.py",
    "tests/rigs/mock/test_recorders.py",
    "tests/rigs/plc/test_program.py",
    "tests/controller/console/test_video.py",
    "tests/controller/console/test_external.py",
    "tests/test_training_trial.py",
    "tests/test_worked_examples.py",
)


def pytest_configure(config):
    lock_out_lsl()
    gc.set_threshold(50_000)  # the usual 700 spends much of a test's time looking for garbage
    if config.getoption("numprocesses", None):
        # Every core has a worker already, and BLAS's idle threads spin. The workers inherit this.
        for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
            os.environ.setdefault(name, "1")


def long_ones_first(items, workers):
    """Each worker gets a run of the list, so the long files begin those runs and none ends last."""
    starts = [[] for _ in range(workers)]
    for index, name in enumerate(LONG_FILES):
        starts[index % workers] += [item for item in items if item.nodeid.startswith(name)]
    others = [item for item in items if not item.nodeid.startswith(LONG_FILES)]
    ordered = []
    for index, start in enumerate(starts):
        share = (len(items) - len(ordered)) // (workers - index)  # as xdist's worksteal deals
        room = max(share - len(start), 0)
        ordered += start + others[:room]
        others = others[room:]
    return ordered + others


@pytest.hookimpl(trylast=True)  # after the benchmarks have been left out
def pytest_collection_modifyitems(config, items):
    if hasattr(config, "workerinput"):
        items[:] = long_ones_first(items, config.workerinput["workercount"])
    for item in items:
        if item.get_closest_marker("lsl") and not has_only_loopback():
            # Its fixtures too are set up only in there.
            item.setup, item.runtest = lambda: None, partial(rerun_inside, item)


def pytest_collection_finish():
    gc.freeze()  # or every full collection of garbage walks through all the imported libraries


@pytest.fixture
def tmp_path(tmp_path):
    """Deep enough that other tests' sessions are not taken for a person's earlier ones."""
    folder = tmp_path / "a" / "b"
    folder.mkdir(parents=True)
    return folder


@pytest.fixture
def known_miss(request):
    """Call it just before asserting a target that is missed. Earlier assertions must still hold."""

    def expect(reason):
        request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True))

    return expect


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public recordings, which is not part of the checkout."""
    named = os.environ.get("PERTURBLAB_DATA")
    folder = Path(named or Path(__file__).resolve().parents[2] / "shared" / "data").expanduser()
    if not folder.is_dir():
        if named:  # a typing error must not pass as a run with nothing wrong
            pytest.fail(f"PERTURBLAB_DATA is not a folder: {folder}", pytrace=False)
        pytest.skip("needs the public recordings in PERTURBLAB_DATA: see docs/references.md")
    return folder.resolve()


@pytest.fixture
def lab(tmp_path):
    """A mock rig that runs as fast as the controller asks."""
    with serving(tmp_path) as served:
        yield served
