"""Named quantities that compiled code, NumPy and torch can all read."""

import inspect
from typing import Annotated, Any, ClassVar, get_args, get_origin

import numpy as np

from focus_isaac.conventions import Array

Pair = Annotated[Array, float, 2]
Vector = Annotated[Array, float, 3]
Matrix = Annotated[Array, float, 3, 3]

_WORD = 8  # bytes; every number takes one, so that a record is also a row of floats


class Record:
    """A subclass declares a NumPy record: compiled code reads `sample.feet[0].position`, Python `samples["t"]`.

    A field is a number, a record, `tuple[kind, kind]`, or `Annotated[Array, kind, *shape]`.
    """

    dtype: ClassVar[np.dtype]
    width: ClassVar[int]  # as a row of floats

    def __init_subclass__(cls) -> None:
        cls.dtype = np.dtype((np.record, [(name, _dtype(hint)) for name, hint in inspect.get_annotations(cls).items()]))
        cls.width = cls.dtype.itemsize // _WORD

    @classmethod
    def new(cls, count: int = 1, /, **values: Any) -> Array:
        """Zero, but for `values`. Even one record is an array, which Numba takes ten times faster."""
        records = np.zeros(count, cls.dtype)
        for name, value in values.items():
            records[name] = value
        return records

    @classmethod
    def named(cls, rows: Any) -> Any:
        """Views by name into the last axis of an array or a tensor. A field's own axes come last."""
        return _Named(cls.dtype, rows)

    @classmethod
    def columns(cls) -> Any:
        """Where each field lies in a row of floats."""
        return cls.named(np.arange(cls.width))


def floats(records: Any) -> Any:
    """The rows of floats behind an array of records, or behind a view by name."""
    return records._rows if isinstance(records, _Named) else records.view((float, (records.itemsize // _WORD,)))


def _dtype(hint: Any) -> np.dtype:
    if parts := get_args(hint):
        kind, *shape = (parts[0], len(parts)) if get_origin(hint) is tuple else parts[1:]
        return np.dtype((_dtype(kind), tuple(shape)))
    return hint.dtype if issubclass(hint, Record) else np.dtype(float if hint is float else np.int64)


class _Named:
    def __init__(self, dtype: np.dtype, rows: Any) -> None:
        self._fields: Any = dtype.fields
        self._rows = rows

    def __getattr__(self, name: str) -> Any:
        kind, offset = self._fields[name][:2]
        part = self._rows[..., offset // _WORD : (offset + kind.itemsize) // _WORD]
        shape = (*part.shape[:-1], *kind.shape)
        return _Named(kind.base, part.reshape(*shape, -1)) if kind.base.names else part.reshape(shape)
