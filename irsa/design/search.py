"""The best distribution for a finite frame, by simulation.

The search has three parts, which share a budget of frames:

1. A screening run scores the baselines over a wide range of loads.
2. The rounds evolve the favourite, at loads close to where its merit is read.
3. The final scores the result against the best baselines, on fresh frames: a winner's own score is
   biased.

Those who are compared meet the same frames, so that luck largely cancels. Notebook 9 explains these
common random numbers, and builds a small search on them.
"""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from irsa.base import Floats, checks
from irsa.design.formula import Score
from irsa.design.problem import Problem
from irsa.model import DegreeDistribution, Settings, limits
from irsa.simulation.curve import Curve
from irsa.simulation.readings import crossing
from irsa.simulation.running.job import Job
from irsa.simulation.simulate import simulate

# Shares of the frames
SCREENING_SHARE = 0.1
ROUNDS_SHARE = 0.65
FINAL_SHARE = 0.25

# The screening run
OVERLOAD_PLR = 0.6  # a load with this loss is taken to be well past the peak throughput
OVERLOAD_FRAMES = 10  # so heavy a loss shows in a few frames
# Times the overload. The low loads serve strict targets.
SCREENING_LOADS = np.r_[np.geomspace(0.01, 0.3, 15), np.linspace(0.3, 1, 70)]

# The rounds
ROUNDS = 10
CANDIDATES = 24  # in a round
ELITE = 6  # the best of them, who set the next round's centre and spread
GROWTH = 1.3  # of the frames from round to round, as the candidates draw closer
ENOUGH = 10  # packets that a run must expect to lose at the target, to tell where that is
SPACED_DEGREES = 7  # on offer beside the favourite's own, in geometric steps
FIRST_SPREAD = 0.2  # of a share, times √(share · 2 / degree): a high degree costs more replicas
UNUSED_SHARE = 0.03  # added to each share in that formula, so that a new degree can enter
# The next covariance mixes these. They sum to less than 1, so the scatter tends to narrow.
OLD_COVARIANCE = 0.55
ELITE_COVARIANCE = 0.35
LEAST_TOTAL = 1e-3  # of a candidate's weights, should all be negative
# Times the load at which the merit was last read. Most candidates do worse, so it reaches far down.
WINDOW = 1 + np.array([-0.6, -0.3, -0.15, -0.08, -0.04, -0.02, -0.01, 0, 0.01, 0.02, 0.04, 0.1])

# The final
FINALISTS = 4
FINAL_LOADS = np.linspace(0.8, 1.2, 41)  # times the load of the screening run's winner


