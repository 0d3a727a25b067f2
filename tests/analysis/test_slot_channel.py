"""A receiver that is given only by its decoding probabilities."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import irsa
from irsa import (
    CaptureChannel,
    DegreeDistribution,
    SlotChannel,
    asymptotic_plr,
    optimize,
    threshold,
)
from tests.common import LAMBDA1, PAPER, covers

THREE = DegreeDistribution({3: 1})


def table_of(channel):
    return SlotChannel([irsa.decoding_probability(channel, r) for r in range(1, 50)])


@pytest.mark.parametrize(
    "channel", [PAPER, irsa.CollisionChannel(2), CaptureChannel(15, -1, "nakagami 2")], ids=str
)
def test_the_table_of_a_built_in_channel_gives_that_channels_answers(channel):
    table = table_of(channel)
    loads = [0, 0.8, 2.5]
    assert asymptotic_plr(LAMBDA1, table, loads) == pytest.approx(
        asymptotic_plr(LAMBDA1, channel, loads), 1e-4
    )
    assert threshold(LAMBDA1, table) == pytest.approx(threshold(LAMBDA1, channel), 1e-5)
    assert threshold(optimize(table), channel) == pytest.approx(
        threshold(optimize(channel), channel), 1e-4
    )
    ours, theirs = (irsa.density_evolution(THREE, each, 1.5, 9).p for each in (table, channel))
    assert ours == pytest.approx(theirs, abs=1e-6)


def test_a_table_counted_with_residues_gives_the_built_in_residual():
    channel, rng = CaptureChannel(20, 3, residual=0.02), np.random.default_rng(0)
    power, residues = rng.exponential(channel.snr, (2, 20_000, 16))
    noise = 1 + channel.residual * (residues.cumsum(axis=1) - residues)  # by the number cancelled
    rows = []
    for r in range(1, 17):
        ranked = -np.sort(-power[:, :r])
        weaker = ranked.sum(axis=1, keepdims=True) - ranked.cumsum(axis=1)
        interference = weaker + channel.residual * (ranked.cumsum(axis=1) - ranked)
        bearable = np.minimum.accumulate(ranked / channel.capture - interference, axis=1)
        rows.append((bearable[..., None] >= noise[:, None]).mean(axis=(0, 1)))
    table = SlotChannel(pd.DataFrame(rows))
    assert threshold(THREE, table) == pytest.approx(threshold(THREE, channel), 0.01)
    assert asymptotic_plr(THREE, table, 1.0) == pytest.approx(
        asymptotic_plr(THREE, channel, 1.0), 0.1
    )
    best = optimize(table, max_degree=6)
    assert threshold(best, channel) > 0.98 * threshold(optimize(channel, max_degree=6), channel)
    assert threshold(THREE, SlotChannel(np.array(rows)[:, 0])) > 1.1 * threshold(THREE, table)


def test_erasures_give_their_closed_form_and_their_simulation():
    # A replica is decoded if it arrives and all the others are erased: D(r) = (1 − ε)·ε^(r−1).
    # Then g(ν) = 1 − (1 − ε)·exp(−(1 − ε)·ν).
    erased, live = 0.2, np.array([0, 0.5, 3])
    table = SlotChannel((1 - erased) * erased ** np.arange(30))
    assert irsa.slot_update(table, live) == pytest.approx(1 - 0.8 * np.exp(-0.8 * live))

    def place(rng, users, slots):
        user, slot = THREE.place(rng, users, slots)
        arrives = rng.random(len(user)) >= erased
        return user[arrives], slot[arrives]

    curve = irsa.simulate(irsa.Scheme(place), irsa.CollisionChannel(), [0.5, 1], 20_000, 20, None)
    assert covers(curve, asymptotic_plr(THREE, table, curve.load))


def test_the_last_column_holds_for_more_cancelled_replicas():
    table = SlotChannel([[1, 0.5]])  # a lone replica fails half the time after any cancellation
    expected = 1 - np.exp(-0.3) * (1 - 0.5 * stats.poisson.sf(0, np.array([0, 1, 500])))
    assert irsa.slot_update(table, 0.3, [0, 1, 500]) == pytest.approx(expected)
    assert irsa.plot.exit_chart(THREE, table, 0.4, Figure().subplots()).lines


def test_a_receiver_that_decodes_nothing_has_no_threshold_and_no_design():
    assert threshold(THREE, SlotChannel([0])) == 0
    with pytest.raises(ValueError, match="no load meets"):
        optimize(SlotChannel([[0, 0]]))


@pytest.mark.parametrize(
    "call",
    [
        lambda table: irsa.simulate(THREE, table, [1]),
        lambda table: irsa.outcomes(THREE, table, 1),
        lambda table: irsa.rare_plr(THREE, table, [1]),
        lambda table: irsa.finite_length_plr(THREE, table, 1, 100),
        lambda table: irsa.optimize_frame(table, 100),
        lambda table: irsa.Frame.random(THREE, table, 1, 10),
        lambda table: irsa.decode(irsa.Frame(1, [{0: 1}]), table),
        lambda table: irsa.receive([0], [0], [1], table),
        lambda table: irsa.decoding_probability(table, 2, step=1),
    ],
)
def test_whatever_needs_more_than_the_table_points_to_monte_carlo(call):
    with pytest.raises(ValueError, match="monte_carlo"):
        call(SlotChannel([1, 0.5]))


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ([], "has shape"),
        (0.5, "has shape"),
        ([98, 64], "out of range"),
        ([1, np.nan], "out of range"),
        ([0, 1, 0.5], "with fewer replicas.*Start the table at r=1"),
        ([[0.5, 0.9]], "with fewer cancelled"),
        ([[1, 0.1], [0.9, 0.1]], "once one of them is cancelled"),
    ],
)
def test_a_table_that_the_analysis_cannot_follow_is_refused(table, cause):
    with pytest.raises(ValueError, match=cause):
        SlotChannel(table)
