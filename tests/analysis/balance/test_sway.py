import csv
import math

import numpy as np
import pytest
import shapely

from analysis.balance.sway import MAX_SAMPLES, envelope, measure_sway, romberg_ratio
from daq.errors import DataError
from daq.formats import read_recording

SQUARE = [(0, 0), (2, 0), (2, 2), (0, 2), (0, 0)]
TURN = np.linspace(0, 2 * np.pi, 1000, endpoint=False)


def circling(time_s, radius_cm=1.0):
    """One turn every 4 s."""
    return time_s, radius_cm * np.cos(np.pi * time_s / 2), radius_cm * np.sin(np.pi * time_s / 2)


@pytest.mark.parametrize(
    ("points", "area"),
    [
        (SQUARE, 4),
        (SQUARE * 3, 4),
        (SQUARE + SQUARE[::-1], 4),
        ([(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3), (0, 0)], 7),
        ([(0, 0), (2, 2), (2, 0), (0, 2), (0, 0)], 2),
        ([*SQUARE, (-5, -9), (0, 0)], 4),
        ([*SQUARE, (0.5, 0.5), (1.5, 0.5), (1.5, 1.5), (0.5, 1.5), (0.5, 0.5)], 4),
        ([*SQUARE, (-3, 0), (-4, 0), (-4, 1), (-3, 1), (-3, 0)], 5),
        (np.column_stack([np.cos(TURN), np.sin(TURN)]), math.pi),
        (np.column_stack([np.sin(TURN), np.sin(2 * TURN)]), 8 / 3),
        (np.column_stack([np.cos(TURN), np.sin(TURN)])[:750], 0),
        (np.column_stack([np.cos(9 * TURN), 0.3 * np.cos(9 * TURN)]), 0),
        ([(1, 1)] * 5, 0),
    ],
    ids=[
        *("square", "thrice", "undone", "bay", "bow-tie", "spur", "ring", "islands"),
        *("circle", "eight", "arc", "line", "still"),
    ],
)
def test_the_envelope_of_known_shapes(points, area):
    assert envelope(np.array(points, dtype=float)).area == pytest.approx(area, rel=1e-4)


@pytest.mark.parametrize("decimals", [0, 1, 9])
def test_dropping_inner_lines_changes_nothing(decimals):
    rng = np.random.default_rng(decimals)
    points = np.round(rng.normal(size=(1500, 2)).cumsum(axis=0), decimals)
    faces = shapely.polygonize([shapely.union_all(shapely.LineString(points))])
    assert envelope(points).area == pytest.approx(faces.area, rel=1e-9)
    assert faces.area < 0.8 * shapely.LineString(points).convex_hull.area


