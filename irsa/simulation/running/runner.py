"""The runner: it hands out batches of frames, and adds up their counts in order."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import dataclass

from irsa.base import checks
from irsa.base.files import PathLike
from irsa.base.progress import progress_bar
from irsa.model import limits
from irsa.simulation.counts import ByUsers, Counts, Intervals
from irsa.simulation.curve import Curve
from irsa.simulation.running.checkpoint import Checkpoint
from irsa.simulation.running.probes import Probes
from irsa.simulation.running.workers import AnyJob, Workers, count

FIRST_REVIEW = 100  # frames before a load may stop for its precision
REVIEW_STEP = 5  # each review comes a fifth later, so a load overruns its need by about that


def run(
    job: AnyJob,
    users_by_load: list[int],
    frames: int,
    precision: float | None,
    checkpoint: PathLike | None,
    workers: int | None,
    executor: Executor | None,
    progress: bool | None,
) -> Curve:
    """The curve of any job. The arguments are those of `simulate`."""
    frames = checks.count("frames", frames, 1, limits.MAX_FRAMES)
    if precision is not None:
        precision = checks.number("precision", precision, 1e-6, 1)

    users = sorted(set(users_by_load))
    parameters = job.describe() | {"precision": precision}
    counts = dict.fromkeys(users, Counts())
    probes = Probes(job)
    goal = _Goal(frames, precision, probes)
    with ExitStack() as stack:
        pool = stack.enter_context(Workers(job, workers, executor, progress))
        if checkpoint is not None:
            store = Checkpoint(checkpoint, parameters, job, users)
            stack.enter_context(store.locked())
            counts = store.load(frames, pool) or counts
            store.save(counts)  # an unwritable path should fail now, not after the work
            stack.callback(lambda: store.save(counts, now=True))  # the last counts, even on Ctrl-C
        bar = progress_bar(progress, total=frames, initial=_frames_done(counts), unit=" frames")
        stack.enter_context(bar)
        for latest in _run(pool, counts, goal):
            bar.update(_frames_done(latest) - _frames_done(counts))
            counts = latest
            if checkpoint is not None:
                store.save(counts)

    intervals = probes.intervals(counts)
    points = [(m / job.settings.slots, counts[m], intervals[m]) for m in users_by_load]
    return Curve._from_counts(points, parameters | {"max_frames": frames})


def _frames_done(counts: ByUsers) -> int:
    return max(load.frames for load in counts.values())


def _next_review(done: int) -> int:
    """The first review after so many frames.

    Loads stop only at these fixed counts, so that batches and restarts cannot move a stop.
    """
    review = FIRST_REVIEW
    while review <= done:
        review += review // REVIEW_STEP
    return review


@dataclass(frozen=True)
class _Goal:
    """When a load has run long enough."""

    frames: int
    precision: float | None
    probes: Probes

    def unfinished(self, counts: ByUsers) -> list[int]:
        """The numbers of users that need more frames."""
        # The probes only widen an interval, so they are asked about those that seem narrow enough.
        hopeful = {m: counts[m] for m in counts if self._seems_precise(counts[m])}
        intervals = self.probes.intervals(hopeful)
        precise = {m for m in hopeful if self._is_precise(counts[m], intervals[m])}
        return [m for m in counts if counts[m].frames < self.frames and m not in precise]

    def _seems_precise(self, load: Counts) -> bool:
        is_at_review = _next_review(load.frames - 1) == load.frames
        if self.precision is None or not is_at_review:
            return False
        return self._is_precise(load, {part: each.interval() for part, each in load.parts.items()})

    def _is_precise(self, load: Counts, intervals: Intervals) -> bool:
        parts = load.parts.items()
        return all(each.is_within(self.precision, intervals[part]) for part, each in parts)


def _run(pool: Workers, counts: ByUsers, goal: _Goal) -> Iterator[ByUsers]:
    """Yield the counts after each batch. Every state yielded is one to resume from."""
    while unfinished := goal.unfinished(counts):
        # Loads are level, except in a stored checkpoint that stopped one of them too early.
        start = min(counts[m].frames for m in unfinished)
        users = [m for m in unfinished if counts[m].frames == start]
        end = min(goal.frames, _next_review(start)) if goal.precision else goal.frames
        for added in pool.each(count, pool.batches(range(start, end), users), users):
            counts = counts | {m: counts[m].plus(new) for m, new in zip(users, added, strict=True)}
            yield counts
