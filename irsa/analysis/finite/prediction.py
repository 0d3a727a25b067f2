"""The loss in a finite frame, put together from the floor, the waterfall and its far tail.

A frame ends in a decoding failure, or else loses only what its small stopping sets cost. Notebook 8
describes the parts, from "The √n law" on.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, softmax, xlogy

from irsa.analysis.finite.floor import MOST_BOUND, OFTEN, small_stopping_sets
from irsa.analysis.finite.larger_sets import EXACT, SMALL
from irsa.analysis.finite.ripple import Frames
from irsa.analysis.finite.tail import Tail, likeliest
from irsa.analysis.finite.waterfall import Failures, decoding_failures
from irsa.base import TINY, Flags, Floats

# These are empirical. They were set on other random systems than those of the validation.
PREFACTOR = 0.7  # of the tail's exp(−n·I)
LEEWAY = 0.2  # ln of the factor by which the ripple's answer may differ from the tail's, far out
RARE = 2.0  # an exponent n·I below which the tail has little to say
# So has it below this tilt θ, for a failure at the start and at the end of the decoding. Further
# in, a tunnel can be narrow for long, and one place is no measure of it.
TILTED = 0.08, 1.3
MATTERS = 0.05  # the share of the loss from which a doubtful part casts doubt on it
MOST_DISTINCT, MOST_TILT = 1.2, 3.0  # beyond these, the tail's own corrections are too large
WIDE = 4  # failures that the count leaves out are about 1e-15 if a user takes one slot in so many

# Where the formula fails, as measured against `rare_plr` and against exact losses.
SLOTS_PER_REPLICA = 6  # with fewer slots for each replica of a user, it can be off by any factor
SHORT = 50  # in fewer slots, a few users of a high degree are enough for that
# It can be off by 3 or more in fewer slots than these, if a slot mostly decodes among so many
# replicas, at losses within this range.
FEW_SLOTS, MANY_DECODED, LOW_LOSSES = 200, 4, (1e-11, 1e-3)
FEW_USERS = 20  # so many that lose HEAVY are predicted well in any frame

APART = 2  # the tail's failure is another than the floor's if it loses so many times more
HEAVY = 0.95  # the loss of an overloaded frame
NEARLY_ZERO = 1e-9  # keeps the leeway finite where n·I or θ is 0


class Prediction(NamedTuple):
    """For each row: the loss rate, and whether it is less sure than usual."""

    plr: Floats
    is_extreme: Flags  # its degrees take the tail beyond its limits


def highest_degree(slots: int) -> int:
    """The highest degree for which a prediction in so many slots is complete.

    The count leaves out users with more than MOST_BOUND replicas in a failure. Such failures are
    all but impossible, unless those users fill much of the frame.
    """
    return max(MOST_BOUND, slots // WIDE)


def fails(frames: Frames, plr: Floats) -> Flags:
    """For each row: whether its predicted `plr` cannot be trusted, so that it must be measured."""
    is_dense = frames.slots < SLOTS_PER_REPLICA * (frames.shares @ frames.degrees)
    is_wide = frames.slots < min(SHORT, WIDE * frames.degrees.max())
    is_incomplete = frames.degrees.max() > highest_degree(frames.slots)
    decodes_many = np.sum(frames.channel.blocked < OFTEN) >= MANY_DECODED
    is_low = (plr > min(LOW_LOSSES)) & (plr < max(LOW_LOSSES))
    has_piles = decodes_many & (frames.slots < FEW_SLOTS) & is_low
    is_certain = (frames.users <= 1) | _is_overloaded(frames.users, plr)
    return (is_dense | is_wide | is_incomplete | has_piles) & ~is_certain


def predict(frames: Frames) -> Prediction:
    """The prediction for each row."""
    faded, by_size = small_stopping_sets(frames)
    floor = np.minimum(faded + by_size.sum(axis=1), 1)

    # The count of a dozen users is rough if they are most of the frame.
    border = np.clip(frames.users / 2, EXACT, SMALL) + 0.5
    large = decoding_failures(frames, border)
    no_failure = 1 - large.chance.sum(axis=1)
    small = no_failure * _if_small(floor * frames.users) / frames.users

    # The tail speaks for the failures nearer to its own size than to the floor's, if the two
    # differ.
    tail = likeliest(frames)
    near, rest = _split(large, frames.users, share=(floor + tail.share) / 2)
    is_apart = tail.share > APART * floor
    is_a_loss = np.isfinite(tail.exponent) & (tail.log_loss < 0)  # near a threshold it may not be
    applies = is_a_loss & is_apart & (frames.users > border)
    applying = Tail(*(column[applies] for column in tail))
    near[applies] = _held_to(applying, near[applies])
    waterfall = near + rest
    plr = np.clip(small + waterfall, 0, 1)

    is_extreme = ~_is_overloaded(frames.users, plr) & _is_extreme(tail, plr, near)
    return Prediction(plr, is_extreme)


def _is_overloaded(users: Floats, plr: Floats) -> Flags:
    """Whether many users are predicted to lose nearly everything, which is never doubted."""
    return (users >= FEW_USERS) & (plr >= HEAVY)


def _if_small(lost: Floats) -> Floats:
    """The mean of a Poisson count with the mean `lost`, given that it is at most SMALL."""
    counts = np.arange(SMALL + 1)
    log_weights = xlogy(counts, lost[:, None]) - gammaln(counts + 1)
    return softmax(log_weights, axis=1) @ counts


def _split(failures: Failures, users: Floats, share: Floats) -> tuple[Floats, Floats]:
    """The loss rate from the failures of more than this share of the users, and from the rest."""
    loss = failures.chance * failures.size / users[:, None]
    is_larger = failures.size > (share * users)[:, None]
    larger = np.where(is_larger, loss, 0.0)
    rest = np.where(is_larger, 0.0, loss)
    return larger.sum(axis=1), rest.sum(axis=1)


def _held_to(tail: Tail, loss: Floats) -> Floats:
    """The ripple's `loss`, kept the closer to the tail's the further out that lies."""
    centre = tail.log_loss + np.log(PREFACTOR)
    tilted = np.interp(1 - tail.share, [0, 1], TILTED)
    if_common = (RARE / (tail.exponent + NEARLY_ZERO)) ** 2
    if_untilted = (tilted / (tail.tilt + NEARLY_ZERO)) ** 2
    leeway = LEEWAY + if_common + if_untilted
    log_loss = np.clip(np.log(loss + TINY), centre - leeway, centre + leeway)
    return np.exp(log_loss)


def _is_extreme(tail: Tail, plr: Floats, near: Floats) -> Flags:
    """Whether the tail is beyond its limits, and the part `near` that it speaks for matters."""
    is_beyond = (tail.distinct > MOST_DISTINCT) | (tail.tilt > MOST_TILT)
    return is_beyond & (near > MATTERS * plr)
