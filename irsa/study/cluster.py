"""Reaching a Dask scheduler."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from irsa.model import checks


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
