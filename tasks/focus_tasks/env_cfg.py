"""The tracking task's config, built from a robot's profile."""

import math
from typing import Any

from isaaclab.envs import ManagerBasedRLEnvCfg
from isaaclab.managers import (
    ActionTermCfg,
    CommandTermCfg,
    EventTermCfg,
    ObservationGroupCfg,
    ObservationTermCfg,
    RewardTermCfg,
    TerminationTermCfg,
)
from isaaclab.sim import SimulationCfg
from isaaclab.utils import configclass
from isaaclab.utils.noise import UniformNoiseCfg

from focus_isaac.conventions import RATE
from focus_isaac.dataset.ground import GroundRanges
from focus_isaac.dataset.randomisation import PhysicsRandomisation
from focus_isaac.learning.optimisation import choose_device
from focus_isaac.robot.profile import RobotProfile
from focus_tasks.mdp import events, observations, rewards, terminations
from focus_tasks.scene.config import PhysicsPresets, TrackingSceneCfg, articulation_cfg

DECIMATION = 4


def _robots_on(device: str) -> int:
    return 128 if device == "cpu" else 4096


@configclass
class MotionCommandCfg(CommandTermCfg):
    class_type: str = "focus_tasks.mdp.command:MotionCommand"
    resampling_time_range: tuple[float, float] = (1e9, 1e9)  # only a reset picks a new start
    motions: list[str] = ["builtin"]  # files, folders, manifests, or builtin[:COUNT[:SEED]]
    fps: float | None = None  # of files that do not state their rate
    sampling: str = "adaptive"  # or "uniform", or "start"


@configclass
class CommandsCfg:
    motion = MotionCommandCfg()


@configclass
class ActionsCfg:
    joint_pos = ActionTermCfg(class_type="focus_tasks.mdp.action:ResidualPositionAction", asset_name="robot")


@configclass
class ObservationsCfg:
    policy: ObservationGroupCfg | None = None
    critic: ObservationGroupCfg | None = None


@configclass
class RewardsCfg:
    anchor_position = RewardTermCfg(func=rewards.anchor_position_exp, weight=0.5, params={"sigma": 0.3})
    anchor_orientation = RewardTermCfg(func=rewards.anchor_orientation_exp, weight=0.5, params={"sigma": 0.4})
    body_position = RewardTermCfg(func=rewards.body_position_exp, weight=1.0, params={"sigma": 0.3})
    body_orientation = RewardTermCfg(func=rewards.body_orientation_exp, weight=1.0, params={"sigma": 0.4})
    body_linear_velocity = RewardTermCfg(func=rewards.body_linear_velocity_exp, weight=1.0, params={"sigma": 1.0})
    body_angular_velocity = RewardTermCfg(func=rewards.body_angular_velocity_exp, weight=1.0, params={"sigma": math.pi})
    joint_position = RewardTermCfg(func=rewards.joint_position_exp, weight=0.0, params={"sigma": 0.25})  # to fine-tune
    action_rate = RewardTermCfg(func=rewards.action_rate_l2, weight=-0.1)
    joint_limits = RewardTermCfg(func=rewards.joint_limit_excess, weight=-10.0)
    stray_contacts = RewardTermCfg(func=rewards.stray_contact_count, weight=-0.1, params={"threshold": 1.0})


@configclass
class TerminationsCfg:
    time_out = TerminationTermCfg(func=terminations.time_out, time_out=True)
    clip_end = TerminationTermCfg(func=terminations.clip_end, time_out=True)
    anchor_height = TerminationTermCfg(func=terminations.anchor_height_error, params={"limit": 0.25})
    anchor_tilt = TerminationTermCfg(func=terminations.anchor_tilt_error, params={"limit": 0.8})
    end_effector_height = TerminationTermCfg(func=terminations.end_effector_height_error, params={"limit": 0.25})
    ground_end = TerminationTermCfg(func=terminations.ground_end, time_out=True)


@configclass
class EventsCfg:
    physics = EventTermCfg(func=events.randomise_physics, mode="startup")
    push = EventTermCfg(func=events.push_with_force, mode="interval", interval_range_s=(0.0, 0.0), is_global_time=True)


@configclass
class TrackingEnvCfg(ManagerBasedRLEnvCfg):
    profile: str = ""  # the robot's profile, as JSON
    foot_shape: str = "spheres"
    body_collisions: bool = False  # the URDF's own colliders, and self-collision; several times slower on a CPU
    foot_contacts: bool = False  # a contact sensor on the feet
    visuals: bool = False
    randomisation: dict[str, Any] = PhysicsRandomisation().model_dump()
    terrain: bool = False  # tiles drawn from `ground`, in place of the flat floor
    ground: dict[str, Any] = GroundRanges().model_dump()
    body_boxes: bool = False  # a box for each link, which collides with the ground alone

    decimation: int = DECIMATION
    episode_length_s: float = 10.0
    sim = SimulationCfg(
        device=choose_device(), dt=1 / (RATE * DECIMATION), render_interval=DECIMATION, physics=PhysicsPresets()
    )
    scene = TrackingSceneCfg(num_envs=0, env_spacing=2.5)  # 0: by the device, which a flag may yet change
    commands = CommandsCfg()
    actions = ActionsCfg()
    observations = ObservationsCfg()
    rewards: Any = RewardsCfg()
    terminations: Any = TerminationsCfg()
    events = EventsCfg()

    def play_mode(self) -> None:
        self.scene.num_envs = self.scene.num_envs or _robots_on(self.sim.device)
        super().play_mode()
        self.visuals = True
        self.episode_length_s = 1e6
        self.commands.motion.sampling = "start"
        self.events.push = None


def observation_group(names: tuple[str, ...], noisy: bool) -> ObservationGroupCfg:
    group = ObservationGroupCfg(enable_corruption=noisy, concatenate_terms=True)
    for name in names:
        amplitude = observations.NOISE.get(name)
        noise = UniformNoiseCfg(n_min=-amplitude, n_max=amplitude) if amplitude else None
        setattr(group, name, ObservationTermCfg(func=getattr(observations, name), noise=noise))
    return group


def tracking_env_cfg(profile: RobotProfile) -> TrackingEnvCfg:
    cfg = TrackingEnvCfg(profile=profile.model_dump_json())
    cfg.scene.robot = articulation_cfg(profile)
    cfg.observations.policy = observation_group(observations.ACTOR_TERMS, noisy=True)
    cfg.observations.critic = observation_group(observations.CRITIC_TERMS, noisy=False)
    return cfg
