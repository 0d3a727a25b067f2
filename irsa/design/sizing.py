"""The shortest frame for so many users, and the most users for a frame.

Both searches take the loss to rise with the users and to fall with the slots. They go by the
predicted loss and, where that is near enough to the target for its error to matter, measure it.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from irsa.analysis.evolution import asymptotic_plr
from irsa.analysis.finite.loss_curve import check_predictable
from irsa.base.progress import waiting
from irsa.design.finite_length import finite_length_plr, measured
from irsa.model import Channel, DegreeDistribution, Settings, limits
from irsa.model.activity import activity

MAX_USERS = limits.MAX_LOAD * limits.MAX_SLOTS  # the highest load, in the longest frame
RAREST = 1e-3  # times the target: the chance of the fullest frames, which are left out
NEAR = 3  # the factor by which a prediction may be off
PRECISION = 0.15  # of the measurement that confirms it
# Longer frames are slow to measure, and their waterfall is so steep that little depends on it.
MOST_REPLICAS = 20_000


@waiting("Sizing the frame")
def shortest_frame(
    dist: DegreeDistribution, channel: Channel, users: int, settings: Settings, target: float
) -> int:
    """The fewest slots in which these users lose at most the `target` share of their packets."""
    check_predictable(channel, dist)
    faded = asymptotic_plr(dist, channel, 0.0)
    if faded > target:
        raise limits.UnreachableTargetError(
            f"no frame meets target_plr={target:g}: fading and noise alone lose {faded:.3g} of "
            "the packets; raise the target, the SNR or the degrees"
        )

    def is_enough(slots: int, measures: bool) -> bool:
        frame = replace(settings, slots=slots)
        return plr_of(dist, channel, users, frame, target, measures) <= target

    fewest = max(dist.max_degree, math.ceil(users / limits.MAX_LOAD))
    slots = _first_confirmed(is_enough, fewest, limits.MAX_SLOTS, guess=users)
    if slots > limits.MAX_SLOTS:
        plr = plr_of(dist, channel, users, replace(settings, slots=limits.MAX_SLOTS), target)
        raise limits.UnreachableTargetError(
            f"no frame within the limit of {limits.MAX_SLOTS} slots meets target_plr={target:g}: "
            f"in the longest, {users} users lose {plr:.3g} of their packets; "
            "raise the target, or give fewer users"
        )
    if slots == fewest > dist.max_degree:
        raise ValueError(
            f"{slots} slots serve these users, and so may fewer, but those have a load above the "
            f"limit of {limits.MAX_LOAD}; give a lower target_plr"
        )
    return slots


def most_users(
    dist: DegreeDistribution, channel: Channel, settings: Settings, target: float, least: int = 1
) -> int:
    """The most users, on average, that meet the target with no cap; `least` − 1 if so many miss."""

    def is_too_many(users: int, measures: bool) -> bool:
        return plr_of(dist, channel, users, settings, target, measures) > target

    most = round(settings.top_load * settings.slots)
    if least > most:
        return most
    return _first_confirmed(is_too_many, least, most, guess=least) - 1


def plr_of(
    dist: DegreeDistribution,
    channel: Channel,
    users: int,
    settings: Settings,
    target: float,
    measures: bool = True,
) -> float:
    """The predicted loss. Near the `target`, it is moved into the interval of a measurement."""
    slots = settings.slots
    _, counts, weight = activity(settings, np.array([users / slots]), RAREST * target)
    counts = np.minimum(counts, limits.MAX_LOAD * slots)
    plr = finite_length_plr(dist, channel, counts / slots, slots)
    is_near = target / NEAR < weight @ plr < target * NEAR
    if measures and is_near and max(users, slots) * dist.mean_degree <= MOST_REPLICAS:
        _, low, high = measured(dist, channel, counts, slots, PRECISION)
        plr = np.clip(plr, low, high)
    return float(weight @ plr)


def _first_confirmed(holds: Callable[..., bool], least: int, most: int, guess: int) -> int:
    """`_first` by the prediction, and again from there with measurements, which seldom move it."""
    guess = min(max(guess, least), most)
    predicted = _first(partial(holds, measures=False), least, most, guess, step=guess)
    return _first(partial(holds, measures=True), least, most, min(predicted, most), step=1)


def _first(holds: Callable[[int], bool], least: int, most: int, guess: int, step: int) -> int:
    """The number from `least` to `most` at which `holds` turns true; `most + 1` if it never does.

    The bracket grows from the `guess` by a `step` that doubles, as extreme loads are slow.
    """
    holds = cache(holds)
    low = high = guess
    while not holds(high):
        if high == most:
            return most + 1
        low = high
        high = min(high + step, most)
        step *= 2
    while holds(low):
        if low == least:
            return least
        high = low
        low = max(low - step, low // 2, least)
        step *= 2
    between = range(low + 1, high)
    return between.start + bisect_left(between, True, key=holds)
