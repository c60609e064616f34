"""Lets Python decide where the large arrays of numpy and of kernels lie.

Both libraries call their allocators from C, often without the GIL and for every small array. So the allocators are a
few lines of LLVM's assembly, which ask Python only about a large array, and only while a `provider` is set somewhere.

A block starts with a header of 64 bytes: the size of its data, and for a mapped block the address of a counter of its
bytes. To free a mapped block unmaps it, and clears the counter.
"""

import contextlib
import ctypes
import functools
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from ctypes import CFUNCTYPE, PYFUNCTYPE, c_char_p, c_int64, c_void_p, py_object
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding as llvm
from numba.core.runtime import _nrt_python

HEADER = 64
_NEVER = 2**63 - 1
_KERNELS_ALLOCATOR = "MemInfo_alloc_aligned"
_SET_HANDLER, _MANAGE_MEMORY = 304, 2  # their places in numpy's and numba's tables of C functions

_SOURCE = """
declare ptr @malloc(i64)
declare ptr @calloc(i64, i64)
declare void @free(ptr)
declare i32 @munmap(ptr, i64)
declare ptr @memcpy(ptr, ptr, i64)
declare i64 @llvm.umin.i64(i64, i64)

; The data of a mapped block from Python, or null.
define internal ptr @provided(i64 %size) {{
  %answer = alloca ptr
  store ptr null, ptr %answer
  %least = load volatile i64, ptr {least}
  %is_large = icmp sge i64 %size, %least
  br i1 %is_large, label %ask, label %done
ask:
  call void {provide}(i64 %size, ptr %answer)
  br label %done
done:
  %data = load ptr, ptr %answer
  ret ptr %data
}}

define void @release(ptr %data) {{
  %block = getelementptr i8, ptr %data, i64 -64
  %field = getelementptr i8, ptr %block, i64 8
  %counter = load ptr, ptr %field
  %is_mapped = icmp ne ptr %counter, null
  br i1 %is_mapped, label %unmap, label %plain
unmap:
  %size = load i64, ptr %block
  %length = add i64 %size, 64
  call i32 @munmap(ptr %block, i64 %length)
  store volatile i64 0, ptr %counter
  ret void
plain:
  call void @free(ptr %block)
  ret void
}}

define ptr @kernel_allocate(i64 %size, i32 %alignment) {{
  %data = call ptr @provided(i64 %size)
  %is_provided = icmp ne ptr %data, null
  br i1 %is_provided, label %manage, label %plain
manage:
  %managed = call ptr {manage_memory}(ptr %data, ptr @release)
  ret ptr %managed
plain:
  %usual = call ptr {usual}(i64 %size, i32 %alignment)
  ret ptr %usual
}}

define internal ptr @allocate(i64 %size, i1 %is_zeroed) {{
  %data = call ptr @provided(i64 %size)
  %is_provided = icmp ne ptr %data, null
  br i1 %is_provided, label %done, label %plain
plain:
  %length = add i64 %size, 64
  %function = select i1 %is_zeroed, ptr @calloc, ptr @malloc  ; malloc ignores the second argument
  %block = call ptr %function(i64 %length, i64 1)
  %has_failed = icmp eq ptr %block, null
  br i1 %has_failed, label %done, label %head
head:
  store i64 %size, ptr %block
  %field = getelementptr i8, ptr %block, i64 8
  store ptr null, ptr %field
  %own = getelementptr i8, ptr %block, i64 64
  ret ptr %own
done:
  ret ptr %data
}}

define ptr @numpy_malloc(ptr %context, i64 %size) {{
  %data = call ptr @allocate(i64 %size, i1 false)
  ret ptr %data
}}

define ptr @numpy_calloc(ptr %context, i64 %count, i64 %each) {{
  %size = mul i64 %count, %each
  %data = call ptr @allocate(i64 %size, i1 true)
  ret ptr %data
}}

define ptr @numpy_realloc(ptr %context, ptr %old, i64 %size) {{
  %new = call ptr @allocate(i64 %size, i1 false)
  %has_old = icmp ne ptr %old, null
  %has_new = icmp ne ptr %new, null
  %has_both = and i1 %has_old, %has_new
  br i1 %has_both, label %move, label %done
move:
  %block = getelementptr i8, ptr %old, i64 -64
  %before = load i64, ptr %block
  %kept = call i64 @llvm.umin.i64(i64 %before, i64 %size)
  call ptr @memcpy(ptr %new, ptr %old, i64 %kept)
  call void @release(ptr %old)
  br label %done
done:
  ret ptr %new
}}

define void @numpy_free(ptr %context, ptr %data, i64 %size) {{
  %is_null = icmp eq ptr %data, null
  br i1 %is_null, label %done, label %give_back
give_back:
  call void @release(ptr %data)
  br label %done
done:
  ret void
}}
"""


