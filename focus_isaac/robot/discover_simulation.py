"""Fills in the simulation part of a profile: default pose, motors and the bodies to track."""

import math
import re
from collections.abc import Mapping

import numpy as np
import pinocchio as pin

from focus_isaac.errors import RobotError
from focus_isaac.robot.model import _offset, parse_urdf
from focus_isaac.robot.profile import Leg, Motor, RobotProfile, Simulation
from focus_isaac.robot.tree import Tree

# Quantity ('pose', 'stiffness', 'damping', 'armature' or 'effort') -> joint -> value.
JointFacts = Mapping[str, Mapping[str, float]]

_KNEE_BEND = 0.4  # rad
_ARM_DROP = 1.35  # rad, for arms that stick out sideways at zero
_FULL_EFFORT_ERROR = 1.0  # rad of error at which a derived stiffness reaches the effort limit
_NATURAL_FREQUENCY = 2 * math.pi * Simulation.model_fields["natural_frequency"].default
_ALIGNED = 0.8  # cosine between a joint's axis and the direction that it counts as
_PITCHING = 0.65  # the same for a leg's joints, since some hips are mounted at 45 degrees
_BENT = 0.25  # sine of the angle between thigh and shank
_FINGERS = "finger|thumb|gripper|jaw"


def _bent_leg(tree: Tree, leg: Leg) -> dict[str, float]:
    """The hip undoes half of the knee's bend, which keeps the foot below it, and any ankle levels the sole."""
    ids = {name: tree.model.getJointId(name) for name in leg.joints}
    along = {name: float(tree.axis(joint)[1]) for name, joint in ids.items()}
    pitching = [name for name in leg.joints if abs(along[name]) > _PITCHING]
    if leg.knee not in pitching[1:] or any(tree.angles[tree.model.idx_qs[joint]] for joint in ids.values()):
        raise RobotError(f"{tree.urdf} does not show how the leg with knee '{leg.knee}' stands; a policy would")
    above = pitching[: pitching.index(leg.knee)]
    hip, knee, foot = max(above, key=lambda name: round(abs(along[name]), 1)), ids[leg.knee], _foot_pose(tree, leg)
    # A knee bends further the way that it is bent, or else the way that it has more room: some bend as a bird's.
    thigh, shank = tree.place(knee) - tree.place(ids[hip]), foot.translation - tree.place(knee)
    bent = np.cross(thigh, shank)[1] / (np.linalg.norm(thigh) * np.linalg.norm(shank))
    column = tree.model.idx_qs[knee]
    room = (tree.model.lowerPositionLimit[column] + tree.model.upperPositionLimit[column]) * along[leg.knee]
    bend = math.copysign(_KNEE_BEND, bent if abs(bent) > _BENT else room + 0.1)
    bends = {hip: -bend / 2, leg.knee: bend}
    if pitching[-1] != leg.knee:
        bends[pitching[-1]] = round(math.asin(foot.rotation[2, 0]) - bend / 2, 3)
    return {name: bend * math.copysign(1.0, along[name]) for name, bend in bends.items()}


def _foot_pose(tree: Tree, leg: Leg) -> pin.SE3:
    return tree.pose(leg.foot) * _offset(leg)


def _find_arms(tree: Tree, profile: RobotProfile) -> list[list[int]]:
    """The joints of the left and the right arm: the two limbs other than legs that end furthest to each side."""
    model = tree.model
    legs = {joint for leg in profile.legs for joint in tree.below(model.getJointId(leg.joints[0]))}
    ends = sorted(set(range(1, model.njoints)) - set(model.parents) - legs, key=lambda joint: tree.place(joint)[1])
    if len(ends) < 2:
        return []
    left, right = tree.path(ends[-1]), tree.path(ends[0])
    arms = [[joint for joint in own if joint not in other] for own, other in ((left, right), (right, left))]
    # A side branch, such as a gear, may stick out furthest: the arm is the heaviest chain from the same shoulder.
    arms = [_up_to_the_hand(tree, arm[0]) for arm in arms]
    return arms if len(arms[0]) == len(arms[1]) >= 3 else []


def _up_to_the_hand(tree: Tree, shoulder: int) -> list[int]:
    """An arm has at most seven joints, and ends where it parts into fingers."""
    model, arm = tree.model, [shoulder]
    while len(arm) < 7 and (children := [joint for joint in tree.below(arm[-1]) if model.parents[joint] == arm[-1]]):
        masses = [sum(model.inertias[joint].mass for joint in tree.below(child)) for child in children]
        heaviest = children[int(np.argmax(masses))]
        if (len(arm) >= 3 and max(masses) < 0.7 * sum(masses)) or re.search(_FINGERS, model.names[heaviest].lower()):
            break
        arm.append(heaviest)
    return arm


