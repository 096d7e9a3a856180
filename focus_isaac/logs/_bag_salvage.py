"""Reads a bag's file from its start, without the index that a recorder writes only when it stops in good order."""

import bz2
import io
import shutil
import sqlite3
import struct
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO, NamedTuple

from focus_isaac.errors import LogError

_MCAP, _ROS1, _SQLITE = b"\x89MCAP0\r\n", b"#ROSBAG V2.0\n", b"SQLite format 3\0"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 0x03, 0x04, 0x05, 0x06, 0x0F  # MCAP's opcodes
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"
_LARGEST_RECORD = 1 << 28  # bytes


class Link(NamedTuple):
    id: int
    topic: str
    kind: str
    definition: str


class _Message(NamedTuple):
    link: int
    arrival: int  # ns
    raw: bytes


class _CutError(Exception):
    """The file's whole records end here."""


def _read(stream: BinaryIO, size: int) -> bytes:
    if size > _LARGEST_RECORD or len(data := stream.read(size)) < size:
        raise _CutError
    return data


def _number(stream: BinaryIO, size: int) -> int:
    return int.from_bytes(_read(stream, size), "little")


def _text(stream: BinaryIO) -> str:
    return _read(stream, _number(stream, 4)).decode(errors="replace")


def _unpacked(data: bytes, compression: str) -> bytes:
    """As much of a chunk as can be had."""
    import pyarrow as pa

    if compression in ("", "none"):
        return data
    if compression not in ("bz2", "lz4", "zstd"):
        raise _CutError
    source, found = io.BytesIO(data), bytearray()
    opened: Any = bz2.BZ2File(source) if compression == "bz2" else pa.input_stream(source, compression)
    with opened as stream, suppress(OSError, EOFError):
        while len(found) < _LARGEST_RECORD and (piece := stream.read(1 << 14)):
            found += piece
    return bytes(found)


def _mcap_records(stream: BinaryIO, schemas: dict[int, tuple[str, str]], end: int | None) -> Iterator[Link | _Message]:
    """`end` is the size of a chunk's records, or None for the file's own."""
    while stream.tell() != end:
        opcode, size = _number(stream, 1), _number(stream, 8)
        if opcode == _DATA_END:
            return
        if not opcode or size > _LARGEST_RECORD:
            raise _CutError
        body = io.BytesIO(stream.read(size) if opcode == _CHUNK else _read(stream, size))
        if opcode == _SCHEMA:
            number, kind, _, definition = _number(body, 2), _text(body), _text(body), _text(body)
            schemas[number] = kind, definition
        elif opcode == _CHANNEL:
            number, schema, topic, encoding = _number(body, 2), _number(body, 2), _text(body), _text(body)
            if encoding == "cdr" and schema in schemas:
                yield Link(number, topic, *schemas[schema])
        elif opcode == _MESSAGE:
            link, _, arrival, _ = struct.unpack("<HIQQ", _read(body, 22))
            yield _Message(link, arrival, body.read())
        elif opcode == _CHUNK and end is None:
            _, _, length, checksum = struct.unpack("<QQQI", _read(body, 28))
            compression, stored = _text(body), _number(body, 8)
            records = _unpacked(body.read(min(stored, size)), compression)
            if checksum and len(records) == length and zlib.crc32(records) != checksum and records[-64:].strip(b"\0"):
                raise _CutError
            yield from _mcap_records(io.BytesIO(records), schemas, length)


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    stream, fields = io.BytesIO(data), {}
    while stream.tell() < len(data):
        name, _, fields[name] = _read(stream, _number(stream, 4)).partition(b"=")
    return fields


