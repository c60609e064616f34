"""Compiled loops over arrays.

A `@kernel` is compiled for the types in its annotations, or loaded from the cache, when it is first called.
It runs without the GIL. Arrays are contiguous, and read-only unless marked `Out`.
A `NamedTuple` of arrays is one argument; its arrays must be writable.
An `@inline` function serves kernels only, and allocates nothing. Define both, and constants, before their callers.

This file is part of every kernel's fingerprint, so it holds only what decides the generated code.
"""

import typing
from collections.abc import Callable
from typing import Annotated, Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from quintstore_core.kernels import loading

_T = TypeVar("_T")
_F = TypeVar("_F", bound=Callable[..., Any])

Out = Annotated[_T, "writable"]
Mask = Annotated[NDArray[np.bool_], numba.boolean[::1]]
U8 = Annotated[NDArray[np.uint8], numba.uint8[::1]]
U32 = Annotated[NDArray[np.uint32], numba.uint32[::1]]
I32 = Annotated[NDArray[np.int32], numba.int32[::1]]
I64 = Annotated[NDArray[np.int64], numba.int64[::1]]
F64 = Annotated[NDArray[np.float64], numba.float64[::1]]
U32Table = Annotated[NDArray[np.uint32], numba.uint32[:, ::1]]
I32Table = Annotated[NDArray[np.int32], numba.int32[:, ::1]]
I64Table = Annotated[NDArray[np.int64], numba.int64[:, ::1]]
F64Table = Annotated[NDArray[np.float64], numba.float64[:, ::1]]

_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}
_INLINED = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True, "error_model": "numpy"}


def kernel(function: _F) -> _F:
    options = {"nogil": True, "no_cfunc_wrapper": True, "error_model": "numpy", "_nrt": True}
    return cast(_F, loading.declare_kernel(function, _signature, options))


def inline(function: _F) -> _F:
    # Without the runtime, array arguments are not reference-counted on every call.
    return cast(_F, loading.declare_callee(function, _INLINED | {"_nrt": False}))


def subroutine(function: _F) -> _F:
    """Like `inline`, for a function that makes arrays. It compiles faster than a kernel, as Python cannot call it."""
    return cast(_F, loading.declare_callee(function, _INLINED | {"_nrt": True, "forceinline": False}))


def _signature(function: Callable[..., Any]) -> tuple[Any, ...]:
    hints = typing.get_type_hints(function, include_extras=True)
    return tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")


def _numba_type(hint: Any, writable: bool = False) -> Any:
    if hint in _SCALARS:
        return _SCALARS[hint]
    if hasattr(hint, "_fields"):
        fields = typing.get_type_hints(hint, include_extras=True).values()
        return numba.types.BaseTuple.from_types([_numba_type(field, True) for field in fields], hint)
    array, *marks = hint.__metadata__
    return array.copy(readonly=not (marks or writable))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """A byte pointer to the row `arguments[1]` of the array `arguments[0]`."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    row = context.cast(builder, arguments[1], signature.args[1], numba.int64)
    offset = builder.mul(row, builder.extract_value(array.strides, 0))
    return builder.gep(builder.bitcast(array.data, cgutils.voidptr_t), [offset])


def _prefetch(_context: Any, array: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(call, [_address(context, builder, signature, arguments), word(0), word(3), word(1)])
        return context.get_dummy_value()

    return numba.void(array, row), emit


def _word_at(_context: Any, array: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.bitcast(_address(context, builder, signature, arguments), ir.IntType(64).as_pointer())
        return builder.load(pointer, align=1)

    return numba.int64(array, row), emit


def _put_word(_context: Any, array: Any, row: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.bitcast(_address(context, builder, signature, arguments), ir.IntType(64).as_pointer())
        builder.store(arguments[2], pointer, align=1)
        return context.get_dummy_value()

    return numba.void(array, row, numba.int64), emit


def _count_bits(_context: Any, word: Any) -> Any:
    return numba.int64(numba.int64), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


def _wide(_context: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.cast(builder, arguments[0], signature.args[0], numba.int64)

    return numba.int64(number), emit


def _mix(_context: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        long, double = ir.IntType(64), ir.IntType(128)
        product = builder.mul(builder.zext(arguments[0], double), double(0x9E3779B97F4A7C15))
        return builder.xor(builder.trunc(product, long), builder.trunc(builder.lshr(product, double(64)), long))

    return numba.int64(numba.int64), emit


def _pointer(element: Any) -> Any:
    def typed(_context: Any, _address: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

        return numba.types.CPointer(element)(numba.int64), emit

    return intrinsic(typed)


u8_pointer, u32_pointer, i64_pointer = map(_pointer, (numba.uint8, numba.uint32, numba.int64))
"""For `numba.carray`: the way to hand a kernel any number of arrays is a table of their addresses."""
prefetch: Callable[[Any, int], None] = intrinsic(_prefetch)
"""Start loading a row into the cache. Any row number is safe."""
word_at: Callable[[U8, int], int] = intrinsic(_word_at)
"""The eight bytes at a position, as an int64."""
put_word: Callable[[U8, int, int], None] = intrinsic(_put_word)
"""Write an int64 as the eight bytes at a position. No bounds check covers this or `word_at`."""
count_bits: Callable[[int], int] = intrinsic(_count_bits)
wide: Callable[[Any], int] = intrinsic(_wide)
"""A number as int64. Numba would keep unsigned ones unsigned, and turn a mix of both kinds into floats."""
mix: Callable[[int], int] = intrinsic(_mix)
"""Scramble an int64 for hashing. Stored hash tables depend on it."""
