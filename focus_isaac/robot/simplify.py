"""Rewrites a URDF for simulation: one link for each driven joint, with everything fixed to it merged in."""

from copy import deepcopy
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pinocchio as pin

from focus_isaac.errors import RobotError
from focus_isaac.robot._shapes import find_mesh, numbers, origin_of, set_inertial, set_origin
from focus_isaac.robot._usd_names import _usd_name
from focus_isaac.robot.model import RobotModel, model_from_urdf, parse_urdf

_SINGULAR = 1e-7  # the least moment of inertia over the greatest


def _feet(robot: RobotModel) -> dict[int, pin.Frame]:
    """The foot frames, by the joints that carry them."""
    frames = (robot.model.frames[robot.frame_id(leg.foot)] for leg in robot.profile.legs)
    return {frame.parentJoint: frame for frame in frames}


def _foot_shifts(robot: RobotModel) -> dict[str, list[float]]:
    """Where each foot's frame lies from its joint, in its own axes. A URDF cannot say this, but USD can."""
    shifts = {foot.name: -foot.placement.inverse().translation for foot in _feet(robot).values()}
    return {_usd_name(link): shift.tolist() for link, shift in shifts.items() if shift.any()}


def link_names(robot: RobotModel) -> list[str]:
    """The root link, then the child link of each of the model's joints; or the foot, if the joint carries one."""
    joints = parse_urdf(robot.profile.urdf_path).findall("joint")
    children = {joint.get("name"): child.attrib["link"] for joint in joints for child in joint.findall("child")}
    children |= {robot.model.names[joint]: foot.name for joint, foot in _feet(robot).items()}
    return [robot.root_link, *(children[name] for name in robot.joints)]


def simplified_urdf(robot: RobotModel, visuals: bool, body_colliders: bool) -> str:
    """The feet get no colliders here: those come from the profile's sole.

    A foot's link has the foot frame's axes, and its contents are given from that frame's origin: see `_foot_shifts`.
    """
    path, feet = robot.profile.urdf_path, _feet(robot)
    model, original = model_from_urdf(path, robot.joints), parse_urdf(path, robot.joints)
    result = Element("robot", name="robot")
    names = dict(zip([0, *map(model.getJointId, robot.joints)], link_names(robot), strict=True))
    links = {joint_id: SubElement(result, "link", name=_usd_name(name)) for joint_id, name in names.items()}
    bodies = {joint_id: feet[joint_id].placement if joint_id in feet else pin.SE3.Identity() for joint_id in names}
    for joint_id, link in links.items():
        inertia = bodies[joint_id].actInv(model.inertias[joint_id])
        least, _, greatest = np.linalg.eigvalsh(inertia.inertia)
        if inertia.mass <= 0 or least <= _SINGULAR * abs(greatest):
            fault = "no mass" if inertia.mass <= 0 else f"a singular inertia (its least moment is {least:.2g} kg m^2)"
            raise RobotError(f"{path}: link '{names[joint_id]}' has {fault}, so it cannot be simulated")
        set_inertial(link, inertia)

    for source in original.findall("link"):
        frame = model.frames[robot.frame_id(source.attrib["name"], model)]
        tags = ["visual"] * visuals + ["collision"] * (body_colliders and frame.parentJoint not in feet)
        for shape in (deepcopy(shape) for tag in tags for shape in source.findall(tag)):
            shape.attrib.clear()
            set_origin(shape, bodies[frame.parentJoint].actInv(frame.placement * origin_of(shape)))
            for material in shape.findall("material"):
                shape.remove(material)
            for mesh in shape.iter("mesh"):
                mesh.set("filename", str(find_mesh(mesh.attrib["filename"], path, source.attrib["name"])))
            links[frame.parentJoint].append(shape)

    for source in original.findall("joint"):
        if (name := source.attrib["name"]) in robot.joints:
            joint_id = model.getJointId(name)
            parent, turn = model.parents[joint_id], pin.SE3(bodies[joint_id].rotation, np.zeros(3))
            joint = SubElement(result, "joint", name=_usd_name(name), type=source.attrib["type"])
            set_origin(joint, bodies[parent].actInv(model.jointPlacements[joint_id] * turn))
            SubElement(joint, "parent", link=links[parent].attrib["name"])
            SubElement(joint, "child", link=links[joint_id].attrib["name"])
            axis = next((axis.get("xyz") for axis in source.findall("axis")), None) or "1 0 0"
            SubElement(joint, "axis", xyz=numbers(np.array(axis.split(), dtype=float) @ turn.rotation))
            joint.extend(source.findall("limit"))
    return tostring(result, encoding="unicode")


def check_simulable(robot: RobotModel) -> None:
    """Raises, naming the link, if the robot cannot be simulated even without meshes."""
    simplified_urdf(robot, visuals=False, body_colliders=False)


def simulation_faults(robot: RobotModel) -> list[str]:
    """What would stop a simulation; or else what would stop one that needs meshes."""
    for meshes, remark in ((False, ""), (True, "; only drawing and --body-collisions need meshes")):
        try:
            simplified_urdf(robot, meshes, meshes)
        except RobotError as fault:
            return [f"{fault}{remark}"]
    return []
