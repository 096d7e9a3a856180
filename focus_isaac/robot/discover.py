"""Writes a profile from a URDF alone, by finding its legs, feet, IMU and soles."""

import re
from pathlib import Path

import numpy as np
import pinocchio as pin

from focus_isaac.conventions import Array
from focus_isaac.errors import RobotError
from focus_isaac.progress import notice
from focus_isaac.robot import _limbs, _stance
from focus_isaac.robot._imu import base_link, imu_candidates, one_device
from focus_isaac.robot._soles import AGREEMENT
from focus_isaac.robot._stance import Foot
from focus_isaac.robot.kinematics import leg_model
from focus_isaac.robot.model import _locked_joints, parse_urdf
from focus_isaac.robot.profile import Imu, Leg, RobotProfile, Sole
from focus_isaac.robot.tree import Tree


class UndecidedError(RobotError):
    """The URDF does not settle something. `option` names the argument that does."""

    def __init__(self, message: str, option: str = "") -> None:
        super().__init__(message)
        self.option = option


def _find_feet(tree: Tree) -> tuple[list[Foot], Array]:
    """The left and the right foot, and the way up."""
    if not (found := _limbs.find_legs(tree)):
        lowest = ", ".join(f"'{tree.model.names[joint]}'" for joint in _limbs.ends_by_height(tree)[:4]) or "none"
        raise UndecidedError(
            f"{tree.urdf} does not have two legs that end level; its lowest limbs end at {lowest}", "feet"
        )
    (first, second), up = found
    feet = [_stance.lowest_foot(tree, first, second[0], up), _stance.lowest_foot(tree, second, first[0], up)]
    votes = _stance.first_is_left(tree, feet[0], feet[1], up)
    verdict = np.sign(sum(votes.values())) or next((vote for vote in votes.values() if vote), 0)
    if not verdict:
        raise UndecidedError(f"{tree.urdf}: nothing shows whether '{feet[0].link}' or '{feet[1].link}' is left", "feet")
    feet = feet[:: int(verdict)]
    if against := [sign for sign, vote in votes.items() if vote == -verdict]:
        notice(
            f"'{feet[0].link}' is taken as the left foot, though by the robot's {against[0]} it would be the right. "
            f"If it is the right, pass --feet {feet[1].link} {feet[0].link}."
        )
    return feet, up


def _given_feet(tree: Tree, links: tuple[str, str]) -> tuple[list[Foot], Array]:
    ends = [tree.joint_of(link) for link in links]
    paths = [tree.path(end)[len(_limbs.shared_joints(tree, ends)) :] for end in ends]
    if not all(paths):
        raise UndecidedError(f"{tree.urdf}: '{links[0]}' and '{links[1]}' are not on two different limbs", "feet")
    up = _limbs.up_for(tree, ends)
    return [_stance.foot_at(tree, path, up, link) for path, link in zip(paths, links, strict=True)], up


def _find_imu(tree: Tree, hips: int, feet: list[Foot]) -> Imu:
    """The one on the link that carries the legs, or else the one that the fewest joints part from it."""
    found = imu_candidates(tree, [foot.joints[0] for foot in feet])
    if not found:
        notice(
            f"No link is named as an IMU, so the IMU is taken to be at the root, '{base_link(tree)}', with its axes. "
            "If it is elsewhere, pass --imu LINK or --imu-position X Y Z."
        )
        return Imu(frame=base_link(tree))
    fewest = min(len(_trunk(tree, imu.frame, hips)) for imu in found)
    nearest = [imu for imu in found if len(_trunk(tree, imu.frame, hips)) == fewest]
    chosen = one_device(tree, nearest) if len({tree.joint_of(imu.frame) for imu in nearest}) == 1 else None
    if not chosen:
        names = ", ".join(imu.frame for imu in found)
        raise UndecidedError(f"{tree.urdf}: several links could be the IMU ({names})", "imu")
    if others := [imu.frame for imu in found if imu != chosen]:
        notice(f"The IMU is taken to be '{chosen.frame}'. For another ({', '.join(others)}), pass --imu LINK.")
    return chosen


def _find_sole(tree: Tree, feet: list[Foot], frames: list[pin.SE3]) -> tuple[Sole, list[Array]]:
    """The sole, and the shift of each foot's frame that puts it there."""
    if bare := next((foot for foot in feet if not len(foot.solid.points)), None):
        lack = " and ".join(bare.solid.remarks) or f"link '{bare.link}' has no mesh or collider"
        if not all(_stance.is_sole(foot.link) for foot in feet):
            raise UndecidedError(
                f"{tree.urdf}: the sole cannot be measured, since {lack}. Mend that, or measure it", "sole"
            )
        notice(
            f"The sole's length and width are a GUESS from the leg's length, since {lack}. "
            f"Mend that, or measure them from '{feet[0].link}' and pass --sole 0 HEEL TOE HALF_WIDTH."
        )
        heel, toe, half_width = (round(share * bare.leg_length, 3) for share in (-0.08, 0.16, 0.055))
        return Sole(depth=0.0, heel=heel, toe=toe, half_width=half_width), [np.zeros(3)] * 2
    sole, left_shift = _stance.measure(feet[0], frames[0])
    right, right_shift = _stance.measure(feet[1], frames[1], like=sole)
    notice(
        "; ".join([f"The sole of '{feet[0].link}' is measured from {feet[0].solid.source}", *feet[0].solid.remarks])
        + "."
    )
    if 2 * sole.half_width > sole.toe - sole.heel + 3 * AGREEMENT:
        notice("The sole is wider than it is long. Look at the picture: the foot's mesh may be turned.")
    if np.abs(right.corners - sole.corners).max() > AGREEMENT:
        notice(f"The right sole differs ({right}), but a profile has one sole, and takes the left.")
    return sole, [left_shift, right_shift]


