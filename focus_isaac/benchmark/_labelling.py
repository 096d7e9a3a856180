"""`focus label` beside a plain loop over Pinocchio, as release 0.1.0 had it."""

import tempfile
import time

import numpy as np
from scipy.spatial.transform import Rotation

from focus_isaac.dataset._kinematics import kinematics_of
from focus_isaac.dataset.labels import LABEL_INPUTS, label, smooth
from focus_isaac.dataset.reader import Dataset
from focus_isaac.dataset.schema import label_schema
from focus_isaac.dataset.store import Store, label_file, receipt_file
from focus_isaac.dataset.writer import write_shard


def label_plainly(dataset: Dataset, out: Store) -> int:
    kinematics, schema = kinematics_of(dataset.robot), label_schema(dataset.robot.leg_joints, {})
    for episodes in dataset.by_shard(dataset.episodes()):
        with write_shard(out, label_file(episodes[0].shard), schema) as writer:
            for episode, data in zip(episodes, dataset.read_each(episodes, LABEL_INPUTS), strict=True):
                gyro, *joints = (smooth(data[group], episode.rate) for group in ("gyro", "joint_pos", "joint_vel"))
                feet, to_world = kinematics.feet(*joints), Rotation.from_quat(data["clean_quat"]).as_matrix()
                velocity = feet.body_velocity(gyro) @ np.swapaxes(to_world, 1, 2)
                labels = {"t": data["t"], "fk_position": feet.position, "fk_velocity": velocity}
                writer.write({"episode": episode.id}, labels)
    return sum(episode.frames for episode in dataset.episodes())


def bench_labelling(store: Store, turns: int = 5) -> dict[str, float]:
    """Frames a second, with reading and writing: the medians of several turns. It replaces the dataset's labels."""
    rates = []
    with tempfile.TemporaryDirectory() as scratch:
        for _ in range(turns):
            for shard in Dataset(store).shards:
                store.remove(receipt_file(label_file(shard)))
            start = time.perf_counter()
            frames, middle = label(store), time.perf_counter()
            label_plainly(Dataset(store), Store(scratch))
            rates.append((frames / (middle - start), frames / (time.perf_counter() - middle)))
    ours, plain = np.median(rates, axis=0).tolist()
    return {"labelled_frames_per_second": ours, "plainly_labelled_frames_per_second": plain}
