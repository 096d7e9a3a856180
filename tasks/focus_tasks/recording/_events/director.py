"""Gives each robot of a replay its take's event, and says when its episode is over."""

from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from focus_isaac.conventions import RATE, Array
from focus_isaac.dataset.plan import Shard, Take
from focus_tasks.mdp import terminations
from focus_tasks.recording._events.act import Act, Step
from focus_tasks.recording._events.fall import Fall
from focus_tasks.recording._events.hoist import Hoist
from focus_tasks.recording._events.skid import Skid

if TYPE_CHECKING:
    from focus_tasks.env import TrackingEnv

_UNPUSHED = ("hang", "carry", "stand", "fall")


class Director:
    def __init__(self, env: "TrackingEnv", shard: Shard) -> None:
        self._env, self._ranges = env, shard.world.events
        self._fall, hoist = Fall(env, env.termination_manager.get_term_cfg("fell").params["limit"]), Hoist(env)
        self._acts: dict[str, Act] = {"fall": self._fall, "hang": hoist, "carry": hoist, "skid": Skid(env)}
        self._frames = torch.zeros(env.num_envs, dtype=torch.long, device=env.device)
        longest = max(take.frames for take in shard.takes)
        self._suspended = torch.zeros(env.num_envs, longest + 1, dtype=torch.bool, device=env.device)
        self._anchor = env.body_ids([env.profile.sim.anchor])
        self._wrench: dict[str, torch.Tensor] = {}
        self._robots = torch.arange(env.num_envs, device=env.device)
        for name, rule in (("clip_end", self._is_over), ("fell", self._has_fallen)):
            env.termination_manager.get_term_cfg(name).func = rule

    def begin(self, robot: int, take: Take) -> dict[str, Any]:
        """Returns what was drawn."""
        assert self._ranges
        drawn = self._ranges.draw(take.event, take.frames / RATE, np.random.default_rng([take.seed, 3]))
        for act in self._acts.values():
            act.end(robot)
        if take.event in self._acts:
            self._acts[take.event].begin(robot, drawn)
        self._frames[robot] = take.frames
        self._env.pushable[robot] = take.event not in _UNPUSHED
        self._env.motion.pause(self._robots[robot : robot + 1], take.event == "stand")
        return drawn

    def direct(self, action: torch.Tensor) -> torch.Tensor:
        """The policy's action, as the events change it."""
        env, steps = self._env, self._env.episode_length_buf
        force, torque = torch.zeros(2, env.num_envs, 3, device=env.device)
        target = env.motion.joint_pos + env.drive.scale * action
        step = Step(steps * env.step_dt, target, force, torque, torch.zeros_like(self._fall.active))
        for act in dict.fromkeys(self._acts.values()):
            if act.robots:
                act.play(step)
        self._suspended[self._robots, steps] = step.suspended
        force, torque = step.force.nan_to_num()[:, None], step.torque.nan_to_num()[:, None]
        self._wrench = {"forces": force, "torques": torque} if force.any() else {}
        self.apply_forces()
        return env.drive.action_for(step.target)

    def apply_forces(self) -> None:
        """For the next physics step."""
        if self._wrench:
            composer = self._env.robot.instantaneous_wrench_composer
            composer.add_forces_and_torques_index(**self._wrench, body_ids=self._anchor, is_global=True)

    def suspended(self, robot: int, steps: int) -> Array:
        return self._suspended[robot, :steps].cpu().numpy().copy()

    def _is_over(self, env: "TrackingEnv") -> torch.Tensor:
        return (env.episode_length_buf >= self._frames) & ~self._fall.is_limp

    def _has_fallen(self, env: "TrackingEnv", limit: float) -> torch.Tensor:
        """A fall on purpose goes on until the robot lies still, or its time is up."""
        ended = self._fall.lies_still | (self._fall.is_limp & (env.episode_length_buf >= self._frames))
        return torch.where(
            self._fall.active, ended | terminations.root_sunk(env, 1e3), terminations.root_sunk(env, limit)
        )
