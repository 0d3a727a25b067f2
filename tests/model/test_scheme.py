"""Schemes of one's own: what `place` may return, and what the simulator does with it."""

import numpy as np
import pytest
from scipy import stats

import irsa
from irsa import DegreeDistribution, Scheme, simulate
from tests.common import COLLISION, LAMBDA1, LAMBDA3, PAPER


@pytest.mark.parametrize("slots", [5, 9])  # drawn by shuffling, and by drawing again
def test_place_picks_every_set_of_slots_equally_often(slots):
    user, slot = DegreeDistribution({1: 0.3, 3: 0.7}).place(np.random.default_rng(0), 30_000, slots)
    degrees, sets = np.bincount(user), np.bincount(user, 2**slot)
    assert stats.binomtest(np.sum(degrees == 3), 30_000, 0.7).pvalue > 1e-3
    counts = np.unique(sets[degrees == 3], return_counts=True)[1]
    assert len(counts) == slots * (slots - 1) * (slots - 2) // 6
    assert stats.chisquare(counts).pvalue > 1e-3


def test_a_distributions_own_place_loses_what_the_distribution_does():
    placed, drawn = (
        simulate(d, PAPER, [1, 1.6], 60, 3000) for d in (Scheme(LAMBDA1.place), LAMBDA1)
    )
    assert (abs(placed.plr - drawn.plr) < 1.5 * (drawn.plr_high - drawn.plr_low)).all()


def test_the_seed_fixes_a_schemes_points_whatever_the_workers_and_the_other_loads():
    def run(loads, **more):
        options = {"precision": 0.2, "arrivals": "poisson"} | more
        return simulate(Scheme(LAMBDA3.place, segments=2), PAPER, loads, 10, 300, **options)

    whole = run([1.2, 0.1])
    assert whole == run([1.2, 0.1], workers=3) and run([1.2]).lost[0] == whole.lost[0]
    assert run([1.2], seed=1).lost[0] != whole.lost[0]


@pytest.mark.filterwarnings("ignore:scheme")
def test_a_silent_user_is_lost_and_the_collision_channel_ignores_gains():
    scheme = Scheme(lambda *_: ([2, 0], [1, 0], [0, 5]))
    packets = irsa.outcomes(scheme, COLLISION, 1.5, slots=2, frames=1)
    assert packets.degree.tolist() == [1, 0, 1] and packets.lost.tolist() == [False, True, False]
    frame = irsa.Frame.random(scheme, COLLISION, 1.5, 2)
    assert irsa.decode(frame, COLLISION).decoded.tolist() == [True, False, True]
    assert simulate(Scheme(lambda *_: ([], [])), PAPER, 1, 5, 3).plr[0] == 1


def test_a_random_frame_has_its_slices_its_shadows_and_its_population():
    channel = irsa.CaptureChannel(fading="none", shadowing="rayleigh")
    frame = irsa.Frame.random(Scheme(LAMBDA3.place, segments=3), channel, 1, 10)
    assert (frame.slots, frame.users, frame.segments) == (30, 10, 3)
    assert [len(set(sent.values())) for sent in frame.replicas] == [1] * 10
    users = [irsa.Frame.random(LAMBDA3, PAPER, 1, 4, k, population=6).users for k in range(300)]
    assert max(users) == 6 and stats.binomtest(sum(users), 1800, 4 / 6).pvalue > 1e-3


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        (([0], [4]), "slot 4, which is out of range"),
        (([0], [-1]), "slot -1"),
        (([0], [0.5]), "slot 0.5"),
        (([9], [0]), "user 9"),
        (([0, 1, 0], [2, 2, 2]), "user 0 take slot 2 twice"),
        (([0, 1], [0]), "equal length"),
        (([0], [0], [-1]), "gain -1"),
        (([0], [0], [np.nan]), "gain nan"),
        ((np.broadcast_to(0, 10**8),) * 2, "too many replicas"),
        (([True], [0]), "type bool"),
        (None, r"return \(user, slot\)"),
    ],
)
def test_a_bad_placement_is_named(returned, cause):
    scheme = Scheme(lambda *_: returned, name="mine")
    for run in simulate, irsa.Frame.random:
        with pytest.raises((ValueError, TypeError), match=rf"'mine': place\(rng, 4, 4\).*{cause}"):
            run(scheme, PAPER, 1, 4)


def test_a_bare_function_and_a_bad_scheme_are_refused():
    with pytest.raises(TypeError, match=r"give irsa\.Scheme"):
        simulate(LAMBDA3.place, PAPER, 1)
    with pytest.raises(TypeError, match=r"\.place"):
        Scheme(LAMBDA3)
    with pytest.raises(ValueError, match="segments=0"):
        Scheme(LAMBDA3.place, segments=0)


def with_gains(levels):
    def place(rng, users, slots):
        user, slot = LAMBDA3.place(rng, users, slots)
        return user, slot, rng.choice(levels, len(user))

    return place


def global_generator(_, users, slots):
    return np.arange(users), np.random.randint(slots, size=users)  # noqa: NPY002


@pytest.mark.parametrize("run", [simulate, irsa.frame_losses, irsa.outcomes, irsa.Frame.random])
@pytest.mark.parametrize(
    ("place", "channel", "cause"),
    [
        (global_generator, PAPER, "another source"),
        (lambda _, *size: LAMBDA3.place(np.random.default_rng(), *size), PAPER, "another source"),
        (lambda _, *size: LAMBDA3.place(np.random.default_rng(0), *size), PAPER, "repeats one"),
        (with_gains([0, 6]), PAPER, "for decibels"),
    ],
)
def test_a_place_that_cannot_be_meant_is_refused(run, place, channel, cause):
    with pytest.raises(ValueError, match=cause):
        run(Scheme(place), channel, 1, 20, 5)


def test_gains_on_the_collision_channel_are_named_as_unused():
    with pytest.warns(UserWarning, match="ignores them"):
        simulate(Scheme(with_gains([1, 4])), COLLISION, 1, 20, 5)


@pytest.mark.filterwarnings("error")
def test_a_schedule_with_no_chance_is_simulated():
    in_turn = Scheme(lambda _, users, slots: (np.arange(users), np.arange(users) % slots))
    assert simulate(in_turn, COLLISION, [1, 1.5], 20, 50).plr == pytest.approx([0, 2 / 3])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("slots", [1, 2, 20])
def test_a_sound_place_gets_none_even_where_it_has_little_choice(slots):
    simulate(Scheme(DegreeDistribution({1: 1}).place), COLLISION, 1 / slots, slots, 5)


def test_a_place_may_reuse_its_arrays():
    kept = np.empty(60, int)

    def fresh(rng, users, slots):
        return np.arange(users), rng.integers(slots, size=users)

    def reusing(rng, users, slots):
        user, kept[:users] = fresh(rng, users, slots)
        return user, kept[:users]

    losses = [
        irsa.frame_losses(irsa.Scheme(place), COLLISION, [0.5], 20, 100)
        for place in (fresh, reusing)
    ]
    assert np.array_equal(*losses) and losses[0].std() > 0
