"""Downloads public motion sets from Hugging Face, and resumes where an earlier attempt stopped."""

import fnmatch
import hashlib
import http.client
import json
import os
import re
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from focus_isaac.errors import MotionError
from focus_isaac.files import PathLike, file_digest, write_text
from focus_isaac.motion.generate.recipes import MANIFESTS
from focus_isaac.motion.library import MANIFEST_NAME, Entry, Manifest
from focus_isaac.progress import track
from focus_isaac.settings import Settings, read_yaml

_TIMEOUT = 60  # s


class PublicSet(Settings):
    repository: str
    revision: str
    folder: str
    files: str  # a glob over paths in the repository
    fps: float
    credit: str
    licence: str
    terms: str


def public_set(name: str) -> PublicSet:
    sets = read_yaml(MANIFESTS / "public.yaml")["sets"]
    if name not in sets:
        raise MotionError(f"unknown motion set '{name}': choose from {', '.join(sets)}")
    return PublicSet.parse(sets[name], name)


def _listing(host: str, source: PublicSet) -> Iterator[dict[str, Any]]:
    url: str | None = (
        f"{host}/api/datasets/{source.repository}/tree/{source.revision}/{source.folder}".rstrip("/")
        + "?recursive=true"
    )
    while url:
        with urllib.request.urlopen(url, timeout=_TIMEOUT) as response:
            entries, more = json.load(response), re.search(r'<([^>]+)>;\s*rel="next"', response.headers.get("Link", ""))
        yield from (
            entry for entry in entries if entry["type"] == "file" and fnmatch.fnmatch(entry["path"], source.files)
        )
        url = urllib.parse.urljoin(url, more[1]) if more else None


def _is_intact(path: Path, entry: dict[str, Any]) -> bool:
    """The listing has a SHA-256 for large files, and git's object id for the rest."""
    if not path.exists() or path.stat().st_size != entry["size"]:
        return False
    if "lfs" in entry:
        return bool(file_digest(path) == entry["lfs"]["oid"])
    return bool(hashlib.sha1(b"blob %d\0" % entry["size"] + path.read_bytes()).hexdigest() == entry["oid"])


def _fetch(url: str, entry: dict[str, Any], target: Path) -> None:
    partial = target.with_name(f".{target.name}.part")
    partial.parent.mkdir(parents=True, exist_ok=True)
    have = partial.stat().st_size if partial.exists() else 0
    if have < entry["size"]:
        request = urllib.request.Request(url, headers={"Range": f"bytes={have}-"} if have else {})
        with (
            urllib.request.urlopen(request, timeout=_TIMEOUT) as response,
            partial.open("ab" if response.status == 206 else "wb") as file,
        ):
            while block := response.read(1 << 16):
                file.write(block)
    if partial.stat().st_size < entry["size"]:
        raise ConnectionError(f"the connection closed during {target.name}")
    if not _is_intact(partial, entry):
        partial.unlink()
        raise ConnectionError(f"{target.name} arrived damaged")
    partial.replace(target)


def download(name: str, out: PathLike, host: str | None = None) -> int:
    """Fetch a set into `out`, with a manifest that gives its rate and licence. Returns the number of clips."""
    source, folder = public_set(name), Path(out)
    host = (host or os.environ.get("HF_ENDPOINT") or "https://huggingface.co").rstrip("/")
    try:
        entries = list(_listing(host, source))
        if not entries:
            raise MotionError(f"{host} lists no files like '{source.files}' in {source.repository}")
        for entry in track(entries, f"Downloading {name}"):
            remote = PurePosixPath(entry["path"])
            # Only the top folder, which names the category, and the file's name are kept.
            target = folder / re.sub(r"\W", "_", remote.parts[0]) / remote.name
            if not target.exists():
                _fetch(
                    f"{host}/datasets/{source.repository}/resolve/{source.revision}/{urllib.parse.quote(entry['path'])}",
                    entry,
                    target,
                )
            elif not _is_intact(target, entry):
                raise MotionError(f"{target} differs from the published file: move it away, and run the command again")
    except (urllib.error.URLError, http.client.HTTPException, ConnectionError, TimeoutError, ValueError) as failure:
        raise MotionError(f"the download from {host} stopped ({failure}): run the command again to resume it") from None
    if not (folder / MANIFEST_NAME).exists():
        entry_for_all = Entry(path=".", fps=source.fps, source=source.credit, licence=source.licence)
        write_text(folder / MANIFEST_NAME, Manifest(motions=(entry_for_all,)).to_yaml())
    return len(entries)
