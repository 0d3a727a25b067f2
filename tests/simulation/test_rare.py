"""`rare_plr` against exact enumeration, closed forms and plain simulation."""

import itertools
import math
import multiprocessing
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.stats import binom

import irsa
from irsa import CaptureChannel, CollisionChannel, DegreeDistribution, rare_plr
from irsa.analysis.finite.loss_curve import formula_plr
from irsa.simulation.rare import measure, rounds, slot_sampler
from tests.common import COLLISION, LAMBDA1, NEWER, PAPER, RECEIVERS, TIED, python

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
CHANNELS = {name: one for name, one in (RECEIVERS | NEWER).items() if not one.residual}
MIXED = DegreeDistribution({2: 0.3, 3: 0.6, 8: 0.1})

SOME_ALONE = DegreeDistribution({1: 0.4, 4: 0.6})


def regular(degree):
    return DegreeDistribution({degree: 1})


def agrees(table, low, high=None):
    """Within about four standard errors of a value, or of another 95% interval."""
    high = low if high is None else high
    slack = table.plr_high - table.plr_low + (high - low)
    return np.all(abs(table.plr - (low + high) / 2) <= slack)


def enumerated(dist, channel, users, slots):
    """The loss over every frame there is. Users are alike, so their order does not matter."""
    shares = dist.probabilities
    choices = [places for d in shares for places in itertools.combinations(range(slots), d)]
    loss = 0.0
    for frame in itertools.combinations_with_replacement(choices, users):
        orders = math.factorial(users) / math.prod(math.factorial(frame.count(c)) for c in {*frame})
        chance = math.prod(shares[len(each)] / math.comb(slots, len(each)) for each in frame)
        sent = irsa.Frame(slots, [dict.fromkeys(places, 1.0) for places in frame])
        loss += orders * chance * (1 - irsa.decode(sent, channel, None).decoded.mean())
    return loss


@pytest.mark.parametrize("route", ["planted", "split"])
@pytest.mark.parametrize(
    ("shares", "capacity", "users", "slots"),
    [({2: 1}, 1, 4, 6), ({1: 0.1, 2: 0.4, 3: 0.5}, 1, 3, 5), ({2: 0.5, 3: 0.5}, 2, 5, 4)],
)
def test_tiny_frames_lose_what_enumeration_says(monkeypatch, route, shares, capacity, users, slots):
    monkeypatch.setattr("irsa.simulation.rare.route.COMMON", np.inf)
    if route == "split":
        monkeypatch.setattr("irsa.simulation.rare.route.SMALL", 1)
    dist, channel = DegreeDistribution(shares), CollisionChannel(capacity)
    table = rare_plr(dist, channel, [users / slots], slots, precision=0.04)
    assert agrees(table, enumerated(dist, channel, users, slots))
    assert (table.waterfall[0] > 0) == (route == "split")


@pytest.mark.parametrize(("degree", "slots"), [(5, 200), (8, 60), (199, 200)])
def test_two_users_are_lost_if_they_choose_alike(degree, slots):
    table = rare_plr(regular(degree), COLLISION, [1 / slots, 2 / slots], slots)
    assert table.plr_high[0] == 0 and agrees(table[1:], 1 / math.comb(slots, degree))


@pytest.mark.parametrize(("snr_db", "degree"), [(45, 2), (20, 6), (1, 100)])
def test_a_lone_user_is_lost_if_every_replica_fades(snr_db, degree):
    channel = CaptureChannel(snr_db, 3)
    fade = -math.expm1(-channel.capture / channel.snr)
    assert agrees(rare_plr(regular(degree), channel, [1 / 200]), fade**degree)


@pytest.mark.parametrize("crowd", [1, 2, 3])
def test_rarely_stuck_slots_have_the_weight_of_the_closed_form(crowd):
    channel = CaptureChannel(45, 0)
    sampler = slot_sampler.sampler(channel, crowd)
    gains, _, weights = sampler.draw(np.random.default_rng(0), 4000)
    exact = 1 - crowd * irsa.decoding_probability(channel, crowd, step=1)
    assert sampler.chance * weights.mean() == pytest.approx(exact, rel=0.02)
    for slot in gains[weights > 0][:100] * channel.snr:
        assert not irsa.decode(irsa.Frame(1, [{0: snr} for snr in slot]), channel).steps


@pytest.mark.parametrize("name", [*CHANNELS, "tied"])
def test_it_agrees_with_simulation_from_the_floor_to_total_loss(name):
    channel = CHANNELS.get(name, TIED)
    loads = irsa.threshold(MIXED, channel, 0.3) * np.array([0.25, 0.5, 0.7, 1, 1.5])
    table = rare_plr(MIXED, channel, loads, 30, precision=0.4)
    curve = irsa.simulate(MIXED, channel, loads, 30, 100_000, None)
    seen = curve.lost > 30
    assert seen.sum() >= 3 and agrees(table[seen], curve.plr_low[seen], curve.plr_high[seen])
    assert table.plr.tolist() == pytest.approx((table.floor + table.waterfall).tolist())


