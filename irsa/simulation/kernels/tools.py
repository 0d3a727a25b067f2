"""How the kernels are compiled and cached, and the small operations that they share."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic, register_jitable
from numpy import uint64
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.uint32]
Words = NDArray[np.uint64]
Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]

ONE = uint64(1)
BLOCK = 8  # entries of one vector: with 512 bits the processor would lower its clock
RUN = 2 * BLOCK  # entries that `write_run` always writes
# Nothing here allocates, so reference counting (_nrt) would be pure cost.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_SOURCES = sorted(path for path in Path(__file__).parent.glob("*.py") if path.stem.isidentifier())
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:10]


def compiled(function: Callable[..., Any]) -> Any:
    """A part of a kernel. It is compiled only into the kernels that call it."""
    return register_jitable(**_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A part that is called too often to be passed a whole workspace."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call, without the GIL, and cache the code wherever a folder is writable."""
    # Numba's cache notices edits to the kernel's own file only, so its name covers the others.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(nogil=True, **_OPTIONS)(function)


@intrinsic
def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        offset = context.cast(builder, arguments[1], index, numba.intp)
        address = builder.bitcast(builder.gep(data, [offset]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        builder.call(hint, [address, *map(cgutils.int32_t, (0, 3, 1))])  # read, keep, data

    return numba.void(array, index), emit


# Numba hides the first argument of an intrinsic from its callers, but not from mypy.
trailing_zeros: Any = numbers.trailing_zeros
prefetch: Any = _prefetch  # (array, index): fetch it ahead of need; no result changes


@inlined
def copy(source: NDArray[Any], target: NDArray[Any], count: int) -> None:
    """`target[:count] = source[:count]`, without Numba's slow general slices."""
    for index in range(count):
        target[index] = source[index]


@inlined
def set_bit(bits: Words, index: int, value: bool) -> None:
    """Set or clear one bit, without a branch."""
    word, bit = uint64(index) >> uint64(6), uint64(index) & uint64(63)
    bits[word] = (bits[word] & ~(ONE << bit)) | (uint64(value) << bit)


@inlined
def raise_bit(bits: Words, index: int, value: bool) -> None:
    """Set one bit if `value` is true, without a branch."""
    bits[uint64(index) >> uint64(6)] |= uint64(value) << (uint64(index) & uint64(63))


@intrinsic
def _write_block(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        block = ir.VectorType(cgutils.int32_t, BLOCK)
        data = context.make_array(array)(context, builder, arguments[0]).data
        lone = builder.insert_element(block(None), arguments[2], cgutils.int32_t(0))
        values = builder.add(
            builder.shuffle_vector(lone, lone, block(None)), block(list(range(BLOCK)))
        )
        builder.store(
            values, builder.bitcast(builder.gep(data, [arguments[1]]), block.as_pointer()), align=4
        )

    return numba.void(array, numba.uint64, numba.uint32), emit


write_block: Any = _write_block


@inlined
def write_run(target: Indices, place: np.uint64, value: np.uint32, count: int) -> None:
    """Write `count` numbers from `value` up, and scribble on up to RUN entries after them.

    A user's degree would be a branch that the processor cannot guess. This one nearly always is.
    """
    write_block(target, place, value)
    write_block(target, place + uint64(BLOCK), np.uint32(value + BLOCK))
    done = uint64(RUN)
    while done < count:
        write_block(target, place + done, np.uint32(value + done))
        done += uint64(BLOCK)
