"""The numbers of users over which a design's loss is averaged, where they are random.

The loss rate is that of a given packet. Its frame holds it and K others, where K is Poisson with
the mean G·n, or binomial among the other terminals of a population. So PLR = E[PLR(1 + K users)].
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from irsa.base import Floats
from irsa.model import Settings

LOW_TAIL = 1e-3  # the emptiest frames are left out: they lose least
STEP = 0.5  # standard deviations of K, between the values that stand for their neighbours
RAREST = 0.01  # times the target: the chance of the crowded frames that an average leaves out
LEAST_TAIL = 1e-15  # SciPy's quantiles fail further out


class Arrivals(NamedTuple):
    """One entry for each number of users at each load."""

    load: NDArray[np.intp]  # its index
    users: Floats
    weight: Floats  # those of a load sum to 1


def arrivals(settings: Settings, loads: Floats, high_tail: float) -> Arrivals:
    """For each load, the numbers of users up to one that is passed with the chance `high_tail`."""
    mean = np.maximum(loads * settings.slots, 1)
    if not settings.has_random_arrivals:
        return Arrivals(np.arange(len(loads)), mean, np.ones(len(loads)))
    distinct, kind_of_load = np.unique(mean, return_inverse=True)
    laws = [_law(each, settings.population, high_tail) for each in distinct]
    users, weights = zip(*(laws[kind] for kind in kind_of_load), strict=True)
    load = np.repeat(np.arange(len(loads)), [len(each) for each in users])
    return Arrivals(load, np.concatenate(users), np.concatenate(weights))


def _law(mean: float, population: int | None, high_tail: float) -> tuple[Floats, Floats]:
    """Values of 1 + K in even steps, and their weights."""
    from scipy import stats

    if population:
        others = stats.binom(population - 1, min(mean / population, 1))
    else:
        others = stats.poisson(mean)
    fewest = others.ppf(LOW_TAIL)
    most = others.isf(max(high_tail, LEAST_TAIL))
    step = max(round(STEP * others.std()), 1)
    counts = np.arange(fewest, most + step, step)
    chances = others.pmf(counts)
    return counts + 1, chances / chances.sum()
