"""The probability that a replica is decoded within its slot (Section III, notebook 2)."""

from __future__ import annotations

import math

import numpy as np

from irsa.analysis import sampling
from irsa.base import Floats, checks
from irsa.model import (
    AnyChannel,
    CaptureChannel,
    Channel,
    CollisionChannel,
    DegreeDistribution,
    Scheme,
    SlotChannel,
    limits,
    support,
)
from irsa.model.distribution import check_distribution

MAX_REPLICAS = 2048  # in a slot: as many as the largest table of `sampling` has rows
LOG_HUGE = 700  # exp overflows a little above this


def check_analysable(channel: AnyChannel, *dists: DegreeDistribution) -> None:
    """Refuse a channel or a scheme that the analysis does not describe."""
    for dist in dists:
        if isinstance(dist, Scheme):
            raise limits.NoAnalysisError(
                f"the analysis needs a degree distribution, and {dist!r} is none; use simulate"
            )
        check_distribution(dist)
    support.check("the analysis", channel)


def has_closed_form(channel: CaptureChannel) -> bool:
    """Whether the paper's formulas hold, in slots within any limit on the colliders."""
    return support.supports("the closed form", channel) and channel.capture_db >= 0


def ordered_probability(channel: CaptureChannel, replicas: int, step: int) -> float:
    """P(r, t): the probability that replicas 1, …, t of the r in a slot are captured in that order.

    This is the paper's `ordered_prob`, which notebook 2 derives. With the mean SNR B̄ and the
    capture threshold b*, both linear::

        P(r, t) = exp(−(z − 1) / B̄) / z^(r − (t + 1)/2),   where z = (1 + b*)^t

    Args:
        channel: a capture channel with Rayleigh fading and a threshold of 0 dB or more, and with
            no residual, error curve or shadowing.
        replicas: r, the number of replicas in the slot, from 1 to 2048.
        step: t, the number of captures, from 1 to r.

    Returns:
        The probability. It is 0 if r exceeds the channel's `max_colliders`.

    Raises:
        ValueError: if the closed form does not hold on this capture channel.

    See also:
        `decoding_probability` sums over the orders, and serves other channels too.

    Example:
        >>> import irsa
        >>> round(irsa.ordered_probability(irsa.CaptureChannel(20, 3), replicas=3, step=2), 6)
        0.034362
    """
    checks.instance("channel", channel, CaptureChannel)
    check_analysable(channel)
    replicas = checks.count("replicas", replicas, 1, MAX_REPLICAS)
    step = checks.count("step", step, 1, replicas)
    if not has_closed_form(channel):
        raise ValueError(
            "the closed form holds only for capture_db of 0 dB or more, Rayleigh fading, no "
            f"residual and no error curve, not for {channel}; use decoding_probability"
        )
    return math.exp(_log_ordered(channel, replicas, step))


def _log_ordered(channel: CaptureChannel, replicas: int, step: int) -> float:
    """ln P(r, t). Notebook 2, "One variable at a time"."""
    if channel.max_colliders and replicas > channel.max_colliders:
        return -math.inf
    log_z = step * math.log1p(channel.capture)
    if log_z > LOG_HUGE:  # the probability underflowed long ago
        return -math.inf
    exponent = replicas - (step + 1) / 2
    return -math.expm1(log_z) / channel.snr - log_z * exponent


def decoding_probability(channel: AnyChannel, replicas: int, step: int | None = None) -> float:
    """D(r): the probability that a given one of the r replicas in a slot is decoded there.

    The receiver captures the easiest replica, cancels it, and tries the next, with no help from
    other slots. D(r, t) is the probability that the given replica is the t-th to be decoded.
    Where the closed form P(r, t) of `ordered_probability` holds, notebook 2 shows that::

        D(r, t) = P(r, t) · (r − 1)! / (r − t)!,   D(r) = D(r, 1) + … + D(r, r)

    Other capture channels are integrated numerically on fixed points, to about 0.001 or better.
    On the collision channel D(r) is 1 up to the capacity and 0 above it, and D(r, t) = D(r) / r.

    Args:
        channel: any channel without shadowing. A `SlotChannel` gives its D(r, 0), and no steps.
        replicas: r, the number of replicas in the slot, the given one included; from 1 to 2048.
        step: t, from 1 to r; or None for any step.

    Returns:
        D(r), or D(r, t) if `step` is given.

    Raises:
        ValueError: if the channel has shadowing.

    See also:
        `slot_update` averages 1 − D(r) over the slots of a frame.

    Example:
        >>> import irsa
        >>> channel = irsa.CaptureChannel(snr_db=20, capture_db=3)
        >>> round(irsa.decoding_probability(channel, replicas=2), 4)
        0.6355
        >>> [round(irsa.decoding_probability(channel, 2, step), 4) for step in (1, 2)]
        [0.3273, 0.3083]
    """
    check_analysable(channel)
    replicas = checks.count("replicas", replicas, 1, MAX_REPLICAS)
    if isinstance(channel, SlotChannel):
        if step is not None:
            raise ValueError("a SlotChannel has no steps; leave step out, or use irsa.monte_carlo")
        return channel.table[replicas - 1][0] if replicas <= len(channel.table) else 0.0
    if step is not None:
        step = checks.count("step", step, 1, replicas)
        return float(by_step(channel, replicas)[step - 1])
    if isinstance(channel, CollisionChannel):  # r times 1/r need not round to 1
        return 1.0 if replicas <= channel.capacity else 0.0
    return float(by_step(channel, replicas).sum())


def by_step(channel: Channel, replicas: int) -> Floats:
    """D(r, t) for t = 1, …, r. Notebook 2, "Counting the stories"."""
    if isinstance(channel, CollisionChannel):
        chance = 1 / replicas if replicas <= channel.capacity else 0.0
        return np.full(replicas, chance)
    if not has_closed_form(channel):
        return sampling.by_step(channel, replicas)
    # The t − 1 replicas that go first can be chosen in (r − 1)(r − 2)···(r − t + 1) orders.
    choices = np.arange(replicas - 1, 0, -1)
    log_stories = np.r_[0.0, np.cumsum(np.log(choices))]
    log_ordered = [_log_ordered(channel, replicas, step) for step in range(1, replicas + 1)]
    return np.exp(log_stories + log_ordered)
