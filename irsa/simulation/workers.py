"""Running batches of frames on threads or on an executor, and getting their results in order."""

import itertools
import math
import os
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Self

import numpy as np

from irsa.model import checks
from irsa.model.progress import progress_bar
from irsa.simulation import workspace
from irsa.simulation.executors import (
    as_executor,
    check_ready,
    naming_a_lost_executor,
    signed,
    unsigned,
)
from irsa.simulation.job import Job
from irsa.simulation.trial import TrialJob
from irsa.simulation.waiting import lowered_flag, result_of

AnyJob = Job | TrialJob

THREAD_BATCH = 2_000_000  # replicas: some tens of milliseconds
EXECUTOR_BATCH = 10_000_000  # larger, to outweigh the trip over a network
SMALLEST_BATCH = 1 / 16  # of a full one, so that handing it out stays a small part of its cost
BATCHES_PER_WORKER = 2  # in flight: one that runs, and one that is ready to follow it
EXECUTOR_WORKERS = 16  # a guess, as an executor does not tell its size


def cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def check_workers(workers: int | None, default: int) -> int:
    """The number of workers asked for, or the default."""
    return default if workers is None else checks.count("workers", workers, 1, 10_000)


class Workers:
    """A queue of batches. Leaving it cancels what is left, and leaves an executor open."""

    def __init__(
        self,
        job: AnyJob,
        workers: int | None,
        executor: Executor | None,
        progress: bool | None,
        warm_up: bool = True,
    ) -> None:
        self.job = job
        self.executor = as_executor(executor)
        self.client = executor if hasattr(executor, "get_executor") else None  # Dask's
        self.progress = progress
        self.warm_up = warm_up
        self.count = check_workers(workers, self._usual_count())
        self.is_count_given = workers is not None
        self.flying: deque[tuple[Any, Future[Any]]] = deque()  # tags and futures, oldest first
        self.stop = lowered_flag()
        self.pool: Executor | None = None  # started by the first batch
        # Dask names a task by its arguments, so one run could cancel the same batch of the next.
        self.tickets = (f"{uuid.uuid4().hex}-{number}" for number in itertools.count())

    def _usual_count(self) -> int:
        if self.executor:
            return EXECUTOR_WORKERS
        return 1 if self.job.holds_lock else cores()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop[0] = True
        self.cancel()
        if self.pool and self.executor is None:
            self.pool.shutdown(wait=False)

    def cancel(self) -> None:
        """Drop the batches in flight."""
        while self.flying:
            _, future = self.flying.pop()
            future.cancel()

    @property
    def has_room(self) -> bool:
        """Whether another batch should be sent."""
        return len(self.flying) < BATCHES_PER_WORKER * self.count

    def size(self, users: list[int], remaining: int) -> int:
        """The frames of the next batch. They shrink towards the end, so all finish together."""
        frame_cost = self.job.cost(users)
        full_batch = EXECUTOR_BATCH if self.executor else THREAD_BATCH
        even_share = remaining * frame_cost / (BATCHES_PER_WORKER * self.count)
        batch_cost = np.clip(even_share, SMALLEST_BATCH * full_batch, full_batch)
        return max(int(batch_cost / frame_cost), 1)

    def submit(self, task: Callable[..., Any], frames: range, users: list[int], tag: Any) -> None:
        """Send `task(job, frames, users)`. Its result comes back with the `tag`."""
        with naming_a_lost_executor():
            if self.pool is None:
                self.pool = self._start(task, users)
            if self.executor:
                remote = _Remote(task, next(self.tickets))
                future = self.pool.submit(remote, self.job, frames, users)
            else:
                future = self.pool.submit(task, self.job, frames, users, self.stop)
        self.flying.append((tag, future))

    def collect(self) -> tuple[Any, Any]:
        """The tag and the result of the oldest batch."""
        tag, future = self.flying[0]  # it stays in the queue, to be cancelled after Ctrl-C
        with naming_a_lost_executor():
            result = result_of(future)
        self.flying.popleft()
        return tag, unsigned(result) if self.executor else result

    def map(self, task: Callable[..., Any], frames: range, users: list[int]) -> Iterator[Any]:
        """The task's results over these frames, in order, with a progress bar."""
        start = frames.start
        with progress_bar(self.progress, total=len(frames), unit=" frames") as bar:
            while self.flying or start < frames.stop:
                while start < frames.stop and self.has_room:
                    size = self.size(users, frames.stop - start)
                    end = min(start + size, frames.stop)
                    self.submit(task, range(start, end), users, tag=end - start)
                    start = end
                frames_done, result = self.collect()
                bar.update(frames_done)
                yield result

    def _start(self, task: Callable[..., Any], users: list[int]) -> Executor:
        if self.executor:
            check_ready(self.executor, self.client, self.job, next(self.tickets))
            return self.executor
        if self.warm_up:  # compile here, where Ctrl-C can reach it, on the smallest frame
            # A user's function may be written for its own loads only.
            fewest = 1 if self.job.function is None else math.ceil(users[0])
            with announcing_compilation(self.progress):
                task(self.job, range(1), [fewest])
            workspace.release()
        if self.job.function is None and not self.is_count_given:  # each thread holds a frame
            fitting = int(checks.MAX_REPLICAS // self.job.cost(users))
            self.count = max(min(self.count, fitting), 1)
        return ThreadPoolExecutor(self.count)


class _Remote:
    """A task with a name of its own, which leaves no memory behind on its worker."""

    def __init__(self, task: Callable[..., Any], ticket: str) -> None:
        self.task = task
        self.ticket = ticket

    def __call__(self, job: AnyJob, frames: range, users: list[int]) -> Any:
        try:
            return signed(self.task(job, frames, users))
        finally:
            workspace.release()


@contextmanager
def announcing_compilation(progress: bool | None) -> Iterator[None]:
    """Around a kernel's first call: say so if it has to be compiled."""
    from numba.core import event

    notice = "Compiling the simulator; this happens once, and takes some seconds"
    bars: list[Any] = []

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            if not bars:
                bars.append(progress_bar(progress, desc=notice, bar_format="{desc}", delay=0))

        def on_end(self, _: Any) -> None:
            pass

    try:
        with event.install_listener("numba:compile", Listener()):
            yield
    finally:
        for bar in bars:
            bar.close()
