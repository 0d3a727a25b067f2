"""`simulate`: hand out batches of frames, and add up their counts in order."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack

from numpy.typing import ArrayLike

from irsa.model import checks
from irsa.model.channels import Channel
from irsa.model.files import PathLike
from irsa.model.progress import progress_bar
from irsa.model.scheme import Access
from irsa.model.settings import Settings
from irsa.simulation.batch import count_losses
from irsa.simulation.checkpoint import Checkpoint
from irsa.simulation.counts import Counts
from irsa.simulation.curve import Curve
from irsa.simulation.job import Job
from irsa.simulation.workers import Workers

FIRST_REVIEW = 100  # frames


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

    The seed fixes each point, whatever the workers and the other loads. The points of a curve
    share their frames, so their errors are correlated.

    Args:
        dist: the degree distribution Λ, or a `Scheme`.
        channel: the channel.
        loads: the loads G, in packets per slot, in any order. A frame has
            `round(load * slots)` users.
        slots: the frame length n.
        frames: the frames per load; with `precision`, the ceiling.
        max_iterations: the cap on the receiver's iterations, whose worth depends on the
            `schedule`; None for no cap.
        seed: a whole number from 0.
        workers: the threads; None for every core, or one for a `Scheme`. With an `executor`,
            how many tasks it can run at once (16 if None); twice as many are kept in flight.
        arrivals: "poisson" makes the number of users Poisson, with the same mean.
        precision: stop each load once its interval's half-width is this share of its PLR.
        checkpoint: a file to save to, and to resume from.
        executor: any `concurrent.futures.Executor`, in place of the threads. It is left open.
        progress: show a bar; None shows it in terminals and live notebooks.
        schedule: "sequential" passes, in which a cancellation counts at once, are the paper's.
            Most published curves cap "parallel" rounds, which get less far.
        population: the number of terminals, which makes the number of users binomial.

    >>> from irsa import CollisionChannel, DegreeDistribution
    >>> curve = simulate(DegreeDistribution({1: 1}), CollisionChannel(), [1.0], slots=100)
    >>> bool(curve.plr_low[0] < 1 - 0.99**99 < curve.plr_high[0])
    True
    """
    job = Job(
        dist,
        channel,
        Settings(slots, max_iterations, arrivals, seed, schedule=schedule, population=population),
    )
    slots, wanted = job.settings.slots, job.users(loads)
    frames = checks.count("frames", frames, 1, checks.MAX_FRAMES)
    if precision is not None:
        precision = checks.number("precision", precision, 1e-6, 1)

    users = sorted(set(wanted))
    parameters = job.describe() | {"precision": precision}
    counts = [Counts()] * len(users)
    with ExitStack() as stack:
        pool = stack.enter_context(Workers(job, workers, executor, progress))
        if checkpoint is not None:
            run = {"loads": [m / slots for m in users]} | job.fingerprint(users)
            store = Checkpoint(checkpoint, parameters | run)
            counts = store.load(frames) or counts
            store.save(counts)  # an unwritable path should fail now, not after the work
            stack.callback(lambda: store.save(counts, now=True))
        bar = progress_bar(progress, total=frames, initial=_done(counts), unit=" frames")
        stack.enter_context(bar)
        for latest in _run(pool, users, counts, frames, precision):
            bar.update(_done(latest) - _done(counts))
            counts = latest
            if checkpoint is not None:
                store.save(counts)

    by_users = dict(zip(users, counts, strict=True))
    points = [(m / slots, by_users[m]) for m in wanted]
    return Curve._from_counts(points, parameters | {"max_frames": frames})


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
    pool: Workers, users: list[int], counts: list[Counts], frames: int, precision: float | None
) -> Iterator[list[Counts]]:
    """Yield the counts after each batch. Every state yielded is one to resume from."""
    start, active = _done(counts), _unfinished(counts, precision)
    while active and (pool.flying or start < frames):
        while start < frames and pool.has_room:
            loads = [users[index] for index in active]
            end = min(start + pool.size(loads, frames - start), frames)
            end = min(end, _next_review(start)) if precision else end
            pool.submit(count_losses, range(start, end), loads, tag=active)
            start = end
        results = dict(zip(*pool.collect(), strict=True))
        counts = counts.copy()
        for index in active:
            counts[index] = counts[index].plus(results[index])
        active = _unfinished(counts, precision)
        yield counts
