"""The solids that a URDF gives its links, as points whose convex hull is the solid's."""

import os
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin
from scipy.spatial import ConvexHull, QhullError

from focus_isaac.conventions import Array
from focus_isaac.errors import RobotError
from focus_isaac.robot.profile import resolve_package_path

_TURN = np.linspace(0, 2 * np.pi, 48, endpoint=False)
_CIRCLE = np.stack([np.cos(_TURN), np.sin(_TURN), 0 * _TURN], axis=1)
_BALL = np.concatenate([_CIRCLE * np.cos(a) + [0, 0, np.sin(a)] for a in np.linspace(-np.pi / 2, np.pi / 2, 25)])


@dataclass(frozen=True)
class Shape:
    link: str
    role: str  # 'visual' or 'collision'
    is_mesh: bool
    points: Array  # in the link's frame; none if there is a fault
    fault: str = ""


def origin_of(element: Element) -> pin.SE3:
    origin = element.find("origin")
    given = {} if origin is None else origin.attrib
    xyz, rpy = (np.array(given.get(key, "0 0 0").split(), dtype=float) for key in ("xyz", "rpy"))
    return pin.SE3(pin.rpy.rpyToMatrix(rpy), xyz)


def set_origin(parent: Element, pose: pin.SE3) -> None:
    for old in parent.findall("origin"):
        parent.remove(old)
    parent.append(Element("origin", xyz=numbers(pose.translation), rpy=numbers(pin.rpy.matrixToRpy(pose.rotation))))


def set_inertial(link: Element, inertia: pin.Inertia) -> None:
    link.append(inertial := Element("inertial"))
    set_origin(inertial, pin.SE3(np.eye(3), inertia.lever))
    moments = {f"i{'xyz'[i]}{'xyz'[j]}": f"{inertia.inertia[i, j]:.10g}" for i in range(3) for j in range(i, 3)}
    inertial.extend([Element("mass", value=f"{inertia.mass:.10g}"), Element("inertia", moments)])


def numbers(values: Array) -> str:
    return " ".join(f"{value:.10g}" for value in values)


def find_mesh(address: str, urdf: Path, link: str) -> Path:
    """A package is looked for above the URDF, under its own name or another, and where ROS keeps packages."""
    address = address.replace("\\", "/")
    folders = list(urdf.resolve().parents)
    direct = resolve_package_path(address.removeprefix("file://"))
    candidates = [urdf.parent / direct, urdf.parent.resolve().parent / direct]
    if address.startswith(("package://", "model://")):
        inside = Path(address.partition("://")[2])
        candidates += [folder / tail for folder in folders for tail in (inside, Path(*inside.parts[1:]))]
        for variable, share in (("ROS_PACKAGE_PATH", ""), ("AMENT_PREFIX_PATH", "share")):
            candidates += [Path(top, share, inside) for top in os.environ.get(variable, "").split(os.pathsep) if top]
        candidates += [folder / Path(*inside.parts[n:]) for n in range(2, len(inside.parts)) for folder in folders[:2]]
    for candidate in candidates:
        if candidate.is_file():
            return candidate.resolve()
    # Files from Windows often say .STL for .stl.
    for candidate in (candidate for candidate in candidates if candidate.parent.is_dir()):
        for file in candidate.parent.iterdir():
            if file.name.lower() == candidate.name.lower() and file.is_file():
                return file.resolve()
    raise RobotError(f"{urdf}: link '{link}' needs the mesh {address}, which is missing")


def hull_of(points: Array) -> Array:
    """In two dimensions, in order around the outline."""
    try:
        return points[ConvexHull(points).vertices]
    except QhullError:  # too few points, or flat
        return points


@lru_cache(maxsize=256)
def _mesh_points(path: Path, modified: int) -> Array:
    """As in ROS, a COLLADA file's unit counts, and its up axis does not."""
    import trimesh

    try:
        scene = trimesh.load_scene(path, process=False, skip_materials=True, ignore_broken=True)
        parts = []
        for node in scene.graph.nodes_geometry:
            transform, name = scene.graph[node]
            mesh = scene.geometry[name]
            unit = trimesh.units.unit_conversion(mesh.units, "meters") if mesh.units else 1.0
            parts.append(unit * trimesh.transform_points(mesh.vertices, transform))
        return hull_of(np.concatenate(parts))
    except Exception as failure:  # each format's parser has its own errors
        with path.open("rb") as file:
            is_pointer = file.read(40).startswith(b"version https://git-lfs")
        cause = (
            "it is a Git LFS pointer, so run `git lfs pull`" if is_pointer else f"it holds no readable mesh ({failure})"
        )
        raise RobotError(f"{path} cannot be read: {cause}") from None


def _points(solid: Element, urdf: Path, link: str) -> Array:
    if solid.tag == "mesh":
        path = find_mesh(solid.attrib["filename"], urdf, link)
        return _mesh_points(path, path.stat().st_mtime_ns) * np.array(solid.get("scale", "1").split(), dtype=float)
    if solid.tag == "box":
        corners = np.array(np.meshgrid(*[[-0.5, 0.5]] * 3)).reshape(3, -1).T
        return corners * np.array(solid.attrib["size"].split(), dtype=float)
    section = {"cylinder": _CIRCLE, "capsule": _BALL, "sphere": _BALL}[solid.tag] * float(solid.attrib["radius"])
    half = np.array([0.0, 0.0, float(solid.get("length", 0.0)) / 2])
    return np.concatenate([section - half, section + half])


def shapes_of(link: Element, urdf: Path, role: str) -> list[Shape]:
    name, shapes = link.attrib["name"], []
    for holder in link.findall(role):
        for solid in holder.findall("geometry/*"):
            points, fault = np.empty((0, 3)), ""
            try:
                pose = origin_of(holder)
                points = _points(solid, urdf, name) @ pose.rotation.T + pose.translation
            except RobotError as failure:
                fault = str(failure).removeprefix(f"{urdf}: ")
            except (KeyError, ValueError):
                fault = f"link '{name}' has a <{solid.tag}> that cannot be read"
            shapes.append(Shape(name, role, solid.tag == "mesh", points, fault))
    return shapes
