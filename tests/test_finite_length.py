import numpy as np
import pytest

import irsa
from benchmarks import baseline
from irsa import DegreeDistribution, finite_length_plr
from irsa.analysis import ripple
from irsa.simulation.readings import crossing
from tests.common import COLLISION, LAMBDA1, LAMBDA3, NEWER, PAPER, RECEIVERS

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
    endless = irsa.asymptotic_plr(LAMBDA1, channel, loads)
    assert finite_length_plr(LAMBDA1, channel, loads, 10**8) == pytest.approx(
        endless, rel=0.02, abs=1e-6
    )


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
        plr = finite_length_plr(dist, channel, loads, slots)
        assert (np.diff(plr) >= 0).all() and plr[0] >= 0 and 0.9 < plr[-1] <= 1
        assert finite_length_plr(dist, channel, loads[150], slots) == pytest.approx(
            plr[150], rel=1e-6
        )


@pytest.mark.parametrize("load", [1.45, 1.6, 1.75, 2.0])
def test_the_first_passage_matches_a_density_moved_across_a_grid(load):
    degrees, shares = np.array(list(LAMBDA1.probabilities.items())).T
    frames = ripple.Frames(
        degrees, shares[None], np.array([200 * load]), 200, ripple.slots_of(PAPER, 32.0)
    )
    found = ripple.waterfall(frames, np.array([ripple.SMALL - 0.5]))[0][0]
    assert found == pytest.approx(baseline.large_stalls(LAMBDA1, PAPER, load, 200), rel=0.06)


@pytest.mark.parametrize(("capacity", "degree"), [(1, 2), (1, 3), (2, 2), (3, 3)])
def test_the_floor_counts_the_smallest_stall(capacity, degree):
    """One user more than a slot resolves are lost only if all choose alike."""
    dist, ways = DegreeDistribution({degree: 1}), {2: 100 * 99 / 2, 3: 100 * 99 * 98 / 6}[degree]
    found = finite_length_plr(dist, irsa.CollisionChannel(capacity), (capacity + 1) / 100, 100)
    assert found == pytest.approx(ways**-capacity, rel=0.25)


def test_rounding_errors_do_not_steer_a_design():
    """The optimum is flat, and `make check` must find the same one on every machine."""
    one, other = (
        irsa.optimize_frame(irsa.CaptureChannel(snr_db), 200, method="formula")
        for snr_db in (20, 20 + 1e-11)
    )
    assert one == other
