"""How a robot's legs move its feet, near the default pose."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.profile import RobotProfile

_NUDGE = 1e-4  # rad


@dataclass(frozen=True)
class LegDirections:
    """Arrays (feet, simulated joints), with the root held still."""

    height: Array  # m that the foot rises for each rad
    lift: Array  # rad that raise the foot by a metre, and move it in no other way
    toe_down: Array  # rad that pitch it by one

    @classmethod
    def of(cls, profile: RobotProfile) -> Self:
        rest, model = profile.sim.default_joint_pos, RobotModel(profile, profile.sim.joints)
        nudged = rest + _NUDGE * np.eye(len(rest) + 1, len(rest), k=-1)
        poses = model.link_poses(nudged, [leg.foot for leg in profile.legs])
        turn = poses[1:, :, :3, :3] @ np.swapaxes(poses[0, :, :3, :3], -1, -2)
        moves = np.concatenate([poses[1:, :, :3, 3] - poses[0, :, :3, 3], turn[..., [2, 0, 1], [1, 2, 0]]], axis=-1)
        jacobians = np.moveaxis(moves, 0, -1) / _NUDGE
        inverse = np.linalg.pinv(jacobians, rcond=1e-3)
        return cls(jacobians[:, 2], inverse[..., 2], inverse[..., 4])
