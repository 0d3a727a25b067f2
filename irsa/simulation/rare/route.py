"""How a group of loads is measured: the border between small and large stopping sets, and the runs.

Work is counted in replicas decoded, of which a core does 10⁸ in a few seconds.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from irsa.base import Integers
from irsa.simulation.rare import floor, heavy, splitting
from irsa.simulation.rare.pool import Pool
from irsa.simulation.rare.splitting import STEPS, Level
from irsa.simulation.rare.tally import Part, Run
from irsa.simulation.running.job import Job

SMALL = 12  # users of the largest stopping set that is planted ...
PLANTED_REPLICAS = 2400  # ... unless they would have more replicas, whose series grow too long
COMMON = 0.1  # stopping sets in a frame, from which plain frames show the floor as well
FLOOR_SHARE = 0.05  # of the users at the waterfall: a common floor's sets stay below that
RUN_WORK = 1e6  # of a run or a level, as far as the limits on its frames allow


class Route:
    """Loads, as ascending numbers of `users`, that share a `border` and a method for each part."""

    def __init__(
        self, job: Job, users: list[int], border: int, is_planted: bool, most_replicas: int
    ) -> None:
        self.job = job
        self.users = users
        self.border = border
        self.is_planted = is_planted
        self.chains = self._frames(*splitting.FRAMES) // STEPS
        pool = Pool(job, [Part.PILOT, is_planted])
        self.pilot = splitting.pilot(pool, border, users[-1], self.chains, most_replicas)
        self.levels: list[Level] = []  # those that the pilot has found; the last is only reached
        self.runs: Counter[Part] = Counter()  # made so far

    def _frames(self, fewest: int, most: int) -> int:
        """The frames of the highest load that make up RUN_WORK."""
        return int(np.clip(RUN_WORK / self.job.cost(self.users[-1:]), fewest, most))

    def work_of(self, levels: list[Level]) -> float:
        """The work of one descent through these levels."""
        return sum(self.chains * level.steps * self.job.cost([level.users]) for level in levels)

    def method(self, part: Part, users: list[int]) -> tuple[Callable[..., Run], float]:
        """What makes one run of this part at some of the loads, and its work."""
        if part == Part.SPLITTING:
            visited = [level for level in self.levels[:-1] if level.users >= users[0]]
            levels = self.levels[: len(visited) + 1]
            descend = partial(splitting.descend, levels=levels, chains=self.chains)
            return descend, self.work_of(visited)
        frame_work = self.job.cost(users)
        if part == Part.HEAVY:
            frames = self._frames(*heavy.FRAMES)
            return partial(heavy.run, frames=frames), len(heavy.SURPRISES) * frames * frame_work
        if self.is_planted:
            frames = self._frames(*floor.PLANTED_FRAMES)
            return partial(floor.planted, frames=frames), frames * frame_work
        frames = self._frames(*floor.PLAIN_FRAMES)
        return partial(floor.plain, frames=frames), frames * frame_work


def routes(job: Job, users: list[int], most_replicas: int) -> Iterator[Route]:
    """One route for the loads at which small stopping sets are rare, and one for the others."""
    small = min(SMALL, PLANTED_REPLICAS // job.distribution.max_degree, users[-1])
    sets = floor.stopping_sets(job, small, users).sum(axis=0)
    rare = [m for m, count in zip(users, sets, strict=True) if count < COMMON]
    common = users[len(rare) :]
    if rare:
        yield Route(job, rare, small, True, most_replicas)
    if common:
        survey = Pool(job, [Part.SURVEY])
        at_waterfall = splitting.first_failing(survey, SMALL, _is_past_the_floor, most_replicas)
        border = max(SMALL, int(FLOOR_SHARE * at_waterfall))
        yield Route(job, common, border, False, most_replicas)


def _is_past_the_floor(lost: Integers, users: int) -> bool:
    """Whether every frame loses clearly more than a floor could."""
    return lost.min() > 2 * FLOOR_SHARE * users
