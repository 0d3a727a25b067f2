"""Showing a wait, but only where someone is watching."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

PATIENCE = 1.0  # seconds, after which a computation of unknown length shows itself
_DELAY = 0.5  # seconds; a bar that nobody asked for does not flash up for a short wait


def _in_live_notebook() -> bool:
    """Headless runners tell the kernel that nobody is there to answer."""
    ipython = sys.modules.get("IPython")
    if ipython is None:
        return False
    kernel = getattr(ipython.get_ipython(), "kernel", None)
    if not kernel:
        return False
    request = kernel.get_parent().get("content", {})
    return bool(request.get("allow_stdin"))


def progress_bar(wanted: bool | None, **options: Any) -> Any:
    """A tqdm bar. `wanted=None` shows it, after half a second, in terminals and live notebooks."""
    notebook = _in_live_notebook()
    if notebook:
        from tqdm.auto import tqdm
    else:
        from tqdm import tqdm
    terminal = sys.stderr is not None and sys.stderr.isatty()
    shown = (notebook or terminal) if wanted is None else wanted
    options.setdefault("delay", 0 if wanted else _DELAY)
    return tqdm(**options, leave=False, disable=not shown)


@dataclass
class _Wait:
    what: str
    wanted: bool | None
    began: float
    bar: Any = None


_WAIT: ContextVar[_Wait | None] = ContextVar("wait", default=None)


@contextmanager
def waiting(what: str, wanted: bool | None = None) -> Iterator[None]:
    """Around work of unknown length, whose loops call `tick`. Only the outermost one shows."""
    wait = _Wait(what, wanted, time.monotonic())
    token = _WAIT.set(_WAIT.get() or wait)
    try:
        yield
    finally:
        _WAIT.reset(token)
        if wait.bar is not None:
            wait.bar.close()


def tick() -> None:
    """Note one step of the work that is being waited for."""
    wait = _WAIT.get()
    if wait and time.monotonic() - wait.began > PATIENCE:
        if wait.bar is None:
            layout = "{desc}: {n} steps [{elapsed}]"
            wait.bar = progress_bar(wait.wanted, desc=wait.what, bar_format=layout, delay=0)
        wait.bar.update()
