"""Draws a robot with its profile marked on it, so that one look checks the profile."""

from dataclasses import dataclass

import numpy as np
import pinocchio as pin
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from focus_isaac.conventions import Array
from focus_isaac.files import PathLike, atomic_path
from focus_isaac.robot._shapes import hull_of, shapes_of
from focus_isaac.robot._stance import leg_length
from focus_isaac.robot.model import _offset, parse_urdf
from focus_isaac.robot.profile import Leg, RobotProfile
from focus_isaac.robot.tree import Tree

_SIDES = {"left": "tab:purple", "right": "tab:orange"}
_AXES = {"x": "tab:red", "y": "tab:green", "z": "tab:blue"}
_OUTLINE = [0, 1, 3, 2, 0]


@dataclass(frozen=True)
class _View:
    """Draws points of the root link's frame, along two axes of another frame."""

    axes: Axes
    frame: pin.SE3
    shown: list[int]

    def flat(self, points: Array) -> Array:
        return ((np.atleast_2d(points) - self.frame.translation) @ self.frame.rotation)[:, self.shown]

    def solid(self, points: Array) -> None:
        self.axes.fill(*hull_of(self.flat(points)).T, facecolor="0.6", edgecolor="0.4", alpha=0.35, linewidth=0.6)

    def line(self, points: Array, colour: str, width: float) -> None:
        self.axes.plot(*self.flat(points).T, "o-", color=colour, linewidth=width, markersize=2 * width)

    def label(self, point: Array, text: str, colour: str, offset: tuple[int, int] = (2, 2)) -> None:
        self.axes.annotate(text, self.flat(point)[0], offset, textcoords="offset points", color=colour)

    def triad(self, pose: pin.SE3, size: float) -> None:
        for (name, colour), direction in zip(_AXES.items(), pose.rotation.T, strict=True):
            ends = self.flat(pose.translation + np.outer([0.0, size], direction))
            if np.linalg.norm(ends[1] - ends[0]) > size / 4:
                self.axes.plot(*ends.T, color=colour, linewidth=1.8, zorder=4)
                self.label(pose.translation + size * direction, name, colour)


class _Drawing:
    def __init__(self, profile: RobotProfile) -> None:
        self.profile, self.tree = profile, Tree(profile.urdf_path, profile.leg_joints)
        tree = self.tree
        self.feet = [tree.pose(leg.foot) * _offset(leg) for leg in profile.legs]
        self._size = leg_length(tree, [tree.model.getJointId(joint) for joint in profile.left.joints])
        self._solids: list[tuple[int, Array]] = []
        for link in parse_urdf(tree.urdf).findall("link"):
            pose, joint = tree.pose(link.attrib["name"]), tree.joint_of(link.attrib["name"])
            layers = (shapes_of(link, tree.urdf, role) for role in ("visual", "collision"))
            usable = (
                [s.points for s in shapes if not s.fault and np.ptp(s.points) < 5 * self._size] for shapes in layers
            )
            self._solids += [
                (joint, points @ pose.rotation.T + pose.translation) for points in next(filter(None, usable), [])
            ]

    def _sole(self, side: int) -> Array:
        return self.profile.sole.corners[_OUTLINE] @ self.feet[side].rotation.T + self.feet[side].translation

    def _chain(self, leg: Leg) -> list[int]:
        return [self.tree.model.getJointId(joint) for joint in leg.joints]

    def floor_frame(self) -> pin.SE3:
        """Between the soles. It is upright as the root is, since at rest a foot may be tilted."""
        axes = self.feet[0].rotation
        square = np.eye(3)[np.abs(axes).argmax(axis=0)].T * np.sign(axes)
        middle = (self._sole(0)[:4].mean(axis=0) + self._sole(1)[:4].mean(axis=0)) / 2
        return pin.SE3(square if np.linalg.det(square) > 0.5 else axes, middle)

    def robot(self, view: _View) -> None:
        tree, imu = self.tree, self.tree.pose(self.profile.imu.frame) * _offset(self.profile.imu)
        for _, points in self._solids:
            view.solid(points)
        for joint in range(1, tree.model.njoints):
            view.line(np.array([tree.place(tree.model.parents[joint]), tree.place(joint)]), "0.35", 1)
        for side, (name, colour) in enumerate(_SIDES.items()):
            leg = self.profile.legs[side]
            view.line(np.array([*map(tree.place, self._chain(leg)), self.feet[side].translation]), colour, 1.5)
            view.line(self._sole(side), colour, 3)
            view.triad(self.feet[side], 0.1 * self._size)
            if view.shown[0] == 1:
                view.label(tree.place(tree.model.getJointId(leg.knee)), f"{name} knee", colour, (5, -12 * side))
        view.axes.plot(*view.flat(imu.translation).T, "ks", markersize=7, zorder=5)
        view.triad(imu, 0.18 * self._size)
        view.label(imu.translation, "IMU", "k", (-26, -12))

    def foot(self, view: _View, side: int) -> None:
        carried = self.tree.below(self._chain(self.profile.legs[side])[-1])
        for points in (points for joint, points in self._solids if joint in carried):
            view.solid(points)
        view.line(self._sole(side), list(_SIDES.values())[side], 2.5)
        view.triad(self.feet[side], 0.06 * self._size)


def draw_profile(profile: RobotProfile, path: PathLike) -> None:
    drawing, figure = _Drawing(profile), Figure(figsize=(14, 7.5), layout="constrained")
    panels = figure.subplot_mosaic([["side", "front", "0x", "1x"], ["side", "front", "0z", "1z"]])
    for key, shown, title in (("side", [0, 2], "From its right: it faces right"), ("front", [1, 2], "From the front")):
        drawing.robot(_View(panels[key], drawing.floor_frame(), shown))
        panels[key].set_title(title)
    for side, name in enumerate(_SIDES):
        for key, shown, title in ((f"{side}x", [0, 2], "its right"), (f"{side}z", [0, 1], "above")):
            drawing.foot(_View(panels[key], drawing.feet[side], shown), side)
            panels[key].set_title(f"The {name} foot from {title}\n{profile.legs[side].foot}", fontsize=10)
    for axes in panels.values():
        axes.set_aspect("equal", "datalim")
        axes.grid(alpha=0.25)
    sole = ", ".join(f"{key.replace('_', ' ')} {value:g}" for key, value in profile.sole)
    figure.suptitle(f"{profile.name}.   IMU: {profile.imu.frame}.   Sole: {sole}.   In metres.")
    with atomic_path(path) as partial:
        figure.savefig(partial, format=str(path).rpartition(".")[2], dpi=100)
