"""The highest threshold as a linear program. Notebook 4 derives it.

The unknowns are μ_d = G·Λ_d, the users of degree d per slot. With ν unresolved interferers in a
slot, it fails with probability g(ν). Decoding must get down to some ν₀, and then every condition is
linear:

    maximise    G = Σ μ_d
    the tunnel  Σ μ_d · d·g(ν)^(d−1) / ν ≤ 1       for all ν ≥ ν₀
    the floor   Σ μ_d · (g(ν₀)^d / target − 1) ≤ 0
    the mean    Σ μ_d · (d − d̄) = 0                if d̄ is given

That leaves ν₀ to scan. With a residual g depends on G·d̄ too, which is scanned around that. The
ends of each scan are bounds that the optimum cannot pass.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from irsa.analysis.evolution import threshold, tolerable_failure
from irsa.analysis.slot import Update, mean_slot_degree, update_of
from irsa.base import TINY, Flags, Floats
from irsa.base.progress import tick
from irsa.design.problem import HOPELESS, Problem
from irsa.model import DegreeDistribution

GRID_STEP = 0.01  # in ln ν, between the points at which the tunnel is kept open
FIRST_WATCHED = 25  # the solver starts with one in so many of them
FEASIBILITY = 1e-7  # the solver's own tolerance for a violated row
# The floor is kept this share below the target. At a low target, a design that passes it by the
# solver's tolerance has no threshold at all.
MARGIN = 1e-6
DENSE = 64  # degrees that are all on offer; above them, neighbours act almost alike
SPACED = 90  # degrees on offer above those: 3% apart, if they go up to 1000
LEAST_LIVE = 1e-30  # where a scan begins if even the steadiest design has no load to speak of
NEAR = 2  # degrees, on each side of a solution's mean
SCAN = 9  # points of a coarse scan, at least
SCAN_STEP = 1.0  # between them at most, in the logarithm of the scanned parameter
SCAN_TOLERANCE = 1e-4  # relative, of that parameter


def program(problem: Problem) -> DegreeDistribution:
    """The distribution Λ_d = μ_d / G of the best solution."""
    offered = _offered(problem)
    weights = np.zeros(len(offered))
    weights[offered] = _Scans(problem, problem.degrees[offered]).solve()
    solved = problem.distribution(weights, problem.degrees)

    def load(dist: DegreeDistribution) -> float:
        return threshold(dist, problem.channel, problem.target_plr)

    return max([*_corners(problem, solved), solved], key=load)


def _corners(problem: Problem, solved: DegreeDistribution) -> list[DegreeDistribution]:
    """The steadiest design, and single degrees near the solution's mean.

    Each can be a sharp peak of a scan, which then ends just beside it or on the next such peak.
    """
    if problem.mean_degree is not None:
        return [problem.steadiest]
    is_near = abs(problem.degrees - solved.mean_degree) <= NEAR
    regular = [DegreeDistribution({degree: 1}) for degree in problem.degrees[is_near]]
    return [problem.steadiest, *regular]


def _offered(problem: Problem) -> Flags:
    """Which degrees take part: every low one, a selection of the rest, and those beside d̄."""
    degrees = problem.degrees
    spaced = np.geomspace(DENSE, max(degrees[-1], DENSE), SPACED).round()
    offered = (degrees < degrees[0] + DENSE) | np.isin(degrees, spaced)
    if problem.mean_degree is not None:
        offered |= abs(degrees - problem.mean_degree) < 1
    return offered


class _Scans:
    """The scans of one problem. Each method returns the best μ that it can reach."""

    def __init__(self, problem: Problem, degrees: Floats) -> None:
        self.problem = problem
        self.degrees = degrees
        self.update = update_of(problem.channel)
        # The slot failure p* that a design tolerates is greatest for the steadiest one.
        self.tolerable = tolerable_failure(problem.steadiest, problem.target_plr)
        # The optimum does at least as well as that one.
        self.least_load = threshold(problem.steadiest, problem.channel, problem.target_plr)

    def solve(self) -> Floats:
        """Over every ν₀ and, with a residual, every G·d̄."""
        end = mean_slot_degree(self.update, max(HOPELESS, self.tolerable))
        if self.problem.channel.residual:
            return self._scan_replicas(hopeless=end)
        best = self._scan_start(self.update, end, most_replicas=math.inf)
        # Decoding starts from ν = G·d̄, and very high degrees can take that past the end.
        while best @ self.degrees > end:
            end *= 2
            best = self._scan_start(self.update, end, most_replicas=math.inf)
        return best

    def _scan_replicas(self, hopeless: float) -> Floats:
        """Over G·d̄. A slot with so many unresolved replicas is `hopeless`."""

        def failure_by_residues(cancelled: float) -> float:
            # Faint residues would send the search for the crossing too far, so it is cut short.
            return self.update(0.0, cancelled) if cancelled < 2 * hopeless else 1.0

        fewest = self.least_load * self.degrees[0]
        # Beyond this many replicas in a slot, their residues alone miss the target.
        most = mean_slot_degree(failure_by_residues, self.tolerable)
        return _best(self._with_replicas, max(fewest, LEAST_LIVE), most)

    def _with_replicas(self, replicas: float) -> Floats:
        """With G·d̄ fixed, the other replicas are the cancelled ones, so g depends on ν alone."""

        def failure(live: Floats) -> Floats:
            return self.update(live, np.maximum(replicas - live, 0.0))

        return self._scan_start(failure, end=replicas, most_replicas=replicas)

    def _scan_start(self, failure: Update, end: float, most_replicas: float) -> Floats:
        """Over ν₀, whose slot failure p* = g(ν₀) makes the loss Λ(p*) just meet the target."""
        high = min(mean_slot_degree(failure, self.tolerable), end)
        if high == 0:
            return np.zeros_like(self.degrees)
        target = self.problem.target_plr
        lowest = self.degrees[0]
        # No design tolerates less than the lowest degree alone does.
        by_floor = mean_slot_degree(failure, target ** (1 / lowest))
        # And the tunnel needs ν₀ ≥ G·Λ′(p*), where Λ′(p*) ≥ lowest·target / p*.
        by_tunnel = self.least_load * lowest * target / self.tolerable
        low = min(max(by_floor, by_tunnel, LEAST_LIVE), high)
        programs = _Programs(self.problem, self.degrees, failure, (low, end), most_replicas)
        return _best(programs.solve, low, high)


class _Programs:
    """The linear programs for each ν₀ within `span`. Their tunnels run from ν₀ to its end."""

    def __init__(
        self,
        problem: Problem,
        degrees: Floats,
        failure: Update,
        span: tuple[float, float],
        most_replicas: float,
    ) -> None:
        self.problem = problem
        self.degrees = degrees
        self.failure = failure
        self.most_replicas = most_replicas
        low, end = span
        points = math.ceil(math.log(end / low) / GRID_STEP) + 1
        self.live = np.geomspace(low, end, points)  # ν
        self.tunnel = self._tunnel(self.live[:, None])
        self.watched = np.arange(points) % FIRST_WATCHED == 0

    def _tunnel(self, live: Floats) -> Floats:
        """The tunnel's row for each ν."""
        return self.degrees * self.failure(live) ** (self.degrees - 1) / live

    def solve(self, start: float) -> Floats:
        """The best μ for ν₀ = `start`.

        Few rows of the tunnel ever bind, so the solver sees only the watched ones. Violated rows
        join them until there are none, and stay for the next call.
        """
        at_start = np.array([start])
        first_row = self._tunnel(at_start)
        ahead = self.live > start
        steepest = np.vstack([first_row, self.tunnel[ahead]]).max(axis=0)
        # With more users of one degree, they alone would close the tunnel, or start far past it.
        most_users = np.minimum(1 / (steepest + TINY), 2 * self.live[-1] / self.degrees)
        aim = self.problem.target_plr * (1 - MARGIN)
        erasure = self.failure(at_start)
        # If the steadiest design misses the aim, all do. Only μ = 0 is left, on which solvers fail.
        if self.problem.steadiest(erasure.item()) > aim:
            return np.zeros_like(self.degrees)
        floor = erasure**self.degrees / aim - 1
        while True:
            tick()
            tunnel = np.vstack([first_row, self.tunnel[ahead & self.watched]])
            users = self._maximise(tunnel, floor, most_users)
            is_closed = self.tunnel @ users > 1 + FEASIBILITY
            violated = is_closed & ahead & ~self.watched
            if not violated.any():
                return users
            self.watched |= violated

    def _maximise(self, tunnel: Floats, floor: Floats, most_users: Floats) -> Floats:
        """The μ of largest sum, from 0 to `most_users`, that meets these rows and the mean."""
        rows = [*tunnel, floor, self.degrees]
        lows = [-np.inf] * len(rows)
        highs = [*np.ones(len(tunnel)), 0.0, self.most_replicas]
        if self.problem.mean_degree is not None:
            rows.append(self.degrees - self.problem.mean_degree)
            lows.append(0.0)
            highs.append(0.0)

        # At a low target the coefficients reach 1 / target, which would magnify the solver's
        # tolerance. So each μ_d is counted in a unit that keeps its coefficients near 1 or below.
        unit = np.minimum(most_users, 1 / np.maximum(floor, 1))
        constraints = LinearConstraint(np.array(rows) * unit, lows, highs)
        bounds = Bounds(0, most_users / unit)
        # With no integer variables, milp is linprog with less overhead.
        solver = partial(milp, -unit, constraints=constraints, bounds=bounds)
        result = solver(options={"presolve": False})
        if not result.success:  # rounding defeats it now and then; presolving takes another path
            result = solver(options={"presolve": True})
        if not result.success:  # μ = 0 is feasible and μ is bounded, so this is no answer
            raise RuntimeError(
                f"the solver failed on a linear program ({result.message}); change target_plr "
                "slightly, or use method='differential-evolution'"
            )
        return np.maximum(result.x, 0) * unit


def _best(solve: Callable[[float], Floats], low: float, high: float) -> Floats:
    """The solution with the largest sum over a parameter: a coarse scan, then ever shorter steps.

    Sums are only compared. Near the peak they lie on two straight lines, so a parabola through
    three of them, as in Brent's method, would follow the processor's last digit.
    """
    points = max(SCAN, math.ceil(math.log(high / low) / SCAN_STEP))
    scan, step = np.linspace(np.log(low), np.log(high), points, retstep=True)
    solutions = {place: solve(np.exp(place)) for place in scan}

    def peak() -> float:
        return max(solutions, key=lambda place: solutions[place].sum())

    while step > SCAN_TOLERANCE:
        step /= 2
        middle = peak()
        for place in middle - step, middle + step:
            # If the first of the two is higher, the second cannot be.
            if scan[0] < place < scan[-1] and peak() == middle:
                solutions[place] = solve(np.exp(place))
    return solutions[peak()]
