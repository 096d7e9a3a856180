"""Fetches a URDF that a profile gives by its address, once, into the cache."""

import http.client
import urllib.request
from pathlib import Path, PurePosixPath
from urllib.parse import urlsplit
from xml.etree import ElementTree

from focus_isaac._limits import LARGEST_URDF
from focus_isaac.files import atomic_path, cache_folder, stable_hash
from focus_isaac.progress import notice

_TIMEOUT = 30  # s


def is_address(urdf: str) -> bool:
    return urdf.startswith(("https://", "http://"))


def downloaded(address: str) -> Path:
    """Raises OSError, and keeps nothing, unless a whole URDF arrives."""
    path = cache_folder("urdf") / f"{stable_hash(address):x}-{PurePosixPath(urlsplit(address).path).name}"
    if not path.is_file():
        notice(f"Downloading {address}")
        try:
            with urllib.request.urlopen(address, timeout=_TIMEOUT) as response:
                content = response.read(LARGEST_URDF)
            is_urdf = ElementTree.fromstring(content.lstrip()).tag == "robot"
        except (http.client.HTTPException, ElementTree.ParseError, ValueError):
            is_urdf = False
        if not is_urdf:
            raise OSError("what arrived is not a whole URDF")
        with atomic_path(path) as partial:
            partial.write_bytes(content)
    return path
