"""Verifies a dataset: checksums, time steps, splits, falls, and the identities that sound physics must satisfy."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import GRAVITY, Array
from focus_isaac.dataset._variety import SUPPORT_GROUPS, Figures, figures_of
from focus_isaac.dataset.merge import leaks
from focus_isaac.dataset.reader import Dataset, Episode
from focus_isaac.dataset.store import label_file, receipt_file, shard_file
from focus_isaac.errors import DatasetError
from focus_isaac.progress import track
from focus_isaac.robot.kinematics import LegKinematics
from focus_isaac.robot.model import RobotModel

# name: what it says, its unit, and the most that one episode may show. Running comes nearest to the limits.
IDENTITIES = {
    "acceleration": ("the accelerometer disagrees with the change of velocity", "m/s^2 RMS", 0.5),
    "velocity": ("velocity disagrees with the change of position", "m/s RMS", 0.06),
    "stance": ("a loaded foot's FK velocity disagrees with the true velocity", "m/s median", 0.25),
    "floor": ("FK does not put a loaded foot on the floor", "m median", 0.015),
}
SLIP_BINS = np.logspace(-3, 1, 41)  # m/s
NO_SUPPORT = np.zeros(3, dtype=int)
_LOADED = 0.5  # of the robot's weight
_MOST_FALLS = 0.75  # of a controller's episodes; at this share it does not work
_GROUPS = ("t", "clean_acc", "clean_gyro", "clean_quat", "clean_joint_pos", "clean_joint_vel",
           "position", "velocity", "foot_force", *SUPPORT_GROUPS)  # fmt: skip
_GROUND_GROUPS = ("ground_height", "ground_normal", "contact_point")  # without them, the floor is flat


@dataclass
class Inspection:
    faults: list[str] = field(default_factory=list)
    residuals: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))  # of each finished episode
    support: dict[str, Array] = field(default_factory=dict)  # category: frames of flight, on one foot and on both
    slip: dict[str, Array] = field(default_factory=dict)  # category: histogram of a loaded sole's slowest point
    figures: dict[int, Figures] = field(default_factory=dict)  # by episode

    def typical(self, identity: str) -> float:
        """Over the whole dataset: the RMS of the episodes' RMS values, or the median of their medians."""
        values = np.array(self.residuals.get(identity) or [0.0])
        return float(np.sqrt(np.mean(values**2)) if "RMS" in IDENTITIES[identity][1] else np.median(values))


def inspect_dataset(dataset: Dataset) -> Inspection:
    result = Inspection(faults=leaks(dataset.episodes()))
    counts = Counter(episode.id for episode in dataset.episodes())
    result.faults += [f"episode {number} is stored {count} times" for number, count in counts.items() if count > 1]
    if missing := sorted(set(range(dataset.manifest["shards"])) - set(dataset.shards)):
        result.faults.append(
            f"{len(missing)} shards are not recorded yet, from {shard_file(missing[0])}: run the command again"
        )
    known = {shard_file(shard) for shard in range(dataset.manifest["shards"])}
    result.faults += [
        f"{name} is not part of this dataset"
        for name in dataset.store.list()
        if name[0] not in "._" and name not in known
    ]
    kinematics = LegKinematics(dataset.robot)
    weight = GRAVITY * RobotModel(dataset.robot, dataset.robot.leg_joints).mass
    for shard in track(dataset.shards, "Inspecting"):
        episodes = [episode for episode in dataset.episodes() if episode.shard == shard]
        try:
            _check_files(dataset, shard, episodes)
            for episode in episodes:
                _check_episode(dataset, episode, kinematics, weight, result)
        except DatasetError as fault:
            result.faults.append(str(fault))
    result.faults += _fallen_controllers(dataset.episodes())
    if not result.residuals:
        result.faults.append("no identity could be checked: that takes a readable episode that does not end in a fall")
    return result


def _fallen_controllers(episodes: list[Episode]) -> list[str]:
    meant_to_stand = [episode for episode in episodes if episode.event != "fall"]
    driven = Counter(episode.controller for episode in meant_to_stand)
    fallen = Counter(episode.controller for episode in meant_to_stand if episode.outcome == "fell")
    return [
        f"the robot fell in {count} of the {driven[name]} episodes that '{name}' drove: check that the policy and its "
        "description are for this robot, and that it copes with this world"
        for name, count in fallen.items()
        if count >= _MOST_FALLS * driven[name]
    ]


def _check_files(dataset: Dataset, shard: int, episodes: list[Episode]) -> None:
    receipt, ids = dataset.receipt(shard), [episode.id for episode in episodes]
    if unplanned := set(receipt["planned"]) ^ {*ids, *receipt["lost"]}:
        raise DatasetError(f"{shard_file(shard)} differs from its plan in episode {min(unplanned)}")
    for name in [shard_file(shard), *[label_file(shard)] * dataset.is_labelled(shard)]:
        if (
            not dataset.store.exists(name)
            or dataset.store.digest(name) != dataset.store.read_json(receipt_file(name))["sha256"]
        ):
            held = ", ".join(map(str, sorted(ids)[:5])) + (f" and {len(ids) - 5} more" if len(ids) > 5 else "")
            raise DatasetError(
                f"{name} is missing, cut or changed; it holds episodes {held}. "
                f"To make it anew, delete {receipt_file(name)} and run the command again"
            )


