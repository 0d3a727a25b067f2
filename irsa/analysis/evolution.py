"""Density evolution (Section IV): loss rates and thresholds in endless frames."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import quad
from scipy.optimize import brentq

from irsa.analysis.capture import check_analysable
from irsa.analysis.slot import Update, crowding, update_of
from irsa.model import checks
from irsa.model.channels import Channel
from irsa.model.checks import Floats
from irsa.model.distribution import DegreeDistribution
from irsa.model.progress import tick, waiting

_GRID = np.linspace(0, 1, 384)
_ZOOM = np.linspace(0, 1, 33)


class Trajectory(NamedTuple):
    """The erasure probabilities q_i (user to slot) and p_i (slot to user), from q_0 = 1."""

    q: Floats
    p: Floats


def _checked_update(dist: DegreeDistribution, channel: Channel) -> Update:
    check_analysable(channel, dist)
    return update_of(channel)


@waiting("Density evolution")
def density_evolution(
    dist: DegreeDistribution, channel: Channel, load: float, iterations: int = 100
) -> Trajectory:
    """Run the recursion at `load` G, in packets per slot: the arrays `q` and `p`, from i = 0.

    >>> from irsa import CollisionChannel
    >>> density_evolution(DegreeDistribution({2: 1}), CollisionChannel(), 0.5, 2).q.round(3)
    array([1.   , 0.632, 0.469])
    """
    update = _checked_update(dist, channel)
    replicas = checks.number("load", load, 0, checks.MAX_LOAD) * dist.mean_degree
    q, p = np.ones((2, checks.count("iterations", iterations, 0, 10**6) + 1))
    for i in range(len(q)):
        tick()
        if i:
            q[i] = min(dist.derivative(p[i - 1]) / dist.mean_degree, 1.0)
        p[i] = update(replicas * q[i], replicas * (1 - q[i]))
    return Trajectory(q, p)


def _peaks(function: Callable[[Floats], Floats], low: float, high: float) -> tuple[Floats, Floats]:
    """Points from `low` to `high` and the function there, with its highest peaks resolved."""
    x = low * (high / low) ** _GRID
    y = function(x)
    peaks = np.flatnonzero((y[1:-1] > y[:-2]) & (y[1:-1] >= y[2:])) + 1
    # An optimised distribution has several peaks of nearly one height.
    peaks = peaks[np.argsort(-y[peaks])[:8]]
    centre, step = x[peaks], (high / low) ** _GRID[1]
    for _ in range(2 if len(peaks) else 0):
        near = np.clip(centre[:, None] * step ** (2 * _ZOOM - 1), low, high)
        values = function(near)
        best = np.arange(len(peaks)), values.argmax(axis=1)
        centre, step = near[best], step ** (2 * _ZOOM[1])
        x[peaks], y[peaks] = centre, values[best]
    return x, y


def _limit(dist: DegreeDistribution, update: Update, load: float) -> float:
    """p_∞: the recursion falls from above, so it stops at the largest fixed point."""
    tick()
    replicas = load * dist.mean_degree
    if replicas < 1e-200:
        return float(update(0.0))

    def failure(live: Any) -> Any:
        return update(live, np.maximum(replicas - live, 0.0))

    def growth(live: Any) -> Any:
        return load * dist.derivative(failure(live)) / live - 1

    x, y = _peaks(growth, 1e-9 * replicas, replicas)
    stuck = np.flatnonzero(y >= 0)
    if len(stuck) == 0:  # the fixed point lies below the grid, where the recursion contracts
        live = x[0]
        for _ in range(100):
            live, before = load * dist.derivative(float(failure(live))), live
            if live == before:
                break
        return float(failure(live))
    low, high = x[stuck[-1]], x[min(stuck[-1] + 1, len(x) - 1)]
    if growth(low) * growth(high) < 0:
        low = brentq(growth, low, high, xtol=1e-30, rtol=1e-13)
    elif growth(high) >= 0:
        low = high
    return float(failure(low))


@waiting("Asymptotic loss")
def asymptotic_plr(dist: DegreeDistribution, channel: Channel, load: ArrayLike) -> Any:
    """The packet loss rate Λ(p_∞) in endless frames, at a `load` G or an array of loads.

    >>> from irsa import CaptureChannel
    >>> round(asymptotic_plr(DegreeDistribution({2: 1}), CaptureChannel(20, 3), 1.0), 5)
    0.0042
    """
    update = _checked_update(dist, channel)
    loads = checks.array("load", load, 0, checks.MAX_LOAD)
    plr = [min(dist(_limit(dist, update, one)), 1.0) for one in loads.flat]
    return np.reshape(plr, loads.shape) if loads.ndim else plr[0]


def tolerable_failure(dist: DegreeDistribution, target_plr: float) -> float:
    """p*, which solves Λ(p*) = target."""
    return brentq(lambda p: dist(p) - target_plr, 0.0, 1.0, xtol=1e-30, rtol=1e-13, maxiter=500)


@waiting("Threshold")
def threshold(dist: DegreeDistribution, channel: Channel, target_plr: float = 1e-2) -> float:
    """G*, in packets per slot: the load up to which the asymptotic PLR is below the target.

    It is 0.0 where no load meets the target.

    >>> from irsa import CollisionChannel
    >>> round(threshold(DegreeDistribution({3: 1}), CollisionChannel(), target_plr=1e-9), 5)
    0.81847
    """
    update = _checked_update(dist, channel)
    tolerable = tolerable_failure(dist, checks.target(target_plr))
    start = crowding(update, tolerable)
    if start == 0:
        return 0.0

    def slots_per_user(live: Any) -> Any:
        return dist.derivative(update(live)) / live

    # G* = min x / Λ′(g(x)) over x ≥ start. As Λ′ ≤ d̄, no x beyond G·d̄ can be the minimum.
    end, most = max(2 * start, 1.0), slots_per_user(start)
    while (most := max(most, slots_per_user(end))) * end < dist.mean_degree:
        end *= 2
    load = 1 / _peaks(slots_per_user, start, end)[1].max()
    if not channel.residual:
        return float(load)

    # Residues tie g to the load. The formula ignored them, so it only caps the search.
    low, high = 0.0, float(load)
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if _limit(dist, update, middle) < tolerable else (low, middle)
    return low


@waiting("Bound")
def threshold_bound(
    channel: Channel, mean_degree: float | None = None, target_plr: float = 1e-2
) -> float:
    """A load, in packets per slot, that no distribution's threshold exceeds.

    It is the largest G with G·(1 − target) ≤ ∫ (1 − g(x)) dx from 0 to G·d̄.
    `mean_degree=None` bounds every mean degree d̄. Residues from other slots are left out,
    so with a residual the bound holds but is loose.

    >>> from irsa import CollisionChannel
    >>> round(threshold_bound(CollisionChannel(), mean_degree=3, target_plr=1e-9), 4)
    0.9405
    """
    check_analysable(channel)
    update, delivered = update_of(channel), 1 - checks.target(target_plr)

    def area(low: float, high: float) -> float:
        return quad(lambda x: 1 - update(x), low, high, epsabs=1e-11, full_output=True)[0]

    if mean_degree is None:
        end, total = 1.0, area(0.0, 1.0)
        while 1 - update(end) > 1e-12:
            if end >= 1024:
                raise ValueError(
                    f"{channel} still decodes in slots of {end:.0f} replicas, so it has no "
                    "computable bound for mean_degree=None; give a mean degree"
                )
            end, total = 2 * end, total + area(end, 2 * end)
        return total / delivered
    mean = checks.number("mean_degree", mean_degree, 1, checks.MAX_DEGREE)

    def surplus(load: float) -> float:
        return area(0.0, load * mean) / load - delivered

    if mean * (1 - update(0.0)) <= delivered * (1 + 1e-8):
        return 0.0
    high = 1 / mean
    while surplus(high) > 0:
        high *= 2
    return brentq(surplus, math.ldexp(high, -40), high, xtol=1e-12)
