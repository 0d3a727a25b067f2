import itertools
import math

import numpy as np
import pytest

import irsa
from benchmarks import baseline
from irsa import CollisionChannel, DegreeDistribution, finite_length_plr
from irsa.analysis.finite.floor import small_stopping_sets
from irsa.analysis.finite.larger_sets import SMALL
from irsa.analysis.finite.loss_curve import formula_plr
from irsa.analysis.finite.ripple import Frames
from irsa.analysis.finite.slot_tables import slots_of
from irsa.analysis.finite.waterfall import decoding_failures
from irsa.simulation.readings import crossing
from tests.common import COLLISION, LAMBDA1, LAMBDA3, NEWER, PAPER, RECEIVERS
from tests.exact import exact_plr

CHANNELS = {name: one for name, one in (RECEIVERS | NEWER).items() if not one.residual}
each_channel = pytest.mark.parametrize("channel", CHANNELS.values(), ids=CHANNELS)


@each_channel
def test_the_prediction_follows_simulation(channel):
    loads = irsa.threshold(LAMBDA3, channel, 0.3) * np.linspace(0.3, 1.15, 30)
    curve = irsa.simulate(LAMBDA3, channel, loads, 150, 4000, None)
    plr = finite_length_plr(LAMBDA3, channel, curve.load, 150)
    sure = curve.plr_high - curve.plr_low < 0.4 * curve.plr
    assert sure.sum() > 8 and np.abs(np.log(plr[sure] / curve.plr[sure])).max() < np.log(1.5)


def test_the_load_at_the_target_is_within_two_hundredths():
    curve = irsa.simulate(LAMBDA1, PAPER, np.arange(140, 152) / 100, 200, 30_000, None)
    predicted = crossing(curve.load, finite_length_plr(LAMBDA1, PAPER, curve.load, 200), 1e-2)
    assert predicted == pytest.approx(curve.load_at(1e-2).value, abs=0.02)


@each_channel
def test_it_tends_to_the_asymptotic_loss(channel):
    loads = irsa.threshold(LAMBDA1, channel, 0.3) * np.array([0.3, 0.7, 0.95, 1.05, 1.5])
    asymptotic = irsa.asymptotic_plr(LAMBDA1, channel, loads)
    assert finite_length_plr(LAMBDA1, channel, loads, 10**8) == pytest.approx(
        asymptotic, rel=0.02, abs=1e-6
    )


@pytest.mark.slow
def test_it_rises_with_the_load_and_does_not_depend_on_the_other_loads():
    rng = np.random.default_rng(0)
    for _ in range(20):
        slots = int(10 ** rng.uniform(0.7, 6))
        degrees = rng.choice(np.arange(1, min(slots, 30) + 1), 3, replace=False)
        dist = DegreeDistribution(dict(zip(degrees, rng.dirichlet([1, 1, 1]), strict=True)))
        channel = [
            PAPER,
            COLLISION,
            irsa.CollisionChannel(4),
            irsa.CaptureChannel(-10),
            irsa.CaptureChannel(60, 0),
        ][rng.integers(5)]
        loads = np.r_[np.linspace(0, 5, 500), 30]
        plr, _ = formula_plr(dist, channel, loads, slots)
        assert (np.diff(plr) >= 0).all() and plr[0] >= 0 and 0.9 < plr[-1] <= 1
        alone, _ = formula_plr(dist, channel, loads[[150]], slots)
        assert alone[0] == pytest.approx(plr[150], rel=1e-6)


@pytest.mark.parametrize("load", [1.45, 1.6, 1.75, 2.0])
def test_the_first_passage_matches_a_density_moved_across_a_grid(load):
    degrees, shares = np.array(list(LAMBDA1.probabilities.items())).T
    frames = Frames(degrees, shares[None], np.array([200 * load]), 200, slots_of(PAPER, 32.0))
    stalls = decoding_failures(frames, np.array([SMALL + 0.5]))
    found = (stalls.chance * stalls.size).sum() / (200 * load)
    assert found == pytest.approx(baseline.decoding_failures(LAMBDA1, PAPER, load, 200), rel=0.06)


@pytest.mark.parametrize(("capacity", "degree"), [(1, 2), (1, 3), (2, 2), (3, 3), (5, 2)])
def test_the_floor_counts_the_smallest_stall(capacity, degree):
    """One user more than a slot resolves are lost only if all choose alike."""
    dist, ways = DegreeDistribution({degree: 1}), {2: 100 * 99 / 2, 3: 100 * 99 * 98 / 6}[degree]
    found = finite_length_plr(dist, irsa.CollisionChannel(capacity), (capacity + 1) / 100, 100)
    assert found == pytest.approx(ways**-capacity, rel=2e-3)


