import numpy as np
import pytest

from rigs.mock.person import named_person
from rigs.mock.person.dynamics import Chain

YOUNG = named_person("young")
NO_TORQUE = (0.0, 0.0, 0.0)


def energy_j(chain):
    """From each link's Cartesian motion, so that it shares no algebra with the model."""
    links = [(0.246, 0.093, 0.567, 0.302), (0.245, 0.2, 0.567, 0.323), (0.288, 0.678, 0.626, 0.496)]
    height, velocity, total = 0.0, np.zeros(2), 0.0
    for (length, mass, centre, gyration), angle, rate in zip(
        links, chain.angles_rad, chain.rates_rad_s, strict=True
    ):
        length, mass = length * YOUNG.height_m, mass * YOUNG.mass_kg
        rise, turn = (
            length * np.cos(angle),
            length * rate * np.array([np.cos(angle), np.sin(angle)]),
        )
        total += mass * 9.81 * (height + centre * rise)
        total += (
            mass / 2 * (np.sum((velocity + centre * turn) ** 2) + (gyration * length * rate) ** 2)
        )
        height, velocity = height + rise, velocity + turn
    return total


def test_the_passive_chain_keeps_its_energy_while_it_collapses():
    chain = Chain(YOUNG)
    chain.angles_rad = (0.3, -0.2, 0.4)
    start_j = energy_j(chain)
    for _ in range(50_000):
        chain.step(0.0, NO_TORQUE, step_s=1e-5)
    assert abs(chain.angles_rad[0]) > 1
    assert energy_j(chain) == pytest.approx(start_j, rel=1e-3)


def test_damping_only_takes_energy_away():
    chain = Chain(YOUNG)
    chain.angles_rad = (0.3, -0.2, 0.4)
    energies_j = []
    for _ in range(400):
        chain.step(0.0, NO_TORQUE, 50.0, 50.0, step_s=1e-3)
        energies_j.append(energy_j(chain))
    assert np.all(np.diff(energies_j) < 0)


def test_a_chain_along_the_apparent_vertical_is_in_balance():
    chain = Chain(YOUNG)
    chain.angles_rad = (np.arctan2(2.0, 9.81),) * 3
    chain.step(2.0, NO_TORQUE)
    assert chain.accels_rad_s2 == pytest.approx(NO_TORQUE, abs=1e-9)


def test_the_rigid_shares_turn_all_links_alike():
    chain = Chain(YOUNG)
    chain.step(0.0, tuple(50 * share for share in chain.rigid_shares))
    assert chain.accels_rad_s2[0] > 0
    assert chain.accels_rad_s2 == pytest.approx((chain.accels_rad_s2[0],) * 3)
