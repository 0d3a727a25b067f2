"""Choose each load's route, and add runs in rounds until its loss is known well enough.

Each round follows from the results so far, and never from a timing. So the seed fixes them all.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from irsa.model.distribution import DegreeDistribution
from irsa.model.progress import tick
from irsa.simulation.job import Job
from irsa.simulation.rare import floor, heavy, splitting
from irsa.simulation.rare.pool import Pool
from irsa.simulation.rare.splitting import STEPS, Level
from irsa.simulation.rare.tally import RESOLVED, Part, Point, Run, Tally
from irsa.simulation.workers import Workers

SMALL = 12  # users of the largest stall that is planted ...
PLANTED_REPLICAS = 2400  # ... unless they would have more replicas, whose series grow too long
COMMON = 0.1  # blocking sets in a frame, from which plain frames show the floor as well
FLOOR_SHARE = 0.05  # of the users at the waterfall: a common floor's stalls stay below that
NEGLIGIBLE = 0.2  # of the half-width that is asked for: a waterfall below that is only bounded
FIRST_RUNS = 10
BOUNDING_RUNS = 3  # at a load that the descent stops short of, and so only bounds
# Work is counted in replicas decoded, of which a core does 10⁸ in a few seconds.
RUN_WORK = 1e6  # of a run or a level, as far as the limits on their frames allow
EFFORT = 5e9  # of a whole call, after which no further round starts


@dataclass
class _Route:
    """Loads that share a border between small and large stalls, and a way to measure each."""

    users: list[int]
    border: int
    is_planted: bool
    chains: int
    pilot: Iterator[tuple[Level, int, float]]
    levels: list[Level] = field(default_factory=list)  # the last is only reached
    runs: Counter[Part] = field(default_factory=Counter)


def _one_run(
    method: Callable[..., Run],
    stream: list[int],
    job: Job,
    run: range,
    users: list[int],
    *stop: Any,
) -> Run:
    return method(Pool(job, [*stream, run.start], *stop), users=users)


class Measurement:
    """The runs of one call, at these ascending numbers of `users`."""

    def __init__(self, job: Job, workers: Workers, precision: float, users: list[int]) -> None:
        assert isinstance(job.dist, DegreeDistribution)
        self.job, self.dist, self.workers, self.precision = job, job.dist, workers, precision
        self.found = {m: Point() for m in users}
        self.spent = 0.0

    def points(self) -> dict[int, Point]:
        """Do the work."""
        routes = self._routes(list(self.found))
        for route in routes:
            self._run(route, Part.FLOOR, route.users, FIRST_RUNS)
            crowded = [m for m in route.users if m > route.border]
            self._deepen(route, crowded)
            if heavy.may_matter(self.dist):
                self._run(route, Part.HEAVY, crowded, FIRST_RUNS)
        while self.spent < EFFORT and any([self._refine(route) for route in routes]):
            tick()
        return self.found

    def _routes(self, users: list[int]) -> list[_Route]:
        small = min(SMALL, PLANTED_REPLICAS // self.dist.max_degree, users[-1])
        sets = floor.blocking_sets(self.job, small, users).sum(axis=0)
        rare = [m for m, count in zip(users, sets, strict=True) if count < COMMON]
        routes = [self._route(rare, small, is_planted=True)] if rare else []
        if common := users[len(rare) :]:
            waterfall = splitting.crowded_enough(
                Pool(self.job, [Part.SURVEY]),
                SMALL,
                lambda lost, m: lost.min() > 2 * FLOOR_SHARE * m,
            )
            border = max(SMALL, int(FLOOR_SHARE * waterfall))
            routes.append(self._route(common, border, is_planted=False))
        return routes

    def _route(self, users: list[int], border: int, is_planted: bool) -> _Route:
        chains = self._frames(users[-1], least=60, most=300) // STEPS
        pilot = splitting.pilot(Pool(self.job, [Part.PILOT, is_planted]), border, users[-1], chains)
        return _Route(users, border, is_planted, chains, pilot)

    def _deepen(self, route: _Route, users: list[int]) -> bool:
        """Add levels until each load is passed, or large stalls no longer matter to it."""
        tolerated = {}  # packets lost in a frame
        for m in users:
            negligible = NEGLIGIBLE * self.precision * self.found[m].tallies[Part.FLOOR].mean
            tolerated[m] = m * max(negligible, RESOLVED / 10)
        depth = len(route.levels)
        while tolerated and FIRST_RUNS * self._work(route, route.levels[:-1]) < EFFORT:
            if (step := next(route.pilot, None)) is None:
                break
            level, following, packets = step
            route.levels[-1:] = [level, Level(following)]
            tolerated = {
                m: most for m, most in tolerated.items() if m <= following and packets > most
            }
        if len(route.levels) == depth:
            return False

        for m in users:
            self.found[m].tallies[Part.SPLITTING] = Tally()
        self._run(route, Part.SPLITTING, users, BOUNDING_RUNS)
        reached = [m for m in users if m > route.levels[-1].users]
        self._run(route, Part.SPLITTING, reached, FIRST_RUNS - BOUNDING_RUNS)
        return True

    def _refine(self, route: _Route) -> bool:
        """Give a third as many runs again to the parts that need them. Returns whether any did."""
        needs = {m: self.found[m].need(self.precision) for m in route.users}
        wanting = {part: [m for m in needs if needs[m] == part] for part in Part}
        deepened = self._deepen(route, wanting.pop(Part.PILOT))
        for part, users in wanting.items():
            self._run(route, part, users, max(route.runs[part] // 3, 4))
        return deepened or any(wanting.values())

    def _frames(self, users: int, least: int, most: int) -> int:
        return int(np.clip(RUN_WORK / self.job.cost([users]), least, most))

    def _work(self, route: _Route, levels: list[Level]) -> float:
        return sum(route.chains * level.steps * self.job.cost([level.users]) for level in levels)

    def _method(self, route: _Route, part: Part, users: list[int]) -> tuple[Any, float]:
        """What makes one run of this part, and its work."""
        if part == Part.SPLITTING:
            visited = [level for level in route.levels[:-1] if level.users >= users[0]]
            levels = route.levels[: len(visited) + 1]
            method = partial(splitting.descend, levels=levels, chains=route.chains)
            return method, self._work(route, visited)
        if part == Part.HEAVY:
            frames = self._frames(route.users[-1], least=2, most=40)
            work = len(heavy.SURPRISES) * frames * self.job.cost(users)
            return partial(heavy.run, frames=frames), work
        frames = self._frames(route.users[-1], least=4, most=64 if route.is_planted else 2000)
        method = partial(floor.planted if route.is_planted else floor.plain, frames=frames)
        return method, frames * self.job.cost(users)

    def _run(self, route: _Route, part: Part, users: list[int], runs: int) -> None:
        if not users:
            return
        method, work = self._method(route, part, users)
        task = partial(_one_run, partial(method, border=route.border), [part, route.is_planted])
        numbers = list(range(route.runs[part], route.runs[part] + runs))
        route.runs[part] += runs
        self.spent += runs * max(work, RUN_WORK)
        while numbers or self.workers.flying:
            while numbers and self.workers.has_room:
                number = numbers.pop(0)
                self.workers.submit(task, range(number, number + 1), users, tag=None)
            tick()
            _, run = self.workers.collect()
            for m, *found in zip(users, *run, strict=True):
                self.found[m].tallies[part].runs.append(found)
