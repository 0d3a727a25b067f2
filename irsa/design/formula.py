"""The best distribution for a finite frame, by the predicted loss. No frame is drawn."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from irsa.analysis.evolution import threshold_bound
from irsa.analysis.prediction import predict
from irsa.analysis.ripple import Frames
from irsa.analysis.stuck import slots_of
from irsa.design.problem import Problem
from irsa.model.checks import Floats
from irsa.model.distribution import DegreeDistribution
from irsa.model.progress import tick
from irsa.model.settings import Settings

STARTS, MOVES = 2, 80
SLIGHT = 2e-4  # a relative fall in the loss that is not worth a move


class Formula:
    """Scores and improves distributions, given as rows of shares of the `degrees`."""

    def __init__(self, problem: Problem, settings: Settings, goal: str, degrees: Floats) -> None:
        self.problem, self.settings, self.goal, self.degrees = problem, settings, goal, degrees
        bound = threshold_bound(problem.channel, problem.max_degree, problem.target_plr)
        # No load above the bound meets the target, but the peak may lie further out.
        reach = max(bound, threshold_bound(problem.channel, problem.max_degree, 0.7))
        self.top = min(max(reach, 2 / settings.slots), settings.top_load)
        self.table = slots_of(problem.channel, min(2 * self.top * degrees[-1], 1500))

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
        frames = Frames(self.degrees, rows, users.ravel(), self.settings.slots, self.table)
        lost = predict(frames).plr.reshape(users.shape) * users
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

    def improve(self, shares: Floats) -> Floats:
        """Climb from this row, by moving users from one degree to another.

        A move must lower the loss at the load reached so far, which then rises. So the climb cannot
        fall off the cliff where the floor passes the target. It moves in whole thousandths: the
        optimum is flat, and rounding errors would steer finer steps differently on each machine.
        """
        trail, step, units = [np.round(shares * 1000)], 64, np.eye(len(shares))
        load = self.score(shares)[1]
        for _ in range(MOVES):
            here = trail[-1]
            used = np.flatnonzero(here)
            moves = [min(step, here[old]) * (units - units[old]) for old in used]
            # Going on as before, in part or twice over, follows a narrow valley.
            moves += [np.outer([0.5, 1, 2], here - past) for past in trail[-6:-1]]
            rows = np.unique(_whole(np.vstack([here, here + np.vstack(moves)])), axis=0)
            plr = self.plr(rows / 1000, np.full(len(rows), load))
            gain = 1 - plr.min() / plr[(rows == here).all(axis=1)][0]
            if gain > SLIGHT:
                trail.append(rows[plr.argmin()])
                load = self.follow(trail[-1] / 1000, load)
            if gain < SLIGHT * step**0.5:
                if step == 1:
                    break
                step //= 2
        return trail[-1] / 1000

    def follow(self, shares: Floats, load: float) -> float:
        """The load of a row that is a little better than one with this `load`."""
        loads = load * np.array([0.99, 1, 1.002, 1.01, 1.03])
        plr = self.plr(np.tile(shares, (len(loads), 1)), loads)
        if loads[-1] < self.top and self.goal == "throughput":
            if 0 < (best := np.argmax(loads * (1 - plr))) < len(loads) - 1:
                return float(loads[best])
        elif loads[-1] < self.top and plr[0] < self.problem.target_plr < plr[-1]:
            return float(np.interp(np.log(self.problem.target_plr), np.log(plr), loads))
        return self.score(shares)[1]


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
    for merit, _, dist in scored[:STARTS]:
        if merit > 0 and len(degrees) > 1:
            better = in_thousandths(degrees, formula.improve(_whole(formula.shares(dist)) / 1000))
            scored.append((*formula.score(formula.shares(better)), better))
    return [(merit, dist) for merit, _, dist in sorted(scored, key=lambda entry: -entry[0])]


def in_thousandths(degrees: Floats, weights: Floats) -> DegreeDistribution:
    """Weights as a distribution in whole thousandths, which rounding errors seldom move."""
    return DegreeDistribution(dict(zip(degrees, _whole(weights) / 1000, strict=True)))


def _whole(weights: Floats) -> Floats:
    """Each row as whole numbers that sum to 1000. The offset keeps halves off the edge."""
    edges = np.cumsum(np.maximum(weights, 1e-12), axis=-1)
    return np.diff(np.floor(edges / edges[..., -1:] * 1000 + 0.500001), prepend=0, axis=-1)