@pytest.mark.slow
def test_rounding_errors_do_not_steer_a_design():
    """The optimum is flat, and `make check` must find the same one on every machine."""
    one, other = (
        irsa.optimize_frame(irsa.CaptureChannel(snr_db), 200, method="formula")
        for snr_db in (20, 20 + 1e-11)
    )
    assert one == other


@pytest.mark.parametrize(("capacity", "users"), [(1, 2), (1, 3), (1, 4), (2, 3), (2, 4)])
def test_sets_that_block_each_other_are_counted_as_enumeration_does(capacity, users):
    slots, shares = 5, {2: 0.7, 3: 0.3}
    choices = [places for d in shares for places in itertools.combinations(range(slots), d)]
    chance = 0.0
    for frame in itertools.product(choices, repeat=users):
        crowds = np.bincount(sum(frame, ()))
        if np.all((crowds == 0) | (crowds > capacity)):
            chance += math.prod(shares[len(c)] / math.comb(slots, len(c)) for c in frame)
    table = slots_of(irsa.CollisionChannel(capacity), 8.0)
    frames = Frames(np.array([2.0, 3]), np.array([[0.7, 0.3]]), np.array([users]), slots, table)
    frames = frames._replace(shares=frames.shares * 1e-3)  # so that sets seldom come together
    assert small_stopping_sets(frames)[1][0, users - 2] == pytest.approx(
        chance * 1e-3**users, rel=0.01
    )


def system(shares, channel, load, slots):
    return DegreeDistribution(shares), channel, np.array([load]), slots


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "system",
    [
        system({2: 1}, irsa.CaptureChannel(40, 0), 2, 200),
        system({2: 1}, irsa.CaptureChannel(4, -2, "lognormal 1 dB"), 0.8, 100),
        system(
            {2: 1},
            irsa.CaptureChannel(10, fading="none", error_curve={-2: 1, -1: 1e-3, 5: 0}),
            0.8,
            100,
        ),
        system({6: 1}, PAPER, 0.5, 200),
        system({6: 1}, COLLISION, 0.41, 100),
        system({3: 0.35, 4: 0.6, 16: 0.05}, irsa.CollisionChannel(3), 1.15, 100),
    ],
    ids=["near ties", "weak fading", "error curve", "floor", "far tail", "far tail at the start"],
)
@pytest.mark.slow
def test_the_prediction_follows_rare_plr_where_simulation_cannot(system):
    measured = irsa.rare_plr(*system, precision=0.5)
    predicted, _ = formula_plr(*system)
    assert measured.plr[0] < 2e-4 and 0.5 < predicted[0] / measured.plr[0] < 2


@pytest.mark.parametrize("high", [30, 100, 200, 1000])
def test_a_long_frame_fails_above_its_threshold_whatever_the_degrees(high):
    dist = DegreeDistribution({2: 0.9, high: 0.1})
    loads = irsa.threshold(dist, PAPER, 0.1) * np.array([1.2, 2])
    asymptotic = irsa.asymptotic_plr(dist, PAPER, loads)
    assert finite_length_plr(dist, PAPER, loads, 10**5) == pytest.approx(asymptotic, rel=0.02)


def test_a_sudden_dip_of_the_ripple_is_not_passed_over():
    """In these crowded slots it goes from safe to dry within one step, and recovers later."""
    dist, channel = DegreeDistribution({2: 0.9, 100: 0.1}), irsa.CaptureChannel(20, -10)
    load = 1.1 * irsa.threshold(dist, channel, 0.3)
    asymptotic = irsa.asymptotic_plr(dist, channel, load)
    assert finite_length_plr(dist, channel, load, 10**5) == pytest.approx(asymptotic, rel=0.02)


def test_a_receiver_of_many_packets_is_predicted_without_a_division_by_zero():
    dist, channel = DegreeDistribution({3: 1}), irsa.CollisionChannel(100)
    load = 0.97 * irsa.threshold(dist, channel)
    curve = irsa.simulate(dist, channel, [load], 50, 1000, None)
    assert finite_length_plr(dist, channel, load, 50) == pytest.approx(curve.plr[0], rel=0.15)


def test_a_loss_that_neither_route_can_give_is_refused(monkeypatch):
    monkeypatch.setattr("irsa.simulation.rare.measure.MAX_REPLICAS", 40)
    with pytest.raises(ValueError, match=r"formula fails.*too large to measure; use simulate"):
        finite_length_plr(DegreeDistribution({6: 1}), COLLISION, 0.4, 20)


def test_a_measurement_that_is_too_rough_is_refused(monkeypatch):
    monkeypatch.setattr("irsa.design.finite_length.FACTOR", 1.001)
    with pytest.raises(ValueError, match=r"at load=0.4 .* between .*; use rare_plr"):
        finite_length_plr(DegreeDistribution({6: 1}), COLLISION, 0.4, 20)


