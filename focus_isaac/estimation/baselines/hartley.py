"""The invariant EKF with one contact point at each ankle, switched by the ground force that the torques imply."""

from collections.abc import Mapping

import numpy as np

from focus_isaac.conventions import Array
from focus_isaac.estimation.baselines.invariant import DOWN, POINT_CUES, SLIP_ROOT, InvariantFilter
from focus_isaac.robot.profile import RobotProfile

# `contact` is a share of the robot's weight. Noises are SI densities, or for one sample at 50 Hz.
PARAMETERS = {"contact": 0.3, "slip_noise": 0.02, "acc_noise": 0.05, "fk_noise": 0.003, "attitude_noise": 0.005}


class HartleyFilter:
    """Its cues are the two feet's loads."""

    def __init__(self, profile: RobotProfile, parameters: Mapping[str, float], of_base: bool = False) -> None:
        self._contact, self._slip = parameters["contact"], parameters["slip_noise"] * np.eye(3).ravel()
        noises = parameters["acc_noise"], parameters["fk_noise"], parameters["attitude_noise"]
        self._filter = InvariantFilter(np.zeros((2, 1, 3)), profile.sole.depth, *noises, of_base)

    def reset(self) -> None:
        self._filter.reset()

    def advance(self, samples: Array, frames: Array, cues: Array, out: Array) -> None:
        points = np.empty((len(cues), 2, POINT_CUES))
        points[..., DOWN], points[..., SLIP_ROOT:] = cues > self._contact, self._slip
        self._filter.advance(samples, frames, points.reshape(len(cues), -1), out)
