import numpy as np
import pytest
from scipy.spatial.distance import cdist

from analysis.nonlinear import rosenstein
from analysis.nonlinear.neighbours import embed, nearest
from tests.analysis.chaos import sample


def test_neighbours_are_those_of_a_full_search():
    points = embed(sample("Lorenz", 0.01)[:1200], 3, 11)
    indices = np.arange(len(points))
    distances = cdist(points, points)
    distances[np.abs(indices - indices[:, None]) <= 150] = np.inf
    here, there = nearest(points, indices, 150)
    assert (here == indices).all()
    assert (there == distances.argmin(axis=1)).all()


@pytest.mark.filterwarnings("ignore")
def test_it_equals_nolds():
    nolds = pytest.importorskip("nolds")
    values = sample("Lorenz", 0.02)[:1000]
    theirs = nolds.lyap_r(values, 4, lag=5, min_tsep=60, trajectory_len=30, fit="poly")
    ours = rosenstein(values, 1, dimension=4, delay=5, steps=30, separation=60)
    assert ours.lle_nats_s == pytest.approx(theirs, rel=1e-6)


def test_the_logistic_map_loses_one_bit_a_step():
    result = rosenstein(sample("logistic"), 50, dimension=1, delay=1, steps=6)
    assert result.lle_bits_s == pytest.approx(50, rel=0.02)


def test_equal_points_do_not_give_minus_infinity():
    values = np.round(sample("Lorenz", 0.02) / 5)
    assert np.isfinite(rosenstein(values, 50, dimension=3, delay=8, steps=20).lle_bits_s)
    assert rosenstein(np.ones(999), 50, dimension=3, delay=8, steps=20).reason == "constant"
