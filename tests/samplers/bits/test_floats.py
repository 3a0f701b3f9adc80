import numba
import numpy as np
from scipy.stats import kstest

from samplers.bits.coins import new_stream, open_stream
from samplers.bits.floats import COIN_RANGE, SLAB, exp2, load_floats, random_coins, store_floats
from samplers.bits.packing import to_lanes
from samplers.bits.tally import grouped_terms, sum_terms
from samplers.bits.vector import LANES
from tests.samplers.laws import FALSE_ALARM


@numba.njit
def powers(values):
    for row in range(len(values) // SLAB):
        store_floats(values, row, exp2(load_floats(values, row)))


@numba.njit
def fill_with_coins(stream, coins):
    generator, _ = open_stream(stream)
    for row in range(len(coins)):
        slab, generator = random_coins(generator)
        store_floats(coins, row, slab)


def test_the_exponential_is_within_what_the_interval_allows():
    exponents = np.linspace(-64, 64, SLAB * 10_000).astype(np.float32)
    found = exponents.copy()
    powers(found)
    np.testing.assert_allclose(found, np.exp2(exponents.astype(float)), rtol=2.0**-22)


def test_coins_are_uniform_and_never_zero():
    coins = np.empty((20_000, SLAB), np.float32)
    fill_with_coins(new_stream(np.random.default_rng(0)), coins)
    assert coins.min() > 0
    assert kstest(coins.ravel() / COIN_RANGE, "uniform").pvalue > FALSE_ALARM
    assert np.abs(np.corrcoef(coins.T) - np.eye(SLAB)).max() < 6.1 / len(coins) ** 0.5


def test_terms_are_summed_whether_few_or_many_are_equal():
    rng = np.random.default_rng(0)
    state, ends = rng.integers(2, size=(50, LANES)), rng.integers(50, size=(3000, 2))
    values = np.concatenate((np.full(2500, 0.5), rng.normal(size=490), np.zeros(10)))
    counts = np.where(ends[:, :1] == ends[:, 1:], state[ends[:, 0]], state[ends[:, 0]] ^ state[ends[:, 1]])
    sums = np.empty((1, LANES))
    sum_terms(grouped_terms(7, ends, values), to_lanes(state.astype(np.uint8), LANES)[None], sums)
    np.testing.assert_allclose(sums[0], 7 + values @ counts)
