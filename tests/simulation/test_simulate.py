import math
import os
import subprocess
from concurrent.futures import Executor, Future

import numpy as np
import pytest
from scipy import stats

from irsa import DegreeDistribution, frame_losses, outcomes, simulate
from irsa.simulation.counts import Counts
from tests.common import COLLISION, LAMBDA1, LAMBDA3, PAPER, covers, python

ALOHA = DegreeDistribution({1: 1})


class Inline(Executor):
    """Runs each task at once, and notes what was asked and how much was left uncollected."""

    def __init__(self):
        self.tasks, self.waiting, self.most_waiting = [], 0, 0

    def submit(self, function, job, frames, users):
        self.tasks.append((frames, users))
        self.waiting += 1
        self.most_waiting = max(self.most_waiting, self.waiting)
        future, value = Future(), function(job, frames, users)
        future.set_result(value)

        def result():
            self.waiting -= 1
            return value

        future.result = result
        return future


def test_aloha_loses_what_the_binomial_law_says():
    curve = simulate(ALOHA, COLLISION, [0.2, 1, 3], slots=50, frames=20_000)
    assert covers(curve, 1 - (1 - 1 / 50) ** (50 * curve.load - 1))


def test_aloha_with_poisson_arrivals_loses_what_the_poisson_law_says():
    curve = simulate(ALOHA, COLLISION, [0.2, 1, 3], slots=5, frames=200_000, arrivals="poisson")
    assert covers(curve, 1 - np.exp(-curve.load))
    assert not covers(curve, 1 - (1 - 1 / 5) ** (5 * curve.load - 1))


def test_a_lone_user_is_lost_only_to_fades():
    curve = simulate(LAMBDA3, PAPER, [0.1], slots=10, frames=2_000_000)
    assert covers(curve, LAMBDA3(1 - math.exp(-PAPER.capture / PAPER.snr)))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"precision": 0.1},
        {"arrivals": "poisson"},
        {"max_iterations": 3},
        {"schedule": "parallel", "population": 500, "precision": 0.1},
    ],
)
def test_the_seed_fixes_each_point_whatever_the_workers_and_the_other_loads(options):
    def run(loads, **more):
        return simulate(LAMBDA1, PAPER, loads, frames=3000, **options | more)

    whole = run([1.7, 0.5, 1.5], workers=1)
    assert whole == run([1.7, 0.5, 1.5], workers=5) == run([1.7, 0.5, 1.5], executor=Inline())
    alone = run([1.5])
    assert (alone.lost[0], alone.frames[0]) == (whole.lost[2], whole.frames[2])
    assert run([1.5], seed=1).lost[0] != alone.lost[0]


def test_loads_keep_their_order_and_become_those_really_offered():
    curve = simulate(LAMBDA3, PAPER, (1.5, 0.333, 1.5), slots=10, frames=100)
    assert curve.load.tolist() == [1.5, 0.3, 1.5] and curve.lost[0] == curve.lost[2]
    assert curve.throughput == pytest.approx((curve.load * 1000 - curve.lost) / 1000)


@pytest.mark.parametrize(
    "loads", [range(1, 3), np.array([1, 2]), np.float32([1, 2]), {1: 0, 2: 0}.keys()]
)
def test_numbers_may_come_in_any_container(loads):
    clean = simulate(LAMBDA3, PAPER, [1.0, 2.0], 200, 50, 20, 3)
    assert (
        simulate(LAMBDA3, PAPER, loads, 200.0, np.int16(50), np.float64(20), np.uint8(3)) == clean
    )


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"loads": [0.001]}, "rounds to no users"),
        ({"loads": [-1]}, "load=-1"),
        ({"loads": [np.nan]}, "load=nan"),
        ({"loads": []}, "1 to 10000 loads"),
        ({"slots": 10}, "degree 16 does not fit"),
        ({"slots": 10**9}, "slots=1000000000"),
        ({"slots": 10**7, "loads": [5]}, "replicas in a frame"),
        ({"frames": 0}, "frames=0"),
        ({"frames": 2.5}, "not whole"),
        ({"max_iterations": 0}, "max_iterations=0"),
        ({"seed": -1}, "seed=-1"),
        ({"workers": 0}, "workers=0"),
        ({"precision": 5}, "precision=5"),
        ({"schedule": "paralel"}, "did you mean parallel"),
        ({"population": 100}, "loads up to 0.5"),
        ({"population": 900, "arrivals": "poisson"}, "one of the two"),
        ({"arrivals": "poison"}, "did you mean poisson"),
    ],
)
def test_bad_arguments_are_refused_by_name(given, cause):
    with pytest.raises(ValueError, match=cause):
        simulate(LAMBDA1, PAPER, **{"loads": [1.0]} | given)


