"""Termination terms."""

from typing import TYPE_CHECKING

import torch

if TYPE_CHECKING:
    from focus_tasks.mdp._task import Task


def time_out(env: "Task") -> torch.Tensor:
    return env.episode_length_buf >= env.max_episode_length


def clip_end(env: "Task") -> torch.Tensor:
    """Ends the episode, so that no robot is ever moved to another clip within one."""
    return env.motion.row >= env.motion.end


def ground_end(env: "Task") -> torch.Tensor:
    """The robot is about to walk off its tile."""
    if not env.footing:
        return torch.zeros(env.num_envs, dtype=torch.bool, device=env.device)
    return env.footing.is_at_edge(env.robot.data.root_link_pose_w.torch[:, :2])


def anchor_height_error(env: "Task", limit: float) -> torch.Tensor:
    # Written as a negation, so that a state gone to NaN ends its episode too.
    return ~((env.motion.anchor.pos[:, 2] - env.state.anchor.pos[:, 2]).abs() <= limit)


def anchor_tilt_error(env: "Task", limit: float) -> torch.Tensor:
    return (env.motion.anchor.gravity[:, 2] - env.state.anchor.gravity[:, 2]).abs() > limit


def end_effector_height_error(env: "Task", limit: float) -> torch.Tensor:
    ends = env.motion.end_effector_indices
    return ((env.motion.bodies.pos[:, ends, 2] - env.state.bodies.pos[:, ends, 2]).abs() > limit).any(dim=1)


def root_sunk(env: "Task", limit: float) -> torch.Tensor:
    """A fall, for recording and evaluation. Any NaN in the state counts as one."""
    depth = env.motion.root.pos[:, 2] + env.state.origin[:, 2] - env.robot.data.root_link_pose_w.torch[:, 2]
    return ~(depth <= limit) | env.state.joint_vel.isnan().any(dim=1)
