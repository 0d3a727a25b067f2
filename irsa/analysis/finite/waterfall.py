"""Decoding failures: the chance that the ripple first runs dry at each point of its path.

The standardised ripple is taken as an Ornstein–Uhlenbeck process, and the barrier lies the path's
`margin` below its mean. If it is below the barrier now, it first met the barrier at some earlier
time (Fortet's equation), which gives the chance of each such time in turn. Notebook 8 outlines
this, in "What the package adds".

The path is cut into STEPS stretches, and held at their ends and their middles:

    point      0     1     2     3     4    ···
               ├─────·─────┼─────·─────┼──
    stretch          0           1
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from irsa.analysis.finite.ripple import LEAST_VARIANCE, Frames, Path, path
from irsa.analysis.numerics import running_sum
from irsa.base import Floats

STEPS = 48  # stretches of the first passage
MIDDLES = np.s_[:, 1::2]
ENDS = np.s_[:, 2::2]

SURVEY = 192  # points of a first look at the path
LONGEST = 20.0  # −ln p by which the last users are decoded, whatever their degrees
TIMES = np.geomspace(1e-5, LONGEST, 128)  # the −ln p among which the survey's end is sought

DRY, SAFE = -6, 40  # margins beyond which a failure is certain, or its chance underflows
# These only say where the stretches are short.
WIDENING = 6  # of the normal law's variance, so that the flanks of a narrow place get points too
OVERRUN = 2  # standard deviations, for which points go on after the mean has run dry
ELSEWHERE = 0.002  # the rest of the path still gets a few points
DECORRELATION_WEIGHT = 4  # a quarter of its unit counts as much as one of the margin

MOST_MARGIN = 1e4  # so that one huge margin does not swamp its neighbour in an interpolation
MOST_START = 30  # a margin whose normal tail is still far from underflow
LEAST_SPREAD = 1e-12  # a variance, for points that are fully correlated
# About half of the paths that just met the barrier are below it; far fewer is the grid's fault.
LEAST_STAYING = 0.25


class Failures(NamedTuple):
    """For each row: the chance of failing at once and in each stretch, and the users lost."""

    chance: Floats
    size: Floats


def decoding_failures(frames: Frames, border: Floats) -> Failures:
    """The failures of more than `border` users."""
    survey = _survey(frames, border)
    # A path ends where its failure is certain, or a sudden dip could hide inside a stretch.
    is_dry = survey.margin <= DRY
    end = np.where(is_dry.any(axis=1), is_dry.argmax(axis=1), SURVEY - 1)
    ripple = _resampled(survey, np.minimum(_stretches(survey), end[:, None]))
    at_once, later = _first_passage(ripple.margin, ripple.decorrelation)
    has_enough_users = frames.users > border
    chance = np.where(has_enough_users[:, None], np.c_[at_once, later], 0.0)
    return Failures(chance, size=np.c_[frames.users, ripple.alive[MIDDLES]])


def _survey(frames: Frames, border: Floats) -> Path:
    """The path down to `border` unresolved users. Its steps grow, as high degrees go first."""
    alive = frames.moments(np.exp(-TIMES)[None])[0]
    # Negated, since `interp` wants values that rise.
    rows = zip(-np.log(border), -np.log(alive), strict=True)
    last = np.array([np.interp(end, row, TIMES) for end, row in rows])[:, None]

    degrees_in_use = np.where(frames.shares > 0, frames.degrees, 1)
    quickest = 1 / degrees_in_use.max(axis=1, keepdims=True)  # the lifetime of such a user
    # Even steps up to that time, and geometric ones after it
    span = np.log1p(last / quickest)
    time = quickest * np.expm1(span * np.linspace(0, 1, SURVEY))
    return path(frames, np.exp(-time))


def _stretches(survey: Path) -> Floats:
    """The stretches' ends and middles, as fractional indices: close where the path may end."""
    margin = np.clip(survey.margin, DRY, SAFE)
    # The first passage is likely where the margin is near its least, and only until it is certain.
    least = np.maximum(margin.min(axis=1, keepdims=True), 0)
    excess = np.maximum(margin, 0) ** 2 - least**2
    near = np.exp(-excess / (2 * WIDENING))
    either_near = np.maximum(near[:, 1:], near[:, :-1])
    least_so_far = np.minimum.accumulate(margin, axis=1)
    undecided = ndtr(least_so_far[:, :-1] + OVERRUN)
    likely = (either_near + ELSEWHERE) * (undecided + ELSEWHERE)

    # A stretch should change neither the margin, the correlation nor the failure's size by much.
    of_margin = np.abs(np.diff(margin))
    of_correlation = np.minimum(DECORRELATION_WEIGHT * np.diff(survey.decorrelation), 1)
    of_size = np.abs(np.diff(np.log(survey.alive)))
    rulers = running_sum(likely * (of_margin + of_correlation + of_size))

    marks = np.linspace(0, 1, 2 * STEPS + 1)
    indices = np.arange(SURVEY)
    return np.array([np.interp(marks * ruler[-1], ruler, indices) for ruler in rulers])


