"""The files of a ROS 1 or ROS 2 bag, as topics and messages. Only the wanted topics' types are ever parsed."""

import re
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from focus_isaac.errors import LogError
from focus_isaac.logs._bag_salvage import Link, SalvagedFile
from focus_isaac.logs._streams import Tell
from focus_isaac.logs.ros_types import typestore
from focus_isaac.settings import read_yaml

_STORAGE_NAME = re.compile(r".*\.(bag|bag\.active|db3|mcap|db3\.zstd|mcap\.zstd)", re.IGNORECASE)
_ZSTD = b"\x28\xb5\x2f\xfd"


def storage_files(path: Path) -> list[Path]:
    """A bag that was split numbers its files."""
    found = [file for file in (path.iterdir() if path.is_dir() else [path]) if _STORAGE_NAME.fullmatch(file.name)]
    return sorted(found, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name))


def _files_to_read(path: Path, tell: Tell) -> list[Path]:
    """Of metadata.yaml only the list of files is used: it is absent after a crash, and partial after a reindex."""
    listed, found = [], storage_files(path)
    with suppress(LogError, KeyError, TypeError):
        names = read_yaml(path / "metadata.yaml", LogError)["rosbag2_bagfile_information"]["relative_file_paths"]
        listed = [path / Path(name).name for name in names]
    if not found:
        raise LogError("it has no .mcap, .db3 or .bag file")
    present = [file for file in dict.fromkeys(listed) if file in found]
    if missing := [file.name for file in listed if file not in found]:
        tell(f"metadata.yaml lists {', '.join(missing[:5])}, which the folder lacks")
    return present or found


class _IndexedFile:
    def __init__(self, path: Path, stack: ExitStack) -> None:
        from rosbags import rosbag1, rosbag2

        self._reader: Any = stack.enter_context((rosbag1 if _is_ros1(path) else rosbag2).Reader(path))
        self.links = [Link(c.id, c.topic, c.msgtype, c.msgdef.data) for c in self._reader.connections if c.msgcount]

    def messages(self, links: list[Link]) -> Iterator[tuple[int, bytes]]:
        wanted = [link for link in self._reader.connections if link.id in {own.id for own in links}]
        return ((arrival, raw) for _, arrival, raw in self._reader.messages(wanted))


def _is_ros1(path: Path) -> bool:
    return path.name.lower().endswith((".bag", ".bag.active"))


def _decompressed(source: Any) -> Any:
    import pyarrow as pa

    return pa.input_stream(source if isinstance(source, Path) else pa.py_buffer(source), compression="zstd")


class Bag:
    """Open for as long as `stack` is."""

    def __init__(self, path: Path, stack: ExitStack, tell: Tell) -> None:
        paths = _files_to_read(path, tell)
        self._ros1, self._stores = _is_ros1(paths[0]), dict[tuple[str, str], Any]()
        self._files = [self._open(file, stack, tell) for file in paths]
        if not any(file.links for file in self._files):
            raise LogError("it has no whole message: it is empty, or was cut short at its start")

    @staticmethod
    def _open(path: Path, stack: ExitStack, tell: Tell) -> _IndexedFile | SalvagedFile:
        if path.suffix.lower() == ".zstd":
            plain = Path(stack.enter_context(TemporaryDirectory())) / path.stem
            with _decompressed(path) as source, plain.open("wb") as target:
                shutil.copyfileobj(source, target)
            path = plain
        journal = path.with_name(f"{path.name}-wal")
        with path.open("rb") as stream:
            written = any(stream.read(16))
        if written and not (journal.exists() and journal.stat().st_size):
            with suppress(Exception):  # the library has many, and the salvage says what is wrong
                if (indexed := _IndexedFile(path, stack)).links:
                    return indexed
        salvaged = SalvagedFile(path, stack)
        if salvaged.cut:
            tell(f"{path.name} is cut short, as by a power loss; the {salvaged.seconds:.1f} s in it were read")
        return salvaged

    def topics(self, kind: str) -> list[str]:
        return sorted({link.topic for file in self._files for link in file.links if link.kind == kind})

    def messages(self, topic: str, kind: str) -> Iterator[tuple[float, Any]]:
        """Arrival times, and messages."""
        for file in self._files:
            if links := [link for link in file.links if (link.topic, link.kind) == (topic, kind)]:
                store = self._store(links[0])
                for arrival, raw in file.messages(links):
                    if self._ros1:
                        yield arrival * 1e-9, store.deserialize_ros1(raw, kind)
                    else:
                        raw = _decompressed(raw).read() if raw[:4] == _ZSTD else raw
                        yield arrival * 1e-9, store.deserialize_cdr(raw, kind)

    def _store(self, link: Link) -> Any:
        """By the bag's own definition, if it has one."""
        from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

        key = link.kind, link.definition
        if key not in self._stores and link.definition:
            store, idl_files = get_typestore(Stores.EMPTY), re.split(r"={80}\nIDL: .*\n", link.definition)
            is_idl = len(idl_files) > 1 or re.search(r"^\s*module \w+\s*\{", link.definition, re.MULTILINE)
            types = {} if is_idl else get_types_from_msg(link.definition, link.kind)
            for text in filter(str.strip, idl_files if is_idl else ()):
                types |= get_types_from_idl(text)
            store.register(types)
            self._stores[key] = store
        return self._stores.get(key) or typestore()
