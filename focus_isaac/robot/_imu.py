"""Finds the links of a URDF that may be its IMU."""

import re

import numpy as np
import pinocchio as pin
from scipy.spatial.transform import Rotation

from focus_isaac.robot.model import parse_urdf
from focus_isaac.robot.profile import Imu
from focus_isaac.robot.tree import Tree

_SAME_PLACE = 0.005  # m


def _words(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()


def _declared(tree: Tree) -> dict[str, Imu]:
    """Links to which the file attaches an IMU sensor for Gazebo."""
    found = {}
    for holder in parse_urdf(tree.urdf).findall("gazebo"):
        for sensor in holder.findall("sensor[@type='imu']"):
            if (link := holder.get("reference", "")) in tree.links:
                pose = np.array((sensor.findtext("pose") or "").split() or ["0"] * 6, dtype=float)
                quat = Rotation.from_euler("xyz", pose[3:]).as_quat() if len(pose) == 6 else pose[3:]
                found[link] = Imu(frame=link, position=pose[:3].tolist(), quat=quat.round(6).tolist())
    return found


def imu_candidates(tree: Tree, legs: list[int]) -> list[Imu]:
    """Links named as IMUs, or else declared as such, or else named as an IMU's parts. Those on legs do not count."""

    def named(pattern: str) -> list[Imu]:
        return [Imu(frame=link) for link in tree.links if re.search(pattern, _words(link))]

    for found in (named(r"(?<![a-z])imu|imu(?![a-z])"), list(_declared(tree).values()), named(r"gyro|accelerometer")):
        if found := [imu for imu in found if not set(tree.path(tree.joint_of(imu.frame))) & set(legs)]:
            return found
    return []


def one_device(tree: Tree, imus: list[Imu]) -> Imu | None:
    """The frame to use, if these links on one body describe a single device: its case and its axes, or its parts."""
    cased = {link.get("name") for link in parse_urdf(tree.urdf).findall("link") if link.find("visual") is not None}
    declared = _declared(tree)
    for preferred in (
        declared.__contains__,
        lambda name: name.lower().endswith("frame"),
        lambda name: name not in cased,
    ):
        imus = [imu for imu in imus if preferred(imu.frame)] or imus
    # A gyro reads the same all over a rigid body, so only the accelerometer's place matters.
    placed = [imu for imu in imus if "gyro" not in imu.frame.lower()] or imus
    for imu in imus:
        apart = tree.pose(placed[0].frame).actInv(tree.pose(imu.frame))
        if np.linalg.norm(pin.log3(apart.rotation)) > 0.01:
            return None
        if imu in placed and np.linalg.norm(apart.translation) > _SAME_PLACE:
            return None
    return placed[0]


def base_link(tree: Tree) -> str:
    """The root, past any links that only stand for the world or for its degrees of freedom."""
    joint = next((joint for joint, inertia in enumerate(tree.model.inertias) if inertia.mass > 1e-3), 0)
    links = tree.links_on(joint)
    return next((link for link in links if link.lower() not in ("world", "map", "odom", "base_footprint")), links[0])
