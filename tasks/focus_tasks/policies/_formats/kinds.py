"""Tells the formats apart, and packs a policy of any of them for another machine."""

from pathlib import Path

from focus_isaac.files import file_digest
from focus_tasks.policies._formats.onnx_policy import portable_onnx
from focus_tasks.policies._formats.torchscript import is_torchscript


def is_onnx(path: Path) -> bool:
    return path.suffix != ".pt" and not is_torchscript(path)


def portable(path: Path) -> tuple[bytes, str]:
    """The policy as one file, and its checksum."""
    return portable_onnx(path) if is_onnx(path) else (path.read_bytes(), file_digest(path))
