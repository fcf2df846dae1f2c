from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from analysis import analyze_trial
from analysis.balance.platform.cutting import cut_trials
from analysis.balance.settings import DEFAULTS
from controller.results import trials
from daq.formats import ColumnMapping
from daq.formats.reader import Loaded
from daq.recording import Recording
from protocols.profile import Profile, gentle_move
from tests.analysis.driven import by_travel, equal_ramps
from tests.analysis.long_recordings import long_recording
from tests.analysis.waveforms import altered, platform, trial
from tests.stored import trial_info

SERIES = [
    ("ankle", Profile(0.2)),
    ("ankle", Profile(0.4)),
    ("ankle", Profile(0.4, direction="forward")),
    ("ankle", Profile(1.0)),
    ("mixed", Profile(2.0)),
    ("hip", Profile(2.0, direction="forward")),
    ("step", Profile(4.4)),
    ("ankle", Profile(0.2, direction="forward")),
]
ACCEL = "platform_acc_x_m_s2"


def results(recording):
    return [analyze_trial(one) for one in cut_trials(recording)]


@pytest.mark.parametrize("home", [None, (0.1, 0.15), (0.03, 0.1), (0.5, 0.15), (0.3, 0.5)])
@pytest.mark.parametrize("rate_hz", [100, 128, 500, 2000])
def test_every_rate_and_return_gives_the_same_verdicts(rate_hz, home):
    recording, onsets_s = long_recording(SERIES, rate_hz, home)
    found = results(recording)
    assert [one.onset_s for one in found] == pytest.approx(onsets_s, abs=0.012)
    assert [(one.strategy, one.direction) for one in found] == [(k, p.direction) for k, p in SERIES]
    plateaus = [one.accel_plateau_m_s2 for one in found]
    assert plateaus == pytest.approx([p.accel_m_s2 for _, p in SERIES], rel=0.05, abs=0.04)
    assert not any("extra_motion" in one.flag_names for one in found)


def test_a_gentler_move_the_other_way_is_no_return_unless_it_ends_at_home():
    hard, long = Profile(3, 0.1, 0.2, 3), Profile(1.3, 0.3, 2, 1.3, "forward")
    recording, onsets_s = long_recording([("ankle", hard), ("ankle", long)], 200, None)
    assert [one.onset_s for one in results(recording)] == pytest.approx(onsets_s, abs=0.01)


def test_slow_perturbations_are_not_taken_for_returns():
    ways = ("backward", "forward", "forward", "backward")
    series = [("ankle", Profile(0.5, 0.3, 0.5, 0.5, way)) for way in ways]
    for home in (None, (0.1, 0.15)):
        recording, onsets_s = long_recording(series, 200, home)
        assert [one.onset_s for one in results(recording)] == pytest.approx(onsets_s, abs=0.01)


def test_a_slow_first_perturbation_counts_but_a_first_homing_does_not():
    series = [("ankle", Profile(0.4, 0.3, 0.5, 2.0)), ("ankle", Profile(2.0))]
    assert len(cut_trials(long_recording(series, 200, None)[0])) == 2
    series[0] = ("ankle", gentle_move(0.2, 0.3, 0.15))
    assert len(cut_trials(long_recording(series, 200, None)[0])) == 1


def test_a_lost_start_spoils_one_trial_only():
    recording, onsets_s = long_recording([("ankle", Profile(2))] * 5, 200, None)
    lose = lambda t, values: np.where(abs(t - onsets_s[1]) < 0.4, np.nan, values)  # noqa: E731
    found = results(altered(recording, ACCEL, lose))
    assert [one.valid for one in found] == [True, False, True, True, True]
    assert {one.direction for one in found if one.valid} == {"backward"}


def test_knocks_and_ringing_are_no_trials():
    recording, onsets_s = long_recording([("ankle", Profile(3))] * 3, 1000)

    def disturb(t, values):
        for at_s in onsets_s:
            values += platform(t - at_s, 3, ringing=0.5) - platform(t - at_s, 3)
            since_s = np.maximum(t - at_s - 8, 0)
            values += 3 * np.exp(-since_s / 0.03) * np.sin(2 * np.pi * 40 * since_s)
        return values

    found = results(altered(recording, ACCEL, disturb))
    assert [one.onset_s for one in found] == pytest.approx(onsets_s, abs=0.01)


def test_a_gentle_trial_is_not_outweighed_by_its_return():
    recording, onsets_s = long_recording(
        [("ankle", Profile(0.2, cruise_time_s=4))], 500, (0.3, 0.5)
    )
    (found,) = results(recording)
    assert (found.source, found.direction) == ("long", "backward")
    assert found.onset_s == pytest.approx(onsets_s[0], abs=0.01)


def test_single_trials_and_sessions_come_back_whole():
    long = replace(long_recording(SERIES[3:5], 100)[0], info=trial_info(number=1))
    for recording in (trial(), trial(accel=0), long, Recording("empty", ())):
        assert cut_trials(recording) == [recording]


@pytest.mark.parametrize("home", [None, (0.1, 0.15), (0.3, 0.5)])
def test_short_moves_equal_ramps_and_hard_braking_are_cut_out(home):
    ways = ("backward", "forward")
    designs = (
        [by_travel(*size, 0.05, way) for size in ((0.057, 0.4), (0.01, 0.25)) for way in ways],
        [equal_ramps(accel, direction=ways[i % 2]) for i, accel in enumerate((4, 0.5, 1, 1, 0.5))],
        [Profile(0.5, 0.2, 0, 5), Profile(2, 0.2, 0.08, 5, "forward")],
    )
    for moves in designs:
        recording, onsets_s = long_recording([("ankle", move) for move in moves], 200, home)
        found = results(recording)
        assert [one.onset_s for one in found] == pytest.approx(onsets_s, abs=0.012)
        assert [(one.direction, one.flags) for one in found] == [(m.direction, ()) for m in moves]


def test_returns_are_counted_in_a_warning(monkeypatch):
    recording, onsets_s = long_recording(SERIES[3:5], 100, (0.1, 0.15))
    monkeypatch.setattr(trials, "load_each", lambda *_: {"": lambda: Loaded(recording)})
    (warning,) = trials.read_files([Path("long.csv")], ColumnMapping(), DEFAULTS).warnings
    counts, times = warning.split(" moves, at ")
    first_s, second_s = map(float, times.removesuffix(" s.").split(","))
    assert counts.endswith("2 of 4") and onsets_s[0] < first_s < onsets_s[1] < second_s
