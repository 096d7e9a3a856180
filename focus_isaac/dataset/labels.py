"""FK labels: each foot's position, and the body velocity that it implies (the paper's Eq. 2)."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import accumulate, groupby
from typing import Any

import numpy as np
from scipy.ndimage import convolve1d
from scipy.signal import savgol_coeffs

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
_BATCH = 12_000  # frames


@cache
def _kernel(rate: float) -> Array:
    """It spans the same time at every rate."""
    return savgol_coeffs(round((SMOOTHING["window"] - 1) * rate / RATE) + 1, SMOOTHING["order"])


def smooth(values: Array, rate: float = RATE) -> Array:
    """Zero-phase, so it looks ahead: for labels only, never for a network's input."""
    return convolve1d(values.astype(float), _kernel(rate), axis=0, mode="nearest")


def _smooth_rows(rows: Array, lengths: Sequence[int], rate: float) -> Array:
    """`smooth` along the last axis, on which episodes of these `lengths` follow each other."""
    kernel = _kernel(rate).astype(rows.dtype)
    reach, ends = len(kernel) // 2, np.cumsum(lengths)
    smoothed = np.convolve(rows.ravel(), kernel)[reach:-reach].reshape(rows.shape)
    # Near its episode's ends a frame has been mixed with another's, and is done again.
    first, last, taps = (ends - lengths)[:, None], ends[:, None] - 1, np.arange(-reach, reach + 1)
    edges = np.hstack([first + taps[reach:], last - taps[reach:]]).clip(first, last)
    smoothed[:, edges] = rows[:, (edges[..., None] + taps).clip(first[..., None], last[..., None])] @ kernel
    return smoothed


def _cross(a: Array, b: Array) -> Array:
    """Of (3, frames) and (feet, 3, frames)."""
    (ax, ay, az), (bx, by, bz) = a, b.swapaxes(0, 1)
    return np.stack([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx], axis=1)


def _labels_of(
    kinematics: LegKinematics, data: dict[str, Array], lengths: Sequence[int], rate: float
) -> dict[str, Array]:
    """Of several episodes at once, and with frames along the last axis, since NumPy is fast only on long rows."""
    # The gyro is smoothed like the joints, because on a standing foot their two terms of Eq. 2 largely cancel.
    rows = np.ascontiguousarray(np.hstack([data[group] for group in ("gyro", "joint_pos", "joint_vel")]).T)
    rows, quat = _smooth_rows(rows, lengths, rate), np.ascontiguousarray(data["clean_quat"].T)
    position, velocity = kinematics._foot_points(*np.split(rows[3:], 2))
    in_body = -(_cross(rows[:3], position) + velocity)
    twice = _cross(quat[:3], in_body) * (2 / np.square(quat).sum(axis=0))
    in_world = in_body + quat[3] * twice + _cross(quat[:3], twice)
    return {"t": data["t"], "fk_position": position.transpose(2, 0, 1), "fk_velocity": in_world.transpose(2, 0, 1)}


def fk_labels(kinematics: LegKinematics, data: dict[str, Array], rate: float = RATE) -> dict[str, Array]:
    inputs = {group: data[group].astype(float) for group in LABEL_INPUTS}
    labels = _labels_of(kinematics, inputs, [len(data["t"])], rate)
    return {group: np.ascontiguousarray(values) for group, values in labels.items()}


def _batches(episodes: Sequence[Episode]) -> Iterator[list[Episode]]:
    ends = accumulate(episode.frames for episode in episodes)
    for _, batch in groupby(zip(episodes, ends, strict=True), lambda each: each[1] // _BATCH):
        yield [episode for episode, _ in batch]


def _label_shard(job: tuple[Dataset, list[Episode]]) -> int:
    dataset, episodes = job
    kinematics = kinematics_of(dataset.robot)
    smoothing = SMOOTHING | {"window": len(_kernel(dataset.rate))}
    about = {"version": dataset.version, "rate": dataset.rate, "robot": dataset.robot.name, "smoothing": smoothing}
    schema = label_schema(dataset.robot.leg_joints, about)
    # Zstandard takes twice as long over these, and saves 2 %.
    with write_shard(dataset.store, label_file(episodes[0].shard), schema, compression="snappy") as writer:
        for batch in _batches(episodes):
            lengths = [episode.frames for episode in batch]
            labels = _labels_of(kinematics, dataset._arrays(batch, LABEL_INPUTS, None), lengths, dataset.rate)
            table = writer._table({"episode": np.repeat([episode.id for episode in batch], lengths)}, labels)
            for length, end in zip(lengths, accumulate(lengths), strict=True):
                writer.write_table(table.slice(end - length, length))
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
