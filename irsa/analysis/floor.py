"""Small stalls: count the sets of a few users that block each other. Notebook 10 derives this.

A slot of r replicas gives up none with the chance s_r. Write that as if each replica either fails
on its own, with the chance p, or is *bound* to others in its slot: s_r = Σ_j C(r, j)·p^(r−j)·κ_j.
Density evolution counts the users that hang together as trees, which gives p and the loss Λ(p).
What it misses are the sets in which every user has two bound replicas or more. Users with j_1, …,
j_k bound replicas are such a set with the weight

    [y_1^j_1 ··· y_k^j_k] (1 + Σ_r κ_r·e_r(y_1, …, y_k))^n / Π C(n, j_i),

where e_r is the sum of the products of r different y's.
"""

import itertools
from functools import lru_cache

import numpy as np
from scipy.special import comb, gammaln, xlog1py, xlogy

from irsa.analysis.ripple import TINY, Frames
from irsa.analysis.stuck import Slots
from irsa.model.checks import Floats

EXACT = 4  # users of the largest set that is counted exactly; the table grows as a power of this
SMALL = 12  # users of the largest set that is counted at all
OFTEN = 0.25  # a set's slots mostly hold the fewest replicas that are stuck this often
MOST_BOUND = 16  # replicas of one user
PATTERNS = 1e18  # with more ways than this to place its bound replicas, a user adds nothing
MOST_SLOTS, MOST_REPLICAS = 14, 48  # of a set of more than EXACT users


def small_stalls(frames: Frames) -> tuple[Floats, Floats]:
    """For each row: density evolution's floor, and the loss from sets of 2 to SMALL users."""
    p = _failure(frames)
    faded = (frames.shares * p[:, None] ** frames.degrees).sum(axis=1)
    bound = np.arange(_most_bound(frames) + 1)
    degrees = frames.degrees[:, None]
    # The weight of a user with j bound replicas, for each choice of their slots
    by_degree = comb(degrees, bound) * p[:, None, None] ** np.maximum(degrees - bound, 0)
    user = (frames.shares[:, :, None] * by_degree).sum(axis=1) / comb(frames.slots, bound)
    user[:, :2] = 0.0

    bonds = _bonds(frames.channel)
    blocking = np.c_[_exactly(user, bonds, frames.slots), _roughly(user, bonds, frames.slots)]
    others = np.arange(1, SMALL)
    companions = np.cumprod(np.maximum(frames.users[:, None] - others, 0) / others, axis=1)
    # A set that one more user joins, with two bound replicas, is counted at the next size.
    joiners = frames.users * user[:, 2:3].sum(axis=1)
    crowd = max(int(np.sum(frames.channel.blocked < OFTEN)) + 1, 2)  # of the set's slots
    pairs_of_slots = comb(np.maximum(2 * (others + 1) / crowd, 2), 2)
    loss = np.maximum(companions * blocking, 0) * np.exp(-np.outer(joiners, pairs_of_slots))
    # Two sets that do not touch were counted a second time, as one. If sets are independent, this
    # takes all such unions out.
    sets = (loss * frames.users[:, None] / (others + 1)).sum(axis=1, keepdims=True)
    return faded, loss / (1 + sets)


def _failure(frames: Frames) -> Floats:
    """p at the smallest fixed point of density evolution, among a user's m − 1 rivals."""
    degrees, rivals = frames.degrees[:, None], np.maximum(frames.users - 1, 1e-9)
    crowds = frames.channel.crowds[::8]
    failure = np.exp(frames.channel.at(crowds).log_failure)
    log_loads = np.log(crowds) - np.log(frames.shares @ (degrees * failure ** (degrees - 1)) + TINY)
    rows = zip(np.log(rivals / frames.slots), np.maximum.accumulate(log_loads, axis=1), strict=True)
    crowd = np.exp([np.interp(load, row, np.log(crowds)) for load, row in rows])

    # A slot holds a binomial number of those rivals, which matters where they are few.
    count, rivals = np.arange(len(frames.channel.failure) + 30), rivals[:, None]
    chance = np.minimum(crowd[:, None] / rivals, 1 - 1e-9)
    log_ways = np.log(np.maximum(rivals - count[:-1], TINY)).cumsum(axis=1) - gammaln(count[1:] + 1)
    logs = np.pad(log_ways, ((0, 0), (1, 0))) + xlogy(count, chance)
    weights = np.exp(np.maximum(logs + xlog1py(np.maximum(rivals - count, 0), -chance), -700))
    failures = np.pad(frames.channel.failure, (0, 30), constant_values=1.0)
    beyond = np.where(crowd > len(frames.channel.failure), 1 - weights.sum(axis=1), 0)
    return np.clip(weights @ failures + beyond, 0, 1)


