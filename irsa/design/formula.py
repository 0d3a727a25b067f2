"""The best distribution for a finite frame, by the predicted loss. No frame is drawn."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.optimize import minimize

from irsa.analysis import ripple
from irsa.analysis.evolution import threshold_bound
from irsa.design.problem import Problem
from irsa.model.checks import Floats
from irsa.model.distribution import DegreeDistribution
from irsa.model.progress import tick
from irsa.model.settings import Settings

NUDGE = 2e-4  # of a probability, or relatively of the load, for the slopes
STARTS = 3


class Formula:
    """Scores and improves distributions, given as rows of shares of the `degrees`."""

    def __init__(self, problem: Problem, settings: Settings, goal: str, degrees: Floats) -> None:
        self.problem, self.settings, self.goal, self.degrees = problem, settings, goal, degrees
        bound = threshold_bound(problem.channel, problem.max_degree, problem.target_plr)
        # No load above the bound meets the target, but the peak may lie further out.
        reach = max(bound, threshold_bound(problem.channel, problem.max_degree, 0.7))
        self.top = min(max(reach, 2 / settings.slots), settings.top_load)
        self.table = ripple.slots_of(problem.channel, min(2 * self.top * degrees[-1], 1500))

    def shares(self, dist: DegreeDistribution) -> Floats:
        """A distribution as a row."""
        return np.array([dist.probabilities.get(int(degree), 0.0) for degree in self.degrees])

    def plr(self, shares: Floats, loads: Floats) -> Floats:
        """The predicted loss of each row at its load, averaged over any random arrivals."""
        tick()
        mean, spread = np.maximum(loads * self.settings.slots, 1)[:, None], 0.0
        if self.settings.population or self.settings.arrivals == "poisson":
            spread = np.sqrt(mean * np.maximum(1 - mean / (self.settings.population or np.inf), 0))
        nodes, weights = hermegauss(7 if np.any(spread) else 1)
        users, rows = np.maximum(mean + spread * nodes, 1), shares.repeat(len(nodes), axis=0)
        frames = ripple.Frames(self.degrees, rows, users.ravel(), self.settings.slots, self.table)
        lost = ripple.predict(frames).reshape(users.shape) * users
        return np.maximum(lost @ weights / (users @ weights), 1e-300)

    def score(self, shares: Floats) -> tuple[float, float]:
        """The merit of a row, and its load. If it misses the target, the merit is −(least loss)."""
        loads = np.geomspace(1 / self.settings.slots, self.top, 24)
        for _ in range(3):
            plr = self.plr(np.tile(shares, (len(loads), 1)), loads)
            if self.goal == "throughput":
                at = int(np.argmax(loads * (1 - plr)))
                merit, low = loads[at] * (1 - plr[at]), max(at - 1, 0)
            elif plr[0] > self.problem.target_plr:
                return -plr[0], loads[0]
            else:
                low = at = int(np.argmax(np.r_[plr, 1] > self.problem.target_plr)) - 1
                merit = loads[at]
            best, loads = loads[at], np.linspace(loads[low], loads[min(at + 1, len(loads) - 1)], 16)
        return merit, best

    def improve(self, shares: Floats, load: float) -> Floats:
        """Climb from this row and load.

        The load is an unknown beside the shares, and the target a constraint on both. Taken as a
        function of the shares, it would drop to 0 as the floor passes the target.
        """
        seen: dict[bytes, Any] = {}

        def log_plr(point: Floats) -> tuple[float, Floats]:
            # The optimum is flat, so rounding errors would steer the climb. These roundings hide
            # them, and every machine takes the same steps.
            point = np.maximum(point, 0).round(6)
            if point.tobytes() not in seen:
                near = point + NUDGE * np.eye(len(point) + 1, len(point), -1)
                rows = near[:, 1:] / (near[:, 1:].sum(axis=1, keepdims=True) + 1e-300)
                logs = np.log(self.plr(rows, load * near[:, 0]))
                seen[point.tobytes()] = logs[0].round(6), ((logs[1:] - logs[0]) / NUDGE).round(3)
            return seen[point.tobytes()]

        start = np.r_[1.0, shares]
        first = np.eye(len(start))[0]
        rules: list[Any] = [
            {"type": "eq", "fun": lambda v: v[1:].sum() - 1, "jac": lambda _: 1 - first}
        ]
        if self.goal == "load":
            limit = np.log(self.problem.target_plr)
            meets: Any = {"fun": lambda v: limit - log_plr(v)[0], "jac": lambda v: -log_plr(v)[1]}
            rules.append({"type": "ineq"} | meets)

        def cost(point: Floats) -> tuple[float, Floats]:
            if self.goal == "load":
                return -point[0], -first
            log, slopes = log_plr(point)
            return point[0] * np.expm1(log), first * np.expm1(log) + point[0] * np.exp(log) * slopes

        bounds = [(0.2, self.top / load)] + [(0, 1)] * len(shares)
        options = {"maxiter": 40, "ftol": 2e-6}
        result = minimize(
            cost, start, method="SLSQP", jac=True, bounds=bounds, constraints=rules, options=options
        )
        found = np.maximum(result.x[1:], 0)
        return found / found.sum() if found.sum() > 0 else shares


def ranked(
    problem: Problem, settings: Settings, goal: str, rivals: Sequence[DegreeDistribution]
) -> list[tuple[float, DegreeDistribution]]:
    """The rivals and what grows from the best of them, with their merits, best first."""
    spaced = np.geomspace(problem.min_degree, problem.max_degree, 24).round()
    used = [degree for dist in rivals for degree in dist.probabilities]
    degrees = problem.degrees if len(problem.degrees) <= 20 else np.union1d(spaced, used)
    formula = Formula(problem, settings, goal, degrees)
    scored = [(*formula.score(formula.shares(dist)), dist) for dist in rivals]
    scored.sort(key=lambda entry: -entry[0])
    for merit, load, dist in scored[:STARTS]:
        if merit > 0 and len(degrees) > 1:
            start = formula.shares(in_thousandths(degrees, formula.shares(dist)))
            better = in_thousandths(degrees, formula.improve(start, float(f"{load:.3g}")))
            scored.append((*formula.score(formula.shares(better)), better))
    return [(merit, dist) for merit, _, dist in sorted(scored, key=lambda entry: -entry[0])]


def in_thousandths(degrees: Floats, weights: Floats) -> DegreeDistribution:
    """Weights as a distribution in whole thousandths, which rounding errors seldom move."""
    edges = np.cumsum(np.maximum(weights, 1e-9))
    shares = np.diff(np.round(edges / edges[-1] * 1000), prepend=0) / 1000
    return DegreeDistribution(dict(zip(degrees, shares, strict=True)))
