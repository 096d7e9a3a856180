"""The methods of a contest, loaded once and run together."""

from collections.abc import Collection, Mapping
from pathlib import Path

from focus_isaac.estimation.methods import method_named
from focus_isaac.estimation.odometry import Odometry, _run_together
from focus_isaac.logs.log import Log, Trajectory
from focus_isaac.robot.profile import RobotProfile


class Contestants:
    def __init__(self, robot: RobotProfile, models: Mapping[str, Path | None]) -> None:
        self._teams: dict[object, list[Odometry]] = {}  # those that take the same cues
        for name, model in models.items():
            method = method_named(name)
            cues = getattr(method.build, "source", name), method.model, model, method.every_sample, method.reads
            self._teams.setdefault(cues, []).append(Odometry.load(robot, name, model))

    def run(self, log: Log, names: Collection[str]) -> dict[str, Trajectory]:
        """Each from the origin, and with its covariance."""
        tracks: dict[str, Trajectory] = {}
        for team in self._teams.values():
            if wanted := [odometry for odometry in team if odometry.method in names]:
                for odometry in wanted:
                    odometry.reset()
                tracks.update(zip((o.method for o in wanted), _run_together(wanted, log, True), strict=True))
        return tracks
