"""Looking out for stalls that a run has not met. Notebook 5 shows why.

At the foot of the waterfall most of the loss comes from rare frames that lose most of their
packets, and a run that meets none has no sign of them. *Scouts* find them: extra frames with more
users. The waterfall is about √m users wide, so a few such steps further on, stalls are common.
"""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from irsa.model import checks
from irsa.simulation.counts import ALL, ByUsers, Counts, Intervals, Part
from irsa.simulation.waiting import Flag, interruptibly, lowered_flag
from irsa.simulation.workers import AnyJob


class Patrol(NamedTuple):
    """So many scouts, with `steps` times √m more users, of which `enough` must stall."""

    scouts: int
    steps: float
    enough: int


FAR = Patrol(scouts=1, steps=6.0, enough=1)  # spares the other where the waterfall is nowhere near
NEAR = Patrol(scouts=16, steps=2.75, enough=3)  # finds stalls as rare as 1 frame in 10⁵ or so
STALL = 0.1  # a frame has stalled if it loses this share of its packets more than the PLR
RANDOM_ARRIVALS = 1.5  # widen the waterfall by about this factor
FIRST_SCOUT = checks.MAX_FRAMES  # a frame number that no run reaches

Stalls = dict[tuple[int, Part], float]  # by users and part: the share of its packets that one loses


@dataclass
class Lookout:
    """The intervals of one job. Each depends on the seed and on its own load alone."""

    job: AnyJob
    _scouted: dict[tuple[int, int], Counts] = field(default_factory=dict)  # by scout and users
    _has_warned: bool = False
    _stop: Flag = field(default_factory=lowered_flag)

    def intervals(self, counts: ByUsers) -> dict[int, Intervals]:
        """The 95% intervals at each number of users: of all the users, and of each group."""
        suspects = {m: load for m, load in counts.items() if _may_hide_a_stall(load)}
        stalls = interruptibly(partial(self._patrol, suspects)) if suspects else {}
        intervals: dict[int, Intervals] = {m: {} for m in counts}
        for m, load in counts.items():
            for part, each in load.parts.items():
                intervals[m][part] = each.interval(stalls.get((m, part), 0.0))
        return intervals

    def _patrol(self, counts: ByUsers, stop: Flag) -> Stalls:
        """The stalls that the NEAR scouts meet, at the loads where the FAR one met any."""
        self._stop = stop
        near_waterfall = {m: counts[m] for m, _ in self._stalls(counts, FAR)}
        return self._stalls(near_waterfall, NEAR)

    def _stalls(self, counts: ByUsers, patrol: Patrol) -> Stalls:
        """Where enough scouts stall, the greatest share of its packets that one of them lost."""
        crowds = {m: self._crowd(m, patrol.steps) for m in counts}
        undecided: dict[tuple[int, Part], list[float]] = {}  # with the shares of its stalls so far
        for m, load in counts.items():
            undecided |= {(m, part): [] for part in load.parts}
        sizes = {}
        for scout in range(patrol.scouts):
            self._send(scout, {crowds[m] for m, _ in undecided})
            for (m, part), shares in list(undecided.items()):
                seen = self._scouted[scout, crowds[m]].parts
                share = seen.get(part, seen[ALL]).plr  # a group that is absent fares as all do
                if share > counts[m].parts[part].plr + STALL:
                    shares.append(share)
                if len(shares) == patrol.enough:
                    sizes[m, part] = max(shares)
                    del undecided[m, part]
        return sizes

    def _crowd(self, users: int, steps: float) -> int:
        """A scout's users: `steps` times √m more than the load's m, even past any population."""
        if self.job.settings.has_random_arrivals:
            steps *= RANDOM_ARRIVALS
        return users + math.ceil(steps * math.sqrt(users))

    def _send(self, scout: int, crowds: set[int]) -> None:
        """Note what a scout loses at each number of users."""
        new = sorted(crowd for crowd in crowds if (scout, crowd) not in self._scouted)
        if not new:
            return
        frame = range(FIRST_SCOUT + scout, FIRST_SCOUT + scout + 1)
        if self.job.function is None:
            found = self.job.counts(frame, new, self._stop)
        else:
            found = [self._attempt(frame, crowd) for crowd in new]
        for crowd, counts in zip(new, found, strict=True):
            self._scouted[scout, crowd] = counts

    def _attempt(self, frame: range, crowd: int) -> Counts:
        """A scout through a user's function, which may be written for its own loads only."""
        try:
            return self.job.counts(frame, [crowd], self._stop)[0]
        except Exception as error:
            if not self._has_warned:
                checks.warn(
                    f"{self.job.title} fails with {crowd:.0f} users ({type(error).__name__}), "
                    "so the upper limits are wide: they allow for a frame that loses everything"
                )
            self._has_warned = True
            return Counts(frames=1, users=1, lost=1)


def _may_hide_a_stall(load: Counts) -> bool:
    return any(each.may_hide_a_stall for each in load.parts.values())
