"""The ripple: the unresolved replicas that their slots could give up now.

Users are decoded one at a time, and decoding fails when the ripple runs dry. The clock is p, which
falls from 1: a user of degree d is still unresolved with probability p^d. Every function takes a
batch of systems, one to a row, with the values of p along it.

Notebook 8 derives the mean and the variance. The names here are its symbols:

    m, n     users and slots
    M0, L    users and replicas that are still unresolved; M_j = m Σ d^j w_d p^d, and L = M_1
    nu       ν = L / (n·p) = G·Λ′(p), the Poisson mean of a slot's replicas in density evolution
    h        the replicas that are blocked in a slot. `Stuck` has its moments, some divided by ν:
             so n·Var h = L/p · h.variance
    f        h′/p: the blocked replicas that one more unresolved replica makes
    J        the jitter: the variance in ln p that a random clock would have
    mu, V    μ and V, the ripple's mean and variance

The margin's corrections, for the overshoot and the skew, go beyond what it derives.
"""

from typing import NamedTuple

import numpy as np

from irsa.analysis.finite.slot_tables import Slots, Stuck
from irsa.analysis.numerics import LOG_SPECK, running_sum
from irsa.base import Floats

# −ζ(1/2)/√(2π): how far a walk of unit steps lands beyond a barrier (Siegmund 1979)
OVERSHOOT = 0.5826
MOST_SKEW = 3.0  # beyond this its series means nothing, and `tail` takes over
LEAST_VARIANCE = 1e-9  # of a step or a replica, so that roots and quotients are defined
# Past a fixed point μ is negative, and the formula for V no longer a variance. There V is kept
# above −μ divided by this.
DEFICIT_PER_VARIANCE = 5


class Frames(NamedTuple):
    """Frames of `slots` slots: for each row, its `users` and its `shares` of the `degrees`."""

    degrees: Floats
    shares: Floats
    users: Floats
    slots: int
    channel: Slots

    def moments(self, p: Floats) -> Floats:
        """M_j = m Σ d^j w_d p^d at `[k, row, p]`, for k = 0 to 3."""
        k = np.arange(4)[:, None]
        users_by_degree = self.shares[:, None] * self.users[:, None, None]
        weights = users_by_degree * self.degrees**k
        log_still_live = self.degrees[:, None] * np.log(p)[:, None]
        still_live = np.exp(np.maximum(log_still_live, LOG_SPECK))
        return np.moveaxis(weights @ still_live, 1, 0)


class Path(NamedTuple):
    """The ripple along the decoding."""

    alive: Floats  # M_0
    mean: Floats  # μ
    variance: Floats  # V
    margin: Floats  # how far it is from running dry, as a normal score
    decorrelation: Floats  # two points are correlated by exp(−their difference in this)


class _State(NamedTuple):
    """The typical frame at each p."""

    p: Floats
    time: Floats  # −ln p
    m: Floats
    M0: Floats
    L: Floats
    M2: Floats
    M3: Floats
    h: Stuck
    f: Floats
    J: Floats
    loose_var_L: Floats  # Var L, if the users were independent
    # What a tick of the clock does to the ripple: dμ/d(time) = user_rate − slot_rate.
    slot_rate: Floats
    user_rate: Floats


def path(frames: Frames, p: Floats) -> Path:
    """The ripple at each p, which falls from 1 along a row."""
    now = _state(frames, p)
    mu = _mean(now)
    V, from_clock = _variance(now, mu)
    step_variance = _step_variance(now)
    third = _third_cumulant(now) - _third_from_clock(now, V, from_clock)
    margin = _margin(now, mu, V, third, step_variance)
    # A unit of time has L steps. Each renews a share of V, and half as much of a correlation.
    forgetting = now.L * step_variance / (2 * V)
    return Path(now.M0, mu, V, margin, decorrelation=_integral(forgetting, now.time))


def _state(frames: Frames, p: Floats) -> _State:
    m, n = frames.users[:, None], frames.slots
    time = -np.log(p)
    M0, L, M2, M3 = frames.moments(p)
    nu = L / (n * p)
    h = frames.channel.at(nu)
    f = h.slope / p
    return _State(
        p=p,
        time=time,
        m=m,
        M0=M0,
        L=L,
        M2=M2,
        M3=M3,
        h=h,
        f=f,
        J=_integral(1 / L, time),
        loose_var_L=M2 - L**2 / m,
        slot_rate=f * L,
        user_rate=(f - 1) * M2,
    )