@dataclass
class Search:
    """One search. Its curves are simulated in the `pool`, and their frames counted on the `bar`."""

    problem: Problem
    settings: Settings
    goal: str
    pool: Executor
    bar: Any

    def __post_init__(self) -> None:
        self.rng = np.random.default_rng(self.settings.seed)

    def run(
        self, baselines: Sequence[DegreeDistribution], frames: int, ordered: bool
    ) -> DegreeDistribution:
        """The winner. If `ordered`, the first baseline is the formula's; only evidence beats it."""
        round_frames = frames * ROUNDS_SHARE
        final_frames = frames * FINAL_SHARE

        screening_loads = self._overload(baselines) * SCREENING_LOADS
        screening = self._curves(baselines, screening_loads, frames * SCREENING_SHARE)
        merits, loads = self._scores(screening)
        order = np.argsort(-merits, kind="stable")
        around = loads[order[0]]
        candidates = [baselines[index] for index in order]
        if ordered:
            candidates.insert(0, baselines[0])

        # The frames that one candidate needs in an average round, to see the target at that load.
        needed = ENOUGH / (self.problem.target_plr * around * self.settings.slots)
        too_few = round_frames / ROUNDS / CANDIDATES < needed
        if self.goal == "load" and too_few and merits.max() > 0:
            advice = _rounded_up(needed * ROUNDS * CANDIDATES / ROUNDS_SHARE)
            cause = f"frames={frames} cannot resolve target_plr={self.problem.target_plr:g}"
            if not ordered:
                raise ValueError(
                    f"{cause}; give about frames={advice:.0e}, or a system that the formula "
                    "covers: no residual, no shadowing and max_iterations=None"
                )
            checks.warn(
                f"{cause}, so the search is unused and the result is the formula's design; "
                f"a search needs about frames={advice:.0e}"
            )
            return baselines[0]
        evolved = self._evolve(candidates[0], around, round_frames)
        place = 1 if ordered else 0  # the prediction's favourite stays first
        candidates.insert(place, evolved)

        finalists = list(dict.fromkeys(candidates))[:FINALISTS]
        # A few of the screening run's loads serve a finalist whose merit lies elsewhere.
        final_loads = np.r_[around * FINAL_LOADS, screening_loads[::4]]
        final = self._curves(finalists, final_loads, final_frames)
        return finalists[self._winner(final, ordered)]

    def _winner(self, curves: Sequence[Curve], ordered: bool) -> int:
        """The index of the best curve; if `ordered`, 0 unless it is below the best's interval."""
        merits, loads = self._scores(curves)
        best = int(merits.argmax())
        if self.goal == "throughput":
            reading = curves[best].peak()
        elif merits[best] > 0:
            reading = curves[best].load_at(self.problem.target_plr)
        else:
            raise unreachable(self.problem, self.settings, Score(merits[best], loads[best]))
        has_interval = reading.low > 0  # without one, the merits alone decide
        if ordered and has_interval and merits[0] >= reading.low:
            return 0
        return best

    def _evolve(
        self, start: DegreeDistribution, around: float, frames: float
    ) -> DegreeDistribution:
        """An evolution strategy that adapts its covariance, by a rank-μ update as in CMA-ES.

        Candidates are Gaussian about the `centre`, with the covariance `spread @ spread.T`. Both
        then move towards the elite. The loads stay `around` that at which the elite score.
        """
        bounds = self.problem.min_degree, self.problem.max_degree
        spaced = np.geomspace(*bounds, SPACED_DEGREES).round()
        degrees = np.union1d(spaced, list(start.probabilities))
        centre = np.array([start.probabilities.get(degree, 0.0) for degree in degrees])
        spread = np.diag(FIRST_SPREAD * np.sqrt(2 * (centre + UNUSED_SHARE) / degrees))
        votes = np.log((ELITE + 0.5) / np.arange(1, ELITE + 1))  # CMA-ES's weights, by rank
        votes /= votes.sum()

        effort = GROWTH ** np.arange(ROUNDS)
        for round_frames in frames * effort / effort.sum():
            candidates = self._scatter(centre, spread)
            dists = [self.problem.in_thousandths(degrees, row) for row in candidates]
            one_more_user = around + 1 / self.settings.slots  # a tiny frame's window may hold none
            window = np.r_[around * WINDOW, one_more_user]
            merits, loads = self._scores(self._curves(dists, window, round_frames))

            elite = np.argsort(-merits, kind="stable")[:ELITE]
            moves = candidates[elite] - centre
            centre = centre + votes @ moves
            kept = OLD_COVARIANCE * spread @ spread.T
            learnt = (ELITE_COVARIANCE * moves.T * votes) @ moves  # Σ vote·move·moveᵀ
            spread = np.linalg.cholesky(kept + learnt)

            successful = elite[merits[elite] > 0]
            if len(successful):
                around = float(np.median(loads[successful]))
        return self.problem.in_thousandths(degrees, centre)

    def _scatter(self, centre: Floats, spread: Floats) -> Floats:
        """A round's candidates as rows of weights, in pairs mirrored about the centre.

        Weights below 0 count as 0 but are kept, so that a degree can drop out for good.
        """
        noise = self.rng.standard_normal((CANDIDATES // 2, len(centre)))
        steps = noise @ spread.T
        weights = centre + np.r_[steps, -steps]
        counted = np.maximum(weights, LEAST_TOTAL / len(centre))
        return weights / counted.sum(axis=1, keepdims=True)

    def _overload(self, baselines: Sequence[DegreeDistribution]) -> float:
        """A load well past every baseline's peak throughput."""
        load = 0.5
        for dist in baselines:
            while load < self.settings.top_load:
                curve = self._curve(dist, self.settings, load, OVERLOAD_FRAMES)
                if curve.plr[0] >= OVERLOAD_PLR:
                    break
                load *= 1.25
        return load

    def _curves(
        self, dists: Sequence[DegreeDistribution], loads: Floats, frames: float
    ) -> list[Curve]:
        """These distributions on common fresh frames, so many in all."""
        seed = int(self.rng.integers(2**63))  # NumPy's default integers end there
        settings = replace(self.settings, seed=seed)
        frames_each = frames / len(dists)

        def curve_of(dist: DegreeDistribution) -> Curve:
            return self._curve(dist, settings, loads, math.ceil(frames_each))

        curves = []
        for curve in self.pool.map(curve_of, dists):
            curves.append(curve)
            self.bar.update(int(frames_each))
        return curves

    def _curve(
        self, dist: DegreeDistribution, settings: Settings, loads: Any, frames: int
    ) -> Curve:
        users = np.round(np.clip(loads, 1 / settings.slots, settings.top_load) * settings.slots)
        loads = users / settings.slots
        arguments = Job(dist, self.problem.channel, settings).arguments
        return simulate(loads=loads, frames=frames, workers=1, progress=False, **arguments)

    def _scores(self, curves: Sequence[Curve]) -> tuple[Floats, Floats]:
        """The merit of each curve, negative if it misses the target everywhere, and its load."""
        scores = [self._score(curve) for curve in curves]
        merits = np.array([score.merit for score in scores])
        loads = np.array([score.load for score in scores])
        return merits, loads

    def _score(self, curve: Curve) -> Score:
        if self.goal == "throughput":
            peak = curve.throughput.argmax()
            return Score(curve.throughput[peak], curve.load[peak])
        order = np.argsort(curve.load)
        loads = curve.load[order]
        # A few users in a few frames may lose nothing by luck, so the first miss counts.
        plr = np.maximum.accumulate(curve.plr[order])
        load = min(crossing(loads, plr, self.problem.target_plr), loads[-1])
        if load == 0:  # it misses the target everywhere
            return Score(-plr[0], loads[0])
        return Score(load, load)


def _rounded_up(value: float) -> float:
    """To one significant digit."""
    unit = 10.0 ** math.floor(math.log10(value))
    return math.ceil(value / unit) * unit


def unreachable(problem: Problem, settings: Settings, nearest: Score) -> ValueError:
    """The error for a target that nothing meets, with the score of the `nearest` miss."""
    return limits.UnreachableTargetError(
        f"no load meets target_plr={problem.target_plr} in {settings.slots} slots: the best "
        f"candidate loses {-nearest.merit:.3g} of its packets at {nearest.load:.3g}, the lowest "
        "load tried; raise the target, the SNR or the degrees"
    )
