"""The probability that a replica is decoded within its slot (Section III)."""

import math

import numpy as np

from irsa.analysis import sampling
from irsa.model import checks
from irsa.model.channels import (
    CaptureChannel,
    Channel,
    CollisionChannel,
    check_channel,
    has_closed_form,
)
from irsa.model.checks import Floats
from irsa.model.distribution import DegreeDistribution, check_distribution
from irsa.model.scheme import Scheme

MAX_REPLICAS = 2048


def check_analysable(channel: Channel, *dists: DegreeDistribution) -> None:
    """Refuse a channel, or a scheme, whose replicas are not independent."""
    for dist in dists:
        if isinstance(dist, Scheme):
            raise checks.NoAnalysisError(
                f"the analysis needs a degree distribution, and {dist!r} is none; use simulate"
            )
        check_distribution(dist)
    check_channel(channel)
    if channel.shadowing:
        raise checks.NoAnalysisError(
            f"the analysis needs replicas that fade independently, and shadowing="
            f"{channel.shadowing!r} ties those of a user together; use simulate"
        )


def _log_ordered(channel: CaptureChannel, replicas: int, step: int) -> float:
    if replicas > (channel.max_colliders or replicas):
        return -math.inf
    log_z = step * math.log1p(channel.capture)
    if log_z > 700:  # z_t would overflow, and the probability underflowed long ago
        return -math.inf
    return -math.expm1(log_z) / channel.snr - log_z * (replicas - (step + 1) / 2)


def ordered_probability(channel: CaptureChannel, replicas: int, step: int) -> float:
    """The paper's `ordered_prob`: replicas 1, …, t of the r in a slot are captured, in that order.

    This closed form is for Rayleigh fading, no residual and a threshold of 0 dB or more.

    >>> round(ordered_probability(CaptureChannel(20, 3), replicas=3, step=2), 6)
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


def decoding_probability(channel: Channel, replicas: int, step: int | None = None) -> float:
    """D(r): a given one of r `replicas` is decoded by intra-slot cancellation alone.

    With a `step` t it is D(r, t): the replica is the t-th decoded, easiest first.
    Channels without a closed form are integrated numerically, to about 0.001 or better.

    >>> round(decoding_probability(CaptureChannel(20, 3), replicas=2), 4)
    0.6355
    """
    check_analysable(channel)
    replicas = checks.count("replicas", replicas, 1, MAX_REPLICAS)
    if step is not None:
        step = checks.count("step", step, 1, replicas)
    steps = by_step(channel, replicas)
    if isinstance(channel, CollisionChannel) and step is None:
        return float(steps[0] > 0)
    return float(steps.sum() if step is None else steps[step - 1])


def by_step(channel: Channel, replicas: int) -> Floats:
    """D(r, t) for t = 1, …, r."""
    if isinstance(channel, CollisionChannel):
        return np.full(replicas, (replicas <= channel.capacity) / replicas)
    if not has_closed_form(channel):
        return sampling.by_step(channel, replicas)
    # (r − 1)! / (r − t)! arrangements, in logarithms
    counts = np.r_[0.0, np.cumsum(np.log(np.arange(replicas - 1, 0, -1)))]
    return np.exp(counts + [_log_ordered(channel, replicas, t + 1) for t in range(replicas)])
