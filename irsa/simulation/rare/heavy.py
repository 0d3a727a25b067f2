"""Large stopping sets that a few users of a very high degree cause, by being more than usual.

Near the waterfall such frames can be far rarer than those that fail in the ordinary way, and far
below it much commoner. Splitting starts near the waterfall, and may then never meet one. So they
are also sought directly: draw the degrees from Λ_d·e^(τ·d), and weigh each frame back.
"""

import numpy as np
from scipy.special import logsumexp, softmax

from irsa.base import Floats
from irsa.model import DegreeDistribution
from irsa.simulation.rare.piles import within
from irsa.simulation.rare.pool import Pool, degrees_of
from irsa.simulation.rare.tally import Run

SURPRISES = 2, 6, 12, 20, 30  # −ln of how likely each tilt's typical frame is
FRAMES = 2, 40  # the fewest and the most at each tilt
WIDE = 3  # times the mean degree: from here on, the highest degree can block a frame by itself
TILTS = np.geomspace(1e-3, 30, 200)  # τ times the highest degree: from next to none, to extreme


def may_matter(dist: DegreeDistribution) -> bool:
    """Whether the distribution has such users."""
    return dist.max_degree >= WIDE * dist.mean_degree


def run(pool: Pool, border: int, pile_sizes: range, users: list[int], frames: int) -> Run:
    """The loss from stopping sets above the `border`, from so many frames at each tilt."""
    tilts, log_means, shares = _choose_tilts(pool, users[-1])
    names = np.concatenate([pool.fresh(frames, users[-1], tilted) for tilted in shares])
    lost = pool.stopping_sets(names, users)

    # A tilt makes a frame of m users and D replicas likelier by the factor e^(τ·D) / M(τ)^m.
    m = np.array(users)
    replicas = degrees_of(names).cumsum(axis=1)[:, m - 1]
    log_ratios = []
    for tilt, log_mean in zip(tilts, log_means, strict=True):
        log_ratios.append(tilt * replicas - log_mean * m)
    # The frames come from an even mixture of the tilts, so each weighs 1 / its mean factor.
    weight = np.exp(np.log(len(tilts)) - logsumexp(log_ratios, axis=0))
    loss = np.where(lost > border, weight * lost / m, 0)
    grain = loss.max(axis=0) / len(names)
    piled = np.where(within(lost, pile_sizes), loss, 0).mean(axis=0)
    return Run(loss.mean(axis=0), grain, beyond=np.zeros(len(users)), piled=piled)


def _choose_tilts(pool: Pool, users: int) -> tuple[Floats, Floats, Floats]:
    """For each of the SURPRISES: the tilt τ, ln M(τ), and the tilted Λ. M(τ) = Σ Λ_d·e^(τ·d)."""
    tilts = TILTS / pool.degrees.max()
    log_weights = np.log(pool.shares) + np.outer(tilts, pool.degrees)
    log_means = logsumexp(log_weights, axis=1)
    shares = softmax(log_weights, axis=1)
    mean_degrees = shares @ pool.degrees
    divergence = tilts * mean_degrees - log_means  # Kullback–Leibler, of the tilted Λ from Λ
    surprises = users * divergence
    chosen = np.searchsorted(surprises[:-1], SURPRISES)
    return tilts[chosen], log_means[chosen], shares[chosen]
