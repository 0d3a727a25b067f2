"""The plain receiver against hand-worked frames, and the compiled one against the plain."""

import numba
import numpy as np
import pytest
from scipy import stats

import irsa
from irsa import DegreeDistribution, Frame, decode
from irsa.model.settings import Settings
from irsa.simulation.kernels import draws, rings
from irsa.simulation.running import batch
from irsa.simulation.running.job import Job
from tests.common import COLLISION, LAMBDA1, LAMBDA3, PAPER, RAMP, RECEIVERS, TIED

CAPS = [1, 2, 5, 20, None]


def job_of(dist, channel, slots, cap=20, **settings):
    return Job(dist, channel, Settings(slots, cap, **settings))


def drawn(job, number, users):
    """The simulator's own frame, and whom its general receiver decodes there."""
    ((work, _),) = batch.each_frame(job, range(number, number + 1), np.array([users]))
    parts = [slice(*work.first[user : user + 2]) for user in range(users)]

    def by_user(values):
        return [dict(zip(work.slot[part].tolist(), values[part], strict=True)) for part in parts]

    luck = None
    if curve := job.channel.error_curve:  # any number that leads to the same SINR will do
        factor = work.factor[: work.first[users]]
        sinr_db = -10 * np.log10(np.maximum(factor - 1, 1e-30))
        first = sinr_db < curve.sinr_db[0] + 1e-6
        luck = by_user(np.where(first, 1, curve.error(sinr_db)) * (factor > 0))
    snrs = by_user(work.gain[: work.first[users]] * job.channel.snr)
    segments = getattr(job.dist, "segments", 1)
    slots = job.settings.slots * segments
    return Frame(slots, snrs, segments=segments, luck=luck, allow_silent=True), work.state[
        :users
    ] > 0


def first_users(frame, users):
    return Frame(frame.slots, frame.replicas[:users], luck=frame.luck and frame.luck[:users])


def plain_losses(job, number, users):
    frame, settings = drawn(job, number, users[-1])[0], job.settings
    return [
        m
        - decode(
            first_users(frame, m), job.channel, settings.max_iterations, schedule=settings.schedule
        ).decoded.sum()
        for m in users
    ]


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


def test_a_parallel_round_sees_no_cancellation_of_its_own():
    chain = Frame(3, [{0: 9, 1: 9}, {1: 9, 2: 9}, {2: 9}])
    assert [step.iteration for step in decode(chain, COLLISION).steps] == [1, 1, 1]
    assert [step.iteration for step in decode(chain, COLLISION, schedule="parallel").steps] == [
        1,
        2,
        3,
    ]


def test_a_captured_segment_leaves_its_slice_before_its_packet_is_known():
    frame = Frame(3, [{0: 400.0, 1: 0.1}, {0: 9.0, 2: 9.0}], segments=2)
    assert decode(frame, PAPER).decoded.tolist() == [False, True]


def test_with_an_error_curve_the_weaker_replica_can_go_first():
    channel = irsa.CaptureChannel(error_curve={-10: 1, 10: 0})
    frame = Frame(1, [{0: 10.0}, {0: 5.0}], luck=[{0: 0.05}, {0: 0.9}])
    assert [step.user for step in decode(frame, channel).steps] == [1, 0]


def test_frames_made_by_hand_get_independent_luck():
    channel = irsa.CaptureChannel(error_curve={0: 0.3, 1: 0.3})
    lost = sum(not decode(Frame(1, [{0: 5.0 + k}]), channel).decoded[0] for k in range(500))
    assert stats.binomtest(lost, 500, 0.3).pvalue > 1e-4


@pytest.mark.parametrize("cap", CAPS)
@pytest.mark.parametrize("channel", RECEIVERS.values(), ids=RECEIVERS)
def test_each_compiled_receiver_loses_what_the_plain_one_does(channel, cap):
    rng = np.random.default_rng(0)
    for number in range(12):
        slots = int(rng.choice([16, 40, 64, 130]))
        dist = [LAMBDA1, LAMBDA3, DegreeDistribution({1: 0.3, 2: 0.7})][number % 3]
        job, users = job_of(dist, channel, slots, cap, seed=7), int(slots * rng.uniform(0.5, 2.1))
        frame, decoded = drawn(job, number, users)
        assert (decoded == decode(frame, channel, cap).decoded).all()
        assert batch.losses(job, range(number, number + 1), [users])[1] == users - decoded.sum()


@pytest.mark.parametrize("cap", CAPS)
@pytest.mark.parametrize("channel", RECEIVERS.values(), ids=RECEIVERS)
def test_a_sweep_loses_what_each_load_decoded_alone_would(channel, cap):
    job, users = job_of(LAMBDA3, channel, 30, cap, seed=3), list(range(10, 100, 7))
    for number, swept in enumerate(batch.losses(job, range(3), users)[1]):
        assert swept.tolist() == plain_losses(job, number, users)


def random_job(rng, dist):
    def pick(*options):
        return options[rng.integers(len(options))]

    rule = pick({"capture_db": pick(-4, 0, 3)}, {"error_curve": RAMP})
    channel = irsa.CaptureChannel(
        pick(8, 20),
        fading=pick("rayleigh", "none", "nakagami 2"),
        residual=pick(0, 0, 0.05),
        shadowing=pick(None, "lognormal 8 dB", "rayleigh"),
        max_colliders=pick(None, 2, 4),
        **rule,
    )
    channel = pick(channel, channel, channel, irsa.CollisionChannel(pick(1, 2)))
    schedule = pick("sequential", "parallel")
    return job_of(dist, channel, pick(17, 70), pick(*CAPS), seed=1, schedule=schedule)


