"""Large stalls that a few users of a very high degree cause, by being more than usual.

Near the waterfall such frames can be far rarer than those that stall in the ordinary way, and far
below it much commoner. Splitting starts near the waterfall, and may then never meet one. So they
are also sought directly: draw the degrees from Λ_d·e^(τ·d), and weigh each frame back.
"""

import numpy as np
from scipy.special import logsumexp, softmax

from irsa.model.checks import Floats
from irsa.model.distribution import DegreeDistribution
from irsa.simulation.rare.pool import Pool, degrees_of
from irsa.simulation.rare.tally import Run

SURPRISES = 2, 6, 12, 20, 30  # −ln of how likely each tilt's typical frame is
WIDE = 3  # times the mean degree: from here on, the highest degree can stall a frame by itself


def may_matter(dist: DegreeDistribution) -> bool:
    """Whether the distribution has such users."""
    return dist.max_degree >= WIDE * dist.mean_degree


def run(pool: Pool, border: int, users: list[int], frames: int) -> Run:
    """The loss from stalls above the `border`, from so many frames at each tilt."""
    tilts = np.geomspace(1e-3, 30, 200) / pool.degrees.max()
    log_weights = np.log(pool.shares) + np.outer(tilts, pool.degrees)
    log_means, shares = logsumexp(log_weights, axis=1), softmax(log_weights, axis=1)
    surprise = users[-1] * (tilts * (shares @ pool.degrees) - log_means)
    chosen = np.searchsorted(surprise[:-1], SURPRISES)

    names = np.concatenate([pool.fresh(frames, users[-1], shares[tilt]) for tilt in chosen])
    lost = pool.stalls(names, users)
    replicas = degrees_of(names).cumsum(axis=1)[:, np.subtract(users, 1)]
    # How much likelier each tilt makes a frame. Their mean stands for them all.
    log_ratios = [tilts[tilt] * replicas - log_means[tilt] * np.array(users) for tilt in chosen]
    weight: Floats = np.exp(np.log(len(chosen)) - logsumexp(log_ratios, axis=0))
    loss = np.where(lost > border, weight * lost / users, 0)
    return Run(loss.mean(axis=0), loss.max(axis=0) / len(names), np.zeros(len(users)))
