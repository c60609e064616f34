"""The hash under which a module's kernels are cached. It covers all that their code is compiled from."""

import functools
import hashlib
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

_DECORATORS = Path(__file__).with_name("__init__.py").read_bytes()


@dataclass
class _Module:
    """A module as it was imported. By the time of a first call, its file or its constants may have changed."""

    source_hash: bytes
    variables: dict[str, Any] = field(default_factory=dict)
    functions: list[CodeType] = field(default_factory=list)


_MODULES: dict[str, _Module] = {}


def freeze(function: Callable[..., Any]) -> FunctionType:
    """A copy of a function that sees its module's variables as they are now, as does the fingerprint."""
    name, code = function.__module__, function.__code__
    if name not in _MODULES:
        _MODULES[name] = _Module(hashlib.sha256(Path(sys.modules[name].__file__ or "").read_bytes()).digest())
    module = _MODULES[name]
    module.variables.update(function.__globals__)
    module.functions.append(code)
    copy = FunctionType(code, module.variables, None, function.__defaults__, function.__closure__)
    copy.__annotations__ = function.__annotations__
    return copy


@functools.cache
def fingerprint(name: str) -> str:
    """Of a module's source, the decorators, and the constants and compiled functions that its own refer to."""
    module, digest = _MODULES[name], hashlib.sha256(_DECORATORS)
    if numba.config.BOUNDSCHECK:  # numba's own key leaves this out, so checked and unchecked kernels would mix
        digest.update(b"boundscheck")
    digest.update(module.source_hash)
    names = sorted({each for code in module.functions for each in _names(code)})
    for variable, value in _referred(module.variables, names):
        if is_jitted(value):
            if value.__module__ != name and value.__module__ in _MODULES:
                digest.update(f"{variable}={value.__name__} {fingerprint(value.__module__)}".encode())
        elif (constant := _constant(value)) is not None:
            digest.update(f"{variable}={constant}".encode())
    return digest.hexdigest()[:16]


def _names(code: CodeType) -> Iterator[str]:
    """Of the variables and attributes that it uses."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _referred(variables: dict[str, Any], names: list[str]) -> Iterator[tuple[str, Any]]:
    """Also what is reached as `module.name`."""
    for name in filter(variables.__contains__, names):
        value = variables[name]
        if isinstance(value, ModuleType) and value.__name__.startswith("quintstore"):
            yield from ((f"{name}.{each}", vars(value)[each]) for each in names if each in vars(value))
        else:
            yield name, value


def _constant(value: Any) -> str | None:
    """None for what is not compiled in by value."""
    if isinstance(value, np.ndarray | np.generic):
        return f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    if isinstance(value, tuple):
        return str([_constant(each) for each in value])
    if isinstance(value, type) and issubclass(value, tuple):
        return str(getattr(value, "_fields", ()))
    return repr(value) if isinstance(value, int | float | str | bytes) else None
