"""What the terms know of the environment. How it is built from a config is not their concern."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import torch
from isaaclab.envs import ManagerBasedRLEnv

from focus_isaac.dataset.randomisation import PhysicsRandomisation
from focus_isaac.errors import ConfigError
from focus_isaac.robot._usd_names import _usd_name
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.profile import RobotProfile
from focus_tasks.mdp._footing import Footing
from focus_tasks.mdp.action import ResidualPositionAction
from focus_tasks.mdp.command import MotionCommand
from focus_tasks.mdp.physics import PhysicsWriter
from focus_tasks.mdp.state import RobotState
from focus_tasks.scene._terrain import Terrain


class Task(ManagerBasedRLEnv):
    profile: RobotProfile
    randomisation: PhysicsRandomisation
    model: RobotModel
    terrain: Terrain | None
    _state: RobotState | None = None
    _state_step = -1

    @cached_property
    def robot(self) -> Any:
        return self.scene["robot"]

    @cached_property
    def motion(self) -> MotionCommand:
        return self.command_manager.get_term("motion")

    @cached_property
    def drive(self) -> ResidualPositionAction:
        return self.action_manager.get_term("joint_pos")

    @cached_property
    def physics(self) -> PhysicsWriter:
        return PhysicsWriter(self)

    @cached_property
    def footing(self) -> Footing | None:
        return Footing(self, self.terrain) if self.terrain else None

    @cached_property
    def pushable(self) -> torch.Tensor:
        return torch.ones(self.num_envs, dtype=torch.bool, device=self.device)

    @cached_property
    def tracked_body_ids(self) -> torch.Tensor:
        return self.body_ids(self.profile.sim.tracked_bodies)

    @cached_property
    def _anchor_body(self) -> int:
        return int(self.body_ids([self.profile.sim.anchor]))

    @property
    def state(self) -> RobotState:
        """The robot now. Terms share it, so that each quantity is worked out once a step."""
        if self._state is None or self._state_step != self._sim_step_counter:
            self._state, self._state_step = RobotState(self), self._sim_step_counter
        return self._state

    def forget_state(self) -> None:
        self._state = None

    def body_ids(self, links: Sequence[str]) -> torch.Tensor:
        for link in links:
            if _usd_name(link) not in self.robot.body_names:
                raise ConfigError(f"'{link}' is not the root link, a foot, or the child of another driven joint")
        return torch.tensor([self.robot.body_names.index(_usd_name(link)) for link in links], device=self.device)

    def tensor(self, values: Any) -> torch.Tensor:
        return torch.as_tensor(values, dtype=torch.float32, device=self.device)
