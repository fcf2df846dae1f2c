"""The per-stride figures in docs/validation.md, on the lower backs of the stroke survivors."""

import numpy as np
import pytest

from analysis.gait_stability import gait_stability, looks_like_walking, walk_of
from tests.analysis.mobility import public
from tests.analysis.recipe import by_brute_force, trunk

pytestmark = pytest.mark.benchmark

AXES = (0, 1, 2, slice(None))


@pytest.fixture(scope="module")
def walks(shared_data):
    return read_walks(shared_data, held_out=True)


def read_walks(shared_data, held_out):
    """The back, and the left leg's mid-swings. Those held out played no part in the rules."""
    folder = shared_data / "walk_stroke"
    swings = [one for one in public.index(folder, "steps.csv") if one["side"] == "L"]
    return [
        (
            public.sensor(folder / row["file"], "back"),
            np.array([float(o["derived_mid_swing_s"]) for o in swings if o["file"] == row["file"]]),
        )
        for row in public.index(folder)
        if public.held_out(row) == held_out
    ]


def test_given_strides_agree_with_brute_force(walks):
    for (back, marks_s), axes in zip(walks, AXES * 2, strict=False):
        found = gait_stability(walk_of(back.time_s, back.acc_m_s2[:, axes], marks_s))
        expected = by_brute_force(back.time_s, back.acc_m_s2[:, axes], marks_s)
        assert [found.short_per_stride, found.long_per_stride] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("held_out", [True, False])
def test_found_strides_agree_with_given_ones(shared_data, held_out, known_miss):
    errors, hints = [], []
    for back, marks_s in read_walks(shared_data, held_out):
        for axes in AXES:
            given, found = (
                gait_stability(walk_of(back.time_s, back.acc_m_s2[:, axes], one))
                for one in (marks_s, None)
            )
            errors.append(abs(found.short_per_stride / given.short_per_stride - 1))
        hints += [looks_like_walking(back.time_s, axis) for axis in back.acc_m_s2.T]
    print(f"\nfound against given ({len(errors)}): {np.mean(errors):.1%}, worst {max(errors):.1%}")
    print(f"taken for walking: {sum(hints)} of {len(hints)}")
    if held_out:
        assert all(hints)
    else:
        assert max(errors) == pytest.approx(0.044, abs=0.002)
        known_miss("found strides can be over 3% off: see docs/validation.md")
    assert max(errors) <= 0.03


def ends_of(result):
    """A row for each exponent: its value, and its interval's two ends."""
    ends = np.array(list(result.intervals.values()), dtype=float).reshape(2, 2)
    return np.column_stack(
        [np.array([result.short_per_stride, result.long_per_stride], float), ends]
    )


@pytest.mark.parametrize(("strides", "axes"), [(20, 1), (30, slice(None)), (60, 0)])
def test_intervals_hold_a_simulated_walkers_mean(strides, axes):
    results = []
    for seed in range(1000, 1060):
        time_s, rows, strikes_s = trunk(strides, 1.25, seed)
        results.append(ends_of(gait_stability(walk_of(time_s, rows[:, axes], strikes_s))))
    values, lows, highs = np.array(results).T
    means = values.mean(axis=1, keepdims=True)
    held = ((lows <= means) & (means <= highs)).sum(axis=1)
    widths = np.median(highs - lows, axis=1) / means[:, 0]
    print(f"\n{strides} strides, short and long: {held} of 60 held, widths {widths.round(2)}")
    assert held.min() >= 0.9 * 60


def test_the_halves_of_a_real_walk_agree_within_their_intervals(shared_data):
    agree, widths = [], []
    for back, marks_s in read_walks(shared_data, True) + read_walks(shared_data, False):
        half = (len(marks_s) - 1) // 2
        for axes in AXES:
            first, second = (
                ends_of(gait_stability(walk_of(back.time_s, back.acc_m_s2[:, axes], part)))[0]
                for part in (marks_s[: half + 1], marks_s[half : 2 * half + 1])
            )
            agree.append(abs(first[0] - second[0]) <= np.hypot(np.ptp(first), np.ptp(second)) / 2)
            widths.append(np.ptp(first) / first[0])
    print(f"\nshort term: {sum(agree)} of {len(agree)} agree, median width {np.median(widths):.0%}")
    assert np.mean(agree) >= 0.9
