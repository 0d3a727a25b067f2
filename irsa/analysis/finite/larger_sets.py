"""θ_ℓ for stopping sets of more than EXACT users, whose polynomial would be too large to hold.

It is approximated by taking the users' numbers of replicas and the slots' as independent.
"""

from functools import lru_cache

import numpy as np
from scipy.special import comb

from irsa.base import Floats

EXACT = 4  # users of the largest set that is counted exactly; the table grows as a power of this
SMALL = 12  # users of the largest set that is counted at all
MOST_SLOTS, MOST_REPLICAS = 14, 48  # of a set of more than EXACT users


def rough_thetas(user: Floats, kappa: tuple[float, ...], slots: int) -> Floats:
    """θ_ℓ for ℓ = EXACT + 1 to SMALL. The arguments are those of `floor`'s exact count."""
    rows, width = user.shape
    by_slots = _by_slots(kappa, slots)
    used = np.arange(MOST_SLOTS + 1)[:, None]
    bound = np.arange(width)[:, None, None]
    one_user = np.ascontiguousarray(user.T)[:, None, :] * comb(used, bound)  # at [j, t, row]
    possible = np.flatnonzero(one_user.any(axis=(1, 2)))

    # At [D, t, row]: the weight of the users so far, with D bound replicas among t given slots.
    # D comes first, so that a shift in it moves whole blocks of memory.
    by_users = np.zeros((MOST_REPLICAS + 1, MOST_SLOTS + 1, rows))
    by_users[0] = 1.0
    weights = []
    for size in range(1, SMALL + 1):
        before = by_users
        by_users = np.zeros_like(before)
        for j in possible:
            # Each earlier user has a bound replica, and j of them need j slots.
            by_users[size - 1 + j :, j:] += one_user[j, j:] * before[size - 1 : -j, j:]
        if size > EXACT:
            weights.append(by_slots[size].T.ravel() @ by_users.reshape(-1, rows))
    return np.transpose(weights)


@lru_cache(maxsize=32)
def _by_slots(kappa: tuple[float, ...], slots: int) -> Floats:
    """At `[ℓ, t, D]`: the weight of t slots that hold D replicas of ℓ users, for each pattern."""
    used, replicas = np.ogrid[: MOST_SLOTS + 1, : MOST_REPLICAS + 1]
    table = np.zeros((SMALL + 1, used.size, replicas.size))
    for size in range(EXACT + 1, SMALL + 1):
        one_slot = np.array(kappa) * comb(size, np.arange(SMALL + 1))
        weights = table[size]
        weights[0, 0] = 1.0
        for t in range(1, MOST_SLOTS + 1):
            weights[t] = np.convolve(weights[t - 1], one_slot)[: replicas.size]

        places = size * used  # one for each user in each slot
        patterns = np.maximum(comb(places, replicas), 1)
        # Independence counts up to √e times too many, and is exact where the users fill the slots.
        empty = np.maximum(1 - replicas / np.maximum(places, 1), 0)
        weights *= comb(slots, used) / patterns * np.exp(-empty / 2)
    return table
