"""`simulate`, and the runner: it hands out batches of frames, and adds up their counts in order."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import dataclass

from numpy.typing import ArrayLike

from irsa.model import checks
from irsa.model.channels import Channel
from irsa.model.files import PathLike
from irsa.model.progress import progress_bar
from irsa.model.scheme import Access
from irsa.model.settings import Settings
from irsa.simulation.checkpoint import Checkpoint
from irsa.simulation.counts import ByUsers, Counts, Intervals
from irsa.simulation.curve import Curve
from irsa.simulation.job import Job
from irsa.simulation.stalls import Lookout
from irsa.simulation.workers import AnyJob, Workers

FIRST_REVIEW = 100  # frames before a load may stop for its precision
REVIEW_STEP = 5  # each review comes a fifth later, so a load overruns its need by about that


def simulate(
    dist: Access,
    channel: Channel,
    loads: ArrayLike,
    slots: int = 200,
    frames: int = 10_000,
    max_iterations: int | None = 20,
    seed: int = 0,
    workers: int | None = None,
    *,
    arrivals: str = "fixed",
    precision: float | None = None,
    checkpoint: PathLike | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    schedule: str = "sequential",
    population: int | None = None,
) -> Curve:
    """Simulate the receiver on random frames, at each load.

    The packet loss rate (PLR) is the packets lost over the packets sent, in all the frames. Its 95%
    interval takes the frame as the sampling unit, as notebook 5 derives. Where a few extra frames
    at a higher load stall, the upper limit allows for a stall that the run has not met.

    The seed fixes each point, whatever the workers and the other loads. The points of a curve
    share their frames, so their errors are correlated.

    Args:
        dist: the degree distribution Λ, or a `Scheme`.
        channel: a `CaptureChannel` or a `CollisionChannel`.
        loads: the loads G, in packets per slot, in any order. A frame has
            `m = round(load * slots)` users or, where their number is random, `m = load * slots`
            on average.
        slots: the frame length n, in slots.
        frames: the frames per load; with `precision`, the ceiling.
        max_iterations: the cap on the receiver's iterations, whose worth depends on the
            `schedule`; None for no cap.
        seed: a whole number from 0.
        workers: the threads; None for every core, or one for a `Scheme`, or fewer where the
            frames would fill the memory. With an `executor`,
            how many tasks it can run at once (16 if None); twice as many are kept in flight.
        arrivals: "fixed" gives every frame m users; "poisson" makes their number Poisson, with
            the mean m.
        precision: stop each load once its interval's half-width is this share of its PLR.
        checkpoint: a file to save to, and to resume from.
        executor: any `concurrent.futures.Executor` or a Dask client, in place of the threads.
            It is left open.
        progress: show a bar; None shows it in terminals and live notebooks.
        schedule: "sequential" passes, in which a cancellation counts at once, are the paper's.
            Most published curves cap "parallel" rounds, which get less far.
        population: the number of terminals, which makes the number of users binomial, with the
            mean m.

    Returns:
        A `Curve` with the PLR, the throughput and their intervals at each load, in the order given.

    Raises:
        ValueError: if a load rounds to no users, or a degree exceeds the slots; or if the
            checkpoint is damaged, is in use, has other parameters or holds more than `frames`.

    See also:
        `rare_plr` measures losses too rare to simulate, and `finite_length_plr` predicts a curve.
        `frame_losses` and `outcomes` give these frames one by one. `monte_carlo` does the same
        statistics for a receiver of your own.

    Example:
        In slotted ALOHA a packet is lost if any of the other 99 users chooses its slot.

        >>> import irsa
        >>> aloha = irsa.DegreeDistribution({1: 1})
        >>> curve = irsa.simulate(aloha, irsa.CollisionChannel(), [1.0], slots=100)
        >>> print(f"{curve.plr[0]:.2f} against {1 - 0.99**99:.2f}")
        0.63 against 0.63
    """
    settings = Settings(
        slots, max_iterations, arrivals, seed, schedule=schedule, population=population
    )
    job = Job(dist, channel, settings)
    return run(job, job.users(loads), frames, precision, checkpoint, workers, executor, progress)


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
    frames = checks.count("frames", frames, 1, checks.MAX_FRAMES)
    if precision is not None:
        precision = checks.number("precision", precision, 1e-6, 1)

    users = sorted(set(users_by_load))
    parameters = job.describe() | {"precision": precision}
    counts = dict.fromkeys(users, Counts())
    lookout = Lookout(job)
    goal = _Goal(frames, precision, lookout)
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

    intervals = lookout.intervals(counts)
    points = []
    for m in users_by_load:
        points.append((m / job.settings.slots, counts[m], intervals[m]))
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
    lookout: Lookout

    def unfinished(self, counts: ByUsers) -> list[int]:
        """The numbers of users that need more frames."""
        # The lookout only widens an interval, so it is asked about those that seem narrow enough.
        hopeful = {m: counts[m] for m in counts if self._seems_precise(counts[m])}
        intervals = self.lookout.intervals(hopeful)
        unfinished = []
        for m, load in counts.items():
            is_precise = m in hopeful and self._is_precise(load, intervals[m])
            if load.frames < self.frames and not is_precise:
                unfinished.append(m)
        return unfinished

    def _seems_precise(self, load: Counts) -> bool:
        if self.precision is None:
            return False
        is_at_review = _next_review(load.frames - 1) == load.frames
        if not is_at_review:
            return False
        unscouted = {part: each.interval() for part, each in load.parts.items()}
        return self._is_precise(load, unscouted)

    def _is_precise(self, load: Counts, intervals: Intervals) -> bool:
        parts = load.parts.items()
        return all(each.is_within(self.precision, intervals[part]) for part, each in parts)


def _run(pool: Workers, counts: ByUsers, goal: _Goal) -> Iterator[ByUsers]:
    """Yield the counts after each batch. Every state yielded is one to resume from."""
    # Loads are level, except in a checkpoint of release 1.1 that stopped one before a stall.
    unfinished = goal.unfinished(counts)
    starts = {counts[m].frames for m in unfinished}
    for start in sorted(starts):
        level = {m: counts[m] for m in unfinished if counts[m].frames == start}
        for latest in _run_level(pool, level, start, goal):
            counts = counts | latest
            yield counts


def _run_level(pool: Workers, counts: ByUsers, start: int, goal: _Goal) -> Iterator[ByUsers]:
    """Run loads that all stand at frame number `start`."""
    active = list(counts)
    while active:
        while start < goal.frames and pool.has_room:
            size = pool.size(active, goal.frames - start)
            end = min(start + size, goal.frames)
            if goal.precision:
                end = min(end, _next_review(start))
            pool.submit(type(pool.job).counts, range(start, end), active, tag=active)
            start = end
        # A batch may hold loads that have stopped since it was sent. Their counts are dropped.
        batch_users, batch_counts = pool.collect()
        added = dict(zip(batch_users, batch_counts, strict=True))
        latest = {m: counts[m].plus(added[m]) for m in active}
        counts = counts | latest
        yield counts
        active = goal.unfinished(latest)
    pool.cancel()
