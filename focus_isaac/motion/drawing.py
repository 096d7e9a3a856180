"""Draws a clip as a stick figure: a sheet of poses, or a GIF."""

from pathlib import Path

import numpy as np
from matplotlib.animation import FuncAnimation, PillowWriter
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from focus_isaac.conventions import Array
from focus_isaac.files import PathLike, atomic_path
from focus_isaac.motion._stick_figure import StickFigure
from focus_isaac.motion.clip import Clip
from focus_isaac.plotting import colour_of, plain, save_figure
from focus_isaac.robot.model import RobotModel

_POSES = 12
_GIF_FPS = 15


def _draw_pose(axes: Axes, robot: StickFigure, frame: int, from_behind: bool = False) -> None:
    axes.axhline(0, color="0.6", linewidth=1)
    for across, heights, style in robot.lines(frame, from_behind):
        axes.plot(across, heights, **style)
    axes.set(xlim=(-0.55 * robot.top, 0.55 * robot.top), ylim=(-0.05, robot.top), aspect="equal")
    axes.set_axis_off()


def draw_clip(clip: Clip, robot: RobotModel, out: PathLike, start: float = 0.0, seconds: float | None = None) -> None:
    figure_of, first = StickFigure(clip, robot), min(round(max(start, 0.0) * clip.fps), len(clip) - 2)
    last = min(first + round(seconds * clip.fps), len(clip) - 1) if seconds else len(clip) - 1
    if Path(out).suffix.lower() == ".gif":
        _animate(figure_of, np.arange(first, last, clip.fps / _GIF_FPS).astype(int), out)
        return
    figure = Figure(figsize=(13, 7.5), layout="constrained")
    grid = figure.add_gridspec(3, _POSES // 2)
    for place, frame in enumerate(np.linspace(first, last, _POSES).astype(int)):
        axes = figure.add_subplot(grid[divmod(place, _POSES // 2)])
        _draw_pose(axes, figure_of, frame)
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


def _animate(figure_of: StickFigure, frames: Array, out: PathLike) -> None:
    figure = Figure(figsize=(6, 3))
    views = figure.subplots(1, 2)

    def show(frame: int) -> list[Axes]:
        for axes, from_behind in zip(views, (False, True), strict=True):
            axes.clear()
            _draw_pose(axes, figure_of, frame, from_behind)
        figure.suptitle(f"{plain(figure_of.clip.name)}  {frame / figure_of.clip.fps:.1f} s", fontsize=10)
        return list(views)

    with atomic_path(out) as partial:
        FuncAnimation(figure, show, frames).save(partial, PillowWriter(_GIF_FPS), dpi=80)
