"""A progress bar that shows only where someone is watching."""

import sys
from typing import Any


def _in_live_notebook() -> bool:
    """Headless runners tell the kernel that nobody is there to answer."""
    ipython = sys.modules.get("IPython")
    kernel = getattr(ipython and ipython.get_ipython(), "kernel", None)
    return bool(kernel and kernel.get_parent().get("content", {}).get("allow_stdin"))


def progress_bar(total: int, done: int, unit: str, wanted: bool | None) -> Any:
    """A tqdm bar. `wanted=None` shows it, after half a second, in terminals and live notebooks."""
    notebook = _in_live_notebook()
    if notebook:
        from tqdm.auto import tqdm
    else:
        from tqdm import tqdm
    terminal = sys.stderr is not None and sys.stderr.isatty()
    shown = (notebook or terminal) if wanted is None else wanted
    delay = 0 if wanted else 0.5
    return tqdm(total=total, initial=done, unit=unit, delay=delay, leave=False, disable=not shown)
