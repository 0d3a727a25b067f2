"""The loss in a finite frame, put together from the floor, the waterfall and its far tail.

A frame ends in a large stall, or else loses only what its small stalls cost. Notebook 10 describes
the parts, from "From the ripple to the waterfall" on.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln, softmax, xlogy

from irsa.analysis.floor import EXACT, SMALL, small_stalls
from irsa.analysis.numerics import TINY
from irsa.analysis.ripple import Frames
from irsa.analysis.tail import Tail, likeliest
from irsa.analysis.waterfall import Stalls, large_stalls
from irsa.model.checks import Floats

# These are empirical. They were set on other random systems than those of the validation.
PREFACTOR = 0.7  # of the tail's exp(−n·I)
LEEWAY = 0.2  # ln of the factor by which the ripple's answer may differ from the tail's, far out
RARE = 2.0  # an exponent n·I below which the tail has little to say
# So has it below this tilt θ, for a stall at the start and at the end of the decoding. Further
# in, a tunnel can be narrow for long, and one place is no measure of it.
TILTED = 0.08, 1.3
MATTERS = 0.05  # the share of the loss from which a doubtful part casts doubt on it
MOST_DISTINCT, MOST_TILT = 1.2, 3.0  # beyond these, the tail's own corrections are too large
FEW_SLOTS, FEW_USERS = 50, 20  # below these, only the exact count can be trusted

APART = 2  # the tail's stall is another than the floor's if it loses so many times more
HEAVY = 0.5  # a loss that cannot be a factor of 2 too low, and is never doubted
NEARLY_ZERO = 1e-9  # keeps the leeway finite where n·I or θ is 0


class Prediction(NamedTuple):
    """For each row: the packet loss rate, and whether it may be off by more than a factor of 2."""

    plr: Floats
    doubtful: NDArray[np.bool_]


def predict(frames: Frames) -> Prediction:
    """The prediction for each row."""
    faded, by_size = small_stalls(frames)
    floor = np.minimum(faded + by_size.sum(axis=1), 1)

    # The count of a dozen users is rough if they are most of the frame.
    border = np.clip(frames.users / 2, EXACT, SMALL) + 0.5
    large = large_stalls(frames, border)
    no_large_stall = 1 - large.chance.sum(axis=1)
    small = no_large_stall * _if_small(floor * frames.users) / frames.users

    # The tail speaks for the stalls nearer to its own size than to the floor's, if the two differ.
    tail = likeliest(frames)
    near, rest = _split(large, frames.users, share=(floor + tail.share) / 2)
    is_apart = tail.share > APART * floor
    applies = np.isfinite(tail.exponent) & is_apart & (frames.users > border)
    applying = Tail(*(column[applies] for column in tail))
    near[applies] = _held_to(applying, near[applies])
    waterfall = near + rest
    plr = np.clip(small + waterfall, 0, 1)

    rough = by_size[:, EXACT - 1 :]  # the first column is for sets of 2
    inexact = waterfall + rough.sum(axis=1)
    return Prediction(plr, _is_doubtful(frames, tail, plr, inexact, near))


def _if_small(lost: Floats) -> Floats:
    """The mean of a Poisson count with the mean `lost`, given that it is at most SMALL."""
    counts = np.arange(SMALL + 1)
    log_weights = xlogy(counts, lost[:, None]) - gammaln(counts + 1)
    return softmax(log_weights, axis=1) @ counts


def _split(stalls: Stalls, users: Floats, share: Floats) -> tuple[Floats, Floats]:
    """The loss rate from the stalls of more than this share of the users, and from the rest."""
    loss = stalls.chance * stalls.size / users[:, None]
    is_larger = stalls.size > (share * users)[:, None]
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


def _is_doubtful(
    frames: Frames, tail: Tail, plr: Floats, inexact: Floats, near: Floats
) -> NDArray[np.bool_]:
    """Whether a part of `plr` that matters comes from a method beyond its limits.

    The part `inexact` is not from the exact count, and `near` is that which the tail speaks for.
    """
    is_tiny = (frames.slots < FEW_SLOTS) | (frames.users < FEW_USERS)
    is_extreme = (tail.distinct > MOST_DISTINCT) | (tail.tilt > MOST_TILT)
    doubts_frame = is_tiny & (inexact > MATTERS * plr)
    doubts_tail = is_extreme & (near > MATTERS * plr)
    return (doubts_frame | doubts_tail) & (plr < HEAVY)
