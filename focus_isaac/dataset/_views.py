"""A dataset read otherwise than it was stored: with its sensor errors drawn anew, or as the networks' frames."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from focus_isaac.conventions import RATE, Array
from focus_isaac.dataset._kinematics import kinematics_of
from focus_isaac.dataset.labels import LABEL_INPUTS, fk_labels
from focus_isaac.dataset.reader import Dataset, Episode
from focus_isaac.dataset.schema import FRAME_GROUPS, MEASURED_GROUPS
from focus_isaac.dataset.sensors import SensorModel
from focus_isaac.errors import DatasetError


class _View(Dataset, ABC):
    """Changes what `read`, `read_each` and `log` give. Labels are made from the changed signals."""

    _source: Dataset

    def __init__(self, source: Dataset) -> None:
        vars(self).update(source.__getstate__(), _source=source)

    @abstractmethod
    def _frames(self, episode: Episode, groups: Sequence[str], joints: Sequence[str] | None) -> dict[str, Array]: ...

    def _labels(self, episode: Episode) -> dict[str, Array]:
        labels = fk_labels(kinematics_of(self.robot), self._frames(episode, LABEL_INPUTS, None), episode.rate)
        return {group: labels[group].reshape(episode.frames, -1).astype(np.float32) for group in labels}

    def _arrays(
        self, episodes: Sequence[Episode], groups: Sequence[str], joints: Sequence[str] | None
    ) -> dict[str, Array]:
        frame_groups = [group for group in groups if group in FRAME_GROUPS]
        each = [
            (self._labels(episode) if len(frame_groups) < len(groups) else {})
            | self._frames(episode, frame_groups, joints)
            for episode in episodes
        ]
        return {group: np.concatenate([arrays[group] for arrays in each]) for group in groups}


class Redrawn(_View):
    """An episode's errors depend on `seed` and its number alone."""

    def __init__(self, source: Dataset, sensors: SensorModel, seed: Sequence[int]) -> None:
        super().__init__(source)
        self._sensors, self._seed = sensors, seed
        self._latest: tuple[Episode, dict[str, Array]] | None = None

    def _measured(self, episode: Episode) -> dict[str, Array]:
        if self._latest is None or self._latest[0] != episode:
            groups = [f"clean_{group}" for group in MEASURED_GROUPS]
            if self._sensors.faults.needs_acc_steps:
                if episode.version == 1:
                    raise DatasetError(
                        f"{episode} of {self.store} is of format version 1, which kept only an averaged "
                        "accelerometer: give the sensors `faults: {accelerometer: [averaged]}`, or record it again"
                    )
                groups.append("clean_acc_steps")
            clean = self._source.read(episode, groups, self.joint_names)
            rng = np.random.default_rng([*self._seed, episode.id])
            self._latest = episode, self._sensors.measure(clean, self.robot, episode.rate, rng)[0]
        return self._latest[1]

    def _frames(self, episode: Episode, groups: Sequence[str], joints: Sequence[str] | None) -> dict[str, Array]:
        drawn = [group for group in groups if group in (*MEASURED_GROUPS, "stamp")]
        arrays = self._source.read(episode, [group for group in groups if group not in drawn], joints)
        columns = [self.joint_names.index(joint) for joint in joints or self.robot.leg_joints]
        for group in drawn:
            values = self._measured(episode)[group]
            values = values[:, columns] if group.startswith("joint") else values
            arrays[group] = values[:, None] if group == "stamp" else values.astype(np.float32)
        return arrays


class NetworkFrames(_View):
    """Evenly spaced frames at 50 Hz, reduced from faster ones as the runtime reduces a stream.

    The accelerometer is the mean over the period before a frame, and the other sensors over the period around it.
    The truth is that of the frame's instant.
    """

    def __init__(self, source: Dataset) -> None:
        super().__init__(source)
        self.rate, self._steps = RATE, round(source.rate / RATE)
        self._originals = {episode.id: episode for episode in source.episodes()}

    @cached_property
    def _episodes(self) -> list[Episode]:
        return [replace(e, frames=-(-e.frames // self._steps), rate=RATE) for e in self._originals.values()]

    def _labels(self, episode: Episode) -> dict[str, Array]:
        if self._steps > 1:
            return super()._labels(episode)
        return self._source.read(episode, ["fk_position", "fk_velocity"])

    def _frames(self, episode: Episode, groups: Sequence[str], joints: Sequence[str] | None) -> dict[str, Array]:
        stored = ["t" if group == "stamp" else group for group in groups]
        arrays = self._source.read(self._originals[episode.id], stored, joints)
        return {group: self._reduce(name, arrays[name]) for group, name in zip(groups, stored, strict=True)}

    def _reduce(self, group: str, values: Array) -> Array:
        steps = self._steps
        if steps == 1:
            return values
        if group in ("acc", "clean_acc", "clean_acc_steps"):
            before = self._around(values, np.arange(1 - steps, 1))
            return before.reshape(len(before), -1) if group == "clean_acc_steps" else before.mean(axis=1)
        if group not in (*MEASURED_GROUPS, "joint_target"):
            return values[::steps]
        around = self._around(values, np.arange(steps + 1) - steps // 2)
        around[0] = values[0]
        if group == "quat":  # q and -q are one attitude
            around *= np.sign(np.sum(around * values[::steps, None], axis=2, keepdims=True))
        mean = (around[:, 1:] + around[:, :-1]).mean(axis=1) / 2
        return mean / np.linalg.norm(mean, axis=1, keepdims=True) if group == "quat" else mean

    def _around(self, values: Array, offsets: Array) -> Array:
        """(frames, offsets, columns)"""
        return values[np.clip(np.arange(0, len(values), self._steps)[:, None] + offsets, 0, len(values) - 1)]


def as_recorded(dataset: Dataset, episode: Episode) -> tuple[Dataset, Episode]:
    """At the rate of the recording, with its stamps, if `dataset` gives it as the networks' frames."""
    if isinstance(dataset, NetworkFrames):
        return dataset._source, dataset._originals[episode.id]
    return dataset, episode
