"""Probe frames, which look for decoding failures that a run has not met. Notebook 5 shows why.

At the onset of the waterfall most of the loss comes from rare frames that lose most of their
packets, and a run that meets none has no sign of them. A *probe frame* is an extra frame with more
users. The waterfall is about √m users wide, so a few such steps further on, failures are common.
"""

import math
from functools import partial
from typing import NamedTuple

from irsa.base import Flags, checks
from irsa.model import limits
from irsa.simulation.counts import ALL, ByUsers, Counts, Intervals, Part
from irsa.simulation.running.waiting import interruptibly
from irsa.simulation.running.workers import AnyJob, count


class Series(NamedTuple):
    """So many probe frames, with `steps` times √m more users, of which `enough` must fail."""

    frames: int
    steps: float
    enough: int


FAR = Series(frames=1, steps=6.0, enough=1)  # spares the other where the waterfall is nowhere near
NEAR = Series(frames=16, steps=2.75, enough=3)  # finds failures as rare as 1 frame in 10⁵ or so
FAILURE = 0.1  # a frame has failed if it loses this share of its packets more than the PLR
RANDOM_ARRIVALS = 1.5  # widen the waterfall by about this factor
FIRST_PROBE = limits.MAX_FRAMES  # a frame number that no run reaches

Failures = dict[tuple[int, Part], float]  # by users and part: the share of its packets that is lost


class Probes:
    """The intervals of one job. Each depends on the seed and on its own load alone."""

    def __init__(self, job: AnyJob) -> None:
        self.job = job
        self._seen: dict[tuple[int, int], Counts] = {}  # by probe frame and users
        self._has_warned = False

    def intervals(self, counts: ByUsers) -> dict[int, Intervals]:
        """The 95% intervals at each number of users: of all the users, and of each group."""
        suspects = {m: load for m, load in counts.items() if _may_hide_a_failure(load)}
        failures = interruptibly(partial(self._probe, suspects)) if suspects else {}
        intervals: dict[int, Intervals] = {m: {} for m in counts}
        for m, load in counts.items():
            for part, each in load.parts.items():
                intervals[m][part] = each.interval(failures.get((m, part), 0.0))
        return intervals

    def _probe(self, counts: ByUsers, stop: Flags) -> Failures:
        """The failures that the NEAR frames meet, at the loads where the FAR one met any."""
        near_waterfall = {m: counts[m] for m, _ in self._failures(counts, FAR, stop)}
        return self._failures(near_waterfall, NEAR, stop)

    def _failures(self, counts: ByUsers, series: Series, stop: Flags) -> Failures:
        """Where enough frames fail, the greatest share of its packets that one of them lost."""
        steps = series.steps * (RANDOM_ARRIVALS if self.job.settings.has_random_arrivals else 1)
        more_users = {m: m + math.ceil(steps * math.sqrt(m)) for m in counts}
        undecided: dict[tuple[int, Part], list[float]] = {}  # with the shares lost so far
        for m, load in counts.items():
            undecided |= {(m, part): [] for part in load.parts}
        sizes = {}
        for probe in range(series.frames):
            self._run(probe, {more_users[m] for m, _ in undecided}, stop)
            for (m, part), shares in list(undecided.items()):
                seen = self._seen[probe, more_users[m]].parts
                share = seen.get(part, seen[ALL]).plr  # a group that is absent fares as all do
                if share > counts[m].parts[part].plr + FAILURE:
                    shares.append(share)
                if len(shares) == series.enough:
                    sizes[m, part] = max(shares)
                    del undecided[m, part]
        return sizes

    def _run(self, probe: int, users: set[int], stop: Flags) -> None:
        """Note what a probe frame loses at each number of users."""
        new = sorted(m for m in users if (probe, m) not in self._seen)
        frame = range(FIRST_PROBE + probe, FIRST_PROBE + probe + 1)
        if new and self.job.function is None:
            found = count(self.job, frame, new, stop)
        else:
            found = [self._attempt(frame, m, stop) for m in new]
        for m, counts in zip(new, found, strict=True):
            self._seen[probe, m] = counts

    def _attempt(self, frame: range, users: int, stop: Flags) -> Counts:
        """A probe frame through a user's function, which may be written for its own loads only."""
        try:
            return count(self.job, frame, [users], stop)[0]
        except Exception as error:
            if not self._has_warned:
                checks.warn(
                    f"{self.job.title} fails with {users:.0f} users ({type(error).__name__}), "
                    "so the upper limits are wide: they allow for a frame that loses everything"
                )
            self._has_warned = True
            return Counts(frames=1, users=1, lost=1)


def _may_hide_a_failure(load: Counts) -> bool:
    return any(each.may_hide_a_failure for each in load.parts.values())
