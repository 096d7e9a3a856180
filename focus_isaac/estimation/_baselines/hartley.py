"""The invariant EKF with one contact point at each ankle, switched by the ground force that the torques imply."""

from collections.abc import Mapping

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.estimation._baselines.invariant import InvariantFilter, PointCues
from focus_isaac.robot.profile import RobotProfile

# `contact` is a share of the robot's weight. Noises are SI densities, or for one sample at 50 Hz.
PARAMETERS = {"contact": 0.3, "slip_noise": 0.02, "acc_noise": 0.05, "fk_noise": 0.003, "attitude_noise": 0.005}


class HartleyFilter(InvariantFilter):
    """Its cues are the two feet's loads."""

    def __init__(self, profile: RobotProfile, parameters: Mapping[str, float], of_base: bool = False) -> None:
        self._contact, self._slip = parameters["contact"], parameters["slip_noise"] * np.eye(3)
        noises = parameters["acc_noise"], parameters["fk_noise"], parameters["attitude_noise"]
        super().__init__(np.zeros((2, 1, 3)), profile.sole.depth, *noises, of_base)

    def advance(self, samples: Array, frames: Array, cues: Array, out: Array) -> None:
        points = PointCues.new(cues.size, down=cues.ravel() > self._contact, slip_root=self._slip)
        super().advance(samples, frames, points.reshape(cues.shape), out)
