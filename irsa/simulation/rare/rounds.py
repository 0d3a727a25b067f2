"""Add runs in rounds, until each load's loss is known well enough.

Each round follows from the results so far, and never from a timing. So the seed fixes them all.
"""

from functools import partial
from typing import Any

from irsa.base.progress import tick
from irsa.simulation.rare import heavy, piles
from irsa.simulation.rare.pool import Pool
from irsa.simulation.rare.route import RUN_WORK, Route
from irsa.simulation.rare.splitting import Level
from irsa.simulation.rare.tally import Part, Point, Run, Tally
from irsa.simulation.running.job import Job
from irsa.simulation.running.waiting import Stop
from irsa.simulation.running.workers import Workers

EFFORT = 5e9  # replicas decoded in a whole call, after which no further round starts
FIRST_RUNS = 10  # of each part, before its spread is judged
BOUNDING_RUNS = 3  # at a load that splitting stops short of, and so only bounds
ROUND_STEP = 3  # a round adds a third of the runs so far, and so overshoots by about that at most
FEWEST_ADDED = 4  # runs in a round


class Measurement:
    """The runs of one call, at these ascending numbers of `users`."""

    def __init__(self, workers: Workers, job: Job, users: list[int], precision: float) -> None:
        self.workers = workers
        self.precision = precision
        self.pile_sizes, counted = piles.count(job, users)
        self.found = {m: Point(piles=counted[m]) for m in users}
        self.spent = 0.0  # of the EFFORT

    def points(self, routes: list[Route]) -> dict[int, Point]:
        """Make runs until no load needs more, or the EFFORT is spent, and return them by users."""
        for route in routes:
            self._run(route, Part.FLOOR, route.users, FIRST_RUNS)
            above_border = [m for m in route.users if m > route.border]
            self._deepen(route, above_border)
            if heavy.may_matter(route.job.distribution):
                self._run(route, Part.HEAVY, above_border, FIRST_RUNS)
        while self.spent < EFFORT:
            refined = [self._refine(route) for route in routes]
            if not any(refined):
                break
        return self.found

    def _refine(self, route: Route) -> bool:
        """One round: more levels or more runs for the loads in need. Returns whether it ran any."""
        wanting: dict[Part, list[int]] = {part: [] for part in Part}
        for m in route.users:
            need = self.found[m].need(self.precision)
            if need is not None:
                wanting[need].append(m)
        deepened = self._deepen(route, wanting.pop(Part.PILOT))
        for part, users in wanting.items():
            runs = max(route.runs[part] // ROUND_STEP, FEWEST_ADDED)
            self._run(route, part, users, runs)
        return deepened or any(wanting.values())

    def _deepen(self, route: Route, users: list[int]) -> bool:
        """Add levels for these loads, and start their splitting afresh. Returns whether it did."""
        depth = len(route.levels)
        self._add_levels(route, users)
        if len(route.levels) == depth:
            return False
        for m in users:
            self.found[m].tallies[Part.SPLITTING] = Tally()
        self._run(route, Part.SPLITTING, users, BOUNDING_RUNS)
        reached = [m for m in users if m > route.levels[-1].users]
        self._run(route, Part.SPLITTING, reached, FIRST_RUNS - BOUNDING_RUNS)
        return True

    def _add_levels(self, route: Route, waiting: list[int]) -> None:
        """Let the pilot go on until each load is passed, or large sets no longer matter to it."""
        tolerated = {m: m * self.found[m].negligible(self.precision) for m in waiting}  # packets
        while waiting and FIRST_RUNS * route.work_of(route.levels[:-1]) < EFFORT:
            rung = next(route.pilot, None)
            if rung is None:
                break
            # The level that was only reached is now settled, and the next is reached.
            route.levels[-1:] = [rung.level, Level(rung.next_users)]
            not_passed = [m for m in waiting if m <= rung.next_users]
            waiting = [m for m in not_passed if rung.packets_lost > tolerated[m]]

    def _run(self, route: Route, part: Part, users: list[int], runs: int) -> None:
        """Make so many more runs of a part at these loads, and add them to the tallies."""
        if not users:
            return
        method, work = route.method(part, users)
        method = partial(method, border=route.border, pile_sizes=self.pile_sizes)
        task = partial(_one_run, method, [part, route.is_planted])
        numbers = range(route.runs[part], route.runs[part] + runs)
        route.runs[part] += runs
        self.spent += runs * max(work, RUN_WORK)
        for run in self.workers.each(task, (range(k, k + 1) for k in numbers), users):
            tick()
            for m, *fields in zip(users, *run, strict=True):
                self.found[m].tallies[part].runs.append(fields)


def _one_run(
    method: Any, stream: list[int], job: Job, run: range, users: list[int], stop: Stop = None
) -> Run:
    """A task for `Workers`. In place of frames it takes the run's number, which fixes its pool."""
    return method(Pool(job, [*stream, run.start], stop), users=users)
