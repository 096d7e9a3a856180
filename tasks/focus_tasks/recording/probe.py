"""Reads the executed state out of the simulator, and turns it into an episode's columns."""

from typing import TYPE_CHECKING

import numpy as np
import torch
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import GRAVITY, RATE, Array
from focus_isaac.dataset.sensors import Signals
from focus_isaac.errors import RobotError

if TYPE_CHECKING:
    from focus_tasks.env import TrackingEnv

CONTACT_FORCE = 1.0  # N


class StateProbe:
    """Stores raw numbers at each step; the arithmetic waits for the episode's end, where it is done in bulk."""

    def __init__(self, env: "TrackingEnv") -> None:
        self._env, self._data = env, env.robot.data
        joint, mount = env.model.imu_mount()
        if joint != 0:
            raise RobotError(f"recording needs the IMU on the root link '{env.model.root_link}', not behind a joint")
        self._lever, self._mounting = mount.translation, Rotation.from_matrix(mount.rotation)
        self._contacts = env.scene["contacts"]
        self._feet = [self._contacts.body_names.index(leg.foot) for leg in env.profile.legs]
        self._roots: list[torch.Tensor] = []

    def before_step(self) -> None:
        self._roots.clear()
        self.after_substep()

    def after_substep(self) -> None:
        self._roots.append(torch.cat([self._data.root_link_pose_w.torch, self._data.root_com_vel_w.torch], dim=1))

    def row(self) -> torch.Tensor:
        env, data = self._env, self._data
        self._roots[-1][:, :3] -= env.scene.env_origins
        position, velocity, target = env.state.joint_pos, env.state.joint_vel, env.drive.processed_actions
        error = target + env.physics.joint_offset - position
        limit = data.joint_effort_limits.torch
        effort = (data.joint_stiffness.torch * error - data.joint_damping.torch * velocity).clamp(-limit, limit)
        force = self._contacts.data.net_normal_forces_w.torch[:, self._feet, 2]
        return torch.cat([position, velocity, effort, target, force, env.physics.com[:, 0], *self._roots], dim=1)

    def unpack(self, rows: Array) -> tuple[Signals, dict[str, Array]]:
        """The noise-free sensor signals, and the other columns."""
        joints = len(self._env.model.joints)
        position, velocity, effort, target, force, com, roots = np.split(rows, np.cumsum([joints] * 4 + [2, 3]), axis=1)
        roots = roots.reshape(len(rows), -1, 13).astype(float)  # before the step, then after each substep
        rotation = Rotation.from_quat(roots[..., 3:7].reshape(-1, 4)).as_matrix().reshape(len(rows), -1, 3, 3)
        to_imu = rotation @ self._mounting.as_matrix()
        spin = roots[..., 10:]
        imu_velocity = roots[..., 7:10] + np.cross(spin, np.einsum("tsij,tj->tsi", rotation, self._lever - com))
        # The mean over the substeps, as a real IMU's filter gives. One substep alone would alias the impacts.
        specific_force = np.diff(imu_velocity, axis=1) * RATE * (roots.shape[1] - 1) + [0.0, 0.0, GRAVITY]
        clean = Signals(
            acc=np.einsum("tsji,tsj->tsi", (to_imu[:, 1:] + to_imu[:, :-1]) / 2, specific_force).mean(axis=1),
            gyro=np.einsum("tji,tj->ti", to_imu[:, -1], spin[:, -1]),
            quat=(Rotation.from_quat(roots[:, -1, 3:7]) * self._mounting).as_quat(),
            joint_pos=position,
            joint_vel=velocity,
            joint_effort=effort,
        )
        return clean, {
            "t": np.arange(len(rows)) / RATE,
            "joint_target": target,
            "position": roots[:, -1, :3] + rotation[:, -1] @ self._lever,
            "velocity": imu_velocity[:, -1],
            "root_position": roots[:, -1, :3],
            "root_quat": roots[:, -1, 3:7],
            "contact": force > CONTACT_FORCE,
            "foot_force": force,
        }
