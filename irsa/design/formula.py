"""The best distribution for a finite frame, by the predicted loss. No frame is drawn.

Notebook 8 derives the prediction, and notebook 9 scores the designs that climbing it gives.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from irsa.analysis.evolution import threshold_bound
from irsa.analysis.finite.prediction import predict
from irsa.analysis.finite.ripple import Frames
from irsa.analysis.finite.slot_tables import slots_of
from irsa.base import TINY, Floats
from irsa.base.progress import tick
from irsa.design.problem import Problem
from irsa.design.thousandths import THOUSAND, thousandths
from irsa.model import DegreeDistribution, Settings
from irsa.model.activity import activity

# Scoring a row
HEAVY_LOSS = 0.7  # the peak throughput is sought up to the load bound of this loss rate
MAX_SLOT_DEGREE = 1500  # replicas in a slot, which limits the cost of the channel's table
# Where a row's degrees put its prediction in doubt, the loss counts so many times. Or the climb
# would seek out the prediction's errors, which there reach a factor of 6 against exact values.
CAUTION = 6

RAREST = 0.01  # times the target: the chance of the fullest frames, which a climb leaves out
COARSE_STEP = 0.5  # standard deviations of a random number of users, between those predicted
ZOOMS = 3  # grids of loads, each around the best point of the last
FIRST_GRID = 24
LATER_GRID = 16
NEARBY = np.array([0.99, 1, 1.002, 1.01, 1.03])  # times the load, which a move raises only a little

# Climbing
STARTS = 2  # baselines to climb from
ALL_DEGREES = 20  # so many are all on offer; a step costs a prediction for each pair of degrees
SPACED_DEGREES = 24  # on offer otherwise, in geometric steps
MAX_MOVES = 80
FIRST_STEP = 64  # thousandths: a power of 2, as it is halved down to 1
SLIGHT = 2e-4  # a relative fall in the loss that is not worth a move
MEMORY = 5  # earlier points that give a direction to go on in
STRIDES = (0.5, 1, 2)  # times the way that we came from such a point


class Score(NamedTuple):
    """How good a design is, and at which load.

    The merit is the load at the target or the peak throughput. If the target is missed at every
    load it is −(the least loss), so that the nearest miss ranks first.
    """

    merit: float
    load: float


Ranking = list[tuple[Score, DegreeDistribution]]  # best first


class Formula:
    """Scores and improves distributions, given as rows of shares of the `degrees`."""

    def __init__(self, problem: Problem, settings: Settings, goal: str, degrees: Floats) -> None:
        self.problem = problem
        self.target = problem.target_plr
        self.settings = settings
        self.goal = goal
        self.degrees = degrees

        # No load above the first bound meets the target, but the peak may lie further out.
        at_target = threshold_bound(problem.channel, problem.max_degree, problem.target_plr)
        at_heavy_loss = threshold_bound(problem.channel, problem.max_degree, HEAVY_LOSS)
        two_users = 2 / settings.slots
        self.top_load = min(max(at_target, at_heavy_loss, two_users), settings.top_load)
        slot_degree = 2 * self.top_load * degrees[-1]  # twice the most, as room for random arrivals
        self.table = slots_of(problem.channel, min(slot_degree, MAX_SLOT_DEGREE))

    def shares(self, dist: DegreeDistribution) -> Floats:
        """A distribution as a row. Each of its degrees must be one of the `degrees`."""
        probabilities = dist.probabilities
        return np.array([probabilities.get(int(degree), 0.0) for degree in self.degrees])

    def predict(self, rows: Floats, loads: Floats) -> Floats:
        """The loss of each row at its load."""
        tick()
        active = activity(self.settings, loads, RAREST * self.target, COARSE_STEP)
        shares = self.problem.constrain(rows, self.degrees)[active.load]
        each = predict(Frames(self.degrees, shares, active.users, self.settings.slots, self.table))
        cautious = np.where(each.is_extreme, np.minimum(CAUTION * each.plr, 1), each.plr)
        return np.maximum(active.average(cautious), TINY)

    def _curve(self, shares: Floats, loads: Floats) -> Floats:
        """The same for one row at several loads."""
        return self.predict(np.tile(shares, (len(loads), 1)), loads)

    def score(self, shares: Floats) -> Score:
        """The score of a row, on grids that zoom in on its peak or its crossing of the target."""
        loads = np.geomspace(1 / self.settings.slots, self.top_load, FIRST_GRID)
        for _ in range(ZOOMS):
            plr = self._curve(shares, loads)
            if self.goal == "throughput":
                throughput = loads * (1 - plr)
                best = int(throughput.argmax())
                score = Score(throughput[best], loads[best])
                left = max(best - 1, 0)
            else:
                misses = np.flatnonzero(plr > self.target)
                first_miss = misses[0] if len(misses) else len(loads)
                if first_miss == 0:
                    return Score(-plr[0], loads[0])
                best = first_miss - 1
                score = Score(loads[best], loads[best])
                left = best
            right = min(best + 1, len(loads) - 1)
            loads = np.linspace(loads[left], loads[right], LATER_GRID)
        return score

    def improve(self, shares: Floats) -> Floats:
        """Climb from this row by a pattern search, which moves users from one degree to another.

        A move must lower the loss at the load reached so far, which then rises. That loss is
        smooth, whereas the load at the target collapses as soon as the floor passes the target.
        """
        trail = [np.round(shares * THOUSAND)]  # the rows visited, in whole thousandths
        load = self.score(shares).load
        step = FIRST_STEP
        for _ in range(MAX_MOVES):
            rows = _neighbours(trail, step)
            rows = rows[self.problem.constrain(rows, self.degrees).any(axis=1)]
            plr = self.predict(rows / THOUSAND, np.full(len(rows), load))
            is_here = (rows == trail[-1]).all(axis=1)
            gain = 1 - plr.min() / plr[is_here][0]
            if gain > SLIGHT:
                trail.append(rows[plr.argmin()])
                load = self.follow(trail[-1] / THOUSAND, load)
            if gain < SLIGHT * step**0.5:  # too little for so long a step
                if step == 1:
                    break
                step //= 2
        return trail[-1] / THOUSAND

    def follow(self, shares: Floats, load: float) -> float:
        """The load of a row that is a little better than one with this `load`.

        It mostly lies nearby, where one short grid finds it. If not, the row is scored afresh.
        """
        loads = load * NEARBY
        plr = self._curve(shares, loads)
        if loads[-1] < self.top_load:
            if self.goal == "throughput":
                peak = np.argmax(loads * (1 - plr))
                if 0 < peak < len(loads) - 1:
                    return float(loads[peak])
            elif plr[0] < self.target < plr[-1]:
                return float(np.interp(np.log(self.target), np.log(plr), loads))
        return self.score(shares).load


def _neighbours(trail: list[Floats], step: int) -> Floats:
    """The last row of the `trail`, and each row that is one move from it, in whole thousandths."""
    here = trail[-1]
    unit = np.eye(len(here))
    moves = []
    # Exploratory moves: `step` thousandths go from a degree in use to any other.
    for source in np.flatnonzero(here):
        amount = min(step, here[source])
        moves.append(amount * (unit - unit[source]))
    # Pattern moves: going on as before follows a narrow valley.
    for past in trail[:-1][-MEMORY:]:
        moves.append(np.outer(STRIDES, here - past))
    rows = np.vstack([here, here + np.vstack(moves)])
    return np.unique(thousandths(rows), axis=0)


def _offered(problem: Problem, baselines: Sequence[DegreeDistribution]) -> Floats:
    """The degrees of the climb: all of a short range, or a selection and the baselines' own."""
    if len(problem.degrees) <= ALL_DEGREES:
        return problem.degrees
    spaced = np.geomspace(problem.min_degree, problem.max_degree, SPACED_DEGREES).round()
    used = [degree for dist in baselines for degree in dist.probabilities]
    return np.union1d(spaced, used)


def ranked(
    problem: Problem, settings: Settings, goal: str, baselines: Sequence[DegreeDistribution]
) -> Ranking:
    """The baselines and what grows from the best of them, with their scores, best first."""
    degrees = _offered(problem, baselines)
    formula = Formula(problem, settings, goal, degrees)

    def scored(dist: DegreeDistribution) -> tuple[Score, DegreeDistribution]:
        return formula.score(formula.shares(dist)), dist

    ranking = sorted(map(scored, baselines), key=lambda entry: -entry[0].merit)
    for score, dist in ranking[:STARTS]:
        start = thousandths(formula.shares(dist)) / THOUSAND
        if score.merit > 0 and len(degrees) > 1 and problem.constrain(start, degrees).any():
            better = problem.in_thousandths(degrees, formula.improve(start))
            ranking.append(scored(better))
    return sorted(ranking, key=lambda entry: -entry[0].merit)
