"""Running jobs on this machine's cores, or on a Dask cluster.

Each worker imports this module before its first job, so it imports nothing heavy.
"""

import gc
import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, as_completed
from importlib.util import find_spec
from multiprocessing import get_context, parent_process
from typing import TypeVar

from daq.errors import DataError

Result = TypeVar("Result")

_MOST_ON_WINDOWS = 61
_CONNECT_S = 10


def core_count() -> int:
    allowed = getattr(os, "sched_getaffinity", None)
    return min(_MOST_ON_WINDOWS, len(allowed(0)) if allowed else os.cpu_count() or 1)


def on_cores(jobs: Mapping[str, Callable[[], Result]]) -> Iterator[tuple[str, Result | Exception]]:
    """Run the jobs, and yield each one's name with its result or its error, as they finish.

    A job that kills its process breaks the whole pool. What is left then runs one at a time
    until the culprit is known.
    """
    waiting, workers = dict(jobs), core_count()
    while waiting:
        # Spawned, as on Windows: a fork would copy the locks of the progress bar's thread.
        pool = ProcessPoolExecutor(
            min(workers, len(waiting)),
            get_context("spawn"),
            initializer=_start_worker,
        )
        try:
            futures = {pool.submit(job): name for name, job in waiting.items()}
            for future in as_completed(futures):
                if not isinstance(future.exception(), BrokenExecutor):
                    del waiting[futures[future]]
                    yield futures[future], _outcome(future)
        finally:
            pool.shutdown(cancel_futures=True)
        if waiting and workers == 1:
            name = next(iter(waiting))
            del waiting[name]
            yield name, DataError("the process that analysed it died")
        workers = core_count() if workers == 1 else 1


def collect_garbage_rarely() -> None:
    """Python's usual setting spends a fifth of SciPy's import on looking for garbage."""
    gc.set_threshold(100_000)


def _start_worker() -> None:
    collect_garbage_rarely()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the study to handle
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A study that is killed cannot end its workers, which would wait for a job for ever."""
    parent = parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def on_cluster(
    address: str, jobs: Mapping[str, Callable[[], Result]]
) -> Iterator[tuple[str, Result | Exception]]:
    if find_spec("distributed") is None:
        raise DataError(
            '--scheduler needs Dask. In the perturblab source folder, run: pip install ".[dask]"'
        )
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise DataError(f"--scheduler {address}: cannot be reached: {error}") from None
    with client:
        if not client.nthreads():  # type: ignore[no-untyped-call]
            raise DataError(
                f"--scheduler {address}: has no workers. Start some with `dask worker`."
            )
        executor = client.get_executor(pure=False)  # type: ignore[no-untyped-call]
        futures = {executor.submit(job): name for name, job in jobs.items()}
        for future in as_completed(futures):
            if future.cancelled():
                raise DataError(f"--scheduler {address}: was lost. What was finished is kept.")
            yield futures[future], _outcome(future)


def _outcome(future: Future[Result]) -> Result | Exception:
    try:
        return future.result()
    except Exception as error:
        return error
