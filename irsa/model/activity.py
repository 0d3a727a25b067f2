"""The numbers of users over which a loss is averaged, where the users wake at random.

The loss rate is that of a given packet. Its frame holds it and K others, where K is Poisson with
the mean G·n, or binomial among the other terminals of a population. So PLR = E[PLR(1 + K users)].
Rare, full frames lose so much that they can make most of that, so the average goes far up the tail.
"""

from typing import NamedTuple

import numpy as np

from irsa.base import Floats, Integers
from irsa.model.settings import Settings

LOW_TAIL = 1e-4  # the emptiest frames are left out: they lose least
HIGH_TAIL = 1e-15  # SciPy's quantiles fail further out
ALONE = 1e-20  # stands for a mean of no other user
STEP = 1 / 8  # standard deviations of K, between the values that stand for their neighbours


class Activity(NamedTuple):
    """One entry for each number of users at each load."""

    load: Integers  # its index
    users: Floats
    weight: Floats  # those of a load sum to 1

    def average(self, plr: Floats) -> Floats:
        """The loss at each load, from that of each entry."""
        return np.minimum(np.bincount(self.load, self.weight * plr), 1)


def activity(
    settings: Settings, loads: Floats, high_tail: float = HIGH_TAIL, step: float = STEP
) -> Activity:
    """For each load, the numbers of users up to one that is passed with the chance `high_tail`."""
    means = loads * settings.slots
    if not settings.has_random_arrivals:
        return Activity(np.arange(len(loads)), np.maximum(means, 1), np.ones(len(loads)))
    distinct, kind_of_load = np.unique(np.maximum(means, ALONE), return_inverse=True)
    laws = [_law(mean, settings.population, high_tail, step) for mean in distinct]
    users, weights = zip(*(laws[kind] for kind in kind_of_load), strict=True)
    load = np.repeat(np.arange(len(loads)), [len(each) for each in users])
    return Activity(load, np.concatenate(users), np.concatenate(weights))


def _law(
    mean: float, population: int | None, high_tail: float, step: float
) -> tuple[Floats, Floats]:
    """Values of 1 + K in even steps, and their weights."""
    from scipy import stats

    if population:
        others = stats.binom(population - 1, min(mean / population, 1))
    else:
        others = stats.poisson(mean)
    most = others.isf(max(high_tail, HIGH_TAIL))
    stride = max(int(step * others.std()), 1)
    counts = np.arange(most, others.ppf(LOW_TAIL) - 1, -stride)[::-1]
    chances = others.pmf(counts)
    return counts + 1, chances / chances.sum()
