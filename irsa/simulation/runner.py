"""`simulate`: hand out batches of frames, and add up their counts in order."""

import os
from collections import deque
from collections.abc import Generator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing

import numpy as np
from numpy.typing import ArrayLike

from irsa.model import checks
from irsa.model.channels import Channel
from irsa.model.distribution import DegreeDistribution
from irsa.model.files import PathLike
from irsa.model.frame import users_at
from irsa.simulation.batch import Job, count_losses, losses
from irsa.simulation.checkpoint import Checkpoint
from irsa.simulation.counts import Counts
from irsa.simulation.curve import Curve
from irsa.simulation.progress import progress_bar

FIRST_REVIEW = 100  # frames
THREAD_BATCH = 2_000_000  # replicas: some tens of milliseconds
EXECUTOR_BATCH = 10_000_000  # larger, to outweigh the trip over a network
EXECUTOR_WORKERS = 16


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_workers(workers: int | None, default: int) -> int:
    """The number of workers asked for, or the default."""
    return default if workers is None else checks.count("workers", workers, 1, 10_000)


def simulate(
    dist: DegreeDistribution,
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
) -> Curve:
    """Simulate the receiver on random frames, at each load.

    The seed fixes each point, whatever the workers and the other loads. The points of a curve
    share their frames, so their errors are correlated.

    Args:
        dist: the degree distribution Λ.
        channel: the channel.
        loads: the loads G, in packets per slot, in any order. A frame has
            `round(load * slots)` users.
        slots: the frame length n.
        frames: the frames per load; with `precision`, the ceiling.
        max_iterations: the cap on the receiver's passes; None for no cap.
        seed: a whole number from 0.
        workers: the threads; None for every core. With an `executor`, how many tasks it can run
            at once (16 if None); twice as many are kept in flight.
        arrivals: "poisson" makes the number of users Poisson, with the same mean.
        precision: stop each load once its interval's half-width is this share of its PLR.
        checkpoint: a file to save to, and to resume from.
        executor: any `concurrent.futures.Executor`, in place of the threads. It is left open.
        progress: show a bar; None shows it in terminals and live notebooks.

    >>> from irsa import CollisionChannel
    >>> curve = simulate(DegreeDistribution({1: 1}), CollisionChannel(), [1.0], slots=100)
    >>> bool(curve.plr_low[0] < 1 - 0.99**99 < curve.plr_high[0])
    True
    """
    job = Job(dist, channel, slots, max_iterations, arrivals, seed)
    slots, wanted = job.slots, _users(loads, job)
    frames = checks.count("frames", frames, 1, checks.MAX_FRAMES)
    if precision is not None:
        precision = checks.number("precision", precision, 1e-6, 1)
    if executor is not None and not hasattr(executor, "submit"):
        checks.instance("executor", executor, Executor)
    workers = check_workers(workers, cores() if executor is None else EXECUTOR_WORKERS)

    users = sorted(set(wanted))
    parameters = job.describe() | {"precision": precision}
    counts = [Counts()] * len(users)
    with ExitStack() as stack:
        if checkpoint is not None:
            store = Checkpoint(checkpoint, parameters | {"loads": [m / slots for m in users]})
            counts = store.load(frames) or counts
            store.save(counts)  # an unwritable path should fail now, not after the work
            stack.callback(lambda: store.save(counts, now=True))
        bar = stack.enter_context(progress_bar(frames, _done(counts), " frames", progress))
        run = _run(job, users, counts, frames, precision, workers, executor)
        for latest in stack.enter_context(closing(run)):
            bar.update(_done(latest) - _done(counts))
            counts = latest
            if checkpoint is not None:
                store.save(counts)

    by_users = dict(zip(users, counts, strict=True))
    points = [(m / slots, by_users[m]) for m in wanted]
    return Curve._from_counts(points, parameters | {"max_frames": frames})


def _users(loads: ArrayLike, job: Job) -> list[int]:
    values = np.atleast_1d(checks.array("load", loads, 0, checks.MAX_LOAD))
    if values.ndim > 1 or not 1 <= len(values) <= checks.MAX_LOADS:
        raise ValueError(
            f"loads has shape {values.shape}; give a flat list of 1 to {checks.MAX_LOADS} loads"
        )
    return [users_at(load, job.slots, job.dist) for load in values.tolist()]


def _done(counts: list[Counts]) -> int:
    return max(load.frames for load in counts)


def _next_review(done: int) -> int:
    """Loads stop only at fixed frame counts, so that batches and restarts cannot move a stop."""
    review = FIRST_REVIEW
    while review <= done:
        review += review // 5
    return review


def _unfinished(counts: list[Counts], precision: float | None) -> list[int]:
    done = _done(counts)
    review = precision is not None and _next_review(done - 1) == done
    return [
        index
        for index, load in enumerate(counts)
        if load.frames == done and not (review and load.is_within(precision))
    ]


def _run(
    job: Job,
    users: list[int],
    counts: list[Counts],
    frames: int,
    precision: float | None,
    workers: int,
    executor: Executor | None,
) -> Generator[list[Counts], None, None]:
    """Yield the counts after each batch. Every state yielded is one to resume from."""
    stop = np.zeros(1, bool)
    if executor is None:
        losses(job, range(0), users)  # compile here, where Ctrl-C can reach it
    pool = executor or ThreadPoolExecutor(workers)
    budget, extra = (EXECUTOR_BATCH, ()) if executor else (THREAD_BATCH, (stop,))
    flying: deque[tuple[list[int], Future[list[Counts]]]] = deque()
    start, active = _done(counts), _unfinished(counts, precision)
    try:
        while active and (flying or start < frames):
            while start < frames and len(flying) < 2 * workers:
                cost = users[active[-1]] * job.dist.mean_degree + job.slots + 10 * len(active)
                # Batches shrink towards the end, so that the workers finish together.
                size = np.clip((frames - start) * cost / (2 * workers), budget / 16, budget) / cost
                end = min(start + max(int(size), 1), _next_review(start) if precision else frames)
                batch = range(start, min(end, frames))
                loads = [users[index] for index in active]
                flying.append((active, pool.submit(count_losses, job, batch, loads, *extra)))
                start = batch.stop
            asked, future = flying[0]
            while not future.done():  # in short waits, which Ctrl-C can break on every system
                wait([future], timeout=0.2)
            results = dict(zip(asked, flying.popleft()[1].result(), strict=True))
            counts = counts.copy()
            for index in active:
                counts[index] = counts[index].plus(results[index])
            active = _unfinished(counts, precision)
            yield counts
    finally:
        stop[0] = True
        for _, future in flying:
            future.cancel()
        if executor is None:
            pool.shutdown(wait=False)
