"""Small stalls: plant k users that block each other, add the others, and decode.

Stalls of exactly k users add (k/m)·C(m, k)·q_k·Pr{all the others are decoded} to the loss, where
q_k is the chance that k given users block each other. Such a set is drawn in four steps: its number
of replicas D, its users' degrees, its slots' crowds, and who is in which slot. The first three
follow power series in D, held as logarithms. Every draw has a weight that makes the estimate
unbiased.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from irsa.model.channels import Channel
from irsa.model.checks import Floats
from irsa.model.distribution import DegreeDistribution
from irsa.simulation.batch import Integers
from irsa.simulation.rare.stuck import pick, pick_in_rows, sampler

NEVER = -1e9  # the logarithm of 0, in a form that can be added and subtracted


class Sets(NamedTuple):
    """Sets of users that block each other, as the kernel takes them, and their weights."""

    planted: tuple[Integers, Integers, Floats, Floats]
    weight: Floats


def log_falling(top: ArrayLike, count: ArrayLike) -> Floats:
    """ln of top·(top − 1)···(top − count + 1)."""
    left = np.subtract(top, count)
    return np.where(left >= 0, gammaln(np.add(top, 1)) - gammaln(np.maximum(left, 0) + 1), NEVER)


def _log_sum(logs: Floats) -> Floats:
    """The logarithm of each column's sum."""
    largest = logs.max(axis=0)
    return largest + np.log(np.exp(np.maximum(logs - largest, -700)).sum(axis=0))


@dataclass(frozen=True)
class Series:
    """Σ exp(logs)·y^parts, and its powers: `powers[j, D]` is ln [y^D] of the j-th."""

    parts: Integers
    logs: Floats
    powers: Floats

    @classmethod
    def of(cls, parts: Integers, logs: Floats, highest: int, length: int) -> "Series":
        """With its powers up to the `highest`, and so many coefficients of each."""
        series = cls(parts, logs, np.full((highest + 1, length), NEVER))
        series.powers[0, 0] = 0.0
        totals = np.arange(length)
        for power in range(1, highest + 1):
            series.powers[power] = _log_sum(series._by_last_part(power, totals).T)
        return series

    def _by_last_part(self, count: ArrayLike, total: Integers) -> Floats:
        """ln of the weight of `count` parts that sum to `total`, for each value of the last."""
        rest = total[:, None] - self.parts
        before = self.powers[np.reshape(count, (-1, 1)) - 1, np.maximum(rest, 0)]
        return np.where(rest >= 0, before + self.logs, NEVER)

    def split(self, rng: np.random.Generator, count: Integers, total: Integers) -> Integers:
        """For each row, `count` parts that sum to `total`, and then zeros."""
        found = np.zeros((len(total), count.max()), np.int64)
        for place in range(count.max()):
            rows = np.flatnonzero(count > place)
            left = total[rows] - found[rows].sum(axis=1)
            logs = self._by_last_part(count[rows] - place, left)
            found[rows, place] = self.parts[pick_in_rows(rng, _scaled(logs))]
        return found


def _scaled(logs: Floats) -> Floats:
    return np.exp(logs - logs.max(axis=-1, keepdims=True))


class Planter:
    """Draws sets of `size` users. Their weights have the mean q_k / exp(`log_chance`)."""

    def __init__(self, dist: DegreeDistribution, channel: Channel, slots: int, size: int) -> None:
        self.channel, self.size = channel, size
        degrees = np.array(list(dist.probabilities))
        shares = np.array(list(dist.probabilities.values()))
        totals = np.arange(size * dist.max_degree + 1)
        self.users = Series.of(
            degrees, np.log(shares) - log_falling(slots, degrees), size, len(totals)
        )

        crowds = np.arange(1, size + 1)
        stuck = np.array([sampler(channel, crowd).chance for crowd in crowds.tolist()])
        # Favour crowds that can be dealt to distinct users. The weights take this out again.
        self.log_distinct = np.r_[0.0, log_falling(size, crowds) - crowds * np.log(size)]
        logs = np.log(stuck, out=np.full(size, NEVER), where=stuck > 0) - gammaln(crowds + 1)
        used = np.arange(min(slots, totals[-1]) + 1)
        self.slots = Series.of(crowds, logs + self.log_distinct[1:], used[-1], len(totals))

        self.by_used = self.slots.powers + (log_falling(slots, used) - gammaln(used + 1))[:, None]
        self.by_total = self.users.powers[size] + _log_sum(self.by_used) + gammaln(totals + 1)
        self.log_chance = float(_log_sum(self.by_total))

    def draw(self, rng: np.random.Generator, count: int) -> Sets:
        """So many sets. The other users favour no slot, so these take the first ones."""
        total = pick(rng, _scaled(self.by_total), count)
        degree = self.users.split(rng, np.full(count, self.size), total)
        used = pick_in_rows(rng, _scaled(self.by_used.T[total]))
        crowd = -np.sort(-self.slots.split(rng, used, total), axis=1)
        slot = np.zeros((count, total.max()), np.int64)
        seat, gain, luck = np.zeros_like(slot), np.zeros(slot.shape), np.zeros(slot.shape)
        weight = np.exp(-self.log_distinct[crowd].sum(axis=1))

        begins = crowd.cumsum(axis=1) - crowd
        for replicas in np.unique(crowd[crowd > 0]).tolist():
            rows, slots = np.nonzero(crowd == replicas)
            places = rows[:, None], begins[rows, slots, None] + np.arange(replicas)
            gain[places], luck[places], weights = sampler(self.channel, replicas).draw(
                rng, len(rows)
            )
            slot[places], seat[places] = slots[:, None], np.arange(replicas)
            np.multiply.at(weight, rows, weights)

        user, dealing = _deal(rng, degree, seat, total)
        by_user = np.argsort(user, axis=1, kind="stable")
        order = np.arange(count)[:, None], by_user
        return Sets((degree, slot[order], gain[order], luck[order]), weight * dealing)


def _deal(
    rng: np.random.Generator, degree: Integers, seat: Integers, total: Integers
) -> tuple[Integers, Floats]:
    """The user of each replica, slot by slot, with no user twice in a slot.

    The weight is the chance that dealing at random would have kept to that.
    """
    frames, size = degree.shape
    user, weight = np.full(seat.shape, size), np.ones(frames)
    in_hand, in_slot = degree.copy(), np.zeros(degree.shape, bool)
    for replica in range(seat.shape[1]):
        in_slot[seat[:, replica] == 0] = False
        allowed = np.where(in_slot, 0, in_hand)
        rows = np.flatnonzero(replica < total)
        weight[rows] *= allowed[rows].sum(axis=1) / (total[rows] - replica)
        chosen = pick_in_rows(rng, allowed[rows])
        user[rows, replica] = chosen
        in_hand[rows, chosen] = np.maximum(in_hand[rows, chosen] - 1, 0)  # 0 only at a dead end
        in_slot[rows, chosen] = True
    return user, weight


@lru_cache(maxsize=12)
def planter(dist: DegreeDistribution, channel: Channel, slots: int, size: int) -> Planter:
    """The planter for sets of this size. Each process builds its own, as the tables are large."""
    return Planter(dist, channel, slots, size)
