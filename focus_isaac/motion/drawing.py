"""Draws a clip as a stick figure: a sheet of poses, or a GIF."""

from pathlib import Path

import numpy as np
from matplotlib.animation import FuncAnimation, PillowWriter
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import Array
from focus_isaac.files import PathLike, atomic_path
from focus_isaac.motion.bodies import sole_corners, world_poses
from focus_isaac.motion.clip import Clip
from focus_isaac.plotting import colour_of, plain, save_figure
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.simplify import link_names

_POSES = 12
_GIF_FPS = 15
_SOLE_OUTLINE = [0, 1, 3, 2, 0]


class _StickFigure:
    def __init__(self, clip: Clip, robot: RobotModel) -> None:
        links, ids = link_names(robot), [0, *(robot.model.getJointId(name) for name in robot.joints)]
        self.clip, self.points, self.soles = clip, world_poses(clip, robot, links)[0], sole_corners(clip, robot)
        self._bones = [(ids.index(robot.model.parents[joint]), index) for index, joint in enumerate(ids) if joint]
        self._feet = [links.index(leg.foot) for leg in robot.profile.legs]
        sideways = robot.link_poses(np.zeros((1, len(robot.joints))), links)[0, :, 1, 3]
        self._colours = ["0.3" if abs(y) < 0.01 else colour_of(int(y < 0)) for y in sideways]
        self._height = 1.15 * float(self.points[..., 2].max())

    def draw(self, axes: Axes, frame: int, axis: int) -> None:
        """Seen from the robot's right (axis 0) or from behind (axis 1), following it. The left side is blue."""
        forward = Rotation.from_quat(self.clip.root_quat[frame]).apply([0.0, 1.0, 0.0]) * [1, 1, 0]
        across = np.cross(forward, [0.0, 0.0, 1.0]) if axis == 0 else -forward

        def flat(points: Array) -> tuple[Array, Array]:
            return (points - self.clip.root_pos[frame]) @ across / np.linalg.norm(across), points[..., 2]

        axes.axhline(0, color="0.6", linewidth=1)
        for parent, child in self._bones:
            axes.plot(
                *flat(self.points[frame, [parent, child]]),
                color=self._colours[child],
                linewidth=2.5,
                solid_capstyle="round",
            )
        for side, foot in enumerate(self._feet):
            outline = np.vstack(
                [self.soles[frame, side, _SOLE_OUTLINE], self.points[frame, foot], self.soles[frame, side, 3]]
            )
            axes.plot(*flat(outline), color=colour_of(side), linewidth=1.2)
        axes.set(xlim=(-0.55 * self._height, 0.55 * self._height), ylim=(-0.05, self._height), aspect="equal")
        axes.set_axis_off()


def draw_clip(clip: Clip, robot: RobotModel, out: PathLike, start: float = 0.0, seconds: float | None = None) -> None:
    figure_of, first = _StickFigure(clip, robot), min(round(max(start, 0.0) * clip.fps), len(clip) - 2)
    last = min(first + round(seconds * clip.fps), len(clip) - 1) if seconds else len(clip) - 1
    if Path(out).suffix.lower() == ".gif":
        _animate(figure_of, np.arange(first, last, clip.fps / _GIF_FPS).astype(int), out)
        return
    figure = Figure(figsize=(13, 7.5), layout="constrained")
    grid = figure.add_gridspec(3, _POSES // 2)
    for place, frame in enumerate(np.linspace(first, last, _POSES).astype(int)):
        axes = figure.add_subplot(grid[divmod(place, _POSES // 2)])
        figure_of.draw(axes, frame, axis=0)
        axes.set_title(f"{frame / clip.fps:.2f} s", fontsize=9)
    shown, path, heights = slice(first, last + 1), figure.add_subplot(grid[2, :2]), figure.add_subplot(grid[2, 2:])
    path.plot(*clip.root_pos[shown, :2].T, color="0.3")
    path.set(xlabel="x (m)", ylabel="y (m)")
    path.set_aspect("equal", "datalim")
    for side, name in enumerate(("left", "right")):
        heights.plot(
            np.arange(len(clip))[shown] / clip.fps,
            figure_of.soles[shown, side, :, 2].min(axis=1),
            color=colour_of(side),
            label=name,
        )
    heights.set(xlabel="time (s)", ylabel="lowest point of the sole (m)")
    heights.legend(loc="upper right")
    figure.suptitle(plain(clip.name))
    save_figure(figure, out)


def _animate(figure_of: _StickFigure, frames: Array, out: PathLike) -> None:
    figure = Figure(figsize=(6, 3))
    views = figure.subplots(1, 2)

    def show(frame: int) -> list[Axes]:
        for axis, axes in enumerate(views):
            axes.clear()
            figure_of.draw(axes, frame, axis)
        figure.suptitle(f"{plain(figure_of.clip.name)}  {frame / figure_of.clip.fps:.1f} s", fontsize=10)
        return list(views)

    with atomic_path(out) as partial:
        FuncAnimation(figure, show, frames).save(partial, PillowWriter(_GIF_FPS), dpi=80)
