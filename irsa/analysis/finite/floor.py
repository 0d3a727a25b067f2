"""The error floor: count the small stopping sets. The steps are those of notebook 8's count.

1. A slot of r replicas gives up none with the chance s_r.
2. Mark each of ℓ users with a variable y_i. One slot is the polynomial 1 + Σ s_r·e_r, where e_r
   is the sum of the products of r different y's.
3. The frame is that polynomial to the power n.
4. θ_ℓ, the chance that ℓ given users of degrees d_i are a stopping set, is the coefficient of
   Π y_i^d_i, over the Π C(n, d_i) placements.
5. A given user is in C(m − 1, ℓ − 1) sets of ℓ, so those add C(m − 1, ℓ − 1)·θ_ℓ to the loss.

The notebook's count is a slight overestimate, and two refinements mend that. In step 1, density
evolution already has the replicas that fail on their own, with the chance p. So only replicas that
are *bound* to others in their slot are counted, with the weight κ_r in place of s_r. And in step 5,
sets that are part of a larger one are taken out.
"""

import itertools
from functools import lru_cache

import numpy as np
from scipy.special import comb

from irsa.analysis.finite.fixed_point import replica_failure
from irsa.analysis.finite.larger_sets import EXACT, SMALL, rough_thetas
from irsa.analysis.finite.ripple import Frames
from irsa.analysis.finite.slot_tables import Slots
from irsa.base import Floats

SIZES = np.arange(2, SMALL + 1)  # ℓ
OFTEN = 0.25  # a set's slots mostly hold the fewest replicas that are blocked this often
MOST_BOUND = 16  # replicas of one user
PATTERNS = 1e18  # with more ways than this to place its bound replicas, a user adds nothing


def small_stopping_sets(frames: Frames) -> tuple[Floats, Floats]:
    """For each row: density evolution's floor, and the loss from sets of 2 to SMALL users."""
    p = replica_failure(frames)
    faded = (frames.shares * p[:, None] ** frames.degrees).sum(axis=1)  # Λ(p)
    kappa = _kappa(frames.channel)
    user = _user_weights(frames, p)
    theta = np.c_[_thetas(user, kappa, frames.slots), rough_thetas(user, kappa, frames.slots)]
    return faded, _loss(frames, user, theta)


def _kappa(slots: Slots) -> tuple[float, ...]:
    """Step 1: κ_r up to r = SMALL, from s_r = Σ_j C(r, j)·s_1^(r−j)·κ_j. It takes two to bind."""
    s = np.r_[slots.blocked, np.ones(SMALL)][: SMALL + 1]
    r, j = np.ogrid[: SMALL + 1, : SMALL + 1]
    inverse = comb(r, j) * (-s[1]) ** np.maximum(r - j, 0)
    return 0.0, 0.0, *(inverse @ s)[2:]


def _times_one_slot(polynomial: Floats, kappa: tuple[float, ...]) -> Floats:
    """Step 2: multiply by Σ κ_r·e_r. A polynomial is an array with an axis for each user's y."""
    product = np.zeros_like(polynomial)
    for present in itertools.product((0, 1), repeat=EXACT):
        if kappa[sum(present)]:  # multiplying by a user's y moves the coefficients one up its axis
            source = tuple(slice(len(polynomial) - shift) for shift in present)
            target = tuple(slice(shift, None) for shift in present)
            product[target] += kappa[sum(present)] * polynomial[source]
    return product


@lru_cache(maxsize=32)
def _frame_polynomial(kappa: tuple[float, ...], slots: int, most: int) -> Floats:
    """Step 3: (1 + Σ κ_r·e_r)^n, up to the power `most` of each y, by the binomial theorem."""
    term = np.zeros((most + 1,) * EXACT)  # C(n, t)·(Σ κ_r·e_r)^t, where t slots are in use
    term[(0,) * EXACT] = 1.0
    total = term.copy()
    most_used = min(slots, EXACT * most // 2)  # a slot in use holds two bound replicas or more
    for used in range(1, most_used + 1):
        term = _times_one_slot(term * (slots - used + 1) / used, kappa)
        total += term
    return total


def _thetas(user: Floats, kappa: tuple[float, ...], slots: int) -> Floats:
    """Step 4: θ_2, θ_3 and θ_4. Each user's power of y is averaged with its weights in turn.

    A user with no replica stands for an absent one.
    """
    rows, width = user.shape
    table = _frame_polynomial(kappa, slots, width - 1).reshape(width**2, width**2)
    pairs = (user[:, :, None] * user[:, None, :]).reshape(rows, -1)
    beside_two = (pairs @ table).reshape(rows, width, width)  # at [row, j_3, j_4]
    beside_three = np.einsum("rij,ri->rj", beside_two, user)  # at [row, j_4]
    of_four = (beside_three * user).sum(axis=1)
    return np.c_[beside_two[:, 0, 0], beside_three[:, 0], of_four]


def _user_weights(frames: Frames, p: Floats) -> Floats:
    """At `[row, j]`: the chance that a user has j bound replicas, over their C(n, j) placements."""
    bound = np.arange(_most_bound(frames) + 1)
    degrees = frames.degrees[:, None]
    unbound = np.maximum(degrees - bound, 0)
    by_degree = comb(degrees, bound) * p[:, None, None] ** unbound
    weights = (frames.shares[:, :, None] * by_degree).sum(axis=1)
    weights[:, :2] = 0.0  # density evolution has such users
    return weights / comb(frames.slots, bound)


def _most_bound(frames: Frames) -> int:
    """The greatest j that is worth counting."""
    if frames.slots == 1:
        return 1
    most = int(min(frames.degrees.max(), MOST_BOUND))
    for bound in range(2, most):
        if comb(frames.slots, bound) > PATTERNS:
            return bound
    return max(most, 2)


def _loss(frames: Frames, user: Floats, theta: Floats) -> Floats:
    """Step 5: C(m − 1, ℓ − 1)·θ_ℓ at `[row, ℓ − 2]`, without the parts of larger sets."""
    m = frames.users[:, None]
    others = SIZES - 1
    sets_of_user = np.cumprod(np.maximum(m - others, 0) / others, axis=1)
    loss = np.maximum(sets_of_user * theta, 0) * _unjoined(frames, user)
    # Two sets that do not touch were counted a second time, as one. If sets are independent, this
    # takes all such unions out.
    sets_in_frame = (loss * m / SIZES).sum(axis=1, keepdims=True)
    return loss / (1 + sets_in_frame)


def _unjoined(frames: Frames, user: Floats) -> Floats:
    """At `[row, ℓ − 2]`: the chance that no other user has two bound replicas in a set's slots.

    A set that one more user joins in that way is counted at the next size.
    """
    joiners = frames.users * user[:, 2:3].sum(axis=1)  # to a pair of slots; none in a frame of one
    seldom_stuck = int(np.sum(frames.channel.blocked < OFTEN))
    replicas_in_slot = max(seldom_stuck + 1, 2)
    slots_of_set = np.maximum(2 * SIZES / replicas_in_slot, 2)
    return np.exp(-np.outer(joiners, comb(slots_of_set, 2)))
