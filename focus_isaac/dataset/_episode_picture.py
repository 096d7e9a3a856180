"""Draws an episode: the robot on its ground, its gait and its events over time, and its footprints from above."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from focus_isaac.conventions import SIDES, Array
from focus_isaac.dataset.events import NO_EVENT
from focus_isaac.dataset.reader import Dataset, Episode
from focus_isaac.motion._stick_figure import StickFigure
from focus_isaac.motion.clip import Clip
from focus_isaac.plotting import colour_of, plain
from focus_isaac.robot.model import RobotModel

_POSES = 12
_STRIP_SHAPE = 6.0  # its width over its height
_SLIPPING = 0.1  # m/s
_GROUPS = ("t", "root_position", "root_quat", "clean_joint_pos", "contact", "contact_point", "ground_height",
           "slip_velocity", "body_contact", "suspended")  # fmt: skip


def one_of_each_kind(dataset: Dataset) -> list[Episode]:
    """For each ground and each event, a walk that shows it if there is one, and the longest."""
    ranked = sorted(dataset.episodes(), key=lambda episode: (episode.category == "walking", episode.frames))
    kinds = {(e.event != NO_EVENT, e.ground if e.event == NO_EVENT else e.event): e for e in ranked}
    return [kinds[kind] for kind in sorted(kinds)]


def draw_episode(dataset: Dataset, episode: Episode, figure: SubFigure) -> None:
    data = dataset.read(episode, _GROUPS, dataset.joint_names)
    axes = figure.subplot_mosaic("PA;GA", width_ratios=(4, 1), height_ratios=(3, 2))
    axes["P"].sharex(axes["G"])
    _draw_poses(axes["P"], dataset, episode, data)
    _draw_gait(axes["G"], data)
    _draw_from_above(axes["A"], data)
    about = f"{episode.category}, ground: {episode.ground}, event: {episode.event}, driven by {episode.controller}"
    figure.suptitle(plain(f"{episode}: {about}; {episode.outcome}"), fontsize=10)


def _draw_poses(axes: Axes, dataset: Dataset, episode: Episode, data: Mapping[str, Array]) -> None:
    time, shown = data["t"][:, 0], np.linspace(0, episode.frames - 1, 2 * _POSES + 1).astype(int)[1::2]
    poses = (data[group][shown].astype(float) for group in ("root_position", "root_quat", "clean_joint_pos"))
    robot = StickFigure(Clip("", "", 1.0, dataset.joint_names, *poses), RobotModel(dataset.robot, dataset.joint_names))
    ground = data["ground_height"].min(axis=1)
    bottom, top = ground.min() - 0.1, robot.top
    seconds_per_metre = episode.seconds / (_STRIP_SHAPE * (top - bottom))
    axes.fill_between(time, bottom, ground, color="0.85", linewidth=0)
    for pose, frame in enumerate(shown):
        for across, heights, style in robot.lines(pose):
            axes.plot(time[frame] + seconds_per_metre * across, heights, color=style["color"], linewidth=1.3)
    axes.set(ylim=(bottom, top), ylabel="height (m)")
    axes.tick_params(labelbottom=False)


def _draw_gait(axes: Axes, data: Mapping[str, Array]) -> None:
    time, borne = data["t"][:, 0], np.column_stack([data["contact"], data["body_contact"], data["suspended"]])
    bars = {
        **{f"{side} foot": data["contact"][:, foot] for foot, side in enumerate(SIDES)},
        "flight": ~borne.any(axis=1),
        "slip": (np.linalg.norm(data["slip_velocity"].reshape(-1, 2, 3), axis=2) > _SLIPPING).any(axis=1),
        "body down": data["body_contact"][:, 0],
        "suspended": data["suspended"][:, 0],
    }
    for row, active in enumerate(bars.values()):
        axes.fill_between(time, row - 0.4, row + 0.4 - 0.8 * ~active, color=colour_of(row), linewidth=0, step="mid")
    axes.set_yticks(range(len(bars)), list(bars), fontsize=8)
    axes.set(ylim=(len(bars) - 0.5, -0.5), xmargin=0, xlabel="time (s)")


def _draw_from_above(axes: Axes, data: Mapping[str, Array]) -> None:
    axes.plot(*data["root_position"][:, :2].T, color="0.3", linewidth=1)
    axes.plot(*data["root_position"][0, :2], "ko", markersize=4)
    points = data["contact_point"].reshape(-1, 2, 3)
    for foot in range(len(SIDES)):
        axes.plot(*points[data["contact"][:, foot], foot, :2].T, ".", color=colour_of(foot), markersize=2)
    axes.set_xlabel("from above (m)")
    axes.set_aspect("equal", "datalim")
