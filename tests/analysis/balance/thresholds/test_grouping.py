import csv
import io
import random
from dataclasses import replace

import pytest

from analysis import Settings, TrialResult, analyze_series, analyze_trial
from analysis.balance.series import series_of
from analysis.balance.thresholds.grouping import split_into_series
from analysis.report.spreadsheet import results_table
from daq.formats import read_recording
from daq.recording import Recording
from daq.verdict import Judgement, Verdict
from protocols.profile import Profile
from tests.analysis.driven import driven, equal_ramps
from tests.analysis.waveforms import trial
from tests.stored import trial_info


def planned(accel, decel, cruise_s=0.0, valid=True, **info):
    move = {"accel_time_s": 0.2, "cruise_time_s": cruise_s, "decel_m_s2": decel}
    info = trial_info(direction="backward", accel_set_m_s2=accel, **move, **info)
    return TrialResult("", info, valid, Verdict(Judgement("ankle"), is_void=not valid))


def grouped(trials):
    """Sets of positions, which must be the same in whatever order the trials come."""
    found = set()
    for seed in range(5):
        order = random.Random(seed).sample(range(len(trials)), len(trials))
        series = split_into_series([trials[index] for index in order])
        found.add(tuple(sorted(tuple(sorted(order[i] for i in own)) for _, own in series)))
    (only,) = found
    return list(only)


@pytest.mark.parametrize(
    ("moves", "series"),
    [
        ([(1, 1), (2, 1), (3, 1)], [(0, 1, 2)]),
        ([(1, 1), (2, 2), (3, 3)], [(0, 1, 2)]),
        ([(1, 0.67), (2, 1.33), (3, 2)], [(0, 1, 2)]),
        ([(1.5, 1.5), (1.5, 1)], [(0,), (1,)]),
        ([(1, 1, 0.1), (1, 1, 2)], [(0,), (1,)]),
        ([(1, 1), (3, 1), (1, 3), (3, 3)], [(0, 1), (2, 3)]),
        ([(1, 1), (1, 1), (1, 1), (3, 3), (3, 3), (2, 3)], [(0, 1, 2), (3, 4, 5)]),
        ([(1, 1), (1.4, 1), (2, 2), (2.5, 2), (3, 3), (3.9, 3)], [(0, 1), (2, 3), (4, 5)]),
        ([(2, 2), (3, 3), (4, 4), (2, 1), (3, 1), (4, 1)], [(0, 1, 2), (3, 4, 5)]),
    ],
)
def test_set_brakings(moves, series):
    assert grouped([planned(*move) for move in moves]) == series


def test_a_protocol_says_which_braking_it_meant():
    steady = [planned(accel, 1, block="steady") for accel in (1, 2)]
    timed = [planned(accel, round(accel * 2 / 3, 3), decel_time_s=0.3) for accel in (1.5, 2)]
    assert grouped(steady + timed) == [(0, 1), (2, 3)]
    assert grouped(steady + [planned(a, a, block=f"{a}") for a in (1, 2, 3)]) == [(0, 1), (2, 3, 4)]
    ((waveform, _),) = split_into_series(timed)
    assert (waveform.decel_m_s2, waveform.decel_time_s) == (None, 0.3)


def test_invalid_trials_still_show_two_brakings():
    lost = [planned(3, 1, valid=False), planned(1, 3, valid=False)]
    assert grouped([planned(1, 1), planned(3, 3), *lost]) == [(0,), (1,)]


@pytest.mark.parametrize(("rate_hz", "load_kg"), [(100, 110), (1000, 45)])
@pytest.mark.parametrize(
    "series",
    [
        [[Profile(accel) for accel in (0.2, 0.4, 1, 2.6, 4.4)]],
        [[Profile(accel, 0.2, 0) for accel in (0.5, 2, 3)], [equal_ramps(a) for a in (2, 3, 4)]],
        [[Profile(accel, decel_m_s2=decel) for accel in (1, 3)] for decel in (1, 3)],
        [[Profile(1.3, 0.3, cruise_s, 1.3)] for cruise_s in (0, 0.1, 2)],
    ],
)
def test_tables_are_grouped_by_what_was_measured(series, rate_hz, load_kg):
    moves = [move for one in series for move in one]
    trials = [analyze_trial(driven(move, rate_hz, 0.04, load_kg=load_kg)) for move in moves]
    assert grouped(trials) == [tuple(map(moves.index, one)) for one in series]


def test_a_table_without_its_braking_joins_only_where_there_is_no_doubt():
    def tables(*moves):
        return [analyze_trial(driven(move, 200, until_s=until_s)) for move, until_s in moves]

    cut = tables((Profile(1), None), (Profile(3), 1.05), (Profile(4.4), 1.4), (Profile(2), 1.15))
    assert grouped(cut) == [(0, 1, 2, 3)]
    assert grouped(cut + tables((Profile(1, cruise_time_s=0.1), None))) == [(0, 1, 2, 3), (4,)]
    doubtful = series_of([*cut[:2], *tables((Profile(1, decel_m_s2=3), None))])
    assert [one.label.endswith("braking unknown") for one in doubtful] == [False, True, False]


def test_the_real_translation_is_one_series(shared_data):
    files = sorted((shared_data / "translation").glob("right_*.csv"))
    trials = [
        replace(analyze_trial(read_recording(one)), verdict=Verdict(Judgement("hip")))
        for one in files
    ]
    assert grouped(trials) == [(0, 1)]


def test_outputs_tell_series_apart_and_name_other_settings():
    tables = [driven(Profile(1.5, 0.3, *rest), 200) for rest in ((0, 1.5), (1, 1))]
    result = analyze_series(tables, Settings().changed(bend_deg=1))
    first, second = (one.label for one in result.series)
    assert "no cruise" in first
    assert "1 s cruise" in second
    assert first in result.to_json()["note"]
    text = results_table(result, None).to_csv()
    rows = list(csv.DictReader(io.StringIO(text.decode("utf-8-sig"))))
    assert [(row["series"], row["first_trial"].lower()) for row in rows] == [
        (first, "true"),
        (second, "false"),
    ]
    assert [float(row["decel_measured_m_s2"]) for row in rows] == pytest.approx([1.5, 1], rel=0.1)
    assert rows[0]["other_settings"] == "bend_deg=1"


def test_a_first_trial_is_the_first_move_that_was_felt_in_its_direction():
    def moved(number, accel=2, direction="backward", **info):
        info = trial_info(
            number, direction=direction if accel or "spoiled" in info else None, **info
        )
        return trial(accel=accel, direction=direction, rate_hz=100, after_s=1.9, info=info)

    session = [
        Recording("unsent", (), trial_info(1, direction="backward", delivered=False)),
        moved(2, 0, catch=True),
        moved(3, 0, spoiled="stop"),
        moved(4, practice=True),
        moved(5),
        moved(6, direction="forward", spoiled="stop"),
        moved(7, direction="forward"),
        moved(8, condition="suit"),
    ]

    def firsts(recordings):
        return sorted(t.info.number for t in analyze_series(recordings).trials if t.first_trial)

    assert firsts(session) == firsts(session[::-1]) == [4, 6]
    assert firsts(session[4:]) == []