def test_precision_stops_each_load_when_it_is_reached_and_says_so():
    executor = Inline()
    curve = simulate(
        LAMBDA1,
        PAPER,
        [0.05, 1.0, 2.0],
        frames=40_000,
        precision=0.05,
        executor=executor,
        workers=2,
    )
    assert curve.converged.tolist() == [False, True, True]
    assert curve.frames[0] == 40_000 > curve.frames[1] > curve.frames[2]
    within = (curve.plr_high - curve.plr_low) / 2 <= 0.05 * curve.plr
    assert (within == curve.converged).all()
    assert executor.tasks[-1][1] == [10]  # only the unfinished load still costs time
    assert executor.most_waiting <= 4 < len(executor.tasks)


@pytest.mark.parametrize(
    ("dist", "channel", "load"),
    [(LAMBDA1, PAPER, 0.8), (LAMBDA1, PAPER, 1.6), (DegreeDistribution({3: 1}), COLLISION, 0.2)],
    ids=["floor", "waterfall", "rare losses"],
)
def test_the_intervals_cover(dist, channel, load):
    lost = frame_losses(dist, channel, [load], 50, 120_000)
    sent = np.full_like(lost, round(50 * load))
    parts = zip(np.split(sent, 400), np.split(lost, 400), strict=True)
    low, high = np.array([Counts.per_load(*part)[0].interval() for part in parts]).T
    truth = lost.sum() / sent.sum()
    assert np.mean((low <= truth) & (truth <= high)) > 0.95 - 3 * (0.95 * 0.05 / 400) ** 0.5
    # And not by being vast: at most thrice the ideal width, or that of 300 clean frames.
    widest = max(3 * 3.92 * np.std(lost / sent) / 300**0.5, 3.7 / 300)
    assert np.median(high - low) < widest


@pytest.mark.parametrize("lost", [0, 1, 17, 40])
def test_with_one_user_a_frame_the_interval_is_clopper_and_pearsons(lost):
    counts = Counts.per_load(np.ones((40, 1), int), (np.arange(40) < lost).astype(int)[:, None])[0]
    assert counts.interval() == pytest.approx(tuple(stats.binomtest(lost, 40).proportion_ci()))


def test_no_frames_add_nothing_on_either_side():
    (counts,) = Counts.per_load(np.full((2, 1), 9), np.array([[3], [5]]))
    assert counts.plus(Counts()) == counts == Counts().plus(counts)


def test_the_progress_bar_shows_in_a_terminal_and_not_in_a_log():
    termios = pytest.importorskip("termios", reason="needs a POSIX terminal")
    command = python(
        "import irsa, time, concurrent.futures as c\n"
        "class Slow(c.ThreadPoolExecutor):\n"
        "    def submit(self, *task): time.sleep(0.6); return super().submit(*task)\n"
        "dist, channel = irsa.DegreeDistribution({2: 1}), irsa.CaptureChannel()\n"
        "irsa.simulate(dist, channel, 1, frames=9, executor=Slow())"
    )
    assert subprocess.run(command, capture_output=True, check=True).stderr == b""
    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    subprocess.run(command, stderr=theirs, check=True)
    os.set_blocking(ours, False)
    assert b"9/9" in os.read(ours, 10_000)
    os.close(ours), os.close(theirs)


def test_aloha_in_a_finite_population_loses_what_the_binomial_law_says():
    curve = simulate(ALOHA, COLLISION, [0.4, 1, 1.6], slots=5, frames=200_000, population=8)
    assert covers(curve, 1 - (1 - curve.load / 8) ** 7)
    assert not covers(curve, 1 - np.exp(-curve.load))


@pytest.mark.parametrize("channel", [PAPER, COLLISION])
@pytest.mark.parametrize("options", [{}, {"arrivals": "poisson"}, {"schedule": "parallel"}])
def test_frame_losses_and_outcomes_hold_the_frames_of_simulate(channel, options):
    loads, run = [1.6, 0.8, 1.6], {"slots": 40, "frames": 300, "seed": 5} | options
    lost = frame_losses(LAMBDA3, channel, loads, **run)
    assert lost.shape == (300, 3) and lost.dtype == np.int64
    assert lost.sum(axis=0).tolist() == simulate(LAMBDA3, channel, loads, **run).lost.tolist()
    assert np.array_equal(lost, frame_losses(LAMBDA3, channel, loads, executor=Inline(), **run))
    packets = outcomes(LAMBDA3, channel, 0.8, workers=3, **run)
    assert packets.groupby("frame").lost.sum().tolist() == lost[:, 1].tolist()


def test_outcomes_give_the_loss_of_each_degree():
    dist, fade = DegreeDistribution({1: 0.5, 2: 0.5}), 1 - math.exp(-PAPER.capture / PAPER.snr)
    for degree, packets in outcomes(dist, PAPER, 0.001, 5000, 4000).groupby("degree").lost:
        assert stats.binomtest(packets.sum(), len(packets), fade**degree).pvalue > 1e-4


def test_a_table_too_large_to_hold_and_a_misspelt_keyword_are_refused():
    with pytest.raises(ValueError, match="use simulate"):
        outcomes(LAMBDA3, PAPER, 1.5, frames=10**9)
    with pytest.raises(TypeError, match="did you mean schedule"):
        frame_losses(LAMBDA3, PAPER, [1], shedule="parallel")
