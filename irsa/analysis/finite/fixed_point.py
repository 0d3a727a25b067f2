"""The chance p that a replica fails on its own: density evolution, among so many users."""

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from irsa.analysis.finite.ripple import Frames
from irsa.analysis.numerics import running_sum
from irsa.base import TINY, Floats

STRIDE = 8  # the search for a fixed point needs only one in so many of the table's ν
SPARE = 30  # numbers of interferers past the channel's table, for the binomial law's tail
NO_INTERFERERS = 1e-30  # those of a lone user, in a form that has a logarithm
NEARLY_SURE = 1 - 1e-9  # keeps the logarithm of an interferer's absence finite
LOG_LEAST = -700  # exp underflows a little below this


def replica_failure(frames: Frames) -> Floats:
    """p at the smallest fixed point of density evolution, among a user's m − 1 interferers."""
    interferers = np.maximum(frames.users - 1, NO_INTERFERERS)
    slot_degree = _least_fixed_point(frames, interferers / frames.slots)

    # A slot holds a binomial number of those interferers, which matters where they are few.
    tabulated = len(frames.channel.failure)
    failures = np.pad(frames.channel.failure, (0, SPARE), constant_values=1.0)
    chance = np.minimum(slot_degree / interferers, NEARLY_SURE)
    weights = _binomial(interferers[:, None], chance[:, None], len(failures))
    # Still fuller slots fail too. Where they are rare, this difference would be only rounding.
    fuller = np.where(slot_degree > tabulated, 1 - weights.sum(axis=1), 0)
    return np.clip(weights @ failures + fuller, 0, 1)


def _least_fixed_point(frames: Frames, loads: Floats) -> Floats:
    """For each row, the smallest ν with ν = G·Λ′(g(ν))."""
    degrees = frames.degrees[:, None]
    slot_degrees = frames.channel.slot_degrees[::STRIDE]
    g = np.exp(frames.channel.at(slot_degrees).log_failure)
    derivative = frames.shares @ (degrees * g ** (degrees - 1))
    log_slot_degrees = np.log(slot_degrees)
    log_loads = log_slot_degrees - np.log(derivative + TINY)  # at which each ν is a fixed point
    rising = np.maximum.accumulate(log_loads, axis=1)
    rows = zip(np.log(loads), rising, strict=True)
    in_table = np.exp([np.interp(log_load, row, log_slot_degrees) for log_load, row in rows])
    # Below the table's first ν, it falls in proportion to the load.
    shortfall = np.minimum(np.log(loads) - rising[:, 0], 0)
    return in_table * np.exp(shortfall)


def _binomial(trials: Floats, chance: Floats, size: int) -> Floats:
    """The chances of 0, …, `size` − 1 successes, for a column of trials that need not be whole."""
    count = np.arange(size)
    log_choices = np.log(np.maximum(trials - count[:-1], TINY))
    log_ways = running_sum(log_choices) - gammaln(count + 1)
    misses = np.maximum(trials - count, 0)
    logs = log_ways + xlogy(count, chance) + xlog1py(misses, -chance)
    return np.exp(np.maximum(logs, LOG_LEAST))
