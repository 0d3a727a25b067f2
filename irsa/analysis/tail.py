"""The far tail of the waterfall, where the ripple's normal law fails.

A frame stalls below its threshold by being untypical, and does so with a chance of about exp(−n·I).
Its likeliest way is a fixed point of density evolution in which stuck replicas are favoured by a
factor e^θ. Let a slot of r replicas, of which h stay stuck, have the weight ν^(r−h)·b^h / r!, with
b = ν·e^θ, and let Ψ be the sum of those weights. Then

    a = E[h] / b,   p = 1 − E[r − h] / ν,   Z = 1 − Λ(p) + Λ(a),
    Λ′(a) / Λ′(p) = e^θ,   G = b·Z / Λ′(a),   I = a·b + (1 − p)·ν − ln Ψ − G·ln Z.

The first line does not depend on Λ, and is tabulated. The rest gives one point (G, I) for each θ
and each narrow place of the tunnel.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc

from irsa.analysis.ripple import TINY, Frames
from irsa.analysis.slot import poisson
from irsa.analysis.stuck import Slots
from irsa.model.checks import Floats

TILTS = np.geomspace(0.05, 12, 20)  # θ
CROWDS = 160  # values of b


class Tilted(NamedTuple):
    """The slots' side, at `[θ, b]`."""

    crowd: Floats  # b
    live: Floats  # a
    failure: Floats  # p
    rate: Floats  # their part of I
    evenness: Floats  # E r − Var r, which is 0 for untilted slots


class Tail(NamedTuple):
    """The likeliest large stall."""

    exponent: Floats  # n·I
    share: Floats  # of the users that it loses
    tilt: Floats  # θ
    distinct: Floats  # ln of what it gains since no user takes a slot twice

    @property
    def log_loss(self) -> Floats:
        """ln of its loss, but for a factor of the order of 1."""
        return np.log(self.share + TINY) - self.exponent + self.distinct


@lru_cache(maxsize=32)
def _tilted(slots: Slots) -> Tilted:
    size = len(slots.decoded)
    count = np.arange(size, dtype=float)
    root = np.linspace(0.3, np.sqrt(min(size + 25, 2 * slots.crowds[-1])), CROWDS)
    crowd = root**2  # a Poisson law is about √b wide
    favour = np.exp(-np.outer(TILTS, count))  # of t = r − h, the replicas decoded
    weights = poisson(crowd, size)

    def total(of_replicas: Floats, of_decoded: Floats) -> Floats:
        return (favour * of_decoded) @ ((weights * of_replicas) @ slots.decoded).T

    # Fuller slots than those of the table give up nothing.
    ones = np.ones(size)
    series = total(ones, ones) + gammainc(size, crowd)  # Ψ·exp(−b)
    replicas = (total(count, ones) + crowd * gammainc(size - 1, crowd)) / series
    pairs = (total(count * (count - 1), ones) + crowd**2 * gammainc(size - 2, crowd)) / series
    decoded = total(ones, count) / series
    stuck = np.maximum(replicas - decoded, TINY)
    return Tilted(
        crowd=np.broadcast_to(crowd, series.shape),
        live=stuck / crowd,
        failure=np.clip(1 - decoded / (crowd * np.exp(-TILTS[:, None])), 1e-30, 1),
        rate=replicas - crowd - np.log(series),
        evenness=replicas**2 - pairs,
    )


@lru_cache(maxsize=32)
def _powers(slots: Slots, degrees: tuple[float, ...]) -> Floats:
    """a^(d−1) and p^(d−1), at `[a or p, d, θ and b]`."""
    tilted = _tilted(slots)
    logs = np.log([tilted.live.ravel(), tilted.failure.ravel()])
    return np.exp(np.clip((np.array(degrees)[:, None] - 1) * logs[:, None], -300, 300))


def likeliest(frames: Frames) -> Tail:
    """For each row, the likelier of the stalls at the tunnel's first and last narrow places."""
    kinds, kind = np.unique(frames.shares, axis=0, return_inverse=True)
    powers = _powers(frames.channel, tuple(frames.degrees))
    of_live, of_failure = (kinds * frames.degrees) @ powers
    balance = np.log(of_live / of_failure).reshape(len(kinds), len(TILTS), CROWDS) - TILTS[:, None]
    # A narrow place is where the tilted recursion turns from unstable to stable, as b grows.
    turns = (balance[..., :-1] > 0) & (balance[..., 1:] <= 0)
    places = turns.argmax(axis=-1), CROWDS - 2 - turns[..., ::-1].argmax(axis=-1)

    found = []
    for place in places:
        load, *curve = _curve(frames, kinds, balance, place)
        load[~turns.any(axis=-1)] = np.inf
        loads = frames.users / frames.slots
        rows = [
            _at_load(g, load[k], *(column[k] for column in curve))
            for g, k in zip(loads, kind, strict=True)
        ]
        rate, share, tilt, distinct = np.transpose(rows)
        found.append(Tail(frames.slots * rate, share, tilt, distinct))
    last, first = found
    return Tail(*np.where(first.log_loss > last.log_loss, first, last))


def _curve(
    frames: Frames, shares: Floats, balance: Floats, place: NDArray[np.intp]
) -> list[Floats]:
    """At each `[Λ, θ]`, where `balance` is 0: G, I, −dI/d ln G, the share lost, `distinct`."""
    sides = place[..., None] + np.arange(2)
    slots = Tilted(*(column[np.c_[: len(TILTS)], sides] for column in _tilted(frames.channel)))
    degrees, shares = frames.degrees, shares[:, None, None]
    alive = shares * np.exp(np.clip(degrees * np.log(slots.live)[..., None], -300, 300))
    users = shares * (1 - slots.failure[..., None] ** degrees) + alive
    total = users.sum(axis=-1)  # Z

    load = slots.crowd * slots.live * total / (alive @ degrees)
    replicas, pairs = (load / total * (users @ each) for each in (degrees, degrees * (degrees - 1)))
    columns = (
        load,
        slots.rate - load * np.log(total),
        load * np.log(total),
        alive.sum(axis=-1) / total,
        pairs * slots.evenness / (2 * replicas**2),
    )
    before, after = np.moveaxis(np.take_along_axis(balance, sides, axis=-1), -1, 0)
    part = np.clip(before / np.maximum(before - after, TINY), 0, 1)
    return [column[..., 0] + part * (column[..., 1] - column[..., 0]) for column in columns]


def _at_load(
    load: float, loads: Floats, rate: Floats, slope: Floats, share: Floats, distinct: Floats
) -> list[float]:
    """I, the share, θ and `distinct` at one load. With no narrow place, θ is 0."""
    # The load falls as the tilt grows, until the narrow place vanishes.
    on_curve = np.flatnonzero(np.isfinite(loads) & (loads == np.minimum.accumulate(loads)))[::-1]
    if not len(on_curve):
        return [np.inf, 1.0, 0.0, 0.0]
    loads = loads[on_curve]
    root = np.interp(load, loads, np.sqrt(np.maximum(rate[on_curve], 0)), right=0)
    beyond = slope[on_curve[0]] * max(np.log(loads[0] / load), 0)
    others = (np.interp(load, loads, column[on_curve]) for column in (share, TILTS, distinct))
    return [root**2 + beyond, *others]
