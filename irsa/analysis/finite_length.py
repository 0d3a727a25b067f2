"""The predicted loss curve of a finite frame."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from irsa.analysis import ripple
from irsa.analysis.capture import check_analysable
from irsa.model import checks
from irsa.model.channels import Channel
from irsa.model.checks import Floats
from irsa.model.distribution import DegreeDistribution, check_fits
from irsa.model.progress import tick, waiting

TOLERANCE = 0.02  # in the log-odds of a loss, halfway between two knots that are then both kept


def check_predictable(channel: Channel, *dists: DegreeDistribution) -> None:
    """Refuse what the prediction does not cover."""
    check_analysable(channel, *dists)
    if channel.residual:
        raise checks.NoAnalysisError(
            f"the finite-length prediction needs perfect cancellation, not residual="
            f"{channel.residual:g}; use simulate"
        )


@waiting("Finite-length loss")
def finite_length_plr(
    dist: DegreeDistribution, channel: Channel, load: ArrayLike, slots: int
) -> Any:
    """The predicted packet loss rate in frames of n `slots`, at a `load` G or an array of loads.

    It is a heuristic, for a fixed number of users and no cap on the iterations. From 100 slots up
    it is nearly always within a factor of 1.5 of simulation; docs/finite-frames.md has the limits.

    >>> from irsa import CaptureChannel
    >>> round(finite_length_plr(DegreeDistribution({3: 1}), CaptureChannel(), 1.6, slots=200), 1)
    0.4
    """
    check_predictable(channel, dist)
    slots = checks.count("slots", slots, 1, 10**12)
    check_fits(dist, slots)
    loads = checks.array("load", load, 0, checks.MAX_LOAD)
    top = 4.0
    while top < loads.max(initial=0):
        top *= 2
    knots, odds = _curve(dist, channel, slots, top)
    plr = expit(np.interp(np.log(np.maximum(loads, 1e-300)), knots, odds))
    return plr if loads.ndim else float(plr)


@lru_cache(maxsize=64)
def _curve(
    dist: DegreeDistribution, channel: Channel, slots: int, top: float
) -> tuple[Floats, ...]:
    """Knots in ln G, and the log-odds of a loss there.

    They do not depend on the loads asked for, so that the curve can be made to rise.
    """
    degrees, shares = np.array(list(dist.probabilities.items())).T
    table = ripple.slots_of(channel, 2 ** np.ceil(np.log2(top * dist.mean_degree)))

    def odds_at(knots: Floats) -> Floats:
        tick()
        rows = np.tile(shares, (len(knots), 1))
        users = np.maximum(np.exp(knots) * slots, 1).round(9)
        frames = ripple.Frames(degrees, rows, users, slots, table)
        return logit(np.clip(ripple.predict(frames), 1e-300, 1 - 1e-12))

    few = np.arange(1, min(ripple.SMALL, top * slots)) / slots  # each of these users is a leap
    knots = np.log(2) * np.arange(np.log2(top), np.log2(few[-1]) + 0.01, -0.5)[::-1]
    knots = np.r_[np.log(few), knots]
    odds, rough = odds_at(knots), np.arange(len(knots) - 1)
    while len(rough):
        middle = (knots[rough] + knots[rough + 1]) / 2
        found, guess = odds_at(middle), (odds[rough] + odds[rough + 1]) / 2
        # Near a loss of 1 the odds mean little, and a step below half a user means nothing.
        wrong = np.abs(found - guess) * expit(-np.minimum(found, guess)) > TOLERANCE
        wide = np.exp(middle) - np.exp(knots[rough]) > max(0.75 / slots, 1e-5)
        halves = (rough + np.arange(len(rough)))[wrong & wide]
        knots, odds = np.insert(knots, rough + 1, middle), np.insert(odds, rough + 1, found)
        rough = np.sort(np.r_[halves, halves + 1])
    return knots, np.maximum.accumulate(odds)
