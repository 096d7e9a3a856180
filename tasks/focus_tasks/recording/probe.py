"""Reads the executed state out of the simulator, and turns it into an episode's columns."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from scipy.spatial.transform import Rotation

from focus_isaac.conventions import GRAVITY, RATE, Array
from focus_isaac.dataset._footing import FootMotion, Ground, flat_ground, footing
from focus_isaac.dataset.sensors import Signals
from focus_isaac.robot._usd_names import _usd_name
from focus_isaac.robot.feet import foot_colliders

if TYPE_CHECKING:
    from focus_tasks.env import TrackingEnv

CONTACT_FORCE = 1.0  # N

# A link's state: its frame's position and quaternion, the velocity of its centre of mass, and its spin.
_POSITION, _QUAT, _COM_VELOCITY, _SPIN, _STATE = slice(0, 3), slice(3, 7), slice(7, 10), slice(10, 13), 13


class StateProbe:
    """Stores raw numbers at each step; the arithmetic waits for the episode's end, where it is done in bulk.

    A control step's row holds its frames, what they share, and the IMU's link before and after each physics step.
    """

    def __init__(self, env: "TrackingEnv", rate: float = RATE) -> None:
        self._env, self._data, self._rate = env, env.robot.data, rate
        self._frames_per_row = round(rate / RATE)
        self._steps_per_frame = env.cfg.decimation // self._frames_per_row
        joint, mount = env.model.imu_mount()
        self._lever, self._mounting = mount.translation, Rotation.from_matrix(mount.rotation)
        imu_link = env.links[env.model.joints.index(env.model.model.names[joint]) + 1 if joint else 0]
        feet = [leg.foot for leg in env.profile.legs]
        self._bodies = env.body_ids([imu_link, *feet])
        self._imu_body = int(self._bodies[0]) if joint else None
        self._contacts = env.scene["contacts"]
        sensed = [self._contacts.body_names.index(_usd_name(foot)) for foot in feet]
        sensed += [body for body in range(len(self._contacts.body_names)) if body not in sensed]
        self._feet, self._others = torch.tensor(sensed, device=env.device).tensor_split([2])
        self._colliders = foot_colliders(env.profile.sole, env.cfg.foot_shape)
        self._frames: list[dict[str, torch.Tensor]] = []
        self._imu_states: list[torch.Tensor] = []

    def before_step(self) -> None:
        self._frames.clear()
        self._imu_states = [self._imu_link_state()]

    def after_substep(self) -> None:
        self._imu_states.append(self._imu_link_state())
        if (len(self._imu_states) - 1) % self._steps_per_frame == 0:
            self._frames.append(self._frame())

    def _imu_link_state(self) -> torch.Tensor:
        data, body = self._data, self._imu_body
        if body is None:  # the root is cheaper to read than all the links
            return torch.cat([data.root_link_pose_w.torch, data.root_com_vel_w.torch], dim=1)
        return torch.cat([data.body_link_pose_w.torch[:, body], data.body_com_vel_w.torch[:, body]], dim=1)

    def _frame(self) -> dict[str, torch.Tensor]:
        """Arrays (robots, numbers), copied, since the simulator reuses its buffers."""
        env, data, feet = self._env, self._data, self._bodies[1:]
        position, velocity, target = data.joint_pos.torch, data.joint_vel.torch, env.drive.processed_actions
        error = target + env.physics.joint_offset - position
        limit = data.joint_effort_limits.torch
        effort = (data.joint_stiffness.torch * error - data.joint_damping.torch * velocity).clamp(-limit, limit)
        foot_states = torch.cat([data.body_link_pose_w.torch[:, feet], data.body_com_vel_w.torch[:, feet]], dim=2)
        forces = self._contacts.data.net_normal_forces_w.torch
        return {
            "joints": torch.cat([position, velocity, effort, target], dim=1),
            "foot_force": forces[:, self._feet, 2],
            "body_force": forces[:, self._others].norm(dim=2).sum(dim=1, keepdim=True),
            "feet": foot_states.flatten(1),
            "root": data.root_link_pose_w.torch.clone(),
        }

    def row(self) -> torch.Tensor:
        frames = [part for frame in self._frames for part in frame.values()]
        shared = self._env.scene.env_origins, self._env.physics.com[:, self._bodies].flatten(1)
        return torch.cat([*frames, *shared, *self._imu_states], dim=1)

    def _unpacker(self, rows: Array, ground: Ground) -> Callable[[], Any]:
        """`unpack`, for another process to call. Terrain is on the simulator's device, so that is done at once."""
        if ground is not flat_ground:
            return partial(tuple, self.unpack(rows, ground))
        twin = object.__new__(type(self))
        kept = ("_rate", "_frames_per_row", "_steps_per_frame", "_lever", "_mounting", "_colliders")
        shapes = {name: np.empty((0, part.shape[1])) for name, part in self._frames[0].items()}
        vars(twin).update({name: getattr(self, name) for name in kept}, _frames=[shapes])
        return partial(twin.unpack, rows)

    def _split(self, rows: Array) -> dict[str, Array]:
        """Arrays with a row for each frame. 'imu' holds its link's state before the frame's steps, and after each."""
        widths = {name: part.shape[1] for name, part in self._frames[0].items()}
        count, steps, width = self._frames_per_row, self._steps_per_frame, sum(widths.values())
        frames, origin, com, imu = np.split(rows, np.cumsum([count * width, 3, 9]), axis=1)
        parts = np.split(frames.reshape(-1, width), np.cumsum(list(widths.values()))[:-1], axis=1)
        spans = steps * np.arange(count)[:, None] + np.arange(steps + 1)
        return dict(zip(widths, parts, strict=True)) | {
            "origin": origin.repeat(count, axis=0),
            "com": com.repeat(count, axis=0).reshape(-1, 3, 3),
            "imu": imu.reshape(len(rows), -1, _STATE)[:, spans].reshape(-1, steps + 1, _STATE),
        }

    def unpack(self, rows: Array, ground: Ground = flat_ground) -> tuple[Signals, dict[str, Array]]:
        """The noise-free sensor signals, and the other columns. `ground` takes xy from the robot's own origin."""
        raw = self._split(rows)
        frames, origin, link = len(raw["imu"]), raw["origin"], raw["imu"].astype(float)
        rotation = Rotation.from_quat(link[..., _QUAT].reshape(-1, 4)).as_matrix().reshape(frames, -1, 3, 3)
        to_imu = rotation @ self._mounting.as_matrix()
        lever = np.einsum("tsij,tj->tsi", rotation, self._lever - raw["com"][:, 0])
        imu_velocity = link[..., _COM_VELOCITY] + np.cross(link[..., _SPIN], lever)
        specific_force = np.diff(imu_velocity, axis=1) * self._rate * self._steps_per_frame + [0.0, 0.0, GRAVITY]
        acc_steps = np.einsum("tsji,tsj->tsi", (to_imu[:, 1:] + to_imu[:, :-1]) / 2, specific_force)
        position, velocity, effort, target = np.split(raw["joints"], 4, axis=1)
        clean = Signals(
            acc=acc_steps.mean(axis=1),
            gyro=np.einsum("tji,tj->ti", to_imu[:, -1], link[:, -1, _SPIN]),
            quat=(Rotation.from_quat(link[:, -1, _QUAT]) * self._mounting).as_quat(),
            joint_pos=position,
            joint_vel=velocity,
            joint_effort=effort,
        )
        contact = raw["foot_force"] > CONTACT_FORCE
        return clean, {
            "t": np.arange(frames) / self._rate,
            "clean_acc_steps": acc_steps,
            "joint_target": target,
            "position": (raw["imu"][:, -1, _POSITION] - origin) + rotation[:, -1] @ self._lever,
            "velocity": imu_velocity[:, -1],
            "root_position": raw["root"][:, _POSITION] - origin,
            "root_quat": raw["root"][:, _QUAT],
            "contact": contact,
            "foot_force": raw["foot_force"],
            **footing(_foot_motion(raw), contact, self._colliders, ground),
            "body_contact": raw["body_force"][:, 0] > CONTACT_FORCE,
            "suspended": np.zeros(frames, bool),
        }


def _foot_motion(raw: dict[str, Array]) -> FootMotion:
    feet = raw["feet"].reshape(-1, 2, _STATE).astype(float)
    to_com = Rotation.from_quat(feet[..., _QUAT].reshape(-1, 4)).apply(raw["com"][:, 1:].reshape(-1, 3))
    return FootMotion(
        position=feet[..., _POSITION] - raw["origin"][:, None],
        quat=feet[..., _QUAT],
        velocity=feet[..., _COM_VELOCITY] - np.cross(feet[..., _SPIN], to_com.reshape(-1, 2, 3)),
        angular_velocity=feet[..., _SPIN],
    )
