"""The number of users in each frame, where it is random. The seed and the frame fix it."""

import math

import numpy as np
from scipy.special import betainc, pdtr

from irsa.base import Floats, Integers
from irsa.model import Settings

# Random arrivals are tabulated this many times √mean each way, and some more for a small mean.
# What lies beyond is rarer than 2⁻⁵³, the least uniform number.
ARRIVAL_SPREADS = 10
ARRIVAL_MARGIN = 20


def arrivals(settings: Settings, frames: range, users: list[int]) -> Integers:
    """The users in each frame at each load. One level per frame keeps the loads in order."""
    arrived = np.tile(np.array(users, np.int64), (len(frames), 1))
    if settings.has_random_arrivals:
        from irsa.simulation.kernels import draws  # it loads Numba

        levels = np.empty(len(frames))
        draws.arrival_levels(np.uint64(settings.seed), frames.start, levels)
        for load, mean in enumerate(users):
            arrived[:, load] = _arrival_quantiles(mean, settings.population, levels)
    return arrived


def _arrival_quantiles(mean: float, population: int | None, levels: Floats) -> Integers:
    """Quantiles of the number of users: binomial in a population, and otherwise Poisson."""
    if population and mean >= population:  # all are active; a probe frame has even more
        return np.full(len(levels), round(mean))
    spread = round(ARRIVAL_SPREADS * math.sqrt(mean)) + ARRIVAL_MARGIN
    fewest = max(round(mean) - spread, 0)
    most = round(mean) + spread
    if population:
        counts = np.arange(fewest, min(most, population))
        cdf = 1 - betainc(counts + 1, population - counts, mean / population)
    else:
        counts = np.arange(fewest, most)
        cdf = pdtr(counts, mean)
    return fewest + np.searchsorted(cdf, levels)
