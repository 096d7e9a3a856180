"""Registers a tracking task for each robot profile.

Isaac Lab imports this module for every command it runs, so it imports little and must never fail.
"""

import os
import warnings
from pathlib import Path

import gymnasium

from focus_isaac.files import ASSETS


def task_id(robot_name: str) -> str:
    """'a3_ultra' gives 'Focus-Tracking-A3-Ultra'."""
    return "-".join(["Focus-Tracking", *(word.capitalize() for word in robot_name.split("_"))])


def register_task(robot: str, urdf: str | None = None) -> str:
    """Register the task of a shipped robot or of a profile file, and return its id."""

    def env_cfg() -> object:
        from focus_isaac.robot.profile import load_robot
        from focus_tasks.env_cfg import tracking_env_cfg

        return tracking_env_cfg(load_robot(robot, urdf))

    def agent_cfg() -> object:
        from focus_tasks.agent_cfg import TrackingPpoCfg

        return TrackingPpoCfg(experiment_name=f"focus_tracking_{Path(robot).stem}")

    name = task_id(Path(robot).stem)
    gymnasium.registry.pop(name, None)
    gymnasium.register(
        id=name,
        entry_point="focus_tasks.env:TrackingEnv",
        disable_env_checker=True,
        kwargs={"env_cfg_entry_point": env_cfg, "rsl_rl_cfg_entry_point": agent_cfg, "default_agent": "rsl_rl"},
    )
    return name


def _register_all() -> None:
    shipped = [path.stem for path in (ASSETS / "robots").glob("*.yaml") if "\nsimulation:" in path.read_text()]
    for robot in [*shipped, *filter(None, os.environ.get("FOCUS_PROFILES", "").split(os.pathsep))]:
        try:
            register_task(robot)
        except gymnasium.error.Error as failure:
            warnings.warn(f"no tracking task for {robot}: {failure}", stacklevel=1)


_register_all()
