"""The slot update g: all that a channel tells density evolution.

Notebook 3 derives it, in "The slot update". Its ν is `live` here.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import gammainc

from irsa.analysis import sampling
from irsa.analysis.capture import by_step, check_analysable, has_closed_form
from irsa.analysis.numerics import RELATIVE_ONLY, ROOT_STEPS, poisson
from irsa.base import TINY, Floats, checks
from irsa.base.progress import tick, waiting
from irsa.model import AnyChannel, CaptureChannel, CollisionChannel, SlotChannel, limits

Update = Callable[..., Any]
MAX_MEAN = limits.MAX_LOAD * limits.MAX_DEGREE  # replicas in a slot: the greatest G·d̄
ENDLESS = 80  # colliders, among which the closed form decodes less than 1e-23 of the time
TERMS = 20  # of the closed form. They die so fast that these reach machine precision for any ν.
LOG_NEGLIGIBLE = -200  # a term whose constant factor is below this is dropped
SPARE = 20  # rows and columns kept beyond a mean's `reach`, so that the cut does not show


@waiting("Slot update")
def slot_update(channel: AnyChannel, live: ArrayLike, cancelled: ArrayLike = 0.0) -> Any:
    """g(ν): the probability that a slot fails to decode a given replica.

    The replica has a Poisson number of unresolved interferers, with the mean ν. Notebook 3
    derives::

        g(ν) = 1 − Σ D(r) · exp(−ν) · ν^(r−1) / (r − 1)!,   summed over r ≥ 1

    The paper's f_s(q) is g(G·d̄·q). With a residual, D(r) is also averaged over the residues of
    a Poisson number of cancelled replicas.

    Args:
        channel: any channel without shadowing, or a `SlotChannel`.
        live: ν, the mean number of other replicas still in the slot; a number or an array.
        cancelled: the mean number already cancelled from it. It matters only with a residual,
            and is then broadcast against `live`.

    Returns:
        The probability: a number, or an array with one for each ν.

    Raises:
        ValueError: if the channel has shadowing; or if it has no closed form, and the slots are
            too full for its tables. Means of up to 1,700 replicas always fit.

    See also:
        `decoding_probability` for D(r), and `density_evolution` for the recursion that uses g.

    Example:
        A replica with no interferers fails only by fading.

        >>> import irsa
        >>> round(float(irsa.slot_update(irsa.CaptureChannel(20, 3), live=0.0)), 4)
        0.0198
        >>> irsa.slot_update(irsa.CollisionChannel(), live=[0, 1, 2]).round(3)
        array([0.   , 0.632, 0.865])
    """
    check_analysable(channel)
    update = update_of(channel)
    live = checks.array("live", live, 0, MAX_MEAN)
    cancelled = checks.array("cancelled", cancelled, 0, MAX_MEAN)
    return update(live, cancelled)


@lru_cache(maxsize=64)
def update_of(channel: AnyChannel) -> Update:
    """`slot_update` for one channel, without the checks."""
    if isinstance(channel, CollisionChannel):
        # gammainc(k, ν) is the chance that a Poisson count of mean ν is k or more.
        return lambda live, cancelled=0.0: gammainc(channel.capacity, live)
    if isinstance(channel, SlotChannel):
        given = 1 - np.array(channel.table)
        return _from_table(lambda live, cancelled: given)
    if not has_closed_form(channel):
        return _from_table(partial(sampling.failures, channel))
    if channel.max_colliders is None or channel.max_colliders >= ENDLESS:
        return _closed_form(channel)
    table = _limited_failures(channel, channel.max_colliders)
    return _from_table(lambda live, cancelled: table)


def _closed_form(channel: CaptureChannel) -> Update:
    """The paper's g(ν) = 1 − Σ_t exp(constant_t + slope_t·ν)·ν^(t−1), with z_t = (1 + b*)^t."""
    earlier = np.arange(TERMS, dtype=float)  # t − 1
    z = (1 + channel.capture) ** (earlier + 1)
    constant = -earlier / 2 * np.log(z) - (z - 1) / channel.snr
    slope = 1 / z - 1
    kept = (constant > LOG_NEGLIGIBLE) | (earlier == 0)
    earlier, constant, slope = earlier[kept], constant[kept], slope[kept]

    def update(live: Any, cancelled: Any = 0.0) -> Any:
        nu = np.asarray(live)[..., None]
        log_terms = constant + slope * nu + earlier * np.log(nu + TINY)
        # expm1 keeps the error floor accurate when it is far below 1e-8.
        not_first = -np.expm1(log_terms[..., 0])
        later = np.exp(log_terms[..., 1:]).sum(axis=-1)
        return np.minimum(not_first - later, 1.0)

    return update


def _limited_failures(channel: CaptureChannel, most: int) -> Floats:
    """1 − D(r) by the closed form, as a column from r = 1 to `most`."""
    failures = [1 - by_step(channel, replicas).sum() for replicas in range(1, most + 1)]
    failures[0] = -np.expm1(-channel.capture / channel.snr)  # the error floor, to all its digits
    return np.array(failures)[:, None]


def _from_table(failures: Callable[[float, float], Floats]) -> Update:
    """Average 1 − D over the Poisson numbers of unresolved interferers and of cancelled replicas.

    `failures` gives a table as `sampling.failures` does.
    """

    def update(live: Any, cancelled: Any = 0.0) -> Any:
        tick()
        most_live = np.max(live, initial=0)
        most_cancelled = np.max(cancelled, initial=0)
        whole = failures(most_live, most_cancelled)
        table = whole[: sampling.reach(most_live) + SPARE, : sampling.reach(most_cancelled) + SPARE]
        rows, columns = table.shape
        by_cancelled = poisson(live, rows) @ table
        if columns > 1:
            weights = poisson(cancelled, columns)
            weights[..., -1] = gammainc(columns - 1, cancelled)  # it stands for all further ones
            by_cancelled = by_cancelled * weights
        overfull = gammainc(rows, live)  # with more interferers than the table has, a replica fails
        return np.minimum(by_cancelled.sum(axis=-1) + overfull, 1.0)

    return update


def mean_slot_degree(update: Update, failure: float) -> float:
    """The ν at which g(ν) reaches `failure`; 0 if even a lone replica fails that often."""
    if update(0.0) >= failure:
        return 0.0

    def excess(live: float) -> float:
        return update(live) - failure

    high = 1.0
    while update(high) < failure:
        high = sampling.doubled(high)
    return brentq(excess, 0.0, high, xtol=RELATIVE_ONLY, rtol=1e-11, maxiter=ROOT_STEPS)
