"""A dataset's folder, on any PyArrow filesystem.

Everything but the frames has a name that starts with '_' or '.', which Parquet readers pass over.
"""

import contextlib
import hashlib
import json
import os
import re
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa
from pyarrow import fs

from focus_isaac._limits import LARGEST_JSON, parse_json
from focus_isaac.errors import DatasetError
from focus_isaac.files import PathLike, cache_folder
from focus_isaac.progress import notice

MANIFEST = "_focus/manifest.json"
CARD = "_README.md"

_OBJECT_STORES = re.compile(r"\b(s3|gcs|gs|abfs)\b")  # in a filesystem's type name
_CREDENTIALS = re.compile(r"(?<=://)[^/:@\s]*:[^@\s]*@")
_PAUSES = (2.0, 10.0, 60.0, 240.0)  # s, before each new try at an upload; a shard is worth waiting for
_SMALL_FILE = 1 << 20  # bytes


def shard_file(index: int) -> str:
    return f"shard-{index:05d}.parquet"


def label_file(index: int) -> str:
    return f"_labels/{shard_file(index)}"


def receipt_file(data_file: str) -> str:
    """Written after the data, with its checksum: a shard counts as finished once this exists."""
    return f"_focus/receipts/{data_file.replace('_labels/shard', 'labels').removesuffix('.parquet')}.json"


class Store:
    def __init__(self, location: PathLike, filesystem: fs.FileSystem | None = None) -> None:
        """`location` is a path or a URI such as s3://bucket/folder; with `filesystem`, a path within that."""
        self.location = str(location)
        if filesystem:
            self.filesystem, self.root = filesystem, self.location
        elif "://" in self.location:
            try:
                self.filesystem, self.root = fs.FileSystem.from_uri(self.location)
            except (pa.ArrowException, OSError, ImportError, ValueError) as failure:
                raise DatasetError(_CREDENTIALS.sub("", f"{location} cannot be opened: {failure}")) from None
        else:
            self.filesystem, self.root = fs.LocalFileSystem(), Path(location).resolve().as_posix()

    def __str__(self) -> str:
        return _CREDENTIALS.sub("", self.location)

    @property
    def is_local(self) -> bool:
        return isinstance(self.filesystem, fs.LocalFileSystem)

    @property
    def _holds_objects(self) -> bool:
        filesystem = self.filesystem
        while isinstance(filesystem, fs.SubTreeFileSystem):
            filesystem = filesystem.base_fs
        return bool(_OBJECT_STORES.search(filesystem.type_name))

    def path(self, name: str) -> str:
        return f"{self.root}/{name}"

    def exists(self, name: str) -> bool:
        return bool(self.filesystem.get_file_info(self.path(name)).type != fs.FileType.NotFound)

    def list(self, folder: str = "") -> list[str]:
        selector = fs.FileSelector(self.path(folder).rstrip("/"), allow_not_found=True)
        return sorted(info.base_name for info in self.filesystem.get_file_info(selector))

    def open(self, name: str) -> pa.NativeFile:
        try:
            return self.filesystem.open_input_file(self.path(name))
        except FileNotFoundError:
            raise DatasetError(f"{self}/{name} is missing") from None

    def remove(self, name: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            self.filesystem.delete_file(self.path(name))

    @contextlib.contextmanager
    def create(self, name: str) -> Iterator[pa.NativeFile]:
        """The file appears whole when the block ends, or not at all."""
        with (self._spooled if self._holds_objects else self._renamed)(name) as stream:
            yield stream

    @contextlib.contextmanager
    def _spooled(self, name: str) -> Iterator[pa.NativeFile]:
        """An object store renames by copying, which S3 limits to 5 GiB. It needs no folders, and may forbid them."""
        with tempfile.SpooledTemporaryFile(_SMALL_FILE, dir=str(cache_folder("uploads"))) as spool:
            yield pa.PythonFile(spool, "w")
            # A small file is soon made again, and the first of them is how wrong credentials show.
            for pause in _PAUSES if spool.tell() > _SMALL_FILE else ():
                try:
                    return self._upload(spool, name)
                except DatasetError as failure:
                    notice(f"{failure}. Trying again in {pause:.0f} s.")
                    time.sleep(pause)
            self._upload(spool, name)

    def _upload(self, spool: IO[bytes], name: str) -> None:
        spool.seek(0)
        try:
            with self.filesystem.open_output_stream(self.path(name), compression=None) as stream:
                shutil.copyfileobj(spool, stream, _SMALL_FILE)
        except OSError as failure:
            raise DatasetError(f"{self}/{name} could not be written: {failure}") from None
        except KeyboardInterrupt:
            self.remove(name)  # closing the stream has stored what there was
            raise

    @contextlib.contextmanager
    def _renamed(self, name: str) -> Iterator[pa.NativeFile]:
        target = PurePosixPath(name)
        partial = str(target.with_name(f".partial-{target.name}-{uuid.uuid4().hex[:8]}"))
        self.filesystem.create_dir(str(PurePosixPath(self.path(name)).parent))
        try:
            with self.filesystem.open_output_stream(self.path(partial), compression=None) as stream:
                yield stream
            if self.is_local:
                with Path(self.path(partial)).open("rb") as written:
                    os.fsync(written.fileno())
            self.filesystem.move(self.path(partial), self.path(name))
        finally:
            self.remove(partial)

    def remove_partials(self, name: str) -> None:
        """What a killed writer left of this file."""
        target = PurePosixPath(name)
        for leftover in self.list(str(target.parent).removeprefix(".")):
            if leftover.startswith(f".partial-{target.name}-"):
                self.remove(str(target.with_name(leftover)))

    def write_text(self, name: str, text: str) -> None:
        with self.create(name) as stream:
            stream.write(text.encode())

    def write_json(self, name: str, content: Any) -> None:
        self.write_text(name, json.dumps(content))

    def read_json(self, name: str) -> Any:
        with self.open(name) as stream:
            try:
                return parse_json(stream.read(LARGEST_JSON + 1))
            except ValueError as failure:
                raise DatasetError(f"{self}/{name} is damaged: it is not JSON that can be read ({failure})") from None

    def digest(self, name: str) -> str:
        digest = hashlib.sha256()
        with self.open(name) as stream:
            while block := stream.read(1 << 20):
                digest.update(block)
        return digest.hexdigest()


def as_store(location: PathLike | Store) -> Store:
    return location if isinstance(location, Store) else Store(location)
