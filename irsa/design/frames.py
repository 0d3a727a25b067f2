"""`optimize_frame`: the best distribution for frames of a given length."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from irsa.analysis.finite.loss_curve import check_predictable
from irsa.analysis.finite.prediction import highest_degree
from irsa.base import checks
from irsa.base.progress import progress_bar, waiting
from irsa.design import confirm
from irsa.design.asymptotic import optimize
from irsa.design.formula import Ranking, Score, ranked
from irsa.design.problem import Problem
from irsa.design.search import Search, unreachable
from irsa.model import Channel, DegreeDistribution, Settings, limits, support
from irsa.simulation.running.workers import check_workers, cores

GOALS = ("load", "throughput")
METHODS = ("search", "formula")
SEARCH_SLOTS = 2 * 10**8  # simulated in a whole search, unless `frames` says otherwise
PEAK_PLR = 0.03  # the linear program needs a target, and this stands in for the loss at the peak
# A short frame is better off with fewer replicas than a very long one, and has a higher floor.
# Notebook 9 tunes the linear program by the same two knobs.
LIGHTER = 0.94  # times the mean degree
STRICTER = 0.1  # times the target


def optimize_frame(
    channel: Channel,
    slots: int,
    goal: str = "load",
    target_plr: float = 1e-2,
    max_degree: int = 16,
    seed: int = 0,
    *,
    max_iterations: int | None = 20,
    arrivals: str = "fixed",
    frames: int | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    method: str = "search",
    min_degree: int = 2,
    schedule: str = "sequential",
    population: int | None = None,
    mean_degree: float | None = None,
) -> DegreeDistribution:
    """A good degree distribution Λ for frames of n slots.

    It seeks the highest load G with PLR(G) ≤ target, or the highest peak of the throughput
    G·(1 − PLR(G)). Both methods start from the obvious baselines (regular degrees, and the optima
    of `optimize`) and keep the best of those unless they beat it. Notebook 9 compares the methods.

    Args:
        channel: any channel; for the formula, one with neither shadowing nor a residual.
        slots: the frame length n.
        goal: "load" for the highest load at `target_plr`; "throughput" for the highest peak.
        target_plr: the packet loss rate of the goal "load".
        max_degree: the largest degree allowed; never more than `slots` are used.
        seed: fixes the search, whatever the workers.
        max_iterations: the receiver's cap, as in `simulate`.
        arrivals: "fixed" or "poisson", as in `simulate`.
        frames: the frames of the whole search; None for 2·10⁸ / slots.
        workers: the search's threads; None for every core.
        progress: whether to show progress; None does so in terminals and live notebooks.
        method: "search" simulates the candidates. "formula" climbs `finite_length_plr`, in a few
            seconds whatever the target, and ten times that with random arrivals. In a short frame
            it then measures its best candidates. It knows no cap, so where the cap binds, as 20
            passes do from about 2,000 slots up, the search takes over.
        min_degree: the smallest degree allowed.
        schedule: "sequential" or "parallel", as in `simulate`.
        population: the number of terminals, as in `simulate`.
        mean_degree: d̄, in replicas per packet, which is met exactly; so it fixes the energy of a
            packet. None leaves it free.

    Returns:
        The distribution. It is not provably best: score it with `simulate`, whose frames at any
        ordinary seed are not those of the search.

    Raises:
        ValueError: if no candidate meets the target at any load; if the formula is asked for a
            channel that it does not cover; or if only a search will do, and its `frames` are too
            few to resolve the target.

    Warns:
        UserWarning: if the result is the formula's, and leaves the search or its arguments unused;
            or if the search takes over from the formula, which takes longer.

    See also:
        `optimize` for n → ∞, and `finite_length_plr` for the prediction.

    Example:
        A short frame shuns the users of degree 2, who easily block one another:

        >>> import irsa
        >>> channel = irsa.CollisionChannel()
        >>> short = irsa.optimize_frame(channel, 100, max_degree=3, method="formula")
        >>> long = irsa.optimize(channel, max_degree=3)
        >>> short.probabilities.get(2, 0) < long.probabilities[2]
        True
    """
    settings = Settings(
        slots, max_iterations, arrivals, seed, schedule=schedule, population=population
    )
    support.check("simulate", channel)
    problem = Problem(channel, mean_degree, max_degree, target_plr, min_degree)
    checks.count("slots", slots, problem.min_degree, limits.MAX_SLOTS)
    problem = replace(problem, max_degree=min(problem.max_degree, settings.slots))
    goal = checks.choice("goal", goal, GOALS)
    method = checks.choice("method", method, METHODS)
    effort = SEARCH_SLOTS // settings.slots if frames is None else frames
    effort = checks.count("frames", effort, 1, limits.MAX_FRAMES)
    threads = check_workers(workers, cores())

    if method == "formula":
        check_predictable(channel)
    with waiting("Designing", progress):
        baselines = _baselines(problem, goal)
        ranking = []
        if support.supports("finite_length_plr", channel):
            ranking = _ranking(problem, settings, goal)
        if goal == "load" and ranking and confirm.needs_measuring(problem, settings, *ranking[0]):
            ranking = confirm.by_measurement(problem, settings, ranking)
        objection = _objection(problem, settings, goal, ranking)

    if method == "formula":
        if objection is None:
            _name_unused(frames=frames, workers=workers, seed=seed or None)
            return ranking[0][1]
        if goal == "load" and ranking and ranking[0][0].merit <= 0:
            raise unreachable(problem, settings, ranking[0][0])
        checks.warn(f"{objection}, so the search takes over, which takes longer")
    baselines = list(dict.fromkeys([dist for _, dist in ranking] + baselines))
    with (
        ThreadPoolExecutor(threads) as pool,
        progress_bar(progress, total=effort, unit=" frames") as bar,
    ):
        try:
            search = Search(problem, settings, goal, pool, bar)
            return search.run(baselines, effort, ordered=objection is None)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def _objection(problem: Problem, settings: Settings, goal: str, ranking: Ranking) -> str | None:
    """Why the first of the formula's designs will not do, if there is any reason."""
    if not ranking or ranking[0][0].merit <= 0:
        return "the formula finds no design"
    score, best = ranking[0]
    if goal == "throughput" and confirm.formula_fails(best, problem.channel, settings, score.load):
        return f"the formula fails in {settings.slots} slots"
    if confirm.cap_binds(best, problem.channel, settings, score.load):
        return f"the formula knows no cap, and max_iterations={settings.max_iterations} binds"
    return None


