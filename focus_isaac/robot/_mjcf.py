"""Writes the robot of an MJCF file as a URDF, from the model as MuJoCo itself compiles it."""

from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

import mujoco
import numpy as np
import pinocchio as pin
from scipy.spatial.transform import Rotation

from focus_isaac._limits import LARGEST_URDF, whole_text
from focus_isaac.conventions import Array
from focus_isaac.errors import RobotError
from focus_isaac.progress import notice
from focus_isaac.robot._shapes import numbers, set_inertial, set_origin

_SPEED_LIMIT = 30.0  # rad/s; MJCF has none
_EFFORT_LIMIT = 1000.0  # N m, for a motor that has none
_STAND_IN = 0.01 * np.eye(4, 3)  # m; vertices that let a model compile without a mesh
_JOINT, _GEOM = mujoco.mjtJoint, mujoco.mjtGeom


def _pose(position: Array, wxyz: Array | tuple[int, ...] = (1, 0, 0, 0)) -> pin.SE3:
    return pin.SE3(Rotation.from_quat(np.roll(wxyz, -1)).as_matrix(), np.array(position, dtype=float))


def _read(path: Path) -> mujoco.MjSpec:
    if path.suffix == ".xml":
        return mujoco.MjSpec.from_file(str(path))
    # MuJoCo picks its reader by the extension, and makers also use .mjcf.
    includes = {file.name: file.read_bytes() for file in path.parent.glob("*.xml")}
    spec = mujoco.MjSpec.from_string(whole_text(path, LARGEST_URDF, RobotError), includes)
    spec.modelfiledir = f"{path.resolve().parent}/"
    return spec


def _compile(path: Path) -> tuple[mujoco.MjModel, list[tuple[Path, pin.SE3] | None]]:
    """The model; and for each mesh, its file and the pose in which the file's vertices are taken."""
    try:
        spec, files = _read(path), []
        for mesh in spec.meshes:
            file = path.resolve().parent / spec.meshdir / (Path(mesh.file).name if spec.strippath else mesh.file)
            files.append((file, _pose(mesh.refpos * mesh.scale, mesh.refquat).inverse()) if mesh.file else None)
            if mesh.file and not file.is_file():
                mesh.name, mesh.file, mesh.content_type = mesh.name or file.stem, "", ""
                for geom in (geom for geom in spec.geoms if geom.meshname == mesh.name):
                    if geom.type != _GEOM.mjGEOM_MESH or not (geom.parent.explicitinertial or geom.density == 0):
                        raise RobotError(
                            f"{path}: body '{geom.parent.name}' takes its mass or shape from {file}, which is missing"
                        )
                mesh.uservert = (_STAND_IN / mesh.scale).ravel().tolist()
        for material in spec.materials:  # their files may be missing too, and nothing here needs them
            material.textures = [""] * len(material.textures)
        for texture in list(spec.textures):
            spec.delete(texture)
        return spec.compile(), files
    except ValueError as failure:
        raise RobotError(f"MuJoCo cannot read {path}: {' '.join(str(failure).split())}") from None


