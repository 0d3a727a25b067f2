"""`finite_length_plr`: the formula of `analysis`, or a measurement where that formula fails."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from irsa.analysis.finite.loss_curve import USER_DIGITS, check_predictable, formula_plr
from irsa.base import TINY, Floats, checks
from irsa.base.progress import waiting
from irsa.model import Channel, DegreeDistribution, Settings, limits
from irsa.model.activity import activity
from irsa.model.distribution import check_fits
from irsa.simulation.rare.measure import rare_plr
from irsa.simulation.rare.tally import RESOLVED

MAX_SLOTS = 10**12
MAX_LOADS = 10**6
PRECISION = 0.4  # of a measurement that stands in for the formula
FACTOR = 2  # within which such a measurement must know the loss


class Measured(NamedTuple):
    """Loss rates, and their 95% limits."""

    plr: Floats
    low: Floats
    high: Floats


@waiting("Finite-length loss")
def finite_length_plr(
    dist: DegreeDistribution,
    channel: Channel,
    load: ArrayLike,
    slots: int,
    *,
    arrivals: str = "fixed",
    population: int | None = None,
) -> Any:
    """The predicted packet loss rate in frames of n slots.

    The loss is the mean number of users left undecoded, over the m = G·n that sent. Small stopping
    sets make the floor, and are counted. Large ones make the waterfall, and follow from the chance
    that the ripple of decodable replicas runs dry. Notebook 8 derives both.

    That formula is a heuristic, for a receiver with no cap on the iterations. Down to
    10⁻¹⁰ it is nearly always within a factor of 2. Where it is known to fail, as with fewer slots
    than six times the mean degree, `rare_plr` measures the loss instead, which takes seconds.
    The result never falls as the load rises, and tends to `asymptotic_plr` as the frame grows.

    Args:
        dist: the degree distribution Λ.
        channel: any channel without shadowing or a residual.
        load: G, in packets per slot; a number, or an array of up to a million. G·n need not be
            whole, and less than one user counts as one.
        slots: the frame length n, from the highest degree to 10¹².
        arrivals: "fixed" or "poisson", as in `simulate`.
        population: the number of terminals, as in `simulate`. With a random number of users, the
            loss is averaged over that number, for up to 10,000 loads and 10⁷ slots.

    Returns:
        The packet loss rate: a number, or an array of the shape of `load`.

    Raises:
        ValueError: if the channel has shadowing or a residual, or `dist` is a `Scheme`; or if the
            formula fails, and the loss cannot be measured to within a factor of 2 either.

    See also:
        `rare_plr` measures the same with an interval, and docs/finite-frames.md compares the two.

    Example:
        >>> import irsa
        >>> dist = irsa.DegreeDistribution({3: 1})
        >>> round(irsa.finite_length_plr(dist, irsa.CaptureChannel(20, 3), 1.6, slots=200), 1)
        0.4
    """
    check_predictable(channel, dist)
    slots = checks.count("slots", slots, 1, MAX_SLOTS)
    check_fits(dist, slots)
    given = checks.array("load", load, 0, limits.MAX_LOAD)
    checks.count("the number of loads", given.size, 0, MAX_LOADS)

    loads, place = np.unique(given, return_inverse=True)
    if Settings(arrivals=arrivals, population=population).has_random_arrivals and len(loads):
        settings = Settings(slots, arrivals=arrivals, population=population)
        settings.users_at(np.maximum(loads, 1 / slots))  # refuses a load that needs more terminals
        active = activity(settings, loads)
        plr = active.average(_with_fixed_users(dist, channel, active.users / slots, slots))
    else:
        plr = _with_fixed_users(dist, channel, loads, slots)
    rising = np.maximum.accumulate(plr)  # a measurement's noise must not make it fall
    return rising[place].reshape(given.shape) if given.ndim else float(rising[0])


def _with_fixed_users(
    dist: DegreeDistribution, channel: Channel, loads: Floats, slots: int
) -> Floats:
    loads = np.minimum(loads, limits.MAX_LOAD)
    plr, fails = formula_plr(dist, channel, loads, slots)
    if fails.any():
        plr[fails] = _in_place_of_the_formula(dist, channel, loads[fails], slots)
    return plr


def measured(
    dist: DegreeDistribution, channel: Channel, users: Floats, slots: int, precision: float
) -> Measured:
    """What `rare_plr` finds, interpolated in its logarithm where the `users` are not whole."""
    users = users.round(USER_DIGITS)
    whole = np.union1d(np.floor(users), np.ceil(users))
    with checks.unwarned():  # of wide intervals, which the caller gets
        table = rare_plr(dist, channel, whole / slots, slots, precision=precision)
    logs = np.log(np.maximum(table[["plr", "plr_low", "plr_high"]].to_numpy().T, TINY))
    return Measured(*(np.exp(np.interp(users, whole, column)) for column in logs))


def _in_place_of_the_formula(
    dist: DegreeDistribution, channel: Channel, loads: Floats, slots: int
) -> Floats:
    cause = f"the formula fails for these degrees and this channel in {slots} slots"
    try:
        plr, low, high = measured(dist, channel, loads * slots, slots, PRECISION)
    except ValueError:
        raise ValueError(
            f"{cause}, and the frames are too large to measure; use simulate"
        ) from None
    is_known = (high < RESOLVED) | ((plr <= FACTOR * low) & (high <= FACTOR * plr))
    if not is_known.all():
        at = np.argmin(is_known)
        raise ValueError(
            f"{cause}, and at load={loads[at]:g} a measurement only puts the loss between "
            f"{low[at]:.2g} and {high[at]:.2g}; use rare_plr, which gives such limits"
        )
    return plr
