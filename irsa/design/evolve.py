"""The paper's search for the highest threshold: differential evolution."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import differential_evolution
from scipy.special import expit, logit

from irsa.analysis.slot import crowding, update_of
from irsa.design.problem import HOPELESS, Problem
from irsa.model import checks
from irsa.model.channels import Channel
from irsa.model.checks import Floats
from irsa.model.distribution import DegreeDistribution
from irsa.model.progress import tick


def _slots_per_replica(channel: Channel, p: Floats) -> Callable[[Floats], Floats]:
    """1 / (G·d̄) at which a slot fails with probability p, as a function of q = λ(p)."""
    update = update_of(channel)
    replicas = np.geomspace(1e-9, 2, 4000) * crowding(update, p[-1])
    if not channel.residual:
        live = np.interp(p, update(replicas), replicas)
        return lambda q: q / live
    roots = np.linspace(0, 1, 65)
    table = np.array(
        [1 / np.interp(p, update(replicas * q, replicas * (1 - q)), replicas) for q in roots**2]
    )

    def interpolate(q: Floats) -> Floats:
        row, columns = np.minimum(np.sqrt(q) * 64, 63).astype(int), np.arange(len(p))
        share = (q - roots[row] ** 2) / (roots[row + 1] ** 2 - roots[row] ** 2)
        return (1 - share) * table[row, columns] + share * table[row + 1, columns]

    return interpolate


def evolve(problem: Problem, seed: int) -> tuple[DegreeDistribution, Floats]:
    """Differential evolution: the winner, and the best threshold of each generation."""
    checks.count("max_degree for differential evolution", problem.max_degree, 2, 64)
    degrees, target = problem.degrees, problem.target_plr
    lowest = max(
        0.99 * target ** (1 / degrees[0]), float(update_of(problem.channel)(0.0)) * (1 + 1e-6)
    )
    highest = max(HOPELESS, (1 + target ** (1 / degrees[-1])) / 2)
    p = expit(np.linspace(logit(lowest), logit(highest), 300))
    powers, slopes = p ** degrees[:, None], degrees[:, None] * p ** (degrees[:, None] - 1)
    slots_per_replica = _slots_per_replica(problem.channel, p)

    def cost(population: Floats) -> Floats:
        """−G* of a whole generation at once, by the direct formula on the grid of p."""
        tick()
        shares = problem.constrain(population.T)
        valid = shares.any(axis=1)
        shares[~valid, 0] = 1.0
        mean, excess = (shares @ degrees)[:, None], shares @ powers - target
        loads = 1 / (mean * slots_per_replica(shares @ slopes / mean) + 1e-300)
        after = np.arange(len(shares)), np.maximum((excess < 0).sum(axis=1), 1)
        before = after[0], after[1] - 1
        share = excess[before] / (excess[before] - excess[after])
        at_target = loads[before] + share * (loads[after] - loads[before])
        score = np.minimum(at_target, np.where(excess >= 0, loads, np.inf).min(axis=1))
        # Where the floor is too high, a lower floor counts as progress.
        return np.where(valid, np.where(excess[:, 0] < 0, -score, excess[:, 0]), 1.0)

    history: list[float] = []
    result = differential_evolution(
        cost,
        bounds=[(-0.5, 1.0)] * len(degrees),  # weights below 0 count as 0, so degrees can drop out
        strategy="rand1bin",  # the greedier strategies stall on poor sets of degrees
        popsize=int(np.clip(200 // len(degrees), 3, 10)),  # times the number of degrees
        mutation=(0.3, 0.8),
        recombination=0.95,
        maxiter=1500,
        tol=1e-5,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=seed,
        callback=lambda intermediate_result: history.append(-intermediate_result.fun),
    )
    return problem.distribution(result.x), np.array(history)
