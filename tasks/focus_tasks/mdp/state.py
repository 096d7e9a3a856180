"""The robot's state and its reference at one instant, in the frames that the terms need."""

from dataclasses import dataclass
from functools import cache, cached_property

import torch
from isaaclab.envs import ManagerBasedRLEnv
from isaaclab.utils.math import quat_apply


@cache
def _products_to_matrix(device: torch.device) -> torch.Tensor:
    """R = (w w - v . v) I + 2 v v' + 2 w [v]x, as weights (16, 9) of the products of a quaternion's parts."""
    with torch.inference_mode(False):
        eye, weights = torch.eye(3), torch.zeros(4, 4, 3, 3)
        weights[3, 3] = eye
        weights[:3, :3] = 2 * torch.einsum("ai,bj->abij", eye, eye) - torch.einsum("ab,ij->abij", eye, eye)
        weights[3, :3] = -2 * torch.linalg.cross(eye[:, None], eye[None])
        return weights.reshape(16, 9).to(device)


def rotation_matrix(quat: torch.Tensor) -> torch.Tensor:
    """Of unit quaternions, in two operations: on a CPU each costs more than its arithmetic."""
    products = (quat[..., :, None] * quat[..., None, :]).flatten(-2)
    return (products @ _products_to_matrix(quat.device)).unflatten(-1, (3, 3))


@dataclass(frozen=True)
class Bodies:
    """World-frame states of link frames, relative to the environment's origin."""

    packed: torch.Tensor  # (..., 13)

    def __getitem__(self, body: int | list[int]) -> "Bodies":
        return Bodies(self.packed[:, body])

    @property
    def pos(self) -> torch.Tensor:
        return self.packed[..., :3]

    @property
    def quat(self) -> torch.Tensor:
        return self.packed[..., 3:7]

    @property
    def lin_vel(self) -> torch.Tensor:
        return self.packed[..., 7:10]

    @property
    def ang_vel(self) -> torch.Tensor:
        return self.packed[..., 10:]

    @cached_property
    def rotation(self) -> torch.Tensor:
        return rotation_matrix(self.quat)

    def to_local(self, vectors: torch.Tensor) -> torch.Tensor:
        return (vectors[..., None] * self.rotation).sum(dim=-2)

    @property
    def gravity(self) -> torch.Tensor:
        """The unit vector that points down, in the link's frame."""
        return -self.rotation[..., 2, :]


def link_states(pose: torch.Tensor, com_velocity: torch.Tensor, com: torch.Tensor, origin: torch.Tensor) -> Bodies:
    """v_link = v_com - w x (R c). The `*_link_vel` properties hold the centre of mass's velocity on some back ends."""
    angular = com_velocity[..., 3:]
    linear = com_velocity[..., :3] - torch.linalg.cross(angular, quat_apply(pose[..., 3:], com))
    return Bodies(torch.cat([pose[..., :3] - origin, pose[..., 3:], linear, angular], dim=-1))


class RobotState:
    def __init__(self, env: ManagerBasedRLEnv) -> None:
        self._env, self._data = env, env.robot.data

    @cached_property
    def origin(self) -> torch.Tensor:
        """Of the states below. It is level with the ground under the root, so that every height follows the ground."""
        if not self._env.footing:
            return self._env.scene.env_origins
        return self._env.footing.floor_origins(self._data.root_link_pose_w.torch[:, :2])

    @cached_property
    def root(self) -> Bodies:
        pose, velocity = self._data.root_link_pose_w.torch, self._data.root_com_vel_w.torch
        return link_states(pose, velocity, self._env.physics.com[:, 0], self.origin)

    @cached_property
    def bodies(self) -> Bodies:
        """The tracked bodies."""
        ids = self._env.tracked_body_ids
        pose, velocity = self._data.body_link_pose_w.torch[:, ids], self._data.body_com_vel_w.torch[:, ids]
        return link_states(pose, velocity, self._env.physics.com[:, ids], self.origin[:, None])

    @cached_property
    def anchor(self) -> Bodies:
        return self.bodies[self._env.motion.anchor_index]

    @cached_property
    def anchor_rotation(self) -> torch.Tensor:
        """Cheaper than `anchor`, which reads every body's velocity too."""
        return rotation_matrix(self._data.body_link_pose_w.torch[:, self._env._anchor_body, 3:])

    @property
    def joint_pos(self) -> torch.Tensor:
        return self._data.joint_pos.torch

    @property
    def joint_vel(self) -> torch.Tensor:
        return self._data.joint_vel.torch
