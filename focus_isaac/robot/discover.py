"""Writes a profile from a URDF alone, by finding its legs, feet, IMU and soles."""

import re
from pathlib import Path

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.errors import RobotError
from focus_isaac.robot.kinematics import leg_model
from focus_isaac.robot.model import parse_urdf
from focus_isaac.robot.profile import Imu, Leg, RobotProfile, Sole
from focus_isaac.robot.simplify import origin_of
from focus_isaac.robot.tree import Tree

_FEWEST_LEG_JOINTS = 4
_LEVEL = 0.02  # m; ends of limbs this close in height are level


class UndecidedError(RobotError):
    """The URDF does not settle something. `option` names the argument that does."""

    def __init__(self, message: str, option: str = "") -> None:
        super().__init__(message)
        self.option = option


def _find_feet(tree: Tree) -> list[str]:
    """The two limbs that reach lowest, and on each the link that is best named and faces up."""
    model = tree.model
    ends = sorted(
        set(range(1, model.njoints)) - set(model.parents), key=lambda joint: tree.data.oMi[joint].translation[2]
    )
    heights = [tree.data.oMi[joint].translation[2] for joint in ends]
    if len(ends) < 2 or heights[1] - heights[0] > _LEVEL or (len(ends) > 2 and heights[2] - heights[1] < _LEVEL):
        lowest = ", ".join(f"'{model.names[joint]}'" for joint in ends[:4]) or "none"
        raise UndecidedError(
            f"{tree.urdf} does not have two legs that end level; its lowest limbs end at {lowest}", "feet"
        )

    def preference(link: str) -> tuple[bool, bool]:
        return tree.pose(link).rotation[2, 2] < 0.99, not link.lower().endswith(("sole", "sole_link"))

    return [min(tree.links_on(joint), key=preference) for joint in ends[:2]]


def _find_imu(tree: Tree, hips: int) -> str:
    """Of the links named as IMUs, the one on the link that carries the legs, or else the only one on the root."""
    named = [link for link in tree.links if re.search(r"(?<![a-z])imu(?![a-z])", link.lower())]
    for nearby in ([link for link in named if tree.joint_of(link) == joint] for joint in (hips, 0)):
        if len(nearby) == 1:
            return nearby[0]
        if frames := [link for link in nearby if link.endswith("frame")]:
            return frames[0]
    if len(named) == 1:
        return named[0]
    found = f"several links could be the IMU ({', '.join(named)})" if named else "no link is named as an IMU"
    raise UndecidedError(f"{tree.urdf}: {found}; its root link is '{tree.links_on(0)[0]}'", "imu")


def _shape_points(tag: str, size: dict[str, str]) -> Array:
    if tag == "box":
        return np.array(np.meshgrid(*[[-0.5, 0.5]] * 3)).reshape(3, -1).T * np.array(size["size"].split(), dtype=float)
    if tag in ("cylinder", "capsule"):
        return np.array([[0.0, 0.0, end * float(size["length"])] for end in (-0.5, 0.5)])
    return np.zeros((1, 3))


def _find_sole(tree: Tree, foot: str) -> Sole:
    """From the foot's primitive colliders."""
    points = []
    for link in parse_urdf(tree.urdf).findall("link"):
        if tree.joint_of(link.attrib["name"]) == tree.joint_of(foot):
            for collision in link.findall("collision"):
                for shape in (shape for shape in collision.findall("geometry/*") if shape.tag != "mesh"):
                    pose = tree.pose(foot).actInv(tree.pose(link.attrib["name"])) * origin_of(collision)
                    placed = _shape_points(shape.tag, shape.attrib) @ pose.rotation.T + pose.translation
                    points.append(placed - [0.0, 0.0, float(shape.get("radius", 0.0))])
    if points:
        cloud = np.concatenate(points)
        low = cloud[cloud[:, 2] < cloud[:, 2].min() + 0.004].round(4)
        if np.ptp(low[:, 0]) > 0.01 and low[:, 2].min() <= 0:
            heel, toe, width = low[:, 0].min(), low[:, 0].max(), max(np.abs(low[:, 1]).max(), 0.01)
            return Sole(depth=-low[:, 2].min(), heel=heel, toe=toe, half_width=width)
    if "sole" in foot.lower():  # the frame is on the floor; a foot is about a third of a leg long
        leg = -tree.pose(foot).translation[2]
        return Sole(depth=0.0, heel=round(-0.09 * leg, 3), toe=round(0.17 * leg, 3), half_width=round(0.06 * leg, 3))
    raise UndecidedError(
        f"{tree.urdf}: link '{foot}' has no box, sphere or cylinder collider that shows its sole", "sole"
    )