@pytest.mark.slow
def test_the_tail_of_the_waterfall_agrees_with_a_long_simulation():
    table = rare_plr(regular(4), PAPER, [1.2], precision=0.25)
    curve = irsa.simulate(regular(4), PAPER, [1.2], 200, 300_000, None)
    assert agrees(table, curve.plr_low, curve.plr_high) and table.floor[0] < table.plr[0] / 100


@pytest.mark.slow
def test_stalls_from_a_few_very_high_degrees_are_not_missed(monkeypatch):
    """Near the waterfall they are too rare for splitting to carry down."""
    monkeypatch.setattr(rounds, "EFFORT", 2e8)
    dist = DegreeDistribution({4: 0.99, 114: 0.008, 200: 0.002})
    channel = CaptureChannel(24, 4.2, max_colliders=5)
    with irsa.base.checks.unwarned():
        table = rare_plr(dist, channel, [0.95], 500, precision=1)
    (predicted,), _ = formula_plr(dist, channel, np.array([0.95]), 500)
    assert table.waterfall[0] > 30 * table.floor[0] and table.plr[0] > predicted / 5


def overflowing(dist, capacity, load, slots):
    """The chance that a user has degree 1, and that `capacity` more such users choose its slot."""
    alone = dist.probabilities[1]
    return alone * binom.sf(capacity - 1, np.round(load * slots) - 1, alone / slots)


@pytest.mark.parametrize(
    ("channel", "capacity", "load", "slots"),
    [
        (CaptureChannel(30, -15, "nakagami 2", max_colliders=12), 12, 4.8, 50),
        (CollisionChannel(12), 12, 4.8, 50),
        (CaptureChannel(50, -13, "none"), 20, 7, 50),  # 19 equal rivals leave −12.8 dB
    ],
    ids=["colliders", "capacity", "low threshold"],
)
def test_a_single_slot_that_overflows_is_not_missed(channel, capacity, load, slots):
    table = rare_plr(SOME_ALONE, channel, [load], slots, precision=0.5)
    assert table.floor[0] == pytest.approx(overflowing(SOME_ALONE, capacity, load, slots), rel=0.01)


@pytest.mark.slow
def test_a_slot_of_a_hundred_packets_overflows_as_the_binomial_says():
    dist = DegreeDistribution({1: 0.8, 3: 0.2})
    table = rare_plr(dist, CollisionChannel(100), [65], 20, precision=1)
    assert table.plr[0] == pytest.approx(overflowing(dist, 100, 65, 20), rel=0.01)


def test_an_overflow_below_the_border_adds_to_the_fades_of_lone_users():
    channel = CaptureChannel(30, -15, max_colliders=10)
    fade = -math.expm1(-channel.capture / channel.snr)
    table = rare_plr(SOME_ALONE, channel, [4.4], 50)
    assert agrees(table, 0.4 * fade + overflowing(SOME_ALONE, 10, 4.4, 50))


@pytest.mark.slow
def test_slots_that_jam_at_a_low_threshold_lose_what_their_users_lose_alone():
    """The users of degree 4 get through elsewhere, so the others may be simulated without them."""
    channel = CaptureChannel(45, -10, "nakagami 4")
    table = rare_plr(DegreeDistribution({1: 0.5, 4: 0.5}), channel, [7.5], 40, precision=0.5)
    crowds = np.arange(1, 31)
    with irsa.base.checks.unwarned():
        slot = irsa.simulate(regular(1), channel, crowds, 1, 400_000, None)
    expected = 0.5 * binom.pmf(crowds - 1, 299, 0.5 / 40) @ slot.plr
    assert agrees(table, expected) and table.plr_low[0] > expected / 2


