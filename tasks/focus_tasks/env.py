"""The tracking environment."""

from collections.abc import Sequence
from typing import Any

from isaaclab_newton.physics import NewtonCfg

from focus_isaac.dataset.ground import GroundRanges
from focus_isaac.dataset.randomisation import PhysicsRandomisation
from focus_isaac.errors import ConfigError
from focus_isaac.motion.clip import Clip
from focus_isaac.progress import notice
from focus_isaac.robot.feet import FOOT_SHAPES
from focus_isaac.robot.model import RobotModel
from focus_isaac.robot.profile import RobotProfile
from focus_isaac.robot.simplify import link_names, simulation_faults
from focus_tasks.cpu import allow_running_without_cuda, slow_polling_threads
from focus_tasks.env_cfg import TrackingEnvCfg, _robots_on
from focus_tasks.mdp._task import Task
from focus_tasks.scene._terrain import Terrain
from focus_tasks.scene.config import articulation_properties, contact_sensor_cfg
from focus_tasks.scene.substeps import SubstepScene
from focus_tasks.scene.usd import robot_usd


def _terrain_of(cfg: TrackingEnvCfg, mass: float) -> Terrain:
    if isinstance(cfg.sim.physics, NewtonCfg):
        raise ConfigError("terrain needs PhysX's meshes and materials: choose the physics ovphysx, or a flat floor")
    return Terrain(GroundRanges.parse(cfg.ground, "ground"), max(cfg.seed or 0, 0), mass, cfg.sim.device)


class TrackingEnv(Task):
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
        cfg.scene.num_envs = cfg.scene.num_envs or _robots_on(cfg.sim.device)
        self._on_gpu = cfg.sim.device != "cpu"

        spawn = cfg.scene.robot.spawn
        if cfg.visuals and (faults := simulation_faults(self.model)):
            notice(f"The robot will not be drawn: {faults[0]}.")
            cfg.visuals = False
        spawn.usd_path = str(robot_usd(self.model, cfg.foot_shape, cfg.visuals, cfg.body_collisions, cfg.body_boxes))
        if cfg.body_collisions:
            spawn.articulation_props = articulation_properties(self_collision=True)
        if cfg.body_collisions or cfg.body_boxes:
            cfg.scene.contacts = contact_sensor_cfg(self.links, cfg.sim.physics)
        elif cfg.foot_contacts:
            cfg.scene.contacts = contact_sensor_cfg([leg.foot for leg in self.profile.legs], cfg.sim.physics)
        allow_running_without_cuda()
        self.terrain = _terrain_of(cfg, self.model.mass) if cfg.terrain else None
        if self.terrain:
            cfg.scene.ground = self.terrain.asset_cfg()
        with slow_polling_threads():
            super().__init__(cfg, **kwargs)
        self.scene: Any = SubstepScene(self.scene)