def _leg(tree: Tree, foot: str, joints: list[int]) -> Leg:
    names = [tree.model.names[joint] for joint in joints]
    if len(names) < _FEWEST_LEG_JOINTS:
        raise UndecidedError(
            f"{tree.urdf}: the limb that ends at '{foot}' has {len(names)} joints, too few for a leg", "feet"
        )
    heights = np.array([tree.data.oMi[joint].translation[2] for joint in joints])
    halfway = names[np.abs(heights - (heights[0] + heights[-1]) / 2).argmin()]
    return Leg(foot=foot, joints=tuple(names), knee=next((name for name in names if "knee" in name.lower()), halfway))


def _trunk(tree: Tree, imu: str, hips: int) -> tuple[str, ...]:
    return tuple(tree.model.names[joint] for joint in sorted(set(tree.path(tree.joint_of(imu))) ^ set(tree.path(hips))))


def discover_profile(
    urdf: Path,
    name: str | None = None,
    imu: str | None = None,
    imu_position: tuple[float, float, float] = (0.0, 0.0, 0.0),
    feet: tuple[str, str] | None = None,
    sole: tuple[float, float, float, float] | None = None,
) -> RobotProfile:
    """`sole` is depth, heel, toe and half width. The profile has no simulation section."""
    if not urdf.is_file():
        raise RobotError(f"{urdf}: no such URDF file")
    tree = Tree(urdf)
    links = list(feet or _find_feet(tree))
    paths = [tree.path(tree.joint_of(link)) for link in links]
    # Left is judged in the foot's own axes, since some root links face backwards.
    if not feet and tree.pose(links[0]).actInv(tree.pose(links[1])).translation[1] > 0:
        links, paths = links[::-1], paths[::-1]
    shared = [joint for joint in paths[0] if joint in paths[1]]
    left, right = (_leg(tree, link, path[len(shared) :]) for link, path in zip(links, paths, strict=True))
    if tree.pose(left.foot).rotation[2, 2] < 0.9:
        raise UndecidedError(f"{urdf}: the z axis of '{left.foot}' does not point up, as a foot frame's must", "feet")
    hips = shared[-1] if shared else 0
    imu = imu or _find_imu(tree, hips)
    content = {
        "name": name or re.sub(r"[^a-z0-9]+", "_", urdf.stem.lower()).strip("_") or "robot",
        "urdf": str(urdf.resolve()),
        "imu": Imu(frame=imu, position=imu_position),
        "left": left,
        "right": right,
        "trunk_joints": _trunk(tree, imu, hips),
        "sole": dict(zip(Sole.model_fields, sole, strict=True)) if sole else _find_sole(tree, left.foot),
    }
    profile = RobotProfile.parse(content, urdf, RobotError)
    leg_model(profile)
    return profile


def with_imu_frame(profile: RobotProfile, frame: str) -> RobotProfile:
    """The same robot seen from another IMU. It gets another name, since the robot's models do not hold for it."""
    if frame == profile.imu.frame:
        return profile
    tree = Tree(profile.urdf_path)
    hips = tree.model.parents[tree.model.getJointId(profile.left.joints[0])]
    changes = {"name": f"{profile.name}.{frame}", "imu": Imu(frame=frame), "trunk_joints": _trunk(tree, frame, hips)}
    return profile.model_copy(update=changes)