def loss_from_full_slots(capacity, users, slots, filled, frames=4000):
    """For x²: k users keep to some `filled` slots, and put more than `capacity` in each."""
    rng = np.random.default_rng(0)
    pairs = np.array(
        [np.bincount(p, minlength=filled) for p in itertools.combinations(range(filled), 2)]
    )
    loss = 0.0
    for k in range(filled * capacity // 2, min(filled * capacity + 9, users)):
        crowds = rng.multinomial(k, np.full(len(pairs), 1 / len(pairs)), frames) @ pairs
        chance = binom.pmf(k, users, len(pairs) / math.comb(slots, 2))
        loss += chance * k / users * np.mean(crowds.min(axis=1) > capacity)
    return math.comb(slots, filled) * loss


def test_the_interval_covers_users_who_fill_the_same_few_slots():
    table = rare_plr(regular(2), CollisionChannel(12), [6], 20, precision=0.6)
    by_slots = [loss_from_full_slots(12, 120, 20, filled) for filled in range(2, 11)]
    assert by_slots[0] == pytest.approx(binom.sf(11, 119, 1 / math.comb(20, 2)), rel=1e-3)
    assert table.plr[0] == pytest.approx(sum(by_slots[:4]), rel=0.05)
    assert table.plr_low[0] < sum(by_slots) < table.plr_high[0]


def test_overflows_that_the_runs_meet_are_not_counted_twice():
    table = rare_plr(regular(1), CollisionChannel(12), [5, 8, 14], 10)
    assert agrees(table, overflowing(regular(1), 12, np.array([5, 8, 14]), 10))


@pytest.mark.slow
def test_its_intervals_cover():
    plain = irsa.simulate(regular(3), COLLISION, [0.25, 0.5], 40, 1_500_000, None)
    tables = [rare_plr(regular(3), COLLISION, [0.25, 0.5], 40, seed=seed) for seed in range(30)]
    # On the floor the simulation is no sharper than one of these intervals, so it checks their
    # mean. At the higher load it is the sharper, and a run may leave a small waterfall unmeasured.
    floor = np.mean([table.plr[0] for table in tables])
    assert abs(floor - plain.plr[0]) < plain.plr_high[0] - plain.plr_low[0]
    truth = [floor, plain.plr[1]]
    covered = [(table.plr_low <= truth) & (truth <= table.plr_high) for table in tables]
    assert (np.sum(covered, axis=0) >= 26).all()  # fewer has a chance of 2% at 95%


def test_the_seed_fixes_the_table_whatever_runs_it():
    def run(**options):
        return rare_plr(LAMBDA1, PAPER, [1.3, 0.1, 1.3], 30, **options)

    table = run(workers=1)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert table.equals(run(workers=3)) and table.equals(run(executor=pool))
    assert table.load.tolist() == [1.3, 0.1, 1.3] and not table.equals(run(seed=1))
    assert list(table) == ["load", "plr", "plr_low", "plr_high", "floor", "waterfall"]
    (line,) = irsa.plot.plr(table, Figure().subplots()).lines
    assert line.get_ydata().tolist() == sorted(table.plr)


def test_a_precision_out_of_reach_is_named_and_the_interval_stays_honest(monkeypatch):
    monkeypatch.setattr(rounds, "EFFORT", 1e7)
    with pytest.warns(UserWarning, match=r"precision=0.001 was not reached at the loads \[1.0\]"):
        table = rare_plr(regular(4), PAPER, [1], 60, precision=0.001)
    curve = irsa.simulate(regular(4), PAPER, [1], 60, 200_000, None)
    assert agrees(table, curve.plr_low, curve.plr_high)


@pytest.mark.parametrize(
    ("dist", "channel"),
    [
        (LAMBDA1, RECEIVERS["residual"]),
        (LAMBDA1, CaptureChannel(shadowing="rayleigh")),
        (irsa.Scheme(LAMBDA1.place), PAPER),
    ],
)
def test_what_it_cannot_measure_is_sent_to_simulate(dist, channel):
    with pytest.raises(ValueError, match=r"rare_plr needs .*; use simulate"):
        rare_plr(dist, channel, [1])


def test_frames_of_too_many_replicas_are_sent_to_the_formula():
    with pytest.raises(ValueError, match=r"6000000 replicas .* 5000000, .*finite_length_plr"):
        rare_plr(regular(3), COLLISION, [2], 10**6)


@pytest.mark.parametrize("degree", [1, 3], ids=["common floor", "rare floor"])
def test_a_few_users_in_a_vast_frame_are_refused_before_the_waterfall(monkeypatch, degree):
    monkeypatch.setattr(measure, "FAR_REPLICAS", 5000)
    with pytest.raises(ValueError, match=r"slots=1000000 .* is \d000, .*finite_length_plr"):
        rare_plr(regular(degree), COLLISION, [0.001], 10**6)


def test_a_high_degree_whose_waterfall_is_at_a_low_load_is_not_refused(monkeypatch):
    monkeypatch.setattr(measure, "FAR_REPLICAS", 1)
    assert rare_plr(regular(30), COLLISION, [0.3], 200).plr[0] > 0.9


def test_loads_near_the_waterfall_may_climb_to_it_in_larger_frames(monkeypatch):
    usual = rare_plr(regular(3), COLLISION, [0.6], 40)
    monkeypatch.setattr(measure, "FAR_REPLICAS", 1)
    assert rare_plr(regular(3), COLLISION, [0.6], 40).equals(usual)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")
def test_it_shows_progress_and_stops_on_ctrl_c():
    code = (
        "import irsa, signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "dist, channel = irsa.DegreeDistribution({6: 1}), irsa.CaptureChannel()\n"
        "irsa.rare_plr(dist, channel, 0.85, precision=1e-3, progress=True)"
    )
    with subprocess.Popen(python(code), stderr=subprocess.PIPE) as process:
        said = b""
        while b"Measuring" not in said and process.poll() is None:
            said += process.stderr.read1()
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in process.communicate(timeout=30)[1]
