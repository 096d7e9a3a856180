"""The orders in which a file may hold a robot's joints."""

import re
from dataclasses import dataclass
from functools import cache

from focus_isaac.errors import MotionError
from focus_isaac.motion.readers.raw import Hints, RawMotion
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.profile import RobotProfile, load_robot, shipped_robots


@dataclass(frozen=True)
class JointOrder:
    label: str
    names: tuple[str, ...]
    robot: RobotModel  # the one that has all these joints

    @property
    def option(self) -> str:
        """The value of --joint-order that picks it."""
        return self.label if self.label in ("depth-first", "breadth-first") else ",".join(self.names)


def joint_orders(raw: RawMotion, robot: RobotModel, hints: Hints) -> list[JointOrder]:
    count = raw.joint_pos.shape[-1]
    if isinstance(hints.joint_order, tuple):
        orders = [JointOrder("as given", hints.joint_order, robot)]
        if unknown := set(hints.joint_order) - set(robot.joints) - joints_of_larger_models(robot):
            raise MotionError(f"'{robot.profile.name}' has no joint '{min(unknown)}', which the joint order names")
    elif named := _match_names(raw, robot):
        if len(named) != count:
            raise MotionError(f"{raw.path} names {len(named)} joints, but holds the angles of {count}")
        orders = [JointOrder("as named", named, robot)]
    else:
        model = robot.model
        by_depth = tuple(sorted(robot.joints, key=lambda joint: len(model.supports[model.getJointId(joint)])))
        orders = [
            JointOrder(f"{order} without {omitted}" if omitted else order, _without(names, omitted), robot)
            for order, names in (("depth-first", robot.joints), ("breadth-first", by_depth))
            for omitted in ("", *robot.profile.sim.omitted_in_variants)
            if hints.joint_order in (None, order)
        ]
    fitting = [order for order in orders if len(order.names) == count]
    if not fitting:
        expected = " or ".join(str(size) for size in sorted({len(order.names) for order in orders}))
        raise MotionError(
            f"{raw.path} has {count} joints, where {expected} are expected for '{robot.profile.name}'. "
            "For another robot's motion, use `focus motions retarget --from-robot`"
        )
    if hints.joint_order is None and fitting[0].label != "as named":
        fitting += _rivals(robot, count)
    return list({order.names: order for order in reversed(fitting)}.values())[::-1]


def joints_of_larger_models(robot: RobotModel) -> set[str]:
    return {joint for profile in _larger_models(robot.joints) for joint in profile.sim.joints} - set(robot.joints)


def _without(names: tuple[str, ...], pattern: str) -> tuple[str, ...]:
    return tuple(name for name in names if not re.fullmatch(pattern, name))


@cache
def _larger_models(joints: tuple[str, ...]) -> list[RobotProfile]:
    """Shipped robots that come in smaller variants, of which a robot with these joints may be one."""
    profiles = [profile for profile in map(load_robot, shipped_robots()) if profile.simulation]
    return [p for p in profiles if p.sim.omitted_in_variants and set(joints) < set(p.sim.joints)]


@cache
def _shipped_model(name: str) -> RobotModel:
    profile = load_robot(name)
    return RobotModel(profile, profile.sim.joints)


def _rivals(robot: RobotModel, count: int) -> list[JointOrder]:
    """Other variants of the same robot may have just as many joints, but not the same ones."""
    return [
        JointOrder(f"depth-first of '{profile.name}' without {omitted}", names, _shipped_model(profile.name))
        for profile in _larger_models(robot.joints)
        for omitted in profile.sim.omitted_in_variants
        if len(names := _without(profile.sim.joints, omitted)) == count
    ]


def _match_names(raw: RawMotion, robot: RobotModel) -> tuple[str, ...] | None:
    """The robot's names for the file's, or None if the file's are mere labels such as 'q7'."""

    def core(name: str) -> str:
        return re.sub(r"[^a-z0-9]", "", re.sub(r"([._ ](joint|dof|pos))+$", "", name.strip().lower()))

    known = {core(joint): joint for joint in robot.joints}
    names = tuple(known.get(core(name), name) for name in raw.joint_names or ())
    if not set(names) & set(robot.joints):
        return None
    if missing := [joint for joint in robot.profile.leg_joints if joint not in names]:
        raise MotionError(f"{raw.path} names its joints, but not '{missing[0]}'")
    return names
