"""Running batches of frames on threads or on an executor, and getting their results in order."""

import itertools
import os
import pickle
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from contextlib import contextmanager
from importlib import import_module
from typing import Any, Self

import numpy as np

from irsa.model import checks
from irsa.model.progress import progress_bar
from irsa.model.scheme import Scheme
from irsa.simulation import batch
from irsa.simulation.job import Job

THREAD_BATCH = 2_000_000  # replicas: some tens of milliseconds
EXECUTOR_BATCH = 10_000_000  # larger, to outweigh the trip over a network
EXECUTOR_WORKERS = 16
SILENCE = 3.0  # seconds without a worker's answer, after which the wait is explained
# Builtins alone, so that a worker without irsa can answer too.
_ASK_VERSION = (
    "__import__('importlib.util').util.find_spec('irsa') and "
    "getattr(__import__('irsa'), '__version__', None)  # "
)


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_workers(workers: int | None, default: int) -> int:
    """The number of workers asked for, or the default."""
    return default if workers is None else checks.count("workers", workers, 1, 10_000)


def _as_executor(given: Any) -> Executor | None:
    """What takes the tasks. A Dask client stands for its executor."""
    if isinstance(given, type):
        raise TypeError(f"executor={given.__name__} is a class; give an instance of it")
    if hasattr(given, "get_executor"):
        return given.get_executor(pure=False)
    if given is not None and not hasattr(given, "submit"):
        checks.instance("executor", given, Executor)
    return given


class Workers:
    """A queue of batches. Leaving it cancels what is left, and leaves an executor open."""

    def __init__(
        self,
        job: Job,
        workers: int | None,
        executor: Executor | None,
        progress: bool | None,
        warm_up: bool = True,
    ) -> None:
        executor = _as_executor(executor)
        self.job, self.executor, self.progress = job, executor, progress
        self.warm_up = warm_up
        # A scheme's Python holds the interpreter's lock, so more threads would only contend.
        usual = EXECUTOR_WORKERS if executor else 1 if isinstance(job.dist, Scheme) else cores()
        self.count = check_workers(workers, usual)
        self.flying: deque[tuple[Any, Future[Any]]] = deque()
        self.stop = np.zeros(1, bool)
        self.pool: Executor | None = None
        # Dask names a task by its arguments, so one run could cancel the same batch of the next.
        self.tickets = (f"{uuid.uuid4().hex}-{number}" for number in itertools.count())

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
            self.flying.pop()[1].cancel()

    @property
    def has_room(self) -> bool:
        """Whether another batch should be sent."""
        return len(self.flying) < 2 * self.count

    def size(self, users: list[int], remaining: int) -> int:
        """The frames of the next batch. They shrink towards the end, so all finish together."""
        cost, budget = self.job.cost(users), EXECUTOR_BATCH if self.executor else THREAD_BATCH
        return max(int(np.clip(remaining * cost / (2 * self.count), budget / 16, budget) / cost), 1)

    def submit(self, task: Callable[..., Any], frames: range, users: list[int], tag: Any) -> None:
        """Send `task(job, frames, users)`. Its result comes back with the `tag`."""
        self.pool = self.pool or self._start(task, users)
        if self.executor:
            remote = _Remote(task, next(self.tickets))
            self.flying.append((tag, self.pool.submit(remote, self.job, frames, users)))
        else:
            self.flying.append((tag, self.pool.submit(task, self.job, frames, users, self.stop)))

    def collect(self) -> tuple[Any, Any]:
        """The tag and the result of the oldest batch."""
        tag, future = self.flying[0]
        while not future.done():  # in short waits, which Ctrl-C can break on every system
            if isinstance(future, Future):
                wait([future], timeout=0.2)
            else:  # some libraries' futures only look like the standard ones
                time.sleep(0.01)
        return tag, self.flying.popleft()[1].result()

    def map(self, task: Callable[..., Any], frames: int, users: list[int]) -> Iterator[Any]:
        """The task's results over all the frames, in order, with a progress bar."""
        start = 0
        with progress_bar(self.progress, total=frames, unit=" frames") as bar:
            while self.flying or start < frames:
                while start < frames and self.has_room:
                    part = range(start, min(start + self.size(users, frames - start), frames))
                    self.submit(task, part, users, len(part))
                    start = part.stop
                size, result = self.collect()
                bar.update(size)
                yield result

    def _start(self, task: Callable[..., Any], users: list[int]) -> Executor:
        if self.executor:
            _check_executor(self.executor, self.job, next(self.tickets))
            return self.executor
        if self.warm_up:  # compile here, where Ctrl-C can reach it, on the smallest frame
            with announcing_compilation(self.progress):
                task(self.job, range(1), users[:1] if isinstance(self.job.dist, Scheme) else [1])
            batch.release()
        return ThreadPoolExecutor(self.count)


class _Remote:
    """A task with a name of its own, which leaves no memory behind on its worker."""

    def __init__(self, task: Callable[..., Any], ticket: str) -> None:
        self.task, self.ticket = task, ticket

    def __call__(self, job: Job, frames: range, users: list[int]) -> Any:
        try:
            return self.task(job, frames, users)
        finally:
            batch.release()


def _check_executor(executor: Executor, job: Job, ticket: str) -> None:
    """Say now what would otherwise be a worker's traceback, or a silent wait."""
    if isinstance(executor, ProcessPoolExecutor) and isinstance(job.dist, Scheme):
        try:
            pickle.dumps(job.dist)
        except (pickle.PicklingError, AttributeError, TypeError):
            raise ValueError(
                f"scheme {job.dist.name!r} cannot be sent to another process; "
                "define place with def, at the top of a module"
            ) from None
    if not type(executor).__module__.startswith("distributed"):
        return
    answer, began = executor.submit(eval, _ASK_VERSION + ticket, {}), time.monotonic()
    try:
        while not wait([answer], timeout=0.2).done:
            if time.monotonic() - began > SILENCE:
                checks.warn("no worker of the cluster is free; waiting for one (Ctrl-C stops)")
                began = float("inf")
        theirs = answer.result()
    finally:
        answer.cancel()
    if theirs != (ours := import_module("irsa").__version__):
        found = f"irsa {theirs}" if theirs else "no irsa"
        raise RuntimeError(f"the cluster's workers have {found}; install irsa {ours} on each")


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
