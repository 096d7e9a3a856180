"""Fills in the simulation part of a profile: default pose, motors and the bodies to track."""

import math
import re
from collections.abc import Mapping

import numpy as np

from focus_isaac.errors import RobotError
from focus_isaac.robot.profile import Leg, Motor, RobotProfile, Simulation
from focus_isaac.robot.tree import Tree

# Quantity ('pose', 'stiffness', 'damping', 'armature' or 'effort') -> joint -> value.
JointFacts = Mapping[str, Mapping[str, float]]

_KNEE_BEND = 0.4  # rad
_ARM_DROP = 1.35  # rad, for arms that stick out sideways at zero
_FULL_EFFORT_ERROR = 1.0  # rad of error at which a derived stiffness reaches the effort limit
_NATURAL_FREQUENCY = 2 * math.pi * Simulation.model_fields["natural_frequency"].default
_ALIGNED = 0.8  # cosine between a joint's axis and the direction that it counts as


def _bent_leg(tree: Tree, leg: Leg) -> dict[str, float]:
    """The hip and the ankle each undo half of the knee's bend, which keeps the sole flat and below the hip."""
    left = tree.pose(leg.foot).rotation[:, 1]
    along = {name: float(tree.axis(tree.model.getJointId(name)) @ left) for name in leg.joints}
    pitching = [name for name in leg.joints if abs(along[name]) > _ALIGNED]
    if leg.knee not in pitching[1:-1]:
        raise RobotError(f"{tree.urdf}: knee '{leg.knee}' does not lie between a hip and an ankle that pitch")
    bends = {pitching[0]: -_KNEE_BEND / 2, leg.knee: _KNEE_BEND, pitching[-1]: -_KNEE_BEND / 2}
    return {name: bend * math.copysign(1.0, along[name]) for name, bend in bends.items()}


def _find_arms(tree: Tree, profile: RobotProfile) -> list[list[int]]:
    """The joints of the left and the right arm: the two limbs other than legs that end furthest to each side."""
    model = tree.model
    ends = [j for j in set(range(1, model.njoints)) - set(model.parents) if model.names[j] not in profile.leg_joints]
    if len(ends) < 2:
        return []
    ends.sort(key=lambda joint: tree.place(joint) @ tree.pose(profile.left.foot).rotation[:, 1])
    left, right = tree.path(ends[-1]), tree.path(ends[0])
    # Fingers are no use to track, and an arm has at most seven joints before them.
    arms = [[joint for joint in own if joint not in other][:7] for own, other in ((left, right), (right, left))]
    return arms if len(arms[0]) == len(arms[1]) >= 3 else []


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
    return Motor(
        joints=re.escape(name),
        armature=given.get("armature", round(effort / _FULL_EFFORT_ERROR / _NATURAL_FREQUENCY**2, 5)),
        effort=effort,
        speed=round(speed, 2),
        stiffness=given.get("stiffness"),
        damping=given.get("damping"),
    )


def discover_simulation(profile: RobotProfile, known: JointFacts | None = None) -> Simulation:
    """`known` holds what a policy says of the joints. The rest comes from the URDF's geometry and limits."""
    tree, known = Tree(profile.urdf_path), known or {}
    model, joints = tree.model, tuple(tree.model.names[1:])
    for name in (name for values in known.values() for name in values):
        if name not in joints:
            raise RobotError(f"the policy drives '{name}', which {tree.urdf} does not have")
    arms = _find_arms(tree, profile)
    pose = _bent_leg(tree, profile.left) | _bent_leg(tree, profile.right)
    for arm in arms:
        pose |= _lowered_arm(tree, arm)

    def link(joint: int | str) -> str:
        return tree.links_on(model.getJointId(joint) if isinstance(joint, str) else joint)[0]

    def elbow(arm: list[int]) -> int:
        named = (joint for joint in arm if "elbow" in model.names[joint].lower())
        return next(named, arm[min(3, len(arm) - 2)])

    legs = [(link(leg.joints[1]), link(leg.knee), link(leg.joints[-1])) for leg in profile.legs]
    arm_links = [(link(arm[1]), link(elbow(arm)), link(arm[-1])) for arm in arms]
    anchor = link(model.parents[arms[0][0]] if arms else 0)
    swings = arms and all(tree.axis(arm[0])[1] > _ALIGNED for arm in arms)
    return Simulation(
        joints=joints,
        default_pose={re.escape(name): angle for name, angle in (pose | dict(known.get("pose", {}))).items() if angle},
        motors=tuple(_motor(tree, name, known) for name in joints),
        anchor=anchor,
        tracked_bodies=tuple(dict.fromkeys([link(0), anchor, *(body for limb in legs + arm_links for body in limb)])),
        end_effectors=tuple(limb[-1] for limb in legs + arm_links),
        arm_swing_joints=(model.names[arms[0][0]], model.names[arms[1][0]]) if swings else None,
        arms=tuple(arm_links),
    )
