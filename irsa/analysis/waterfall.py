"""Large stalls: the chance that the ripple first runs dry at each point of its path.

The standardised ripple is taken as an Ornstein–Uhlenbeck process. If it is below the barrier now,
it first met the barrier at some earlier time (Fortet's equation), which gives the chance of each
such time in turn.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from irsa.analysis.ripple import Frames, Path, path
from irsa.model.checks import Floats

SURVEY = 192  # points of a first look at the path
STEPS = 48  # of the first passage
LONGEST = 20.0  # −ln p by which the last users are decoded, whatever their degrees


class Stalls(NamedTuple):
    """For each row and stretch of its path: the chance of stalling there, and the users lost."""

    chance: Floats
    size: Floats


def large_stalls(frames: Frames, border: Floats) -> Stalls:
    """The stalls of more than `border` users."""
    ripple = _crowded_where_it_may_end(_survey(frames, border))
    at_once, later = _first_passage(ripple.margin, ripple.clock)
    chance = np.c_[at_once, later] * (frames.users > border)[:, None]
    return Stalls(chance, np.c_[frames.users, ripple.alive[:, 1::2]])


def _survey(frames: Frames, border: Floats) -> Path:
    """The path down to `border` live users. Its steps grow, as the highest degrees go first."""
    times = np.geomspace(1e-5, LONGEST, 128)
    log_alive = np.log(frames.moments(np.exp(-times)[None])[0])
    rows = zip(np.log(border), log_alive, strict=True)
    last = np.array([np.interp(-end, -row, times) for end, row in rows])[:, None]
    quickest = 1 / np.where(frames.shares > 0, frames.degrees, 1).max(axis=1, keepdims=True)
    time = quickest * np.expm1(np.log1p(last / quickest) * np.linspace(0, 1, SURVEY))
    return path(frames, np.exp(-time))


def _crowded_where_it_may_end(survey: Path) -> Path:
    """The same path at the ends and the middles of STEPS stretches."""
    margin = np.clip(survey.margin, -6, 40)
    # The first passage is likely where the margin is near its least, and only until it is certain.
    least = np.maximum(margin.min(axis=1, keepdims=True), 0)
    near = np.exp(-(np.maximum(margin, 0) ** 2 - least**2) / 12)
    undecided = ndtr(np.minimum.accumulate(margin, axis=1)[:, :-1] + 2)
    elsewhere = 0.002  # the rest of the path still gets a few points
    likely = (np.maximum(near[:, 1:], near[:, :-1]) + elsewhere) * (undecided + elsewhere)
    # A stretch should change neither the margin, nor the clock, nor the stall's size by much.
    change = np.abs(np.diff(margin)) + np.minimum(4 * np.diff(survey.clock), 1)
    change += np.abs(np.diff(np.log(survey.alive)))

    ruler = np.pad((likely * change).cumsum(axis=1), ((0, 0), (1, 0)))
    marks = np.linspace(0, 1, 2 * STEPS + 1)
    place = np.array([np.interp(marks * row[-1], row, np.arange(SURVEY)) for row in ruler])
    below = np.minimum(place.astype(int), SURVEY - 2)
    table = np.array(survey._replace(margin=np.clip(survey.margin, -1e4, 1e4)))
    low = np.take_along_axis(table, below[None], axis=2)
    high = np.take_along_axis(table, below[None] + 1, axis=2)
    return Path(*(low + (place - below) * (high - low)))


def _first_passage(margin: Floats, clock: Floats) -> tuple[Floats, Floats]:
    """The chance of starting below the barrier, and that of first meeting it in each stretch."""
    end_margin, end_clock = margin[:, 2::2], clock[:, 2::2]
    at_once, still = _starting_below(margin[:, :1], end_margin, end_clock)
    below = ndtr(-end_margin) - at_once * still

    # stays[now, row, then]: on the barrier in the middle of one stretch, below it at another's end
    now, then = np.tril_indices(STEPS)
    memory = np.exp(clock[:, 1::2][:, then] - end_clock[:, now])
    gap = memory * margin[:, 1::2][:, then] - end_margin[:, now]
    stays = np.zeros((STEPS, len(margin), STEPS))
    stays[now, :, then] = ndtr(gap / np.sqrt(np.maximum(1 - memory**2, 1e-12))).T

    first, spared = np.zeros((len(margin), STEPS)), 1 - at_once[:, 0]
    for step in range(STEPS):
        unexplained = below[:, step] - (stays[step] * first).sum(axis=1)
        # About half of those that just met the barrier are below it; fewer is the grid's fault.
        fresh = unexplained / np.maximum(stays[step, :, step], 0.25)
        first[:, step] = np.minimum(np.maximum(fresh, 0), spared)
        spared = spared - first[:, step]
    return at_once, first


def _starting_below(start: Floats, margin: Floats, clock: Floats) -> tuple[Floats, Floats]:
    """The chance of starting below the barrier, and that such a path is below it at each point."""
    start = np.clip(start, -30, 30)
    chance = ndtr(-start)
    # The mean and the variance of a normal law's tail
    depth = np.exp(-(start**2) / 2) / np.sqrt(2 * np.pi) / chance
    scatter = np.clip(1 + start * depth - depth**2, 1e-9, 1)
    memory = np.exp(-clock)
    return chance, ndtr((memory * depth - margin) / np.sqrt(1 - memory**2 * (1 - scatter)))
