"""The one place where users' text files are decoded."""

import codecs
from pathlib import Path
from typing import TextIO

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


def detect_encoding(path: PathLike) -> str:
    with Path(path).open("rb") as stream:
        head = stream.read(4096)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte of mostly-ASCII text.
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) // 4:
        return "utf-16-be"
    return "utf-8"


def open_text(path: PathLike) -> TextIO:
    """Open with any byte-order mark and line ending. Bytes that are not UTF-8 are read as Windows-1252."""
    return Path(path).open(encoding=detect_encoding(path), errors="focus-cp1252")
