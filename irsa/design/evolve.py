"""The paper's search for the highest threshold: differential evolution. See notebook 4.

A candidate is scored by the direct formula of notebook 3. Each slot failure p is a fixed point of
density evolution at one load, and G* is the least such load among the p with Λ(p) ≥ target.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import differential_evolution
from scipy.special import expit, logit

from irsa.analysis.slot import mean_slot_degree, update_of
from irsa.base import TINY, Floats, checks
from irsa.base.progress import tick
from irsa.design.problem import HOPELESS, Problem
from irsa.model import AnyChannel, DegreeDistribution

MAX_DEGREE = 64  # each degree is one more dimension to search
GRID = 300  # values of p
SLOT_DEGREES = 4000  # values of G·d̄ at which g is tabulated, to invert it
CELLS = 64  # steps of √q in that table, with a residual
POPULATION = 200  # candidates to aim at, with 3 to 10 for each degree
WORST = 1.0  # the cost of weights that give no distribution: any other cost is lower


def evolve(problem: Problem, seed: int) -> tuple[DegreeDistribution, Floats]:
    """Differential evolution: the winner, and the best threshold of each generation."""
    checks.count("max_degree for differential evolution", problem.max_degree, 2, MAX_DEGREE)
    dimensions = len(problem.degrees)
    history: list[float] = []
    result = differential_evolution(
        _cost_function(problem),
        bounds=[(-0.5, 1.0)] * dimensions,  # weights below 0 count as 0, so degrees can drop out
        strategy="rand1bin",  # the greedier strategies settle on poor sets of degrees
        popsize=int(np.clip(POPULATION // dimensions, 3, 10)),  # times the number of degrees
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
    return problem.distribution(result.x, problem.degrees), np.array(history)


def _cost_function(problem: Problem) -> Callable[[Floats], Floats]:
    """−G* of a whole generation at once, given as a column of weights for each candidate."""
    degrees = problem.degrees
    p = _failure_grid(problem)
    column = degrees[:, None]
    powers = p**column  # shares @ powers is Λ(p)
    slopes = column * p ** (column - 1)  # shares @ slopes is Λ′(p)
    slots_per_replica = _slots_per_replica(problem.channel, p)

    def cost(population: Floats) -> Floats:
        tick()
        shares = problem.constrain(population.T, degrees)
        valid = shares.any(axis=1)
        shares[~valid, 0] = 1.0  # any distribution, to keep the arithmetic finite

        mean_degree = (shares @ degrees)[:, None]
        q = shares @ slopes / mean_degree  # λ(p)
        loads = 1 / (mean_degree * slots_per_replica(q) + TINY)
        excess = shares @ powers - problem.target_plr

        # Where the floor is too high, a lower floor counts as progress.
        floor_excess = excess[:, 0]
        costs = np.where(floor_excess < 0, -_thresholds(loads, excess), floor_excess)
        return np.where(valid, costs, WORST)

    return cost


def _thresholds(loads: Floats, excess: Floats) -> Floats:
    """G* of each row, from the load at which each p is a fixed point, and from Λ(p) − target."""
    on_grid = np.where(excess >= 0, loads, np.inf).min(axis=1)

    # The least load may be that of p* itself, where the excess crosses 0 between two points.
    rows = np.arange(len(loads))
    first_miss = np.maximum((excess < 0).sum(axis=1), 1)
    before = rows, first_miss - 1
    after = rows, first_miss
    fraction = excess[before] / (excess[before] - excess[after])
    at_target = loads[before] + fraction * (loads[after] - loads[before])
    return np.minimum(at_target, on_grid)


def _failure_grid(problem: Problem) -> Floats:
    """Values of p that enclose every design's p*, closest together near 0 and 1."""
    # p* solves Λ(p*) = target, so those of the two extreme degrees bound it.
    least_tolerable = problem.target_plr ** (1 / problem.degrees[0])
    most_tolerable = problem.target_plr ** (1 / problem.degrees[-1])
    lone_failure = float(update_of(problem.channel)(0.0))  # no slot does better than g(0)
    lowest = max(0.99 * least_tolerable, lone_failure * (1 + 1e-6))
    highest = max(HOPELESS, (1 + most_tolerable) / 2)
    return expit(np.linspace(logit(lowest), logit(highest), GRID))


def _slots_per_replica(channel: AnyChannel, p: Floats) -> Callable[[Floats], Floats]:
    """1 / (G·d̄) at which a slot fails with probability p, as a function of q = λ(p)."""
    update = update_of(channel)
    replicas = np.geomspace(1e-9, 2, SLOT_DEGREES) * mean_slot_degree(update, p[-1])
    if not channel.residual:
        live = np.interp(p, update(replicas), replicas)  # ν = g⁻¹(p), which is G·d̄·q
        return lambda q: q / live

    # The cancelled share 1 − q matters too, so g is inverted for each of a range of q.
    knots = np.linspace(0, 1, CELLS + 1) ** 2
    table = np.empty((len(knots), len(p)))
    for row, knot in enumerate(knots):
        failure = update(replicas * knot, replicas * (1 - knot))
        table[row] = 1 / np.interp(p, failure, replicas)
    columns = np.arange(len(p))

    def interpolate(q: Floats) -> Floats:
        cell = np.minimum(np.sqrt(q) * CELLS, CELLS - 1).astype(int)
        fraction = (q - knots[cell]) / (knots[cell + 1] - knots[cell])
        return (1 - fraction) * table[cell, columns] + fraction * table[cell + 1, columns]

    return interpolate