def test_the_authors_values(shared_data):
    with (shared_data / "sway" / "index.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 12
    for row in rows:
        stream = read_recording(shared_data / "sway" / row["file"]).stream_of("cop_x_cm")
        x, y, load = (stream.channels[name] for name in ("cop_x_cm", "cop_y_cm", "force_z_n"))
        sway = measure_sway(stream.time_s, x, y, load=load)
        assert sway.velocity_cm_s == pytest.approx(float(row["cop_velocity_cm_s"]), rel=2e-4)
        assert sway.ellipse_area_cm2 == pytest.approx(float(row["cop_area_cm2"]), rel=1e-6)
        assert not sway.warnings


def test_a_circle():
    sway = measure_sway(*circling(np.arange(801) / 100))
    assert sway.velocity_cm_s == pytest.approx(math.pi / 2, rel=1e-4)
    assert sway.length_per_area_1_cm == pytest.approx(4, rel=1e-3)
    assert sway.ellipse_area_cm2 == pytest.approx(math.pi * 5.991 / 2, rel=0.01)
    assert shapely.Polygon(sway.ellipse_cm).area == pytest.approx(sway.ellipse_area_cm2, rel=1e-3)


def test_crowded_samples_do_not_pull_the_ellipse():
    time_s = np.concatenate([np.arange(0, 1, 0.002), np.arange(1, 4.001, 0.02)])
    sway = measure_sway(*circling(time_s))
    assert sway.ellipse_area_cm2 == pytest.approx(math.pi * 5.991 / 2, rel=0.015)
    assert (sway.velocity_cm_s, sway.gap_s) == (pytest.approx(math.pi / 2, rel=1e-3), 0)


@pytest.mark.parametrize("options", [{}, {"low_pass_hz": 8}, {"method": "published"}])
def test_a_gap_counts_toward_neither_path_nor_time(options):
    time_s, x, y = circling(np.arange(1201) / 100)
    x[201:400] = np.nan
    kept = np.isfinite(x)
    for given in ((time_s, x, y), (time_s[kept], x[kept], y[kept])):
        sway = measure_sway(*given, **options)
        assert (sway.gap_s, sway.duration_s) == pytest.approx((2, 10))
        assert sway.velocity_cm_s == pytest.approx(math.pi / 2, rel=0.01)
        assert any("Gaps" in warning for warning in sway.warnings)


def swaying(rate_hz=100, seconds=30):
    time_s = np.arange(seconds * rate_hz) / rate_hz
    turns = 2 * np.pi * time_s
    x = 3 + 0.6 * np.sin(0.2 * turns) + 0.2 * np.sin(0.55 * turns + 1) + 0.03 * np.sin(1.3 * turns)
    return time_s, x, 2 + 0.3 * np.cos(0.17 * turns) + 0.1 * np.sin(0.7 * turns)


SPEED_CM_S = 100 * np.hypot(*np.diff(swaying()[1:])).mean()


def noisy(values, sd, seed=0):
    return np.random.default_rng(seed).normal(values, sd)


@pytest.mark.parametrize(("rate_hz", "sd_cm"), [(20, 0.03), (100, 0.03), (2000, 0.1)])
def test_noise_and_hum_are_no_path(rate_hz, sd_cm):
    time_s, x, y = swaying(rate_hz, 30 if rate_hz < 1000 else 8)
    true_cm_s = rate_hz * np.hypot(np.diff(x), np.diff(y)).mean()
    hum = 0.02 * np.sin(2 * np.pi * 60 * time_s)
    sway = measure_sway(time_s, noisy(x + hum, sd_cm), noisy(y, sd_cm, 1))
    assert sway.velocity_cm_s == pytest.approx(true_cm_s, rel=0.04)


def test_a_tremor_is_no_noise_unless_a_filter_is_asked_for():
    time_s, x, y = swaying(seconds=10)
    shaky = x + 0.05 * np.sin(2 * np.pi * 6 * time_s)
    true_cm_s = 100 * np.hypot(np.diff(shaky), np.diff(y)).mean()
    given = time_s, noisy(shaky, 0.01), noisy(y, 0.01, 1)
    assert measure_sway(*given).velocity_cm_s == pytest.approx(true_cm_s, rel=0.04)
    assert measure_sway(*given, low_pass_hz=2).velocity_cm_s < 0.6 * true_cm_s


@pytest.mark.parametrize("fill", [-9999, 999.9, -99990, 1e20, "hold", "hold x"])
def test_filler_is_a_gap(fill):
    time_s, x, y = swaying()
    if fill != "hold x":
        y[1000:1400] = y[999] if fill == "hold" else fill
    x[1000:1400] = x[999] if isinstance(fill, str) else fill
    sway = measure_sway(time_s, x, y)
    assert sway.gap_s == pytest.approx(4, abs=0.03)
    assert sway.velocity_cm_s == pytest.approx(SPEED_CM_S, rel=0.03)


@pytest.mark.parametrize(("rate_hz", "step_cm"), [(100, 0.1), (1000, 0.01)])
def test_coarse_steps_are_neither_filler_nor_path(rate_hz, step_cm):
    time_s, *axes = swaying(rate_hz, 20)
    sway = measure_sway(time_s, *(step_cm * np.round(axis / step_cm) for axis in axes))
    assert (sway.gap_s, sway.velocity_cm_s) == (0, pytest.approx(SPEED_CM_S, rel=0.08))


@pytest.mark.parametrize("zero_n", [0, 90, -60])
def test_only_the_full_load_counts_and_its_zero_is_corrected(zero_n):
    time_s, x, y = swaying()
    share = np.interp(time_s, [2, 3, 27, 28], [0, 1, 1, 0])
    person_n = 700 * share
    load_n = noisy(person_n + zero_n, 0.3)
    x, y = ((axis + 12 * (1 - share)) * person_n / load_n for axis in (x, y))
    x[load_n < 20] = np.nan
    sway = measure_sway(time_s, x, y, load=-load_n)
    assert sway.duration_s == pytest.approx(22.2, abs=0.2)
    assert sway.velocity_cm_s == pytest.approx(SPEED_CM_S, rel=0.03)


@pytest.mark.parametrize(("code", "axes"), [(-1, "xy"), (50, "xy"), (-9.9, "xy"), (0, "x")])
def test_scattered_codes_of_any_value_are_left_out(code, axes):
    time_s, x, y = swaying()
    for axis in {"x": [x], "xy": [x, y]}[axes]:
        axis[[0, 300, 301, 302, 1200, 2222, 2999]] = code
    assert measure_sway(time_s, x, y).velocity_cm_s == pytest.approx(SPEED_CM_S, rel=0.01)


def test_a_line_across_lost_samples_is_a_gap():
    time_s, x, y = swaying()
    for axis in (x, y):
        axis[1000:1800] = np.linspace(axis[1000], axis[1800], 800, endpoint=False)
    assert measure_sway(time_s, x, y).gap_s == pytest.approx(8, abs=0.03)


@pytest.mark.parametrize(("mains_hz", "rate_hz"), [(50.03, 60), (59.95, 50), (50, 40)])
def test_hum_that_a_low_rate_folds_down_is_no_path(mains_hz, rate_hz):
    time_s, x, y = swaying(rate_hz)
    hum = 0.02 * np.sin(2 * np.pi * mains_hz * time_s)
    sway = measure_sway(time_s, noisy(x + hum, 0.002), noisy(y + hum, 0.002, 1))
    assert sway.velocity_cm_s == pytest.approx(SPEED_CM_S, rel=0.03)


def test_stepping_on_is_left_out_without_the_load_too():
    time_s, x, y = swaying()
    sway = measure_sway(time_s, x - np.interp(time_s, [0, 1], [15, 0]), y)
    assert sway.velocity_cm_s == pytest.approx(SPEED_CM_S, rel=0.03)


def test_a_large_zero_under_a_light_person_is_corrected():
    time_s, x, y = swaying()
    person_n = np.interp(time_s, [0.4, 1.4], [0, 190])
    load_n = noisy(person_n + 150, 0.3)
    sway = measure_sway(time_s, x * person_n / load_n, y * person_n / load_n, load=load_n)
    assert sway.velocity_cm_s == pytest.approx(SPEED_CM_S, rel=0.03)


def what_is_no_stand():
    time_s, x, y = swaying(seconds=10)
    strides = np.sin(2 * np.pi * time_s)
    yield "not full and steady", (time_s, x, y), 700 + 150 * strides
    yield "stepping", (time_s, x, 10 * strides), None
    yield "spans", (time_s, x / 100, y / 100), None
    yield "does y point up", (time_s, x, 0.2 + 1e-4 * y), None
    yield "needs 20 Hz", swaying(8), None
    yield "needs 20 Hz", (time_s, x[::10].repeat(10), y[::10].repeat(10)), None
    yield "needs 20 Hz", (time_s, *(np.interp(time_s, time_s[::9], a[::9]) for a in (x, y))), None
    yield "clipped", (time_s, x.clip(min=2.4), y), None
    yield "clipped", (time_s, noisy(x, 0.01).clip(max=3.4), noisy(y, 0.01, 1)), None
    yield "noise", (time_s, noisy(x, 2), noisy(y, 2, 1)), None


@pytest.mark.parametrize(("cause", "trace", "load"), [*what_is_no_stand()])
def test_what_cannot_be_trusted_has_a_cause_and_no_number(cause, trace, load):
    sway = measure_sway(*trace, load=load)
    assert cause in sway.reason
    assert (sway.to_json()["velocity_cm_s"], math.isnan(sway.ellipse_area_cm2)) == (None, True)


def test_published_takes_the_first_30_s_at_20_hz():
    time_s = 7 + np.arange(6000) / 100
    sway = measure_sway(*circling(time_s, np.where(time_s < 37, 1, 3)), method="published")
    assert (len(sway.trace.time_s), sway.rate_hz) == (600, pytest.approx(20))
    assert sway.envelope_area_cm2 == pytest.approx(math.pi, rel=0.002)
    assert not sway.warnings
    short = measure_sway(*circling(np.arange(100) / 10), method="published")
    assert ["30 s" in short.warnings[0], "20 Hz" in short.warnings[1]] == [True, True]


def test_romberg_and_a_plate_with_nobody_on_it():
    time_s = np.arange(401) / 100
    small, large, still = (measure_sway(*circling(time_s, radius)) for radius in (1, 2, 0))
    assert romberg_ratio(small, large) == pytest.approx(4)
    assert romberg_ratio(still, large) is None
    assert ("never moves" in still.reason, still.length_per_area_1_cm) == (True, None)
    assert "unit" in measure_sway(*circling(time_s, 100)).reason


@pytest.mark.parametrize(
    ("time_s", "options", "message"),
    [
        (np.arange(3.0), {}, "fewer than 4"),
        (np.array([0, 1, 2, 2, 3.0]), {}, "does not rise after 2 s"),
        (np.arange(100) / 20, {"low_pass_hz": 10}, "under 9 Hz"),
        (np.arange(100) / 20, {"low_pass_hz": math.nan}, "not nan"),
        (np.arange(50) / 1000, {"method": "published"}, "fewer than 4"),
        (np.arange(MAX_SAMPLES + 1.0), {}, "limit"),
    ],
)
def test_bad_input(time_s, options, message):
    with pytest.raises(DataError, match=message):
        measure_sway(*circling(time_s), **options)
