from dataclasses import replace

import pytest

from analysis.balance.agreement import Agreement, blind_agreement
from analysis.balance.results import TrialResult
from daq.recording import TrialInfo
from daq.verdict import Judgement
from tests.stored import trial_info


def trial(said, found, **info):
    known = trial_info(blind=True, blind_verdict=said, **info)
    return TrialResult("", known, True, replace(known.verdict, sensors=Judgement(found)))


@pytest.mark.parametrize(
    ("table", "share", "kappa"),
    [
        (((20, 5), (10, 15)), 0.7, 0.4),  # chance is (25 * 30 + 25 * 20) / 2500 = 0.5
        (((0, 3), (3, 0)), 0, -1),
        (((9, 0), (0, 0)), 1, None),
        (((0, 0), (0, 0)), None, None),
    ],
)
def test_share_and_kappa(table, share, kappa):
    found = Agreement.of_table(("no_step", "step"), table)
    assert (found.share, found.kappa) == (share, kappa)


def test_only_two_independent_verdicts_are_compared():
    found = blind_agreement(
        [
            trial("hip", "mixed", corrected_strategy="mixed"),
            trial("in_place", "ankle"),
            trial("grab", "step"),
            trial("ankle", "ankle", practice=True),
            trial("step", "step", balance_lost="harness"),
            trial(None, "hip"),
            trial("hip", None),
        ]
    )
    assert (found.step.table, found.left_out) == (((2, 0), (0, 1)), 3)
    assert (found.strategy.trials, found.strategy.agreed, found.strategy.table[2][1]) == (2, 1, 1)
    assert blind_agreement([TrialResult("", TrialInfo(), True)]) is None
