"""FK labels: each foot's position, and the body velocity that it implies (the paper's Eq. 2)."""

from functools import cache
from typing import Any

import numpy as np
from scipy.ndimage import convolve1d
from scipy.signal import savgol_coeffs
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import RATE, Array
from focus_isaac.dataset._kinematics import kinematics_of
from focus_isaac.dataset.lock import sole_writer
from focus_isaac.dataset.reader import Dataset, Episode
from focus_isaac.dataset.schema import label_schema
from focus_isaac.dataset.store import Store, label_file
from focus_isaac.dataset.writer import write_shard
from focus_isaac.files import PathLike
from focus_isaac.progress import Progress
from focus_isaac.robot.kinematics import LegKinematics
from focus_isaac.workers import Workers

SMOOTHING: dict[str, Any] = {"filter": "Savitzky-Golay", "window": 5, "order": 2}  # at 50 Hz
LABEL_INPUTS = ("t", "gyro", "joint_pos", "joint_vel", "clean_quat")


@cache
def _kernel(rate: float) -> Array:
    """It spans the same time at every rate."""
    return savgol_coeffs(round((SMOOTHING["window"] - 1) * rate / RATE) + 1, SMOOTHING["order"])


def smooth(values: Array, rate: float = RATE) -> Array:
    """Zero-phase, so it looks ahead: for labels only, never for a network's input."""
    return convolve1d(values.astype(float), _kernel(rate), axis=0, mode="nearest")


def fk_labels(kinematics: LegKinematics, data: dict[str, Array], rate: float = RATE) -> dict[str, Array]:
    # The gyro is smoothed like the joints, because on a standing foot their two terms of Eq. 2 largely cancel.
    feet = kinematics.feet(smooth(data["joint_pos"], rate), smooth(data["joint_vel"], rate))
    to_world = Rotation.from_quat(data["clean_quat"]).as_matrix()
    velocity = feet.body_velocity(smooth(data["gyro"], rate)) @ np.swapaxes(to_world, 1, 2)
    return {"t": data["t"], "fk_position": feet.position, "fk_velocity": velocity}


def _label_shard(job: tuple[Dataset, list[Episode]]) -> int:
    dataset, episodes = job
    kinematics = kinematics_of(dataset.robot)
    smoothing = SMOOTHING | {"window": len(_kernel(dataset.rate))}
    about = {"version": dataset.version, "rate": dataset.rate, "robot": dataset.robot.name, "smoothing": smoothing}
    schema = label_schema(dataset.robot.leg_joints, about)
    with write_shard(dataset.store, label_file(episodes[0].shard), schema) as writer:
        for episode, data in zip(episodes, dataset.read_each(episodes, LABEL_INPUTS), strict=True):
            writer.write({"episode": episode.id}, fk_labels(kinematics, data, episode.rate))
    return sum(episode.frames for episode in episodes)


def label(dataset: PathLike | Store | Dataset, workers: Workers | None = None) -> int:
    """Label the shards that have no labels yet, and return how many frames that was."""
    dataset = dataset if isinstance(dataset, Dataset) else Dataset(dataset)
    kinematics_of(dataset.robot)  # a wrong URDF fails here, not in a worker
    with sole_writer(dataset.store, part="labels"):
        shards = [group for group in dataset.by_shard(dataset.episodes()) if not dataset.is_labelled(group[0].shard)]
        total = sum(episode.frames for group in shards for episode in group)
        with Progress("Labelling", total) as progress:
            for frames in (workers or Workers()).map(_label_shard, ((dataset, group) for group in shards)):
                progress.advance(frames)
    return total
