"""Loads arrays and plain containers from pickle, joblib and torch files, and lets a file call nothing else.

NumPy's own rebuilding functions are replaced too, since a crafted dtype can make them read bytes as pointers.
"""

import bz2
import gzip
import io
import lzma
import math
import pickle
import zipfile
import zlib
from collections import OrderedDict
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.errors import MotionError
from focus_isaac.motion.readers._errors import NotAMotionError

_DECOMPRESSORS: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x78": zlib.decompress,
    b"\x1f\x8b": gzip.decompress,
    b"BZh": bz2.decompress,
    b"\xfd7zXZ": lzma.decompress,
}
_TORCH_TYPES = {"Double": "f8", "Float": "f4", "Half": "f2", "Long": "i8", "Int": "i4", "Byte": "u1", "Bool": "?"}


class _ForbiddenError(Exception):
    """The file is whole, but holds more than plain data."""


class _Dtype:
    def __init__(self, code: str, *_: object) -> None:
        self.dtype = np.dtype(str(code))
        if self.dtype.kind not in "biufSUO":
            raise _ForbiddenError(f"it holds an array of type {code}")

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.dtype = self.dtype.newbyteorder(state[1])


def _from_buffer(data: bytes, dtype: _Dtype, shape: tuple[int, ...], order: Any = "C", *_: object) -> Array:
    if type(dtype) is not _Dtype or not isinstance(dtype.dtype, np.dtype) or dtype.dtype.hasobject:
        raise _ForbiddenError("it holds an array of no known type")
    return np.frombuffer(data.encode("latin1") if isinstance(data, str) else data, dtype.dtype).reshape(
        shape, order=order
    )


def _tensor(storage: Array, offset: int, shape: tuple[int, ...], strides: tuple[int, ...], *_: object) -> Array:
    if type(storage) is not np.ndarray or storage.dtype.hasobject:
        raise _ForbiddenError("it holds a tensor of no known type")
    size = storage.itemsize
    return np.ndarray(shape, storage.dtype, storage, offset * size, [step * size for step in strides])  # checks bounds


class _Record:
    """Stands for an object of a project's own class, and keeps only its attributes."""

    value: Any = None

    def __setstate__(self, state: Any) -> None:
        self.value = state


class _Array:
    """An array of Python objects, such as names, becomes a list."""

    def __init__(self, *_: object) -> None:
        self.value: Any = np.empty(0)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        _, shape, dtype, fortran, data = state
        if isinstance(data, list):
            self.value = data if shape else data[0]
        else:
            self.value = _from_buffer(data, dtype, shape, "F" if fortran else "C")


class _JoblibArray:
    """Its bytes follow it in the stream."""

    def read(self, stream: io.BytesIO) -> Any:
        header = vars(self)
        if header["dtype"].dtype.hasobject:
            return _Unpickler(stream).load()
        if header.get("numpy_array_alignment_bytes") is not None:
            stream.read(stream.read(1)[0])
        data = stream.read(math.prod(header["shape"]) * header["dtype"].dtype.itemsize)
        return _from_buffer(data, header["dtype"], header["shape"], header["order"])


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return _plain(value.value) if isinstance(value, _Array | _Record) else value


class _Unpickler(pickle._Unpickler):
    dispatch: ClassVar[dict[int, Any]] = dict(pickle._Unpickler.dispatch)
    stack: list[Any]

    def __init__(self, stream: io.BytesIO, storage: Callable[[str], bytes] | None = None) -> None:
        super().__init__(stream, encoding="latin1")
        self._stream, self._storage = stream, storage

    def persistent_load(self, pid: Any) -> Array:
        """Torch keeps each tensor's bytes beside the pickle."""
        if self._storage is None:
            raise _ForbiddenError("it refers to data outside itself")
        _, dtype, key, *_ = pid
        return _from_buffer(self._storage(key), dtype, (-1,))

    def find_class(self, module: str, name: str) -> Any:
        if name == "Motion":  # MimicKit's, whose module depends on the script that saved it
            return _Record
        if name in ("LoopMode", "StateConversion"):  # enumerations of MimicKit and ProtoMotions
            return lambda value: value
        if module == "torch" and name.removesuffix("Storage") in _TORCH_TYPES:
            return _Dtype(_TORCH_TYPES[name.removesuffix("Storage")])
        allowed = {
            ("numpy", "dtype"): _Dtype,
            ("numpy", "ndarray"): _Array,
            ("numpy", "_reconstruct"): _Array,
            ("numpy", "_frombuffer"): lambda *parts: _from_buffer(*parts),
            ("numpy", "scalar"): lambda dtype, data: _from_buffer(data, dtype, ()).item(),
            ("joblib", "NumpyArrayWrapper"): _JoblibArray,
            ("torch", "_rebuild_tensor_v2"): lambda *parts: _tensor(*parts),
            ("builtins", "getattr"): lambda _, member: member,  # how some Pythons store an enumeration's member
            ("collections", "OrderedDict"): OrderedDict,
            ("_codecs", "encode"): lambda text, _: text.encode("latin1"),
        }
        if (key := (module.partition(".")[0].replace("__builtin__", "builtins"), name)) not in allowed:
            raise _ForbiddenError(f"it asks to run {module}.{name}, and only arrays and plain data are loaded")
        return allowed[key]

    def _build(self) -> None:
        if type(self.stack[-2]) not in (_Dtype, _Array, _JoblibArray, _Record):
            raise _ForbiddenError("it builds an object that is not an array")
        pickle._Unpickler.load_build(self)  # type: ignore[attr-defined]
        if isinstance(self.stack[-1], _JoblibArray):
            self.stack.append(_JoblibArray.read(self.stack.pop(), self._stream))

    dispatch[pickle.BUILD[0]] = _build


def _unpickle(data: bytes) -> Any:
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            folder = archive.namelist()[0].partition("/")[0]
            stream = io.BytesIO(archive.read(f"{folder}/data.pkl"))
            return _Unpickler(stream, lambda key: archive.read(f"{folder}/data/{key}")).load()
    decompress = next((method for magic, method in _DECOMPRESSORS.items() if data.startswith(magic)), bytes)
    return _Unpickler(io.BytesIO(decompress(data))).load()


def _load_plain(data: bytes, path: Path) -> Any:
    try:
        return _plain(_unpickle(data))
    except _ForbiddenError as failure:
        raise NotAMotionError(f"{path} was not loaded: {failure}") from None
    except Exception:  # a damaged pickle can raise almost anything
        raise MotionError(f"{path} is not a whole pickle, joblib or torch file") from None


def load_plain_pickle(path: Path) -> Any:
    return _load_plain(path.read_bytes(), path)
