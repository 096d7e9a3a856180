"""A shell that has sourced ROS puts ROS's Pinocchio, built for another NumPy or Python, ahead of the installed one."""

import ctypes
import os
import sys
from importlib.abc import MetaPathFinder
from pathlib import Path

from focus_isaac.errors import ConfigError

# Those that ROS has under the same file names, each after those that it needs.
_LIBRARIES = ("octomath", "octomap", "hpp-fcl", "coal", "eigenpy", "pinocchio_default", "pinocchio")


def _folders(variable: str) -> list[Path]:
    return [Path(entry) for entry in os.environ.get(variable, "").split(os.pathsep) if entry]


def _load(library: Path) -> None:
    """The loader prefers a library that is already loaded to any on its path."""
    try:
        ctypes.CDLL(str(library))
    except OSError as failure:
        needed = library.parent / str(failure).partition(":")[0]  # not all of them look in their own folder
        if needed == library or not needed.is_file() or "cannot open" not in str(failure):
            raise ConfigError(
                f"Pinocchio clashes with a library on LD_LIBRARY_PATH ({failure}): use a shell that has not sourced ROS"
            ) from None
        _load(needed)
        _load(library)


class OwnPinocchio(MetaPathFinder):
    """Finds nothing itself, and only prepares the import. The rest of ROS stays in reach, for rclpy."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name != "pinocchio":
            return
        homes = [Path(entry) for entry in sys.path if "cmeel.prefix" in str(entry)]  # where its wheels install
        if not (home := next((home for home in homes if (home / name).is_dir()), None)):
            return
        if any((folder / name).is_dir() for folder in _folders("PYTHONPATH")):
            sys.path.insert(0, str(home))
        for library in (file for stem in _LIBRARIES for file in sorted(home.parents[1].glob(f"lib{stem}*.so*"))):
            if any(os.access(folder / library.name, os.R_OK) for folder in _folders("LD_LIBRARY_PATH")):
                _load(library)
