"""Distils a teacher into the task's actor by DAgger.

Simulation is slow and the teacher is fast, so visited states are kept and reused. Each is also displaced by a share
of the difference between two others, and labelled anew: that shows the student how the teacher's action changes
around a state, for no more simulation.
"""

import math
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import torch
from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt
from torch.utils.tensorboard import SummaryWriter

from focus_isaac.files import PathLike
from focus_isaac.learning.optimisation import (
    Optimiser,
    cosine_schedule,
    mixed_precision,
    resume_checkpoint,
    save_checkpoint,
)
from focus_isaac.memory import keep_freed_memory
from focus_isaac.motion.clip import Clip
from focus_isaac.plotting import save_figure
from focus_isaac.progress import Progress
from focus_isaac.robot.profile import RobotProfile
from focus_isaac.settings import Settings
from focus_tasks.launch import tracking_env
from focus_tasks.mdp import observations
from focus_tasks.policies.actor import Actor
from focus_tasks.policies.description import PolicyDescription
from focus_tasks.policies.network import load_network
from focus_tasks.policies.policy import TERMS, Policy
from focus_tasks.training._coach import Coach
from focus_tasks.training._gain_search import find_gains
from focus_tasks.training._wander import Wander
from focus_tasks.training._world import training_world
from focus_tasks.training.curves import logged_curves, training_figure

if TYPE_CHECKING:
    from focus_tasks.env import TrackingEnv
    from focus_tasks.env_cfg import TrackingEnvCfg

_LARGEST_ACTION = 12.0  # teachers can answer a strange state with enormous values
_USES_OF_A_LABEL = 3  # on average; asking the teacher costs as much as an update
# What a student sees of the robot's state and a teacher may not. Left in step, it would learn from them by accident.
_OPTIONAL_TERMS = ("base_lin_vel", "anchor_orientation_error")
_SAVE_EVERY = 10  # rounds
_CURVES = {"loss": "loss", "failures_per_minute": "failures a robot-minute"}


class DistillConfig(Settings):
    rounds: PositiveInt = 200
    steps_per_round: PositiveInt = 32
    updates_per_round: PositiveInt = 60
    batch_size: PositiveInt = 2048
    learning_rate: PositiveFloat = 2e-3
    displacement: NonNegativeFloat = 0.3
    buffer_size: PositiveInt = 1_000_000
    num_envs: PositiveInt = 128
    seed: int = 0
    world: str = "paper"
    wander: NonNegativeFloat = 0.0  # of the references' joints, in their spreads
    coach_rounds: NonNegativeInt = 0  # of search for the help that makes the teacher fly


