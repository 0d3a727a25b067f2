"""The far tail of the waterfall, where the ripple's normal law fails.

A frame fails below its threshold by being untypical, and does so with a chance of about exp(−n·I).
Its likeliest way is a fixed point of density evolution in which blocked replicas are favoured by a
factor e^θ. Let a slot of r replicas, of which h stay blocked, have the weight ν^(r−h)·b^h / r!,
with b = ν·e^θ, and let Ψ be the sum of those weights. Then

    a = E[h] / b,   p = 1 − E[r − h] / ν,                        the slots' side

    Z = 1 − Λ(p) + Λ(a),   G = b·Z / Λ′(a),                      the users' side
    I = a·b + (1 − p)·ν − ln Ψ − G·ln Z,

    Λ′(a) / Λ′(p) = e^θ.                                         the balance

Here a and p are what a slot tells a replica's user: it weighs a^d if it is lost, and 1 − p^d if it
is decoded. At θ = 0 both are the slot failure of density evolution.

The slots' side does not depend on Λ, and is tabulated over θ and b. For each θ the balance picks
one b at each narrow place of the tunnel, and the users' side makes that a point (G, I).

Notebook 8 says what this is for, in "What the package adds", but does not derive it.
Notebook 10 holds the result against measurement.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc

from irsa.analysis.finite.ripple import Frames
from irsa.analysis.finite.slot_tables import Slots
from irsa.analysis.numerics import LOG_SPECK, poisson
from irsa.base import TINY, Floats

TILTS = np.geomspace(0.05, 12, 20)  # θ
SLOT_DEGREES = 160  # values of b, evenly spaced in √b since a Poisson law is about √b wide
LEAST_ROOT = 0.3  # the first √b
BEYOND = 25  # b goes so far past the fullest slot that gives up anything
LEAST_FAILURE = 1e-30  # p comes from a difference, and must stay positive for its logarithm


class Tilted(NamedTuple):
    """The slots' side, at `[θ, b]`."""

    slot_degree: Floats  # b
    live: Floats  # a
    failure: Floats  # p
    rate: Floats  # their part of I
    evenness: Floats  # E r − Var r, which is 0 for untilted slots


class _Curve(NamedTuple):
    """The failures at one narrow place, with θ along the last axis."""

    load: Floats  # G
    rate: Floats  # I
    slope: Floats  # −dI / d ln G
    share: Floats  # as in `Tail`
    distinct: Floats


class Tail(NamedTuple):
    """The likeliest decoding failure."""

    exponent: Floats  # n·I
    share: Floats  # of the users that it loses
    tilt: Floats  # θ
    distinct: Floats  # ln of what it gains since no user takes a slot twice

    @property
    def log_loss(self) -> Floats:
        """ln of its loss, but for a factor of the order of 1."""
        return np.log(self.share + TINY) - self.exponent + self.distinct


def likeliest(frames: Frames) -> Tail:
    """For each row, the likelier of the failures at the tunnel's first and last narrow places."""
    # Rows that differ only in their load share one curve.
    dists, dist_of_row = np.unique(frames.shares, axis=0, return_inverse=True)
    balance = _balance(frames, dists)
    # A narrow place is where the tilted recursion turns from unstable to stable, as b grows.
    turns = (balance[..., :-1] > 0) & (balance[..., 1:] <= 0)
    has_no_turn = ~turns.any(axis=-1)
    loads = frames.users / frames.slots

    def failure_at(place: NDArray[np.intp]) -> Tail:
        table = _curves(frames, dists, balance, place)
        table.load[has_no_turn] = np.inf
        curves = [_Curve(*columns) for columns in zip(*table, strict=True)]
        rows = zip(dist_of_row, loads, strict=True)
        found = [_at_load(curves[dist], load) for dist, load in rows]
        rate, share, tilt, distinct = np.transpose(found)
        return Tail(frames.slots * rate, share, tilt, distinct)

    # The slots empty as decoding goes on, so it meets the turn with the greatest b first.
    last = failure_at(turns.argmax(axis=-1))
    first = failure_at(SLOT_DEGREES - 2 - turns[..., ::-1].argmax(axis=-1))
    return Tail(*np.where(first.log_loss > last.log_loss, first, last))


@lru_cache(maxsize=32)
def _tilted(slots: Slots) -> Tilted:
    """The slots' side. A slot's weight is e^b times Poisson(r; b)·e^(−θ·t), with t = r − h."""
    size = len(slots.decoded)
    most = min(size + BEYOND, 2 * slots.slot_degrees[-1])  # or twice the channel's table of ν
    b = np.linspace(LEAST_ROOT, np.sqrt(most), SLOT_DEGREES) ** 2
    nu = b * np.exp(-TILTS[:, None])
    r = t = np.arange(size, dtype=float)
    by_replicas = poisson(b, size)
    by_decoded = np.exp(-np.outer(TILTS, t))

    def total(of_r: Floats | float, of_t: Floats | float) -> Floats:
        """The weighted sum of a function of r times one of t, over the slots of the table."""
        over_r = (by_replicas * of_r) @ slots.decoded  # that r replicas give up t, at [r, t]
        return (by_decoded * of_t) @ over_r.T

    # Fuller slots give up nothing, so their part of each sum is a Poisson tail.
    series = total(1, 1) + gammainc(size, b)  # Ψ·exp(−b)
    fuller_replicas = b * gammainc(size - 1, b)
    fuller_pairs = b**2 * gammainc(size - 2, b)
    replicas = (total(r, 1) + fuller_replicas) / series  # E r
    pairs = (total(r * (r - 1), 1) + fuller_pairs) / series  # E r(r − 1)
    decoded = total(1, t) / series  # E t
    stuck = np.maximum(replicas - decoded, TINY)  # E h
    return Tilted(
        slot_degree=np.broadcast_to(b, series.shape),
        live=stuck / b,
        failure=np.clip(1 - decoded / nu, LEAST_FAILURE, 1),
        rate=replicas - b - np.log(series),
        evenness=replicas**2 - pairs,
    )


