"""From a footstep plan to the pose of every joint."""

import numpy as np
import pinocchio as pin
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import gaussian_filter1d, minimum_filter1d
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import RATE, Array
from focus_isaac.motion.generate import balance
from focus_isaac.motion.generate.plan import FootPath, Plan, foot_path
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.profile import RobotProfile

_IK_DAMPING = 1e-4
_IK_TOLERANCE = 2e-4  # m and rad
_IK_ITERATIONS = 6
_IK_LONGEST_STEP = 0.3  # rad; a longer one can land on a twisted solution
_STRAIGHTEST_KNEE = 0.3  # of the default angle; keeps the leg off its singularity


class WholeBody:
    """Measures a robot in its default pose, and solves plans for it."""

    def __init__(self, profile: RobotProfile) -> None:
        self.profile = profile
        self.robot = robot = RobotModel(profile, profile.sim.joints)
        self._default = profile.sim.default_joint_pos
        self._feet = [robot.frame_id(leg.foot) for leg in profile.legs]
        # Not the profile's trunk joints, which start at the IMU: a waist above the root moves no foot.
        above_hips = list(robot.model.supports[robot.model.getJointId(profile.left.joints[0])])[1:-1]
        solved = (*profile.left.joints, *profile.right.joints, *(robot.model.names[joint] for joint in above_hips))
        self._legs = np.array([robot.joints.index(joint) for joint in solved])
        self._lower, self._upper = robot.lower.copy(), robot.upper.copy()
        straightest = self._default.copy()
        for knee in (robot.joints.index(leg.knee) for leg in profile.legs):
            straightest[knee] *= _STRAIGHTEST_KNEE
            (self._lower if straightest[knee] > 0 else self._upper)[knee] = straightest[knee]
        feet = robot.link_poses(np.array([self._default, straightest]), [leg.foot for leg in profile.legs])[..., :3, 3]
        self._hips = np.array([self._joint_frame(leg.joints[0]).translation for leg in profile.legs])
        self._hips[:, 1] = feet[0, :, 1]
        self._reach = float(np.linalg.norm(feet[1, 0] - self._hips[0]))
        self.half_stance = float(feet[0, 0, 1])
        self.leg_length = float(profile.sole.depth - feet[0, 0, 2])  # the root's height when standing
        self._corners = np.pad(profile.sole.corners, ((0, 0), (0, 1)), constant_values=1.0)
        self._com_offset = self._centre_of_mass(robot.to_model_order(self._default))

    def _joint_frame(self, joint: str) -> pin.SE3:
        pin.forwardKinematics(self.robot.model, self.robot.data, self.robot.to_model_order(self._default))
        return self.robot.data.oMi[self.robot.model.getJointId(joint)].copy()

    def _centre_of_mass(self, q: Array) -> Array:
        """In the root frame. Pinocchio leaves the fixed root link out of its sum."""
        root = self.robot.model.inertias[0]
        moving = pin.centerOfMass(self.robot.model, self.robot.data, q, False)
        return moving + (root.lever - moving) * (root.mass / self.robot.mass)

    def solve(self, plan: Plan, frames: int, upper_body: Array, arm_swing: float) -> tuple[Array, Array, Array]:
        """Root positions, root quaternions and joint angles. `upper_body` holds offsets from the default pose."""
        times = np.arange(frames) / RATE
        feet = [foot_path(holds, self.profile.sole, times) for holds in plan.footholds]
        keys = np.array([*plan.postures, (max(plan.postures[-1][0], times[-1]) + 1.0, *plan.postures[-1][1:])])
        posture = PchipInterpolator(keys[:, 0], keys[:, 1:])(times)
        heading = Rotation.from_euler("z", gaussian_filter1d((feet[0].yaw + feet[1].yaw) / 2, 0.1 * RATE)[:, None])
        rotation = heading * Rotation.from_euler("xyz", posture[:, 1:4])
        root = self._root_path(feet, rotation, self.leg_length - posture[:, 0], posture[:, 4:])

        joints = self._default + upper_body
        lead = heading.inv().apply(feet[0].position - feet[1].position)[:, 0] / self.leg_length
        for sign, name in zip((1, -1), self.profile.sim.arm_swing_joints or (), strict=False):
            joints[:, self.robot.joints.index(name)] += sign * arm_swing * gaussian_filter1d(lead, 0.06 * RATE)
        joints = np.clip(joints, self._lower, self._upper)
        rotations, everywhere = rotation.as_matrix(), np.arange(frames)
        self._reach_feet(root, rotations, joints, feet, everywhere)
        # An ankle at its limit tilts the foot into the floor: let it stand on that edge.
        local = self.robot.link_poses(joints, [leg.foot for leg in self.profile.legs])
        corners = np.einsum("tj,tfjk,ck->tfc", rotations[:, 2], local[..., :3, :], self._corners)
        sunk = np.maximum(-(root[:, 2:] + corners.min(axis=2)), 0.0)
        for foot, depth in zip(feet, sunk.T, strict=True):
            foot.position[:, 2] += depth
        self._reach_feet(root, rotations, joints, feet, everywhere[sunk.max(axis=1) > 1e-3])
        return root, rotation.as_quat(), joints

    def _root_path(self, feet: list[FootPath], rotation: Rotation, preferred: Array, shift: Array) -> Array:
        flight = ~(feet[0].contact | feet[1].contact)
        pressure = balance.centre_of_pressure(feet) + shift
        root = np.zeros((len(flight), 3))
        for _ in range(3):
            root[:, 2] = balance.height(preferred, flight)
            centre = balance.horizontal(pressure, root[:, 2] + self._com_offset[2], flight)
            root[:, :2] = centre - rotation.apply(self._com_offset)[:, :2]
            # Sink wherever a foot would be out of reach.
            excess = np.zeros(len(root))
            for hip, foot in zip(self._hips, feet, strict=True):
                leg = root + rotation.apply(hip) - foot.position
                allowed = np.sqrt(np.maximum(self._reach**2 - (leg[:, :2] ** 2).sum(axis=1), 0.0))
                excess = np.maximum(excess, np.where(foot.contact, leg[:, 2] - allowed, 0.0))
            preferred = preferred + gaussian_filter1d(minimum_filter1d(-excess, int(0.3 * RATE)), 0.06 * RATE)
        return root

    def _reach_feet(self, root: Array, rotations: Array, joints: Array, feet: list[FootPath], frames: Array) -> None:
        """Fill in the legs' angles by damped Newton steps. A general QP solver is ten times slower for this."""
        model, data = self.robot.model, self.robot.data
        columns, lower, upper = self.robot.index[self._legs], self._lower[self._legs], self._upper[self._legs]
        targets = np.tile(np.eye(4), (len(root), 2, 1, 1))
        for side, foot in enumerate(feet):
            targets[:, side, :3, :3] = np.swapaxes(rotations, 1, 2) @ foot.rotation
            targets[:, side, :3, 3] = np.einsum("tji,tj->ti", rotations, foot.position - root)
        # Position comes before orientation where a joint limit makes them compete.
        weight = np.tile([1.0, 1.0, 1.0, 0.2, 0.2, 0.2], 2)
        damping = _IK_DAMPING * np.eye(len(columns))
        angles, error = self._default[self._legs], np.empty(12)
        for frame, q in zip(frames, self.robot.to_model_order(joints[frames]), strict=True):
            angles = q[columns] if len(frames) < len(root) else angles  # a second pass starts from the first's answer
            goals = [pin.SE3(target) for target in targets[frame]]
            for _ in range(_IK_ITERATIONS if frame > frames[0] else 10 * _IK_ITERATIONS):
                q[columns] = angles
                pin.computeJointJacobians(model, data, q)
                for side, foot_frame in enumerate(self._feet):
                    offset = pin.updateFramePlacement(model, data, foot_frame).actInv(goals[side])
                    error[6 * side : 6 * side + 6] = pin.log6(offset).vector
                if error @ error < _IK_TOLERANCE**2:
                    break
                blocks = [pin.getFrameJacobian(model, data, foot_frame, pin.LOCAL) for foot_frame in self._feet]
                jacobian = np.concatenate(blocks)[:, columns] * weight[:, None]
                gradient = jacobian.T @ (weight * error)
                free = ~(((angles <= lower) & (gradient < 0)) | ((angles >= upper) & (gradient > 0)))
                jacobian *= free
                step = np.linalg.solve(jacobian.T @ jacobian + damping, gradient * free)
                step *= _IK_LONGEST_STEP / max(np.abs(step).max(), _IK_LONGEST_STEP)
                angles = np.minimum(np.maximum(angles + step, lower), upper)
                if step @ step < 1e-4:
                    break
            joints[frame, self._legs] = angles