def _driven_joints(tree: Tree, profile: RobotProfile, arms: list[list[int]], known: JointFacts) -> tuple[str, ...]:
    """All but fingers, mimic joints, and the toes and rods that branch off a leg, unless a policy drives them."""
    model = tree.model
    tops = [model.getJointId(leg.joints[0]) for leg in profile.legs] + [arm[-1] for arm in arms]
    fixed = {model.names[joint] for top in tops for joint in tree.below(top)[1:]}
    fixed |= {joint.get("name") for joint in parse_urdf(tree.urdf).findall("joint[mimic]")}
    fixed -= {*profile.leg_joints, *(model.names[joint] for arm in arms for joint in arm)}
    fixed -= {name for values in known.values() for name in values}
    return tuple(name for name in model.names[1:] if name not in fixed)


def _lowered_arm(tree: Tree, arm: list[int]) -> dict[str, float]:
    reach = tree.place(arm[-1]) - tree.place(arm[0])
    if abs(reach[1]) < abs(reach[2]) or abs(reach[1]) < abs(reach[0]):
        return {}
    rolling = (joint for joint in arm if abs(tree.axis(joint)[0]) > _ALIGNED)
    if (joint := next(rolling, None)) is None:
        return {}
    return {tree.model.names[joint]: -math.copysign(_ARM_DROP, np.cross(tree.axis(joint), reach)[2])}


def _motor(tree: Tree, name: str, known: JointFacts) -> Motor:
    given = {quantity: values[name] for quantity, values in known.items() if name in values}
    column = tree.model.idx_vs[tree.model.getJointId(name)]
    effort, speed = given.get("effort", tree.model.effortLimit[column]), tree.model.velocityLimit[column]
    if not (0 < effort < np.inf and 0 < speed < np.inf):
        raise RobotError(f"{tree.urdf}: joint '{name}' has no effort or no velocity limit, so it cannot be simulated")
    armature = round(effort / _FULL_EFFORT_ERROR / _NATURAL_FREQUENCY**2, 5)
    # A stiffness that is left out follows from the armature, so one from the file must not set it.
    stiffness = effort / _FULL_EFFORT_ERROR if "armature" in given else None
    return Motor(
        joints=re.escape(name),
        armature=given.get("armature", armature),
        effort=effort,
        speed=round(speed, 2),
        stiffness=given.get("stiffness", stiffness),
        damping=given.get("damping"),
    )


def discover_simulation(profile: RobotProfile, known: JointFacts | None = None) -> Simulation:
    """`known` holds what a policy says of the joints. The rest comes from the URDF's geometry and limits."""
    tree, known = Tree(profile.urdf_path, profile.leg_joints), known or {}
    model = tree.model
    for name in (name for values in known.values() for name in values):
        if not model.existJointName(name):
            raise RobotError(f"the policy drives '{name}', which {tree.urdf} does not have")
    foot, hip = _foot_pose(tree, profile.left), tree.place(model.getJointId(profile.left.joints[0]))
    if foot.rotation[1, 1] < _ALIGNED or foot.translation[2] > hip[2] - 0.02:
        raise RobotError(
            f"{tree.urdf}: simulation needs a root link with x forward and z up, which '{tree.links_on(0)[0]}' is not; "
            "add such a link above it, with a fixed joint"
        )
    arms = _find_arms(tree, profile)
    joints, pose = _driven_joints(tree, profile, arms, known), dict[str, float]()
    for leg in profile.legs:
        if leg.knee not in known.get("pose", {}):
            pose |= _bent_leg(tree, leg)
    for arm in arms:
        pose |= _lowered_arm(tree, arm)

    def link(joint: int | str) -> str:
        return tree.links_on(model.getJointId(joint) if isinstance(joint, str) else joint)[0]

    def elbow(arm: list[int]) -> int:
        named = (joint for joint in arm if "elbow" in model.names[joint].lower())
        return next(named, arm[min(3, len(arm) - 2)])

    # Without an ankle, the shank is the foot's own body.
    legs = [
        (link(leg.joints[1]), leg.foot if leg.knee == leg.joints[-1] else link(leg.knee), leg.foot)
        for leg in profile.legs
    ]
    arm_links = [(link(arm[1]), link(elbow(arm)), link(arm[-1])) for arm in arms]
    anchor = link(model.parents[arms[0][0]] if arms else 0)
    swings = arms and all(tree.axis(arm[0])[1] > _ALIGNED for arm in arms)
    # A URDF that was converted from MJCF has them.
    armatures = {
        joint.attrib["name"]: float(dynamics.attrib["armature"])
        for joint in parse_urdf(tree.urdf).findall("joint")
        for dynamics in joint.findall("dynamics[@armature]")
    }
    known = {**known, "armature": armatures | dict(known.get("armature", {}))}
    return Simulation(
        joints=joints,
        default_pose={re.escape(name): angle for name, angle in (pose | dict(known.get("pose", {}))).items() if angle},
        motors=tuple(_motor(tree, name, known) for name in joints),
        anchor=anchor,
        tracked_bodies=tuple(dict.fromkeys([link(0), anchor, *(body for limb in legs + arm_links for body in limb)])),
        end_effectors=tuple(limb[-1] for limb in legs + arm_links),
        arm_swing_joints=(model.names[arms[0][0]], model.names[arms[1][0]]) if swings else None,
        # Retargeting needs a forearm, and some arms end at the elbow.
        arms=tuple(links for links in arm_links if links[1] != links[2]),
    )
