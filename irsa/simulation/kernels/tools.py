"""How the kernels are compiled and cached, and the small operations that they share."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable
from numpy import uint64
from numpy.typing import NDArray

from irsa.simulation.kernels.machine import write_block

Floats = NDArray[np.float64]
Indices = NDArray[np.uint32]
Words = NDArray[np.uint64]
Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]

ONE = uint64(1)
# Stands for "no cap" on iterations or colliders. It is above any count that a frame can reach,
# and still fits the 32 bits in which the kernels keep such counts.
NO_LIMIT = 2**31
WORD = 64  # bits in a word. A set of slots has slot s at bit s % WORD of word s // WORD
WORD_SHIFT = uint64(6)  # s >> WORD_SHIFT is s // WORD
WORD_MASK = uint64(WORD - 1)  # s & WORD_MASK is s % WORD
ALL_BITS = ~uint64(0)
BLOCK = 8  # entries of one vector: with 512 bits the processor would lower its clock
RUN = 2 * BLOCK  # entries that `write_run` always writes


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


def words_for(slots: int) -> int:
    """The words that hold one bit for each slot."""
    return (slots + WORD - 1) // WORD


@inlined
def copy(source: NDArray[Any], target: NDArray[Any], count: int) -> None:
    """`target[:count] = source[:count]`, without Numba's slow general slices."""
    for index in range(count):
        target[index] = source[index]


@inlined
def set_bit(bits: Words, index: int, value: bool) -> None:
    """Set or clear one bit, without a branch."""
    word = uint64(index) >> WORD_SHIFT
    bit = uint64(index) & WORD_MASK
    others = bits[word] & ~(ONE << bit)
    bits[word] = others | (uint64(value) << bit)


@inlined
def raise_bit(bits: Words, index: int, value: bool) -> None:
    """Set one bit if `value` is true, without a branch."""
    word = uint64(index) >> WORD_SHIFT
    bit = uint64(index) & WORD_MASK
    bits[word] |= uint64(value) << bit


@inlined
def write_run(target: Indices, place: np.uint64, value: np.uint32, count: int) -> None:
    """Write `count` numbers from `value` up, and scribble on up to RUN entries after them.

    A loop over a user's degree would end at a branch that the processor cannot guess. The loop
    here is seldom entered, so it guesses right.
    """
    write_block(target, place, value)
    write_block(target, place + uint64(BLOCK), np.uint32(value + BLOCK))
    done = uint64(RUN)
    while done < count:
        write_block(target, place + done, np.uint32(value + done))
        done += uint64(BLOCK)
