"""The loss in a finite frame, put together from the floor, the waterfall and its far tail."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from irsa.analysis.floor import EXACT, SMALL, small_stalls
from irsa.analysis.ripple import TINY, Frames
from irsa.analysis.tail import Tail, likeliest
from irsa.analysis.waterfall import large_stalls
from irsa.model.checks import Floats

NEAR = 0.5  # stalls of at least this share of the likeliest one's size are taken for that one

# These are empirical. They were set on other random systems than those of the validation.
PREFACTOR = 0.7  # of the tail's exp(−n·I)
LEEWAY = 0.2  # ln of the factor by which the ripple's answer may differ from the tail's, far out
RARE, TILTED = 2.0, 0.1  # an exponent n·I and a tilt θ below which the tail has little to say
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
    # A large stall takes in the users that the floor would have lost anyway.
    loss = large.chance * np.maximum(large.size / frames.users[:, None] - floor[:, None], 0)

    tail = likeliest(frames)
    is_near = large.size > NEAR * (tail.share * frames.users)[:, None]
    near = _held_to(tail, (loss * is_near).sum(axis=1)) * (frames.users > border)
    waterfall = near + (loss * ~is_near).sum(axis=1)
    plr = np.minimum(floor + waterfall, 1)

    inexact = waterfall + by_size[:, EXACT - 1 :].sum(axis=1)
    is_tiny = (frames.slots < FEW_SLOTS) | (frames.users < FEW_USERS)
    is_extreme = (tail.distinct > MOST_DISTINCT) | (tail.tilt > MOST_TILT)
    doubtful = (is_tiny & (inexact > MATTERS * plr)) | (is_extreme & (near > MATTERS * plr))
    return Prediction(plr, doubtful & (plr < 0.5))


def _held_to(tail: Tail, loss: Floats) -> Floats:
    """The ripple's `loss`, kept the closer to the tail's the further out that lies."""
    has_tail = np.isfinite(tail.exponent)
    centre = np.where(has_tail, tail.log_loss + np.log(PREFACTOR), 0)
    leeway = LEEWAY + (RARE / (tail.exponent + 1e-9)) ** 2 + (TILTED / (tail.tilt + 1e-9)) ** 2
    held = np.clip(np.log(loss + TINY), centre - leeway, centre + leeway)
    return np.where(has_tail, np.exp(held), loss)
