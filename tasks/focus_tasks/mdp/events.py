"""Event terms: domain randomisation and pushes."""

from typing import TYPE_CHECKING

import numpy as np
import torch
from isaaclab.managers import EventTermCfg, ManagerTermBase

if TYPE_CHECKING:
    from focus_tasks.mdp._task import Task


def randomise_physics(env: "Task", env_ids: torch.Tensor | slice | None) -> None:
    ids = torch.arange(env.num_envs, device=env.device)[slice(None) if env_ids is None else env_ids]
    rng = np.random.default_rng(int(torch.randint(2**62, ())))
    env.physics.apply(ids, [env.randomisation.draw(rng, len(env.model.joints)) for _ in range(len(ids))])


class push_with_force(ManagerTermBase):
    """Shoves the anchor body now and then. A push that set the velocity would never reach the accelerometer.

    All robots are pushed at once, each its own way, so that between pushes no forces have to be written.
    """

    def __init__(self, cfg: EventTermCfg, env: "Task") -> None:
        super().__init__(cfg, env)
        self._ranges = ranges = env.randomisation
        self._peak_force = env.tensor(ranges.push_velocity) * env.model.mass / ranges.push_duration
        self._duration = round(ranges.push_duration / env.step_dt)
        self._body = env.body_ids([env.profile.sim.anchor])
        self._wait()

    def reset(self, env_ids: torch.Tensor | slice | None = None) -> None:
        if not isinstance(env_ids, torch.Tensor):
            self._wait()

    def _wait(self) -> None:
        self._countdown = 1 + int(torch.empty(()).uniform_(*self._ranges.push_interval) / self._env.step_dt)
        self._env.robot.permanent_wrench_composer.reset()

    def __call__(self, env: "Task", env_ids: torch.Tensor | None) -> None:
        self._countdown -= 1
        if self._countdown == 0:
            forces = (2 * torch.rand(self.num_envs, 1, 3, device=self.device) - 1) * self._peak_force
            forces *= env.pushable[:, None, None]
            env.robot.permanent_wrench_composer.set_forces_and_torques_index(forces=forces, body_ids=self._body)
        elif self._countdown == -self._duration:
            self._wait()
