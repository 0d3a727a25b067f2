"""The best distribution for a finite frame, by simulation."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from irsa.design.formula import in_thousandths
from irsa.design.problem import Problem
from irsa.model import checks
from irsa.model.checks import Floats
from irsa.model.distribution import DegreeDistribution
from irsa.model.settings import Settings
from irsa.simulation.curve import Curve
from irsa.simulation.job import Job
from irsa.simulation.readings import crossing
from irsa.simulation.runner import simulate

ROUNDS = 10
CANDIDATES = 24
ELITE = 6
GROWTH = 1.3  # of the frames from round to round, as the candidates draw closer
FINALISTS = 4
SHARES = 0.1, 0.65, 0.25  # of the frames: the heat of the rivals, the rounds, the final
WINDOW = 1 + np.array([-0.6, -0.3, -0.15, -0.08, -0.04, -0.02, -0.01, 0, 0.01, 0.02, 0.04, 0.1])
ENOUGH = 10  # packets that a run must expect to lose at the target, to tell where that is


@dataclass
class Search:
    """An evolution strategy. The candidates of a round meet the same frames."""

    problem: Problem
    settings: Settings
    goal: str
    pool: Executor
    bar: Any

    def __post_init__(self) -> None:
        self.rng = np.random.default_rng(self.settings.seed)

    def run(
        self, rivals: Sequence[DegreeDistribution], frames: int, ordered: bool
    ) -> DegreeDistribution:
        """The winner. If the rivals are `ordered` by a prediction, only evidence upsets that."""
        heat, rounds, final = (frames * share for share in SHARES)
        loads = self._overload(rivals) * np.r_[np.geomspace(0.01, 0.3, 15), np.linspace(0.3, 1, 70)]
        merit, where = self._scores(self._curves(rivals, loads, heat))
        order = np.argsort(-merit, kind="stable")
        entrants = [rivals[index] for index in [*[0] * ordered, *order]]
        around = where[order[0]]
        needed = ENOUGH / (self.problem.target_plr * around * self.settings.slots)
        blind = self.goal == "load" and rounds / ROUNDS / CANDIDATES < needed and merit.max() > 0
        if blind:
            checks.warn(
                f"frames={frames} cannot resolve target_plr={self.problem.target_plr:g}, so the "
                f"result is the best of the starting designs; give about "
                f"frames={needed * ROUNDS * CANDIDATES / SHARES[1]:.0e}, or use method='formula'"
            )
            if ordered:
                return rivals[0]
            final += rounds
        else:
            entrants.insert(ordered, self._evolve(entrants[0], around, rounds))

        finalists = list(dict.fromkeys(entrants))[:FINALISTS]
        curves = self._curves(
            finalists, np.r_[around * np.linspace(0.8, 1.2, 41), loads[::4]], final
        )
        merit = self._scores(curves)[0]
        if merit.max() <= 0 and self.goal == "load":
            raise unreachable(self.problem, self.settings, -merit.max())
        best = curves[int(merit.argmax())]
        reading = (
            best.peak() if self.goal == "throughput" else best.load_at(self.problem.target_plr)
        )
        return finalists[0 if ordered and merit[0] >= reading.low > 0 else int(merit.argmax())]

    def _evolve(
        self, start: DegreeDistribution, around: float, frames: float
    ) -> DegreeDistribution:
        spaced = np.geomspace(self.problem.min_degree, self.problem.max_degree, 7).round()
        degrees = np.union1d(spaced, list(start.probabilities))
        centre = np.array([start.probabilities.get(degree, 0.0) for degree in degrees])
        spread = np.diag(0.2 * np.sqrt(2 * (centre + 0.03) / degrees))
        ranks = np.log((ELITE + 0.5) / np.arange(1, ELITE + 1))
        ranks /= ranks.sum()
        shares = GROWTH ** np.arange(ROUNDS)
        for each in frames * shares / shares.sum():
            steps = self.rng.standard_normal((CANDIDATES // 2, len(degrees))) @ spread.T
            # Weights below 0 count as 0, so that a degree can drop out for good.
            weights = centre + np.r_[steps, -steps]
            weights /= np.maximum(weights, 1e-3 / len(degrees)).sum(axis=1, keepdims=True)
            loads = np.r_[around * WINDOW, around + 1 / self.settings.slots]
            dists = [in_thousandths(degrees, row) for row in weights]
            merit, where = self._scores(self._curves(dists, loads, each))

            elite = np.argsort(-merit, kind="stable")[:ELITE]
            moves = weights[elite] - centre
            centre = centre + ranks @ moves
            spread = np.linalg.cholesky(0.55 * spread @ spread.T + 0.35 * moves.T * ranks @ moves)
            if merit.max() > 0:
                around = float(np.median(where[elite][merit[elite] > 0]))
        return in_thousandths(degrees, centre)

    def _curve(
        self, dist: DegreeDistribution, settings: Settings, loads: Any, frames: int
    ) -> Curve:
        loads = np.clip(loads, 1 / settings.slots, settings.top_load)
        arguments = Job(dist, self.problem.channel, settings).arguments
        return simulate(loads=loads, frames=frames, workers=1, progress=False, **arguments)

    def _curves(
        self, dists: Sequence[DegreeDistribution], loads: Floats, frames: float
    ) -> list[Curve]:
        """These distributions on common fresh frames, so many in all."""
        settings = replace(self.settings, seed=int(self.rng.integers(2**63)))
        each, curves = int(np.ceil(frames / len(dists))), []
        for curve in self.pool.map(lambda dist: self._curve(dist, settings, loads, each), dists):
            curves.append(curve)
            self.bar.update(int(frames / len(dists)))
        return curves

    def _overload(self, rivals: Sequence[DegreeDistribution]) -> float:
        """A load well past every rival's peak throughput."""
        load = 0.5
        for dist in rivals:
            while (
                load < self.settings.top_load
                and self._curve(dist, self.settings, load, 10).plr < 0.6
            ):
                load *= 1.25
        return load

    def _scores(self, curves: Sequence[Curve]) -> Floats:
        """The merit of each curve, and the load at which it has it."""
        scores = []
        for curve in curves:
            if self.goal == "throughput":
                scores.append((curve.throughput.max(), curve.load[curve.throughput.argmax()]))
                continue
            # A few users in a few frames may lose nothing by luck, so the first miss counts.
            order = np.argsort(curve.load)
            loads, plr = curve.load[order], np.maximum.accumulate(curve.plr[order])
            load = min(crossing(loads, plr, self.problem.target_plr), loads[-1])
            # Among candidates that miss the target everywhere, the nearest miss is the best.
            scores.append((load, load) if load else (-plr[0], loads[0]))
        return np.array(scores).T


def unreachable(problem: Problem, settings: Settings, least: float) -> ValueError:
    """The error for a target that nothing meets."""
    return checks.UnreachableTargetError(
        f"no load meets target_plr={problem.target_plr} in {settings.slots} slots: the best "
        f"candidate loses {least:.3g} of its packets; raise the target, the SNR or the degrees"
    )
