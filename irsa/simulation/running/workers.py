"""Running batches of frames on threads or on an executor, and getting their results in order."""

import itertools
import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Self

import numpy as np

from irsa.base import checks
from irsa.base.progress import progress_bar
from irsa.model import limits
from irsa.simulation.counts import Counts
from irsa.simulation.running import executors, workspace
from irsa.simulation.running.job import Job
from irsa.simulation.running.trial import TrialJob
from irsa.simulation.running.waiting import Stop, lowered_flag, result_of

AnyJob = Job | TrialJob
Task = Callable[..., Any]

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


def count(job: AnyJob, frames: range, users: list[int], stop: Stop = None) -> list[Counts]:
    """The usual task: each load's counts over these frames. A set `stop` leaves them incomplete."""
    if isinstance(job, TrialJob):
        return job.counts(frames, users, stop)
    from irsa.simulation.running import batch  # it loads Numba

    return Counts.per_load(*batch.losses(job, frames, users, stop))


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
        self.executor = executors.as_executor(executor)
        self.client = executor if hasattr(executor, "get_executor") else None  # Dask's
        self.progress = progress
        self.warm_up = warm_up
        self.count = check_workers(workers, self._usual_count())
        self.is_count_given = workers is not None
        self.flying: deque[Future[Any]] = deque()  # oldest first
        self.stop = lowered_flag()
        self.pool: Executor | None = None  # started by the first batch

    def _usual_count(self) -> int:
        if self.executor:
            return EXECUTOR_WORKERS
        return 1 if self.job.holds_lock else cores()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop[0] = True
        for future in self.flying:
            future.cancel()
        if self.pool and self.executor is None:
            self.pool.shutdown(wait=False)

    def batches(self, frames: range, users: list[int]) -> Iterator[range]:
        """The frames in batches. Those shrink towards the end, so that all finish together."""
        frame_cost = self.job.cost(users)
        full_batch = EXECUTOR_BATCH if self.executor else THREAD_BATCH
        while frames:
            even_share = len(frames) * frame_cost / (BATCHES_PER_WORKER * self.count)
            batch_cost = np.clip(even_share, SMALLEST_BATCH * full_batch, full_batch)
            size = max(int(batch_cost / frame_cost), 1)
            yield frames[:size]
            frames = frames[size:]

    def each(self, task: Task, batches: Iterable[range], users: list[int]) -> Iterator[Any]:
        """The result of `task(job, batch, users)` for each batch, in order."""
        for batch in batches:
            if len(self.flying) >= BATCHES_PER_WORKER * self.count:
                yield self._collect()
            self._submit(task, batch, users)
        while self.flying:
            yield self._collect()

    def map(self, task: Task, frames: range, users: list[int]) -> Iterator[Any]:
        """The task's results over these frames, in order, with a progress bar."""
        sent, done = itertools.tee(self.batches(frames, users))
        with progress_bar(self.progress, total=len(frames), unit=" frames") as bar:
            for result, batch in zip(self.each(task, sent, users), done, strict=True):
                bar.update(len(batch))
                yield result

    def _submit(self, task: Task, frames: range, users: list[int]) -> None:
        with executors.naming_a_lost_executor():
            if self.pool is None:
                self.pool = self._start(task, users)
            if self.executor:
                future = self.pool.submit(executors.remote(task), self.job, frames, users)
            else:
                future = self.pool.submit(task, self.job, frames, users, self.stop)
        self.flying.append(future)

    def _collect(self) -> Any:
        with executors.naming_a_lost_executor():
            result = result_of(self.flying[0])  # it stays in the queue, to be cancelled on Ctrl-C
        self.flying.popleft()
        return result

    def _start(self, task: Task, users: list[int]) -> Executor:
        if self.executor:
            executors.check_ready(self.executor, self.client, self.job)
            return self.executor
        if self.warm_up:  # compile here, where Ctrl-C can reach it, on the smallest frame
            # A user's function may be written for its own loads only.
            fewest = 1 if self.job.function is None else math.ceil(users[0])
            with announcing_compilation(self.progress):
                task(self.job, range(1), [fewest])
            workspace.release()
        if self.job.function is None and not self.is_count_given:  # each thread holds a frame
            fitting = int(limits.MAX_REPLICAS // self.job.cost(users))
            self.count = max(min(self.count, fitting), 1)
        return ThreadPoolExecutor(self.count)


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