def _name_unmeasured_joints(tree: Tree, foot: Foot) -> None:
    """Odometry is only as right as the chain from hip to foot, and springs and linkages are parts of it."""
    names = [tree.model.names[joint] for joint in foot.joints]
    passive = [
        joint.attrib["name"]
        for joint in parse_urdf(tree.urdf).findall("joint")
        if joint.get("name") in names and (joint.find("mimic") is not None or not _effort(tree, joint.attrib["name"]))
    ]
    if passive and len(passive) < len(names):
        notice(
            f"No motor drives {', '.join(passive)}. If these are springs or parts of a linkage, the profile does not "
            "model them: a log must hold their angles too, on both legs."
        )
    if folded := [
        name for name, joint in zip(names, foot.joints, strict=True) if tree.angles[tree.model.idx_qs[joint]]
    ]:
        notice(
            f"The leg cannot straighten: {', '.join(folded)} cannot reach zero. Such legs mostly have springs and "
            "rods, which this file lacks. The track is right only if nothing else bends, and a log holds the true "
            f"angle of each of {', '.join(names)}: add a joint to the URDF for each spring."
        )


def _name_locked_joints(urdf: Path, profile: RobotProfile) -> None:
    """A file made for training may lock a waist that the real robot turns."""
    locked = [joint.attrib["name"] for joint in _locked_joints(parse_urdf(urdf))]
    if not locked:
        return
    tree = Tree(urdf, locked)
    hips = tree.model.parents[tree.model.getJointId(profile.left.joints[0])]
    if between := [joint for joint in _trunk(tree, profile.imu.frame, hips) if joint in locked]:
        notice(
            f"The file locks {', '.join(between)}, between the IMU and the hips. If the real robot moves there, add "
            "that to the profile's trunk_joints, and to simulation.joints and simulation.motors to record with it."
        )


def _effort(tree: Tree, joint: str) -> float:
    return float(tree.model.effortLimit[tree.model.idx_vs[tree.model.getJointId(joint)]])


def _trunk(tree: Tree, imu: str, hips: int) -> tuple[str, ...]:
    return tuple(tree.model.names[joint] for joint in sorted(set(tree.path(tree.joint_of(imu))) ^ set(tree.path(hips))))


def _joints_to_imu(tree: Tree, imu: str, hips: int, legs: tuple[Leg, Leg]) -> tuple[str, ...]:
    joints = _trunk(tree, imu, hips)
    if any(leg.joints[0] in joints for leg in legs):
        raise RobotError(f"link '{imu}' is on a leg, and the IMU must be on the pelvis or above it")
    return joints


def _name_from(path: Path) -> str:
    return re.sub(r"[^a-z0-9]+", "_", path.stem.lower().removesuffix(".urdf")).strip("_") or "robot"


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
    both, up = _given_feet(tree, feet) if feet else _find_feet(tree)
    for foot in both:
        if len(foot.joints) < _limbs.FEWEST_LEG_JOINTS:
            raise UndecidedError(
                f"{urdf}: the limb that ends at '{foot.link}' has {len(foot.joints)} joints, too few for a leg", "feet"
            )
    forward = _stance.forward_if_left(tree, both[0], both[1], up)
    frames = [_stance.upright_frame(tree, foot, forward if forward.any() else np.roll(up, 1), up) for foot in both]
    hips = tree.model.parents[both[0].joints[0]]
    mount = Imu(frame=imu) if imu else _find_imu(tree, hips, both)
    if sole:
        patch = Sole.parse(dict(zip(Sole.model_fields, sole, strict=True)), "the sole", RobotError)
        shifts = [np.zeros(3)] * 2
    else:
        patch, shifts = _find_sole(tree, both, frames)
    _name_unmeasured_joints(tree, both[0])
    left, right = (_stance.as_leg(tree, *parts) for parts in zip(both, frames, shifts, strict=True))
    content = {
        "name": name or _name_from(urdf),
        "urdf": str(urdf.resolve()),
        "imu": mount.model_copy(update={"position": imu_position}) if any(imu_position) else mount,
        "left": left,
        "right": right,
        "trunk_joints": _joints_to_imu(tree, mount.frame, hips, (left, right)),
        "sole": patch,
    }
    profile = RobotProfile.parse(content, urdf, RobotError)
    leg_model(profile)
    _name_locked_joints(urdf, profile)
    return profile


def with_imu_frame(profile: RobotProfile, frame: str) -> RobotProfile:
    """The same robot seen from another IMU. It gets another name, since the robot's models do not hold for it."""
    if frame == profile.imu.frame:
        return profile
    tree = Tree(profile.urdf_path, profile.leg_joints)
    hips = tree.model.parents[tree.model.getJointId(profile.left.joints[0])]
    trunk = _joints_to_imu(tree, frame, hips, profile.legs)
    changes = {"name": f"{profile.name}.{frame}", "imu": Imu(frame=frame), "trunk_joints": trunk}
    return profile.model_copy(update=changes)