def test_a_curve_that_is_partly_measured_rises_and_keeps_its_shape():
    loads = np.linspace(2, 0, 82).reshape(2, 41)
    plr = finite_length_plr(DegreeDistribution({4: 1}), COLLISION, loads, 20)
    assert plr.shape == loads.shape and (np.diff(plr.ravel()) <= 0).all()


def test_the_exact_loss_is_that_of_every_frame_decoded_in_turn():
    dist, slots = DegreeDistribution({1: 0.2, 2: 0.5, 3: 0.3}), 4
    choices = [c for d in (1, 2, 3) for c in itertools.combinations(range(slots), d)]
    plr = 0.0
    for frame in itertools.product(choices, repeat=3):
        chance = math.prod(dist.probabilities[len(c)] / math.comb(slots, len(c)) for c in frame)
        heard = irsa.Frame(slots, [dict.fromkeys(c, 1.0) for c in frame])
        plr += chance * (1 - irsa.decode(heard, COLLISION, None).decoded.mean())
    assert exact_plr(dist, slots, 3)[-1] == pytest.approx(plr, rel=1e-12)


@pytest.mark.parametrize(
    ("shares", "channel", "slots", "users", "truth"),
    [
        ({28: 1}, COLLISION, 30, 3, 0.662),
        ({5: 0.99, 60: 0.01}, COLLISION, 60, 4, 5.9e-4),
        ({30: 1}, irsa.CaptureChannel(30, 10), 30, 2, 2.6e-3),
        ({1: 0.4, 8: 0.6}, COLLISION, 12, 5, 0.214),
        ({2: 0.9, 51: 0.1}, irsa.CaptureChannel(20, -6), 100, 361, 0.030),
        ({2: 1}, COLLISION, 2, 2, 1),
        ({20: 1}, COLLISION, 20, 2, 1),
        pytest.param({2: 1}, CollisionChannel(8), 50, 256, 5.5e-8, marks=pytest.mark.slow),
    ],
)
def test_a_loss_beyond_the_formulas_ground_is_right(shares, channel, slots, users, truth):
    plr = finite_length_plr(DegreeDistribution(shares), channel, users / slots, slots)
    assert 0.6 < plr / truth < 1.6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shares", "levels", "slots", "load"),
    [({2: 0.9, 51: 0.1}, (10, -15), 400, 26), ({6: 0.5, 11: 0.5}, (14, -14), 70, 12.8)],
)
def test_in_crowded_slots_the_prediction_stays_near(shares, levels, slots, load):
    dist, channel = DegreeDistribution(shares), irsa.CaptureChannel(*levels, "lognormal 3 dB")
    plr = finite_length_plr(dist, channel, load, slots)
    curve = irsa.simulate(dist, channel, [load], slots, 1000, None)
    assert curve.plr_low[0] / 2 < plr < min(2 * curve.plr_high[0], 0.9)


@pytest.mark.parametrize("repeats", [1, pytest.param(5, marks=pytest.mark.slow)])
def test_short_frames_are_within_a_factor_of_two_of_the_exact_loss(repeats):
    rng = np.random.default_rng(repeats)
    for slots in [2, 3, 5, 8, 12, 20, 30] * repeats + [50, 70]:
        users = np.arange(1, min(2 * slots, 24) + 1)
        degrees = np.exp(rng.uniform(0, np.log(slots + 1), 2)).astype(int)
        low, high = sorted(degrees)
        dist = DegreeDistribution({low: 0.8, high: 0.2} if low < high else {low: 1})
        truth = exact_plr(dist, slots, users[-1])
        plr = finite_length_plr(dist, COLLISION, users / slots, slots)
        assert np.all((truth / 2 - 1e-12 <= plr) & (plr <= 2 * truth + 1e-12)), (dist, slots)


def test_two_users_in_a_vast_frame_meet_once_in_its_length():
    aloha = DegreeDistribution({1: 1})
    assert finite_length_plr(aloha, COLLISION, 2e-12, 10**12) == pytest.approx(1e-12, rel=0.02)


@pytest.mark.parametrize("slots", [50, 51, 64, 100, 200])
def test_the_papers_designs_need_no_measuring_from_50_slots_up(slots):
    loads = np.arange(1, 4 * slots) / slots
    for dist in irsa.paper.distributions().values():
        plr, fails = formula_plr(dist, PAPER, loads, slots)
        assert plr[-1] > 0.9 and not fails.any()


@pytest.mark.parametrize(
    ("channel", "target"), [(irsa.CaptureChannel(40, 0), 1e-6), (COLLISION, 1e-8)]
)
@pytest.mark.slow
def test_a_design_keeps_its_word(channel, target):
    dist = irsa.optimize_frame(channel, 100, target_plr=target, method="formula")
    loads = np.arange(1, 300) / 100
    load = loads[finite_length_plr(dist, channel, loads, 100) <= target].max()
    measured = irsa.rare_plr(dist, channel, [0.99 * load], 100, precision=0.5)
    assert target / 20 < measured.plr[0] < 2 * target