def _ros1_records(stream: BinaryIO, end: int, in_chunk: bool = False) -> Iterator[Link | _Message]:
    """The chunk that was being written has a length of zero, and its records follow it."""
    while stream.tell() != end:
        header = _ros1_fields(_read(stream, _number(stream, 4)))
        size, opcode, link = _number(stream, 4), header.get(b"op"), int.from_bytes(header.get(b"conn", b""), "little")
        if opcode is None or size > _LARGEST_RECORD:
            raise _CutError
        if opcode == _ROS1_CHUNK and not in_chunk:
            records = _unpacked(stream.read(size), header.get(b"compression", b"").decode(errors="replace"))
            yield from _ros1_records(io.BytesIO(records), len(records), in_chunk=True)
            continue
        data = _read(stream, size)
        if opcode == _ROS1_CONNECTION:
            fields = _ros1_fields(data) | header
            topic, kind, definition = (
                fields.get(key, b"").decode(errors="replace") for key in (b"topic", b"type", b"message_definition")
            )
            yield Link(link, topic, kind.replace("/", "/msg/"), definition)
        elif opcode == _ROS1_MESSAGE:
            stamp = io.BytesIO(header.get(b"time", b""))
            yield _Message(link, _number(stamp, 4) * 10**9 + _number(stamp, 4), data)


def _sqlite_records(path: Path) -> Iterator[Link | _Message]:
    with closing(sqlite3.connect(path)) as database:
        try:
            database.execute("PRAGMA writable_schema = ON")  # or a file shorter than its header says is refused whole
            for number, topic, kind in database.execute("SELECT id, name, type FROM topics"):
                yield Link(number, str(topic), str(kind), "")
            for link, arrival, raw in database.execute("SELECT topic_id, timestamp, data FROM messages ORDER BY id"):
                if not (isinstance(arrival, int) and isinstance(raw, bytes)):
                    break
                yield _Message(link, arrival, raw)
        except (sqlite3.DatabaseError, UnicodeDecodeError):
            pass
    raise _CutError


class SalvagedFile:
    def __init__(self, path: Path, stack: ExitStack) -> None:
        with path.open("rb") as stream:
            self._head = stream.read(16)
        if not self._head.startswith((_MCAP, _ROS1, _SQLITE)) and self._head.strip(b"\0"):
            raise LogError(f"{path.name} is not an MCAP, SQLite or ROS 1 bag file")
        if self._head.startswith(_SQLITE):  # opening it applies its journal, so the user's own is left alone
            folder = Path(stack.enter_context(TemporaryDirectory()))
            for file in filter(Path.exists, (path, path.with_name(f"{path.name}-wal"))):
                shutil.copyfile(file, folder / file.name)
            path = folder / path.name
        self._path, self.cut = path, False
        links, used, first, last = {}, set(), None, 0
        for record in self._records():
            if isinstance(record, Link):
                links[record.id] = record
            else:
                used.add(record.link)
                first, last = record.arrival if first is None else first, record.arrival
        self.links = [link for link in links.values() if link.id in used]
        self.seconds = (last - (first or 0)) * 1e-9

    def _records(self) -> Iterator[Link | _Message]:
        """The last message before a cut is left out, as its end may be zeros that were never written."""
        held = None
        try:
            with self._path.open("rb") as stream:
                if self._head.startswith(_SQLITE):
                    records = _sqlite_records(self._path)
                elif self._head.startswith(_ROS1):
                    self.cut = bool(stream.seek(len(_ROS1)))  # a whole one has an index, and does not come here
                    records = _ros1_records(stream, self._path.stat().st_size)
                else:
                    stream.seek(len(_MCAP))
                    records = _mcap_records(stream, {}, None)
                for record in records:
                    if isinstance(record, Link):
                        yield record
                        continue
                    yield from filter(None, [held])
                    held = record
            yield from filter(None, [held])
        except _CutError:
            self.cut = True

    def messages(self, links: list[Link]) -> Iterator[tuple[int, bytes]]:
        wanted = {link.id for link in links}
        return ((r.arrival, r.raw) for r in self._records() if isinstance(r, _Message) and r.link in wanted)