def _check_episode(
    dataset: Dataset, episode: Episode, kinematics: LegKinematics, weight: float, result: Inspection
) -> None:
    data = dataset.read(episode, _GROUPS if episode.version == 1 else _GROUPS + _GROUND_GROUPS)
    if not all(np.isfinite(values).all() for values in data.values()):
        result.faults.append(f"{episode} holds values that are not numbers")
        return
    if len(data["t"]) != episode.frames or not np.allclose(np.diff(data["t"][:, 0]), 1 / episode.rate):
        result.faults.append(f"{episode} is not {episode.frames} frames at even steps of {1 / episode.rate} s")
    if set(dataset.table(episode, ["split"])["split"].unique().to_pylist()) != {episode.split}:
        result.faults.append(f"{episode} leaks: its frames are not all marked '{episode.split}'")
    if episode.ground == "soft":  # it gives way, and the recorded height is that of the unloaded ground
        data["ground_height"] = np.minimum(data["ground_height"], data["contact_point"][:, 2::3])
    residuals, slip = identity_residuals(data, kinematics, dataset.robot.sole.corners, weight)
    # A falling robot stands on the edges of its feet, and its body hits the floor or passes through it.
    for name, residual in residuals.items() if episode.outcome != "fell" else ():
        result.residuals[name].append(residual)
        complaint, unit, limit = IDENTITIES[name]
        if residual > limit:
            result.faults.append(f"{episode}: {complaint} by {residual:.3f} {unit} (limit {limit})")
    support = np.bincount(data["contact"].sum(axis=1), minlength=3)
    result.figures[episode.id] = figures_of(data)
    support[0] = result.figures[episode.id]["flight_frames"]
    result.support[episode.category] = result.support.get(episode.category, 0) + support
    histogram = np.histogram(slip.clip(SLIP_BINS[0], SLIP_BINS[-1]), SLIP_BINS)[0]
    result.slip[episode.category] = result.slip.get(episode.category, 0) + histogram


def identity_residuals(
    data: dict[str, Array], kinematics: LegKinematics, corners: Array, weight: float
) -> tuple[dict[str, float], Array]:
    """Per-axis residuals on the noise-free signals, and the speeds at which loaded feet slip."""
    if len(data["t"]) < 2:
        return {}, np.empty(0)
    rotation, step = Rotation.from_quat(data["clean_quat"]).as_matrix(), np.diff(data["t"], axis=0).mean()
    position, velocity = data["position"].astype(float), data["velocity"].astype(float)
    # The accelerometer averages the step before its frame, so it belongs with the attitude half a step earlier.
    acceleration = ((rotation[1:] + rotation[:-1]) / 2 @ data["clean_acc"][1:, :, None])[..., 0] - [0, 0, GRAVITY]
    errors = {
        "acceleration": acceleration - np.diff(velocity, axis=0) / step,
        "velocity": (velocity[1:] + velocity[:-1]) / 2 - np.diff(position, axis=0) / step,
    }
    residuals = {name: float(np.sqrt(np.mean(error**2))) for name, error in errors.items()}

    feet = kinematics.feet(data["clean_joint_pos"], data["clean_joint_vel"])
    to_world, loaded = np.swapaxes(rotation, 1, 2), data["foot_force"] > _LOADED * weight
    foot_velocity = velocity[:, None] - feet.body_velocity(data["clean_gyro"]) @ to_world
    levers = corners @ np.swapaxes(feet.rotation, -1, -2) @ to_world[:, None]
    spin = (data["clean_gyro"][:, None] + feet.angular_velocity) @ to_world
    slip = np.linalg.norm(foot_velocity[:, :, None] + np.cross(spin[:, :, None], levers), axis=-1).min(axis=2)
    lowest = _above_ground((position[:, None] + feet.position @ to_world)[:, :, None] + levers, data).min(axis=2)
    if loaded.sum() >= 10:
        residuals["stance"] = float(np.median(np.abs(foot_velocity[loaded])))
        residuals["floor"] = float(np.median(np.abs(lowest[loaded])))
    return residuals, slip[loaded]


def _above_ground(points: Array, data: dict[str, Array]) -> Array:
    """Of points (frames, feet, points, 3), from the plane of the ground at each foot's contact point."""
    if "ground_height" not in data:
        return points[..., 2]
    on_ground = np.dstack([data["contact_point"].reshape(-1, 2, 3)[..., :2], data["ground_height"]])
    return np.sum((points - on_ground[:, :, None]) * data["ground_normal"].reshape(-1, 2, 1, 3), axis=-1)
