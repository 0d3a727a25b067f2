"""The slot update g: all that a channel tells density evolution."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import gammainc, gammaln

from irsa.analysis import sampling
from irsa.analysis.capture import by_step, check_analysable
from irsa.model import checks
from irsa.model.channels import (
    CaptureChannel,
    Channel,
    CollisionChannel,
    has_closed_form,
)
from irsa.model.progress import tick, waiting

Update = Callable[..., Any]
ENDLESS = 80  # colliders, among which the closed form decodes less than 1e-23 of the time


@waiting("Slot update")
def slot_update(channel: Channel, live: ArrayLike, cancelled: ArrayLike = 0.0) -> Any:
    """g(x): the probability that a slot fails to decode a replica. The paper's f_s(q) is g(G·d̄·q).

    Args:
        channel: the channel.
        live: x, the mean of the Poisson number of other replicas still in the slot.
        cancelled: the mean number already cancelled from it. It matters only with a residual.

    >>> round(float(slot_update(CaptureChannel(20, 3), live=0.0)), 4)
    0.0198
    """
    check_analysable(channel)
    return update_of(channel)(
        checks.array("live", live, 0, 10**6), checks.array("cancelled", cancelled, 0, 10**6)
    )


@lru_cache(maxsize=64)
def update_of(channel: Channel) -> Update:
    """`slot_update` for one channel, without the checks."""
    if isinstance(channel, CollisionChannel):
        return lambda live, cancelled=0.0: gammainc(channel.capacity, live)
    if not has_closed_form(channel):
        return _from_table(partial(sampling.failures, channel))
    if (channel.max_colliders or ENDLESS) >= ENDLESS:
        return _closed_form(channel)
    crowds = range(1, (channel.max_colliders or 0) + 1)
    table = np.array([[1 - by_step(channel, replicas).sum()] for replicas in crowds])
    table[0] = -np.expm1(-channel.capture / channel.snr)
    return _from_table(lambda *_: table)


def _closed_form(channel: CaptureChannel) -> Update:
    """The paper's closed form. Its terms die so fast that 20 reach machine precision for any x."""
    earlier = np.arange(20.0)  # t − 1
    z = (1 + channel.capture) ** (earlier + 1)
    constant = -earlier / 2 * np.log(z) - (z - 1) / channel.snr
    kept = (constant > -200) | (earlier == 0)
    earlier, constant, slope = earlier[kept], constant[kept], (1 / z - 1)[kept]

    def update(live: Any, cancelled: Any = 0.0) -> Any:
        x = np.asarray(live)[..., None]
        logs = constant + slope * x + earlier * np.log(x + 1e-300)
        # expm1 keeps the error floor accurate when it is far below 1e-8.
        return np.minimum(-np.expm1(logs[..., 0]) - np.exp(logs[..., 1:]).sum(axis=-1), 1.0)

    return update


def poisson(mean: Any, size: int) -> Any:
    """The Poisson probabilities of 0, …, `size` − 1, along a new last axis."""
    counts, mean = np.arange(size), np.asarray(mean)[..., None]
    logs = counts * np.log(np.maximum(mean, 1e-300)) - mean - gammaln(counts + 1)
    return np.exp(np.maximum(logs, -300)) * (logs > -300)  # products of specks are very slow


def _from_table(failures: Callable[[float, float], Any]) -> Update:
    """Average 1 − D over the Poisson numbers of live rivals and of cancelled replicas."""

    def update(live: Any, cancelled: Any = 0.0) -> Any:
        tick()
        most = np.max(live, initial=0), np.max(cancelled, initial=0)
        table = failures(*most)[: sampling.reach(most[0]) + 20, : sampling.reach(most[1]) + 20]
        rows, columns = table.shape
        failure = poisson(live, rows) @ table
        if columns > 1:
            failure = failure * poisson(cancelled, columns)
        return np.minimum(failure.sum(axis=-1) + gammainc(rows, live), 1.0)

    return update


def crowding(update: Update, failure: float) -> float:
    """The x at which g(x) reaches `failure`; 0 if even a lone replica fails that often."""
    if update(0.0) >= failure:
        return 0.0
    high = 1.0
    while update(high) < failure:
        high *= 2
    return brentq(lambda x: update(x) - failure, 0.0, high, xtol=1e-30, rtol=1e-11, maxiter=500)
