"""The things to evaluate on: a dataset's episodes, or a folder of logs with their true tracks."""

import csv
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, zip_longest
from pathlib import Path

from focus_isaac._limits import LARGEST_INDEX, whole_text
from focus_isaac.dataset.reader import Dataset, Episode
from focus_isaac.errors import ConfigError, DatasetError, LogError
from focus_isaac.logs.log import Log, Trajectory
from focus_isaac.logs.open import open_log
from focus_isaac.logs.options import LogOptions
from focus_isaac.logs.tracks import read_track
from focus_isaac.progress import notice
from focus_isaac.robot.profile import RobotProfile

_LOG_SUFFIXES = (
    ".parquet",
    ".csv",
    ".tsv",
    ".npz",
    ".bag",
    ".mcap",
    ".db3",
    ".h5",
    ".hdf5",
    ".mat",
    ".jsonl",
    ".csv.gz",
    "",
)
_MOST_TITLE_LINES = 50  # before the header of index.csv


@dataclass(frozen=True)
class EpisodeSequence:
    dataset: Dataset
    episode: Episode

    @property
    def name(self) -> str:
        return f"{self.episode.motion} #{self.episode.id}"

    @property
    def group(self) -> str:
        return self.episode.category

    @property
    def motion(self) -> str:
        """Repeats, excerpts and mirror images of a clip share it."""
        return self.episode.identity

    def load(self, robot: RobotProfile) -> tuple[Log | None, Trajectory]:
        return self.dataset.log(self.episode)


@dataclass(frozen=True)
class FileSequence:
    name: str
    group: str
    log: Path | None
    truth: Path
    options: LogOptions
    motion: str = ""  # if other logs may share it

    def load(self, robot: RobotProfile) -> tuple[Log | None, Trajectory]:
        return open_log(self.log, robot, self.options).read() if self.log else None, read_track(self.truth)


TestSequence = EpisodeSequence | FileSequence


def spread_evenly(episodes: Sequence[Episode], limit: int | None) -> list[Episode]:
    """Up to `limit`, with the categories in turn, and every motion once before any is repeated."""
    ordered = sorted(episodes, key=lambda episode: (episode.repeat, episode.id))
    queues = [[e for e in ordered if e.category == name] for name in sorted({e.category for e in ordered})]
    chosen = [episode for episode in chain(*zip_longest(*queues)) if episode][:limit]
    return sorted(chosen, key=lambda episode: (episode.shard, episode.row_group))


def _check_categories(wanted: Sequence[str], present: set[str]) -> None:
    if unknown := set(wanted) - present:
        raise ConfigError(f"there is no category '{min(unknown)}': choose from {', '.join(sorted(present))}")


def dataset_sequences(
    dataset: Dataset, split: str = "test", limit: int | None = None, categories: Sequence[str] = ()
) -> list[TestSequence]:
    """Episodes under a second long, in which the robot fell at once, are left out."""
    _check_categories(categories, {episode.category for episode in dataset.episodes()})
    wanted = (episode for episode in dataset.episodes(split) if not categories or episode.category in categories)
    episodes = spread_evenly([episode for episode in wanted if episode.seconds >= 1], limit)
    if not episodes:
        raise DatasetError(f"{dataset.store} has no {split} episodes: record more motions, or pass another --split")
    return [EpisodeSequence(dataset, episode) for episode in episodes]


def _read_index(path: Path) -> dict[str, dict[str, str]]:
    lines = [line for line in whole_text(path, LARGEST_INDEX, LogError).split("\n") if line.strip()]
    for number, line in enumerate(lines[:_MOST_TITLE_LINES]):
        rows = csv.reader(lines[number:], delimiter=max(",;\t", key=line.count))
        with suppress(csv.Error):
            if "log" in (names := [name.strip().lower() for name in next(rows)]):
                entries = (dict(zip(names, map(str.strip, row), strict=False)) for row in rows)
                return {entry.get("log", ""): entry for entry in entries}
    raise LogError(f"{path} needs a header with the columns 'log' and, if wanted, 'group', 'robot' and 'clip'")


def folder_sequences(
    folder: Path, robot: RobotProfile, options: LogOptions | None = None, categories: Sequence[str] = ()
) -> list[TestSequence]:
    """Each NAME.tum is the truth of the log NAME.*. An index.csv may give each a group, a robot and a clip."""
    index = _read_index(folder / "index.csv") if (folder / "index.csv").exists() else {}
    sequences: list[TestSequence] = []
    truths = sorted(folder.glob("*.tum"))
    for truth in truths:
        about = index.get(truth.stem, {})
        if (about.get("robot") or robot.name).lower() == robot.name.lower():
            log = next((path for suffix in _LOG_SUFFIXES if (path := folder / (truth.stem + suffix)).exists()), None)
            group, motion = about.get("group") or "logs", about.get("clip", "")
            sequences.append(FileSequence(truth.stem, group, log, truth, options or LogOptions(), motion))
    if not sequences:
        raise LogError(f"{folder} is neither a dataset nor a folder of '{robot.name}' logs with NAME.tum ground truth")
    if len(sequences) < len(truths):
        notice(
            f"Left out {len(truths) - len(sequences)} logs that index.csv gives to other robots than '{robot.name}'."
        )
    _check_categories(categories, {sequence.group for sequence in sequences})
    return [sequence for sequence in sequences if not categories or sequence.group in categories]
