"""One run's loss from stopping sets up to a border: by planting, or from plain frames.

Notebook 10 derives it, under "The floor: importance sampling of small stopping sets".
"""

import numpy as np
from scipy.special import gammaln

from irsa.base import Floats, Integers
from irsa.simulation.rare.piles import within
from irsa.simulation.rare.planting import Planter, planter
from irsa.simulation.rare.pool import Pool
from irsa.simulation.rare.series import log_falling
from irsa.simulation.rare.tally import Run
from irsa.simulation.running.job import Job

PLANTED_FRAMES = 4, 64  # the fewest and the most of a run
PLAIN_FRAMES = 4, 2000
EDGE = 0.75  # of the border: stopping sets from this size up stand in for those just above it


def _planter(job: Job, size: int) -> Planter:
    return planter(job.distribution, job.channel, job.settings.slots, size)


def stopping_sets(job: Job, border: int, users: list[int]) -> Floats:
    """Roughly C(m, k)·q_k, the sets of k users that block each other, at `[k − 1, load]`."""
    sizes = np.arange(1, border + 1)[:, None]
    log_sets = log_falling(users, sizes) - gammaln(sizes + 1)
    log_chances = [_planter(job, size).log_chance for size in range(1, border + 1)]
    return np.exp(log_sets + np.array(log_chances)[:, None])


def planted(pool: Pool, border: int, pile_sizes: range, users: list[int], frames: int) -> Run:
    """Each frame holds one planted set, whose size is drawn by its share of the loss.

    Stopping sets of k users add (k/m)·C(m, k)·q_k·Pr{all the others are decoded}. The frames
    measure the last factor, and their weights correct the rough q_k.
    """
    sizes = np.arange(1, border + 1)
    at_most = stopping_sets(pool.job, border, users) * sizes[:, None] / users
    ceiling = at_most.sum(axis=0)
    loss = np.zeros(at_most.shape)  # at [k − 1, load], summed over the frames
    if ceiling.any():
        shares = _shares_of_sizes(at_most, ceiling)
        for row, count in enumerate(_allot(pool.rng, shares, frames)):
            if count == 0:
                continue
            size = row + 1
            sets = _planter(pool.job, size).draw(pool.rng, count)
            lost = pool.stopping_sets(pool.fresh(count, users[-1]), users, sets.planted)
            others_decoded = lost == size
            loss[row] = at_most[row] / shares[row] * (sets.weight @ others_decoded)

    # Splitting may miss the stopping sets just above the border. Those just below stand in for
    # them.
    near_border = loss[sizes > EDGE * border].sum(axis=0)
    beyond = np.where(np.greater(users, border), near_border, 0)
    return Run(
        loss=loss.sum(axis=0) / frames,
        grain=ceiling / frames,
        beyond=beyond / frames,
        piled=loss[np.isin(sizes, pile_sizes)].sum(axis=0) / frames,
    )


def _shares_of_sizes(at_most: Floats, ceiling: Floats) -> Floats:
    """The share of the frames for each size, by the load at which that size matters most."""
    can_lose = ceiling > 0
    share_of_loss = at_most[:, can_lose] / ceiling[can_lose]
    greatest = share_of_loss.max(axis=1)
    return greatest / greatest.sum()


def _allot(rng: np.random.Generator, shares: Floats, frames: int) -> Integers:
    """Systematic sampling: each share gets its number of frames, on average and to within one."""
    levels = (np.arange(frames) + rng.random()) / frames
    drawn = np.searchsorted(np.cumsum(shares)[:-1], levels, side="right")
    return np.bincount(drawn)


def plain(pool: Pool, border: int, pile_sizes: range, users: list[int], frames: int) -> Run:
    """Where small stopping sets are common, random frames show them soon enough."""
    lost = pool.stopping_sets(pool.fresh(frames, users[-1]), users)
    small = np.where(lost <= border, lost, 0)
    # The next stopping set is imagined twice as large as any so far.
    next_size = np.clip(2 * small.max(axis=0), 1, border)
    return Run(
        loss=small.mean(axis=0) / users,
        grain=next_size / users / frames,
        beyond=np.zeros(len(users)),
        piled=within(small, pile_sizes).mean(axis=0) / users,
    )
