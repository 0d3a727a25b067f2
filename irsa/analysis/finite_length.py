"""The predicted loss curve of a finite frame."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from irsa.analysis.capture import check_analysable
from irsa.analysis.floor import SMALL
from irsa.analysis.prediction import predict
from irsa.analysis.ripple import TINY, Frames
from irsa.analysis.stuck import slots_of
from irsa.model import checks
from irsa.model.channels import Channel
from irsa.model.checks import Floats
from irsa.model.distribution import DegreeDistribution, check_fits
from irsa.model.progress import tick, waiting

TOLERANCE = 0.02  # in the log-odds of a loss, halfway between two knots that are then both kept
UNREFINED = 1e-18  # a loss below which that tolerance is not kept
IRRELEVANT = 1e-15  # a loss below which no doubt is worth a warning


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

    Small stalls are counted, and large ones follow from the ripple of the decoding. Notebook 10
    derives it. It is a heuristic for a fixed number of users, no iteration cap, no shadowing and no
    residual. Down to 10⁻¹⁰ it is nearly always within a factor of 2; where it may not be, it warns.

    Args:
        dist: the degree distribution Λ.
        channel: the channel.
        load: G, in packets per slot.
        slots: the frame length n.

    Returns:
        The packet loss rate: a number, or an array of the shape of `load`.

    See also:
        `rare_plr` measures the same, and docs/finite-frames.md compares the two.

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
    curve, log_loads = _curve(dist, channel, slots, top), np.log(np.maximum(loads, TINY))
    plr = expit(np.interp(log_loads, curve.log_load, curve.log_odds))
    doubtful = (np.interp(log_loads, curve.log_load, curve.doubt) > 0.01) & (plr > IRRELEVANT)
    if doubtful.any():
        _warn_of_doubt(loads[doubtful], slots)
    return plr if loads.ndim else float(plr)


def _warn_of_doubt(loads: Floats, slots: int) -> None:
    """Say that the prediction cannot be trusted at these loads."""
    low, high = f"{loads.min():.4g}", f"{loads.max():.4g}"
    where = f"at a load of {low}" if low == high else f"at some loads from {low} to {high}"
    checks.warn(
        f"the predicted loss may be off by more than a factor of 2 {where}: {slots} slots are few, "
        "or few for these degrees; measure it with rare_plr"
    )


class _Curve(NamedTuple):
    log_load: Floats
    log_odds: Floats  # of a loss
    doubt: Floats  # 1 or 0


@lru_cache(maxsize=64)
def _curve(dist: DegreeDistribution, channel: Channel, slots: int, top: float) -> _Curve:
    """The prediction at knots of its own, so that it can be made to rise."""
    degrees, shares = np.array(list(dist.probabilities.items())).T
    table = slots_of(channel, 2 ** np.ceil(np.log2(top * dist.mean_degree)))

    def at(log_loads: Floats) -> _Curve:
        tick()
        users = np.maximum(np.exp(log_loads) * slots, 1).round(9)
        plr, doubtful = predict(
            Frames(degrees, np.tile(shares, (len(users), 1)), users, slots, table)
        )
        return _Curve(log_loads, logit(np.clip(plr, TINY, 1 - 1e-12)), doubtful.astype(float))

    few = np.arange(1, min(SMALL + 1, top * slots)) / slots  # each of these users is a leap
    halves_of_octaves = np.arange(np.log2(top), np.log2(few[-1]) + 0.01, -0.5)[::-1]
    curve = at(np.r_[np.log(few), np.log(2) * halves_of_octaves])
    rough = np.arange(len(curve.log_load) - 1)  # the gaps between knots that are still to be tried
    while len(rough):
        middle = at((curve.log_load[rough] + curve.log_load[rough + 1]) / 2)
        guess = (curve.log_odds[rough] + curve.log_odds[rough + 1]) / 2
        # Near a loss of 1 the odds mean little, and a step below half a user means nothing.
        error = np.abs(middle.log_odds - guess) * expit(-np.minimum(middle.log_odds, guess))
        is_wrong = (error > TOLERANCE) & (curve.log_odds[rough + 1] > np.log(UNREFINED))
        step = np.exp(middle.log_load) - np.exp(curve.log_load[rough])
        is_wide = step > max(0.75 / slots, 1e-5)
        halves = (rough + np.arange(len(rough)))[is_wrong & is_wide]
        curve = _Curve(*np.insert(curve, rough + 1, middle, axis=1))
        rough = np.sort(np.r_[halves, halves + 1])
    return curve._replace(log_odds=np.maximum.accumulate(curve.log_odds))