def _resampled(survey: Path, place: Floats) -> Path:
    """The same path at these fractional indices."""
    margin = np.clip(survey.margin, -MOST_MARGIN, MOST_MARGIN)
    table = np.array(survey._replace(margin=margin))
    below = np.minimum(place.astype(int), SURVEY - 2)
    low = np.take_along_axis(table, below[None], axis=2)
    high = np.take_along_axis(table, below[None] + 1, axis=2)
    return Path(*(low + (place - below) * (high - low)))


def _first_passage(margin: Floats, decorrelation: Floats) -> tuple[Floats, Floats]:
    """The chance of starting below the barrier, and that of first meeting it in each stretch.

    Fortet's equation, below[now] = Σ first[then]·stays[now, then] over then ≤ now, is solved for
    one `first[now]` after another.
    """
    at_once, still_below = _starting_below(margin[:, :1], margin[ENDS], decorrelation[ENDS])
    below = ndtr(-margin[ENDS]) - at_once * still_below  # of the paths that started above
    stays = _staying_below(margin, decorrelation)

    first = np.zeros((len(margin), STEPS))
    spared = 1 - at_once[:, 0]
    for now in range(STEPS):
        from_earlier = (stays[now] * first).sum(axis=1)
        staying = np.maximum(stays[now, :, now], LEAST_STAYING)
        fresh = (below[:, now] - from_earlier) / staying
        first[:, now] = np.minimum(np.maximum(fresh, 0), spared)
        spared = spared - first[:, now]
    return at_once, first


def _staying_below(margin: Floats, decorrelation: Floats) -> Floats:
    """At `[now, row, then]`: the chance of being below the barrier at the end of stretch `now`.

    It is for a path that was on the barrier in the middle of stretch `then`.
    """
    now, then = np.tril_indices(STEPS)
    correlation = np.exp(decorrelation[MIDDLES][:, then] - decorrelation[ENDS][:, now])
    depth = correlation * margin[MIDDLES][:, then] - margin[ENDS][:, now]  # expected, below it
    deviation = np.sqrt(np.maximum(1 - correlation**2, LEAST_SPREAD))
    stays = np.zeros((STEPS, len(margin), STEPS))
    stays[now, :, then] = ndtr(depth / deviation).T
    return stays


def _starting_below(start: Floats, margin: Floats, decorrelation: Floats) -> tuple[Floats, Floats]:
    """The chance of starting below the barrier, and that such a path is below it at each point."""
    start = np.clip(start, -MOST_START, MOST_START)
    chance = ndtr(-start)
    density = np.exp(-(start**2) / 2) / np.sqrt(2 * np.pi)
    # Such a path is taken as normal, with the mean and the variance of the law's tail.
    tail_mean = density / chance
    tail_variance = np.clip(1 + start * tail_mean - tail_mean**2, LEAST_VARIANCE, 1)

    correlation = np.exp(-decorrelation)
    depth = correlation * tail_mean - margin
    deviation = np.sqrt(1 - correlation**2 * (1 - tail_variance))
    return chance, ndtr(depth / deviation)
