from collections import Counter
from itertools import pairwise, permutations, product

import pytest

from protocols.block_order import MAX_BALANCED, arranged, balanced_square, surely_before
from protocols.likely_mistakes import find_likely_mistakes
from protocols.plan import make_plan
from protocols.schema import Protocol
from protocols.settings_file import parse_settings
from protocols.yaml_tree import SettingsError


def protocol(order, *blocks):
    lines = "".join(f"  - {{{block}}}\n" for block in blocks)
    text = f"name: t\nblock_order: {order}\nblocks:\n{lines}"
    return parse_settings(Protocol, text, "p.yaml").settings


ONE = "accel_m_s2: 1"
VISIT = (f"{ONE}, practice: yes", ONE, f"{ONE}, place: with-next", ONE, f"{ONE}, place: fixed")


@pytest.mark.parametrize("count", range(2, MAX_BALANCED + 1))
def test_positions_and_neighbours_are_balanced(count):
    rows = balanced_square(count)
    each = 1 + count % 2
    assert (len(rows), rows[0]) == (each * count, list(range(count)))
    positions = Counter(pair for row in rows for pair in enumerate(row))
    assert positions == dict.fromkeys(product(range(count), repeat=2), each)
    neighbours = Counter(pair for row in rows for pair in pairwise(row))
    assert neighbours == dict.fromkeys(permutations(range(count), 2), each)


def test_only_free_blocks_move_and_a_row_owes_nothing_to_the_seed():
    def orders(order, row=None):
        plans = (make_plan(protocol(order, *VISIT), seed, order_row=row) for seed in range(20))
        return {tuple(trial.block_index for trial in plan) for plan in plans}

    assert orders("random") == {(0, 1, 2, 3, 4), (0, 2, 3, 1, 4)}
    assert orders("counterbalanced", 1) == {(0, 1, 2, 3, 4)}
    assert orders("counterbalanced", 2) == {(0, 2, 3, 1, 4)}


def test_what_surely_comes_before_a_block_does_so_in_every_order():
    for start in product(("fixed", "free", "with-next"), repeat=4):
        places = (*start, "free")
        orders = [arranged(places, one) for one in permutations(range(places.count("free")))]
        for index, before in enumerate(surely_before(places)):
            assert all(set(before) <= set(order[: order.index(index)]) for order in orders)


def test_a_strong_block_that_could_come_first_is_a_slip():
    blocks = ("accel_m_s2: [1, 2, 3]", "accel_m_s2: 3")
    assert not list(find_likely_mistakes(protocol("listed", *blocks)))
    ((place, cause),) = find_likely_mistakes(protocol("random", *blocks))
    assert place[:2] == ("blocks", 1) and "first move" in cause


@pytest.mark.parametrize(
    ("order", "blocks", "words"),
    [
        ("listed", [ONE, f"{ONE}, place: fixed"], "line 5: place: has no effect"),
        ("random", [f"{ONE}, practice: yes", ONE], "line 2: block_order: needs two"),
        ("random", [ONE, ONE, f"{ONE}, place: with-next"], "line 6: place: no block follows"),
        ("counterbalanced", [ONE] * 13, "line 2: block_order: can balance 12"),
    ],
)
def test_an_order_that_cannot_be_meant(order, blocks, words):
    with pytest.raises(SettingsError, match=words):
        protocol(order, *blocks)
