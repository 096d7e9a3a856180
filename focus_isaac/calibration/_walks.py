"""Finds a user's logs, and what was measured beside each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from focus_isaac.errors import ConfigError, LogError
from focus_isaac.logs._comparison import is_lag_notice
from focus_isaac.logs._lag import in_step
from focus_isaac.logs._table_set import table_paths
from focus_isaac.logs.bags import is_bag
from focus_isaac.logs.log import Log, Trajectory
from focus_isaac.logs.open import open_log
from focus_isaac.logs.options import LogOptions
from focus_isaac.logs.tracks import read_track
from focus_isaac.robot.profile import RobotProfile

_SAME_LAG = 0.008  # s
_LONGEST_TAPE = 1000.0  # m


@dataclass(frozen=True)
class Walk:
    path: Path
    log: Log  # with its lag left in, as a control loop gets it
    lag: float  # s, that `focus odom` would find and take out
    reference: Trajectory | None
    distance: float | None  # m from start to end; zero for a loop

    @cached_property
    def _in_step(self) -> Log:
        return in_step(self.log, self.lag)

    def log_for(self, robot: RobotProfile) -> Log:
        """As `focus odom` would run it with this profile."""
        return self.log if robot.calibration and robot.calibration.joint_lag else self._in_step


def _opens(path: Path, robot: RobotProfile, options: LogOptions) -> bool:
    try:
        open_log(path, robot, options.model_copy(update={"checks": False}))
    except LogError:
        return False
    return True


def _logs_in(source: Path, robot: RobotProfile, options: LogOptions, truths: Sequence[Path]) -> list[Path]:
    """A folder stands for the logs in it, unless it is one log itself: a bag, or a table for each signal."""
    if not source.is_dir() or (source / "metadata.yaml").exists():
        return [source]
    others = {source.resolve() / "index.csv", *(truth.resolve() for truth in truths)}
    bags = [path for path in source.iterdir() if not path.name.startswith(".") and is_bag(path)]
    tables = [path for path in table_paths(source) if path.suffix.lower() != ".txt"]  # which are mostly notes
    logs = [path for path in sorted(bags + tables) if path.resolve() not in others]
    return logs if logs and (_opens(logs[0], robot, options) or not _opens(source, robot, options)) else [source]


def find_logs(sources: Sequence[Path], robot: RobotProfile, options: LogOptions, truths: Sequence[Path]) -> list[Path]:
    found = [log for source in sources for log in _logs_in(source, robot, options, truths)]
    if not found:
        raise ConfigError("give at least one log")
    return list({path.resolve(): path for path in found}.values())


def _for_each(values: Sequence[Any], logs: Sequence[Path], flag: str) -> Sequence[Any]:
    if len(values) not in (0, 1, len(logs)):
        raise ConfigError(
            f"there are {len(logs)} logs: give {flag} once for all of them, or once for each in their order"
        )
    return values if len(values) == len(logs) else [values[0] if values else None] * len(logs)


def read_walks(
    logs: Sequence[Path],
    robot: RobotProfile,
    options: LogOptions,
    truths: Sequence[Path] | None,
    distances: Sequence[float],
    tell: Callable[[str], None],
) -> list[Walk]:
    """With no `truths`, those beside the logs are taken; with None, none are."""
    if not all(0 <= distance < _LONGEST_TAPE for distance in distances):
        raise ConfigError(f"--distance is in metres, from the start to the end, and below {_LONGEST_TAPE:g}")
    walks, bare = [], robot.model_copy(update={"calibration": None})
    for path, truth, distance in zip(
        logs, _for_each(truths or (), logs, "--truth"), _for_each(distances, logs, "--distance"), strict=True
    ):
        opened, beside = (
            open_log(path, bare, options),
            path.with_name(path.name.removesuffix(".gz")).with_suffix(".tum"),
        )
        for finding in opened.findings:
            if not is_lag_notice(finding):  # the lag is fitted here
                tell(f"{path}: {finding}.")
        if truth is None:
            reference = read_track(beside) if truths is not None and beside.is_file() else None
        else:
            reference = opened.truth() if truth.resolve() == path.resolve() else read_track(truth)
        log, lag = opened._with_lag() if options.joint_lag is None else (opened.read(), 0.0)
        if len(log) < 2:
            raise LogError(f"{path} has too few samples")
        walks.append(Walk(path, log, lag, reference, distance))
    if np.ptp([walk.lag for walk in walks if walk.lag] or [0.0]) > _SAME_LAG:
        tell("The lag of the joints differs from log to log, so no profile can hold it. Each log's own was taken out.")
        return [replace(walk, log=walk.log_for(bare), lag=0.0) for walk in walks]
    return walks
