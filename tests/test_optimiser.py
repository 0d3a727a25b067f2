import numpy as np
import pytest

import irsa
from irsa import DegreeDistribution, optimize, optimize_frame, threshold
from irsa.simulation.readings import load_at, peak_throughput
from irsa.study import paper
from tests.common import COLLISION, LAMBDA1, PAPER, RECEIVERS


@pytest.mark.parametrize("name", paper.table1())
def test_both_methods_meet_the_constraints_and_agree_on_table_1(name):
    row = paper.table1()[name]
    channel = COLLISION if row.designed_for == "collision" else PAPER
    program = optimize(channel, row.mean_degree)
    evolved = optimize(channel, row.mean_degree, method="differential-evolution", seed=5)
    for dist in program, evolved:
        assert dist.mean_degree == pytest.approx(row.mean_degree, abs=1e-12)
        assert sum(dist.probabilities.values()) == pytest.approx(1, abs=1e-12)
        assert set(dist.probabilities) <= set(range(2, 17))
    assert -1e-4 < threshold(program, channel) - threshold(evolved, channel) < 0.002


@pytest.mark.parametrize("name", ["paper", "below 0 dB", "nakagami", "residual", "two packets"])
def test_the_optimum_matches_an_exhaustive_search_on_three_degrees(name):
    channel = RECEIVERS[name]
    family = (
        DegreeDistribution({2: 0.3 + a, 3: 0.7 - 2 * a, 4: a}) for a in np.linspace(0, 0.35, 15)
    )
    best = max(threshold(dist, channel) for dist in family)
    found = threshold(optimize(channel, mean_degree=2.7, max_degree=4), channel)
    assert best - 1e-3 < found < 1.02 * best


def test_a_free_mean_degree_is_no_worse_than_any_fixed_one():
    free = threshold(optimize(PAPER), PAPER)
    assert all(
        free >= threshold(optimize(PAPER, mean), PAPER) - 1e-5 for mean in (2, 3, 3.7, 4, 16)
    )


def test_an_unreachable_mean_degree_is_refused():
    with pytest.raises(ValueError, match="mean_degree=20 is out of reach with max_degree=16"):
        optimize(PAPER, mean_degree=20)


def test_an_unreachable_target_is_refused():
    with pytest.raises(ValueError, match="no load meets"):
        optimize(irsa.CaptureChannel(5, 3), mean_degree=3)
    with pytest.raises(ValueError, match="no load meets"):
        optimize_frame(irsa.CaptureChannel(-5, 3), 20, frames=3000)


def test_a_misspelt_method_or_goal_gets_a_suggestion():
    with pytest.raises(ValueError, match="did you mean linear-program"):
        optimize(PAPER, method="linear_program")
    with pytest.raises(ValueError, match="did you mean throughput"):
        optimize_frame(PAPER, 50, goal="thruput")


@pytest.mark.parametrize("goal", ["load", "throughput"])
def test_a_short_search_beats_the_asymptotic_design_on_fresh_frames(goal):
    found = optimize_frame(PAPER, 50, goal, frames=150_000)
    curves = (irsa.simulate(d, PAPER, np.arange(40, 85) / 50, 50, 30_000) for d in (found, LAMBDA1))
    ours, theirs = (load_at(c, 1e-2) if goal == "load" else peak_throughput(c) for c in curves)
    assert ours.low > theirs.high


def test_the_seed_fixes_the_search_whatever_the_workers():
    one, three = (optimize_frame(PAPER, 10, "throughput", frames=5000, workers=w) for w in (1, 3))
    assert one == three and one.max_degree <= 10
