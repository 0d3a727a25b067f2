"""The distribution with the highest threshold (Section V), found in two independent ways."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import differential_evolution, milp, minimize_scalar
from scipy.special import expit, logit

from irsa.analysis.evolution import tolerable_failure
from irsa.analysis.slot import Update, crowding, update_of
from irsa.model import checks
from irsa.model.channels import Channel, check_channel
from irsa.model.checks import Floats
from irsa.model.distribution import DegreeDistribution

METHODS = ("linear-program", "differential-evolution")
_GRID = 300  # points at which the linear program keeps the tunnel open
_HOPELESS = 0.999  # slots that fail this often no longer constrain a design


@dataclass(frozen=True)
class Problem:
    """What to optimise: the arguments of `optimize`, checked."""

    channel: Channel
    mean_degree: float | None
    max_degree: int
    target_plr: float

    def __post_init__(self) -> None:
        check_channel(self.channel)
        largest = checks.count("max_degree", self.max_degree, 2, checks.MAX_DEGREE)
        object.__setattr__(self, "max_degree", largest)
        object.__setattr__(self, "target_plr", checks.target(self.target_plr))
        if self.mean_degree is not None:
            object.__setattr__(self, "mean_degree", check_mean_degree(self.mean_degree, largest))

    @property
    def degrees(self) -> Floats:
        """The degrees on offer."""
        return np.arange(2.0, self.max_degree + 1)

    @property
    def steadiest(self) -> DegreeDistribution:
        """The allowed distribution with the lowest Λ(p) at every p, so the lowest error floor."""
        whole, part = divmod(self.mean_degree or self.max_degree, 1)
        return DegreeDistribution({whole: 1 - part} | ({whole + 1: part} if part else {}))

    def constrain(self, weights: Floats) -> Floats:
        """Rows of weights as probabilities with exactly the mean degree; zeros if hopeless."""
        weights = np.maximum(weights, 0.0)
        if self.mean_degree is not None:
            # The degrees above and below the mean must balance: shrink the heavier side.
            offset = self.degrees - self.mean_degree
            above = (weights @ np.maximum(offset, 0))[..., None] + 1e-300
            below = (weights @ np.maximum(-offset, 0))[..., None] + 1e-300
            shrunk = np.minimum(above, below) / np.where(offset > 0, above, below)
            weights = weights * np.where(offset == 0, 1.0, shrunk * (shrunk > 1e-200))
        return weights / (weights.sum(axis=-1, keepdims=True) + 1e-300)

    def distribution(self, weights: Floats) -> DegreeDistribution:
        """One row of weights as a distribution, without its specks of rounding noise."""
        shares = self.constrain(weights)
        shares = self.constrain(np.where(shares > 1e-9, shares, 0.0))
        if not shares.any():
            return self.steadiest
        return DegreeDistribution(dict(zip(self.degrees, shares, strict=True)))


def check_mean_degree(mean_degree: Any, max_degree: int) -> float:
    """A mean degree that degrees from 2 to `max_degree` can reach."""
    if isinstance(mean_degree, int | float | np.number) and not 2 <= mean_degree <= max_degree:
        raise ValueError(
            f"mean_degree={mean_degree} is out of reach with max_degree={max_degree}; "
            f"choose a value from 2 to {max_degree}"
        )
    return checks.number("mean_degree", mean_degree, 2, max_degree)


def optimize(
    channel: Channel,
    mean_degree: float | None = None,
    max_degree: int = 16,
    target_plr: float = 1e-2,
    *,
    method: str = "linear-program",
    seed: int = 0,
) -> DegreeDistribution:
    """The distribution on degrees 2 to `max_degree` with the highest threshold G*.

    Args:
        channel: the channel to design for.
        mean_degree: d̄, met exactly. None leaves it free.
        max_degree: the largest degree allowed.
        target_plr: the loss rate that defines the threshold.
        method: "linear-program", or the paper's "differential-evolution" (degrees up to 64).
        seed: fixes differential evolution.

    Raises:
        ValueError: also where no distribution meets the target at any load.

    >>> from irsa import CaptureChannel
    >>> round(optimize(CaptureChannel(20, 3), mean_degree=3).mean_degree, 12)
    3.0
    """
    problem = Problem(channel, mean_degree, max_degree, target_plr)
    checks.choice("method", method, METHODS)
    seed = checks.seed(seed)
    floor = problem.steadiest(float(update_of(channel)(0.0)))
    if floor >= problem.target_plr:
        raise checks.UnreachableTargetError(
            f"no load meets target_plr={target_plr}: with these degrees fading alone loses "
            f"{floor:.3g} of the packets; raise the target, the SNR or the degrees"
        )
    if problem.max_degree == 2 or problem.mean_degree in (2, problem.max_degree):
        return problem.steadiest  # the only choice
    return _program(problem) if method == "linear-program" else evolve(problem, seed)[0]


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


def _program(problem: Problem) -> DegreeDistribution:
    """Maximise G = Σ μ_d over μ_d = G·Λ_d, in which every constraint is linear."""
    degrees, update = problem.degrees, update_of(problem.channel)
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

        # p* lies between that of x² and that of the steadiest distribution.
        high = min(crowding(failure, tolerable), end)
        if high == 0:
            return np.zeros_like(degrees)
        low = crowding(failure, problem.target_plr**0.5) or high / 100
        return _best(solve, min(low, high), high)

    end = crowding(update, max(_HOPELESS, tolerable))
    if not problem.channel.residual:
        return problem.distribution(design(update, end, None))

    def design_for(replicas: float) -> Floats:
        """With G·d̄ fixed, g depends on x alone again."""
        return design(lambda x: update(x, np.maximum(replicas - x, 0.0)), replicas, replicas)

    # Beyond this many replicas in a slot, their residues alone miss the target.
    most = crowding(lambda y: update(0.0, y) if y < 2 * end else 1.0, tolerable)
    return problem.distribution(_best(design_for, most / 100, most))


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
    lowest = max(0.99 * target**0.5, float(update_of(problem.channel)(0.0)) * (1 + 1e-6))
    highest = max(_HOPELESS, (1 + target ** (1 / degrees[-1])) / 2)
    p = expit(np.linspace(logit(lowest), logit(highest), 300))
    powers, slopes = p ** degrees[:, None], degrees[:, None] * p ** (degrees[:, None] - 1)
    slots_per_replica = _slots_per_replica(problem.channel, p)

    def cost(population: Floats) -> Floats:
        """−G* of a whole generation at once, by the direct formula on the grid of p."""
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
        popsize=10,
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
