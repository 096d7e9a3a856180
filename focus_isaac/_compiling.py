"""Numba, with a disk cache that is dropped when anything that was compiled into a function changes."""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from enum import EnumMeta
from types import CodeType, ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])


def _describe(thing: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[object]:
    """What Numba takes from `thing`, in code that mentions `names`."""
    if isinstance(thing, ModuleType):
        if thing.__name__.partition(".")[0] not in ("numpy", "math") and (thing, names) not in seen:
            seen.add((thing, names))
            yield from _describe([vars(thing)[name] for name in names if name in vars(thing)], names, seen)
    elif inspect.isfunction(function := getattr(thing, "py_func", thing)):
        yield function.__qualname__
        if function not in seen:
            seen.add(function)
            own, enclosed = _names(function.__code__), [cell.cell_contents for cell in function.__closure__ or ()]
            used = [function.__globals__.get(name) for name in own]
            yield from _describe([function.__code__, function.__defaults__, used, enclosed], own, seen)
    elif isinstance(thing, CodeType):
        yield thing.co_code, thing.co_names
        yield from _describe(thing.co_consts, names, seen)
    elif isinstance(thing, list | tuple | EnumMeta):
        yield len(thing), getattr(thing, "_fields", ())
        for item in thing:
            yield from _describe(item, names, seen)
    else:
        yield (thing.dtype, thing.tolist()) if isinstance(thing, np.ndarray) else (thing, getattr(thing, "_fields", ()))


def _names(code: CodeType) -> tuple[str, ...]:
    inner = (name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant))
    return *code.co_names, *inner


class _Cache(FunctionCache):
    """Numba's own watches one file, although it builds in the functions and constants of others."""

    def load_overload(self, signature: object, context: object) -> Any:
        parts = list(_describe(self._py_func, (), set()))  # at the first call, when all that it uses is defined
        self._cache_file._source_stamp = hashlib.sha256(repr(parts).encode()).digest()
        return super().load_overload(signature, context)

    def _index_key(self, signature: object, codegen: Any) -> object:
        """It holds the records' layouts. Numba's own adds the closure, which pickles differently in every process."""
        return signature, codegen.magic_tuple()


def compiled(function: Function) -> Function:
    """Compiled at first use, and cached for later processes. With NUMBA_DISABLE_JIT=1 it runs as plain Python."""
    kernel = numba.njit(error_model="numpy")(function)
    if kernel is not function:
        kernel._cache = _Cache(function)
    return kernel