class _Writer:
    def __init__(self, path: Path) -> None:
        self.model, self._files = _compile(path)
        self.robot = Element("robot", name=path.stem)
        self._links: dict[int, tuple[str, pin.SE3]] = {}  # body -> its link, and the body's pose in that link

    def _link(self, name: str) -> Element:
        taken = {link.get("name") for link in self.robot.findall("link")}
        while name in taken:
            name += "_site"
        return SubElement(self.robot, "link", name=name)

    def _attach(self, name: str, kind: str, parent: str, child: Element, pose: pin.SE3) -> Element:
        joint = SubElement(self.robot, "joint", name=name, type=kind)
        joint.extend([Element("parent", link=parent), Element("child", link=child.attrib["name"])])
        set_origin(joint, pose)
        return joint

    def _effort(self, joint: int) -> float:
        """Zero for a joint that no motor drives, in a model that has motors."""
        model = self.model
        limits = [np.abs(model.jnt_actfrcrange[joint]).max()] if model.jnt_actfrclimited[joint] else []
        motors = np.flatnonzero(
            (model.actuator_trntype == mujoco.mjtTrn.mjTRN_JOINT) & (model.actuator_trnid[:, 0] == joint)
        )
        for motor in motors:
            gear = abs(model.actuator_gear[motor, 0])
            if model.actuator_forcelimited[motor]:
                limits.append(gear * np.abs(model.actuator_forcerange[motor]).max())
            if model.actuator_ctrllimited[motor] and model.actuator_biastype[motor] == mujoco.mjtBias.mjBIAS_NONE:
                limits.append(gear * model.actuator_gainprm[motor, 0] * np.abs(model.actuator_ctrlrange[motor]).max())
        return float(min(limits, default=_EFFORT_LIMIT if len(motors) else 0.0))

    def _hinge(self, index: int, parent: str, child: Element, pose: pin.SE3) -> None:
        model, source = self.model, self.model.joint(index)
        slides, limited = source.type[0] == _JOINT.mjJNT_SLIDE, source.limited[0]
        # MuJoCo's pose of a body holds at the joint's `ref`, and a URDF's at zero.
        back = -model.qpos0[source.qposadr[0]] * source.axis
        pose = pose * (_pose(back) if slides else pin.SE3(pin.exp3(back), np.zeros(3)))
        kind = "prismatic" if slides else "revolute" if limited else "continuous"
        joint = self._attach(source.name or f"joint_{index}", kind, parent, child, pose)
        lower, upper = source.range if limited else (-1e3, 1e3)
        limits = {"lower": lower, "upper": upper, "effort": self._effort(index), "velocity": _SPEED_LIMIT}
        SubElement(joint, "axis", xyz=numbers(source.axis))
        SubElement(joint, "limit", {key: f"{value:.10g}" for key, value in limits.items()})
        SubElement(joint, "dynamics", damping="0", armature=f"{model.dof_armature[source.dofadr[0]]:.10g}")

    def _solids(self, index: int) -> list[tuple[Element, pin.SE3]]:
        """In the geom's frame."""
        model, size, here = self.model, self.model.geom_size[index], pin.SE3.Identity()
        kind, mesh = model.geom_type[index], model.geom_dataid[index]
        if kind == _GEOM.mjGEOM_MESH and (source := self._files[mesh]):
            # MuJoCo moves a mesh to its principal axes, and the geom to match.
            solid = Element("mesh", filename=str(source[0]), scale=numbers(model.mesh_scale[mesh]))
            return [(solid, _pose(model.mesh_pos[mesh], model.mesh_quat[mesh]).inverse() * source[1])]
        if kind in (_GEOM.mjGEOM_BOX, _GEOM.mjGEOM_ELLIPSOID, _GEOM.mjGEOM_MESH):
            return [(Element("box", size=numbers(2 * size)), here)]
        ends = {_GEOM.mjGEOM_SPHERE: [0.0], _GEOM.mjGEOM_CAPSULE: [-size[1], size[1]]}.get(_GEOM(kind), [])
        solids = [(Element("sphere", radius=f"{size[0]:.10g}"), _pose(np.array([0, 0, end]))) for end in ends]
        if kind in (_GEOM.mjGEOM_CYLINDER, _GEOM.mjGEOM_CAPSULE):
            solids.append((Element("cylinder", radius=f"{size[0]:.10g}", length=f"{2 * size[1]:.10g}"), here))
        return solids

    def _fill(self, link: Element, body: int, frame: pin.SE3) -> None:
        model = self.model
        centre = frame * _pose(model.body_ipos[body], model.body_iquat[body])
        set_inertial(
            link, centre.act(pin.Inertia(model.body_mass[body], np.zeros(3), np.diag(model.body_inertia[body])))
        )
        for geom in np.flatnonzero(model.geom_bodyid == body).tolist():
            collides = (
                model.geom_contype[geom]
                or model.geom_conaffinity[geom]
                or geom in (*model.pair_geom1, *model.pair_geom2)
            )
            for solid, pose in self._solids(geom):
                holder = SubElement(link, "collision" if collides else "visual")
                set_origin(holder, frame * _pose(model.geom_pos[geom], model.geom_quat[geom]) * pose)
                SubElement(holder, "geometry").append(solid)

    def add_body(self, index: int) -> None:
        """A URDF's link lies on its joint, and has one: further joints get massless links between them."""
        body = self.model.body(index)
        name, frame = body.name or f"body_{index}", pin.SE3.Identity()
        if body.parentid[0] not in self._links:
            link = self._link(name)
        else:
            parent, frame = self._links[body.parentid[0]]
            frame = frame * _pose(body.pos, body.quat)
            is_own = (self.model.jnt_bodyid == index) & (self.model.jnt_type != _JOINT.mjJNT_BALL)
            joints = np.flatnonzero(is_own).tolist()
            for joint in joints:
                link = self._link(name if joint == joints[-1] else f"{name}_{joint}")
                pivot = _pose(self.model.jnt_pos[joint])
                self._hinge(joint, parent, link, frame * pivot)
                parent, frame = link.attrib["name"], pivot.inverse()
            if not joints:
                self._attach(f"{name}_mount", "fixed", parent, link := self._link(name), frame)
                frame = pin.SE3.Identity()
        self._links[index] = link.attrib["name"], frame
        self._fill(link, index, frame)

    def add_sites(self) -> None:
        """As fixed links. Those that carry a gyro or an accelerometer are declared as IMUs, in Gazebo's way."""
        model, sensor = self.model, mujoco.mjtSensor
        imus = model.sensor_objid[
            np.isin(model.sensor_type, [int(sensor.mjSENS_GYRO), int(sensor.mjSENS_ACCELEROMETER)])
        ]
        for site in map(model.site, range(model.nsite)):
            if site.name and site.bodyid[0] in self._links:
                (parent, frame), link = self._links[site.bodyid[0]], self._link(site.name)
                self._attach(f"{link.get('name')}_mount", "fixed", parent, link, frame * _pose(site.pos, site.quat))
                if site.id in imus:
                    SubElement(SubElement(self.robot, "gazebo", reference=link.attrib["name"]), "sensor", type="imu")


def urdf_from_mjcf(path: Path) -> Element:
    """Of a scene, the tree of bodies with the most joints."""
    writer = _Writer(path)
    model = writer.model
    if not model.njnt:
        raise RobotError(f"{path} has no joints")
    root = np.bincount(model.body_rootid[model.jnt_bodyid]).argmax()
    for body in np.flatnonzero(model.body_rootid == root):
        writer.add_body(int(body))
    writer.add_sites()
    if balls := [model.body(body).name for body in model.jnt_bodyid[model.jnt_type == _JOINT.mjJNT_BALL]]:
        notice(f"A URDF has no ball joints, so those of {', '.join(balls)} are fixed.")
    if model.neq:
        notice(f"A URDF cannot hold the {model.neq} equality constraints of {path}, so its linkages are left open.")
    notice(f"MJCF has no speed limits, so each joint gets {_SPEED_LIMIT:g} rad/s.")
    return writer.robot
