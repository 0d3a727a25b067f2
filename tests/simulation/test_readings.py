"""The intervals of `peak` and `load_at` cover the true curve's values, on any grid of loads."""

import numpy as np
import pytest
from scipy.stats import binom

import irsa
from irsa.simulation.readings import crossing
from tests.common import COLLISION, LAMBDA1, PAPER

CUBIC = irsa.DegreeDistribution({3: 1})
RUNS = 150
FEWEST_COVERED = binom.ppf(0.001, RUNS, 0.95)


def covers(reading, truth):
    is_ordered = np.isnan(reading.value) or reading.low <= reading.value <= reading.high
    assert is_ordered, reading
    return reading.low <= truth <= reading.high


def grid(rng, users):
    """From three of these numbers of users to all of them, at random."""
    count = round(np.exp(rng.uniform(np.log(3), np.log(len(users)))))
    return rng.choice(users, count, replace=False)


@pytest.mark.parametrize("arrivals", ["fixed", "poisson"])
def test_a_steep_curve_is_covered_on_random_grids(arrivals):
    users = np.arange(30, 110)
    true = irsa.simulate(CUBIC, PAPER, users / 50, 50, 150_000, seed=RUNS, arrivals=arrivals)
    true_load = crossing(true.load, true.plr, 1e-2)
    covered = []
    for seed in range(RUNS):
        loads = grid(np.random.default_rng(seed), users) / 50
        frames = 3000 if seed % 2 else 200
        curve = irsa.simulate(CUBIC, PAPER, loads, 50, frames, seed=seed, arrivals=arrivals)
        peak_is_covered = covers(curve.peak(), true.throughput.max())
        covered.append([peak_is_covered, covers(curve.load_at(1e-2), true_load)])
    assert np.sum(covered, axis=0).min() >= FEWEST_COVERED


def test_a_flat_curve_is_covered_where_many_close_loads_have_independent_errors():
    def aloha(rng, users, slots):
        rng.random(users**2)  # so that no two loads share their frames
        slot = rng.integers(slots, size=users)
        return np.bincount(slot)[slot] > 1

    users = np.r_[5, 20:42, 70]
    plr = 1 - (29 / 30) ** (users - 1)
    true_peak, true_load = max(users / 30 * (1 - plr)), crossing(users / 30, plr, 0.63)
    curves = [irsa.monte_carlo(aloha, users / 30, 30, 8, seed=seed) for seed in range(RUNS)]
    assert sum(covers(curve.peak(), true_peak) for curve in curves) >= FEWEST_COVERED
    assert sum(covers(curve.load_at(0.63), true_load) for curve in curves) >= FEWEST_COVERED


def test_the_gap_between_two_loads_counts():
    coarse = irsa.simulate(CUBIC, PAPER, [1, 1.5, 2], 2000, 2000).load_at(1e-2)
    fine = irsa.simulate(CUBIC, PAPER, np.arange(1540, 1570) / 1000, 2000, 2000).load_at(1e-2)
    assert coarse.low == 1.5 < fine.low < fine.high < coarse.high == 2
    assert fine.high - fine.low < 0.02


def test_the_peak_of_five_loads_covers_that_of_a_fine_grid():
    coarse = irsa.simulate(LAMBDA1, PAPER, [1.3, 1.4, 1.5, 1.6, 1.7], 200, 5000).peak()
    fine = irsa.simulate(LAMBDA1, PAPER, np.arange(290, 340) / 200, 200, 20_000).peak()
    assert coarse.low < fine.low < fine.high < coarse.high and fine.high - fine.low < 0.01


def test_a_crossing_from_a_load_with_no_loss_lies_in_its_interval():
    lone = irsa.simulate(irsa.DegreeDistribution({1: 1}), COLLISION, [0.1, 0.2], 10, 50_000)
    value, low, high = lone.load_at(1e-2)
    assert lone.plr[0] == 0 and 0.1 <= low <= value <= high <= 0.2
