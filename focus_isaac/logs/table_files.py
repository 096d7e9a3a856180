"""Files of named channels over time, read in parts: text, JSON lines, Parquet, npz, HDF5 and MATLAB."""

import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from focus_isaac.conventions import Array
from focus_isaac.errors import LogError
from focus_isaac.logs._arrays import column_floats
from focus_isaac.logs._json_lines import JsonLinesFile
from focus_isaac.logs._long_form import HasCells, as_long_form
from focus_isaac.tables import TextTable
from focus_isaac.text import open_text

CHUNK = 20_000  # samples


class TableFile(Protocol):
    names: Sequence[str]

    def chunks(self, names: Sequence[str]) -> Iterator[dict[str, Array]]:
        """Float arrays (samples, channels)."""


class TextFile:
    def __init__(self, path: Path) -> None:
        self._table = TextTable.open(path, LogError)
        self.names: Sequence[str] = self._table.names or [str(column) for column in range(self._table.width)]

    def chunks(self, names: Sequence[str]) -> Iterator[dict[str, Array]]:
        for values in self._table.chunks([self.names.index(name) for name in names]):
            yield {name: values[:, column, None] for column, name in enumerate(names)}

    def _cells(self, names: Sequence[str]) -> Iterator[dict[str, pd.Series]]:
        columns = [self.names.index(name) for name in names]
        for lines in self._table._data_lines():
            cells = self._table._cells(lines, columns)
            yield {name: cells[column] for column, name in zip(columns, names, strict=True)}


class ParquetFile:
    def __init__(self, path: Path) -> None:
        import pyarrow.parquet as pq

        self._file = pq.ParquetFile(path, buffer_size=1 << 18, pre_buffer=False)
        self.names: Sequence[str] = self._file.schema_arrow.names
        self._widths: dict[str, int] = {}

    def chunks(self, names: Sequence[str]) -> Iterator[dict[str, Array]]:
        for batch in self._batches(names):
            yield {
                name: column_floats(batch[name].to_numpy(zero_copy_only=False), name, self._width(name))
                for name in names
            }

    def _batches(self, names: Sequence[str]) -> Iterator[Any]:
        return filter(len, self._file.iter_batches(CHUNK, columns=list(names), use_threads=False))

    def _width(self, name: str) -> int:
        """Of the first list in a column of lists, which may be empty for a long while."""
        if name not in self._widths:
            is_list = "list" in str(self._file.schema_arrow.field(name).type)
            lists = (cell.as_py() for batch in self._batches([name]) for cell in batch[name]) if is_list else ()
            self._widths[name] = len(next(filter(None, lists), [0]))
        return self._widths[name]

    def _cells(self, names: Sequence[str]) -> Iterator[dict[str, pd.Series]]:
        return ({name: batch[name].to_pandas() for name in names} for batch in self._batches(names))


def _slices(arrays: Mapping[str, Any]) -> Iterator[dict[str, Array]]:
    """An array's longer axis is time, since MATLAB stores channels first."""
    lengths = {name: max(array.shape, default=0) for name, array in arrays.items()}
    if len(set(lengths.values())) > 1:
        short, long = min(lengths, key=lengths.__getitem__), max(lengths, key=lengths.__getitem__)
        raise LogError(f"'{short}' has {lengths[short]} samples, but '{long}' has {lengths[long]}")
    for first in range(0, max(lengths.values()), CHUNK):
        rows = slice(first, first + CHUNK)
        yield {
            name: column_floats(array[rows] if array.shape[0] == lengths[name] else array[:, rows].T, name)
            for name, array in arrays.items()
        }


class _ZippedArray:
    """An array in an npz file, read in order without being held whole."""

    def __init__(self, stream: Any) -> None:
        version = np.lib.format.read_magic(stream)
        read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        self._stream, (self.shape, self.fortran, self._dtype) = stream, read_header(stream)

    def __getitem__(self, rows: slice) -> Array:
        count = len(range(*rows.indices(self.shape[0])))
        data = self._stream.read(count * int(np.prod(self.shape[1:])) * self._dtype.itemsize)
        return np.frombuffer(data, self._dtype).reshape(count, -1)


class NpzFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        with np.load(path, allow_pickle=False) as archive:
            self.names: Sequence[str] = archive.files

    def chunks(self, names: Sequence[str]) -> Iterator[dict[str, Array]]:
        with ExitStack() as files:
            archive = files.enter_context(np.load(self._path, allow_pickle=False))
            arrays = {}
            for name in names:
                lazy = _ZippedArray(files.enter_context(archive.zip.open(f"{name}.npy")))
                in_order = lazy.shape and not lazy.fortran and lazy.shape[0] == max(lazy.shape)
                arrays[name] = lazy if in_order else archive[name]
            yield from _slices(arrays)


class Hdf5File:
    def __init__(self, path: Path) -> None:
        import h5py

        self._open, found = lambda: h5py.File(path, "r"), []
        with self._open() as file:
            file.visititems(lambda name, item: found.append(name) if isinstance(item, h5py.Dataset) else None)
        self.names: Sequence[str] = [name for name in found if not name.startswith("#")]

    def chunks(self, names: Sequence[str]) -> Iterator[dict[str, Array]]:
        with self._open() as file:
            yield from _slices({name: file[name] for name in names})


class OldMatlabFile:
    def __init__(self, path: Path) -> None:
        from scipy.io import loadmat

        self._arrays = {name: array for name, array in loadmat(path).items() if not name.startswith("__")}
        self.names: Sequence[str] = list(self._arrays)

    def chunks(self, names: Sequence[str]) -> Iterator[dict[str, Array]]:
        return _slices({name: self._arrays[name] for name in names})


def open_table(path: Path) -> TableFile:
    """By the file's first bytes, whatever its name."""
    table = _open_by_content(path)
    return (as_long_form(table) if isinstance(table, HasCells) else None) or table


def _open_by_content(path: Path) -> TableFile:
    with path.open("rb") as stream:
        head = stream.read(520)
    if head.startswith(b"PAR1"):
        return ParquetFile(path)
    if head.startswith(b"PK") and zipfile.is_zipfile(path):
        return NpzFile(path)
    if b"\x89HDF" in (head[:4], head[512:516]):
        return Hdf5File(path)
    if head.startswith(b"MATLAB"):
        return OldMatlabFile(path)
    with open_text(path) as text:
        is_json = re.match(r'(\s*(#|//).*\n)*[\s\[]*\{\s*"', text.read(1000))
    return JsonLinesFile(path) if is_json else TextFile(path)
