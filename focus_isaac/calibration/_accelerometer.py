"""The IMU's noise at rest, and whether the accelerometer is good enough to help while walking."""

from collections.abc import Sequence

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.estimation._plus.cues import PlusCues
from focus_isaac.estimation._sensing.front_end import FrontEnd
from focus_isaac.estimation.odometry import prepare
from focus_isaac.logs.log import Log
from focus_isaac.robot.profile import RobotProfile

# m/s by which it parts from the legs within a second. In simulated walks, one that is worse earns nothing.
USELESS_WANDER = 0.25

_STILL_JOINTS, _STILL_GYRO = 0.01, 0.03  # rad, and rad/s, over a second
_LEAST_REST = 3  # s
_EXCERPT, _MOST_EXCERPTS = 30.0, 12  # s
_SETTLED, _WALKING = 0.7, 0.15  # of the pilot's age, and m/s


def noise_at_rest(logs: Sequence[Log]) -> dict[str, tuple[float, float]]:
    """Of each sample, with its uncertainty, by the names in a profile. Empty if the robot never stands still."""
    noises: dict[str, list[float]] = {}
    for log in logs:
        count = max(round(1 / np.nanmedian(np.diff(log.t))), 2)
        for second in (log[first : first + count] for first in range(0, len(log) - count + 1, count)):
            if np.ptp(second.joint_pos, axis=0).max() < _STILL_JOINTS and second.gyro.std(axis=0).max() < _STILL_GYRO:
                for name, values in (("gyro_noise", second.gyro), ("acc_noise", second.acc)):
                    if values is not None and np.isfinite(values).all():
                        noises.setdefault(name, []).append(float(np.sqrt(np.mean(np.diff(values, axis=0) ** 2) / 2)))
    enough = {name: values for name, values in noises.items() if len(values) >= _LEAST_REST}
    return {name: (float(np.median(v)), float(np.std(v) / np.sqrt(len(v) - 1))) for name, v in enough.items()}


def excerpts(logs: Sequence[Log]) -> list[Log]:
    """Spread over them all, and few enough to hold their frames in memory."""
    parts = []
    for log in logs:
        rows = round(_EXCERPT / np.nanmedian(np.diff(log.t)))
        parts += [log[first : first + rows] for first in range(0, len(log), rows)]
    return parts[:: -(-len(parts) // _MOST_EXCERPTS)]


def features_of(log: Log, robot: RobotProfile) -> tuple[Array, Array]:
    """The times of the frames, and what `focus-plus` sees in them."""
    _, frames = prepare(log, FrontEnd(robot, reads_torques=True), robot.leg_joints)
    return frames["t"].copy(), PlusCues(robot.sole, None)(frames)["features"]


def wander(logs: Sequence[Log], robot: RobotProfile) -> tuple[float, float] | None:
    """In m/s, with its uncertainty. None unless the robot walks, and could do without it by its attitude."""
    medians = []
    for log in excerpts(logs):
        if log.acc is not None and log.quat is not None:
            trends = features_of(log, robot)[1]["motion"]["trends"]
            if len(walking := trends[(trends["age"] > _SETTLED) & (trends["pace"] > _WALKING)]):
                medians.append(0.1 * 10 ** np.median(walking["wander"]))
    if not medians:
        return None
    middle = float(np.median(medians))
    return middle, float(np.hypot(np.std(medians), 0.2 * middle) / np.sqrt(len(medians)))
