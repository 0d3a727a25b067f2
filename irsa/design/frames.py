"""`optimize_frame`: the best distribution for frames of a given length."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from irsa.analysis.finite_length import check_predictable, finite_length_plr
from irsa.design.endless import optimize
from irsa.design.formula import ranked
from irsa.design.problem import Problem
from irsa.design.search import Search, unreachable
from irsa.model import checks
from irsa.model.channels import Channel
from irsa.model.distribution import DegreeDistribution
from irsa.model.progress import progress_bar, waiting
from irsa.model.settings import Settings
from irsa.simulation.workers import check_workers, cores

GOALS = ("load", "throughput")
USUAL_CAP = 20  # sequential passes, which short frames seldom use up
METHODS = ("search", "formula")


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
) -> DegreeDistribution:
    """A good distribution for frames of n `slots`.

    Both methods start from the obvious rivals (regular degrees, and the linear program's optima)
    and keep the best of those unless they beat it. The result is not provably best: score it with
    `simulate`, whose frames at any ordinary seed are fresh ones.

    Args:
        channel: the channel.
        slots: the frame length n.
        goal: "load" for the highest load at `target_plr`; "throughput" for the highest peak.
        target_plr: the loss rate of the goal "load".
        max_degree: the largest degree allowed; never more than `slots` are used.
        seed: fixes the search, whatever the workers.
        max_iterations: as in `simulate`. The formula knows no cap.
        arrivals: as in `simulate`.
        frames: the frames of the whole search; None for 2·10⁸ / slots. A warning says if they are
            too few for the target.
        workers: the search's threads; None for every core.
        progress: as in `simulate`.
        method: "search" simulates the candidates. "formula" climbs `finite_length_plr`, in a few
            seconds whatever the target, on the channels that it covers.
        min_degree: the smallest degree allowed.
        schedule: as in `simulate`.
        population: as in `simulate`.

    Raises:
        ValueError: also where no candidate meets the target at any load.
    """
    settings = Settings(
        slots, max_iterations, arrivals, seed, schedule=schedule, population=population
    )
    problem = Problem(channel, None, max_degree, target_plr, min_degree)
    checks.count("slots", slots, problem.min_degree, checks.MAX_SLOTS)
    problem = replace(problem, max_degree=min(problem.max_degree, settings.slots))
    goal, method = checks.choice("goal", goal, GOALS), checks.choice("method", method, METHODS)
    effort = 2 * 10**8 // settings.slots if frames is None else frames
    effort, threads = (
        checks.count("frames", effort, 1, checks.MAX_FRAMES),
        check_workers(workers, cores()),
    )
    if method == "formula":
        check_predictable(channel)
        _name_unused(settings, frames=frames, workers=workers, seed=seed or None)

    predictable = not (channel.shadowing or channel.residual)
    with waiting("Designing", progress):
        rivals = _rivals(problem, goal)
        if predictable:
            merits, rivals = map(list, zip(*ranked(problem, settings, goal, rivals), strict=True))
    if method == "formula":
        if merits[0] <= 0 and goal == "load":
            raise unreachable(problem, settings, -merits[0])
        if goal == "load":  # the prediction warns if it is doubtful at the design's load
            finite_length_plr(rivals[0], channel, merits[0], settings.slots)
        return rivals[0]
    with (
        ThreadPoolExecutor(threads) as pool,
        progress_bar(progress, total=effort, unit=" frames") as bar,
    ):
        try:
            return Search(problem, settings, goal, pool, bar).run(rivals, effort, predictable)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def _name_unused(settings: Settings, **given: int | None) -> None:
    unused = [f"{name}={value}" for name, value in given.items() if value is not None]
    cap = settings.max_iterations
    if cap is not None and (cap < USUAL_CAP or settings.schedule == "parallel"):
        unused.append(f"max_iterations={cap} ({settings.schedule})")
    if unused:
        checks.warn(
            f"method='formula' draws no frame and knows no cap; unused: {', '.join(unused)}"
        )


def _rivals(problem: Problem, goal: str) -> list[DegreeDistribution]:
    """Regular degrees, and the linear program's optima where it applies."""
    degrees = np.union1d(
        problem.degrees[:5], np.geomspace(problem.min_degree, problem.max_degree, 4).round()
    )
    rivals = [DegreeDistribution({degree: 1}) for degree in degrees]
    target = problem.target_plr if goal == "load" else 0.03
    # A short frame has a higher floor than an endless one, and is better off with fewer replicas.
    with suppress(checks.NoAnalysisError, checks.UnreachableTargetError):
        limits: Any = {"max_degree": problem.max_degree, "min_degree": problem.min_degree}
        rivals.append(optimize(problem.channel, target_plr=target, **limits))
        lighter = max(0.94 * rivals[-1].mean_degree, problem.min_degree)
        for mean, share in (lighter, 1.0), (None, 0.1):
            with suppress(checks.UnreachableTargetError):
                stricter = max(share * target, checks.TARGETS[0])
                rivals.append(optimize(problem.channel, mean, target_plr=stricter, **limits))
    return list(dict.fromkeys(rivals))
