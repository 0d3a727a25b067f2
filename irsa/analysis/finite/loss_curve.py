"""The predicted loss curve of a finite frame: `prediction` at some loads, and lines between."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from irsa.analysis.capture import check_analysable
from irsa.analysis.finite.larger_sets import SMALL
from irsa.analysis.finite.prediction import fails, predict
from irsa.analysis.finite.ripple import Frames
from irsa.analysis.finite.slot_tables import slots_of
from irsa.base import TINY, Flags, Floats
from irsa.base.progress import tick
from irsa.model import Channel, DegreeDistribution, support

LEAST_TOP = 4.0  # a curve ends at this load or a doubling of it, so that most calls share one
NEARLY_ALL = 1 - 1e-12  # the greatest loss, so that its odds are finite
USER_DIGITS = 9  # a whole number of users is whole again after ln and exp, if rounded to these

TOLERANCE = 0.02  # in the log-odds of a loss, halfway between two knots that are then both kept
UNREFINED = 1e-18  # a loss below which that tolerance is not kept
# Nor is it kept once knots are this close: in users, and in load, which binds in long frames.
CLOSEST_USERS, CLOSEST_LOADS = 0.75, 1e-5
SAME_KNOT = 0.01  # octaves, within which a second starting knot would add nothing


def check_predictable(channel: Channel, *dists: DegreeDistribution) -> None:
    """Refuse what the prediction does not cover."""
    check_analysable(channel, *dists)
    support.check("finite_length_plr", channel)


def formula_plr(
    dist: DegreeDistribution, channel: Channel, loads: Floats, slots: int
) -> tuple[Floats, Flags]:
    """The formula's loss at each of a row of loads, and whether it fails there."""
    top = LEAST_TOP
    while top < loads.max(initial=0):
        top *= 2
    curve = _curve(dist, channel, slots, top)
    log_loads = np.log(np.maximum(loads, TINY))
    plr = expit(np.interp(log_loads, curve.log_load, curve.log_odds))
    users = (loads * slots).round(USER_DIGITS)
    return plr, fails(_frames(dist, channel, slots, top, users), plr)


def _frames(
    dist: DegreeDistribution, channel: Channel, slots: int, top: float, users: Floats
) -> Frames:
    """A row for each number of users, with tables that reach the load `top`."""
    degrees, shares = np.array(list(dist.probabilities.items())).T
    # A power of 2, so that distributions share their tables
    fullest = 2 ** np.ceil(np.log2(top * dist.mean_degree))
    rows = np.broadcast_to(shares, (len(users), len(shares)))
    return Frames(degrees, rows, users, slots, slots_of(channel, fullest))


class _Curve(NamedTuple):
    """The prediction at its knots, in rising order of load."""

    log_load: Floats
    log_odds: Floats  # of a loss


@lru_cache(maxsize=64)
def _curve(dist: DegreeDistribution, channel: Channel, slots: int, top: float) -> _Curve:
    """The prediction up to the load `top`, at knots of its own so that it can be made to rise."""

    def predicted(log_loads: Floats) -> _Curve:
        tick()
        users = np.maximum(np.exp(log_loads) * slots, 1).round(USER_DIGITS)
        plr, _ = predict(_frames(dist, channel, slots, top, users))
        return _Curve(log_loads, logit(np.clip(plr, TINY, NEARLY_ALL)))

    coarse = predicted(_first_knots(slots, top))
    curve = _refined(coarse, predicted, slots)
    return curve._replace(log_odds=np.maximum.accumulate(curve.log_odds))


def _first_knots(slots: int, top: float) -> Floats:
    """ln G for each of the first few users, who are each a leap, and then every half octave."""
    few = np.arange(1, min(SMALL + 1, top * slots)) / slots
    lowest = np.log2(few[-1]) + SAME_KNOT
    octaves = np.arange(np.log2(top), lowest, -0.5)[::-1]
    return np.r_[np.log(few), np.log(2) * octaves]


def _refined(curve: _Curve, predicted: Callable[[Floats], _Curve], slots: int) -> _Curve:
    """Halve the gaps between the knots, until a straight line across each is good enough."""
    closest = max(CLOSEST_USERS / slots, CLOSEST_LOADS)
    gaps = np.arange(len(curve.log_load) - 1)  # those still to be tried, by their left knot
    while len(gaps):
        left = _Curve(*(column[gaps] for column in curve))
        right = _Curve(*(column[gaps + 1] for column in curve))
        middle = predicted((left.log_load + right.log_load) / 2)

        guess = (left.log_odds + right.log_odds) / 2
        weight = expit(-np.minimum(middle.log_odds, guess))  # near a loss of 1, odds mean little
        error = np.abs(middle.log_odds - guess) * weight
        is_wrong = (error > TOLERANCE) & (right.log_odds > np.log(UNREFINED))
        is_wide = np.exp(middle.log_load) - np.exp(left.log_load) > closest

        curve = _Curve(*np.insert(curve, gaps + 1, middle, axis=1))
        left_halves = gaps + np.arange(len(gaps))  # each new knot moves the later ones along
        again = left_halves[is_wrong & is_wide]
        gaps = np.sort(np.r_[again, again + 1])
    return curve
