"""Waiting for work in a way that Ctrl-C can break.

Python notices Ctrl-C only on the main thread, and only between its own steps. So compiled work runs
on another thread, and watches a flag.
"""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from typing import Any, TypeVar

import numpy as np

from irsa.base import Flags

# One flag, in an array so that a running kernel sees it change
Stop = Flags | None  # another thread sets it to end a task; a remote task has none
Result = TypeVar("Result")

SHORT_WAIT = 0.2  # seconds; on some systems Ctrl-C cannot break a wait, only follow it
POLL = 0.01  # seconds between looks at a future that cannot be waited for


def lowered_flag() -> Flags:
    """A flag that is not set."""
    return np.zeros(1, bool)


def result_of(future: Any) -> Any:
    """The future's result, once it has one."""
    while not future.done():
        if isinstance(future, Future):
            wait([future], timeout=SHORT_WAIT)
        else:  # some libraries' futures only look like the standard ones
            time.sleep(POLL)
    return future.result()


def interruptibly(work: Callable[[Flags], Result]) -> Result:
    """`work(stop)`, on another thread. Ctrl-C sets the flag `stop`, and does not wait."""
    stop = lowered_flag()
    thread = ThreadPoolExecutor(1)
    try:
        return result_of(thread.submit(copy_context().run, work, stop))
    finally:
        stop[0] = True
        thread.shutdown(wait=False)
