"""Falls that go on until the robot lies still."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import torch

from focus_tasks.mdp.terminations import root_sunk
from focus_tasks.recording._events.act import Act, Step

if TYPE_CHECKING:
    from focus_tasks.env import TrackingEnv

_SHOVE_SECONDS = 0.2
_STRUGGLE_SECONDS = 1.5  # after a shove, at most
_STILL_SECONDS = 2.0
_STILL_SPEED = 0.05  # m/s, of the root
_STILL_SPIN = 0.2  # rad/s


class Fall(Act):
    """A shove, or a loss of power. Once the robot is past saving its motors only damp, as a real one's do."""

    USES = ("event_start", "shove", "bearing")

    def __init__(self, env: "TrackingEnv", depth: float) -> None:
        super().__init__(env)
        self._depth = depth  # m, of the root below its reference
        self.is_limp = torch.zeros_like(self.active)
        self._still_for = torch.zeros(env.num_envs, device=env.device)

    @property
    def lies_still(self) -> torch.Tensor:
        return self.active & (self._still_for >= _STILL_SECONDS)

    def begin(self, robot: int, drawn: Mapping[str, Any]) -> None:
        super().begin(robot, drawn)
        self._still_for[robot] = 0.0

    def end(self, robot: int) -> None:
        super().end(robot)
        self.is_limp[robot] = False

    def play(self, step: Step) -> None:
        env, shove = self._env, self.drawn["shove"]
        since = step.time - self.drawn["event_start"]
        shoving = self.active & (since >= 0) & (since < _SHOVE_SECONDS)
        step.force += (shoving * shove * env.model.mass / _SHOVE_SECONDS)[:, None] * self._bearing()

        lost = root_sunk(env, self._depth) | (since >= _STRUGGLE_SECONDS * (shove > 0))
        if len(ids := (self.active & lost & ~self.is_limp).nonzero()[:, 0]):
            no_stiffness = torch.zeros(len(ids), env.drive.action_dim, device=env.device)
            env.robot.write_joint_stiffness_to_sim_index(stiffness=no_stiffness, env_ids=ids)
            self.is_limp[ids] = True
            env.motion.pause(ids)
        step.target[:] = torch.where(self.is_limp[:, None], env.state.joint_pos, step.target)

        root = env.state.root
        still = (root.lin_vel.norm(dim=1) < _STILL_SPEED) & (root.ang_vel.norm(dim=1) < _STILL_SPIN)
        self._still_for = (self._still_for + env.step_dt) * (self.is_limp & still)
