"""Reward terms. Each `*_exp` is exp(-E / sigma^2), where E is the squared error, averaged over bodies."""

from typing import TYPE_CHECKING

import torch

from focus_isaac.robot._usd_names import _usd_name

if TYPE_CHECKING:
    from focus_tasks.mdp._task import Task


def _kernel(squared_error: torch.Tensor, sigma: float) -> torch.Tensor:
    return torch.exp(-squared_error.reshape(len(squared_error), -1).mean(dim=1) / sigma**2)


def _squared_distance(a: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
    return (a - b).square().sum(dim=-1)


def _squared_angle(a: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
    return (2 * (a * b).sum(dim=-1).abs().clamp(max=1.0).acos()).square()


def anchor_position_exp(env: "Task", sigma: float) -> torch.Tensor:
    return _kernel(_squared_distance(env.motion.anchor.pos, env.state.anchor.pos), sigma)


def anchor_orientation_exp(env: "Task", sigma: float) -> torch.Tensor:
    return _kernel(_squared_angle(env.motion.anchor.quat, env.state.anchor.quat), sigma)


def body_position_exp(env: "Task", sigma: float) -> torch.Tensor:
    return _kernel(_squared_distance(env.motion.reanchored()[0], env.state.bodies.pos), sigma)


def body_orientation_exp(env: "Task", sigma: float) -> torch.Tensor:
    return _kernel(_squared_angle(env.motion.reanchored()[1], env.state.bodies.quat), sigma)


def body_linear_velocity_exp(env: "Task", sigma: float) -> torch.Tensor:
    return _kernel(_squared_distance(env.motion.bodies.lin_vel, env.state.bodies.lin_vel), sigma)


def body_angular_velocity_exp(env: "Task", sigma: float) -> torch.Tensor:
    return _kernel(_squared_distance(env.motion.bodies.ang_vel, env.state.bodies.ang_vel), sigma)


def joint_position_exp(env: "Task", sigma: float) -> torch.Tensor:
    return _kernel((env.motion.joint_pos - env.state.joint_pos).square(), sigma)


def action_rate_l2(env: "Task") -> torch.Tensor:
    return _squared_distance(env.action_manager.action, env.action_manager.prev_action)


def joint_limit_excess(env: "Task") -> torch.Tensor:
    lower, upper = env.robot.data.soft_joint_pos_limits.torch.unbind(-1)
    return (env.state.joint_pos - env.state.joint_pos.clamp(lower, upper)).abs().sum(dim=1)


def stray_contact_count(env: "Task", threshold: float) -> torch.Tensor:
    """Links other than hands and feet that touch something. Only `body_collisions` lets them."""
    if not env.cfg.body_collisions:
        return torch.zeros(env.num_envs, device=env.device)
    sensor = env.scene["contacts"]
    ends = set(map(_usd_name, env.profile.sim.end_effectors))
    stray = [index for index, link in enumerate(sensor.body_names) if link not in ends]
    return (sensor.data.net_normal_forces_w.torch[:, stray].norm(dim=-1) > threshold).sum(dim=1).float()