def _most_bound(frames: Frames) -> int:
    most = int(min(frames.degrees.max(), MOST_BOUND))
    too_many = [j for j in range(2, most) if comb(frames.slots, j) > PATTERNS]
    return max(min(too_many, default=most), 2) if frames.slots > 1 else 1


def _bonds(slots: Slots) -> tuple[float, ...]:
    """κ_r for r = 0 to SMALL, by inverting the binomial sum."""
    blocked = np.r_[slots.blocked, np.ones(SMALL)][: SMALL + 1]
    crowd, part = np.ogrid[: SMALL + 1, : SMALL + 1]
    inverse = comb(crowd, part) * (-blocked[1]) ** np.maximum(crowd - part, 0)
    return 0.0, 0.0, *(inverse @ blocked)[2:]


@lru_cache(maxsize=32)
def _coefficients(bonds: tuple[float, ...], slots: int, most: int) -> Floats:
    """[y_1^j_1 ··· y_4^j_4] (1 + Σ κ_r·e_r)^n, by the number of slots in use."""
    power = np.zeros((most + 1,) * EXACT)
    power[(0,) * EXACT] = 1.0
    total = power.copy()
    for used in range(1, min(slots, EXACT * most // 2) + 1):
        before, power = power * (slots - used + 1) / used, np.zeros_like(power)
        for present in itertools.product((0, 1), repeat=EXACT):  # the users of one more slot
            if bond := bonds[sum(present)]:
                target = tuple(slice(one, None) for one in present)
                power[target] += bond * before[tuple(slice(most + 1 - one) for one in present)]
        total += power
    return total


def _exactly(user: Floats, bonds: tuple[float, ...], slots: int) -> Floats:
    """The weight of 2 to EXACT users. One with no replica stands for an absent one."""
    table = _coefficients(bonds, slots, user.shape[1] - 1)
    pairs = (user[:, :, None] * user[:, None, :]).reshape(len(user), -1)
    beside_a_pair = (pairs @ table.reshape(pairs.shape[1], -1)).reshape(
        len(user), -1, user.shape[1]
    )
    beside_three = np.einsum("rij,ri->rj", beside_a_pair, user)
    return np.c_[beside_a_pair[:, 0, 0], beside_three[:, 0], (beside_three * user).sum(axis=1)]


@lru_cache(maxsize=32)
def _by_slots(bonds: tuple[float, ...], slots: int) -> Floats:
    """At `[k, t, D]`: the weight of t slots that hold D replicas of k users, for each pattern."""
    used, replicas = np.ogrid[: MOST_SLOTS + 1, : MOST_REPLICAS + 1]
    found = np.zeros((SMALL + 1, used.size, replicas.size))
    for size in range(EXACT + 1, SMALL + 1):
        one_slot = np.array(bonds) * comb(size, np.arange(SMALL + 1))
        found[size, 0, 0] = 1.0
        for count in range(1, MOST_SLOTS + 1):
            found[size, count] = np.convolve(found[size, count - 1], one_slot)[: replicas.size]
        patterns = np.maximum(comb(size * used, replicas), 1)
        # Independence counts up to √e times too many, and is exact where the users fill the slots.
        empty = np.maximum(1 - replicas / np.maximum(size * used, 1), 0)
        found[size] *= comb(slots, used) / patterns * np.exp(-empty / 2)
    return found


def _roughly(user: Floats, bonds: tuple[float, ...], slots: int) -> Floats:
    """The same for larger k, taking the users' and the slots' counts as independent."""
    by_slots = _by_slots(bonds, slots)
    one_user = user[:, None, :] * comb(np.c_[: MOST_SLOTS + 1], np.arange(user.shape[1]))
    power = np.zeros((len(user), *by_slots.shape[1:]))
    power[:, :, 0] = 1.0
    found = []
    for size in range(1, SMALL + 1):
        before, power = power, np.zeros_like(power)
        for bound in np.flatnonzero(one_user.any(axis=(0, 1))):
            power[:, :, bound:] += one_user[:, :, bound, None] * before[:, :, :-bound]
        found.append(power.reshape(len(user), -1) @ by_slots[size].ravel())
    return np.transpose(found[EXACT:])
