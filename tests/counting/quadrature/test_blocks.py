import numpy as np
import pytest

from counting.oracles.pieces import cut
from counting.oracles.sums import Batch
from counting.quadrature.blocks import Blocks

# Two cheap nodes and two dear ones, in blocks of 32 units.
BLOCKS = Blocks(np.array([1.0, 1.0, 10.0, 10.0]), np.array([0, 0, 1, 1]), np.array([32, 32]))


def test_a_block_costs_the_same_however_full_it_is():
    assert BLOCKS.seconds(np.array([16, 16, 1, 1])) == BLOCKS.seconds(np.array([16, 16, 16, 16])) == 352
    assert BLOCKS.seconds(np.array([16, 16, 0, 0])) == 32


def test_cheap_nodes_make_up_for_a_dear_block_that_would_be_nearly_empty():
    units = np.array([32.0, 32.0, 17.0, 17.0])
    plan = BLOCKS.filled(units, np.full(4, 8), lambda each: (1 / each).sum() <= (1 / units).sum())
    assert plan[2:].tolist() == [16, 16]
    assert (plan[:2] > 32).all()


@pytest.mark.parametrize("seed", range(20))
def test_a_filled_plan_is_as_precise_and_no_dearer(seed):
    rng = np.random.default_rng(seed)
    fewest, variances = rng.integers(1, 9, 4), rng.exponential(size=4)
    units = fewest + rng.integers(0, 90, 4).astype(float)
    target = (variances / units).sum()
    plan = BLOCKS.filled(units, fewest, lambda each: (variances / each).sum() <= target)
    assert (variances / plan).sum() <= target
    assert (plan >= fewest).all()
    assert BLOCKS.seconds(plan) <= BLOCKS.seconds(units)


def test_a_round_is_lopsided_only_while_one_dear_block_is_much_of_it():
    assert BLOCKS.is_lopsided(np.array([64, 64, 16, 16]))
    assert not BLOCKS.is_lopsided(np.array([640, 640, 16, 16]))


@pytest.mark.parametrize(("alike", "last_pieces"), [([[1, 0]], [[2, 0]]), ([[0], [1]], [[0], [2]])])
def test_leftovers_share_a_piece_only_if_they_can_run_together(alike, last_pieces):
    batch = Batch.untilted(np.arange(3.0), np.array([6.0, 5.0, 11.0]), 1)
    pieces = list(cut(batch, (0,), [8, 8], 100, np.array([0, 0, 1]), top_first=True, alike=alike))
    assert [piece.queries.tolist() for piece in pieces[2:]] == last_pieces
    assert np.bincount(np.concatenate([each.by_unit(each.queries) for each in pieces])).tolist() == [6, 5, 11]
