import math

import numpy as np
import pytest
from scipy import stats

import irsa
from irsa import DegreeDistribution, asymptotic_plr, threshold, threshold_bound
from irsa.study.grids import highest_load
from tests.common import COLLISION, LAMBDA1, LAMBDA3, NEWER, PAPER, RECEIVERS

RECEIVERS = RECEIVERS | NEWER


def matches_prediction(curve, dist, channel):
    """Within five standard errors, 1.5% in load, and the loss from a few cycles."""
    least, most = (asymptotic_plr(dist, channel, curve.load * k) for k in (0.985, 1.015))
    low, high = (curve.plr + 2.5 * (limit - curve.plr) for limit in (curve.plr_low, curve.plr_high))
    return np.all((low - 2 / curve.parameters["slots"] <= most) & (least <= high))


def plain_plr(dist, channel, load):
    """The recursion over the Poisson form, which shares no code with the slot update."""
    decoded = np.array([irsa.decoding_probability(channel, r) for r in range(1, 50)])
    p, before = 1.0, 2.0
    while before - p > 1e-13:
        live = load * dist.derivative(p)
        chances = math.exp(-live) * np.cumprod(np.r_[1, live / np.arange(1, 49)])
        p, before = 1 - chances @ decoded, p
    return dist(p)


def random_cases(count):
    rng = np.random.default_rng(1)
    for _ in range(count):
        degrees = [2, *rng.choice(np.arange(3, 13), 2, replace=False)]
        dist = DegreeDistribution(dict(zip(degrees, rng.dirichlet([3, 2, 1]), strict=True)))
        channel = irsa.CaptureChannel(rng.uniform(18, 40), rng.uniform(0, 6))
        yield dist, channel, 10 ** rng.uniform(-2.3, -0.5)


@pytest.mark.parametrize(("dist", "channel", "target"), [(LAMBDA1, PAPER, 1e-2), *random_cases(12)])
def test_the_plain_recursion_crosses_the_target_at_the_threshold(dist, channel, target):
    load = threshold(dist, channel, target)
    assert plain_plr(dist, channel, load - 1e-5) < target < plain_plr(dist, channel, load + 1e-5)
    assert (
        load
        < threshold_bound(channel, dist.mean_degree, target)
        < threshold_bound(channel, None, target)
    )


def test_the_loss_is_the_limit_of_the_trajectory():
    loads = [0.0, 0.5, 1.8, 1.9, 3.0]
    expected = [plain_plr(LAMBDA1, PAPER, load) for load in loads]
    assert asymptotic_plr(LAMBDA1, PAPER, loads) == pytest.approx(expected, rel=1e-8)
    ends = [irsa.density_evolution(LAMBDA1, PAPER, load, 1000).p[-1] for load in loads]
    assert LAMBDA1(ends) == pytest.approx(expected, rel=1e-8)


def test_the_collision_channel_gives_the_published_thresholds():
    liva = DegreeDistribution({2: 0.5, 3: 0.28, 8: 0.22})  # Liva 2011 prints 0.938
    assert 0.938 <= threshold(liva, COLLISION, 1e-9) < 0.939
    assert threshold(DegreeDistribution({2: 1}), COLLISION, 1e-12) == pytest.approx(0.5, abs=1e-5)


def test_aloha_loses_what_the_poisson_law_says():
    aloha, loads = DegreeDistribution({1: 1}), np.array([[0.1, 1.0], [2.0, 5.0]])
    assert asymptotic_plr(aloha, COLLISION, loads) == pytest.approx(1 - np.exp(-loads))
    assert asymptotic_plr(aloha, irsa.CollisionChannel(3), 2) == pytest.approx(
        stats.poisson.sf(2, 2)
    )
    assert threshold(aloha, COLLISION, 0.1) == pytest.approx(-math.log(0.9))


def test_the_threshold_is_zero_where_the_floor_is_above_the_target():
    floor = LAMBDA1(1 - math.exp(-PAPER.capture / PAPER.snr))
    assert (
        threshold(LAMBDA1, PAPER, 0.999 * floor) == 0.0 < threshold(LAMBDA1, PAPER, 1.001 * floor)
    )