class ReplayBuffer:
    """Rows of: the student's observation, the teacher's, and the teacher's action offset minus the reference."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._added = capacity, 0
        self._rows = torch.empty(0)

    def add(self, *parts: torch.Tensor) -> None:
        rows = torch.cat(parts, dim=1)
        rows = rows[rows.abs().amax(dim=1) < 1e3]
        if not self._added:
            self._widths = [part.shape[1] for part in parts]
            self._rows = rows.new_empty(self._capacity, rows.shape[1], dtype=torch.float16)
        self._rows[torch.arange(self._added, self._added + len(rows)) % self._capacity] = rows.half()
        self._added += len(rows)

    def sample(self, count: int, displacement: float) -> tuple[torch.Tensor, ...]:
        rows, others = self._rows[torch.randint(min(self._added, self._capacity), (2, count))].float()
        share = displacement * torch.rand(count, 1, device=rows.device) ** 2
        return (rows + share * (others - others.roll(1, 0))).split(self._widths, dim=1)


def _without_observations_or_rewards(cfg: "TrackingEnvCfg") -> None:
    cfg.observations.policy = cfg.observations.critic = cfg.rewards = None
    cfg.terminations.end_effector_height = None  # a student must learn to recover, too


class Distillation:
    def __init__(self, env: "TrackingEnv", teacher: Policy | Coach, actor: Actor | None, config: DistillConfig) -> None:
        from focus_tasks.agent_cfg import HIDDEN_SIZES

        self._env, self._teacher, self._config = env, teacher, config
        env.reset()
        columns = [name for name in observations.ACTOR_TERMS for _ in TERMS[name](env)[0]]
        self._noise = env.tensor([observations.NOISE.get(name, 0.0) for name in columns])
        seen = {term.term for block in teacher.network.description.observations for term in block.terms}
        self._unseen = env.tensor([name in _OPTIONAL_TERMS and name not in seen for name in columns]).bool()
        self._wander = Wander(env, config.wander) if config.wander else None
        self.actor = (actor or Actor([len(self._noise), *HIDDEN_SIZES, env.drive.action_dim])).to(env.device).train()
        self.optimiser = Optimiser(self.actor.parameters(), config.learning_rate)
        self._buffer = ReplayBuffer(config.buffer_size)
        self._labelled: deque[tuple[torch.Tensor, torch.Tensor]] = deque(maxlen=2 * config.updates_per_round)

    def _with_noise(self, obs: torch.Tensor) -> torch.Tensor:
        return obs + (2 * torch.rand_like(obs) - 1) * self._noise

    def _label(self, teacher_obs: torch.Tensor, offset: torch.Tensor) -> torch.Tensor:
        return (self._teacher.targets(teacher_obs, offset) / self._env.drive.scale).clamp(
            -_LARGEST_ACTION, _LARGEST_ACTION
        )

    @torch.no_grad()
    def collect(self, teacher_share: float) -> float:
        """Step the robots, that share of them driven by the teacher. Returns failures per robot-minute."""
        env, failures = self._env, 0
        taught = (torch.arange(env.num_envs, device=env.device) < teacher_share * env.num_envs)[:, None]
        for _ in range(self._config.steps_per_round):
            obs = torch.cat([TERMS[name](env) for name in observations.ACTOR_TERMS], dim=1)
            teacher_obs = self._teacher.observe()
            offset = self._teacher.offset - env.motion.joint_pos
            self._buffer.add(obs, teacher_obs, offset)
            action = self.actor(self._with_noise(obs)).clamp(-_LARGEST_ACTION, _LARGEST_ACTION)
            if teacher_share > 0:
                action = torch.where(taught, self._label(teacher_obs, offset), action)
            failures += int(env.step(action)[2].sum())
            if self._wander:
                self._wander.apply()
        return 60 * failures / (self._config.steps_per_round * env.num_envs * env.step_dt)

    def fit_normaliser(self) -> None:
        self.actor.obs_normalizer.update(self._with_noise(self._buffer.sample(50_000, self._config.displacement)[0]))

    def learn(self, rate_scale: float) -> float:
        config, total = self._config, 0.0
        for _ in range(math.ceil(config.updates_per_round / _USES_OF_A_LABEL)):
            obs, teacher_obs, offset = self._buffer.sample(config.batch_size, config.displacement)
            self._labelled.append((torch.where(self._unseen, obs.roll(1, 0), obs), self._label(teacher_obs, offset)))
        for choice in torch.randint(len(self._labelled), (config.updates_per_round,)).tolist():
            obs, label = self._labelled[choice]
            with mixed_precision(self._env.device):
                action = self.actor(self._with_noise(obs))
            loss = torch.nn.functional.smooth_l1_loss(action.float(), label, beta=0.2)
            self.optimiser.step(loss, rate_scale)
            total += loss.item()
        return total / self._config.updates_per_round


def distill(
    profile: RobotProfile,
    clips: Sequence[Clip],
    teacher: PathLike,
    out: PathLike,
    config: DistillConfig,
    teacher_description: PathLike | None = None,
    start_from: PathLike | None = None,
    device: str | None = None,
) -> Path:
    """Write OUT/policy.onnx, curves.png and checkpoint.pt. Run again, it carries on from the checkpoint."""
    network = load_network(profile, teacher, teacher_description)
    checkpoint_path, policy_path = Path(out) / "checkpoint.pt", Path(out) / "policy.onnx"
    settings = config.model_dump() | {"robot": profile.name, "teacher": network.path.name, "clips": len(clips)}
    checkpoint = resume_checkpoint(checkpoint_path, settings)
    start = checkpoint_path if checkpoint else start_from
    actor = Actor.from_file(Path(start)) if start else None
    done = checkpoint["round"] if checkpoint else 0
    keep_freed_memory()
    world, gains = training_world(config.world), None
    if config.coach_rounds:
        gains = find_gains(profile, clips, network, config.coach_rounds, Path(out) / "coach.pt", config.seed, device)
    adjust = _without_observations_or_rewards
    with (
        tracking_env(profile, clips, world, config.num_envs, config.seed + done, device, adjust) as env,
        SummaryWriter(str(out)) as curves,
        Progress("Distilling", config.rounds, done) as progress,
    ):
        policy = Policy(network, env, noisy=False)
        run = Distillation(env, Coach(policy, env, gains) if gains else policy, actor, config)
        if checkpoint:
            run.optimiser.load_state_dict(checkpoint["optimiser"])
        # The buffer is not saved: a resumed run refills a little of it before it learns.
        for _ in range(min(5, config.rounds - done)):
            run.collect(teacher_share=1.0)
        if not start:
            run.fit_normaliser()
        for number in range(done, config.rounds):
            loss = run.learn(cosine_schedule(number / config.rounds))
            failures = run.collect(teacher_share=0.0 if start else max(0.0, 1 - 10 * number / config.rounds))
            curves.add_scalar("loss", loss, number)
            curves.add_scalar("failures_per_minute", failures, number)
            progress.advance(detail=f"loss {loss:.4f}, {failures:.2f} failures a minute")
            if (number + 1) % _SAVE_EVERY == 0 or number + 1 == config.rounds:
                state = {"actor_state_dict": run.actor.state_dict(), "optimiser": run.optimiser.state_dict()}
                save_checkpoint(checkpoint_path, settings, round=number + 1, **state)
    run.actor.export(PolicyDescription.of_task(profile, observations.ACTOR_TERMS, {"distill": settings}), policy_path)
    save_figure(training_figure(logged_curves(out), _CURVES, "round"), Path(out) / "curves.png")
    return policy_path
