"""Reads a dataset one episode at a time."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import groupby
from pathlib import PurePath
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from focus_isaac.conventions import RATE, Array
from focus_isaac.dataset._version_1 import derive
from focus_isaac.dataset.config import SPLITS
from focus_isaac.dataset.schema import DATASET_VERSION, FRAME_GROUPS, METADATA_KEY, SINCE_VERSION_2, columns_of
from focus_isaac.dataset.store import MANIFEST, Store, as_store, label_file, receipt_file, shard_file
from focus_isaac.errors import ConfigError, DatasetError
from focus_isaac.files import PathLike, stable_hash
from focus_isaac.logs.log import Log, Trajectory
from focus_isaac.robot.profile import RobotProfile, load_robot
from focus_isaac.settings import check_version

LOG_GROUPS = ("t", "acc", "gyro", "quat", "joint_pos", "joint_vel", "joint_effort", "joint_target")
_READ_TOGETHER = 8  # episodes


@dataclass(frozen=True)
class Episode:
    id: int
    shard: int
    row_group: int
    frames: int
    motion: str
    identity: str
    category: str
    split: str
    repeat: int
    outcome: str  # 'finished' or 'fell'
    controller: str = ""  # the policy that drove it
    ground: str = "flat"
    event: str = "none"
    rate: float = RATE  # Hz
    version: int = 1  # of the format that it was recorded in

    @property
    def seconds(self) -> float:
        return self.frames / self.rate

    def __str__(self) -> str:
        return f"episode {self.id} ({self.motion})"


class Dataset:
    """The finished shards of a recording, which may still be running. `urdf` replaces the one that it was made with."""

    def __init__(self, location: PathLike | Store, urdf: PathLike | None = None) -> None:
        self.store = as_store(location)
        if not self.store.exists(MANIFEST):
            raise DatasetError(
                f"{self.store} is not a dataset: "
                + (f"it has no {MANIFEST}" if self.store.exists("") else "no such folder")
            )
        self.manifest: dict[str, Any] = self.store.read_json(MANIFEST)
        check_version(self.manifest.get("version"), DATASET_VERSION, self.store, DatasetError)
        self.robot = load_robot(RobotProfile.parse(self.manifest["robot"], self.store, DatasetError), urdf)
        self.joint_names: tuple[str, ...] = self.robot.sim.joints
        self.version = int(self.manifest["version"])
        self.rate = float(self.manifest["recordings"][0]["config"].get("rate", RATE))  # Hz
        receipts = self.store.list("_focus/receipts")
        self.shards = [int(name[6:-5]) for name in receipts if name.startswith("shard-")]
        self._open: dict[bool, tuple[str, pq.ParquetFile]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_episodes"} | {"_open": {}}

    def receipt(self, shard: int) -> dict[str, Any]:
        return self.store.read_json(receipt_file(shard_file(shard)))

    @cached_property
    def _episodes(self) -> list[Episode]:
        episodes, known = [], Episode.__dataclass_fields__
        for shard in self.shards:
            entries = self.receipt(shard)["episodes"]
            shared = {"controller": self._sole_controller(shard)} if entries and "controller" not in entries[0] else {}
            for number, entry in enumerate(entries):
                fields = {key: value for key, value in (shared | entry).items() if key in known}
                episodes.append(Episode(shard=shard, row_group=number, **fields))
        return episodes

    def _sole_controller(self, shard: int) -> str:
        """Of a shard of version 1. After a merge, only its own header tells which recording it came from."""
        stems = {r["policy"]["sha256"]: PurePath(r["policy"]["file"]).stem for r in self.manifest["recordings"]}
        digest = next(iter(stems))
        if len(stems) > 1:
            try:
                digest = json.loads(self.parquet(shard).schema_arrow.metadata[METADATA_KEY])["policy_sha256"]
            except (pa.ArrowException, OSError):
                raise DatasetError(f"{self.store}/{shard_file(shard)} is damaged") from None
        namesakes = [other for other, stem in stems.items() if stem == stems[digest]]
        return stems[digest] + (f"-{namesakes.index(digest) + 1}" if digest != namesakes[0] else "")

    def episodes(self, split: str | None = None) -> list[Episode]:
        if split not in (None, "all", *SPLITS):
            raise ConfigError(f"unknown split '{split}': choose from {', '.join(SPLITS)}, all")
        return [episode for episode in self._episodes if split in (None, "all", episode.split)]

    def episode(self, number: int) -> Episode:
        for episode in self._episodes:
            if episode.id == number:
                return episode
        raise DatasetError(f"{self.store} has no episode {number}")

    def by_shard(self, episodes: Sequence[Episode]) -> Iterator[list[Episode]]:
        return (list(group) for _, group in groupby(episodes, key=lambda episode: episode.shard))

    def parameters(self, episode: Episode) -> dict[str, Any]:
        """What the episode drew: its world, physical parameters and sensor errors."""
        return self.receipt(episode.shard)["episodes"][episode.row_group]["parameters"]

    @property
    def fingerprint(self) -> str:
        return f"{stable_hash(*(self.receipt(shard)['sha256'] for shard in self.shards)):016x}"

    def is_labelled(self, shard: int) -> bool:
        return self.store.exists(receipt_file(label_file(shard)))

    def parquet(self, shard: int, labels: bool = False) -> pq.ParquetFile:
        """The latest file of each kind stays open, since its footer takes longer to read than an episode."""
        name = label_file(shard) if labels else shard_file(shard)
        if self._open.get(labels, ("",))[0] != name:
            if labels and not self.is_labelled(shard):
                raise DatasetError(f"{self.store} has no labels for {shard_file(shard)}: run `focus label` on it")
            self._open.pop(labels, None)  # first, as a footer takes tens of megabytes
            self._open[labels] = (name, pq.ParquetFile(self.store.open(name), pre_buffer=not self.store.is_local))
        return self._open[labels][1]

    def table(self, episode: Episode, columns: list[str] | None = None, labels: bool = False) -> pa.Table:
        return self._rows([episode], columns, labels)

    def _rows(self, episodes: Sequence[Episode], columns: list[str] | None, labels: bool) -> pa.Table:
        shard, row_groups = episodes[0].shard, [episode.row_group for episode in episodes]
        try:
            return self.parquet(shard, labels).read_row_groups(row_groups, columns, use_threads=False)
        except (pa.ArrowException, OSError):
            name = label_file(shard) if labels else shard_file(shard)
            which = f"{episodes[0]} or one soon after it" if len(episodes) > 1 else episodes[0]
            raise DatasetError(f"{self.store}/{name} is damaged, so {which} cannot be read") from None

    def read(self, episode: Episode, groups: Sequence[str], joints: Sequence[str] | None = None) -> dict[str, Array]:
        """An array (frames, columns) for each of the schema's `groups`, over `joints`: by default, the legs'."""
        return self._arrays([episode], groups, joints)

    def read_each(
        self, episodes: Sequence[Episode], groups: Sequence[str], joints: Sequence[str] | None = None
    ) -> Iterator[dict[str, Array]]:
        """`read` for each episode in turn, but faster, since neighbours in a shard are fetched together."""
        for neighbours in self.by_shard(episodes):
            for first in range(0, len(neighbours), _READ_TOGETHER):
                batch = neighbours[first : first + _READ_TOGETHER]
                arrays, end = self._arrays(batch, groups, joints), 0
                for episode in batch:
                    start, end = end, end + episode.frames
                    yield {group: values[start:end] for group, values in arrays.items()}

    def _arrays(
        self, episodes: Sequence[Episode], groups: Sequence[str], joints: Sequence[str] | None
    ) -> dict[str, Array]:
        """Of episodes in one shard."""
        first, arrays = episodes[0], {}
        if first.version == 1 and (lacking := [group for group in groups if group in SINCE_VERSION_2]):
            if "clean_acc_steps" in lacking:
                raise DatasetError(
                    f"{first} of {self.store} has no clean_acc_steps: format version 1 kept only the mean of each "
                    "frame's accelerations. Record it again"
                )
            read = partial(self._stored, episodes, joints=None)
            arrays = derive(lacking, read, self.robot, lambda: self.parameters(first)["foot_shape"])
        elif first.rate != RATE and "clean_acc_steps" in groups:
            arrays = {"clean_acc_steps": self._stored(episodes, ["clean_acc"], None)["clean_acc"]}
        arrays |= self._stored(episodes, [group for group in groups if group not in arrays], joints)
        return {group: arrays[group] for group in groups}

    def _stored(
        self, episodes: Sequence[Episode], groups: Sequence[str], joints: Sequence[str] | None
    ) -> dict[str, Array]:
        arrays = {}
        for labels in (False, True):
            names = {
                g: columns_of(g, joints or self.robot.leg_joints) for g in groups if (g not in FRAME_GROUPS) == labels
            }
            if names:
                table = self._rows(episodes, [name for group in names.values() for name in group], labels)
                for group, columns in names.items():
                    arrays[group] = np.stack([table[name].to_numpy() for name in columns], axis=1)
        return arrays

    def log(self, episode: Episode, joints: Sequence[str] | None = None) -> tuple[Log, Trajectory]:
        """The episode as a robot would have logged it, with its own stamps for times, and the IMU's true path."""
        data = self.read(episode, [*LOG_GROUPS, "stamp", "position", "clean_quat", "velocity"], joints)
        data = {group: values.astype(float) for group, values in data.items()}
        signals = {group: data[group] for group in LOG_GROUPS} | {"t": data["stamp"][:, 0]}
        log = Log(joint_names=tuple(joints or self.robot.leg_joints), **signals)
        return log, Trajectory(data["t"][:, 0], data["position"], data["clean_quat"], data["velocity"])
