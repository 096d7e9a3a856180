"""The motion command: which frame of which clip each robot should reach next."""

from collections.abc import Callable

import torch
from isaaclab.envs import ManagerBasedRLEnv
from isaaclab.managers import CommandTerm, CommandTermCfg
from isaaclab.utils.math import quat_apply, quat_from_euler_xyz, quat_inv, quat_mul, yaw_quat

from focus_isaac.errors import ConfigError
from focus_isaac.motion.clip import FASTEST_ROOT
from focus_isaac.motion.library import load_motions
from focus_tasks.mdp.reference import ReferenceLibrary, StartSampler
from focus_tasks.mdp.state import Bodies

# Given the environments being reset: their clips, and the first and last frames to play within them.
Schedule = Callable[[torch.Tensor], tuple[torch.Tensor, torch.Tensor, torch.Tensor]]


class MotionCommand(CommandTerm):
    """`row` is one frame ahead of the robot when the policy acts, and level with it when rewards are given."""

    _reanchored: tuple[object, torch.Tensor, torch.Tensor] | None

    def __init__(self, cfg: CommandTermCfg, env: ManagerBasedRLEnv) -> None:
        super().__init__(cfg, env)
        if cfg.sampling not in ("adaptive", "uniform", "start"):
            raise ConfigError(f"unknown sampling '{cfg.sampling}': choose from adaptive, uniform, start")
        bodies = env.profile.sim.tracked_bodies
        self.anchor_index = bodies.index(env.profile.sim.anchor)
        self.end_effector_indices = [bodies.index(link) for link in env.profile.sim.end_effectors]
        self.schedule: Schedule | None = None
        clips = env.given_clips or load_motions(cfg.motions, env.profile, cfg.fps)
        self.library = ReferenceLibrary(clips, env.model, self.device)
        self.sampler = StartSampler(self.library.first, self.library.last)
        self.clip, self.row, self.end = torch.zeros(3, self.num_envs, dtype=torch.long, device=self.device)
        self._paused: torch.Tensor | None = None
        self._look_up()

    @property
    def command(self) -> torch.Tensor:
        return torch.cat([self.joint_pos, self.joint_vel], dim=1)

    def reanchored(self) -> tuple[torch.Tensor, torch.Tensor]:
        """The reference bodies' positions and orientations, moved to the robot's place and heading."""
        if self._reanchored is None or self._reanchored[0] is not self._env.state:
            robot = self._env.state.anchor
            turn = yaw_quat(quat_mul(robot.quat, quat_inv(self.anchor.quat)))[:, None].expand_as(self.bodies.quat)
            origin = torch.cat([robot.pos[:, :2], self.anchor.pos[:, 2:]], dim=1)
            positions = origin[:, None] + quat_apply(turn, self.bodies.pos - self.anchor.pos[:, None])
            self._reanchored = (self._env.state, positions, quat_mul(turn, self.bodies.quat))
        return self._reanchored[1:]

    def pause(self, ids: torch.Tensor, paused: bool = True) -> None:
        """A paused robot's reference stays at its frame, at rest."""
        if self._paused is None:
            self._paused = torch.zeros_like(self.row, dtype=torch.bool)
        self._paused[ids] = paused

    def _look_up(self) -> None:
        self.joint_pos, self.joint_vel = self.library.joint_pos[self.row], self.library.joint_vel[self.row]
        self.bodies, self.travel = Bodies(self.library.bodies[self.row]), self.library.travel[self.row]
        if self._paused is not None:
            for velocity in (self.joint_vel, self.bodies.lin_vel, self.bodies.ang_vel, self.travel):
                velocity[self._paused] = 0.0
        self.root, self.anchor = self.bodies[0], self.bodies[self.anchor_index]
        self._reanchored = None

    def reset(self, env_ids: torch.Tensor | slice | None = None) -> dict[str, torch.Tensor]:
        ids = slice(None) if env_ids is None else env_ids
        joint_error = (self._env.state.joint_pos[ids] - self.joint_pos[ids]).square().mean().sqrt()
        return super().reset(ids) | {"joint_rmse": joint_error, "sampling_entropy": self.sampler.entropy}

    def _resample_command(self, env_ids: torch.Tensor | slice) -> None:
        ids = torch.arange(self.num_envs, device=self.device)[env_ids]
        if self.schedule:
            clips, first, last = self.schedule(ids)
            rows, ends = self.library.first[clips] + first, self.library.first[clips] + last
        else:
            if self.cfg.sampling == "adaptive":
                self.sampler.count_failures(self.row[ids[self._env.termination_manager.terminated[ids]]])
            clips, rows = self.sampler.draw(len(ids))
            rows, ends = self.library.first[clips] if self.cfg.sampling == "start" else rows, self.library.last[clips]
        if self._env.footing:
            # A schedule plays its excerpts to their ends, while training has a time limit.
            stops = ends if self.schedule else torch.minimum(ends, rows + self._env.max_episode_length)
            spans = zip(rows.tolist(), stops.tolist(), strict=True)
            self._env.footing.move_origins(ids, [self.library.bodies[row : stop + 1, 0, :2] for row, stop in spans])
        self._place_robots(ids, rows)
        self.clip[ids], self.row[ids], self.end[ids] = clips, rows + 1, ends
        self._look_up()

    def _place_robots(self, ids: torch.Tensor, rows: torch.Tensor) -> None:
        env, ranges = self._env, self._env.randomisation
        root = Bodies(self.library.bodies[rows, 0])
        root.packed[root.lin_vel.norm(dim=1) > FASTEST_ROOT, 7:] = 0.0

        def jitter(amplitude: float | tuple[float, ...], width: int = 3) -> torch.Tensor:
            return (2 * torch.rand(len(ids), width, device=self.device) - 1) * env.tensor(amplitude)

        position = root.pos + env.scene.env_origins[ids] + jitter(ranges.start_position)
        position[:, 2] += ranges.start_position[2]  # upwards only: a foot in the floor is shot out of it
        quat = quat_mul(quat_from_euler_xyz(*jitter(ranges.start_rotation).T), root.quat)
        lever = quat_apply(quat, env.physics.com[ids, 0])
        com_velocity = root.lin_vel + torch.linalg.cross(root.ang_vel, lever) + jitter(ranges.start_velocity)
        limits = env.robot.data.soft_joint_pos_limits.torch[ids]
        joint_pos = self.library.joint_pos[rows] + jitter(ranges.start_joint_pos, limits.shape[1])
        joint_pos = joint_pos.clamp(*limits.unbind(-1))
        if env.footing:
            position[:, 2] += env.footing.lift_to_clear(position, quat, joint_pos)
        env.robot.write_joint_position_to_sim_index(position=joint_pos, env_ids=ids)
        env.robot.write_joint_velocity_to_sim_index(velocity=self.library.joint_vel[rows], env_ids=ids)
        env.robot.write_root_link_pose_to_sim_index(root_pose=torch.cat([position, quat], dim=1), env_ids=ids)
        velocity = torch.cat([com_velocity, root.ang_vel], dim=1)
        env.robot.write_root_com_velocity_to_sim_index(root_velocity=velocity, env_ids=ids)
        env.forget_state()

    def _update_command(self) -> None:
        self.sampler.forget()
        waiting = self._env.reset_buf if self._paused is None else self._env.reset_buf | self._paused
        self.row = torch.minimum(self.row + ~waiting, self.end)
        self._look_up()

    def _update_metrics(self) -> None:
        """Metrics are taken at resets instead, which costs nothing on other steps."""
