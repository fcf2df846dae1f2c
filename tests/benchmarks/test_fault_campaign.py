import multiprocessing
import os
import tempfile
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest

from daq.store import StoredSession
from tests.controller.campaign import run_one

RUNS = int(os.environ.get("CAMPAIGN_RUNS", 1000))


def tally(seed):
    with tempfile.TemporaryDirectory() as folder:
        try:
            run = run_one(Path(folder), seed)
        except Exception:
            print(f"seed {seed}: {traceback.format_exc()}", flush=True)
            return Counter(runs=1, violations=1)
        infos = [
            record.info for record in StoredSession.open(run.lab.folder).ledger.trials.values()
        ]
    return Counter(
        runs=1,
        faults=len(run.injected),
        perturbations=len(run.lab.delivered_m_s2),
        spoiled_trials=sum(bool(info.spoiled) for info in infos),
        delivery_unknown=sum(info.delivered is None for info in infos),
    )


@pytest.mark.benchmark
def test_no_invariant_is_broken_in_a_thousand_faulty_sessions():
    with ProcessPoolExecutor(4, multiprocessing.get_context("spawn")) as pool:
        total = sum(pool.map(tally, range(RUNS)), Counter())
    print(f"\nFault campaign: {dict(total)}, violations: {total['violations']}")
    assert (total["runs"], total["violations"]) == (RUNS, 0)
