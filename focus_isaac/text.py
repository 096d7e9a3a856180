"""The one place where users' text files are decompressed and decoded."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TextIO

from focus_isaac.files import PathLike

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_cp1252(failure: UnicodeError) -> tuple[str, int]:
    assert isinstance(failure, UnicodeDecodeError)
    return failure.object[failure.start : failure.end].decode("cp1252", "replace"), failure.end


codecs.register_error("focus-cp1252", _as_cp1252)


def _open_with_arrow(path: PathLike, codec: str) -> Any:
    import pyarrow as pa

    return pa.input_stream(Path(path), compression=codec)


_DECOMPRESSORS: dict[bytes, Callable[[PathLike], Any]] = {
    rb"\x1f\x8b\x08": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
    rb"\x28\xb5\x2f\xfd": partial(_open_with_arrow, codec="zstd"),
    rb"\x04\x22\x4d\x18": partial(_open_with_arrow, codec="lz4"),
}


class _Decompressed(io.RawIOBase):
    """Each library has errors of its own for damaged data; here they are all OSError, with the file's name."""

    def __init__(self, path: PathLike, stream: Any) -> None:
        self._path, self._stream = path, stream

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            return int(self._stream.readinto(buffer))
        except (OSError, EOFError, lzma.LZMAError, zlib.error) as failure:
            raise OSError(f"{self._path} cannot be decompressed: {failure}") from None

    def close(self) -> None:
        self._stream.close()
        super().close()


def _open_bytes(path: PathLike) -> io.BufferedReader:
    with Path(path).open("rb") as stream:
        head = stream.read(10)
    for magic, decompressing in _DECOMPRESSORS.items():
        if re.match(magic, head):
            return io.BufferedReader(_Decompressed(path, decompressing(path)), 1 << 16)
    return Path(path).open("rb")


def detect_encoding(path: PathLike) -> str:
    with _open_bytes(path) as stream:
        head = stream.read(4096)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte of mostly-ASCII text.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if odd - even > len(head.rstrip(b"\0")) // 4 + 1:
        return "utf-16-le"
    if even - odd > len(head.rstrip(b"\0")) // 4 + 1:
        return "utf-16-be"
    return "utf-8"


def open_text(path: PathLike) -> TextIO:
    """Open with any compression, byte-order mark and line ending. Bytes that are not UTF-8 are read as Windows-1252."""
    encoding = detect_encoding(path)
    return io.TextIOWrapper(_open_bytes(path), encoding, errors="focus-cp1252")