@pytest.mark.parametrize("channel", RECEIVERS.values(), ids=RECEIVERS)
def test_density_evolution_agrees_with_long_frames(channel):
    loads = highest_load([LAMBDA3], channel) * np.array([0.3, 0.6, 0.75, 1.0])
    curve = irsa.simulate(LAMBDA3, channel, loads, slots=40_000, frames=8, max_iterations=None)
    assert matches_prediction(curve, LAMBDA3, channel)


def test_the_comparison_with_long_frames_can_fail():
    curve = irsa.simulate(LAMBDA3, PAPER, [0.6, 1.2], slots=50_000, frames=20, max_iterations=None)
    assert not matches_prediction(curve, LAMBDA3, irsa.CaptureChannel(19, 3))
    assert not matches_prediction(curve, LAMBDA3, irsa.CaptureChannel(20, 3, residual=0.002))


@pytest.mark.parametrize("channel", RECEIVERS.values(), ids=RECEIVERS)
def test_the_loss_crosses_the_target_at_the_threshold_of_every_receiver(channel):
    load = threshold(LAMBDA1, channel, 0.05)
    ends = [irsa.density_evolution(LAMBDA1, channel, k * load, 600).p[-1] for k in (0.995, 1.005)]
    assert LAMBDA1(ends[0]) < 0.05 < LAMBDA1(ends[1])
    assert load <= threshold_bound(channel, LAMBDA1.mean_degree, 0.05)


@pytest.mark.parametrize("load", [-1, np.nan, np.inf, [1, -1]])
def test_bad_loads_are_refused(load):
    with pytest.raises(ValueError, match="load="):
        asymptotic_plr(LAMBDA1, PAPER, load)


def test_swapped_arguments_are_a_type_error():
    with pytest.raises(TypeError, match="DegreeDistribution"):
        threshold(PAPER, LAMBDA1)


SHADOWED, SCHEME = irsa.CaptureChannel(shadowing="rayleigh"), irsa.Scheme(LAMBDA3.place)


@pytest.mark.parametrize(
    "ask",
    [
        lambda: irsa.decoding_probability(SHADOWED, 2),
        lambda: irsa.ordered_probability(SHADOWED, 2, 1),
        lambda: irsa.slot_update(SHADOWED, 1),
        lambda: threshold_bound(SHADOWED),
        lambda: irsa.optimize(SHADOWED),
        lambda: irsa.optimize_frame(SHADOWED, 100, method="formula"),
        lambda: irsa.finite_length_plr(LAMBDA3, RECEIVERS["residual"], 1, 100),
        *(
            lambda function=function, system=system: function(*system)
            for system in ((LAMBDA3, SHADOWED), (SCHEME, PAPER))
            for function in (
                threshold,
                lambda *system: asymptotic_plr(*system, 1),
                lambda *system: irsa.density_evolution(*system, 1),
                lambda *system: irsa.finite_length_plr(*system, 1, 100),
                lambda *system: irsa.plot.exit_chart(*system, 1),
            )
        ),
    ],
)
def test_where_the_analysis_does_not_apply_it_points_to_simulate(ask):
    with pytest.raises(ValueError, match="use simulate"):
        ask()


def test_too_crowded_a_slot_is_refused_with_the_true_limit():
    channel = irsa.CaptureChannel(20, 3, residual=0.01)
    with pytest.raises(ValueError, match="more than 1748 replicas"):
        irsa.slot_update(channel, 1, cancelled=1760)


def test_a_long_wait_shows_itself_to_someone_watching(monkeypatch, capsys):
    monkeypatch.setattr("irsa.base.progress.PATIENCE", 0)
    threshold(LAMBDA1, RECEIVERS["residual"])
    assert capsys.readouterr().err == ""
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    for work, name in (
        (lambda: threshold(LAMBDA1, RECEIVERS["residual"]), "Threshold"),
        (lambda: irsa.optimize(PAPER, 3), "Optimising"),
    ):
        work()
        assert f"{name}: " in capsys.readouterr().err
