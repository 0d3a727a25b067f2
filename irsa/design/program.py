"""The highest threshold as a linear program."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import milp, minimize_scalar

from irsa.analysis.evolution import tolerable_failure
from irsa.analysis.slot import Update, crowding, update_of
from irsa.design.problem import HOPELESS, Problem
from irsa.model.checks import Floats
from irsa.model.distribution import DegreeDistribution
from irsa.model.progress import tick

_GRID = 300  # points at which the tunnel is kept open
_DENSE = 64  # degrees that are all on offer; above them, neighbours act almost alike


def _best(solve: Callable[[float], Floats], low: float, high: float) -> Floats:
    """The solution with the largest sum over a parameter: a coarse scan, then Brent's method."""
    found: list[Floats] = []

    def cost(log_value: float) -> float:
        found.append(solve(np.exp(log_value)))
        return -found[-1].sum()

    scan = np.linspace(np.log(low), np.log(high), 9)
    top = int(np.argmin([cost(value) for value in scan]))
    around = scan[max(top - 1, 0)], scan[min(top + 1, len(scan) - 1)]
    minimize_scalar(cost, bounds=around, method="bounded", options={"xatol": 1e-4})
    return max(found, key=np.sum)


def _maximise(tunnel: Floats, others: list[Any], watched: NDArray[np.bool_]) -> Floats:
    """The μ ≥ 0 of largest sum with `tunnel @ μ ≤ 1`, and `low ≤ row @ μ ≤ high` for `others`.

    Few rows of the tunnel ever bind, so the solver sees only the `watched` ones. Violated rows
    join them until there are none, and stay for the next call.
    """
    rows, lows, highs = zip(*others, strict=True)
    while True:
        tick()
        ones = np.ones(watched.sum())
        limits = np.vstack([tunnel[watched], *rows]), [*-np.inf * ones, *lows], [*ones, *highs]
        # With no integer variables, milp is linprog with less overhead.
        result = milp(-np.ones(tunnel.shape[1]), constraints=limits, options={"presolve": False})
        if not result.success:
            return np.zeros(tunnel.shape[1])
        violated = (tunnel @ result.x > 1 + 1e-7) & ~watched
        if not violated.any():
            return result.x
        watched |= violated


def _offered(problem: Problem) -> NDArray[np.bool_]:
    """Which degrees take part: every low one, then about 3% apart, and those beside the mean."""
    degrees = problem.degrees
    spaced = np.isin(degrees, np.geomspace(_DENSE, max(degrees[-1], _DENSE), 90).round())
    return (
        spaced | (degrees < degrees[0] + _DENSE) | (abs(degrees - (problem.mean_degree or 0)) < 1)
    )


def program(problem: Problem) -> DegreeDistribution:
    """Maximise G = Σ μ_d over μ_d = G·Λ_d, in which every constraint is linear."""
    offered, update = _offered(problem), update_of(problem.channel)
    degrees = problem.degrees[offered]
    tolerable = tolerable_failure(problem.steadiest, problem.target_plr)
    balance = [] if problem.mean_degree is None else [(degrees - problem.mean_degree, 0.0, 0.0)]
    watched = np.arange(_GRID) % 15 == 0

    def design(failure: Update, end: float, most_replicas: float | None) -> Floats:
        def solve(start: float) -> Floats:
            live = np.geomspace(start, max(start, end), _GRID)[:, None]
            p = failure(live)
            others = [(p[0] ** degrees / problem.target_plr - 1, -np.inf, 0.0), *balance]
            others += [(degrees, -np.inf, most_replicas)] if most_replicas else []
            return _maximise(degrees * p ** (degrees - 1) / live, others, watched)

        # p* lies between that of the lowest degree and that of the steadiest distribution.
        high = min(crowding(failure, tolerable), end)
        if high == 0:
            return np.zeros_like(degrees)
        low = crowding(failure, problem.target_plr ** (1 / degrees[0])) or high / 100
        return _best(solve, min(low, high), high)

    def distribution(found: Floats) -> DegreeDistribution:
        weights = np.zeros(len(offered))
        weights[offered] = found
        return problem.distribution(weights)

    end = crowding(update, max(HOPELESS, tolerable))
    if not problem.channel.residual:
        return distribution(design(update, end, None))

    def design_for(replicas: float) -> Floats:
        """With G·d̄ fixed, g depends on x alone again."""
        return design(lambda x: update(x, np.maximum(replicas - x, 0.0)), replicas, replicas)

    # Beyond this many replicas in a slot, their residues alone miss the target.
    most = crowding(lambda y: update(0.0, y) if y < 2 * end else 1.0, tolerable)
    return distribution(_best(design_for, most / 100, most))
