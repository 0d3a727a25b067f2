"""A random number of users, and a fixed mean degree, in a finite frame."""

import numpy as np
import pytest

import irsa
from irsa import DegreeDistribution, finite_length_plr, optimize_frame, rare_plr, simulate
from irsa.cli import main
from tests.common import COLLISION, PAPER, covers

ALOHA, FOUR = DegreeDistribution({1: 1}), DegreeDistribution({4: 1})
TRAFFIC = [{"arrivals": "poisson"}, {"population": 500}, {"population": 120}]


@pytest.mark.parametrize("slots", [10, 100, 3000])
def test_slotted_aloha_loses_its_closed_form(slots):
    loads = np.array([0.05, 0.5, 2])
    population = 3 * slots
    laws = [
        ({"arrivals": "poisson"}, 1 - np.exp(-loads)),
        ({"population": population}, 1 - (1 - loads / population) ** (population - 1)),
    ]
    for traffic, exact in laws:
        predicted = finite_length_plr(ALOHA, COLLISION, loads, slots, **traffic)
        assert predicted == pytest.approx(exact, rel=0.15)
        if slots <= 100:
            assert covers(rare_plr(ALOHA, COLLISION, loads, slots, **traffic), exact)


def test_a_loss_that_is_all_in_the_far_tail_is_that_of_the_poisson_law():
    from scipy import stats

    channel, exact = irsa.CollisionChannel(20), stats.poisson.sf(19, 4)  # about 1e-8
    table = rare_plr(ALOHA, channel, [4], 1, arrivals="poisson")
    assert table.plr_low[0] <= 1.001 * exact and exact <= table.plr_high[0] < 2 * exact
    assert finite_length_plr(ALOHA, channel, 4, 1, arrivals="poisson") == pytest.approx(exact, 0.1)


@pytest.mark.parametrize("traffic", TRAFFIC, ids=str)
def test_both_routes_agree_with_simulation_where_full_frames_make_the_loss(traffic):
    loads = [1.0, 1.15]
    curve = simulate(FOUR, PAPER, loads, 100, 100_000, None, **traffic)
    predicted = finite_length_plr(FOUR, PAPER, loads, 100, **traffic)
    assert np.all((curve.plr_low < 1.35 * predicted) & (predicted < 1.35 * curve.plr_high))
    table = rare_plr(FOUR, PAPER, loads, 100, precision=0.3, **traffic)
    assert np.all((table.plr_low < curve.plr_high) & (curve.plr_low < table.plr_high))
    assert predicted[0] > 1.5 * finite_length_plr(FOUR, PAPER, 1.0, 100)


def test_the_extremes_of_a_population_are_a_lone_user_and_a_fixed_number():
    alone = irsa.asymptotic_plr(FOUR, PAPER, 0)
    assert finite_length_plr(FOUR, PAPER, 0.005, 100, population=1) == pytest.approx(alone)
    assert finite_length_plr(FOUR, PAPER, 0, 100, arrivals="poisson") == pytest.approx(alone)
    everyone = finite_length_plr(FOUR, PAPER, 1.2, 100, population=120)
    assert everyone == pytest.approx(finite_length_plr(FOUR, PAPER, 1.2, 100))
    for route in finite_length_plr, rare_plr:
        with pytest.raises(ValueError, match="population=120 has fewer"):
            route(FOUR, PAPER, [1.3], 100, population=120)


def test_the_commands_follow_the_traffic(capsys):
    def printed(words):
        assert main([*words.split(), "--population", "500"]) == 0
        return capsys.readouterr().out.splitlines()[-1].split(",")

    predicted = finite_length_plr(FOUR, PAPER, 1.1, 100, population=500)
    assert float(printed("predict x^4 --slots 100 --loads 1.1")[1]) == pytest.approx(
        predicted, 1e-5
    )
    assert float(printed("rare x^4 --slots 100 --loads 1.1")[1]) == pytest.approx(predicted, 0.4)
    slots = int(printed("predict x^4 --users 110")[0])
    enough, fewer = (
        simulate(FOUR, PAPER, 110 / n, n, 40_000, None, population=500)
        for n in (slots + 1, slots - 2)
    )
    assert enough.plr_high < 0.01 < fewer.plr_low


@pytest.mark.parametrize(
    ("slots", "mean", "options"),
    [
        (200, 3.5, {}),
        (200, 3, {"goal": "throughput"}),
        (200, 2, {"target_plr": 0.05}),
        (24, 2.7, {"max_degree": 4, "target_plr": 0.05}),
        (100, 2.5, {"method": "search", "frames": 100_000}),
    ],
)
def test_a_design_has_the_mean_degree_and_is_no_worse_than_the_plain_ones(slots, mean, options):
    options = {"method": "formula", "max_degree": 8, "target_plr": 0.01} | options
    best = optimize_frame(PAPER, slots, mean_degree=mean, **options)
    assert best.mean_degree == pytest.approx(mean, abs=1e-9)

    def reading(dist):
        curve = simulate(dist, PAPER, np.arange(1, 2 * slots) / slots, slots, 10_000, seed=5)
        return curve.peak() if "goal" in options else curve.load_at(options["target_plr"])

    neighbours = DegreeDistribution({int(mean): 1 - mean % 1, int(mean) + 1: mean % 1})
    asymptotic = irsa.optimize(PAPER, mean, options["max_degree"], options["target_plr"])
    assert reading(best).high >= max(reading(neighbours).low, reading(asymptotic).low)


def test_a_mean_degree_that_the_frame_cannot_hold_is_refused():
    with pytest.raises(ValueError, match=r"mean_degree=9\.0 is out of reach with max_degree=8"):
        optimize_frame(PAPER, 8, mean_degree=9)
