"""Density evolution (Section IV, notebook 3): asymptotic loss rates and thresholds.

The notebook's ν, the mean number of unresolved replicas in a slot, is `live` here. In its terms the
recursion is ν ← G·Λ′(g(ν)), from ν = G·d̄.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import quad
from scipy.optimize import brentq

from irsa.analysis import sampling
from irsa.analysis.capture import check_analysable, has_closed_form
from irsa.analysis.numerics import RELATIVE_ONLY, ROOT_STEPS, scan
from irsa.analysis.slot import Update, mean_slot_degree, update_of
from irsa.base import Floats, checks
from irsa.base.progress import tick, waiting
from irsa.model import AnyChannel, CaptureChannel, DegreeDistribution, limits

MAX_ITERATIONS = 10**6
EMPTY = 1e-200  # replicas in a slot, below which the frame counts as empty
LEAST_LIVE = 1e-9  # the share of the replicas down to which fixed points are scanned for
CONTRACTIONS = 100  # iterations at most, towards a fixed point below that
BISECTIONS = 30  # these find a threshold to 1e-9 of its cap
ROUGH_POINTS = 12  # numbers of replicas, an octave apart

HOPELESS = 1e-12  # a chance of decoding from which fuller slots add nothing to the bound
MOST_LIVE = 1024  # where the bound gives up: twice this is beyond the tables of `sampling`
LEAST_SURPLUS = 1e-8  # relative; the integral is too rough to find the root of a smaller one
OCTAVES = 40  # of loads that are searched for the bound; its equation is 0/0 at a load of 0


class Trajectory(NamedTuple):
    """The erasure probabilities q_i (user to slot) and p_i (slot to user), from q_0 = 1."""

    q: Floats
    p: Floats


@waiting("Density evolution")
def density_evolution(
    dist: DegreeDistribution, channel: AnyChannel, load: float, iterations: int = 100
) -> Trajectory:
    """Follow the decoding in the limit n → ∞, one iteration at a time.

    In iteration i, q[i] is the probability that a replica has not been cancelled through its
    user's other slots, and p[i] that its own slot fails to decode it. Notebook 3 derives::

        q[0] = 1,   p[i] = g(G·d̄·q[i]),   q[i+1] = Λ′(p[i]) / d̄

    With a residual, g also counts the G·d̄·(1 − q[i]) replicas that a slot has had cancelled.

    Args:
        dist: the degree distribution Λ, with the mean degree d̄.
        channel: any channel without shadowing, or a `SlotChannel`.
        load: G, in packets per slot.
        iterations: the last i, from 0 to a million.

    Returns:
        A named tuple of the arrays `q` and `p`, each with `iterations` + 1 values.

    Raises:
        ValueError: if the channel has shadowing, or `dist` is a `Scheme`.

    See also:
        `slot_update` for g, and `asymptotic_plr` for the loss in the limit.

    Example:
        >>> import irsa
        >>> dist = irsa.DegreeDistribution({2: 1})
        >>> irsa.density_evolution(dist, irsa.CollisionChannel(), 0.5, iterations=2).q.round(3)
        array([1.   , 0.632, 0.469])
    """
    check_analysable(channel, dist)
    update = update_of(channel)
    load = checks.number("load", load, 0, limits.MAX_LOAD)
    iterations = checks.count("iterations", iterations, 0, MAX_ITERATIONS)

    replicas = load * dist.mean_degree  # in a slot
    q = np.ones(iterations + 1)
    p = np.ones(iterations + 1)
    for i in range(iterations + 1):
        tick()
        if i > 0:
            q[i] = min(dist.derivative(p[i - 1]) / dist.mean_degree, 1.0)
        p[i] = update(replicas * q[i], replicas * (1 - q[i]))
    return Trajectory(q, p)


@waiting("Asymptotic loss")
def asymptotic_plr(dist: DegreeDistribution, channel: AnyChannel, load: ArrayLike) -> Any:
    """The asymptotic packet loss rate (n → ∞), with no cap on the iterations.

    PLR = Λ(p∞), where p∞ is the limit of `density_evolution`. That limit is found directly, as
    the largest fixed point of the recursion. Notebook 3 derives it.

    Args:
        dist: the degree distribution Λ.
        channel: any channel without shadowing, or a `SlotChannel`.
        load: G, in packets per slot; a number or an array.

    Returns:
        The packet loss rate: a number, or an array of the shape of `load`.

    Raises:
        ValueError: if the channel has shadowing, or `dist` is a `Scheme`.

    See also:
        `threshold` for the load at which this reaches a target, and `finite_length_plr` for a
        frame of a given length.

    Example:
        >>> import irsa
        >>> dist = irsa.DegreeDistribution({2: 1})
        >>> round(irsa.asymptotic_plr(dist, irsa.CaptureChannel(20, 3), load=1.0), 5)
        0.0042
    """
    check_analysable(channel, dist)
    update = update_of(channel)
    loads = checks.array("load", load, 0, limits.MAX_LOAD)
    failures = [_limit(dist, update, one) for one in loads.flat]
    plr = [min(dist(p), 1.0) for p in failures]
    return np.reshape(plr, loads.shape) if loads.ndim else plr[0]


def _limit(dist: DegreeDistribution, update: Update, load: float) -> float:
    """p∞: the recursion falls from above, so it stops at the largest fixed point."""
    tick()
    replicas = load * dist.mean_degree  # in a slot
    if replicas < EMPTY:
        return float(update(0.0))

    def failure(live: Any) -> Any:
        cancelled = np.maximum(replicas - live, 0.0)
        return update(live, cancelled)

    def growth(live: Any) -> Any:
        """The relative change of ν in one iteration."""
        return load * dist.derivative(failure(live)) / live - 1

    grid, growths = scan(growth, LEAST_LIVE * replicas, replicas)
    closed = np.flatnonzero(growths >= 0)  # the points at which the tunnel is closed
    if len(closed) == 0:  # the fixed point lies below the grid, where the recursion contracts
        live = grid[0]
        for _ in range(CONTRACTIONS):
            before = live
            live = load * dist.derivative(float(failure(before)))
            if live == before:
                break
        return float(failure(live))

    last = closed[-1]
    low = grid[last]
    high = grid[min(last + 1, len(grid) - 1)]
    if growth(low) * growth(high) < 0:
        fixed_point = brentq(growth, low, high, xtol=RELATIVE_ONLY, rtol=1e-13)
    elif growth(high) >= 0:  # with no change of sign, it is one of the ends but for rounding
        fixed_point = high
    else:
        fixed_point = low
    return float(failure(fixed_point))


def tolerable_failure(dist: DegreeDistribution, target_plr: float) -> float:
    """p*, which solves Λ(p*) = target."""

    def excess(p: float) -> float:
        return dist(p) - target_plr

    return brentq(excess, 0.0, 1.0, xtol=RELATIVE_ONLY, rtol=1e-13, maxiter=ROOT_STEPS)


@waiting("Threshold")
def threshold(dist: DegreeDistribution, channel: AnyChannel, target_plr: float = 1e-2) -> float:
    """The load threshold G*, up to which the asymptotic loss meets a target.

    It is the highest load at which `asymptotic_plr` stays below the target. With the slot update
    g, notebook 3 derives::

        G* = min ν / Λ′(g(ν)),   over all ν with Λ(g(ν)) ≥ target

    With a residual that is only an upper bound, and G* is found below it by bisection.

    Args:
        dist: the degree distribution Λ.
        channel: any channel without shadowing, or a `SlotChannel`.
        target_plr: the packet loss rate to meet, from 1e-15 to 0.99.

    Returns:
        The load in packets per slot; 0.0 if even a lone user misses the target.

    Raises:
        ValueError: if the channel has shadowing, or `dist` is a `Scheme`.

    See also:
        `optimize` for the distribution with the highest threshold, `threshold_bound` for a limit
        to it, and `finite_length_plr` for a frame of a given length.

    Example:
        >>> import irsa
        >>> dist = irsa.DegreeDistribution({3: 1})
        >>> round(irsa.threshold(dist, irsa.CollisionChannel(), target_plr=1e-9), 5)
        0.81847
    """
    check_analysable(channel, dist)
    update = update_of(channel)
    tolerable = tolerable_failure(dist, limits.target(target_plr))
    _check_within_tables(dist, channel, tolerable)
    start = mean_slot_degree(update, tolerable)  # ν_0
    if start == 0:
        return 0.0
    load = _closing_load(dist, update, start)
    if not channel.residual:
        return load

    # Residues tie g to the load. The formula ignored them, so it only caps the search.
    low, high = 0.0, load
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        if _limit(dist, update, middle) < tolerable:
            low = middle
        else:
            high = middle
    return low


def _check_within_tables(dist: DegreeDistribution, channel: AnyChannel, tolerable: float) -> None:
    """Refuse at once a threshold whose slot degrees are too high, before building tables.

    A few numbers r of replicas give it roughly, with 1 − D(r) in place of g(r).
    """
    if not isinstance(channel, CaptureChannel) or has_closed_form(channel):
        return
    if not sampling.by_step(channel, sampling.MAX_ROWS).any():  # the tables end by themselves
        return
    replicas = np.geomspace(1, sampling.MAX_ROWS, ROUGH_POINTS).round()
    failure = np.array([1 - sampling.by_step(channel, int(r)).sum() for r in replicas])
    binding = failure >= tolerable
    loads = replicas[binding] / dist.derivative(failure[binding])
    if loads.min(initial=math.inf) * dist.mean_degree > sampling.MAX_SLOT_DEGREE:
        raise sampling.too_full(channel)


def _closing_load(dist: DegreeDistribution, update: Update, start: float) -> float:
    """min ν / Λ′(g(ν)) over ν ≥ `start`. Notebook 3, "The load threshold, twice"."""

    def slots_per_user(live: Any) -> Any:
        """1 / G, for the load at which this ν is a fixed point."""
        return dist.derivative(update(live)) / live

    # As Λ′ ≤ d̄, no ν beyond d̄ / `most` can do better than `most`.
    end = max(sampling.doubled(start), 1.0)
    most = max(slots_per_user(start), slots_per_user(end))
    while most * end < dist.mean_degree:
        end = sampling.doubled(end)
        most = max(most, slots_per_user(end))
    _, values = scan(slots_per_user, start, end)
    return float(1 / values.max())


@waiting("Bound")
def threshold_bound(
    channel: AnyChannel, mean_degree: float | None = None, target_plr: float = 1e-2
) -> float:
    """A load that no degree distribution's threshold exceeds.

    With the slot update g, notebook 4 shows that it is the largest G with::

        G·(1 − target) ≤ ∫ (1 − g(ν)) dν,   from ν = 0 to G·d̄

    Residues from other slots are left out, so with a residual the bound holds but is loose.

    Args:
        channel: any channel without shadowing, or a `SlotChannel`.
        mean_degree: d̄, in replicas per packet, from 1 to 1000; or None to bound every d̄.
        target_plr: the packet loss rate to meet, from 1e-15 to 0.99.

    Returns:
        The load in packets per slot; 0.0 if no positive load satisfies the inequality.

    Raises:
        ValueError: if the channel has shadowing; or if `mean_degree` is None, and it still
            decodes in slots of 1024 replicas.

    See also:
        `threshold` for what a distribution reaches, and `optimize` for the best one.

    Example:
        >>> import irsa
        >>> channel = irsa.CollisionChannel()
        >>> round(irsa.threshold_bound(channel, mean_degree=3, target_plr=1e-9), 4)
        0.9405
    """
    check_analysable(channel)
    update = update_of(channel)
    delivered = 1 - limits.target(target_plr)
    if mean_degree is None:
        return _whole_area(channel, update) / delivered
    mean = checks.number("mean_degree", mean_degree, 1, limits.MAX_DEGREE)

    def surplus(load: float) -> float:
        return _area(update, 0.0, load * mean) / load - delivered

    area_per_load = mean * (1 - update(0.0))  # as the load tends to 0, where it is greatest
    if area_per_load <= delivered * (1 + LEAST_SURPLUS):
        return 0.0
    high = 1 / mean
    while surplus(high) > 0:
        high *= 2
    return brentq(surplus, math.ldexp(high, -OCTAVES), high, xtol=1e-12)


def _area(update: Update, low: float, high: float) -> float:
    """∫ (1 − g(ν)) dν. Notebook 4, "How much can repetition buy?", derives the bound from it."""
    # With its full output, quad does not warn where it misses the tolerance.
    area, *_ = quad(lambda live: 1 - update(live), low, high, epsabs=1e-11, full_output=True)
    return area


def _whole_area(channel: AnyChannel, update: Update) -> float:
    """The same from 0 to ∞, an octave at a time."""
    end = 1.0
    total = _area(update, 0.0, end)
    while 1 - update(end) > HOPELESS:
        if end >= MOST_LIVE:
            raise ValueError(
                f"{channel} still decodes in slots of {end:.0f} replicas, so it has no "
                "computable bound for mean_degree=None; give a mean degree"
            )
        total += _area(update, end, 2 * end)
        end *= 2
    return total
