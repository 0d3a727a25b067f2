"""The slot update g: all that a channel tells density evolution."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import gammainc, gammaln, xlogy

from irsa.analysis import sampling
from irsa.model import checks
from irsa.model.channels import (
    CaptureChannel,
    Channel,
    CollisionChannel,
    check_channel,
    has_closed_form,
)

Update = Callable[..., Any]


def slot_update(channel: Channel, live: ArrayLike, cancelled: ArrayLike = 0.0) -> Any:
    """g(x): the probability that a slot fails to decode a replica. The paper's f_s(q) is g(G·d̄·q).

    Args:
        channel: the channel.
        live: x, the mean of the Poisson number of other replicas still in the slot.
        cancelled: the mean number already cancelled from it. It matters only with a residual.

    >>> round(float(slot_update(CaptureChannel(20, 3), live=0.0)), 4)
    0.0198
    """
    check_channel(channel)
    return update_of(channel)(
        checks.array("live", live, 0, 10**6), checks.array("cancelled", cancelled, 0, 10**6)
    )


@lru_cache(maxsize=64)
def update_of(channel: Channel) -> Update:
    """`slot_update` for one channel, without the checks."""
    if isinstance(channel, CollisionChannel):
        return lambda live, cancelled=0.0: gammainc(channel.capacity, live)
    return _closed_form(channel) if has_closed_form(channel) else _from_table(channel)


def _closed_form(channel: CaptureChannel) -> Update:
    """Eq. final_p. Its terms die so fast that 20 reach machine precision for any x."""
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


def _poisson(mean: Any, size: int) -> Any:
    counts, mean = np.arange(size), np.asarray(mean)[..., None]
    return np.exp(xlogy(counts, mean) - mean - gammaln(counts + 1))


def _from_table(channel: CaptureChannel) -> Update:
    """Eq. p_i_1, with the number of cancelled replicas as a second Poisson variable."""

    def update(live: Any, cancelled: Any = 0.0) -> Any:
        table = sampling.failures(channel, np.max(live, initial=0), np.max(cancelled, initial=0))
        rows, columns = table.shape
        failure = _poisson(live, rows) @ table
        if channel.residual:
            failure = failure * _poisson(cancelled, columns)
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
