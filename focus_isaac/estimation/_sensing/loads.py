"""How hard each leg pushes, from its torques."""

import numpy as np
import pinocchio as pin

from focus_isaac.conventions import GRAVITY, Array
from focus_isaac.estimation._sensing.sample import joint_signals
from focus_isaac.estimation.algebra import Z
from focus_isaac.robot.kinematics import leg_model
from focus_isaac.robot.profile import RobotProfile

_SINGULAR_DAMPING = 1e-3  # a straight knee tells nothing of the force along the leg
_STILL_JOINTS, _LEAST_SHARE = 0.1, 0.15  # rad/s, and of the weight on each foot


class LoadSignals:
    """Each signal maps frames to an array (frames, 2)."""

    def __init__(self, profile: RobotProfile) -> None:
        self._robot = robot = leg_model(profile)
        self.weight, self._knees = GRAVITY * robot.mass, [robot.joints.index(leg.knee) for leg in profile.legs]
        self._feet = [robot.frame_id(leg.foot) for leg in profile.legs]
        self._legs = [robot.index[[robot.joints.index(joint) for joint in leg.joints]] for leg in profile.legs]

    def knee_torque(self, frames: Array) -> Array:
        return np.abs(frames["joints"]["extra"][:, self._knees])

    def ground_force(self, frames: Array) -> Array:
        """Upwards, in N: solves J' wrench = h - torque, where h is the leg's own weight and Coriolis torque."""
        model, data = self._robot.model, self._robot.data
        q, velocity, torque = self._robot.to_model_order(joint_signals(frames))
        up = np.einsum("tji,tj->ti", frames["root"]["axes"], frames["rotation"][:, Z])
        jacobians, external = np.empty((len(frames), 2, 6, model.nv)), np.empty_like(torque)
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

    def stands(self, frames: Array) -> Array:
        """(frames, 1): still, and on both feet. A gate that is tuned on gaits may be above what each then bears."""
        still = (np.abs(frames["joints"]["velocity"]) < _STILL_JOINTS).all(axis=1) & (frames["dt"] > 0)
        if still.any():
            still[still] = (self.load(frames[still]) > _LEAST_SHARE).all(axis=1)
        return still[:, None]

    def gated_load(self, frames: Array) -> Array:
        """The load, but the whole weight on each foot of a robot that stands."""
        return np.where(self.stands(frames), 1.0, self.load(frames))