def _ranking(problem: Problem, settings: Settings, goal: str) -> Ranking:
    """The formula's designs, best first. It is offered only the degrees that it covers."""
    highest = min(problem.max_degree, highest_degree(settings.slots))
    if highest < (problem.mean_degree or problem.min_degree):  # with no score, it must be measured
        return [(Score(0, 0), problem.steadiest)]
    covered = replace(problem, max_degree=highest)
    return ranked(covered, settings, goal, _baselines(covered, goal))


def _name_unused(**given: int | None) -> None:
    unused = [f"{name}={value}" for name, value in given.items() if value is not None]
    if unused:
        checks.warn(f"method='formula' makes no search; unused: {', '.join(unused)}")


@lru_cache(maxsize=2)  # the search and its formula mostly start from the same
def _baselines(problem: Problem, goal: str) -> list[DegreeDistribution]:
    """Regular degrees, and the linear program's optima where it applies."""
    lowest = problem.degrees[:5]
    spaced = np.geomspace(problem.min_degree, problem.max_degree, 4).round()
    regular = problem.plainest(np.union1d(lowest, spaced))
    target = problem.target_plr if goal == "load" else PEAK_PLR
    return list(dict.fromkeys(regular + _optima(problem, target)))


def _optima(problem: Problem, target: float) -> list[DegreeDistribution]:
    """The asymptotic optimum, a lighter one and a stricter one, as far as they exist."""
    degrees = {name: getattr(problem, name) for name in ("mean_degree", "max_degree", "min_degree")}
    optimum = partial(optimize, problem.channel, **degrees)
    found = []
    with suppress(limits.NoAnalysisError, limits.UnreachableTargetError):
        plain = optimum(target_plr=target)
        found.append(plain)
        with suppress(limits.UnreachableTargetError):
            lighter = max(LIGHTER * plain.mean_degree, problem.min_degree)
            found.append(optimum(mean_degree=problem.mean_degree or lighter, target_plr=target))
        stricter = max(STRICTER * target, min(limits.TARGETS))
        found.append(optimum(target_plr=stricter))
    return found
