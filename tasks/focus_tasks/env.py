"""The tracking environment."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import torch
from isaaclab.envs import ManagerBasedRLEnv

from focus_isaac.dataset.randomisation import PhysicsRandomisation
from focus_isaac.errors import ConfigError
from focus_isaac.motion.clip import Clip
from focus_isaac.progress import notice
from focus_isaac.robot.feet import FOOT_SHAPES
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.profile import RobotProfile
from focus_isaac.robot.simplify import link_names, simulation_faults
from focus_tasks.cpu import allow_running_without_cuda, slow_polling_threads
from focus_tasks.env_cfg import TrackingEnvCfg
from focus_tasks.mdp.action import ResidualPositionAction
from focus_tasks.mdp.command import MotionCommand
from focus_tasks.mdp.physics import PhysicsWriter
from focus_tasks.mdp.state import RobotState
from focus_tasks.scene.config import articulation_properties, contact_sensor_cfg
from focus_tasks.scene.substeps import SubstepScene
from focus_tasks.scene.usd import robot_usd


class TrackingEnv(ManagerBasedRLEnv):
    """One policy tracks a library of clips: `clips` if given, or else those that the config names."""

    def __init__(self, cfg: TrackingEnvCfg, clips: Sequence[Clip] | None = None, **kwargs: Any) -> None:
        self._is_closed = True  # the base class's destructor reads it, even if the lines below raise
        if cfg.foot_shape not in FOOT_SHAPES:
            raise ConfigError(f"unknown foot shape '{cfg.foot_shape}': choose from {', '.join(FOOT_SHAPES)}")
        self.profile = RobotProfile.model_validate_json(cfg.profile)
        self.randomisation = PhysicsRandomisation.parse(cfg.randomisation, "randomisation")
        self.model = RobotModel(self.profile, self.profile.sim.joints)
        self.links = link_names(self.model)
        self.given_clips = clips
        self._state: RobotState | None = None
        self._state_step = -1

        spawn = cfg.scene.robot.spawn
        if cfg.visuals and (faults := simulation_faults(self.model)):
            notice(f"The robot will not be drawn: {faults[0]}.")
            cfg.visuals = False
        spawn.usd_path = str(robot_usd(self.model, cfg.foot_shape, cfg.visuals, cfg.body_collisions))
        if cfg.body_collisions:
            spawn.articulation_props = articulation_properties(self_collision=True)
            cfg.scene.contacts = contact_sensor_cfg(self.links, cfg.sim.physics)
        elif cfg.foot_contacts:
            cfg.scene.contacts = contact_sensor_cfg([leg.foot for leg in self.profile.legs], cfg.sim.physics)
        allow_running_without_cuda()
        with slow_polling_threads():
            super().__init__(cfg, **kwargs)
        self.scene: Any = SubstepScene(self.scene)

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
    def tracked_body_ids(self) -> torch.Tensor:
        return self.body_ids(self.profile.sim.tracked_bodies)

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
            if link not in self.robot.body_names:
                raise ConfigError(f"'{link}' is neither the root link nor the child of a driven joint")
        return torch.tensor([self.robot.body_names.index(link) for link in links], device=self.device)

    def tensor(self, values: Any) -> torch.Tensor:
        return torch.as_tensor(values, dtype=torch.float32, device=self.device)
