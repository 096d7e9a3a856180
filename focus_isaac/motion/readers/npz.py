"""NumPy's files: archives of named arrays, and a single array of MuJoCo's `qpos`."""

import io
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy

from focus_isaac.errors import MotionError
from focus_isaac.motion.readers._arrays import motions_in
from focus_isaac.motion.readers.raw import RawMotion
from focus_isaac.motion.readers.safe_pickle import _load_plain


def is_own_clip(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return "header.npy" in archive.namelist()


def _array(data: bytes, path: Path) -> Any:
    """NumPy pickles an array of objects, such as names, and would run whatever that pickle asks for."""
    stream = io.BytesIO(data)
    try:
        read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        if read_header(stream)[2].hasobject:
            return _load_plain(stream.read(), path)
        return np.load(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, MemoryError, TokenError):
        raise MotionError(f"{path} is not a whole NumPy file") from None


class _Archive(Mapping[str, Any]):
    """Reads an array only when it is asked for, so that one of no interest cannot spoil the file."""

    def __init__(self, archive: zipfile.ZipFile, path: Path) -> None:
        self._archive, self._path = archive, path

    def __getitem__(self, key: str) -> Any:
        return _array(self._archive.read(f"{key}.npy"), self._path)

    def __contains__(self, key: object) -> bool:
        return f"{key}.npy" in self._archive.namelist()

    def __iter__(self) -> Iterator[str]:
        return (name.removesuffix(".npy") for name in self._archive.namelist() if name.endswith(".npy"))

    def __len__(self) -> int:
        return sum(1 for _ in self)


def read_npz(path: Path) -> list[RawMotion]:
    try:
        with zipfile.ZipFile(path) as archive:
            return motions_in(_Archive(archive, path), path)
    except (zipfile.BadZipFile, zlib.error, EOFError):
        raise MotionError(f"{path} is not a whole npz file") from None


def _read_npy(path: Path) -> list[RawMotion]:
    return motions_in(_array(path.read_bytes(), path), path)
