"""One reader for each family of motion files, chosen from the file."""

from pathlib import Path

from focus_isaac.errors import MotionError
from focus_isaac.files import PathLike
from focus_isaac.motion.clip import Clip
from focus_isaac.motion.readers._errors import NotAMotionError, require_content
from focus_isaac.motion.readers._sonic import read_sonic, sonic_folder
from focus_isaac.motion.readers.layout import resolve_layout
from focus_isaac.motion.readers.npz import _read_npy, is_own_clip, read_npz
from focus_isaac.motion.readers.pickled import read_pickle
from focus_isaac.motion.readers.raw import Hints
from focus_isaac.motion.readers.table import read_csv
from focus_isaac.robot.model import RobotModel

READERS = {
    ".csv": read_csv,
    ".tsv": read_csv,
    ".npz": read_npz,
    ".npy": _read_npy,
    ".pkl": read_pickle,
    ".motion": read_pickle,
    ".pt": read_pickle,
}

__all__ = ["READERS", "Hints", "read_clips"]


def read_clips(file: PathLike, robot: RobotModel, hints: Hints) -> list[Clip]:
    """The clips in one file, or in one of SONIC's folders, at their own rate. Most formats hold one."""
    path = Path(file)
    if folder := sonic_folder(path):
        return [resolve_layout(read_sonic(folder), robot, hints)]
    if not path.is_file():
        raise MotionError(f"{path}: no such file")
    if path.suffix.lower() not in READERS:
        raise NotAMotionError(f"{path} is not a motion file: expected {', '.join(READERS)} or .bvh")
    require_content(path)
    if is_own_clip(path):
        clip = Clip.load(path)
        if clip.robot != robot.profile.name:
            raise MotionError(f"{path} is a clip of '{clip.robot}', not '{robot.profile.name}': retarget it first")
        return [clip]
    return [resolve_layout(raw, robot, hints) for raw in READERS[path.suffix.lower()](path)]
