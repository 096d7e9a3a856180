"""Rewrites a URDF for simulation: one link for each driven joint, with everything fixed to it merged in."""

from copy import deepcopy
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pinocchio as pin

from focus_isaac.conventions import Array
from focus_isaac.errors import RobotError
from focus_isaac.robot.model import RobotModel, parse_urdf
from focus_isaac.robot.profile import resolve_package_path


def _numbers(values: Array) -> str:
    return " ".join(f"{value:.10g}" for value in values)


def _set_origin(parent: Element, pose: pin.SE3) -> None:
    for old in parent.findall("origin"):
        parent.remove(old)
    SubElement(parent, "origin", xyz=_numbers(pose.translation), rpy=_numbers(pin.rpy.matrixToRpy(pose.rotation)))


def origin_of(element: Element) -> pin.SE3:
    origin = element.find("origin")
    given = {} if origin is None else origin.attrib
    xyz, rpy = (np.array(given.get(key, "0 0 0").split(), dtype=float) for key in ("xyz", "rpy"))
    return pin.SE3(pin.rpy.rpyToMatrix(rpy), xyz)


def _find_mesh(address: str, urdf: Path, link: str) -> Path:
    candidates = [urdf.parent / resolve_package_path(address.removeprefix("file://"))]
    if address.startswith("package://"):
        inside = Path(address.removeprefix("package://"))
        candidates += [folder / tail for folder in urdf.parents for tail in (inside, Path(*inside.parts[1:]))]
    for candidate in candidates:
        if candidate.is_file():
            return candidate.resolve()
    raise RobotError(f"{urdf}: link '{link}' needs the mesh {address}, which is missing")


def link_names(robot: RobotModel) -> list[str]:
    """The root link, then the child link of each of the model's joints."""
    children = {
        joint.get("name"): joint.find("child") for joint in parse_urdf(robot.profile.urdf_path).findall("joint")
    }
    return [robot.root_link, *(child.attrib["link"] for name in robot.joints if (child := children[name]) is not None)]


def simplified_urdf(robot: RobotModel, visuals: bool, body_colliders: bool) -> str:
    """The feet get no colliders here: those come from the profile's sole."""
    path, model = robot.profile.urdf_path, robot.model
    original, result = parse_urdf(path), Element("robot", name="robot")
    joint_ids = [0, *(model.getJointId(name) for name in robot.joints)]
    links = {
        joint_id: SubElement(result, "link", name=name)
        for joint_id, name in zip(joint_ids, link_names(robot), strict=True)
    }
    for joint_id, link in links.items():
        inertia = model.inertias[joint_id]
        if inertia.mass <= 0 or np.linalg.eigvalsh(inertia.inertia).min() <= 0:
            raise RobotError(f"{path}: link '{link.get('name')}' has no mass or no inertia, so it cannot be simulated")
        inertial = SubElement(link, "inertial")
        _set_origin(inertial, pin.SE3(np.eye(3), inertia.lever))
        SubElement(inertial, "mass", value=f"{inertia.mass:.10g}")
        moments = {f"i{'xyz'[i]}{'xyz'[j]}": f"{inertia.inertia[i, j]:.10g}" for i in range(3) for j in range(i, 3)}
        SubElement(inertial, "inertia", moments)

    feet = [model.frames[robot.frame_id(leg.foot)].parentJoint for leg in robot.profile.legs]
    for source in original.findall("link"):
        frame = model.frames[robot.frame_id(source.attrib["name"])]
        tags = ["visual"] * visuals + ["collision"] * (body_colliders and frame.parentJoint not in feet)
        for shape in (deepcopy(shape) for tag in tags for shape in source.findall(tag)):
            shape.attrib.clear()
            _set_origin(shape, frame.placement * origin_of(shape))
            for material in shape.findall("material"):
                shape.remove(material)
            for mesh in shape.iter("mesh"):
                mesh.set("filename", str(_find_mesh(mesh.attrib["filename"], path, source.attrib["name"])))
            links[frame.parentJoint].append(shape)

    for source in original.findall("joint"):
        if (name := source.attrib["name"]) in robot.joints:
            joint_id = model.getJointId(name)
            joint = SubElement(result, "joint", name=name, type=source.attrib["type"])
            _set_origin(joint, model.jointPlacements[joint_id])
            SubElement(joint, "parent", link=links[model.parents[joint_id]].attrib["name"])
            SubElement(joint, "child", link=links[joint_id].attrib["name"])
            joint.extend(source.findall("axis") + source.findall("limit"))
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
