"""Tells a stray file from a faulty motion."""

from pathlib import Path

from focus_isaac.errors import MotionError


class NotAMotionError(MotionError):
    """The file holds something else. In a folder it is named and passed over; a faulty motion stops the work."""


def require_content(path: Path) -> None:
    error = NotAMotionError if path.suffix.lower() in (".pt", ".npy") else MotionError  # mostly weights and statistics
    with path.open("rb") as stream:
        head = stream.read(64)
    if not head:
        raise error(f"{path} is empty")
    if head.startswith(b"version https://git-lfs"):
        raise error(f"{path} is a Git LFS pointer, not the file itself: run `git lfs pull` in its repository")
