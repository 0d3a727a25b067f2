"""How many replicas stay blocked in a slot, once intra-slot cancellation has done what it can.

Of r replicas h stay blocked. The finite-length prediction needs the law of h for each r, and its
first three cumulants where r is Poisson with mean ν, the slot's `slot_degree`. The plain version is
`slot_moments` in notebook 8, "The mean".
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from irsa.analysis import sampling
from irsa.analysis.capture import by_step
from irsa.analysis.numerics import poisson
from irsa.base import TINY, Floats
from irsa.model import Channel, CollisionChannel

LOG_LEAST, SPACING = np.log(1e-9), 1 / 128  # of the tables, in ln ν
INSIDE = 1.001  # this far before a table's length, a place still has a point on either side
ROUNDING = 1e-13  # a chance below this is what rounding leaves of 1 − 1
FEWEST_LAWS = 3  # r = 0, 1 and 2, even where nothing is ever decoded: `tail` counts pairs
STEP_REPLICAS = 2**15  # drawn for each r, to find how h steps
FEWEST_STEP_SLOTS = 32  # that they fill, however great r is


class Stuck(NamedTuple):
    """h in a slot of Poisson(ν) replicas. Primes are derivatives in ν."""

    log_failure: Floats  # ln g = ln(h/ν)
    slope: Floats  # h′
    curvature: Floats  # ν·h″
    variance: Floats  # Var h / ν
    variance_slope: Floats  # (Var h)′
    third: Floats  # the third cumulant of h, over ν
    step: Floats  # the mean square of the change in h, as one replica joins


@dataclass(frozen=True, eq=False)
class Slots:
    """A channel's slots."""

    table: Floats  # the fields of `Stuck`, on a grid of ln ν
    failure: Floats  # 1 − D(r), from r = 1 to where it is 1
    blocked: Floats  # s_r, that the slot gives up none, from r = 0 to where it is 1
    decoded: Floats  # at [r, t], that it gives up exactly t

    @property
    def slot_degrees(self) -> Floats:
        """The ν of the table."""
        return np.exp(LOG_LEAST + SPACING * np.arange(self.table.shape[1]))

    def at(self, slot_degree: Any) -> Stuck:
        """The table at each ν, by linear interpolation."""
        place = (np.log(slot_degree + TINY) - LOG_LEAST) / SPACING
        place = np.clip(place, 0, self.table.shape[1] - INSIDE)
        below = place.astype(int)
        low = self.table.take(below, axis=1)
        high = self.table.take(below + 1, axis=1)
        return Stuck(*(low + (place - below) * (high - low)))


@lru_cache(maxsize=32)
def slots_of(channel: Channel, slot_degree: float) -> Slots:
    """The tables for up to `slot_degree` replicas in a slot, on average."""
    if not isinstance(channel, CollisionChannel):
        sampling.check_slot_degree(channel, slot_degree)
    laws = _laws(channel, sampling.reach(slot_degree))
    # A Poisson count of this mean all but never falls among the laws, so everything stays blocked.
    jammed = 3 * len(laws) + 30
    top = min(slot_degree, jammed)
    slot_degrees = np.exp(np.arange(LOG_LEAST, np.log(top) + SPACING, SPACING))
    # Differences in r use up the last few.
    size = max(sampling.reach(slot_degrees[-1]), len(laws)) + 3

    moments, failure = _moments(laws, size)
    steps = np.ones(size)  # beyond the laws, a replica that joins is just one more blocked
    steps[: len(laws)] = [_square_step(channel, present + 1) for present in range(len(laws))]
    table = _over_poisson(slot_degrees, moments, steps)

    decoded = np.zeros((len(laws), len(laws)))
    for replicas, law in enumerate(laws):
        decoded[replicas, : replicas + 1] = law[::-1]
    return Slots(np.array(table), failure[: len(laws)], decoded[:, 0], decoded)


def _laws(channel: Channel, most: int) -> list[Floats]:
    """For r = 0, 1, …: the chances that 0 to r replicas stay blocked, until all of them do."""
    laws = [np.ones(1)]
    for replicas in range(1, most + 1):
        all_stuck = laws[-1][-1]
        if replicas >= FEWEST_LAWS and all_stuck >= 1 - ROUNDING:
            break
        if replicas > sampling.MAX_ROWS:
            raise sampling.too_full(channel)
        # At least t are decoded with the chance r·D(r, t).
        at_least = np.r_[1.0, replicas * by_step(channel, replicas), 0.0]
        exactly = -np.diff(at_least)
        law = exactly[::-1]
        laws.append(np.where(law > ROUNDING, law, 0.0))
    return laws


def _moments(laws: list[Floats], size: int) -> tuple[Floats, Floats]:
    """E h^k at `[k − 1, r]`, for k = 1 to 3 and r below `size`; and 1 − D(r), from r = 1."""
    k = np.arange(1, 4)[:, None]
    moments = np.arange(size, dtype=float) ** k  # beyond the laws, h = r
    for replicas, law in enumerate(laws):
        moments[:, replicas] = np.arange(replicas + 1) ** k @ law

    # Sampling misses the rarest failures, but an interferer never helps.
    r = np.arange(1, size)
    mean, square, cube = moments[:, 1:]
    failure = np.maximum.accumulate(mean / r)
    missed = failure * r - mean
    # The missed ones are a Poisson count on top of h, which adds the same to every cumulant.
    variance = square - mean**2 + missed
    third = cube - 3 * mean * square + 2 * mean**3 + missed
    mean = mean + missed
    moments[:, 1:] = mean, variance + mean**2, third + 3 * mean * variance + mean**3
    return moments, failure


def _over_poisson(slot_degrees: Floats, moments: Floats, steps: Floats) -> Stuck:
    """Average over r, at each ν. A derivative in ν is the average of a difference in r."""
    weights = poisson(slot_degrees, len(steps))
    mean, square, cube = moments @ weights.T
    slope, square_slope, _ = np.diff(moments) @ weights[:, :-1].T
    curvature = np.diff(moments[0], 2) @ weights[:, :-2].T
    return Stuck(
        log_failure=np.log(mean / slot_degrees + TINY),
        slope=slope,
        curvature=slot_degrees * curvature,
        variance=(square - mean**2) / slot_degrees,
        variance_slope=square_slope - 2 * mean * slope,
        third=(cube - 3 * mean * square + 2 * mean**3) / slot_degrees,
        step=weights @ steps,
    )


def _square_step(channel: Channel, replicas: int) -> float:
    """The mean square change in a slot's blocked replicas, as the last of these joins it."""
    if isinstance(channel, CollisionChannel):
        if replicas <= channel.capacity:
            return 0.0
        if replicas == channel.capacity + 1:  # it blocks all the others too
            return replicas**2
        return 1.0
    slots = max(STEP_REPLICAS // replicas, FEWEST_STEP_SLOTS)
    points = np.random.default_rng(replicas).random((slots, replicas, 2))

    def stuck_among(count: int) -> Any:
        if count == 0:
            return 0
        margins = sampling.margins(channel, points[:, :count])
        return np.sum(margins < 1 / channel.snr, axis=1)

    change = stuck_among(replicas) - stuck_among(replicas - 1)
    return float(np.mean(change**2))
