"""Bends references at random, so that a student meets poses and speeds that its library lacks."""

import math
from typing import TYPE_CHECKING

import torch

if TYPE_CHECKING:
    from focus_tasks.env import TrackingEnv

_WAVES = 3  # for each joint
_SLOWEST, _FASTEST = 0.05, 3.0  # Hz
_LEG_SHARE = 0.3  # legs that wander as far as arms leave the reference nothing to stand on


class Wander:
    """Adds sine waves to the reference's joints. A slow wave reaches `size` times a joint's spread in the library."""

    def __init__(self, env: "TrackingEnv", size: float) -> None:
        self._env = env
        shares = env.tensor([_LEG_SHARE if name in env.profile.leg_joints else 1.0 for name in env.model.joints])
        self._reach = size * shares * env.motion.library.joint_pos.std(dim=0)
        self._waves = self._draw(env.num_envs)

    def _draw(self, robots: int) -> torch.Tensor:
        """Amplitudes (rad), angular frequencies and phases: (3, robots, waves, joints)."""
        amplitude, octave, phase = torch.rand(3, robots, _WAVES, len(self._reach), device=self._env.device)
        frequency = _SLOWEST * (_FASTEST / _SLOWEST) ** octave
        strength = (2 * torch.rand(robots, 1, 1, device=self._env.device) - 1).clamp(min=0)  # half are left alone
        return torch.stack(
            [strength * amplitude * self._reach / (1 + frequency), math.tau * frequency, math.tau * phase]
        )

    def apply(self) -> None:
        """Once after each step."""
        env, fresh = self._env, self._env.episode_length_buf == 0
        self._waves[:, fresh] = self._draw(int(fresh.sum()))
        amplitude, speed, phase = self._waves
        seconds = env.episode_length_buf[:, None, None] * env.step_dt
        amplitude, angle = amplitude * seconds.clamp(max=1.0), speed * seconds + phase  # the robot starts on the clip
        limits = env.robot.data.soft_joint_pos_limits.torch.unbind(-1)
        wanted = env.motion.joint_pos + (amplitude * angle.sin()).sum(dim=1)
        lowest, highest = limits[0].minimum(env.motion.joint_pos), limits[1].maximum(env.motion.joint_pos)
        env.motion.joint_pos = wanted.clamp(lowest, highest)
        env.motion.joint_vel += (amplitude * speed * angle.cos()).sum(dim=1) * (env.motion.joint_pos == wanted)
