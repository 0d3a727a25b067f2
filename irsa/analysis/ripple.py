"""The ripple: the live replicas that their slots could give up now. Notebook 10 derives this.

Users are decoded one at a time, and decoding stalls when the ripple runs dry. The clock is p, which
falls from 1: a user of degree d is still live with probability p^d. Every function takes a batch of
systems, one to a row.

    notebook    here
    M_0, L      alive, live    users and replicas not yet decoded
    ν           crowd          replicas in a slot, L / (n·p)
    A/L         blocking       stuck replicas that one more live replica makes
    J           jitter         the variance that a random clock would have
    μ, V        mean, variance
    j           jump           the variance of one step
    ζ, θ        margin, clock
"""

from typing import NamedTuple

import numpy as np

from irsa.analysis.stuck import Slots, Stuck
from irsa.model.checks import Floats

# −ζ(1/2)/√(2π): how far a walk of unit steps lands beyond a barrier (Siegmund 1979)
OVERSHOOT = 0.5826
MOST_SKEW = 3.0  # beyond this its series means nothing, and `tail` takes over
TINY = 1e-300


class Frames(NamedTuple):
    """Frames of `slots` slots: for each row, its `users` and its `shares` of the `degrees`."""

    degrees: Floats
    shares: Floats
    users: Floats
    slots: int
    channel: Slots

    def moments(self, p: Floats) -> Floats:
        """M_k = m Σ d^k Λ_d p^d, for k = 0 to 3."""
        weights = self.shares[:, None] * self.users[:, None, None] * self.degrees ** np.c_[:4]
        log_powers = self.degrees[:, None] * np.log(p)[:, None]
        powers = np.exp(np.maximum(log_powers, -300))  # products of specks are very slow
        return np.moveaxis(weights @ powers, 1, 0)


class Path(NamedTuple):
    """The ripple along the decoding."""

    alive: Floats  # users
    mean: Floats
    variance: Floats
    margin: Floats  # how far it is from running dry, as a normal score
    clock: Floats  # two points are correlated by exp(−their distance on it)


def path(frames: Frames, p: Floats) -> Path:
    """The ripple at each p, which falls from 1 along a row."""
    time, users = -np.log(p), frames.users[:, None]
    alive, live, m2, m3 = frames.moments(p)
    stuck = frames.channel.at(live / (frames.slots * p))
    mean = live * (1 - np.exp(stuck.log_failure) / p)

    blocking = stuck.slope / p
    live_variance = m2 - live**2 / users
    from_users = (blocking - 1) ** 2 * live_variance
    from_slots = live * (stuck.variance / p - blocking**2)
    # What a tick of the clock does through the slots, and through the users.
    slot_rate, user_rate = blocking * live, (blocking - 1) * m2
    jitter = _integral(1 / live, time)
    from_clock = jitter * (slot_rate**2 - user_rate**2)
    # Past a fixed point the mean is negative, and the formula no longer a variance.
    variance = np.maximum(from_users + from_slots + from_clock, np.maximum(-mean / 5, 1e-9 * live))

    degree = m2 / live  # of a live replica's user
    degree_variance = np.maximum(m3 / live - degree**2, 0)
    step_variance = np.maximum(stuck.step / p - blocking**2, 1e-9)
    jump = degree_variance * (blocking - 1) ** 2 + (degree - 1) * step_variance + 1e-9

    live_third = m3 - 3 * m2 * live / users + 2 * live**3 / users**2
    third = _third_cumulant(stuck, p, live, live_variance, live_third)
    # A path that runs dry is late by this much on the clock, where the variance is another.
    lag = jitter * (slot_rate + user_rate) / 2
    third -= 3 * lag * _derivative(variance - from_clock / 2, time)
    skew = third * np.maximum(mean, 0) / variance**2

    # Three corrections of about a replica each: a slot's crowd is binomial and not Poisson, a walk
    # overshoots its barrier, and the median of a skewed law is not its mean.
    deviation = np.sqrt(variance)
    centre = mean + stuck.curvature * live / (2 * p * users) + OVERSHOOT * np.sqrt(jump)
    centre -= np.clip(third / (6 * variance), -deviation / 2, deviation / 2)
    margin = centre / deviation * _stretch(skew)
    return Path(alive, mean, variance, margin, _integral(live * jump / (2 * variance), time))


def _third_cumulant(
    stuck: Stuck, p: Floats, live: Floats, live_variance: Floats, live_third: Floats
) -> Floats:
    """That of the ripple, but for the clock's part: the I of `tail`, expanded in θ."""
    blocking = stuck.slope / p
    shift = live_variance * (blocking - 1) / live - blocking  # of ln ν, in a frame that runs dry
    of_slots = stuck.third + 3 * stuck.variance_slope * shift + 3 * stuck.curvature * shift**2
    of_count = blocking**2 * (blocking + 3 * shift)
    return -(live_third * (blocking - 1) ** 3 + live * (of_slots / p - of_count))


def _stretch(skew: Floats) -> Floats:
    """The normal score of a Poisson count with this κ₃·μ/V², over μ/√V, to the second order."""
    skew = np.clip(skew, 0, MOST_SKEW)
    return 1 + skew / 6 + 5 * skew**2 / 72


def _integral(values: Floats, time: Floats) -> Floats:
    parts = np.diff(time, axis=1) * np.sqrt(values[:, 1:] * values[:, :-1])
    return np.pad(parts.cumsum(axis=1), ((0, 0), (1, 0)))


def _derivative(values: Floats, time: Floats) -> Floats:
    return np.gradient(values, axis=1) / np.gradient(time, axis=1)
