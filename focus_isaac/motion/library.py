"""A library of clips from files, folders, manifests and the built-in recipes."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

from pydantic import Field, PositiveFloat

from focus_isaac.errors import MotionError
from focus_isaac.files import PathLike
from focus_isaac.motion.clip import Clip
from focus_isaac.motion.generate.recipes import generate_clips
from focus_isaac.motion.readers import READERS, Hints, read_clips
from focus_isaac.motion.readers._errors import NotAMotionError
from focus_isaac.motion.readers._sonic import JOINT_FILE, sonic_folder
from focus_isaac.motion.variants import multiplied
from focus_isaac.progress import notice, track
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.profile import RobotProfile
from focus_isaac.settings import Settings, read_yaml

MANIFEST_NAME = "library.yaml"
DEFAULT_BUILTIN_CLIPS = 60

_CATEGORY_WORDS = {
    "dance": "dance",
    "martial_arts": "fight|karate|martial|kick|punch|kungfu|fence",
    "jumping": "jump|hop|leap",
    "running": "run|sprint|jog",
    "walking": "walk",
    "standing": "stand|idle|sway",
}


class Entry(Hints):
    """One line of a manifest. `path` is a file, folder or glob relative to the manifest, or builtin[:COUNT[:SEED]].

    A recipes file may stand in place of the word builtin.
    """

    path: str
    category: str | None = None
    source: str | None = None
    licence: str | None = None
    mirror: bool = False
    speeds: tuple[PositiveFloat, ...] = Field(default=(1.0,), min_length=1)


class Manifest(Settings):
    format: Literal["focus-library"] = "focus-library"
    version: int = 1
    motions: tuple[Entry, ...] = Field(min_length=1)


def load_motions(
    sources: PathLike | Sequence[PathLike], robot: RobotProfile, fps: float | None = None, hints: Hints | None = None
) -> list[Clip]:
    """Clips with distinct names. `fps` and `hints` apply to files that neither they nor a manifest describe."""
    defaults = (hints or Hints()).model_dump() | ({} if fps is None else {"fps": fps})
    model = RobotModel(robot, robot.sim.joints)
    clips = []
    for source in [sources] if isinstance(sources, str | os.PathLike) else sources:
        found = list(_load(Entry.parse(defaults | {"path": str(source)}), Path(), model))
        if not found:
            raise MotionError(f"{source} holds no motion files ({', '.join(READERS)} or .bvh)")
        clips += found
    seen: Counter[str] = Counter()
    for index, clip in enumerate(clips):
        seen[clip.name] += 1
        if seen[clip.name] > 1:
            clips[index] = replace(clip, name=f"{clip.name}~{seen[clip.name]}")
    return clips


def guess_category(path: Path) -> str:
    """From words in the file's name, or else in its folder's."""
    for text in (path.stem, path.resolve().parent.name):
        words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()
        for category, pattern in _CATEGORY_WORDS.items():
            if re.search(rf"(?<![a-z])({pattern})(?!ner|s$|ard)", words):
                return category
    return "other"


def _load(entry: Entry, base: Path, robot: RobotModel) -> Iterator[Clip]:
    labels = entry.model_dump(include={"category", "source", "licence"}, exclude_none=True)
    for clip in _originals(entry, base, robot):
        yield from multiplied(replace(clip, **labels), robot, entry.mirror, entry.speeds)


def _originals(entry: Entry, base: Path, robot: RobotModel) -> Iterator[Clip]:
    path = base / Path(entry.path).expanduser()
    parts = re.fullmatch(r"(builtin|.*\.(?i:ya?ml))(:.*)?", entry.path)
    book, numbers = parts.groups("") if parts else ("", "")
    recipes = base / Path(book).expanduser() if book and book != "builtin" else None
    if book == "builtin" or (recipes and _holds_recipes(recipes)):
        if not (given := re.fullmatch(r"(?::([1-9]\d*)(?::(\d+))?)?", numbers)):
            raise MotionError(f"'{entry.path}' should read {book}, {book}:COUNT or {book}:COUNT:SEED")
        yield from generate_clips(robot.profile, int(given[1] or DEFAULT_BUILTIN_CLIPS), int(given[2] or 0), recipes)
    elif path.exists():
        yield from _read_all(list(_files(path, base)), entry, robot)
    elif matches := sorted(Path(path.anchor or ".").glob(str(path.relative_to(path.anchor)))):
        yield from _read_all([file for match in matches for file in _files(match, base)], entry, robot)
    else:
        raise MotionError(f"{path}: no such file or folder")


def _holds_recipes(path: Path) -> bool:
    return path.is_file() and "recipes" in read_yaml(path, MotionError)


def _read_all(files: list[Path], entry: Entry, robot: RobotModel) -> Iterator[Clip]:
    """Files that are no motions are named and passed over, unless there is nothing else."""
    files, strays = list(dict.fromkeys(files)), []
    for file in track(files, "Reading motions"):
        try:
            yield from _read(file, entry, robot)
        except NotAMotionError as stray:
            strays.append(stray)
    if strays and len(strays) == len(files):
        raise MotionError(str(strays[0]))
    for reason in strays:
        notice(f"Skipped a file that is not a motion: {reason}.")


def _files(path: Path, manifest_folder: Path | None) -> Iterator[Path]:
    """A folder with a manifest stands for that manifest, except in the manifest's own entries."""
    if (path / MANIFEST_NAME).exists() and not (manifest_folder and manifest_folder.is_absolute()):
        yield path / MANIFEST_NAME
    elif folder := sonic_folder(path):
        yield folder / JOINT_FILE
    elif not path.is_dir():
        yield path
    else:
        for child in sorted(path.iterdir()):
            if not child.name.startswith(".") and (child.is_dir() or child.suffix.lower() in (*READERS, ".bvh")):
                yield from _files(child, None)


def _read(path: Path, entry: Entry, robot: RobotModel) -> Iterator[Clip]:
    if path.suffix.lower() in (".yaml", ".yml"):
        inherited = entry.model_dump(include=set(Hints.model_fields), exclude_none=True)
        for line in Manifest.read(path, MotionError).motions:
            own = line.model_dump(exclude_none=True)
            if line.skeleton and (path.parent / line.skeleton).is_file():
                own["skeleton"] = str(path.parent / line.skeleton)
            yield from _load(Entry.parse(inherited | own), path.resolve().parent, robot)
        return
    if path.suffix.lower() == ".bvh":
        from focus_isaac.motion.retarget import retarget_bvh

        clips = [retarget_bvh(path, robot.profile, entry.skeleton)]
    else:
        clips = read_clips(path, robot, entry)
    for clip in clips:
        yield replace(clip, category=guess_category(path)) if clip.category == "other" else clip