def _bounded_exp(logs: Floats) -> Floats:
    """exp, kept from both ends of the floats: a may be far below 1, or above it."""
    return np.exp(np.clip(logs, LOG_SPECK, -LOG_SPECK))


@lru_cache(maxsize=32)
def _powers(slots: Slots, degrees: tuple[float, ...]) -> Floats:
    """a^(d−1) and p^(d−1), at `[a or p, d, θ and b]`."""
    tilted = _tilted(slots)
    logs = np.log([tilted.live.ravel(), tilted.failure.ravel()])
    exponents = np.array(degrees)[:, None] - 1
    return _bounded_exp(exponents * logs[:, None])


def _balance(frames: Frames, dists: Floats) -> Floats:
    """ln(Λ′(a) / Λ′(p)) − θ at `[Λ, θ, b]`, which is 0 at a fixed point."""
    powers = _powers(frames.channel, tuple(frames.degrees))
    slope_at_a, slope_at_p = (dists * frames.degrees) @ powers
    log_ratio = np.log(slope_at_a / slope_at_p)
    return log_ratio.reshape(len(dists), len(TILTS), SLOT_DEGREES) - TILTS[:, None]


def _curves(frames: Frames, dists: Floats, balance: Floats, place: NDArray[np.intp]) -> _Curve:
    """At each `[Λ, θ]`: the failure where `balance` is 0, between the b at `place` and the next."""
    sides = place[..., None] + np.arange(2)
    tilts = np.arange(len(TILTS))[:, None]
    tilted = Tilted(*(column[tilts, sides] for column in _tilted(frames.channel)))
    on_both_sides = _users_side(frames.degrees, dists[:, None, None], tilted)

    balances = np.take_along_axis(balance, sides, axis=-1)
    before, after = balances[..., 0], balances[..., 1]
    part = np.clip(before / np.maximum(before - after, TINY), 0, 1)

    def between(column: Floats) -> Floats:
        low, high = column[..., 0], column[..., 1]
        return low + part * (high - low)

    return _Curve(*map(between, on_both_sides))


def _users_side(degrees: Floats, shares: Floats, tilted: Tilted) -> _Curve:
    """The failure that these slots make. A user weighs a^d if it is lost, and 1 − p^d if not."""
    a, b, p = tilted.live, tilted.slot_degree, tilted.failure
    lost = shares * _bounded_exp(degrees * np.log(a)[..., None])
    users = shares * (1 - p[..., None] ** degrees) + lost
    Z = users.sum(axis=-1)
    G = b * a * Z / (lost @ degrees)
    slope = G * np.log(Z)

    # For each slot of the frame: its replicas, and the ordered pairs that one user sent. Such a
    # pair meets in a slot less often where the slots are evenly filled, which gives `distinct`.
    replicas = G / Z * (users @ degrees)
    pairs = G / Z * (users @ (degrees * (degrees - 1)))
    return _Curve(
        load=G,
        rate=tilted.rate - slope,
        slope=slope,
        share=lost.sum(axis=-1) / Z,
        distinct=pairs * tilted.evenness / np.maximum(2 * replicas**2, TINY),
    )


def _at_load(curve: _Curve, load: float) -> list[float]:
    """I, the share, θ and `distinct` at one load. With no narrow place, I is ∞ and θ is 0."""
    # The load falls as the tilt grows, until the narrow place vanishes. A curve that then jumps to
    # the other place, at a lower load, goes on along that one.
    is_falling = curve.load == np.minimum.accumulate(curve.load)
    kept = np.flatnonzero(np.isfinite(curve.load) & is_falling)[::-1]
    if len(kept) == 0:
        return [np.inf, 1.0, 0.0, 0.0]
    loads = curve.load[kept]

    # I grows as the square of the distance from the threshold, so its root is nearly straight.
    # Closer than the least tilt it is taken as 0, and `prediction` trusts the ripple there.
    roots = np.sqrt(np.maximum(curve.rate[kept], 0))
    root = np.interp(load, loads, roots, right=0)
    # Below the curve's lowest load, I goes on along its tangent in ln G.
    shortfall = max(np.log(loads[0] / load), 0)
    rate = root**2 + curve.slope[kept[0]] * shortfall

    share = np.interp(load, loads, curve.share[kept])
    tilt = np.interp(load, loads, TILTS[kept])
    distinct = np.interp(load, loads, curve.distinct[kept])
    return [rate, share, tilt, distinct]
