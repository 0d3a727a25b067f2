"""One run's estimate of the loss from stalls up to a border: by planting, or from plain frames."""

import numpy as np
from scipy.special import gammaln

from irsa.model.checks import Floats
from irsa.model.distribution import DegreeDistribution
from irsa.simulation.job import Job
from irsa.simulation.rare.planting import Planter, log_falling, planter
from irsa.simulation.rare.pool import Pool
from irsa.simulation.rare.tally import Run

EDGE = 0.75  # of the border


def _planter(job: Job, size: int) -> Planter:
    assert isinstance(job.dist, DegreeDistribution)
    return planter(job.dist, job.channel, job.settings.slots, size)


def blocking_sets(job: Job, border: int, users: list[int]) -> Floats:
    """Roughly C(m, k)·q_k, the sets of k users that block each other, at `[k − 1, load]`."""
    sizes = np.arange(1, border + 1)[:, None]
    chances = [[_planter(job, size).log_chance] for size in range(1, border + 1)]
    return np.exp(log_falling(users, sizes) - gammaln(sizes + 1) + chances)


def planted(pool: Pool, border: int, users: list[int], frames: int) -> Run:
    """Each frame holds one planted set, whose size is drawn by its share of the loss."""
    sizes = np.arange(1, border + 1)
    at_most = blocking_sets(pool.job, border, users) * sizes[:, None] / users
    ceiling = at_most.sum(axis=0)
    loss = np.zeros(at_most.shape)
    if ceiling.any():
        shares = (at_most[:, ceiling > 0] / ceiling[ceiling > 0]).max(axis=1)
        shares /= shares.sum()
        # Evenly spaced levels give each size its share of the frames, to within one.
        levels = (np.arange(frames) + pool.rng.random()) / frames
        drawn = sizes[np.searchsorted(np.cumsum(shares)[:-1], levels, side="right")]
        for size, count in zip(*np.unique(drawn, return_counts=True), strict=True):
            sets = _planter(pool.job, int(size)).draw(pool.rng, count)
            lost = pool.stalls(pool.fresh(count, users[-1]), users, sets.planted)
            loss[size - 1] = at_most[size - 1] / shares[size - 1] * (sets.weight @ (lost == size))
    # Splitting may miss the stalls just above the border. Those just below stand in for them.
    edge = np.where(np.greater(users, border), loss[sizes > EDGE * border].sum(axis=0), 0)
    return Run(loss.sum(axis=0) / frames, ceiling / frames, edge / frames)


def plain(pool: Pool, border: int, users: list[int], frames: int) -> Run:
    """Where small stalls are common, random frames show them soon enough."""
    lost = pool.stalls(pool.fresh(frames, users[-1]), users)
    small = np.where(lost <= border, lost, 0)
    imagined = np.clip(2 * small.max(axis=0), 1, border)
    return Run(small.mean(axis=0) / users, imagined / users / frames, np.zeros(len(users)))
