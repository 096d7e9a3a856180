"""PPO through rsl_rl, from random weights or from a distilled policy."""

from collections.abc import Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import torch
from pydantic import NonNegativeInt, PositiveFloat, PositiveInt
from torch.utils.tensorboard import SummaryWriter

from focus_isaac.dataset.world import Physics
from focus_isaac.errors import PolicyError
from focus_isaac.files import PathLike
from focus_isaac.learning.optimisation import cosine_schedule, resume_checkpoint, save_checkpoint
from focus_isaac.motion.clip import Clip
from focus_isaac.plotting import save_figure
from focus_isaac.progress import Progress
from focus_isaac.robot.profile import RobotProfile
from focus_isaac.settings import Settings
from focus_tasks._kit import require_isaac_sim, run_on
from focus_tasks.launch import quiet, tracking_env
from focus_tasks.mdp.observations import ACTOR_TERMS
from focus_tasks.policies.actor import Actor
from focus_tasks.policies.description import PolicyDescription
from focus_tasks.training._world import training_world
from focus_tasks.training.curves import logged_curves, training_figure
from focus_tasks.training.natural_step import NaturalStep

if TYPE_CHECKING:
    from focus_tasks.env import TrackingEnv
    from focus_tasks.env_cfg import TrackingEnvCfg

_CRITIC_RATE = 1e-3
_WHOLE_ACTOR_RATE = 1e-4  # where the adaptive schedule starts once the actor is released
# A few thousand samples an iteration give a noisy gradient. A short horizon keeps it useful, and so does a reward on
# joint angles, which answer an action at once.
_LAST_LAYER = {"gamma": 0.95, "lam": 0.7, "num_learning_epochs": 2, "max_grad_norm": 1e3, "schedule": "fixed"}
_JOINT_REWARD = 6.0
_NATURAL_STEP = 0.08
_LEAST_REWARD = -0.05  # a step, when fine-tuning; one flailing robot's penalties would otherwise be the whole gradient
_CURVES = {
    "reward_per_step": "reward a step",
    "episode_length": "episode length (steps)",
    "joint_rmse": "joint RMSE (rad)",
}


class PpoConfig(Settings):
    iterations: PositiveInt = 30_000
    num_envs: PositiveInt | None = None  # 4096 on a GPU, 128 on a CPU
    steps_per_env: PositiveInt = 24
    save_every: PositiveInt = 50
    physics: Physics = "ovphysx"
    sampling: Literal["adaptive", "uniform"] = "adaptive"
    body_collisions: bool = False
    seed: NonNegativeInt = 0
    # These apply when starting from a policy.
    critic_warm_up: NonNegativeInt = 15  # iterations in which the actor is frozen
    action_noise: PositiveFloat = 0.2
    whole_actor: bool = False  # needs a GPU's batches: with a CPU's, noise undoes the policy
    world: str = "paper"  # whose ground and randomisation it trains on, with or without a start


class PpoRun:
    def __init__(self, env: "TrackingEnv", config: PpoConfig, start: Actor | None) -> None:
        from isaaclab_rl.rsl_rl import RslRlVecEnvWrapper, create_rsl_rl_runner, handle_deprecated_rsl_rl_cfg

        from focus_tasks.agent_cfg import TrackingPpoCfg

        agent = TrackingPpoCfg(device=env.device, num_steps_per_env=config.steps_per_env)
        if start:
            agent.actor.distribution_cfg.init_std = config.action_noise
            changes = {} if config.whole_actor else _LAST_LAYER
            agent.algorithm = agent.algorithm.replace(entropy_coef=0.0, use_clipped_value_loss=False, **changes)
        self._env, self._config, self._fine_tuning = RslRlVecEnvWrapper(env), config, start is not None
        self.algorithm = create_rsl_rl_runner(self._env, handle_deprecated_rsl_rl_cfg(agent, version("rsl-rl-lib"))).alg
        actor = self.algorithm.actor
        if start:
            try:
                actor.load_state_dict(actor.state_dict() | start.state_dict())
            except RuntimeError:
                raise PolicyError("the starting policy's layers are not those of this task's actor") from None
            actor.obs_normalizer.until = 0  # moving it would change the policy behind PPO's back
            if not config.whole_actor:
                layer = actor.mlp[-1]
                self.algorithm.optimizer = NaturalStep(
                    self.algorithm.optimizer, layer, config.action_noise, _CRITIC_RATE
                )
        self.algorithm.train_mode()
        self._obs = self._env.get_observations()
        self._returns, self._lengths = torch.zeros(2, env.num_envs, device=env.device)

    def _release_actor(self, number: int) -> None:
        config, algorithm = self._config, self.algorithm
        actor, trained = algorithm.actor.requires_grad_(False), number - config.critic_warm_up
        (actor if config.whole_actor else actor.mlp[-1]).requires_grad_(trained >= 0)
        if not config.whole_actor:
            progress = max(trained, 0) / max(config.iterations - config.critic_warm_up, 1)
            algorithm.optimizer.size = _NATURAL_STEP * cosine_schedule(progress)
        elif trained <= 0:
            algorithm.schedule, rate = ("adaptive", _WHOLE_ACTOR_RATE) if trained == 0 else ("fixed", _CRITIC_RATE)
            algorithm.learning_rate = algorithm.optimizer.param_groups[0]["lr"] = rate

    def iterate(self, number: int) -> dict[str, float]:
        if self._fine_tuning:
            self._release_actor(number)
        ended, reward_sum, error_sum, task = [], 0.0, 0.0, self._env.unwrapped
        with torch.inference_mode():
            for _ in range(self._config.steps_per_env):
                self._obs, rewards, dones, extras = self._env.step(self.algorithm.act(self._obs))
                rewards = rewards.clamp(min=_LEAST_REWARD) if self._fine_tuning else rewards
                self.algorithm.process_env_step(self._obs, rewards, dones, extras)
                self._returns += rewards
                self._lengths += 1
                ended.append(torch.stack([self._returns, self._lengths], dim=1)[dones > 0])
                self._returns[dones > 0] = self._lengths[dones > 0] = 0.0
                reward_sum += rewards.mean()
                error_sum += (task.motion.joint_pos - task.state.joint_pos).square().nanmean()
            self.algorithm.compute_returns(self._obs)
        losses = self.algorithm.update()
        episode_return, episode_length = torch.cat(ended).mean(dim=0).tolist()
        return {
            "reward_per_step": float(reward_sum) / self._config.steps_per_env,
            "episode_return": episode_return,
            "episode_length": episode_length,
            "joint_rmse": (float(error_sum) / self._config.steps_per_env) ** 0.5,
            "value_loss": losses["value"],
        }


