"""The robot's state and its reference at one instant, in the frames that the terms need."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import torch
from isaaclab.utils.math import quat_apply, quat_apply_inverse

if TYPE_CHECKING:
    from focus_tasks.env import TrackingEnv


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

    def to_local(self, vectors: torch.Tensor) -> torch.Tensor:
        return quat_apply_inverse(self.quat, vectors)

    @property
    def gravity(self) -> torch.Tensor:
        """The unit vector that points down, in the link's frame."""
        x, y, z, w = self.quat.unbind(-1)
        return torch.stack([2 * (w * y - x * z), -2 * (w * x + y * z), 2 * (x * x + y * y) - 1], dim=-1)


def link_states(pose: torch.Tensor, com_velocity: torch.Tensor, com: torch.Tensor, origin: torch.Tensor) -> Bodies:
    """v_link = v_com - w x (R c). The `*_link_vel` properties hold the centre of mass's velocity on some back ends."""
    angular = com_velocity[..., 3:]
    linear = com_velocity[..., :3] - torch.linalg.cross(angular, quat_apply(pose[..., 3:], com))
    return Bodies(torch.cat([pose[..., :3] - origin, pose[..., 3:], linear, angular], dim=-1))


class RobotState:
    def __init__(self, env: "TrackingEnv") -> None:
        self._env, self._data = env, env.robot.data

    @cached_property
    def root(self) -> Bodies:
        pose, velocity = self._data.root_link_pose_w.torch, self._data.root_com_vel_w.torch
        return link_states(pose, velocity, self._env.physics.com[:, 0], self._env.scene.env_origins)

    @cached_property
    def bodies(self) -> Bodies:
        """The tracked bodies."""
        ids = self._env.tracked_body_ids
        pose, velocity = self._data.body_link_pose_w.torch[:, ids], self._data.body_com_vel_w.torch[:, ids]
        return link_states(pose, velocity, self._env.physics.com[:, ids], self._env.scene.env_origins[:, None])

    @cached_property
    def anchor(self) -> Bodies:
        return self.bodies[self._env.motion.anchor_index]

    @property
    def joint_pos(self) -> torch.Tensor:
        return self._data.joint_pos.torch

    @property
    def joint_vel(self) -> torch.Tensor:
        return self._data.joint_vel.torch
