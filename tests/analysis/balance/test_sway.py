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
        sway = measure_sway(stream.time_s, stream.channels["cop_x_cm"], stream.channels["cop_y_cm"])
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


def test_the_filter_removes_noise_only_when_asked():
    time_s, x, y = circling(np.arange(801) / 100)
    x = x + 0.02 * np.sin(2 * np.pi * 40 * time_s)
    assert measure_sway(time_s, x, y).velocity_cm_s > 1.5 * math.pi / 2
    assert measure_sway(time_s, x, y, low_pass_hz=5).velocity_cm_s == pytest.approx(1.57, abs=0.02)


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
    assert (still.velocity_cm_s, still.length_per_area_1_cm) == (0, None)
    assert "unit" in measure_sway(*circling(time_s, 100)).warnings[0]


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
