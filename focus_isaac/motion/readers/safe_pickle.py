"""Loads arrays and plain containers from pickle and joblib files, and lets a file call nothing else.

NumPy's own rebuilding functions are replaced too, since a crafted dtype can make them read bytes as pointers.
"""

import io
import math
import pickle
from collections import OrderedDict
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.errors import MotionError


class _Dtype:
    def __init__(self, code: str, *_: object) -> None:
        self.dtype = np.dtype(str(code))
        if self.dtype.kind not in "biufSU":
            raise pickle.UnpicklingError("it holds an array of Python objects")

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.dtype = self.dtype.newbyteorder(state[1])


def _from_buffer(data: bytes, dtype: _Dtype, shape: tuple[int, ...], order: Any = "C", *_: object) -> Array:
    if type(dtype) is not _Dtype or not isinstance(dtype.dtype, np.dtype):
        raise pickle.UnpicklingError("it holds an array of no known type")
    return np.frombuffer(data.encode("latin1") if isinstance(data, str) else data, dtype.dtype).reshape(
        shape, order=order
    )


class _Array:
    def __init__(self, *_: object) -> None:
        self.value = np.empty(0)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        _, shape, dtype, fortran, data = state
        self.value = _from_buffer(data, dtype, shape, "F" if fortran else "C")


class _JoblibArray:
    """Its bytes follow it in the stream."""

    def read(self, stream: io.BytesIO) -> Array:
        header = vars(self)
        if header.get("numpy_array_alignment_bytes") is not None:
            stream.read(stream.read(1)[0])
        data = stream.read(math.prod(header["shape"]) * header["dtype"].dtype.itemsize)
        return _from_buffer(data, header["dtype"], header["shape"], header["order"])


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.value if isinstance(value, _Array) else value


class _Unpickler(pickle._Unpickler):
    dispatch: ClassVar[dict[int, Any]] = dict(pickle._Unpickler.dispatch)
    stack: list[Any]

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream, encoding="latin1")
        self._stream = stream

    def find_class(self, module: str, name: str) -> Any:
        allowed = {
            ("numpy", "dtype"): _Dtype,
            ("numpy", "ndarray"): _Array,
            ("numpy", "_reconstruct"): _Array,
            ("numpy", "_frombuffer"): lambda *parts: _from_buffer(*parts),
            ("numpy", "scalar"): lambda dtype, data: _from_buffer(data, dtype, ()).item(),
            ("joblib", "NumpyArrayWrapper"): _JoblibArray,
            ("collections", "OrderedDict"): OrderedDict,
            ("_codecs", "encode"): lambda text, _: text.encode("latin1"),
        }
        if (key := (module.partition(".")[0], name)) not in allowed:
            raise pickle.UnpicklingError(f"it asks to run {module}.{name}, and only arrays and plain data are loaded")
        return allowed[key]

    def _build(self) -> None:
        if type(self.stack[-2]) not in (_Dtype, _Array, _JoblibArray):
            raise pickle.UnpicklingError("it builds an object that is not an array")
        pickle._Unpickler.load_build(self)  # type: ignore[attr-defined]
        if isinstance(self.stack[-1], _JoblibArray):
            self.stack.append(_JoblibArray.read(self.stack.pop(), self._stream))

    dispatch[pickle.BUILD[0]] = _build


def load_plain_pickle(path: Path) -> Any:
    try:
        return _plain(_Unpickler(io.BytesIO(path.read_bytes())).load())
    except pickle.UnpicklingError as failure:
        raise MotionError(f"{path} was not loaded: {failure}") from None
    except Exception:  # a damaged pickle can raise almost anything
        raise MotionError(f"{path} is not a whole, uncompressed pickle or joblib file") from None
