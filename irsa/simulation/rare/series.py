"""Power series held as logarithms, to count and to draw the ways of splitting a total."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from irsa.base import Floats, Integers
from irsa.simulation.rare.slot_sampler import pick_in_rows

NEVER = -1e9  # the logarithm of 0, in a form that can be added and subtracted
LOWEST_EXPONENT = -700  # a little below this, exp underflows


def log_falling(top: ArrayLike, count: ArrayLike) -> Floats:
    """ln of the falling factorial top·(top − 1)···(top − count + 1)."""
    left = np.subtract(top, count)
    logs = gammaln(np.add(top, 1)) - gammaln(np.maximum(left, 0) + 1)
    return np.where(left >= 0, logs, NEVER)


def log_sum(logs: Floats) -> Floats:
    """The logarithm of each column's sum."""
    largest = logs.max(axis=0)
    relative = np.exp(np.maximum(logs - largest, LOWEST_EXPONENT))
    return largest + np.log(relative.sum(axis=0))


def relative_weights(logs: Floats) -> Floats:
    """exp(logs), scaled so that the largest in each row is 1."""
    return np.exp(logs - logs.max(axis=-1, keepdims=True))


@dataclass(frozen=True)
class Series:
    """Σ exp(logs)·y^parts, and its powers.

    `powers[j, D]` is ln of the coefficient of y^D in the j-th power: the weight of all the ways in
    which j parts sum to D.
    """

    parts: Integers
    logs: Floats
    powers: Floats

    @classmethod
    def of(cls, parts: Integers, logs: Floats, highest: int, length: int) -> Self:
        """With its powers up to the `highest`, and so many coefficients of each."""
        powers = np.full((highest + 1, length), NEVER)
        powers[0, 0] = 0.0
        series = cls(parts, logs, powers)
        totals = np.arange(length)
        for power in range(1, highest + 1):
            powers[power] = log_sum(series._by_last_part(power, totals).T)
        return series

    def _by_last_part(self, count: ArrayLike, total: Integers) -> Floats:
        """ln of the weight of `count` parts that sum to `total`, for each value of the last."""
        earlier_parts = np.reshape(count, (-1, 1)) - 1
        rest = total[:, None] - self.parts
        before = self.powers[earlier_parts, np.maximum(rest, 0)]
        return np.where(rest >= 0, before + self.logs, NEVER)

    def split(self, rng: np.random.Generator, count: Integers, total: Integers) -> Integers:
        """For each row, `count` parts that sum to `total`, drawn by weight, and then zeros."""
        found = np.zeros((len(total), count.max()), np.int64)
        for place in range(count.max()):
            rows = np.flatnonzero(count > place)
            left = total[rows] - found[rows].sum(axis=1)
            logs = self._by_last_part(count[rows] - place, left)
            chosen = pick_in_rows(rng, relative_weights(logs))
            found[rows, place] = self.parts[chosen]
        return found
