"""Sources of the two foot weights, for the paper's filter. Each maps frames to an array (frames, 2)."""

from typing import Protocol

import numpy as np
import pinocchio as pin

from focus_isaac.conventions import GRAVITY, Array
from focus_isaac.estimation import rows as r
from focus_isaac.estimation.model_file import Model
from focus_isaac.robot.kinematics import leg_model
from focus_isaac.robot.profile import ContactThreshold, RobotProfile

WINDOW = 50  # frames

_LEVEL_FEET = 0.005  # m; feet this close in height are both down
_SINGULAR_DAMPING = 1e-3  # a straight knee tells nothing of the force along the leg


class Source(Protocol):
    """One with a memory restarts it at each frame whose step is zero."""

    def __call__(self, frames: Array) -> Array: ...


def network_columns(joints: int) -> Array:
    """The paper's Eq. 7 within a frame: acc, gyro, joint positions, joint velocities."""
    return np.r_[r.ACC : r.ACC + 3, r.GYRO : r.GYRO + 3, r.JOINTS : r.JOINTS + 2 * joints]


class TransformerWeights:
    """Runs the window that ends at each frame. In the first second, the window is shorter."""

    def __init__(self, model: Model, hard: bool = False) -> None:
        self._session, self._hard = model.session, hard
        self._columns = network_columns(len(model.info.joint_names))
        # Each frame is stored twice, so that the latest window is always one unbroken slice.
        self._ring, self._seen = np.zeros((1, 2 * WINDOW, len(self._columns)), np.float32), 0

    def __call__(self, frames: Array) -> Array:
        weights = np.empty((len(frames), 2))
        for index, frame in enumerate(frames):
            self._seen = self._seen + 1 if frame[r.STEP] else 1
            end = (self._seen - 1) % WINDOW + WINDOW + 1
            self._ring[0, end - 1] = self._ring[0, end - 1 - WINDOW] = frame[self._columns]
            weights[index] = self._session.run(None, {"window": self._ring[:, end - min(self._seen, WINDOW) : end]})[0]
        return (weights > 0.5) * 1.0 if self._hard else weights


def lower_foot(frames: Array) -> Array:
    feet = frames[:, r.LINKS : r.ROOT].reshape(-1, 2, r.LINK_SIZE)[..., :3]
    heights = (feet * frames[:, None, r.ROTATION + 6 : r.ROTATION + 9]).sum(axis=2)
    return (heights < heights.min(axis=1, keepdims=True) + _LEVEL_FEET) * 1.0


class LoadSignals:
    """How hard each leg pushes, from its torques."""

    def __init__(self, profile: RobotProfile) -> None:
        self._robot = robot = leg_model(profile)
        self._joints, self.weight = len(robot.joints), GRAVITY * robot.mass
        self._knees = [r.JOINTS + 2 * self._joints + robot.joints.index(leg.knee) for leg in profile.legs]
        self._feet = [robot.frame_id(leg.foot) for leg in profile.legs]
        self._legs = [robot.index[[robot.joints.index(joint) for joint in leg.joints]] for leg in profile.legs]

    def knee_torque(self, frames: Array) -> Array:
        return np.abs(frames[:, self._knees])

    def ground_force(self, frames: Array) -> Array:
        """Upwards, in N: solves J' wrench = h - torque, where h is the leg's own weight and Coriolis torque."""
        model, data = self._robot.model, self._robot.data
        q, velocity, torque = self._robot.to_model_order(frames[:, r.JOINTS :].reshape(-1, 3, self._joints)).swapaxes(
            0, 1
        )
        imu_up = frames[:, r.ROTATION + 6 : r.ROTATION + 9]
        up = np.einsum("tji,tj->ti", frames[:, r.ROOT + r.AXES : r.ROOT + r.AXES + 9].reshape(-1, 3, 3), imu_up)
        jacobians, external = np.empty((len(frames), 2, 6, self._joints)), np.empty_like(torque)
        for index in range(len(frames)):
            model.gravity.linear = -GRAVITY * up[index]
            external[index] = pin.nonLinearEffects(model, data, q[index], velocity[index]) - torque[index]
            pin.computeJointJacobians(model, data, q[index])
            for foot, frame in enumerate(self._feet):
                jacobians[index, foot] = pin.getFrameJacobian(model, data, frame, pin.LOCAL_WORLD_ALIGNED)
        forces = np.empty((len(frames), 2))
        for foot, leg in enumerate(self._legs):
            jacobian = jacobians[:, foot][..., leg]
            normal = jacobian @ jacobian.swapaxes(1, 2) + _SINGULAR_DAMPING**2 * np.eye(6)
            forces[:, foot] = (np.linalg.solve(normal, jacobian @ external[:, leg, None])[:, :3, 0] * up).sum(axis=1)
        return forces

    def load(self, frames: Array) -> Array:
        """The ground force as a share of the robot's weight."""
        return self.ground_force(frames) / self.weight


class ThresholdWeights:
    def __init__(self, profile: RobotProfile, threshold: ContactThreshold) -> None:
        self._signal, self._value = getattr(LoadSignals(profile), threshold.signal), threshold.value

    def __call__(self, frames: Array) -> Array:
        return (self._signal(frames) > self._value) * 1.0
