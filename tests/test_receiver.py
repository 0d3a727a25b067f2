"""The plain receiver against hand-worked frames, and the compiled one against the plain."""

import numpy as np
import pytest
from scipy import stats

import irsa
from irsa import DegreeDistribution, Frame, decode
from irsa.simulation import kernel
from irsa.simulation.batch import Job, losses
from tests.common import COLLISION, LAMBDA1, LAMBDA3, PAPER, RECEIVERS

CAPS = [1, 2, 5, 20, None]


def drawn(job, number, users):
    """The simulator's own frame: its workspace, and each user's replicas."""
    work = job.workspace(users)
    key = np.uint64(kernel.frame_key(np.uint64(job.seed), number))
    kernel.draw(work, job.source(), key, users)
    nodes = [slice(*work.first[user : user + 2]) for user in range(users)]
    snrs = work.gain[job.slots : work.first[users]] * job.channel.snr
    snrs = np.r_[np.zeros(job.slots), snrs]
    return work, [dict(zip(work.slot[n].tolist(), snrs[n], strict=True)) for n in nodes]


def test_a_chain_against_the_slot_order_takes_one_pass_for_each_user():
    chain = Frame(3, [{0: 9}, {0: 9, 1: 9}, {1: 9, 2: 9}])
    steps = decode(chain, COLLISION).steps
    assert [(s.iteration, s.slot, s.user) for s in steps] == [(1, 2, 2), (2, 1, 1), (3, 0, 0)]
    assert decode(chain, COLLISION, max_iterations=2).decoded.tolist() == [False, True, True]


def test_a_replica_exactly_at_the_threshold_is_captured():
    channel = irsa.CaptureChannel(capture_db=10)
    assert decode(Frame(1, [{0: 20.0}, {0: 1.0}]), channel).decoded.tolist() == [True, False]
    assert not decode(Frame(1, [{0: 19.99}, {0: 1.0}]), channel).decoded.any()


def test_a_residue_can_hide_the_next_replica():
    frame = Frame(1, [{0: 1000.0}, {0: 10.0}])
    assert decode(frame, PAPER).decoded.all()
    assert decode(frame, RECEIVERS["residual"]).decoded.tolist() == [True, False]  # 10 / 11 < 2


@pytest.mark.parametrize("replicas", [[{3: 1.0}], [{-1: 1.0}], [{0: -1.0}], [{0: np.nan}], [{}]])
def test_an_impossible_frame_is_refused(replicas):
    with pytest.raises(ValueError, match=r"user 0|replicas\[0\]"):
        Frame(3, replicas)


@pytest.mark.parametrize("cap", CAPS)
def test_removing_a_user_never_loses_another(cap):
    for seed in range(25):
        frame = Frame.random(LAMBDA3, PAPER, 1.6, 15, seed)
        before = decode(frame, PAPER, cap).decoded[1:]
        assert (decode(Frame(15, frame.replicas[1:]), PAPER, cap).decoded >= before).all()


@pytest.mark.parametrize("cap", CAPS)
@pytest.mark.parametrize("channel", RECEIVERS.values(), ids=RECEIVERS)
def test_both_receivers_decode_the_same_users(channel, cap):
    rng = np.random.default_rng(0)
    for number in range(25):
        slots = int(rng.choice([16, 40, 64, 130]))
        dist = [LAMBDA1, LAMBDA3, DegreeDistribution({1: 0.3, 2: 0.7})][number % 3]
        job, users = Job(dist, channel, slots, cap, seed=7), int(slots * rng.uniform(0.5, 2.1))
        work, replicas = drawn(job, number, users)
        kernel.sweep(work, job.rule(), np.array([users]), np.zeros(1, int), np.zeros(1, bool))
        assert (work.decoded == decode(Frame(slots, replicas), channel, cap).decoded).all()


@pytest.mark.parametrize("cap", CAPS)
@pytest.mark.parametrize("channel", RECEIVERS.values(), ids=RECEIVERS)
def test_a_sweep_loses_what_each_load_decoded_alone_would(channel, cap):
    job, users = Job(LAMBDA3, channel, 30, cap, seed=3), list(range(10, 100, 7))
    _, lost = losses(job, range(6), users)
    for number, swept in enumerate(lost):
        _, replicas = drawn(job, number, users[-1])
        alone = [m - decode(Frame(30, replicas[:m]), channel, cap).decoded.sum() for m in users]
        assert swept.tolist() == alone


@pytest.mark.parametrize("cap", [12, None])
def test_the_receivers_agree_on_a_frame_long_enough_to_prefetch(cap):
    job, users = Job(LAMBDA1, PAPER, kernel.LARGE + 1, cap), [6900, 7200]
    _, replicas = drawn(job, 0, users[-1])
    alone = [m - decode(Frame(job.slots, replicas[:m]), PAPER, cap).decoded.sum() for m in users]
    assert losses(job, range(1), users)[1][0].tolist() == alone


def test_the_simulator_draws_what_the_model_says():
    dist = DegreeDistribution({1: 0.2, 3: 0.5, 19: 0.3})
    _, replicas = drawn(Job(dist, PAPER, 20), 0, 20_000)
    degrees, counts = np.unique([len(sent) for sent in replicas], return_counts=True)
    assert degrees.tolist() == [1, 3, 19]  # a repeated slot would show as a lower degree
    assert stats.chisquare(counts, 20_000 * np.array([0.2, 0.5, 0.3])).pvalue > 1e-3
    assert (
        stats.chisquare(
            np.bincount([s for sent in replicas if len(sent) == 1 for s in sent])
        ).pvalue
        > 1e-3
    )
    snrs = [snr for sent in replicas for snr in sent.values()]
    assert stats.kstest(snrs, stats.expon(scale=100).cdf).pvalue > 1e-3
    assert abs(np.corrcoef(snrs[1:], snrs[:-1])[0, 1]) < 4 / len(snrs) ** 0.5


@pytest.mark.parametrize(
    ("name", "law"), [("nakagami", stats.gamma(2)), ("scipy", stats.weibull_min(1.5))]
)
def test_the_simulator_draws_other_fading_from_its_law(name, law):
    _, replicas = drawn(Job(LAMBDA3, RECEIVERS[name], 100), 0, 10_000)
    gains = [snr / 100 * law.mean() for sent in replicas for snr in sent.values()]
    assert stats.kstest(gains, law.cdf).pvalue > 1e-3


def test_the_kernels_logarithm_matches_the_librarys():
    values = np.r_[np.geomspace(1e-16, 1, 300), 1 - np.geomspace(1e-16, 0.5, 300)]
    assert [kernel.minus_log(v) for v in values] == pytest.approx(-np.log(values), rel=2e-13)
