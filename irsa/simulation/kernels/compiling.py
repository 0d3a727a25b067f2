"""How the kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable


def _digest() -> str:
    """A hash of the kernels' sources. An editor's stray files are not among them."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.glob("*.py")):
        if path.stem.isidentifier():
            digest.update(path.read_bytes())
    return digest.hexdigest()[:10]


# Nothing here allocates, so reference counting, whose switch is `_nrt`, would be pure cost.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_DIGEST = _digest()


def compiled(function: Callable[..., Any]) -> Any:
    """A part of a kernel. It is compiled only into the kernels that call it."""
    return register_jitable(**_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A part that is called too often to be passed a whole workspace."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def pasted(function: Callable[..., Any]) -> Any:
    """A part that is copied into its kernel before types are inferred, as if written there.

    What it calls is thus compiled once for all kernels. From an `inlined` part it is compiled
    again, which for a whole receiver takes seconds.
    """
    return numba.njit(inline="always", **_OPTIONS)(function)


class _ForgivingCache:
    """Numba's cache, where a file that cannot be read or written only costs a compilation."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._cache.load_overload(*arguments)
        except Exception:  # a damaged pickle can raise nearly anything
            self._forget()  # or saving would trip over the same index
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            self._cache.save_overload(*arguments)
        except Exception:  # it reads the index too
            self._forget()  # the index is written first, and may now name a file of other code

    def _forget(self) -> None:
        """Empty this kernel's index, if it can be written."""
        with suppress(OSError):
            self._cache.flush()


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call, without the GIL, and cache the code wherever a folder is writable."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise RuntimeError("the simulator runs only when compiled; unset NUMBA_DISABLE_JIT")
    # Numba's cache notices edits to the kernel's own file only, so its name covers the others.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        dispatcher = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder is writable
        return numba.njit(nogil=True, **_OPTIONS)(function)
    dispatcher._cache = _ForgivingCache(dispatcher._cache)
    return dispatcher
