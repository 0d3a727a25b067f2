"""How many replicas stay stuck in a slot, once intra-slot cancellation has done what it can.

Of r replicas h stay stuck. The finite-length prediction needs the law of h for each r, and its
first three cumulants where r is Poisson with mean ν.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from irsa.analysis import sampling
from irsa.analysis.capture import by_step
from irsa.analysis.slot import poisson
from irsa.model.channels import Channel, CollisionChannel
from irsa.model.checks import Floats

LOG_LEAST, SPACING = np.log(1e-9), 1 / 128  # of the tables, in ln ν
ROUNDING = 1e-13  # a chance below this is what rounding leaves of 1 − 1
STEP_REPLICAS = 2**15  # drawn for each r, to find how h steps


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
    def crowds(self) -> Floats:
        """The ν of the table."""
        return np.exp(LOG_LEAST + SPACING * np.arange(self.table.shape[1]))

    def at(self, crowd: Any) -> Stuck:
        """The table at each ν."""
        place = (np.log(crowd + 1e-300) - LOG_LEAST) / SPACING
        place = np.clip(place, 0, self.table.shape[1] - 1.001)
        below = place.astype(int)
        low, high = self.table.take(below, axis=1), self.table.take(below + 1, axis=1)
        return Stuck(*(low + (place - below) * (high - low)))


@lru_cache(maxsize=32)
def slots_of(channel: Channel, crowd: float) -> Slots:
    """The tables for up to `crowd` replicas in a slot, on average."""
    laws = _laws(channel, sampling.reach(crowd))
    top = min(crowd, 3 * len(laws) + 30)  # beyond that, everything stays stuck
    crowds = np.exp(np.arange(LOG_LEAST, np.log(top) + SPACING, SPACING))
    size = max(sampling.reach(crowds[-1]), len(laws)) + 3

    moments = np.arange(size, dtype=float) ** np.c_[1:4]  # E h^k for each r, were all stuck
    steps = np.ones(size)
    for replicas, law in enumerate(laws):
        moments[:, replicas] = np.arange(replicas + 1) ** np.c_[1:4] @ law
        steps[replicas] = _square_step(channel, replicas + 1)
    # Sampling misses the rarest failures, but a rival never helps.
    failure = np.maximum.accumulate(moments[0, 1:] / np.arange(1, size))
    missed = failure * np.arange(1, size) - moments[0, 1:]
    moments[:, 1:] += missed

    weights = poisson(crowds, size)
    mean, square, cube = moments @ weights.T
    slope, square_slope, _ = np.diff(moments) @ weights[:, :-1].T
    curvature = np.diff(moments[0], 2) @ weights[:, :-2].T
    table = Stuck(
        log_failure=np.log(mean / crowds + 1e-300),
        slope=slope,
        curvature=crowds * curvature,
        variance=(square - mean**2) / crowds,
        variance_slope=square_slope - 2 * mean * slope,
        third=(cube - 3 * mean * square + 2 * mean**3) / crowds,
        step=weights @ steps,
    )
    decoded = np.array([np.pad(law[::-1], (0, len(laws) - len(law))) for law in laws])
    return Slots(np.array(table), failure[: len(laws)], decoded[:, 0], decoded)


def _laws(channel: Channel, most: int) -> list[Floats]:
    """For r = 0, 1, …: the chances that 0 to r replicas stay stuck, until all of them do."""
    laws = [np.ones(1)]
    while len(laws) <= most and (len(laws) < 3 or laws[-1][-1] < 1 - ROUNDING):
        replicas = len(laws)
        if replicas > sampling.MAX_ROWS:
            raise sampling.too_crowded(channel)
        at_least = np.r_[1.0, replicas * by_step(channel, replicas), 0.0]  # so many are decoded
        law = -np.diff(at_least)[::-1]
        laws.append(np.where(law > ROUNDING, law, 0.0))
    return laws


def _square_step(channel: Channel, replicas: int) -> float:
    """The mean square change in a slot's stuck replicas, as the last of these joins it."""
    if isinstance(channel, CollisionChannel):
        if replicas == channel.capacity + 1:
            return replicas**2
        return float(replicas > channel.capacity)
    slots = max(STEP_REPLICAS // replicas, 32)
    points = np.random.default_rng(replicas).random((slots, replicas, 2))

    def stuck_among(count: int) -> Any:
        if not count:
            return 0
        return np.sum(sampling.margins(channel, points[:, :count]) < 1 / channel.snr, axis=1)

    return float(np.mean((stuck_among(replicas) - stuck_among(replicas - 1)) ** 2))
