"""The highest threshold as a linear program. Notebook 4 derives it.

The unknowns are μ_d = G·Λ_d, the users of degree d per slot. With ν live rivals in a slot, it fails
with probability g(ν). Decoding must get down to some ν₀, and then every condition is linear:

    maximise    G = Σ μ_d
    the tunnel  Σ μ_d · d·g(ν)^(d−1) / ν ≤ 1       for all ν ≥ ν₀
    the floor   Σ μ_d · (g(ν₀)^d / target − 1) ≤ 0
    the mean    Σ μ_d · (d − d̄) = 0                if d̄ is given

That leaves ν₀ to scan. With a residual g depends on G·d̄ too, which is scanned around that.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import LinearConstraint, milp, minimize_scalar

from irsa.analysis.evolution import tolerable_failure
from irsa.analysis.slot import Update, crowding, update_of
from irsa.design.problem import HOPELESS, Problem
from irsa.model.checks import Floats
from irsa.model.distribution import DegreeDistribution
from irsa.model.progress import tick

GRID = 300  # values of ν at which the tunnel is kept open
FIRST_WATCHED = 15  # the solver starts with one in so many of them
FEASIBILITY = 1e-7  # the solver's own tolerance for a violated row
DENSE = 64  # degrees that are all on offer; above them, neighbours act almost alike
SPACED = 90  # degrees on offer above those: 3% apart, if they go up to 1000
SCAN = 9  # points of a coarse scan
SCAN_TOLERANCE = 1e-4  # relative, of the scanned parameter
SCAN_RANGE = 100  # the ratio of a scan's ends, where nothing gives it a lower one


class Condition(NamedTuple):
    """low ≤ row @ μ ≤ high."""

    row: Floats
    low: float
    high: float


def program(problem: Problem) -> DegreeDistribution:
    """The distribution Λ_d = μ_d / G of the best solution."""
    offered = _offered(problem)
    weights = np.zeros(len(offered))
    weights[offered] = _Program(problem, problem.degrees[offered]).solve()
    return problem.distribution(weights)


def _offered(problem: Problem) -> NDArray[np.bool_]:
    """Which degrees take part: every low one, a selection of the rest, and those beside d̄."""
    degrees = problem.degrees
    spaced = np.geomspace(DENSE, max(degrees[-1], DENSE), SPACED).round()
    offered = (degrees < degrees[0] + DENSE) | np.isin(degrees, spaced)
    if problem.mean_degree is not None:
        offered |= abs(degrees - problem.mean_degree) < 1
    return offered


class _Program:
    """The linear programs of one problem. Each method returns the best μ that it can reach."""

    def __init__(self, problem: Problem, degrees: Floats) -> None:
        self.problem = problem
        self.degrees = degrees
        self.update = update_of(problem.channel)
        # The slot failure p* that a design tolerates is greatest for the steadiest one.
        self.tolerable = tolerable_failure(problem.steadiest, problem.target_plr)
        self.watched = np.arange(GRID) % FIRST_WATCHED == 0

    def solve(self) -> Floats:
        """Over every ν₀ and, with a residual, every G·d̄."""
        end = crowding(self.update, max(HOPELESS, self.tolerable))
        if not self.problem.channel.residual:
            return self._scan_start(self.update, end, most_replicas=None)

        def failure_by_residues(cancelled: float) -> float:
            # Faint residues would send the search for the crossing too far, so it is cut short.
            return self.update(0.0, cancelled) if cancelled < 2 * end else 1.0

        # Beyond this many replicas in a slot, their residues alone miss the target.
        most = crowding(failure_by_residues, self.tolerable)
        return _best(self._with_replicas, most / SCAN_RANGE, most)

    def _with_replicas(self, replicas: float) -> Floats:
        """With G·d̄ fixed, those that are not live are cancelled, and g depends on ν alone again."""

        def failure(live: Floats) -> Floats:
            return self.update(live, np.maximum(replicas - live, 0.0))

        return self._scan_start(failure, end=replicas, most_replicas=replicas)

    def _scan_start(self, failure: Update, end: float, most_replicas: float | None) -> Floats:
        """Over ν₀, from where the lowest degree meets the target to where the steadiest does."""
        high = min(crowding(failure, self.tolerable), end)
        if high == 0:
            return np.zeros_like(self.degrees)
        least_tolerable = self.problem.target_plr ** (1 / self.degrees[0])
        low = crowding(failure, least_tolerable)
        if low == 0:
            low = high / SCAN_RANGE
        solve = partial(self._from_start, failure=failure, end=end, most_replicas=most_replicas)
        return _best(solve, min(low, high), high)

    def _from_start(
        self, start: float, failure: Update, end: float, most_replicas: float | None
    ) -> Floats:
        """One linear program, whose tunnel runs from ν₀ = `start` to `end`."""
        degrees = self.degrees
        live = np.geomspace(start, max(start, end), GRID)[:, None]  # ν
        p = failure(live)
        tunnel = degrees * p ** (degrees - 1) / live
        floor = p[0] ** degrees / self.problem.target_plr - 1
        conditions = [Condition(floor, -np.inf, 0.0)]
        if self.problem.mean_degree is not None:
            conditions.append(Condition(degrees - self.problem.mean_degree, 0.0, 0.0))
        if most_replicas:
            conditions.append(Condition(degrees, -np.inf, most_replicas))
        return self._maximise(tunnel, conditions)

    def _maximise(self, tunnel: Floats, conditions: list[Condition]) -> Floats:
        """The μ ≥ 0 of largest sum with `tunnel @ μ ≤ 1` and the `conditions`; zeros on failure.

        Few rows of the tunnel ever bind, so the solver sees only the watched ones. Violated rows
        join them until there are none, and stay for the next call.
        """
        rows, lows, highs = zip(*conditions, strict=True)
        cost = -np.ones(len(self.degrees))
        while True:
            tick()
            ones = np.ones(self.watched.sum())
            constraints = LinearConstraint(
                np.vstack([tunnel[self.watched], *rows]),
                np.concatenate([-np.inf * ones, lows]),
                np.concatenate([ones, highs]),
            )
            # With no integer variables, milp is linprog with less overhead.
            result = milp(cost, constraints=constraints, options={"presolve": False})
            if not result.success:
                return np.zeros_like(cost)
            violated = (tunnel @ result.x > 1 + FEASIBILITY) & ~self.watched
            if not violated.any():
                return result.x
            self.watched |= violated


def _best(solve: Callable[[float], Floats], low: float, high: float) -> Floats:
    """The solution with the largest sum over a parameter: a coarse scan, then Brent's method."""
    found: list[Floats] = []

    def cost(log_value: float) -> float:
        solution = solve(np.exp(log_value))
        found.append(solution)
        return -solution.sum()

    scan = np.linspace(np.log(low), np.log(high), SCAN)
    best = int(np.argmin([cost(value) for value in scan]))
    left = scan[max(best - 1, 0)]
    right = scan[min(best + 1, SCAN - 1)]
    minimize_scalar(cost, bounds=(left, right), method="bounded", options={"xatol": SCAN_TOLERANCE})
    return max(found, key=np.sum)
