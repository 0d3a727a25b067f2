"""A checkpoint knows a user's function by what it does: a resumed run first repeats some frames.

Reading the function's code could never be complete. A replay sees an edit of any kind, in
proportion to how much it matters: if the edit changes k frames, a replay of a sixteenth of them
misses it with the probability (15/16)ᵏ, which is 4% at k = 50 and 0.2% at k = 100.
"""

import hashlib
import json
from collections import defaultdict
from itertools import pairwise
from typing import Any, NamedTuple, Self

from irsa.simulation.counts import ByUsers, Counts
from irsa.simulation.running.workers import Workers, count

SHARE = 1 / 16  # of the frames done, that are repeated at least,
LEAST_FRAMES = 100  # and never fewer than these,
LOSSY_FRAMES = 300  # unless fewer already hold so many frames with a loss
HASH_LENGTH = 16  # hexadecimal digits: enough to tell an accidental change


class Mark(NamedTuple):
    """A load's counts after its first `frames`, as a hash, and whether those frames are enough."""

    frames: int
    counts: str
    is_enough: bool

    @classmethod
    def of(cls, load: Counts) -> Self:
        """The mark of these counts."""
        text = json.dumps(load.plain(), sort_keys=True)
        digest = hashlib.sha256(text.encode()).hexdigest()[:HASH_LENGTH]
        # By the Cauchy–Schwarz inequality, at least lost² / Σ lost² frames had a loss.
        is_enough = all(
            part.lost**2 > LOSSY_FRAMES * part.lost_squared for part in load.parts.values()
        )
        return cls(load.frames, digest, is_enough and not load.measures)


class Replay:
    """The marks of a run, by number of users. Each has at least twice the frames of the last."""

    def __init__(self) -> None:
        self._marks: dict[int, list[Mark]] = defaultdict(list)

    def load(self, users: list[int], plain: list[Any] | None) -> None:
        """Take over a file's marks. A file that has none is repeated whole."""
        for m, marks in zip(users, plain or [], strict=False):
            self._marks[m] = [Mark(*mark) for mark in marks]

    def plain(self, users: list[int]) -> list[list[Mark]]:
        """The marks for a file."""
        return [self._marks[m] for m in users]

    def note(self, counts: ByUsers) -> None:
        """Mark each load for which that is due, and drop the marks that have become too early."""
        for m, load in counts.items():
            marks = self._marks[m]
            if marks and marks[-1].is_enough:
                continue
            if load.frames >= (2 * marks[-1].frames if marks else LEAST_FRAMES):
                kept = [mark for mark in marks if mark.frames >= SHARE * load.frames]
                self._marks[m] = [*kept, Mark.of(load)]

    def repeats(self, saved: ByUsers, pool: Workers) -> bool:
        """Whether the pool's job gives the counts that were marked on the way to these."""
        goals = {m: self._goal(m, load) for m, load in saved.items()}
        counts = dict.fromkeys(saved, Counts())
        stops = sorted({0, *(goal.frames for goal in goals.values())})
        for start, stop in pairwise(stops):
            users = [m for m in goals if goals[m].frames >= stop]
            for batch in pool.map(count, range(start, stop), users):
                for m, added in zip(users, batch, strict=True):
                    counts[m] = counts[m].plus(added)
                self.note(counts)
            if any(Mark.of(counts[m]) != goals[m] for m in users if goals[m].frames == stop):
                return False
        return True

    def _goal(self, users: int, load: Counts) -> Mark:
        """The earliest mark that will do."""
        for mark in self._marks[users]:
            if mark.is_enough or mark.frames >= SHARE * load.frames:
                return mark
        return Mark.of(load)