def test_the_receivers_agree_under_random_combinations_of_all_options():
    def scattered(rng, users, slots):
        user, slot = np.nonzero(rng.random((slots, users)) < 3 / slots)[::-1]
        return user, slot, rng.choice([0, 1e-3, 1, 4, 1e6], len(user))

    rng, mixed = np.random.default_rng(1), 0
    schemes = [
        irsa.Scheme(place, segments=k) for place in (scattered, LAMBDA1.place) for k in (1, 2, 3)
    ]
    for number in range(240):
        job = random_job(rng, schemes[number % 6])
        frame, decoded = drawn(job, number, int(job.settings.slots * rng.uniform(0.3, 1.6)))
        cap, schedule = job.settings.max_iterations, job.settings.schedule
        assert (decoded == decode(frame, job.channel, cap, schedule=schedule).decoded).all(), job
        mixed += 0 < decoded.mean() < 1
    assert mixed > 100


def test_sweeps_are_right_under_random_combinations_of_all_options():
    rng = np.random.default_rng(2)
    for number in range(120):
        job = random_job(rng, LAMBDA3)
        users = [round(job.settings.slots * load) for load in (0.3, 0.6, 0.8, 1.2, 1.3, 1.9)]
        swept = batch.losses(job, range(number, number + 1), users)[1][0]
        assert swept.tolist() == plain_losses(job, number, users), job


@pytest.mark.parametrize("cap", [3, 8, 20, None])
def test_one_load_on_the_collision_channel_loses_what_it_does_in_a_sweep(cap):
    alone, swept = (
        irsa.frame_losses(LAMBDA1, COLLISION, g, 150, 3000, cap) for g in ([0.74], [0.74, 1])
    )
    assert np.array_equal(alone[:, 0], swept[:, 0]) and np.mean(alone > 20) > 0


@pytest.mark.parametrize("cap", [12, None])
def test_the_receivers_agree_on_a_frame_long_enough_to_prefetch(cap):
    job, users = job_of(LAMBDA1, PAPER, rings.LARGE + 1, cap), [6900, 7200]
    assert batch.losses(job, range(1), users)[1][0].tolist() == plain_losses(job, 0, users)


def test_a_tie_is_a_capture_in_the_analysis():
    assert irsa.decoding_probability(TIED, 1) == pytest.approx(1)
    assert irsa.decoding_probability(TIED, 2) == pytest.approx(2 * 0.6 * 0.4, abs=1e-3)


@pytest.mark.parametrize("capture", [1.1, 2, 3, 7])
@pytest.mark.parametrize("count", [2, 3, 7])
def test_power_levels_that_sit_exactly_on_the_threshold_are_all_decoded(capture, count):
    levels = capture * (1 + capture) ** np.arange(count)  # each just beats all those below it
    law = stats.rv_discrete(values=(levels, np.ones(count) / count))
    channel = irsa.CaptureChannel(10 * np.log10(levels.mean()), 10 * np.log10(capture), law)
    assert decode(Frame(1, [{0: level} for level in levels]), channel).decoded.all()
    assert irsa.decoding_probability(channel, 1) == pytest.approx(1)
    assert irsa.decoding_probability(channel, 2) == pytest.approx(1 - 1 / count, abs=1e-3)
    pairs = irsa.simulate(DegreeDistribution({1: 1}), channel, [1, 2], 1, 4000)
    assert pairs.lost[0] == 0 and stats.binomtest(pairs.lost[1] // 2, 4000, 1 / count).pvalue > 1e-5
    stack = irsa.Scheme(lambda *_: (np.arange(count), np.zeros(count, int), levels))
    steady = irsa.CaptureChannel(0, 10 * np.log10(capture), "none")
    assert irsa.simulate(stack, steady, [count], 1, 2).lost[0] == 0


def test_the_simulator_draws_luck_as_the_error_curve_says():
    for snr_db, error in (-3, 1), (-2, 0.9), (1.5, 0.5), (4, 0.275), (30, 0.05):
        channel = irsa.CaptureChannel(snr_db, fading="none", error_curve=RAMP)
        lost = irsa.simulate(DegreeDistribution({1: 1}), channel, [1], 1, 20_000).lost[0]
        assert stats.binomtest(lost, 20_000, error).pvalue > 1e-4
        assert irsa.decoding_probability(channel, 1) == pytest.approx(1 - error, abs=1e-6)


def test_the_simulator_draws_what_the_model_says():
    dist = DegreeDistribution({1: 0.2, 3: 0.5, 19: 0.3})
    replicas = drawn(job_of(dist, PAPER, 20), 0, 20_000)[0].replicas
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
    replicas = drawn(job_of(LAMBDA3, RECEIVERS[name], 100), 0, 10_000)[0].replicas
    gains = [snr / 100 * law.mean() for sent in replicas for snr in sent.values()]
    assert stats.kstest(gains, law.cdf).pvalue > 1e-3


def test_the_kernels_logarithm_matches_the_librarys():
    values = np.r_[np.geomspace(1e-16, 1, 300), 1 - np.geomspace(1e-16, 0.5, 300)]
    minus_log = numba.njit(lambda value: draws.minus_log(value))
    assert [minus_log(v) for v in values] == pytest.approx(-np.log(values), rel=2e-13)
