"""The loss in a finite frame, from the mean and the variance of the ripple. Notebook 10 derives it.

The ripple is the number of live replicas that their slots could give up now. Time is p, falling
from 1: a user of degree d is still live with probability p^d. Every function here takes a batch
of systems, one to a row.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import comb, gammaln, ndtr

from irsa.analysis import sampling
from irsa.analysis.capture import by_step
from irsa.analysis.slot import poisson
from irsa.model.channels import Channel, CollisionChannel
from irsa.model.checks import Floats

SMALL = 8  # stalls of fewer users are counted in the floor
OVERSHOOT = 0.5826  # −ζ(1/2)/√(2π): how far a walk of unit steps lands beyond a barrier
OTHERS = 5.0  # fitted to 32 cases, none of them in the benchmark's validation
SURVEY = 192  # points of a first look at the path
STEPS = 48  # of the first passage
_TINY, _SPACING = np.log(1e-9), 1 / 128  # the slots' tables, in ln x


class Slots(NamedTuple):
    """A slot of Poisson(x) replicas, of which h stay stuck, on a grid of ln x."""

    table: Floats  # rows: ln g = ln(h/x), Var h / x, h′, and the mean square of h's step
    sure: int  # replicas that a slot always resolves

    def at(self, x: Any) -> Floats:
        """The four rows at each x."""
        place = np.clip((np.log(x + 1e-300) - _TINY) / _SPACING, 0, self.table.shape[1] - 1.001)
        below = place.astype(int)
        low, high = self.table.take(below, axis=1), self.table.take(below + 1, axis=1)
        return low + (place - below) * (high - low)


@lru_cache(maxsize=32)
def slots_of(channel: Channel, crowd: float) -> Slots:
    """The tables for up to `crowd` replicas in a slot, on average."""
    stuck, square = [0.0], [0.0]
    step: list[float] = []
    while len(step) < sampling.reach(crowd) and (len(step) < 2 or stuck[-1] < len(step) - 1e-9):
        if (r := len(stuck)) > sampling.MAX_ROWS:
            raise sampling.too_crowded(channel)
        reached = r * by_step(channel, r)  # Pr{at least t are decoded}
        stuck.append(max(r - reached.sum(), 0.0))
        square.append(max(r**2 - float(reached @ (2 * (r - np.arange(r)) - 1)), 0.0))
        step.append(_square_step(channel, r))
    sure = int(np.argmax(np.r_[stuck, 1.0] > 1e-12)) - 1
    stuck[: sure + 1] = square[: sure + 1] = [0.0] * (sure + 1)
    # In slots fuller than the last row, everything stays stuck.
    x = np.exp(np.arange(_TINY, np.log(min(crowd, 3 * len(stuck) + 30)) + _SPACING, _SPACING))
    rest = np.arange(len(stuck), max(sampling.reach(x[-1]), len(stuck)) + 1.0)
    first, second, weights = (
        np.r_[stuck, rest],
        np.r_[square, rest**2],
        poisson(x, int(rest[-1]) + 1),
    )
    h = weights @ first + 1e-300
    rows = (np.log(h / x), (weights @ second - h**2) / x, weights[:, :-1] @ np.diff(first))
    return Slots(np.array([*rows, weights[:, :-1] @ np.r_[step, rest**0]]), sure)


def _square_step(channel: Channel, replicas: int) -> float:
    """The mean square change in a slot's stuck replicas, as the last of these joins it."""
    if isinstance(channel, CollisionChannel):
        return (replicas > channel.capacity) * (
            replicas if replicas == channel.capacity + 1 else 1
        ) ** 2
    points = np.random.default_rng(replicas).random((max(2**15 // replicas, 32), replicas, 2))
    after, before = (
        np.sum(sampling.margins(channel, points[:, :r]) < 1 / channel.snr, axis=1) if r else 0
        for r in (replicas, replicas - 1)
    )
    return float(np.mean((after - before) ** 2))


class Frames(NamedTuple):
    """Frames of `slots` slots: for each row, its `users` and its `shares` of the `degrees`."""

    degrees: Floats
    shares: Floats
    users: Floats
    slots: int
    channel: Slots

    def moments(self, p: Floats) -> Floats:
        """S_k = m Σ d^k Λ_d p^d for k = 0 to 3: S_0 users are live, with S_1 replicas."""
        weights = self.shares[:, None] * self.users[:, None, None] * self.degrees ** np.c_[:4]
        powers = np.exp(np.maximum(self.degrees[:, None] * np.log(p)[:, None], -300))
        return np.moveaxis(weights @ powers, 1, 0)


class Path(NamedTuple):
    """The ripple along the decoding."""

    alive: Floats  # users
    mean: Floats
    variance: Floats
    margin: Floats  # z: how many standard deviations it is from running dry
    clock: Floats  # two points are correlated by exp(−their distance on it)


def _integral(values: Floats, time: Floats) -> Floats:
    parts = np.diff(time, axis=1) * (values[:, 1:] + values[:, :-1]) / 2
    return np.pad(parts.cumsum(axis=1), ((0, 0), (1, 0)))


def path(frames: Frames, p: Floats) -> Path:
    """The ripple at each p, which falls from 1 along a row."""
    n, time = frames.slots, -np.log(p)
    alive, live, s2, s3 = frames.moments(p)
    log_g, spread, slope, step = frames.channel.at(live / (n * p))
    mean, freed = live * (1 - np.exp(log_g) / p), slope / p  # μ, and A/L
    drift = _integral(1 / live, time)  # J
    variance = (1 - freed) ** 2 * (s2 - live**2 / frames.users[:, None] - s2**2 * drift)
    variance += live * (spread / p - freed**2 * (1 - live * drift))
    # Past a fixed point the mean is negative, and the formula no longer a variance.
    variance = np.maximum(variance, np.maximum(-0.2 * mean, 1e-4 * live))
    degree = s2 / live
    jump = np.maximum(s3 / live - degree**2, 0) * (freed - 1) ** 2
    jump += (degree - 1) * np.maximum(step / p - freed**2, 1e-6) + 1e-9
    skew = 1 + np.maximum(mean, 0) / live  # empirical
    margin = (mean + OVERSHOOT * np.sqrt(jump)) / np.sqrt(variance) * skew
    return Path(alive, mean, variance, margin, _integral(live * jump / (2 * variance), time))


def _resampled(frames: Frames, end: Floats) -> Path:
    """The path down to `end` live users, at points that crowd where it may end."""
    p = np.geomspace(1, 1e-6, 96)[None]
    logs = np.log(frames.moments(p)[0] + 1e-300)
    rows = zip(np.log(end), logs, strict=True)
    last = np.exp([np.interp(-stop, -row, np.log(p[0])) for stop, row in rows])
    even = np.linspace(0, 1, SURVEY)
    survey = path(frames, (1 - (1 - np.minimum(last, 0.99999)[:, None] ** 0.5) * even) ** 2)
    z = np.clip(survey.margin, -6, 40)
    # The first passage is likely where z is near its least, and only until it is certain.
    best = np.maximum(z.min(axis=1, keepdims=True), 0)
    likely = np.exp(-np.maximum(np.maximum(z, 0) ** 2 - best**2, 0) / 12)
    likely = (np.maximum(likely[:, 1:], likely[:, :-1]) + 0.002) * (
        ndtr(np.minimum.accumulate(z, axis=1)[:, :-1] + 2) + 0.002
    )
    length = np.abs(np.diff(z)) + np.minimum(4 * np.diff(survey.clock), 1)
    length += np.abs(np.diff(np.log(survey.alive)))
    ruler = np.pad((likely * length).cumsum(axis=1), ((0, 0), (1, 0)))
    marks = np.linspace(0, 1, 2 * STEPS + 1)
    place = np.array([np.interp(marks * row[-1], row, np.arange(SURVEY)) for row in ruler])
    below = np.minimum(place.astype(int), SURVEY - 2)
    table = np.array(survey._replace(margin=np.maximum(survey.margin, -1e4)))
    low, high = (np.take_along_axis(table, below[None] + k, axis=2) for k in (0, 1))
    return Path(*(low + (place - below) * (high - low)))


def waterfall(frames: Frames, end: Floats) -> tuple[Floats, Floats]:
    """The loss from stalls of more than `end` users, and the chance of none.

    The standardised ripple is taken as an Ornstein–Uhlenbeck process. If it is below the barrier
    now, it first met the barrier at some earlier time (Fortet's equation), which gives the chance
    of each such time in turn.
    """
    ripple = _resampled(frames, end)
    z, clock = ripple.margin[:, ::2], ripple.clock[:, ::2]
    now, then = np.tril_indices(STEPS)
    keep = np.exp(ripple.clock[:, 1::2][:, then] - clock[:, 1:][:, now])
    gap = keep * ripple.margin[:, 1::2][:, then] - z[:, 1:][:, now]
    stays = np.zeros((STEPS, len(z), STEPS))
    stays[now, :, then] = ndtr(gap / np.sqrt(np.maximum(1 - keep**2, 1e-12))).T

    # A path that starts below the barrier has stalled at once. Typically it starts here:
    start = np.clip(z[:, :1], -30, 30)
    at_once, depth = ndtr(-start), np.exp(-(start**2) / 2) / np.sqrt(2 * np.pi) / ndtr(-start)
    keep, scatter = np.exp(-clock[:, 1:]), np.clip(1 + start * depth - depth**2, 1e-9, 1)
    still = ndtr((keep * depth - z[:, 1:]) / np.sqrt(1 - keep**2 * (1 - scatter)))
    below = ndtr(-z[:, 1:]) - at_once * still
    first, spared = np.zeros((len(z), STEPS)), 1 - at_once[:, 0]
    for i in range(STEPS):
        fresh = (below[:, i] - (stays[i] * first).sum(axis=1)) / np.maximum(stays[i, :, i], 0.25)
        first[:, i] = np.minimum(np.maximum(fresh, 0), spared)
        spared = spared - first[:, i]
    lost = at_once[:, 0] + (first * ripple.alive[:, 1::2]).sum(axis=1) / frames.users
    large = frames.users > end + 0.5
    return lost * large, np.where(large, spared, 1.0)


def floor(frames: Frames) -> tuple[Floats, Floats]:
    """The loss from stalls of a few users, at the smallest fixed point of density evolution.

    Also the size of stall up to which that count can be trusted.
    """
    d, shares, m, n = frames.degrees, frames.shares, frames.users, frames.slots
    x = np.exp(np.arange(_TINY, _TINY + _SPACING * frames.channel.table.shape[1], 8 * _SPACING))
    g = np.exp(frames.channel.at(x)[0])
    loads = np.log(x) - np.log(shares @ (d[:, None] * g ** (d[:, None] - 1)) + 1e-300)
    reached = np.minimum.accumulate(loads[:, ::-1], axis=1)[:, ::-1]
    capacity = (np.exp(reached) * (1 - shares @ g ** d[:, None])).max(axis=1)  # peak throughput
    rows = zip(np.log(m / n), np.maximum.accumulate(loads, axis=1), strict=True)
    x = np.exp([np.interp(load, row, np.log(x)) for load, row in rows])
    log_g, _, slope, _ = frames.channel.at(x)
    p = np.exp(log_g)[:, None]
    blocks = np.maximum(slope - p[:, 0], 0) / x  # g′: the chance that one more rival is fatal

    growth = m / n * (shares * d * (d - 1) * p ** np.maximum(d - 2, 0)).sum(axis=1) * blocks
    distinct = np.cumprod(np.maximum(1 - np.arange(1, SMALL - 1) / m[:, None], 0), axis=1)
    cycles = (growth[:, None] ** np.arange(2, SMALL) * distinct).sum(axis=1) / (2 * m)

    pairs = np.zeros(len(m))  # two users that share j slots
    for j in range(3, int(min(d.max(), 24)) + 1):
        chosen = (shares * comb(d, j) * p ** np.maximum(d - j, 0)).sum(axis=1)
        pairs += (m - 1) * chosen**2 * blocks**j / comb(n, j)

    twins, k = 0.0, frames.channel.sure  # where k replicas always resolve: k + 1 users alike
    if k > 1:
        ways = gammaln(n + 1) - gammaln(d + 1) - gammaln(n - d + 1)
        twins = comb(m - 1, k) * (shares ** (k + 1) * np.exp(-k * ways) * (d > 1)).sum(axis=1)
    # Empirical: stalls of less simple shapes, which gain weight as the frame fills.
    others = 1 + OTHERS * np.minimum(m / n / (capacity + 1e-300), 1) ** 2 / np.sqrt(n)
    faded = (shares * p**d).sum(axis=1)
    # A stable floor of many users would otherwise be counted again, as a large stall.
    stable = np.clip((0.8 - growth) / 0.3, 0, 1) * np.clip((0.2 - faded) / 0.1, 0, 1)
    usual = m * faded + 3 * np.sqrt(m * faded) / np.maximum(1 - growth, 0.2) + 3
    end = np.maximum(SMALL - 0.5, stable * usual)
    return faded + others * (cycles + np.maximum(pairs, 0) + twins), end


def predict(frames: Frames) -> Floats:
    """The packet loss rate of each row."""
    small, end = floor(frames)
    large, spared = waterfall(frames, end)
    return np.minimum(large + spared * np.minimum(small, end / frames.users), 1.0)