class Provider(NamedTuple):
    least: int  # bytes; it is not asked about smaller arrays
    block: Callable[[int], tuple[int, int] | None]  # for a length, a zeroed map and the address of its counter


class _Handler(ctypes.Structure):
    """numpy's `PyDataMem_Handler`."""

    _fields_ = (
        ("name", ctypes.c_char * 127),
        ("version", ctypes.c_uint8),
        ("context", c_void_p),
        ("functions", c_void_p * 4),
    )


_PROVIDER = ContextVar[Provider | None]("provider", default=None)
_LOCK, _IN_USE, _LEAST = threading.Lock(), list[int](), c_int64(_NEVER)


@contextlib.contextmanager
def provided_by(provider: Provider) -> Iterator[None]:
    """It holds for this thread, and for those that run in a copy of its context. The arrays may outlast it."""
    set_handler, handler = _numpy_handler()
    with _LOCK:
        _IN_USE.append(provider.least)
        _LEAST.value = min(_IN_USE)
    token, usual = _PROVIDER.set(provider), set_handler(handler)
    try:
        yield
    finally:
        set_handler(usual)
        _PROVIDER.reset(token)
        with _LOCK:
            _IN_USE.remove(provider.least)
            _LEAST.value = min(_IN_USE, default=_NEVER)


@functools.cache
def install() -> Any:
    """Compile the allocators, and have the kernels that are loaded from now on use theirs. It takes milliseconds."""
    helpers, provide = _nrt_python.c_helpers, _kept(CFUNCTYPE(None, c_int64, ctypes.POINTER(c_void_p))(_provide))
    addresses = {
        "least": ctypes.addressof(_kept(_LEAST)),
        "provide": ctypes.cast(provide, c_void_p).value,
        "usual": helpers[_KERNELS_ALLOCATOR],
        "manage_memory": CFUNCTYPE(ctypes.POINTER(c_void_p))(helpers["get_api"])()[_MANAGE_MEMORY],
    }
    source = _SOURCE.format_map({name: f"inttoptr (i64 {address} to ptr)" for name, address in addresses.items()})
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(opt=0, jit=True)
    engine = _kept(llvm.create_mcjit_compiler(llvm.parse_assembly(source), machine))
    # Numba enters its helpers as symbols when it first compiles, which may have happened already.
    helpers[_KERNELS_ALLOCATOR] = engine.get_function_address("kernel_allocate")
    llvm.add_symbol(f"NRT_{_KERNELS_ALLOCATOR}", helpers[_KERNELS_ALLOCATOR])
    return engine


def _provide(size: int, answer: Any) -> None:
    provider = _PROVIDER.get()
    if provider and size >= provider.least and (block := provider.block(size + HEADER)):
        (c_int64 * 2).from_address(block[0])[:] = [size, block[1]]
        answer[0] = block[0] + HEADER


@functools.cache
def _numpy_handler() -> tuple[Callable[[object], object], object]:
    """`PyDataMem_SetHandler`, and the capsule for it. An array remembers the handler that must free it."""
    names = "malloc", "calloc", "realloc", "free"
    functions = tuple(install().get_function_address(f"numpy_{name}") for name in names)
    handler = _kept(_Handler(b"quintstore", 1, None, functions))
    new_capsule = PYFUNCTYPE(py_object, c_void_p, c_char_p, c_void_p)(("PyCapsule_New", ctypes.pythonapi))
    opened = PYFUNCTYPE(ctypes.POINTER(c_void_p), py_object, c_char_p)(("PyCapsule_GetPointer", ctypes.pythonapi))
    table = opened(np._core._multiarray_umath._ARRAY_API, None)  # type: ignore[attr-defined]
    capsule = new_capsule(ctypes.addressof(handler), _kept(b"mem_handler"), None)
    return PYFUNCTYPE(py_object, py_object)(table[_SET_HANDLER]), capsule


def _kept(value: Any) -> Any:
    """Arrays are freed even while the interpreter ends, so what their allocators need is never let go."""
    ctypes.pythonapi.Py_IncRef(py_object(value))
    return value
