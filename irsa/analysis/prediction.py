"""The loss in a finite frame, put together from the floor, the waterfall and its far tail."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln, softmax, xlogy

from irsa.analysis.floor import EXACT, SMALL, small_stalls
from irsa.analysis.ripple import TINY, Frames
from irsa.analysis.tail import Tail, likeliest
from irsa.analysis.waterfall import large_stalls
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
    loss = large.chance * large.size / frames.users[:, None]
    small = (1 - large.chance.sum(axis=1)) * _if_small(floor * frames.users) / frames.users

    tail = likeliest(frames)
    # The tail speaks for the stalls nearer to its own size than to the floor's, if the two differ.
    applies = np.isfinite(tail.exponent) & (tail.share > 2 * floor) & (frames.users > border)
    is_near = large.size > ((floor + tail.share) / 2 * frames.users)[:, None]
    near = (loss * is_near).sum(axis=1)
    near[applies] = _held_to(Tail(*np.array(tail)[:, applies]), near[applies])
    waterfall = near + (loss * ~is_near).sum(axis=1)
    plr = np.clip(small + waterfall, 0, 1)

    inexact = waterfall + by_size[:, EXACT - 1 :].sum(axis=1)
    is_tiny = (frames.slots < FEW_SLOTS) | (frames.users < FEW_USERS)
    is_extreme = (tail.distinct > MOST_DISTINCT) | (tail.tilt > MOST_TILT)
    doubtful = (is_tiny & (inexact > MATTERS * plr)) | (is_extreme & (near > MATTERS * plr))
    return Prediction(plr, doubtful & (plr < 0.5))


def _if_small(lost: Floats) -> Floats:
    """The mean of a Poisson count with the mean `lost`, given that it is at most SMALL."""
    counts = np.arange(SMALL + 1)
    weights = softmax(xlogy(counts, lost[:, None]) - gammaln(counts + 1), axis=1)
    return weights @ counts


def _held_to(tail: Tail, loss: Floats) -> Floats:
    """The ripple's `loss`, kept the closer to the tail's the further out that lies."""
    centre = tail.log_loss + np.log(PREFACTOR)
    tilted = np.interp(1 - tail.share, [0, 1], TILTED)
    leeway = LEEWAY + (RARE / (tail.exponent + 1e-9)) ** 2 + (tilted / (tail.tilt + 1e-9)) ** 2
    return np.exp(np.clip(np.log(loss + TINY), centre - leeway, centre + leeway))
