"""The cells of notebooks 12 and 13 that readers take away, run alone and far from their story.

The values for several antennas and for groups come from separate, plain programs.
"""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numba import njit

import irsa
from irsa import DegreeDistribution
from irsa.study.notebook import Notebook
from tests.common import LAMBDA1, PAPER, ROOT, covers

ONE, THREE = DegreeDistribution({1: 1}), DegreeDistribution({3: 1})


def cells_defining(notebook, *functions):
    """The names after running just these cells, with nothing but the imports."""
    names = {"np": np, "irsa": irsa, "njit": njit, "partial": partial}
    for function in functions:
        (cell,) = (
            c for c in Notebook(ROOT / "notebooks" / notebook).code if f"def {function}(" in c
        )
        exec(cell, names)
    return names


@pytest.fixture(scope="module")
def receivers():
    return cells_defining("12_own_receivers.ipynb", "one_antenna", "antenna_sinr", "cancel_in_turn")


@pytest.fixture(scope="module")
def unequal():
    wanted = "ordered_probability", "slot_failure", "group_plr", "frame", "trial_of"
    return cells_defining("13_unequal_users.ipynb", *wanted)


@pytest.mark.parametrize(("dist", "slots"), [(ONE, 1), (LAMBDA1, 16), (THREE, 60)])
def test_the_twenty_line_receiver_agrees_with_simulate(receivers, dist, slots):
    truth = irsa.simulate(dist, PAPER, [1, 2], slots, 50_000, None)
    trial = partial(receivers["one_antenna"], dist=dist)
    assert covers(irsa.monte_carlo(trial, [1, 2], slots, 1000), truth.plr)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("trial", "options", "load", "truth", "slack"),
    [
        ("one_antenna", {"pool": np.add}, 1.85, 0.0213, 0.0005),
        ("several_antennas", {"antennas": 2, "mmse": False}, 1.9, 0.0102, 0.0011),
        ("several_antennas", {"antennas": 4, "mmse": False}, 2.8, 0.0142, 0.0014),
        ("several_antennas", {"antennas": 2, "mmse": True}, 2.7, 0.0048, 0.0008),
    ],
)
def test_better_receivers_lose_what_a_separate_one_does(
    receivers, trial, options, load, truth, slack
):
    curve = irsa.monte_carlo(partial(receivers[trial], **options), [load], 100, 4000)
    assert covers(curve, truth, slack) and curve.plr_high[0] < 3 * truth


@pytest.mark.slow
@pytest.mark.parametrize(("design", "winner"), [("x^3", "antennas"), ("tuned", "combining")])
def test_long_frames_rank_combining_and_a_second_antenna_as_the_notebook_does(
    receivers, design, winner
):
    results = pd.read_csv(ROOT / "data" / "own_receivers.csv").query("design == @design")
    rows = results.set_index("receiver").loc[["Combining", "2 antennas, maximal ratio"]]
    first, second = map(DegreeDistribution.parse, rows.distribution)
    trials = {
        "combining": partial(receivers["one_antenna"], dist=first, pool=np.add),
        "antennas": partial(receivers["several_antennas"], dist=second, antennas=2, mmse=False),
    }
    users = round(20_000 * rows.threshold.mean())
    for name, trial in trials.items():
        curve = irsa.monte_carlo(trial, users / 20_000, 20_000, 3)
        assert curve.plr[0] < 0.01 if name == winner else curve.plr[0] > 0.3


def test_unequal_means_give_the_known_values(unequal):
    ordered = unequal["ordered_probability"]([1000, 100, 30, 10], 2, PAPER.capture)
    assert ordered == pytest.approx(0.362831, abs=1e-6)
    failure = unequal["slot_failure"](np.array([1.0, 2]), 10 ** np.array([3, 1.5]), PAPER.capture)
    assert failure == pytest.approx([0.444210, 0.728332], abs=2e-6)

    near_db, far_db = 10 * np.log10([2000 / 11, 200 / 11])
    apart = [(0.5, near_db, THREE), (0.5, far_db, THREE)]
    assert unequal["group_plr"](apart, 2.0) == pytest.approx([4.86e-6, 1.758e-3], rel=2e-3)
    assert unequal["group_plr"](apart, 2.2) == pytest.approx([0.5991, 0.8402], abs=1e-3)
    assert unequal["group_threshold"](apart) == pytest.approx(2.062, abs=2e-3)


@pytest.mark.parametrize("dist", [ONE, LAMBDA1])
@pytest.mark.parametrize(("snr_db", "capture_db"), [(20, 3), (8, 0), (60, 20)])
def test_one_group_is_the_packages_analysis(unequal, dist, snr_db, capture_db):
    channel, group = irsa.CaptureChannel(snr_db, capture_db), [(1, snr_db, dist)]
    for load in 0, 0.4, 5:
        expected = irsa.asymptotic_plr(dist, channel, load)
        assert unequal["group_plr"](group, load, capture_db) == pytest.approx(expected, rel=2e-3)
    expected = irsa.threshold(dist, channel, 0.2)
    assert unequal["group_threshold"](group, 0.2, capture_db) == pytest.approx(expected, abs=3e-3)


def test_a_group_with_no_share_harms_nobody_and_has_a_loss_of_its_own(unequal):
    present, absent = unequal["group_plr"]([(1, 20, THREE), (0, 10, ONE)], 1.0)
    assert present == pytest.approx(irsa.asymptotic_plr(THREE, PAPER, 1.0), rel=1e-3)
    assert absent == pytest.approx(1 - np.exp(-PAPER.capture / 10), rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    "groups",
    [
        [(0.3, 50, ONE), (0.7, 10, THREE)],
        [(0.1, 5, LAMBDA1), (0.2, 12, THREE), (0.3, 20, ONE), (0.15, 30, THREE), (0.25, 45, ONE)],
        [(0.5, 25, THREE), (0, 0, ONE), (0.5, 8, THREE)],
    ],
    ids=["40 dB apart", "five groups", "a share of zero"],
)
def test_groups_far_from_the_story_agree_with_long_frames(unequal, groups):
    curve = irsa.monte_carlo(unequal["trial_of"](groups), [0.8, 3.5], 10_000, 30)
    evolved = np.array([unequal["group_plr"](groups, load) for load in curve.load])
    assert list(curve.groups) == [k for k, (share, *_) in enumerate(groups) if share]
    for k, group in curve.groups.items():
        assert covers(group, evolved[:, k])


def test_what_the_stories_do_not_cover_is_refused(unequal):
    with pytest.raises(ValueError, match="give a capture threshold from 0 dB up"):
        unequal["group_threshold"]([(1, 20, THREE)], capture_db=-0.1)
    with pytest.raises(ValueError, match="that sum to 1"):
        unequal["group_plr"]([(0.5, 20, THREE), (0.6, 10, THREE)], 1.0)