def _mean(now: _State) -> Floats:
    """μ = L − n·h(ν) = L·(1 − g(ν)/p). Notebook 8, "The mean"."""
    g = np.exp(now.h.log_failure)
    return now.L * (1 - g / now.p)


def _variance(now: _State, mu: Floats) -> tuple[Floats, Floats]:
    """V, and the clock's part of it. Notebook 8, "The variance, one cause at a time".

    This is its V = (1 − f)²·Var L + V_slots, with the two terms in J taken together:

        V = (1 − f)²·(M_2 − L²/m)  +  (n·Var h − f²·L)  +  J·((f·L)² − ((1 − f)·M_2)²)
    """
    L, f = now.L, now.f
    from_users = (f - 1) ** 2 * now.loose_var_L
    from_slots = L * (now.h.variance / now.p - f**2)
    from_clock = now.J * (now.slot_rate**2 - now.user_rate**2)
    least = np.maximum(-mu / DEFICIT_PER_VARIANCE, LEAST_VARIANCE * L)
    V = np.maximum(from_users + from_slots + from_clock, least)
    return V, from_clock


def _step_variance(now: _State) -> Floats:
    """The variance of the ripple's jump as one user is decoded.

    Each of that user's d − 1 other replicas leaves a slot, and the ripple gains f − 1 on average.
    Both d and what a slot gives up are random.
    """
    degree = now.M2 / now.L  # the mean d of an unresolved replica's user
    degree_variance = np.maximum(now.M3 / now.L - degree**2, 0)
    slot_variance = np.maximum(now.h.step / now.p - now.f**2, LEAST_VARIANCE)
    from_degree = degree_variance * (now.f - 1) ** 2
    from_slots = (degree - 1) * slot_variance
    return from_degree + from_slots + LEAST_VARIANCE


def _third_cumulant(now: _State) -> Floats:
    """κ₃ of the ripple, but for the clock's part: the I of `tail`, expanded in θ.

    Like V, it has a part from the users, and one from independent slots less what comes of their
    total, which is fixed.
    """
    m, L, h, f = now.m, now.L, now.h, now.f
    loose_third_L = now.M3 - 3 * now.M2 * L / m + 2 * L**3 / m**2
    from_users = loose_third_L * (f - 1) ** 3

    shift = now.loose_var_L * (f - 1) / L - f  # d ln ν / dθ: a frame that runs dry has another ν
    of_slots = h.third + 3 * h.variance_slope * shift + 3 * h.curvature * shift**2
    of_total = f**2 * (f + 3 * shift)
    from_slots = L * (of_slots / now.p - of_total)
    return -(from_users + from_slots)  # those count blocked replicas, which the ripple lacks


def _third_from_clock(now: _State, V: Floats, from_clock: Floats) -> Floats:
    """What the clock takes off κ₃.

    The clock's jitter is correlated with the ripple, so a path that runs dry is off the typical
    one's time, by `lag` for each unit of θ. It meets the variance of that other time.
    """
    lag = now.J * (now.slot_rate + now.user_rate) / 2
    return 3 * lag * _derivative(V - from_clock / 2, now.time)


def _margin(now: _State, mu: Floats, V: Floats, third: Floats, step_variance: Floats) -> Floats:
    """μ/√V, corrected so that Φ(−margin) is the chance of being dry."""
    deviation = np.sqrt(V)
    # Three corrections of about a replica each: a slot's degree is binomial and not Poisson, a walk
    # overshoots its barrier, and the median of a skewed law is not its mean.
    binomial = now.h.curvature * now.L / (2 * now.p * now.m)
    overshoot = OVERSHOOT * np.sqrt(step_variance)
    to_median = np.clip(third / (6 * V), -deviation / 2, deviation / 2)
    centre = mu + binomial + overshoot - to_median

    skew = third * np.maximum(mu, 0) / V**2
    return centre / deviation * _stretch(skew)


def _stretch(skew: Floats) -> Floats:
    """The normal score of a Poisson count with this κ₃·μ/V², over μ/√V, to the second order."""
    skew = np.clip(skew, 0, MOST_SKEW)
    return 1 + skew / 6 + 5 * skew**2 / 72


def _integral(values: Floats, time: Floats) -> Floats:
    """From the start to each time. A step takes the geometric mean, as suits powers of p."""
    means = np.sqrt(values[:, 1:] * values[:, :-1])
    return running_sum(np.diff(time, axis=1) * means)


def _derivative(values: Floats, time: Floats) -> Floats:
    return np.gradient(values, axis=1) / np.gradient(time, axis=1)
