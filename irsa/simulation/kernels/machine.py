"""Three of the processor's own operations. They rest on private parts of Numba."""

from typing import Any

import numba
from llvmlite import ir
from numba import extending
from numba.core.cgutils import int32_t, voidptr_t
from numba.cpython.unsafe import numbers

# Numba's own annotations describe how these are defined, and not how a kernel calls them.
intrinsic: Any = extending.intrinsic
trailing_zeros: Any = numbers.trailing_zeros  # (bits): the place of the lowest set bit

LANES = 8  # the BLOCK of `bits`
FOR_READING, KEEP_CLOSE, AS_DATA = int32_t(0), int32_t(3), int32_t(1)  # options of llvm.prefetch


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask for `array[index]` to be brought into the cache."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        offset = context.cast(builder, arguments[1], index, numba.intp)
        address = builder.bitcast(builder.gep(data, [offset]), voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [voidptr_t, int32_t, int32_t, int32_t])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [voidptr_t], kind)
        builder.call(hint, [address, FOR_READING, KEEP_CLOSE, AS_DATA])

    return numba.void(array, index), emit


@intrinsic
def write_block(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write LANES numbers, from `value` up, at `array[index:]` in one vector store."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        block = ir.VectorType(int32_t, LANES)
        data = context.make_array(array)(context, builder, arguments[0]).data
        lone = builder.insert_element(block(None), arguments[2], int32_t(0))
        repeated = builder.shuffle_vector(lone, lone, block(None))
        values = builder.add(repeated, block(list(range(LANES))))
        address = builder.bitcast(builder.gep(data, [arguments[1]]), block.as_pointer())
        builder.store(values, address, align=4)

    return numba.void(array, numba.uint64, numba.uint32), emit
