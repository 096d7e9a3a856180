"""Where files live, and how they are written: whole or not at all."""

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from focus_isaac.errors import OutputExistsError

ASSETS = Path(__file__).parent / "assets"

PathLike = str | os.PathLike[str]


def cache_folder(name: str) -> Path:
    """A folder for things that can be made again. `FOCUS_CACHE` moves it."""
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "focus-isaac"
    folder = Path(os.environ.get("FOCUS_CACHE") or default) / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a hidden sibling of `path` to write a file or folder to; it becomes `path` only on success."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".partial-{uuid.uuid4().hex[:8]}{target.suffix}")
    try:
        yield partial
        if partial.is_file():
            with partial.open("rb") as written:
                os.fsync(written.fileno())
        partial.replace(target)
    finally:
        if partial.is_dir():
            shutil.rmtree(partial)
        partial.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with atomic_path(path) as partial:
        partial.write_text(text, encoding="utf-8")


def write_json(path: PathLike, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2, allow_nan=False) + "\n")


def refuse_to_replace(path: PathLike, overwrite: bool | None) -> None:
    """`overwrite` is None where the command has no such option."""
    if Path(path).is_dir():
        raise OutputExistsError(f"{path} is a folder: give the name of a file")
    if Path(path).exists() and not overwrite:
        raise OutputExistsError(
            f"{path} exists: choose another name" + ("" if overwrite is None else ", or pass --overwrite")
        )


def file_digest(path: PathLike) -> str:
    digest = hashlib.sha256()
    with Path(path).open("rb") as stream:
        while block := stream.read(2**20):
            digest.update(block)
    return digest.hexdigest()


def stable_hash(*parts: object) -> int:
    """A 63-bit number that depends only on the text of `parts`, in every process and on every machine."""
    digest = hashlib.sha256("\0".join(map(str, parts)).encode()).digest()
    return int.from_bytes(digest[:8], "big") >> 1
