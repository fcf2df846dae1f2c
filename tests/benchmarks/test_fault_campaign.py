import multiprocessing
import os
import tempfile
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pytest

from daq.store import StoredSession
from tests.controller.campaign.external import run_external
from tests.controller.campaign.play import ACTS, run_one, run_turning
from tests.controller.campaign.tracks import run_tracks

SHARE = float(os.environ.get("CAMPAIGN_SHARE", 1))


def rig_options(rig):
    if rig == "compiled":
        from tests.rigs.plc.compiled import CompiledPlc

        return {"make_plc": CompiledPlc}
    return {"wall_clock": {"speed": 1}, "blind": {"blind": True}}.get(rig, {})


def tally(rig, seed):
    with tempfile.TemporaryDirectory() as folder:
        try:
            plays = {"turning": run_turning, "tracks": run_tracks, "external": run_external}
            play = plays.get(rig, run_one)
            run = play(Path(folder), seed, **rig_options(rig))
        except Exception:
            print(f"{rig}, seed {seed}: {traceback.format_exc()}", flush=True)
            return Counter(sessions=1, violations=1)
        lab = run.lab
        infos = [record.info for record in StoredSession.open(lab.folder).ledger.trials.values()]
    return Counter(
        sessions=1,
        faults=sum(kind not in ACTS for kind, _ in run.injected),
        corrections_and_edits=len(lab.true("operator corrected") + lab.true("operator edited")),
        perturbations=len(lab.delivered_m_s2),
        losses_of_balance=len(lab.logged("balance_lost")),
        withdrawn=sum("withdrawn" in event["text"] for event in lab.logged("prompt")),
        spoiled_trials=sum(bool(info.spoiled) for info in infos),
        delivery_unknown=sum(info.delivered is None for info in infos),
        quit_with_full_disk=any("refused" in (e["unsaved"] or "") for e in lab.true("host ended")),
    )


@pytest.mark.benchmark
@pytest.mark.parametrize(
    ("rig", "first", "count", "workers"),
    [
        ("stepped", 0, 1000, 3),
        ("wall_clock", 1000, 100, 4),
        ("compiled", 2000, 100, 3),
        ("blind", 3000, 100, 3),
        ("turning", 4000, 100, 3),
        ("tracks", 6000, 100, 3),
        ("external", 7000, 200, 3),
    ],
)
def test_no_invariant_is_broken_in_faulty_sessions(rig, first, count, workers):
    seeds = range(first, first + round(count * SHARE))
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        total = sum(pool.map(partial(tally, rig), seeds), Counter())
    print(f"\nFault campaign, {rig}: {dict(total)}, violations: {total['violations']}")
    assert (total["sessions"], total["violations"]) == (len(seeds), 0)
