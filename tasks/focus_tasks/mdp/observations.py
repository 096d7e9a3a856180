"""Observation terms. A policy's description refers to them by name."""

from typing import TYPE_CHECKING

import torch

if TYPE_CHECKING:
    from focus_tasks.mdp._task import Task

# Half-widths of the uniform noise that a policy sees.
NOISE = {
    "anchor_position_error": 0.25,
    "anchor_orientation_error": 0.05,
    "base_lin_vel": 0.2,
    "base_ang_vel": 0.1,
    "base_gravity": 0.02,
    "joint_pos": 0.01,
    "joint_vel": 0.5,
}

# How many values a term gives, unless that is three or depends on the robot.
WIDTHS = {
    **dict.fromkeys(("reference_anchor_height", "reference_root_height", "reference_root_yaw_rate"), 1),
    **dict.fromkeys(("command_yaw_rate", "clock_sin", "clock_cos"), 1),
    **dict.fromkeys(("reference_root_lin_vel_xy", "reference_root_roll_pitch", "base_roll_pitch"), 2),
    **dict.fromkeys(("command_lin_vel", "gait_phase_sin", "gait_phase_cos"), 2),
    "anchor_orientation_error": 6,
}

ACTOR_TERMS = (
    "reference_anchor_height",
    "reference_anchor_lin_vel",
    "reference_anchor_ang_vel",
    "reference_anchor_gravity",
    "reference_joint_pos",
    "reference_joint_vel",
    "anchor_orientation_error",
    "base_lin_vel",
    "base_ang_vel",
    "base_gravity",
    "joint_pos",
    "joint_vel",
    "last_action",
)
CRITIC_TERMS = (*ACTOR_TERMS, "anchor_position_error", "body_positions", "body_orientations")


def _two_columns(frame: torch.Tensor, rotation: torch.Tensor) -> torch.Tensor:
    """Of `rotation`, seen from `frame`."""
    return (frame[..., None] * rotation[..., None, :2]).sum(dim=-3).flatten(1)


def _roll_pitch(gravity: torch.Tensor) -> torch.Tensor:
    x, y, z = gravity.unbind(-1)
    return torch.stack([torch.atan2(-y, -z), x.clamp(-1, 1).asin()], dim=-1)


def _gait_phases(env: "Task", period: float) -> torch.Tensor:
    """Left and right, half a cycle apart."""
    shifts = torch.arange(2, device=env.device) / 2
    return 2 * torch.pi * (env.episode_length_buf[:, None] * env.step_dt / period + shifts)


def _is_moving(env: "Task", still_below: float) -> torch.Tensor:
    return env.motion.travel.norm(dim=1, keepdim=True) >= still_below


def reference_joint_pos(env: "Task") -> torch.Tensor:
    return env.motion.joint_pos


def reference_joint_vel(env: "Task") -> torch.Tensor:
    return env.motion.joint_vel


def reference_anchor_height(env: "Task") -> torch.Tensor:
    return env.motion.anchor.pos[:, 2:]


def reference_anchor_lin_vel(env: "Task") -> torch.Tensor:
    return env.motion.anchor.to_local(env.motion.anchor.lin_vel)


def reference_anchor_ang_vel(env: "Task") -> torch.Tensor:
    return env.motion.anchor.to_local(env.motion.anchor.ang_vel)


def reference_anchor_gravity(env: "Task") -> torch.Tensor:
    return env.motion.anchor.gravity


def anchor_position_error(env: "Task") -> torch.Tensor:
    return env.state.anchor.to_local(env.motion.anchor.pos - env.state.anchor.pos)


def anchor_orientation_error(env: "Task") -> torch.Tensor:
    return _two_columns(env.state.anchor_rotation, env.motion.anchor.rotation)


def reference_root_height(env: "Task") -> torch.Tensor:
    return env.motion.root.pos[:, 2:]


def reference_root_lin_vel_xy(env: "Task") -> torch.Tensor:
    return env.motion.root.to_local(env.motion.root.lin_vel)[:, :2]


def reference_root_yaw_rate(env: "Task") -> torch.Tensor:
    return env.motion.root.to_local(env.motion.root.ang_vel)[:, 2:]


def reference_root_roll_pitch(env: "Task") -> torch.Tensor:
    return _roll_pitch(env.motion.root.gravity)


def command_lin_vel(env: "Task", limit: float = 1.0) -> torch.Tensor:
    """For walkers: the clip's forward and sideways speed, averaged over a stride."""
    return env.motion.travel[:, :2].clamp(-limit, limit)


def command_yaw_rate(env: "Task", limit: float = 1.0) -> torch.Tensor:
    return env.motion.travel[:, 2:].clamp(-limit, limit)


def gait_phase_sin(env: "Task", period: float = 1.0) -> torch.Tensor:
    return _gait_phases(env, period).sin()


def gait_phase_cos(env: "Task", period: float = 1.0) -> torch.Tensor:
    return _gait_phases(env, period).cos()


def command_velocity(env: "Task", still_below: float = 0.0) -> torch.Tensor:
    """For walkers: the clip's forward and sideways speed and its yaw rate, or zeros if their norm is too small."""
    return env.motion.travel * _is_moving(env, still_below)


def clock_sin(env: "Task", period: float = 1.0, still_below: float = 0.0) -> torch.Tensor:
    """Of one phase for both legs. It is zero while the command is, as in `command_velocity`."""
    return _gait_phases(env, period)[:, :1].sin() * _is_moving(env, still_below)


def clock_cos(env: "Task", period: float = 1.0, still_below: float = 0.0) -> torch.Tensor:
    return _gait_phases(env, period)[:, :1].cos() * _is_moving(env, still_below)


def base_roll_pitch(env: "Task") -> torch.Tensor:
    return _roll_pitch(env.state.root.gravity)


def base_lin_vel(env: "Task") -> torch.Tensor:
    return env.state.root.to_local(env.state.root.lin_vel)


def base_ang_vel(env: "Task") -> torch.Tensor:
    return env.state.root.to_local(env.state.root.ang_vel)


def base_gravity(env: "Task") -> torch.Tensor:
    return env.state.root.gravity


def joint_pos(env: "Task") -> torch.Tensor:
    """Minus the default pose."""
    return env.state.joint_pos - env.robot.data.default_joint_pos.torch - env.physics.joint_offset


def joint_vel(env: "Task") -> torch.Tensor:
    return env.state.joint_vel


def last_action(env: "Task") -> torch.Tensor:
    return env.drive.raw_actions


def body_positions(env: "Task") -> torch.Tensor:
    return ((env.state.bodies.pos - env.state.anchor.pos[:, None]) @ env.state.anchor_rotation).flatten(1)


def body_orientations(env: "Task") -> torch.Tensor:
    return _two_columns(env.state.anchor_rotation[:, None], env.state.bodies.rotation)