def _last_iteration(folder: Path) -> int:
    return max((int(path.stem[6:]) for path in folder.glob("model_*.pt") if path.stem[6:].isdigit()), default=0)


def _iterate(
    profile: RobotProfile,
    clips: Sequence[Clip],
    folder: Path,
    config: PpoConfig,
    settings: dict[str, Any],
    start: Actor | None,
    device: str | None,
) -> None:
    done = _last_iteration(folder)
    checkpoint = resume_checkpoint(folder / f"model_{done}.pt", settings)

    def adjust(cfg: "TrackingEnvCfg") -> None:
        cfg.commands.motion.sampling, cfg.body_collisions = config.sampling, config.body_collisions
        if start and not config.whole_actor:
            cfg.rewards.joint_position.weight = _JOINT_REWARD

    world = training_world(config.world, config.physics)
    with (
        tracking_env(profile, clips, world, config.num_envs, config.seed + done, device, adjust) as env,
        SummaryWriter(str(folder), purge_step=done) as curves,
        Progress("PPO", config.iterations, done) as progress,
    ):
        with quiet():
            run = PpoRun(env, config, start)
        if checkpoint:
            run.algorithm.load(checkpoint, None, strict=True)
        for number in range(done, config.iterations):
            figures, done = run.iterate(number), number + 1
            for name, value in figures.items():
                curves.add_scalar(name, value, number)
            progress.advance(detail=", ".join(f"{name} {value:.3g}" for name, value in figures.items()))
            if done % config.save_every == 0 or done == config.iterations:
                save_checkpoint(folder / f"model_{done}.pt", settings, **run.algorithm.save(), iter=done, infos=None)


def train_ppo(
    profile: RobotProfile,
    clips: Sequence[Clip],
    out: PathLike,
    config: PpoConfig,
    start_from: PathLike | None = None,
    device: str | None = None,
) -> Path:
    """Write OUT/policy.onnx, curves.png and model_N.pt, which `isaaclab play` opens. Run again, it carries on."""
    folder, start = Path(out), Actor.from_file(Path(start_from)) if start_from else None
    settings: dict[str, Any] = config.model_dump(exclude={"iterations", "save_every"})
    settings |= {"robot": profile.name, "clips": len(clips), "start_from": start_from and Path(start_from).name}
    done = _last_iteration(folder)
    resume_checkpoint(folder / f"model_{done}.pt", settings)  # other settings are refused even for a finished run
    if done < config.iterations:
        if config.physics == "isaacsim":
            require_isaac_sim(may_ask=True)
        run_on(config.physics, device, partial(_iterate, profile, clips, folder, config, settings, start, device))
    policy = export_policy(profile, folder / f"model_{_last_iteration(folder)}.pt", folder / "policy.onnx")
    save_figure(training_figure(logged_curves(folder), _CURVES, "iteration"), folder / "curves.png")
    return policy


def export_policy(profile: RobotProfile, checkpoint: PathLike, out: PathLike) -> Path:
    """A checkpoint of the tracking task as an ONNX file that describes itself."""
    actor = Actor.from_file(Path(checkpoint))
    if actor.mlp[-1].out_features != len(profile.sim.joints):
        raise PolicyError(f"{checkpoint} does not drive the {len(profile.sim.joints)} joints of '{profile.name}'")
    actor.export(PolicyDescription.of_task(profile, ACTOR_TERMS, actor.provenance), out)
    return Path(out)
