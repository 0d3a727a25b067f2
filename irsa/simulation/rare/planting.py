"""Small stopping sets: plant k users that block each other, add the others, and decode.

Stopping sets of exactly k users add (k/m)·C(m, k)·q_k·Pr{all the others are decoded} to the loss,
where q_k is the chance that k given users block each other. Such a set is drawn in four steps: its
number of replicas D, its users' degrees, its slots' degrees, and who is in which slot. The first
three follow power series in D, held as logarithms. Every draw has a weight that makes the estimate
unbiased. Notebook 10 derives the sum, and notebook 8 counts q_k, which it calls θ_ℓ.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from irsa.base import Floats, Integers
from irsa.model import Channel, DegreeDistribution
from irsa.simulation.rare.series import NEVER, Series, log_falling, log_sum, relative_weights
from irsa.simulation.rare.slot_sampler import pick, pick_in_rows, sampler


class Sets(NamedTuple):
    """Sets of users that block each other, as the kernel takes them, and their weights."""

    planted: tuple[Integers, Integers, Floats, Floats]  # degree, slot, gain and luck
    weight: Floats


class Planter:
    """Draws sets of `size` users. Their weights have the mean q_k / exp(`log_chance`).

    With (n)_d for the falling factorial, and [y^D] for a coefficient, the rough chance is

        Σ_D  D! · [y^D] users(y)^k · Σ_u C(n, u)·[y^D] slots(y)^u

    over the set's replicas D and the slots u that they use, where

        users(y) = Σ_d Λ_d·y^d / (n)_d
        slots(y) = Σ_r s_r·((k)_r / k^r)·y^r / r!

    and s_r is the chance that a slot of r replicas is blocked.
    """

    def __init__(self, dist: DegreeDistribution, channel: Channel, slots: int, size: int) -> None:
        self.channel = channel
        self.size = size
        totals = np.arange(size * dist.max_degree + 1)  # D
        used = np.arange(min(slots, totals[-1]) + 1)  # u

        degrees = np.array(list(dist.probabilities))
        shares = np.array(list(dist.probabilities.values()))
        by_degree = np.log(shares) - log_falling(slots, degrees)
        self.users = Series.of(degrees, by_degree, size, len(totals))

        slot_degrees = np.arange(1, size + 1)
        stuck = np.array(
            [sampler(channel, slot_degree).chance for slot_degree in slot_degrees.tolist()]
        )
        log_stuck = np.log(stuck, out=np.full(size, NEVER), where=stuck > 0)
        # Favour slot degrees that can be dealt to distinct users. The weights take this out again.
        log_distinct = log_falling(size, slot_degrees) - slot_degrees * np.log(size)
        self.log_distinct = np.r_[0.0, log_distinct]  # by slot degree, from an empty slot up
        by_slot_degree = log_stuck - gammaln(slot_degrees + 1) + log_distinct
        self.slots = Series.of(slot_degrees, by_slot_degree, used[-1], len(totals))

        log_choices = log_falling(slots, used) - gammaln(used + 1)  # C(n, u)
        self.by_used = self.slots.powers + log_choices[:, None]  # at [u, D]
        log_orders = gammaln(totals + 1)  # D!
        self.by_total = self.users.powers[size] + log_sum(self.by_used) + log_orders
        self.log_chance = float(log_sum(self.by_total))

    def draw(self, rng: np.random.Generator, count: int) -> Sets:
        """So many sets. The other users favour no slot, so these take the first ones.

        Each array has a row for each set. Its replicas stand slot by slot until they are dealt:

            degree  3        2      replicas in each slot, the largest first
            slot    0 0 0    1 1
            seat    0 1 2    0 1    a replica's place in its slot
        """
        total = pick(rng, relative_weights(self.by_total), count)
        degree = self.users.split(rng, np.full(count, self.size), total)
        used = pick_in_rows(rng, relative_weights(self.by_used.T[total]))
        slot_degree = -np.sort(-self.slots.split(rng, used, total), axis=1)
        weight = np.exp(-self.log_distinct[slot_degree].sum(axis=1))

        shape = count, total.max()
        slot = np.zeros(shape, np.int64)
        seat = np.zeros(shape, np.int64)
        gain = np.zeros(shape)
        luck = np.zeros(shape)
        begins = slot_degree.cumsum(axis=1) - slot_degree
        occupied = slot_degree[slot_degree > 0]
        for replicas in np.unique(occupied).tolist():  # all slots of one degree at once
            rows, slots = np.nonzero(slot_degree == replicas)
            seats = np.arange(replicas)
            places = rows[:, None], begins[rows, slots, None] + seats
            slot[places] = slots[:, None]
            seat[places] = seats
            stuck_slots = sampler(self.channel, replicas)
            gain[places], luck[places], slot_weights = stuck_slots.draw(rng, len(rows))
            np.multiply.at(weight, rows, slot_weights)

        user, dealing_weight = _deal(rng, degree, seat, total)
        by_user = np.argsort(user, axis=1, kind="stable")
        order = np.arange(count)[:, None], by_user
        planted = degree, slot[order], gain[order], luck[order]
        return Sets(planted, weight * dealing_weight)


def _deal(
    rng: np.random.Generator, degree: Integers, seat: Integers, total: Integers
) -> tuple[Integers, Floats]:
    """The user of each replica, slot by slot, with no user twice in a slot.

    The weight is the chance that dealing at random would have kept to that.
    """
    sets, size = degree.shape
    user = np.full(seat.shape, size)  # the padding sorts after every user
    weight = np.ones(sets)
    in_hand = degree.copy()  # the replicas that each user has yet to place
    in_slot = np.zeros(degree.shape, bool)  # whether the user is in the slot being filled
    for replica in range(seat.shape[1]):
        opens_a_slot = seat[:, replica] == 0
        in_slot[opens_a_slot] = False
        rows = np.flatnonzero(replica < total)
        allowed = np.where(in_slot, 0, in_hand)[rows]
        undealt = total[rows] - replica
        weight[rows] *= allowed.sum(axis=1) / undealt
        chosen = pick_in_rows(rng, allowed)
        user[rows, replica] = chosen
        # At a dead end, whose weight is 0, the chosen user may have no replica left.
        in_hand[rows, chosen] = np.maximum(in_hand[rows, chosen] - 1, 0)
        in_slot[rows, chosen] = True
    return user, weight


@lru_cache(maxsize=12)  # one for each size that is planted
def planter(dist: DegreeDistribution, channel: Channel, slots: int, size: int) -> Planter:
    """The planter for sets of this size. Each process builds its own, as the tables are large."""
    return Planter(dist, channel, slots, size)
