"""What can go wrong with a user's executor, said in one line and not in a worker's traceback."""

import pickle
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, ProcessPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from typing import Any

from irsa.base import checks
from irsa.simulation.running import workspace
from irsa.simulation.running.waiting import SHORT_WAIT, result_of

SILENCE = 3.0  # seconds without a worker's answer, after which the wait is explained


def as_executor(given: Any) -> Executor | None:
    """What takes the tasks. A Dask client stands for its executor."""
    if isinstance(given, type):
        raise TypeError(f"executor={given.__name__} is a class; give an instance of it")
    if hasattr(given, "get_executor"):
        return given.get_executor(pure=False)
    if given is not None and not hasattr(given, "submit"):
        checks.instance("executor", given, Executor)
    return given


def check_ready(executor: Executor, client: Any, job: object) -> None:
    """Refuse an executor that could not run this job."""
    if isinstance(executor, ProcessPoolExecutor):
        _check_processes(executor, job)
    if _is_from_dask(executor):
        _check_cluster(executor, client, ticket=uuid.uuid4().hex)


def _is_from_dask(thing: object) -> bool:
    return type(thing).__module__.startswith("distributed")


@contextmanager
def naming_a_lost_executor() -> Iterator[None]:
    """Around a call of an executor, or of one of its futures."""
    try:
        yield
    except Exception as error:
        is_closed = _is_from_dask(error) and "Closed" in type(error).__name__
        if not (is_closed or isinstance(error, CancelledError)):
            raise
        raise RuntimeError(
            "the executor has stopped, or its scheduler has gone away; start it again and repeat "
            "the call, which resumes from any checkpoint"
        ) from None


def _check_processes(executor: Executor, job: object) -> None:
    """A function goes to another process by its name, which that process may not know."""
    try:
        pickled = pickle.dumps(job)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        problem = str(error)
    else:
        problem = result_of(executor.submit(_problem_with, pickled))
    if problem:
        raise ValueError(
            f"your function cannot be sent to another process ({problem}); define it with def, at "
            "the top of a module that you import, or use a Dask client, which takes any function"
        )


def _problem_with(pickled: bytes) -> str:
    """On a worker: why it cannot load this, or nothing if it can."""
    try:
        pickle.loads(pickled)
    except (AttributeError, ImportError) as error:
        return str(error)
    return ""


def _check_cluster(executor: Executor, client: Any, ticket: str) -> None:
    """Wait for a Dask worker to answer, and refuse a cluster in which any has another irsa."""

    # Dask sends a nested function whole, so a worker without irsa can run it too.
    def installed_version(_ticket: str) -> str | None:
        try:
            return getattr(import_module("irsa"), "__version__", None)
        except ImportError:
            return None

    answer = executor.submit(installed_version, ticket)
    began = time.monotonic()
    has_warned = False
    try:
        while not wait([answer], timeout=SHORT_WAIT).done:
            if not has_warned and time.monotonic() - began > SILENCE:
                checks.warn("no worker of the cluster is free; waiting for one (Ctrl-C stops)")
                has_warned = True
        _check_version(_version(), answer.result())
    finally:
        answer.cancel()
    if client is not None:
        for address, version in client.run(installed_version, ticket).items():
            _check_version(_version(), version, f"the worker {address}")


def _version() -> str:
    return import_module("irsa").__version__


def _check_version(ours: str, theirs: str | None, worker: str = "a worker") -> None:
    if theirs != ours:
        found = f"irsa {theirs}" if theirs else "no irsa"
        raise RuntimeError(f"{worker} has {found}; install irsa {ours} on each")


def remote(task: Callable[..., Any]) -> Callable[..., Any]:
    """The task for an executor. Dask names a task by its content, so a ticket sets it apart."""
    return partial(_run_remotely, task, uuid.uuid4().hex, _version())


def _run_remotely(task: Callable[..., Any], _ticket: str, version: str, *arguments: Any) -> Any:
    """On a worker, which may have joined after the cluster was asked. It keeps no memory."""
    _check_version(version, _version())
    try:
        return task(*arguments)
    finally:
        workspace.release()


@contextmanager
def executor_at(scheduler: str | None) -> Iterator[dict[str, Any]]:
    """The arguments that send `simulate` to the scheduler at this address; none for None."""
    if scheduler is None:
        yield {}
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("a scheduler needs Dask; install irsa with its extra, [dask]") from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise ValueError(
            f"scheduler={checks.shown(scheduler)} cannot be reached ({error}); "
            "give the address of a running one, as tcp://host:port"
        ) from None
    with client:
        # A cluster whose jobs are still queued has no threads yet.
        yield {"executor": client, "workers": sum(client.nthreads().values()) or None}
